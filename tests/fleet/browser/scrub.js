// A replay of what operate.js did, on a tablet. Argument: its link.

import assert from "node:assert/strict";
import { BROWSER, open, photograph, pixel, rows } from "./rig.js";

const tablet = { viewport: { width: 820, height: 1180 }, hasTouch: true, reducedMotion: "reduce" };
const { browser, page, errors } = await open(process.argv[2], tablet);
const scrubber = page.getByRole("slider", { name: "Time" });
/** Taps a place until the robot there is the chosen one. */
const finds = async (robot, place) => {
  await page.keyboard.press("Escape");
  await page.locator("#robots .chosen").waitFor({ state: "detached" });
  // Playwright cannot tap in a stock Firefox.
  const [x, y] = await pixel(page, place);
  await (BROWSER === "firefox" ? page.mouse.click(x, y) : page.touchscreen.tap(x, y));
  await page.locator("#robots .chosen", { hasText: robot }).waitFor();
};

await rows(page, "alerts", "cut short").waitFor();
await finds("z", [6, 7]);
assert.equal(await rows(page, "tasks", "done").count(), 0);
const box = await scrubber.boundingBox();
await page.mouse.move(box.x + 4, box.y + box.height / 2);
await page.mouse.down();
await page.mouse.move(box.x + box.width + 4, box.y + box.height / 2, { steps: 5 });
await page.mouse.up();
await rows(page, "tasks", "r1 → <img src=x onerror=alert(1)>", "done").waitFor();
await finds("z", [11, 7]);
await photograph(page, "tablet");

await scrubber.press("Home");
await rows(page, "tasks", "done").first().waitFor({ state: "detached" });
await page.getByLabel("Speed").selectOption("100");
await page.getByRole("button", { name: "Play" }).click();
await rows(page, "tasks", "cancelled").first().waitFor();
assert.deepEqual(errors, []);
await browser.close();
