// A list whose rows are updated in place, and hold still while somebody aims at them.

import { append, element, offer, setText } from "./dom.js";

/**
 * @typedef {object} Row
 * @property {string} key
 * @property {string} sign A symbol, so that the tone's colour is not all there is.
 * @property {string} tone
 * @property {string} title
 * @property {string} words
 * @property {string} [name] What a screen reader hears after a button's label; the title by default.
 * @property {boolean} [isChosen]
 * @property {() => void} [choose]
 * @property {Actions} [actions]
 */
/** @typedef {{item: HTMLLIElement, row: Row, drawn: string}} Shown */

/** Milliseconds for which rows stay after the pointer has left. A finger leaves after each tap. */
const LINGER = 1000;
/** A list that is held grows by at most so many rows. */
const MOST_EXTRA = 200;

export class List {
  /** @type {Map<string, Shown>} */
  #shown = new Map();
  #pointedUntil = 0;
  #isReset = false;
  /** @type {Element | null} The one row that Tab stops at. */
  #current = null;
  #list;
  #labels;

  /**
   * @param {string} id
   * @param {string[]} [labels] Every row has a place for each of these buttons.
   */
  constructor(id, labels = []) {
    const list = element(id);
    this.#list = list;
    this.#labels = labels;
    list.onpointerenter = () => (this.#pointedUntil = Infinity);
    list.onpointerleave = () => (this.#pointedUntil = performance.now() + LINGER);
    list.addEventListener("focusin", ({ target }) => {
      if (target instanceof Element && target !== list) this.#makeCurrent(target.closest("li"));
    });
    list.onkeydown = (event) => this.#step(event);
  }

  /** The next rows are the answer to a new question, so they replace those that are held. */
  reset() {
    this.#isReset = true;
  }

  /**
   * While the list is held, new rows go to its end, and those that have gone stay.
   * @param {Row[]} rows
   * @param {(key: string) => Row | undefined} [lookUp] What has become of a row that has gone.
   */
  show(rows, lookUp) {
    const isHeld = !this.#isReset && this.#isAimedAt();
    if (this.#isReset) this.#list.scrollTop = 0;
    this.#isReset = false;
    const keys = new Set(rows.map((row) => row.key));
    for (const [key, shown] of this.#shown) {
      if (keys.has(key)) continue;
      if (isHeld) this.#fill(shown, lookUp?.(key) ?? gone(shown.row));
      else if (this.#shown.delete(key)) shown.item.remove();
    }
    let next = this.#list.firstElementChild;
    for (const row of rows) {
      if (!this.#shown.has(row.key) && this.#shown.size >= rows.length + MOST_EXTRA) continue;
      const shown = this.#shown.get(row.key) ?? this.#add(row);
      this.#fill(shown, row);
      if (isHeld && shown.item.isConnected) continue;
      if (isHeld) this.#list.append(shown.item);
      else if (shown.item === next) next = next.nextElementSibling;
      else this.#list.insertBefore(shown.item, next);
    }
    if (!this.#current?.isConnected) this.#makeCurrent(this.#list.firstElementChild);
  }

  /** @param {string} key */
  reveal(key) {
    const item = this.#shown.get(key)?.item;
    // Only the list may scroll. A page that did would take the map from under the pointer.
    if (item && !this.#isAimedAt())
      this.#list.scrollTop = item.offsetTop - (this.#list.clientHeight - item.offsetHeight) / 2;
  }

  /** A dialog gives the focus back to the row that opened it, so that row has to stay. */
  #isAimedAt() {
    const focused = document.activeElement;
    return (
      performance.now() < this.#pointedUntil ||
      Boolean(this.#list.contains(focused) && focused?.matches(":focus-visible")) ||
      Boolean(focused?.closest("dialog[open]"))
    );
  }

  /** @param {Element | null} item */
  #makeCurrent(item) {
    this.#current?.querySelectorAll("button").forEach((button) => (button.tabIndex = -1));
    this.#current = item;
    item?.querySelectorAll("button").forEach((button) => (button.tabIndex = 0));
  }

  /** @param {KeyboardEvent} event */
  #step(event) {
    /** @type {Record<string, Element | null | undefined>} */
    const rows = {
      ArrowUp: this.#current?.previousElementSibling,
      ArrowDown: this.#current?.nextElementSibling,
      Home: this.#list.firstElementChild,
      End: this.#list.lastElementChild,
    };
    if (!(event.key in rows)) return;
    event.preventDefault();
    rows[event.key]?.querySelector("button")?.focus();
  }

  /** @param {Row} row */
  #add(row) {
    const item = Object.assign(document.createElement("li"), { className: "row" });
    const shown = { item, row, drawn: "" };
    const text = append(item, "button", "text");
    append(text, "span", "sign").ariaHidden = "true";
    append(text, "b");
    append(text, "span", "words");
    [text.tabIndex, text.onclick] = [-1, () => shown.row.choose?.()];
    for (const label of this.#labels) {
      const button = append(item, "button", "act");
      [button.textContent, button.tabIndex] = [label, -1];
      button.onclick = () => (shown.row.actions?.[label] || undefined)?.();
    }
    this.#shown.set(row.key, shown);
    return shown;
  }

  /**
   * @param {Shown} shown
   * @param {Row} row
   */
  #fill(shown, row) {
    const { sign, tone, title, words, name = title, isChosen = false, actions = {} } = row;
    const offered = this.#labels.map((label) => Boolean(actions[label]));
    const drawn = [sign, tone, title, words, isChosen, offered].join("\n");
    shown.row = row;
    if (drawn === shown.drawn) return;
    shown.drawn = drawn;
    const { item } = shown;
    const [text, ...buttons] = item.children;
    [sign, title, words].forEach((part, index) => setText(text.children[index], part));
    [item.dataset.tone, item.title] = [tone, `${title}\n${words}`];
    item.style.setProperty("--free", String([...offered, true].indexOf(true)));
    item.classList.toggle("chosen", isChosen);
    text.ariaCurrent = isChosen ? "true" : null;
    buttons.forEach((button, index) => {
      offer(button, offered[index]);
      button.ariaLabel = `${this.#labels[index]} ${name}`;
    });
  }
}

/**
 * @param {Row} row
 * @returns {Row}
 */
function gone({ key, title, name }) {
  return { key, title, name, sign: "–", tone: "gone", words: "no longer listed" };
}
