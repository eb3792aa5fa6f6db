"""The exact posterior of a zero-mean Gaussian process, with its checks and its warnings."""

import numpy as np
from numpy.typing import ArrayLike

from .._base.arrays import EPS, Array, Indices, Seed, blocks
from .._base.factor import square_root
from .._base.geometry import first_occurrences, unique_rows
from .._base.inputs import Sites, as_count, as_noise
from .._base.memory import require_covariance, require_matrix
from .._base.threads import blas_threads, in_threads
from ..errors import InputError, warn
from .conditioning import ExactSolver, as_variance
from .kernels import (
    NEGLIGIBLE_COVARIANCE,
    Kernel,
    as_kernel,
    prior_matrix,
)
from .skipping import variance_from_nearby

__all__ = ["LARGEST_EXACT", "Posterior"]

#: Up to this many observations the exact posterior takes about a second, so estimates use it.
LARGEST_EXACT = 3000
#: The m × m matrices that drawing needs: the covariance, and room for a singular one's square root.
DRAWING_MATRICES = 6

# Tolerances, as shares of max |y|, for repeats to agree and for the mean to meet its own data.
_SAME_VALUE = 1e-12
_LARGEST_SILENT_MISS = 1e-6
# As shares of σ²: the squared pivot below which rounding is checked, and the least error reported.
_DOUBTFUL_PIVOT = 1e-9
_DOUBTFUL_ROUNDING = 1e-10
_SURE_DIGITS = 3
# Queries go in blocks of a megabyte, but with enough rows for a matrix product to run at speed.
_BLOCK_ENTRIES = 2**17
_FEWEST_BLOCK_ROWS = 512


def noise_free_rows(S: Array, y: Array | None = None) -> Indices:
    """The first row of each distinct point of S. Repeats that differ in `y` are an error."""
    first = first_occurrences(S)
    if y is not None:
        contradicts = np.abs(y - y[first]) > _SAME_VALUE * np.abs(y).max()
        if contradicts.any():
            row = contradicts.argmax()
            raise InputError(
                f"S has the same point in rows {first[row]} and {row}, but y is {y[first[row]]:g} "
                f"in one and {y[row]:g} in the other. Exact observations cannot disagree: "
                "set noise_std above 0."
            )
    return np.unique(first)


class Conditioned:
    """The base class of the models, which holds a kernel, the observations S and their noise."""

    def __init__(self, kernel: Kernel, S: ArrayLike, noise_std: float) -> None:
        self._kernel = as_kernel(kernel)
        self.sites = Sites(S)  # for the package's own checks of other arguments against S
        self._noise_std = as_noise(noise_std)

    @property
    def kernel(self) -> Kernel:
        """The prior covariance."""
        return self._kernel

    @property
    def S(self) -> Array:
        """The observation points, of shape (r, d)."""
        return self.sites.points

    @property
    def noise_std(self) -> float:
        """The standard deviation τ of the noise on each observation."""
        return self._noise_std


class Posterior(Conditioned):
    """A Gaussian process conditioned on observations.

    If K_SS + τ²I is numerically singular, no jitter is added. The process is conditioned on the
    points that pivoted Cholesky keeps, and an `AccuracyWarning` says that the variance is then
    an upper bound.

    Parameters
    ----------
    kernel
        The prior covariance.
    S
        The r observation points: shape (r, d), or (r,) on a line.
    y
        The observed values, of shape (r,). Only `mean` and `sample` use them.
    noise_std
        The standard deviation τ of the noise on each value.
    """

    def __init__(
        self, kernel: Kernel, S: ArrayLike, y: ArrayLike | None = None, noise_std: float = 0.0
    ) -> None:
        super().__init__(kernel, S, noise_std)
        values = None if y is None else self.sites.values("y", y)
        rows = np.arange(len(self.S)) if self.noise_std else noise_free_rows(self.S, values)
        alternative = "Use variance_bounds or solve, which do not factorise it"
        require_matrix(len(rows), len(rows), alternative, copies=2)
        self.given = ExactSolver(kernel, self.S[rows], self.noise_std)  # for the package's use
        self._kept = rows[self.given.kept]
        self._coefficients = None
        if values is not None:
            self._coefficients = self.given.factor.solve(values[self._kept])
        least_pivot = self.given.factor.upper.diagonal().min() ** 2
        is_whole = self.n_kept == len(rows)  # or else a warning is given at once
        self._is_doubtful = is_whole and least_pivot < _DOUBTFUL_PIVOT * self.kernel.variance
        self._warn_of_losses(len(rows), values)

    def _warn_of_losses(self, offered: int, values: Array | None) -> None:
        problems = []
        if self.n_kept < offered:
            problems.append(
                f"K_SS is numerically singular at rho={self.kernel.rho:.4g}: kept {self.n_kept} of "
                f"{len(self.S)} points. The variance is that given those, which is an upper bound "
                "for the variance given all of them."
            )
        should_interpolate = bool(problems) or not self.noise_std
        if values is not None and should_interpolate:
            miss = np.abs(self.mean(self.S) - values).max()
            if miss > _LARGEST_SILENT_MISS * np.abs(values).max():
                problems.append(f"The mean misses its own data by up to {miss:.2g}.")
        if problems:
            remedy = "Raise noise_std, or lower rho, to use every point in full."
            warn(" ".join([*problems, remedy]))

    def __repr__(self) -> str:
        kept = f"kept {self.n_kept} of {len(self.S)} points"
        return f"<Posterior: {self.kernel}, noise_std={self.noise_std:g}, {kept}>"

    @property
    def kept(self) -> Indices:
        """The rows of S on which the process is conditioned, in rising order."""
        return np.sort(self._kept)

    @property
    def n_kept(self) -> int:
        """How many rows of S were kept. Repeated and numerically redundant points are not."""
        return len(self._kept)

    def mean(self, X: ArrayLike) -> Array:
        """Return the posterior mean at m points."""
        coefficients = self._coefficients
        if coefficients is None:
            raise InputError("The mean needs the observed values: use Posterior(kernel, S, y).")
        points = self.sites.queries("X", X)
        mean = np.empty(len(points))

        def fill(rows: slice) -> None:
            mean[rows] = prior_matrix(self.kernel, points[rows], self.given.points) @ coefficients

        in_threads(fill, self._blocks(len(points)))
        return mean

    def variance(self, X: ArrayLike) -> Array:
        """Return the variance of the latent function at m points.

        The result is the plain formula's to rounding, however the points are split between calls.
        Rounding is usually near 1e-16 σ² (1 + ‖w‖₁)², for the `weights` w. If observations nearly
        coincide and have no noise, that can be large, and an `AccuracyWarning` says so.

        Returns
        -------
        ndarray of shape (m,)
            The variance, from 0 to σ², without the noise of a new reading.
        """
        points = self.sites.queries("X", X)
        variance = variance_from_nearby(self.given, points)
        left = np.flatnonzero(np.isnan(variance))

        def fill(cut: slice) -> None:
            variance[left[cut]] = self.given.variance(points[left[cut]])

        in_threads(fill, self._blocks(len(left)))
        self._warn_of_rounding(points)
        return variance

    def covariance(self, X: ArrayLike, Y: ArrayLike | None = None) -> Array:
        """Return R(x, y) for n points `X` and m points `Y` (default `X`).

        Examples
        --------
        The errors on the two sides of an observation have opposite signs.

        >>> import postcov as pc
        >>> pc.Posterior(pc.Gaussian(rho=1), [0]).covariance([-1, 1]).round(3)
        array([[ 0.632, -0.233],
               [-0.233,  0.632]])
        """
        first, second = self.sites.pair(X, Y)
        require_covariance(len(first), len(second))
        require_covariance(self.n_kept, len(first) + len(second))
        with blas_threads():
            covariance = self.given.covariance(first, second)
        self._warn_of_rounding(first if Y is None else np.vstack([first, second]))
        if Y is None:
            np.fill_diagonal(covariance, as_variance(self.kernel, first, covariance.diagonal()))
        return covariance

    def sample(self, X: ArrayLike, count: int = 1, rng: Seed = None) -> Array:
        """Return `count` draws of the latent function at m points. Without `y` their mean is zero.

        The points may repeat, or be so close that R is singular to rounding. A seed gives the same
        draws, to rounding, on any number of threads. For many points, use `CovarianceFactor`.

        Returns
        -------
        ndarray of shape (count, m)
            A row for each draw.
        """
        places, rows = unique_rows(self.sites.queries("X", X))
        count = as_count("count", count)
        require_matrix(len(places), len(places), "Use CovarianceFactor", copies=DRAWING_MATRICES)
        require_matrix(count, len(rows), "Lower count", copies=3)
        with blas_threads(1):
            rounding = NEGLIGIBLE_COVARIANCE * self.kernel.variance
            root = square_root(self.covariance(places), rounding)
            draws = np.random.default_rng(rng).standard_normal((count, len(places))) @ root.T
        if self._coefficients is not None:
            draws += self.mean(places)
        return draws[:, rows]

    def weights(self, X: ArrayLike) -> Array:
        """Return (K_SS + τ²I)⁻¹K_Sx in a row for each x.

        Returns
        -------
        ndarray of shape (m, r)
            The weights, which are zero in the column of a point that was not kept.
        """
        points = self.sites.queries("X", X)
        require_covariance(len(points), len(self.S), copies=3)
        weights = np.zeros((len(points), len(self.S)))
        with blas_threads():
            weights[:, self._kept], _ = self.given.weights_and_variance(points)
        return weights

    def _blocks(self, queries: int) -> list[slice]:
        return blocks(queries, max(_BLOCK_ENTRIES // self.n_kept, _FEWEST_BLOCK_ROWS))

    def _warn_of_rounding(self, points: Array) -> None:
        if not self._is_doubtful:
            return
        count = 0
        for cut in self._blocks(len(points)):
            weights, variance = self.given.weights_and_variance(points[cut])
            rounding = EPS * (1 + np.abs(weights).sum(axis=1)) ** 2
            harmless = variance / self.kernel.variance / 10**_SURE_DIGITS
            count += np.sum(rounding > np.maximum(harmless, _DOUBTFUL_ROUNDING))
        if count:
            warn(
                f"At {count} of {len(points)} points rounding may leave the variance with fewer "
                f"than {_SURE_DIGITS} correct digits, as K_SS is nearly singular. Raise noise_std, "
                "lower rho, or merge observations that nearly coincide."
            )
