"""A scikit-learn estimator that wraps `learn`. No other module needs scikit-learn."""

from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from ._base.arrays import Array
from ._base.inputs import as_finite
from .errors import InputError
from .kriging.learning import learn
from .kriging.learning.readings import FEWEST_ROWS

try:
    from sklearn.base import BaseEstimator, RegressorMixin
    from sklearn.utils import check_random_state
    from sklearn.utils.validation import check_is_fitted, validate_data
except ImportError as error:
    raise ImportError(
        "postcov.sklearn needs scikit-learn 1.6 or newer. Run: pip install -U scikit-learn"
    ) from error

__all__ = ["Regressor"]


def _generator(random_state: Any) -> Any:
    """The `rng` for `learn`. None or a RandomState draws a seed, and anything else is passed on."""
    if random_state is None or isinstance(random_state, np.random.RandomState):
        return check_random_state(random_state).randint(2**31 - 1)
    return random_state


def _refuse_masked(**arrays: Any) -> None:
    """Refuse masked values, as scikit-learn's checks would drop the mask and keep what it hides."""
    for name, array in arrays.items():
        if np.ma.is_masked(array):
            as_finite(name, array)


class Regressor(RegressorMixin, BaseEstimator):
    """A Gaussian process that chooses its own kernel, for pipelines and cross-validation.

    The parameters are those of `learn`, with ``transform`` renamed `target_transform` (scikit-learn
    would take it for a transformer) and ``rng`` renamed `random_state`. `fit` leaves the `Model` in
    `model_`.

    Deviations, covariances and draws are of the latent function. With `include_noise` they are of
    new readings, as those of a model with a ``WhiteKernel`` are.
    """

    def __init__(
        self,
        kernel: str = "auto",
        *,
        shape: str = "auto",
        target_transform: str = "none",
        degrees: bool = False,
        standardise: bool = False,
        random_state: Any = 0,
        include_noise: bool = False,
    ) -> None:
        self.kernel = kernel
        self.shape = shape
        self.target_transform = target_transform
        self.degrees = degrees
        self.standardise = standardise
        self.random_state = random_state
        self.include_noise = include_noise

    def fit(self, X: ArrayLike, y: ArrayLike) -> Self:
        """Learn from the values `y` at the places `X`."""
        _refuse_masked(X=X, y=y)
        places, y = validate_data(self, X, y, y_numeric=True, ensure_min_samples=FEWEST_ROWS)
        self.model_ = learn(
            X if self.degrees and hasattr(X, "columns") else places,  # learn checks the names
            y,
            degrees=self.degrees,
            kernel=self.kernel,
            transform=self.target_transform,
            shape=self.shape,
            standardise=self.standardise,
            rng=_generator(self.random_state),
            progress=False,
        )
        return self

    def predict(self, X: ArrayLike, return_std: bool = False, return_cov: bool = False) -> Any:
        """Return the mean at `X`, and if asked, the standard deviation or the covariance.

        Returns
        -------
        ndarray, or a pair of them
            The deviation or covariance includes a reading's noise only with `include_noise`.
        """
        if return_std and return_cov:
            raise InputError("Ask for return_std or return_cov, and not for both.")
        places = self._checked(X)
        mean = self.model_.mean(places)
        variance = self.model_.variance(places, include_noise=self.include_noise)
        if not return_cov:
            return (mean, np.sqrt(variance)) if return_std else mean
        covariance = self.model_.covariance(places)
        covariance[np.diag_indices(len(places))] += variance - self.model_.variance(places)
        return mean, covariance

    def sample_y(self, X: ArrayLike, n_samples: int = 1, random_state: Any = 0) -> Array:
        """Return draws at m places.

        Returns
        -------
        ndarray of shape (m, n_samples)
            A column for each draw, which is the transpose of `Model.sample`.
        """
        places = self._checked(X)
        rng = _generator(random_state)
        return self.model_.sample(places, n_samples, rng, include_noise=self.include_noise).T

    def _checked(self, X: ArrayLike) -> Array:
        check_is_fitted(self)
        _refuse_masked(X=X)
        return validate_data(self, X, reset=False)
