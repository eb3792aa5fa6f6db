// How each view of the explorer on a line is drawn.

import { EPS, largestMagnitude } from "../numerics/arrays.js";
import { NEGLIGIBLE } from "../numerics/posterior.js";
import { correlationText, formatted, powerOfTen } from "../parts/format.js";
import { UNIT_TICKS } from "../parts/plot.js";
/** @import { Vector } from "../numerics/arrays.js" */
/** @import { Heatmap } from "../parts/heatmap.js" */
/** @import { KeyEntry, Plot, Tick } from "../parts/plot.js" */
/** @import { Ramps } from "../parts/shell.js" */
/** @import { LineScene } from "./scene.js" */

/** @typedef {(plot: Plot, scene: LineScene) => KeyEntry[]} Strip It returns its key. */

/** A panel reaches this far above the largest value that it must hold. */
const HEADROOM = 1.25;
const HEADROOM_FOR_BOUNDS = 1.7;
/** In prior deviations. */
const FUNCTION_RANGE = 3.2;
/** Eigenvalues are drawn down to this power of ten, below which they are rounding error. */
const LOWEST_EXPONENT = Math.floor(Math.log10(EPS));
/** A scale that ended below this would have ticks that underflow. */
const LOWEST_TOP = 1e-300;
/** A narrower gap has no room for its name. */
const NARROWEST_NAMED_GAP = 0.13;

/**
 * Shade between a curve and a baseline, in the map's colour for each sign of their difference.
 * @param {Plot} plot
 * @param {Vector} xs
 * @param {Vector} values
 * @param {Vector} base
 */
function shadeBySign(plot, xs, values, base = new Float64Array(xs.length)) {
  plot.band("pc-positive", xs, values.map((value, i) => Math.max(value, base[i])), base);
  plot.band("pc-negative", xs, values.map((value, i) => Math.min(value, base[i])), base);
}

/** @type {Strip} */
function drawFunctions(plot, scene) {
  const { xs, curves } = scene;
  const { mean, draws } = scene.functions();
  const edge = (/** @type {number} */ deviations) =>
    mean.map((value, i) => value + deviations * Math.sqrt(curves.variance[i]));
  const title = `Functions that fit the ${scene.state.S.length ? "data" : "kernel"}`;
  plot.begin(title, -FUNCTION_RANGE, FUNCTION_RANGE);
  plot.band("pc-band", xs, edge(2), edge(-2));
  for (const draw of draws) plot.curve("pc-draw", xs, draw);
  plot.curve("pc-truth", xs, mean);
  plot.axes();
  return [["pc-draw", "random draws"], ["pc-truth", "mean"], [
    "pc-fill pc-band",
    "± 2 standard deviations",
  ]];
}

/** @type {Strip} */
function drawVariance(plot, scene) {
  const { xs, curves, state } = scene;
  const estimate = state.views.includes("estimate") ? scene.estimate() : undefined;
  const hasEnclosure = state.views.includes("enclosure") && scene.hasBounds;
  const enclosure = hasEnclosure ? scene.enclosure() : undefined;
  // The bounds keep their digits where the variance has none, so they set the scale.
  const highest = enclosure ? largestMagnitude(enclosure.upper) : scene.top;
  const top = Math.max(highest, largestMagnitude(estimate ?? []), LOWEST_TOP);
  plot.begin("Variance R(x, x)", 0, HEADROOM * top);
  /** @type {KeyEntry[]} */
  const key = [];
  if (highest < NEGLIGIBLE) {
    key.push(["", "lost in rounding"]);
  } else {
    plot.band("pc-band", xs, curves.variance);
    plot.curve("pc-truth", xs, curves.variance);
    key.push(["pc-truth", `peak ${formatted(scene.peak)}`]);
  }
  if (enclosure) {
    plot.curve("pc-upper", xs, enclosure.upper);
    plot.curve("pc-lower", xs, enclosure.lower);
    key.push(["pc-upper", `upper ${formatted(highest)}`]);
    key.push(["pc-lower", `lower ${formatted(largestMagnitude(enclosure.lower))}`]);
  }
  if (state.views.includes("noiseless")) {
    const noiseless = scene.noiseless();
    plot.curve("pc-other", xs, noiseless);
    key.push(["pc-other", `without noise: ${formatted(largestMagnitude(noiseless))}`]);
  }
  if (estimate) {
    plot.curve("pc-estimate", xs, estimate);
    key.push(["pc-estimate", "indicator"]);
  }
  plot.axes();
  return key;
}

/**
 * @param {Plot} plot
 * @param {LineScene} scene
 * @returns {KeyEntry[]}
 */
function drawBounds(plot, scene) {
  const { smallUpper, smallLower, largeUpper } = scene.bounds();
  /** @type {[string, string, Vector][]} */
  const curves = [
    ["pc-estimate", "upper (3.3)", smallUpper],
    ["pc-other", "lower (3.8)", smallLower.map((value) => Math.max(value, 0))],
    ["pc-far", "upper (3.10)", largeUpper],
  ];
  return curves.map(([style, name, values]) => {
    plot.curve(style, scene.xs, values);
    const highest = largestMagnitude(values);
    return [style, `${name}: ${highest > plot.high ? "↑" : "peak "}${formatted(highest)}`];
  });
}

/** @type {Strip} */
function drawCut(plot, scene) {
  const { xs, state } = scene;
  const hasBounds = state.views.includes("bounds") && scene.hasBounds;
  const signed = state.signed && !hasBounds; // they bound the size of R
  const cut = signed ? scene.cut() : scene.cut().map(Math.abs);
  // The scale is the map's, so that the cut is seen to shrink as y nears an observation.
  const high = (hasBounds ? HEADROOM_FOR_BOUNDS : HEADROOM) * scene.top;
  const lowest = HEADROOM * Math.min(...cut);
  const low = signed ? Math.min(lowest, -0.6 * scene.top) : 0;
  plot.begin(`Cut ${entryName(state, signed)} at y = ${state.y_star}`, low, high);
  shadeBySign(plot, xs, cut);
  plot.level("pc-axis", 0);
  plot.upright("pc-cursor", state.y_star);
  const key = hasBounds ? drawBounds(plot, scene) : [];
  plot.curve("pc-truth", xs, cut);
  plot.axes();
  return key;
}

/** @type {Strip} */
function drawTerms(plot, scene) {
  const { xs } = scene;
  const { prior, each, explained } = scene.terms();
  plot.begin("Why: prior minus explained", -0.45, HEADROOM);
  shadeBySign(plot, xs, prior, explained);
  plot.level("pc-axis", 0);
  plot.upright("pc-cursor", scene.state.y_star);
  for (const term of each) plot.curve("pc-term", xs, term);
  plot.curve("pc-truth", xs, prior);
  plot.curve("pc-sum", xs, explained);
  plot.axes();
  return [["pc-truth", "κ(x, y)"], ["pc-term", "one for each point"], ["pc-sum", "their sum"]];
}

/** @type {Strip} */
function drawSpectrum(plot, scene) {
  const { tau } = scene.state;
  const values = scene.spectrum();
  const exponent = (/** @type {number} */ value) =>
    Math.log10(Math.max(value, 10 ** LOWEST_EXPONENT));
  const place = (/** @type {number} */ index) => (index + 0.5) / values.length;
  const noise = tau ? exponent(tau ** 2) : 0;
  // The scale moves in steps, so that the eigenvalues are seen to fall.
  const depth = 4 * Math.ceil(Math.max(1, -noise, ...values.map((value) => -exponent(value))) / 4);
  plot.begin("Eigenvalues of the kernel matrix", -1.08 * depth, Math.max(2, noise));
  if (tau) {
    plot.band("pc-drowned", [0, 1], [noise, noise], [plot.low, plot.low]);
    plot.level("pc-other", noise);
  }
  plot.dots("pc-eigenvalues", values.map((value, index) => [place(index), exponent(value)]));
  /** @type {Tick[]} */
  const powers = [[0, "1"], [-depth / 2, powerOfTen(-depth / 2)], [-depth, powerOfTen(-depth)]];
  const ends = values.length ? [...new Set([0, values.length - 1])] : [];
  plot.axes(powers, ends.map((index) => [place(index), String(index + 1)]), []);
  const above = values.filter((value) => value > tau ** 2).length;
  return tau ? [["pc-other", `τ² = ${formatted(tau ** 2)}, with ${above} above it`]] : [];
}

/** @type {Strip} */
function drawRail(plot) {
  plot.begin("Observations");
  plot.axes([]);
  return [];
}

/** @type {Record<string, Strip>} */
export const STRIPS = {
  rail: drawRail,
  functions: drawFunctions,
  variance: drawVariance,
  cut: drawCut,
  terms: drawTerms,
  spectrum: drawSpectrum,
};

/**
 * A ribbon along the top of the panel, which gives each gap's regime.
 * @param {Plot} plot
 * @param {LineScene} scene
 * @returns {KeyEntry}
 */
export function drawRegimes(plot, scene) {
  for (const { left, right, isSmall } of scene.regimes()) {
    const name = isSmall ? "small ρ" : "large ρ";
    const label = right - left < NARROWEST_NAMED_GAP ? "" : name;
    plot.ribbon(isSmall ? "pc-wide" : "pc-narrow", left, right, label);
  }
  return ["pc-fill pc-wide", "gap wider than 2ρ"];
}

/**
 * @param {Heatmap} plot
 * @param {LineScene} scene
 */
function frameMap(plot, scene, names = ["x", "y"]) {
  plot.dots("pc-observed", scene.S.map((s) => [s, s]));
  plot.axes(UNIT_TICKS, UNIT_TICKS, names);
}

/**
 * @param {Heatmap} plot
 * @param {LineScene} scene
 * @param {Ramps} ramps
 * @param {boolean} hasCut
 */
export function drawMap(plot, scene, ramps, hasCut) {
  const { signed, y_star } = scene.state;
  plot.begin(`${scene.state.S.length ? "Covariance" : "Kernel"} ${entryName(scene.state, signed)}`);
  if (hasCut) plot.level("pc-cursor", y_star);
  frameMap(plot, scene);
  plot.finish(plot.paint(scene.map(), scene.top, signed, ramps));
}

/**
 * The indicator has no units, so it takes the colours of the map beside it.
 * @param {Heatmap} plot
 * @param {LineScene} scene
 * @param {Ramps} ramps
 */
export function drawIndicator(plot, scene, ramps) {
  const { pattern, correlation } = scene.indicatorMap();
  const papers = scene.indicator ? `Indicator for ${scene.indicator.regime} ρ` : "Indicator";
  plot.begin(scene.state.regime === "product" ? "Product indicator" : papers);
  frameMap(plot, scene, scene.state.views.includes("map") ? ["x"] : undefined); // they share y
  plot.paint(pattern, largestMagnitude(pattern) || 1, scene.state.signed, ramps);
  const lack = scene.indicator ? "it needs the Gaussian kernel" : "it needs an observation";
  plot.finish([["", scene.hasIndicator ? correlationText(correlation) : lack]]);
}

/**
 * Before any observation, R is the kernel.
 * @param {import("../parts/store.js").State} state
 * @param {boolean} signed
 */
function entryName(state, signed) {
  const entry = `${state.S.length ? "R" : "κ"}(x, y)`;
  return signed ? entry : `|${entry}|`;
}
