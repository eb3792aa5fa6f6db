"""The upper bound: the error of predicting each point from some of the observations.

The allowances for rounding are worst cases. Cholesky's method on n points gives the exact factor of
a matrix whose entry (i, j) is off by at most about (n + 1)u √(aᵢᵢaⱼⱼ), where u = EPS/2, and a
triangular solve has a like bound (Higham, Accuracy and Stability of Numerical Algorithms).
"""

from dataclasses import dataclass

import numpy as np

from ..._base.arrays import EPS, Array, Indices
from ..._base.factor import Factor
from ...exact.conditioning import ExactSolver
from ...exact.kernels import Kernel, noisy_upper_triangle
from .split import table_error

# The proof rests on this constant: a generous count of the roundings, each of size u, in one
# kernel entry, apart from one for each axis.
_ENTRY_ROUNDINGS = 22


def _entry_error(kernel: Kernel, count: int, dimension: int) -> float:
    """δ: the most by which evaluating and factorising move an entry, in units of the diagonal."""
    return (count + dimension + _ENTRY_ROUNDINGS) * EPS / 2 + table_error(kernel)


@dataclass(frozen=True)
class Prediction:
    """Weights for m points on n observations, and the error that they leave."""

    #: The points, of shape (m, d).
    points: Array
    #: The n rows of S that have a weight.
    rows: Indices
    #: The weights w, of shape (m, n).
    weights: Array
    #: The variance q of the prediction's error, of shape (m,).
    error_variance: Array
    #: How far rounding may have moved q, in either direction.
    rounding: Array
    #: A bound on the residual's entries at `rows`, which are zero but for rounding.
    own_residual: Array


class Predictor:
    """Factorises the matrix of some rows of S once, to predict any number of points from them."""

    def __init__(
        self, kernel: Kernel, S: Array, rows: Indices, noise_std: float, floor: float = 0
    ) -> None:
        """`floor` is a lower bound on the eigenvalues of K + τ²I, if one above τ² is known."""
        # A table's errors can make a matrix slightly indefinite, so pivoting must stop above them.
        tolerance = len(rows) * table_error(kernel) * kernel.variance
        self._given = ExactSolver(kernel, S[rows], noise_std, floor=floor, tolerance=tolerance)
        self.rows = rows[self._given.kept]  # the others get a weight of 0, which is allowed
        self._noise_std = noise_std
        self._reading_variance = kernel.variance + noise_std**2
        self._entry_error = _entry_error(kernel, *self._given.points.shape)

    def __call__(self, points: Array) -> Prediction:
        weights, error_variance = self._given.weights_and_variance(points)
        # q is the quadratic form of (1, −w) with the joint covariance of f(x) and the readings.
        reading = np.sqrt(self._reading_variance)
        total = np.sqrt(self._given.kernel.variance) + reading * np.abs(weights).sum(axis=1)
        rounding = self._entry_error * total**2
        own_residual = 2 * self._entry_error * reading * total  # w took one more solve than q
        return Prediction(points, self.rows, weights, error_variance, rounding, own_residual)

    def proved_floor(self, known: float) -> float:
        """A lower bound on the eigenvalues of this predictor's matrix, no less than `known`.

        Computed weights can hide what a nearly singular matrix knows, such as the slope between two
        points that differ in the last digit. But rounding moves no eigenvalue by more than nδ, so
        if Cholesky succeeds after 2nδ is taken from the diagonal, then none is below nδ.
        """
        points = self._given.points
        shift = len(points) * self._entry_error * self._reading_variance
        if known >= shift:
            return known
        matrix = noisy_upper_triangle(self._given.kernel, points, self._noise_std)
        matrix.flat[:: len(points) + 1] -= 2 * shift
        try:
            Factor(matrix, definite=True)
        except np.linalg.LinAlgError:
            return known
        return shift
