// A site that gains a charger while the page is open. Arguments: its link, and `live` or `replay`.

import assert from "node:assert/strict";
import { api, open, rows } from "./rig.js";

const [link, mode] = process.argv.slice(2);
const { browser, page, errors } = await open(link, { reducedMotion: "reduce" });
const plug = page.locator("#send-endpoint option[value=plug]");

await rows(page, "robots", "r1").waitFor();
assert.equal(await plug.count(), 0);
if (mode === "live") {
  const { scenario } = await api(link, "scenario");
  [scenario.endpoints.plug, scenario.chargers] = [[3, 1], ["plug"]];
  await api(link, "scenario", { scenario });
  await plug.waitFor({ state: "attached" });
  await api(link, "tasks", { robot: "r1", endpoint: "plug" });
  await rows(page, "tasks", "plug", "done").waitFor();
} else {
  const scrubber = page.getByRole("slider", { name: "Time" });
  await scrubber.press("End");
  await plug.waitFor({ state: "attached" });
  await scrubber.press("Home");
  await plug.waitFor({ state: "detached" });
}
assert.deepEqual(errors, []);
await browser.close();
