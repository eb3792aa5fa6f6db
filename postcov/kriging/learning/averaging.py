"""Weighted averages over groups of places, and their variances."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from ..._base.arrays import Array, Indices, blocks
from ..._base.inputs import Sites
from ...errors import InputError
from ..joint import CovarianceFactor
from .prediction import Latent

# How many rows of R are first sampled for a group, and the factor by which each round grows that.
_FIRST_SAMPLE = 16
_GROWTH = 4
_STANDARD_ERROR = 0.015  # the relative error allowed in a variance, which halves in the deviation
_BATCH_ENTRIES = 2**22  # entries of R held at once, which take 34 MB


def _group_numbers(groups: Any, count: int) -> Indices:
    is_listed = isinstance(groups, list | tuple)  # NumPy would turn a mixture into text
    labels = np.array(groups, dtype=object if is_listed else None)
    if labels.shape not in [(count,), (count, 1)]:
        raise InputError(
            f"groups has shape {labels.shape}, but there are {count} places. Give a label for each."
        )
    try:
        if (labels == labels).all():  # which NaN and NaT are not
            return np.unique(labels.ravel(), return_inverse=True)[1]
    except TypeError:
        pass
    raise InputError(
        "groups has a missing label, or labels of two kinds. Give every place a number, or every "
        "place a name, and leave out any place that is in no group."
    )


def shares_by_group(places: Array, groups: Any, weights: ArrayLike | None) -> sparse.csr_array:
    """The places' weights: a row for each group, in the labels' sorted order, that adds up to 1."""
    sites = Sites(places, "X")
    count = len(places)
    numbers = np.zeros(count, np.intp) if groups is None else _group_numbers(groups, count)
    sizes = np.ones(count) if weights is None else sites.values("weights", weights)
    totals = np.bincount(numbers, sizes)
    if sizes.min() < 0 or not totals.all():
        raise InputError(
            "weights must be 0 or more, and not all 0 in any group. For a difference or another "
            "sum with signs, use covariance, or sample."
        )
    shares = sparse.csr_array((sizes / totals[numbers], (numbers, np.arange(count))))
    shares.eliminate_zeros()
    return shares


def _picked(sizes: Array, count: int) -> tuple[Indices, Array]:
    """At most `count` positions, in proportion to their `sizes`, and how many each stands for."""
    if len(sizes) <= count:
        return np.arange(len(sizes)), np.ones(len(sizes))
    order = np.random.default_rng(0).permutation(len(sizes))  # or even steps might follow a grid
    ends = np.cumsum(sizes[order])
    step = ends[-1] / count
    picks = order[np.searchsorted(ends, (np.arange(count) + 0.5) * step)]
    return picks, step / sizes[picks]


def with_curvature(
    linear: Array,
    factor: CovarianceFactor,
    latent: Latent,
    sums: sparse.csr_array,
    bend: Callable[[Array], Array],
) -> Array:
    """The `linear` variance of each sum, plus what the curve of a transform adds to it.

    For a row b of `sums` that is bᵀ bend(R) b, where `bend` acts on each entry. A row of a sparse R
    costs a solve, so we sample the rows, and enlarge the sample until its error is negligible.
    """
    place_count = sums.shape[1]

    def row_sums(rows: Indices, groups: Indices) -> Array:
        found = np.empty(len(rows))
        for cut in blocks(len(rows), _BATCH_ENTRIES // place_count):
            distinct, position = np.unique(rows[cut], return_inverse=True)
            R = factor.rows(distinct)[position] + np.outer(latent.shift[rows[cut]], latent.shift)
            found[cut] = sums[groups[cut]].multiply(bend(R)).sum(axis=1)
        return found

    importance = np.maximum(latent.variance, np.finfo(float).tiny)
    variance = linear.copy()
    unsettled = np.arange(len(linear))
    count = place_count if factor.method == "exact" else _FIRST_SAMPLE
    while len(unsettled):
        rows, weights = [], []
        for start, stop in zip(sums.indptr[unsettled], sums.indptr[unsettled + 1], strict=True):
            members, sizes = sums.indices[start:stop], sums.data[start:stop]
            picks, multiples = _picked(sizes * importance[members], count)
            rows.append(members[picks])
            weights.append(sizes[picks] * multiples)
        lengths = list(map(len, rows))
        found = row_sums(np.concatenate(rows), np.repeat(unsettled, lengths))
        terms = np.split(found * np.concatenate(weights), np.cumsum(lengths[:-1]))
        variance[unsettled] = linear[unsettled] + [each.sum() for each in terms]
        errors = np.sqrt(count) * np.array([each.std() for each in terms])
        is_sampled = np.diff(sums.indptr)[unsettled] > count
        unsettled = unsettled[is_sampled & (errors > _STANDARD_ERROR * variance[unsettled])]
        count *= _GROWTH
    return variance
