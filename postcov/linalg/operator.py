"""Symmetric linear operators, including one for K + τ²I that keeps to a memory budget."""

import math
from collections.abc import Iterable, Iterator

import numpy as np
from numpy.typing import DTypeLike
from scipy.sparse.linalg import LinearOperator

from .._base.arrays import CACHED_ENTRIES, EPS, Array, blocks
from .._base.threads import in_threads
from ..exact.kernels import Exponential, Kernel, correlate, is_built_in, prior_matrix

# The floor on entries: far below rounding, yet single-precision products are never denormal.
_NEGLIGIBLE = 1e-18
# BLAS streams long rows fastest. A tile stays in the shared cache while both triangles use it.
_TILE_ROWS = 256
_TILE_COLUMNS = 4096
# A product is added up from this many partial sums, so the number of threads cannot change it.
# A prime keeps the small tiles on the diagonal from all falling into the same few sums.
_SHARES = 17
_SINGLE_FLOOR = -40.0  # the lowest exponent in a kernel, which also avoids denormal products
_STEEPEST_IN_SQUARES = 1.5  # the largest |dc/d(t²)| of a smooth built-in kernel (Matérn 3/2)


def drop_negligible(block: Array, scale: float) -> None:
    """Set to zero the entries that are negligible beside `scale`, as denormal products are slow."""
    block[np.abs(block) < _NEGLIGIBLE * scale] = 0


def times(matrix: Array, vectors: Array) -> Array:
    """`matrix` times `vectors`, in the matrix's precision. NumPy would convert the whole matrix."""
    return np.dot(matrix, vectors.astype(matrix.dtype, copy=False))


class Symmetric(LinearOperator):
    """A real symmetric operator. A subclass supplies `_times`, for real vectors in columns."""

    def __init__(self, order: int) -> None:
        super().__init__(np.dtype(float), (order, order))

    def _times(self, vectors: Array) -> Array:
        raise NotImplementedError

    def _matmat(self, vectors: Array) -> Array:
        if np.iscomplexobj(vectors):
            return self._times(vectors.real.copy()) + 1j * self._times(vectors.imag.copy())
        return self._times(vectors)

    def _adjoint(self) -> "Symmetric":
        return self


def _lower_tiles(order: int) -> list[tuple[slice, slice]]:
    """Rows and columns that cover the lower triangle. A tile on the diagonal is a whole square."""
    return [
        (rows, columns)
        for rows in blocks(order, _TILE_ROWS)
        for columns in [*blocks(rows.start, _TILE_COLUMNS), rows]
    ]


def _shape(rows: slice, columns: slice) -> tuple[int, int]:
    return rows.stop - rows.start, columns.stop - columns.start


class _QuickEntries:
    """Entries of K from t² = ‖a‖² + ‖b‖² − 2a·b, which is quick, but inexact for outliers."""

    def __init__(self, kernel: Kernel, points: Array) -> None:
        self._kernel = kernel
        scaled = (points - np.median(points, axis=0)) / kernel.rho
        squares = np.square(scaled).sum(axis=1)
        ones = np.ones(len(points))
        self._left = np.column_stack([scaled, squares, ones])
        self._right = np.column_stack([-2 * scaled, ones, squares])
        in_squares = 4 * self._left.shape[1] * EPS * squares.max()
        is_rough = isinstance(kernel, Exponential)
        #: The most by which cancellation can move an entry, as a share of σ².
        self.error = np.sqrt(in_squares) if is_rough else _STEEPEST_IN_SQUARES * in_squares

    def __call__(self, rows: slice, columns: slice, dtype: DTypeLike) -> Array:
        squared = (self._left[rows] @ self._right[columns].T).astype(dtype, copy=False)
        np.abs(squared, out=squared)  # cancellation may leave it just below zero
        block = correlate(self._kernel, squared, 1.0, _SINGLE_FLOOR)
        if self._kernel.variance != 1:
            block *= self._kernel.variance
        return block


class KernelOperator(Symmetric):
    """K + τ²I, with the tiles of one triangle stored up to `budget` bytes and the rest recomputed.

    Single precision, for a kernel of variance 1, halves the memory and the time of a product.
    If entries may be wrong by a `tolerance` of σ², their distances come from a matrix product.
    """

    def __init__(
        self,
        kernel: Kernel,
        points: Array,
        noise_std: float,
        budget: float,
        dtype: DTypeLike = float,
        tolerance: float = 0,
    ) -> None:
        super().__init__(len(points))
        self._kernel = kernel
        self._points = points
        self._noise_std = noise_std
        self._stored_type = np.dtype(dtype)
        quick = _QuickEntries(kernel, points) if tolerance and is_built_in(kernel) else None
        self._quick = quick if quick and quick.error <= tolerance else None
        self._tiles = _lower_tiles(len(points))
        ends = np.cumsum([math.prod(_shape(*tile)) for tile in self._tiles])
        ends = ends[ends * self._stored_type.itemsize <= budget]
        # One allocation lets the system use large pages.
        self._stored = np.split(np.empty(ends.max(initial=0), dtype), ends)[:-1]
        in_threads(self._store, range(len(ends)))

    def _evaluate(self, rows: slice, columns: slice) -> Iterator[tuple[slice, Array]]:
        """A tile, in blocks of its rows that fit the cache."""
        height, width = _shape(rows, columns)
        for cut in blocks(height, 2 * CACHED_ENTRIES // width):
            own = slice(rows.start + cut.start, rows.start + cut.stop)
            if self._quick:
                yield own, self._quick(own, columns, self._stored_type)
            else:
                yield own, prior_matrix(self._kernel, self._points[own], self._points[columns])

    def _store(self, number: int) -> None:
        rows, columns = self._tiles[number]
        tile = self._stored[number].reshape(_shape(rows, columns))
        for own, block in self._evaluate(rows, columns):
            place = tile[own.start - rows.start : own.stop - rows.start]
            if is_built_in(self._kernel):  # the block is positive: clip and convert in one pass
                block.clip(_NEGLIGIBLE * self._kernel.variance, np.inf, out=place)
            else:
                drop_negligible(block, self._kernel.variance)
                place[:] = block

    def _blocks(self, number: int) -> Iterable[tuple[slice, Array]]:
        rows, columns = self._tiles[number]
        if number < len(self._stored):
            return [(rows, self._stored[number].reshape(_shape(rows, columns)))]
        return self._evaluate(rows, columns)

    def _times(self, vectors: Array) -> Array:
        def multiply(numbers: range) -> Array:
            product = np.zeros(vectors.shape)
            for number in numbers:
                rows, columns = self._tiles[number]
                for own, block in self._blocks(number):
                    if columns != rows:
                        product[columns] += times(block.T, vectors[own])
                    product[own] += times(block, vectors[columns])
            return product

        count = len(self._tiles)
        shares = [range(first, count, _SHARES) for first in range(min(_SHARES, count))]
        return sum(in_threads(multiply, shares), self._noise_std**2 * vectors)
