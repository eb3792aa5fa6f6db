"""The index of the paper: a plain page lists its items, and the build adds what became of each."""

import re
from html import escape

from ..show.badges import badges, headline
from ..show.records import Record, anchor, fold
from .figure_links import links
from .gallery import claim_line, raw, thumbnail_link
from .results import Results, claims_in
from .source import BookError, title

_ROW = re.compile(
    r"\| \[(?P<name>[^\]]+)\]\((?P<chapter>[\w-]+)\.ipynb#(?P<target>[\w-]+)\) "
    r"\| (?P<about>.*) \|(?P<functions>.*)\|(?P<judged_by>.*)\|"
)
_TABLE = re.compile(r"^\| in the paper \|.*\n.*\n(?P<rows>(?:\|.*\n)+)", re.MULTILINE)


def _badges(claims: list[Record]) -> str:
    return badges([claim for claim in claims if not claim["ours"]])


def _verdict(name: str, judged_by: str, claims: list[Record]) -> str:
    """The item's own checks, or else the outcome of those that it is `judged_by`."""
    if own := [claim for claim in claims if claim["about"] == name]:
        return fold("pc-checks", headline(own), "".join(map(claim_line, own)), _badges(own))
    if not judged_by:
        return '<p class="pc-judged">A definition, so there is nothing to check.</p>'
    starts = tuple(f"{anchor(each)}-" for each in judged_by.split(";"))
    others = [claim for claim in claims if f"{claim['id']}-".startswith(starts)]
    if not others:
        raise BookError(f"The index judges {name} by {judged_by}, but there is no such check.")
    homes = {claim["about"]: f"#{claim['id']}" for claim in others[::-1]}
    where = ", ".join(f'<a href="{homes[about]}">{about}</a>' for about in reversed(homes))
    return f'<p class="pc-judged">{_badges(others)} under {where}</p>'


def _item(row: re.Match[str], book: list[Results]) -> str:
    name = row["name"]
    (results,) = [each for each in book if each.chapter == row["chapter"]]
    home = f"{results.chapter}.html#{row['target']}"
    parts = [f'<a href="{home}">chapter {title(results.notebook).split()[0].rstrip(".")}</a>']
    functions = re.findall(r"`(\w+)`", row["functions"])
    calls = [f'<a href="api-paper.html#paper.{each}"><code>{each}</code></a>' for each in functions]
    parts += [", ".join(calls)] if calls else []
    picture = ""
    if "files" in (record := results.records.get(name, {})):
        picture = thumbnail_link(results.chapter, record)
        parts.append(links(record, "_static/", f"{results.chapter}.html"))
    return (
        f'<div class="pc-item" id="item-{row["target"]}"><div>'
        f'<p><a href="{home}"><b>{name}</b></a> {escape(row["about"])}</p>'
        f'<p class="pc-where">{" · ".join(parts)}</p>'
        f"{_verdict(name, row['judged_by'].strip(), claims_in(book))}</div>{picture}</div>"
    )


def indexed(page: str, book: list[Results]) -> tuple[str, set[str]]:
    """The `page` with its tables of the paper's items filled in, and the names of those items."""
    names = set()

    def filled(table: re.Match[str]) -> str:
        items = []
        for line in table["rows"].splitlines():
            if not (row := _ROW.fullmatch(line)):
                raise BookError(f"This row of the index needs a link and three more cells: {line}")
            names.add(row["name"])
            items.append(_item(row, book))
        return raw("".join(items))

    return _TABLE.sub(filled, page), names
