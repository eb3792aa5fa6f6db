"""The bounds of Section 3, and their forms for the four built-in kernels, with or without noise.

They hold in any dimension, except `variance_on_line`, which is for the Gaussian kernel on a line
without noise. The paper sets σ = 1, and these take σ² from the kernel. A function of n points `X`
and m points `Y` returns the (n, m) matrix of its bound on the size of R(x, y), with `Y` = `X` by
default. The weights are w(y) = (K_SS + τ²I)⁻¹K_Sy.

A function that takes a `Posterior` bounds that posterior, so r and dist(x, S) count only the
points that it kept. It evaluates a theorem with computed weights, and makes no allowance for their
rounding. A function that takes a kernel solves no linear system.
"""

from .distances import variance_from_distances
from .line import variance_on_line
from .theorems import (
    gamma_upper,
    large_bandwidth_upper,
    lipschitz,
    small_bandwidth_lower,
    small_bandwidth_upper,
)

__all__ = [
    "gamma_upper",
    "large_bandwidth_upper",
    "lipschitz",
    "small_bandwidth_lower",
    "small_bandwidth_upper",
    "variance_from_distances",
    "variance_on_line",
]
