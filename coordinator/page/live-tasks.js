// What the page knows of a running fleet's tasks. A frame has only some of them.

import { ask } from "./api.js";
import { hasEnded } from "./words.js";

/** Milliseconds between questions about one task, and for which an unused answer is kept. */
const EVERY = 1000;
const KEPT_FOR = 10000;

export class LiveTasks {
  /** @type {Map<string, Task>} */
  #framed = new Map();
  /** @type {Map<string, {task?: Task, askAt: number, usedAt: number}>} */
  #asked = new Map();

  /**
   * @param {Frame} frame
   * @param {number} now
   */
  take({ tasks = [], ended = [] }, now) {
    this.#framed = new Map([...tasks, ...ended].map((task) => [task.id, task]));
    this.#asked.forEach(({ usedAt }, id) => now - usedAt > KEPT_FOR && this.#asked.delete(id));
  }

  /**
   * @param {TaskQuery} query
   * @returns {Promise<TaskPage>}
   */
  list(query) {
    const pairs = Object.entries(query).map(([key, value]) => [key, String(value)]);
    return ask(`tasks?${new URLSearchParams(pairs)}`);
  }

  /** @param {Task} task */
  newer(task) {
    return hasEnded(task) ? task : (this.#framed.get(task.id) ?? task);
  }

  /**
   * The last that is known of a task. One that is in no frame is asked for.
   * @param {string} id
   */
  get(id) {
    const now = performance.now();
    const known = this.#asked.get(id) ?? { askAt: 0, usedAt: now };
    this.#asked.set(id, Object.assign(known, { usedAt: now }));
    if (known.task && hasEnded(known.task)) return known.task;
    known.task = this.#framed.get(id) ?? known.task;
    if (!this.#framed.has(id) && now >= known.askAt) {
      known.askAt = Infinity;
      ask(`tasks/${encodeURIComponent(id)}`)
        .then((task) => (known.task = task), Boolean)
        .finally(() => (known.askAt = performance.now() + EVERY));
    }
    return known.task;
  }
}
