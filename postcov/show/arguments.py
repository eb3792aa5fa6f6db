"""What a reader may bring to an experiment besides a kernel and points, checked in one line."""

from contextlib import suppress
from numbers import Integral
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .. import beyond, paper
from .._base.arrays import Array
from .._base.inputs import as_choice, as_count, as_finite, as_number
from ..errors import InputError
from ..measures import Indicator, large_as_indicator

_MOST_PANELS = 8


#: The indicators that have a name. With "paper", the experiment chooses as the paper does.
INDICATORS: dict[str, Any] = {
    "paper": None,
    "small": paper.small_indicator,
    "large": large_as_indicator,
    "product": beyond.product_indicator,
}
_TITLES: dict[Any, str] = {
    paper.small_indicator: "indicator (3.15)",
    large_as_indicator: "indicator (3.16)",
    beyond.product_indicator: "product indicator",
}


def indicated(
    indicator: str | Indicator | None,
    papers: str,
    kernel: paper.Kernel,
    rho: float,
    S: Array,
    x: Array,
) -> tuple[Array, str]:
    """Return the size of an indicator at every pair of places `x`, and a title for it.

    `indicator` is a function ``indicator(kernel, rho, S, X, Y)``, or one of ``"small"``,
    ``"large"`` and ``"product"``. If it is ``"paper"``, the one that `papers` names is taken.
    """
    if indicator is None or not callable(indicator):
        name = as_choice("indicator", indicator or "paper", INDICATORS)
        indicator = INDICATORS[name] or INDICATORS[papers]
    function: Any = large_as_indicator if indicator is paper.large_indicator else indicator
    columns = (np.reshape(each, (-1, 1)) for each in (S, x, x))
    try:
        g = as_finite("The indicator's result", function(kernel, rho, *columns))
    except (TypeError, ValueError) as error:
        raise InputError(f"indicator(kernel, rho, S, X, Y) failed. {error}") from error
    if g.shape != (len(x), len(x)):
        raise InputError(
            f"The indicator returned the shape {g.shape}, but X and Y need {(len(x), len(x))}."
        )
    return np.abs(g), _TITLES.get(function, "indicator")


def bandwidths(values: ArrayLike) -> list[float]:
    """Return the bandwidths of a figure's panels."""
    numbers = as_finite("bandwidths", values).ravel()
    if not 0 < len(numbers) <= _MOST_PANELS or numbers.min() <= 0:
        raise InputError(f"bandwidths must be from 1 to {_MOST_PANELS} numbers, each above 0.")
    return numbers.tolist()


def position(name: str, value: float) -> float:
    """Return a place on the interval from 0 to 1."""
    with suppress(InputError):
        if as_number(name, value, zero=True) <= 1:
            return float(value)
    raise InputError(f"{name} must be a number from 0 to 1, not {value!r}.")


def pair(name: str, value: ArrayLike) -> Array:
    """Return a place in the plane."""
    numbers = as_finite(name, value).ravel()
    if len(numbers) != 2:
        raise InputError(f"{name} must be one pair of coordinates, such as '0.1, -0.2'.")
    return numbers


def amount(name: str, value: float) -> float:
    """Return a number that is 0 or more, such as a level of noise."""
    return as_number(name, value, zero=True)


def count(name: str, value: int, *, least: int = 1, most: int = 10_000) -> int:
    """Return a whole number from `least` to `most`."""
    with suppress(InputError):
        if least <= as_count(name, value) <= most:
            return int(value)
    raise InputError(f"{name} must be a whole number from {least} to {most:,}, not {value!r}.")


def generators(seed: int, draws: int = 1) -> list[np.random.Generator]:
    """Return a random generator for each of `draws` seeds, from `seed` on."""
    if not isinstance(seed, Integral) or seed < 0:
        raise InputError(f"seed must be a whole number, 0 or more, not {seed!r}.")
    return [np.random.default_rng(seed + draw) for draw in range(count("draws", draws, most=100))]
