"""A test of the sparse factor, against far larger neighbourhoods at a few of its places."""

import numpy as np

from .._base.arrays import Array, Indices
from .._base.geometry import distances_from
from .._base.multiscale import MultiscaleSearch
from .._base.threads import in_threads
from ..kernels import Kernel
from ..posterior import LARGEST_EXACT, Neighbourhood
from .chain import Chain
from .merging import Merged

# Quantiles of the distance to the data. The errors gather in the gaps, so most probes go there.
_PROBES = (0.1, 0.4, 0.6, 0.8, 0.9, 0.97)
_SAMPLE = 1000
_OBSERVATIONS = (800, 200)  # the closest to a probe, and from each thinner sample
_OWN_OBSERVATIONS = 8  # for each of its places, which may lie on another shore
_AVERAGED_PLACES = 128
_SINGLE_PLACES = 9
# Of σ². The factor's own rounding can add up to this, so a smaller variance is not compared.
_LEAST_VARIANCE = 1e-10


def _centres(search: MultiscaleSearch, X: Array) -> Array:
    sample = np.random.default_rng(0).choice(X, min(_SAMPLE, len(X)), replace=False)
    ranks = np.unique(np.multiply(_PROBES, len(sample)).astype(int))
    return sample[np.argsort(search.clearance(sample), kind="stable")[ranks]]


class Probes:
    """Around each probe, the variances of a few single places and of an average."""

    def __init__(self, kernel: Kernel, S: Merged, X: Array) -> None:
        self._count = len(X)
        self._floor = _LEAST_VARIANCE * kernel.variance
        self._last: Array | None = None
        search = MultiscaleSearch(S.points, 1, 1).with_counts(*_OBSERVATIONS)
        is_small = len(S.points) <= LARGEST_EXACT
        whole = Neighbourhood(kernel, S.points, S.noise_std) if is_small else None

        def probe(centre: Array) -> tuple[Indices, Array, Array]:
            # Only in the inner half is a place surrounded by the observations that are used.
            radius = np.inf if whole else search.reach(centre[None])[0] / 2
            distance = distances_from(centre, X)
            inside = np.flatnonzero(distance <= radius)
            rows = inside[np.argsort(distance[inside], kind="stable")[:_AVERAGED_PLACES]]
            singles = np.linspace(0, len(rows) - 1, _SINGLE_PLACES).astype(int)
            weights = np.vstack([np.eye(len(rows))[singles], np.full(len(rows), 1 / len(rows))])
            own = search.with_counts(_OWN_OBSERVATIONS, 0).closest(X[rows])
            near = np.union1d(own, search.around(centre[None])[0])
            given = whole or Neighbourhood(kernel, S.points[near], S.noise_std[near])
            covariance = given.covariance(X[rows], X[rows])
            return rows, weights, np.sum(weights @ covariance * weights, axis=1)

        self._probes = in_threads(probe, list(_centres(search, X)))
        self._expected = np.concatenate([variances for *_, variances in self._probes])
        self._is_exact = is_small

    def _deviations(self, variances: Array) -> Array:
        return np.sqrt(np.maximum(variances, 0) + self._floor)

    def _variances(self, chain: Chain, rows: Indices, weights: Array) -> Array:
        columns = np.zeros((self._count, len(weights)))
        columns[rows] = weights.T
        return np.square(chain.transposed_times(columns)).sum(axis=0)

    def error(self, chain: Chain) -> float:
        """The largest relative error in a deviation. Each call is for a wider chain than the last.

        A probe's own variances are upper bounds. So a chain that falls below them may be the better
        of the two, and it is believed as far as it agrees with the last.
        """
        variances = [self._variances(chain, rows, weights) for rows, weights, _ in self._probes]
        found = self._deviations(np.concatenate(variances))
        errors = found / self._deviations(self._expected) - 1
        if self._last is not None and not self._is_exact:
            errors = np.maximum(errors, -np.abs(found / self._last - 1))
        self._last = found
        return float(np.abs(errors).max())
