// The orders that were given on this page. Each says only what is known of it, until it has ended.

import { Refusal, ask } from "./api.js";
import { element, setText } from "./dom.js";
import { List } from "./list.js";

/** @typedef {{words: string, tone: string, isOver?: boolean}} Progress */
/**
 * @typedef {object} Order
 * @property {string} title
 * @property {string} route
 * @property {object | Blob} body
 * @property {(answer: any, frame: Frame, isFresh: boolean) => Progress} follow How it stands once
 *   the fleet has taken it. A frame that is not fresh may be from before that.
 * @property {string} [task] The task that it is about.
 */
/**
 * @typedef {object} Entry
 * @property {string} key
 * @property {Order} order
 * @property {Progress} progress
 * @property {Promise<string> | null} [sending]
 * @property {{answer: unknown, at: number}} [taken]
 * @property {boolean} [isInDoubt]
 */

/** Milliseconds after which every member's status shows an order. */
const SETTLES_IN = 1500;
/** How many orders that have ended are kept. */
const KEPT = 30;
/** @type {Record<string, string | undefined>} */
const SIGNS = { good: "✓", alarm: "!", quiet: "–" };

/** A word that no other page will think of. */
export function mint() {
  const numbers = crypto.getRandomValues(new Uint8Array(8));
  return Array.from(numbers, (it) => "23456789abcdefghijkmnpqrstuvwxyz"[it % 32]).join("");
}

export class Orders {
  /** @type {Entry[]} Newest first. */
  #entries = [];
  #list = new List("orders", ["Retry"]);
  /** @type {number | undefined} */
  #hiding;
  #view;

  /** @param {import("./view.js").View} view */
  constructor(view) {
    this.#view = view;
  }

  /**
   * The same order is not sent again while it is on its way, and keeps its row if it is in doubt.
   * @param {Order} order
   * @returns {Promise<string>} Why it may not have been taken; empty if it was.
   */
  give(order) {
    /** @type {(it: Order) => string} */
    const text = ({ route, body }) => route + JSON.stringify(body);
    const same = this.#entries.filter((it) => text(it.order) === text(order));
    if (order.route === "tasks" && same[0]?.taken) return Promise.resolve("");
    let entry = same.find((it) => it.sending || it.isInDoubt);
    if (!entry) {
      entry = { key: mint(), order, progress: { words: "", tone: "wait" } };
      const old = this.#entries.filter((it) => it.progress.isOver).slice(KEPT);
      this.#entries = [entry, ...this.#entries.filter((it) => !old.includes(it))];
    }
    return (entry.sending ??= this.#send(entry));
  }

  /** @param {Frame} frame */
  show(frame) {
    const { heardAt = 0 } = frame;
    for (const entry of this.#entries) {
      const { order, taken, progress } = entry;
      // Without a quorum, a frame may be of any age.
      if (taken && !progress.isOver && frame.has_quorum !== false)
        this.#tell(entry, order.follow(taken.answer, frame, heardAt > taken.at + SETTLES_IN));
    }
    this.#list.show(this.#entries.map((entry) => this.#row(entry)));
  }

  /** @param {Entry} entry */
  async #send(entry) {
    const { route, body } = entry.order;
    entry.isInDoubt = false;
    this.#tell(entry, { words: "waiting for the fleet's answer", tone: "wait" });
    try {
      const answer = await ask(route, body instanceof Blob ? body : JSON.stringify(body));
      entry.taken = { answer, at: performance.now() };
      this.#tell(entry, { words: "accepted", tone: "wait" });
      return "";
    } catch (error) {
      const isRefused = error instanceof Refusal && error.status < 500;
      const why = error instanceof Refusal ? error.message : "no answer came";
      const words = isRefused
        ? `Refused: ${why}`
        : `It may or may not have been taken, and a retry is safe: ${why}`;
      entry.isInDoubt = !isRefused;
      this.#tell(entry, { words, tone: "alarm", isOver: isRefused });
      return words;
    } finally {
      entry.sending = null;
    }
  }

  /**
   * The newest order's news, and every order's trouble, also appear over the map.
   * @param {Entry} entry
   * @param {Progress} progress
   */
  #tell(entry, progress) {
    const [isNews, isTrouble] = [
      progress.words !== entry.progress.words,
      progress.tone === "alarm",
    ];
    entry.progress = progress;
    if (!isNews) return;
    this.#view.onChange();
    if (!isTrouble && entry !== this.#entries[0]) return;
    const notice = element("notice");
    [notice.hidden, notice.className] = [false, isTrouble ? "refusal" : ""];
    setText(notice, `${entry.order.title} — ${progress.words}`);
    clearTimeout(this.#hiding);
    this.#hiding = setTimeout(() => (notice.hidden = true), isTrouble ? 15000 : 4000);
  }

  /**
   * @param {Entry} entry
   * @returns {import("./list.js").Row}
   */
  #row({ key, order, progress: { words, tone, isOver }, taken, isInDoubt }) {
    const { title, task } = order;
    const choose = () =>
      this.#view.choose(
        task && taken ? { task } : { note: { key, title, facts: [["Outcome", words]] } },
      );
    const actions = { Retry: isInDoubt && (() => this.give(order)) };
    const sign = isOver || tone === "alarm" ? SIGNS[tone] : "…";
    return { key, sign: sign ?? "…", tone, title, words, choose, actions };
  }
}
