"""Which places lie beyond the data, with every row on one side of them."""

import numpy as np
from scipy.spatial import KDTree

from ..._base.arrays import CACHED_ENTRIES, Array, blocks
from ..._base.geometry import SAMPLE_SIZE, TIE, bounding_box, nearest

_SHORE_ROWS = 32  # how many of a place's nearest rows are averaged to show which way the data lies


def _gaps(points: Array, places: Array, directions: Array) -> Array:
    """How far each place lies past the last of `points`, in its own unit direction."""
    last = np.full(len(places), -np.inf)
    for cut in blocks(len(points), CACHED_ENTRIES // max(len(places), 1) + 1):
        last = np.maximum(last, (points[cut] @ directions.T).max(axis=0))
    return np.sum(places * directions, axis=1) - last


def _unit(vectors: Array) -> Array:
    lengths = np.linalg.norm(vectors, axis=1, keepdims=True)
    return vectors / np.where(lengths > 0, lengths, 1)


def outward_directions(tree: KDTree, places: Array, spacing: Array, axes: Array | None) -> Array:
    """The unit vector in which each place is clear of the data, or zeros if there is none.

    A place is clear if it lies past every row by the usual `spacing`. In many dimensions most lie
    past them by less, and so do the rows themselves. We look along the `axes`, both ways, and away
    from the nearest rows.
    """
    points = tree.data
    least = np.median(spacing) * (1 - np.sqrt(TIE))
    axes = _unit(np.eye(tree.m) if axes is None else axes)
    low, high = bounding_box(points @ axes.T)
    past = np.hstack([places @ axes.T - high, low - places @ axes.T])
    directions = np.vstack([axes, -axes])[past.argmax(axis=1)]
    gaps = past.max(axis=1)

    _, near = nearest(tree, places, min(_SHORE_ROWS, tree.n))
    away = _unit(places - points[near].mean(axis=1))
    # An axis comes first, so that a forecast's trials cut the data at a date.
    unsettled = np.flatnonzero(
        (gaps < least) & (_gaps(points[:SAMPLE_SIZE], places, away) >= least)
    )
    directions[unsettled] = away[unsettled]
    gaps[unsettled] = _gaps(points, places[unsettled], away[unsettled])
    return directions * (gaps >= least)[:, None]
