"""A fitted model, which takes places and gives answers in the reader's own units."""

from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from ..._base.arrays import Array, Seed
from ..._base.geometry import distances_from
from ..._base.memory import require_covariance
from ...errors import warn
from ...exact.kernels import FAMILIES, with_scales
from ...exact.posterior import LARGEST_EXACT
from ..joint import CovarianceFactor
from ..joint.factor import as_draws
from .averaging import shares_by_group, with_curvature
from .evidence import Evidence
from .fitting import Candidate
from .names import Names
from .prediction import Kriging, Latent
from .readings import Readings
from .scores import Validation
from .space import Sphere
from .trials import INTERVAL_WIDTH
from .verdict import Verdict

_CHECKED_PLACES = 16
_ALLOWED = 0.1  # the share by which a true deviation may exceed the one that is returned


def _warn_if_understated(true: float, stated: float, allowed: float) -> None:
    if true > (1 + allowed) ** 2 * stated > 0:
        warn(
            f"The errors are at least {np.sqrt(true / stated) - 1:.0%} larger than this covariance "
            "says, because it assumes that each prediction uses every row. Use variance for single "
            "places, or average for smaller groups, both of which allow for that."
        )


class Axes(NamedTuple):
    bandwidths: Array
    directions: Array

    @property
    def angle(self) -> float:
        """The first direction's angle, in degrees anticlockwise from the first input."""
        first, second = np.append(self.directions[0], 0)[:2]
        return float(np.degrees(np.arctan2(second, first)) % 180)


class Model:
    """What `learn` returns: a constant mean, and an isotropic process on stretched coordinates.

    With a `transform`, the attributes describe the logarithm or the root of y, and the methods
    still answer in y's units. Every variance and draw allows for the error in the fitted mean.
    """

    def __init__(
        self, readings: Readings, fitted: Candidate, validation: Validation, progress: bool | None
    ) -> None:
        # `readings`, `fitted` and `evidence` are for the package's own use.
        self.readings = readings
        self.fitted = fitted
        self.evidence = Evidence(readings, fitted, validation)
        self._transform = readings.transform
        self._progress = progress
        # The last answers are kept, as several things are often asked of the same places in turn.
        self._last: tuple[Array, Latent] | None = None
        self._last_factor: tuple[Array, CovarianceFactor] | None = None
        #: The kernel's name, and the way in which the inputs were stretched.
        self.family = fitted.family
        self.shape = fitted.shape.name
        sigma = np.sqrt(fitted.variance) * fitted.optimism * readings.scale
        #: The kernel on the `mapped` places, where its bandwidth is 1.
        self.kernel = with_scales(FAMILIES[fitted.family], rho=1, variance=sigma**2)
        #: The standard deviation τ of the noise on a reading.
        self.noise_std = float(fitted.noise * sigma)
        #: The trials by which the model was chosen.
        self.validation = validation
        #: The linear map from the inputs, or from km east, north and up, to the `mapped` places.
        self.matrix = fitted.matrix

    def __repr__(self) -> str:
        bandwidths = ", ".join(f"{each:.3g}" for each in self.bandwidths)
        if self.fitted.shape.rotates:
            along, across, *others = (f"{each:.3g}" for each in self.axes.bandwidths)
            bandwidths = ", ".join(
                [f"{along} at {self.axes.angle:.0f}° and {across} across", *others]
            )
        return (
            f"<Model: {self.family}, {self.shape}; bandwidths {bandwidths}; "
            f"noise_std={self.noise_std:.3g}>"
        )

    def __getstate__(self) -> dict[str, object]:
        """A saved model leaves out its factorisations, which are large and can be made again."""
        state = {name: value for name, value in vars(self).items() if name != "_predictor"}
        return state | {"_last_factor": None}

    @property
    def verdict(self) -> Verdict:
        """The `Verdict` on whether to trust the model, and why. Print it to read it."""
        rows, count = self.readings.S.shape
        spherical = 2 * isinstance(self.readings.space, Sphere)
        units = [" km"] * spherical + [""] * (count - spherical)
        inputs = [f"input {column}" for column in range(count)]
        return Verdict(self.evidence, Names(inputs, "y", units, "row", range(rows)))

    @property
    def prior_mean(self) -> float:
        """The fitted constant mean, to which the prediction returns far from the data."""
        return self._predictor.constant

    @property
    def bandwidths(self) -> Array:
        """The bandwidth along each input, in its units, or in km for longitude and latitude.

        If the shape is rotated, the longest and the shortest lie between the inputs: see `axes`.
        """
        along = 1 / np.linalg.norm(self.matrix, axis=0)
        return np.delete(along, 2) if isinstance(self.readings.space, Sphere) else along

    @property
    def axes(self) -> Axes:
        """The model's own `directions`, as unit rows over the inputs, and their `bandwidths`.

        If the shape is rotated, the first two are the longest and the shortest in the plane, and
        `angle` is that of the longest.
        """
        bandwidths = self.bandwidths
        directions = np.eye(len(bandwidths))
        if self.fitted.shape.rotates:
            _, stretches, turned = np.linalg.svd(self.matrix[:2, :2])
            bandwidths[:2] = 1 / stretches[::-1]
            directions[:2, :2] = turned[::-1]
        return Axes(bandwidths, directions)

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
        """
        return self.readings.locate(X) @ self.matrix.T

    def mean(self, X: ArrayLike) -> Array:
        """Return the expected reading at m places."""
        return self._expected(self._latent(self.mapped(X)))

    def variance(self, X: ArrayLike, *, include_noise: bool = False) -> Array:
        """Return the variance of the latent function, or with `include_noise` of a new reading."""
        latent = self._latent(self.mapped(X))
        if include_noise:
            return self._transform.variance(latent.mean, latent.variance + self.noise_std**2, 0)
        return self._transform.variance(latent.mean, latent.variance, self.noise_std)

    def interval(self, X: ArrayLike) -> tuple[Array, Array]:
        """Return the low and high ends of the intervals that hold a new reading 95 times in 100."""
        mean, variance, _ = self._latent(self.mapped(X))
        reach = INTERVAL_WIDTH * np.sqrt(variance + self.noise_std**2)
        return self._transform.back(mean - reach), self._transform.back(mean + reach)

    def covariance(self, X: ArrayLike, Y: ArrayLike | None = None) -> Array:
        """Return the covariance of the latent function at n places `X` and m places `Y`.

        `Y` is `X` by default. Above 3,000 rows it comes from a `CovarianceFactor`.
        """
        first = self.mapped(X)
        second = first if Y is None else self.mapped(Y)
        require_covariance(len(first), len(second), copies=4)
        if self._predictor.exact:
            R = self._predictor.exact.covariance(first, None if Y is None else second)
        elif min(len(first), len(second)) == 0:
            R = np.empty((len(first), len(second)))
        elif Y is None:
            R = self._factor(first).rows(range(len(first)))
            R = (R + R.T) / 2
            self._check_places(first)
        else:
            R = self._cross_covariance(first, second)
        at_x = self._latent(first)
        at_y = self._latent(second)
        R += np.outer(at_x.shift, at_y.shift)
        if self._transform.is_linear:
            return R
        (slope_x, size_x), (slope_y, size_y) = self._expansion(at_x), self._expansion(at_y)
        return np.outer(slope_x, slope_y) * R + np.outer(size_x, size_y) * self._transform.bend(R)

    def sample(
        self, X: ArrayLike, count: int = 1, rng: Seed = None, *, include_noise: bool = False
    ) -> Array:
        """Return `count` plausible sets of the latent function's values at m places.

        With `include_noise`, they are plausible readings.

        Returns
        -------
        ndarray of shape (count, m)
            In y's units. Over many draws, they have the model's `mean` and `covariance`.
        """
        places = self.mapped(X)
        count = as_draws(count, len(places))  # before the factor, which takes time
        if len(places) == 0:
            return np.empty((count, 0))
        generator = np.random.default_rng(rng)
        draws = self._factor(places).sample(count, generator)
        self._check_places(places)
        latent = self._latent(places)
        for draw, z in zip(draws, generator.standard_normal(count), strict=True):
            draw += latent.mean + z * latent.shift
            if include_noise:
                draw[:] = self._transform.back(generator.normal(draw, self.noise_std))
            else:
                draw[:] = self._transform.expected(draw, 0, self.noise_std)  # as in `mean`
        return draws

    def average(
        self, X: ArrayLike, groups: Any = None, weights: ArrayLike | None = None
    ) -> tuple[Any, Any]:
        """Return the average of the latent function over m places, and its standard deviation.

        Parameters
        ----------
        groups
            A label for each place, such as the name of its catchment.
        weights
            A size for each place, such as its area. They are scaled to add up to 1 in each group.
            For a total, multiply both results by their sum.

        Returns
        -------
        mean, deviation
            Two numbers in y's units. With `groups`, two arrays, in the sorted order of the labels.

        Examples
        --------
        >>> import numpy as np
        >>> import postcov as pc
        >>> S = np.linspace(0, 10, 30)
        >>> mean, deviation = pc.learn(S, np.cos(S)).average([0, 3, 6], groups=["a", "b", "a"])
        >>> mean.round(2)
        array([ 0.98, -0.99])
        """
        places = self.mapped(X)
        shares = shares_by_group(places, groups, weights)
        latent = self._latent(places)
        slopes, sizes = (shares.multiply(each).tocsr() for each in self._expansion(latent))
        variance = self._predictor.variance_of(places, slopes)
        if (is_wide := np.isnan(variance)).any():
            variance[is_wide] = self._by_factor(places, slopes[is_wide])
            self._check_part(places, slopes[is_wide])
        if not self._transform.is_linear:
            factor = self._factor(places)
            variance = with_curvature(variance, factor, latent, sizes, self._transform.bend)
        mean = shares @ self._expected(latent)
        deviation = np.sqrt(variance)
        return (mean.item(), deviation.item()) if groups is None else (mean, deviation)

    def deviation_if(self, X: ArrayLike, variance: Array) -> Array:
        """Return the deviation at m places if they had this `variance` on the `kernel`'s scale.

        This puts what `propose` or `variance_bounds` gives for the `mapped` places into y's units.
        """
        mean = self._latent(self.mapped(X)).mean
        return np.sqrt(self._transform.variance(mean, np.asarray(variance), self.noise_std))

    def _expected(self, latent: Latent) -> Array:
        return self._transform.expected(latent.mean, latent.variance, self.noise_std)

    def _expansion(self, latent: Latent) -> tuple[Array, Array]:
        return self._transform.expansion(latent.mean, latent.variance, self.noise_std)

    def _latent(self, places: Array) -> Latent:
        last = self._last
        if last is None or not np.array_equal(last[0], places):
            mean, variance, shift = self._predictor(places)
            mean = np.maximum(mean, self._transform.least)
            last = self._last = (places, Latent(mean, variance, shift))
        return last[1]

    def _factor(self, places: Array) -> CovarianceFactor:
        last = self._last_factor
        if last is None or not np.array_equal(last[0], places):
            last = self._last_factor = None  # so that two are never held at once
            S = self.readings.points @ self.matrix.T
            factor = CovarianceFactor(
                self.kernel, S, places, self.noise_std, progress=self._progress
            )
            last = self._last_factor = (places, factor)
        return last[1]

    def _by_factor(self, places: Array, sums: Any) -> Array:
        """The variance of each weighted sum, if the predictions were to use every row."""
        return self._factor(places).variance_of(sums) + (sums @ self._latent(places).shift) ** 2

    def _check_places(self, places: Array) -> None:
        """Warn if the factor understates the errors of the predictions at single places."""
        if self._predictor.is_local:
            rows = slice(None, None, len(places) // _CHECKED_PLACES + 1)
            singles = sparse.eye_array(len(places), format="csr")[rows]
            true = self._latent(places).variance[rows].sum()
            _warn_if_understated(true, self._by_factor(places, singles).sum(), _ALLOWED)

    def _check_part(self, places: Array, sums: sparse.csr_array) -> None:
        """Warn if the factor understates the error of a compact part of the widest sum."""
        if not self._predictor.is_local:
            return
        widest = sums[[np.diff(sums.indptr).argmax()]]
        members = places[widest.indices]
        inwards = np.argsort(-distances_from(members.mean(axis=0), members), kind="stable")
        true = np.nan
        while np.isnan(true):
            dropped, inwards = np.split(inwards, [2 * len(inwards) // 3])
            widest.data[dropped] = 0
            part = widest.copy()
            part.eliminate_zeros()
            (true,) = self._predictor.variance_of(places, part)
        # The whole sum is understated by more than a part is, so the tolerance is halved.
        _warn_if_understated(true, self._by_factor(places, part).item(), _ALLOWED / 2)

    def _cross_covariance(self, first: Array, second: Array) -> Array:
        if len(first) > len(second):  # each row costs two solves
            return self._cross_covariance(second, first).T
        factor = self._factor(np.vstack([first, second]))
        return factor.rows(range(len(first)))[:, len(first) :]

    @cached_property
    def _predictor(self) -> Kriging:
        readings = self.readings
        points = readings.points @ self.matrix.T
        values = readings.centre + readings.scale * readings.values
        shown = self._progress is not False and not self.is_exact
        return Kriging(self.kernel, points, values, self.noise_std, shown)
