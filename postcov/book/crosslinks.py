"""Links from each mention of a numbered equation, theorem, figure or table to where it stands.

They are made in the finished pages, so that a chapter's text stays plain in Jupyter, and so that
captions and claims get them too.
"""

import re

from ..show.records import anchor

_NUMBER = r"\d\.(?:\d+|[A-Z])\b"
_RESULT = rf"(?:Theorem|Lemma|Proposition|Corollary) {_NUMBER}"
_EQUATION_BLOCK = re.compile(r'<div class="[^"]*\bmath\b[^"]*"[^>]*>[^<]*</div>')
_TAG = re.compile(rf"\\tag\{{({_NUMBER})\}}")
_RESULT_TITLE = re.compile(rf'<p class="admonition-title">({_RESULT})')
_SHOWN = re.compile(r' id="((?:equation|theorem|lemma|proposition|corollary|figure|table)-\d-\w+)"')
_MENTION = re.compile(rf"\((?P<equation>{_NUMBER})\)|{_RESULT}|(?:Figure|Table) {_NUMBER}")
# Tags, and the elements in which a link would break something or would point at itself.
_NOT_PROSE = re.compile(
    r"(<(script|style|pre|code|a|h\d|summary|button|label)\b.*?</\2>"
    r'|<(span|div) class="[^"]*\bmath\b.*?</\3>'
    r'|<p [^>]*"admonition-title">.*?</p>|<figcaption[^>]*><b>.*?</b>|<[^>]*>)',
    re.DOTALL,
)


def _with_anchors(html: str) -> str:
    def equation(block: re.Match[str]) -> str:
        names = [anchor(f"equation {number}") for number in _TAG.findall(block[0])]
        return "".join(f'<span id="{name}" class="pc-target"></span>' for name in names) + block[0]

    def result(title: re.Match[str]) -> str:
        return f'<p id="{anchor(title[1])}" class="admonition-title">{title[1]}'

    return _RESULT_TITLE.sub(result, _EQUATION_BLOCK.sub(equation, html))


def _with_links(html: str, homes: dict[str, str]) -> str:
    def link(mention: re.Match[str]) -> str:
        name = anchor(f"equation {mention[0]}" if mention["equation"] else mention[0])
        if name not in homes:
            return mention[0]
        return f'<a class="pc-mention" href="{homes[name]}">{mention[0]}</a>'

    before, article, after = re.split(
        r"(<article\b.*</article>)", html, maxsplit=1, flags=re.DOTALL
    )
    pieces = []
    position = 0
    for kept in _NOT_PROSE.finditer(article):
        pieces += [_MENTION.sub(link, article[position : kept.start()]), kept[0]]
        position = kept.end()
    return "".join([before, *pieces, after])


def crosslinked(pages: dict[str, str]) -> dict[str, str]:
    """The HTML of `pages`, by file name, with links. What two pages show is linked to the first."""
    anchored = {name: _with_anchors(html) for name, html in pages.items()}
    homes: dict[str, str] = {}
    for name, html in anchored.items():
        for target in _SHOWN.findall(html):
            homes.setdefault(target, f"{name}#{target}")
    return {name: _with_links(html, homes) for name, html in anchored.items()}
