// The steps that look into the valley.

import {
  correlationOfSizes,
  distanceTo,
  largestMagnitude,
  squaredDistance,
  tabulate,
} from "../numerics/arrays.js";
import { Chain, coarseToFine } from "../numerics/chain.js";
import { button } from "../parts/dom.js";
import { HeightAxis, metres, TerrainMap } from "./panels.js";
import { remembering, Step } from "./step.js";
import { averageOf, Errors, seededNormals, VALLEY_CELLS } from "./survey.js";
/** @import { Point } from "../numerics/arrays.js" */
/** @import { KeyEntry } from "../parts/plot.js" */
/** @import { Ramps } from "../parts/shell.js" */
/** @import { State, Store } from "../parts/store.js" */

/** Cells along a side: of a smooth map, and of one that is cheap and has edges. */
export const CLOSE_CELLS = 40;
const SHARP_CELLS = 100;
/** @type {Point} Whose disc is drawn as an example, in shares of the valley. */
const OTHER_PLACE = [0.65, 0.25];
const MOST_DRAWS = 300;
/** In standard deviations of the prior, the error that gets the strongest colour. */
export const LARGEST_ERROR = 1.5;

/**
 * @param {string} style
 * @param {string} name
 * @param {number} deviation
 * @returns {KeyEntry}
 */
function intervalEntry(style, name, deviation) {
  return [style, `${name}: ± ${metres(2 * deviation)}`];
}

export class ErrorBarStep extends Step {
  /** @override */
  hint = "Drag the slider, or focus it and use the arrow keys.";
  map = this.add(new TerrainMap(CLOSE_CELLS));
  axis = this.add(new HeightAxis());
  deviation = this.survey.at(this.valley.cells(CLOSE_CELLS)).deviation;
  middle = this.survey.average(this.valley.cells()).mean;

  /** @param {Store} store */
  constructor(store) {
    super(store);
    this.addSlider("count", "places", 4, CLOSE_CELLS ** 2, 2);
  }

  /** @override @param {State} state @param {Ramps} ramps */
  draw(state, ramps) {
    const { map, axis } = this;
    const places = this.valley.cells(Math.round(Math.sqrt(state.count)));
    const { alone, whole } = this.survey.average(places);
    map.start(`The valley's standard deviations, at ${places.length} places`, this.valley);
    map.paintMetres(this.deviation, this.facts.sigma, ramps);
    map.points("pc-speck", places, false);
    map.points("pc-observed", this.survey.S);
    map.end();
    const hasCovariance = this.facts.step === "refining";
    axis.start("What we believe of the average", this.middle);
    const key = [intervalEntry("pc-fill pc-independent", "if independent", alone)];
    if (hasCovariance) {
      axis.bell("pc-together", whole);
      key.push(intervalEntry("pc-fill pc-together", "with covariance", whole));
    }
    axis.bell("pc-independent", alone);
    axis.finish(key);
    return { alone, whole };
  }
}

export class DrawStep extends Step {
  /** @override */
  hint = "Blue is ground that is higher than predicted, and orange is lower.";
  maps = [this.add(new TerrainMap(VALLEY_CELLS)), this.add(new TerrainMap(VALLEY_CELLS))];
  axis = this.add(new HeightAxis());
  errors = new Errors(this.survey, this.valley.cells());
  found = this.survey.average(this.valley.cells());
  /** @type {number[][]} The two averages of each draw so far. */
  averages = [];

  /** @param {Store} store */
  constructor(store) {
    super(store);
    const more = (/** @type {number} */ count) => () =>
      store.update({ seed: store.state.seed + count });
    this.buttons = [button("Draw again", more(1)), button("Draw 100 more", more(100))];
    for (const map of this.maps) map.element.classList.add("pc-paired", "pc-cells");
    this.axis.element.classList.add("pc-across");
  }

  /** @override @param {State} state @param {Ramps} ramps */
  draw(state, ramps) {
    const { axis, found, averages } = this;
    const { independent, together } = this.errors.draw(state.seed);
    [independent, together].forEach((error, i) => {
      const map = this.maps[i];
      map.start(["Independent errors", "With covariance"][i], this.valley);
      map.paintMetres(error, LARGEST_ERROR * this.facts.sigma, ramps, true);
      map.points("pc-observed", this.survey.S);
      map.end();
    });
    const count = Math.min(state.seed + 1, MOST_DRAWS);
    this.notes = count < MOST_DRAWS
      ? []
      : [`The axis is full, and keeps the first ${count} draws.`];
    while (averages.length < count) {
      const drawn = this.errors.draw(averages.length);
      averages.push([drawn.independent, drawn.together].map((e) => found.mean + averageOf(e)));
    }
    axis.start(`The valley's average, in ${count} draw${count > 1 ? "s" : ""}`, found.mean);
    axis.bell("pc-together", found.whole);
    axis.bell("pc-independent", found.alone);
    axis.swarm("pc-independent", averages.slice(0, count).map(([first]) => first), 0.65, 1.05);
    axis.swarm("pc-together", averages.slice(0, count).map(([, second]) => second), 0.08, 0.5);
    axis.finish([
      intervalEntry("pc-fill pc-independent", "independent", found.alone),
      intervalEntry("pc-fill pc-together", "with covariance", found.whole),
    ]);
    return { ...found, independent: averageOf(independent), together: averageOf(together) };
  }
}

export class ShapeStep extends Step {
  /** @override */
  hint = "Drag the centre of the disc, tap the first map, or use the arrow keys.";
  exact = this.add(new TerrainMap(CLOSE_CELLS));
  sketch = this.add(new TerrainMap(CLOSE_CELLS));
  handle = this.addHandle(this.exact, "pc-picker pc-star pc-unnamed");
  queries = this.survey.at(this.valley.cells(CLOSE_CELLS)).queries;
  clearance = this.queries.X.map((x) => distanceTo(x, this.survey.S));
  peak = largestMagnitude(this.queries.variance);

  /** @param {Store} store */
  constructor(store) {
    super(store);
    for (const map of this.panels) map.element.classList.add("pc-paired");
  }

  /** @override @param {State} state @param {Ramps} ramps */
  draw(state, ramps) {
    const { exact, sketch, queries, clearance } = this;
    const star = this.valley.place(state.x_star);
    const radius = distanceTo(star, this.survey.S);
    const covariance = queries.covarianceWith(star);
    const overlap = tabulate(clearance.length, (i) => {
      return Math.max(radius + clearance[i] - distanceTo(star, [queries.X[i]]), 0);
    });
    const correlation = correlationOfSizes(covariance, overlap);
    exact.start("The covariance", this.valley);
    exact.paint(covariance, this.peak, true, ramps);
    exact.scale = 'opposed<i class="pc-ramp"></i>together';
    sketch.start("From distances alone", this.valley);
    sketch.paint(overlap, 2 * Math.max(...clearance), true, ramps);
    sketch.scale = correlation === null ? "" : `match ${correlation.toFixed(2)}`;
    const other = this.valley.place(OTHER_PLACE);
    sketch.circle(other, distanceTo(other, this.survey.S), "pc-valley pc-dashed");
    sketch.points("pc-place", [star, other]);
    for (const map of [exact, sketch]) {
      map.circle(star, radius);
      map.points("pc-observed", this.survey.S);
      map.end();
    }
    this.handle.show(exact, state.x_star, "the chosen place");
    return { correlation, radius };
  }
}

export class NeighbourStep extends Step {
  /** @override */
  hint = "Lines join the newest place to those that it leans on. Red points are the survey's.";
  map = this.add(new TerrainMap(SHARP_CELLS));
  axis = this.add(new HeightAxis());
  cells = this.valley.cells();
  pixels = this.valley.cells(SHARP_CELLS);
  places = coarseToFine(this.survey.S, this.cells).map((row) => this.cells[row]);
  found = this.survey.average(this.cells);
  chain = remembering((/** @type {number} */ neighbours) => {
    return new Chain(this.survey.posterior.kernel, this.survey.S, this.places, neighbours);
  });

  /** @param {Store} store */
  constructor(store) {
    super(store);
    this.addSlider("count", "places drawn", 1, this.places.length);
    this.addSlider("neighbours", "neighbours", 1, 16);
    this.buttons = [button("Draw again", () => store.update({ seed: store.state.seed + 1 }))];
  }

  /** @override @param {State} state */
  draw(state) {
    const { map, axis, found } = this;
    const { level, sigma, heights, S } = this.facts;
    const chain = this.chain(state.neighbours);
    const readings = heights.map((height) => (height - level) / sigma);
    const values = chain.draw(readings, seededNormals(state.seed, this.places.length));
    const count = Math.min(state.count, this.places.length);
    const known = chain.points.slice(0, S.length + count);
    map.start("A plausible valley, so far", this.valley);
    map.paintHeights(tabulate(this.pixels.length, (i) => {
      return level + sigma * values[nearestRow(this.pixels[i], known)];
    }));
    const newest = known[known.length - 1];
    for (const row of chain.links[count - 1].rows) {
      map.path("pc-valley", [newest, known[row]]);
    }
    map.points("pc-speck", known.slice(S.length), false);
    map.points("pc-observed", S);
    map.points("pc-place", [newest]);
    map.end();

    const sparse = sigma * chain.deviationOfAverage();
    const expected = chain.draw(readings, new Float64Array(this.places.length)).slice(S.length);
    const sparseMean = level + sigma * averageOf(expected);
    axis.start(`The average of all ${this.places.length} places`, found.mean);
    axis.bell("pc-together", found.whole);
    axis.bell("pc-truth pc-cursor pc-bold", sparse, false, sparseMean);
    axis.finish([
      intervalEntry("pc-fill pc-together", "the whole covariance", found.whole),
      intervalEntry("pc-cursor", "neighbours only", sparse),
    ]);
    return { whole: found.whole, sparse, sparse_mean: sparseMean };
  }
}

/**
 * @param {Point} x
 * @param {Point[]} points
 */
function nearestRow(x, points) {
  let best = 0;
  let least = Infinity;
  for (let row = 0; row < points.length; row++) {
    const distance = squaredDistance(x, points[row]);
    if (distance < least) [best, least] = [row, distance];
  }
  return best;
}
