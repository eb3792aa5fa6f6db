// The numbers of a sketch: the truth, the indicator, and how well a guess matches.

import { largestMagnitude, onLine, unitGrid } from "../numerics/arrays.js";
import { gapsOnLine } from "../numerics/gaps.js";
import { Indicator } from "../numerics/indicator.js";
import { NEGLIGIBLE } from "../numerics/posterior.js";
/** @import { Point, Vector } from "../numerics/arrays.js" */
/** @import { Posterior } from "../numerics/posterior.js" */
/** @import { State } from "../parts/store.js" */

/** A truth of which a flat line covers more than this leaves nothing to guess. */
const NEARLY_FLAT = 0.999;
/** As a share of the width. */
const NEAR_AN_EDGE = 0.1;

/** @param {Vector} curve */
function enclosedArea(curve) {
  return curve.reduce((sum, value) => sum + Math.abs(value), 0);
}

/**
 * The share of the truth's area that a guess covers, once both enclose the same area.
 * @param {Vector} guess
 * @param {Vector} truth
 */
function covered(guess, truth) {
  const [ofGuess, ofTruth] = [guess, truth].map(enclosedArea);
  const common = guess.map((value, i) =>
    value * truth[i] > 0 ? Math.min(Math.abs(value) / ofGuess, Math.abs(truth[i]) / ofTruth) : 0
  );
  return enclosedArea(common);
}

/** @param {Vector} truth What the better flat line covers, above zero or below it, is returned. */
function coveredByFlatLine(truth) {
  return Math.max(...[1, -1].map((height) => covered(truth.map(() => height), truth)));
}

/**
 * A guess, scaled to enclose the truth's area, and its score: how far it goes from a flat line's
 * cover towards the whole. It is null if the guess has no shape.
 * @param {Vector} guess
 * @param {Vector} truth
 */
function scored(guess, truth) {
  const scale = enclosedArea(truth) / enclosedArea(guess);
  if (!Number.isFinite(scale)) return null;
  const flat = coveredByFlatLine(truth);
  const score = Math.max((covered(guess, truth) - flat) / (1 - flat), 0);
  return { curve: guess.map((value) => value * scale), scale, score };
}

/**
 * The indicator along a cut, with a change of sign at each observation.
 * @param {Indicator} indicator
 * @param {Point[]} grid
 * @param {number} y
 */
function signedCut(indicator, grid, y) {
  const before = (/** @type {number} */ x) => indicator.points.filter(([s]) => s < x).length;
  return indicator.covarianceWith(grid, onLine(y))
    .map((size, i) => size * (-1) ** (before(grid[i][0]) + before(y)));
}

/**
 * The sketch, carried level to each edge that the stroke stopped just short of.
 * @param {number[]} sketch
 */
export function toTheEdges(sketch) {
  const [first, last] = [sketch.findIndex(Boolean), sketch.findLastIndex(Boolean)];
  if (first < 0) return sketch;
  const isNear = (/** @type {number} */ points) => points <= NEAR_AN_EDGE * sketch.length;
  return sketch.map((height, i) => {
    if (i < first && isNear(first)) return sketch[first];
    return i > last && isNear(sketch.length - 1 - last) ? sketch[last] : height;
  });
}

/**
 * What the reveal shows, or null if the truth is flat, or zero to within rounding.
 * @param {State} state
 * @param {Posterior} posterior
 * @param {number} side
 */
export function sketchAnswer({ quantity, y_star, sketch }, posterior, side) {
  const grid = Array.from(unitGrid(side), onLine);
  const queries = posterior.at(grid);
  const indicator = new Indicator(posterior, gapsOnLine, "auto");
  const [truth, estimate] = quantity === "cut"
    ? [queries.covarianceWith(onLine(y_star)), signedCut(indicator, grid, y_star)]
    : [queries.variance, indicator.variance(grid)];
  if (largestMagnitude(truth) < NEGLIGIBLE || coveredByFlatLine(truth) > NEARLY_FLAT) return null;
  const yours = scored(Float64Array.from(sketch), truth);
  return { truth, yours, indicator: scored(estimate, truth) };
}

/**
 * The sketch after a straight stroke, which replaces whatever was there.
 * @param {number[]} sketch
 * @param {number} side
 * @param {Point} from
 * @param {Point} to
 */
export function withStroke(sketch, side, from, to) {
  const [first, last] = [from, to].map(([x]) => Math.round(x * (side - 1)));
  return Array.from({ length: side }, (_, i) => {
    if ((i - first) * (i - last) > 0) return sketch[i] ?? 0;
    const along = first === last ? 1 : (i - first) / (last - first);
    return Number((from[1] + along * (to[1] - from[1])).toFixed(2));
  });
}
