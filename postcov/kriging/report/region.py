"""Where to map, to predict and to propose: the reader's places, or else those near the data."""

import numpy as np
from scipy.spatial import KDTree

from ..._base.arrays import Array, Mask, Seed
from ..._base.geometry import bounding_box, distinct, nearest
from ..._base.inputs import as_count
from ..learning.space import may_share_a_scale, spreads
from .footprint import footprint, unwrapped
from .study import Study

#: A limit on the candidates, as the rule that lowers the average variance holds their covariance.
MOST_CANDIDATES = 2000
# A larger plan would use up the candidates, and take minutes to compare with its rivals.
_LARGEST_PLAN = 200
_MOST_LEVELS = 12
_ROWS_PER_LEVEL = 3  # the least average. With fewer, an input has few values for lack of rows
_FEWEST_GRID_LINES = 5  # two inputs that both have this many levels are a survey's grid
# With unmapped inputs, a new place lies between a row and one of this share of rows nearest to it.
_NEAR_SHARE = 0.05
_NEAR_ROWS = (4, 200)


def _levels(study: Study) -> dict[int, Array]:
    """The values of each input that has only a few."""
    found = dict(enumerate(map(np.unique, study.S.T)))
    most = min(_MOST_LEVELS, len(study.S) // _ROWS_PER_LEVEL)
    if study.degrees or (len(found) == 2 and min(map(len, found.values())) >= _FEWEST_GRID_LINES):
        del found[0], found[1]
    return {column: values for column, values in found.items() if len(values) <= most}


def _snapped(values: Array, levels: Array) -> Array:
    return levels[np.abs(values[:, None] - levels).argmin(axis=1)]


class Region:
    """The places of a report on `study`. Set `standardise` if its inputs differ in their units."""

    def __init__(self, study: Study, standardise: bool = False, rng: Seed = 0) -> None:
        self._study = study
        self._rng = np.random.default_rng(rng)
        given = None if study.at is None else study.at[~np.isnan(study.at).any(axis=1)]
        self._known = study.S if given is None else np.vstack([study.S, given])
        #: The values to which new places keep, by the position of each input that has only a few.
        self.levels = _levels(study) if given is None else {}
        #: The one or two inputs that a picture runs over. With none, there is no map.
        self.mapped_inputs = self._inputs_to_map()
        #: The picture's aspect ratio, as in Matplotlib. None if the two inputs share no unit.
        self.aspect = self._aspect(standardise)
        #: The picture's cells in its own coordinates, and which of them are near the data.
        self.grid, self.inside = self._grid()
        #: The cells near the data, as places. Any other inputs are held at their middle values.
        self.cells = self.as_places(self.grid[self.inside])
        #: Where predictions are wanted, and at most 2,000 of those places, for the proposals.
        self.places = self._near_the_data() if given is None else given
        self.candidates = distinct(self.places)
        #: Whether the candidates are all of the places, and not a sample of a region.
        self.is_whole = given is not None and len(self.candidates) <= MOST_CANDIDATES
        if len(self.candidates) > MOST_CANDIDATES:
            self.candidates = self._rng.choice(self.candidates, MOST_CANDIDATES, replace=False)

    def plan_size(self, count: int) -> int:
        """Return how many places to propose: `count`, but at most 200, and each candidate once."""
        return min(as_count("count", count), len(self.candidates), _LARGEST_PLAN)

    def drawn(self, places: Array) -> Array:
        """Return `places` in the picture's coordinates, in which longitudes do not wrap round."""
        return self._unwrapped(places)[:, self.mapped_inputs]

    def _unwrapped(self, places: Array) -> Array:
        if not self._study.degrees:
            return places
        return np.column_stack([unwrapped(places[:, 0], self._known[:, 0]), places[:, 1:]])

    def _wrapped(self, places: Array) -> Array:
        """The `places`, with their longitudes starting from −180 or from 0, as in the file."""
        if self._study.degrees:
            west = self._study.west
            places[:, 0] = (places[:, 0] - west) % 360 + west
        return places

    def _inputs_to_map(self) -> list[int]:
        columns = list(range(self._study.S.shape[1]))
        levels = _levels(self._study)
        continuous = [column for column in columns if column not in levels]
        if len(columns) == 1 or (len(columns) == 2 and continuous):
            return columns
        return continuous[:2] if len(continuous) >= 2 else []

    def _aspect(self, standardise: bool) -> float | None:
        if self._study.degrees:
            return 1 / np.cos(np.radians(self._known[:, 1].max() + self._known[:, 1].min()) / 2)
        has_dates = any(self._study.is_date[column] for column in self.mapped_inputs)
        if len(self.mapped_inputs) < 2 or standardise or has_dates:
            return None
        return 1.0 if may_share_a_scale(self.drawn(self._known)) else None

    def _grid(self) -> tuple[Array, Mask]:
        known = self.drawn(self._known)
        if len(self.mapped_inputs) == 2:
            units = np.ones(2) if self.aspect else spreads(known)
            return footprint(known, units, self._study.degrees)
        count = MOST_CANDIDATES if self.mapped_inputs else 0
        return np.linspace(*bounding_box(known), count), np.ones(count, bool)

    def as_places(self, drawn: Array) -> Array:
        """Return the places at the picture's coordinates, with other inputs at their middle."""
        middle = np.quantile(self._study.S, 0.5, axis=0, method="nearest")
        places = np.tile(middle, (len(drawn), 1))
        places[:, self.mapped_inputs] = drawn
        return self._wrapped(places)

    def _near_the_data(self) -> Array:
        dimension = self._study.S.shape[1]
        if dimension > len(self.mapped_inputs):
            places = self._between_rows()
        else:
            places = self._even_cells() if dimension == 2 else self.cells.copy()
        for column in np.flatnonzero(self._study.is_date).tolist():
            days = self._study.S[:, column]
            per_day = 1 if (days % 1 == 0).all() else 86_400  # to the day, or to the second
            places[:, column] = np.round(places[:, column] * per_day) / per_day
        for column, levels in self.levels.items():
            places[:, column] = _snapped(places[:, column], levels)
        return distinct(places)

    def _even_cells(self) -> Array:
        step = int(np.ceil(np.sqrt(self.inside.sum() / MOST_CANDIDATES)))
        every = slice(step // 2, None, step)
        cells = self.grid[every, every][self.inside[every, every]]
        if self._study.degrees:  # cells shrink towards the poles, and must not count for more
            areas = np.cos(np.radians(cells[:, 1]))
            cells = cells[self._rng.random(len(cells)) * areas.max() < areas]
        return self.as_places(cells)

    def _between_rows(self) -> Array:
        rows = distinct(self._unwrapped(self._study.S))
        scaled = (rows - rows[0]) / spreads(rows)
        count = min(int(np.clip(_NEAR_SHARE * len(rows), *_NEAR_ROWS)), len(rows) - 1)
        first = self._rng.choice(len(rows), MOST_CANDIDATES)
        _, near = nearest(KDTree(scaled), scaled[first], count + 1)
        second = near[np.arange(len(first)), self._rng.integers(1, count + 1, len(first))]
        shares = self._rng.random((len(first), 1))
        return self._wrapped(rows[first] + shares * (rows[second] - rows[first]))
