"""The posterior's formulas through one Cholesky factor, which every method of the package uses."""

from contextlib import suppress

import numpy as np

from .._base.arrays import EPS, Array
from .._base.factor import Factor
from ..errors import InputError
from .kernels import Kernel, is_built_in, noisy_matrix, noisy_upper_triangle, prior_matrix

# Cholesky's rounding error is about order × EPS × σ². Noise this far above it needs no pivoting.
_NOISE_OVER_ROUNDING = 1e4
# A variance below this multiple of σ² is too negative for rounding, so the kernel is at fault.
_IMPOSSIBLE_VARIANCE = -1e-4


class ExactSolver:
    """A process conditioned on some `points`, with no checks: the solve that every method shares.

    With L Lᵀ = K + τ²I on the points, and k the prior covariance between them and x, all that they
    say of x is in z = L⁻¹k. Points that the others fix, to rounding or to a variance of
    `tolerance`, are left out. `floor` is a lower bound on the eigenvalues, where one is known.
    """

    def __init__(
        self,
        kernel: Kernel,
        points: Array,
        noise_std: float | Array,
        *,
        floor: float = 0,
        tolerance: float = 0,
    ) -> None:
        self.kernel = kernel
        self.factor = _factor(kernel, points, noise_std, floor, tolerance)
        #: The rows that were kept, and their points. Every weight and value is in their order.
        self.kept = self.factor.kept
        self.points = points[self.kept]
        if len(self.kept) < len(points) and not is_built_in(kernel):
            # Pivoting stops at a negative variance too, which must not pass for a redundant point.
            self.variance(np.delete(points, self.kept, axis=0))

    def whitened(self, X: Array) -> Array:
        """The whitened covariance z = L⁻¹k, in a row for each x."""
        return self.factor.whiten_rows(prior_matrix(self.kernel, X, self.points))

    def variance_from(self, whitened: Array) -> Array:
        left = self.kernel.variance - squared_norms(whitened)
        return as_variance(self.kernel, self.points, left)

    def variance(self, X: Array) -> Array:
        return self.variance_from(self.whitened(X))

    def weights_and_variance(self, X: Array) -> tuple[Array, Array]:
        """The weights L⁻ᵀz in a row for each x, and the variance of their error."""
        whitened = self.whitened(X)
        variance = self.variance_from(whitened)
        return self.factor.whiten_rows(whitened, transposed=True), variance

    def covariance(self, X: Array, Y: Array) -> Array:
        left = self.whitened(X)
        right = left if Y is X else self.whitened(Y)
        covariance = prior_matrix(self.kernel, X, Y)
        covariance -= left @ right.T
        return covariance


def safely_definite(kernel: Kernel, noise_std: float, order: int) -> bool:
    """Whether the noise alone keeps K + τ²I clear of singular."""
    return noise_std**2 > _NOISE_OVER_ROUNDING * order * EPS * kernel.variance


def _indefinite(kernel: Kernel, points: Array) -> InputError:
    return InputError(
        f"{kernel!r} is not positive definite on these points, in dimension {points.shape[1]}, so "
        "it is no covariance there. Check its formula, and the dimensions in which it is valid."
    )


def _factor(
    kernel: Kernel, points: Array, noise_std: float | Array, floor: float, tolerance: float
) -> Factor:
    is_definite = safely_definite(kernel, max(np.min(noise_std), np.sqrt(floor)), len(points))
    if is_definite or tolerance:  # pivoting takes twice the time, and stops the other threads
        evaluate = noisy_upper_triangle if is_built_in(kernel) else noisy_matrix
        with suppress(np.linalg.LinAlgError):  # pivoting will show why
            factor = Factor(evaluate(kernel, points, noise_std), definite=True)
            if is_definite or factor.upper.diagonal().min() ** 2 > tolerance:
                return factor
    return Factor(noisy_matrix(kernel, points, noise_std), tolerance=tolerance)


def as_variance(kernel: Kernel, points: Array, computed: Array) -> Array:
    """Clip `computed` variances at zero. Refuse a user's kernel that takes one far below zero."""
    lowest = computed.min(initial=0)
    if lowest < _IMPOSSIBLE_VARIANCE * kernel.variance and not is_built_in(kernel):
        raise _indefinite(kernel, points)
    return np.maximum(computed, 0)


def squared_norms(rows: Array) -> Array:
    return np.einsum("ij,ij->i", rows, rows)
