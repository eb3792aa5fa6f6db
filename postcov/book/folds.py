"""Each dropdown of a page as one collapsed <details> fold, with the cells that it owns."""

import re
from collections.abc import Iterator
from html import escape

from nbformat import NotebookNode
from nbformat.v4 import new_markdown_cell

from .prose import ADMONITION

#: A cell with one of these tags goes into the dropdown that ends the text before it.
_OWNED = {"in-fold", "hide-cell"}
_SOLUTION = "show.solution()\n"
_CLOSE = "</details>\n"


def _is_dropdown(box: re.Match[str]) -> bool:
    return "dropdown" in (box["kind"] or "")


def _opening(title: str) -> str:
    return f'<details class="pc-fold"><summary>{escape(title)}</summary>\n\n'


def _unfold(cell: NotebookNode) -> NotebookNode:
    """The cell without its own fold, which a solution does not need inside another."""
    cell.metadata["tags"] = [tag for tag in cell.metadata["tags"] if tag != "hide-cell"]
    cell.source = cell.source.removeprefix(_SOLUTION)
    return cell


def _with_folds(text: NotebookNode, owned: list[NotebookNode]) -> Iterator[NotebookNode]:
    source = text.source.strip()
    ending = ""

    def fold(box: re.Match[str]) -> str:
        nonlocal ending
        if not _is_dropdown(box):
            return box[0]
        is_last = box.end() == len(source) and bool(owned)
        ending = _CLOSE if is_last else ""
        return f"{_opening(box['title'])}{box['body']}\n{'' if is_last else _CLOSE}"

    text.source = ADMONITION.sub(fold, source)
    yield text
    yield from map(_unfold, owned) if ending else owned
    if ending:
        yield new_markdown_cell(ending)


def folded(cells: list[NotebookNode]) -> list[NotebookNode]:
    """The cells, changed in place to turn dropdowns into folds, and new cells that close those."""
    groups: list[list[NotebookNode]] = []
    for cell in cells:
        if groups and _OWNED.intersection(cell.metadata.get("tags", [])):
            groups[-1].append(cell)
        else:
            groups.append([cell])
    result: list[NotebookNode] = []
    for first, *owned in groups:
        for cell in owned:  # their own dropdowns become folds within the fold
            if cell.cell_type == "markdown":
                list(_with_folds(cell, []))
        if first.cell_type == "markdown":
            result += _with_folds(first, owned)
        else:
            result += [first, *owned]
    return result
