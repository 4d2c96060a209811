// Telling the user how something went, and asking before something is replaced.

import { Refusal, call } from "../api.js";
import { append, element, setText } from "../dom.js";
import { Objection } from "./edits.js";

/**
 * @param {string} route
 * @returns {Promise<any>}
 */
export async function get(route) {
  return (await call(route)).json();
}

/**
 * @param {string} route
 * @param {object} body
 * @returns {Promise<any>}
 */
export async function post(route, body) {
  return (await call(route, { method: "POST", body: JSON.stringify(body) })).json();
}

/** @param {unknown} error That of a call. */
export function reasonOf(error) {
  return error instanceof Refusal ? error.message : "the server does not answer";
}

/** @type {number | undefined} */
let hiding;

/**
 * Shows a few words over the map for a while.
 * @param {string} text
 * @param {boolean} [isRefusal]
 */
export function tell(text, isRefusal = false) {
  const message = element("message");
  Object.assign(message, { hidden: false, className: isRefusal ? "refusal" : "" });
  message.textContent = text;
  clearTimeout(hiding);
  hiding = setTimeout(() => (message.hidden = true), isRefusal ? 12000 : 6000);
}

/**
 * @param {() => void} edit
 * @returns {boolean} Whether it was made. If not, the user has been told why.
 */
export function attempt(edit) {
  try {
    edit();
    element("message").hidden = true;
    return true;
  } catch (error) {
    if (!(error instanceof Objection)) throw error;
    tell(error.message, true);
    return false;
  }
}

/**
 * @typedef {object} Question
 * @property {string[]} [warnings]
 * @property {(string | string[])[]} [text] Paragraphs and lists.
 * @property {string} [go] The label of the button that goes ahead, if that is possible.
 * @property {boolean} [canLoad] Whether there is another's scenario to load.
 */

/** @param {Question} question */
function fill({ warnings = [], text = [], go = "", canLoad = false }) {
  const body = element("question-text");
  body.replaceChildren();
  warnings.forEach((it) => setText(append(body, "p", "warning"), it));
  for (const part of text) {
    const block = append(body, typeof part === "string" ? "p" : "ul");
    if (typeof part === "string") setText(block, part);
    else part.forEach((it) => setText(append(block, "li"), it));
  }
  Object.assign(element("answer-go"), { hidden: !go, textContent: go });
  element("answer-load").hidden = !canLoad;
}

/**
 * The dialog opens at once, so that the draft cannot change while the question is worked out.
 * @param {string} title
 * @param {Question | Promise<Question>} question
 * @returns {Promise<string>} `go`, `load` or `close`.
 */
export function ask(title, question) {
  /** @type {HTMLDialogElement} */
  const dialog = element("question");
  let isAnswered = false;
  setText(element("question-title"), title);
  fill({ text: ["Waiting for the answer…"] });
  Promise.resolve(question).then((it) => isAnswered || fill(it));
  dialog.showModal();
  return new Promise((resolve) => {
    /** @param {string} answer */
    const end = (answer) => {
      isAnswered = true;
      dialog.close();
      resolve(answer);
    };
    for (const answer of ["close", "load", "go"])
      element(`answer-${answer}`).onclick = () => end(answer);
    // The event comes late, and so may be that of the question before.
    dialog.onclose = () => dialog.open || end("close");
  });
}
