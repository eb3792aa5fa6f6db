"""The scales on which a target can be modelled, and the way back to its units.

On such a scale the function f is normal, with a `mean` and a `variance`, and a reading has `noise`.
In the target's units, the function is the reading to expect given f.
"""

import numpy as np
from scipy.special import ndtr

from ..._base.arrays import Array, Mask
from ...errors import InputError


class Transform:
    """The identity transform, which leaves the target as it is, and the base of the others."""

    is_linear = True
    #: How the scale is named, before the name of the target.
    words = ""
    #: The lowest value on the scale.
    least = -np.inf

    def forward(self, y: Array) -> Array:
        return y

    def back(self, values: Array) -> Array:
        return values

    def expected(self, mean: Array, variance: Array | float, noise: float) -> Array:
        return mean.copy()

    def expansion(self, mean: Array, variance: Array, noise: float) -> tuple[Array, Array]:
        """The vectors a and b that take a covariance R to y's units: aaᵀ∘R + bbᵀ∘bend(R)."""
        return np.ones_like(mean), np.ones_like(mean)

    def bend(self, R: Array) -> Array:
        return np.zeros_like(R)

    def variance(self, mean: Array, variance: Array, noise: float) -> Array:
        slope, size = self.expansion(mean, variance, noise)
        return slope**2 * variance + size**2 * self.bend(variance)

    def normal_form(self, mean: Array, deviation: Array, noise: float) -> tuple[Array, Array]:
        """The mean and deviation of f that give `mean` and `deviation` in the target's units."""
        return mean, deviation

    def chance_above(self, limit: float, mean: Array, deviation: Array, noise: float) -> Array:
        """The chance that a value with this `mean` and `deviation` (in y's units) tops `limit`."""
        return _chance_above(limit, mean, deviation)


def _chance_above(limit: float, mean: Array, deviation: Array) -> Array:
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.nan_to_num(ndtr((mean - limit) / deviation))


def _require(is_valid: Mask, y: Array, need: str, remedy: str) -> None:
    if not is_valid.all():
        raise InputError(
            f"{need}, and {np.sum(~is_valid):,} are not, such as {y.min():g}. {remedy}."
        )


class _Logarithm(Transform):
    is_linear = False
    words = "the logarithm of "

    def forward(self, y: Array) -> Array:
        other = "'sqrt', which allows zeros" if y.min() == 0 else "'none'"
        remedy = f"Set transform to {other}, or add a constant to them first"
        _require(y > 0, y, "The logarithm needs values above 0", remedy)
        return np.log(y)

    def back(self, values: Array) -> Array:
        return np.exp(values)

    def expected(self, mean: Array, variance: Array | float, noise: float) -> Array:
        return np.exp(mean + (variance + noise**2) / 2)

    def expansion(self, mean: Array, variance: Array, noise: float) -> tuple[Array, Array]:
        expected = self.expected(mean, variance, noise)
        return expected, expected

    def bend(self, R: Array) -> Array:
        return np.expm1(R) - R

    def normal_form(self, mean: Array, deviation: Array, noise: float) -> tuple[Array, Array]:
        variance = np.log1p((deviation / mean) ** 2)
        return np.log(mean) - (variance + noise**2) / 2, np.sqrt(variance)

    def chance_above(self, limit: float, mean: Array, deviation: Array, noise: float) -> Array:
        lowest = np.log(limit) - noise**2 / 2 if limit > 0 else -np.inf
        return _chance_above(lowest, *self.normal_form(mean, deviation, noise))


class _SquareRoot(Transform):
    is_linear = False
    words = "the square root of "
    least = 0.0

    def forward(self, y: Array) -> Array:
        _require(y >= 0, y, "The square root needs values of 0 or more", "Set transform to 'none'")
        return np.sqrt(y)

    def back(self, values: Array) -> Array:
        return np.maximum(values, 0) ** 2

    def expected(self, mean: Array, variance: Array | float, noise: float) -> Array:
        return mean**2 + variance + noise**2

    def expansion(self, mean: Array, variance: Array, noise: float) -> tuple[Array, Array]:
        return 2 * mean, np.ones_like(mean)

    def bend(self, R: Array) -> Array:
        return 2 * R**2

    def normal_form(self, mean: Array, deviation: Array, noise: float) -> tuple[Array, Array]:
        square = np.maximum(mean - noise**2, 0)
        centre_squared = np.sqrt(np.maximum(square**2 - deviation**2 / 2, 0))
        # This is square − centre², without the cancellation.
        total = square + centre_squared
        variance = np.minimum(deviation**2 / 2 / np.where(total > 0, total, 1), square)
        return np.sqrt(centre_squared), np.sqrt(variance)

    def chance_above(self, limit: float, mean: Array, deviation: Array, noise: float) -> Array:
        root = np.sqrt(max(limit - noise**2, 0))
        centre, spread = self.normal_form(mean, deviation, noise)
        return _chance_above(root, centre, spread) + _chance_above(root, -centre, spread)


TRANSFORMS = {"none": Transform(), "log": _Logarithm(), "sqrt": _SquareRoot()}
