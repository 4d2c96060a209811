// A question that has to be answered before an order is given.

import { append, element } from "./dom.js";

/**
 * The focus starts on the way out, so that a stray Enter does nothing.
 * @param {string} title
 * @param {string} text
 * @param {Actions} answers
 */
export function question(title, text, answers) {
  /** @type {HTMLDialogElement} */
  const dialog = element("question");
  element("question-title").textContent = title;
  element("question-text").textContent = text;
  element("answers").replaceChildren();
  for (const [label, effect] of Object.entries(answers)) {
    if (!effect) continue;
    const button = append(element("answers"), "button", "primary");
    button.textContent = label;
    button.onclick = () => {
      dialog.close();
      effect();
    };
  }
  dialog.showModal();
}

/**
 * Has a dialog's form give an order. The dialog stays open, as it was filled in, unless the fleet
 * takes it.
 * @param {string} id
 * @param {() => Promise<string>} give Returns or throws what went wrong.
 */
export function onSubmit(id, give) {
  /** @type {HTMLDialogElement} */
  const dialog = element(id);
  const outcome = element(`${id}-outcome`);
  let closings = 0;
  dialog.addEventListener("close", () => {
    outcome.textContent = "";
    closings++;
  });
  dialog.onsubmit = async (event) => {
    event.preventDefault();
    const before = closings;
    [outcome.textContent, outcome.className] = ["Waiting for the fleet's answer…", "outcome"];
    const trouble = await give().catch((error) => String(error.message));
    if (closings !== before) return;
    [outcome.textContent, outcome.className] = [trouble, "outcome trouble"];
    if (!trouble) dialog.close();
  };
}
