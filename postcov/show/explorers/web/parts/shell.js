// What every explorer has around its panels: controls, notes, and the buttons for sharing.

import { NEGLIGIBLE } from "../numerics/posterior.js";
import { CONTROLS, viewSwitches } from "./controls.js";
import { button, element, setText } from "./dom.js";
import { linkedState, linkTo } from "./link.js";
import { Store } from "./store.js";
/** @import { Posterior } from "../numerics/posterior.js" */
/** @import { Model, State } from "./store.js" */

/** @typedef {{model: Model, el: HTMLElement, isPage?: boolean}} Mounting */
/** @typedef {{size: string, signed: string}} Ramps The colours of the present theme. */

/**
 * The part that differs from one explorer to another.
 * @typedef {object} Stage
 * @property {HTMLElement} element
 * @property {string} hint
 * @property {HTMLElement[]} buttons
 * @property {Record<string, string>} viewLabels
 * @property {(state: State, ramps: Ramps) => Drawn} draw
 * @property {(state: State) => string[]} python
 * @property {import("./controls.js").Control[]} [controls] Its own, after the set-up's.
 * @property {import("./link.js").LinkTests} [linkTests]
 */

/**
 * @typedef {object} Drawn
 * @property {string[]} notes
 * @property {Posterior} [posterior]
 * @property {number} [peak] The largest variance.
 * @property {Record<string, unknown>} [results] Further numbers for `data-state`.
 */

/** The attributes by which the book and JupyterLab name their themes. */
const THEME_ATTRIBUTES = ["data-theme", "data-jp-theme-light"];

const MOST_COPIED_ROWS = 14;

/** @type {Record<string, string>} What each control can do for a singular matrix. */
const REMEDIES = { tau: "add noise", rho: "lower ρ" };

/**
 * @param {Drawn} drawn
 * @param {string[]} controls Only these are advised.
 */
function numericalNotes({ posterior, peak = Infinity }, controls) {
  if (!posterior) return [];
  const kept = `Kept ${posterior.kept.length} of ${posterior.S.length} points`;
  const notes = [];
  if (posterior.isSingular) {
    notes.push(
      `${kept}: in double precision the hollow ones add nothing to the others, so the variance ` +
        "is an upper bound.",
    );
    const remedies = controls.flatMap((name) => REMEDIES[name] ?? []);
    if (remedies.length) notes.push(`To use them all, ${remedies.join(" or ")}.`);
  } else if (posterior.kept.length < posterior.S.length) {
    notes.push(`${kept}: without noise, a repeated point adds nothing.`);
  }
  if (peak < NEGLIGIBLE) notes.push("What is left of the variance is only rounding error.");
  return notes;
}

class Shell {
  /** @type {string[]} Notes that outlast a redrawing, until the reader changes something. */
  lasting = [];

  /**
   * @param {Mounting} mounting
   * @param {(store: Store, tell: (text: string) => void) => Stage} makeStage
   */
  constructor({ model, el, isPage = false }, makeStage) {
    this.store = new Store(model, () => {
      this.lasting = [];
      this.draw();
    });
    const { setup } = this.store;
    this.stage = makeStage(this.store, (text) => setText(this.note, text));
    this.controls = setup.controls.map((name) => CONTROLS[name](this.store));
    this.controls.push(...this.stage.controls ?? []);
    if (setup.optional.length) this.controls.push(viewSwitches(this.store, this.stage.viewLabels));
    this.note = element("p", { class: "pc-remark", role: "status" });
    this.hint = element("p", { class: "pc-hint" });
    this.copied = element("textarea", { readonly: "", hidden: "", "aria-label": "text to copy" });
    this.closer = button("Close", () => this.showCopied(false));
    /** @type {Ramps | null} */
    this.ramps = null;

    const isSlider = (/** @type {HTMLElement} */ part) => part.matches(".pc-range");
    const parts = this.controls.map((control) => control.element);
    const buttons = this.stage.buttons.length
      ? [element("div", { class: "pc-buttons" }, ...this.stage.buttons)]
      : [];
    const sharing = [button("Copy as Python", () => this.copyPython())];
    if (isPage) sharing.push(button("Copy link", () => this.copyLink()));
    for (const each of sharing) each.classList.add("pc-sharing");
    const reset = button("Reset", () => this.store.update(this.store.initial));
    this.root = element(
      "div",
      {
        class: "pc-explorer",
        role: "group",
        "aria-label": setup.description,
        "data-lm-suppress-shortcuts": "true", // keeps JupyterLab's own keys out
      },
      element("div", { class: "pc-sliders" }, ...parts.filter(isSlider)),
      this.stage.element,
      this.note,
      element("div", { class: "pc-rows" }, ...parts.filter((part) => !isSlider(part)), ...buttons),
      element("div", { class: "pc-actions" }, reset, ...sharing, this.closer),
      this.copied,
      this.hint,
    );
    el.append(this.root);
    if (!isPage) el.append(element("p", {}, element("b", {}, "Try it. "), setup.caption));
    this.draw();
    if (isPage) this.followLink();
  }

  followLink() {
    try {
      this.store.update(linkedState(this.store.setup, this.store.initial, this.stage.linkTests));
    } catch {
      this.lasting = ["The link is damaged, so this is the usual start. Ask for it again."];
      this.draw();
    }
  }

  /** Reading a style makes the browser lay out the page, so it is done once for each theme. */
  currentRamps() {
    if (this.ramps) return this.ramps;
    const style = getComputedStyle(this.root);
    const ramps = {
      size: style.getPropertyValue("--pc-size-ramp"),
      signed: style.getPropertyValue("--pc-signed-ramp"),
    };
    if (ramps.size) this.ramps = ramps; // it is empty until Jupyter has put us into the page
    return ramps;
  }

  restyle() {
    this.ramps = null;
    this.draw();
  }

  draw() {
    const { state, setup } = this.store;
    const drawn = this.stage.draw(state, this.currentRamps());
    for (const control of this.controls) control.show(state);
    const notes = [...this.lasting, ...numericalNotes(drawn, setup.controls), ...drawn.notes];
    setText(this.note, notes.join(" "));
    setText(this.hint, this.stage.hint);
    this.showCopied(false);
    const kept = drawn.posterior?.kept.length;
    this.root.dataset.state = JSON.stringify({
      ...state,
      peak: drawn.peak,
      kept,
      ...drawn.results,
    });
  }

  /** @param {boolean} isShown */
  showCopied(isShown) {
    this.copied.hidden = this.closer.hidden = !isShown;
  }

  copyPython() {
    this.copy(`${this.stage.python(this.store.state).join("\n")}\n`);
  }

  copyLink() {
    this.copy(linkTo(this.store.setup.name, this.store.state));
  }

  /** @param {string} text It is also shown, as a browser may refuse us the clipboard. */
  async copy(text) {
    this.copied.value = text;
    this.copied.rows = Math.min(text.split("\n").length, MOST_COPIED_ROWS);
    this.showCopied(true);
    try {
      await navigator.clipboard.writeText(text);
      setText(this.note, "Copied.");
    } catch {
      this.copied.select();
      setText(this.note, "The browser keeps its clipboard to itself. Copy the selected text.");
    }
  }
}

/**
 * Build an explorer, and return the function that anywidget calls to take it down.
 * @param {Mounting} mounting
 * @param {(store: Store, tell: (text: string) => void) => Stage} makeStage
 */
export function mountExplorer(mounting, makeStage) {
  const shell = new Shell(mounting, makeStage);
  const themes = new MutationObserver(() => shell.restyle());
  for (const holder of [document.documentElement, document.body]) {
    themes.observe(holder, { attributeFilter: THEME_ATTRIBUTES });
  }
  const arrival = new ResizeObserver(() => shell.ramps || shell.draw());
  arrival.observe(shell.root);
  return () => {
    themes.disconnect();
    arrival.disconnect();
  };
}
