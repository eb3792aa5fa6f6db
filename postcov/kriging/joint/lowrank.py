"""The low-rank factor, for a smooth kernel whose bandwidth is so long that few landmarks suffice.

Then f(x) = φ(x)ᵀu for standard normal u, where φ is the whitened covariance with the landmarks. The
readings leave u the precision I + Σ φφᵀ/τ² = M Mᵀ, and so F has the rows (M⁻¹φ(x))ᵀ.
"""

import math
from collections.abc import Callable
from contextlib import suppress
from functools import partial, reduce

import numpy as np

from ..._base.arrays import BYTES_PER_NUMBER, Array, blocks
from ..._base.factor import Factor
from ..._base.memory import memory_limit
from ..._base.progress import Progress
from ..._base.threads import in_threads
from ...exact.conditioning import ExactSolver
from ...exact.kernels import Kernel, prior_matrix, smoothness
from .merging import Merged
from .ordering import cell_codes, coarse_to_fine

# Landmarks are picked from an even sample of these sizes. The second takes a second or two.
_CANDIDATES = (1000, 4000)
_MATRICES_HELD = 6  # the most matrices of the sample's order that are held at once
_MOST_PICKED = 0.7  # if a larger share is picked, the sample is too sparse to vouch for the rest
# The variance that landmarks may miss, as a share of a posterior variance, or of τ² per landmark.
_LOST_SHARE = 0.01
_BLOCK_ROWS = 1024  # enough for a matrix product to run at speed
_BLOCKS_AT_ONCE = 8  # few, as each block holds a matrix of its own until it is added


def _summed(term: Callable[[slice], Array], count: int) -> Array:
    """The sum of `term` over blocks of `count` rows, in the same order on any number of threads."""
    cuts = blocks(count, _BLOCK_ROWS)
    batches = blocks(len(cuts), _BLOCKS_AT_ONCE)
    return reduce(np.add, (part for batch in batches for part in in_threads(term, cuts[batch])))


class LowRank:
    """The low-rank posterior given every reading, which is accurate if `lost` is small."""

    def __init__(self, landmarks: ExactSolver, S: Merged, report: Progress) -> None:
        self._landmarks = landmarks
        self._S = S
        self.width = len(landmarks.points)
        missed = np.empty(len(S.points))

        def information(rows: slice) -> Array:
            report(f"{rows.start:,} of {len(S.points):,} readings")
            features = landmarks.whitened(S.points[rows])
            missed[rows] = landmarks.variance_from(features)
            features /= S.noise_std[rows, None]
            return features.T @ features

        precision = np.eye(self.width) + _summed(information, len(S.points))
        self._factor = Factor(precision, definite=True)
        #: The prior variance that the landmarks miss at the readings, summed in units of τ².
        self.lost = np.sum(missed / S.noise_std**2)

    def rows(self, X: Array) -> tuple[Array, Array]:
        """The rows of F for the places `X`, and the variance that the landmarks miss there."""
        features = self._landmarks.whitened(X)
        missed = self._landmarks.variance_from(features)
        return self._factor.whiten_rows(features), missed

    def coefficients(self, values: Array) -> Array:
        """The z for which Fz is the posterior mean, for each column of `values`."""
        weighted = values / self._S.noise_std[:, None] ** 2

        def projected(rows: slice) -> Array:
            return self._landmarks.whitened(self._S.points[rows]).T @ weighted[rows]

        return self._factor.whiten(_summed(projected, len(values)))

    def predict(self, coefficients: Array, X: Array, report: Progress) -> tuple[Array, Array]:
        """The posterior means at `X` for these `coefficients`, and the posterior variance."""

        def work(cut: slice) -> Array:
            report(f"{cut.start:,} of {len(X):,} places")
            rows, missed = self.rows(X[cut])
            return np.column_stack([rows @ coefficients, missed + np.square(rows).sum(axis=1)])

        found = np.vstack(in_threads(work, blocks(len(X), _BLOCK_ROWS)))
        return found[:, :-1], found[:, -1]

    def times(self, X: Array, z: Array) -> Array:
        weights = self._landmarks.factor.whiten_transposed(self._factor.whiten_transposed(z))
        cuts = blocks(len(X), _BLOCK_ROWS)
        return np.vstack(in_threads(lambda rows: self._cross(X[rows]) @ weights, cuts))

    def transposed_times(self, X: Array, weights: Array) -> Array:
        total = _summed(lambda rows: self._cross(X[rows]).T @ weights[rows], len(X))
        return self._factor.whiten(self._landmarks.factor.whiten(total))

    def _cross(self, X: Array) -> Array:
        return prior_matrix(self._landmarks.kernel, X, self._landmarks.points)


class LowRankRoot:
    """The factor F at the places `X`. Its rows are recomputed, as storing them takes gigabytes."""

    def __init__(self, posterior: LowRank, X: Array) -> None:
        self.width = posterior.width
        self.times = partial(posterior.times, X)
        self.transposed_times = partial(posterior.transposed_times, X)


def _covers(posterior: LowRank, X: Array) -> bool:
    sample = np.random.default_rng(0).choice(X, min(len(X), _CANDIDATES[-1]), replace=False)
    rows, missed = posterior.rows(sample)
    # The relative error in a deviation is half that in its variance, so this allows 2.5%.
    return bool((missed <= 5 * _LOST_SHARE * np.square(rows).sum(axis=1)).all())


def low_rank(kernel: Kernel, S: Merged, X: Array, report: Progress) -> LowRank | None:
    """The low-rank posterior, or None if landmarks cannot represent the readings and places `X`."""
    if smoothness(kernel) < math.inf or not S.noise_std.all():
        return None
    points = np.vstack([S.points, X])
    order = coarse_to_fine(cell_codes(points))
    least_variance = 1 / np.sum(S.noise_std**-2.0, initial=1 / kernel.variance)
    for count in _CANDIDATES:
        if _MATRICES_HELD * BYTES_PER_NUMBER * count**2 > memory_limit():
            break
        report(f"picking landmarks among {count:,} points")
        sample = points[order[:count]]
        landmarks = ExactSolver(kernel, sample, 0, tolerance=_LOST_SHARE * least_variance)
        if len(landmarks.points) <= _MOST_PICKED * count or len(points) <= count:
            with suppress(np.linalg.LinAlgError):  # the noise is too small for this form
                posterior = LowRank(landmarks, S, report)
                if posterior.lost <= _LOST_SHARE * posterior.width and _covers(posterior, X):
                    return posterior
    return None
