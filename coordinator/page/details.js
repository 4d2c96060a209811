// All that is known of the chosen robot, task, alert or part of the site.

import { append, element, offer, setText } from "./dom.js";
import { actionText, because, charge, doing, duration, join, lateness } from "./words.js";
import { loadsText, pairs, taskState, way } from "./words.js";

/** The buttons for each kind of choice, in each mode. */
const BUTTONS = {
  cobra: {
    robot: ["Follow", "Pause", "Resume", "Evacuate", "Recover", "Unload"],
    task: ["Its robot", "Confirm", "Resolve", "Redirect", "Cancel"],
  },
  capt: { robot: ["Follow"], task: [] },
  replay: { robot: ["Follow"], task: ["Its robot", "Go to start", "Go to end"] },
};

/** @typedef {{title: string, labels: string[], actions: Actions, facts: unknown[][], timeline?: Span[]}} Sheet */

export class Details {
  /** @type {Actions} */
  #actions = {};
  #labels = "";
  /** @type {Span[] | undefined} */
  #timeline;
  #buttons;
  #source;
  #view;
  #commands;

  /**
   * @param {Site} site
   * @param {Source} source
   * @param {import("./view.js").View} view
   * @param {import("./commands.js").Commands | null} commands
   */
  constructor(site, source, view, commands) {
    this.#source = source;
    this.#view = view;
    this.#commands = commands;
    this.#buttons = BUTTONS[site.mode];
  }

  /** @param {Frame} frame */
  show(frame) {
    const { title, labels, actions, facts, timeline } = this.#sheet(frame);
    setText(element("details-title"), title);
    this.#showButtons(labels, actions);
    showFacts(facts.filter(([, value]) => value));
    if (timeline !== this.#timeline) this.#showTimeline((this.#timeline = timeline) ?? []);
  }

  /**
   * @param {Frame} frame
   * @returns {Sheet}
   */
  #sheet(frame) {
    const { robot: id, task: taskId, note } = this.#view.chosen;
    const robot = frame.robots.find((it) => it.id === (id ?? note?.robot));
    const task = taskId === undefined ? undefined : this.#source.task(taskId);
    const sheet = task ? this.#ofTask(task, frame) : robot && this.#ofRobot(robot);
    if (sheet) return { ...sheet, facts: [...(note?.facts ?? []), ...sheet.facts] };
    const facts = note?.facts ?? [["", "Choose a robot, a task or an alert to see more of it."]];
    return { title: note?.title ?? "Details", labels: [], actions: {}, facts };
  }

  /**
   * @param {Robot} robot
   * @returns {Sheet}
   */
  #ofRobot(robot) {
    const { id, path = [], loads, endpoint, goal, charger } = robot;
    const { map } = this.#view;
    const task = robot.task ? this.#source.task(robot.task) : undefined;
    const legs = path.slice(1).map(([x, y], at) => Math.hypot(x - path[at][0], y - path[at][1]));
    const metres = legs.reduce((sum, leg) => sum + leg, 0);
    const bound = endpoint || (goal && `(${goal.join(", ")})`);
    const isAtDevice = ["door", "lift"].includes(robot.wait?.cause ?? "");
    const follow = () => {
      map.follow(map.followed === id ? null : id);
      this.#view.onChange();
    };
    return {
      title: `Robot ${id}`,
      labels: this.#buttons.robot,
      actions: { Follow: follow, ...this.#commands?.ofRobot(robot) },
      facts: [
        ["State", doing(robot)],
        ["Task", task ? join([task.id, way(task), lateness(task)]) : robot.task],
        ["Route", metres && join([`${metres.toFixed(1)} m`, bound], " to ")],
        ["Waits for", join([isAtDevice && robot.wait?.place, ...robot.waiting_for], ", ")],
        ["Charge", join([charge(robot), robot.needs_charge && "low", charger && `at ${charger}`])],
        ["Load", loads && (loadsText(loads) || "none")],
        ["Level", robot.level],
        ["Can", robot.capabilities?.join(", ")],
        ["Revised", robot.revision],
      ],
    };
  }

  /**
   * @param {Task} task
   * @param {Frame} frame
   * @returns {Sheet}
   */
  #ofTask(task, frame) {
    const { id, robot, action, span, timeline } = task;
    const at = frame.robots.find((it) => it.id === robot)?.position;
    return {
      title: `Task ${id}`,
      labels: this.#buttons.task,
      actions: {
        "Its robot": at && (() => this.#view.choose({ robot }, at)),
        "Go to start": span && (() => this.#source.seek?.(span[0])),
        "Go to end": span && (() => this.#source.seek?.(span[1])),
        ...this.#commands?.ofTask(task, frame),
      },
      facts: [
        ["State", join([way(task), taskState(task), lateness(task)])],
        ["Action", action && join([actionText(action), action.status, action.result])],
        ["Load", loadsText(task.loads ?? [])],
        ["Times", task.times && timesText(task.times)],
        ...totals(timeline ?? []),
        ["Priority", task.priority],
        ["Needs", task.requires?.join(", ")],
        ["Metadata", pairs(task.metadata ?? {})],
      ],
      timeline,
    };
  }

  /**
   * @param {string[]} labels
   * @param {Actions} actions
   */
  #showButtons(labels, actions) {
    const row = element("details-buttons");
    this.#actions = actions;
    if (labels.join() !== this.#labels) {
      const hadFocus = row.contains(document.activeElement);
      this.#labels = labels.join();
      row.replaceChildren();
      for (const label of labels) {
        const button = append(row, "button");
        button.textContent = label;
        button.onclick = () => (this.#actions[label] || undefined)?.();
      }
      if (hadFocus) element("facts").focus();
    }
    labels.forEach((label, index) => {
      offer(row.children[index], Boolean(actions[label]));
      if (label === "Follow") row.children[index].ariaPressed = String(!!this.#view.map.followed);
    });
  }

  /**
   * A bar to scale, and under it a line for each part that goes to its time.
   * @param {Span[]} spans
   */
  #showTimeline(spans) {
    const [bar, list] = [element("timeline-bar"), element("timeline")];

    [bar, list].forEach((it) => it.replaceChildren());
    for (const { from, to, kind, text } of spans) {
      const [part, button] = [append(bar, "i"), append(append(list, "li"), "button")];
      const words = `${because(kind, text)} (${duration(to - from)})`;
      [part.style.flexGrow, part.title] = [String(1000 * (to - from)), words];
      append(button, "i").dataset.kind = part.dataset.kind = kind;
      append(button, "b").textContent = `${from.toFixed(1)} s`;
      button.append(words);
      part.onclick = button.onclick = () => this.#source.seek?.(from);
    }
  }
}

/** @param {unknown[][]} facts Names and values. */
function showFacts(facts) {
  const list = element("facts");
  while (list.children.length > 2 * facts.length) list.lastElementChild?.remove();
  facts.flat().forEach((text, index) => {
    setText(list.children[index] ?? append(list, index % 2 ? "dd" : "dt"), String(text));
  });
}

/**
 * When a task was sent, on the viewer's clock, and how long after that each step came.
 * @param {Times} times
 */
function timesText({ sent, released, assigned, set_out, stops, ended }) {
  if (sent === null) return "";
  /** @type {(name: string, time: number | null) => string} */
  const step = (name, time) => (time === null ? "" : `${name} +${duration(time - sent)}`);
  return join([
    `sent ${new Date(1000 * sent).toLocaleTimeString()}`,
    released !== sent && step("released", released),
    assigned !== released && step("assigned", assigned),
    step("set out", set_out),
    ...stops.map(({ endpoint, arrived }) => step(`at ${endpoint}`, arrived)),
    step("ended", ended),
  ]);
}

/**
 * @param {Span[]} spans
 * @returns {string[][]} How long a task spent in each way, from the longest.
 */
function totals(spans) {
  /** @type {Map<string, number>} */
  const sums = new Map();
  spans.forEach(({ kind, from, to }) => sums.set(kind, (sums.get(kind) ?? 0) + to - from));
  const sorted = [...sums].sort((a, b) => b[1] - a[1]);
  return sorted.map(([kind, sum]) => [kind[0].toUpperCase() + kind.slice(1), duration(sum)]);
}
