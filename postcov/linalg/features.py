"""The factor F of a Nyström approximation F Fᵀ, which is the dense part of AFN."""

import numpy as np
from numpy.typing import DTypeLike

from .._base.arrays import Array, blocks
from .._base.factor import Factor
from .._base.lapack import multiply_in_place
from .._base.memory import require_matrix
from .._base.threads import in_threads
from ..exact.conditioning import ExactSolver
from ..exact.kernels import Kernel, prior_matrix
from .operator import drop_negligible

_BLOCK_ROWS = 1024  # enough for a matrix product to run at speed
# Up to this mean condition number, multiplying by L⁻¹ costs at most three digits.
_INVERTIBLE_CONDITION = 1e3


def factorise_landmarks(kernel: Kernel, landmarks: Array, noise_std: float) -> Factor:
    require_matrix(len(landmarks), len(landmarks), "Use fewer landmarks", copies=2)
    return ExactSolver(kernel, landmarks, noise_std).factor


def _inverse_if_well_conditioned(factor: Factor) -> Array | None:
    """L⁻ᵀ, or None where multiplying by it would lose digits that a solve keeps."""
    inverse = factor.inverse()
    condition = np.linalg.norm(inverse) * np.linalg.norm(np.triu(factor.upper)) / len(inverse)
    return inverse if condition < _INVERTIBLE_CONDITION else None


def whitened_cross(
    kernel: Kernel, points: Array, kept: Array, factor: Factor, dtype: DTypeLike = float
) -> Array:
    """F = K_XS L⁻ᵀ, so that F Fᵀ is the Nyström approximation: shape (n, rank)."""
    require_matrix(len(points), len(kept), "Use fewer landmarks")
    features = np.empty((len(points), len(kept)), dtype)
    inverse = _inverse_if_well_conditioned(factor)
    is_single = inverse is not None and features.dtype == np.float32
    if inverse is not None and is_single:  # denormal products would be very slow
        inverse = inverse.astype(dtype)
        drop_negligible(inverse, 1 / np.sqrt(kernel.variance))

    def fill(rows: slice) -> None:
        cross = prior_matrix(kernel, points[rows], kept)
        if is_single:
            cross = cross.astype(dtype)
            drop_negligible(cross, kernel.variance)
        if inverse is None:
            factor.whiten_rows(cross)
        else:
            multiply_in_place(inverse, cross)
        drop_negligible(cross, np.sqrt(kernel.variance))
        features[rows] = cross

    in_threads(fill, blocks(len(points), _BLOCK_ROWS))
    return features
