// The list of open and ended tasks, with its search, its filter and its pages.

import { element, offer, setText } from "./dom.js";
import { List } from "./list.js";
import { hasEnded, join, lateness, taskLook, taskState, way } from "./words.js";

const PAGE = 100;
/** How many ended tasks follow the open ones. */
const ENDED = 20;
/** Milliseconds between two questions to the fleet. Frames keep the listed tasks current. */
const EVERY = 600;

export class TaskList {
  /** @type {HTMLInputElement} */
  #search = element("task-search");
  /** @type {HTMLSelectElement} */
  #filter = element("task-filter");
  /** @type {number[]} Where each page up to the one that is shown begins. */
  #pages = [0];
  /** @type {TaskPage & {ended: Task[]}} */
  #answer = { tasks: [], ended: [], next_page: null, total: 0 };
  #note = "";
  /** Counts changes to the question, so that the answer to an earlier one is dropped. */
  #question = 0;
  #answered = 0;
  #isAsking = false;
  #list;
  #source;
  #view;
  #commands;

  /**
   * @param {Source} source
   * @param {import("./view.js").View} view
   * @param {import("./commands.js").Commands | null} commands
   */
  constructor(source, view, commands) {
    this.#source = source;
    this.#view = view;
    this.#commands = commands;
    this.#list = new List("tasks", commands ? ["Confirm", "Resolve", "Cancel"] : []);
    this.#search.oninput = this.#filter.onchange = () => this.#turnTo([0]);
    element("earlier").onclick = () => this.#turnTo(this.#pages.slice(0, -1));
    element("later").onclick = () => this.#turnTo([...this.#pages, this.#answer.next_page ?? 0]);
    setInterval(() => document.hidden || this.#isAsking || this.#ask(), EVERY);
    this.#turnTo([0]);
  }

  /** @param {Frame} frame */
  show(frame) {
    const { tasks, ended, next_page } = this.#answer;
    const rows = [...tasks, ...ended].map((task) => this.#row(this.#source.newer(task), frame));
    this.#list.show(rows, (id) => {
      const task = this.#source.task(id);
      return task && this.#row(task, frame);
    });
    setText(element("tasks-note"), this.#note);
    const isCurrent = this.#answered === this.#question;
    offer(element("earlier"), isCurrent && this.#pages.length > 1);
    offer(element("later"), isCurrent && next_page !== null);
  }

  /** @param {number[]} pages */
  #turnTo(pages) {
    this.#pages = pages;
    this.#question++;
    ["earlier", "later"].forEach((id) => offer(element(id), false));
    this.#ask();
  }

  async #ask() {
    const [question, filter, turned] = [this.#question, this.#filter.value, this.#pages.length - 1];
    const [search, page] = [this.#search.value.trim(), this.#pages[turned]];
    const order = ["ended", "failed", "late"].includes(filter) ? "newest" : "oldest";
    const state = filter === "current" ? "open" : filter;
    this.#isAsking = true;
    try {
      const answer = await this.#source.tasks({ state, search, order, page, limit: PAGE });
      const hasRoom = filter === "current" && answer.next_page === null;
      const query = { state: "ended", search, order: "newest", page: 0, limit: ENDED };
      const ended = hasRoom ? (await this.#source.tasks(query)).tasks : [];
      if (question !== this.#question) return;
      if (turned && !answer.tasks.length) return this.#turnTo(this.#pages.slice(0, -1));
      const listed = new Set(answer.tasks.map(({ id }) => id));
      this.#answer = { ...answer, ended: ended.filter(({ id }) => !listed.has(id)) };
      const kind = filter === "current" ? "open" : "found";
      const isPaged = turned > 0 || answer.next_page !== null;
      this.#note = join([`${answer.total} ${kind}`, isPaged && `page ${turned + 1}`], ", ");
      if (this.#answered !== question) this.#list.reset();
      this.#answered = question;
    } catch {
      this.#note = "not up to date";
    } finally {
      this.#isAsking = false;
      this.#view.onChange();
    }
  }

  /**
   * @param {Task} task
   * @param {Frame} frame
   * @returns {import("./list.js").Row}
   */
  #row(task, frame) {
    const [{ id }, [sign, tone]] = [task, taskLook(task)];
    return {
      key: id,
      sign,
      tone: task.late && !hasEnded(task) ? "alarm" : tone,
      title: way(task),
      name: `task ${id}`,
      words: join([id, lateness(task), taskState(task)]),
      isChosen: this.#view.chosen.task === id,
      choose: () => this.#view.choose({ task: id }),
      actions: this.#commands?.ofTask(task, frame),
    };
  }
}
