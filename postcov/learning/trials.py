"""Trials in which a row is predicted from as far away as the wanted places are from the data.

Leaving out one row tests a model only at the spacing of the rows. So around each we also hide its
nearest, until the trials' distances to the data match those of the places (Milà et al., 2022).
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist
from scipy.special import ndtr, ndtri

from .._base.arrays import Array, Indices, blocks
from .._base.factor import Factor
from .._base.geometry import SAMPLE_SIZE, TIE, distance_to, nearest
from .._base.multiscale import MultiscaleSearch
from .._base.threads import blas_threads, in_threads
from ..kernels import FAMILIES, noisy_matrix
from ..posterior import Neighbourhood
from .fitting import Candidate
from .vecchia import LARGEST_EXACT_FIT

#: A 95% interval reaches this many deviations to either side.
INTERVAL_WIDTH = float(ndtri(0.975))
_MOST_TRIALS = 2000  # which settle a coverage to half a per cent
_FEWEST_TRIALS = 200
# An exact trial costs the cube of the rows that it hides. This many take a tenth of a second.
_EXACT_BUDGET = 3e9
_LISTED = 32  # neighbours, among which a trial's radius is matched to the nearest row
_NEIGHBOURS = (60, 20)  # the closest, and from each thinner sample
_TRIALS_IN_A_JOB = 50


@dataclass(frozen=True)
class Forecasts:
    """A normal forecast of a new reading in each trial, and what was read."""

    truth: Array
    mean: Array
    deviation: Array

    def rescaled(self, centre: float, scale: float) -> "Forecasts":
        truth = centre + scale * self.truth
        return Forecasts(truth, centre + scale * self.mean, scale * self.deviation)

    @property
    def z_scores(self) -> Array:
        """Each error, in units of its own deviation."""
        return (self.truth - self.mean) / self.deviation

    surprise = z_scores  # as the notebooks of release 0.2 call it

    @property
    def rmse(self) -> float:
        return float(np.sqrt(np.mean((self.truth - self.mean) ** 2)))

    @property
    def coverage(self) -> float:
        return float(np.mean(np.abs(self.z_scores) <= INTERVAL_WIDTH))

    @cached_property
    def crps(self) -> Array:
        """Each continuous ranked probability score, which rewards honesty and sharpness."""
        z = self.z_scores
        density = np.exp(-(z**2) / 2) / np.sqrt(2 * np.pi)
        return self.deviation * (z * (2 * ndtr(z) - 1) + 2 * density - 1 / np.sqrt(np.pi))


def _radii(distances: Array, wanted: Array) -> Array:
    """For each row of sorted `distances`, a radius that leaves the nearest about `wanted` away."""
    visible = np.where(distances > 0, distances, np.inf)  # a row's own place is always hidden
    closest = np.abs(visible - wanted[:, None]).argmin(axis=1)
    listed = np.take_along_axis(visible, closest[:, None], axis=1)[:, 0]
    return np.where(wanted < distances[:, -1], listed, wanted) * (1 - np.sqrt(TIE))


class Trials:
    """For rows at `mapped`, which are in a random order, and places `wanted` after the same map."""

    def __init__(self, mapped: Array, wanted: Array | None, rows: Indices | None = None) -> None:
        self._mapped = mapped
        self._tree = KDTree(mapped, balanced_tree=False)
        self.rows = np.arange(min(len(mapped), _MOST_TRIALS)) if rows is None else rows
        centres = mapped[self.rows]
        distances, _ = nearest(self._tree, centres, min(_LISTED, len(mapped)))
        #: To the nearest row: from each row, from each wanted place, and in each trial.
        self.spacing = self._distances_beyond(np.zeros(len(centres)))[0]
        self.wanted = self.spacing if wanted is None else distance_to(self._tree, wanted)
        # The most isolated rows get the longest distances, so that as few as possible are hidden.
        ranks = self.spacing.argsort(kind="stable").argsort()
        matched = np.quantile(self.wanted, (ranks + 0.5) / len(ranks))
        # A trial must leave half of the rows to predict from.
        limits = np.median(cdist(centres, mapped[:SAMPLE_SIZE]), axis=1)
        #: The share of trials that cannot be as far from the data as their place.
        self.too_far = float(np.mean(matched > np.maximum(limits, self.spacing)))
        self.radii = _radii(distances, np.minimum(matched, limits))
        self.distances, self.nearest = self._distances_beyond(self.radii)
        if len(mapped) <= LARGEST_EXACT_FIT:
            self._sets = self._hidden_sets()
        else:
            search = MultiscaleSearch(mapped, *_NEIGHBOURS)
            self._sets = list(map(search.beyond, centres, self.radii))

    def _distances_beyond(self, radii: Array) -> tuple[Array, Indices]:
        """In each trial, the nearest row that is not hidden, and its distance."""
        centres = self._mapped[self.rows]
        hidden = self._tree.query_ball_point(centres, radii, return_length=True)
        ranks = np.minimum(hidden + 1, self._tree.n)[:, None]
        found = [self._tree.query(*search) for search in zip(centres, ranks, strict=True)]
        distances, rows = zip(*found, strict=True)
        return np.concatenate(distances), np.concatenate(rows)

    def _hidden_sets(self) -> list[Indices]:
        within = self._tree.query_ball_point(self._mapped[self.rows], self.radii)
        costs = np.cumsum([float(len(rows)) ** 3 for rows in within])
        kept = slice(max(_FEWEST_TRIALS, np.searchsorted(costs, _EXACT_BUDGET)))
        self.rows = self.rows[kept]
        self.distances = self.distances[kept]
        self.nearest = self.nearest[kept]
        return [np.array(rows) for rows in within[kept]]

    def forecasts(self, candidate: Candidate, points: Array, values: Array) -> Forecasts:
        mapped = points @ candidate.matrix.T
        run = self._exact if len(points) <= LARGEST_EXACT_FIT else self._local
        errors, variances = np.transpose(run(candidate, mapped, values - candidate.mean))
        truth = values[self.rows]
        return Forecasts(truth, truth - errors, np.sqrt(candidate.variance * variances))

    def _exact(self, candidate: Candidate, mapped: Array, values: Array) -> list[Array]:
        """With P = A⁻¹, the errors on hidden rows H are P_HH⁻¹(Py)_H, with covariance P_HH⁻¹."""
        matrix = noisy_matrix(FAMILIES[candidate.family], mapped, candidate.noise)
        inverse_factor = Factor(matrix, definite=True).inverse()
        with blas_threads():
            precision = inverse_factor @ inverse_factor.T
        weighted = precision @ values
        found = []
        with blas_threads(1):
            for row, hidden in zip(self.rows, self._sets, strict=True):
                is_own = hidden == row
                column = np.linalg.solve(precision[np.ix_(hidden, hidden)], is_own)
                found.append(np.array([column @ weighted[hidden], column @ is_own]))
        return found

    def _local(self, candidate: Candidate, mapped: Array, values: Array) -> list[Array]:
        def trial(index: int) -> Array:
            row = self.rows[index]
            near = self._sets[index]
            given = Neighbourhood(FAMILIES[candidate.family], mapped[near], candidate.noise)
            (weights,), (variance,) = given.weights_and_variance(mapped[row, None])
            error = values[row] - weights @ values[near[given.kept]]
            return np.array([error, variance + candidate.noise**2])

        jobs = blocks(len(self.rows), _TRIALS_IN_A_JOB)
        parts = in_threads(lambda cut: list(map(trial, range(cut.start, cut.stop))), jobs)
        return [found for part in parts for found in part]
