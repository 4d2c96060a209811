// Frames from a recording, and the player's controls.

import { element, setText } from "./dom.js";
import { RecordedTasks } from "./replay-tasks.js";

/** Points that a path is drawn with, at most. An accelerating robot has a pose for each step. */
const PATH_POINTS = 80;

/**
 * @param {Site} site
 * @param {Recording} recording
 * @returns {Source}
 */
export function replay(site, recording) {
  /** @type {HTMLInputElement} */
  const scrubber = element("scrubber");
  /** @type {HTMLSelectElement} */
  const speed = element("speed");
  const { begin, end } = recording;
  // To an operator, a task has not ended until the work at its last stop is over.
  recording.tasks.forEach((task) => (task.ended = task.finished ?? task.ended));
  const tasks = new RecordedTasks(site, recording);
  const lookUps = { tasks, waits: waitsByRobot(recording), alerts: alertsOf(recording) };
  let [time, shown, before] = [begin, NaN, performance.now()];
  let isPlaying = !matchMedia("(prefers-reduced-motion)").matches;

  const toggle = () => {
    isPlaying = !isPlaying;
    if (isPlaying && time >= end) time = begin;
  };
  [scrubber.min, scrubber.max] = [String(begin), String(end)];
  scrubber.oninput = () => ([time, isPlaying] = [scrubber.valueAsNumber, false]);
  element("play").onclick = toggle;
  element("stage").addEventListener("keydown", (event) => {
    if (
      event.key === " " &&
      event.target instanceof HTMLElement &&
      event.target.matches("canvas, input")
    )
      toggle();
  });
  element("link").textContent = "Replay";

  /** @type {Source["next"]} */
  const next = (now) => {
    // A page that was out of view carries on from where it was.
    if (isPlaying)
      time = Math.min(
        end,
        time + (Math.max(0, Math.min(now - before, 250)) / 1000) * Number(speed.value),
      );
    [before, isPlaying] = [now, isPlaying && time < end];
    setText(element("play"), isPlaying ? "Pause" : "Play");
    if (time === shown) return null;
    scrubber.valueAsNumber = shown = time;
    scrubber.ariaValueText = `${time.toFixed(1)} of ${end.toFixed(1)} s`;
    setText(element("clock"), scrubber.ariaValueText);
    return frameAt(recording, time, lookUps);
  };
  return {
    next,
    seek: (to) => ([time, isPlaying] = [Math.max(begin, Math.min(end, to)), false]),
    tasks: async (query) => tasks.list(query, time),
    task: (id) => tasks.get(id, time),
    newer: (task) => tasks.get(task.id, time) ?? task,
  };
}

/** @typedef {Map<string, {starts: number[], waits: Recording["waits"]}>} Waits */

/**
 * @param {Recording} recording
 * @returns {Waits}
 */
function waitsByRobot(recording) {
  /** @type {Waits} */
  const all = new Map();
  for (const wait of [...recording.waits].sort((a, b) => a.from - b.from)) {
    const own = all.get(wait.robot) ?? { starts: [], waits: [] };
    own.starts.push(wait.from);
    own.waits.push(wait);
    all.set(wait.robot, own);
  }
  return all;
}

/**
 * @param {Recording} recording
 * @returns {Alert[]}
 */
function alertsOf({ incidents, faults, has_reported_poses }) {
  const advice = "Click to go to its time and place.";
  const placed = incidents.map(({ text, time, position, robots }, index) => {
    return {
      kind: "fault",
      subject: String(index),
      text,
      advice,
      time,
      position,
      robot: robots[0],
    };
  });
  const rest = faults.filter((text) => incidents.every((it) => it.text !== text));
  const check = "`baton verify` gives the whole verdict.";
  const unjudged = {
    kind: "world",
    text: "Contacts were not judged, as the poses are only those that agents reported.",
    advice: "Record with a monitor to have them judged.",
  };
  return [
    ...(has_reported_poses ? [unjudged] : []),
    ...placed,
    ...rest.map((text) => ({ kind: "fault", text, advice: check })),
  ];
}

/**
 * @param {Recording} recording
 * @param {number} time
 * @param {{tasks: RecordedTasks, waits: Waits, alerts: Alert[]}} lookUps
 * @returns {Frame}
 */
function frameAt({ begin, end, tracks, tasks, devices, changes, summary }, time, lookUps) {
  const open = tasks.filter((task) => task.issued <= time && time < (task.ended ?? Infinity));
  const done = tasks.filter((task) => task.state === "done" && (task.ended ?? Infinity) <= time);
  // Tasks come in the order of their ends, so each robot is left with the one that it does first.
  const current = new Map([...open].reverse().map((task) => [task.robot, task]));
  const present = tracks.filter(
    ({ since, until }) => (since ?? -Infinity) <= time && time < (until ?? Infinity),
  );
  const span = Math.min(60, time - begin);
  return {
    robots: present.map((track) => {
      const task = current.get(track.id);
      const robot = robotAt(track, time, task ? (task.ended ?? end) : tasks.length ? time : end);
      // A track ends where its robot rides a lift, so it is not at its goal there.
      if (task && robot.activity === "idle" && (track.until ?? Infinity) < (task.ended ?? end))
        robot.activity = "waiting";
      const part = task?.timeline.find(({ from, to }) => from <= time && time < to);
      if (part?.kind === "working" && robot.activity !== "driving")
        Object.assign(robot, { activity: "working", reason: part.text });
      const own = lookUps.waits.get(track.id);
      const wait = own?.waits[indexAt(own.starts, time)];
      if (wait && wait.from <= time && time < wait.to && robot.activity !== "driving")
        Object.assign(robot, {
          activity: "waiting",
          reason: wait.text,
          waiting_for: wait.waiting_for,
        });
      return { ...robot, task: task?.id, endpoint: task && lookUps.tasks.goalOf(task) };
    }),
    devices: Object.entries(devices).flatMap(([name, states]) => {
      const state = states.filter((it) => it.time <= time).pop();
      return state ? [{ name, ...state }] : [];
    }),
    site_version: changes.filter((change) => change.time <= time).length,

    tasks_done: done.length,
    throughput:
      span >= 5
        ? (60 * done.filter((task) => (task.ended ?? 0) > time - span).length) / span
        : null,
    alerts: lookUps.alerts,
    world: { ...summary, time },
    age: 0,
  };
}

/**
 * The index of the last time that is not later than `time`, or 0.
 * @param {number[]} times
 * @param {number} time
 */
function indexAt(times, time) {
  let [low, high] = [0, times.length];
  while (high - low > 1) {
    const middle = (low + high) >> 1;
    if (times[middle] <= time) low = middle;
    else high = middle;
  }
  return low;
}

/**
 * @param {Track} track
 * @param {number} time
 * @param {number} until When the way ends that is to be shown as its path.
 * @returns {Robot}
 */
function robotAt({ id, radius, size, times, positions, headings }, time, until) {
  const from = indexAt(times, time);
  const to = Math.min(from + 1, times.length - 1);
  const share =
    times[to] > times[from] ? Math.max(0, (time - times[from]) / (times[to] - times[from])) : 0;
  const position = positions[from].map((it, axis) => it + (positions[to][axis] - it) * share);
  const facing = headings[from];
  const turn = (headings[to] ?? facing ?? 0) - (facing ?? 0);
  const heading =
    facing === null ? null : facing + Math.atan2(Math.sin(turn), Math.cos(turn)) * share;

  const [path, last] = [[position], indexAt(times, until)];
  const step = Math.max(1, Math.ceil((last - from) / PATH_POINTS));
  for (let index = from + 1; index < last; index += step) path.push(positions[index]);
  if (last > from) path.push(positions[last]);
  const moves =
    time >= times[from] &&
    (turn !== 0 || positions[from].some((it, axis) => it !== positions[to][axis]));
  const isThere = path.every((place) => place.every((it, axis) => it === position[axis]));
  const activity = moves ? "driving" : isThere ? "idle" : "waiting";
  return {
    id,
    radius,
    size,
    position,
    heading,
    activity,
    path: isThere ? [] : path,
    waiting_for: [],
  };
}
