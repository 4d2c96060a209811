// A headless browser on a page of Baton's. It is Chromium, or Firefox if BROWSER is `firefox`.

import { execFileSync } from "node:child_process";
import { chromium, firefox } from "playwright-core";

export const BROWSER = process.env.BROWSER === "firefox" ? "firefox" : "chromium";

function find(...names) {
  const search = names.map((name) => `command -v ${name}`).join(" || ");
  return String(execFileSync("sh", ["-c", search])).trim();
}

async function launch({ colorScheme, reducedMotion, ...options }) {
  if (BROWSER === "chromium") {
    const executablePath = process.env.CHROMIUM ?? find("chromium", "google-chrome");
    const browser = await chromium.launch({
      executablePath,
      args: ["--disable-gpu", "--disable-quic"],
    });
    return [browser, await browser.newPage({ colorScheme, reducedMotion, ...options })];
  }
  // A stock Firefox takes these two as preferences only. Playwright is pinned, because 1.66 sets them
  // by a command that Firefox ESR lacks.
  const firefoxUserPrefs = {
    "ui.systemUsesDarkTheme": Number(colorScheme === "dark"),
    "ui.prefersReducedMotion": Number(reducedMotion === "reduce"),
  };
  const executablePath = process.env.FIREFOX ?? find("firefox", "firefox-esr");
  const browser = await firefox.launch({
    channel: "moz-firefox",
    executablePath,
    firefoxUserPrefs,
  });
  return [browser, await browser.newPage(options)];
}

/** Opens a page. `errors` gathers console errors, dialogs, and requests to any other origin. */
export async function open(link, options = {}, prepare = () => {}) {
  const [browser, page] = await launch({ viewport: { width: 1280, height: 800 }, ...options });
  const { origin } = new URL(link);
  const errors = [];
  page.setDefaultTimeout(Number(process.env.BROWSER_TIMEOUT ?? 120000));
  // Playwright adds a style for each screenshot, which the page's policy forbids.
  const note = (text) =>
    (process.env.SCREENSHOTS && /inline style/.test(text)) || errors.push(text);
  page.on("console", (message) => message.type() === "error" && note(message.text()));
  page.on("pageerror", (error) => note(error.stack));
  page.on("dialog", (dialog) => errors.push(`a dialog: ${dialog.message()}`) && dialog.dismiss());
  page.on(
    "request",
    (request) => new URL(request.url()).origin === origin || errors.push(request.url()),
  );
  await page.addInitScript(prepare);
  await page.goto(link);
  return { browser, page, errors };
}

/** Where a place of the site is in the window. */
export async function pixel(page, [x, y]) {
  const map = page.locator("#map[data-view]");
  const [scale, left, top] = (await map.getAttribute("data-view")).split(",").map(Number);
  const box = await map.boundingBox();
  return [box.x + left + x * scale, box.y + top - y * scale];
}

/** The rows of a list that have all of these texts. */
export function rows(page, list, ...texts) {
  return texts.reduce((found, hasText) => found.filter({ hasText }), page.locator(`#${list} li`));
}

/** Saves a picture of the page in each theme, if SCREENSHOTS names a folder. */
export async function photograph(page, name) {
  if (!process.env.SCREENSHOTS) return;
  for (let theme = 0; theme < 2; theme++) {
    const shown = await page.evaluate(async () => {
      document.getElementById("theme").click();
      for (let frame = 0; frame < 2; frame++) await new Promise(requestAnimationFrame);
      return document.documentElement.dataset.theme;
    });
    const path = `${process.env.SCREENSHOTS}/${name}-${BROWSER}-${shown}.png`;
    await page.screenshot({ path });
  }
}

/** The button of exactly this name, in the open dialog if there is one. */
export function button(page, name) {
  const scope = page.locator("dialog[open], body:not(:has(dialog[open]))");
  return scope.getByRole("button", { name, exact: true });
}

/** Calls the HTTP interface as another client would. With a body it is a POST. */
export async function api(link, route, body) {
  const request = body && { method: "POST", body: JSON.stringify(body) };
  const answer = await fetch(new URL(`api/${route}`, link), request);
  if (!answer.ok) throw new Error(`${route}: ${await answer.text()}`);
  return answer.json();
}

/** The errors other than the browser's own notes of refusals and broken connections. */
export function unexpected(errors) {
  return errors.filter((error) => !error.startsWith("Failed to load resource"));
}
