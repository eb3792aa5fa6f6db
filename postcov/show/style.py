"""The one style of the book's figures."""

import io
from pathlib import Path
from typing import Any

import matplotlib.style
import numpy as np
from matplotlib.figure import Figure

from .._base.threads import blas, thread_count
from ..errors import InputError

# The Okabe–Ito colours, which readers with colour blindness can tell apart.
BLUE = "#0072B2"
ORANGE = "#E69F00"
GREEN = "#009E73"
RED = "#D55E00"
PURPLE = "#CC79A7"
INK = "#1A1A1A"
GREY = "#777777"


class _SelfShowing(Figure):
    """A figure that Jupyter can show as a cell's value, although pyplot has never seen it."""

    def _repr_png_(self) -> bytes:
        buffer = io.BytesIO()
        self.savefig(buffer, format="png", dpi=100)
        return buffer.getvalue()


def begin() -> None:
    """Set a notebook up: the figures' style, short printed arrays, and bad input in one line.

    It also holds BLAS to the cores that we may use, which on Binder is one of very many.
    """
    matplotlib.style.use(["default", Path(__file__).with_name("postcov.mplstyle")])
    np.set_printoptions(precision=4, legacy="1.25")
    # IPython shows what this method returns, in place of a traceback.
    InputError._render_traceback_ = lambda error: [str(error)]  # type: ignore[attr-defined]
    blas.limit(limits=thread_count())


def panels(
    rows: int = 1, columns: int = 1, *, width: float = 8, height: float = 3, **options: Any
) -> tuple[Figure, Any]:
    """Return a figure, with its size in inches, and its axes. `options` go to ``subplots``.

    If you have changed Matplotlib's ``figure.figsize``, the figure has that size instead.
    """
    chosen = list(matplotlib.rcParams["figure.figsize"])
    is_default = chosen == list(matplotlib.rcParamsDefault["figure.figsize"])
    figure = _SelfShowing((width, height) if is_default else None, layout="constrained")
    return figure, figure.subplots(rows, columns, **options)
