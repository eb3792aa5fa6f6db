"""A solution whose answer stays hidden in Jupyter, where running a cell unfolds its output."""

import io
from contextlib import ExitStack, redirect_stdout
from html import escape

from IPython import get_ipython

from .records import emit, fold, is_live


def solution() -> None:
    """Fold whatever the rest of this cell prints. A page folds the whole cell by its tag."""
    shell = get_ipython()
    if shell is None or not is_live():
        return
    until_the_cell_ends = ExitStack()
    answer = until_the_cell_ends.enter_context(redirect_stdout(io.StringIO()))

    def show_folded(_: object) -> None:
        shell.events.unregister("post_run_cell", show_folded)
        until_the_cell_ends.close()
        printed = answer.getvalue()
        html = fold("pc-answer", "Show what the solution prints", f"<pre>{escape(printed)}</pre>")
        emit({"kind": "solution", "printed": printed}, html, printed)

    shell.events.register("post_run_cell", show_folded)
