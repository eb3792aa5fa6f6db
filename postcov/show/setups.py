"""A chapter's parameters, checked and turned into the kernel and the points of an experiment."""

from contextlib import suppress

import numpy as np
from numpy.typing import ArrayLike

from .. import paper
from .._base.arrays import Array
from .._base.factor import Factor
from .._base.inputs import as_choice, as_finite, as_number, as_points
from ..errors import InputError, warn
from ..exact.kernels import Matern
from ..measures import Family
from .sentences import say

_FAMILIES: dict[str, Family] = {
    "gaussian": paper.gaussian,
    "matern52": lambda rho: Matern(rho, nu=2.5),
    "matern32": lambda rho: Matern(rho, nu=1.5),
    "exponential": paper.exponential,
}
_DISK_RADIUS = 0.4  # the radius of the disk in the paper's Section 4.3
_REDUNDANT = 1e-13  # a point is left out if its variance given the others is below this share
_ROUNDING = 1e-10  # a map of R that stays below this may be all rounding error
_INVALID = 1e-8  # a negative eigenvalue beyond this share of the largest one is no rounding error


def family(kernel: str | Family) -> Family:
    """Return the function that makes a kernel from a bandwidth.

    `kernel` is ``"gaussian"``, ``"matern52"``, ``"matern32"`` or ``"exponential"``. It can also be
    such a function already, as scikit-learn's class ``RBF`` is.
    """
    if isinstance(kernel, str):
        return _FAMILIES[as_choice("kernel", kernel, _FAMILIES)]
    with suppress(TypeError, ValueError, IndexError):
        if callable(kernel(1.0)):
            return kernel
    raise InputError(
        f"kernel must be one of {', '.join(_FAMILIES)}. The experiment sets the bandwidth, so give "
        "a kernel of your own as a function of it, such as lambda rho: RBF(length_scale=rho)."
    )


def named(kernel: str | Family) -> str:
    """Return the kernel's name for an explorer, which knows only the four that have one."""
    if isinstance(kernel, str):
        return kernel
    say("The explorer cannot run a kernel of your own, so it shows the Gaussian one.")
    return "gaussian"


def above_rounding(R: Array) -> Array:
    """Return the covariance `R`, or zeros and a warning if all of it is too small to trust."""
    if np.nanmax(np.abs(R)) >= _ROUNDING:
        return R
    warn(f"The covariance is below rounding error ({_ROUNDING:g}), so it is not drawn.")
    return 0 * R


def layout(points: ArrayLike, domain: str = "line", fewest: int = 2) -> Array:
    """Return the `points` as an array, if there are enough, and they are distinct and in `domain`.

    The domain is ``"line"`` for the interval from 0 to 1, ``"disk"`` for the disk of radius 0.4
    around the origin, ``"plane"``, or ``"space"`` for any dimension. For the disk and the plane, a
    plain list is read in pairs.
    """
    numbers = as_finite("points", points)
    if domain in ("disk", "plane") and numbers.ndim == 1 and len(numbers) % 2 == 0:
        numbers = numbers.reshape(-1, 2)
    S = as_points("points", numbers)
    if domain == "line" and (S.shape[1] != 1 or not ((S >= 0) & (S <= 1)).all()):
        raise InputError("points must be numbers from 0 to 1. Rescale them, and rho with them.")
    if domain == "disk" and (S.shape[1] != 2 or (np.hypot(*S.T) > _DISK_RADIUS + 1e-9).any()):
        raise InputError(
            f"points must be pairs of coordinates within {_DISK_RADIUS} of the origin, such as "
            "'0.1,0.2; -0.3,0'. Rescale them, and rho with them."
        )
    if domain == "plane" and S.shape[1] != 2:
        raise InputError("points must be pairs of coordinates, such as '0.1,0.2; -0.3,0'.")
    if len(S) < fewest:
        raise InputError(f"This experiment needs {fewest} or more points, and has {len(S)}.")
    distinct, counts = np.unique(S, axis=0, return_counts=True)
    if counts.max() > 1:
        repeated = ", ".join(f"{coordinate:g}" for coordinate in distinct[counts.argmax()])
        raise InputError(f"points holds {repeated} more than once. Give each point once.")
    return S[:, 0] if domain == "line" else S


def set_up(
    kernel: str | Family,
    rho: float,
    points: ArrayLike,
    tau: float = 0.0,
    domain: str = "line",
    places: Array | None = None,
) -> tuple[paper.Kernel, Array]:
    """Return the κ and the S of an experiment, from a `family` of kernels and a `layout`.

    `postcov.paper` refuses a matrix that is singular to rounding. If the bandwidth `rho` and the
    noise `tau` would give one, this function leaves out the redundant points, as `Posterior` does,
    and warns you. It tests the variance all over the domain, or at the `places` that you give.

    Examples
    --------
    >>> from postcov import paper, show
    >>> kappa, S = show.set_up("matern52", rho=0.3, points=[0.2, 0.8])
    >>> paper.variance(kappa, S, [0.5]).round(3)
    array([0.518])
    """
    kappa = family(kernel)(as_number("rho", rho))
    S = layout(points, domain, fewest=2 if domain == "line" else 1)
    noise = as_number("tau", tau, zero=True)
    places = _places(S, domain) if places is None else places
    try:
        if _is_accepted(kappa, S, places, noise):
            return kappa, S
        S = _by_novelty(kappa, S, noise)
        while not _is_accepted(kappa, S, places, noise) and len(S) > 1:
            S = S[: len(S) - len(S) // 20 - 1]
    except ValueError as refusal:
        raise InputError(str(refusal)) from None
    warn(
        f"At rho={rho:.4g} the kernel matrix is singular to rounding, so redundant points were "
        "left out. The variance given the others is an upper bound on the true one."
    )
    return kappa, S


def _places(S: Array, domain: str) -> Array:
    """The places at which an experiment on this domain will want the variance."""
    if domain == "line":
        return np.linspace(0, 1, 401)
    if domain != "disk":
        return S
    square = np.mgrid[-1:1:41j, -1:1:41j].reshape(2, -1).T
    return _DISK_RADIUS * square[np.hypot(*square.T) <= 1]


def _is_accepted(kappa: paper.Kernel, S: Array, places: Array, noise: float) -> bool:
    with suppress(np.linalg.LinAlgError):
        paper.variance(kappa, S, places, noise)
        return True
    return False


def _by_novelty(kappa: paper.Kernel, S: Array, noise: float) -> Array:
    """The points that add something, each the most uncertain one given those before it."""
    matrix = paper.prior(kappa, S) + noise**2 * np.eye(len(S))
    least, *_, largest = np.linalg.eigvalsh(matrix).repeat(2)
    if least < -_INVALID * largest or largest <= 0:
        raise ValueError(
            "This kernel is no covariance on these points. Use one that is valid here."
        )
    return S[Factor(matrix, tolerance=_REDUNDANT * matrix.diagonal().max()).kept]
