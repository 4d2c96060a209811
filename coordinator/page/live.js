// Frames from a running fleet, and whether they can still be trusted.

import { call, follow, pause } from "./api.js";
import { element, setText } from "./dom.js";
import { LiveTasks } from "./live-tasks.js";

/** Seconds without news after which the page says that it is stale. */
const STALE_AFTER = 3;
/** Milliseconds of silence after which a connection counts as dead, and between tries. */
const DEAD_AFTER = 8000;
const RETRY = 1000;
/** Seconds over which throughput is taken. */
const WINDOW = 60;

/**
 * @param {Site} site
 * @returns {Source}
 */
export function live(site) {
  let text = "";
  let [arrived, age] = [performance.now(), 0];
  /** @type {Frame | null} */
  let last = null;
  const throughput = throughputMeter();
  const bodies = new Map(site.robots.map((body) => [body.id, body]));
  const tasks = new LiveTasks();
  connect(site, (newest) => ([text, arrived] = [newest, performance.now()]));
  /** @type {Source["next"]} */
  const next = (now) => {
    /** @type {Frame | null} */
    const frame = text ? JSON.parse(text) : null;
    text = "";
    if (frame) {
      frame.throughput = throughput(frame.world?.time ?? now / 1000, frame.tasks_done ?? 0);
      // A door that is out is a closed area to the fleet, but the page shows it as a door.
      frame.closed_areas = frame.closed_areas?.filter((area) =>
        site.doors.every(({ name }) => area.name !== `door ${name}`),
      );
      if (frame.formation) completeFormation(frame, last, bodies, now);
      frame.heardAt = arrived - 1000 * frame.age;
      tasks.take(frame, now);
      [last, age] = [frame, frame.age];
    }
    showLink((now - arrived) / 1000 + age, last !== null);
    return frame;
  };
  return {
    next,
    tasks: (query) => tasks.list(query),
    task: (id) => tasks.get(id),
    newer: (task) => tasks.newer(task),
  };
}

/**
 * Keeps a stream open while the page is in view. A browser has few connections for all its tabs.
 * @param {Site} site
 * @param {(text: string) => void} take
 */
async function connect(site, take) {
  for (let isFirst = true; ; isFirst = false) {
    const stop = new AbortController();
    const giveUp = () => stop.abort();
    let watchdog = setTimeout(giveUp, DEAD_AFTER);
    document.addEventListener("visibilitychange", giveUp, { signal: stop.signal });
    try {
      // Another fleet may have started at this address.
      const current = isFirst ? site : await (await call("site", { signal: stop.signal })).json();
      const isChanged = (current.version ?? 0) > (site.version ?? 0);
      if (!isChanged && JSON.stringify(current) !== JSON.stringify(site)) return location.reload();
      await follow(stop.signal, (text) => {
        clearTimeout(watchdog);
        watchdog = setTimeout(giveUp, DEAD_AFTER);
        take(text);
      });
    } catch {
      // The page shows that it is stale, whatever the cause.
    }
    giveUp();
    if (!document.hidden) await pause(RETRY);
    await new Promise(requestAnimationFrame);
  }
}

/**
 * @param {number} seconds Since the fleet was last heard.
 * @param {boolean} hasHeard
 */
function showLink(seconds, hasHeard) {
  const isStale = seconds > STALE_AFTER;
  const state = isStale ? "stale" : hasHeard ? "live" : "";
  if (document.body.dataset.link !== state) {
    document.body.dataset.link = state;
    element("link").textContent = isStale ? "Stale" : hasHeard ? "Live" : "Connecting";
    element("stale").hidden = !isStale;
  }
  if (isStale)
    setText(
      element("stale"),
      `No news for ${Math.floor(seconds)} s. Robots may have moved. Reconnecting…`,
    );
}

/** @returns {(time: number, done: number) => number | null} Tasks a minute, once that can be told. */
function throughputMeter() {
  /** @type {{time: number, done: number}[]} */
  let samples = [];
  return (time, done) => {
    // A restart sets the clock or the count back.
    samples = samples.filter((it) => it.time > time - WINDOW && it.time < time && it.done <= done);
    const [first] = samples;
    samples.push({ time, done });
    return first && time - first.time >= 5
      ? (60 * (done - first.done)) / (time - first.time)
      : null;
  };
}

/**
 * Gives interchangeable robots their bodies and their ways, and finds the swaps since the last frame.
 * @param {Frame} frame
 * @param {Frame | null} last
 * @param {Map<string, Outline>} bodies
 * @param {number} now
 */
function completeFormation(frame, last, bodies, now) {
  const before = new Map(last?.robots.map((robot) => [robot.id, robot]));
  const isSame = last?.formation?.number === frame.formation?.number;
  const holders = new Map(
    isSame ? last?.robots.map((robot) => [String(robot.goal), robot.id]) : [],
  );
  const swaps = last?.swaps ?? [];
  for (const robot of frame.robots) {
    robot.radius = bodies.get(robot.id)?.radius ?? 0;
    robot.position ??= before.get(robot.id)?.position ?? null;
    robot.path = robot.position && robot.goal ? [robot.position, robot.goal] : [];
    const giver = robot.goal && holders.get(String(robot.goal));
    if (!giver || giver === robot.id) continue;
    if (
      swaps.some(
        (swap) =>
          now - swap.at < 500 && swap.robots.includes(giver) && swap.robots.includes(robot.id),
      )
    )
      continue;
    swaps.unshift({ number: (swaps[0]?.number ?? 0) + 1, robots: [giver, robot.id], at: now });
  }
  frame.swaps = swaps.slice(0, 50);
}
