// Looking things up in a scenario. Positions are in the coordinates of their own level.

/** @import { Item, Kind, Level, Located, RobotEntry, Scenario, Spot } from "./types.js" */

/** @type {Kind[]} In the order in which a click finds them. */
export const KINDS = ["endpoints", "doors", "lanes", "zones"];

/**
 * @param {Scenario} scenario
 * @returns {Level[]}
 */
export function levelsOf(scenario) {
  return scenario.levels ?? [scenario];
}

/**
 * @param {Scenario} scenario
 * @param {number} level
 * @param {Kind} kind
 * @returns {Item[]}
 */
export function itemsOf(scenario, level, kind) {
  const all = levelsOf(scenario)[level][kind] ?? [];
  return Array.from([...all], (_, index) => ({ level, kind, index }));
}

/**
 * @param {Item | null} one
 * @param {Item | null} other
 */
export function isSame(one, other) {
  return one?.level === other?.level && one?.kind === other?.kind && one?.index === other?.index;
}

/**
 * The entry of a lane, a zone or a door.
 * @param {Scenario} scenario
 * @param {Item} item
 * @returns {any}
 */
export function entryOf(scenario, { level, kind, index }) {
  return kind === "endpoints" ? undefined : levelsOf(scenario)[level][kind]?.[index];
}

/**
 * One that has no name is called as the check's messages call it.
 * @param {Scenario} scenario
 * @param {Item} item
 * @returns {string}
 */
export function nameOf(scenario, item) {
  const { level, kind, index } = item;
  if (kind === "endpoints") return [...levelsOf(scenario)[level].endpoints.keys()][index];
  const below = levelsOf(scenario).slice(0, level);
  const number = below.reduce((sum, it) => sum + (it[kind]?.length ?? 0), index);
  return entryOf(scenario, item).name ?? `${kind}[${number}]`;
}

/**
 * The list in the scenario itself, except for an endpoint, whose one point is its name.
 * @param {Scenario} scenario
 * @param {Item} item
 * @returns {Spot[]}
 */
export function spotsOf(scenario, item) {
  if (item.kind === "endpoints") return [nameOf(scenario, item)];
  const { points, polygon, line } = entryOf(scenario, item);
  return points ?? polygon ?? line;
}

/**
 * @param {Level} level
 * @param {Spot} spot
 * @returns {Place}
 */
export function positionOf(level, spot) {
  return typeof spot === "string" ? /** @type {Place} */ (level.endpoints.get(spot)) : spot;
}

/**
 * @param {Scenario} scenario
 * @param {Item} item
 */
export function cornersOf(scenario, item) {
  return spotsOf(scenario, item).map((it) => positionOf(levelsOf(scenario)[item.level], it));
}

/**
 * The straight pieces of an item. Piece `n` begins at its corner `n`.
 * @param {Scenario} scenario
 * @param {Item} item
 */
export function sidesOf(scenario, item) {
  const corners = cornersOf(scenario, item);
  const ends = item.kind === "zones" ? [...corners.slice(1), corners[0]] : corners.slice(1);
  return ends.map((to, index) => [corners[index], to]);
}

/**
 * @param {Scenario} scenario
 * @param {string} name
 * @returns {Item | null}
 */
export function endpointNamed(scenario, name) {
  const levels = levelsOf(scenario);
  const level = levels.findIndex((it) => it.endpoints.has(name));
  if (level < 0) return null;
  return { level, kind: "endpoints", index: [...levels[level].endpoints.keys()].indexOf(name) };
}

/**
 * Where a robot starts, or has its goal.
 * @param {Scenario} scenario
 * @param {RobotEntry} robot
 * @param {Spot} spot
 * @returns {Located}
 */
export function locate(scenario, robot, spot) {
  const levels = levelsOf(scenario);
  /** @type {(level: Level) => boolean} */
  const has = (it) => (typeof spot === "string" ? it.endpoints.has(spot) : it.name === robot.level);
  const level = Math.max(0, levels.findIndex(has));
  return { level, position: positionOf(levels[level], spot) };
}

/**
 * The names that a new one of this kind must differ from.
 * @param {Scenario} scenario
 * @param {Kind} kind
 * @returns {string[]}
 */
export function takenNames(scenario, kind) {
  const levels = levelsOf(scenario);
  if (kind === "endpoints")
    return [
      ...levels.flatMap((it) => [...it.endpoints.keys()]),
      ...(scenario.groups?.keys() ?? []),
    ];
  const lifts = kind === "doors" ? (scenario.lifts ?? []) : [];
  /** @type {{name?: string}[]} */
  const named = [...levels.map((it) => it[kind] ?? []).flat(), ...lifts];
  return named.flatMap((it) => it.name ?? []);
}

/**
 * @param {Place} one
 * @param {Place} other
 */
export function distance(one, other) {
  return Math.hypot(one[0] - other[0], one[1] - other[1]);
}

/** @param {Place[]} side */
export function middle([from, to]) {
  return [(from[0] + to[0]) / 2, (from[1] + to[1]) / 2];
}

/**
 * Rounds to a tenth of the millimetre within which lanes meet.
 * @param {number} metres
 */
export function tidy(metres) {
  return Number(metres.toFixed(4));
}
