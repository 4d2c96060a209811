// The figures, the alerts, the robots and the swaps.

import { append, element, setText } from "./dom.js";
import { LOOKS } from "./draw-fleet.js";
import { List } from "./list.js";
import { charge, doing, join, loadsText, withoutCommands } from "./words.js";

/** @typedef {import("./list.js").Row} Row */

/** Puts r2 before r10. */
const { compare } = new Intl.Collator("en", { numeric: true });
/** @type {Record<string, (robot: Robot) => unknown>} */
const FILTERS = {
  all: () => true,
  moving: ({ activity }) => activity === "driving" || activity === "swapping",
  waiting: ({ activity }) => activity === "waiting",
  idle: ({ activity }) => activity === "idle",
  paused: ({ paused, evacuating }) => paused || evacuating,
  charging: ({ activity, needs_charge }) => activity === "charging" || needs_charge,
  loaded: ({ loads }) => loads?.length,
  trouble: ({ activity }) => LOOKS[activity]?.[1] === "alarm",
};

export class Panels {
  /** @type {HTMLInputElement} */
  #search = element("robot-search");
  /** @type {HTMLSelectElement} */
  #filter = element("robot-filter");
  #swaps = new List("swaps");
  /** @type {Map<string, HTMLElement>} */
  #figures = new Map();
  /** @type {Map<string, number>} */
  #ranks = new Map();
  #alerts;
  #robots;
  #source;
  #view;
  #commands;

  /**
   * @param {Source} source
   * @param {import("./view.js").View} view
   * @param {import("./commands.js").Commands | null} commands
   */
  constructor(source, view, commands) {
    this.#source = source;
    this.#view = view;
    this.#commands = commands;
    this.#alerts = new List("alerts");
    this.#robots = new List("robots", commands ? ["Recover", "Resume", "Pause"] : []);
    this.#search.oninput = this.#filter.onchange = () => {
      this.#robots.reset();
      view.onChange();
    };
    view.listeners.push(({ robot }) => robot && this.#robots.reveal(robot));
  }

  /**
   * @param {Frame} frame
   * @returns {string[]} The robots' ids, in order.
   */
  show(frame) {
    for (const [name, value] of figures(frame)) setText(this.#figure(name), value);
    const { alerts, swaps, keepers = [] } = frame;
    const { note } = this.#view.chosen;
    // The row of an alert that lasts says otherwise.
    if (note?.isAlert) note.facts = [["Alert", "It has ended."]];
    this.#alerts.show(alerts.map((alert) => this.#alertRow(alert)));
    setText(element("alerts-note"), alerts.length ? String(alerts.length) : "");
    const title = alerts.length ? `(${alerts.length}) Baton` : "Baton";
    if (document.title !== title) document.title = title;

    const [robots, search] = [this.#sorted(frame.robots), this.#search.value.trim().toLowerCase()];
    const matches = (/** @type {Robot} */ it) =>
      !search || searchedText(it).toLowerCase().includes(search);
    const found = robots.filter(FILTERS[this.#filter.value]).filter(matches);
    const roles = new Map(keepers.map(({ id, leader }) => [id, leader ? "lead keeper" : "keeper"]));
    /** @type {(robot: Robot) => Row} */
    const row = (robot) => this.#robotRow(robot, frame, roles.get(robot.id));
    this.#robots.show(found.map(row), (id) => robots.filter((it) => it.id === id).map(row)[0]);
    if (swaps) this.#swaps.show(swaps.map((swap) => this.#swapRow(swap)));
    return robots.map((robot) => robot.id);
  }

  /**
   * @param {Alert} alert
   * @returns {Row}
   */
  #alertRow({ kind, text: given, advice = "", subject, robot, task, position, time }) {
    const [key, text] = [`${kind} ${subject ?? given}`, withoutCommands(given)];
    const name = kind[0].toUpperCase() + kind.slice(1);
    const facts = [
      ["What", text],
      ["What to do", advice],
    ];
    const choose = () => {
      if (typeof time === "number") this.#source.seek?.(time);
      // An alert's robot is not chosen, lest the next click on the map send it somewhere.
      const place = kind === "device" ? this.#view.map.placeOf(subject ?? "") : position;
      this.#view.choose(
        { note: { key, title: name, facts, robot, isAlert: true }, task: task ?? undefined },
        place,
      );
    };
    const { note } = this.#view.chosen;
    const isChosen = note?.key === key;
    if (note && isChosen) note.facts = facts;
    return { key, sign: "⚠", tone: "alarm", title: text, words: advice, isChosen, choose };
  }

  /**
   * @param {Robot} robot
   * @param {Frame} frame
   * @param {string | undefined} role
   * @returns {Row}
   */
  #robotRow(robot, { token }, role) {
    const { id, level, loads, revision } = robot;
    const [sign, tone] = LOOKS[robot.activity] ?? ["·", "quiet"];
    const isChosen = id === this.#view.chosen.robot;
    const words = [
      typeof robot.position_age === "number" && robot.activity !== "silent" && "last known",
      doing(robot),
      level && `on ${level}`,
      loads?.length && "loaded",
      revision && `plan revised: ${revision}`,
      role,
      token?.holder === id && "has the token",
    ];
    return {
      key: id,
      sign,
      tone,
      title: join([id, charge(robot)]),
      name: id,
      words: join(words),
      isChosen,
      choose: () => this.#view.choose(isChosen ? {} : { robot: id }),
      actions: this.#commands?.ofRobot(robot),
    };
  }

  /**
   * @param {Swap} swap
   * @returns {Row}
   */
  #swapRow({ number, robots: [giver, robot] }) {
    const [words, choose] = [`took over the goal of ${giver}`, () => this.#view.choose({ robot })];
    return { key: String(number), sign: "⇄", tone: "move", title: robot, words, choose };
  }

  /** @param {string} name */
  #figure(name) {
    let value = this.#figures.get(name);
    if (!value) {
      const tile = append(element("figures"), "div");
      append(tile, "dt").textContent = name;
      this.#figures.set(name, (value = append(tile, "dd")));
    }
    return value;
  }

  /**
   * Comparing names is slow, so it is done only when one is new.
   * @param {Robot[]} robots
   */
  #sorted(robots) {
    if (robots.some(({ id }) => !this.#ranks.has(id))) {
      const ids = robots.map(({ id }) => id).sort(compare);
      this.#ranks = new Map(ids.map((id, rank) => [id, rank]));
    }
    return [...robots].sort((a, b) => (this.#ranks.get(a.id) ?? 0) - (this.#ranks.get(b.id) ?? 0));
  }
}

/** @param {Robot} robot */
function searchedText(robot) {
  const { id, task, level, capabilities = [], loads = [] } = robot;
  return join([id, doing(robot), task, level, ...capabilities, loadsText(loads)]);
}

/**
 * @param {Frame} frame
 * @returns {string[][]}
 */
function figures({ robots, world, formation, throughput, tasks_done }) {
  /** @type {(value: number | null | undefined, digits: number, unit: string) => string} */
  const shown = (value, digits, unit) =>
    typeof value === "number"
      ? `${(Number(value.toFixed(digits)) + 0).toFixed(digits)}${unit}`
      : "–";
  const moving = [
    "Moving",
    `${robots.filter((robot) => robot.activity === "driving").length} of ${robots.length}`,
  ];
  const clearance = [
    ["Least clearance", shown(world?.least_gap, 3, " m")],
    ["To walls", shown(world?.least_wall_gap, 3, " m")],
  ];
  if (formation) {
    const taken = robots.filter((robot) => robot.goal && robot.activity === "idle").length;
    const goals = ["Goals taken", `${taken} of ${robots.filter((robot) => robot.goal).length}`];
    return [
      ["Formation", String(formation.number)],
      moving,
      goals,
      ["Swaps", String(formation.swaps)],
      ["Messages", String(formation.messages)],
      clearance[0],
    ];
  }
  const work = [
    ["Tasks done", String(tasks_done)],
    ["Throughput", shown(throughput, 1, " / min")],
    ["Mean delay", shown(world?.mean_delay, 2, " s")],
  ];
  return [moving, ...work, ...clearance];
}
