// A recording's tasks, as they stood at any time.

import { hasEnded } from "./words.js";

export class RecordedTasks {
  #tasks;
  #byId;
  #names;
  #end;

  /**
   * @param {Site} site
   * @param {Recording} recording
   */
  constructor(site, { tasks, changes, end }) {
    const endpoints = [site, ...changes.map((it) => it.site)].flatMap((it) => it.endpoints);
    this.#names = new Map(endpoints.map(({ name, position }) => [String(position), name]));
    this.#tasks = [...tasks].sort((a, b) => a.issued - b.issued);
    this.#byId = new Map(tasks.map((task) => [task.id, task]));
    this.#end = end;
  }

  /** @param {RecordedTask} task */
  goalOf({ goal }) {
    return this.#names.get(String(goal)) ?? `(${goal.map((it) => it.toFixed(1)).join(", ")})`;
  }

  /**
   * @param {string} id
   * @param {number} time
   * @returns {Task | undefined}
   */
  get(id, time) {
    const task = this.#byId.get(id);
    if (!task) return undefined;
    const { robot, issued, ended, stops, due, late, timeline } = task;
    const part = timeline.find(({ from, to }) => from <= time && time < to);
    const isOver = (ended ?? Infinity) <= time;
    return {
      id,
      robot: robot ?? "",
      endpoint: this.goalOf(task),
      stops: stops.length ? stops.map((endpoint) => ({ endpoint })) : undefined,
      state: isOver ? task.state : time < issued ? "not sent yet" : (part?.kind ?? "open"),
      reason: isOver ? "" : part?.text,
      late,
      // A task that will be late is shown as late all along, since that is what one looks for.
      due_in: due === null ? null : due - (late || isOver ? (ended ?? this.#end) : time),
      span: [issued, ended ?? this.#end],
      timeline,
    };
  }

  /**
   * A search, and the filters for outcomes, cover the whole recording.
   * @param {TaskQuery} query
   * @param {number} time
   * @returns {TaskPage}
   */
  list({ state, search, order, page, limit }, time) {
    /** @type {Record<string, ((task: RecordedTask) => boolean) | undefined>} */
    const filters = {
      open: ({ issued, ended }) => time < (ended ?? Infinity) && (issued <= time || !!search),
      ended: (task) => hasEnded(task) && (task.ended ?? Infinity) <= time,
      late: (task) => task.late,
      failed: (task) => task.state === "failed",
    };
    const sought = search.toLowerCase();
    /** @type {(task: RecordedTask) => boolean} */
    const matches = (task) =>
      [task.id, task.robot, ...task.stops, this.goalOf(task)]
        .join("\n")
        .toLowerCase()
        .includes(sought);
    const found = this.#tasks
      .filter(filters[state] ?? (() => true))
      .filter((it) => !sought || matches(it));
    if (order === "newest") found.sort((a, b) => (b.ended ?? this.#end) - (a.ended ?? this.#end));
    return {
      tasks: found.slice(page, page + limit).flatMap(({ id }) => this.get(id, time) ?? []),
      next_page: page + limit < found.length ? page + limit : null,
      total: found.length,
    };
  }
}
