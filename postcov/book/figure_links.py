"""The links under each figure and table, to the cell that computes it and to its files."""

import copy
from html import escape
from pathlib import PurePosixPath

from nbformat import NotebookNode
from nbformat.v4 import new_markdown_cell

from ..show.records import Record, anchor, is_from_paper
from .results import records_in


def _code_id(record: Record) -> str:
    return anchor(f"code {record['name']}")


def links(record: Record, folder: str, page: str = "") -> str:
    """The links to a figure's or a table's code on `page`, and to its files in `folder`."""
    found = [f'<a href="{page}#{_code_id(record)}">Code</a>']
    for path in map(PurePosixPath, sorted(record["files"])):
        kind = path.suffix[1:].upper()
        found.append(f'<a href="{folder}{path}" download>{kind}</a>')
    values = f" (these hold {escape(record['files_hold'])})" if "files_hold" in record else ""
    return f'<span class="pc-links">{" · ".join(found)}{values}</span>'


def with_figure_links(cells: list[NotebookNode], folder: str) -> list[NotebookNode]:
    """Copies of the cells, with links under their figures and tables, and targets for those links.

    The code of one of the paper's figures starts at the last cell that is tagged as an experiment.
    """
    cells = copy.deepcopy(cells)
    targets = [""] * len(cells)
    experiment = None
    for index, cell in enumerate(cells):
        if "experiment" in cell.metadata.get("tags", []):
            experiment = index
        shown = [(out, record) for out in cell.get("outputs", []) for record in records_in(out)]
        for output, record in shown:
            if record["kind"] not in ("figure", "table"):
                continue
            start = experiment if experiment and is_from_paper(record["name"]) else index
            targets[start] += f'<div id="{_code_id(record)}" class="pc-target"></div>'
            ending = f" {links(record, folder)}</figcaption>"
            output.data["text/html"] = output.data["text/html"].replace("</figcaption>", ending)
    linked: list[NotebookNode] = []
    for target, cell in zip(targets, cells, strict=True):
        linked += [new_markdown_cell(target), cell] if target else [cell]
    return linked
