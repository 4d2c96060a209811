// The parts of the map that do not move. All drawing is in pixels.

/** @typedef {import("./camera.js").Camera} Camera */
/** @typedef {{pen: CanvasRenderingContext2D, camera: Camera, colours: Colours, width: number, height: number}} Easel */

export const FONT = "11px system-ui, sans-serif";

/**
 * Adds a chain of points to the pen's path.
 * @param {Easel} easel
 * @param {Place[]} places
 */
export function trace({ pen, camera }, places) {
  for (let index = 0; index < places.length; index++) {
    const place = places[index];
    if (index) pen.lineTo(camera.x(place[0]), camera.y(place[1]));
    else pen.moveTo(camera.x(place[0]), camera.y(place[1]));
  }
}

/**
 * @param {Easel} easel
 * @param {string} colour
 * @param {number} width
 * @param {{alpha?: number, dash?: number[]}} [style]
 */
export function stroke({ pen }, colour, width, { alpha = 1, dash = [] } = {}) {
  Object.assign(pen, { strokeStyle: colour, lineWidth: width, globalAlpha: alpha });
  pen.setLineDash(dash);
  pen.stroke();
  pen.globalAlpha = 1;
}

/**
 * @param {Easel} easel
 * @param {string} colour
 * @param {number} [alpha]
 */
export function fill({ pen }, colour, alpha = 1) {
  Object.assign(pen, { fillStyle: colour, globalAlpha: alpha });
  pen.fill();
  pen.globalAlpha = 1;
}

/**
 * Centred text, with a rim that keeps it legible over lines.
 * @param {Easel} easel
 * @param {string} text
 * @param {number[]} pixel
 * @param {string} colour
 */
export function label({ pen, colours }, text, [x, y], colour) {
  Object.assign(pen, { fillStyle: colour, strokeStyle: colours.floor, lineWidth: 3 });
  pen.setLineDash([]);
  pen.strokeText(text, x, y);
  pen.fillText(text, x, y);
}

/**
 * Adds two strokes that meet at a pixel, and point along `angle`.
 * @param {CanvasRenderingContext2D} pen
 * @param {number[]} pixel
 * @param {number} angle
 */
export function arrowHead(pen, [x, y], angle) {
  pen.moveTo(x - 7 * Math.cos(angle - 0.55), y - 7 * Math.sin(angle - 0.55));
  pen.lineTo(x, y);
  pen.lineTo(x - 7 * Math.cos(angle + 0.55), y - 7 * Math.sin(angle + 0.55));
}

/**
 * A zone or a closed area. One that robots may not enter is hatched.
 * @param {Easel} easel
 * @param {Place[]} corners
 * @param {string} name
 * @param {boolean} isBarred
 */
export function drawArea(easel, corners, name, isBarred) {
  const { pen, camera, colours, width, height } = easel;
  const colour = isBarred ? colours.alarm : colours.wait;
  pen.beginPath();
  trace(easel, corners);
  pen.closePath();
  fill(easel, colour, 0.09);
  stroke(easel, colour, 1, { dash: isBarred ? [] : [2, 3] });
  if (isBarred) {
    pen.save();
    pen.clip();
    pen.beginPath();
    for (let x = 0; x < width + height; x += 10) {
      pen.moveTo(x, 0);
      pen.lineTo(x - height, height);
    }
    stroke(easel, colour, 1, { alpha: 0.35 });
    pen.restore();
  }
  const [west, , east, north] = boundsOf(corners);
  label(easel, name, [camera.x((west + east) / 2), camera.y(north) + 10], colour);
}

/**
 * @param {Place[]} places
 * @returns {number[]} The least x and y, then the greatest.
 */
export function boundsOf(places) {
  /** @type {(bounds: number[], place: Place) => number[]} */
  const widen = ([west, south, east, north], [x, y]) => [
    Math.min(west, x),
    Math.min(south, y),
    Math.max(east, x),
    Math.max(north, y),
  ];
  return places.reduce(widen, [Infinity, Infinity, -Infinity, -Infinity]);
}

/**
 * @param {Site} site
 * @param {Place} place
 * @returns {string | undefined} The name of the level that a place is on.
 */
export function levelAt(site, [x, y]) {
  return site.levels.find(({ boundary }) => {
    const [west, south, east, north] = boundsOf(boundary);
    return west <= x && x <= east && south <= y && y <= north;
  })?.name;
}

/**
 * @param {Easel} easel
 * @param {Site} site
 * @param {number} radius That of the widest robot.
 */
export function drawSite(easel, site, radius) {
  const { pen, colours, width, height } = easel;
  pen.fillStyle = colours.page;
  pen.fillRect(0, 0, width, height);
  pen.save();
  pen.beginPath();
  for (const { boundary } of site.levels.length ? site.levels : [site]) {
    if (boundary) trace(easel, boundary);
    else pen.rect(-2, -2, width + 4, height + 4);
    pen.closePath();
  }
  stroke(easel, colours.edge, 4);
  fill(easel, colours.floor);
  pen.clip();
  const step = drawGrid(easel);
  pen.restore();
  for (const obstacle of site.obstacles) {
    pen.beginPath();
    trace(easel, obstacle);
    pen.closePath();
    fill(easel, colours.wall);
    stroke(easel, colours.edge, 0.75);
  }
  for (const { name, boundary } of site.levels) {
    const [west, , east, north] = boundsOf(boundary);
    label(
      easel,
      name,
      [easel.camera.x((west + east) / 2), easel.camera.y(north) - 11],
      colours.ink,
    );
  }
  site.lanes.forEach((lane) => drawLane(easel, lane, radius));
  site.lanes.forEach((lane) => drawLaneRules(easel, lane));
  for (const { name, polygon, keep_out, max_speed } of site.zones) {
    const rule = keep_out ? "keep out" : `${max_speed} m/s`;
    drawArea(easel, polygon, name ? `${name}: ${rule}` : rule, keep_out);
  }
  drawEndpoints(easel, site.endpoints, Math.max(3, radius * easel.camera.scale + 2));

  const length = step * easel.camera.scale;
  pen.beginPath();
  [
    [14, height - 19],
    [14, height - 14],
    [14 + length, height - 14],
    [14 + length, height - 19],
  ].forEach(([x, y]) => pen.lineTo(x, y));
  stroke(easel, colours.soft, 1.5);
  pen.fillStyle = colours.soft;
  pen.fillText(`${Number(step.toPrecision(1))} m`, 14 + length / 2, height - 23);
}

/**
 * @param {Easel} easel
 * @returns {number} The metres between its lines.
 */
function drawGrid(easel) {
  const { pen, camera, colours, width, height } = easel;
  const power = 10 ** Math.floor(Math.log10(40 / camera.scale));
  const step = power * ([1, 2, 5].find((it) => it * power * camera.scale >= 40) ?? 10);
  const gap = step * camera.scale;
  pen.beginPath();
  for (let x = camera.left % gap; x < width; x += gap) pen.rect(Math.round(x), 0, 1, height);
  for (let y = camera.top % gap; y < height; y += gap) pen.rect(0, Math.round(y), width, 1);
  fill(easel, colours.grid);
  return step;
}

/**
 * @param {Easel} easel
 * @param {Site["lanes"][0]} lane
 * @param {number} radius
 */
function drawLane(easel, { points, robots }, radius) {
  const { pen, camera, colours } = easel;
  pen.beginPath();
  trace(easel, points);
  const width = Math.max(2, Math.min(10, radius * camera.scale));
  stroke(easel, colours.lane, width, { dash: robots ? [0, 1.6 * width] : [] });
}

/**
 * @param {Easel} easel
 * @param {Site["lanes"][0]} lane
 */
function drawLaneRules(easel, { points, one_way, max_speed, robots }) {
  const { pen, camera, colours } = easel;
  const legs = points.slice(1).map((to, index) => {
    const [x, y] = points[index];
    const middle = [camera.x(0.7 * x + 0.3 * to[0]), camera.y(0.7 * y + 0.3 * to[1])];
    return {
      middle,
      angle: Math.atan2(y - to[1], to[0] - x),
      length: Math.hypot(to[0] - x, to[1] - y) * camera.scale,
    };
  });
  pen.beginPath();
  legs
    .filter((leg) => one_way && leg.length > 24)
    .forEach((leg) => arrowHead(pen, leg.middle, leg.angle));
  stroke(easel, colours.edge, 1.5);
  const rules = [max_speed && `${max_speed} m/s`, robots && "reserved"].filter(Boolean).join(", ");
  const roomy = legs.find((leg) => leg.length > 110);
  if (rules && roomy) label(easel, rules, [roomy.middle[0], roomy.middle[1] - 13], colours.soft);
}

/**
 * The sign of a charger.
 * @param {Easel} easel
 * @param {number[]} centre
 * @param {number} half In pixels.
 */
function drawBolt(easel, [x, y], half) {
  easel.pen.beginPath();
  for (const side of [half, -half]) {
    easel.pen.lineTo(x + 0.2 * side, y - 0.75 * side);
    easel.pen.lineTo(x - 0.45 * side, y + 0.12 * side);
    easel.pen.lineTo(x - 0.05 * side, y + 0.12 * side);
  }
  fill(easel, easel.colours.endpoint);
}

/**
 * Names are left out where they would cover each other. Zooming in brings them back.
 * @param {Easel} easel
 * @param {Site["endpoints"]} endpoints
 * @param {number} half In pixels.
 */
function drawEndpoints(easel, endpoints, half) {
  const { pen, camera, colours, width, height } = easel;
  const placed = endpoints.map((it) => ({
    ...it,
    x: camera.x(it.position[0]),
    y: camera.y(it.position[1]),
  }));
  const seen = placed.filter(
    ({ x, y }) => x > -half && y > -half && x < width + half && y < height + half,
  );
  for (const { x, y, parking, charger } of seen) {
    if (charger) drawBolt(easel, [x, y], half);
    pen.beginPath();
    pen.roundRect(x - half, y - half, 2 * half, 2 * half, half / 3);
    stroke(easel, parking ? colours.edge : colours.endpoint, half > 6 ? 1.25 : 0.75, {
      dash: parking ? [2, 3] : [],
    });
  }
  if (seen.length > (half < 12 ? 40 : 200)) return;
  const boxes = seen.map(({ x, y }) => ({ x, y, width: half, height: half }));
  for (const { name, x, y, parking } of seen) {
    const text = name.length > 32 ? `${name.slice(0, 31)}…` : name;
    const box = { x, y: y + half + 8, width: pen.measureText(text).width / 2 + 1, height: 6 };
    if (boxes.some((other) => overlap(box, other))) continue;
    boxes.push(box);
    label(easel, text, [x, box.y], parking ? colours.soft : colours.endpoint);
  }
}

/** @typedef {{x: number, y: number, width: number, height: number}} Box Its centre, and half its sides. */

/**
 * @param {Box} one
 * @param {Box} other
 */
export function overlap(one, other) {
  return (
    Math.abs(one.x - other.x) < one.width + other.width &&
    Math.abs(one.y - other.y) < one.height + other.height
  );
}
