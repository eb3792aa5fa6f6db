"""A test of the sparse factor, against far larger neighbourhoods where it is most likely to err."""

import numpy as np

from ..._base.arrays import BYTES_PER_NUMBER, Array, Indices
from ..._base.geometry import SAMPLE_SIZE, distances_from
from ..._base.memory import memory_limit
from ..._base.multiscale import MultiscaleSearch
from ..._base.threads import in_threads
from ...exact.conditioning import ExactSolver
from ...exact.kernels import Kernel
from .chain import Chain
from .merging import Merged

# Some probes are at these quantiles of the distance to the data, since errors gather in the gaps.
# The others go where a chain's `doubts` say that its neighbourhoods are most likely too small.
_QUANTILES = (0, 0.4, 0.7, 0.9, 0.99)
_DOUBTFUL_PROBES = 4
# Up to this many observations, one factorisation of them all costs about as much as the probes do.
_LARGEST_WHOLE = 6000
_OBSERVATIONS = (800, 200)  # how many nearest a probe at effort 1, and from each thinner sample
_MOST_OBSERVATIONS = 3200
_OWN_OBSERVATIONS = 8  # added for each place of a probe, which may lie across a gap
_PLACES = 128  # the most places in a local probe
_SINGLE_PLACES = 16
_FEWEST_STEPS = 3  # a variance may always fall by this many times its last fall, which is noisy
# A variance below this share of σ² is not compared, as the factor's own rounding can be as large.
_LEAST_VARIANCE = 1e-10

#: Some places, by their rows, and the weights of the sums of them that are tested.
_Probe = tuple[Indices, Array]


def _sums(count: int, singles: int) -> Array:
    """The weights of some single places, and of the averages of the first 8, 32 and all places."""
    positions = np.arange(count)
    chosen = np.unique(np.geomspace(1, count, singles).round()) - 1
    sums = np.vstack([positions == chosen[:, None], positions < np.c_[[8, 32, count]]])
    return sums / sums.sum(axis=1, keepdims=True)


def _wide_sums(places: Array) -> Array:
    """The weights of the averages of all the places, and of their lower half along each axis."""
    sums = np.vstack([np.ones(len(places)), (places <= np.median(places, axis=0)).T])
    return sums / sums.sum(axis=1, keepdims=True)


def _with_differences(covariance: Array) -> Array:
    """The variance of each sum, and of the difference between each two."""
    variances = covariance.diagonal()
    first, second = np.triu_indices(len(variances), 1)
    return np.append(
        variances, variances[first] + variances[second] - 2 * covariance[first, second]
    )


class Probes:
    """Sets of places, in which single places, averages and their differences are tested."""

    def __init__(self, kernel: Kernel, S: Merged, X: Array) -> None:
        self._kernel = kernel
        self._S = S
        self._X = X
        self._search = MultiscaleSearch(S.points, 1, 1).with_counts(*_OBSERVATIONS)
        count = len(S.points)
        is_small = count <= _LARGEST_WHOLE and 2 * BYTES_PER_NUMBER * count**2 <= memory_limit()
        self._whole = ExactSolver(kernel, S.points, S.noise_std) if is_small else None
        self._last = np.empty(0)

        by_clearance = np.argsort(self._search.clearance(X), kind="stable")
        centres = by_clearance[np.multiply(_QUANTILES, len(X)).astype(int)]
        self._probes = [self._around(centre) for centre in np.unique(centres)]
        scattered = np.random.default_rng(0).permutation(len(X))[: 4 * _PLACES]
        if self._whole:  # then a probe need not be local
            self._probes.append((scattered, _sums(len(scattered), 2 * _PLACES)))
        self._wide = scattered, _wide_sums(X[scattered])
        self._wide_limits = self._limits_of_wide_sums()

    def _limits_of_wide_sums(self) -> tuple[Array, Array]:
        """The least and the most that the variances of the wide averages can plausibly be.

        A sample of the observations leaves too much variance. Those that it lacks are taken to
        remove no more each, on average, than the last three quarters of the sample did.
        """
        if self._whole:
            return (self._expected(self._wide, self._whole),) * 2
        points, noise = self._S.points, self._S.noise_std
        coarse, fine = (
            self._expected(self._wide, ExactSolver(self._kernel, points[:count], noise[:count]))
            for count in (SAMPLE_SIZE // 4, SAMPLE_SIZE)
        )
        steps = max((len(points) - SAMPLE_SIZE) / (0.75 * SAMPLE_SIZE), _FEWEST_STEPS)
        return fine - steps * (coarse - fine), fine

    def _add_where_in_doubt(self, chain: Chain) -> None:
        doubts = chain.doubts.copy()
        if self._whole:
            rows = np.argsort(-doubts, kind="stable")[: 2 * _PLACES]
            self._probes.append((rows, np.eye(len(rows))))
        for _ in range(_DOUBTFUL_PROBES):
            for rows, _ in self._probes:
                doubts[rows[: _PLACES // 4]] = -1  # these have been looked at
            self._probes.append(self._around(doubts.argmax()))

    def _around(self, centre: np.intp) -> _Probe:
        # Only in the inner half of a neighbourhood is a place surrounded by its observations.
        radius = np.inf if self._whole else self._search.reach(self._X[centre, None])[0] / 2
        distance = distances_from(self._X[centre], self._X)
        inside = np.flatnonzero(distance <= radius)
        rows = inside[np.argsort(distance[inside], kind="stable")[:_PLACES]]
        return rows, _sums(len(rows), _SINGLE_PLACES)

    def _given(self, places: Array, effort: int) -> ExactSolver:
        closest, per_sample = _OBSERVATIONS
        search = self._search.with_counts(min(effort * closest, _MOST_OBSERVATIONS), per_sample)
        own = search.with_counts(_OWN_OBSERVATIONS, 0).closest(places)
        near = np.union1d(own, search.around(places[:1])[0])
        return ExactSolver(self._kernel, self._S.points[near], self._S.noise_std[near])

    def _expected(self, probe: _Probe, given: ExactSolver) -> Array:
        rows, weights = probe
        places = self._X[rows]
        return _with_differences(weights @ given.covariance(places, places) @ weights.T)

    def _found(self, probe: _Probe, chain: Chain) -> Array:
        rows, weights = probe
        columns = np.zeros((len(self._X), len(weights)))
        columns[rows] = weights.T
        roots = chain.transposed_times(columns)
        return _with_differences(roots.T @ roots)

    def error(self, chain: Chain, effort: int) -> float:
        """The largest relative error in a deviation. Each call is for a wider chain than the last.

        A probe's own variances are upper bounds. So a chain that falls below them may be the better
        of the two, and it is trusted as far as it agrees with the previous chain.
        """

        def variances(probe: _Probe) -> list[Array]:
            given = self._whole or self._given(self._X[probe[0]], effort)
            return [self._found(probe, chain), self._expected(probe, given)]

        self._add_where_in_doubt(chain)
        wide = self._found(self._wide, chain)
        both = np.hstack(
            [[wide, wide.clip(*self._wide_limits)], *in_threads(variances, self._probes)]
        )
        found, expected = np.sqrt(np.maximum(both, 0) + _LEAST_VARIANCE * self._kernel.variance)
        errors = found / expected - 1
        if not self._whole:
            old = slice(len(wide), len(self._last))
            errors[old] = np.maximum(errors[old], -np.abs(found[old] / self._last[old] - 1))
        self._last = found
        return float(np.abs(errors).max())
