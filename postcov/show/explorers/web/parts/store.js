// An explorer's state, which lives in the widget's model so that Python shares it.

/** @import { Point } from "../numerics/arrays.js" */

/**
 * The part of an anywidget's model that we use, and that a static page stands in for.
 * @typedef {object} Model
 * @property {(key: string) => unknown} get
 * @property {(key: string, value: unknown) => void} set
 * @property {(event: string, listener: () => void) => void} on
 * @property {() => void} save_changes
 */

/**
 * What a reader can change. Each explorer has the keys that its set-up lists.
 * @typedef {object} State
 * @property {string} kernel
 * @property {number} rho
 * @property {number} tau
 * @property {number[] | Point[]} S
 * @property {string[]} views
 * @property {boolean} signed
 * @property {string} regime
 * @property {number} y_star On a line: where R is cut.
 * @property {number} seed On a line: for the random functions.
 * @property {Point} x_star In the plane: the point whose covariance is mapped.
 * @property {(number | null)[] | null} readings On a line: the values, with null for sin 2πx.
 * @property {string} quantity "variance", or else "covariance" in the plane and "cut" in a sketch.
 * @property {boolean} revealed In the game and in a sketch: whether the answer is shown.
 * @property {number[]} sketch The heights that the reader has drawn on the grid, or none.
 * @property {number} correlation In the slice: of the two numbers.
 * @property {number} reading In the slice: the first number.
 * @property {number} count On the terrain: the survey points or the places that are in use.
 * @property {number} neighbours On the terrain: those on which each place of a draw leans.
 */

/**
 * What the chapter has fixed.
 * @typedef {object} Setup
 * @property {string} name The figure's id in a page.
 * @property {string} caption
 * @property {string} description
 * @property {string[]} keys
 * @property {string[]} controls
 * @property {string[]} regimes The indicators of the covariance that it offers.
 * @property {string[]} optional The views that the reader may turn on and off.
 * @property {[label: string, S: number[] | Point[]][]} presets
 * @property {number} most Observations.
 * @property {number} side Grid points along an axis.
 * @property {unknown} [terrain] On the terrain: the survey, and its model.
 * @property {number} [given] In the game: the observations that were there at the start.
 */

export class Store {
  /**
   * @param {Model} model
   * @param {() => void} onChange
   */
  constructor(model, onChange) {
    this.model = model;
    this.onChange = onChange;
    this.setup = /** @type {Setup} */ (model.get("setup"));
    this.state = this.read();
    this.initial = this.state;
    this.isWriting = false;
    /** @type {(changes: Partial<State>) => Partial<State>} What else must change with these. */
    this.consequences = () => ({});
    for (const key of this.setup.keys) model.on(`change:${key}`, () => this.refresh());
  }

  read() {
    const entries = this.setup.keys.map((key) => [key, this.model.get(key)]);
    return /** @type {State} */ (Object.fromEntries(entries));
  }

  refresh() {
    const state = this.read();
    if (this.isWriting || JSON.stringify(state) === JSON.stringify(this.state)) return;
    this.state = state;
    this.onChange();
  }

  /** @param {Partial<State>} changes They are drawn together, once. */
  update(changes) {
    const all = { ...this.consequences(changes), ...changes };
    this.isWriting = true;
    for (const [key, value] of Object.entries(all)) this.model.set(key, value);
    this.isWriting = false;
    this.model.save_changes();
    this.refresh();
  }
}
