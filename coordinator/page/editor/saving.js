// Keeping the draft: in its file, as a download, or by applying it to the fleet.

import { element, offer, setText } from "../dom.js";
import { ask, get, post, reasonOf, tell } from "./dialog.js";

/** @import { Question } from "./dialog.js" */
/** @import { Draft } from "./draft.js" */
/** @import { Origin } from "./types.js" */

/**
 * @typedef {object} Review The answer to a dry run.
 * @property {number} version
 * @property {string[]} differences
 * @property {string[]} robots
 * @property {string[]} tasks
 * @property {string[]} remarks
 * @property {string} refusal
 */

const LOADING_THEIRS = "“Load theirs” shows the new site instead. Undo then brings yours back.";

export class Saving {
  #draft;
  #file;
  /** The draft as the file or the fleet last had it, and the revision that this was. */
  #kept;
  #downloaded = "";
  /** What is under way, in words. */
  #doing = "";

  /**
   * @param {Draft} draft
   * @param {Origin} origin
   */
  constructor(draft, { file, revision }) {
    this.#draft = draft;
    this.#file = file;
    this.#kept = { text: draft.text, revision };
    for (const id of file ? ["save"] : ["dashboard", "download", "apply"])
      element(id).hidden = false;
    element("save").onclick = element("apply").onclick = () => this.keep();
    element("download").onclick = () =>
      this.#run("Downloading…", "The site is not downloaded", () => this.#download());
    draft.watch(() => this.#show());
  }

  get hasUnsavedEdits() {
    return ![this.#kept.text, this.#downloaded].includes(this.#draft.text);
  }

  keep() {
    if (this.#file) this.#run("Saving…", "The file is not saved", () => this.#save());
    else this.#run("Reviewing…", "The change is not confirmed", () => this.#apply());
  }

  #show() {
    const isKept = this.#draft.text === this.#kept.text;
    const [kept, unkept] = this.#file ? ["Saved", "Not saved"] : ["In use", "Not applied"];
    const source = this.#file ?? `The fleet's site, version ${this.#kept.revision}`;
    Object.assign(element("source"), { textContent: source, title: source });
    setText(element("saved"), this.#doing || (isKept ? kept : unkept));
    element("saved").classList.toggle("unsaved", !isKept);
    document.title = `${isKept ? "" : "• "}${source} · Baton site editor`;
    for (const id of ["save", "download", "apply"]) offer(element(id), !this.#doing);
  }

  /**
   * @param {string} doing
   * @param {string} failure The title under which a refusal is shown.
   * @param {() => Promise<void>} work
   */
  async #run(doing, failure, work) {
    if (this.#doing) return;
    this.#announce(doing);
    try {
      await work();
    } catch (error) {
      await ask(failure, { warnings: [reasonOf(error)], text: ["Your edits are still here."] });
    }
    this.#announce("");
  }

  /** @param {string} doing */
  #announce(doing) {
    this.#doing = doing;
    this.#show();
  }

  async #save() {
    const { text } = this.#draft;
    const { revision, loses_comments } = await get("editor/file");
    const hasChanged = revision !== this.#kept.revision;
    // Writing the same again would only cost the file its layout.
    if (!hasChanged && text === this.#kept.text) return;
    if (hasChanged || loses_comments) {
      const question = aboutFile(hasChanged, revision === null, loses_comments);
      const answer = await ask(`Save ${this.#file}?`, question);
      if (answer === "load") await this.#load();
      if (answer !== "go") return;
    }
    const saved = await post("editor/save", { scenario: text, if_revision: revision });
    this.#kept = { text, revision: saved.revision };
  }

  async #load() {
    /** @type {Origin} */
    const { scenario, revision } = await get("editor/source");
    this.#draft.replace(scenario);
    this.#kept = { text: this.#draft.text, revision };
  }

  async #apply() {
    const { text } = this.#draft;
    /** @type {Promise<Review>} */
    const reviewed = post("scenario", { scenario: text, dry_run: true });
    let isOpen = true;
    const question = reviewed.then(
      (review) => {
        if (isOpen && !review.differences.length && !review.refusal)
          this.#kept = { text, revision: review.version };
        return aboutChange(review, Number(this.#kept.revision));
      },
      (error) => ({ warnings: [`The change cannot be applied: ${reasonOf(error)}`] }),
    );
    const answer = await ask("Apply this to the running fleet?", question);
    isOpen = false;
    if (answer === "load") await this.#load();
    if (answer !== "go") return;
    this.#announce("Applying…");
    const if_version = (await reviewed).version;
    const { version } = await post("scenario", { scenario: text, if_version });
    this.#kept = { text, revision: version };
    tell(`The fleet now has this site, as version ${version}.`);
  }

  async #download() {
    const { text } = this.#draft;
    const { yaml } = await post("editor/yaml", { scenario: text });
    const href = URL.createObjectURL(new Blob([yaml], { type: "application/yaml" }));
    Object.assign(document.createElement("a"), { href, download: "site.yaml" }).click();
    setTimeout(() => URL.revokeObjectURL(href), 60000);
    this.#downloaded = text;
  }
}

/**
 * @param {boolean} hasChanged
 * @param {boolean} isGone
 * @param {boolean} losesComments
 * @returns {Question}
 */
function aboutFile(hasChanged, isGone, losesComments) {
  if (isGone) return { warnings: ["The file has been moved or deleted."], go: "Write it again" };
  const comments = "The file has comments that will be lost. Only those at its top are kept.";
  const changed = "The file has changed on disk since you opened it. Saving undoes those changes.";
  return {
    warnings: [...(hasChanged ? [changed] : []), ...(losesComments ? [comments] : [])],
    text: hasChanged ? [LOADING_THEIRS] : [],
    go: hasChanged ? "Overwrite" : "Save anyway",
    canLoad: hasChanged,
  };
}

/**
 * @param {Review} review
 * @param {number} known The version that the draft was made from.
 * @returns {Question}
 */
function aboutChange({ version, differences, robots, tasks, remarks, refusal }, known) {
  if (!differences.length && !refusal)
    return { text: [`The fleet has this site already, as version ${version}.`] };
  const hasChanged = version !== known;
  const changed =
    `The fleet's site has changed from version ${known} to ${version} meanwhile. ` +
    "Applying yours undoes those changes, as the list shows.";
  const refused = `The fleet would refuse this change: ${refusal}`;
  return {
    warnings: [...(refusal ? [refused] : []), ...(hasChanged ? [changed] : [])],
    text: [
      differences,
      ...(robots.length ? [`Robots that it touches: ${robots.join(", ")}`] : []),
      ...(tasks.length ? [`Tasks that it touches: ${tasks.join(", ")}`] : []),
      ...remarks.map((it) => `Note: ${it}`),
      ...(hasChanged ? [LOADING_THEIRS] : []),
    ],
    go: refusal ? "" : hasChanged ? "Apply anyway" : "Apply",
    canLoad: hasChanged,
  };
}
