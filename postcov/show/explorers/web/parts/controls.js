// The sliders and rows of buttons. A chapter chooses which of them an explorer has.

import { FAMILIES } from "../numerics/kernels.js";
import { button, element, setAttributes } from "./dom.js";
import { rounded } from "./format.js";
import { logSlider } from "./slider.js";
/** @import { State, Store } from "./store.js" */

/** @typedef {{element: HTMLElement, show: (state: State) => void}} Control */

/**
 * @typedef {object} Option
 * @property {string} label
 * @property {(state: State) => boolean} isOn
 * @property {(state: State) => Partial<State>} change
 */

const LARGEST_BANDWIDTH = 2;
/** In steps of the grid, which could not show a smaller one. */
const SMALLEST_BANDWIDTH = 2;
/** @type {Record<string, string>} */
const REGIMES = { auto: "automatic", small: "small ρ", large: "large ρ", product: "product" };
const NOISES = { low: 1e-4, high: 1, zero: 0.05 };

/**
 * @param {Store} store
 * @param {string} label
 * @param {Option[]} options
 * @returns {Control}
 */
function buttonRow(store, label, options, style = "pc-choice") {
  const buttons = options.map(({ label, change }) =>
    button(label, () => store.update(change(store.state)))
  );
  const title = element("span", { class: "pc-label", "aria-hidden": "true" }, label);
  const row = element("span", { class: style }, ...buttons);
  return {
    element: element("div", { class: "pc-row", role: "group", "aria-label": label }, title, row),
    show(state) {
      options.forEach(({ isOn }, i) => {
        setAttributes(buttons[i], { "aria-pressed": String(isOn(state)) });
      });
    },
  };
}

/**
 * @param {Store} store
 * @param {string} label
 * @param {keyof State} key
 * @param {[value: unknown, label: string][]} values
 */
export function choice(store, label, key, values) {
  const options = values.map(([value, label]) => ({
    label,
    isOn: (/** @type {State} */ state) => JSON.stringify(state[key]) === JSON.stringify(value),
    change: () => ({ [key]: value }),
  }));
  return buttonRow(store, label, options);
}

/**
 * @param {Store} store
 * @param {"rho" | "tau" | "correlation"} key
 * @param {string} label
 * @param {import("./slider.js").Scale} scale
 * @returns {Control}
 */
export function quantitySlider(store, key, label, scale) {
  const slider = logSlider(key, label, scale, (value) => store.update({ [key]: value }));
  return { element: slider.element, show: (state) => slider.show(state[key]) };
}

/** @type {Record<string, (store: Store) => Control>} */
export const CONTROLS = {
  rho(store) {
    const low = rounded(SMALLEST_BANDWIDTH / (store.setup.side - 1), 1);
    return quantitySlider(store, "rho", "bandwidth ρ", { low, high: LARGEST_BANDWIDTH });
  },
  tau: (store) => quantitySlider(store, "tau", "noise τ", NOISES),
  kernel: (store) =>
    choice(store, "kernel", "kernel", Object.entries(FAMILIES).map(([name, f]) => [name, f.label])),
  presets: (store) =>
    choice(store, "layout", "S", store.setup.presets.map(([label, S]) => [S, label])),
  quantity: (store) =>
    choice(store, "map", "quantity", [["variance", "variance"], ["covariance", "covariance"]]),
  signed: (store) => choice(store, "colour", "signed", [[true, "signed"], [false, "size only"]]),
  regime: (store) =>
    choice(store, "indicator", "regime", store.setup.regimes.map((name) => [name, REGIMES[name]])),
};

/**
 * The buttons that turn the optional views on and off.
 * @param {Store} store
 * @param {Record<string, string>} labels
 */
export function viewSwitches(store, labels) {
  const options = store.setup.optional.map((view) => ({
    label: labels[view],
    isOn: (/** @type {State} */ { views }) => views.includes(view),
    change: (/** @type {State} */ { views }) => ({
      views: views.includes(view) ? views.filter((other) => other !== view) : [...views, view],
    }),
  }));
  return buttonRow(store, "show", options, "pc-switches");
}
