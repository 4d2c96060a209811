// The canvas: what is on it, when it is drawn again, and what is under the pointer.

import { Camera, steer } from "./camera.js";
import { element } from "./dom.js";
import { SWAP_SHOWN, drawFleet } from "./draw-fleet.js";
import { FONT, boundsOf, drawArea, drawSite, label, levelAt } from "./draw-site.js";

const COLOURS =
  "page ink soft floor grid wall edge lane robot on-robot endpoint wait alarm token swap".split(
    " ",
  );
/** Pixels from its centre at which the smallest thing can still be hit with a finger. */
const REACH = 14;

/** @typedef {{robot: string} | {endpoint: string} | null} Hit */
/** @typedef {{from: Place, to: Place, since: number, lasts: number}} Glide */

export class SiteMap {
  /** @type {string | null} */
  chosen = null;
  /** @type {Place[] | null} Two corners of an area that is being marked out. */
  marked = null;
  /** @type {(hit: Hit) => void} */
  onClick = () => {};
  /** @type {((from: Place, to: Place) => void) | null} While this is set, dragging does not pan. */
  onDrag = null;

  /** @type {HTMLCanvasElement} */
  #canvas = element("map");
  #backdrop = document.createElement("canvas");
  #camera = new Camera();
  /** @type {Map<string, import("./draw-fleet.js").Mark>} */
  #marks = new Map();
  /** @type {Map<string, Glide>} */
  #glides = new Map();
  /** @type {Colours} */
  #colours = {};
  /** @type {number[] | null} */
  #pointer = null;
  /** @type {Frame | null} */
  #frame = null;
  #drawn = { site: "", rest: "", size: "" };
  #movesUntil = 0;
  #site;
  #radius;
  #bounds;

  /**
   * @param {Site} site
   * @param {Place[]} visited More places that must be in view on a site without a boundary.
   */
  constructor(site, visited) {
    this.#site = site;
    this.#radius = site.robots.reduce((most, body) => Math.max(most, body.radius), 0);
    const places = [
      site.endpoints.map((it) => it.position),
      site.robots.flatMap((it) => [it.start, it.goal ?? it.start]),
    ];
    this.#bounds = boundsOf(
      site.boundary ?? [...places, ...site.obstacles, site.goals, visited].flat(),
    );
    const middle = () => [this.#canvas.clientWidth / 2, this.#canvas.clientHeight / 2];
    element("zoom-in").onclick = () => this.#camera.zoom(1.5, middle());
    element("zoom-out").onclick = () => this.#camera.zoom(1 / 1.5, middle());
    element("fit").onclick = () => this.#fit();
    steer(this.#canvas, this.#camera, {
      fit: () => this.#fit(),
      click: (pixel) => this.onClick(this.#hit(pixel)),
      hover: (pixel) => (this.#pointer = pixel),
      drag: (from, to) => {
        this.onDrag?.(this.#camera.place(from), this.#camera.place(to));
        return this.onDrag !== null;
      },
    });
  }

  /** Draws the site again, as it has changed. */
  showSite() {
    const { boundary, endpoints, obstacles } = this.#site;
    const [west, south, east, north] = this.#bounds;
    const places = [[west, south], [east, north], ...endpoints.map((it) => it.position)];
    this.#bounds = boundsOf(boundary ?? [...places, ...obstacles.flat()]);
    this.#drawn = { site: "", rest: "", size: "" };
  }

  /**
   * Live robots glide to each new position, in the time that it took to come.
   * @param {Frame} frame
   * @param {number} now
   */
  take(frame, now) {
    const glides = new Map();
    for (const { id, position: to } of frame.robots) {
      const known = this.#glides.get(id);
      if (!to) continue;
      const hasRidden = known && levelAt(this.#site, known.to) !== levelAt(this.#site, to);
      if (!known || hasRidden || this.#site.mode === "replay")
        glides.set(id, { from: to, to, since: now, lasts: 0 });
      else if (known.to[0] === to[0] && known.to[1] === to[1]) glides.set(id, known);
      else {
        const lasts = now - known.since > 1500 ? 100 : now - known.since;
        glides.set(id, { from: along(known, now), to, since: now, lasts });
        this.#movesUntil = Math.max(this.#movesUntil, now + lasts);
      }
    }
    if (!this.#site.boundary && frame.formation?.number !== this.#frame?.formation?.number) {
      const [west, south, east, north] = this.#bounds;
      this.#bounds = boundsOf([
        [west, south],
        [east, north],
        ...frame.robots.flatMap((it) => it.path ?? []),
      ]);
      this.#drawn.size = "";
    }
    this.#movesUntil = Math.max(this.#movesUntil, (frame.swaps?.[0]?.at ?? -Infinity) + SWAP_SHOWN);
    [this.#frame, this.#glides, this.#drawn.rest] = [frame, glides, ""];
  }

  /**
   * Draws what has changed, if anything has.
   * @param {number} now
   */
  draw(now) {
    const { clientWidth: width, clientHeight: height } = this.#canvas;
    if (!width || !height) return;
    const size = [width, height, devicePixelRatio].join();
    if (size !== this.#drawn.size) {
      for (const canvas of [this.#canvas, this.#backdrop]) {
        [canvas.width, canvas.height] = [width * devicePixelRatio, height * devicePixelRatio].map(
          Math.ceil,
        );
      }
      if (this.#camera.isFitted) this.#fit();
    }
    const site = [size, this.#camera.version, document.documentElement.dataset.theme].join();
    const rest = [
      site,
      this.chosen,
      this.marked,
      this.#pointer,
      Math.min(now, this.#movesUntil),
    ].join();
    if (site !== this.#drawn.site || size !== this.#drawn.size) {
      const style = getComputedStyle(this.#canvas);
      this.#colours = Object.fromEntries(
        COLOURS.map((name) => [name, style.getPropertyValue(`--${name}`)]),
      );
      drawSite(this.#easel(this.#backdrop, width, height), this.#site, this.#radius);
      // For scripts that drive the page.
      this.#canvas.dataset.view = [this.#camera.scale, this.#camera.left, this.#camera.top].join();
    }
    if (rest !== this.#drawn.rest) this.#drawMoving(this.#easel(this.#canvas, width, height), now);
    this.#drawn = { site, rest, size };
  }

  /**
   * @param {import("./draw-site.js").Easel} easel
   * @param {number} now
   */
  #drawMoving(easel, now) {
    const [camera, frame] = [this.#camera, this.#frame];
    easel.pen.drawImage(
      this.#backdrop,
      0,
      0,
      this.#backdrop.width / devicePixelRatio,
      this.#backdrop.height / devicePixelRatio,
    );
    this.#marks.clear();
    for (const robot of frame?.robots ?? []) {
      const glide = this.#glides.get(robot.id);
      if (!glide) continue;
      const [x, y] = along(glide, now);
      const radius = Math.max(2.5, robot.radius * camera.scale);
      this.#marks.set(robot.id, {
        robot,
        x: camera.x(x),
        y: camera.y(y),
        radius,
        heading: robot.heading ?? course(robot),
      });
    }
    if (frame) drawFleet(easel, this.#site, frame, this.#marks, { chosen: this.chosen, now });
    if (this.marked) {
      const [west, south, east, north] = boundsOf(this.marked);
      drawArea(
        easel,
        [
          [west, south],
          [east, south],
          [east, north],
          [west, north],
        ],
        "to be closed",
        false,
      );
    }
    const hit = this.#pointer && this.#hit(this.#pointer);
    this.#canvas.style.cursor = this.onDrag ? "crosshair" : hit ? "pointer" : "grab";
    if (hit && this.#pointer) {
      label(
        easel,
        "robot" in hit ? hit.robot : hit.endpoint,
        [this.#pointer[0], this.#pointer[1] + 28],
        this.#colours.ink,
      );
    }
  }

  /**
   * @param {HTMLCanvasElement} canvas
   * @param {number} width
   * @param {number} height
   * @returns {import("./draw-site.js").Easel}
   */
  #easel(canvas, width, height) {
    const pen = /** @type {CanvasRenderingContext2D} */ (canvas.getContext("2d"));
    pen.setTransform(devicePixelRatio, 0, 0, devicePixelRatio, 0, 0);
    Object.assign(pen, {
      font: FONT,
      textAlign: "center",
      textBaseline: "middle",
      lineCap: "round",
      lineJoin: "round",
    });
    return { pen, camera: this.#camera, colours: this.#colours, width, height };
  }

  #fit() {
    const room = this.#site.boundary ? 0 : 2 * this.#radius;
    const bounds = this.#bounds.map((it, index) => it + (index < 2 ? -room : room));
    this.#camera.fit(bounds, this.#canvas.clientWidth, this.#canvas.clientHeight);
  }

  /**
   * The nearest robot or endpoint in reach. A robot covers the endpoint that it stands on.
   * @param {number[]} pixel
   * @returns {Hit}
   */
  #hit([x, y]) {
    const camera = this.#camera;
    /** @type {Hit} */
    let best = null;
    let least = Math.max(REACH, this.#radius * camera.scale + 3);
    for (const { name, position } of this.#site.endpoints) {
      const distance = Math.hypot(camera.x(position[0]) - x, camera.y(position[1]) - y);
      if (distance < least) [best, least] = [{ endpoint: name }, distance];
    }
    for (const [robot, mark] of this.#marks) {
      const distance = Math.hypot(mark.x - x, mark.y - y) - mark.radius;
      if (distance < least) [best, least] = [{ robot }, distance];
    }
    return best;
  }
}

/**
 * @param {Glide} glide
 * @param {number} now
 * @returns {Place}
 */
function along({ from, to, since, lasts }, now) {
  const share = now >= since + lasts ? 1 : (now - since) / lasts;
  return [from[0] + (to[0] - from[0]) * share, from[1] + (to[1] - from[1]) * share];
}

/**
 * The way that a robot without a heading is going.
 * @param {Robot} robot
 * @returns {number | null}
 */
function course({ activity, path = [] }) {
  const next =
    activity === "driving" && path.find(([x, y]) => x !== path[0][0] || y !== path[0][1]);
  return next ? Math.atan2(next[1] - path[0][1], next[0] - path[0][0]) : null;
}
