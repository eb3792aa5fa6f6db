"""Sparsity patterns: boolean sparse matrices that hold a lower triangle and its diagonal."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse
from scipy.spatial import KDTree

from .._base.arrays import Array, Indices, Seed
from .._base.geometry import TIE, earlier_neighbours, spread_sample
from .._base.inputs import Sites, as_count, as_number
from .._base.memory import require_memory
from ..errors import InputError

_BYTES_PER_ENTRY = 64  # peak memory, including the values that will fill the pattern
_SIZE_SAMPLE = 256  # the rows sampled to estimate a pattern's size for the memory check
_LEAF_POINTS = 48  # in many dimensions, small leaves prune too little to pay


def _require_entries(entries: float, alternative: str) -> None:
    job = f"A pattern of about {entries:,.0f} entries"
    require_memory(entries * _BYTES_PER_ENTRY, job, alternative)


def _lower(order: int, rows: Indices, columns: Indices) -> sparse.csr_array:
    below = rows > columns
    diagonal = np.arange(order)
    rows = np.concatenate([rows[below], diagonal])
    columns = np.concatenate([columns[below], diagonal])
    # The triangular solve of SciPy 1.15 takes only 32-bit indices.
    narrowest = sparse.get_index_dtype(maxval=max(order, len(rows)))
    entries = (rows.astype(narrowest), columns.astype(narrowest))
    pattern = sparse.csr_array((np.ones(len(rows), bool), entries), shape=(order, order))
    pattern.sort_indices()
    return pattern


def as_pattern(pattern: Any, order: int) -> sparse.csr_array:
    """The lower triangle of a sparse or dense square matrix, with its diagonal added."""
    if np.shape(pattern) != (order, order):
        raise InputError(
            f"pattern has shape {np.shape(pattern)}, but must have a row and a column for each "
            f"point: ({order}, {order})."
        )
    return _lower(order, *sparse.coo_array(pattern).nonzero())


def _nearest_earlier(points: Array, count: int, radius: float) -> Indices:
    """Up to `count` pairs (i, j) for each i, with j < i the nearest such points: shape (2, p)."""
    pairs = [np.empty((2, 0), np.intp)]
    start = 1
    while count and start < len(points):
        # At least two thirds of this tree come before each of its new rows.
        stop = min(len(points), start + start // 2 + 1)
        tree = KDTree(points[:stop], _LEAF_POINTS)
        pairs += earlier_neighbours(tree, np.arange(start, stop), count, radius)
        start = stop
    return np.hstack(pairs)


def geometric_pattern(
    X: ArrayLike, radius: float | None = None, *, max_per_row: int | None = None
) -> sparse.csr_array:
    """Return the pairs j ≤ i whose points are within `radius`, as a sparse (n, n) pattern.

    `X` has shape (n, d) or (n,). `max_per_row` keeps only the nearest in each row, counting the
    diagonal. Give either limit, or both.
    """
    points = Sites(X, "X").points
    order = len(points)
    if radius is None and max_per_row is None:
        raise InputError("Give a radius, a max_per_row, or both.")
    reach = np.inf if radius is None else as_number("radius", radius, zero=True) * (1 + TIE)
    if max_per_row is not None:
        count = min(as_count("max_per_row", max_per_row), order)
        _require_entries(order * count, "Lower max_per_row")
        return _lower(order, *_nearest_earlier(points, count - 1, reach))
    tree = KDTree(points)
    within = tree.query_ball_point(spread_sample(points, _SIZE_SAMPLE), reach, return_length=True)
    _require_entries(order * within.mean() / 2, "Lower the radius, or set max_per_row")
    earlier, later = tree.query_pairs(reach, output_type="ndarray").T
    return _lower(order, later, earlier)


def random_pattern(n: int, max_per_row: int, *, rng: Seed = None) -> sparse.csr_array:
    """Return a sparse (n, n) pattern with the diagonal and random earlier columns in each row."""
    order = as_count("n", n)
    count = min(as_count("max_per_row", max_per_row), order)
    _require_entries(order * count, "Lower max_per_row")
    generator = np.random.default_rng(rng)
    drawn = [generator.choice(row, min(row, count - 1), replace=False) for row in range(order)]
    rows = np.repeat(np.arange(order), [len(columns) for columns in drawn])
    return _lower(order, rows, np.concatenate(drawn).astype(np.intp))
