"""A table of a decreasing kernel to four or five digits, indexed by the leading bits of t².

Those bits cut each doubling of t² into equal steps. So an entry takes neither a square root nor an
exponential, and the kernel's fall across a step bounds the error.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from ..._base.arrays import CACHED_ENTRIES, EPS, Array, blocks
from ...exact.kernels import Kernel, correlate, with_scales
from .split import ceiling

_DROPPED_BITS = 39  # of the 52 bits of a mantissa, which leaves 8,192 steps to a doubling
# This is added to t², or the doublings would go on without end towards 0.
_SHIFT = 2.0**-11
_END = 2.0**16  # the t² at which the table ends
_NEGLIGIBLE = 1e-18  # a smaller value is stored as 0, so single-precision products stay normal
_COARSER_BITS = 4  # further bits dropped to index the table of bounds, which need few digits
_SLACK = 2.0**-30  # the rounding error in t² that the table allows for


def _leading_bits(numbers: Array | float) -> NDArray[np.int64]:
    return np.asarray(numbers).view(np.int64) >> _DROPPED_BITS


_FIRST_STEP = int(_leading_bits(_SHIFT))
_LAST_STEP = int(_leading_bits(_END))


def _steps(shifted: Array) -> NDArray[np.int64]:
    """Overwrite t² + `_SHIFT` with its place in the table."""
    steps = shifted.view(np.int64)
    steps >>= _DROPPED_BITS
    steps -= _FIRST_STEP
    return steps


@dataclass(frozen=True)
class _Table:
    values: NDArray[np.float32]
    #: From the start of each coarser step onwards, the largest correlation and the largest error.
    largest: Array


@lru_cache(maxsize=16)
def _table(unit_kernel: Kernel) -> _Table:
    starts = (np.arange(_FIRST_STEP, _LAST_STEP + 1) << _DROPPED_BITS).view(float) - _SHIFT
    lower_ends = np.maximum(starts - _SLACK, 0)
    highest = correlate(unit_kernel, lower_ends.copy(), 1.0)
    lowest = np.append(correlate(unit_kernel, starts[1:] + _SLACK, 1.0), 0)
    middle = (highest + lowest) / 2
    values = np.where(middle > _NEGLIGIBLE, middle, 0).astype(np.float32)
    errors = np.maximum(highest - values, values - lowest)
    errors_onwards = np.maximum.accumulate(errors[::-1])[::-1]
    coarse = slice(None, None, 2**_COARSER_BITS)
    ceilings = ceiling(unit_kernel, np.sqrt(lower_ends[coarse]))
    return _Table(values, np.stack([ceilings, errors_onwards[coarse]]))


class Lookup:
    """Tabulated correlations with `sources`, in single precision. Centre all coordinates first."""

    def __init__(self, kernel: Kernel, sources: Array) -> None:
        self._rho = kernel.rho
        self._table = _table(with_scales(kernel, rho=1, variance=1))
        b = sources / self._rho
        # t² = ‖a − b‖² = −2a·b + ‖a‖² + ‖b‖², as one matrix product in double precision.
        # Half of the slack keeps cancellation from taking it below the first step.
        constant = np.einsum("ij,ij->i", b, b) + (_SHIFT + _SLACK / 2)
        self._right = np.vstack([-2 * b.T, np.ones(len(b)), constant])

    def __call__(self, points: Array) -> Iterator[NDArray[np.float32]]:
        """The correlations, in blocks with a row for each point and a column for each source."""
        a = points / self._rho
        left = np.column_stack([a, np.einsum("ij,ij->i", a, a), np.ones(len(a))])
        for cut in blocks(len(a), 2 * CACHED_ENTRIES // self._right.shape[1]):
            steps = _steps(left[cut] @ self._right)
            yield self._table.values.take(steps, mode="wrap")  # "wrap" is quicker

    def is_valid_within(self, radius: float) -> bool:
        """Whether points and sources within this radius stay in the table, and within its slack."""
        diameter = 2 * radius / self._rho
        # The terms of t² cancel, and their sizes add up to the squared diameter.
        widest = min(_END - 1, _SLACK / (8 * len(self._right) * EPS))
        return bool(diameter < np.sqrt(widest))

    def largest_beyond(self, distance: Array) -> Array:
        """Bounds on the correlation and on the table's error, at each distance or beyond it."""
        shifted = np.square(distance / self._rho) + (_SHIFT - 2 * _SLACK)
        return self._table.largest.take(_steps(shifted) >> _COARSER_BITS, axis=1, mode="clip")
