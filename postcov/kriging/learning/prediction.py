"""The mean and the variance at each place, allowing for the error in the fitted constant mean.

A prediction with the weights w gives the constant the share u = 1 − Σw. Its other error is
uncorrelated with the readings, and so with the fitted constant. Hence R gains u(x) u(y) times the
constant's variance.
"""

from collections.abc import Callable
from functools import partial
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ..._base.arrays import CACHED_ENTRIES, Array, blocks
from ..._base.progress import Progress
from ..._base.threads import in_threads, only_our_threads
from ...exact.kernels import Kernel, prior_matrix
from ...exact.local import LocalPosterior
from ...exact.posterior import LARGEST_EXACT, Posterior
from ..joint.lowrank import low_rank
from ..joint.merging import merged
from .constant import Constant

# The variance of a sum with this many terms takes a few seconds.
_MOST_TERMS = 40_000
_STRIP_ROWS = 128


class Latent(NamedTuple):
    """The function at m places, on the scale on which it was fitted."""

    mean: Array
    variance: Array
    #: How far each prediction moves if the fitted constant is off by one standard deviation.
    shift: Array


def _exactly(
    posterior: Posterior, coefficients: Array, X: Array, _: Progress
) -> tuple[Array, Array]:
    means = _products(posterior.kernel, X, posterior.given.points, coefficients)
    return means, posterior.variance(X)


def _products(kernel: Kernel, X: Array, points: Array, weights: Array) -> Array:
    """K `weights`, for the prior covariance K between `X` and the `points`."""
    cuts = blocks(len(X), CACHED_ENTRIES // len(points))
    return np.concatenate(
        in_threads(lambda cut: prior_matrix(kernel, X[cut], points) @ weights, cuts)
    )


def _prior_variance_of(kernel: Kernel, points: Array, weights: Array) -> float:
    """wᵀKw, from the upper half of K."""

    def strip(rows: slice) -> float:
        doubled = weights[rows.start :] * (1 + (np.arange(rows.start, len(points)) >= rows.stop))
        return weights[rows] @ prior_matrix(kernel, points[rows], points[rows.start :]) @ doubled

    return sum(in_threads(strip, blocks(len(points), _STRIP_ROWS)))


class Kriging:
    """Ordinary kriging of `values` at `S`, which are in a random order."""

    def __init__(
        self, kernel: Kernel, S: Array, values: Array, noise_std: float, progress: bool
    ) -> None:
        self._kernel = kernel
        self._progress = progress
        average = values.mean()
        columns = np.column_stack([values - average, np.ones(len(S))])
        #: The posterior given every row, or None on large data.
        self.exact = Posterior(kernel, S, noise_std=noise_std) if len(S) <= LARGEST_EXACT else None
        self._predict: Callable[[Array, Progress], tuple[Array, Array]]
        if self.exact:
            given = self.exact.given
            coefficients = given.factor.solve(columns[given.kept])
            weighted_sum, total_weight = coefficients.sum(axis=0)
            self._offset = weighted_sum / total_weight  # by generalised least squares
            self._constant_variance = 1 / total_weight
            self._predict = partial(_exactly, self.exact, coefficients)
        else:
            self._readings = readings = merged(kernel, S, noise_std)
            averaged = np.column_stack([readings.averaged(column) for column in columns.T])
            self._constant = Constant(kernel, S, noise_std, readings)
            self._offset = self._constant.of(averaged[:, 0])
            self._constant_variance = self._constant.variance
            self._predict = self._on_large_data(averaged)
        self.constant = float(average + self._offset)

    @property
    def is_local(self) -> bool:
        """Whether a prediction leaves rows out, and so errs by more than the posterior says."""
        return isinstance(self._predict, LocalPosterior)

    def _on_large_data(self, columns: Array) -> Callable[[Array, Progress], tuple[Array, Array]]:
        """The predictor for large data: low-rank if `CovarianceFactor` is, and otherwise local."""
        readings = self._readings
        with only_our_threads(), Progress("predicting", self._progress) as report:
            if posterior := low_rank(self._kernel, readings, readings.points[:1], report):
                return partial(posterior.predict, posterior.coefficients(columns))
        return LocalPosterior(self._kernel, readings.points, columns, readings.noise_std)

    def variance_of(self, X: Array, sums: sparse.csr_array) -> Array:
        """The variance of the error in each weighted sum of local predictions at `X`.

        That error is a weighted sum of the function's values and of the readings, so its variance
        follows from the prior. It is NaN for a sum that involves too many of them.
        """
        variance = np.full(sums.shape[0], np.nan)
        affordable = np.flatnonzero(np.diff(sums.indptr) <= _MOST_TERMS)
        if not isinstance(self._predict, LocalPosterior) or len(affordable) == 0:
            return variance
        on_readings = self._predict.weights_of(X, sums[affordable])
        errors = sparse.hstack([sums[affordable], -on_readings], format="csr")
        is_short = np.diff(errors.indptr) <= _MOST_TERMS
        if is_short.any():
            variance[affordable[is_short]] = self._variance_of_errors(X, errors[is_short])
        return variance

    def _variance_of_errors(self, X: Array, errors: sparse.csr_array) -> Array:
        """The variance of each row of `errors`: weights on the places `X`, then the readings."""
        kernel, readings = self._kernel, self._readings
        points = np.vstack([X, readings.points])
        noise = np.append(np.zeros(len(X)), readings.noise_std**2)
        from_signal = [
            _prior_variance_of(kernel, points[errors.indices[start:stop]], errors.data[start:stop])
            for start, stop in pairwise(errors.indptr)
        ]
        weights = np.append(np.zeros(len(X)), self._constant.sampled_weights)
        used, own = np.unique(errors.indices), np.flatnonzero(weights)
        with_constant = noise * weights
        with_constant[used] += _products(kernel, points[used], points[own], weights[own])
        share = errors.sum(axis=1)  # the constant's weight in each prediction
        from_constant = share**2 * self._constant_variance - 2 * share * (errors @ with_constant)
        return np.maximum(from_signal + errors**2 @ noise + from_constant, 0)

    def __call__(self, X: Array) -> Latent:
        if len(X) == 0:
            return Latent(*np.empty((3, 0)))
        with Progress("predicting", self._progress) as report:
            means, variance = self._predict(X, report)
        from_values, total_weight = means.T
        shift = (1 - total_weight) * np.sqrt(self._constant_variance)
        mean = self.constant + from_values - self._offset * total_weight
        return Latent(mean, variance + shift**2, shift)
