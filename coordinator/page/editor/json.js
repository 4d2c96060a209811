// A scenario to and from JSON. An object would sort names that are numbers and lose one that is
// `__proto__`, so whatever is keyed by the user's names becomes a Map.

/** @import { Scenario } from "./types.js" */

const KEYED_BY_NAME = ["endpoints", "headings", "groups", "queues", "actions", "cabins"];

/**
 * @param {string} text
 * @returns {Scenario}
 */
export function parse(text) {
  // With a letter before it, no key is a number.
  const marked = text.replace(/"((?:[^"\\]|\\.)*)"(\s*:)?/g, (whole, key, colon) =>
    colon ? `"k${key}":` : whole,
  );
  return unmarked(JSON.parse(marked), false);
}

/**
 * @param {any} value
 * @param {boolean} isKeyedByName
 * @returns {any}
 */
function unmarked(value, isKeyedByName) {
  if (Array.isArray(value)) return value.map((it) => unmarked(it, false));
  if (typeof value !== "object" || value === null) return value;
  /** @type {[string, unknown][]} */
  const entries = Object.entries(value).map(([key, it]) => [
    key.slice(1),
    unmarked(it, !isKeyedByName && KEYED_BY_NAME.includes(key.slice(1))),
  ]);
  return isKeyedByName ? new Map(entries) : Object.fromEntries(entries);
}

/**
 * Keys whose value is undefined are left out.
 * @param {unknown} value
 * @returns {string}
 */
export function stringify(value) {
  if (Array.isArray(value)) return `[${value.map(stringify).join()}]`;
  if (typeof value !== "object" || value === null) return JSON.stringify(value);
  const entries = value instanceof Map ? [...value] : Object.entries(value);
  const given = entries.filter(([, it]) => it !== undefined);
  return `{${given.map(([key, it]) => `${JSON.stringify(key)}:${stringify(it)}`).join()}}`;
}

/**
 * A copy that shares the walls and the roadmap, which are large and never edited.
 * @template T
 * @param {T} value
 * @returns {T}
 */
export function copy(value) {
  if (Array.isArray(value)) return /** @type {T} */ (value.map(copy));
  if (typeof value !== "object" || value === null) return value;
  if (value instanceof Map) return structuredClone(value);
  const shared = ["boundary", "obstacles", "roadmap"];
  const entries = Object.entries(value).map(([key, it]) => [
    key,
    shared.includes(key) ? it : copy(it),
  ]);
  return Object.fromEntries(entries);
}
