// A CAPT fleet behind TLS and a secret. Arguments: its link, and the secret.

import assert from "node:assert/strict";
import { open, rows } from "./rig.js";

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
const answer = await page.request.post(`${link}api/formation`, {
  headers: { Authorization: `Bearer ${secret}` },
  data: {
    goals: [
      [21, 0],
      [-1, 0],
    ],
  },
});
assert.deepEqual(await answer.json(), { formation: 2 });
await rows(page, "tasks", "took over the goal").first().waitFor();
assert.deepEqual(
  errors.filter((error) => !error.includes("401")),
  [],
);
await browser.close();
