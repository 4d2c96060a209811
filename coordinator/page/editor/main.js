// Loads the scenario, and joins the parts of the editor.

import { pause } from "../api.js";
import { element, offer } from "../dom.js";
import { followTheme } from "../theme.js";
import { Check } from "./check.js";
import { get, reasonOf, tell } from "./dialog.js";
import { Draft } from "./draft.js";
import { EditorMap } from "./map.js";
import { Properties } from "./properties.js";
import { Saving } from "./saving.js";
import { Tools } from "./tools.js";

/** @returns {Promise<import("./types.js").Origin>} */
async function load() {
  for (; ; await pause(1000)) {
    try {
      const origin = await get("editor/source");
      element("message").hidden = true;
      return origin;
    } catch (error) {
      tell(`Waiting for the site: ${reasonOf(error)}`, true);
    }
  }
}

/**
 * Drops a click on a button that is not enabled, and the second half of a double click.
 * @param {MouseEvent} event
 */
function filterClick(event) {
  const selector = "button, label:has([type=checkbox])";
  const control = event.target instanceof Element && event.target.closest(selector);
  if (!control || control.closest("#view")) return;
  // Further clicks in a row count on Undo and Redo, which are used to go through many steps.
  const isRepeat = control.matches("#undo, #redo") ? event.detail === 2 : event.detail > 1;
  if (!isRepeat && control.ariaDisabled !== "true") return;
  event.preventDefault();
  event.stopPropagation();
}

/** @param {"undo" | "redo"} way */
function travel(way) {
  if (way === "undo" && tools.sketch.length) return tools.erase();
  draft[way]();
  map.revealSelected();
  element("message").hidden = true;
}

/** @param {KeyboardEvent} event */
function pressShortcut(event) {
  if (document.querySelector("dialog[open]")) return;
  if (event.key === "Escape") return properties.isTyping ? properties.revert() : tools.cancel();
  if (!(event.ctrlKey || event.metaKey) || event.altKey) return;
  const key = event.key.toLowerCase();
  if (key === "s") {
    event.preventDefault();
    if (!event.repeat && properties.flush()) saving.keep();
  } else if ((key === "z" || key === "y") && !properties.isTyping) {
    event.preventDefault();
    travel(key === "y" || event.shiftKey ? "redo" : "undo");
  }
}

followTheme();
addEventListener("click", filterClick, { capture: true });
const origin = await load();
const draft = new Draft(origin.scenario);
const tools = new Tools(draft);
const check = new Check(draft);
const map = new EditorMap(draft, tools, check);
const properties = new Properties(draft, origin.file === null);
const saving = new Saving(draft, origin);

properties.onTouch = () => map.revealSelected();
element("undo").onclick = () => travel("undo");
element("redo").onclick = () => travel("redo");
element("delete").onclick = () => tools.deleteSelected();
draft.watch(() => {
  offer(element("undo"), draft.canUndo);
  offer(element("redo"), draft.canRedo);
});
addEventListener("keydown", pressShortcut);
addEventListener("beforeunload", (event) => {
  if (saving.hasUnsavedEdits || properties.isTyping) event.preventDefault();
});
document.querySelectorAll("[data-needs-site]").forEach((it) => it.removeAttribute("inert"));
