// The forms for a file of tasks, and for a formation.

import { Refusal, ask } from "./api.js";
import { element, offer } from "./dom.js";
import { mint } from "./orders.js";
import { onSubmit } from "./question.js";
import { count } from "./words.js";

const LARGEST_FILE = 16 << 20;

/**
 * Reads a file as soon as it is chosen, and sends it when the operator has seen what it holds.
 * @param {import("./commands.js").Commands} commands
 */
export function offerTaskFiles(commands) {
  /** @type {HTMLInputElement} */
  const picker = element("file");
  const outcome = element("load-outcome");
  /** @type {{name: string, route: string, body: Blob} | null} */
  let ready = null;
  let picks = 0;
  /** @type {(file: typeof ready, text: string, isTrouble?: boolean) => void} */
  const show = (file, text, isTrouble) => {
    [ready, outcome.textContent] = [file, text];
    outcome.className = isTrouble ? "outcome trouble" : "outcome";
    offer(element("load-send"), file !== null);
  };
  element("load-file").onclick = () => {
    [picker.value, picks] = ["", picks + 1];
    show(null, "");
    /** @type {HTMLDialogElement} */ (element("load")).showModal();
  };
  picker.onchange = async () => {
    const [file, pick] = [picker.files?.[0], ++picks];
    if (!file) return;
    const { name, size } = file;
    if (size > LARGEST_FILE) return show(null, `${name} is larger than 16 MiB.`, true);
    show(null, `Reading ${name}…`);
    const route = `task-file?${new URLSearchParams({ name, batch: mint() })}`;
    try {
      // A copy, so that what is sent is what was checked.
      const body = new Blob([await file.arrayBuffer()]);
      const { ids } = await ask(`${route}&dry_run=true`, body);
      if (pick === picks) show({ name, route, body }, `${name} has ${count(ids.length, "task")}.`);
    } catch (error) {
      const why = error instanceof Refusal ? error.message : `${name} could not be checked.`;
      if (pick === picks) show(null, why, true);
    }
  };
  // Otherwise a file that was mended and chosen again would not count as a change.
  picker.onclick = () => void (picker.value = "");
  onSubmit("load", async () =>
    ready ? commands.sendFile(ready.name, ready.route, ready.body) : "Choose a file first.",
  );
}

/**
 * @param {import("./commands.js").Commands} commands
 * @param {() => Frame | null} newest
 */
export function offerFormations(commands, newest) {
  /** @type {HTMLTextAreaElement} */
  const goals = element("goals");
  element("new-formation").onclick = () => {
    const present = newest()?.robots.flatMap(({ goal }) => (goal ? [goal.join(", ")] : []));
    goals.value ||= present?.join("\n") ?? "";
    /** @type {HTMLDialogElement} */ (element("formation")).showModal();
  };
  onSubmit("formation", async () => commands.sendFormation(placesIn(goals.value)));
}

/**
 * @param {string} text
 * @returns {Place[]}
 */
function placesIn(text) {
  return text.split("\n").flatMap((line, index) => {
    const place = line
      .split(/[\s,;]+/)
      .filter(Boolean)
      .map(Number);
    if (!place.length) return [];
    if ([2, 3].includes(place.length) && place.every(Number.isFinite)) return [place];
    throw new Error(`Line ${index + 1}: give x and y in metres, and a height for robots that fly.`);
  });
}
