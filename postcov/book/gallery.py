"""The generated parts of the book: the reproduction report, and what other pages quote."""

import inspect
import io
import re
from html import escape

from PIL import Image

from .. import paper
from ..show import thresholds
from ..show.badges import CAVEATS, claim_html, headline
from ..show.pictures import webp
from ..show.records import Record, anchor, file_stem, fold
from .cache import versions
from .figure_links import links
from .results import Results, claims_in
from .source import title

_NUMBERED = re.compile(r"(Figure|Table|Theorem|Lemma|Proposition|Corollary) \w+\.\w+")
_THUMBNAIL = (420, 280)  # pixels, which is twice a card's size, for dense screens
_THUMBNAIL_QUALITY = 80


def raw(html: str) -> str:
    return f"```{{raw}} html\n{html}\n```\n"


def _link(chapter: str, target: str, text: str) -> str:
    return f'<a href="{chapter}.html#{target}">{text}</a>'


def _thresholds() -> str:
    meanings = {
        "banded": f"{thresholds.BANDED:.0%} of ΣR² lies within a stated distance of the diagonal",
        "tensor product": f"one product u(x)v(y) explains {thresholds.TENSOR_PRODUCT:.0%} of ΣR²",
        "boundary effect": f"the outer blocks peak {thresholds.BOUNDARY_EFFECT:g} times as high",
        "captures the pattern": f"a correlation of {thresholds.CAPTURES:g} or more",
        "locates the large values": f"the largest tenths overlap by {thresholds.LOCATES:.0%}",
        "similar": "it captures the pattern, with a relative error within "
        f"{thresholds.SIMILAR:.2g}",
        "fails": f"a relative error above {thresholds.FAILS:g}, which is worse than guessing zero",
        "almost identical": f"a relative difference of at most {thresholds.ALMOST_IDENTICAL:.0%}",
        "much larger, or smaller": f"by a factor of {thresholds.MUCH:g}",
        "matches a random experiment": f"within a factor of {thresholds.MATCHES:g}",
    }
    rows = "".join(f"| {words} | {meaning} |\n" for words, meaning in meanings.items())
    return f"| words | our threshold |\n|-|-|\n{rows}"


def claim_line(claim: Record, *, with_id: bool = True) -> str:
    is_numbered = _NUMBERED.fullmatch(claim["about"])
    target = anchor(claim["about"]) if is_numbered else ""
    about = _link(claim["chapter"], target, escape(claim["about"]))
    name = f' id="{claim["id"]}"' if with_id else ""
    return f'<p{name} class="pc-claim">{claim_html(claim, about)}</p>'


def _marked(claims: list[Record], caveat: str) -> str:
    """A fold that repeats each claim with this caveat."""
    lines = [claim_line(claim, with_id=False) for claim in claims if claim.get(caveat)]
    count = f"Every {caveat} check: {len(lines)} of {len(claims)}"
    return raw(fold("pc-checks", count, "".join(lines)))


def thumbnail_link(chapter: str, record: Record) -> str:
    """A small picture that leads to the figure, or nothing if the record is a table's."""
    if record["kind"] != "figure":
        return ""
    name = record["name"]
    image = f'<img src="_static/{file_stem(name)}.webp" alt="{escape(record["alt"])}">'
    return _link(chapter, anchor(name), image)


def _card(chapter: str, record: Record) -> str:
    name = _link(chapter, anchor(record["name"]), f"<b>{record['name']}</b>")
    files = links(record, "_static/", f"{chapter}.html")
    return f'<div class="pc-card">{thumbnail_link(chapter, record)}<p>{name} {files}</p></div>'


def _report(book: list[Results], listed: set[str]) -> str:
    """Every figure, table and check, but for those about an item that is already `listed`."""
    parts = [record["caption"] for results in book for record in results.of_kind("missing")]
    parts += ["## Our own figures, tables and checks"]
    for results in book:
        shown = [r for r in results.of_kind("figure", "table") if r["name"] not in listed]
        cards = "".join(_card(results.chapter, record) for record in shown)
        claims = [claim for claim in results.claims if claim["about"] not in listed]
        checks = fold("pc-checks", headline(claims), "".join(map(claim_line, claims)))
        if shown or claims:
            body = f'<div class="pc-gallery">{cards}</div>{checks if claims else ""}'
            parts += [f"**{title(results.notebook)}**", raw(body)]
    rows = "\n".join(f"| {name} | {version} |" for name, version in versions().items())
    return "\n\n".join([*parts, "## Library versions", f"| library | version |\n|-|-|\n{rows}\n"])


def _paper_source() -> str:
    """The file paper.py as Markdown, with a link target before each function."""
    blocks = []
    for part in re.split(r"\n\n\n", inspect.getsource(paper)):
        if function := re.search(r"^def (\w+)", part, re.MULTILINE):
            blocks.append(raw(f'<div id="paper.{function[1]}" class="pc-target"></div>'))
        blocks.append(f"```python\n{part.rstrip()}\n```\n")
    return "\n".join(blocks)


def _thumbnail(png: bytes) -> bytes:
    picture = Image.open(io.BytesIO(png))
    picture.thumbnail(_THUMBNAIL)
    return webp(picture, _THUMBNAIL_QUALITY)


def generated_files(book: list[Results], listed: set[str]) -> dict[str, bytes]:
    """The report, the files that it links to, and a snippet for each claim, figure and table.

    A page quotes a snippet with ``{include} generated/figure-3-1.md``.
    """
    snippets = {
        "report": _report(book, listed),
        "thresholds": _thresholds(),
        "paper": _paper_source(),
    }
    snippets |= {caveat: _marked(claims_in(book), caveat) for caveat in CAVEATS}
    files = {"_static/paper.py": inspect.getsource(paper).encode()}
    for results in book:
        for record in results.of_kind("figure", "table", "missing"):
            snippets[anchor(record["name"])] = raw(record["html"])
        for name, content in results.files("figure", "table").items():
            files[f"_static/{name}"] = content
            if name.endswith(".png"):
                files[f"_static/{name.removesuffix('.png')}.webp"] = _thumbnail(content)
    snippets |= {claim["id"]: raw(claim_line(claim, with_id=False)) for claim in claims_in(book)}
    return files | {f"generated/{name}.md": text.encode() for name, text in snippets.items()}
