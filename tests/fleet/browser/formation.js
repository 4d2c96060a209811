// A CAPT fleet behind TLS and a secret. Arguments: its link, and the secret.

import assert from "node:assert/strict";
import { button, open, photograph, rows } from "./rig.js";

const [link, secret] = process.argv.slice(2);
const { browser, page, errors } = await open(link, {
  ignoreHTTPSErrors: true,
  colorScheme: "dark",
});
const logIn = async (text) => {
  await page.getByLabel("Secret", { exact: true }).fill(text);
  await page.keyboard.press("Enter");
};
await logIn("not the secret");
await page.getByText("That secret is wrong.").waitFor();
await logIn(secret);
await page.locator("#figures", { hasText: "Goals taken2 of 2" }).waitFor();
// Each robot is dealt the goal that is next to the other, so they swap when they come in range.
await button(page, "New formation").click();
await page.getByLabel("Goals").fill("21, 0\nwest");
await button(page, "Send the formation").click();
await page.getByText("Line 2: give x and y").waitFor();
await page.getByLabel("Goals").fill("21, 0\n-1 0\n");
await button(page, "Send the formation").dblclick();
await rows(page, "swaps", "took over the goal").first().waitFor();
await photograph(page, "capt");
await rows(page, "orders", "Formation of 2 goals", "complete").waitFor();
await page.locator("#figures", { hasText: "Formation2" }).waitFor();
assert.deepEqual(
  errors.filter((error) => !error.includes("401")),
  [],
);
await browser.close();
