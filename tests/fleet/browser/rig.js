// Headless Chromium on a dashboard.

import { execFileSync } from "node:child_process";
import { chromium } from "playwright-core";

/** Opens a page. `errors` gathers console errors, dialogs, and requests to any other origin. */
export async function open(link, options = {}, prepare = () => {}) {
  const found = () => execFileSync("sh", ["-c", "command -v chromium || command -v google-chrome"]);
  const executablePath = process.env.CHROMIUM ?? String(found()).trim();
  const browser = await chromium.launch({
    executablePath,
    args: ["--disable-gpu", "--disable-quic"],
  });
  const page = await browser.newPage({ viewport: { width: 1280, height: 800 }, ...options });
  const errors = [];
  page.setDefaultTimeout(120000);
  page.on("console", (message) => message.type() === "error" && errors.push(message.text()));
  page.on("pageerror", (error) => errors.push(error.stack));
  page.on("dialog", (dialog) => errors.push(`a dialog: ${dialog.message()}`) && dialog.dismiss());
  page.on("request", (request) => request.url().startsWith(link) || errors.push(request.url()));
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
