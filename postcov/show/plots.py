"""The kinds of panel that recur in the book."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, MaxNLocator, ScalarFormatter, StrMethodFormatter

from .._base.arrays import Array
from .style import BLUE, INK, ORANGE, RED

#: The explorers' scale: orange below zero, and blue above it.
SIGNED_COLOURS = LinearSegmentedColormap.from_list(
    "signed", ["#6B3D00", ORANGE, "#F8F8F6", "#4A9FD0", "#06386B"]
)
_OBSERVATIONS: dict[str, Any] = {"color": RED, "edgecolors": "white", "zorder": 4, "clip_on": False}
# The area, in square points, that all the dots in a panel share. Many rows get smaller dots.
_INK_ON_A_MAP = 4000
_INK_ON_A_LINE = 2000


def colorbar(ax: Axes, drawn: Any, label: str = "") -> None:
    """Add a colour bar as tall as the panel, for the image or points `drawn` in it."""
    bar = ax.figure.colorbar(drawn, cax=ax.inset_axes((1.04, 0, 0.05, 1), label="<colorbar>"))
    if isinstance(bar.formatter, ScalarFormatter):
        bar.locator = MaxNLocator(6, steps=[1, 2, 5, 10])
        bar.formatter.set_powerlimits((-2, 4))
        bar.ax.yaxis.set_offset_position("left")
    else:
        bar.locator = LogLocator(subs=(1, 2, 5))
        bar.formatter = StrMethodFormatter("{x:g}")
        bar.minorticks_off()
    bar.ax.xaxis.set_visible(False)  # it is empty, but would be laid out
    bar.set_label(label, parse_math=False)


def heatmap(ax: Axes, x: Array, R: Array, S: Array, title: str, *, signed: bool = False) -> None:
    """The magnitude of R(x, y) over a square, with each observation s marked at (s, s).

    `x` has shape (n,), `R` has (n, n), and `S` has (r,). With `signed` it shows R itself, in blue
    where it is positive and in orange where it is negative.
    """
    extent = (x[0], x[-1], x[0], x[-1])
    if signed:
        top = np.abs(R).max()
        image = ax.imshow(R.T, SIGNED_COLOURS, extent=extent, vmin=-top, vmax=top)
    else:
        image = ax.imshow(np.abs(R).T, extent=extent, vmin=0)
    colorbar(ax, image)
    ax.scatter(S, S, s=24, linewidths=0.7, **_OBSERVATIONS)
    ticks = np.linspace(x[0], x[-1], 3)
    ax.set(title=title, xlabel="x", ylabel="y", xticks=ticks, yticks=ticks)
    ax.set(xlim=extent[:2], ylim=extent[2:])


def field(
    ax: Axes,
    grid: Array,
    values: Array,
    S: Array | None = None,
    title: str = "",
    *,
    label: str = "",
    names: tuple[str, str] = ("first coordinate", "second coordinate"),
    **options: Any,
) -> None:
    """A map of `values` on a `grid` of shape (rows, columns, 2). NaN stays blank.

    `values` has one entry for each cell, and `S`, of shape (r, 2), is marked on top.
    """
    left, bottom = grid[0, 0]
    right, top = grid[-1, -1]
    image = np.reshape(values, grid.shape[:2])
    colorbar(ax, ax.imshow(image, extent=(left, right, bottom, top), **options), label)
    if S is not None:
        size = float(np.clip(_INK_ON_A_MAP / len(S), 2, 18))
        ax.scatter(S[:, 0], S[:, 1], s=size, linewidths=0.6 if size > 8 else 0, **_OBSERVATIONS)
    ax.set_title(title, parse_math=False)
    ax.set_xlabel(names[0], parse_math=False)
    ax.set_ylabel(names[1], parse_math=False)


def mark_line(ax: Axes, S: Array) -> None:
    """Mark the observations, of shape (r,), along the bottom of a panel."""
    along = ax.get_xaxis_transform()
    ax.scatter(S, np.zeros(len(S)), s=24, transform=along, label="observations", **_OBSERVATIONS)


def band(
    ax: Axes,
    x: Array,
    mean: Array,
    deviation: Array,
    S: Array,
    y: Array,
    title: str = "",
    *,
    deviations: float = 1,
) -> None:
    """Draw a regression curve, a band of `deviations` standard deviations each side, and the data.

    `x`, `mean` and `deviation` have shape (m,). `S` and `y` have shape (r,).
    """
    reach = deviations * np.asarray(deviation)
    label = f"± {deviations:g} standard deviation{'' if deviations == 1 else 's'}"
    ax.fill_between(x, mean - reach, mean + reach, color=BLUE, alpha=0.25, lw=0, label=label)
    ax.plot(x, mean, color=INK, label="posterior mean")
    size = float(np.clip(_INK_ON_A_LINE / len(S), 2, 26))
    ax.scatter(S, y, s=size, linewidths=size / 40, label="observations", **_OBSERVATIONS)
    ax.set(title=title, xlabel="x", ylabel="f(x)", xlim=(x[0], x[-1]))


def legend(figure: Figure, columns: int = 5) -> None:
    """One legend below all panels, where it covers no data."""
    entries = {
        label: handle
        for ax in figure.axes
        for handle, label in zip(*ax.get_legend_handles_labels(), strict=True)
    }
    figure.legend(entries.values(), entries.keys(), loc="outside lower center", ncols=columns)
