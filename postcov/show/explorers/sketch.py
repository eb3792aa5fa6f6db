"""The explorer in which the reader draws a guess before seeing the answer."""

from collections.abc import Collection
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from numpy.typing import ArrayLike

from ...datasets import uniform
from ...errors import InputError
from ...exact.indicators import Indicator
from ..plots import mark_line
from ..style import BLUE, GREY, INK, PURPLE, panels
from .bundle import widget_module
from .widget import Checked, Explorer, as_flag, as_places, as_position, as_within, one_of

_MOST = 30
_SIDE = 101


def _as_observations(name: str, data: Any) -> list[float]:
    places = as_places(name, data, dimension=1, most=_MOST)
    if not places:
        raise InputError(f"{name} is empty. The indicator needs an observation.")
    return places


def _as_sketch(name: str, heights: Any) -> list[float]:
    if not isinstance(heights, Collection) or len(heights) not in (0, _SIDE):
        raise InputError(f"{name} must be a list of {_SIDE} heights, or an empty one.")
    return [as_within(f"each height of {name}", height, limit=1) for height in heights]


class SketchExplorer(Explorer):
    """An explorer in which the reader sketches the variance or a cut, and then sees the truth.

    The sketch and the indicator are scaled to the truth's area. Each scores by the area that it
    then shares with the truth, from 0 for a flat line to 1 for the true shape.

    The arguments from `S` to `tau` are also attributes. So are `revealed`, and `sketch`, which is
    empty, or holds the reader's heights, from −1 to 1, at 101 even places.

    Parameters
    ----------
    S
        From 1 to 30 observation points, of shape (r,). By default they are the paper's even five.
    quantity
        ``"variance"``, or ``"cut"`` for R(x, `y_star`) with its sign.
    rho, y_star, kernel, tau, name, caption, alt
        As for `LineExplorer`.
    """

    entry = "sketch/widget.js"
    _esm = widget_module(entry)
    side = _SIDE
    is_spoiler = True

    S = Checked(_as_observations)
    quantity = Checked(one_of("variance", "cut"))
    y_star = Checked(as_position)
    sketch = Checked(_as_sketch)
    revealed = Checked(as_flag)

    def __init__(
        self,
        S: ArrayLike | None = None,
        *,
        rho: float = 0.1,
        quantity: str = "variance",
        y_star: float = 0.38,
        kernel: str = "gaussian",
        tau: float = 0.0,
        name: str = "sketch",
        caption: str = "Draw the shape that you expect, and then reveal the truth.",
        alt: str = "Observations on a line, and a panel for a guess at the uncertainty they leave.",
    ) -> None:
        state = {
            "kernel": kernel,
            "rho": rho,
            "tau": tau,
            "S": uniform() if S is None else S,
            "quantity": quantity,
            "y_star": y_star,
            "sketch": [],
            "revealed": False,
        }
        super().__init__(state, name=name, caption=caption, alt=alt, controls=["rho"], most=_MOST)

    def still(self) -> Figure:
        x, y = np.linspace(0, 1, self.side), [self.y_star]
        indicator = Indicator(self.prior, self.S, self.tau)
        if self.quantity == "cut":
            title = f"R(x, y) at y = {self.y_star:g}"
            passed = np.searchsorted(np.unique(self.S), np.append(x, y))
            signs = (-1) ** (passed[:-1, None] + passed[-1])
            truth, estimate = self.posterior.covariance(x, y), signs * indicator.covariance(x, y)
        else:
            title = "variance R(x, x)"
            truth, estimate = self.posterior.variance(x), indicator.variance(x)
        figure, ax = panels(width=5.2, height=2.9)
        ax.axhline(0, color=GREY, lw=0.6)
        ax.plot(x, truth, color=INK, label="truth")
        for guess, style, colour, label in [
            (estimate, "--", PURPLE, "indicator, scaled"),
            (np.array(self.sketch), "-", BLUE, "sketch, scaled"),
        ]:
            if guess.any():
                scaled = guess * np.abs(truth).sum() / np.abs(guess).sum()
                ax.plot(x, scaled, style, color=colour, label=label)
        figure.legend(loc="outside lower center", ncols=3)
        mark_line(ax, np.array(self.S))
        ax.set(title=title, xlabel="x", xlim=(0, 1))
        return figure
