"""Prior covariance functions that depend on the Euclidean distance alone.

The classes are the interface. The functions below them are how the rest of the package evaluates a
kernel, on arrays that it has already checked.
"""

import copy
import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, NoReturn, TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.spatial.distance import cdist, pdist

from .._base.arrays import CACHED_ENTRIES, Array, blocks
from .._base.inputs import Sites, as_finite, as_number
from .._base.memory import require_matrix
from ..errors import InputError

__all__ = ["Exponential", "Gaussian", "Kernel", "Matern"]

# The floor on exponents: exp(-120) is far below rounding, yet its products are never denormal.
_SMALLEST_EXPONENT = -120.0
# The lowest floor allowed: exp is 0 long before it, and Matérn's polynomial cannot overflow.
_VANISHING_EXPONENT = -1e4
# The distances that `reach` tries, in bandwidths, up to where even exp(−t) meets exp(-120).
_TRIAL_REACHES = np.arange(0.25, -_SMALLEST_EXPONENT, 0.25)
# A central difference is most accurate at about the cube root of the rounding error.
_DIFFERENCE_STEP = 1e-5
# Room for the rounding in a user's formula.
_CORRELATION_SLACK = 1e-9
_STRIP_ROWS = 512  # the rows of a triangle evaluated at once, whose pairs still fit the cache
_SEVERAL_BANDWIDTHS = (
    "For a bandwidth for each input, divide each column of the points by its own and set rho=1, or "
    "let postcov.learn fit them. The functions of postcov.paper take any kernel."
)
_TRIED_DIMENSIONS = range(1, 11)  # in which a subclass's own __call__ is compared with its formula

_Formula = TypeVar("_Formula", bound=Callable[..., Array])
_BUILT_IN: set[Callable[..., Array]] = set()


@dataclass(frozen=True)
class Kernel:
    """A prior covariance σ² c(d/ρ) at distance d, with bandwidth `rho` (ρ) and `variance` (σ²).

    To add a kernel, subclass this and write `correlation`. It then works in `Posterior`,
    `Indicator`, `NearestNeighbors`, `CovarianceFactor`, `fit`, `propose`, `solve` and
    `postcov.linalg`. The guarantees of `variance_bounds` and `postcov.bounds` need more than a
    formula, so they refuse it.

    Examples
    --------
    >>> import postcov as pc
    >>> class Cauchy(pc.Kernel):
    ...     def correlation(self, t):
    ...         return 1 / (1 + t**2)
    >>> pc.Posterior(Cauchy(rho=0.5), [0.0]).variance([0.5])
    array([0.75])
    """

    rho: float = 1.0
    variance: float = 1.0

    def __post_init__(self) -> None:
        if np.ndim(self.rho):
            raise InputError(f"rho must be one number, not {self.rho!r}. {_SEVERAL_BANDWIDTHS}")
        object.__setattr__(self, "rho", as_number("rho", self.rho))
        object.__setattr__(self, "variance", as_number("variance", self.variance))

    def _refuse_arithmetic(self, other: object) -> NoReturn:
        raise TypeError(
            "Kernels cannot be added or multiplied. For a sum or a product, subclass Kernel and "
            "write it in correlation(self, t). To scale one, set its variance."
        )

    __add__ = __radd__ = __mul__ = __rmul__ = _refuse_arithmetic

    def correlation(self, t: Array) -> Array:
        """Return c(t) = κ/σ² for each distance `t`, which is in bandwidths.

        This is the one method that a new kernel needs. It must give 1 at t = 0, and be positive
        definite in the dimension of your points. It need be neither positive nor falling.
        """
        raise InputError(
            f"{type(self).__name__} has no formula. Use a kernel such as Gaussian(rho=0.1), or "
            "subclass Kernel and write its method correlation(self, t)."
        )

    def __call__(self, X: ArrayLike, Y: ArrayLike | None = None) -> Array:
        """Return the (n, m) matrix of κ(x, y), for n points `X` and m points `Y` (default `X`)."""
        sites = Sites(X, "X")
        other = sites.points if Y is None else sites.queries("Y", Y)
        require_matrix(len(sites.points), len(other), "Evaluate it in blocks, or use postcov.solve")
        return prior_matrix(_checked_at_zero(self), sites.points, other, floor=-np.inf)

    def at_distance(self, distance: ArrayLike) -> Array:
        """Return κ for points that are `distance` apart."""
        return prior_at(_checked_at_zero(self), as_finite("distance", distance), floor=-np.inf)

    def _log_slope(self, t: Array) -> Array:
        """The derivative of log κ with respect to log ρ. Only the built-in kernels have it."""
        raise NotImplementedError


def built_in(correlation: _Formula) -> _Formula:
    """Mark a formula as known to be positive definite, positive and falling."""
    _BUILT_IN.add(correlation)
    return correlation


@dataclass(frozen=True)
class Gaussian(Kernel):
    """σ² exp(−d²/2ρ²) at distance d: equation (1.2) of the paper."""

    @built_in
    def correlation(self, t: Array) -> Array:
        return np.exp(-0.5 * t**2)

    def _log_slope(self, t: Array) -> Array:
        return t**2


@dataclass(frozen=True)
class Exponential(Kernel):
    """σ² exp(−d/ρ) at distance d."""

    @built_in
    def correlation(self, t: Array) -> Array:
        return np.exp(-t)

    def _log_slope(self, t: Array) -> Array:
        return t


@dataclass(frozen=True)
class Matern(Kernel):
    """σ²(1 + a)exp(−a) for `nu` = 1.5, and σ²(1 + a + a²/3)exp(−a) for 2.5, with a = √(2ν) d/ρ."""

    nu: float = 1.5

    def __post_init__(self) -> None:
        super().__post_init__()
        if as_number("nu", self.nu) not in (1.5, 2.5):
            raise InputError(f"nu must be 1.5 or 2.5, not {self.nu}. For 0.5, use Exponential.")

    @built_in
    def correlation(self, t: Array) -> Array:
        a = math.sqrt(2 * self.nu) * t
        polynomial = 1 + a if self.nu == 1.5 else 1 + a + a**2 / 3
        return polynomial * np.exp(-a)

    def _log_slope(self, t: Array) -> Array:
        a = math.sqrt(2 * self.nu) * t
        return a**2 / (1 + a) if self.nu == 1.5 else a**2 * (1 + a) / (3 + 3 * a + a**2)


#: The built-in kernels by name, from the roughest to the smoothest, with ρ = σ = 1.
FAMILIES: dict[str, Kernel] = {
    "exponential": Exponential(),
    "matern32": Matern(nu=1.5),
    "matern52": Matern(nu=2.5),
    "gaussian": Gaussian(),
}
#: A covariance below this share of σ² is within the rounding error of the sums that it enters.
NEGLIGIBLE_COVARIANCE = 1e-13


def smoothness(kernel: Kernel) -> float:
    """The smoothness ν of a built-in kernel, which is infinite for the Gaussian."""
    if isinstance(kernel, Matern):
        return kernel.nu
    return 0.5 if isinstance(kernel, Exponential) else math.inf


def is_built_in(kernel: Kernel) -> bool:
    """Whether the kernel's `correlation` is a built-in one that no subclass has replaced."""
    return type(kernel).correlation in _BUILT_IN


def as_kernel(kernel: Any) -> Kernel:
    if not isinstance(kernel, Kernel):
        raise InputError(
            f"kernel must be a kernel of postcov, such as Gaussian(rho=0.1), not {kernel!r}. "
            + _SEVERAL_BANDWIDTHS
        )
    _checked_at_zero(kernel)
    if not _follows_its_formula(kernel):
        raise InputError(
            f"{type(kernel).__name__} overrides __call__ or at_distance with other values than its "
            f"correlation gives, and only correlation is used. {_SEVERAL_BANDWIDTHS}"
        )
    return kernel


def _follows_its_formula(kernel: Kernel) -> bool:
    """Whether the methods that a subclass has overridden still agree with `correlation`."""
    family = type(kernel)
    if family.__call__ is Kernel.__call__ and family.at_distance is Kernel.at_distance:
        return True
    agreements = []
    for dimension in _TRIED_DIMENSIONS:
        X = kernel.rho * np.random.default_rng(0).random((4, dimension))
        expected = prior_matrix(kernel, X, X)
        with suppress(ValueError, IndexError):  # the override is for another dimension
            found = np.array([kernel(X, X), kernel.at_distance(cdist(X, X))])
            agreements.append(np.allclose(found, expected, atol=0))
    return bool(agreements) and all(agreements)


def _checked_at_zero(kernel: Kernel) -> Kernel:
    if not is_built_in(kernel):
        at_zero = _checked_correlation(kernel, np.zeros(2))[0]
        if abs(at_zero - 1) > _CORRELATION_SLACK:
            raise InputError(
                f"{type(kernel).__name__}.correlation gives {at_zero:g} at t = 0, and must give 1. "
                "Leave the variance out of the formula: it is applied for you."
            )
    return kernel


def _checked_correlation(kernel: Kernel, t: Array) -> Array:
    """A user's formula at `t`, or an error if it cannot be a correlation."""
    method = f"{type(kernel).__name__}.correlation"
    with np.errstate(all="ignore"):  # np.where evaluates both of its branches
        values = np.asarray(kernel.correlation(t.copy()))
    if values.shape != t.shape or values.dtype.kind not in "fiub":
        raise InputError(
            f"{method} returned {values.dtype} of shape {values.shape} for distances of shape "
            f"{t.shape}. Return one real number for each, by using NumPy's functions on t."
        )
    possible = np.abs(values) <= 1 + _CORRELATION_SLACK
    if not possible.all():
        raise InputError(
            f"{method} gives {values[~possible][0]:g} at t = {t[~possible][0]:g}. A correlation "
            "lies between -1 and 1, so correct the formula there."
        )
    return values


def with_scales(kernel: Kernel, *, rho: float, variance: float) -> Kernel:
    """A copy of the kernel with another ρ and σ², which keeps any other attributes."""
    scaled = copy.copy(kernel)
    object.__setattr__(scaled, "rho", float(rho))
    object.__setattr__(scaled, "variance", float(variance))
    return scaled


def correlate(
    kernel: Kernel, squared: NDArray[Any], scale: float, floor: float = _SMALLEST_EXPONENT
) -> Array:
    """Overwrite `squared`, of either precision, with c(t), where t² = `scale * squared`.

    In the built-in kernels, t is capped so that no exponent falls below `floor`.
    """
    squared *= scale
    t = np.sqrt(squared, out=squared)
    if is_built_in(kernel):
        nu, lowest = smoothness(kernel), max(floor, _VANISHING_EXPONENT)
        farthest = math.sqrt(-2 * lowest) if nu == math.inf else -lowest / math.sqrt(2 * nu)
        if t.max(initial=0) > farthest:  # looking is quicker than clipping
            t.clip(0, farthest, out=t)
        squared[...] = kernel.correlation(t)
    else:
        squared[...] = _checked_correlation(kernel, t)
    return squared


def prior_at(kernel: Kernel, distance: Array, floor: float = _SMALLEST_EXPONENT) -> Array:
    """κ at each distance."""
    squared = np.square(np.atleast_1d(distance) / kernel.rho)
    return kernel.variance * correlate(kernel, squared, 1.0, floor).reshape(distance.shape)


def prior_matrix(kernel: Kernel, X: Array, Y: Array, floor: float = _SMALLEST_EXPONENT) -> Array:
    """The prior covariance matrix K_XY."""
    # Scaling by a power of two is exact, so a distant origin costs no digits.
    mantissa, exponent = math.frexp(kernel.rho)
    X = np.ldexp(X, -exponent)
    Y = np.ldexp(Y, -exponent)
    matrix = np.empty((len(X), len(Y)))
    for rows in blocks(len(X), CACHED_ENTRIES // max(len(Y), 1)):
        block = cdist(X[rows], Y, "sqeuclidean", out=matrix[rows])
        correlate(kernel, block, mantissa**-2, floor)
        if kernel.variance != 1:
            block *= kernel.variance
    return matrix


def noisy_matrix(kernel: Kernel, points: Array, noise_std: float | Array) -> Array:
    """K + τ²I, with one τ or one for each point."""
    matrix = prior_matrix(kernel, points, points)
    matrix.flat[:: len(points) + 1] += noise_std**2
    return matrix


def noisy_upper_triangle(kernel: Kernel, points: Array, noise_std: float | Array) -> Array:
    """The half of K + τ²I that Cholesky reads, with zeros below the diagonal."""
    mantissa, exponent = math.frexp(kernel.rho)
    matrix = np.zeros((len(points), len(points)))
    for rows in blocks(len(points), _STRIP_ROWS):
        own = points[rows]
        pairs = pdist(np.ldexp(own, -exponent), "sqeuclidean")
        correlate(kernel, pairs, mantissa**-2)
        if kernel.variance != 1:
            pairs *= kernel.variance
        matrix[rows, rows][~np.tri(len(own), dtype=bool)] = pairs
        if rows.stop < len(points):
            matrix[rows, rows.stop :] = prior_matrix(kernel, own, points[rows.stop :])
    np.fill_diagonal(matrix, kernel.variance + noise_std**2)
    return matrix


def bandwidth_slope(kernel: Kernel, distance: Array, prior: Array) -> Array:
    """The derivative of κ with respect to log ρ, where `prior` is κ at these distances."""
    if is_built_in(kernel):
        return prior * kernel._log_slope(distance / kernel.rho)
    wider = prior_at(kernel, distance * math.exp(-_DIFFERENCE_STEP))
    narrower = prior_at(kernel, distance * math.exp(_DIFFERENCE_STEP))
    return (wider - narrower) / (2 * _DIFFERENCE_STEP)


def reach(kernel: Kernel, share: float) -> float:
    """A distance beyond which κ stays below this share of σ², or infinity if none is known."""
    if not is_built_in(kernel):
        return math.inf
    distances = kernel.rho * _TRIAL_REACHES
    below = prior_at(kernel, distances) < share * kernel.variance
    return float(distances[below.argmax()]) if below.any() else math.inf
