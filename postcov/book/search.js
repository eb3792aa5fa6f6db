// On the page of search results: gives each hit a passage of prose, and a link to that passage.

/** @typedef {[ids: string[], text: string, isCode: boolean]} Passage */

const SNIPPET_LETTERS = 260;
const KINDS = "Figure Table Equation Theorem Lemma Proposition Corollary Section Chapter".split(
  " ",
);
/** @type {Record<string, string>} The abbreviations that are not the beginning of their word. */
const ABBREVIATIONS = { eqn: "eq", eqs: "eq", thm: "th", tbl: "tab", "§": "sec" };
/** Such as Figure 2.1b, "(3.20)", Prop. 3.4 or 4.7. */
const NUMBERED = /^["“'\s]*([a-z§]*)\.?\s*(\()?([\dt]\.(?:\d+|[a-z]\b))\)?\(?[a-d]?\)?["”'\s]*$/i;

/** @typedef {[page: string, title: string, anchor: string, ...rest: unknown[]]} Hit */

/** The index entries that a query for a numbered item can mean, or null for any other query. */
function numberedEntries(/** @type {string} */ query) {
  const [, typed = "", bracket, number] = query.toLowerCase().match(NUMBERED) ?? [];
  const start = ABBREVIATIONS[typed] ?? (typed || (bracket ? "eq" : ""));
  const kinds = KINDS.map((kind) => kind.toLowerCase()).filter((kind) => kind.startsWith(start));
  return number && kinds.length ? kinds.map((kind) => `${kind} ${number}`) : null;
}

/** The beginnings of the query's words, which also match their other endings. */
function queryStems() {
  const query = new URLSearchParams(location.search).get("q") ?? "";
  const stemmer = new (Reflect.get(globalThis, "Stemmer"))();
  const words = query.toLowerCase().match(/\d\.\w+|[\p{L}\p{N}_]+/gu) ?? [];
  return words.map((word) => {
    if (word.includes(".")) return word.replace(".", "\\."); // a number such as 4.6 is one word
    const stem = stemmer.stemWord(word);
    return word.startsWith(stem) ? stem : stem.slice(0, -1);
  });
}

/**
 * The first of the passages that hold the most of the query. Prose is preferred to code.
 * @param {Passage[]} passages
 * @param {RegExp[]} patterns
 */
function bestPassage(passages, patterns) {
  const merit = (/** @type {Passage} */ [, text, isCode]) =>
    patterns.filter((pattern) => pattern.test(text)).length - (isCode ? 0.5 : 0);
  return passages.reduce((best, passage) => merit(passage) > merit(best) ? passage : best);
}

/**
 * @param {Passage} passage
 * @param {RegExp} anyWord It captures a word of the query.
 */
function snippet([, text, isCode], anyWord) {
  const quoted = document.createElement("p");
  quoted.className = "context";
  if (isCode) {
    quoted.textContent = "This is in the page’s code.";
    return quoted;
  }
  const found = Math.max(text.search(anyWord), 0);
  const start = found < SNIPPET_LETTERS / 2 ? 0 : text.indexOf(" ", found - SNIPPET_LETTERS / 3);
  const end = text.indexOf(" ", start + SNIPPET_LETTERS);
  const excerpt = `${start ? "…" : ""}${
    end < 0 ? text.slice(start) : `${text.slice(start, end)} …`
  }`;
  excerpt.split(anyWord).forEach((piece, index) => {
    const part = document.createElement(index % 2 ? "mark" : "span");
    part.textContent = piece;
    quoted.append(part);
  });
  return quoted;
}

/**
 * The passage of a page that a hit leads to.
 * @param {string} page
 * @param {string} id
 */
function passageOf(page, id) {
  /** @type {Passage[]} */
  const passages = Reflect.get(globalThis, "PASSAGES")[page] ?? [];
  if (id) return passages.find(([ids]) => ids.includes(id));
  return passages.length ? bestPassage(passages, queryPatterns()) : undefined;
}

function queryPatterns() {
  return queryStems().map((stem) => new RegExp(`(?<!\\p{L})${stem}`, "iu"));
}

/** @param {HTMLAnchorElement} link */
function describeHit(link) {
  const [file, id] = (link.getAttribute("href") ?? "").split("#");
  const stems = queryStems();
  const passage = passageOf(file.replace(/\.html$/, ""), id);
  if (!passage || !stems.length) return;
  const isTitle = queryPatterns().every((pattern) => pattern.test(link.textContent ?? ""));
  if (!id && !isTitle) link.hash = passage[0][0];
  link.parentElement?.append(
    snippet(passage, new RegExp(`(?<!\\p{L})((?:${stems.join("|")})\\p{L}*)`, "iu")),
  );
}

/** Makes Sphinx give a numbered item and nothing else, and each passage once. Its best hit is last. */
function refineSearch() {
  // @ts-expect-error: Sphinx declares it in a script of its own.
  const search = Search;
  const usual = search._performSearch;
  search._performSearch = (/** @type {string} */ query, /** @type {unknown[]} */ ...others) => {
    const { indexentries, docnames, titles, filenames } = search._index;
    /** @type {Hit[]} */
    const hits = numberedEntries(query)?.reverse().flatMap((entry) => indexentries[entry] ?? [])
      .map(([page, id]) => [docnames[page], titles[page], `#${id}`, null, 100, filenames[page]]) ??
      usual(query, ...others);
    const places = hits.map((hit) => passageOf(hit[0], hit[2].slice(1)) ?? hit[0] + hit[2]);
    return hits.filter((_, index) => places.lastIndexOf(places[index]) === index);
  };
}

addEventListener("DOMContentLoaded", () => {
  refineSearch();
  const results = document.getElementById("search-results");
  const describeNewHits = () => {
    for (const link of results?.querySelectorAll("li > a:not(.pc-described)") ?? []) {
      link.classList.add("pc-described");
      if (link instanceof HTMLAnchorElement) describeHit(link);
    }
  };
  if (results) {
    new MutationObserver(describeNewHits).observe(results, { childList: true, subtree: true });
  }
  describeNewHits();
});
