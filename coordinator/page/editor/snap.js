// What is at a place of the map, and where a point that is put there comes to lie.

import {
  KINDS,
  cornersOf,
  distance,
  itemsOf,
  levelsOf,
  middle,
  sidesOf,
  tidy,
} from "./scenario.js";

/** @import { Item, Scenario, Spot } from "./types.js" */

/**
 * @typedef {object} Aim
 * @property {Place} place
 * @property {number} reach The metres by which a pointer may miss.
 */

/**
 * @template T
 * @param {T[]} things
 * @param {(thing: T) => number} gapOf
 * @param {number} reach
 * @returns {T | undefined}
 */
function nearest(things, gapOf, reach) {
  let found;
  for (const thing of things) {
    const gap = gapOf(thing);
    if (gap <= reach) [found, reach] = [thing, gap];
  }
  return found;
}

/**
 * @param {Place[]} side
 * @param {Place} place
 */
function nearestOn([from, to], [x, y]) {
  const [east, north] = [to[0] - from[0], to[1] - from[1]];
  const along = ((x - from[0]) * east + (y - from[1]) * north) / (east ** 2 + north ** 2 || 1);
  const share = Math.max(0, Math.min(1, along));
  return [from[0] + share * east, from[1] + share * north];
}

/**
 * @param {Place[][]} sides
 * @param {Place} place
 */
function encloses(sides, [x, y]) {
  const crossed = sides.filter(
    ([[x0, y0], [x1, y1]]) => y0 > y !== y1 > y && x < x0 + ((y - y0) / (y1 - y0)) * (x1 - x0),
  );
  return crossed.length % 2 === 1;
}

/**
 * @param {Scenario} scenario
 * @param {number} level
 * @param {Aim} aim
 * @param {number} radius That to which endpoints are drawn.
 * @returns {Item | null}
 */
export function itemAt(scenario, level, { place, reach }, radius) {
  const endpoints = [...levelsOf(scenario)[level].endpoints.values()];
  /** @type {(item: Item) => number} */
  const gapOf = (item) => {
    if (item.kind === "endpoints") return distance(endpoints[item.index], place);
    return Math.min(...sidesOf(scenario, item).map((it) => distance(nearestOn(it, place), place)));
  };
  for (const kind of KINDS) {
    const within = kind === "endpoints" ? Math.max(reach, radius) : reach;
    const item = nearest(itemsOf(scenario, level, kind), gapOf, within);
    if (item) return item;
  }
  const zones = itemsOf(scenario, level, "zones").reverse();
  return zones.find((it) => encloses(sidesOf(scenario, it), place)) ?? null;
}

/**
 * The corners of an item, and the middles of its sides, from which new corners are pulled.
 * @param {Scenario} scenario
 * @param {Item} item
 * @param {number} reach A side that is only a few times as long has no room for a handle.
 * @returns {{place: Place, corner: number, isNew: boolean}[]}
 */
export function handlesOf(scenario, item, reach) {
  if (item.kind === "endpoints") return [];
  const sides = item.kind === "doors" ? [] : sidesOf(scenario, item);
  const middles = sides.flatMap((side, index) =>
    distance(side[0], side[1]) > 5 * reach
      ? [{ place: middle(side), corner: index + 1, isNew: true }]
      : [],
  );
  const corners = cornersOf(scenario, item);
  return [...middles, ...corners.map((place, corner) => ({ place, corner, isNew: false }))];
}

/**
 * @param {Scenario} scenario
 * @param {Item} item
 * @param {Aim} aim
 */
export function handleAt(scenario, item, { place, reach }) {
  return nearest(handlesOf(scenario, item, reach), (it) => distance(it.place, place), reach);
}

/**
 * @param {number[]} place
 * @param {number} grid
 */
export function onGrid(place, grid) {
  return place.map((it) => tidy(Math.round(it / grid) * grid));
}

/**
 * Lanes meet only where a point of one lies on the other, which no hand could hit. So a point of a
 * lane goes onto an endpoint, a corner or a lane that is near.
 * @param {Scenario} scenario
 * @param {number} level
 * @param {Aim} aim
 * @param {number} grid
 * @param {Place} [leaving] The corner that is being moved. It and its sides draw nothing to them.
 * @returns {Spot}
 */
export function onLanes(scenario, level, { place, reach }, grid, leaving) {
  const endpoints = [...levelsOf(scenario)[level].endpoints];
  const endpoint = nearest(endpoints, ([, at]) => distance(at, place), reach);
  if (endpoint) return endpoint[0];
  /** @type {(corner: Place) => boolean} */
  const stays = (corner) => !leaving || distance(corner, leaving) > 0.001;
  const sides = itemsOf(scenario, level, "lanes").flatMap((it) => sidesOf(scenario, it));
  const corner = nearest(sides.flat().filter(stays), (it) => distance(it, place), reach);
  if (corner) return [...corner];
  const fixed = sides.filter((it) => it.every(stays));
  const side = nearest(fixed, (it) => distance(nearestOn(it, place), place), reach);
  return side ? nearestOn(side, onGrid(place, grid)).map(tidy) : onGrid(place, grid);
}
