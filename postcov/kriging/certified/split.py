"""The short-range part of a Matérn kernel, which is a smaller prior, and dies away like a Gaussian.

A Matérn kernel (ν = ½ is the exponential) is a mixture of Gaussians of every width. With
c = √(2ν)/ρ and g = c²ℓ²/2, those no wider than ℓ add up to

    κ_ℓ(d) = σ² gᵛ/Γ(ν) ∫₀¹ uᵛ⁻¹ exp(−gu − t²/2u) du,    t = d/ℓ.

What is left out is positive definite too. So any lower bound on the variance under κ_ℓ is one
under κ.
"""

import math
from dataclasses import dataclass, field
from functools import lru_cache

import numpy as np
from scipy.special import erfc, gammainc

from ..._base.arrays import EPS, Array
from ...exact.kernels import Gaussian, Kernel, built_in, prior_at, smoothness

# Only the first constant tunes the speed. The others are part of the proof.
# The cap on g. A longer part reaches nearly as far as the whole kernel, which is quicker to use.
_LARGEST_G = 1.0
_SERIES_TERMS = 22  # the last term is below 1/21! for every g up to the cap
_SERIES_ERROR = 1e-12  # as a share of κ_ℓ(0): a hundred times the error seen in high precision
_TABLE_END = 8.5  # the table's last distance over ℓ, where κ_ℓ is below 1e-15 κ_ℓ(0)
_INTERVALS = 2**17  # enough for the error of interpolation to be about 1e-9
# Rounding moves a value by about this many units of the last place. As t|c′(t)| ≤ 2/e for every
# Gaussian in the mixture, neither an error in t nor the line's two terms can be larger than c(0).
_ROUNDINGS = 10


def _integral(nu: float, g: float, t: Array) -> Array:
    """∫₀¹ uᵛ⁻¹ exp(−gu − t²/2u) du, as Σ (−g)ᵏ/k! E(ν + k + 1, t²/2).

    The closed forms cancel badly for a small g. The exponential integrals E follow from
    p E(p + 1, z) = exp(−z) − z E(p, z), whose errors stay at the rounding of E(p, 0).
    """
    z = t**2 / 2
    decay = np.exp(-z)
    integral = 2 * (decay - np.sqrt(np.pi * z) * erfc(np.sqrt(z)))  # E(3/2, z)
    total = np.zeros(len(t))
    for p in np.arange(0.5, nu + _SERIES_TERMS):
        if p >= nu:
            k = round(p - nu)
            total += (-g) ** k / math.factorial(k) * integral
        integral = (decay - z * integral) / (p + 1)
    return total


def _curvature(nu: float, g: float) -> float:
    """A bound on |c″(t)| for t > 0, where c = κ_ℓ/κ_ℓ(0)."""
    if nu > 1:  # a Gaussian of variance u has curvature up to 1/u, so average that over the mixture
        return float(g / (nu - 1) * gammainc(nu - 1, g) / gammainc(nu, g))
    # For ν = ½ that average is infinite, so add the curvatures of the kernel and the part left out.
    return float((2 * g + 2 * math.sqrt(g / math.pi)) / gammainc(nu, g))


@dataclass(frozen=True)
class _Table:
    """A piecewise linear c(t), with t measured in lengths of one interval."""

    intercepts: Array
    slopes: Array
    #: The most by which an evaluated c can be wrong.
    error: float


@lru_cache(maxsize=32)
def _table(nu: float, g: float) -> _Table:
    values = _integral(nu, g, np.linspace(0, _TABLE_END, _INTERVALS + 1))
    values /= values[0]
    values[-1] = 0  # c is taken as 0 from here on, an error within `_SERIES_ERROR`
    slopes = np.diff(values, append=0)
    intercepts = values - slopes * np.arange(_INTERVALS + 1)
    step = _TABLE_END / _INTERVALS
    error = step**2 / 8 * _curvature(nu, g) + _SERIES_ERROR + _ROUNDINGS * EPS / 2
    return _Table(intercepts, slopes, error)


@dataclass(frozen=True)
class ShortPart(Kernel):
    """The short-range part κ_ℓ, read from a table. Here `rho` is ℓ, and `variance` is κ_ℓ(0)."""

    nu: float = field(kw_only=True)
    g: float = field(kw_only=True)

    @classmethod
    def of(cls, kernel: Kernel, length: float) -> "ShortPart":
        nu = smoothness(kernel)
        if length > longest_part(kernel):
            raise ValueError(f"{kernel!r} has no short part of length {length:g}.")
        g = nu * (length / kernel.rho) ** 2
        return cls(length, kernel.variance * gammainc(nu, g), nu=nu, g=g)

    @built_in
    def correlation(self, t: Array) -> Array:
        table = _table(self.nu, self.g)
        position = t * (_INTERVALS / _TABLE_END)
        position.clip(0, _INTERVALS, out=position)
        interval = position.astype(np.intp)
        position *= table.slopes.take(interval, mode="wrap")  # "wrap" is quicker
        position += table.intercepts.take(interval, mode="wrap")
        return position


def longest_part(kernel: Kernel) -> float:
    """The largest ℓ at which splitting is worth while, or 0 if the kernel does not split."""
    nu = smoothness(kernel)
    return kernel.rho * math.sqrt(_LARGEST_G / nu)


def length_with_variance(kernel: Kernel, variance: Array) -> Array:
    """Roughly the ℓ with κ_ℓ(0) = `variance`. Data that leave this variance fix longer scales."""
    nu = smoothness(kernel)
    if nu == math.inf:
        return np.full(len(variance), np.inf)
    # For a small g, κ_ℓ(0) is close to σ²(1 − exp(−g/scale))ᵛ, which is quick to invert.
    scale = math.gamma(nu + 1) ** (1 / nu)
    g = -scale * np.log1p(-np.minimum((variance / kernel.variance) ** (1 / nu), 1 - EPS))
    return kernel.rho * np.sqrt(g / nu)


def table_error(kernel: Kernel) -> float:
    """The largest error in a tabulated kernel's values, as a share of its variance, or else 0."""
    return _table(kernel.nu, kernel.g).error if isinstance(kernel, ShortPart) else 0


def ceiling(kernel: Kernel, distance: Array) -> Array:
    """An upper bound on the kernel at each distance, which also holds at every greater one."""
    values = prior_at(kernel, distance)
    if not isinstance(kernel, ShortPart):
        return values
    widest_in_the_mixture = prior_at(Gaussian(kernel.rho, kernel.variance), distance)
    return np.minimum(values + table_error(kernel) * kernel.variance, widest_in_the_mixture)
