"""The mean and the variance at each place, allowing for the error in the fitted constant mean.

A prediction with the weights w gives the constant the share u = 1 − Σw. Its other error is
uncorrelated with the readings, and so with the fitted constant. Hence R gains u(x) u(y) times the
constant's variance.
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from .._base.arrays import CACHED_ENTRIES, Array, blocks
from .._base.geometry import SAMPLE_SIZE
from .._base.progress import Progress
from .._base.threads import in_threads, only_our_threads
from ..joint.lowrank import low_rank
from ..joint.merging import merged
from ..kernels import Kernel, prior_matrix
from ..posterior import LARGEST_EXACT, Posterior
from .local import LocalPosterior


class Latent(NamedTuple):
    """The function at m places, on the scale on which it was fitted."""

    mean: Array
    variance: Array
    #: The error of the fitted constant, as one deviation of it moves each prediction.
    shift: Array


def _exactly(
    posterior: Posterior, coefficients: Array, X: Array, _: Progress
) -> tuple[Array, Array]:
    points = posterior.given.points
    cuts = blocks(len(X), CACHED_ENTRIES // len(points))
    means = in_threads(
        lambda cut: prior_matrix(posterior.kernel, X[cut], points) @ coefficients, cuts
    )
    return np.vstack(means), posterior.variance(X)


def _variance_of_average(kernel: Kernel, S: Array, noise_std: float) -> float:
    sample = S[:SAMPLE_SIZE]
    count = len(sample)
    between = (kernel(sample).sum() - count * kernel.variance) / (count * (count - 1))
    return between + (kernel.variance + noise_std**2 - between) / len(S)


class Predictor:
    """For `values` at `S`, which are in a random order."""

    def __init__(
        self, kernel: Kernel, S: Array, values: Array, noise_std: float, progress: bool
    ) -> None:
        self._progress = progress
        average = values.mean()
        columns = np.column_stack([values - average, np.ones(len(S))])
        #: It uses every row, and is None on large data.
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
            self._offset = 0.0
            self._constant_variance = _variance_of_average(kernel, S, noise_std)
            self._predict = self._on_large_data(kernel, S, columns, noise_std)
        self.constant = float(average + self._offset)

    def _on_large_data(
        self, kernel: Kernel, S: Array, columns: Array, noise_std: float
    ) -> Callable[[Array, Progress], tuple[Array, Array]]:
        """From the same forms of the data as `CovarianceFactor`, so that the two agree."""
        readings = merged(kernel, S, noise_std)
        averaged = np.column_stack([readings.averaged(column) for column in columns.T])
        with only_our_threads(), Progress("predicting", self._progress) as report:
            if posterior := low_rank(kernel, readings, readings.points[:1], report):
                return partial(posterior.predict, posterior.coefficients(averaged))
        return LocalPosterior(kernel, readings.points, averaged, readings.noise_std)

    def __call__(self, X: Array) -> Latent:
        if len(X) == 0:
            return Latent(*np.empty((3, 0)))
        with Progress("predicting", self._progress) as report:
            means, variance = self._predict(X, report)
        from_values, total_weight = means.T
        shift = (1 - total_weight) * np.sqrt(self._constant_variance)
        mean = self.constant + from_values - self._offset * total_weight
        return Latent(mean, variance + shift**2, shift)
