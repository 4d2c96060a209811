// The parts of the site that change: closed areas, queues, doors, lifts and chargers.

import { element } from "./dom.js";
import { boundsOf } from "./draw-site.js";
import { List } from "./list.js";
import { join, queuesOf, some, whoIsIn } from "./words.js";

/** @typedef {import("./list.js").Row & {place?: Place}} Part */

export class SiteList {
  #list = new List("parts", ["Reopen", "Enable", "Disable"]);
  #site;
  #view;
  #commands;

  /**
   * @param {Site} site
   * @param {import("./view.js").View} view
   * @param {import("./commands.js").Commands} commands
   */
  constructor(site, view, commands) {
    this.#site = site;
    this.#view = view;
    this.#commands = commands;
    for (const tab of ["robots", "parts"]) {
      element(`${tab}-tab`).onclick = () => {
        for (const other of ["robots", "parts"]) {
          element(`${other}-tab`).ariaPressed = String(other === tab);
          element(other).hidden = other !== tab;
        }
        element("robot-finder").hidden = tab !== "robots";
        view.onChange();
      };
    }
  }

  /** @param {Frame} frame */
  show(frame) {
    const { closed_areas = [], devices = [], chargers = [] } = frame;
    const isAmiss = closed_areas.length || [...devices, ...chargers].some((it) => !it.in_service);
    element("parts-tab").classList.toggle("amiss", Boolean(isAmiss));
    if (element("parts").hidden) return;
    const parts = [
      ...closed_areas.map((area) => this.#area(area)),
      ...[...queuesOf(frame)].map(([name, tasks]) => this.#queue(name, tasks)),
      ...devices.map((device) => this.#device(device)),
      ...chargers.map((charger) => this.#charger(charger)),
    ];
    for (const part of parts) {
      const { key, title, words, place } = part;
      part.isChosen = this.#view.chosen.note?.key === key;
      part.choose = () => this.#view.choose({ note: { key, title, facts: [] } }, place);
      if (part.isChosen && this.#view.chosen.note)
        this.#view.chosen.note.facts = [["State", words]];
    }
    this.#list.show(parts);
  }

  /** @param {string} name */
  #endpoint(name) {
    return this.#site.endpoints.find((it) => it.name === name)?.position;
  }

  /**
   * @param {Area} area
   * @returns {Part}
   */
  #area(area) {
    const { name, corners, reported_by } = area;
    const how = reported_by ? `blocked, as ${reported_by} found` : "closed";
    const [west, south, east, north] = boundsOf(corners);
    return {
      key: `area ${name}`,
      sign: "▨",
      tone: "alarm",
      title: name,
      words: `${how}; ${whoIsIn(area) || "clear of robots"}`,
      place: [(west + east) / 2, (south + north) / 2],
      actions: { Reopen: () => this.#commands.reopen(name) },
    };
  }

  /**
   * @param {string} name
   * @param {Task[]} tasks
   * @returns {Part}
   */
  #queue(name, tasks) {
    const words = `queue: ${some(tasks.map((task) => task.robot))}`;
    const place = this.#endpoint(name);
    return { key: `queue ${name}`, sign: "…", tone: "wait", title: name, words, place };
  }

  /**
   * @param {Device} device
   * @returns {Part}
   */
  #device({ name, kind = "", in_service = true, fault, held_by = [], waiting = [] }) {
    const place = this.#view.map.placeOf(name);
    const use = [
      fault,
      held_by.length && `held by ${some(held_by)}`,
      waiting.length && `wanted by ${some(waiting)}`,
    ];
    const part = this.#serviceable(kind, name, in_service, join(use));
    return { ...part, place, ...(fault ? { sign: "!", tone: "alarm" } : {}) };
  }

  /**
   * @param {Charger} charger
   * @returns {Part}
   */
  #charger({ name, in_service, robot }) {
    const part = this.#serviceable("charger", name, in_service, robot && `claimed by ${robot}`);
    return { ...part, place: this.#endpoint(name) };
  }

  /**
   * @param {string} kind
   * @param {string} name
   * @param {boolean} isInService
   * @param {string} use
   * @returns {Part}
   */
  #serviceable(kind, name, isInService, use) {
    const change = () => this.#commands.setService(name, !isInService);
    return {
      key: `${kind} ${name}`,
      sign: isInService ? "○" : "▨",
      tone: isInService ? "quiet" : "alarm",
      title: name,
      words: join([kind, isInService ? use || "free" : join(["out of service", use])]),
      actions: { [isInService ? "Disable" : "Enable"]: change },
    };
  }
}
