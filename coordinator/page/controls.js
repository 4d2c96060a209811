// The orders that need no row: sending a robot, holding the fleet, and closing an area.

import { element, isSecondClick, setChoices, setText } from "./dom.js";
import { question } from "./question.js";

export class Controls {
  /** @type {HTMLSelectElement} */
  #robots = element("send-robot");
  /** @type {HTMLSelectElement} */
  #endpoints = element("send-endpoint");
  #listed = "";
  #site;
  #view;
  #commands;

  /**
   * @param {Site} site
   * @param {import("./view.js").View} view
   * @param {import("./commands.js").Commands} commands
   */
  constructor(site, view, commands) {
    this.#site = site;
    this.#view = view;
    this.#commands = commands;
    this.listEndpoints();
    this.#robots.onchange = () => view.choose({ robot: this.#robots.value || undefined });
    element("send").onsubmit = (event) => {
      event.preventDefault();
      this.#send(this.#robots.value || "any", this.#endpoints.value);
    };
    view.map.onClick = (hit) => isSecondClick() || this.#click(hit);
    view.listeners.push(({ robot }) => {
      this.#robots.value = robot ?? "";
      this.#hint();
    });
    element("pause-all").onclick = () => commands.pause();
    element("evacuate-all").onclick = () => commands.evacuate();
    element("resume-all").onclick = () => commands.resume();
    document.addEventListener("keydown", ({ key }) => {
      if (key !== "Escape" || document.querySelector("dialog[open]")) return;
      this.#mark(false);
      view.choose({});
    });
    this.#wireArea();
    this.#hint();
  }

  listEndpoints() {
    const names = this.#site.endpoints.map(({ name }) => name);
    ["send-endpoint", "endpoints"].forEach((id) => setChoices(id, names));
  }

  /** @param {string[]} ids The fleet's robots. */
  listRobots(ids) {
    const listed = ids.join("\n");
    if (listed === this.#listed) return;
    this.#listed = listed;
    ["send-robot", "compose-robot"].forEach((id) => setChoices(id, ids, "Any robot"));
    const { robot } = this.#view.chosen;
    this.#robots.value = robot ?? "";
    if (robot && !ids.includes(robot) && this.#site.mode !== "replay") this.#view.choose({});
  }

  /** @param {import("./map.js").Hit} hit */
  #click({ robot, endpoint }) {
    const chosen = this.#site.mode === "cobra" ? this.#view.chosen.robot : undefined;
    if (!chosen || endpoint === undefined || robot === chosen) {
      if (endpoint !== undefined && !robot) this.#endpoints.value = endpoint;
      return this.#view.choose({ robot });
    }
    const send = () => {
      this.#send(chosen, endpoint);
      this.#view.choose({});
    };
    if (!robot) return send();
    question(`${robot} is at ${endpoint}`, "Which did you mean?", {
      [`Send ${chosen} to ${endpoint}`]: send,
      [`Choose ${robot}`]: () => this.#view.choose({ robot }),
    });
  }

  /**
   * @param {string} robot
   * @param {string} endpoint
   */
  #send(robot, endpoint) {
    this.#commands.send({ robot, stops: [{ endpoint }] });
  }

  #wireArea() {
    const { map } = this.#view;
    const [name, ...fields] = ["name", "x0", "y0", "x1", "y1"].map(
      (it) => /** @type {HTMLInputElement} */ (element(`area-${it}`)),
    );
    const corners = () =>
      [fields.slice(0, 2), fields.slice(2)].map((pair) => pair.map((it) => it.valueAsNumber));
    const preview = () =>
      (map.outline = corners().flat().every(Number.isFinite) ? corners() : null);
    element("close-area").onclick = () => {
      const isMarking = element("area").hidden;
      this.#mark(isMarking);
      if (!isMarking) return;
      name.focus();
      map.onDrag = (from, to) => {
        [...from, ...to].forEach((value, index) => (fields[index].value = value.toFixed(2)));
        preview();
      };
    };
    element("area").oninput = preview;
    element("area").onsubmit = async (event) => {
      event.preventDefault();
      if (await this.#commands.close(name.value, corners())) return;
      this.#mark(false);
      element("close-area").focus();
    };
  }

  /** @param {boolean} isMarking */
  #mark(isMarking) {
    /** @type {HTMLFormElement} */
    const form = element("area");
    form.reset();
    [form.hidden, element("details").hidden] = [!isMarking, isMarking];
    [this.#view.map.outline, this.#view.map.onDrag] = [null, null];
    element("close-area").ariaExpanded = String(isMarking);
  }

  #hint() {
    const { robot } = this.#view.chosen;
    const hints = {
      cobra: robot
        ? `Now click an endpoint for ${robot}. Esc lets go.`
        : "Click a robot, then an endpoint.",
      capt: this.#site.range
        ? `The radio carries ${this.#site.range} m.`
        : "Every robot hears every other.",
      replay: "Delay and clearance are those of the whole run.",
    };
    setText(element("hint"), hints[this.#site.mode]);
  }
}
