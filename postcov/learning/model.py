"""A fitted model, which takes places and gives answers in the reader's own units."""

from collections.abc import Callable
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from .._base.arrays import Array
from .._base.progress import Progress
from ..kernels import FAMILIES, with_scales
from ..posterior import LARGEST_EXACT, Posterior
from .fitting import Candidate
from .local import LocalPosterior
from .readings import Readings
from .scores import Validation
from .space import Sphere
from .trials import INTERVAL_WIDTH


class Model:
    """What `learn` returns: a constant mean, and an isotropic process on stretched coordinates.

    With ``transform="log"``, the attributes describe the logarithm of y, and the methods still
    answer in y's units.

    Examples
    --------
    >>> import numpy as np
    >>> import postcov as pc
    >>> S = np.linspace(0, 10, 100)
    >>> model = pc.learn(S, 20 + np.sin(S) + np.random.default_rng(0).normal(0, 0.1, 100))
    >>> model.shape, round(model.noise_std, 1)
    ('one bandwidth', 0.1)
    """

    def __init__(
        self, readings: Readings, fitted: Candidate, validation: Validation, progress: bool
    ) -> None:
        # These two are for the package's own use.
        self.readings = readings
        self.fitted = fitted
        self._progress = progress
        self._last: tuple[Array, Array, Array] | None = None
        #: The kernel's name, and the way in which the inputs were stretched.
        self.family = fitted.family
        self.shape = fitted.shape.name
        sigma = np.sqrt(fitted.variance) * fitted.optimism * readings.scale
        #: The kernel on the `mapped` places, where its bandwidth is 1.
        self.kernel = with_scales(FAMILIES[fitted.family], rho=1, variance=sigma**2)
        #: The deviation τ of the noise on a reading.
        self.noise_std = float(fitted.noise * sigma)
        #: What the prediction returns to, far from the data.
        self.prior_mean = float(readings.centre + readings.scale * fitted.mean)
        #: The trials by which the model was chosen.
        self.validation = validation
        #: The linear map from the inputs, or from km east, north and up, to the `mapped` places.
        self.matrix = fitted.matrix

    def __repr__(self) -> str:
        bandwidths = ", ".join(f"{each:.3g}" for each in self.bandwidths)
        return (
            f"<Model: {self.family}, {self.shape}; bandwidths {bandwidths}; "
            f"noise_std={self.noise_std:.3g}>"
        )

    def __getstate__(self) -> dict[str, object]:
        """A saved model leaves out its factorisation, which is large and can be made again."""
        return {name: value for name, value in vars(self).items() if name != "_predictor"}

    @property
    def bandwidths(self) -> Array:
        """The bandwidth along each input, in its units, or in km for longitude and latitude."""
        along = 1 / np.linalg.norm(self.matrix, axis=0)
        return np.delete(along, 2) if isinstance(self.readings.space, Sphere) else along

    @property
    def is_exact(self) -> bool:
        """Whether each prediction uses every row, and not neighbours at several scales."""
        return len(self.readings.values) <= LARGEST_EXACT

    def mapped(self, X: ArrayLike) -> Array:
        """Return the m places `X` as `kernel` sees them, to pass to `propose` or `Posterior`.

        Returns
        -------
        ndarray of shape (m, d)
            In bandwidths. On the sphere there is one more column.

        Examples
        --------
        >>> import numpy as np
        >>> import postcov as pc
        >>> S = np.linspace(0, 10, 30)
        >>> model = pc.learn(S, np.cos(S))
        >>> np.diff(model.mapped([0, model.bandwidths[0]]), axis=0).round(6)
        array([[1.]])
        """
        return self.readings.locate(X) @ self.matrix.T

    def mean(self, X: ArrayLike) -> Array:
        """Return the expected reading at m places.

        Returns
        -------
        ndarray of shape (m,)
            In y's units.

        Examples
        --------
        >>> import numpy as np
        >>> import postcov as pc
        >>> S = np.linspace(0, 10, 30)
        >>> pc.learn(S, 1013 + np.cos(S)).mean([np.pi]).round(2)
        array([1012.])
        """
        mean, variance = self._latent(X)
        if self.readings.is_log:
            return np.exp(mean + (variance + self.noise_std**2) / 2)
        return mean

    def variance(self, X: ArrayLike) -> Array:
        """Return the variance of the latent function, without a reading's noise.

        Returns
        -------
        ndarray of shape (m,)
            In the square of y's units.

        Examples
        --------
        >>> import numpy as np
        >>> import postcov as pc
        >>> S = np.linspace(0, 10, 30)
        >>> within, beyond = pc.learn(S, np.cos(S)).variance([5, 15])
        >>> bool(within < beyond)
        True
        """
        _, variance = self._latent(X)
        return self.mean(X) ** 2 * np.expm1(variance) if self.readings.is_log else variance

    def interval(self, X: ArrayLike) -> tuple[Array, Array]:
        """Return the intervals that hold a new reading 95 times in 100.

        Returns
        -------
        low, high
            Each of shape (m,), in y's units.

        Examples
        --------
        >>> import numpy as np
        >>> import postcov as pc
        >>> S = np.linspace(0, 10, 200)
        >>> y = np.cos(S) + np.random.default_rng(0).normal(0, 0.1, 200)
        >>> np.round(pc.learn(S, y).interval([np.pi]), 1).ravel()
        array([-1.2, -0.8])
        """
        mean, variance = self._latent(X)
        reach = INTERVAL_WIDTH * np.sqrt(variance + self.noise_std**2)
        if self.readings.is_log:
            return np.exp(mean - reach), np.exp(mean + reach)
        return mean - reach, mean + reach

    def _latent(self, X: ArrayLike) -> tuple[Array, Array]:
        """The last answer is kept, as the mean, variance and interval are often asked in turn."""
        places = self.mapped(X)
        last = self._last
        if last is None or not np.array_equal(last[0], places):
            last = self._last = (places, *self._predictor(places))
        return self.prior_mean + last[1], last[2].copy()

    @cached_property
    def _predictor(self) -> Callable[[Array], tuple[Array, Array]]:
        readings = self.readings
        points = readings.points @ self.matrix.T
        values = readings.centre + readings.scale * readings.values - self.prior_mean
        if self.is_exact:
            exact = Posterior(self.kernel, points, values, self.noise_std)
            return lambda places: (exact.mean(places), exact.variance(places))
        local = LocalPosterior(self.kernel, points, values, self.noise_std)

        def predict(places: Array) -> tuple[Array, Array]:
            with Progress("predicting", self._progress) as report:
                return local(places, report)

        return predict
