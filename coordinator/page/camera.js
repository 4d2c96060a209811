// Which part of the site the canvas shows, and the gestures and keys that change it.

/** Pixels that a pointer may move in what is still a click. */
const SLOP = 6;
const MARGIN = 34;

export class Camera {
  /** Pixels to the metre, and the pixel of the site's origin. */
  scale = 1;
  left = 0;
  top = 0;
  /** Until the user moves it, the view follows the size of the window. */
  isFitted = true;
  /** Counts changes, so that what depends on the view is drawn again. */
  version = 0;

  /** @param {number} x */
  x(x) {
    return this.left + x * this.scale;
  }

  /** @param {number} y */
  y(y) {
    return this.top - y * this.scale;
  }

  /**
   * @param {number[]} pixel
   * @returns {Place}
   */
  place([x, y]) {
    return [(x - this.left) / this.scale, (this.top - y) / this.scale];
  }

  /**
   * @param {number[]} bounds The least x and y, then the greatest.
   * @param {number} width
   * @param {number} height
   */
  fit([west, south, east, north], width, height) {
    this.scale = Math.max(
      1e-6,
      Math.min((width - 2 * MARGIN) / (east - west), (height - 2 * MARGIN) / (north - south)),
    );
    this.left = (width - (west + east) * this.scale) / 2;
    this.top = (height + (south + north) * this.scale) / 2;
    this.isFitted = true;
    this.version++;
  }

  /**
   * @param {number} right
   * @param {number} down
   */
  pan(right, down) {
    this.left += right;
    this.top += down;
    this.isFitted = false;
    this.version++;
  }

  /**
   * @param {number} factor
   * @param {number[]} pixel The one that stays where it is.
   */
  zoom(factor, [x, y]) {
    const grows =
      Math.min(2000, Math.max(Math.min(0.05, this.scale), this.scale * factor)) / this.scale;
    this.scale *= grows;
    this.pan((this.left - x) * (grows - 1), (this.top - y) * (grows - 1));
  }
}

/**
 * @typedef {object} Gestures
 * @property {(pixel: number[]) => void} click
 * @property {(pixel: number[] | null) => void} hover
 * @property {(from: number[], to: number[]) => boolean} drag Returns whether it had a use for it. If not, the map pans.
 * @property {() => void} fit
 */

/**
 * @param {HTMLCanvasElement} canvas
 * @param {Camera} camera
 * @param {Gestures} gestures
 */
export function steer(canvas, camera, gestures) {
  /** @type {Map<number, number[]>} */
  const pointers = new Map();
  let [start, hasMoved] = [[0, 0], false];
  /** @type {(a: number[], b: number[]) => number} */
  const apart = (a, b) => Math.hypot(a[0] - b[0], a[1] - b[1]);

  canvas.onpointerdown = (event) => {
    if (event.button !== 0) return;
    canvas.setPointerCapture(event.pointerId);
    [start, hasMoved] = [[event.offsetX, event.offsetY], pointers.size > 0];
    pointers.set(event.pointerId, start);
  };
  canvas.onpointermove = (event) => {
    const [here, before] = [[event.offsetX, event.offsetY], pointers.get(event.pointerId)];
    if (!before) return gestures.hover(here);
    hasMoved ||= apart(here, start) > SLOP;
    if (!hasMoved) return;
    pointers.set(event.pointerId, here);
    const other = [...pointers.values()].find((pixel) => pixel !== here);
    if (!other && gestures.drag(start, here)) return;
    camera.pan((here[0] - before[0]) / pointers.size, (here[1] - before[1]) / pointers.size);
    if (other)
      camera.zoom(
        Math.max(1, apart(here, other)) / Math.max(1, apart(before, other)),
        here.map((it, axis) => (it + other[axis]) / 2),
      );
  };
  canvas.onpointerup = (event) => {
    if (pointers.delete(event.pointerId) && !hasMoved) gestures.click(start);
  };
  canvas.onpointercancel = (event) => void pointers.delete(event.pointerId);
  canvas.onpointerleave = () => gestures.hover(null);
  canvas.addEventListener(
    "wheel",
    (event) => {
      event.preventDefault();
      camera.zoom(Math.exp(-event.deltaY * (event.deltaMode ? 0.05 : 0.0015)), [
        event.offsetX,
        event.offsetY,
      ]);
    },
    { passive: false },
  );

  canvas.onkeydown = (event) => {
    const middle = [canvas.clientWidth / 2, canvas.clientHeight / 2];
    /** @type {Record<string, (() => void) | undefined>} */
    const keys = {
      ArrowLeft: () => camera.pan(60, 0),
      ArrowRight: () => camera.pan(-60, 0),
      ArrowUp: () => camera.pan(0, 60),
      ArrowDown: () => camera.pan(0, -60),
      "+": () => camera.zoom(1.3, middle),
      "=": () => camera.zoom(1.3, middle),
      "-": () => camera.zoom(1 / 1.3, middle),
      0: gestures.fit,
    };
    if (event.ctrlKey || event.metaKey || event.altKey || !keys[event.key]) return;
    event.preventDefault();
    keys[event.key]?.();
  };
}
