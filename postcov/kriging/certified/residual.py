"""The lower bound: how large the residual e = k − Aw can be, over all of S.

Write e(s) = κ(s, x) − Σ wₚ κ(s, p), where p runs over the observations with a weight, and call x
and those p the sources. Seen from the centre of a tile of points x, S falls into four zones.

1. On the observations with a weight, e is zero but for rounding, as w solves their equations.
2. Close around them the terms of e are large and cancel, so we evaluate it in double precision.
3. Farther out the terms are small, and a table in single precision has all that a norm needs.
4. Beyond that we only count the observations, in rings, and bound e by the kernel's decay.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import chain

import numpy as np
from scipy.spatial import KDTree

from ..._base.arrays import CACHED_ENTRIES, EPS, Array, Indices, blocks
from ..._base.geometry import TIE, distances_from
from ...exact.kernels import NEGLIGIBLE_COVARIANCE, Kernel, prior_matrix, reach
from .lookup import Lookup
from .prediction import Prediction

# These only tune the speed and the tightness. The bounds are true for any values of them.
# The circles' radii beyond the sources, as shares of the kernel's reach.
_CIRCLES = np.r_[0:0.7:0.05, 0.7, 0.8, 1]
_RINGS_BEYOND = np.tri(len(_CIRCLES) + 1).T
_LAST_RING_SHARE = 0.1  # the share of the tolerance on ‖e‖ left for beyond the last circle
# The shares of the tolerance on ‖e‖² for zone 4, and for the rounding in zone 3.
_TAIL_SHARE = 0.6
_SINGLE_SHARE = 0.2

# The proof rests on these.
_SINGLE_EPS = float(np.finfo(np.float32).eps)
# Roundings in one term of e(s). The exponent takes up to eight, and exp multiplies their effect by
# the exponent itself, which is at most 120.
_DOUBLE_TERM_ROUNDINGS = 1000
_SINGLE_TERM_ROUNDINGS = 4  # in a weight and a product; the table has its own allowance


@dataclass(frozen=True)
class _Circles:
    """Circles around a tile's centre. The first is a point, and the second holds every source."""

    radii: Array
    #: The number of observations that are inside each circle, or have a weight.
    counts: Indices
    #: For each circle and point, a bound on the 2-norm of κ(s, x) + Σ |wₚ| κ(s, p) over the other
    #: observations s. That bounds e there, and also the terms whose rounding errors add up in it.
    outside: Array
    #: The bound `outside`, with the lookup table's error in place of κ.
    lookup_errors: Array


class Residual:
    """Bounds ‖e‖² for predictions from the observations in `tree`, for a built-in kernel."""

    def __init__(self, kernel: Kernel, tree: KDTree, most_evaluated: int) -> None:
        self._kernel = kernel
        self._tree = tree
        self._most_evaluated = most_evaluated

    def squared_norm(
        self, prediction: Prediction, centre: Array, wanted: Array, useless: Array
    ) -> Array:
        """A bound on ‖e‖² at each point, which aims to be below `wanted`.

        Once the bound passes `useless` at every point, the work stops and infinity is returned.
        """
        give_up = np.full(len(wanted), np.inf)
        sources = np.vstack([prediction.points, self._tree.data[prediction.rows]])
        total_weight = self._kernel.variance * (1 + np.abs(prediction.weights).sum(axis=1))
        # Beyond this reach even all of S together adds little to the tail, or is lost in rounding.
        harmless = _LAST_RING_SHARE * (np.sqrt(wanted) / total_weight).min()
        reached = reach(self._kernel, max(harmless, NEGLIGIBLE_COVARIANCE) / np.sqrt(self._tree.n))
        lookup = Lookup(self._kernel, sources - centre)
        from_centre = KDTree(centre[None])
        offsets = distances_from(centre, sources)
        around_sources = offsets.max() * (1 + TIE) + _CIRCLES * reached
        radii = np.append(0, around_sources)
        circles = self._circles(from_centre, radii, offsets, prediction.weights, lookup)

        # Zone 4 starts at the first circle that leaves a small enough tail, if we can afford it.
        affordable = max(int(np.sum(circles.counts <= self._most_evaluated)) - 1, 0)
        outer = _first_within(circles.outside, _TAIL_SHARE * wanted, at_most=affordable)
        tail = circles.outside[outer] ** 2
        if (tail > useless).all():
            return give_up

        # Zone 3 starts at the first circle beyond which single precision loses little enough.
        rounding = (_SINGLE_TERM_ROUNDINGS + len(sources)) * _SINGLE_EPS / 2
        single_errors = circles.lookup_errors + rounding * (circles.outside + circles.lookup_errors)
        inner = outer
        if lookup.is_valid_within(circles.radii[outer]):
            inner = _first_within(single_errors, _SINGLE_SHARE * wanted, at_most=outer)

        # Evaluate zones 2 and 3, and call the result ê. The nearest go first, as they are largest.
        others, distance = self._others_within(circles.radii[outer], from_centre, prediction.rows)
        single_from = circles.radii[inner] * (1 + TIE) if inner < outer else np.inf
        split = np.searchsorted(distance, single_from, "right")
        evaluated = np.zeros(len(wanted))
        for residual in chain(
            self._in_double(others[:split], sources, prediction.weights),
            self._in_single(others[split:] - centre, lookup, prediction.weights),
        ):
            evaluated += np.einsum("ij,ij->j", residual, residual)
            if (evaluated + tail > useless).all():
                return give_up

        # In zones 1 to 3, ‖e‖ ≤ ‖ê‖ + ‖e − ê‖. Each term of e has an error in proportion to itself,
        error = (_DOUBLE_TERM_ROUNDINGS + len(sources)) * EPS / 2 * circles.outside[0]
        if split < len(others):
            error += single_errors[inner]
        # and one in proportion to σ², from a part's table or zone 1's solve.
        error += prediction.own_residual * np.sqrt(circles.counts[outer])

        # Zone 4 holds all the remaining observations, so its square adds.
        return (np.sqrt(evaluated) + error) ** 2 + tail

    def _circles(
        self, centre: KDTree, radii: Array, offsets: Array, weights: Array, lookup: Lookup
    ) -> _Circles:
        """The circles of these `radii`, for sources at the distances `offsets` from the centre."""
        count, weighted = weights.shape
        counts = np.append(weighted, centre.count_neighbors(self._tree, radii[1:]))

        # A ring runs from one circle to the next, and the last holds all that lies outside.
        in_ring = np.append(counts[1:], self._tree.n) - counts
        # By the triangle inequality, an observation in a ring is no nearer to a source than this.
        clearance = np.maximum(radii[:, None] - offsets, 0)
        # The kernel falls with distance, so no value in a ring is above this, nor is its error.
        largest = lookup.largest_beyond(clearance)
        # Summing over the rings beyond each circle bounds the norm of κ(·, source) there.
        rings_beyond = _RINGS_BEYOND * in_ring
        norms = self._kernel.variance * np.sqrt(rings_beyond @ np.square(largest))
        # The norm of a sum of those functions is at most the sum of their norms.
        outside, lookup_errors = norms[..., :count] + norms[..., count:] @ np.abs(weights).T
        return _Circles(radii, counts, outside, lookup_errors)

    def _others_within(
        self, radius: float, centre: KDTree, weighted: Indices
    ) -> tuple[Array, Array]:
        """The observations without a weight, and their distances from the centre, nearest first."""
        # An observation on the circle itself may be counted twice, which is safe, but never lost.
        inside = centre.sparse_distance_matrix(
            self._tree, radius * (1 + TIE), output_type="ndarray"
        )
        is_other = np.isin(inside["j"], weighted, assume_unique=True, invert=True)
        rows = inside["j"][is_other]
        distance = inside["v"][is_other]
        order = np.argsort(distance)
        return self._tree.data.take(rows[order], axis=0), distance[order]

    def _in_double(self, others: Array, sources: Array, weights: Array) -> Iterator[Array]:
        """The residual ê on a block of the `others` at a time, with a column for each point."""
        count = len(weights)
        for cut in blocks(len(others), CACHED_ENTRIES // len(sources)):
            prior = prior_matrix(self._kernel, others[cut], sources)
            yield prior[:, :count] - prior[:, count:] @ weights.T

    def _in_single(self, others: Array, lookup: Lookup, weights: Array) -> Iterator[Array]:
        """The residual ê in single precision, three times as quick. `others` must be centred."""
        count = len(weights)
        single_weights = weights.astype(np.float32).T
        for correlation in lookup(others):
            residual = correlation[:, :count] - correlation[:, count:] @ single_weights
            yield np.multiply(residual, self._kernel.variance, dtype=float)


def _first_within(norms: Array, allowed_squares: Array, at_most: int) -> int:
    """The first row of `norms` whose squares are all allowed."""
    within = np.flatnonzero((norms**2 <= allowed_squares).all(axis=1))
    return int(within.min(initial=at_most))
