"""Cholesky factors that survive a numerically singular matrix, with no jitter."""

from contextlib import AbstractContextManager, nullcontext

import numpy as np
from scipy.linalg import lapack, solve_triangular, svd

from .arrays import EPS, Array, Indices
from .lapack import cholesky_in_place, divide_in_place
from .threads import blas_threads

#: The OpenBLAS in SciPy 1.17 can crash in a threaded Cholesky above this order.
LARGEST_THREADED = 15_000
# Below this order a factorisation is over sooner than the thread count can be looked up.
_SMALLEST_THREADED = 128
# The pivot of a near repeat is a sum of four entries, and each can be wrong by a few EPS.
_LEAST_PIVOT = 16 * EPS


def _threads_for(order: int) -> AbstractContextManager[None]:
    if order < _SMALLEST_THREADED:
        return nullcontext()
    return blas_threads(1 if order > LARGEST_THREADED else None)


def _plain(matrix: Array) -> tuple[Array, Indices]:
    if not cholesky_in_place(matrix):
        raise np.linalg.LinAlgError("The matrix is not positive definite.")
    return matrix, np.arange(len(matrix))


def _pivoted(matrix: Array, tolerance: float) -> tuple[Array, Indices]:
    rounding = max(len(matrix) * EPS / 2, _LEAST_PIVOT)  # the first is LAPACK's own default
    tolerance = max(tolerance, rounding * matrix.diagonal().max())
    lower, pivots, rank, _ = lapack.dpstrf(matrix.T, tolerance, lower=1, overwrite_a=1)
    return np.ascontiguousarray(lower[:rank, :rank].T), pivots[:rank].astype(np.intp) - 1


class Factor:
    """A Cholesky factor L Lᵀ = matrix[kept, kept]. It reads the upper half and overwrites `matrix`.

    Unless the matrix is known to be `definite`, pivoting stops once every remaining point
    is determined, to rounding or to the `tolerance`, by those before it.
    """

    def __init__(self, matrix: Array, *, definite: bool = False, tolerance: float = 0) -> None:
        with _threads_for(len(matrix)):
            #: Lᵀ is the upper triangle of `upper`. What lies below it means nothing.
            self.upper, self.kept = _plain(matrix) if definite else _pivoted(matrix, tolerance)

    def whiten(self, right: Array) -> Array:
        """L⁻¹ right, where `right` has a row for each point kept."""
        return solve_triangular(self.upper.T, right, lower=True, check_finite=False)

    def whiten_transposed(self, right: Array) -> Array:
        """L⁻ᵀ right."""
        return solve_triangular(self.upper.T, right, "T", lower=True, check_finite=False)

    def solve(self, right: Array) -> Array:
        """(L Lᵀ)⁻¹ right."""
        return self.whiten_transposed(self.whiten(right))

    def whiten_rows(self, rows: Array, *, transposed: bool = False) -> Array:
        """Overwrite each row k with L⁻¹k, or with L⁻ᵀk. Other threads can run meanwhile."""
        divide_in_place(self.upper, rows, transposed=transposed)
        return rows

    def inverse(self) -> Array:
        """L⁻ᵀ, whose rows are the columns of L⁻¹."""
        with _threads_for(len(self.upper)):
            inverse, _ = lapack.dtrtri(np.triu(self.upper).T, lower=1, overwrite_c=1)
        return inverse.T


def square_root(covariance: Array, rounding: float) -> Array:
    """A square F with F Fᵀ = `covariance`, which may be singular. Variances below `rounding` are 0.

    Rounding can break a tie between pivots either way, and a seed's draws must not depend on that.
    So F is Cholesky's factor in the given order if that is sound, and the symmetric root if not.
    """
    is_free = covariance.diagonal() > rounding
    if not is_free.all():
        root = np.zeros_like(covariance)
        if is_free.any():
            block = np.ix_(is_free, is_free)
            root[block] = square_root(covariance[block], rounding)
        return root
    upper = np.triu(covariance)
    with _threads_for(len(upper)):
        if len(upper) == 0 or (cholesky_in_place(upper) and upper.diagonal().min() ** 2 > rounding):
            return upper.T
        lower, pivots, rank, _ = lapack.dpstrf(covariance, rounding, lower=1)
        vectors, sizes, _ = svd(np.tril(lower[:, :rank])[np.argsort(pivots)], full_matrices=False)
        return vectors * sizes @ vectors.T
