// A state in a page's address, and back.

import { FAMILIES } from "../numerics/kernels.js";
/** @import { Setup, State } from "./store.js" */

/** @typedef {Record<string, (value: unknown, linked: Partial<State>) => boolean>} LinkTests */

/** Far beyond the sliders, and far from where a square would overflow. Python has the same. */
const SCALES = { low: 1e-30, high: 1e30 };

/**
 * @param {string} name
 * @param {State} state
 */
export function linkTo(name, state) {
  const address = new URL(location.href);
  address.searchParams.set(name, JSON.stringify(state));
  address.hash = name;
  return address.href;
}

/**
 * @param {unknown} value
 * @param {number} low
 * @param {number} high
 */
export function isWithin(value, low = 0, high = 1) {
  return typeof value === "number" && value >= low && value <= high;
}

/** @param {unknown} value */
function isPlace(value) {
  return Array.isArray(value) && value.length === 2 && value.every((x) => isWithin(x));
}

/**
 * A test for each key. A link may have been cut short, or edited.
 * @param {Setup} setup
 * @param {State} initial
 * @returns {LinkTests}
 */
function linkTests(setup, initial) {
  const isObservation = setup.keys.includes("y_star") ? isWithin : isPlace;
  const offered = [...initial.views ?? [], ...setup.optional];
  const oneOf = (/** @type {unknown[]} */ values) => (/** @type {unknown} */ value) =>
    values.includes(value);
  return {
    kernel: oneOf(Object.keys(FAMILIES)),
    rho: (value) => isWithin(value, SCALES.low, SCALES.high),
    tau: (value) => isWithin(value, 0, SCALES.high),
    S: (S) => Array.isArray(S) && S.length <= setup.most && S.every((s) => isObservation(s)),
    views: (views) => Array.isArray(views) && views.every(oneOf(offered)),
    signed: oneOf([true, false]),
    regime: oneOf(setup.regimes),
    y_star: (value) => isWithin(value),
    seed: (value) => Number.isInteger(value) && isWithin(value, 0, Number.MAX_SAFE_INTEGER),
    x_star: isPlace,
    quantity: oneOf(["variance", "covariance"]),
    revealed: oneOf([true, false]),
  };
}

/**
 * What the page's address says of this explorer, which may be nothing. A damaged link throws.
 * @param {Setup} setup
 * @param {State} initial
 * @param {LinkTests} own Tests of the keys that only this explorer has.
 * @returns {Partial<State>}
 */
export function linkedState(setup, initial, own = {}) {
  const state = JSON.parse(new URLSearchParams(location.search).get(setup.name) ?? "{}");
  const tests = { ...linkTests(setup, initial), ...own };
  for (const [key, value] of Object.entries(state)) {
    if (!setup.keys.includes(key) || !tests[key](value, state)) throw new RangeError(key);
  }
  return state;
}
