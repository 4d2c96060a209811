// The parts of the map that move.

import { FONT, arrowHead, drawArea, fill, label, overlap, stroke, trace } from "./draw-site.js";
import { drawDevices, drawStations } from "./draw-shared.js";

/** @typedef {import("./draw-site.js").Easel} Easel */
/** @typedef {{robot: Robot, x: number, y: number, radius: number, heading: number | null}} Mark A robot, in pixels. */

/** Milliseconds for which a swap stays on the map. */
export const SWAP_SHOWN = 2000;
/** With more robots in view than this, only those that matter now are named. */
const MOST_NAMES = 60;

/**
 * For each activity: its sign, and the tone that gives its colour.
 * @type {Record<string, string[] | undefined>}
 */
export const LOOKS = {
  driving: ["▶", "move"],
  swapping: ["⇄", "move"],
  planning: ["○", "move"],
  idle: ["○", "quiet"],
  starting: ["·", "quiet"],
  working: ["■", "good"],
  charging: ["+", "good"],
  waiting: ["…", "wait"],
  paused: ["‖", "wait"],
  stalled: ["!", "alarm"],
  silent: ["?", "alarm"],
  astray: ["×", "alarm"],
};

/**
 * @param {Easel} easel
 * @param {Site} site
 * @param {Frame} frame
 * @param {Map<string, Mark>} marks
 * @param {{chosen: string | null, now: number}} moment
 */
export function drawFleet(easel, site, frame, marks, { chosen, now }) {
  const { width, height } = easel;
  const all = [...marks.values()];
  frame.closed_areas?.forEach(({ corners, name, reported_by }) =>
    drawArea(easel, corners, `${name}: ${reported_by ? "blocked" : "closed"}`, true),
  );
  drawDevices(easel, site, frame.devices ?? []);
  const goals = frame.formation
    ? frame.robots.map((it) => it.goal)
    : [...site.goals, ...site.robots.map((it) => it.goal)];
  if (site.range) drawLinks(easel, all, site.range);
  drawPaths(easel, all, chosen);

  const seen = all.filter(
    ({ x, y, radius }) => x > -radius && y > -radius && x < width + radius && y < height + radius,
  );
  // From above, the higher of two flying robots covers the lower.
  seen.sort((a, b) => (a.robot.position?.[2] ?? 0) - (b.robot.position?.[2] ?? 0));
  seen.forEach((mark) => drawRobot(easel, mark, mark.robot.id === chosen));
  if (site.mode !== "cobra") drawGoals(easel, goals);
  drawWaits(easel, marks);
  drawStations(easel, site, frame, marks);
  for (const swap of frame.swaps ?? []) {
    if (now - swap.at < SWAP_SHOWN)
      drawSwap(
        easel,
        swap.robots.map((id) => marks.get(id)),
      );
  }
  drawToken(easel, marks.get(frame.token?.holder ?? ""));
  drawNames(easel, seen, chosen);
}

/**
 * A name is left out where it would cover another robot or its name, unless its robot matters now.
 * @param {Easel} easel
 * @param {Mark[]} marks
 * @param {string | null} chosen
 */
function drawNames(easel, marks, chosen) {
  const { pen, colours } = easel;
  const boxes = marks.map(({ x, y, radius }) => ({
    x,
    y,
    width: 0.7 * radius,
    height: 0.7 * radius,
  }));
  pen.font = `600 ${FONT}`;
  for (const { robot, x, y, radius } of marks) {
    const matters = robot.id === chosen || LOOKS[robot.activity]?.[1] === "alarm";
    if (!matters && marks.length > MOST_NAMES) continue;
    const text =
      robot.id + (robot.position?.length === 3 ? ` ↑${robot.position[2].toFixed(1)}` : "");
    const box = { x, y: y - radius - 9, width: pen.measureText(text).width / 2, height: 5 };
    if (!matters && boxes.some((other) => overlap(box, other))) continue;
    boxes.push(box);
    label(easel, text, [x, box.y], colours.ink);
  }
  pen.font = FONT;
}

/**
 * @param {Easel} easel
 * @param {(Place | null | undefined)[]} goals
 */
function drawGoals(easel, goals) {
  const { pen, camera, colours } = easel;
  pen.beginPath();
  for (const goal of goals) {
    if (!goal) continue;
    const [x, y] = [camera.x(goal[0]), camera.y(goal[1])];
    pen.rect(x - 6, y - 1, 12, 2);
    pen.rect(x - 1, y - 6, 2, 12);
  }
  fill(easel, colours.endpoint);
}

/**
 * @param {Easel} easel
 * @param {Mark[]} marks
 * @param {number} range
 */
function drawLinks(easel, marks, range) {
  const { pen, camera, colours } = easel;
  const [sorted, reach] = [[...marks].sort((a, b) => a.x - b.x), range * camera.scale];
  // A dense web says nothing more, and is slow to draw.
  let left = 4000;
  pen.beginPath();
  sorted.forEach((one, index) => {
    for (
      let next = index + 1;
      left > 0 && next < sorted.length && sorted[next].x - one.x <= reach;
      next++
    ) {
      const other = sorted[next];
      const rise =
        ((one.robot.position?.[2] ?? 0) - (other.robot.position?.[2] ?? 0)) * camera.scale;
      if (Math.hypot(other.x - one.x, other.y - one.y, rise) > reach) continue;
      pen.moveTo(one.x, one.y);
      pen.lineTo(other.x, other.y);
      left--;
    }
  });
  stroke(easel, colours.edge, 1.5, { dash: [0.5, 4] });
}

/**
 * @param {Easel} easel
 * @param {Mark[]} marks
 * @param {string | null} chosen
 */
function drawPaths(easel, marks, chosen) {
  const { pen, camera, colours } = easel;
  const isCrowded = marks.length > MOST_NAMES;
  for (const { robot, x, y, radius } of marks) {
    const { path = [], permit = 0 } = robot;
    if (path.length < 2) continue;
    // A body is drawn a little behind its last report, and its way begins where it is drawn.
    const here = camera.place([x, y]);
    pen.beginPath();
    trace(easel, [here, ...path]);
    if (robot.id === chosen) stroke(easel, colours.robot, 3);
    else stroke(easel, colours.robot, isCrowded ? 0.75 : 1.5, { alpha: isCrowded ? 0.25 : 0.5 });
    if (!permit) continue;
    pen.beginPath();
    trace(easel, [here, ...firstPart(path, permit)]);
    stroke(easel, colours.robot, 2 * radius, { alpha: 0.22 });
  }
}

/**
 * @param {Place[]} path
 * @param {number} length
 * @returns {Place[]}
 */
function firstPart(path, length) {
  for (let index = 1, left = length; index < path.length; index++) {
    const [from, to] = [path[index - 1], path[index]];
    const leg = Math.hypot(to[0] - from[0], to[1] - from[1]);
    if (leg > left)
      return [...path.slice(0, index), from.map((it, axis) => it + ((to[axis] - it) * left) / leg)];
    left -= leg;
  }
  return path;
}

/**
 * @param {Easel} easel
 * @param {Mark} mark
 * @param {boolean} isChosen
 */
function drawRobot(easel, { robot, x, y, radius, heading }, isChosen) {
  const { pen, camera, colours } = easel;
  const [sign, tone] = LOOKS[robot.activity] ?? ["·", "quiet"];
  const colour = colours[tone] ?? (tone === "good" ? colours.endpoint : colours.robot);
  const [isHollow, isPlain] = [sign === "○" || sign === "·", sign === "○" || sign === "▶"];
  pen.beginPath();
  if (robot.size)
    pen.rect(
      x - radius,
      y - (robot.size[1] * camera.scale) / 2,
      2 * radius,
      robot.size[1] * camera.scale,
    );
  else pen.arc(x, y, isHollow ? radius - 0.75 : radius, 0, 2 * Math.PI);
  fill(easel, isHollow ? colours.floor : colour);
  if (isHollow) stroke(easel, colour, 1.5);
  const ink = isHollow ? colour : colours["on-robot"];
  if (isPlain && heading !== null && radius >= 4) {
    pen.beginPath();
    for (const [reach, turn] of [
      [0.7, 0],
      [0.55, 2.3],
      [0.15, Math.PI],
      [0.55, -2.3],
    ]) {
      pen.lineTo(
        x + reach * radius * Math.cos(heading + turn),
        y - reach * radius * Math.sin(heading + turn),
      );
    }
    fill(easel, ink);
  } else if (!isPlain && radius >= 6) {
    pen.fillStyle = ink;
    pen.fillText(sign, x, sign === "…" ? y - 3 : y + 0.5);
  } else if (tone === "alarm") {
    label(easel, sign, [x + radius + 5, y], colour);
  }
  if (!isChosen) return;
  pen.beginPath();
  pen.arc(x, y, radius + 4, 0, 2 * Math.PI);
  stroke(easel, colours.ink, 2);
}

/**
 * @param {Easel} easel
 * @param {Map<string, Mark>} marks
 */
function drawWaits(easel, marks) {
  const { pen, colours } = easel;
  for (const from of marks.values()) {
    for (const to of from.robot.waiting_for.map((id) => marks.get(id))) {
      if (!to) continue;
      const angle = Math.atan2(to.y - from.y, to.x - from.x);
      const tip = [to.x - to.radius * Math.cos(angle), to.y - to.radius * Math.sin(angle)];
      pen.beginPath();
      pen.moveTo(from.x + from.radius * Math.cos(angle), from.y + from.radius * Math.sin(angle));
      pen.lineTo(tip[0], tip[1]);
      stroke(easel, colours.wait, 1.5, { dash: [4, 4] });
      pen.beginPath();
      arrowHead(pen, tip, angle);
      stroke(easel, colours.wait, 1.5);
    }
  }
}

/**
 * @param {Easel} easel
 * @param {(Mark | undefined)[]} pair
 */
function drawSwap(easel, [one, other]) {
  const { pen, colours } = easel;
  if (!one || !other) return;
  pen.beginPath();
  pen.moveTo(one.x, one.y);
  pen.lineTo(other.x, other.y);
  stroke(easel, colours.swap, 2.5);
  pen.font = "700 18px system-ui, sans-serif";
  label(easel, "⇄", [(one.x + other.x) / 2, (one.y + other.y) / 2], colours.swap);
  pen.font = FONT;
}

/**
 * @param {Easel} easel
 * @param {Mark | undefined} holder
 */
function drawToken(easel, holder) {
  if (!holder) return;
  const [x, y] = [holder.x + holder.radius + 5, holder.y - holder.radius / 2];
  easel.pen.beginPath();
  [
    [0, -7],
    [6, 0],
    [0, 7],
    [-6, 0],
  ].forEach(([right, down]) => easel.pen.lineTo(x + right, y + down));
  easel.pen.closePath();
  fill(easel, easel.colours.token);
  stroke(easel, easel.colours.ink, 1);
}
