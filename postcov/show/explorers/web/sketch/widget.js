// The sketch: draw the variance or a cut by hand, and then see the truth and the indicator.

import { clamp, largestMagnitude, onLine, unitGrid } from "../numerics/arrays.js";
import { Kernel } from "../numerics/kernels.js";
import { Posterior } from "../numerics/posterior.js";
import { choice } from "../parts/controls.js";
import { button, element, follow } from "../parts/dom.js";
import { ARROWS, Handle } from "../parts/handles.js";
import { isWithin } from "../parts/link.js";
import { Plot } from "../parts/plot.js";
import { PRINT_PEAK, pythonList, pythonPrint, pythonScript } from "../parts/python.js";
import { mountExplorer } from "../parts/shell.js";
import { sketchAnswer, toTheEdges, withStroke } from "./scene.js";
/** @import { Point } from "../numerics/arrays.js" */
/** @import { LinkTests } from "../parts/link.js" */
/** @import { KeyEntry } from "../parts/plot.js" */
/** @import { Mounting } from "../parts/shell.js" */
/** @import { State, Store } from "../parts/store.js" */

/** How far an arrow key moves the pen, across and up. */
const PEN_STEPS = [0.02, 0.1];
/** The pad reaches a little below zero, so that a variance of zero is easy to draw. */
const BELOW_ZERO = -0.08;
/** In a new layout, between any two of the observations and y. */
const SMALLEST_GAP = 0.06;
/** In per cent. A hand that means to draw a flat line can score a little by its wobble. */
const LEAST_TO_WIN = 20;
const SCORING = "A flat line scores nothing, and the true shape scores full marks. Each curve is " +
  "scaled to enclose the same area as the truth, and gains by the area that the two share.";
const SIGNED =
  "The indicator has no sign of its own, so it is given one change at each observation.";

/** @param {number} y Four to seven observations are returned, apart from it and from each other. */
function randomLayout(y) {
  const places = [y];
  const count = 4 + Math.floor(4 * Math.random());
  while (places.length <= count) {
    const place = Math.round(2 + 96 * Math.random()) / 100;
    if (places.every((other) => Math.abs(place - other) >= SMALLEST_GAP)) places.push(place);
  }
  return places.slice(1).sort((a, b) => a - b);
}

/** @param {{score: number} | null} guess */
function percentScore(guess) {
  return guess && Math.round(100 * guess.score);
}

/**
 * @param {number | null} yours
 * @param {number | null} theirs
 */
function comparison(yours, theirs) {
  const rival = theirs === null
    ? "The indicator is zero here."
    : `The indicator scores ${theirs}%.`;
  if (yours === null) return `You drew nothing, so you have no score. ${rival}`;
  if (yours < LEAST_TO_WIN) return `You score ${yours}%, which is about a flat line's. ${rival}`;
  const margin = yours - (theirs ?? 0);
  return `You score ${yours}%. ${rival}${margin > 0 ? " You win." : margin ? "" : " It is a tie."}`;
}

/** The keyboard's way to draw. A pointer goes through it, to the pad. */
class Pen extends Handle {
  /** @param {SketchStage} stage */
  constructor(stage) {
    super("pc-pen", "both", () => {});
    this.stage = stage;
    this.x = 0;
    this.spoken = () => `x ${this.x.toFixed(2)}, height ${this.tip[1]}`;
  }

  /** @returns {Point} It rests on the sketch. */
  get tip() {
    const { sketch } = this.stage.store.state;
    return [this.x, sketch[Math.round(this.x * (sketch.length - 1))] ?? 0];
  }

  /**
   * @override
   * @param {KeyboardEvent} event
   */
  nudge(event) {
    const arrow = ARROWS[event.key];
    const end = { Home: 0, End: 1 }[event.key];
    if (!arrow && end === undefined) return;
    event.preventDefault();
    event.stopPropagation();
    const from = this.tip;
    const [x, height] = from.map((value, i) => value + PEN_STEPS[i] * (arrow?.[i] ?? 0));
    this.x = end ?? clamp(x, 0, 1);
    if (arrow && !event.shiftKey) this.stage.stroke(from, [this.x, height]);
    this.stage.showPen();
  }
}

class SketchStage {
  hint = "Draw with a finger or the mouse, and go over a part again to mend it. Only the shape " +
    "counts. Or tab to the pen: the arrow keys draw, and with Shift they only move it.";
  /** @type {Record<string, string>} */
  viewLabels = {};

  /**
   * @param {Store} store
   * @param {(text: string) => void} tell
   */
  constructor(store, tell) {
    this.store = store;
    this.tell = tell;
    const { side, most } = store.setup;
    this.xs = unitGrid(side);
    this.question = new Plot("strip pc-across pc-question");
    this.pad = new Plot("strip pc-across pc-pad");
    this.element = element("div", { class: "pc-panels" }, this.question.element, this.pad.element);
    /** @type {Handle[]} */
    this.handles = [];
    this.picker = new Handle("pc-picker", "x", ([y_star]) => store.update({ y_star }));
    this.pen = new Pen(this);
    /** @type {ReturnType<typeof sketchAnswer>} What has been revealed, if anything. */
    this.answer = null;
    this.pad.area.addEventListener("pointerdown", (press) => this.press(press));

    // A new question hides the answer, and a new quantity needs a new sketch.
    store.consequences = (changes) => {
      const isNew = (/** @type {keyof State} */ key) =>
        key in changes && changes[key] !== store.state[key];
      if (isNew("quantity")) return { revealed: false, sketch: [] };
      return isNew("rho") || isNew("S") || isNew("y_star") ? { revealed: false } : {};
    };
    this.controls = [
      choice(store, "draw", "quantity", [["variance", "the variance"], ["cut", "a cut"]]),
    ];
    const reveal = button("Reveal", () => {
      store.update({ revealed: true, sketch: toTheEdges(store.state.sketch) });
    });
    reveal.classList.add("pc-primary");
    this.buttons = [
      reveal,
      button("Try again", () => store.update({ sketch: [], revealed: false })),
      button("Another layout", () => {
        store.update({ S: randomLayout(store.state.y_star), sketch: [] });
      }),
    ];
    /** @type {LinkTests} */
    this.linkTests = {
      S: (S) => Array.isArray(S) && isWithin(S.length, 1, most) && S.every((s) => isWithin(s)),
      quantity: (value) => value === "variance" || value === "cut",
      sketch: (heights) =>
        Array.isArray(heights) && [0, side].includes(heights.length) &&
        heights.every((height) => isWithin(height, -1, 1)),
    };
  }

  /** @param {PointerEvent} press */
  press(press) {
    const { pad } = this;
    if (press.button || !press.isPrimary) return;
    if (this.store.state.revealed && press.pointerType === "touch") return; // it may be a scroll
    press.preventDefault();
    /** @type {(event: PointerEvent) => Point} */
    const placeOf = (event) => {
      const [x, up] = pad.shareAt(event);
      return [clamp(x, 0, 1), pad.low + up * (pad.high - pad.low)];
    };
    let last = placeOf(press);
    this.stroke(last, last);
    follow(pad.area, press, (event) => this.stroke(last, last = placeOf(event)));
  }

  /** @param {Point[]} ends */
  stroke(...ends) {
    const { sketch, revealed, quantity } = this.store.state;
    if (revealed) return this.tell("The truth is in view. Press “Try again” to draw once more.");
    const lowest = quantity === "cut" ? -1 : 0;
    const [from, to] = ends.map(([x, up]) => /** @type {Point} */ ([x, clamp(up, lowest, 1)]));
    this.store.update({ sketch: withStroke(sketch, this.xs.length, from, to) });
  }

  showPen() {
    const [x, height] = this.pen.tip;
    this.pen.show(this.pad, [x, this.pad.height(height)], "pen");
    this.pen.element.hidden = this.store.state.revealed;
  }

  /** @param {State} state */
  draw(state) {
    const S = /** @type {number[]} */ (state.S);
    const posterior = new Posterior(new Kernel(state.kernel, state.rho), S.map(onLine), state.tau);
    this.drawQuestion(state, posterior);
    const answer = state.revealed ? sketchAnswer(state, posterior, this.xs.length) : null;
    this.answer = answer;
    this.drawPad(state, answer);
    this.showPen();
    if (!state.revealed) return { posterior, notes: [] };
    if (!answer) {
      const cure = state.quantity === "cut"
        ? "Move y off the observations, or lower ρ."
        : "Change ρ.";
      const note = `The truth is flat, or lost in rounding, so it has no shape to score. ${cure}`;
      return { posterior, notes: [note] };
    }
    const notes = [comparison(percentScore(answer.yours), percentScore(answer.indicator)), SCORING];
    if (state.quantity === "cut") notes.push(SIGNED);
    const score = answer.yours?.score ?? null;
    const results = { score, indicator_score: answer.indicator?.score ?? null };
    return { posterior, notes, results };
  }

  /**
   * @param {State} state
   * @param {Posterior} posterior
   */
  drawQuestion({ quantity, y_star }, { S, kernel, kept }) {
    const plot = this.question;
    const isCut = quantity === "cut";
    const places = S.map(([s]) => s);
    const [middle] = places.toSorted((a, b) => Math.abs(a - 0.5) - Math.abs(b - 0.5));
    const centre = isCut ? y_star : middle;
    const xs = unitGrid(4 * this.xs.length);
    const bump = xs.map((x) => kernel.at(Math.abs(x - centre)));
    plot.begin("The observations", 0, 1.1);
    plot.band("pc-drowned", xs, bump);
    plot.curve("pc-other", xs, bump);
    plot.finish([[
      "pc-other",
      `the kernel around ${isCut ? "y" : "one of them"}, to scale`,
    ]]);

    for (const surplus of this.handles.splice(S.length)) surplus.element.remove();
    S.forEach((place, i) => {
      const handle = this.handles[i] ??= new Handle("pc-observation", "x", ([x]) => {
        this.store.update({ S: /** @type {number[]} */ (this.store.state.S).with(i, x) });
      });
      handle.show(plot, place, `observation ${i + 1}`);
      handle.element.classList.toggle("pc-left-out", !kept.includes(i));
    });
    this.picker.show(plot, [y_star, plot.height(1)], "y, where R is cut");
    this.picker.element.hidden = !isCut;
  }

  /**
   * @param {State} state
   * @param {ReturnType<typeof sketchAnswer>} answer
   */
  drawPad({ quantity, y_star, sketch, revealed, S }, answer) {
    const { pad, xs } = this;
    const isCut = quantity === "cut";
    const yours = answer ? answer.yours?.curve ?? [] : sketch;
    let high = 1;
    if (answer) { // the sketch stays where it was drawn, if the others then fit and can be seen
      const curves = [answer.truth, yours, answer.indicator?.curve ?? []];
      const top = Math.max(...curves.map(largestMagnitude));
      high = clamp(answer.yours?.scale ?? 0, 1.05 * top, 2 * top);
    }
    const name = isCut ? `cut R(x, y) at y = ${y_star}` : "variance R(x, x)";
    pad.begin(`${revealed ? "The" : "Draw the"} ${name}`, high * (isCut ? -1 : BELOW_ZERO), high);
    pad.element.classList.toggle("pc-pickable", !revealed);
    for (const s of /** @type {number[]} */ (S)) pad.upright("pc-term", s);
    pad.level("pc-axis", 0);
    if (isCut) pad.upright("pc-cursor", y_star);
    /** @type {KeyEntry[]} */
    const key = [];
    if (yours.length) {
      pad.band("pc-band", xs, yours);
      pad.curve("pc-yours", xs, yours);
      key.push(["pc-yours", answer ? `you ${percentScore(answer.yours)}%` : "you"]);
    } else if (!revealed) {
      pad.mark("pc-prompt", 0.5, 0.55, "Draw your guess here");
    }
    if (answer?.indicator) {
      pad.curve("pc-estimate", xs, answer.indicator.curve);
      key.push(["pc-estimate", `indicator ${percentScore(answer.indicator)}%`]);
    }
    if (answer) {
      pad.curve("pc-truth", xs, answer.truth);
      key.push(["pc-truth", "truth"]);
    }
    if (answer) pad.axes();
    else pad.axes(isCut ? [[-0.6, "−"], [0, "0"], [0.6, "+"]] : [[0, "0"]]);
    pad.finish(key.length ? key : [["", "any height will do"]]);
  }

  /** @param {State} state */
  python(state) {
    const call = state.quantity === "cut"
      ? `covariance(x, [${state.y_star}])[:, 0]`
      : "variance(x)";
    const script = pythonScript(state, [`x = np.linspace(0, 1, ${this.xs.length})`], [
      `truth = posterior.${call}`,
      `estimate = pc.Indicator(kernel, S, noise_std=${state.tau}).${call}`,
      ...state.quantity === "cut"
        ? [
          `estimate *= np.sign(np.prod((x[:, None] - S) * (${state.y_star} - np.array(S)), axis=1))`,
        ]
        : [],
      ...state.sketch.length ? pythonList("sketch", state.sketch) : [],
      "",
      "",
      "def covered(guess):",
      "    a, b = guess / np.abs(guess).sum(), truth / np.abs(truth).sum()",
      "    return np.minimum(abs(a), abs(b))[a * b > 0].sum()",
      "",
      "",
      "def score(guess):",
      "    flat = max(covered(np.ones_like(x)), covered(-np.ones_like(x)))",
      "    return max((covered(guess) - flat) / (1 - flat), 0)",
      "",
      "",
      ...this.answer?.yours ? [pythonPrint("you", "score(sketch)", ".0%")] : [],
      ...this.answer?.indicator ? [pythonPrint("indicator", "score(estimate)", ".0%")] : [],
    ]);
    return script.filter((line) => line !== PRINT_PEAK); // the sketch shows no scale
  }
}

/** @param {Mounting} mounting */
export function render(mounting) {
  return mountExplorer(mounting, (store, tell) => new SketchStage(store, tell));
}
