"""The kinds of panel that recur in the book."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.figure import Figure
from matplotlib.image import AxesImage
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullLocator

from .._base.arrays import Array
from .style import BLUE, GREY, INK, ORANGE, RED, panels

#: The explorers' scale: orange below zero, and blue above it.
SIGNED_COLOURS = LinearSegmentedColormap.from_list(
    "signed", ["#6B3D00", ORANGE, "#F8F8F6", "#4A9FD0", "#06386B"]
)
_OBSERVATIONS: dict[str, Any] = {"color": RED, "edgecolors": "white", "zorder": 4, "clip_on": False}
# The area, in square points, that all the dots in a panel share. Many rows get smaller dots.
_INK_ON_A_MAP = 4000
_INK_ON_A_DIAGONAL = 200
_INK_ON_A_LINE = 2000


def _in_full(value: float, _: int | None = None) -> str:
    """A tick's label, with its own power of ten, since a multiplier above the bar is overlooked."""
    if value == 0 or 1e-5 <= abs(value) < 1e7:
        return np.format_float_positional(value, 7, fractional=False, trim="-").replace("-", "−")
    digits, power = f"{value:.6e}".split("e")
    return rf"$\mathdefault{{{float(digits):g}{{\times}}10^{{{int(power)}}}}}$"


def full_ticks(axis: Axis) -> None:
    """Give an axis a few round ticks, each of which is written out in full."""
    is_linear = axis.get_scale() == "linear"
    locator = MaxNLocator(5, steps=[1, 2, 5, 10]) if is_linear else LogLocator(subs=(1, 2, 5))
    axis.set_major_locator(locator)
    axis.set_major_formatter(FuncFormatter(_in_full))
    axis.set_minor_locator(NullLocator())


def colorbar(ax: Axes, drawn: Any, label: str = "") -> None:
    """Add a colour bar as tall as the panel, for the image or points `drawn` in it."""
    bar = ax.figure.colorbar(drawn, cax=ax.inset_axes((1.04, 0, 0.05, 1), label="<colorbar>"))
    full_ticks(bar.ax.yaxis)
    bar.ax.xaxis.set_visible(False)  # it is empty, but would be laid out
    bar.set_label(label, parse_math=False)


def _finish_map(ax: Axes, image: AxesImage, label: str = "") -> None:
    """Add a colour bar, or to a map of zeros the reason for it."""
    if np.ma.asarray(image.get_array()).any():
        colorbar(ax, image, label)
    else:
        image.set_visible(False)
        ax.text(0.5, 0.6, "below\nrounding error", ha="center", transform=ax.transAxes, zorder=9)


def heatmap(ax: Axes, x: Array, R: Array, S: Array, title: str, *, signed: bool = False) -> None:
    """The magnitude of R(x, y) over a square, with each observation s marked at (s, s).

    `x` has shape (n,), `R` has (n, n), and `S` has (r,). With `signed` it shows R itself, in blue
    where it is positive and in orange where it is negative.
    """
    extent = (x[0], x[-1], x[0], x[-1])
    place: dict[str, Any] = {"extent": extent, "origin": "lower", "aspect": "equal"}
    if signed:
        top = np.abs(R).max()
        image = ax.imshow(R.T, SIGNED_COLOURS, vmin=-top, vmax=top, **place)
    else:
        image = ax.imshow(np.abs(R).T, vmin=0, **place)
    _finish_map(ax, image)
    size = float(np.clip(_INK_ON_A_DIAGONAL / max(len(S), 1), 4, 24))
    ax.scatter(S, S, s=size, linewidths=size / 35, **_OBSERVATIONS)
    ticks = np.linspace(x[0], x[-1], 3)
    ax.set(title=title, xlabel="x", ylabel="y", xlim=extent[:2], ylim=extent[2:])
    for axis in (ax.xaxis, ax.yaxis):
        axis.set_ticks(ticks, [f"{tick:g}" for tick in ticks])
    if len(ax.get_shared_y_axes().get_siblings(ax)) > 1:
        ax.label_outer()


def square_panels(rows: int, columns: int) -> tuple[Figure, Any]:
    """Return a figure for a grid of square maps, and its axes, of shape (rows, columns)."""
    side = {1: 2.9, 2: 2.4, 3: 1.9}.get(columns, 1.55)
    size = {"width": columns * (side + 0.75) + 0.45, "height": rows * (side + 0.35) + 0.5}
    return panels(rows, columns, squeeze=False, sharex=True, sharey=True, **size)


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
    extent = (left, right, bottom, top)
    _finish_map(ax, ax.imshow(image, extent=extent, origin="lower", **options), label)
    if S is not None:
        size = float(np.clip(_INK_ON_A_MAP / max(len(S), 1), 2, 18))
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
    size = float(np.clip(_INK_ON_A_LINE / max(len(S), 1), 2, 26))
    ax.scatter(S, y, s=size, linewidths=size / 40, label="observations", **_OBSERVATIONS)
    ax.set(title=title, xlabel="x", ylabel="f(x)", xlim=(x[0], x[-1]))


def error_bars(
    x: Array,
    S: Array,
    values: Array,
    function: Callable[[Array], Array] | None,
    mean: Array,
    truth: Array,
    estimate: Array,
    title: str,
) -> Figure:
    """The paper's regression figure: the true standard deviation above, and the indicator below."""
    figure, axes = panels(2, 1, width=6.6, height=4.8, sharex=True, sharey=True)
    titles = f"true standard deviation, {title}", r"indicator $\sqrt{\mathcal{V}}$"
    for ax, deviation, words in zip(axes, (truth, estimate), titles, strict=True):
        band(ax, x, mean, deviation, S, values, words, deviations=2)
        if function:
            ax.plot(x, function(x), ":", color=GREY, label="true function")
        ax.label_outer()
    legend(figure, columns=2)
    return figure


def legend(figure: Figure, columns: int = 5, order: Sequence[str] = ()) -> None:
    """One legend below all panels, where it covers no data. The labels in `order` come first."""
    entries = {
        label: handle
        for ax in figure.axes
        for handle, label in zip(*ax.get_legend_handles_labels(), strict=True)
    }
    entries = {label: entries[label] for label in order} | entries
    figure.legend(entries.values(), entries.keys(), loc="outside lower center", ncols=columns)
