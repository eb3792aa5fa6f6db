"""The rows that a model learns from: checked, shuffled, and on a scale of their own."""

from datetime import date
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._base.arrays import Array, Seed
from .._base.geometry import distinct
from .._base.inputs import Sites, as_choice
from ..errors import InputError
from .space import Flat, Sphere, named_degrees

# Enough to fit a mean, a bandwidth and two deviations, and to have rows left to test them on.
FEWEST_ROWS = 10
FEWEST_PLACES = 5
_COUNTED_PLACES = 10_000  # rows, among which a file nearly always shows that it has enough
_SPREAD_RANGE = (1e-140, 1e140)  # of y, within which every variance fits in a double


def require_enough(S: Array) -> None:
    if len(S) >= FEWEST_ROWS and len(distinct(S[:_COUNTED_PLACES])) >= FEWEST_PLACES:
        return
    places = len(distinct(S))
    if len(S) < FEWEST_ROWS or places < FEWEST_PLACES:
        raise InputError(
            f"There are too few rows: {len(S)}, at {places} distinct places. Fitting "
            f"and checking a model takes at least {FEWEST_ROWS}, at {FEWEST_PLACES} places."
        )


def _holds_dates(data: Any) -> bool:
    kind = getattr(getattr(data, "dtype", None), "kind", "")
    is_listed = isinstance(data, list | tuple) or (kind == "O" and data.ndim == 1)
    if is_listed and len(data):
        return all(isinstance(each, date | np.datetime64) for each in data)
    return kind == "M"


def _dates_as_days(data: Any) -> Any:
    """An array of dates, or a table with a column of them, with those in days."""
    from .._base.dates import as_days

    if hasattr(data, "columns") and hasattr(data, "apply"):
        return data.apply(_dates_as_days)
    return as_days(data) if _holds_dates(data) else data


def _require_flag(name: str, value: Any) -> None:
    if not isinstance(value, bool | np.bool_):  # the command's "no" would count as true
        raise InputError(f"{name} must be True or False, not {value!r}.")


def _require_longitude_first(S: Any) -> None:
    names = [str(name) for name in getattr(S, "columns", [])]
    pair = named_degrees(names)
    if pair not in ([], [0, 1]):
        raise InputError(
            f"S has the columns {names}. With degrees, put the longitude first and the latitude "
            f"second: {names[pair[0]]!r}, then {names[pair[1]]!r}."
        )


def _logarithms(y: Array) -> Array:
    if y.min() <= 0:
        raise InputError(
            f"The logarithm needs values above 0, and {np.sum(y <= 0):,} are not, such as "
            f"{y.min():g}. Set transform to 'none', or add a constant to them first."
        )
    return np.log(y)


class Readings:
    """`S` and `y` as they were given. `points` and `values` are their rows in a random `order`.

    The values have been transformed, less their `centre` and over their `scale`.
    """

    def __init__(
        self,
        S: ArrayLike,
        y: ArrayLike,
        degrees: bool,
        transform: str,
        standardise: bool,
        rng: Seed,
    ) -> None:
        _require_flag("degrees", degrees)
        _require_flag("standardise", standardise)
        if degrees:
            _require_longitude_first(S)
        self._sites = Sites(_dates_as_days(S))
        self.S = self._sites.points
        self.y = self._sites.values("y", y)
        self.is_log = as_choice("transform", transform, ["none", "log"]) == "log"
        require_enough(self.S)
        if not np.ptp(self.y):
            raise InputError(
                f"y is constant: {self.y[0]:g} in every row, so there is no variation to learn."
            )
        self.space = Sphere(self.S) if degrees else Flat(self.S, standardise)
        # Sorting first makes the model the same in whatever order the rows came.
        points = self.space(self.S)
        by_value = np.lexsort((*self.S.T, self.y))
        self.order = np.random.default_rng(rng).permutation(by_value)
        self.points = points[self.order]
        values = (_logarithms(self.y) if self.is_log else self.y)[self.order]
        self.centre = float(values.mean())
        spread = np.ptp(values)  # dividing by it keeps the squares from overflowing
        if not _SPREAD_RANGE[0] < spread < _SPREAD_RANGE[1]:
            raise InputError(
                f"The values span {spread:g}, so their variance is beyond double precision. "
                "Give them in other units."
            )
        self.scale = float(spread * np.std((values - self.centre) / spread))
        self.values = (values - self.centre) / self.scale

    def locate(self, X: ArrayLike) -> Array:
        """Check places, and give them the coordinates that `points` have."""
        return self.space(self._sites.queries("X", _dates_as_days(X)))
