// The scenario that is being edited, with its history and what is selected.

import { copy, parse, stringify } from "./json.js";
import { isSame } from "./scenario.js";

/** @import { Item, Scenario } from "./types.js" */
/** @typedef {{scenario: Scenario, level: number, selected: Item | null}} State */

export class Draft {
  /** @type {Scenario} An edit replaces it, so that earlier ones can be kept. */
  scenario;
  /** The same as JSON. */
  text;
  /** The level that is shown. */
  level = 0;
  /** @type {Item | null} */
  selected = null;

  /** @type {{before: State, after: State}[]} */
  #steps = [];
  #done = 0;
  /** @type {(() => void)[]} */
  #watchers = [];

  /** @param {string} text */
  constructor(text) {
    this.scenario = parse(text);
    this.text = stringify(this.scenario);
  }

  /** @param {() => void} watcher It is called now, and after each change. */
  watch(watcher) {
    this.#watchers.push(watcher);
    watcher();
  }

  /**
   * Makes one step that can be undone. If `change` throws, nothing has changed.
   * @param {(scenario: Scenario) => Item | null | void} change It may return what to select.
   */
  edit(change) {
    const scenario = copy(this.scenario);
    const selected = change(scenario);
    this.#push({
      scenario,
      level: this.level,
      selected: selected === undefined ? this.selected : selected,
    });
  }

  /**
   * Takes another scenario. That too can be undone.
   * @param {string} text
   */
  replace(text) {
    this.#push({ scenario: parse(text), level: 0, selected: null });
  }

  get canUndo() {
    return this.#done > 0;
  }

  get canRedo() {
    return this.#done < this.#steps.length;
  }

  undo() {
    if (this.canUndo) this.#enter(this.#steps[--this.#done].before);
  }

  redo() {
    if (this.canRedo) this.#enter(this.#steps[this.#done++].after);
  }

  /**
   * @param {Item | null} selected
   * @param {number} level
   */
  select(selected, level = selected?.level ?? this.level) {
    if (isSame(selected, this.selected) && level === this.level) return;
    this.#enter({ scenario: this.scenario, level, selected });
  }

  /** @param {State} after */
  #push(after) {
    if (stringify(after.scenario) === this.text) return;
    const before = { scenario: this.scenario, level: this.level, selected: this.selected };
    this.#steps.splice(this.#done++, Infinity, { before, after });
    this.#enter(after);
  }

  /** @param {State} state */
  #enter({ scenario, level, selected }) {
    if (scenario !== this.scenario) this.text = stringify(scenario);
    [this.scenario, this.level, this.selected] = [scenario, level, selected];
    this.#watchers.forEach((watcher) => watcher());
  }
}
