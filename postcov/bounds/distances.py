"""Bounds and measures that need distances alone, and no linear system."""

import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial.distance import cdist

from .._base.arrays import CACHED_ENTRIES, Array, blocks
from .._base.geometry import summed_squares
from .._base.inputs import Sites, as_noise
from ..errors import InputError
from ..kernels import Kernel, as_kernel, is_built_in, prior_matrix

_WEIGHT_SUM_SLACK = 1e-6  # for weights that were typed, or held in single precision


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
    """Return a lower and an upper bound on the variance, each of shape (m,), in O(rm) operations.

    They are σ⁴/(σ² + ‖K_Sx‖²/τ²) and σ² − κ(x, s)²/(σ² + τ²), with s the observation nearest to x.
    Each repeat in `S` counts as another reading. The two are close under heavy noise, if few
    observations are within reach of x. Without noise the lower one is zero. Rounding can move
    either by about 1e-15 σ². For bounds that are as tight as you ask, use `variance_bounds`.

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
    noise_ratio = as_noise(noise_std) ** 2 / kernel.variance
    summed = np.empty(len(points))
    largest = np.empty(len(points))
    for rows in blocks(len(points), CACHED_ENTRIES // len(sites.points)):
        correlations = prior_matrix(kernel, points[rows], sites.points) / kernel.variance
        squares = np.minimum(correlations**2, 1)  # rounding can lift a Matérn kernel above σ²
        summed[rows] = squares.sum(axis=1)
        largest[rows] = squares.max(axis=1)
    # In these forms a τ² far below the rounding of σ² survives at an observation.
    lower = noise_ratio / (noise_ratio + summed)
    upper = (noise_ratio + (1 - largest)) / (noise_ratio + 1)
    return kernel.variance * np.minimum(lower, upper), kernel.variance * upper


def cumulative_distance(S: ArrayLike, X: ArrayLike, weights: ArrayLike | None = None) -> Array:
    """Return (3.12): Σ‖x − sᵢ‖², or Σαᵢ‖x − sᵢ‖ for `weights` α that sum to 1. Shape (m,).

    Examples
    --------
    >>> import postcov as pc
    >>> pc.bounds.cumulative_distance([0, 1], [0.5, 2])
    array([0.5, 5. ])
    """
    sites = Sites(S)
    points = sites.queries("X", X)
    if weights is None:
        return summed_squares(sites.points, points)
    alpha = sites.values("weights", weights)
    if alpha.min() < 0 or abs(alpha.sum() - 1) > _WEIGHT_SUM_SLACK:
        raise InputError(f"weights must be 0 or more and sum to 1. These sum to {alpha.sum():g}.")
    weighted = np.empty(len(points))
    for rows in blocks(len(points), CACHED_ENTRIES // len(alpha)):
        weighted[rows] = cdist(points[rows], sites.points) @ alpha
    return weighted
