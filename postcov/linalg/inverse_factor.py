"""FSAI: a sparse factor of a matrix's inverse, found one row at a time."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from .._base.arrays import CACHED_ENTRIES, EPS, Array, Indices, blocks, upper_blocks
from .._base.factor import Factor
from .._base.inputs import as_finite
from .._base.lapack import last_of_inverse_factors
from .._base.memory import require_matrix
from .._base.threads import in_threads
from ..errors import InputError
from .patterns import as_pattern

#: A function from b lists of w rising indices, of shape (b, w), to the blocks of a symmetric matrix
#: that they pick, of shape (b, w, w). Only each block's upper triangle need be filled.
Blocks = Callable[[Indices], Array]

_WORKING_MATRICES = 6  # for a few threads, each with a block and perhaps its pivoted copy


def blocks_of(matrix: Array) -> Blocks:
    """A function that reads blocks from the upper triangle of a stored `matrix`."""
    return partial(upper_blocks, np.ascontiguousarray(matrix))


def _singular_row(upper: Array, floor: float) -> Array:
    """The row of G for a block with a squared pivot below `floor`, the level of rounding error.

    Columns with such a pivot are left out, and the last is raised to the floor. That changes the
    preconditioner, and never the system that is solved.
    """
    block = np.triu(upper) + np.triu(upper, 1).T
    row = np.zeros(len(block))
    row[-1] = 1
    if len(block) > 1 and block.diagonal()[:-1].max() > floor:
        factor = Factor(block[:-1, :-1].copy(), tolerance=floor)
        row[factor.kept] = -factor.solve(block[factor.kept, -1])
    return row / np.sqrt(max(float(row @ block @ row), floor))


def _rows(submatrices: Blocks, indices: Indices, floor: float) -> Array:
    """The rows of G. Each is the last row of the inverse Cholesky factor of its own block."""
    stack = submatrices(indices)
    rows = last_of_inverse_factors(stack)
    pivots = stack.diagonal(axis1=1, axis2=2)
    sound = np.isfinite(rows).all(axis=1) & (pivots.min(axis=1) > np.sqrt(floor))
    for position in np.flatnonzero(~sound):
        rows[position] = _singular_row(submatrices(indices[position, None])[0], floor)
    return rows


def _batches(widths: Indices) -> list[Indices]:
    """Batches of rows that have the same width, each small enough to fit the cache."""
    by_width = np.argsort(widths, kind="stable")
    groups = np.split(by_width, np.flatnonzero(np.diff(widths[by_width])) + 1)
    return [
        rows[cut]
        for rows in groups
        if len(rows)
        for cut in blocks(len(rows), CACHED_ENTRIES // widths[rows[0]] ** 2)
    ]


def inverse_factor(
    submatrices: Blocks, pattern: sparse.csr_array, floor: float
) -> sparse.csr_array:
    """The factor G on a sorted lower `pattern`. A squared pivot below `floor` is rounding error."""
    widths = np.diff(pattern.indptr).astype(np.intp)
    widest = int(widths.max(initial=0))
    require_matrix(widest, widest, "Set max_per_row on the pattern", copies=_WORKING_MATRICES)
    values = np.empty(pattern.nnz)

    def fill(rows: Indices) -> None:
        entries = pattern.indptr[rows, None] + np.arange(widths[rows[0]])
        values[entries] = _rows(submatrices, pattern.indices[entries].astype(np.intp), floor)

    in_threads(fill, _batches(widths))
    return sparse.csr_array((values, pattern.indices, pattern.indptr), shape=pattern.shape)


def fsai(A: ArrayLike, pattern: Any) -> sparse.csr_array:
    """Return the sparse lower triangular G on `pattern` with GᵀG ≈ A⁻¹.

    `A` is positive definite, and `pattern` is sparse or dense. Both have shape (n, n), and only
    their lower triangles are read.
    """
    matrix = as_finite("A", A, copy=False)
    is_square = matrix.ndim == 2 and matrix.shape[0] == matrix.shape[1] > 0
    if not is_square or matrix.diagonal().min() <= 0:
        raise InputError(f"A must be a square matrix with a positive diagonal: {matrix.shape}.")
    rounding = len(matrix) * EPS * matrix.diagonal().min()
    return inverse_factor(blocks_of(matrix.T), as_pattern(pattern, len(matrix)), rounding)
