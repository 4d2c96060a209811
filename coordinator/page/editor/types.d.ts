// A scenario as docs/scenarios.md describes it. Keys that the editor leaves alone are not listed.

/** A position, or the name of an endpoint. */
export type Spot = Place | string;

export interface Lane {
  name?: string;
  points: Spot[];
  one_way?: boolean;
  max_speed?: number;
  robots?: string[];
}

export interface Zone {
  name?: string;
  polygon: Place[];
  keep_out?: boolean;
  max_speed?: number;
}

export interface Door {
  name: string;
  line: Place[];
  opens_in?: number;
  address?: string;
}

/** One of the `levels`, or the whole scenario if it has none. */
export interface Level {
  name?: string;
  boundary?: Place[];
  obstacles?: Place[][];
  endpoints: Map<string, Place>;
  lanes?: Lane[];
  zones?: Zone[];
  doors?: Door[];
}

export interface RobotEntry {
  id: string;
  radius?: number;
  start: Spot;
  goal?: Spot;
  level?: string;
}

export interface Scenario extends Level {
  levels?: Level[];
  headings?: Map<string, number>;
  parking?: string[];
  chargers?: string[];
  groups?: Map<string, string[]>;
  queues?: Map<string, string[]>;
  robots: RobotEntry[];
  goals?: Spot[];
  roadmap?: { vertices: Place[]; edges: number[][] };
  lifts?: { name: string; radius: number; cabins: Map<string, Place> }[];
}

export type Kind = "endpoints" | "lanes" | "zones" | "doors";

/** Something that can be selected. Levels and items are counted from 0, in the file's order. */
export interface Item {
  level: number;
  kind: Kind;
  index: number;
}

export interface Located {
  level: number;
  position: Place;
}

/** What is edited: a file, or else the site of the fleet that serves the page. */
export interface Origin {
  file: string | null;
  revision: string | number | null;
  scenario: string;
}

export interface Finding {
  message: string;
  endpoints: string[];
  place: Located | null;
}

export interface Findings {
  verdict: "workable" | "valid" | "unworkable" | "mistake";
  troubles: Finding[];
  notes: Finding[];
  found_places: Located[];
}

/** A finding as the map and the list show it. */
export interface Mark {
  number: number;
  message: string;
  isNote: boolean;
  place: Located | null;
  item: Item | null;
}
