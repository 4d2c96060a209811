// The form for a task with several stops. It also gives an open task new stops.

import { element } from "./dom.js";
import { onSubmit } from "./question.js";
import { actionText } from "./words.js";

const MOST_STOPS = 20;
/** The states in which a task has reached the stop that it names. */
const AT_STOP = ["dwelling", "unconfirmed", "acting", "unresolved"];

export class Composer {
  /** @type {HTMLDialogElement} */
  #dialog = element("compose");
  /** @type {{id: string, nonces: Map<string, number>} | null} */
  #redirected = null;
  /** @type {WeakMap<Element, {shown: string, actions: Action[]}>} What a stop's row began with. */
  #originals = new WeakMap();
  #isDraft = false;
  #commands;

  /**
   * @param {import("./commands.js").Commands} commands
   * @param {import("./view.js").View} view
   */
  constructor(commands, view) {
    this.#commands = commands;
    element("new-task").onclick = () => this.#compose(view.chosen.robot);
    commands.onRedirect = (task) => this.#redirect(task);
    element("add-stop").onclick = () => this.#addStop()?.querySelector("input")?.focus();
    onSubmit("compose", () => this.#submit());
  }

  /**
   * A task that was left unsent is still there.
   * @param {string | undefined} robot
   */
  #compose(robot) {
    if (!this.#isDraft) this.#begin("New task", null, [undefined]);
    if (robot) input(this.#dialog, "robot").value = robot;
    this.#isDraft = true;
    this.#dialog.showModal();
  }

  /** @param {Task} task */
  #redirect({ id, state, stop = 1, stops = [] }) {
    const ahead = stops.slice(AT_STOP.includes(state) ? stop : stop - 1);
    this.#begin(`Redirect task ${id}`, id, ahead.length ? ahead : [undefined]);
    this.#isDraft = false;
    this.#dialog.showModal();
  }

  /**
   * @param {string} title
   * @param {string | null} id The task that is redirected.
   * @param {(Stop | undefined)[]} stops
   */
  #begin(title, id, stops) {
    this.#dialog.querySelector("form")?.reset();
    this.#redirected = id === null ? null : { id, nonces: new Map() };
    element("compose-title").textContent = title;
    element("compose-options").hidden = id !== null;
    element("compose-send").textContent = id === null ? "Send the task" : "Redirect the task";
    element("stops").replaceChildren();
    stops.forEach((stop) => this.#addStop(stop));
  }

  /** @param {Stop} [stop] */
  #addStop(stop) {
    const list = element("stops");
    if (list.children.length >= MOST_STOPS) return null;
    /** @type {HTMLTemplateElement} */
    const template = element("stop");
    list.append(template.content.cloneNode(true));
    const row = list.children[list.children.length - 1];
    input(row, "remove").onclick = () => {
      if (list.children.length > 1) row.remove();
      element("add-stop").focus();
    };
    if (!stop) return row;
    const { endpoint, dwell, confirm, actions = [] } = stop;
    input(row, "endpoint").value = endpoint;
    input(row, "dwell").value = dwell ? String(dwell) : "";
    input(row, "confirm").checked = Boolean(confirm);
    input(row, "actions").value = actions.map(actionText).join(" ");
    input(row, "retries").value = String(actions[0]?.retries || "");
    input(row, "on_failure").value = actions[0]?.on_failure ?? "";
    input(row, "on_failure").value ||= "ask";
    this.#originals.set(row, { shown: JSON.stringify(actionsIn(row)), actions });
    return row;
  }

  /** @param {Element} row */
  #stopIn(row) {
    const [actions, original] = [actionsIn(row), this.#originals.get(row)];
    return {
      endpoint: input(row, "endpoint").value,
      dwell: Number(input(row, "dwell").value),
      confirm: input(row, "confirm").checked,
      // The form has one policy for a stop, but each action that was left alone keeps its own.
      actions: original?.shown === JSON.stringify(actions) ? original.actions : actions,
    };
  }

  async #submit() {
    const stops = [...element("stops").children].map((row) => this.#stopIn(row));
    if (this.#redirected) {
      const [{ id, nonces }, key] = [this.#redirected, JSON.stringify(stops)];
      const nonce = nonces.get(key) ?? 1 + crypto.getRandomValues(new Uint32Array(1))[0];
      nonces.set(key, nonce);
      return this.#commands.redirect(id, stops, nonce);
    }
    const field = (/** @type {string} */ name) => input(this.#dialog, name);
    const task = {
      id: field("task").value.trim(),
      robot: field("robot").value || "any",
      stops,
      priority: Number(field("priority").value),
      due: timeOf("Due", field("due").value),
      at: timeOf("Not before", field("at").value),
      requires: field("requires")
        .value.split(/[\s,]+/)
        .filter(Boolean),
      preempt: field("preempt").checked,
      park: field("park").checked,
    };
    const trouble = await this.#commands.send(task);
    if (!trouble) this.#isDraft = false;
    return trouble;
  }
}

/**
 * @param {Element} parent
 * @param {string} name
 */
function input(parent, name) {
  return /** @type {HTMLInputElement} */ (parent.querySelector(`[name=${name}]`));
}

/** @param {Element} row */
function actionsIn(row) {
  const [text, retries, on_failure] = ["actions", "retries", "on_failure"].map(
    (name) => input(row, name).value,
  );
  return text.trim() ? [{ text, retries: Number(retries), on_failure }] : [];
}

/**
 * A time as the fleet takes it. A time of day is the next such on the viewer's clock.
 * @param {string} label
 * @param {string} given
 */
function timeOf(label, given) {
  const text = given.trim();
  const span = /^(\d+(?:[.,]\d+)?)\s*(s|min|h)$/i.exec(text);
  if (span) {
    const unit = 60 ** ["s", "min", "h"].indexOf(span[2].toLowerCase());
    return String(Number(span[1].replace(",", ".")) * unit);
  }
  const clock = /^([01]?\d|2[0-3]):([0-5]\d)$/.exec(text);
  if (clock) {
    const time = new Date();
    time.setHours(Number(clock[1]), Number(clock[2]), 0, 0);
    if (time.getTime() < Date.now() - 60000) time.setDate(time.getDate() + 1);
    return time.toISOString();
  }
  if (!text || /^\d{4}-/.test(text)) return text;
  throw new Error(`${label}: give a span such as 90 s, 20 min or 2 h, or a time such as 14:30.`);
}
