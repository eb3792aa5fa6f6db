"""The theorems of Section 3, each as a function that evaluates its bound."""

import math

import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial import KDTree

from .._base.arrays import Array
from .._base.geometry import distance_to, nearest
from .._base.inputs import Sites, as_noise, as_number
from .._base.memory import require_covariance
from ..errors import InputError
from ..exact.kernels import Kernel, prior_matrix, smoothness
from ..exact.posterior import Posterior
from .distances import require_built_in

_GOLDEN_RATIO = (1 + math.sqrt(5)) / 2
# For each smoothness ν, the bandwidths in which a kernel would fall by σ² at its steepest slope.
_STEEPEST_RUN = {
    0.5: 1.0,
    1.5: math.e / math.sqrt(3),
    2.5: 3 * math.exp(_GOLDEN_RATIO) / (math.sqrt(5) * _GOLDEN_RATIO**3),
    math.inf: math.sqrt(math.e),
}


def _sites_of(posterior: Posterior) -> Sites:
    """The posterior's observations, after a check that the theorems cover the posterior."""
    if not isinstance(posterior, Posterior):
        raise InputError(
            f"This bound needs a Posterior, not a {type(posterior).__name__}. "
            "Make one with Posterior(kernel, S, noise_std=...)."
        )
    require_built_in(posterior.kernel)
    return posterior.sites


def _pair(posterior: Posterior, X: ArrayLike, Y: ArrayLike | None) -> tuple[Array, Array]:
    first, second = _sites_of(posterior).pair(X, Y)
    require_covariance(len(first), len(second), copies=4)
    return first, second


def _distance(posterior: Posterior, points: Array) -> Array:
    """dist(x, S), over the observations that the posterior has kept."""
    return distance_to(KDTree(posterior.S[posterior.kept]), points)


def _decay(posterior: Posterior, points: Array) -> Array:
    """The largest entry of K_Sx."""
    return posterior.kernel.at_distance(_distance(posterior, points))


def _amplification(posterior: Posterior, points: Array, gamma: float | None = None) -> Array:
    """√r ‖w(x)‖₂ at each point, or √r Γ₂."""
    root = np.sqrt(posterior.n_kept)
    if gamma is not None:
        return np.full(len(points), root * as_number("gamma", gamma))
    return root * np.linalg.norm(posterior.weights(points), axis=1)


def _interpolant_bound(posterior: Posterior, X: Array, Y: Array, gamma: float | None) -> Array:
    """A bound on K_xS w(y): `_decay` at one point, times `_amplification` at the other."""
    x_is_far = np.outer(_decay(posterior, X), _amplification(posterior, Y, gamma))
    y_is_far = np.outer(_amplification(posterior, X, gamma), _decay(posterior, Y))
    return np.minimum(x_is_far, y_is_far)


def _slope(posterior: Posterior, points: Array) -> Array:
    """A bound on the slope of R(·, y), for each y."""
    return lipschitz(posterior.kernel) * (1 + _amplification(posterior, points))


def _size_at_data(posterior: Posterior, points: Array) -> Array:
    """|R(sᵢ, y)| = τ²|wᵢ(y)|, with a row for each observation kept and a column for each y."""
    return posterior.noise_std**2 * np.abs(posterior.weights(points)[:, posterior.kept].T)


def _walk_from_nearest(posterior: Posterior, X: Array, Y: Array) -> Array:
    """A bound on R(x, y): its size at the observation nearest to x, plus slope times distance."""
    distance, closest = nearest(KDTree(posterior.S[posterior.kept]), X, 1)
    bound = np.outer(distance, _slope(posterior, Y))
    if posterior.noise_std:
        bound += _size_at_data(posterior, Y)[closest[:, 0]]
    return bound


def lipschitz(kernel: Kernel) -> float:
    """Return the kernel's steepest slope, which for the Gaussian is σ²/(ρ√e): Lemma 3.2.

    The slope is σ²/ρ for the exponential kernel. For the Matérn kernels it is about 0.637 (ν = 1.5)
    and 0.626 (ν = 2.5) times that.
    """
    require_built_in(kernel)
    return kernel.variance / (kernel.rho * _STEEPEST_RUN[smoothness(kernel)])


def gamma_upper(kernel: Kernel, noise_std: float) -> float:
    """Return σ/2τ, which Γ₂ cannot exceed, however many the observations and wherever they are.

    The result can be given as `gamma` to the functions that take one.
    """
    require_built_in(kernel)
    noise_std = as_noise(noise_std)
    if not noise_std:
        raise InputError(
            "gamma_upper needs noise_std above 0: without noise, no one number bounds the weights "
            "of every layout. Use paper.gamma, which finds Γ₂ on yours."
        )
    return math.sqrt(kernel.variance) / (2 * noise_std)


def small_bandwidth_upper(
    posterior: Posterior, X: ArrayLike, Y: ArrayLike | None = None, *, gamma: float | None = None
) -> Array:
    """Return the upper bound of Theorem 3.3, corrected: (3.3), or (3.5) given Γ₂ as `gamma`."""
    X, Y = _pair(posterior, X, Y)
    return prior_matrix(posterior.kernel, X, Y) + _interpolant_bound(posterior, X, Y, gamma)


def small_bandwidth_lower(
    posterior: Posterior, X: ArrayLike, Y: ArrayLike | None = None, *, gamma: float | None = None
) -> Array:
    """Return the lower bound of Theorem 3.5, corrected: (3.8), or (3.9) given Γ₂ as `gamma`.

    Where the theorem says nothing, the result is negative.
    """
    X, Y = _pair(posterior, X, Y)
    return prior_matrix(posterior.kernel, X, Y) - _interpolant_bound(posterior, X, Y, gamma)


def large_bandwidth_upper(posterior: Posterior, X: ArrayLike, Y: ArrayLike | None = None) -> Array:
    """Return the upper bound of Theorem 3.7, which is (3.10).

    With noise the first term gains τ²|wᵢ(y)|, for the sᵢ nearest to x, and the second likewise.

    Examples
    --------
    >>> import postcov as pc
    >>> posterior = pc.Posterior(pc.Gaussian(rho=1), [0, 1])
    >>> pc.bounds.large_bandwidth_upper(posterior, [0, 0.1], [0.5]).round(3)
    array([[0.   ],
           [0.127]])
    """
    X, Y = _pair(posterior, X, Y)
    return np.minimum(_walk_from_nearest(posterior, X, Y), _walk_from_nearest(posterior, Y, X).T)
