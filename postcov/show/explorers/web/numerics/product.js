// The product indicator on a line. This mirrors postcov.beyond.product_indicator, up to a factor.

import { largestMagnitude } from "./arrays.js";
/** @import { Vector } from "./arrays.js" */

/**
 * The signed pattern between all pairs of `xs`, row after row.
 * @param {number[]} observations
 * @param {Vector} xs
 * @param {number} rho
 */
export function productIndicator(observations, xs, rho) {
  const S = [...new Set(observations)];
  const gap = S.length > 1 ? (Math.max(...S) - Math.min(...S)) / (S.length - 1) : Infinity;
  const length = Math.max(rho, 1.5 * rho ** 2 / gap);
  const products = xs.map((x) => S.reduce((p, s) => p * Math.tanh((x - s) / length), 1));
  const peak = largestMagnitude(products) || 1;
  const p = products.map((value) => value / peak);
  const pattern = new Float64Array(xs.length ** 2);
  xs.forEach((y, j) => {
    pattern.set(xs.map((x, i) => p[i] * p[j] / Math.cosh((x - y) / length)), j * xs.length);
  });
  return pattern;
}
