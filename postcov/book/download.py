"""A chapter as the one file that a reader downloads, for any Jupyter and with nothing beside it."""

import re
from importlib.metadata import requires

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
_FROM_AN_ADDRESS = "Run these two lines in a new cell:"
_FROM_A_FOLDER = """\
Get a copy of the book's repository from where you got the book, and run these two lines in a new
cell, with the path of that copy:"""
# What a chapter imports. IPython and ipywidgets are left out, since a running kernel has its own,
# and on Colab newer ones break it.
_LIBRARIES = {
    *("anywidget", "charset-normalizer", "defusedxml", "joblib", "lazy-loader", "matplotlib"),
    *("numpy", "openpyxl", "pandas", "pillow", "pooch", "psutil", "scipy"),
    *("threadpoolctl", "tqdm"),
}


def _advice(repository: Repository) -> str:
    declared = [line for line in requires("postcov") or [] if ";" not in line]
    libraries = [f'"{line}"' for line in declared if line.partition(">=")[0] in _LIBRARIES]
    source = f"git+{repository.url}" if repository.url else "path/to/the/copy"
    lines = [
        _FROM_AN_ADDRESS if repository.url else _FROM_A_FOLDER,
        f"    %pip install {' '.join(libraries)}",
        f"    %pip install --no-deps {source}",
    ]
    return "\n".join(lines)


def downloadable(notebook: NotebookNode, repository: Repository) -> bytes:
    def link(match: re.Match[str]) -> str:
        address = repository.page(match["page"])
        return f"[{match['text']}]({address})" if address else match["text"]

    for cell in notebook.cells:
        if cell.cell_type == "markdown":
            cell.source = with_html_boxes(LOCAL_LINK.sub(link, cell.source))
    source = _FIRST_CELL.format(how=_advice(repository))
    first = nbformat.v4.new_code_cell(source, id="needs-postcov")
    first.metadata["jupyter"] = {"source_hidden": True}
    notebook.cells.insert(0, first)
    return str(nbformat.writes(notebook)).encode()
