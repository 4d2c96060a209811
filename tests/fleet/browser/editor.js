// Jobs in the site editor. Arguments: the job, the server's link, and the file or the secret.

import assert from "node:assert/strict";
import { readFileSync, writeFileSync } from "node:fs";
import { open, photograph, pixel, rows } from "./rig.js";

const [job, link, argument] = process.argv.slice(2);
const viewport = job === "keyboard" ? { width: 400, height: 640 } : { width: 1280, height: 800 };

/** Counts the page's requests, and holds back the answers to checks while `held` is a list. */
function watchRequests() {
  const send = window.fetch;
  Object.assign(window, { sent: [], held: null });
  window.fetch = async (url, options) => {
    window.sent.push(`${url} ${options.body ?? ""}`);
    const response = await send(url, options);
    if (window.held && String(url).endsWith("/check"))
      await new Promise((release) => window.held.push(release));
    return response;
  };
}

const start = job === "fleet" ? `${link}editor` : link;
const { browser, page, errors } = await open(start, { viewport }, watchRequests);
const button = (name) => page.getByRole("button", { name, exact: true });
const field = (name) => page.locator("#properties").getByLabel(name);
const shows = (id, text) => page.locator(`#${id}`, { hasText: text }).waitFor();
// A message keeps its text when it is hidden, which a slow test would otherwise race with.
const tells = (hasText) => page.locator("#message", { hasText }).waitFor({ state: "attached" });
const verdict = (kind) => page.locator(`#check[data-verdict=${kind}]`).waitFor();
const select = (label) => page.locator("#selected").selectOption({ label });
const optionsNamed = (text) => page.locator("#selected option", { hasText: text }).count();
const requests = (text) =>
  page.evaluate((it) => window.sent.filter((sent) => sent.includes(it)).length, text);
const warnsOnLeaving = () =>
  page.evaluate(() => !dispatchEvent(new Event("beforeunload", { cancelable: true })));

async function click(...places) {
  for (const place of places) await page.mouse.click(...(await pixel(page, place)));
}

async function drag(from, to) {
  await page.mouse.move(...(await pixel(page, from)));
  await page.mouse.down();
  await page.mouse.move(...(await pixel(page, to)), { steps: 2 });
  await page.mouse.up();
}

async function press(...keys) {
  for (const key of keys) await page.keyboard.press(key);
}

async function enter(name, text) {
  await field(name).selectText();
  await page.keyboard.type(text);
  await field(name).blur();
}

/** On a busy machine, a browser may take the halves of a real double click for two single ones. */
function clickTwice(name) {
  return button(name).evaluate((it) => {
    for (const detail of [1, 2])
      it.dispatchEvent(new MouseEvent("click", { detail, bubbles: true, cancelable: true }));
  });
}

async function editEndpoints() {
  await button("Endpoint").click();
  await page.mouse.dblclick(...(await pixel(page, [11, 1])));
  assert.equal(await optionsNamed("endpoint-"), 1);
  await enter("Name", "docks");
  await tells("The name docks is taken");
  await enter("Name", "saw");
  await button("Charger").click();
  await click([5, 1]);

  await drag([1, 1], [1.5, 2]);
  await enter("Name", "home-1");
  await click([4, 9]);
  await button("Delete").click();
  await tells("The queue of docks is removed");
  await clickTwice("Undo");
  assert.deepEqual([await optionsNamed("wait"), await optionsNamed("home-1")], [1, 1]);
  await press("Control+Shift+Z");
  assert.equal(await optionsNamed("wait"), 0);
}

async function meetTrouble() {
  await drag([11, 1], [8, 5]);
  await verdict("mistake");
  await press("Escape");
  await rows(page, "findings", "endpoints.saw", "inside a wall").click();
  assert.equal(await field("Name").inputValue(), "saw");
  await photograph(page, "editor-mistake");
  await button("Fit").click();

  // The answer that the site is workable comes only after it has stopped being so.
  await page.evaluate(() => (window.held = []));
  await press("Control+z");
  await page.waitForFunction(() => window.held.length === 1);
  await enter("y (m)", "0.1");
  await page.evaluate(() => window.held[0]());
  await page.waitForFunction(() => window.held.length === 2);
  assert.equal(await page.locator("#verdict").textContent(), "Checking…");
  await page.evaluate(() => {
    window.held[1]();
    window.held = null;
  });
  await verdict("unworkable");
  await rows(page, "findings", "saw").first().waitFor();
  await press("Control+z");
  await verdict("workable");
}

async function addRules() {
  await page.locator("#grid").selectOption("0.5");
  await button("Lane").click();
  await click([3, 3], [13, 3], [13, 7], [3, 7], [3, 3], [3, 3]);
  await drag([8, 7], [8, 8]);
  await enter("Name", "ring");
  await enter("Speed limit", "0,8");
  await tells("decimal point");
  await enter("Speed limit", "0.8");
  await field("One way").check();
  await button("Lane").click();
  await click([11.05, 1.05], [11, 3.05]);
  await button("Finish").click();
  await enter("Robots", "r1");

  // Lanes that meet at a corner still meet when it has moved.
  await enter("Points", "saw\n13, 3");
  await drag([13, 3], [14, 2]);
  await select("ring");
  assert.match(await field("Points").inputValue(), /^3, 3\n14, 2\n/);
  await press("Control+z", "Control+z");

  await button("Zone").click();
  await click([10, 4], [12, 4], [14, 5]);
  await press("Control+z");
  await click([12, 5.5], [10, 4]);
  await drag([11.6, 4.4], [11.6, 4.9]);
  await field("Keep out").check();
  await button("Door").click();
  await click([8, 0], [8, 4]);
  await enter("Name", "gate");
  await enter("Opens in", "5");
  await select("ring");
  await verdict("workable");
  await photograph(page, "editor-site");
}

async function saveOverAnother() {
  const theirs = readFileSync(argument, "utf8").replace("wait: [4, 9]", "wait: [5, 9]");
  await button("Save").click();
  await shows("question", "comments that will be lost");
  writeFileSync(argument, theirs);
  await button("Save anyway").click();
  await shows("question", "has changed on disk meanwhile");
  await button("Keep editing").click();
  assert.equal(readFileSync(argument, "utf8"), theirs);

  await button("Save").click();
  await shows("question", "Saving undoes those changes");
  await photograph(page, "editor-conflict");
  await button("Load theirs").click();
  await shows("saved", /^Saved$/);
  assert.deepEqual([await optionsNamed("wait"), await optionsNamed("ring")], [1, 0]);
  await button("Undo").click();
  assert.ok(await warnsOnLeaving());
  await clickTwice("Save");
  await button("Save anyway").click();
  await shows("saved", /^Saved$/);
  assert.deepEqual([await requests("/save"), await warnsOnLeaving()], [2, false]);
}

async function withFile() {
  await verdict("workable");
  assert.ok(!(await warnsOnLeaving()));
  const saveAt = await button("Save").boundingBox();
  await editEndpoints();
  assert.deepEqual(await button("Save").boundingBox(), saveAt);
  await meetTrouble();
  await addRules();
  await saveOverAnother();
  // Chromium logs the refusal.
  errors.splice(0, Infinity, ...errors.filter((it) => !it.includes("409")));
}

async function tabTo(target, key = "Tab") {
  for (let count = 0; !(await target.evaluate((it) => it === document.activeElement)); count++) {
    assert.ok(count < 30, `${key} does not lead to ${target}`);
    await press(key);
  }
}

async function byKeyboard() {
  await verdict("workable");
  await tabTo(page.locator("#level"));
  await press("ArrowDown");
  await tabTo(page.locator("#map"));
  await press("e", "Shift+ArrowRight", "Shift+ArrowUp", "Shift+ArrowUp", "Shift+ArrowUp", "Enter");
  await press("ArrowDown");
  await tabTo(field("Name"));
  await press("Control+a");
  await page.keyboard.type("scanner");
  await tabTo(field("y (m)"));
  await page.keyboard.type("11.9");
  await tabTo(field("Parking"));
  await verdict("unworkable");

  await tabTo(page.locator("#level"), "Shift+Tab");
  await press("ArrowUp");
  await tabTo(rows(page, "findings", "scanner").first().getByRole("button"));
  await press("Enter");
  assert.equal(await page.locator("#level").inputValue(), "wards");
  const [map, [x, y]] = [await page.locator("#map").boundingBox(), await pixel(page, [13, 11.9])];
  assert.ok(Math.hypot(x - map.x - map.width / 2, y - map.y - map.height / 2) < 2);
  await photograph(page, "editor-small");
  await press("Control+z");
  await tabTo(field("Parking"), "Shift+Tab");
  await press("Space");

  await tabTo(page.locator("#selected"), "Shift+Tab");
  await press("ArrowUp", "ArrowUp", "Tab", "Enter");
  await tells("Deleted bay-1. r5 still starts at that position.");
  await press("Control+s");
  await shows("saved", /^Saved$/);
  assert.equal(await page.evaluate(() => document.documentElement.scrollWidth > innerWidth), false);
}

async function onFleet() {
  const headers = { Authorization: `Bearer ${argument}` };
  const call = async (body) => {
    const options = body ? { method: "POST", body: JSON.stringify(body) } : {};
    const response = await fetch(`${link}api/scenario`, { headers, ...options });
    assert.equal(response.status, 200);
    return response.json();
  };
  await page.getByLabel("Secret", { exact: true }).fill(argument);
  await press("Enter");
  await verdict("workable");
  await button("Door").click();
  await click([8, 0], [8, 4]);
  await button("Apply…").click();
  await shows("question", "cannot change its doors");
  assert.ok(await page.locator("#answer-go").isHidden());
  await photograph(page, "editor-refusal");
  await press("Escape");
  await button("Undo").click();

  await button("Endpoint").click();
  await click([5, 2]);
  const { scenario } = await call();
  await button("Apply…").click();
  await shows("question", "the endpoint endpoint-1 is new, at (5.00, 2.00)");
  await call({ scenario: { ...scenario, chargers: ["3"] } });
  await button("Apply").click();
  await shows("question", "the site has changed since");
  await button("Keep editing").click();
  assert.deepEqual((await call()).scenario.chargers, ["3"]);

  await button("Apply…").click();
  await shows("question", "from version 0 to 1");
  await shows("question", "the charger at 3 is removed");
  await photograph(page, "editor-review");
  await clickTwice("Apply anyway");
  await shows("source", "version 2");
  assert.deepEqual([await requests("if_version"), await warnsOnLeaving()], [2, false]);

  await enter("Name", "spare");
  // Playwright is not told of downloads in a stock Firefox.
  await page.evaluate(() => {
    HTMLAnchorElement.prototype.click = function () {
      window.download = this.download;
    };
    const offer = URL.createObjectURL;
    URL.createObjectURL = (blob) => offer((window.offered = blob));
  });
  await button("Download").click();
  await page.waitForFunction(() => window.download === "site.yaml");
  assert.match(await page.evaluate(() => window.offered.text()), /^ {2}spare: \[5, 2\]$/m);
  // Chromium logs each refusal, as of the first call, which has no secret.
  errors.splice(0, Infinity, ...errors.filter((it) => !/401|409|503/.test(it)));
}

try {
  await { file: withFile, keyboard: byKeyboard, fleet: onFleet }[job]();
  assert.deepEqual(errors, []);
} catch (error) {
  console.error(errors, await page.locator("body").innerText());
  throw error;
} finally {
  await browser.close();
}
