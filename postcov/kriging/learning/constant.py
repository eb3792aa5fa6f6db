"""The constant mean of large data, as a weighted average of the readings.

The plain average counts a dense cluster thousands of times over. Generalised least squares does
not, but we can afford it only on a few thousand readings, which we spread evenly over the region.
Under heavy noise those say less than all the readings do, and their weights lean on the kernel at
long distances, where it is least tested. So we blend the two estimates, and give the plain average
as large a share as we can without losing much precision.
"""

import numpy as np

from ..._base.arrays import EPS, Array
from ..._base.geometry import SAMPLE_SIZE
from ...exact.conditioning import ExactSolver
from ...exact.kernels import Kernel, prior_matrix
from ...exact.posterior import LARGEST_EXACT
from ..joint.merging import Merged
from ..joint.ordering import cell_codes, coarse_to_fine

# The share by which the blend's variance may exceed its minimum (5% in the deviation). It is phased
# in as readings are left out, so that the estimate does not jump where the data becomes large.
_LOST_PRECISION = 0.1


def _variance_of_average(kernel: Kernel, S: Array, noise_std: float) -> float:
    sample = S[:SAMPLE_SIZE]
    count = len(sample)
    between = (kernel(sample).sum() - count * kernel.variance) / (count * (count - 1))
    return between + (kernel.variance + noise_std**2 - between) / len(S)


def _share_of_average(of_spread: float, of_average: float, between: float, loss: float) -> float:
    """The plain average's largest share that keeps the variance within `loss` of its least."""
    gain = max(of_spread - between, 0)
    of_difference = max(of_spread + of_average - 2 * between, gain, EPS * of_spread)
    best = gain / of_difference
    least = of_spread - best * gain
    return min(best + np.sqrt(loss * max(least, 0) / of_difference), 1)


class Constant:
    """The estimator of the constant mean, for shuffled places `S` and their merged `readings`."""

    def __init__(self, kernel: Kernel, S: Array, noise_std: float, readings: Merged) -> None:
        spread = coarse_to_fine(cell_codes(readings.points))[:LARGEST_EXACT]
        given = ExactSolver(kernel, readings.points[spread], readings.noise_std[spread])
        self._spread = spread = spread[given.kept]
        weights = given.factor.solve(np.ones(len(spread)))
        of_spread = 1 / weights.sum()
        weights *= of_spread

        sample = readings.rows[:SAMPLE_SIZE]
        with_each = prior_matrix(kernel, readings.points[sample], given.points) @ weights
        between = np.where(np.isin(sample, spread), of_spread, with_each).mean()
        of_average = _variance_of_average(kernel, S, noise_std)
        left_out = 1 - LARGEST_EXACT / max(len(readings.points), LARGEST_EXACT)
        share = _share_of_average(of_spread, of_average, between, _LOST_PRECISION * left_out)
        self._weights = (1 - share) * weights

        #: The variance of the estimate's error.
        self.variance = (
            (1 - share) ** 2 * of_spread + 2 * share * (1 - share) * between + share**2 * of_average
        )
        #: The weight of each merged reading, if a sample stands in for the plain average.
        self.sampled_weights = np.bincount(sample, minlength=len(readings.points)) / len(sample)
        self.sampled_weights *= share
        self.sampled_weights[spread] += self._weights

    def of(self, centred: Array) -> float:
        """The estimated mean of merged values from which the plain average was subtracted."""
        return float(self._weights @ centred[self._spread])
