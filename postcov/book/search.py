"""What Sphinx's search needs to land on an answer: index entries, and passages to quote.

An index entry is made for each numbered item, and for each term that a chapter defines in bold.
Each passage gets an id, so that search.js can quote it and link to it.
"""

import json
import re
import unicodedata
from collections.abc import Iterator, Mapping
from contextlib import suppress
from html import unescape
from itertools import chain

from docutils import nodes
from sphinx import addnodes

from ..show.records import anchor
from .source import Book

_BOLD = re.compile(r"\*\*\[?(\w[\w'–\- ]*\w)(?:\]\([^)]*\))?\*\*")
_LONGEST_TERM = 4  # words. A longer phrase in bold is emphasis.
_TAG = re.compile(r"\\tag\{(\d\.\d+)\}")
_RESULT = re.compile(r"(?:Theorem|Lemma|Proposition|Corollary) \d\.\d+")
_CAPTION = re.compile(
    r'<figure id="([\w-]+)".*?<figcaption[^>]*>(.*?)(?:<span class="pc-li|</figc)', re.S
)
_CLAIM = re.compile(r'<p id="([\w-]+)" class="pc-claim".*?(<b>.*?)</p>', re.S)
_MISSING = re.compile(r'<p id="([\w-]+)" class="pc-missing">.*?((?:Figure|Table) \d.*?)</p>', re.S)
_FUNCTION = re.compile(r'id="(paper\.(\w+))"')
_SYMBOLS = {"le": "≤", "ge": "≥", "ne": "≠", "times": "×", "approx": "≈", "ell": "ℓ", "sqrt": "√"}
_SYMBOLS |= {"to": "→", "sum": "Σ", "prod": "Π", "infty": "∞", "in": "∈", "cdot": "·", "ln": "ln"}
_SYMBOLS |= {name: name for name in ("exp", "max", "min", "sin", "tanh")}
_FONTS = {"mathbf", "mathcal", "mathbb", "operatorname", "text", "hat", "big", "left", "right"}
_UNSPOKEN = re.compile(r"\\(?:begin|end|tag)\{.*?\}|\\[,;]|\\(?=[{}])")
_FRACTION = re.compile(r"\\frac(\w|\{[^{}]*\})\{([^{}]*)\}")
_SECTION = re.compile(r"(\d(?:\.\d)?)\.? ")


def _plain_formula(latex: str) -> str:
    """A short formula in plain letters, or an ellipsis for one that they cannot spell."""

    def spelt(command: re.Match[str]) -> str:
        name = command[1]
        with suppress(KeyError):
            case = "CAPITAL" if name[0].isupper() else "SMALL"
            return unicodedata.lookup(f"GREEK {case} LETTER {name}")
        return "" if name in _FONTS else _SYMBOLS.get(name, command[0])

    bare = _FRACTION.sub(r"\1/(\2)", _UNSPOKEN.sub("", latex.replace(r"\|", "‖")))
    text = re.sub(r"\\([A-Za-z]+)", spelt, bare)
    return "…" if "\\" in text else re.sub("[{}]", "", text).strip()


def _prose(node: nodes.Node) -> str:
    if isinstance(node, nodes.math):
        return _plain_formula(node.astext())
    if isinstance(node, nodes.raw):
        return ""
    return node.astext() if isinstance(node, nodes.Text) else "".join(map(_prose, node.children))


def _spellings(term: str) -> set[str]:
    """The term with and without its accents, and in the singular and the plural."""
    bare = unicodedata.normalize("NFKD", term.replace("–", "-")).encode("ascii", "ignore").decode()
    return {each.removesuffix("s") + ending for each in (term, bare) for ending in ("", "s")}


def _key(term: str) -> str:
    return term.lower().replace("’", "'")


class SearchIndex:
    def __init__(self, book: Book, synonyms: Mapping[str, list[str]]) -> None:
        self._chapters = book.chapters
        self._synonyms = synonyms
        #: Each page's passages: the ids that lead to one, its text, and whether it is code.
        self._passages: dict[str, list[tuple[list[str], str, bool]]] = {}
        #: The first chapter that has each term in bold.
        self._defined_in: dict[str, str] = {}
        for chapter in book.chapters:
            cells = [cell for cell in book.read(chapter).cells if cell.cell_type == "markdown"]
            for term in _BOLD.findall(" ".join(cell.source for cell in cells)):
                if len(term.split()) <= _LONGEST_TERM:
                    self._defined_in.setdefault(_key(term), chapter)

    def read(self, page: str, doctree: nodes.document) -> None:
        """Note the page's passages, and add its index entries to the `doctree`."""
        self._passages[page] = []
        entries: dict[str, str] = {}
        for node in list(doctree.findall(nodes.Element)):
            for name, target in self._visit(page, node):
                entries.setdefault(name, target)
        listed = [("single", name, target, "main", None) for name, target in entries.items()]
        doctree.append(addnodes.index(entries=listed))

    def script(self) -> bytes:
        """The passages as a script, since a page that is opened from disk cannot fetch JSON."""
        return f"globalThis.PASSAGES = {json.dumps(self._passages, ensure_ascii=False)};".encode()

    def _visit(self, page: str, node: nodes.Element) -> Iterator[tuple[str, str]]:
        """The name and the target of each index entry that the node makes."""
        passages = self._passages[page]
        if isinstance(node, nodes.paragraph | nodes.literal_block):
            is_code = isinstance(node, nodes.literal_block)
            if is_code and not self._is_worth_finding(node):
                return
            target = f"passage-{len(passages)}"
            node["ids"].append(target)
            leading = [target, *self._headings_above(node)]
            passages.append((leading, _prose(node), is_code))
            for bold in node.findall(nodes.strong):
                if self._defined_in.get(term := _key(bold.astext())) == page:
                    for name in [term, *self._synonyms.get(term, [])]:
                        yield from ((spelling, target) for spelling in sorted(_spellings(name)))
        elif isinstance(node, nodes.raw):
            yield from ((name, target) for target, name in _FUNCTION.findall(node.astext()))
            found = (pattern.findall(node.astext()) for pattern in (_CAPTION, _CLAIM, _MISSING))
            for target, html in chain.from_iterable(found):
                text = unescape(re.sub("<[^>]*>", "", html))
                passages.append(([target], text, False))
                label = re.match(r"((?:Figure|Table) \w\.\w+)(?:\. | was not regenerated)", text)
                if label and page in self._chapters:
                    yield label[1], target
                    yield anchor(label[1]).replace("-", "_"), target  # the name of its function
        elif isinstance(node, nodes.math_block) and passages:
            ids, sentence, is_code = passages[-1]
            passages[-1] = ids, f"{sentence} {_plain_formula(node.astext())}", is_code
            for number in _TAG.findall(node.astext()):
                target = anchor(f"equation {number}")
                passages[-1][0].append(target)  # the sentence that leads up to it
                yield f"Equation {number}", target
        elif isinstance(node, nodes.title) and (result := _RESULT.match(node.astext())):
            yield result[0], anchor(result[0])
        elif isinstance(node, nodes.title) and (section := _SECTION.match(node.astext())):
            names = f"Section {section[1]}", f"Chapter {section[1]}"
            yield from ((name, target) for name in names for target in node.parent["ids"][:1])

    @staticmethod
    def _headings_above(passage: nodes.Element) -> list[str]:
        """The ids of the passage's section or theorem. A search quotes the first that has one."""
        title = passage.parent[0]
        result = isinstance(title, nodes.title) and _RESULT.match(title.astext())
        return [anchor(result[0])] if result else passage.parent["ids"]

    @staticmethod
    def _is_worth_finding(code: nodes.Element) -> bool:
        return "tag_hide-input" not in code.parent.parent.get("classes", [])
