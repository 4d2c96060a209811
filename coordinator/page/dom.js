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
 * A button that is not on offer keeps its place and its focus, so that no other can take them.
 * @param {Element} button
 * @param {boolean} isOffered
 */
export function offer(button, isOffered) {
  const disabled = String(!isOffered);
  if (button.getAttribute("aria-disabled") !== disabled)
    button.setAttribute("aria-disabled", disabled);
}

let clicks = 0;

/** Whether the pointer's last press was the second of a double click. */
export function isSecondClick() {
  return clicks > 1;
}

/**
 * The second half of a double click, and an Enter that is held down, would hit whatever the first
 * has brought up. They count only on buttons that are marked `data-repeats`.
 */
export function guardButtons() {
  /** @type {(event: Event, isRepeat: boolean) => void} */
  const guard = (event, isRepeat) => {
    const { target } = event;
    if (!(target instanceof Element)) return;
    const isUnwanted = isRepeat && !target.closest("[data-repeats], textarea");
    if (!isUnwanted && !target.closest("[aria-disabled=true]")) return;
    event.preventDefault();
    event.stopPropagation();
  };
  addEventListener("pointerdown", () => (clicks = 0), true);
  addEventListener("mousedown", ({ detail }) => (clicks = detail), true);
  addEventListener("keydown", (event) => event.key === "Enter" && guard(event, event.repeat), true);
  addEventListener(
    "click",
    (event) => {
      const isButton = event.target instanceof Element && event.target.closest("button");
      if (isButton) guard(event, event.detail > 1);
    },
    true,
  );
}

/**
 * Replaces the choices of a `select` or a `datalist`.
 * @param {string} id
 * @param {string[]} names
 * @param {string} [none] The label of a first choice, whose value is empty.
 */
export function setChoices(id, names, none) {
  /** @type {HTMLSelectElement} */
  const list = element(id);
  const options = names.map((name) => new Option(name, name, false, name === list.value));
  list.replaceChildren(...(none ? [new Option(none, "")] : []), ...options);
}
