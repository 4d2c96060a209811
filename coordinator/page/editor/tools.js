// What a click, a drag or a key does to the draft, by the tool that is in use.

import { element, offer, setText } from "../dom.js";
import { attempt, tell } from "./dialog.js";
import { add, moveCorner, remove, shift } from "./edits.js";
import { copy } from "./json.js";
import { cornersOf, distance, isSame, levelsOf, nameOf, positionOf, spotsOf } from "./scenario.js";
import { handleAt, itemAt, onGrid, onLanes } from "./snap.js";

/** @import { Draft } from "./draft.js" */
/** @import { Aim } from "./snap.js" */
/** @import { Scenario, Spot } from "./types.js" */

const BY_KEYS = "Or move the cross with the arrows, and press Enter.";
/** @type {Record<string, {least: number, most: number, guide: string}>} The points that each takes. */
const ADDING = {
  endpoint: { least: 1, most: 1, guide: "Click where the endpoint goes." },
  charger: { least: 1, most: 1, guide: "Click where the charger goes." },
  lane: { least: 2, most: Infinity, guide: "Click each point, and the last one again to finish." },
  zone: { least: 3, most: Infinity, guide: "Click each corner, and the last one again to finish." },
  door: { least: 2, most: 2, guide: "Click both ends of the doorway." },
};

export class Tools {
  tool = "select";
  /** @type {Spot[]} The points so far of what is being added. */
  sketch = [];
  /** @type {Scenario | null} What a drag that is under way would make of the draft. */
  preview = null;
  onChange = () => {};

  #draft;
  /** @type {NodeListOf<HTMLButtonElement>} */
  #buttons = document.querySelectorAll("[data-tool]");
  /** @type {((scenario: Scenario) => void) | null} */
  #dragged = null;

  /** @param {Draft} draft */
  constructor(draft) {
    this.#draft = draft;
    for (const button of this.#buttons) {
      button.onclick = () => {
        this.use(button.dataset.tool ?? "select");
        element("map").focus();
      };
    }
    element("finish").onclick = () => this.finish();
    // A sketch may name an endpoint that an edit removes, or that another level lacks.
    draft.watch(() => this.use(this.tool));
  }

  get grid() {
    return Number(/** @type {HTMLSelectElement} */ (element("grid")).value);
  }

  get isAdding() {
    return this.tool !== "select";
  }

  /** That of the widest robot. */
  get radius() {
    return this.#draft.scenario.robots.reduce((most, it) => Math.max(most, it.radius ?? 0), 0);
  }

  /** @param {string} tool */
  use(tool) {
    if (tool === "lane" && this.#draft.scenario.roadmap) {
      tell("A site cannot have both lanes and a roadmap. Remove `roadmap` from its file.", true);
      tool = "select";
    }
    [this.tool, this.sketch, this.preview, this.#dragged] = [tool, [], null, null];
    this.#show();
  }

  /** @param {string} key */
  useByKey(key) {
    const button = [...this.#buttons].find((it) => it.getAttribute("aria-keyshortcuts") === key);
    button?.click();
    return Boolean(button);
  }

  #show() {
    this.#buttons.forEach((it) => (it.ariaPressed = String(it.dataset.tool === this.tool)));
    offer(element("finish"), this.#canFinish());
    const selecting = this.#draft.selected
      ? "Drag it or its handles, or move it with the arrows. Delete removes it, and Esc lets go."
      : "Click an item to select it, or choose a tool to add one. Drag or use the arrows to pan.";
    setText(element("guide"), this.isAdding ? `${ADDING[this.tool].guide} ${BY_KEYS}` : selecting);
    this.onChange();
  }

  #canFinish() {
    return this.isAdding && this.sketch.length >= ADDING[this.tool].least;
  }

  /**
   * Where a click would put the next point.
   * @param {Aim} aim
   * @returns {Spot}
   */
  snap(aim) {
    const { scenario, level } = this.#draft;
    if (this.tool !== "lane" && this.tool !== "zone") return onGrid(aim.place, this.grid);
    const own = this.sketch.find((it) => distance(this.position(it), aim.place) <= aim.reach);
    if (own) return copy(own);
    if (this.tool === "lane") return onLanes(scenario, level, aim, this.grid);
    return onGrid(aim.place, this.grid);
  }

  /** @param {Spot} spot */
  position(spot) {
    return positionOf(levelsOf(this.#draft.scenario)[this.#draft.level], spot);
  }

  /** @param {Aim} aim */
  itemAt(aim) {
    return itemAt(this.#draft.scenario, this.#draft.level, aim, this.radius);
  }

  /** @param {Aim} aim */
  click(aim) {
    if (!this.isAdding) return this.#draft.select(this.itemAt(aim));
    const spot = this.snap(aim);
    const ends = [this.sketch.at(-1), this.tool === "zone" && this.sketch[0]];
    if (ends.some((it) => it && distance(this.position(it), this.position(spot)) === 0))
      return this.finish();
    this.sketch.push(spot);
    if (this.sketch.length === ADDING[this.tool].most) this.finish();
    else this.#show();
  }

  /** The tool is put down afterwards, so a double click adds only one item. */
  finish() {
    if (!this.#canFinish()) return;
    const { tool, sketch } = this;
    this.use("select");
    this.#draft.edit((scenario) => add(scenario, this.#draft.level, tool, sketch));
  }

  /** Gives up what is under way, or else the selection. */
  cancel() {
    if (this.isAdding || this.preview) this.use("select");
    else this.#draft.select(null);
  }

  /** Takes back the last point of a sketch, or else deletes what is selected. */
  erase() {
    if (!this.isAdding) return this.deleteSelected();
    this.sketch.pop();
    this.#show();
  }

  deleteSelected() {
    const item = this.#draft.selected;
    if (!item) return;
    const said = [`Deleted ${nameOf(this.#draft.scenario, item)}.`];
    const change = (/** @type {Scenario} */ scenario) => {
      said.push(...remove(scenario, item));
      return null;
    };
    if (attempt(() => this.#draft.edit(change))) tell(said.join(" "));
  }

  /** @param {number[]} by */
  nudge(by) {
    const item = this.#draft.selected;
    if (item) this.#draft.edit((scenario) => shift(scenario, item, by));
  }

  /**
   * Anything but an endpoint must be selected first, or a map that is covered by zones could not be
   * panned.
   * @param {Aim} from
   * @returns {((to: Aim) => void) | null} What follows the pointer, if there is something to drag.
   */
  grab(from) {
    if (this.isAdding) return null;
    const { scenario, selected, level } = this.#draft;
    const handle = selected && handleAt(scenario, selected, from);
    const item = handle ? selected : this.itemAt(from);
    if (!item || (item.kind !== "endpoints" && !isSame(item, selected))) return null;
    this.#draft.select(item);
    /** @type {(edited: Scenario, to: Aim) => void} */
    const change = (edited, to) => {
      const by = to.place.map((it, axis) => it - from.place[axis]);
      if (item.kind === "endpoints") {
        const moved = by.map((it, axis) => it + cornersOf(scenario, item)[0][axis]);
        return moveCorner(edited, item, 0, onGrid(moved, this.grid));
      }
      if (!handle) return shift(edited, item, onGrid(by, this.grid));
      const spot =
        item.kind === "lanes"
          ? onLanes(scenario, level, to, this.grid, handle.place)
          : onGrid(to.place, this.grid);
      if (handle.isNew) spotsOf(edited, item).splice(handle.corner, 0, spot);
      else moveCorner(edited, item, handle.corner, spot);
    };
    this.#dragged = () => {};
    return (to) => {
      // Esc or an edit has ended the drag.
      if (!this.#dragged) return;
      this.#dragged = (edited) => change(edited, to);
      this.#dragged((this.preview = copy(scenario)));
      this.onChange();
    };
  }

  /** Ends a drag, as one step. */
  drop() {
    const dragged = this.#dragged;
    if (!dragged) return;
    this.use("select");
    this.#draft.edit(dragged);
  }
}
