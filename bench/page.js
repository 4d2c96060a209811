// The script time of the dashboard's frames: `node bench/page.js LINK`, after `npm ci` in tests.

import { open } from "../tests/fleet/browser/rig.js";

const SECONDS = 20;

// The page does all its work in animation frames, parsing included.
function timeFrames() {
  const request = window.requestAnimationFrame;
  window.frameTimes = [];
  window.requestAnimationFrame = (step) =>
    request((now) => {
      const began = performance.now();
      step(now);
      window.frameTimes.push(performance.now() - began);
    });
}

const { browser, page, errors } = await open(process.argv[2], {}, timeFrames);
await page.locator("#robots li").first().waitFor();
await page.evaluate(() => (window.frameTimes = []));
await page.waitForTimeout(1000 * SECONDS);
const times = (await page.evaluate(() => window.frameTimes)).sort((a, b) => a - b);
const robots = await page.locator("#robots li").count();
await browser.close();
const at = (share) => times[Math.floor(share * (times.length - 1))];
console.log(
  JSON.stringify({ robots, frames: times.length, median: at(0.5), p99: at(0.99), errors }),
);
