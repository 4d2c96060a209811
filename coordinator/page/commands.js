// Each order that an operator can give: when it is on offer, what is asked first, and when it is over.

import { mint } from "./orders.js";
import { question } from "./question.js";
import { actionText, count, hasEnded, join, loadsText, some } from "./words.js";
import { taskLook, taskState, way, whoIsIn } from "./words.js";

/** @typedef {import("./orders.js").Progress} Progress */

/** Milliseconds after its answer in which the same task again is a slip of the hand. */
const SLIP = 2000;
/** The same, if it is in doubt. Later, only its Retry button stands for that task. */
const DOUBT = 60000;

/** @type {(words: string) => Progress} */
const over = (words) => ({ words, tone: "good", isOver: true });
/** @type {(words: string) => Progress} */
const pending = (words) => ({ words, tone: "wait" });

export class Commands {
  /** @type {Map<string, {id: string, until: number}>} The ids of tasks that were just sent. */
  #recent = new Map();
  /** @type {(task: Task) => void} */
  onRedirect = () => {};
  #orders;
  #source;

  /**
   * @param {import("./orders.js").Orders} orders
   * @param {Source} source
   */
  constructor(orders, source) {
    this.#orders = orders;
    this.#source = source;
  }

  /**
   * A repeat has the same id, which the fleet takes only once.
   * @param {{id?: string, robot: string, stops: {endpoint: string}[]}} task
   */
  async send(task) {
    const key = JSON.stringify(task);
    this.#recent.forEach(({ until }, it) => until < performance.now() && this.#recent.delete(it));
    const id = task.id || (this.#recent.get(key)?.id ?? mint());
    const title = `Send ${task.robot} to ${task.stops.map((it) => it.endpoint).join(", ")}`;
    const sent = { id, until: Infinity };
    this.#recent.set(key, sent);
    /** @type {(span: number) => number} */
    const expire = (span) => (sent.until = Math.min(sent.until, performance.now() + span));
    const trouble = await this.#forTask(title, "tasks", { ...task, id }, () => expire(SLIP));
    expire(trouble ? DOUBT : SLIP);
    return trouble;
  }

  /**
   * @param {string} id
   * @param {{endpoint: string}[]} stops
   * @param {number} nonce
   */
  redirect(id, stops, nonce) {
    const title = `Redirect ${id} to ${stops.map((it) => it.endpoint).join(", ")}`;
    return this.#forTask(title, "redirect", { id, stops, nonce });
  }

  /**
   * @param {Task} task
   * @param {Frame} frame
   * @returns {Actions}
   */
  ofTask(task, frame) {
    const { id, state, stop } = task;
    // A fleet that is being upgraded cannot yet change a trip on the way.
    const canRevise = (frame.feature_level ?? 1) > 1;
    if (hasEnded(task)) return {};
    const confirm = () => this.#forTask(`Confirm stop ${stop} of ${id}`, "confirm", { id, stop });
    return {
      Confirm: state === "unconfirmed" && confirm,
      Resolve: state === "unresolved" && (() => this.#resolve(task)),
      Redirect: canRevise && !task.cancelling && (() => this.onRedirect(task)),
      Cancel: () => this.#cancel(task, canRevise),
    };
  }

  /**
   * @param {Robot} robot
   * @returns {Actions}
   */
  ofRobot({ id, activity, paused, evacuating, loads = [] }) {
    /** @type {(answer: {state: string}) => Progress} */
    const follow = ({ state }) => over(state === "recovered" ? "back in service" : "not astray");
    const recover = { title: `Recover ${id}`, route: "recover", body: { robot: id }, follow };
    return {
      Pause: !paused && (() => this.pause(id)),
      Resume: (paused || evacuating) && (() => this.resume(id)),
      Recover: activity === "astray" && (() => this.#orders.give(recover)),
      Evacuate: !evacuating && (() => this.evacuate(id)),
      Unload: loads.length > 0 && (() => this.#unload(id, loads)),
    };
  }

  /** @param {string} [robot] All, if there is none. */
  pause(robot) {
    const follow = untilAtRest("paused", "stopped");
    this.#orders.give({ ...selection("Pause", robot), route: "pause", follow });
  }

  /** @param {string} [robot] */
  resume(robot) {
    const follow = () => over("free to carry on");
    this.#orders.give({ ...selection("Resume", robot), route: "resume", follow });
  }

  /** @param {string} [robot] */
  evacuate(robot) {
    const order = { ...selection("Evacuate", robot), route: "evacuate" };
    const text = "Robots clear the aisles and park. They keep their tasks until you resume them.";
    question(`${order.title}?`, text, {
      Evacuate: () => this.#orders.give({ ...order, follow: untilAtRest("evacuating", "parked") }),
    });
  }

  /**
   * @param {string} name
   * @param {Place[]} corners
   */
  close(name, corners) {
    /** @type {import("./orders.js").Order["follow"]} */
    const follow = (answer, frame, isFresh) => {
      const area = frame.closed_areas?.find((it) => it.name === answer.name);
      if (!area && isFresh) return { words: "reopened meanwhile", tone: "quiet", isOver: true };
      const inside = whoIsIn(area ?? answer);
      return inside ? pending(`closed, but not clear; ${inside}`) : over("closed and clear");
    };
    return this.#orders.give({
      title: `Close ${name}`,
      route: "close",
      body: { name, corners },
      follow,
    });
  }

  /** @param {string} name */
  reopen(name) {
    const order = { title: `Reopen ${name}`, route: "reopen", body: { name } };
    question(`${order.title}?`, "Robots may drive there at once, so see that it is clear.", {
      Reopen: () => this.#orders.give({ ...order, follow: () => over("open") }),
    });
  }

  /**
   * @param {string} name That of a door, a lift or a charger.
   * @param {boolean} in_service
   */
  setService(name, in_service) {
    const [verb, words] = in_service ? ["Enable", "in service"] : ["Disable", "out of service"];
    const order = { title: `${verb} ${name}`, route: "service", body: { name, in_service } };
    const text = in_service ? "Robots may use it at once." : "Robots will do without it.";
    question(`${order.title}?`, text, {
      [verb]: () => this.#orders.give({ ...order, follow: () => over(words) }),
    });
  }

  /**
   * @param {string} name
   * @param {string} route
   * @param {Blob} body
   */
  sendFile(name, route, body) {
    /** @type {import("./orders.js").Order["follow"]} */
    const follow = ({ ids }, { tasks = [], tasks_open = 0 }, isFresh) => {
      const all = count(ids.length, "task");
      if (!isFresh || tasks.length < tasks_open) return pending(`${all} accepted`);
      const own = new Set(ids);
      const open = tasks.filter(({ id }) => own.has(id)).length;
      if (open) return pending(`${open} of ${all} still open`);
      return { words: `${all} ended`, tone: "quiet", isOver: true };
    };
    return this.#orders.give({ title: `Load ${name}`, route, body, follow });
  }

  /** @param {Place[]} goals */
  sendFormation(goals) {
    /** @type {import("./orders.js").Order["follow"]} */
    const follow = ({ formation: own }, { formation }) => {
      if (!formation || formation.number < own) return pending("accepted");
      if (formation.number > own) return { words: "replaced", tone: "quiet", isOver: true };
      return formation.complete ? over("complete") : pending("under way");
    };
    const title = `Formation of ${count(goals.length, "goal")}`;
    return this.#orders.give({ title, route: "formation", body: { goals }, follow });
  }

  /**
   * @param {string} title
   * @param {string} route
   * @param {{id: string} & Record<string, unknown>} body
   * @param {() => void} [onTaken]
   */
  #forTask(title, route, body, onTaken) {
    /** @type {import("./orders.js").Order["follow"]} */
    const follow = (answer, _, isFresh) => {
      onTaken?.();
      const known = this.#source.task(body.id);
      /** @type {Task} */
      const task = known && !hasEnded(answer) && (isFresh || hasEnded(known)) ? known : answer;
      const robot = task.for_any && task.robot && `by ${task.robot}`;
      const load = task.loads?.length && `${task.robot} carries ${loadsText(task.loads)}`;
      const words = join([`task ${taskState(task)}`, robot, load]);
      return { words, tone: taskLook(task)[1], isOver: hasEnded(task) };
    };
    return this.#orders.give({ title, route, body, follow, task: body.id });
  }

  /**
   * @param {Task} task
   * @param {boolean} now
   */
  #cancel(task, now) {
    const { id, robot, loads = [] } = task;
    const trip = now ? "gives the trip up at once" : "drives on to its stop";
    const text = [
      `${way(task)} is ${task.state}.`,
      task.state === "driving" && `${robot} ${trip}.`,
      loads.length &&
        `${robot} carries ${loadsText(loads)}, and keeps that unless it takes it back.`,
    ];
    /** @type {(how: object) => () => void} */
    const cancel = (how) => () => this.#forTask(`Cancel ${id}`, "cancel", { id, ...how });
    question(`Cancel task ${id}?`, join(text, " "), {
      "Cancel the task": cancel({ now }),
      "Cancel, and take the load back": loads.length > 0 && cancel({ take_back: true }),
    });
  }

  /**
   * The run's number keeps a late answer from resolving a later run of the action.
   * @param {Task} task
   */
  #resolve({ id, robot, action }) {
    if (!action) return;
    const outcome = action.status === "failed" ? "has failed" : "may or may not have taken effect";
    const text = join([`${actionText(action)} ${outcome}`, action.result], ": ");
    /** @type {(resolution: string) => () => void} */
    const as = (resolution) => () =>
      this.#forTask(`Resolve ${id}: ${resolution}`, "resolve", { id, resolution, run: action.run });
    question(`What becomes of task ${id}?`, `${text}. Look at ${robot} before you answer.`, {
      "Retry the action": as("retry"),
      "Skip the action": as("skip"),
      "It is done": as("done"),
      "Abort the task": as("abort"),
    });
  }

  /**
   * @param {string} robot
   * @param {Load[]} loads
   */
  #unload(robot, loads) {
    const body = { robot, loads: loads.map((load) => load.number) };
    const order = { title: `Unload ${robot}`, route: "unload", body };
    question(`${order.title}?`, `Say so only once you have taken off ${loadsText(loads)}.`, {
      "It is unloaded": () => this.#orders.give({ ...order, follow: () => over("unloaded") }),
    });
  }
}

/**
 * @param {string} verb
 * @param {string | undefined} robot
 */
function selection(verb, robot) {
  const body = robot === undefined ? { all: true } : { robots: [robot] };
  return { title: `${verb} ${robot ?? "all robots"}`, body };
}

/**
 * Follows a pause or an evacuation, which a robot has obeyed only once it reports to be at rest.
 * @param {"paused" | "evacuating"} flag
 * @param {string} done
 * @returns {import("./orders.js").Order["follow"]}
 */
function untilAtRest(flag, done) {
  return (answer, frame, isFresh) => {
    const own = new Set(answer.robots);
    const robots = frame.robots.filter((it) => own.has(it.id) && (it[flag] || !isFresh));
    if (!robots.length) return { words: "resumed meanwhile", tone: "quiet", isOver: true };
    // An evacuation does not move a robot that is paused.
    const hasObeyed = (/** @type {Robot} */ it) =>
      it[flag] && it.activity === "paused" && (flag === "paused" || !it.paused);
    const rest = robots.filter((it) => !hasObeyed(it));
    if (!rest.length) return isFresh ? over(done) : pending("accepted");
    const names = rest.map(({ id, activity }) => `${id} (${activity})`);
    return pending(`accepted; not yet known to have ${done}: ${some(names)}`);
  };
}
