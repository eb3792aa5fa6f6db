"""The function `variance_bounds`, which checks and rescales its input, and warns of wide bounds."""

import math

import numpy as np
from numpy.typing import ArrayLike

from ..._base.arrays import Array
from ..._base.geometry import distinct, is_among
from ..._base.inputs import Sites, as_count, as_noise, as_number
from ..._base.memory import require_matrix
from ..._base.progress import Progress
from ...errors import InputError, warn
from ...exact.kernels import Kernel, as_kernel, is_built_in, with_scales
from .enclosure import Enclosure
from .search import tighten

_DEFAULT_CAP = 2560  # the default `max_neighbors`, which takes 0.1 s and 50 MB to factorise
_WORKING_MATRICES = 6  # for a few threads, each with a matrix and perhaps its pivoted copy
# Caps on a coordinate over ρ, and on τ/σ, which keep squares and their products within a double.
_FARTHEST = 1e100
_LOUDEST_NOISE = 1e30


def _require_known_decay(kernel: Kernel) -> None:
    if not is_built_in(kernel):
        raise InputError(
            f"variance_bounds cannot give a guarantee for {type(kernel).__name__}: the proof needs "
            "a kernel that is known to be positive and to fall with distance. Use Gaussian, "
            "Exponential or Matern, or take the upper bound alone from NearestNeighbors."
        )


def _in_bandwidths(name: str, points: Array, rho: float) -> Array:
    """The points divided by a power of two that is within a factor of 2 of ρ, which is exact."""
    if float(np.abs(points).max(initial=0)) / rho > _FARTHEST:
        raise InputError(
            f"{name} reaches beyond {_FARTHEST:g} bandwidths from the origin, where squared "
            "distances overflow. Check rho, and the units."
        )
    return np.ldexp(points, -math.frexp(rho)[1])


def _scaled_outwards(bounds: Array, exponent: int, towards: float) -> Array:
    """`bounds` times 2 to the `exponent`, which is rounded only if it underflows."""
    scaled = np.ldexp(bounds, exponent)
    return np.where(np.ldexp(scaled, -exponent) == bounds, scaled, np.nextafter(scaled, towards))


def _why_wide(noise_std: float, is_rounding: bool, cap: int) -> str:
    if not noise_std:
        cause = "Without noise the lower bound may be 0"
        if is_rounding:
            cause += ", as rounding allows no better where points are this close"
        return f"{cause}: set noise_std above 0"
    if is_rounding:
        return "Rounding allows no better: raise rtol or noise_std"
    return f"They reached max_neighbors={cap}, or would plainly need more: raise it, or rtol"


def variance_bounds(
    kernel: Kernel,
    S: ArrayLike,
    X: ArrayLike,
    noise_std: float = 0.0,
    rtol: float = 0.01,
    *,
    max_neighbors: int | None = None,
    progress: bool = False,
) -> tuple[Array, Array]:
    """Return two bounds that enclose the exact variance at each point.

    Each point's neighbourhood grows until upper − lower ≤ `rtol` × upper. If `max_neighbors`
    stops it, or plainly would, or if rounding does, the bounds are still true, and an
    `AccuracyWarning` counts those points. They allow for the worst case of rounding in the linear
    algebra, and take the kernel's own values to be right to a few units in the last place.

    At a long bandwidth, the lower bound of an exponential or Matérn kernel comes from its
    short-range part, as chapter 7.2 explains. The Gaussian has no such part. With little or no
    noise, the lower bound needs such a part and observations that are all well apart, or else
    that all of S be factorised.

    Parameters
    ----------
    kernel
        `Gaussian`, `Exponential` or `Matern`.
    S, noise_std
        As for `Posterior`: `S` has shape (r, d), or (r,) on a line.
    X
        The m points at which to bound the variance, of shape (m, d) or (m,).
    max_neighbors
        The most observations to factorise at once. By default a neighbourhood holds up to 2,560,
        but all of S is factorised if that is cheaper, fits in memory, and has at most 15,000.
    progress
        Whether to report on standard error.

    Returns
    -------
    lower, upper
        Each of shape (m,). Without noise, both are 0 at an observation.

    Examples
    --------
    >>> import numpy as np
    >>> import postcov as pc
    >>> S = np.arange(100_000)
    >>> lower, upper = pc.variance_bounds(pc.Matern(rho=2), S, [500.5], noise_std=0.1)
    >>> lower.round(3), upper.round(3)
    (array([0.033]), array([0.033]))
    """
    kernel = as_kernel(kernel)
    _require_known_decay(kernel)
    sites = Sites(S)
    points = sites.queries("X", X)
    noise = as_noise(noise_std)
    rtol = as_number("rtol", rtol)
    cap = _DEFAULT_CAP if max_neighbors is None else as_count("max_neighbors", max_neighbors)
    observed = sites.points if noise else distinct(sites.points)
    is_open = np.ones(len(points), bool) if noise else ~is_among(points, observed)

    # With ρ and σ near 1, no square underflows unless it is negligible.
    doublings = math.frexp(kernel.variance)[1] // 2
    unit = with_scales(
        kernel, rho=math.frexp(kernel.rho)[0], variance=math.ldexp(kernel.variance, -2 * doublings)
    )
    enclosure = Enclosure(
        unit,
        _in_bandwidths("S", observed, kernel.rho),
        _in_bandwidths("X", points[is_open], kernel.rho),
        min(noise / 2.0**doublings, _LOUDEST_NOISE),
        rtol,
        cap,
    )
    require_matrix(enclosure.cap, enclosure.cap, "Lower max_neighbors", copies=_WORKING_MATRICES)
    with Progress("variance_bounds", progress) as report:
        used_all = tighten(enclosure, max_neighbors is None, report)

    wide = enclosure.wide(np.arange(is_open.sum()))
    if len(wide):
        is_rounding = used_all or len(enclosure.unsettled(wide)) == 0
        warn(
            f"At {len(wide)} of {len(points)} points the bounds are true, but wider than "
            f"rtol={rtol:g}. {_why_wide(noise, is_rounding, cap)}."
        )
    lower = np.zeros(len(points))
    upper = np.zeros(len(points))
    lower[is_open] = _scaled_outwards(enclosure.lower, 2 * doublings, towards=0)
    upper[is_open] = _scaled_outwards(enclosure.upper, 2 * doublings, towards=kernel.variance)
    return lower, upper
