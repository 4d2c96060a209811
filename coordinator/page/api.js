// Calls to the server, with the secret if it wants one.

import { element } from "./dom.js";

/** The server has answered, and the answer is no. */
export class Refusal extends Error {}

/** @type {Promise<void> | null} */
let asking = null;

/** @returns {Promise<void>} */
function askForSecret() {
  /** @type {HTMLDialogElement} */
  const dialog = element("login");
  /** @type {HTMLInputElement} */
  const input = element("secret");
  asking ??= new Promise((resolve) => {
    element("login-refusal").textContent = sessionStorage.getItem("secret")
      ? "That secret is wrong."
      : "";
    dialog.onclose = () => dialog.showModal();
    dialog.onsubmit = (event) => {
      event.preventDefault();
      // A header takes only ASCII, and so does a secret.
      sessionStorage.setItem("secret", input.value.trim().replace(/[^ -~]/g, "?"));
      [input.value, dialog.onclose, asking] = ["", null, null];
      dialog.close();
      resolve();
    };
    dialog.showModal();
  });
  return asking;
}

/**
 * @param {string} route
 * @param {RequestInit} [options]
 * @returns {Promise<Response>}
 */
export async function call(route, options = {}) {
  for (;;) {
    const secret = sessionStorage.getItem("secret");
    /** @type {Record<string, string>} */
    const headers = secret ? { Authorization: `Bearer ${secret}` } : {};
    const response = await fetch(new URL(`api/${route}`, import.meta.url), { ...options, headers });
    if (response.ok) return response;
    if (response.status !== 401) throw new Refusal((await response.json()).error);
    await askForSecret();
  }
}

/**
 * Hands on the text of each frame until the stream ends or `signal` aborts it.
 * @param {AbortSignal} signal
 * @param {(text: string) => void} take
 */
export async function follow(signal, take) {
  const { body } = await call("events", { signal });
  if (!body) return;
  const reader = body.pipeThrough(new TextDecoderStream()).getReader();
  for (let rest = "", part = await reader.read(); !part.done; part = await reader.read()) {
    const events = (rest + part.value).split("\n\n");
    rest = events.pop() ?? "";
    const newest = events.pop();
    if (newest) take(newest.slice("data: ".length));
  }
}

/**
 * @param {number} milliseconds
 * @returns {Promise<void>}
 */
export function pause(milliseconds) {
  return new Promise((resolve) => setTimeout(resolve, milliseconds));
}
