// The lists of levels and items, and the form for the item that is selected.

import { append, element, offer, setText } from "../dom.js";
import { attempt } from "./dialog.js";
import { FIELDS } from "./fields.js";
import { KINDS, isSame, itemsOf, levelsOf, nameOf } from "./scenario.js";

/** @import { Draft } from "./draft.js" */
/** @import { Field } from "./fields.js" */
/** @import { Item, Kind } from "./types.js" */
/** @typedef {HTMLInputElement | HTMLTextAreaElement} Control */

export class Properties {
  /** It is called when an item is selected here, or changed. */
  onTouch = () => {};

  #draft;
  /** @type {Item | null | undefined} The item that the form is for. */
  #item;
  /** @type {{field: Field, control: Control, shown: string | boolean}[]} */
  #controls = [];
  #listed = "";
  /** @type {HTMLSelectElement} */
  #items = element("selected");
  /** @type {HTMLSelectElement} */
  #levels = element("level");

  /**
   * @param {Draft} draft
   * @param {boolean} isOfFleet
   */
  constructor(draft, isOfFleet) {
    this.#draft = draft;
    this.#levels.onchange = () => draft.select(null, this.#levels.selectedIndex);
    this.#items.onchange = () => {
      const [kind, index] = /** @type {[Kind, string]} */ (this.#items.value.split(" "));
      draft.select(kind ? { level: draft.level, kind, index: Number(index) } : null);
      this.onTouch();
    };
    draft.watch(() => {
      this.#list();
      if (this.#item === undefined || !isSame(this.#item, draft.selected)) this.#build(isOfFleet);
      this.#fill();
    });
  }

  /**
   * Takes what is typed in the field that has the focus, as leaving the field would.
   * @returns {boolean} Whether that was acceptable.
   */
  flush() {
    const typed = this.#typed();
    return !typed || this.#write(typed.field, typed.control);
  }

  /** Puts back what the draft has. */
  revert() {
    this.#fill();
  }

  /** Whether the field that has the focus holds text which the draft does not. */
  get isTyping() {
    return Boolean(this.#typed());
  }

  #typed() {
    const focused = this.#controls.find((it) => it.control === document.activeElement);
    return focused && valueOf(focused.control) !== focused.shown ? focused : null;
  }

  /** The options are made again only if they differ, since that closes a list which is open. */
  #list() {
    const { scenario, level, selected } = this.#draft;
    const levels = levelsOf(scenario).map((it) => it.name ?? "");
    const names = KINDS.map((kind) =>
      kind === "endpoints"
        ? [...levelsOf(scenario)[level].endpoints.keys()]
        : itemsOf(scenario, level, kind).map((it) => nameOf(scenario, it)),
    );
    const listed = JSON.stringify([levels, names]);
    if (listed !== this.#listed) {
      this.#levels.replaceChildren(...levels.map((name) => new Option(name)));
      this.#items.replaceChildren(new Option("Nothing is selected", ""));
      KINDS.forEach((kind, at) => {
        if (!names[at].length) return;
        const group = append(this.#items, "optgroup");
        group.label = kind[0].toUpperCase() + kind.slice(1);
        names[at].forEach((name, index) => group.append(new Option(name, `${kind} ${index}`)));
      });
    }
    this.#listed = listed;
    Object.assign(this.#levels, { hidden: !scenario.levels, selectedIndex: level });
    this.#items.value = selected ? `${selected.kind} ${selected.index}` : "";
    offer(element("delete"), selected !== null);
  }

  /** @param {boolean} isOfFleet */
  #build(isOfFleet) {
    const [form, item] = [element("properties"), this.#draft.selected];
    // A field that is removed while it has the focus may still report a change.
    this.#controls.forEach((it) => (it.control.onchange = null));
    [this.#item, this.#controls] = [item, []];
    if (form.contains(document.activeElement)) this.#items.focus();
    form.replaceChildren();
    if (!item) setText(append(form, "p"), "Select an item on the map or in this list to edit it.");
    if (item?.kind === "doors" && isOfFleet)
      setText(append(form, "p"), "A running fleet cannot change its doors. Download the site.");
    for (const field of item ? FIELDS[item.kind] : []) {
      const row = append(form, field.type === "button" ? "button" : "label");
      row.classList.toggle("half", Boolean(field.isHalf));
      setText(row, field.label);
      if (field.type === "button") row.onclick = () => this.#write(field, null);
      else this.#addControl(row, field);
    }
  }

  /**
   * @param {HTMLElement} label
   * @param {Field} field
   */
  #addControl(label, field) {
    const control = document.createElement(field.type === "lines" ? "textarea" : "input");
    if (control instanceof HTMLInputElement) control.type = field.type;
    else control.rows = field.placeholder ? 2 : 4;
    Object.assign(control, { placeholder: field.placeholder ?? "", spellcheck: false });
    control.autocomplete = "off";
    control.onchange = () => this.#write(field, control);
    if (field.type === "checkbox") label.prepend(control);
    else label.append(control);
    this.#controls.push({ field, control, shown: "" });
  }

  #fill() {
    const { scenario, selected } = this.#draft;
    if (!selected) return;
    for (const entry of this.#controls) {
      const value = (entry.shown = entry.field.read(scenario, selected));
      if (valueOf(entry.control) !== value)
        Object.assign(entry.control, typeof value === "string" ? { value } : { checked: value });
      entry.control.ariaInvalid = null;
    }
  }

  /**
   * Text that is refused stays in its field, to be mended.
   * @param {Field} field
   * @param {Control | null} control
   */
  #write(field, control) {
    const item = this.#draft.selected;
    if (!item) return true;
    const value = control && valueOf(control);
    const isTaken = attempt(() => this.#draft.edit((it) => void field.write(it, item, value)));
    if (isTaken) {
      this.#fill();
      this.onTouch();
    } else if (control) control.ariaInvalid = "true";
    return isTaken;
  }
}

/** @param {Control} control */
function valueOf(control) {
  return control instanceof HTMLInputElement && control.type === "checkbox"
    ? control.checked
    : control.value;
}
