// What the server sends, as docs/http.md describes it, and what the page makes of it.

/** x and y, and a height for robots that fly. */
type Place = number[];

interface Outline {
  id: string;
  radius: number;
  size?: number[] | null;
}

interface Site {
  mode: "cobra" | "capt" | "replay";
  boundary: Place[] | null;
  obstacles: Place[][];
  endpoints: { name: string; position: Place; parking: boolean; charger: boolean }[];
  lanes: { points: Place[]; one_way: boolean; max_speed: number | null; robots: string[] | null }[];
  zones: { name: string | null; polygon: Place[]; keep_out: boolean; max_speed: number | null }[];
  levels: { name: string; elevation: number; offset: Place; boundary: Place[] }[];
  doors: { name: string; line: Place[] }[];
  lifts: { name: string; radius: number; cabins: { level: string; position: Place }[] }[];
  robots: (Outline & { start: Place; goal: Place | null })[];
  goals: Place[];
  range?: number | null;
  /** How often it has been changed. */
  version?: number;
}

interface Robot extends Outline {
  activity: string;
  position: Place | null;
  waiting_for: string[];
  heading?: number | null;
  path?: Place[];
  permit?: number;
  endpoint?: string;
  reason?: string;
  paused?: boolean;
  evacuating?: boolean;
  revision?: string;
  goal?: Place | null;
  partner?: string;
  level?: string;
}

interface Task {
  id: string;
  robot: string;
  endpoint: string;
  state: string;
  reason?: string;
  stop?: number;
  stops?: { endpoint: string }[];
  queue?: string;
  queue_place?: number;
  action?: { run: number } | null;
}

/** A door or a lift. A recording has only its name, its level and whether it is open. */
interface Device {
  name: string;
  /** Where a lift's cabin is, if that is known. */
  level: string | null;
  open?: boolean;
  in_service?: boolean;
  fault?: string;
  held_by?: string[];
}

interface Area {
  name: string;
  corners: Place[];
  committed: string[];
  resting: string[];
  reported_by: string;
}

interface Figures {
  time: number;
  mean_delay: number | null;
  least_gap: number | null;
  least_wall_gap: number | null;
}

/** Robots that were seen to exchange goals, and when on the page's clock. */
interface Swap {
  number: number;
  robots: string[];
  at: number;
}

interface Frame {
  robots: Robot[];
  alerts: { kind: string; text: string }[];
  world: Figures | null;
  age: number;
  tasks?: Task[];
  ended?: Task[];
  tasks_open?: number;
  tasks_done?: number;
  token?: { holder: string };
  keepers?: { id: string; leader: boolean }[];
  closed_areas?: Area[];
  devices?: Device[];
  feature_level?: number;
  site_version?: number;
  formation?: { number: number; complete: boolean; swaps: number; messages: number };
  /** The page adds these two. */
  throughput?: number | null;
  swaps?: Swap[];
}

interface Track extends Outline {
  since: number | null;
  until: number | null;
  times: number[];
  positions: Place[];
  headings: (number | null)[];
}

interface Recording {
  begin: number;
  end: number;
  tracks: Track[];
  tasks: {
    id: string;
    robot: string | null;
    goal: Place;
    issued: number;
    ended: number | null;
    state: string;
  }[];
  devices: Record<string, { time: number; level: string | null; open: boolean }[]>;
  changes: { time: number; site: Site }[];
  summary: Figures;
  faults: string[];
}

/** Where frames come from. It returns the frame for this moment if that is a new one. */
type Source = (now: number) => Frame | null;

type Colours = Record<string, string>;
