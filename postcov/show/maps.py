"""A model of a reader's data, drawn in the way that suits its number of inputs."""

from typing import Any

import numpy as np
from matplotlib import dates
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.colors import Normalize, PowerNorm
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties, findfont, get_font
from matplotlib.ticker import FuncFormatter, MaxNLocator
from scipy.spatial import KDTree

from .._base.arrays import Array, Mask, Seed
from .._base.geometry import distinct
from ..errors import InputError
from ..kriging.learning import Model
from ..kriging.report import Region, Study
from .plots import colorbar
from .style import BLUE, INK, RED, panels

_MOST_DOTS = 3000  # more dots would hide the map
_MOST_READINGS = 500  # fewer, as the dots of readings are larger, to show their colour
_INK_IN_READINGS = 7000
_NEARLY_FULL = 0.85  # a region that fills this share of its rectangle is drawn as the whole of it
_CROWDED = 0.2  # values are skewed if their lower half lies within this share of their range
_INK_IN_DOTS = 1500  # the area, in square points, that all the dots share
_WIDTH = 7.6  # inches
_MAP_SHARE = 0.7  # the map's share of a panel's width, beside its labels and its colour bar
_TALLEST_MAP = 4.6
_LABEL_HEIGHT = 0.9
_DRAWS = 3
_DRAW_STRIDE = 2  # the stride through the grid for a plausible map, whose panels are small
_WIDE = 0.55  # a map whose height is less than this share of its width takes the whole page


def _drawn_name(study: Study, name: str) -> str:
    """A column's name, or its role if the figure's font lacks one of its letters."""
    letters = get_font(findfont(FontProperties())).get_charmap()
    if all(ord(letter) in letters for letter in name):
        return name
    return "target" if name == study.target else f"input {study.inputs.index(name) + 1}"


def _key_to_names(study: Study) -> str:
    """For a caption, which a browser can show in any script: the names that were not drawn."""
    drawn = {name: _drawn_name(study, name) for name in [*study.inputs, study.target]}
    return "".join(f" “{role}” is {name}." for name, role in drawn.items() if role != name)


def _with_unit(study: Study, name: str, lead: str = "") -> str:
    return ", ".join(filter(None, [lead + _drawn_name(study, name), study.units.get(name)]))


def _label(axis: Axis, study: Study, column: int) -> None:
    axis.set_label_text(_with_unit(study, study.inputs[column]), parse_math=False)
    if study.is_date[column]:  # Matplotlib counts days from 1970 too
        locator = dates.AutoDateLocator(minticks=3, maxticks=7)
        axis.set_major_locator(locator)
        axis.set_major_formatter(dates.ConciseDateFormatter(locator))
        return
    axis.set_major_locator(MaxNLocator(4, steps=[1, 2, 5, 10]))
    axis.set_major_formatter("{x:.7g}")
    if study.degrees and column == 0:
        west = study.west
        axis.set_major_formatter(FuncFormatter(lambda x, _: f"{(x - west) % 360 + west:.7g}"))


def _stars(ax: Axes, x: Array, y: Array) -> None:
    ax.scatter(x, y, s=130, marker="*", color="white", edgecolors="black", zorder=6, clip_on=False)


def _dots(ax: Axes, places: Array, colour: str) -> None:
    size = np.clip(_INK_IN_DOTS / len(places), 1, 14)
    ax.scatter(places[:, 0], places[:, 1], s=size, color=colour, linewidths=0, zorder=4)


def _readings(study: Study, region: Region) -> tuple[Array, Array]:
    """The measured places in the picture's coordinates, or a sample of them, and their averages."""
    places, owner = np.unique(region.drawn(study.S), axis=0, return_inverse=True)
    owner = owner.ravel()  # NumPy 2.0.0 gives a column
    values = np.bincount(owner, study.y) / np.bincount(owner)
    kept = np.random.default_rng(0).permutation(len(places))[:_MOST_READINGS]
    return places[kept], values[kept]


def _curves(study: Study, region: Region, model: Model, new: Array) -> Figure:
    figure, (above, below) = panels(2, 1, width=_WIDTH, height=5, sharex=True)
    x = region.grid[:, 0]
    deviation = np.sqrt(model.variance(region.cells))
    above.fill_between(x, *model.interval(region.cells), color=BLUE, alpha=0.3, lw=0)
    above.plot(x, model.mean(region.cells), color=INK, lw=1)
    every = len(study.S) // _MOST_DOTS + 1
    _dots(above, np.column_stack([study.S, study.y])[::every], RED)
    above.set_title("prediction, with its 95% interval")
    above.set_ylabel(_with_unit(study, study.target), parse_math=False)
    below.plot(x, deviation, color=BLUE, lw=1)
    _stars(below, new[:, 0], np.sqrt(model.variance(new)))
    below.set(title="uncertainty", ylabel="deviation", ylim=(0, 1.1 * deviation.max() or 1))
    _label(below.xaxis, study, 0)
    return figure


def _extent(region: Region) -> tuple[float, float, float, float]:
    (left, bottom), (right, top) = region.grid[0, 0], region.grid[-1, -1]
    return left, right, bottom, top


def _map_panels(
    study: Study, region: Region, count: int, columns: int | None = None
) -> tuple[Figure, Any]:
    left, right, bottom, top = _extent(region)
    tallness = region.aspect * (top - bottom) / (right - left) if region.aspect else 1
    columns = columns or (1 if tallness < _WIDE else 2)
    height = min(_MAP_SHARE * _WIDTH / columns * tallness, _TALLEST_MAP) + _LABEL_HEIGHT
    figure, axes = panels(count // columns, columns, width=_WIDTH, height=height * count / columns)
    for ax in axes.flat:
        for axis, column in zip((ax.xaxis, ax.yaxis), region.mapped_inputs, strict=True):
            _label(axis, study, column)
    return figure, axes.ravel()


def _colour_scale(values: Array) -> Normalize:
    """A linear colour scale, or a square-root one if a long tail would leave the map one colour."""
    low, middle, high = np.quantile(values, [0, 0.5, 1])
    is_skewed = middle - low < _CROWDED * (high - low)
    return PowerNorm(0.5, low, high) if is_skewed else Normalize(low, high)


def _drawn_cells(region: Region) -> Mask:
    return region.inside | (region.inside.mean() > _NEARLY_FULL)


def _maps(study: Study, region: Region, model: Model, new: Array) -> Figure:
    figure, axes = _map_panels(study, region, 2)
    extent = _extent(region)
    shape = {"extent": extent, "aspect": region.aspect or "auto"}
    inside = _drawn_cells(region)
    cells = region.as_places(region.grid[inside])
    mean, deviation = np.full((2, *inside.shape), np.nan)
    mean[inside] = model.mean(cells)
    deviation[inside] = np.sqrt(model.variance(cells))
    places, values = _readings(study, region)
    scale = _colour_scale(np.append(mean[inside], values))
    predicted = axes[0].imshow(mean, "cividis", scale, **shape)
    colorbar(axes[0], predicted, _with_unit(study, study.target))
    size = np.clip(_INK_IN_READINGS / len(values), 0, 36)
    dots = {"cmap": "cividis", "norm": scale, "edgecolors": "white", "linewidths": size**0.5 / 9}
    axes[0].scatter(places[:, 0], places[:, 1], size, values, clip_on=False, **dots)
    axes[0].set(title="prediction, and readings", xlim=extent[:2], ylim=extent[2:])
    uncertain = axes[1].imshow(deviation, "viridis", **shape)
    colorbar(axes[1], uncertain, _with_unit(study, study.target, "uncertainty of "))
    axes[1].set_title("uncertainty")
    if len(study.S) <= _MOST_DOTS:
        _dots(axes[1], distinct(region.drawn(study.S)), "white")
    _stars(axes[1], *region.drawn(new).T)
    axes[1].set(xlim=extent[:2], ylim=extent[2:])
    return figure


def _scatters(study: Study, region: Region, model: Model, new: Array) -> Figure:
    figure, (left, right) = panels(1, 2, width=_WIDTH, height=3.2)
    tree = KDTree(model.mapped(study.S))
    places = region.candidates
    predicted = model.mean(places)
    edges = np.histogram_bin_edges(np.append(predicted, study.y), 30)
    left.hist(predicted, edges, density=True, color=BLUE, label="predicted")
    left.hist(study.y, edges, density=True, color=RED, histtype="step", label="measured")
    left.legend()
    left.set(title="prediction, and readings", ylabel="density")
    left.set_xlabel(_with_unit(study, study.target), parse_math=False)
    distance, _ = tree.query(model.mapped(places))
    right.plot(distance, np.sqrt(model.variance(places)), ".", ms=3, alpha=0.5, color=BLUE)
    _stars(right, tree.query(model.mapped(new))[0], np.sqrt(model.variance(new)))
    right.set(title="uncertainty", xlabel="bandwidths to the nearest row", ylabel="deviation")
    return figure


def prediction(study: Study, region: Region, model: Model, new: Array) -> tuple[Figure, str]:
    """Return a figure of the prediction and its uncertainty, and a caption for it.

    The places `new`, of shape (m, d), are marked by stars.
    """
    draw = [_scatters, _curves, _maps][len(region.mapped_inputs)]
    caption = f"The predicted {study.target}, and its uncertainty as a standard deviation. "
    if draw is _scatters:
        caption += "Fewer than two inputs vary freely, so there is no map. "
    elif draw is _curves:
        caption += "Dots mark the rows. "
    else:
        some = "a sample of " if len(distinct(region.drawn(study.S))) > _MOST_READINGS else ""
        caption += f"Coloured dots are {some}the measured values, on the prediction's scale. "
    caption += "Stars mark where to measure next."
    held = [i for i in range(len(study.inputs)) if i not in region.mapped_inputs]
    if draw is _maps and held:
        middle = study.frame(region.cells[:1]).astype(str).iloc[0]  # a date then has no 00:00
        values = ", ".join(f"{study.inputs[i]} = {middle[study.inputs[i]]}" for i in held)
        caption += f" The maps are a slice at {values}, but dots and stars show from every slice."
    if draw is _maps and not region.aspect:
        caption += " The two inputs do not seem to share a unit, so each axis has its own scale."
    return draw(study, region, model, new), caption + _key_to_names(study)


def _drawn_curves(study: Study, region: Region, model: Model, rng: Seed) -> Figure:
    figure, ax = panels(width=_WIDTH, height=3.2)
    x = region.grid[:, 0]
    ax.plot(x, model.sample(region.cells, _DRAWS, rng).T, lw=0.8)
    ax.plot(x, model.mean(region.cells), color=INK, lw=1.5)
    ax.set_ylabel(_with_unit(study, study.target), parse_math=False)
    _label(ax.xaxis, study, 0)
    return figure


def _drawn_maps(study: Study, region: Region, model: Model, rng: Seed) -> Figure:
    every = slice(None, None, _DRAW_STRIDE)
    inside = _drawn_cells(region)[every, every]
    places = region.as_places(region.grid[every, every][inside])
    mean = model.mean(places)
    layers = np.vstack([mean, model.sample(places, _DRAWS, rng)])
    low, high = np.quantile(layers, [0.005, 0.995])  # a skewed draw's peak would flatten the rest
    figure, axes = _map_panels(study, region, len(layers), columns=2)
    for number, (ax, values) in enumerate(zip(axes, layers, strict=True)):
        image = np.full(inside.shape, np.nan)
        image[inside] = values
        shape = {"extent": _extent(region), "aspect": region.aspect or "auto"}
        drawn = ax.imshow(image, "cividis", vmin=low, vmax=high, **shape)
        ax.set_title(f"plausible map {number}" if number else "prediction")
        if number % 2:
            colorbar(ax, drawn, _with_unit(study, study.target))
    return figure


def plausible(study: Study, region: Region, model: Model, rng: Seed = 0) -> tuple[Figure, str]:
    """A figure of three draws beside the prediction, for a region that has `mapped_inputs`."""
    if not region.mapped_inputs:
        raise InputError("Fewer than two inputs vary freely, so there is no map. Use model.sample.")
    if len(region.mapped_inputs) == 1:
        caption = (
            f"Three plausible courses of {study.target}, around the thicker line of the prediction."
        )
        return _drawn_curves(study, region, model, rng), caption + _key_to_names(study)
    caption = f"The predicted {study.target}, and three plausible maps of it, all on one scale."
    return _drawn_maps(study, region, model, rng), caption + _key_to_names(study)
