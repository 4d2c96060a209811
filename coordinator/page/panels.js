// The figures and the lists beside the map.

import { order } from "./controls.js";
import { List, append, element, setText } from "./dom.js";
import { LOOKS } from "./draw-fleet.js";

/** @typedef {import("./dom.js").Row} Row */

/** Open tasks that are listed. `baton task list` has all. */
const MOST_TASKS = 100;
/** @type {Record<string, string[] | undefined>} */
const TASK_LOOKS = {
  driving: ["▶", "move"],
  open: ["▶", "move"],
  dwelling: ["■", "good"],
  acting: ["■", "good"],
  unconfirmed: ["?", "wait"],
  unresolved: ["!", "alarm"],
  waiting: ["…", "wait"],
  done: ["✓", "good"],
  cancelled: ["–", "quiet"],
  failed: ["×", "alarm"],
};
/** Puts r2 before r10. */
const { compare } = new Intl.Collator("en", { numeric: true });

export class Panels {
  robots = new List("robots");
  #alerts = new List("alerts");
  #areas = new List("areas");
  #tasks = new List("tasks");
  /** @type {Map<string, HTMLElement>} */
  #figures = new Map();
  /** @type {Map<string, number>} */
  #ranks = new Map();
  #isLive;

  /** @param {Site} site */
  constructor(site) {
    this.#isLive = site.mode === "cobra";
  }

  /**
   * @param {Frame} frame
   * @param {string | null} chosen
   * @param {import("./controls.js").Controls} controls
   */
  show(frame, chosen, controls) {
    for (const [name, value] of figures(frame)) setText(this.#figure(name), value);
    this.#alerts.show(
      frame.alerts.map(({ kind, text }, index) => {
        return {
          key: String(index),
          sign: "⚠",
          tone: "alarm",
          title: kind[0].toUpperCase() + kind.slice(1),
          words: text,
        };
      }),
    );
    const title = frame.alerts.length ? `(${frame.alerts.length}) Baton` : "Baton";
    if (document.title !== title) document.title = title;
    const disabled = frame.devices?.filter((device) => device.in_service === false) ?? [];
    this.#areas.show([...(frame.closed_areas ?? []).map(areaRow), ...disabled.map(deviceRow)]);

    const robots = this.#sorted(frame.robots);
    controls.list(robots.map((robot) => robot.id));
    this.robots.show(
      robots.map((robot) => {
        const [sign, tone] = LOOKS[robot.activity] ?? ["·", "quiet"];
        const [key, isChosen] = [robot.id, robot.id === chosen];
        const words = describe(robot) + (frame.token?.holder === key ? " · has the token" : "");
        const choose = () => controls.choose(isChosen ? null : key);
        return {
          key,
          sign,
          tone,
          title: key,
          words,
          isChosen,
          choose,
          actions: this.#isLive ? robotActions(robot) : [],
        };
      }),
    );
    const keepers = frame.keepers?.map(({ id, leader }) => (leader ? `${id} (leads)` : id));
    setText(element("robots-note"), keepers?.length ? `keepers: ${keepers.join(", ")}` : "");

    const open = frame.tasks?.slice(0, MOST_TASKS) ?? [];
    const ended = frame.ended?.filter((task) => open.every(({ id }) => id !== task.id)) ?? [];
    const tasks = [
      ...open.map((task) => taskRow(task, this.#isLive, (frame.feature_level ?? 1) > 1)),
      ...ended.map((task) => taskRow(task, false, false)),
    ];
    this.#tasks.show(frame.swaps?.map(swapRow) ?? tasks);
    const note =
      (frame.tasks_open ?? 0) > open.length
        ? `the first ${open.length} of ${frame.tasks_open} open`
        : `${open.length} open`;
    setText(element("tasks-note"), frame.swaps ? "seen by this page" : note);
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
      this.#ranks = new Map(
        robots
          .map(({ id }) => id)
          .sort(compare)
          .map((id, rank) => [id, rank]),
      );
    }
    return [...robots].sort((a, b) => (this.#ranks.get(a.id) ?? 0) - (this.#ranks.get(b.id) ?? 0));
  }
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

/** @param {Robot} robot */
function describe(robot) {
  const level = robot.level ? ` · on ${robot.level}` : "";
  return doing(robot) + level + (robot.revision ? ` · plan revised: ${robot.revision}` : "");
}

/** @param {Robot} robot */
function doing({ activity, endpoint, reason, waiting_for, partner, paused }) {
  if (partner) return `swaps with ${partner}`;
  if (reason) return `${activity}: ${reason}`;
  if (waiting_for.length) return `waits for ${waiting_for.join(", ")}`;
  const isUnderWay = activity === "driving" || activity === "waiting";
  const place =
    !endpoint || activity === "paused"
      ? ""
      : isUnderWay
        ? `, bound for ${endpoint}`
        : ` at ${endpoint}`;
  return (paused && activity !== "paused" ? "pausing" : activity) + place;
}

/**
 * @param {Robot} robot
 * @returns {Row["actions"]}
 */
function robotActions({ id, activity, paused, evacuating }) {
  if (activity === "astray")
    return [["Recover", () => order("recover", { robot: id }, `${id} is back in service.`)]];
  if (paused || evacuating)
    return [["Resume", () => order("resume", { robots: [id] }, `${id} carries on.`)]];
  return [["Pause", () => order("pause", { robots: [id] }, `${id} is paused.`)]];
}

/**
 * @param {Task} task
 * @param {boolean} canChange
 * @param {boolean} now Whether the fleet can give a trip up at once.
 * @returns {Row}
 */
function taskRow(task, canChange, now) {
  const { id, robot, endpoint, state, reason, stop, stops, queue, queue_place } = task;
  const [sign, tone] = TASK_LOOKS[state] ?? ["○", "quiet"];
  const way = stops?.map((it) => it.endpoint).join(" → ") ?? endpoint;
  const next = now ? " Its robot clears the way." : " Its robot drives on to the endpoint.";
  const notice = `Task ${id} is cancelled.${state === "driving" ? next : ""}`;
  /** @type {Row["actions"]} */
  const actions = [["Cancel", () => order("cancel", { id, now }, notice)]];
  if (state === "unconfirmed")
    actions.unshift(["Confirm", () => order("confirm", { id, stop }, `Task ${id} goes on.`)]);
  if (state === "unresolved") actions.unshift(...resolutions(task));
  const why = queue_place ? `number ${queue_place} in the queue for ${queue}` : reason;
  const words = `${state}${why ? `: ${why}` : ""} · ${id}`;
  return {
    key: id,
    sign,
    tone,
    title: `${robot || "any"} → ${way}`,
    words,
    actions: canChange ? actions : [],
  };
}

/**
 * The run's number keeps a late click from resolving a later run of the action.
 * @param {Task} task
 * @returns {NonNullable<Row["actions"]>}
 */
function resolutions({ id, action }) {
  return ["Done", "Retry", "Skip", "Abort"].map((word) => {
    const body = { id, resolution: word.toLowerCase(), run: action?.run };
    return [word, () => order("resolve", body, `Task ${id} is resolved.`)];
  });
}

/**
 * @param {Device} device
 * @returns {Row}
 */
function deviceRow({ name }) {
  const enable = () => order("service", { name, in_service: true }, `${name} is in service.`);
  return {
    key: `device ${name}`,
    sign: "▨",
    tone: "alarm",
    title: name,
    words: "out of service",
    actions: [["Enable", enable]],
  };
}

/**
 * @param {Area} area
 * @returns {Row}
 */
function areaRow({ name, committed, resting, reported_by }) {
  const inside = [
    committed.length && `committed to it: ${committed.join(", ")}`,
    resting.length && `resting in it: ${resting.join(", ")}`,
  ];
  const how = reported_by ? `blocked, as ${reported_by} found` : "closed";
  const words = `${how}; ${inside.filter(Boolean).join("; ") || "clear of robots"}`;
  return {
    key: name,
    sign: "▨",
    tone: "alarm",
    title: name,
    words,
    actions: [["Reopen", () => order("reopen", { name }, `${name} is open.`)]],
  };
}

/**
 * @param {Swap} swap
 * @returns {Row}
 */
function swapRow({ number, robots: [giver, taker] }) {
  return {
    key: String(number),
    sign: "⇄",
    tone: "move",
    title: taker,
    words: `took over the goal of ${giver}`,
  };
}
