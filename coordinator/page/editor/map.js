// The canvas: its view, its pointer and its keys.

import { Camera, steer } from "../camera.js";
import { element, setText } from "../dom.js";
import { FONT, boundsOf } from "../draw-site.js";
import { drawLevel, drawMarks, drawSelected, drawSketch, extentOf } from "./draw.js";
import { cornersOf } from "./scenario.js";
import { handleAt, onGrid } from "./snap.js";

/** @import { Easel } from "../draw-site.js" */
/** @import { Check } from "./check.js" */
/** @import { Draft } from "./draft.js" */
/** @import { Aim } from "./snap.js" */
/** @import { Tools } from "./tools.js" */

const COLOURS = "page panel ink soft floor grid wall edge lane robot endpoint wait alarm swap";
/** Pixels by which a pointer may miss. */
const REACH = 9;
/** Pixels to the metre at which a robot's surroundings can be made out. */
const CLOSE_UP = 30;
/** @type {Record<string, number[] | undefined>} */
const ARROWS = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowUp: [0, 1], ArrowDown: [0, -1] };

export class EditorMap {
  /** @type {HTMLCanvasElement} */
  #canvas = element("map");
  #camera = new Camera();
  /** @type {Aim | null} Where the pointer is, or the cross that the arrows move. */
  #aim = null;
  /** @type {ReturnType<Tools["grab"]> | undefined} It is undefined until a drag begins. */
  #follow;
  #level = 0;
  #isDue = false;
  #draft;
  #tools;
  #check;

  /**
   * @param {Draft} draft
   * @param {Tools} tools
   * @param {Check} check
   */
  constructor(draft, tools, check) {
    this.#draft = draft;
    this.#tools = tools;
    this.#check = check;
    tools.onChange = check.onChange = () => this.#redraw();
    check.onGoTo = (place) => this.#goTo(place);
    this.#listen();
    element("zoom-in").onclick = () => this.#zoom(1.5);
    element("zoom-out").onclick = () => this.#zoom(1 / 1.5);
    element("fit").onclick = () => this.#fit();
    const resized = () => (this.#camera.isFitted ? this.#fit() : this.#redraw());
    new ResizeObserver(resized).observe(this.#canvas);
    new MutationObserver(() => this.#redraw()).observe(document.documentElement, {
      attributeFilter: ["data-theme"],
    });
    this.#fit();
    draft.watch(() => {
      if (draft.level !== this.#level) this.#fit();
      this.#level = draft.level;
    });
  }

  /**
   * Brings a place of the level that is shown into the middle, and close enough to be seen.
   * @param {Place} place
   */
  #goTo(place) {
    this.#zoom(Math.max(1, CLOSE_UP / this.#camera.scale));
    this.#centre(place);
    this.#canvas.scrollIntoView({ block: "nearest" });
  }

  /** Pans to what is selected, if no part of it is in view. */
  revealSelected() {
    const { scenario, selected } = this.#draft;
    const corners = selected ? cornersOf(scenario, selected) : [];
    if (corners.length && !corners.some((it) => this.#shows(it))) this.#centre(corners[0]);
  }

  #listen() {
    const canvas = this.#canvas;
    steer(canvas, this.#camera, {
      fit: () => this.#fit(),
      click: (pixel) => this.#tools.click(this.#aimAt(pixel)),
      hover: (pixel) => {
        this.#aim = pixel && this.#aimAt(pixel);
        this.#redraw();
      },
      drag: (from, to) => {
        if (this.#follow === undefined) this.#follow = this.#tools.grab(this.#aimAt(from));
        this.#follow?.((this.#aim = this.#aimAt(to)));
        return this.#follow !== null;
      },
    });
    // Under a finger, a field would otherwise keep its typed text until its item is let go of.
    canvas.addEventListener("pointerdown", () => canvas.focus({ preventScroll: true }));
    for (const type of ["pointerup", "pointercancel"]) {
      canvas.addEventListener(type, () => {
        if (type === "pointerup") this.#tools.drop();
        else if (this.#follow) this.#tools.use("select");
        this.#follow = undefined;
      });
    }
    // The camera does not tell when it has moved.
    for (const type of ["pointermove", "wheel", "keydown", "focus", "blur"])
      canvas.addEventListener(type, () => this.#redraw(), { passive: true });
    const steerByKey = canvas.onkeydown;
    canvas.onkeydown = (event) => {
      if (event.ctrlKey || event.metaKey || event.altKey) return;
      if (this.#press(event)) event.preventDefault();
      else steerByKey?.call(canvas, event);
    };
  }

  /**
   * @param {KeyboardEvent} event
   * @returns {boolean} Whether the key had a use.
   */
  #press({ key, shiftKey, repeat }) {
    const tools = this.#tools;
    const by = ARROWS[key]?.map((it) => it * tools.grid * (shiftKey ? 10 : 1));
    if (by && tools.isAdding) {
      const moved = this.#cross().place.map((it, axis) => it + by[axis]);
      // With a pointer's reach, a step of the grid could not leave a point that attracts it.
      this.#aim = { place: onGrid(moved, tools.grid), reach: 0.75 * tools.grid };
      if (!this.#shows(this.#aim.place)) this.#centre(this.#aim.place);
    } else if (by && this.#draft.selected) {
      tools.nudge(by);
      this.revealSelected();
    } else if (repeat) return false;
    else if (key === "Enter" && tools.isAdding) tools.click(this.#cross());
    else if (key === "Delete" || key === "Backspace") tools.erase();
    else return tools.useByKey(key.toUpperCase());
    return true;
  }

  /** Where the next point goes. At first that is the middle of the view. */
  #cross() {
    if (this.#aim && this.#shows(this.#aim.place)) return this.#aim;
    const place = onGrid(this.#camera.place(this.#middle()), this.#tools.grid);
    return { place, reach: 0.75 * this.#tools.grid };
  }

  /**
   * @param {number[]} pixel
   * @returns {Aim}
   */
  #aimAt(pixel) {
    return { place: this.#camera.place(pixel), reach: REACH / this.#camera.scale };
  }

  #middle() {
    return [this.#canvas.clientWidth / 2, this.#canvas.clientHeight / 2];
  }

  /** @param {Place} place */
  #shows([x, y]) {
    const pixel = [this.#camera.x(x), this.#camera.y(y)];
    return this.#middle().every((half, axis) => Math.abs(pixel[axis] - half) <= half);
  }

  /** @param {Place} place */
  #centre([x, y]) {
    const [left, top] = this.#middle();
    this.#camera.pan(left - this.#camera.x(x), top - this.#camera.y(y));
    this.#redraw();
  }

  /** @param {number} factor */
  #zoom(factor) {
    this.#camera.zoom(factor, this.#middle());
    this.#redraw();
  }

  #fit() {
    const bounds = boundsOf(extentOf(this.#draft.scenario, this.#draft.level));
    this.#camera.fit(bounds, this.#canvas.clientWidth, this.#canvas.clientHeight);
    this.#redraw();
  }

  #redraw() {
    // For scripts that drive the page.
    this.#canvas.dataset.view = [this.#camera.scale, this.#camera.left, this.#camera.top].join();
    if (this.#isDue) return;
    this.#isDue = true;
    requestAnimationFrame(() => {
      this.#isDue = false;
      this.#draw();
    });
  }

  #draw() {
    const [easel, tools, { level, selected }] = [this.#easel(), this.#tools, this.#draft];
    const scenario = tools.preview ?? this.#draft.scenario;
    drawLevel(easel, scenario, level, tools.radius);
    if (selected) drawSelected(easel, scenario, selected, tools.radius, REACH);
    drawMarks(easel, this.#check, level);
    const isFocused = document.activeElement === this.#canvas;
    const aim = tools.isAdding && isFocused ? this.#cross() : this.#aim;
    const place = aim && (tools.isAdding ? tools.position(tools.snap(aim)) : aim.place);
    const sketch = tools.sketch.map((it) => tools.position(it));
    if (tools.isAdding) drawSketch(easel, sketch, place, tools.tool === "zone");
    setText(element("position"), place ? `${place[0].toFixed(2)}, ${place[1].toFixed(2)}` : "");
    const isOver = aim && (tools.itemAt(aim) || (selected && handleAt(scenario, selected, aim)));
    this.#canvas.style.cursor = tools.isAdding ? "crosshair" : isOver ? "pointer" : "grab";
  }

  /** @returns {Easel} */
  #easel() {
    const canvas = this.#canvas;
    const { clientWidth: width, clientHeight: height } = canvas;
    const [across, down] = [width, height].map((it) => Math.ceil(it * devicePixelRatio));
    if (canvas.width !== across || canvas.height !== down)
      [canvas.width, canvas.height] = [across, down];
    const pen = /** @type {CanvasRenderingContext2D} */ (canvas.getContext("2d"));
    pen.setTransform(devicePixelRatio, 0, 0, devicePixelRatio, 0, 0);
    Object.assign(pen, { font: FONT, textAlign: "center", textBaseline: "middle" });
    Object.assign(pen, { lineCap: "round", lineJoin: "round" });
    const style = getComputedStyle(canvas);
    const colours = Object.fromEntries(
      COLOURS.split(" ").map((name) => [name, style.getPropertyValue(`--${name}`)]),
    );
    return { pen, camera: this.#camera, colours, width, height };
  }
}
