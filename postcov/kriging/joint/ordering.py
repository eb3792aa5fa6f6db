"""Cells that halve again and again, and the order from coarse to fine that they give."""

import numpy as np

from ..._base.arrays import Array, Indices
from ..._base.geometry import bounding_box

#: The number of halvings, one for each bit of a cell's code.
DEPTH = 62
# The box is padded by irrational shares, so that a grid's lines miss the cells' borders.
_MARGINS = np.array([np.pi, np.e]) / 100


def cell_codes(points: Array) -> Indices:
    """A code per point, whose first k bits name its cell after k halvings of the longest side."""
    low, high = bounding_box(points)
    extent = np.where(high > low, high - low, 1)
    shares = np.ascontiguousarray(((points - low) / extent + _MARGINS[0]).T / (1 + _MARGINS.sum()))
    sides = high - low
    codes = np.zeros(len(points), np.int64)
    for _ in range(DEPTH):
        axis = sides.argmax()
        sides[axis] /= 2
        shares[axis] *= 2
        is_upper = shares[axis] >= 1
        shares[axis] -= is_upper
        codes <<= 1
        codes += is_upper
    return codes


def cell_starts(sorted_codes: Indices, halvings: int) -> Indices:
    """The position in `sorted_codes` at which each cell begins, after this many `halvings`."""
    return np.flatnonzero(np.diff(sorted_codes >> (DEPTH - halvings), prepend=-1))


def coarse_to_fine(codes: Indices) -> Indices:
    """An order of the points that takes one from every cell of a level before any finer level."""
    by_cell = np.argsort(codes, kind="stable")
    sorted_codes = codes[by_cell]
    # A cell is represented by its point with the least ticket. Any shuffle serves, so one is fixed.
    tickets = np.random.default_rng(0).permutation(len(codes))
    levels = np.full(len(codes), DEPTH + 1)
    for halvings in range(DEPTH + 1):
        starts = cell_starts(sorted_codes, halvings)
        winners = np.minimum.reduceat(tickets[by_cell], starts)
        levels[winners] = np.minimum(levels[winners], halvings)
        if len(starts) == len(codes):
            break
    return np.argsort(tickets)[np.argsort(levels, kind="stable")]
