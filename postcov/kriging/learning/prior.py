"""How far to believe a fit: a weak prior on the ratios of the bandwidths, and the rows' weight."""

import numpy as np
from scipy.linalg import eigvalsh

from ..._base.arrays import Array
from .space import Shape

# Prior deviations of a log bandwidth about the mean of them all. An input that hardly matters is
# common, but a diagonal along which nothing changes is rare, and can be aimed at a few rows.
_ALONG_INPUTS = 3.0
_ROTATED = 1.0
# The prior deviation of the log common scale and the log noise. It only keeps the evidence finite.
_VAGUE = 3.0


def row_weight(values: Array) -> float:
    """The weight of a row in the likelihood, which is less than 1 if `values` have long tails.

    A variance is estimated from squares. If these vary more than a normal value's do, a few rows
    decide the likelihood, and it overrates its evidence by that ratio.
    """
    squares = values**2 / np.mean(values**2)
    return 2 / max(squares.var(), 2)


class Prior:
    """A normal prior on a shape's θ and log(τ/σ). It favours bandwidths that follow the spreads."""

    def __init__(self, shape: Shape) -> None:
        is_stretch = [bool(each.trace()) for each in shape.generators]
        stretches = np.array([*is_stretch, False], float)
        shears = np.append(np.logical_not(is_stretch), False)
        average = stretches / stretches.sum()
        # A shear lengthens one axis and shortens the other, so it counts twice.
        squares = np.diag(stretches + 2 * shears) - np.outer(stretches, average)
        self._precision = squares / (_ROTATED if shape.rotates else _ALONG_INPUTS) ** 2
        self._vague = np.outer(average, average) / _VAGUE**2
        self._vague[-1, -1] = 1 / _VAGUE**2

    def __call__(self, logs: Array) -> tuple[float, Array]:
        """−log of the density, up to a constant, and its gradient."""
        slopes = self._precision @ logs
        return float(logs @ slopes / 2), slopes

    def charge(self, curvature: Array) -> float:
        """The Occam penalty, 2 log(prior width / posterior width), from the cost's `curvature`.

        This is Laplace's approximation. A parameter that the data leave at its prior costs nothing.
        """
        of_data = (curvature + curvature.T) / 2 - self._precision
        gains = eigvalsh(of_data, self._precision + self._vague)
        return float(np.log1p(gains.clip(0)).sum())
