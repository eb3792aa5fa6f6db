"""The choice of where to measure next, from the posterior variance."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial import KDTree

from .._base.arrays import CACHED_ENTRIES, Array, Indices, Mask, Seed, blocks
from .._base.geometry import first_largest, nearest
from .._base.inputs import Sites, as_choice, as_count, as_noise
from .._base.memory import require_matrix
from .._base.pivoting import PartialCholesky
from ..exact.kernels import NEGLIGIBLE_COVARIANCE, Kernel, as_kernel, prior_matrix
from ..exact.local import local_variance
from ..exact.posterior import LARGEST_EXACT, Posterior
from .joint import CovarianceFactor

__all__ = ["Proposal", "propose"]

# On large data a new place is conditioned on this many observations, which takes some 10 ms.
_LOCAL_OBSERVATIONS = 600


@dataclass(frozen=True)
class Proposal:
    """New places to measure, in order, and what they would achieve."""

    #: The rows of the candidates that were chosen, of shape (count,).
    rows: Indices
    #: The variance at each chosen place, given the places before it, of shape (count,).
    variance: Array
    #: The variance at every candidate, at the start and after each place, in count + 1 rows.
    remaining: Array


def _covariance_with(posterior: Posterior, candidates: Array, place: Array) -> Array:
    """R(x, place) for each candidate x, at the cost of one solve."""
    weights = posterior.weights(place)[0]
    covariance = prior_matrix(posterior.kernel, candidates, place)[:, 0]
    for cut in blocks(len(candidates), CACHED_ENTRIES // len(weights)):
        covariance[cut] -= prior_matrix(posterior.kernel, candidates[cut], posterior.S) @ weights
    return covariance


class _Exact:
    """The posterior among the candidates, given all of the observations."""

    def __init__(self, kernel: Kernel, S: Array, candidates: Array, noise_std: float) -> None:
        self._posterior = Posterior(kernel, S, noise_std=noise_std)
        self._candidates = candidates

    def variance(self) -> Array:
        return self._posterior.variance(self._candidates)

    def covariance_with(self, row: int) -> tuple[Mask, Array]:
        """The candidates that a measurement at `row` updates, and their covariance with it."""
        everywhere = np.ones(len(self._candidates), bool)
        place = self._candidates[row, None]
        return everywhere, _covariance_with(self._posterior, self._candidates, place)


class _Local:
    """The posterior among the candidates, given only the observations near each place."""

    def __init__(self, kernel: Kernel, S: Array, candidates: Array, noise_std: float) -> None:
        self._kernel = kernel
        self._tree = KDTree(S)
        self._candidates = candidates
        self._noise_std = noise_std

    def variance(self) -> Array:
        return local_variance(self._kernel, self._tree.data, self._candidates, self._noise_std)

    def covariance_with(self, row: int) -> tuple[Mask, Array]:
        place = self._candidates[row, None]
        distance, near = nearest(self._tree, place, _LOCAL_OBSERVATIONS)
        posterior = Posterior(self._kernel, self._tree.data[near[0]], noise_std=self._noise_std)
        # Only in the inner half is a candidate surrounded by the observations that were used.
        inner_radius = (distance[0, 0] + distance[0, -1]) / 2
        within = np.linalg.norm(self._candidates - place, axis=1) <= inner_radius
        return within, _covariance_with(posterior, self._candidates[within], place)


class _Joint:
    """The covariance of every pair of candidates, which their average variance depends on."""

    def __init__(self, kernel: Kernel, S: Array, candidates: Array, noise_std: float) -> None:
        alternative = "Pass an even sample of the candidates, such as 2,000"
        require_matrix(len(candidates), len(candidates), alternative, copies=4)
        if len(S) <= LARGEST_EXACT:
            self._matrix = Posterior(kernel, S, noise_std=noise_std).covariance(candidates)
        else:
            factor = CovarianceFactor(kernel, S, candidates, noise_std, "sparse", progress=False)
            self._matrix = factor.rows(range(len(candidates)))
        self._remaining = self._matrix.copy()  # given the new readings too
        self._noise_variance = max(noise_std**2, NEGLIGIBLE_COVARIANCE * kernel.variance)

    def variance(self) -> Array:
        return self._matrix.diagonal()

    def covariance_with(self, row: int) -> tuple[Mask, Array]:
        return np.ones(len(self._matrix), bool), self._matrix[row]

    def gains(self) -> Array:
        """Σₓ R(x, p)² / (R(p, p) + τ²): the variance that a reading at each p would remove."""
        own = np.maximum(self._remaining.diagonal(), 0)
        squares = np.einsum("ij,ij->i", self._remaining, self._remaining)
        return squares / (own + self._noise_variance)

    def measure(self, covariance: Array, reading_variance: float) -> None:
        """Update the covariance behind `gains` for a new reading that has this `covariance`."""
        part = covariance / np.sqrt(reading_variance)
        for cut in blocks(len(part), CACHED_ENTRIES // len(part)):
            self._remaining[cut] -= np.outer(part[cut], part)


def _best_untaken(scores: Array, taken: Indices) -> int:
    scores = scores.copy()
    scores[taken] = -np.inf
    return first_largest(scores)


def propose(
    kernel: Kernel,
    S: ArrayLike,
    candidates: ArrayLike,
    count: int = 10,
    noise_std: float = 0.0,
    *,
    method: str = "greedy",
    variance: ArrayLike | None = None,
    rng: Seed = None,
    rows: ArrayLike | None = None,
) -> Proposal:
    """Return a `Proposal` of `count` of the `candidates`, each conditioned on those before it.

    No measured value is needed, since the variance does not depend on any. Above 3,000
    observations, each new place is conditioned on the 600 nearest to it, and updates only the
    candidates among those. With ``"average"``, a sparse `CovarianceFactor` gives the covariance
    of all the candidates instead.

    Parameters
    ----------
    kernel, S, noise_std
        As for `Posterior`. New measurements have the same noise.
    candidates
        The m places to choose from, of shape (m, d), or (m,) on a line.
    method
        ``"greedy"`` takes the largest remaining variance. ``"average"`` takes the place that most
        lowers the mean variance over the candidates, and needs an m × m matrix. ``"random"``
        draws with `rng`.
    variance
        The present variance at the candidates, of shape (m,), if it is already known.
    rows
        Rows of the candidates, to see what a plan of your own would achieve. They take the place
        of `count`, and of the method's own choice.

    Examples
    --------
    >>> import numpy as np
    >>> import postcov as pc
    >>> candidates = np.linspace(0, 1, 11)
    >>> plan = pc.propose(pc.Gaussian(rho=0.3), [0], candidates, count=2)
    >>> candidates[plan.rows]
    array([1. , 0.5])
    >>> plan = pc.propose(pc.Gaussian(rho=0.3), [0], candidates, count=1, method="average")
    >>> candidates[plan.rows]
    array([0.7])
    """
    kernel = as_kernel(kernel)
    sites = Sites(S)
    options = Sites(candidates, "candidates")
    points = sites.queries("candidates", candidates)
    noise = as_noise(noise_std)
    as_choice("method", method, ["greedy", "average", "random"])
    chooses = method != "random" and rows is None
    if rows is None:
        count = as_count("count", count, most=len(points), of="candidates")
        rows = np.random.default_rng(rng).choice(len(points), count, replace=False)
    chosen = options.rows("rows", rows)
    count = len(chosen)
    require_matrix(count + 1, len(points), "Lower count, or pass fewer candidates", copies=2)

    model = _Exact if len(sites.points) <= LARGEST_EXACT else _Local
    present = (_Joint if method == "average" else model)(kernel, sites.points, points, noise)
    remaining = np.empty((count + 1, len(points)))
    remaining[0] = present.variance() if variance is None else options.values("variance", variance)

    # Measuring one place after another is pivoted Cholesky on the candidates' covariance.
    cholesky = PartialCholesky(remaining[0], count)
    for step in range(count):
        if chooses:
            scores = present.gains() if isinstance(present, _Joint) else cholesky.variance
            chosen[step] = _best_untaken(scores, taken=chosen[:step])
        row = chosen[step]
        within, given_observations = present.covariance_with(row)
        covariance = np.zeros(len(points))
        covariance[within] = given_observations - cholesky.explained(row)[within]
        reading_variance = covariance[row] + noise**2
        if reading_variance > NEGLIGIBLE_COVARIANCE * kernel.variance:  # else it adds nothing
            cholesky.eliminate(covariance, reading_variance)
            if chooses and isinstance(present, _Joint):
                present.measure(covariance, reading_variance)
        remaining[step + 1] = cholesky.variance
    return Proposal(chosen, remaining[np.arange(count), chosen], remaining)
