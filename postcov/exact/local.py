"""Prediction on large data, in which the places of one cell share one neighbourhood."""

import numpy as np
from scipy import sparse

from .._base.arrays import Array, Indices, blocks
from .._base.geometry import bounding_box, distinct
from .._base.multiscale import MultiscaleSearch
from .._base.progress import Progress
from .._base.threads import in_threads
from .conditioning import ExactSolver
from .kernels import Kernel, prior_matrix

_SHARED_NEIGHBOURS = (256, 64)  # neighbours: the closest rows, and those from each thinner sample
_OWN_NEIGHBOURS = (128, 32)
# In more dimensions, a cell that is small enough seldom holds a second place.
_MOST_DIMENSIONS_TO_SHARE = 3
# A cell's largest half-diagonal, as a share of the radius in which a neighbourhood holds every row.
_LARGEST_CELL = 0.7
_DEEPEST_SPLIT = 64  # which ends the splitting where hundreds of rows share a place
_CELLS_IN_A_JOB = 16
_JOBS_AT_ONCE = 64  # few, as each job holds its weights in memory until they are added up
_PLACES_IN_A_SOLVE = 1024


class LocalPosterior:
    """A posterior from neighbours at several scales: a mean per column of `values`, and a variance.

    The cells come from halving the data's bounding box, and depend on the data alone. So the answer
    at a place is the same whichever other places are asked for with it. S is in a random order.
    """

    def __init__(self, kernel: Kernel, S: Array, values: Array, noise_std: Array) -> None:
        self._kernel = kernel
        self._S = S
        self._values = values
        self._noise_std = noise_std
        self._shares = S.shape[1] <= _MOST_DIMENSIONS_TO_SHARE
        self._search = MultiscaleSearch(
            S, *(_SHARED_NEIGHBOURS if self._shares else _OWN_NEIGHBOURS)
        )

    def __call__(self, X: Array, report: Progress) -> tuple[Array, Array]:
        centres, groups = self._cells(X)
        mean = np.empty((len(X), self._values.shape[1]))
        variance = np.empty(len(X))
        finished: list[int] = []  # a list, as threads can append to one safely

        def work(cut: slice) -> None:
            for rows, near in zip(groups[cut], self._search.around(centres[cut]), strict=True):
                mean[rows], variance[rows] = self._predict(X[rows], near)
            finished.append(sum(map(len, groups[cut])))
            report(f"{sum(finished):,} of {len(X):,} places")

        in_threads(work, blocks(len(groups), _CELLS_IN_A_JOB))
        return mean, variance

    def weights_of(self, X: Array, sums: sparse.csr_array) -> sparse.csr_array:
        """The weight of each reading in each weighted sum of the predictions at `X`."""
        used = np.unique(sums.indices)
        X, by_place = X[used], sums[:, used].tocsc()
        centres, groups = self._cells(X)

        def in_cell(rows: Indices, near: Indices) -> sparse.coo_array:
            given = ExactSolver(self._kernel, self._S[near], self._noise_std[near])
            own = by_place[:, rows].tocsr()
            touched = np.flatnonzero(np.diff(own.indptr))
            summed = own[touched] @ prior_matrix(self._kernel, X[rows], given.points)
            weights = given.factor.solve(summed.T)
            places = [each.ravel() for each in np.meshgrid(touched, near[given.kept])]
            return sparse.coo_array((weights.ravel(), places), (sums.shape[0], len(self._S)))

        def work(cut: slice) -> sparse.csr_array:
            return sum(map(in_cell, groups[cut], self._search.around(centres[cut])))

        jobs = blocks(len(groups), _CELLS_IN_A_JOB)
        batches = blocks(len(jobs), _JOBS_AT_ONCE)
        return sparse.csr_array(sum(sum(in_threads(work, jobs[batch])) for batch in batches))

    def _cells(self, X: Array) -> tuple[Array, list[Indices]]:
        """The centre of each cell that holds places, and the rows of `X` in each such cell."""
        if not self._shares:
            return X, list(np.arange(len(X))[:, None])
        low, high = bounding_box(self._S)
        half_sides = (high - low) / 2
        centres = (low + half_sides)[None]
        groups = [np.arange(len(X))]
        done = []
        for depth in range(_DEEPEST_SPLIT + 1):
            is_small = np.linalg.norm(half_sides) <= _LARGEST_CELL * self._search.reach(centres)
            axis = half_sides.argmax()
            half_sides[axis] /= 2
            step = np.eye(len(half_sides))[axis] * half_sides
            halves = []
            for centre, rows, small in zip(centres, groups, is_small, strict=True):
                if small or depth == _DEEPEST_SPLIT:
                    done.append((centre, rows))
                else:
                    above = X[rows, axis] > centre[axis]
                    halves += [(centre - step, rows[~above]), (centre + step, rows[above])]
            groups = [rows for _, rows in halves if len(rows)]
            centres = np.array([centre for centre, rows in halves if len(rows)])
            if not groups:
                break
        return np.array([centre for centre, _ in done]), [rows for _, rows in done]

    def _predict(self, X: Array, near: Indices) -> tuple[Array, Array]:
        given = ExactSolver(self._kernel, self._S[near], self._noise_std[near])
        values = given.factor.whiten_rows(self._values[near[given.kept]].T.copy())
        mean = np.empty((len(X), self._values.shape[1]))
        variance = np.empty(len(X))
        for cut in blocks(len(X), _PLACES_IN_A_SOLVE):
            whitened = given.whitened(X[cut])
            mean[cut] = whitened @ values.T
            variance[cut] = given.variance_from(whitened)
        return mean, variance


def local_variance(kernel: Kernel, S: Array, X: Array, noise_std: float) -> Array:
    """The variance given neighbours alone, which is an upper bound on the true one."""
    shuffled = np.random.default_rng(0).permutation(S if noise_std else distinct(S))
    no_values = np.empty((len(shuffled), 0))
    posterior = LocalPosterior(kernel, shuffled, no_values, np.full(len(shuffled), noise_std))
    return posterior(X, Progress("", shown=False))[1]
