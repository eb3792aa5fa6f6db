"""The rows that a model learns from: checked, shuffled, and on a scale of their own."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..._base.arrays import Array, Mask, Seed
from ..._base.dates import with_days
from ..._base.geometry import distinct
from ..._base.inputs import Sites, as_choice
from ...errors import InputError, warn
from .copies import original_rows
from .space import Flat, Sphere, named_degrees
from .transforms import TRANSFORMS

# Enough to fit a mean, a bandwidth and two deviations, and to have rows left to test them on.
FEWEST_ROWS = 10
FEWEST_PLACES = 5
_COUNTED_PLACES = 10_000  # distinct places are first counted in this many rows, which is quick
# Dates and numbers may be mixed only if, as days, they lie within this many of the data's spans.
_PLAUSIBLE_SPANS = 3
_SPREAD_RANGE = (1e-140, 1e140)  # limits on y's range, within which every variance fits a double


def require_enough(S: Array) -> None:
    if len(S) >= FEWEST_ROWS and len(distinct(S[:_COUNTED_PLACES])) >= FEWEST_PLACES:
        return
    places = len(distinct(S))
    if len(S) < FEWEST_ROWS or places < FEWEST_PLACES:
        raise InputError(
            f"There are too few rows: {len(S)}, at {places} distinct places. Fitting "
            f"and checking a model takes at least {FEWEST_ROWS}, at {FEWEST_PLACES} places."
        )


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


class Readings:
    """The training data: `S` and `y` as given, and as `points` and `values` in a random `order`.

    `points` and `values` omit copied rows. The values are (transformed y − `centre`) / `scale`.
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
        numbers, self._is_date = with_days(S)
        self._sites = Sites(numbers)
        self.S = self._sites.points
        self.y = self._sites.values("y", y)
        self.transform = TRANSFORMS[as_choice("transform", transform, TRANSFORMS)]
        # Sorting first makes the model the same in whatever order the rows came.
        by_value = original_rows(self.S, self.y)
        require_enough(self.S[by_value])
        if not np.ptp(self.y):
            raise InputError(
                f"y is constant: {self.y[0]:g} in every row, so there is no variation to learn."
            )
        self.space = Sphere(self.S) if degrees else Flat(self.S, standardise)
        self.order = np.random.default_rng(rng).permutation(by_value)
        self.points = self.space(self.S)[self.order]
        values = self.transform.forward(self.y)[self.order]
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
        numbers, is_date = with_days(X)
        places = self._sites.queries("X", numbers)
        if len(places):
            self._check_kinds(places, is_date)
        return self.space(places)

    def _check_kinds(self, places: Array, is_date: Mask) -> None:
        """Warn if a column mixes dates and numbers, or raise if those are implausible as days."""
        differs = np.broadcast_to(is_date != self._is_date, places.shape[1])
        for column in np.flatnonzero(differs):
            rows = self.S[:, column]
            in_data = np.broadcast_to(self._is_date, differs.shape)[column]
            dated, other = ("S", "X") if in_data else ("X", "S")
            cause = f"Column {column} holds dates in {dated}, but numbers in {other}."
            distance = np.median(np.abs(places[:, column] - rows.mean()))
            if distance > _PLAUSIBLE_SPANS * np.ptp(rows):
                raise InputError(f"{cause} Give it in the same way in both.")
            warn(f"{cause} The numbers were taken as days since 1970-01-01.", UserWarning)
