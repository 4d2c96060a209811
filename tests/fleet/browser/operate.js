// An operator's work on the page. Arguments: its link, and the coordinator's process id.

import assert from "node:assert/strict";
import { open, pixel, rows } from "./rig.js";

const NAME = "<img src=x onerror=alert(1)>";
const [link, coordinator] = process.argv.slice(2);
const { browser, page, errors } = await open(link);
const click = async (place) => page.mouse.click(...(await pixel(page, place)));
const press = (name) => page.getByRole("button", { name, exact: true }).click();

await rows(page, "robots", "r1", "idle at west").waitFor();
await click([1, 1]);
await page.getByText("Now click an endpoint for r1").waitFor();
await click([11, 1]);
await rows(page, "tasks", `r1 → ${NAME}`, "done").waitFor();
await rows(page, "robots", "r1", `idle at ${NAME}`).waitFor();
assert.equal(await page.locator("main img").count(), 0);

// By keyboard, to a paused robot, so that the task is still open when it is cancelled.
await press("Pause r2");
await rows(page, "robots", "r2", "paused").getByRole("button").first().press("Enter");
await page.getByLabel("Endpoint to send it to").press("s");
await page.getByRole("button", { name: "Send" }).press("Enter");
await rows(page, "tasks", "r2 → store").getByRole("button", { name: "Cancel" }).press("Enter");
await rows(page, "tasks", "r2 → store", "cancelled").waitFor();
await press("Resume r2");
await rows(page, "robots", "r2", "idle at north").waitFor();

const closeArea = async (from, to) => {
  await press("Close an area");
  await page.getByLabel("Name", { exact: true }).fill("<b>spill");
  await page.mouse.move(...(await pixel(page, from)));
  await page.mouse.down();
  await page.mouse.move(...(await pixel(page, to)), { steps: 3 });
  await page.mouse.up();
  await press("Close it");
};
await closeArea([10, 0.5], [11.5, 2]);
await rows(page, "areas", "<b>spill", "resting in it: r1").waitFor();
const before = await pixel(page, [0, 0]);
await page.locator("#map").press("+");
await page.waitForFunction(
  (x) => document.querySelector("#map").dataset.view.split(",")[1] < x,
  before[0] - 1,
);
await press("Fit");
assert.deepEqual(errors, []);

// The browser itself logs the refusal and the broken stream that follow.
await closeArea([4, 3], [6, 4]);
await page.locator("#notice.refusal", { hasText: /Refused: .*spill/ }).waitFor();
await page.context().setOffline(true);
process.kill(Number(coordinator), "SIGKILL");
await page.getByText(/No news for \d+ s/).waitFor();
await page.context().setOffline(false);
await page.locator("#link", { hasText: "Live" }).waitFor();
await press("Reopen <b>spill");
await rows(page, "areas").waitFor({ state: "detached" });
assert.deepEqual(
  errors.filter((error) => !error.startsWith("Failed to load resource")),
  [],
);
await browser.close();
