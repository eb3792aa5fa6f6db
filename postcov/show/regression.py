"""The values of a regression figure, and the kernel that is trained on them."""

from collections.abc import Callable
from contextlib import suppress

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import minimize

from .. import paper
from .._base.arrays import Array
from .._base.inputs import as_finite
from ..datasets import chirp
from ..errors import InputError, warn
from ..measures import Family
from .setups import family

Function = Callable[[Array], Array]

_REFUSED = 1e30  # the cost of a kernel whose results rounding would spoil
_GRID = np.linspace(0, 1, 401)


def observed(values: ArrayLike | Function, S: Array) -> tuple[Array, Function | None]:
    """Return the values on `S`, and the true function if it is known.

    `values` holds a number for each point, or is a function. If it is empty, it is cos(25x²).
    """
    function = values if callable(values) else None if np.size(values) else chirp
    numbers = as_finite("values", function(S) if function else values).ravel()  # type: ignore[arg-type]
    if len(numbers) != len(S) or not numbers.any():
        raise InputError(f"values must be {len(S)} numbers, one for each point, and not all 0.")
    return numbers, function


def trained(kernel: str | Family, S: Array, values: Array, tau: float = 0.0) -> tuple[float, float]:
    """Return the ρ and σ² that training gives, for `values` with the noise `tau`.

    If the values do not determine ρ, it warns, and takes the likeliest ρ from half the mean gap up
    to where rounding would spoil the posterior.
    """
    make = family(kernel)

    def cost(rho: float, sigma2: float) -> float:
        noise = tau / np.sqrt(sigma2)
        with suppress(np.linalg.LinAlgError):
            paper.mean(make(rho), S, values, _GRID, noise)
            paper.variance(make(rho), S, _GRID, noise)
            scaled = paper.log_likelihood(make(rho), S, values / np.sqrt(sigma2), noise)
            return len(S) * np.log(sigma2) / 2 - scaled
        return _REFUSED

    if not tau:
        with suppress(np.linalg.LinAlgError):
            if cost(*(found := paper.train(make, S, values))) < _REFUSED:
                return found
    least = np.ptp(S) / (len(S) - 1) / 2
    size = float(np.mean(values**2))
    start = min(least * 2 ** np.arange(8), key=lambda rho: cost(rho, size))
    limits = np.log([(least, 100), (size / 1e6, size * 1e6)])
    best = minimize(
        lambda logs: cost(*np.exp(logs)), np.log([start, size]), method="Nelder-Mead", bounds=limits
    )
    if best.fun == _REFUSED:
        raise InputError("Some points are too close for exact values. Keep one of each such pair.")
    rho, sigma2 = np.exp(best.x).tolist()
    if not tau or not 1.01 * least < rho < 99:
        warn(f"These points and values do not determine ρ, so we have taken ρ = {rho:.2g}.")
    return rho, sigma2
