"""The two bounds at each point, and one attempt to tighten them from nearby observations."""

from dataclasses import dataclass
from threading import Lock

import numpy as np

from ..._base.arrays import Array, Indices, blocks
from ..._base.progress import Progress
from ..._base.threads import blas_threads, in_threads
from ...exact.kernels import Kernel
from .floor import eigenvalue_floor
from .prediction import Prediction, Predictor
from .residual import Residual
from .split import ShortPart, length_with_variance, longest_part
from .tiling import TILE_POINTS, Tile, Tiling, search_tree

# The constants of this file only tune the speed and the tightness. The bounds are true for any
# values of them. Those that the proof rests on are marked, in the files that compute the bounds.

# Evaluating the residual on this many times the cap costs about as much as factorising the cap.
_EVALUATED_PER_NEIGHBOR = 32
# To lose under 1% of the posterior variance, a short part must be this many times longer than one
# whose prior variance equals it. The loss falls like about the fifth power of that ratio.
_STRETCH_FOR_ONE_PERCENT = 2.5
_LOSS_POWER = 5
_EDGE_LOSS_POWER = 3  # the same power for a point that the data do not surround
_LARGEST_GROWTH = 2  # the most that a part's length is multiplied by between attempts
# An upper bound has stalled if an attempt lowered it by less than this share of the tolerance.
_STALLED_SHARE = 0.1  # without this rule, some jobs take 1.4 times as long
_NEIGHBORS_PER_HEAVY_ONE = 3  # a stalled upper bound uses 1 in 3 neighbours, at 1/27 of the cost
_SPLIT_SHARE = 0.6  # the share of the tolerance that using a short part may cost
_LOOSE_SHARE = 0.25  # the share of q that the residual may cost a bound that stays wide anyway
_RUNGS_PER_DOUBLING = 3  # lengths are rounded up to this many per doubling, so tiles share tables
_SHORTEST_PART = 1e-9  # the least length of a short part, in bandwidths
# The longest part, over the neighbourhood's radius. A longer one leaves too large a residual.
_LONGEST_IN_RADII = 0.45


@dataclass(frozen=True)
class Attempt:
    """The neighbourhood sizes for one pass over the unsettled points."""

    #: The number of observations that surround each point of a tile.
    margin: int
    #: The most observations in a neighbourhood.
    size: int
    #: Whether no attempt follows, so that even a loose bound is worth finishing.
    is_last: bool


def _heaviest(prediction: Prediction) -> Indices:
    """The observations that have the largest weights."""
    by_weight = np.argsort(-np.abs(prediction.weights).max(axis=0))
    return prediction.rows[by_weight[: len(by_weight) // _NEIGHBORS_PER_HEAVY_ONE + 1]]


class Enclosure:
    """The bounds `lower` and `upper` at the points X. An `rtol` of 1 asks for `upper` alone."""

    def __init__(
        self, kernel: Kernel, S: Array, X: Array, noise_std: float, rtol: float, cap: int
    ) -> None:
        self.kernel = kernel
        self.X = X
        self.tree = search_tree(S)
        self.cap = min(cap, self.tree.n)
        self._noise_std = noise_std
        self.rtol = rtol
        #: A lower bound λ on the eigenvalues of A. If it is 0, only all of S can raise `lower`.
        self.floor = 0.0
        self._shortest_part = _SHORTEST_PART * kernel.rho
        if rtol < 1:
            floor, length = eigenvalue_floor(kernel, self.tree, worthwhile=noise_std**2)
            self.floor = noise_std**2 + floor
            self._shortest_part = max(self._shortest_part, length)
        self._least_lengths = np.zeros(len(X))
        self._upper_has_stalled = np.zeros(len(X), bool)
        self.is_lost_in_rounding = np.zeros(len(X), bool)
        self.lower = np.zeros(len(X))
        self.upper = np.full(len(X), kernel.variance)

    def wide(self, rows: Indices) -> Indices:
        return rows[self.upper[rows] - self.lower[rows] > self.rtol * self.upper[rows]]

    def unsettled(self, rows: Indices) -> Indices:
        """The rows whose bounds are wide, and that more observations could help."""
        return self.wide(rows[~self.is_lost_in_rounding[rows]])

    def lengths(self, rows: Indices) -> Array:
        """Roughly the least length of a short part that could meet the tolerance at each row."""
        stretch = _STRETCH_FOR_ONE_PERCENT * (0.01 / self.rtol) ** (1 / _LOSS_POWER)
        usual = stretch * length_with_variance(self.kernel, self.upper[rows])
        return np.maximum(usual, self._least_lengths[rows])

    def sweep(self, rows: Indices, attempt: Attempt, report: Progress) -> None:
        """Bound the rows, each from its own neighbourhood."""
        finished = 0
        lock = Lock()

        def work(tile: Tile) -> None:
            nonlocal finished
            self._refine(tile, attempt)
            with lock:
                finished += len(tile.rows)
            report(f"{finished:,} of {len(rows):,} points, {attempt.size} neighbours")

        keeps_all = attempt.is_last and attempt.size == self.cap
        tiling = Tiling(self.tree, self.X, attempt.margin, attempt.size, keeps_all)
        in_threads(work, tiling(rows))

    def use_all(self, rows: Indices) -> bool:
        """Condition on all of S. Return whether its matrix was proved positive definite."""
        with blas_threads():
            predict = Predictor(
                self.kernel, self.tree.data, np.arange(self.tree.n), self._noise_std
            )
            floor = predict.proved_floor(self.floor) if len(predict.rows) == self.tree.n else 0
            for cut in blocks(len(rows), TILE_POINTS):
                prediction = predict(self.X[rows[cut]])
                self._lower_the_upper(rows[cut], prediction)
                if floor:
                    shortfall = self.tree.n * prediction.own_residual**2 / floor
                    self._raise_the_lower(rows[cut], prediction, shortfall)
        return floor > 0

    def _refine(self, tile: Tile, attempt: Attempt) -> None:
        """Bound a tile's points from its neighbourhood."""
        rows = tile.rows
        if self._upper_has_stalled[rows].all() and (part := self._smaller_prior(tile)):
            prediction = self._predict(part, tile.near, rows)
            # The part's weights show which observations matter, such as those across a gap.
            self._lower_the_upper(rows, self._predict(self.kernel, _heaviest(prediction), rows))
        else:
            prediction = self._predict(self.kernel, tile.near, rows)
            self._lower_the_upper(rows, prediction)
            if not self.floor:
                return
            if part := self._smaller_prior(tile):
                prediction = self._predict(part, tile.near, rows)
        if part:
            self._lengthen_if_short(rows, part, prediction)
        self._certify(tile, part or self.kernel, prediction, attempt)

    def _predict(self, prior: Kernel, near: Indices, rows: Indices) -> Prediction:
        return Predictor(prior, self.tree.data, near, self._noise_std, self.floor)(self.X[rows])

    def _smaller_prior(self, tile: Tile) -> ShortPart | None:
        """A short part that loses little variance, or None if the kernel is about as short."""
        lengths = self.lengths(tile.rows)
        longest = _LONGEST_IN_RADII * tile.radius
        limit = longest_part(self.kernel)
        are_long = np.minimum(lengths, longest) > limit / 2
        if 2 * are_long.sum() > len(lengths):  # the tile's longest would pass the limit
            return None
        in_reach = lengths <= longest
        length = lengths[in_reach].max() if in_reach.any() else longest
        length = max(length, self._shortest_part)
        rung = np.ceil(_RUNGS_PER_DOUBLING * np.log2(length / self.kernel.rho))
        length = self.kernel.rho * 2 ** (rung / _RUNGS_PER_DOUBLING)
        return ShortPart.of(self.kernel, length) if length <= limit else None

    def _lengthen_if_short(self, rows: Indices, part: ShortPart, prediction: Prediction) -> None:
        """Ask the next attempt for a longer part wherever this one lost too much variance."""
        loss = 1 - prediction.error_variance / self.upper[rows]
        # At the edge of the data the long part matters more, and only trying shows by how much.
        excess = np.maximum(loss / (_SPLIT_SHARE * self.rtol), 1)
        growth = np.minimum(excess ** (1 / _EDGE_LOSS_POWER), _LARGEST_GROWTH)
        was_too_short = (excess > 1) & (self.lengths(rows) <= part.rho)
        self._least_lengths[rows[was_too_short]] = part.rho * growth[was_too_short]

    def _certify(self, tile: Tile, prior: Kernel, prediction: Prediction, attempt: Attempt) -> None:
        """Raise the lower bound to q − ‖e‖²/λ, for a floor λ under the eigenvalues of A."""
        rows = tile.rows
        q = np.maximum(prediction.error_variance - prediction.rounding, 0)
        for_zero = q * self.floor  # the ‖e‖² whose lower bound is 0
        target = (1 - self.rtol) * self.upper[rows]
        wanted = np.where(q > target, q - target, _LOOSE_SHARE * q) * self.floor
        useless = for_zero if attempt.is_last else wanted
        residual = Residual(prior, self.tree, _EVALUATED_PER_NEIGHBOR * self.cap)
        squared_norm = residual.squared_norm(prediction, tile.centre, wanted, useless)
        self._raise_the_lower(rows, prediction, shortfall=squared_norm / self.floor)

    # Every attempt's bounds are true, so each point keeps the best of them.

    def _lower_the_upper(self, rows: Indices, prediction: Prediction) -> None:
        upper = prediction.error_variance + prediction.rounding
        self.is_lost_in_rounding[rows] = prediction.error_variance <= prediction.rounding
        self._upper_has_stalled[rows] = upper > (1 - _STALLED_SHARE * self.rtol) * self.upper[rows]
        self.upper[rows] = np.minimum(upper, self.upper[rows])

    def _raise_the_lower(self, rows: Indices, prediction: Prediction, shortfall: Array) -> None:
        lower = prediction.error_variance - prediction.rounding - shortfall
        self.lower[rows] = np.clip(lower, self.lower[rows], self.upper[rows])
