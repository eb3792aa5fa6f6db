"""Rows that were entered twice. Taken as two readings that agree, they would rule out any noise."""

import numpy as np

from ..._base.arrays import Array, Indices, Mask
from ...errors import warn


def _could_be_chance(values: Array, is_new_place: Mask, is_copy: Mask) -> bool:
    """Whether true repeats would agree so often, as counts and coarse readings do.

    The rows are sorted by their place, and then by their value.
    """
    starts = np.flatnonzero(is_new_place)
    ranges = np.maximum.reduceat(values, starts) - np.minimum.reduceat(values, starts)
    if not ranges.any():
        return False
    chance = np.diff(np.unique(values)).min() / np.median(ranges[ranges > 0])
    counts = np.diff(starts, append=len(values))
    pairs = np.sum(counts * (counts - 1) / 2)
    # At a floor, such as a dry day's 0, any number of readings may agree.
    return np.sum(is_copy & (values > values.min())) <= chance * pairs


def original_rows(S: Array, y: Array) -> Indices:
    """The indices of the rows that are not copies, in an order set by their contents alone."""
    by_place = np.lexsort((y, *S.T))
    values = y[by_place]
    is_new_place = np.append(True, np.diff(S[by_place], axis=0).any(axis=1))
    is_copy = ~is_new_place & np.append(False, np.diff(values) == 0)
    if is_copy.any() and not _could_be_chance(values, is_new_place, is_copy):
        warn(
            f"{is_copy.sum():,} of the {len(y):,} rows are copies of earlier ones, with the same "
            "place and value. Each was counted once, or they would hide the noise.",
            UserWarning,
        )
        by_place = by_place[~is_copy]
    return by_place[np.argsort(y[by_place], kind="stable")]
