// Every number that the explorer on a line shows, for one state.

import { correlationOfSizes, largestMagnitude, onLine, unitGrid } from "../numerics/arrays.js";
import { boundsAlongCut } from "../numerics/bounds.js";
import { subtractCombination } from "../numerics/cholesky.js";
import { posteriorDraw } from "../numerics/draws.js";
import { varianceOnLine } from "../numerics/enclosure.js";
import { gapsOnLine } from "../numerics/gaps.js";
import { Indicator } from "../numerics/indicator.js";
import { Kernel } from "../numerics/kernels.js";
import { NEGLIGIBLE, Posterior } from "../numerics/posterior.js";
import { productIndicator } from "../numerics/product.js";
import { eigenvalues } from "../numerics/spectrum.js";
/** @import { Vector } from "../numerics/arrays.js" */
/** @import { State } from "../parts/store.js" */

const DRAWS = 4;

export class LineScene {
  /**
   * @param {State} state
   * @param {number} side
   */
  constructor(state, side) {
    this.state = state;
    this.S = /** @type {number[]} */ (state.S);
    /** No covariance depends on these. */
    this.readings = this.S.map((s, row) => state.readings?.[row] ?? Math.sin(2 * Math.PI * s));
    this.y = onLine(state.y_star);
    this.kernel = new Kernel(state.kernel, state.rho);
    this.posterior = new Posterior(this.kernel, this.S.map(onLine), state.tau);
    this.grid = Array.from(unitGrid(side), onLine);
    /** A curve also passes through each observation, where it may have a corner. */
    this.xs = Float64Array.from([...unitGrid(side), ...this.S]).sort();
    this.curves = this.posterior.at(Array.from(this.xs, onLine));
    this.peak = largestMagnitude(this.curves.variance);
    /** The top of a scale. Rounding error is not magnified to fill it. */
    this.top = Math.max(this.peak, NEGLIGIBLE);
    this.indicator = this.S.length ? new Indicator(this.posterior, gapsOnLine, state.regime) : null;
    /** @type {Vector | undefined} */
    this.knownMap = undefined;
  }

  map() {
    return this.knownMap ??= this.posterior.at(this.grid).covariance();
  }

  cut() {
    return this.curves.covarianceWith(this.y);
  }

  /** Whether the chosen indicator applies to this state. */
  get hasIndicator() {
    const { regime, kernel } = this.state;
    return this.S.length > 0 && (regime !== "product" || kernel === "gaussian");
  }

  /** The chosen indicator's pattern, and the correlation of its size with that of R. */
  indicatorMap() {
    const { regime, rho } = this.state;
    /** @type {Vector} */
    let pattern = new Float64Array(this.grid.length ** 2);
    if (this.indicator && this.hasIndicator) {
      pattern = regime === "product"
        ? productIndicator(this.S, unitGrid(this.grid.length), rho)
        : this.indicator.covariance(this.grid);
    }
    return { pattern, correlation: correlationOfSizes(pattern, this.map()) };
  }

  estimate() {
    return this.indicator?.variance(this.curves.X);
  }

  noiseless() {
    return new Posterior(this.kernel, this.posterior.S, 0).at(this.curves.X).variance;
  }

  /** Whether the theorems of Section 3, and our bounds on the variance, cover this state. */
  get hasBounds() {
    return this.state.kernel === "gaussian" && !this.state.tau && this.S.length > 0;
  }

  bounds() {
    return boundsAlongCut(this.curves, this.y);
  }

  enclosure() {
    return varianceOnLine(this.S, this.xs, this.state.rho);
  }

  /** R(x, y) = κ(x, y) − Σ wᵢ(y) κ(x, sᵢ), term by term. */
  terms() {
    const weights = this.posterior.at([this.y]).weights();
    const each = this.posterior.points.map((s, i) =>
      this.kernel.row(this.curves.X, s).map((value) => weights[i][0] * value)
    );
    const prior = this.kernel.row(this.curves.X, this.y);
    const explained = this.cut().map((left, i) => prior[i] - left);
    return { prior, each, explained };
  }

  functions() {
    const weights = this.curves.weights();
    const mean = new Float64Array(this.xs.length);
    subtractCombination(mean, weights, this.posterior.kept.map((row) => -this.readings[row]));
    const seeds = Array.from({ length: DRAWS }, (_, i) => this.state.seed * DRAWS + i);
    const draws = seeds.map((seed) => posteriorDraw(this.curves, weights, this.readings, seed));
    return { mean, draws };
  }

  spectrum() {
    return eigenvalues(this.kernel.matrix(this.posterior.S));
  }

  /** The gaps between the observations, and whether each is wider than 2ρ. */
  regimes() {
    const { indicator } = this;
    if (!indicator) return [];
    return indicator.gaps.pairs.map(([[left], [right]]) => ({
      left,
      right,
      isSmall: indicator.isSmall(onLine((left + right) / 2)),
    }));
  }
}
