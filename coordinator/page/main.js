// Loads the site, and then takes frames from their source to the map and the panels.

import { Refusal, call, pause } from "./api.js";
import { Commands } from "./commands.js";
import { Composer } from "./compose.js";
import { Controls } from "./controls.js";
import { Details } from "./details.js";
import { element, guardButtons } from "./dom.js";
import { offerFormations, offerTaskFiles } from "./forms.js";
import { live } from "./live.js";
import { SiteMap } from "./map.js";
import { Orders } from "./orders.js";
import { Panels } from "./panels.js";
import { replay } from "./replay.js";
import { SiteList } from "./site-list.js";
import { TaskList } from "./task-list.js";
import { followTheme } from "./theme.js";
import { View } from "./view.js";

/** Milliseconds between changes to the panels, which nobody can read at the map's pace. */
const PANELS_EVERY = 200;

/** @param {string} mode */
function showOnly(mode) {
  for (const part of /** @type {NodeListOf<HTMLElement>} */ (
    document.querySelectorAll("[data-modes]")
  )) {
    part.hidden = !part.dataset.modes?.includes(mode);
  }
}

/**
 * @param {string} route
 * @returns {Promise<any>}
 */
async function load(route) {
  for (const banner = element("stale"); ; await pause(1000)) {
    try {
      const answer = await (await call(route)).json();
      banner.hidden = true;
      return answer;
    } catch (error) {
      banner.hidden = false;
      banner.textContent = `Waiting for the fleet: ${error instanceof Refusal ? error.message : "the server does not answer"}`;
    }
  }
}

followTheme();
guardButtons();
for (const button of document.querySelectorAll("dialog [data-closes]"))
  button.addEventListener("click", () => button.closest("dialog")?.close());
showOnly("none");
/** @type {Site} */
const site = await load("site");
/** @type {Recording | null} */
const recording = site.mode === "replay" ? await load("recording") : null;
showOnly(site.mode);

const source = recording ? replay(site, recording) : live(site);
const map = new SiteMap(
  site,
  site.boundary ? [] : (recording?.tracks.flatMap((track) => track.positions) ?? []),
);
/** @type {Frame | null} */
let newest = null;
let [isListed, listedAt] = [true, -Infinity];
const view = new View(map);
view.onChange = () => ([isListed, listedAt] = [false, -Infinity]);
const orders = new Orders(view);
const commands = new Commands(orders, source);
const taskCommands = site.mode === "cobra" ? commands : null;
const controls = new Controls(site, view, commands);
const panels = new Panels(source, view, taskCommands);
const parts = [
  orders,
  site.mode === "capt" ? null : new TaskList(source, view, taskCommands),
  taskCommands && new SiteList(site, view, commands),
  new Details(site, source, view, taskCommands),
];
new Composer(commands, view);
offerTaskFiles(commands);
offerFormations(commands, () => newest);

const sites = [{ ...site }, ...(recording?.changes.map((change) => change.site) ?? [])];
let isChanging = false;

/**
 * Shows the site that a frame is of. All parts of the page share the one object.
 * @param {number} version
 */
async function changeSite(version) {
  isChanging = true;
  Object.assign(site, recording ? { ...sites[version], version } : await load("site"));
  map.showSite();
  controls.listEndpoints();
  isChanging = false;
}

// All work is done here, so a page that is out of view does none.
requestAnimationFrame(function step() {
  requestAnimationFrame(step);
  const now = performance.now();
  const frame = source.next(now);
  if (frame) map.take(frame, now);
  const [wanted, shown] = [frame?.site_version, site.version ?? 0];
  // A member that lags may name an older site, but only a replay goes back.
  if (wanted !== undefined && !isChanging && (recording ? wanted !== shown : wanted > shown))
    changeSite(wanted);
  map.draw(now);
  // A new frame and the panels each take a few milliseconds, so they take turns if they can.
  if (
    newest &&
    !isListed &&
    now - listedAt >= PANELS_EVERY &&
    (!frame || now - listedAt >= 1.5 * PANELS_EVERY)
  ) {
    controls.listRobots(panels.show(newest));
    for (const part of parts) part?.show(newest);
    [isListed, listedAt] = [true, now];
  }
  if (frame) [newest, isListed] = [frame, false];
});
