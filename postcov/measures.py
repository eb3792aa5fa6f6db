"""Measures of how well two arrays agree, and of how nearly banded or rank-one a covariance is."""

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg import norm, svdvals

from ._base.arrays import Array, Mask
from ._base.geometry import TIE
from ._base.inputs import as_finite, as_number
from .errors import InputError

__all__ = ["band_share", "correlation", "rank_one_share", "relative_error", "top_overlap"]


def _matching(estimate: ArrayLike, truth: ArrayLike) -> tuple[Array, Array]:
    first = as_finite("estimate", estimate)
    second = as_finite("truth", truth)
    if first.shape != second.shape or first.size == 0:
        raise InputError(
            f"estimate has shape {first.shape}, and truth has shape {second.shape}. "
            "Give both at the same points, and at least one."
        )
    return first.ravel(), second.ravel()


def _ratio(part: float, whole: float) -> float:
    return float(part / whole) if whole else np.nan


def correlation(estimate: ArrayLike, truth: ArrayLike) -> float:
    """Return Pearson's correlation of two arrays of one shape, or NaN if either is constant."""
    first, second = _matching(estimate, truth)
    first -= first.mean()
    second -= second.mean()
    if not first.any() or not second.any():
        return np.nan
    return float((first / norm(first)) @ (second / norm(second)))


def relative_error(estimate: ArrayLike, truth: ArrayLike) -> float:
    """Return ‖estimate − truth‖ / ‖truth‖ for two arrays of one shape, or NaN for a truth of 0."""
    first, second = _matching(estimate, truth)
    return _ratio(norm(first - second), norm(second))


def top_overlap(estimate: ArrayLike, truth: ArrayLike, share: float = 0.1) -> float:
    """Return the overlap between the largest `share` of the estimate's entries and of the truth's.

    The two arrays have one shape. Entries that tie with the last one count as large too.
    """
    if as_number("share", share) > 1:
        raise InputError(f"share must be at most 1, not {share!r}.")

    def is_large(values: Array) -> Mask:
        last = np.sort(values)[-max(1, round(share * len(values)))]
        return values >= last - TIE * abs(last)

    estimated, true = map(is_large, _matching(estimate, truth))
    return float(np.sum(estimated & true) / max(estimated.sum(), true.sum()))


def band_share(R: ArrayLike, x: ArrayLike, width: float) -> float:
    """Return the share of ΣR² that lies where x and y are at most `width` apart.

    `R` has shape (n, n), for the n points `x` on a line.
    """
    matrix = as_finite("R", R)
    line = as_finite("x", x).ravel()
    if matrix.shape != (len(line), len(line)):
        raise InputError(f"R has shape {matrix.shape}, but x has {len(line)} points.")
    inside = np.abs(line[:, None] - line) <= as_number("width", width) * (1 + TIE)
    return _ratio(norm(matrix[inside]), norm(matrix.ravel())) ** 2


def rank_one_share(R: ArrayLike) -> float:
    """Return the share of ΣR² that the best product u(x)v(y) explains of the magnitude of R.

    `R` has shape (n, m).
    """
    matrix = as_finite("R", R)
    if matrix.ndim != 2 or matrix.size == 0:
        raise InputError(f"R has shape {matrix.shape}. Give a matrix.")
    values = svdvals(np.abs(matrix))
    return _ratio(values[0], norm(values)) ** 2
