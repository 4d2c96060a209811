// What an operator can do, by pointer or by keyboard.

import { Refusal, call } from "./api.js";
import { element, notify, setText } from "./dom.js";

/**
 * Gives an order, and says how it went.
 * @param {string} route
 * @param {object} body
 * @param {string} success
 * @returns {Promise<boolean>}
 */
export async function order(route, body, success) {
  try {
    await call(route, {
      method: "POST",
      body: JSON.stringify(body),
      signal: AbortSignal.timeout(20000),
    });
    notify(success);
    return true;
  } catch (error) {
    const unknown =
      "No answer. The order may or may not have been taken; look before you repeat it.";
    notify(error instanceof Refusal ? `Refused: ${error.message}` : unknown, true);
    return false;
  }
}

export class Controls {
  /** @type {HTMLSelectElement} */
  #robots = element("send-robot");
  #listed = "";
  #isMarking = false;
  #site;
  #map;
  #onChoose;

  /**
   * @param {Site} site
   * @param {import("./map.js").SiteMap} map
   * @param {(id: string | null) => void} onChoose
   */
  constructor(site, map, onChoose) {
    this.#site = site;
    this.#map = map;
    this.#onChoose = onChoose;
    /** @type {HTMLSelectElement} */
    const endpoints = element("send-endpoint");
    this.listEndpoints();
    this.#robots.onchange = () => this.choose(this.#robots.value || null);
    element("send").onsubmit = (event) => {
      event.preventDefault();
      this.#send(endpoints.value);
    };
    map.onClick = (hit) => {
      if (hit && "endpoint" in hit && map.chosen && site.mode === "cobra") this.#send(hit.endpoint);
      else if (hit && "endpoint" in hit) endpoints.value = hit.endpoint;
      this.choose(hit && "robot" in hit ? hit.robot : null);
    };
    element("pause-all").onclick = () =>
      order("pause", { all: true }, "All robots are paused. Each stops at the end of its permit.");
    element("evacuate-all").onclick = () =>
      order("evacuate", { all: true }, "All robots clear the aisles, and park until resumed.");
    element("resume-all").onclick = () => order("resume", { all: true }, "All robots carry on.");
    document.addEventListener("keydown", ({ key }) => {
      if (key !== "Escape") return;
      this.#mark(false);
      this.choose(null);
    });
    this.#wireArea();
    this.#hint();
  }

  /** @param {string | null} id */
  choose(id) {
    this.#map.chosen = id;
    this.#robots.value = id ?? "";
    this.#hint();
    this.#onChoose(id);
  }

  listEndpoints() {
    /** @type {HTMLSelectElement} */
    const list = element("send-endpoint");
    const chosen = list.value;
    list.replaceChildren(
      ...this.#site.endpoints.map(({ name }) => new Option(name, name, false, name === chosen)),
    );
  }

  /** @param {string[]} ids The fleet's robots. */
  list(ids) {
    const listed = ids.join("\n");
    if (listed === this.#listed) return;
    this.#listed = listed;
    this.#robots.replaceChildren(
      new Option("Any robot", ""),
      ...ids.map((id) => new Option(id, id)),
    );
    this.#robots.value = this.#map.chosen ?? "";
    if (this.#robots.selectedIndex < 0) this.choose(null);
  }

  /** @param {string} endpoint */
  #send(endpoint) {
    const robot = this.#map.chosen;
    order(
      "tasks",
      { robot: robot ?? "any", endpoint },
      `${robot ?? "The nearest idle robot"} is sent to ${endpoint}.`,
    );
  }

  #wireArea() {
    const [name, ...fields] = ["name", "x0", "y0", "x1", "y1"].map(
      (it) => /** @type {HTMLInputElement} */ (element(`area-${it}`)),
    );
    const corners = () =>
      [fields.slice(0, 2), fields.slice(2)].map((pair) => pair.map((it) => it.valueAsNumber));
    const preview = () =>
      (this.#map.marked = corners().flat().every(Number.isFinite) ? corners() : null);
    element("close-area").onclick = () => {
      this.#mark(!this.#isMarking);
      if (!this.#isMarking) return;
      name.focus();
      this.#map.onDrag = (from, to) => {
        [...from, ...to].forEach((value, index) => (fields[index].value = value.toFixed(2)));
        preview();
      };
    };
    element("area").oninput = preview;
    element("area").onsubmit = async (event) => {
      event.preventDefault();
      if (
        !(await order(
          "close",
          { name: name.value, corners: corners() },
          `${name.value} is closed. Robots take another way.`,
        ))
      )
        return;
      this.#mark(false);
      element("close-area").focus();
    };
  }

  /** @param {boolean} isMarking */
  #mark(isMarking) {
    /** @type {HTMLFormElement} */
    const form = element("area");
    form.reset();
    [this.#isMarking, form.hidden, this.#map.marked, this.#map.onDrag] = [
      isMarking,
      !isMarking,
      null,
      null,
    ];
    element("close-area").ariaExpanded = String(isMarking);
  }

  #hint() {
    const { chosen } = this.#map;
    const hints = {
      cobra: chosen
        ? `Now click an endpoint for ${chosen}. Esc lets go.`
        : "Click a robot, then an endpoint.",
      capt: this.#site.range
        ? `The radio carries ${this.#site.range} m.`
        : "Every robot hears every other.",
      replay: "Delay and clearance are those of the whole run.",
    };
    setText(element("hint"), hints[this.#site.mode]);
  }
}
