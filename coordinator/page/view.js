// What the viewer has chosen to look at. The map, the lists and the details all show it.

/**
 * @typedef {object} Note An alert, an order or a part of the site.
 * @property {string} key
 * @property {string} title
 * @property {string[][]} facts Names and values.
 * @property {string | null} [robot]
 * @property {boolean} [isAlert]
 */
/** @typedef {{robot?: string, task?: string, note?: Note}} Choice */

export class View {
  /** @type {Choice} */
  chosen = {};
  /** Called when the panels are out of date for a reason other than a new frame. */
  onChange = () => {};
  /** @type {((choice: Choice) => void)[]} */
  listeners = [];
  map;

  /** @param {import("./map.js").SiteMap} map */
  constructor(map) {
    this.map = map;
  }

  /**
   * @param {Choice} choice
   * @param {Place | null} [place] It is brought into view, and marked.
   */
  choose(choice, place) {
    if (choice.robot !== this.map.followed) this.map.follow(null);
    [this.chosen, this.map.chosen] = [choice, choice.robot ?? null];
    this.map.mark(place ?? null);
    this.listeners.forEach((listener) => listener(choice));
    this.onChange();
  }
}
