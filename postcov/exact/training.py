"""Hyperparameters by maximum likelihood."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import OptimizeResult, minimize
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

from .._base.arrays import EPS, Array, Seed
from .._base.factor import Factor
from .._base.geometry import distinct, nearest, typical_spacing
from .._base.inputs import Sites, as_count, as_noise
from .._base.lapack import invert_in_place
from .._base.memory import require_matrix
from .._base.threads import blas_threads, in_threads
from ..errors import InputError, warn
from .kernels import (
    Exponential,
    Kernel,
    Matern,
    as_kernel,
    bandwidth_slope,
    correlate,
    is_built_in,
    with_scales,
)
from .posterior import Posterior, noise_free_rows

__all__ = ["fit", "fit_kernel"]

#: Points with their values. The likelihood treats groups as independent.
Group = tuple[Array, Array]

# The scan runs from an eighth of the spacing, where K is the identity, to twice the data's extent.
_SHORTEST_IN_SPACINGS = 1 / 8
_LONGEST_IN_EXTENTS = 2.0
_TRIAL_BANDWIDTHS = 12
_TRIAL_NOISE = 0.1  # the noise τ/σ that the scan assumes if the noise is to be learnt
# The likelihood often has two optima: one that takes the data for signal, and one for noise.
_STARTS = 2
# The optimiser may leave the scan by these factors, and so show that the data do not determine ρ.
_ROOM_BELOW_SCAN = 10
_ROOM_ABOVE_SCAN = 100
_LOG_VARIANCE_RANGE = (-25, 25)  # limits on log(σ² / mean of y²), which only prevent overflow
_LOG_NOISE_RANGE = (np.log(1e-4), np.log(1e3))  # limits on log(τ/σ): nearly exact to pure noise
# The optimiser's tolerances are tight enough to give the six digits that the paper prints.
_OPTIMISER_OPTIONS = {"ftol": 1e-11, "gtol": 1e-7}
# A search that ends on a steeper slope, per point, was stopped by something other than an optimum.
_STILL_RISING = 1e-2
# A pivot is trusted if three of its digits stand above Cholesky's rounding error.
_PIVOT_OVER_ROUNDING = 1e3
_SINGULAR = 1e10  # the cost reported for a singular matrix, which sends the line search back
# Every second subset is thinned from a neighbourhood with this many times the points.
_THINNING = 16
_MATRICES_PER_GROUP = 3  # its distances, correlations and factor
_WORKING_MATRICES = 4

# With a mean of this many deviations, σ² describes the offset and no longer the variation.
_FAR_FROM_ZERO = 10
# Noise is evident if it is this share of the values' deviation, and makes them e⁵ times likelier.
_LEAST_NOISE_SHARE = 0.005
_DECISIVE_LOG_ODDS = 5
_NOISE_CHECK_SIZE = 120  # points in each of two neighbourhoods, which keeps the check quick


@dataclass(frozen=True)
class Terms:
    """What some of the rows add to the likelihood, for a kernel with ρ = σ = 1."""

    count: int
    log_determinant: float
    #: [y 1]ᵀ A⁻¹ [y 1], from which the best mean and variance follow.
    products: Array
    #: A function from the mean and variance to the cost's gradients: see `Likelihood.slopes`.
    slopes: Callable[[float, float], tuple[Array, float]]


def noisy_correlations(family: Kernel, squared: Array, noise: float) -> Array:
    """A = K + τ²I, for a matrix of `squared` distances or a stack of them."""
    matrices = correlate(family, squared.copy(), 1.0)
    diagonal = np.arange(squared.shape[-1])
    matrices[..., diagonal, diagonal] += noise**2
    return matrices


def steepness(family: Kernel, squared: Array, correlations: Array) -> Array:
    """The derivative −2 dc/d(t²). At t = 0 any finite value serves, as the offset there is zero."""
    slope = bandwidth_slope(family, np.sqrt(squared), correlations)
    return np.divide(slope, squared, out=slope, where=squared > 0)


def exact_terms(family: Kernel, noise: float, points: Array, values: Array) -> Terms:
    """The exact likelihood terms of the rows. Raise `LinAlgError` if A is numerically singular."""
    squared = cdist(points, points, "sqeuclidean")
    matrix = noisy_correlations(family, squared, noise)
    factor = Factor(np.triu(matrix), definite=True)
    pivots = factor.upper.diagonal()
    if pivots.min() ** 2 <= _PIVOT_OVER_ROUNDING * len(points) * EPS:
        raise np.linalg.LinAlgError("The matrix is numerically singular.")
    columns = np.array([values, np.ones(len(values))])
    solved = factor.whiten_rows(factor.whiten_rows(columns.copy()), transposed=True)

    def slopes(mean: float, variance: float) -> tuple[Array, float]:
        # With α = A⁻¹y, a change dA moves the cost by tr((A⁻¹ − ααᵀ) dA) / 2. As dA is symmetric,
        # and a linear map of the points leaves its diagonal alone, one triangle of A⁻¹ is enough.
        alpha = (solved[0] - mean * solved[1]) / np.sqrt(variance)
        weights = factor.upper.copy()
        invert_in_place(weights)
        by_noise = noise**2 * (np.trace(weights) - alpha @ alpha)
        weights -= np.outer(alpha / 2, alpha)
        weights *= steepness(family, squared, matrix)
        totals = weights.sum(axis=0) + weights.sum(axis=1)
        cross = points.T @ (weights @ points)
        by_map = cross + cross.T - points.T * totals @ points
        # Those products cancel for close points, so recompute the trace, which is all that ρ needs.
        lost = -np.vdot(weights, squared) - by_map.trace()
        return by_map + lost / len(by_map) * np.eye(len(by_map)), by_noise

    return Terms(len(values), 2 * np.log(pivots).sum(), columns @ solved.T, slopes)


class Likelihood:
    """The `cost` −log p(y) per row, at the best `mean` and `variance` unless they are given."""

    def __init__(
        self, parts: list[Terms], mean: float | None = None, variance: float | None = None
    ) -> None:
        self._parts = parts
        self._count = sum(part.count for part in parts)
        (squares, sums), (_, ones) = np.sum([part.products for part in parts], axis=0)
        self.mean = sums / ones if mean is None else mean
        #: The maximum-likelihood variance, given the mean.
        self.misfit = (squares - 2 * self.mean * sums + self.mean**2 * ones) / self._count
        self.variance = self.misfit if variance is None else variance
        log_determinant = sum(part.log_determinant for part in parts) / self._count
        log_volume = np.log(2 * np.pi * self.variance) + log_determinant
        self.cost = (self.misfit / self.variance + log_volume) / 2

    def slopes(self) -> tuple[Array, float]:
        """G and g in d(cost) = ⟨G, dM M⁻¹⟩ + g d log(τ/σ), for a linear map M of the points."""
        found = in_threads(lambda part: part.slopes(self.mean, self.variance), self._parts)
        by_map, by_noise = zip(*found, strict=True)
        return np.sum(by_map, axis=0) / self._count, sum(by_noise) / self._count


class _Cost:
    """The negative log likelihood per row of a zero-mean model, as a function of `logs`.

    `logs` holds log ρ, log σ² and, if the noise is to be learnt, log(τ/σ).
    """

    def __init__(self, family: Kernel, groups: list[Group], noise_std: float | None) -> None:
        self.family = with_scales(family, rho=1, variance=1)
        self._known_noise = noise_std
        self._groups = groups
        self.count = sum(len(values) for _, values in groups)

    def unpack(self, logs: Array) -> tuple[Kernel, float]:
        kernel = with_scales(self.family, rho=np.exp(logs[0]), variance=np.exp(logs[1]))
        if self._known_noise is None:
            return kernel, np.exp(logs[2] + logs[1] / 2)
        return kernel, self._known_noise

    def _likelihood(self, logs: Array, *, best_variance: bool = False) -> Likelihood | None:
        kernel, noise_std = self.unpack(logs)
        noise = noise_std / np.sqrt(kernel.variance)
        with suppress(np.linalg.LinAlgError):
            parts = [exact_terms(self.family, noise, S / kernel.rho, y) for S, y in self._groups]
            return Likelihood(parts, 0, None if best_variance else kernel.variance)
        return None

    def trial(self, log_rho: float) -> tuple[float, Array]:
        """The cost at this bandwidth, with the best σ² if that has a closed form, and `logs`."""
        logs = np.array([log_rho, 0.0])
        if self._known_noise is None:
            logs = np.append(logs, np.log(_TRIAL_NOISE))
        # A fixed noise does not scale with σ, so the best σ² then has no closed form.
        found = self._likelihood(logs, best_variance=not self._known_noise)
        if found is None:
            return np.inf, logs
        logs[1] = np.log(found.variance)
        return found.cost, logs

    def __call__(self, logs: Array) -> tuple[float, Array]:
        """The cost and its gradient."""
        found = self._likelihood(logs)
        if found is None:
            return _SINGULAR, np.zeros(len(logs))
        by_map, by_noise = found.slopes()
        by_variance = (1 - found.misfit / found.variance) / 2
        if self._known_noise is not None:
            by_variance -= by_noise / 2
        return found.cost, np.array([-by_map.trace(), by_variance, by_noise])[: len(logs)]


def _starts(cost: _Cost, log_rhos: Array) -> list[Array]:
    """The parameters at the best local optima of a scan over the bandwidths."""
    trials = [cost.trial(log_rho) for log_rho in log_rhos]
    costs = np.array([found for found, _ in trials])
    padded = np.pad(costs, 1, constant_values=np.inf)
    dips = np.flatnonzero((costs < padded[:-2]) & (costs <= padded[2:]))
    if len(dips) == 0:
        raise InputError(
            "Some points of S nearly coincide, so K_SS is singular at every bandwidth. "
            "Raise noise_std, or learn it with noise_std=None." + _doubt(cost.family)
        )
    best_first = dips[np.argsort(costs[dips])]
    return [trials[dip][1] for dip in best_first[:_STARTS]]


def _doubt(family: Kernel) -> str:
    """A sentence for a message, which says that a user's kernel may not be positive definite."""
    if is_built_in(family):
        return ""
    return f" Check too that {type(family).__name__} is positive definite in this dimension."


def _best_optimum(cost: _Cost, scan: Array) -> OptimizeResult:
    log_rho_range = (scan[0] - np.log(_ROOM_BELOW_SCAN), scan[-1] + np.log(_ROOM_ABOVE_SCAN))
    ranges = [log_rho_range, _LOG_VARIANCE_RANGE, _LOG_NOISE_RANGE]
    optima = [
        minimize(
            cost,
            start,
            jac=True,
            method="L-BFGS-B",
            bounds=ranges[: len(start)],
            options=_OPTIMISER_OPTIONS,
        )
        for start in _starts(cost, scan)
    ]
    return min(optima, key=lambda optimum: optimum.fun)


def _maximise(cost: _Cost, scan: Array) -> tuple[Kernel, float]:
    best = _best_optimum(cost, scan)
    if not scan[0] <= best.x[0] < scan[-1] + np.log(_ROOM_ABOVE_SCAN):
        warn("The data do not determine rho: its best value lies far outside their scales.")
    elif np.abs(best.jac[:2]).max() > _STILL_RISING:
        warn(
            "The likelihood was still rising where K_SS turned numerically singular, so the fit "
            "stopped there. Raise noise_std, or learn it with noise_std=None." + _doubt(cost.family)
        )
    return cost.unpack(best.x)


def _neighbourhoods(points: Array, values: Array, size: int, count: int, rng: Seed) -> list[Group]:
    generator = np.random.default_rng(rng)
    tree = KDTree(points)
    groups = []
    for index, centre in enumerate(generator.choice(points, count)):
        width = size * _THINNING if index % 2 else size
        _, near = nearest(tree, centre[None], min(len(points), width))
        rows = generator.choice(near[0], size, replace=False)
        groups.append((points[rows], values[rows]))
    return groups


def _warn_of_offset(values: Array, scale: float) -> None:
    """Warn if the `values`, which are in units of `scale`, are far from zero for their spread."""
    if 0 < _FAR_FROM_ZERO * values.std() < abs(values.mean()):
        warn(
            f"y is far from zero for its spread: its mean is {values.mean() * scale:.4g} and its "
            f"deviation {values.std() * scale:.2g}. The prior mean is zero, so the kernel is "
            "fitted to that offset, and the variances will mislead. Centre y by subtracting its "
            "mean, or use postcov.learn, which needs no centring."
        )


def _evident_noise(family: Kernel, points: Array, values: Array, scan: Array) -> float:
    """The noise in units of the values' deviation, or 0 if exact values are about as likely."""
    if not values.std():
        return 0.0
    standard = (values - values.mean()) / values.std()
    groups = [(points, standard)]
    if len(points) > 2 * _NOISE_CHECK_SIZE:
        groups = _neighbourhoods(points, standard, _NOISE_CHECK_SIZE, count=2, rng=0)
    if not any(group_values.any() for _, group_values in groups):
        return 0.0
    noisy = _Cost(Matern(nu=2.5), groups, None)
    best = _best_optimum(noisy, scan)
    _, noise = noisy.unpack(best.x)
    if noise < _LEAST_NOISE_SHARE:
        return 0.0
    # A smooth kernel takes a kink or a rough field for noise, so rough ones must fail too.
    for rival in (Exponential(), Matern(nu=1.5), family):
        with suppress(InputError):  # the rival's matrix is singular, so it explains nothing
            exact = _best_optimum(_Cost(rival, groups, 0.0), scan)
            if (exact.fun - best.fun) * noisy.count < _DECISIVE_LOG_ODDS:
                return 0.0
    return noise


def _warn_of_noise(family: Kernel, points: Array, values: Array, scan: Array, scale: float) -> None:
    """Warn if the `values`, which are in units of `scale`, look noisy although τ is 0."""
    noise = _evident_noise(family, points, values, scan) * values.std() * scale
    if noise:
        warn(
            f"y looks noisy, with a deviation of about {noise:.2g}, but noise_std is 0. The fit "
            "interpolates that noise, which spoils rho and the predictions. Learn the noise with "
            "noise_std=None, or use postcov.learn."
        )


def _root_mean_square(values: Array) -> float:
    largest = np.abs(values).max()  # dividing by it keeps the squares from overflowing
    return largest * np.sqrt(np.mean((values / largest) ** 2))


def _as_family(kernel: type[Kernel] | Kernel) -> Kernel:
    if isinstance(kernel, type) and issubclass(kernel, Kernel):
        return as_kernel(kernel())
    return as_kernel(kernel)


def fit_kernel(
    kernel: type[Kernel] | Kernel,
    S: ArrayLike,
    y: ArrayLike,
    noise_std: float | None = 0.0,
    *,
    subset_size: int | None = None,
    subsets: int = 8,
    rng: Seed = None,
) -> tuple[Kernel, float]:
    """Return the kernel and the noise τ that `fit` finds, without conditioning on the data.

    Parameters
    ----------
    kernel, S, y, noise_std
        As for `fit`: `S` has shape (r, d) or (r,), and `y` has shape (r,).
    subset_size, subsets, rng
        With `subset_size` below r, it maximises the summed log-likelihood of `subsets`
        neighbourhoods of that size, around points drawn with `rng`. Every second neighbourhood
        is thinned from a wider one, so that long bandwidths are seen too.
    """
    family = _as_family(kernel)
    sites = Sites(S)
    points = sites.points
    values = sites.values("y", y)
    noise = None if noise_std is None else as_noise(noise_std)
    if noise == 0:
        rows = noise_free_rows(points, values)
        points = points[rows]
        values = values[rows]
    places = distinct(points)
    if len(places) < 2:
        raise InputError("S has one distinct point, and a bandwidth cannot be fitted to it.")
    if not values.any():
        raise InputError("y is zero everywhere, so there is no variation to fit a kernel to.")
    size = min(len(points), as_count("subset_size", subset_size or len(points)))
    count = as_count("subsets", subsets) if size < len(points) else 1
    alternative = "Use fit_kernel with a subset_size"
    require_matrix(size, size, alternative, copies=_WORKING_MATRICES + _MATRICES_PER_GROUP * count)

    # In units of the data's extent and size, the search is the same whatever units they came in.
    extent = np.ptp(points, axis=0).max()
    scale = _root_mean_square(values)
    points = (points - points[0]) / extent
    values = values / scale
    groups = [(points, values)]
    if size < len(points):
        groups = _neighbourhoods(points, values, size, count, rng)
    cost = _Cost(family, groups, None if noise is None else noise / scale)
    shortest = _SHORTEST_IN_SPACINGS * typical_spacing((places - places[0]) / extent)
    scan = np.linspace(np.log(shortest), np.log(_LONGEST_IN_EXTENTS), _TRIAL_BANDWIDTHS)
    _warn_of_offset(values, scale)
    with blas_threads():
        if noise == 0:
            _warn_of_noise(family, points, values, scan, scale)
        found, found_noise = _maximise(cost, scan)
    fitted = with_scales(found, rho=found.rho * extent, variance=found.variance * scale**2)
    return fitted, float(found_noise * scale) if noise is None else noise


def fit(
    kernel: type[Kernel] | Kernel, S: ArrayLike, y: ArrayLike, noise_std: float | None = 0.0
) -> Posterior:
    """Fit ρ and σ² by maximum likelihood, and return the `Posterior` that they give.

    Parameters
    ----------
    kernel
        A family such as ``Gaussian``, or any member of one, such as ``Matern(nu=2.5)``.
        The starts come from the data's scale, not from the member's own ρ and σ².
    S, y
        The points, of shape (r, d) or (r,), and their values, of shape (r,). The prior mean is
        zero, so centre `y`. A warning says if it lies far from zero for its spread.
    noise_std
        The known noise τ, or None to learn it too, down to 1e-4 σ. With the default of 0, the
        fit passes through every value, and a warning says if they are evidently noisy.

    Examples
    --------
    >>> import postcov as pc
    >>> S = pc.datasets.random_points()
    >>> posterior = pc.fit(pc.Gaussian, S, pc.datasets.chirp(S))
    >>> round(posterior.kernel.rho, 4)
    0.0633
    """
    found, noise = fit_kernel(kernel, S, y, noise_std)
    return Posterior(found, S, y, noise)
