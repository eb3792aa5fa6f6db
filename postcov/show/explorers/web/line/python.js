// The Python that computes what the explorer on a line shows, and prints its numbers.

import { pythonCorrelation, pythonList, pythonPrint, pythonScript } from "../parts/python.js";
import { LineScene } from "./scene.js";
/** @import { State } from "../parts/store.js" */

/** @type {Record<string, string>} */
const CUT_BOUNDS = {
  "upper (3.3)": "small_bandwidth_upper",
  "lower (3.8)": "small_bandwidth_lower",
  "upper (3.10)": "large_bandwidth_upper",
};

/** @param {string} y */
function cutBoundLines(y) {
  return Object.entries(CUT_BOUNDS).flatMap(([label, name]) => [
    `${name} = pc.bounds.${name}(posterior, np.union1d(x, S), ${y})[:, 0]`,
    pythonPrint(`peak of ${label}`, `${name}.max(initial=0)`),
  ]);
}

/**
 * @param {State} state
 * @param {number} side
 */
export function linePython(state, side) {
  const { views, tau, regime, y_star } = state;
  const y = `[${y_star}]`;
  const indicator = `pc.Indicator(kernel, S, noise_std=${tau}`;
  const { hasBounds, hasIndicator, readings } = new LineScene(state, 2);
  const pattern = regime === "product"
    ? `pc.beyond.product_indicator(kernel, ${state.rho}, S, x)`
    : `${indicator}, regime="${regime}").covariance(x)`;
  const values = state.readings
    ? pythonList("readings", readings.map((reading) => Number(reading.toFixed(6))))
    : ["readings = np.sin(2 * np.pi * np.array(S))"];
  /** @type {Record<string, string[]>} */
  const lines = {
    functions: [...values, "mean = posterior.weights(x) @ readings"],
    map: ["R = posterior.covariance(x)"],
    cut: [`cut = posterior.covariance(x, ${y})[:, 0]`],
    terms: [`terms = kernel(x, S) * posterior.weights(${y})`],
    indicator: hasIndicator
      ? [`pattern = ${pattern}`, ...pythonCorrelation("pattern", "posterior.covariance(x)")]
      : [],
    estimate: [`estimate = ${indicator}).variance(x)`],
    regimes: [`is_small = ${indicator}).is_small(x)`],
    noiseless: [
      "noiseless = pc.Posterior(kernel, S).variance(x)",
      pythonPrint("without noise", "noiseless.max()"),
    ],
    spectrum: [
      "eigenvalues = np.linalg.eigvalsh(kernel(S))[::-1]",
      pythonPrint("variance of the noise", `${tau} ** 2`),
      pythonPrint("eigenvalues above it", `np.sum(eigenvalues > ${tau} ** 2)`, "d"),
    ].slice(0, tau ? 3 : 1),
    bounds: hasBounds ? cutBoundLines(y) : [],
    enclosure: hasBounds
      ? [
        "lower, upper = pc.bounds.variance_on_line(kernel, S, x)",
        pythonPrint("upper", "upper.max()"),
        pythonPrint("lower", "lower.max()"),
      ]
      : [],
  };
  const grid = [`x = np.linspace(0, 1, ${side})`];
  return pythonScript(state, grid, views.flatMap((view) => lines[view] ?? []));
}
