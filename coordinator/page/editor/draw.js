// One level of a draft, and the editor's own marks on it.

import { arrowHead, boundsOf, drawSite, fill, label, stroke, trace } from "../draw-site.js";
import {
  KINDS,
  cornersOf,
  entryOf,
  itemsOf,
  levelsOf,
  locate,
  middle,
  positionOf,
  sidesOf,
} from "./scenario.js";
import { handlesOf } from "./snap.js";

/** @import { Easel } from "../draw-site.js" */
/** @import { Check } from "./check.js" */
/** @import { Item, Scenario } from "./types.js" */

/** Metres of floor that are shown round the content of a level without a boundary. */
const OPEN_MARGIN = 3;
/** Pixels to the metre from which doors, lifts and robots are named. */
const NAMED_FROM = 20;

/**
 * @param {Scenario} scenario
 * @param {number} level
 */
function startsOn(scenario, level) {
  const starts = scenario.robots.map((it) => ({ ...it, at: locate(scenario, it, it.start) }));
  return starts.filter((it) => it.at.level === level);
}

/**
 * Places that span all that a level has.
 * @param {Scenario} scenario
 * @param {number} level
 * @returns {Place[]}
 */
export function extentOf(scenario, level) {
  const { boundary, obstacles = [] } = levelsOf(scenario)[level];
  const items = KINDS.flatMap((kind) => itemsOf(scenario, level, kind));
  const corners = items.flatMap((it) => cornersOf(scenario, it));
  if (boundary) return [...boundary, ...corners];
  const starts = startsOn(scenario, level).map((it) => it.at.position);
  const all = [...corners, ...obstacles.flat(), ...starts];
  const [west, south, east, north] = boundsOf(all.length ? all : [[0, 0]]);
  return [
    [west - OPEN_MARGIN, south - OPEN_MARGIN],
    [east + OPEN_MARGIN, north + OPEN_MARGIN],
  ];
}

/**
 * A level in the form in which the dashboard draws a site.
 * @param {Scenario} scenario
 * @param {number} level
 * @returns {Site}
 */
function asSite(scenario, level) {
  const own = levelsOf(scenario)[level];
  const [parking, chargers] = [new Set(scenario.parking), new Set(scenario.chargers)];
  return {
    mode: "cobra",
    boundary: own.boundary ?? null,
    obstacles: own.obstacles ?? [],
    endpoints: Array.from(own.endpoints, ([name, position]) => ({
      name,
      position,
      parking: parking.has(name),
      charger: chargers.has(name),
    })),
    lanes: (own.lanes ?? []).map((lane) => ({
      ...{ one_way: false, max_speed: null, robots: null, ...lane },
      points: lane.points.map((it) => positionOf(own, it)),
    })),
    zones: (own.zones ?? []).map((it) => ({ name: null, keep_out: false, max_speed: null, ...it })),
    levels: [],
    doors: [],
    lifts: [],
    robots: [],
    goals: [],
  };
}

/**
 * Begins a path that is a circle.
 * @param {Easel} easel
 * @param {Place} centre
 * @param {number} radius In pixels.
 */
function circle({ pen, camera }, [x, y], radius) {
  pen.beginPath();
  pen.arc(camera.x(x), camera.y(y), radius, 0, 2 * Math.PI);
}

/**
 * @param {Easel} easel
 * @param {Scenario} scenario
 * @param {number} level
 * @param {number} radius That of the widest robot.
 */
export function drawLevel(easel, scenario, level, radius) {
  const [{ pen, camera, colours }, own] = [easel, levelsOf(scenario)[level]];
  /** @type {(name: string, place: Place, down: number, colour: string) => void} */
  const title = (name, [x, y], down, colour) => {
    if (camera.scale > NAMED_FROM) label(easel, name, [camera.x(x), camera.y(y) + down], colour);
  };
  drawSite(easel, asSite(scenario, level), radius);
  const { vertices = [], edges = [] } = scenario.roadmap ?? {};
  pen.beginPath();
  for (const [from, to] of edges) trace(easel, [vertices[from], vertices[to]]);
  stroke(easel, colours.edge, 1, { alpha: 0.3 });
  for (const { name, line } of own.doors ?? []) {
    pen.beginPath();
    trace(easel, line);
    stroke(easel, colours.wait, 4);
    title(name, middle(line), -12, colours.wait);
  }
  for (const lift of scenario.lifts ?? []) {
    const [cabin, size] = [lift.cabins.get(own.name ?? ""), lift.radius * camera.scale];
    if (!cabin) continue;
    circle(easel, cabin, size);
    stroke(easel, colours.swap, 1.5);
    title(lift.name, cabin, size + 9, colours.swap);
  }
  for (const robot of startsOn(scenario, level)) {
    const size = Math.max(2.5, (robot.radius ?? radius) * camera.scale);
    circle(easel, robot.at.position, size);
    fill(easel, colours.robot, 0.3);
    if (Array.isArray(robot.start)) title(robot.id, robot.at.position, size + 10, colours.robot);
  }
  pen.beginPath();
  scenario.headings?.forEach((heading, name) => {
    const [at, size] = [own.endpoints.get(name), Math.max(6, radius * camera.scale)];
    if (!at) return;
    const [x, y] = [camera.x(at[0]), camera.y(at[1])];
    arrowHead(pen, [x + size * Math.cos(heading), y - size * Math.sin(heading)], -heading);
  });
  stroke(easel, colours.endpoint, 1.5);
}

/**
 * The resting places that the check has found, and each trouble under its number in the list.
 * @param {Easel} easel
 * @param {Check} check
 * @param {number} level
 */
export function drawMarks(easel, { foundPlaces, marks, isStale }, level) {
  const { pen, camera, colours } = easel;
  const alpha = isStale ? 0.35 : 1;
  for (const { position } of foundPlaces.filter((it) => it.level === level)) {
    circle(easel, position, 2);
    fill(easel, colours.endpoint, 0.6 * alpha);
  }
  /** @type {Map<string, number>} How many numbers each place has so far. */
  const counts = new Map();
  for (const { number, isNote, place } of marks) {
    if (place?.level !== level) continue;
    const colour = isNote ? colours.wait : colours.alarm;
    const before = counts.get(place.position.join()) ?? 0;
    counts.set(place.position.join(), before + 1);
    circle(easel, place.position, 17);
    if (!before) stroke(easel, colour, 2, { alpha });
    const centre = camera.x(place.position[0]);
    const x = centre + (centre < easel.width - 100 ? 1 : -1) * (18 + 19 * before);
    const y = camera.y(place.position[1]) - 18;
    pen.beginPath();
    pen.roundRect(x - 9, y - 9, 18, 18, isNote ? 4 : 9);
    fill(easel, colour, alpha);
    pen.fillStyle = colours.panel;
    pen.fillText(String(number), x, y + 0.5);
  }
}

/**
 * @param {Easel} easel
 * @param {Scenario} scenario
 * @param {Item} item
 * @param {number} radius That of the widest robot.
 * @param {number} reach The pixels by which a pointer may miss.
 */
export function drawSelected(easel, scenario, item, radius, reach) {
  const [{ pen, camera, colours }, corners] = [easel, cornersOf(scenario, item)];
  pen.beginPath();
  if (item.kind === "endpoints") {
    const half = Math.max(3, radius * camera.scale + 2) + 2;
    const [x, y] = [camera.x(corners[0][0]), camera.y(corners[0][1])];
    pen.roundRect(x - half, y - half, 2 * half, 2 * half, half / 3);
  } else trace(easel, corners);
  if (item.kind === "zones") pen.closePath();
  for (const [from, to] of entryOf(scenario, item)?.one_way ? sidesOf(scenario, item) : []) {
    const [x, y] = [0, 1].map((axis) => 0.7 * from[axis] + 0.3 * to[axis]);
    arrowHead(pen, [camera.x(x), camera.y(y)], Math.atan2(from[1] - to[1], to[0] - from[0]));
  }
  stroke(easel, colours.robot, 2.5);
  for (const { place, isNew } of handlesOf(scenario, item, reach / camera.scale)) {
    circle(easel, place, isNew ? 3.5 : 5);
    fill(easel, isNew ? colours.floor : colours.robot);
    stroke(easel, colours.robot, 1.5);
  }
}

/**
 * What is being added, and a cross where its next point would go.
 * @param {Easel} easel
 * @param {Place[]} points
 * @param {Place | null} next
 * @param {boolean} isClosed
 */
export function drawSketch(easel, points, next, isClosed) {
  const { pen, camera, colours } = easel;
  pen.beginPath();
  trace(easel, next ? [...points, next] : points);
  if (isClosed) pen.closePath();
  stroke(easel, colours.robot, 2, { dash: [5, 5] });
  for (const point of points) {
    circle(easel, point, 4);
    fill(easel, colours.robot);
  }
  if (!next) return;
  const [x, y] = [camera.x(next[0]), camera.y(next[1])];
  pen.beginPath();
  pen.rect(x - 12, y - 1, 24, 2);
  pen.rect(x - 1, y - 12, 2, 24);
  fill(easel, colours.ink);
}
