// A shift's orders in a building, in a small window. Argument: the page's link.

import assert from "node:assert/strict";
import { api, button, open, photograph, pixel, rows, unexpected } from "./rig.js";

const link = process.argv[2];
const { browser, page, errors } = await open(link);
const press = (name) => button(page, name).click();
const order = (...texts) => rows(page, "orders", ...texts).first();
const field = (label) => page.locator("dialog[open]").getByLabel(label);
const facts = (text) => page.locator("#facts", { hasText: text }).waitFor();

// A task whose second action always fails. A mistake leaves the form as it was filled in.
await rows(page, "robots", "r1", "idle").waitFor();
await press("New task");
await field("Endpoint or group").fill("nowhere");
await field("Actions").fill('pick(pallet=7, side="far left") jam');
await field("Retries").fill("1");
await press("Add a stop");
await field("Endpoint or group").nth(1).fill("dock");
await field("Actions").nth(1).fill('drop(pallet=7, side="far left")');
await field(/^Robot/).selectOption("r1");
await field("Priority").fill("3");
await field("Task id").fill("order-7");
await field("Due").fill("soon");
await press("Send the task");
await page.getByText("Due: give a span").waitFor();
await field("Due").fill("1 s");
await press("Send the task");
await page.locator("#compose-outcome", { hasText: /Refused: .*nowhere/ }).waitFor();
await field("Endpoint or group").first().fill("rack");
await photograph(page, "compose");
await button(page, "Send the task").dblclick();

await rows(page, "alerts", "Task order-7 is late").waitFor();
await rows(page, "alerts", "order-7 needs an operator").getByRole("button").click();
await facts("Look at the robot");
await facts("pallet=7");
const sent = await api(link, "tasks/order-7");
assert.deepEqual([sent.priority, sent.due, sent.action.tries], [3, "1", 2]);
assert.deepEqual(sent.stops[0].actions[0].parameters, { pallet: 7, side: "far left" });

// Meanwhile, another robot queues for the same station.
await api(link, "tasks", { id: "next", robot: "r2", endpoint: "rack" });
await press("Site");
await rows(page, "parts", "rack", "queue: r2").waitFor();
await press("Disable plug");
await press("Disable");
await rows(page, "parts", "plug", "out of service").waitFor();
await press("Fit");
await photograph(page, "unresolved");
await press("Enable plug");
await press("Enable");
await rows(page, "parts", "plug", "out of service").waitFor({ state: "detached" });
await press("Robots");

// Its last stop is moved upstairs, with the action as the form shows it, and one more.
await press("Redirect");
await field("Endpoint or group").fill("attic");
await field("Actions").fill(`${await field("Actions").inputValue()} scan`);
await press("Redirect the task");
await order("Redirect order-7 to attic", "unresolved").waitFor();
await press("Its robot");
await facts("Loadpallet=7");
await facts(/Charge\d+%/);
await press("Follow");
await press("Resolve task order-7");
await photograph(page, "resolve");
await press("Skip the action");
await order("Send r1 to rack, dock", /done/).waitFor();
await facts("Levelupper");
const { robots } = await api(link, "frame");
const [box, [x, y]] = [
  await page.locator("#map").boundingBox(),
  await pixel(page, robots[0].position),
];
assert.ok(Math.abs(x - box.x - box.width / 2) < 0.4 * box.width, "the view has not followed");
assert.ok(Math.abs(y - box.y - box.height / 2) < 0.4 * box.height, "the view has not followed");
assert.deepEqual(robots[0].loads, []);
await photograph(page, "follow");

await page.getByLabel("Which tasks").selectOption("Late");
await page.getByText("1 found").waitFor();
await rows(page, "tasks", "order-7", "late").getByRole("button").first().click();
await facts(/sent .*set out \+.*at rack \+.*at attic \+.*ended \+/);
await page.getByLabel("Search robots").fill("upper");
await rows(page, "robots", "r2").waitFor({ state: "detached" });
await rows(page, "robots", "r1").waitFor();
await page.getByLabel("Search robots").fill("");

// The rest is done on a telephone's screen, where nothing may lie beyond the right edge.
await page.setViewportSize({ width: 500, height: 700 });
const choose = (text) =>
  page.locator("#file").setInputFiles({
    name: "orders.csv",
    mimeType: "text/csv",
    buffer: Buffer.from(`\ufeff${text}`, "utf16le"),
  });
await press("Load a file");
await choose("endpoint;priority\r\ndock;high\r\nrack;1\r\nrack;low\r\n");
await page.getByText(/orders.csv: line 2: .*\s+orders.csv: line 4: /).waitFor();
await photograph(page, "mistakes");
await choose("robot;endpoint\r\nr2;dock\r\nr2;cellar\r\n");
await page.getByText("orders.csv has 2 tasks.").waitFor();
await press("Send the tasks");
await page.locator("#load-outcome", { hasText: /line 3: .*cellar/ }).waitFor();
await choose("robot;endpoint\r\nr2;dock\r\nr2;bay-2\r\nr3;dock\r\n");
await page.getByText("orders.csv has 3 tasks.").waitFor();
await button(page, "Send the tasks").dblclick();
await order("Load orders.csv", "3 tasks ended").waitFor();
assert.equal((await api(link, "tasks?state=done")).total, 5);

await press("Evacuate all");
await press("Evacuate");
await order("Evacuate all robots", /robotsparked/).waitFor();
await page.getByLabel("Which robots").selectOption("Idle");
await rows(page, "robots").first().waitFor({ state: "detached" });
await press("Resume all");
await rows(page, "robots", "r3").waitFor();
assert.ok(await page.evaluate(() => document.documentElement.scrollWidth <= innerWidth));
await page.evaluate(() => scrollTo(0, 0));
await photograph(page, "small");
assert.deepEqual(unexpected(errors), []);
await browser.close();
