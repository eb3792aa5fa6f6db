"""Bounds that need distances alone, and no linear system."""

import math

import numpy as np
from numpy.typing import ArrayLike

from .._base.arrays import CACHED_ENTRIES, EPS, Array, blocks
from .._base.geometry import is_among
from .._base.inputs import Sites, as_noise
from ..errors import InputError
from ..exact.kernels import Kernel, as_kernel, is_built_in, prior_matrix, with_scales

_ROUNDINGS = 10  # a generous count of the roundings in one formula or one kernel entry
_EXTREME_NOISE = 1e100  # the cap on τ/σ and on σ/τ, whose squares must stay within a double


def require_built_in(kernel: Kernel) -> None:
    if not is_built_in(as_kernel(kernel)):
        raise InputError(
            f"The bounds are not proved for {kernel!r}: they need a kernel that is known to be "
            "positive definite and falling, with a known steepest slope. Use Gaussian, Exponential "
            "or Matern, or take the exact covariance from Posterior, which accepts any kernel."
        )


def variance_from_distances(
    kernel: Kernel, S: ArrayLike, X: ArrayLike, noise_std: float
) -> tuple[Array, Array]:
    """Return a lower and an upper bound on the variance, in O(rm) operations.

    They are σ⁴/(σ² + ‖K_Sx‖²/τ²) and σ² − κ(x, s)²/(σ² + τ²), with s the observation nearest to x.
    Each repeat in `S` counts as another reading. The two are close under heavy noise, if few
    observations are within reach of x. Without noise the lower one is zero. Both are rounded
    outwards. For bounds that are as tight as you ask, use `variance_bounds`.

    Examples
    --------
    >>> import postcov as pc
    >>> kernel = pc.Matern(rho=0.2)
    >>> lower, upper = pc.bounds.variance_from_distances(kernel, [0, 1], [0, 0.3], noise_std=1)
    >>> lower.round(3), upper.round(3)
    (array([0.5  , 0.933]), array([0.5  , 0.964]))
    """
    require_built_in(kernel)
    sites = Sites(S)
    points = sites.queries("X", X)
    noise = as_noise(noise_std)
    unit = with_scales(kernel, rho=kernel.rho, variance=1)
    summed = np.empty(len(points))
    largest = np.empty(len(points))
    for rows in blocks(len(points), CACHED_ENTRIES // len(sites.points)):
        squares = prior_matrix(unit, points[rows], sites.points) ** 2
        summed[rows] = squares.sum(axis=1)
        largest[rows] = squares.max(axis=1)
    count, dimension = sites.points.shape
    # An error in an exponent grows by the exponent itself, which is at most 120.
    summed *= 1 + (count + 120 * (dimension + _ROUNDINGS)) * EPS
    is_observed = is_among(points, sites.points)
    unexplained = np.where(is_observed, 0, 1 - largest + (dimension + 2 * _ROUNDINGS) * EPS)
    # In these forms a τ² far below the rounding of σ² survives at an observation.
    ratio = min(max(noise / math.sqrt(kernel.variance), 1 / _EXTREME_NOISE), _EXTREME_NOISE) ** 2
    lower = ratio / (ratio + summed) * (1 - _ROUNDINGS * EPS)
    if ratio < 2 / _EXTREME_NOISE**2:  # τ was raised to its minimum, so only `upper` is valid
        lower[:] = 0
    upper = np.minimum((ratio + unexplained) / (ratio + 1) * (1 + _ROUNDINGS * EPS), 1)
    upper = np.nextafter(kernel.variance * upper, kernel.variance)
    return np.nextafter(kernel.variance * lower, 0), np.where(is_observed & (noise == 0), 0, upper)
