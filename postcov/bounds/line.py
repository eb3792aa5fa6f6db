"""Bounds on the Gaussian kernel's variance on a line, from distances alone. Chapter 7.1 has proofs.

Take the query as the origin and ρ as the unit, so that the observations lie at the offsets uᵢ. A
power series g = Σ cₖzᵏ has the norm ‖g‖² = Σ k! cₖ², and the variance is σ² times the largest
g(0)²/‖g‖² among those that vanish at every uᵢ. Jensen's formula limits that ratio from above, and
any one series limits it from below.

Both bounds are found as logarithms, and each is moved outwards by as much as rounding could have
moved it in. Every array has one column for each query.
"""

import math
from collections.abc import Iterator

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize.elementwise import find_root
from scipy.special import gammainc, gammaln

from .._base.arrays import CACHED_ENTRIES, EPS, Array, Indices, blocks
from .._base.inputs import Sites
from ..errors import InputError
from ..exact.kernels import Gaussian, Kernel, is_built_in

__all__ = ["variance_on_line"]

# The least offset, in bandwidths. A smaller one is raised to this, and the lower bound is then 0.
_NEAREST = 1e-300
# The largest offset. Clipping to this changes either bound by far less than rounding does.
_FARTHEST = 1e100
# A generous allowance for underflow in one step of the product, whose largest entry is about 1.
_UNDERFLOW = 1e-300
# The absolute error that is allowed to a difference of two values of SciPy's gammainc.
_GAMMA_ERROR = 1e-12
# A step of the product errs by at most (13 + 2|a|) EPS in each coefficient of its factor.
_STEP_ERROR = 32 * EPS
# Summing n logarithms errs by at most n EPS times the sum of their sizes. This leaves room.
_SUM_ERROR = 16 * EPS
# log ‖g‖² has a curvature of 1 or more in a, so a slope of s is within s²/2 of its minimum.
_FLAT_SLOPE = 1e-5
# Where cancellation spoils the slope, the search ends once a is known this well.
_SHIFT_TOLERANCE = 1e-7


def variance_on_line(kernel: Kernel, S: ArrayLike, X: ArrayLike) -> tuple[Array, Array]:
    """Return a lower and an upper bound on the variance at `X`, from the distances to `S` alone.

    The bounds are for the Gaussian kernel on a line, without noise. They need no solve, so they
    hold, rounding included, even where double precision cannot find the variance. They close in on
    the variance as ρ shrinks below the gaps, and as ρ grows past all of `S`. In between they can be
    far apart, above all among many points that are less than a bandwidth from each other.

    Both are 0 at an observation. Elsewhere the upper one is positive, even if the variance is too
    small for a double. The size of R(x, y) is at most √upper(x) √upper(y).

    Parameters
    ----------
    kernel
        A `Gaussian`.
    S, X
        The r observation points and the m queries, of shapes (r,) and (m,), or as columns. A
        repeated observation counts once. The time grows like m r², and the memory like m + r.

    Examples
    --------
    >>> import postcov as pc
    >>> S = pc.datasets.uniform()
    >>> lower, upper = pc.bounds.variance_on_line(pc.Gaussian(rho=0.1), S, [0.14, 0.5])
    >>> lower.round(3), upper.round(3)
    (array([0.458, 0.   ]), array([0.642, 0.   ]))
    >>> lower, upper = pc.bounds.variance_on_line(pc.Gaussian(rho=100), S, [0.14])
    >>> print(f"{lower[0]:.3e} {upper[0]:.3e}")
    5.689e-28 5.689e-28
    """
    if not (isinstance(kernel, Gaussian) and is_built_in(kernel)):
        raise InputError(
            f"variance_on_line needs a Gaussian kernel, not {kernel!r}. "
            "Posterior gives the exact variance for any kernel."
        )
    sites = Sites(S)
    if sites.points.shape[1] != 1:
        raise InputError(
            f"variance_on_line needs points on a line, but S has shape {sites.points.shape}. "
            "Give it the shape (r,). In more dimensions, use Posterior or variance_bounds."
        )
    queries = sites.queries("X", X)[:, 0]
    observed = np.unique(sites.points)
    unobserved = np.flatnonzero(~np.isin(queries, observed))

    lower = np.zeros(len(queries))
    upper = np.zeros(len(queries))
    for block in blocks(len(unobserved), CACHED_ENTRIES // len(observed)):
        chosen = unobserved[block]
        offsets = _offsets(observed, queries[chosen], kernel.rho)
        lower[chosen] = _rounded(kernel.variance, _log_lower(offsets), direction=-1)
        upper[chosen] = _rounded(kernel.variance, _log_upper(offsets), direction=1)
    return lower, upper


def _offsets(observed: Array, queries: Array, rho: float) -> Array:
    """The offsets uᵢ = (sᵢ − x)/ρ, rising down each column."""
    column = observed[:, None]
    with np.errstate(over="ignore", invalid="ignore"):
        differences = column - queries
        offsets = np.where(np.isinf(differences), column / rho - queries / rho, differences / rho)
    return np.copysign(np.abs(offsets).clip(_NEAREST, _FARTHEST), differences)


def _rounded(variance: float, log_share: Array, direction: int) -> Array:
    """σ² exp(`log_share`), rounded down for a `direction` of −1 and up for 1, even in underflow."""
    log_variance = math.log(variance)
    # Only a share of 0 has an infinite logarithm, and it needs no margin.
    size = 1 + abs(log_variance) + np.abs(np.nan_to_num(log_share, neginf=0))
    with np.errstate(over="ignore"):
        bound = np.exp(log_variance + log_share + direction * _SUM_ERROR * size)
        return np.nextafter(bound, direction * np.inf).clip(0, variance)


def _summing_error(logarithms: Array, others: Array | float) -> Array:
    """The most that rounding adds to a sum of `logarithms` and of terms whose size is `others`."""
    count = len(logarithms)
    return _SUM_ERROR * count * (count + np.abs(logarithms).sum(axis=0) + others)


def _log_upper(offsets: Array) -> Array:
    """The log of the upper bound over σ², which is −log ∫ Π max(1, t/uᵢ²) exp(−t) dt, rounded up.

    The product is the largest of the monomials tᵏ/(u₁² ⋯ uₖ²), with the nearest offsets first. So
    none of their whole integrals exceeds the answer, and a small absolute error in the share that
    is taken of one is a small relative error. Misplacing a piece's ends only loosens the bound.
    """
    distances = np.sort(np.abs(offsets), axis=0)
    log_squares = 2 * np.log(distances)
    degrees = np.arange(len(offsets) + 1)[:, None]
    log_factorials = gammaln(degrees + 1)
    log_wholes = log_factorials - np.pad(log_squares.cumsum(axis=0), [(1, 0), (0, 0)])

    ends = np.pad(distances**2, [(1, 1), (0, 0)], constant_values=(0, np.inf))
    shares = gammainc(degrees + 1, ends[1:]) - gammainc(degrees + 1, ends[:-1])
    sure_shares = np.maximum(shares - _GAMMA_ERROR, 0)

    largest = log_wholes.max(axis=0)
    pieces = sure_shares * np.exp(log_wholes - largest)
    log_integral = largest + np.log(pieces.sum(axis=0))
    return _summing_error(log_squares, log_factorials[-1]) - log_integral


def _log_lower(offsets: Array) -> Array:
    """The log of the bound g(0)²/‖g‖², for g = exp(az) Π(z − uᵢ) at the best a, rounded down."""
    shifts = _best_shifts(offsets)
    roots = offsets - shifts
    log_values = 2 * np.log(np.abs(offsets) / _scales(roots))
    log_norms = shifts**2 + 2 * _log_norm_at_most(roots, _STEP_ERROR * (1 + np.abs(shifts)))
    error = _summing_error(log_values, shifts**2 + np.abs(log_norms))
    log_ratios = log_values.sum(axis=0) - log_norms - error
    return np.where(np.abs(offsets).min(axis=0) > _NEAREST, log_ratios, -np.inf)


def _best_shifts(offsets: Array) -> Array:
    """The shift a that minimises the convex log ‖g‖² = a² + log ‖p(z + a)‖². Any a is valid."""
    count = len(offsets)
    ladder = _ladder(count)

    def slope(shifts: Array, columns: Indices) -> Array:
        series = _product(offsets[:, columns] - shifts)
        with_derivative = (ladder * series[1:] * series[:-1]).sum(axis=0)
        return 2 * shifts + 2 * with_derivative / (series**2).sum(axis=0)

    reach = math.sqrt(count) + 1  # as ‖p′‖ ≤ √r ‖p‖, the slope changes sign within this
    search = find_root(
        slope,
        (-reach, reach),
        args=(np.arange(offsets.shape[1]),),
        tolerances={"fatol": _FLAT_SLOPE, "xatol": _SHIFT_TOLERANCE},
    )
    return np.nan_to_num(search.x)


def _ladder(degree: int) -> Array:
    """The factors √1 to √degree, which scale a series held as cₖ√k! when it is multiplied by z."""
    return np.sqrt(np.arange(1.0, degree + 1))[:, None]


def _scales(roots: Array) -> Array:
    """What each factor z − root is divided by, so that neither of its coefficients exceeds 1."""
    return np.maximum(np.abs(roots), 1)


def _quadratics(roots: Array) -> Iterator[Array]:
    """The quadratics that pair up the scaled factors z − root, outwards from 0 on both sides.

    The middle terms of such a pair nearly cancel, and here that costs nothing. Left to cancel in
    the whole product, they would swamp the bound on its error.
    """
    count = len(roots)
    scales = _scales(roots)
    # The padding supplies the factor 1 once one side runs out of roots.
    slopes = np.pad(1 / scales, [(1, 1), (0, 0)])
    constants = np.pad(-roots / scales, [(1, 1), (0, 0)], constant_values=1)
    negatives = (roots < 0).sum(axis=0)
    columns = np.arange(roots.shape[1])
    for step in range(max(negatives.max(), count - negatives.min())):
        left = np.maximum(negatives - step, 0), columns
        right = np.minimum(negatives + 1 + step, count + 1), columns
        middle = slopes[left] * constants[right] + constants[left] * slopes[right]
        yield np.array([constants[left] * constants[right], middle, slopes[left] * slopes[right]])


def _times(series: Array, quadratic: Array, ladder: Array) -> Array:
    """The product of a series and a quadratic, by Horner's rule, up to the ladder's degree."""
    product = quadratic[2] * series
    for coefficient in (quadratic[1], quadratic[0]):
        raised = np.empty((min(len(product), len(ladder)) + 1, series.shape[1]))
        raised[0] = 0
        np.multiply(product[: len(ladder)], ladder[: len(product)], out=raised[1:])
        raised[: len(series)] += coefficient * series
        product = raised
    return product


def _product(roots: Array) -> Array:
    """The series of some multiple of Π(z − root), with no bound on its rounding error."""
    ladder = _ladder(len(roots))
    series = np.ones((1, roots.shape[1]))
    for quadratic in _quadratics(roots):
        series = _times(series, quadratic / np.abs(series).max(axis=0), ladder)
    return series


def _log_norm_at_most(roots: Array, step_error: Array) -> Array:
    """An upper bound on log ‖Π(z − root)/scale‖, which tracks the error of each coefficient."""
    ladder = _ladder(len(roots))
    series = np.ones((1, roots.shape[1]))
    errors = np.zeros_like(series)
    sizes = np.ones_like(series)
    halvings = np.zeros(roots.shape[1])
    doubt = np.array([step_error] * 3)
    for quadratic in _quadratics(roots):
        series = _times(series, quadratic, ladder)
        inherited = _times(errors, np.abs(quadratic), ladder)
        errors = inherited + _times(sizes, doubt, ladder) + _UNDERFLOW
        sizes = np.abs(series) + errors
        _, exponents = np.frexp(sizes.max(axis=0))
        for array in (series, errors, sizes):
            array *= np.ldexp(1.0, -exponents)  # a power of two, so that nothing is rounded
        halvings += exponents
    return halvings * math.log(2) + np.log(np.linalg.norm(sizes, axis=0))
