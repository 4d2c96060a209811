// Has the server check each draft, and lists what it finds.

import { pause } from "../api.js";
import { append, element, setText } from "../dom.js";
import { post, reasonOf } from "./dialog.js";
import {
  cornersOf,
  endpointNamed,
  itemsOf,
  levelsOf,
  locate,
  middle,
  sidesOf,
} from "./scenario.js";

/** @import { Draft } from "./draft.js" */
/** @import { Finding, Findings, Item, Kind, Located, Mark, Scenario } from "./types.js" */

/** Milliseconds that a check waits for further edits, and after a failure. */
const SETTLE = 120;
const RETRY = 2000;
const VERDICTS = {
  workable: "✓ The site is workable",
  valid: "✓ The site is a valid infrastructure",
  unworkable: "✕ The site is not workable",
  mistake: "✕ The scenario has a mistake",
};

export class Check {
  /** @type {Mark[]} */
  marks = [];
  /** @type {Located[]} */
  foundPlaces = [];
  /** Whether the draft has changed since these were found. */
  isStale = false;
  onChange = () => {};
  /** @type {(place: Place) => void} */
  onGoTo = () => {};

  #draft;
  #checked = "";

  /** @param {Draft} draft */
  constructor(draft) {
    this.#draft = draft;
    draft.watch(() => {
      if (!this.isStale && draft.text !== this.#checked) this.#catchUp();
    });
  }

  /** One request is under way at a time, and its answer is dropped if the draft has changed. */
  async #catchUp() {
    this.isStale = true;
    this.#headline("checking", "Checking…");
    while (this.isStale) {
      await pause(SETTLE);
      const { text, scenario } = this.#draft;
      try {
        const findings = await post("editor/check", { scenario: text });
        if (text !== this.#draft.text) continue;
        [this.#checked, this.isStale] = [text, false];
        this.#show(scenario, findings);
      } catch (error) {
        this.#headline("failed", `The check failed: ${reasonOf(error)}`);
        await pause(RETRY);
      }
    }
  }

  /**
   * @param {string} verdict
   * @param {string} words
   */
  #headline(verdict, words) {
    element("check").dataset.verdict = verdict;
    element("check").ariaBusy = String(this.isStale);
    setText(element("verdict"), words);
    this.onChange();
  }

  /**
   * @param {Scenario} scenario
   * @param {Findings} findings
   */
  #show(scenario, { verdict, troubles, notes, found_places }) {
    this.foundPlaces = found_places;
    this.marks = [...troubles, ...notes].map((finding, index) => ({
      ...{ number: index + 1, message: finding.message, isNote: index >= troubles.length },
      ...whereIs(scenario, finding),
    }));
    const list = element("findings");
    list.replaceChildren();
    for (const mark of this.marks) {
      const style = mark.isNote ? "finding note" : "finding";
      const row = append(append(list, "li"), mark.place ? "button" : "div", style);
      setText(append(row, "b"), String(mark.number));
      setText(append(row, "span"), mark.isNote ? `Note: ${mark.message}` : mark.message);
      row.onclick = () => this.#goTo(mark);
    }
    this.#headline(verdict, VERDICTS[verdict]);
  }

  /** @param {Mark} mark */
  #goTo({ place, item }) {
    if (!place || place.level >= levelsOf(this.#draft.scenario).length) return;
    // After an edit, the item's index may be another's.
    this.#draft.select(!this.isStale && item?.level === place.level ? item : null, place.level);
    this.onGoTo(place.position);
  }
}

/**
 * @param {Scenario} scenario
 * @param {Finding} finding
 * @returns {{place: Located | null, item: Item | null}}
 */
function whereIs(scenario, { message, endpoints, place }) {
  const named = endpoints.map((name) => endpointNamed(scenario, name)).find(Boolean);
  const item = named ?? itemIn(scenario, message);
  if (place || !item) return { place: place ?? placeIn(scenario, message), item };
  const [side] = sidesOf(scenario, item);
  const position = side ? middle(side) : cornersOf(scenario, item)[0];
  return { place: { level: item.level, position }, item };
}

/**
 * The item that a message names by its key in the file, such as `levels[1].zones[0].polygon`.
 * @param {Scenario} scenario
 * @param {string} message
 * @returns {Item | null}
 */
function itemIn(scenario, message) {
  const [, level, key] = /^(?:levels\[(\d+)\]\.)?(.*)/s.exec(message) ?? [];
  const levels = levelsOf(scenario);
  const names = levels.flatMap((it) => [...it.endpoints.keys()]);
  const name = names.find((it) => key.startsWith(`endpoints.${it}: `));
  if (name) return endpointNamed(scenario, name);
  const [, kind, index] = /\b(lanes|zones|doors)\[(\d+)\]/.exec(key) ?? [];
  if (!kind) return null;
  // Without a level, the number runs through all of them.
  const searched = level ? [Number(level)] : [...levels.keys()];
  const items = searched.flatMap((it) => itemsOf(scenario, it, /** @type {Kind} */ (kind)));
  return items[Number(index)] ?? null;
}

/**
 * The robot or the lift whose key a message begins with.
 * @param {Scenario} scenario
 * @param {string} message
 * @returns {Located | null}
 */
function placeIn(scenario, message) {
  const [, list, index, rest] = /^(robots|lifts)\[(\d+)\](.*)/s.exec(message) ?? [];
  if (list === "robots") {
    const robot = scenario.robots[Number(index)];
    return locate(scenario, robot, (rest.startsWith(".goal") && robot.goal) || robot.start);
  }
  const levels = levelsOf(scenario);
  const level = levels.findIndex((it) => rest?.startsWith(`.cabins.${it.name}: `));
  const position = scenario.lifts?.[Number(index)]?.cabins.get(levels[level]?.name ?? "");
  return position ? { level, position } : null;
}
