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
  position_age?: number | null;
  level?: string;
  task?: string;
  wait?: { cause: string; place: string } | null;
  battery?: { charge: number } | null;
  charger?: string;
  needs_charge?: boolean;
  capabilities?: string[];
  loads?: Load[];
}

interface Load {
  number: number;
  parameters: object;
  origin: string;
}

interface Action {
  name: string;
  parameters: object;
  retries: number;
  on_failure: string;
}

interface Stop {
  endpoint: string;
  dwell?: number;
  confirm?: boolean;
  actions?: Action[];
}

/** In seconds since 1970. */
interface Times {
  sent: number | null;
  released: number | null;
  assigned: number | null;
  set_out: number | null;
  stops: { endpoint: string; arrived: number | null }[];
  ended: number | null;
}

/** A part of a recorded task's life. */
interface Span {
  from: number;
  to: number;
  kind: string;
  text: string;
}

interface Task {
  id: string;
  robot: string;
  endpoint: string;
  state: string;
  reason?: string;
  stop?: number;
  stops?: Stop[];
  queue?: string;
  queue_place?: number;
  action?: (Action & { run: number; status: string; result: string }) | null;
  for_any?: boolean;
  cancelling?: boolean;
  priority?: number;
  due_in?: number | null;
  late?: boolean;
  at_risk?: boolean;
  requires?: string[];
  metadata?: object;
  loads?: Load[];
  times?: Times;
  /** In a replay: when it was issued and when it ended, and what it did between. */
  span?: number[];
  timeline?: Span[];
}

interface TaskQuery {
  state: string;
  search: string;
  order: string;
  page: number;
  limit: number;
}

interface TaskPage {
  tasks: Task[];
  next_page: number | null;
  total: number;
}

interface Alert {
  kind: string;
  text: string;
  advice?: string;
  subject?: string | null;
  robot?: string | null;
  task?: string | null;
  position?: Place | null;
  time?: number | null;
}

interface Charger {
  name: string;
  robot: string;
  in_service: boolean;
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
  kind?: string;
  waiting?: string[];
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
  alerts: Alert[];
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
  chargers?: Charger[];
  feature_level?: number;
  has_quorum?: boolean;
  site_version?: number;
  formation?: { number: number; complete: boolean; swaps: number; messages: number };
  /** The page adds the rest. This is when the fleet said it, on the page's clock. */
  heardAt?: number;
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

interface RecordedTask {
  id: string;
  robot: string | null;
  goal: Place;
  issued: number;
  ended: number | null;
  state: string;
  stops: string[];
  due: number | null;
  late: boolean;
  /** When the work at its last stop was over too. */
  finished: number | null;
  timeline: Span[];
}

interface Recording {
  begin: number;
  end: number;
  tracks: Track[];
  tasks: RecordedTask[];
  waits: { robot: string; from: number; to: number; waiting_for: string[]; text: string }[];
  incidents: { text: string; time: number; position: Place | null; robots: string[] }[];
  devices: Record<string, { time: number; level: string | null; open: boolean }[]>;
  changes: { time: number; site: Site }[];
  summary: Figures;
  faults: string[];
  has_reported_poses: boolean;
}

/** A running fleet, or a recording. */
interface Source {
  /** The frame for this moment, if that is a new one. */
  next(now: number): Frame | null;
  tasks(query: TaskQuery): Promise<TaskPage>;
  /** The last that is known of a task. */
  task(id: string): Task | undefined;
  /** A listed task, or a later state of it if one is at hand. */
  newer(task: Task): Task;
  /** Stops a replay at a time. */
  seek?(time: number): void;
}

/** Buttons by their labels. One that is false or absent is not on offer. */
type Actions = Record<string, (() => unknown) | false | null | undefined>;

type Colours = Record<string, string>;
