"""The geometric indicators of Section 3.5, in any dimension."""

from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial import KDTree

from .._base.arrays import CACHED_ENTRIES, Array, Indices, Mask, blocks
from .._base.gaps import adjacent_pairs, gap_at
from .._base.geometry import TIE, distance_to, distinct, nearest, summed_squares
from .._base.inputs import as_choice, as_number
from .._base.memory import require_covariance
from ..errors import InputError
from .kernels import Exponential, Kernel, Matern, prior_at, prior_matrix
from .local import local_variance
from .posterior import LARGEST_EXACT, Conditioned, Posterior

__all__ = ["Indicator"]

# The gap, in bandwidths, above which each estimate takes the bandwidth to be small.
_VARIANCE_GAP = 2  # the paper's rule
_COVARIANCE_GAP = 1.25  # where (3.15) overtakes (3.16), on both of the paper's layouts
# (3.16) ties every place to every other, so the kernel must reach them all from their centre.
_REACH = 3  # in bandwidths; there the Gaussian kernel has fallen to 1%
# (3.16) vanishes at the observations, but R does not once τ/σ is above this.
_FAINT_NOISE = 0.03  # a share of σ, chosen on random cases: more noise hides the product
# The reference points checked for a tie: four are equally near to the centre of a grid's square.
_TIED_REFERENCES = 4


class Indicator(Conditioned):
    """Estimates of the posterior's uncertainty from distances. They carry no guarantee.

    Parameters
    ----------
    kernel, S
        As for `Posterior`: `S` has shape (r, d), or (r,) on a line.
    noise_std
        Enters through the variances at the reference points of (3.20), and the choice of regime.
    regime
        ``"small"`` or ``"large"`` names the bandwidth regime. With ``"auto"``, `variance`
        takes it to be small wherever the gap between observations exceeds 2ρ, as the paper does.
        `covariance` chooses once. It takes the bandwidth to be large only if the `typical_gap`
        is at most 1.25ρ, every observation is within 3ρ of their mean, and the noise is at most
        0.03σ. With a Matérn or exponential kernel it is always taken to be small.
    """

    def __init__(
        self, kernel: Kernel, S: ArrayLike, noise_std: float = 0.0, regime: str = "auto"
    ) -> None:
        super().__init__(kernel, S, noise_std)
        self._regime = as_choice("regime", regime, ["auto", "small", "large"])
        self._tree = KDTree(distinct(self.S))

    @property
    def regime(self) -> str:
        """The regime that `covariance` uses, which is ``"small"`` or ``"large"``."""
        if self._regime != "auto":
            return self._regime
        is_noisy = self.noise_std > _FAINT_NOISE * np.sqrt(self.kernel.variance) * (1 + TIE)
        is_rough = isinstance(self.kernel, Matern | Exponential)  # its covariance stays local
        if is_rough or is_noisy or self._exceeds(self._radius, _REACH):
            return "small"
        return "small" if self._exceeds(self.typical_gap, _COVARIANCE_GAP) else "large"

    @cached_property
    def typical_gap(self) -> float:
        """The median distance between adjacent observations."""
        return float(np.median(self._gaps)) if len(self._gaps) else np.inf

    @property
    def reference_points(self) -> Array:
        """The midpoints of adjacent observations, at which (3.20) is calibrated, of shape (p, d).

        Two observations are adjacent if no other is nearer to their midpoint.
        """
        return self._references.data.copy()

    def is_small(self, X: ArrayLike) -> Mask:
        """Return whether `variance` puts each of m points in the small regime."""
        return self._is_small(self.sites.queries("X", X))

    def variance(self, X: ArrayLike) -> Array:
        """Return (3.19) in the small regime and (3.20) in the large one.

        (3.20) borrows the true variance at the nearest reference point. That is exact for up to
        3,000 observations, and conditioned on the nearby ones above that. The result is capped
        at the prior variance.

        Examples
        --------
        >>> import postcov as pc
        >>> pc.Indicator(pc.Gaussian(rho=0.1), [0, 1]).variance([0, 0.1, 0.5]).round(3)
        array([0.   , 0.393, 1.   ])
        """
        points = self.sites.queries("X", X)
        distance = distance_to(self._tree, points)
        variance = self.kernel.variance - prior_at(self.kernel, distance)
        large = ~self._is_small(points)
        if large.any():
            variance[large] = distance[large] * self._reference_slope(points[large])
        return np.clip(variance, 0, self.kernel.variance)

    def covariance(self, X: ArrayLike, Y: ArrayLike | None = None) -> Array:
        """Return the relative indicator, (3.15) or (3.16).

        The indicator has no units: it shows where R is large in magnitude, but not how large.
        """
        first, second = self.sites.pair(X, Y)
        require_covariance(len(first), len(second))
        nearest_x, cumulative_x = self.distances(first)
        nearest_y, cumulative_y = self.distances(second)
        if self.regime == "large":
            return np.outer(nearest_x * cumulative_x, nearest_y * cumulative_y)
        pattern = prior_matrix(self.kernel, first, second)
        np.abs(pattern, out=pattern)  # a user's kernel may turn negative
        pattern *= np.outer(np.sqrt(nearest_x), np.sqrt(nearest_y))
        pattern /= self.kernel.variance
        return pattern

    def absolute_covariance(
        self, X: ArrayLike, Y: ArrayLike | None = None, *, peak: float
    ) -> Array:
        """Return (3.17): `covariance`, scaled so that its largest entry is `peak`.

        The paper takes the true largest magnitude of R for `peak`, which the indicator cannot
        supply.
        """
        peak = as_number("peak", peak, zero=True)
        pattern = self.covariance(X, Y)
        if pattern.any():
            pattern *= peak / pattern.max()
        return pattern

    def distances(self, X: ArrayLike) -> tuple[Array, Array]:
        """Return h∞ and h₂ of (3.14): the nearest and the cumulative distance to S, over ρ."""
        points = self.sites.queries("X", X)
        to_nearest = distance_to(self._tree, points)
        cumulative = np.sqrt(summed_squares(self._tree.data, points))
        return to_nearest / self.kernel.rho, cumulative / self.kernel.rho

    def _exceeds(self, length: Array | float, bandwidths: float) -> Mask:
        return np.greater(length, bandwidths * self.kernel.rho * (1 + TIE))

    def _is_small(self, points: Array) -> Mask:
        if self._regime != "auto":
            return np.full(len(points), self._regime == "small")
        return self._exceeds(gap_at(self._tree, points), _VARIANCE_GAP)

    @cached_property
    def _radius(self) -> float:
        """The distance from the mean of the distinct observations to the farthest of them."""
        offsets = self._tree.data - self._tree.data[0]  # so that a distant origin costs no digits
        return float(np.linalg.norm(offsets - offsets.mean(axis=0), axis=1).max())

    @cached_property
    def _ends(self) -> Array:
        """The two points of each adjacent pair, of shape (p, 2, d)."""
        return self._tree.data[adjacent_pairs(self._tree)]

    @cached_property
    def _gaps(self) -> Array:
        return np.linalg.norm(self._ends[:, 1] - self._ends[:, 0], axis=1)

    @cached_property
    def _references(self) -> KDTree:
        return KDTree(self._ends.mean(axis=1))

    @cached_property
    def _exact(self) -> Posterior:
        return Posterior(self.kernel, self.S, noise_std=self.noise_std)

    def _nearest_reference(self, points: Array) -> Indices:
        """The first of the reference points that are nearest to each point."""
        count = self._references.n
        chosen = np.empty(len(points), np.intp)
        for cut in blocks(len(points), CACHED_ENTRIES):
            distance, rows = nearest(self._references, points[cut], min(_TIED_REFERENCES, count))
            tied = distance <= distance[:, :1] * (1 + TIE)
            chosen[cut] = np.where(tied, rows, count).min(axis=1)
        return chosen

    def _true_variance(self, references: Array) -> Array:
        if len(self.S) <= LARGEST_EXACT:
            return self._exact.variance(references)
        return local_variance(self.kernel, self.S, references, self.noise_std)

    def _reference_slope(self, points: Array) -> Array:
        """Var(z) / dist(z, S) at the reference point z nearest to each point."""
        if self._tree.n < 2:
            raise InputError(
                "regime='large' needs two distinct observations, for a reference point between "
                "them. Use regime='small'."
            )
        used, position = np.unique(self._nearest_reference(points), return_inverse=True)
        slopes = self._true_variance(self._references.data[used]) / (self._gaps[used] / 2)
        return slopes[position]
