// The canvas: what is on it, when it is drawn again, and what is under the pointer.

import { Camera, steer } from "./camera.js";
import { element } from "./dom.js";
import { SWAP_SHOWN, drawFleet } from "./draw-fleet.js";
import { FONT, boundsOf, drawArea, drawSite, label, levelAt, stroke } from "./draw-site.js";

const COLOURS =
  "page ink soft floor grid wall edge lane robot on-robot endpoint wait alarm token swap".split(
    " ",
  );
/** Pixels from its centre at which the smallest thing can still be hit with a finger. */
const REACH = 14;

/** Robot radii that the view spans, at most, after it has gone to a place. */
const CLOSE_UP = 60;

/** @typedef {{robot?: string, endpoint?: string}} Hit */
/** @typedef {{from: Place, to: Place, since: number, lasts: number}} Glide */

export class SiteMap {
  /** @type {string | null} */
  chosen = null;
  /** @type {Place[] | null} Two corners of an area that is being marked out. */
  outline = null;
  /** @type {string | null} The robot that the view keeps in sight. */
  followed = null;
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
  /** @type {Place | null} */
  #marked = null;
  #size = [0, 0];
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
    const showAll = () => {
      this.followed = null;
      this.#fit();
    };
    element("fit").onclick = showAll;
    this.#canvas.addEventListener("keydown", ({ key }) => {
      if (key.startsWith("Arrow")) this.followed = null;
    });
    steer(this.#canvas, this.#camera, {
      fit: showAll,
      click: (pixel) => this.onClick(this.#hit(pixel)),
      hover: (pixel) => (this.#pointer = pixel),
      drag: (from, to) => {
        this.followed = null;
        this.onDrag?.(this.#camera.place(from), this.#camera.place(to));
        return this.onDrag !== null;
      },
    });
  }

  /**
   * Rings a place, and brings it to the middle.
   * @param {Place | null} place
   */
  mark(place) {
    this.#marked = place;
    if (place) this.#goTo(place);
  }

  /**
   * Where a door is, or a lift's cabin if that is known and its first shaft if not.
   * @param {string} name
   * @returns {Place | undefined}
   */
  placeOf(name) {
    const line = this.#site.doors.find((it) => it.name === name)?.line;
    if (line) return line[0].map((it, axis) => (it + line[1][axis]) / 2);
    const cabins = this.#site.lifts.find((it) => it.name === name)?.cabins ?? [];
    const level = this.#frame?.devices?.find((it) => it.name === name)?.level;
    return (cabins.find((it) => it.level === level) ?? cabins[0])?.position;
  }

  /** @param {string | null} id */
  follow(id) {
    this.followed = id;
    const place = id !== null && this.#glides.get(id)?.to;
    if (place) this.#goTo(place);
  }

  /** @param {Place} place */
  #goTo([x, y]) {
    const [camera, { clientWidth: width, clientHeight: height }] = [this.#camera, this.#canvas];
    const wanted = Math.max(width, height) / (CLOSE_UP * (this.#radius || 1));
    camera.zoom(Math.max(1, wanted / camera.scale), [0, 0]);
    camera.pan(width / 2 - camera.x(x), height / 2 - camera.y(y));
  }

  /**
   * The view jumps when the robot nears its edge. One that glided would be hard to click on.
   * @param {number} now
   */
  #keepInSight(now) {
    const glide = this.followed !== null && this.#glides.get(this.followed);
    if (!glide) return;
    const [[x, y], camera] = [along(glide, now), this.#camera];
    const { clientWidth: width, clientHeight: height } = this.#canvas;
    const [right, down] = [width / 2 - camera.x(x), height / 2 - camera.y(y)];
    if (Math.abs(right) > 0.35 * width || Math.abs(down) > 0.35 * height) camera.pan(right, down);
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
      // A view that the user has chosen keeps its middle.
      const [before, after] = [this.#size, (this.#size = [width, height])];
      if (!this.#camera.isFitted)
        this.#camera.pan((after[0] - before[0]) / 2, (after[1] - before[1]) / 2);
      for (const canvas of [this.#canvas, this.#backdrop]) {
        [canvas.width, canvas.height] = [width * devicePixelRatio, height * devicePixelRatio].map(
          Math.ceil,
        );
      }
      if (this.#camera.isFitted) this.#fit();
    }
    this.#keepInSight(now);
    const site = [size, this.#camera.version, document.documentElement.dataset.theme].join();
    const rest = [
      site,
      this.chosen,
      this.outline,
      this.#marked,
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
    if (this.#marked) {
      easel.pen.beginPath();
      const radius = 12 + 2 * this.#radius * camera.scale;
      easel.pen.arc(camera.x(this.#marked[0]), camera.y(this.#marked[1]), radius, 0, 2 * Math.PI);
      stroke(easel, this.#colours.alarm, 2.5, { dash: [7, 6] });
    }
    if (this.outline) {
      const [west, south, east, north] = boundsOf(this.outline);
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
    const { robot, endpoint } = this.#pointer ? this.#hit(this.#pointer) : {};
    const name = [robot, endpoint].filter((it) => it !== undefined).join(" at ");
    this.#canvas.style.cursor = this.onDrag ? "crosshair" : name ? "pointer" : "grab";
    if (name && this.#pointer)
      label(easel, name, [this.#pointer[0], this.#pointer[1] + 28], this.#colours.ink);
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
   * The nearest endpoint in reach, and the nearest robot unless that endpoint is nearer.
   * @param {number[]} pixel
   * @returns {Hit}
   */
  #hit([x, y]) {
    const camera = this.#camera;
    /** @type {Hit} */
    const hit = {};
    let least = Math.max(REACH, this.#radius * camera.scale + 3);
    for (const { name, position } of this.#site.endpoints) {
      const distance = Math.hypot(camera.x(position[0]) - x, camera.y(position[1]) - y);
      if (distance < least) [hit.endpoint, least] = [name, distance];
    }
    for (const [robot, mark] of this.#marks) {
      const distance = Math.hypot(mark.x - x, mark.y - y) - mark.radius;
      if (distance < least) [hit.robot, least] = [robot, distance];
    }
    return hit;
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
