// Finding out from a replay what went wrong. Arguments: the links of shift.js's run, and of a contact.

import assert from "node:assert/strict";
import { button, open, photograph, pixel, rows } from "./rig.js";

const [shift, contact] = process.argv.slice(2);
const { browser, page, errors } = await open(shift, { reducedMotion: "reduce" });
const time = async () => Number(await page.getByRole("slider", { name: "Time" }).inputValue());

await page.getByLabel("Search tasks").fill("order-7");
await rows(page, "tasks", "order-7", "late", "not sent yet").getByRole("button").click();
await button(page, "Go to end").click();
await rows(page, "tasks", "order-7", "done").waitFor();
const end = await time();
await button(page, "Go to start").click();
await rows(page, "tasks", "order-7", "done").waitFor({ state: "detached" });
assert.ok(0 < (await time()) && (await time()) < end);
await rows(page, "timeline", "driving to rack").first().waitFor();
await rows(page, "timeline", "waiting", "jam").first().waitFor();
await photograph(page, "timeline");

await page.getByLabel("Search tasks").fill("next");
await rows(page, "tasks", "next").getByRole("button").click();
await rows(page, "timeline", "queueing", "r1").last().getByRole("button").press("Enter");
await rows(page, "tasks", "next", "queueing").waitFor();

await page.goto(contact);
await rows(page, "alerts", "Click to go").first().getByRole("button").click();
await page.locator("#clock", { hasText: /^5.0 of/ }).waitFor();
const [box, [x, y]] = [await page.locator("#map").boundingBox(), await pixel(page, [45, 5.2])];
assert.ok(Math.hypot(x - box.x - box.width / 2, y - box.y - box.height / 2) < 20);
await photograph(page, "contact");
assert.deepEqual(
  errors.filter((error) => !error.startsWith(contact)),
  [],
);
await browser.close();
