"""A chapter as the one file that a reader downloads, for any Jupyter and with nothing beside it."""

import re

import nbformat
from nbformat import NotebookNode

from .prose import LOCAL_LINK, with_html_boxes
from .repository import Repository

_FIRST_CELL = '''\
# This notebook needs the postcov package. If you lack it, running this cell says how to get it.
from importlib.util import find_spec

if not find_spec("postcov"):
    raise ModuleNotFoundError(
        """This notebook needs the postcov package, which is not on PyPI.
{how}
Then restart the kernel."""
    )'''
_FROM_AN_ADDRESS = "Run this in a new cell:\n    %pip install git+{url}"
_FROM_A_FOLDER = """\
Get a copy of the book's repository from where you got the book, and run this in a new cell, with
the path of that copy:
    %pip install path/to/the/copy"""


def downloadable(notebook: NotebookNode, repository: Repository) -> bytes:
    def link(match: re.Match[str]) -> str:
        if not repository.url:
            return match["text"]
        return f"[{match['text']}]({repository.page(match['page'])})"

    for cell in notebook.cells:
        if cell.cell_type == "markdown":
            cell.source = with_html_boxes(LOCAL_LINK.sub(link, cell.source))
    how = _FROM_AN_ADDRESS.format(url=repository.url) if repository.url else _FROM_A_FOLDER
    first = nbformat.v4.new_code_cell(_FIRST_CELL.format(how=how), id="needs-postcov")
    first.metadata["jupyter"] = {"source_hidden": True}
    notebook.cells.insert(0, first)
    return str(nbformat.writes(notebook)).encode()
