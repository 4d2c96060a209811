// An operator's slips on the page. Arguments: its link, and the fleet's state folder.

import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import { api, button, open, photograph, pixel, rows, unexpected } from "./rig.js";

const NAME = "<img src=x onerror=alert(1)>";
const [link, state] = process.argv.slice(2);

function loseAnswers() {
  const { fetch } = window;
  window.fetch = async (url, request) => {
    const answer = await fetch(url, request);
    if (window.losesAnswers && request?.method === "POST") throw new TypeError("lost");
    return answer;
  };
}

const { browser, page, errors } = await open(link, {}, loseAnswers);
const click = async (place) => page.mouse.click(...(await pixel(page, place)));
const press = (name) => button(page, name).click();
const order = (...texts) => rows(page, "orders", ...texts).first();
const count = async (query) => (await api(link, `tasks?${query}`)).total;
const signal = (name, what) => process.kill(Number(readFileSync(`${state}/pids/${name}`)), what);
const middle = async (target) => {
  const { x, y, width, height } = await target.boundingBox();
  return [x + width / 2, y + height / 2];
};

await rows(page, "robots", "r1", "idle at west").waitFor();
await click([1, 1]);
await page.getByText("Now click an endpoint for r1").waitFor();
await click([11, 1]);
await order(`Send r1 to ${NAME}`, "done").waitFor();
await rows(page, "tasks", `r1 → ${NAME}`, "done").waitFor();
await rows(page, "robots", "r1", `idle at ${NAME}`).waitFor();
assert.equal(await page.locator("main img").count(), 0);

// An endpoint on which another robot stands. The robot is paused, so that the task stays open.
await press("Pause r2");
await order("Pause r2", /Pause r2stopped/).waitFor();
await click([1, 7]);
await page.getByText("Now click an endpoint for r2").waitFor();
await click([11, 1]);
await page.getByText("Which did you mean?").waitFor();
await photograph(page, "which");
await press(`Send r2 to ${NAME}`);

// By keyboard alone. A stray Enter in the question does nothing.
const waiting = rows(page, "tasks", `r2 → ${NAME}`);
await waiting.getByRole("button").first().focus();
for (const key of ["Tab", "Tab", "Tab", "Enter", "Enter"]) await page.keyboard.press(key);
assert.equal(await count("state=cancelled"), 0);
for (const key of ["Enter", "Tab", "Enter"]) await page.keyboard.press(key);
await waiting.filter({ hasText: "cancelled" }).waitFor();
await press("Resume r2");
await rows(page, "robots", "r2", "idle at north").waitFor();

// A double click, and then a retry after a lost answer, make one task each.
await page.getByLabel("Endpoint to send it to").selectOption("store");
await button(page, "Send").dblclick();
await order("Send any to store", "done", "by ").waitFor();
assert.equal(await count("endpoint=store"), 1);
await page.getByLabel("Robot to send").selectOption("r1");
await page.getByLabel("Endpoint to send it to").selectOption("west");
await page.evaluate(() => (window.losesAnswers = true));
await press("Send");
await order("Send r1 to west", "may or may not").waitFor();
await page.evaluate(() => (window.losesAnswers = false));
await press("Retry Send r1 to west");
await order("Send r1 to west", "done").waitFor();
assert.equal(await count("endpoint=west"), 1);

// Nothing takes the place of Confirm.
const stops = [
  { endpoint: "west", confirm: true, dwell: 0 },
  { endpoint: "west", dwell: 86400 },
];
await api(link, "tasks", { id: "asks", robot: "r1", stops });
await button(page, "Confirm task asks").hover();
await rows(page, "tasks", "asks", "unconfirmed").waitFor();
const confirm = await middle(button(page, "Confirm task asks"));
await page.mouse.click(...confirm);
await rows(page, "tasks", "asks", "dwelling").waitFor();
await page.mouse.click(...confirm);
await page.mouse.dblclick(...confirm);
assert.equal(await page.locator("dialog[open]").count(), 0);
assert.equal((await api(link, "cancel", { id: "asks" })).state, "cancelled");
assert.equal(await rows(page, "orders", "asks").count(), 1);

// Rows hold still under the pointer, and every one of many can be reached.
const lines = Array.from({ length: 130 }, (_, it) => `later-${it + 1},bay,86400`);
const body = ["id,endpoint,at", ...lines].join("\n");
assert.equal((await fetch(`${link}api/task-file`, { method: "POST", body })).status, 200);
await page.mouse.move(0, 0);
await page.getByText("130 open, page 1").waitFor();
await page.locator("#tasks li:first-child", { hasText: "later-1 " }).waitFor();
await button(page, "Cancel task later-3").hover();
const aim = await middle(button(page, "Cancel task later-3"));
await api(link, "cancel", { id: "later-1" });
await page.getByText("129 open, page 1").waitFor();
await rows(page, "tasks", "later-1 ", "cancelled").waitFor();
await page.mouse.dblclick(...aim);
await page.getByText("Cancel task later-3?").waitFor();
await photograph(page, "cancel");
await press("Cancel the task");
await order("Cancel later-3", "cancelled").waitFor();
await press("Next page");
await press("Cancel task later-130");
await press("Cancel the task");
await order("Cancel later-130", "cancelled").waitFor();
await page.getByLabel("Search tasks").fill("LATER-13");
await page.getByText("1 open", { exact: true }).waitFor();
await rows(page, "tasks", "later-130", "cancelled").waitFor();
assert.equal(await rows(page, "tasks").count(), 2);

const closeArea = async (from, to) => {
  await press("Close an area");
  await page.getByLabel("Name", { exact: true }).fill("<b>spill");
  await page.mouse.move(...(await pixel(page, from)));
  await page.mouse.down();
  await page.mouse.move(...(await pixel(page, to)), { steps: 3 });
  await page.mouse.up();
  await press("Close it");
};
await closeArea([0.5, 0.5], [2, 2]);
await order("Close <b>spill", "resting in it: r1").waitFor();
const before = await pixel(page, [0, 0]);
await page.locator("#map").press("+");
await page.waitForFunction(
  (x) => document.querySelector("#map").dataset.view.split(",")[1] < x,
  before[0] - 1,
);
await press("Fit");
assert.deepEqual(errors, []);
await closeArea([4, 3], [6, 4]);
await page.locator("#notice.refusal", { hasText: /Refused: .*spill/ }).waitFor();
await page.keyboard.press("Escape");

// A robot that does not report is not said to have stopped.
const agents = (await api(link, "frame")).keepers.map(({ id }) => id).filter((id) => id.length < 3);
assert.deepEqual(agents.sort(), ["r1", "r2"]);
signal("agent-r2", "SIGSTOP");
await rows(page, "alerts", "r2 is silent", "start its agent").getByRole("button").click();
await page.getByRole("heading", { name: "Robot r2" }).waitFor();
await page.getByRole("button", { name: "Pause", exact: true }).click();
await order("Pause r2", /not yet known to have stopped: r2 \(silent\)|may or may not/).waitFor();
signal("agent-r1", "SIGSTOP");
await rows(page, "alerts", "The fleet cannot take orders").waitFor();
await rows(page, "robots", "r1", "last known").waitFor();
await photograph(page, "no-quorum");
assert.equal(await rows(page, "orders", "resumed meanwhile").count(), 0);
agents.forEach((id) => signal(`agent-${id}`, "SIGCONT"));
await page.locator("#alerts-note:empty").waitFor({ state: "attached" });
await page.getByText("It has ended.").waitFor();

await page.context().setOffline(true);
signal("coordinator", "SIGKILL");
await page.getByText(/No news for \d+ s/).waitFor();
await page.context().setOffline(false);
await page.locator("#link", { hasText: "Live" }).waitFor();
await press("Site");
await press("Reopen <b>spill");
await press("Reopen");
await order("Reopen <b>spill", /open$|openRetry/).waitFor();
await rows(page, "parts").waitFor({ state: "detached" });
assert.deepEqual(unexpected(errors), []);
await browser.close();
