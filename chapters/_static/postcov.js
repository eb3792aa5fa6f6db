// What a page of the book adds to its theme. Without it, everything can still be read.

/** Below this share of its size, a formula is harder to read than to scroll. */
const SMALLEST_FORMULA = 0.75;

/** Adds a button under the chapter's title, and returns a function that turns it on or off. */
function addSwitch(
  /** @type {(isOn: boolean) => string} */ label,
  /** @type {(isOn: boolean) => void} */ show,
) {
  const button = document.createElement("button");
  let state = false;
  const turn = (/** @type {boolean} */ isOn) => {
    state = isOn;
    button.textContent = label(isOn);
    show(isOn);
  };
  button.addEventListener("click", () => turn(!state));
  turn(false);
  document.querySelector(".pc-run")?.append(button);
  return turn;
}

/** Opens or closes every fold that `selector` matches. */
function setFolds(/** @type {string} */ selector, /** @type {boolean} */ isOpen) {
  for (const fold of document.querySelectorAll(selector)) fold.toggleAttribute("open", isOpen);
}

/** @type {((isShown: boolean) => void) | undefined} */
let showCode;

function addSwitches() {
  if (!document.querySelector(".pc-run")) return;
  addSwitch(
    (isOn) => `${isOn ? "Close" : "Open"} all proofs and solutions`,
    (isOn) => setFolds(".pc-fold", isOn),
  );
  showCode = addSwitch((isOn) => `${isOn ? "Hide" : "Show"} the drawing code`, (isOn) => {
    document.documentElement.classList.toggle("pc-without-code", !isOn);
    setFolds(".tag_hide-input details.hide", isOn);
  });
}

/** Opens the folds around the target of a link, as few browsers do. */
function revealTarget() {
  const target = document.getElementById(decodeURIComponent(location.hash.slice(1)));
  if (!target) return;
  if (target.id.startsWith("code-") || target.closest("details.hide")) showCode?.(true);
  let fold = target.closest("details");
  for (; fold; fold = fold.parentElement?.closest("details") ?? null) fold.open = true;
  target.scrollIntoView();
}

function fitFormulas() {
  for (const formula of document.querySelectorAll("div.math")) {
    if (!(formula instanceof HTMLElement) || !formula.clientWidth) continue;
    formula.style.fontSize = "";
    const parts = [formula, ...formula.querySelectorAll("mjx-container")];
    const share = formula.clientWidth / Math.max(...parts.map((part) => part.scrollWidth));
    if (share < 1) formula.style.fontSize = `${Math.max(0.97 * share, SMALLEST_FORMULA)}em`;
  }
}

/** @type {(() => void) | undefined} Puts the page back as it was before it was printed. */
let undoPrinting;

/** On paper every fold is open, and the theme is light. */
function setPrinting(/** @type {boolean} */ isPrinting) {
  if (!isPrinting) {
    undoPrinting?.();
    undoPrinting = undefined;
  } else if (!undoPrinting) {
    const { dataset } = document.documentElement;
    const { theme } = dataset;
    const closed = document.querySelectorAll(":is(.pc-fold, .pc-checks, .pc-answer):not([open])");
    dataset.theme = "light";
    for (const fold of closed) fold.toggleAttribute("open", true);
    undoPrinting = () => {
      dataset.theme = theme;
      for (const fold of closed) fold.toggleAttribute("open", false);
    };
  }
}

/** On a phone the contents cover the page, so they close once the reader has chosen. */
function closeContents(/** @type {MouseEvent} */ { target }) {
  const drawer = document.getElementById("pst-secondary-sidebar-checkbox");
  const isChoice = target instanceof Element && target.closest(".bd-sidebar-secondary a");
  if (isChoice && drawer instanceof HTMLInputElement) drawer.checked = false;
}

/** A link to the address that the page already has gives no "hashchange". */
function revealAgain(/** @type {MouseEvent} */ { target }) {
  if (target instanceof Element && target.closest("a")?.href === location.href) revealTarget();
}

addEventListener("click", closeContents);
addEventListener("click", revealAgain);
addEventListener("beforeprint", () => setPrinting(true));
addEventListener("afterprint", () => setPrinting(false));
matchMedia("print").addEventListener("change", (medium) => setPrinting(medium.matches));
addEventListener("DOMContentLoaded", () => {
  addSwitches();
  revealTarget();
});
addEventListener("hashchange", revealTarget);
addEventListener("load", async () => {
  await Reflect.get(globalThis, "MathJax")?.startup?.promise;
  // The text changes its size when the window does, and when a fold opens.
  const article = document.querySelector("article");
  if (article) new ResizeObserver(() => requestAnimationFrame(fitFormulas)).observe(article);
});
