"""A chapter's experiments, figures and tables as functions, without running the chapter."""

import ast
import json
import linecache
from pathlib import Path
from types import SimpleNamespace
from typing import Any

from ..errors import InputError
from .location import find_root

_OFFERED = ("experiment_", "figure_", "table_")
_DEFINITIONS = (ast.Import, ast.ImportFrom, ast.FunctionDef, ast.Assign)


def _notebook(name: str) -> Path:
    """The chapter's file. A copy in the current folder comes first, with the reader's changes."""
    file = f"{Path(name).name.removesuffix('.md').removesuffix('.ipynb')}.ipynb"
    folder = find_root() / "chapters"
    for path in (Path(file), folder / file):
        if path.is_file():
            return path
    choices = ", ".join(sorted(path.stem for path in folder.glob("*.ipynb")))
    raise InputError(f"There is no chapter {name!r}. Choose from {choices}.")


def _definitions(cell: dict[str, Any], source: str) -> list[ast.stmt]:
    """What to run of a cell: its imports, and all its definitions if the chapter offers any."""
    try:
        statements = ast.parse(source).body
    except SyntaxError:  # a magic of IPython's, which defines none of these functions
        return []
    names = [each.name for each in statements if isinstance(each, ast.FunctionDef)]
    is_tagged = {"parameters", "experiment"} & set(cell["metadata"].get("tags", []))
    is_needed = is_tagged or any(name.startswith(_OFFERED) for name in names)
    kinds = _DEFINITIONS if is_needed else _DEFINITIONS[:2]
    return [each for each in statements if isinstance(each, kinds)]


def chapter(name: str) -> SimpleNamespace:
    """Return the ``experiment_*``, ``figure_*`` and ``table_*`` functions of a chapter.

    Nothing is computed or drawn until you call one. A figure's function returns a Matplotlib
    figure, and a table's a data frame.

    Examples
    --------
    >>> import postcov as pc
    >>> figure = pc.chapter("3-5-indicators").figure_3_9(kernel="matern52", bandwidths=[0.1, 0.2])
    >>> len(figure.axes)
    4
    """
    path = _notebook(name)
    variables: dict[str, Any] = {"__name__": path.stem}
    for number, cell in enumerate(json.loads(path.read_text("utf-8-sig"))["cells"], 1):
        if cell["cell_type"] == "code":
            source = "".join(cell["source"])
            label = f"{path.name}, cell {number}"
            linecache.cache[label] = (len(source), None, source.splitlines(True), label)
            exec(compile(ast.Module(_definitions(cell, source), []), label, "exec"), variables)
    return SimpleNamespace(**{k: v for k, v in variables.items() if k.startswith(_OFFERED)})
