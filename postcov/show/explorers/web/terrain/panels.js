// The two kinds of panel in the tour: a map, and an axis of heights for the valley's average.

import { clamp, tabulate, unitGrid } from "../numerics/arrays.js";
import { percent } from "../parts/dom.js";
import { Heatmap } from "../parts/heatmap.js";
import { Plot } from "../parts/plot.js";
/** @import { Point, Vector } from "../numerics/arrays.js" */
/** @import { Ramps } from "../parts/shell.js" */
/** @import { Square } from "./survey.js" */

/** From green lowlands to pale summits, and steadily lighter, so that it needs no colour vision. */
const HEIGHT_COLOURS = "#12372f,#1d5a3c,#47793f,#7f9347,#b5a65c,#d9ba84,#eed6b8,#fbf3e9";
const HEIGHT_RANGE = { low: 250, high: 1000 };
/** In m, to either side of the middle of an axis. */
const AXIS_REACH = 100;
const AXIS_STEP = 50;
const BELL_POINTS = unitGrid(401);

/** @param {number} value */
export function metres(value) {
  return `${value.toFixed(Math.abs(value) < 10 ? 1 : 0).replace("-", "−")}\u00a0m`;
}

/**
 * @param {string} low
 * @param {string} high
 */
function scaleKey(low, high) {
  return `${low}<i class="pc-ramp"></i>${high}`;
}

export class TerrainMap extends Heatmap {
  /** @param {number} side Cells, each of which is drawn whole. */
  constructor(side) {
    super(side);
    this.canvas.style.setProperty("--pc-overhang", "0%");
    this.scale = "";
    /** @type {Square | null} */
    this.square = null;
  }

  /**
   * @param {string} title
   * @param {Square} square
   */
  start(title, square) {
    this.begin(title);
    this.square = square;
    this.axes([], [[0.5, `← ${square.side} km →`]], []);
  }

  /** @param {Vector | null} heights Without any, only the scale is shown. */
  paintHeights(heights) {
    const { low, high } = HEIGHT_RANGE;
    this.element.style.setProperty("--pc-size-ramp", HEIGHT_COLOURS);
    const above = heights?.map((height) => Math.max(height - low, 0));
    if (above) this.paint(above, high - low, false, { size: HEIGHT_COLOURS, signed: "" });
    this.scale = scaleKey(metres(low), metres(high));
  }

  /**
   * @param {Vector} values
   * @param {number} top
   * @param {Ramps} ramps
   */
  paintMetres(values, top, ramps, isSigned = false) {
    this.paint(values, top, isSigned, ramps);
    this.scale = scaleKey(isSigned ? metres(-top) : "0", metres(top));
  }

  /**
   * @param {Point[]} places
   * @returns {Point[]}
   */
  inPanel(places) {
    return places.map((place) => this.square?.shares(place) ?? place);
  }

  /**
   * @param {string} style
   * @param {Point[]} places
   */
  points(style, places, hasHalo = true) {
    this.dots(style, this.inPanel(places.filter((place) => this.square?.holds(place))), hasHalo);
  }

  /**
   * @param {string} style
   * @param {Point[]} places
   */
  path(style, places) {
    const shares = this.inPanel(places);
    for (const each of ["pc-casing", style]) {
      this.curve(each, shares.map(([across]) => across), shares.map(([, up]) => up));
    }
  }

  /** @param {Square} valley */
  outline(valley) {
    /** @type {Point[]} */
    const corners = [[0, 0], [1, 0], [1, 1], [0, 1], [0, 0]];
    this.path("pc-valley", corners.map((corner) => valley.place(corner)));
  }

  /**
   * @param {Point} centre
   * @param {number} radius
   */
  circle([east, north], radius, style = "pc-valley") {
    const turns = Array.from(unitGrid(61), (share) => 2 * Math.PI * share);
    const around = turns.map((
      turn,
    ) => [east + radius * Math.cos(turn), north + radius * Math.sin(turn)]);
    this.path(style, /** @type {Point[]} */ (around));
  }

  /**
   * Dots in the colours of their heights.
   * @param {Point[]} places
   * @param {number[]} heights
   */
  readings(places, heights) {
    const colours = HEIGHT_COLOURS.split(",");
    const { low, high } = HEIGHT_RANGE;
    this.inPanel(places).forEach(([across, up], i) => {
      const level = Math.round(
        clamp((heights[i] - low) / (high - low), 0, 1) * (colours.length - 1),
      );
      const style = `left:${percent(across)};bottom:${percent(up)};background:${colours[level]}`;
      this.marks.push(`<span class="pc-mark pc-height" style="${style}"></span>`);
    });
  }

  end() {
    this.finish(this.scale);
  }
}

export class HeightAxis extends Plot {
  constructor() {
    super("strip");
    this.element.classList.add("pc-heights");
    this.middle = 0;
    this.reach = AXIS_REACH;
  }

  /**
   * @param {string} title
   * @param {number} middle
   * @param {number} widening Of the usual reach, and of the step between ticks.
   */
  start(title, middle, widening = 1) {
    this.begin(title, 0, 1.15);
    this.middle = middle;
    this.reach = widening * AXIS_REACH;
    const step = widening * AXIS_STEP;
    const first = step * Math.ceil((middle - 0.95 * this.reach) / step);
    const heights = Array.from(tabulate(5, (i) => first + i * step));
    const shown = heights.filter((height) => this.along(height) < 0.975);
    this.axes([], shown.map((height) => [this.along(height), metres(height)]), []);
  }

  /** @param {number} height Its share of the way across is returned. */
  along(height) {
    return 0.5 + (height - this.middle) / this.reach / 2;
  }

  /**
   * @param {string} style
   * @param {number} deviation
   */
  bell(style, deviation, isFilled = true, mean = this.middle) {
    const width = deviation / this.reach / 2;
    const centre = this.along(mean);
    const bell = BELL_POINTS.map((x) => Math.exp(-(((x - centre) / width) ** 2) / 2));
    if (!isFilled) return this.curve(style, BELL_POINTS, bell);
    this.band(`${style} pc-bell`, BELL_POINTS, bell);
    const ends = [centre - 2 * width, centre + 2 * width];
    for (const end of ends) this.curve(style, [end, end], [0, 0.3]);
  }

  /**
   * Dots between two levels, spread out so that few hide each other.
   * @param {string} style
   * @param {number[]} heights
   * @param {number} bottom
   * @param {number} top
   */
  swarm(style, heights, bottom, top) {
    const golden = (Math.sqrt(5) - 1) / 2;
    const level = (/** @type {number} */ i) => bottom + (top - bottom) * ((0.5 + i * golden) % 1);
    this.dots(style, heights.map((height, i) => [this.along(height), level(i)]), false);
  }
}
