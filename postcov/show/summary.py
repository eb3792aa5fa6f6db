"""A few numbers for everything that a figure plots, to compare with the committed ones."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PathCollection
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure

from .._base.arrays import Array
from .appearance import TIMED, appearance

#: The drift that the build allows: far above what another BLAS causes, and too small to see.
TOLERANCE = 0.002
# Enough block means that a change of shape moves one, and few enough to read in a diff.
_CURVE_BLOCKS = 8
_ABSCISSA_BLOCKS = 2
_IMAGE_BLOCKS = 4  # along each side
# With four sums, a change of ten times the tolerance escapes about once in 5,000.
_FINGERPRINT_SUMS = 4
_DIGITS = 5


class _Series(NamedTuple):
    name: str
    blocks: list[Any]
    values: Any
    #: -1 on an axis that runs backwards, which mirrors the picture and leaves the values alone.
    direction: int = 1


def _finite(values: Any) -> Array:
    return np.ma.masked_invalid(np.ma.asarray(values, dtype=float)).compressed()


def _condense(values: Any, blocks: list[Any]) -> list[float]:
    """The extremes, and the mean of each block."""
    finite = _finite(values)
    if finite.size == 0:
        return []
    means = [part.mean() if part.size else 0 for part in map(_finite, blocks)]
    return [float(f"{number:.{_DIGITS}g}") for number in (finite.min(), finite.max(), *means)]


def _fingerprint(values: Any) -> list[float]:
    """The number of values, and a few sums of them with fixed random weights.

    The sums move by about the root mean square of a change, even one that no block's mean shows.
    """
    flat: Array = np.ma.masked_invalid(np.ma.asarray(values, dtype=float)).filled(0).ravel()
    if not flat.any():
        return [flat.size, *[0.0] * _FINGERPRINT_SUMS]
    # NumPy promises never to change the stream of RandomState, unlike that of default_rng.
    weights = np.random.RandomState(0).standard_normal((flat.size, _FINGERPRINT_SUMS))
    sums = (flat - flat.mean()) @ weights / np.sqrt(flat.size)
    decimals = _DIGITS - int(np.ceil(np.log10(np.abs(flat).max())))
    return [flat.size, *(round(float(each), decimals) + 0.0 for each in sums)]  # never -0.0


def _logarithm(values: Any, limits: tuple[float, float]) -> Any:
    # What falls below the panel is rounding error, and differs between machines.
    return np.log10(np.clip(values, min(limits), max(limits)))


def _coordinates(ax: Axes) -> Iterator[tuple[str, Any]]:
    for number, line in enumerate(ax.lines, 1):
        if line.get_gid() != TIMED:
            yield f"curve {number}", line.get_xydata()
    for number, drawn in enumerate(ax.collections, 1):
        if isinstance(drawn, PathCollection):
            yield f"points {number}", drawn.get_offsets()
        else:
            outlines = [np.asarray(path.vertices) for path in drawn.get_paths()]
            yield f"region {number}", np.vstack([np.empty((0, 2)), *outlines])
    for number, patch in enumerate(ax.patches, 1):
        yield f"shape {number}", patch.get_patch_transform().transform(patch.get_path().vertices)


def _direction(limits: tuple[float, float]) -> int:
    return 1 if limits[0] <= limits[1] else -1


def _images(ax: Axes) -> Iterator[_Series]:
    for number, image in enumerate(ax.images, 1):
        values: Any = image.get_array()
        if isinstance(image.norm, LogNorm):
            values = _logarithm(values, image.get_clim())
        strips = np.array_split(values, _IMAGE_BLOCKS)
        blocks = [block for strip in strips for block in np.array_split(strip, _IMAGE_BLOCKS, 1)]
        left, right, bottom, top = image.get_extent()
        first_to_last_row = (bottom, top) if image.origin == "lower" else (top, bottom)
        upwards = _direction(first_to_last_row) * _direction(ax.get_ylim())
        rightwards = _direction((left, right)) * _direction(ax.get_xlim())
        yield _Series(f"image {number}", blocks, values[::upwards, ::rightwards])


def _series(ax: Axes) -> Iterator[_Series]:
    yield from _images(ax)
    scales = [("x", ax.get_xscale(), ax.get_xlim()), ("y", ax.get_yscale(), ax.get_ylim())]
    for name, points in _coordinates(ax):
        for values, (axis, scale, limits) in zip(np.transpose(points), scales, strict=True):
            shown = _logarithm(values, limits) if scale == "log" else values
            most = _CURVE_BLOCKS if axis == "y" else _ABSCISSA_BLOCKS
            parts = np.array_split(shown, max(1, min(len(shown), most)))
            label = f"log {axis}" if scale == "log" else axis
            yield _Series(f"{name}, {label}", parts, shown, _direction(limits))
    for number, drawn in enumerate(ax.collections, 1):
        if (colours := drawn.get_array()) is not None:
            yield _Series(f"colours {number}", np.array_split(colours, _CURVE_BLOCKS), colours)


def summarise(figure: Figure) -> dict[str, dict[str, Any]]:
    """A record's entries that summarise each image, curve and set of points, named by panel."""
    numbers = {}
    fingerprints = {}
    extents = {}
    for panel, ax in enumerate(figure.axes, 1):
        for series in _series(ax):
            name = f"panel {panel}, {series.name}"
            numbers[name] = _condense(series.values, series.blocks)
            fingerprints[name] = _fingerprint(series.direction * series.values)
        for number, image in enumerate(ax.images, 1):
            edges = [float(f"{edge:.{_DIGITS}g}") for edge in image.get_extent()]
            extents[f"panel {panel}, edges of image {number}"] = edges
    return {"numbers": numbers, "fingerprints": fingerprints, "extents": extents} | appearance(
        figure
    )
