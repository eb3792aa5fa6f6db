// Cholesky factors that survive a singular matrix with no jitter, as the package's do.

import { EPS } from "./arrays.js";
/** @import { Vector } from "./arrays.js" */

/**
 * L with L Lᵀ = matrix[kept, kept]. With `pivoting` it follows LAPACK's dpstrf, and stops once
 * every remaining point is determined to rounding by those before it.
 * @param {Vector[]} matrix
 * @param {boolean} pivoting
 */
export function cholesky(matrix, pivoting) {
  const order = [...matrix.keys()];
  const rows = matrix.map(() => new Float64Array(matrix.length));
  const explained = new Float64Array(matrix.length);
  const remaining = (/** @type {number} */ row) => matrix[row][row] - explained[row];
  const tolerance = Math.max(matrix.length / 2, 16) * EPS * Math.max(0, ...order.map(remaining));

  let rank = 0;
  for (; rank < order.length; rank++) {
    let best = rank;
    for (let place = rank + 1; pivoting && place < order.length; place++) {
      if (remaining(order[place]) > remaining(order[best])) best = place;
    }
    const pivot = order[best];
    if (remaining(pivot) <= tolerance) break;
    [order[rank], order[best]] = [pivot, order[rank]];
    const pivotRow = rows[pivot];
    pivotRow[rank] = Math.sqrt(remaining(pivot));
    for (const later of order.slice(rank + 1)) {
      const row = rows[later];
      let entry = matrix[pivot][later];
      for (let column = 0; column < rank; column++) entry -= row[column] * pivotRow[column];
      row[rank] = entry / pivotRow[rank];
      explained[later] += row[rank] ** 2;
    }
  }
  const kept = order.slice(0, rank);
  return { kept, lower: kept.map((row) => rows[row]) };
}

/**
 * Subtract Σ weights[j] × rows[j], over the first `count` rows, from `target`. This is nearly all
 * of an update's arithmetic, and taking four rows in each pass makes it twice as fast.
 * @param {Vector} target
 * @param {Vector[]} rows
 * @param {ArrayLike<number>} weights
 * @param {number} count
 */
export function subtractCombination(target, rows, weights, count = rows.length) {
  const length = target.length;
  let j = 0;
  for (; j + 4 <= count; j += 4) {
    const a = rows[j], b = rows[j + 1], c = rows[j + 2], d = rows[j + 3];
    const wa = weights[j], wb = weights[j + 1], wc = weights[j + 2], wd = weights[j + 3];
    for (let i = 0; i < length; i++) target[i] -= wa * a[i] + wb * b[i] + wc * c[i] + wd * d[i];
  }
  for (; j < count; j++) {
    const row = rows[j];
    const weight = weights[j];
    for (let i = 0; i < length; i++) target[i] -= weight * row[i];
  }
}

/**
 * @param {Vector} row
 * @param {number} divisor
 */
function divide(row, divisor) {
  const factor = 1 / divisor;
  for (let i = 0; i < row.length; i++) row[i] *= factor;
}

/**
 * Overwrite the `rows` of a matrix B with those of L⁻¹B.
 * @param {Vector[]} lower
 * @param {Vector[]} rows
 */
export function solveLower(lower, rows) {
  rows.forEach((row, i) => {
    subtractCombination(row, rows, lower[i], i);
    divide(row, lower[i][i]);
  });
  return rows;
}

/**
 * Overwrite the `rows` of a matrix B with those of L⁻ᵀB.
 * @param {Vector[]} lower
 * @param {Vector[]} rows
 */
export function solveUpper(lower, rows) {
  for (let i = rows.length - 1; i >= 0; i--) {
    const column = lower.slice(i + 1).map((row) => row[i]);
    subtractCombination(rows[i], rows.slice(i + 1), column);
    divide(rows[i], lower[i][i]);
  }
  return rows;
}
