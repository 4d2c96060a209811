// Robots, tasks, loads and times in words.

/**
 * For each state of a task: its sign, and the tone that gives its colour.
 * @type {Record<string, string[] | undefined>}
 */
const TASK_LOOKS = {
  driving: ["▶", "move"],
  open: ["▶", "move"],
  dwelling: ["■", "good"],
  acting: ["■", "good"],
  working: ["■", "good"],
  unconfirmed: ["?", "wait"],
  unresolved: ["!", "alarm"],
  waiting: ["…", "wait"],
  queueing: ["…", "wait"],
  done: ["✓", "good"],
  cancelled: ["–", "quiet"],
  failed: ["×", "alarm"],
};

/** @param {Task} task */
export function taskLook({ state }) {
  return TASK_LOOKS[state] ?? ["○", "quiet"];
}

/** @param {{state: string}} task */
export function hasEnded({ state }) {
  return ["done", "failed", "cancelled"].includes(state);
}

/**
 * Joins those parts that there are.
 * @param {unknown[]} parts
 * @param {string} [between]
 */
export function join(parts, between = " · ") {
  return parts.filter(Boolean).join(between);
}

/**
 * @param {number} number
 * @param {string} noun
 */
export function count(number, noun) {
  return `${number.toLocaleString("en")} ${noun}${number === 1 ? "" : "s"}`;
}

/**
 * The first few of a list that may be long.
 * @param {string[]} names
 */
export function some(names) {
  return names.slice(0, 4).join(", ") + (names.length > 4 ? ` and ${names.length - 4} more` : "");
}

/** @param {number} seconds */
export function duration(seconds) {
  const whole = Math.round(Math.abs(seconds));
  if (whole < 10) return `${Math.abs(seconds).toFixed(1)} s`;
  if (whole < 120) return `${whole} s`;
  const minutes = Math.round(whole / 60);
  return minutes < 120 ? `${minutes} min` : `${Math.floor(minutes / 60)} h ${minutes % 60} min`;
}

/** @param {Task} task */
export function way({ robot, stops, endpoint }) {
  return [robot || "any", ...(stops?.map((it) => it.endpoint) ?? [endpoint])].join(" → ");
}

/** @param {Task} task */
export function lateness(task) {
  const { late, at_risk, due_in } = task;
  if (typeof due_in !== "number") return "";
  if (late) return `${duration(due_in)} late`;
  return hasEnded(task) ? "" : `${at_risk ? "at risk, " : ""}due in ${duration(due_in)}`;
}

/**
 * @param {string} state
 * @param {string} reason It may begin with the state itself.
 */
export function because(state, reason) {
  return join([!reason.startsWith(state) && state, withoutCommands(reason)], ": ");
}

/**
 * The fleet's reasons may name a command, for which the page has a button.
 * @param {string} reason
 */
export function withoutCommands(reason) {
  return reason.replace(/; `baton [^`]*`[^;.]*/, "");
}

/** @param {Task} task */
export function taskState({ state, reason = "", cancelling, queue, queue_place }) {
  const why = queue_place ? `number ${queue_place} in the queue for ${queue}` : reason;
  return because(cancelling ? `cancelling, ${state}` : state, why);
}

/**
 * Parameters or metadata, in a form that the fleet reads back.
 * @param {object} fields
 */
export function pairs(fields) {
  const entries = Object.entries(fields);
  const isPlain = entries.every(([key, it]) => /^\w+$/.test(key) && typeof it !== "object");
  if (!isPlain) return JSON.stringify(fields);
  return entries.map(([key, value]) => `${key}=${JSON.stringify(value)}`).join(", ");
}

/** @param {Action} action */
export function actionText({ name, parameters }) {
  return pairs(parameters) ? `${name}(${pairs(parameters)})` : name;
}

/** @param {Load[]} loads */
export function loadsText(loads) {
  const texts = loads.map(
    ({ number, parameters, origin }) => `${pairs(parameters) || `load ${number}`} from ${origin}`,
  );
  return texts.join("; ");
}

/** @param {Robot} robot */
export function charge({ battery }) {
  return battery ? `${Math.round(100 * battery.charge)}%` : "";
}

/** @param {Robot} robot */
export function doing({ activity, endpoint, reason, waiting_for, partner, paused, evacuating }) {
  if (partner) return `swaps with ${partner}`;
  if (reason) return because(activity, reason);
  if (waiting_for.length) return `waits for ${waiting_for.join(", ")}`;
  if (activity === "paused") return paused ? "paused" : "evacuated";
  const isUnderWay = activity === "driving" || activity === "waiting";
  const place = !endpoint ? "" : isUnderWay ? `, bound for ${endpoint}` : ` at ${endpoint}`;
  return (paused ? "pausing" : evacuating ? "evacuating" : activity) + place;
}

/** @param {Area} area */
export function whoIsIn({ committed, resting }) {
  const inside = [
    committed.length && `committed to it: ${some(committed)}`,
    resting.length && `resting in it: ${some(resting)}`,
  ];
  return join(inside, "; ");
}

/**
 * The tasks in each endpoint's queue, from the next to move in.
 * @param {Frame} frame
 * @returns {Map<string, Task[]>}
 */
export function queuesOf({ tasks = [] }) {
  const queues = new Map();
  const queueing = tasks.filter((task) => task.queue_place);
  queueing.sort((a, b) => (a.queue_place ?? 0) - (b.queue_place ?? 0));
  for (const task of queueing) queues.set(task.queue, [...(queues.get(task.queue) ?? []), task]);
  return queues;
}
