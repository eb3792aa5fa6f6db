"""Trials in which a row is predicted from as far away as the wanted places are from the data.

Leaving out one row tests a model only at the spacing of the rows. So around each we also hide its
nearest, until the trials' distances to the data match those of the places (Milà et al., 2022).
A place beyond the data has rows on one side only, so its trial hides all of the other side too.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist
from scipy.special import ndtr, ndtri

from ..._base.arrays import Array, Indices, blocks
from ..._base.factor import Factor
from ..._base.geometry import SAMPLE_SIZE, TIE, distance_to, nearest
from ..._base.multiscale import MultiscaleSearch
from ..._base.threads import blas_threads, in_threads
from ...exact.conditioning import ExactSolver
from ...exact.kernels import FAMILIES, noisy_matrix
from .fitting import Candidate
from .outside import outward_directions
from .vecchia import LARGEST_EXACT_FIT

#: A 95% interval reaches this many deviations to either side.
INTERVAL_WIDTH = float(ndtri(0.975))
_MOST_TRIALS = 2000  # which settle a coverage to half a per cent
_FEWEST_TRIALS = 200
# An exact trial costs the cube of the rows that it hides. This total takes a tenth of a second.
_EXACT_BUDGET = 3e9
_LISTED = 32  # neighbours, among which a trial's radius is matched to the nearest row
_NEIGHBOURS = (60, 20)  # how many of the closest rows, and how many from each thinner sample
_TRIALS_IN_A_JOB = 50
_LAST_SHARE = 0.1  # the share of the rows, at the data's edge, that can serve the farthest trials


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

    @property
    def rmse(self) -> float:
        return float(np.sqrt(np.mean((self.truth - self.mean) ** 2)))

    @property
    def coverage(self) -> float:
        return float(np.mean(np.abs(self.z_scores) <= INTERVAL_WIDTH))

    @cached_property
    def crps(self) -> Array:
        """Each trial's continuous ranked probability score, which is lower if better."""
        z = self.z_scores
        density = np.exp(-(z**2) / 2) / np.sqrt(2 * np.pi)
        return self.deviation * (z * (2 * ndtr(z) - 1) + 2 * density - 1 / np.sqrt(np.pi))


def _radii(distances: Array, wanted: Array) -> Array:
    """For each row of sorted `distances`, a radius that leaves the nearest about `wanted` away."""
    visible = np.where(distances > 0, distances, np.inf)  # a row's own place is always hidden
    closest = np.abs(visible - wanted[:, None]).argmin(axis=1)
    listed = np.take_along_axis(visible, closest[:, None], axis=1)[:, 0]
    return np.where(wanted < distances[:, -1], listed, wanted) * (1 - np.sqrt(TIE))


@dataclass(frozen=True)
class _Trial:
    row: int
    #: On small data, the rows that are hidden. On large data, the neighbours that are seen.
    others: Indices
    #: The nearest row that is seen.
    nearest: int
    is_too_near: bool


class Trials:
    """Cross-validation trials on the shuffled rows `mapped`, for places `wanted` in the same map.

    The rows of `axes` are the directions in which each input alone is measured after that map.
    """

    def __init__(
        self,
        mapped: Array,
        wanted: Array | None,
        rows: Indices | None = None,
        axes: Array | None = None,
    ) -> None:
        self._mapped = mapped
        self._tree = KDTree(mapped, balanced_tree=False)
        is_small = len(mapped) <= LARGEST_EXACT_FIT
        self._search = None if is_small else MultiscaleSearch(mapped, *_NEIGHBOURS)
        rows = np.arange(min(len(mapped), _MOST_TRIALS)) if rows is None else rows
        #: The distance from each row to the next place with data, and from each wanted place.
        self.spacing = self._nearest_outside(rows, np.zeros(len(rows)))[0]
        self.wanted = self.spacing if wanted is None else distance_to(self._tree, wanted)

        within = self.wanted
        one_way: list[_Trial] = []
        if wanted is not None:
            picked = np.random.default_rng(0).permutation(len(wanted))[:_MOST_TRIALS]
            directions = outward_directions(self._tree, wanted[picked], self.spacing, axes)
            is_beyond = directions.any(axis=1)
            if count := round(len(rows) * is_beyond.mean()):
                gaps = self.wanted[picked]
                within = gaps[~is_beyond]
                places = np.resize(np.flatnonzero(is_beyond), count)
                one_way = self._one_way(directions[places], gaps[places])
        #: The share of the trials that look one way.
        self.beyond = len(one_way) / len(rows)
        trials = self._in_gaps(rows[: len(rows) - len(one_way)], within) + one_way
        #: The share of trials that cannot be as far from the data as their place.
        self.too_far = float(np.mean([trial.is_too_near for trial in trials]))
        if one_way:  # so that a cut for the budget keeps both kinds
            trials = [trials[i] for i in np.random.default_rng(0).permutation(len(trials))]
        if is_small:
            costs = np.cumsum([float(len(trial.others)) ** 3 for trial in trials])
            del trials[max(_FEWEST_TRIALS, int(np.searchsorted(costs, _EXACT_BUDGET))) :]
        self.sets = [trial.others for trial in trials]
        #: The row that each trial predicts, the nearest that it sees, and their distance.
        self.rows = np.array([trial.row for trial in trials])
        self.nearest = np.array([trial.nearest for trial in trials])
        self.distances = np.linalg.norm(mapped[self.rows] - mapped[self.nearest], axis=1)

    @property
    def independent(self) -> float:
        """How many separate tests the trials amount to, as those in one gap fail together."""
        centres = self._mapped[self.rows]
        reach = self.distances * (1 - np.sqrt(TIE))
        return float(
            np.sum(1 / KDTree(centres).query_ball_point(centres, reach, return_length=True))
        )

    def _nearest_outside(self, rows: Indices, radii: Array) -> tuple[Array, Indices]:
        """The distance and the index of the nearest row outside each row's radius."""
        centres = self._mapped[rows]
        hidden = self._tree.query_ball_point(centres, radii, return_length=True)
        ranks = np.minimum(hidden + 1, self._tree.n)[:, None]
        found = [self._tree.query(*search) for search in zip(centres, ranks, strict=True)]
        distances, others = zip(*found, strict=True)
        return np.concatenate(distances), np.concatenate(others)

    def _in_gaps(self, rows: Indices, wanted: Array) -> list[_Trial]:
        """Trials for places in gaps of the data. Each hides a ball around its row."""
        if len(rows) == 0:
            return []
        centres = self._mapped[rows]
        spacing = self.spacing[: len(rows)]
        # The most isolated rows get the longest distances, so that as few as possible are hidden.
        # In single precision, equal spacings on a grid are not ranked by their rounding.
        ranks = (spacing / spacing.max()).astype(np.float32).argsort(kind="stable").argsort()
        matched = np.quantile(wanted, (ranks + 0.5) / len(ranks))
        # A trial must leave half of the rows to predict from.
        limits = np.median(cdist(centres, self._mapped[:SAMPLE_SIZE]), axis=1)
        distances, _ = nearest(self._tree, centres, min(_LISTED, self._tree.n))
        radii = _radii(distances, np.minimum(matched, limits))
        if self._search:
            sets = list(map(self._search.beyond, centres, radii))
        else:
            sets = list(map(np.array, self._tree.query_ball_point(centres, radii)))
        is_too_near = matched > np.maximum(limits, spacing)
        return list(map(_Trial, rows, sets, self._nearest_outside(rows, radii)[1], is_too_near))

    def _one_way(self, directions: Array, gaps: Array) -> list[_Trial]:
        """Trials for places beyond the data. Each sees only rows a gap or more behind its row."""
        sample = self._mapped[:_MOST_TRIALS]
        trials = []
        for number, (direction, gap) in enumerate(zip(directions, gaps, strict=True)):
            along = sample @ direction
            level = gap * np.sqrt(TIE)  # rows on a slanting line are level only to rounding
            behind = along[along < along.max() - level]
            if len(behind) == 0:  # as on a transect, so we can only look along it
                (along_it,) = self._in_gaps(np.array([number]), gap[None])
                trials.append(replace(along_it, is_too_near=True))
                continue
            # A trial must leave half of the rows to predict from, unless most are level.
            middle = min(np.quantile(along, 0.5, method="lower"), behind.max())
            last = np.quantile(along, 1 - _LAST_SHARE, method="higher")
            longest = max(last, along[along > middle + level].min(initial=along.max())) - middle
            reach = min(gap, longest) * (1 - np.sqrt(TIE))
            eligible = np.flatnonzero(along - reach >= middle)
            row = eligible[number % len(eligible)]
            is_seen = along <= along[row] - reach
            others, seen = np.flatnonzero(~is_seen), np.flatnonzero(is_seen)
            if self._search:
                (near,) = self._search.around(sample[row, None] - reach * direction)
                near = near[self._mapped[near] @ direction <= along[row] - reach]
                others = seen = np.union1d(near, seen[: _NEIGHBOURS[1]])
            closest = seen[cdist(sample[row, None], self._mapped[seen]).argmin()]
            trials.append(_Trial(row, others, closest, gap > longest * (1 + np.sqrt(TIE))))
        return trials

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
            for row, hidden in zip(self.rows, self.sets, strict=True):
                is_own = hidden == row
                column = np.linalg.solve(precision[np.ix_(hidden, hidden)], is_own)
                found.append(np.array([column @ weighted[hidden], column @ is_own]))
        return found

    def _local(self, candidate: Candidate, mapped: Array, values: Array) -> list[Array]:
        def trial(index: int) -> Array:
            row = self.rows[index]
            near = self.sets[index]
            given = ExactSolver(FAMILIES[candidate.family], mapped[near], candidate.noise)
            (weights,), (variance,) = given.weights_and_variance(mapped[row, None])
            error = values[row] - weights @ values[near[given.kept]]
            return np.array([error, variance + candidate.noise**2])

        jobs = blocks(len(self.rows), _TRIALS_IN_A_JOB)
        parts = in_threads(lambda cut: list(map(trial, range(cut.start, cut.stop))), jobs)
        return [found for part in parts for found in part]
