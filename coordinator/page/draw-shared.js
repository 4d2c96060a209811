// The parts of the map that robots take turns at: doors, lifts, chargers and stations.

import { fill, label, stroke, trace } from "./draw-site.js";
import { queuesOf } from "./words.js";

/** @typedef {import("./draw-site.js").Easel} Easel */

/**
 * A door is solid while it is shut. A lift's shaft is shaded at the level where its cabin is.
 * @param {Easel} easel
 * @param {Site} site
 * @param {Device[]} devices
 */
export function drawDevices(easel, site, devices) {
  const { pen, camera, colours } = easel;
  const states = new Map(devices.map((device) => [device.name, device]));
  /** @type {(name: string) => boolean} */
  const isOut = (name) => states.get(name)?.in_service === false || !!states.get(name)?.fault;
  /** @type {(name: string, pixel: number[], colour: string) => void} */
  const title = (name, pixel, colour) => {
    if (isOut(name)) label(easel, `${name}: out`, pixel, colour);
    else if (camera.scale > 20) label(easel, name, pixel, colour);
  };
  for (const { name, line } of site.doors) {
    const isOpen = states.get(name)?.open ?? !!states.get(name)?.held_by?.length;
    const colour = isOut(name) ? colours.alarm : isOpen ? colours.endpoint : colours.wait;
    pen.beginPath();
    trace(easel, line);
    stroke(easel, colour, isOpen ? 1.5 : 4, { dash: isOpen ? [1, 4] : [] });
    const [x, y] = [0, 1].map((axis) => (line[0][axis] + line[1][axis]) / 2);
    title(name, [camera.x(x), camera.y(y) - 10], colour);
  }
  for (const { name, radius, cabins } of site.lifts) {
    const [state, size] = [states.get(name), radius * camera.scale];
    const colour = isOut(name) ? colours.alarm : colours.swap;
    // A recording has no line for a lift that is still at its first level.
    const at = state ? state.level : cabins[0].level;
    for (const { level, position } of cabins) {
      const [x, y] = [camera.x(position[0]), camera.y(position[1])];
      const isOpen = level === at && !!state && state.open !== false;
      pen.beginPath();
      pen.arc(x, y, size, 0, 2 * Math.PI);
      if (level === at) fill(easel, colour, 0.25);
      stroke(easel, colour, 1.5, { dash: isOpen ? [1, 4] : [] });
      title(name, [x, y + size + 9], colour);
    }
  }
}

/**
 * Says how long each queue is, numbers the robots in it, and crosses out chargers that are out.
 * @param {Easel} easel
 * @param {Site} site
 * @param {Frame} frame
 * @param {Map<string, import("./draw-fleet.js").Mark>} marks
 */
export function drawStations(easel, site, frame, marks) {
  const { pen, camera, colours } = easel;
  const queues = queuesOf(frame);
  const out = new Set(frame.chargers?.filter((it) => !it.in_service).map((it) => it.name));
  const half = Math.max(6, (site.robots[0]?.radius ?? 0) * camera.scale + 2);
  for (const { name, position } of site.endpoints) {
    const [x, y, queue] = [camera.x(position[0]), camera.y(position[1]), queues.get(name)];
    if (queue) label(easel, `queue: ${queue.length}`, [x, y + half + 20], colours.wait);
    for (const { robot, queue_place } of queue ?? []) {
      const mark = marks.get(robot);
      if (mark) label(easel, `#${queue_place}`, [mark.x, mark.y + mark.radius + 9], colours.wait);
    }
    if (!out.has(name)) continue;
    pen.beginPath();
    for (const side of [half, -half]) {
      pen.moveTo(x - side, y - half);
      pen.lineTo(x + side, y + half);
    }
    stroke(easel, colours.alarm, 2);
  }
}
