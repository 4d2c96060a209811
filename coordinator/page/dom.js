// Text goes into the page only through textContent, so no name can become markup.

/**
 * @template {HTMLElement} [T=HTMLElement]
 * @param {string} id
 * @returns {T}
 */
export function element(id) {
  return /** @type {T} */ (document.getElementById(id));
}

/**
 * Writing the same text again would lose the reader's selection, and cost a layout.
 * @param {Element} node
 * @param {string} text
 */
export function setText(node, text) {
  if (node.textContent !== text) node.textContent = text;
}

/**
 * @template {keyof HTMLElementTagNameMap} Tag
 * @param {Element} parent
 * @param {Tag} tag
 * @param {string} [className]
 * @returns {HTMLElementTagNameMap[Tag]}
 */
export function append(parent, tag, className) {
  const child = parent.appendChild(document.createElement(tag));
  if (className) child.className = className;
  return child;
}

/**
 * @typedef {object} Row
 * @property {string} key
 * @property {string} sign A symbol, so that the tone's colour is not all there is.
 * @property {string} tone
 * @property {string} title
 * @property {string} words
 * @property {boolean} [isChosen]
 * @property {() => void} [choose]
 * @property {[string, () => void][]} [actions] Each button's label and effect.
 */

/** A list that keeps each row's elements, and so the keyboard's focus, from frame to frame. */
export class List {
  /** @type {Map<string, {item: HTMLLIElement, row: Row, drawn: string}>} */
  #shown = new Map();
  #list;

  /** @param {string} id */
  constructor(id) {
    this.#list = element(id);
  }

  /** @param {Row[]} rows */
  show(rows) {
    const keys = new Set(rows.map((row) => row.key));
    for (const [key, { item }] of this.#shown) {
      if (keys.has(key)) continue;
      item.remove();
      this.#shown.delete(key);
    }
    let next = this.#list.firstElementChild;
    for (const row of rows) {
      const shown = this.#shown.get(row.key) ?? this.#add(row);
      shown.row = row;
      const drawn = [
        row.sign,
        row.tone,
        row.title,
        row.words,
        row.isChosen,
        row.actions?.map(([label]) => label),
      ].join("\n");
      if (drawn !== shown.drawn) fill(shown.item, row);
      shown.drawn = drawn;
      if (shown.item === next) next = next.nextElementSibling;
      else this.#list.insertBefore(shown.item, next);
    }
  }

  /** @param {string} key */
  reveal(key) {
    this.#shown.get(key)?.item.scrollIntoView({ block: "nearest" });
  }

  /** @param {Row} row */
  #add(row) {
    const item = Object.assign(document.createElement("li"), { className: "row" });
    const text = append(item, row.choose ? "button" : "div", "text");
    append(text, "span", "sign").ariaHidden = "true";
    append(text, "b");
    append(text, "span", "words");
    const shown = { item, row, drawn: "" };
    item.onclick = ({ target }) => {
      const label = target instanceof HTMLElement && target.matches(".act") && target.textContent;
      (label ? shown.row.actions?.find((it) => it[0] === label)?.[1] : shown.row.choose)?.();
    };
    this.#shown.set(row.key, shown);
    return shown;
  }
}

/**
 * @param {HTMLLIElement} item
 * @param {Row} row
 */
function fill(item, { sign, tone, title, words, isChosen, choose, actions = [] }) {
  const [text, ...buttons] = item.children;
  [sign, title, words].forEach((part, index) => setText(text.children[index], part));
  item.dataset.tone = tone;
  item.classList.toggle("chosen", Boolean(isChosen));
  if (choose) text.ariaPressed = String(Boolean(isChosen));
  buttons.slice(actions.length).forEach((button) => button.remove());
  actions.forEach(([label], index) => {
    const button = buttons[index] ?? append(item, "button", "act");
    setText(button, label);
    button.ariaLabel = `${label} ${title}`;
  });
}

/** @type {number | undefined} */
let hiding;

/**
 * Says how an order went. A refusal stays long enough to be read twice.
 * @param {string} text
 * @param {boolean} [isRefusal]
 */
export function notify(text, isRefusal = false) {
  const notice = element("notice");
  notice.hidden = false;
  notice.className = isRefusal ? "refusal" : "";
  notice.textContent = text;
  clearTimeout(hiding);
  hiding = setTimeout(() => (notice.hidden = true), isRefusal ? 15000 : 4000);
}
