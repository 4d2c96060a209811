// The properties of each kind of item: how they are read from a scenario and written to it.

import { Objection, USUAL_ZONE_SPEED, moveCorner, rename, setListed } from "./edits.js";
import { cornersOf, entryOf, levelsOf, nameOf, spotsOf } from "./scenario.js";

/** @import { Item, Kind, Scenario, Spot } from "./types.js" */

/**
 * @typedef {object} Field
 * @property {string} label
 * @property {"text" | "lines" | "checkbox" | "button"} type
 * @property {(scenario: Scenario, item: Item) => string | boolean} read
 * @property {(scenario: Scenario, item: Item, value: any) => void} write It may throw an Objection.
 * @property {string} [placeholder] What an empty field means.
 * @property {boolean} [isHalf] Whether it shares its row with another.
 */

const COORDINATES = [-1e7, 1e7];
const SPEEDS = [0.001, 1000];

/**
 * @param {string} text
 * @param {string} what
 * @param {number[]} range
 */
function number(text, what, [least, most]) {
  const value = text.trim() ? Number(text) : NaN;
  if (value >= least && value <= most) return value;
  const hint = text.includes(",") ? " Write it with a decimal point." : "";
  throw new Objection(`${what} must be a number from ${least} to ${most}.${hint}`);
}

/** @param {string} text */
function lines(text) {
  return text.split("\n").filter((it) => it.trim());
}

/** @type {Field} */
const NAME = {
  label: "Name",
  type: "text",
  read: (scenario, item) =>
    item.kind === "endpoints" ? nameOf(scenario, item) : (entryOf(scenario, item).name ?? ""),
  write: (scenario, item, text) => rename(scenario, item, text.trim()),
};

/**
 * @param {number} axis
 * @returns {Field}
 */
function coordinate(axis) {
  return {
    ...{ label: `${"xy"[axis]} (m)`, type: "text", isHalf: true },
    read: (scenario, item) => String(cornersOf(scenario, item)[0][axis]),
    write: (scenario, item, text) => {
      const position = [...cornersOf(scenario, item)[0]];
      position[axis] = number(text, "A coordinate", COORDINATES);
      moveCorner(scenario, item, 0, position);
    },
  };
}

/** @type {Field} */
const HEADING = {
  ...{ label: "Heading (radians from the x axis)", type: "text", placeholder: "any" },
  read: (scenario, item) => String(scenario.headings?.get(nameOf(scenario, item)) ?? ""),
  write: (scenario, item, text) => {
    const [headings, name] = [scenario.headings ?? new Map(), nameOf(scenario, item)];
    if (text.trim()) headings.set(name, number(text, "A heading", [-7, 7]));
    else headings.delete(name);
    scenario.headings = headings.size ? headings : undefined;
  },
};

/**
 * @param {string} label
 * @param {"parking" | "chargers"} key
 * @returns {Field}
 */
function listed(label, key) {
  return {
    ...{ label, type: "checkbox", isHalf: true },
    read: (scenario, item) => scenario[key]?.includes(nameOf(scenario, item)) ?? false,
    write: (scenario, item, isOn) => setListed(scenario, key, nameOf(scenario, item), isOn),
  };
}

/**
 * A key of a lane, a zone or a door, which is left out if its field is empty.
 * @param {string} label
 * @param {string} key
 * @param {string} placeholder
 * @param {(text: string) => unknown} parse
 * @returns {Field}
 */
function optional(label, key, placeholder, parse) {
  return {
    ...{ label, type: "text", placeholder },
    read: (scenario, item) => String(entryOf(scenario, item)[key] ?? ""),
    write: (scenario, item, text) => {
      entryOf(scenario, item)[key] = text.trim() ? parse(text.trim()) : undefined;
    },
  };
}

/**
 * @param {string} label
 * @param {number} least
 * @param {number} most
 * @returns {Field}
 */
function points(label, least, most) {
  return {
    ...{ label, type: "lines" },
    read: (scenario, item) =>
      spotsOf(scenario, item)
        .map((it) => (typeof it === "string" ? it : it.join(", ")))
        .join("\n"),
    write: (scenario, item, text) => {
      const spots = lines(text).map((line) => spot(scenario, item, line));
      if (spots.length < least || spots.length > most)
        throw new Objection(`Give ${least === most ? "exactly" : "at least"} ${least} points.`);
      spotsOf(scenario, item).splice(0, Infinity, ...spots);
    },
  };
}

/**
 * @param {Scenario} scenario
 * @param {Item} item
 * @param {string} line
 * @returns {Spot}
 */
function spot(scenario, item, line) {
  const { endpoints } = levelsOf(scenario)[item.level];
  const name = item.kind === "lanes" && [line, line.trim()].find((it) => endpoints.has(it));
  if (name) return name;
  const parts = line.trim().split(/\s*,\s*|\s+/);
  if (parts.length === 2 && !parts.some((it) => Number.isNaN(Number(it))))
    return parts.map((it) => number(it, "A coordinate", COORDINATES));
  const or = item.kind === "lanes" ? ", or an endpoint on this level" : "";
  throw new Objection(`“${line.trim()}” is not a position such as “2.5, 4”${or}.`);
}

/** @type {Field} */
const ONE_WAY = {
  ...{ label: "One way", type: "checkbox", isHalf: true },
  read: (scenario, item) => entryOf(scenario, item).one_way ?? false,
  write: (scenario, item, isOn) => (entryOf(scenario, item).one_way = isOn || undefined),
};

/** @type {Field} */
const REVERSE = {
  ...{ label: "Reverse", type: "button", isHalf: true },
  read: () => "",
  write: (scenario, item) => spotsOf(scenario, item).reverse(),
};

/** @type {Field} */
const ROBOTS = {
  ...{ label: "Robots that may use it, one on each line", type: "lines", placeholder: "all" },
  read: (scenario, item) => entryOf(scenario, item).robots?.join("\n") ?? "",
  write: (scenario, item, text) => {
    const ids = lines(text).map((line) => {
      const robot = scenario.robots.find((it) => it.id.trim() === line.trim());
      if (!robot) throw new Objection(`No robot has the id ${line.trim()}.`);
      return robot.id;
    });
    entryOf(scenario, item).robots = ids.length ? ids : undefined;
  },
};

/** @type {Field} A zone has either this rule or a speed limit. */
const KEEP_OUT = {
  ...{ label: "Keep out", type: "checkbox" },
  read: (scenario, item) => entryOf(scenario, item).keep_out ?? false,
  write: (scenario, item, isOn) =>
    setZoneSpeed(scenario, item, isOn ? undefined : USUAL_ZONE_SPEED),
};

/**
 * @param {Scenario} scenario
 * @param {Item} item
 * @param {number | undefined} max_speed None keeps robots out.
 */
function setZoneSpeed(scenario, item, max_speed) {
  Object.assign(entryOf(scenario, item), { max_speed, keep_out: max_speed ? undefined : true });
}

/** @param {string} text */
const speed = (text) => number(text, "A speed limit", SPEEDS);
const SPEED_LIMIT = optional("Speed limit (m/s)", "max_speed", "none", speed);

/** @type {Record<Kind, Field[]>} */
export const FIELDS = {
  endpoints: [
    NAME,
    coordinate(0),
    coordinate(1),
    listed("Parking", "parking"),
    listed("Charger", "chargers"),
    HEADING,
  ],
  lanes: [
    NAME,
    ONE_WAY,
    REVERSE,
    SPEED_LIMIT,
    points("Points: x, y or an endpoint on each line", 2, Infinity),
    ROBOTS,
  ],
  zones: [
    NAME,
    KEEP_OUT,
    { ...SPEED_LIMIT, write: (scenario, item, text) => setZoneSpeed(scenario, item, speed(text)) },
    points("Corners: x, y on each line", 3, Infinity),
  ],
  doors: [
    NAME,
    optional("Opens in (s)", "opens_in", "3", (it) => number(it, "The time", [0, 3600])),
    optional("Address of its controller", "address", "none", String),
    points("Ends: x, y on each line", 2, 2),
  ],
};
