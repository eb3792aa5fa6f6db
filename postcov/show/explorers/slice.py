"""The explorer of two correlated numbers, one of which is measured."""

from functools import partial
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from ...errors import InputError
from ..style import BLUE, GREY, panels
from .bundle import widget_module
from .widget import Checked, LivePicture, as_within

# The axes' limit and the slice's half-width, in prior deviations, as in web/slice/widget.js.
_REACH = 3.5
_HALF_WIDTH = 0.1
_DOTS = 2000


def _as_correlation(name: str, value: Any) -> float:
    correlation = as_within(name, value, limit=1)
    if abs(correlation) == 1:
        raise InputError(f"A {name} of {correlation:g} leaves no bell curve. Try 0.99 or -0.99.")
    return correlation


class SliceExplorer(LivePicture):
    """A cloud of two correlated numbers, and a slice through it that the reader can drag.

    Both numbers have mean 0 and variance 1. The first two arguments are also attributes.

    Parameters
    ----------
    correlation
        The correlation of the two numbers: above −1, and below 1.
    reading
        The measured value of the first number, from −3.5 to 3.5.
    name, caption, alt
        As for `LineExplorer`.
    """

    entry = "slice/widget.js"
    _esm = widget_module(entry)
    side = 281

    correlation = Checked(_as_correlation)
    reading = Checked(partial(as_within, limit=_REACH))

    def __init__(
        self,
        correlation: float = 0.8,
        reading: float = 1.5,
        *,
        name: str = "slice",
        caption: str = "Drag the slice, and watch the bell curve. What changes, and what does not?",
        alt: str = "A cloud of dots with a thin vertical slice, and the bell curve of the slice.",
    ) -> None:
        state = {"correlation": correlation, "reading": reading}
        super().__init__(state, name=name, caption=caption, alt=alt, controls=[], most=0)

    @property
    def mean(self) -> float:
        """The posterior mean of the second number."""
        return self.correlation * self.reading

    @property
    def deviation(self) -> float:
        """The posterior standard deviation of the second number."""
        return (1 - self.correlation**2) ** 0.5

    def still(self) -> Figure:
        f1, remainder = np.random.RandomState(0).standard_normal((2, _DOTS))  # a fixed stream
        f2 = self.correlation * f1 + self.deviation * remainder
        lit = np.abs(f1 - self.reading) < _HALF_WIDTH
        figure, (cloud, bells) = panels(1, 2, width=7.2, height=3.5, sharey=True)
        cloud.plot(f1, f2, ".", ms=2, color=GREY, alpha=0.5)
        edges = self.reading - _HALF_WIDTH, self.reading + _HALF_WIDTH
        cloud.axvspan(*edges, color=BLUE, alpha=0.15, lw=0)
        cloud.plot(f1[lit], f2[lit], ".", ms=3, color=BLUE)
        cloud.set(title=f"the slice at f₁ = {self.reading:g}", xlabel="f₁", ylabel="f₂")
        cloud.set(xlim=(-_REACH, _REACH), ylim=(-_REACH, _REACH))
        t = np.linspace(-_REACH, _REACH, self.side)
        for label, mean, deviation, style, colour in [
            ("prior", 0, 1, "--", GREY),
            ("posterior", self.mean, self.deviation, "-", BLUE),
        ]:
            density = np.exp(-(((t - mean) / deviation) ** 2) / 2) / deviation / np.sqrt(2 * np.pi)
            bells.plot(density, t, style, color=colour, label=label)
        title = f"mean {self.mean:.2f}, standard deviation {self.deviation:.2f}"
        bells.set(title=title, xlabel="probability density")
        bells.legend()
        return figure
