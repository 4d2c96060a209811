// Changes to a scenario. Each keeps whole all that refers to what it changes.

import {
  cornersOf,
  distance,
  entryOf,
  itemsOf,
  levelsOf,
  nameOf,
  spotsOf,
  takenNames,
  tidy,
} from "./scenario.js";

/** @import { Item, Kind, Scenario, Spot } from "./types.js" */

/** Metres within which two lanes meet. */
const MEET = 0.001;
const LONGEST_NAME = 128;
export const USUAL_ZONE_SPEED = 0.5;

/** An edit that is not made. Its message says why. */
export class Objection extends Error {}

/**
 * @param {Scenario} scenario
 * @param {Kind} kind
 * @param {string} stem
 */
function freeName(scenario, kind, stem) {
  const taken = new Set(takenNames(scenario, kind));
  for (let number = 1; ; number++) if (!taken.has(`${stem}-${number}`)) return `${stem}-${number}`;
}

/**
 * @param {Scenario} scenario
 * @param {number} level
 * @param {string} what `endpoint`, `charger`, `lane`, `zone` or `door`.
 * @param {Spot[]} spots Only those of a lane may be names.
 * @returns {Item}
 */
export function add(scenario, level, what, spots) {
  const kind = /** @type {Kind} */ (what === "charger" ? "endpoints" : `${what}s`);
  const [own, name] = [levelsOf(scenario)[level], freeName(scenario, kind, what)];
  const [index, places] = [itemsOf(scenario, level, kind).length, /** @type {Place[]} */ (spots)];
  if (kind === "endpoints") own.endpoints.set(name, places[0]);
  if (what === "charger") setListed(scenario, "chargers", name, true);
  if (kind === "lanes") (own.lanes ??= []).push({ name, points: spots });
  if (kind === "doors") (own.doors ??= []).push({ name, line: places });
  if (kind === "zones")
    (own.zones ??= []).push({ name, polygon: places, max_speed: USUAL_ZONE_SPEED });
  return { level, kind, index };
}

/**
 * @param {Scenario} scenario
 * @param {"parking" | "chargers"} key
 * @param {string} name
 * @param {boolean} isListed
 */
export function setListed(scenario, key, name, isListed) {
  const others = (scenario[key] ?? []).filter((it) => it !== name);
  const list = isListed ? [...others, name] : others;
  scenario[key] = list.length ? list : undefined;
}

/**
 * Lanes that meet at a corner of this one follow that corner, so that they still meet.
 * @param {Scenario} scenario
 * @param {Item} item
 * @param {(corner: Place) => Spot | null} target Where a corner goes, or null if it stays.
 */
function moveCorners(scenario, item, target) {
  const own = spotsOf(scenario, item).filter((it) => typeof it !== "string");
  const moved = item.kind === "lanes" ? itemsOf(scenario, item.level, "lanes") : [item];
  for (const spots of moved.map((it) => spotsOf(scenario, it))) {
    spots.forEach((spot, index) => {
      const met = typeof spot !== "string" && own.find((it) => distance(it, spot) <= MEET);
      spots[index] = (met && target(met)) || spot;
    });
  }
}

/**
 * Moves a whole item. The points of a lane that are endpoints stay on those.
 * @param {Scenario} scenario
 * @param {Item} item
 * @param {number[]} by
 */
export function shift(scenario, item, by) {
  /** @type {(place: Place) => Place} */
  const shifted = (place) => place.map((it, axis) => (by[axis] ? tidy(it + by[axis]) : it));
  if (item.kind !== "endpoints") return moveCorners(scenario, item, shifted);
  moveCorner(scenario, item, 0, shifted(cornersOf(scenario, item)[0]));
}

/**
 * @param {Scenario} scenario
 * @param {Item} item
 * @param {number} corner
 * @param {Spot} to Only that of a lane may be a name.
 */
export function moveCorner(scenario, item, corner, to) {
  const [spots, from] = [spotsOf(scenario, item), cornersOf(scenario, item)[corner]];
  if (item.kind === "endpoints") {
    const position = [.../** @type {Place} */ (to).slice(0, 2), ...from.slice(2)];
    levelsOf(scenario)[item.level].endpoints.set(nameOf(scenario, item), position);
  } else if (typeof spots[corner] === "string") spots[corner] = to;
  else moveCorners(scenario, item, (it) => (distance(it, from) <= MEET ? to : null));
}

/**
 * @param {Scenario} scenario
 * @param {Item} item
 * @param {string} name Lanes and zones need none.
 */
export function rename(scenario, item, name) {
  const old = nameOf(scenario, item);
  if (item.kind === "lanes" || item.kind === "zones") {
    entryOf(scenario, item).name = name || undefined;
    return;
  }
  if (!name) throw new Objection("A name cannot be empty.");
  if (new TextEncoder().encode(name).length > LONGEST_NAME || /\p{Cc}/u.test(name))
    throw new Objection(`A name has at most ${LONGEST_NAME} bytes, and no control characters.`);
  const others = takenNames(scenario, item.kind).filter((it) => it !== old);
  if (others.some((it) => it.normalize() === name.normalize()))
    throw new Objection(`The name ${name} is taken.`);
  if (item.kind === "doors") entryOf(scenario, item).name = name;
  else renameEndpoint(scenario, item.level, old, name);
}

/**
 * @param {Scenario} scenario
 * @param {number} level
 * @param {string} old
 * @param {string} name
 */
function renameEndpoint(scenario, level, old, name) {
  /** @type {(key: string) => string} */
  const renamed = (key) => (key === old ? name : key);
  /** @type {<T>(map: Map<string, T>) => Map<string, T>} */
  const rekeyed = (map) => new Map([...map].map(([key, value]) => [renamed(key), value]));
  const own = levelsOf(scenario)[level];
  own.endpoints = rekeyed(own.endpoints);
  scenario.headings &&= rekeyed(scenario.headings);
  scenario.queues &&= rekeyed(scenario.queues);
  scenario.parking &&= scenario.parking.map(renamed);
  scenario.chargers &&= scenario.chargers.map(renamed);
  for (const lists of [scenario.groups, scenario.queues])
    lists?.forEach((members, key) => lists.set(key, members.map(renamed)));
  replaceSpots(scenario, old, name);
}

/**
 * Replaces an endpoint's name wherever a position may stand instead.
 * @param {Scenario} scenario
 * @param {string} name
 * @param {Spot} spot
 */
function replaceSpots(scenario, name, spot) {
  /** @type {(it: Spot) => Spot} */
  const replaced = (it) => (it === name ? spot : it);
  for (const lane of levelsOf(scenario).flatMap((it) => it.lanes ?? []))
    lane.points = lane.points.map(replaced);
  for (const robot of scenario.robots) {
    robot.start = replaced(robot.start);
    robot.goal &&= replaced(robot.goal);
  }
  scenario.goals &&= scenario.goals.map(replaced);
}

/**
 * @param {Scenario} scenario
 * @param {Item} item
 * @returns {string[]} A sentence for each consequence that the map does not show.
 */
export function remove(scenario, item) {
  const own = levelsOf(scenario)[item.level];
  if (item.kind !== "endpoints") {
    own[item.kind]?.splice(item.index, 1);
    if (!own[item.kind]?.length) delete own[item.kind];
    return [];
  }
  const name = nameOf(scenario, item);
  const starters = scenario.robots.filter((it) => it.start === name);
  if (scenario.levels) {
    // A robot has one `level` for both its start and its goal, and `goals` have none.
    const isBound =
      scenario.robots.some((it) => it.goal === name) ||
      scenario.goals?.includes(name) ||
      starters.some((it) => Array.isArray(it.goal) && it.level !== own.name);
    if (isBound)
      throw new Objection(`A goal depends on ${name}. Change that in the scenario's file first.`);
    starters.forEach((it) => (it.level = own.name));
  }
  replaceSpots(scenario, name, cornersOf(scenario, item)[0]);
  own.endpoints.delete(name);
  scenario.headings?.delete(name);
  setListed(scenario, "parking", name, false);
  setListed(scenario, "chargers", name, false);
  const starts = starters.map((it) => `${it.id} still starts at that position.`);
  return [...starts, ...leaveLists(scenario, name)];
}

/**
 * Takes an endpoint out of groups and queues, and removes those that this leaves without a purpose.
 * @param {Scenario} scenario
 * @param {string} name
 */
function leaveLists({ groups, queues }, name) {
  /** @type {string[]} */
  const said = [];
  /** @type {(key: string) => void} */
  const dropQueue = (key) => {
    if (queues?.delete(key)) said.push(`The queue of ${key} is removed.`);
  };
  dropQueue(name);
  for (const lists of [groups, queues]) {
    lists?.forEach((members, key) => {
      const rest = members.filter((it) => it !== name);
      if (rest.length || !members.length) return void lists.set(key, rest);
      if (lists === groups && groups.delete(key)) said.push(`The group ${key} is removed.`);
      dropQueue(key);
    });
  }
  return said;
}
