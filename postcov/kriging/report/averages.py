"""The report's averages, and its chances of passing a value."""

import math
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..._base.arrays import Array
from ...errors import InputError
from ..learning import Model
from ..learning.names import short
from ..learning.trials import INTERVAL_WIDTH
from .region import Region
from .study import Study

_WHOLE = "whole region"
_DRAWS = 200  # which settle a chance to about 3 in 100
_VALUES_AT_ONCE = 2**24  # sampled values held at once, which take 134 MB
_LEAST_DIGITS = 3
_FAR = 1.5  # a place is far at this many times the longest distance of a trial from its data
_NOTABLE = 1.15  # the least ratio of two intervals that is worth a sentence


def _as_limit(above: str | float) -> float | None:
    if above == "":
        return None
    try:
        if math.isfinite(limit := float(above)):
            return limit
    except ValueError:
        pass
    raise InputError(f"above must be one number, such as 2.5, not {above!r}.")


def _in_order(labels: set[str]) -> list[str]:
    """The labels sorted, by value if all are numbers, so that 2 comes before 10."""
    try:
        return sorted(sorted(labels), key=float)
    except ValueError:
        return sorted(labels)


def _chance(share: float) -> str:
    return "under 1%" if share < 0.01 else "over 99%" if share > 0.99 else f"{share:.0%}"


def _labels(study: Study) -> NDArray[np.object_]:
    """The group of each complete place, or nothing if there are no groups."""
    if study.at is None or not study.groups:
        return np.array([], object)
    return np.array(study.groups, object)[~np.isnan(study.at).any(axis=1)]


def far_groups(study: Study, model: Model) -> list[str]:
    """The groups of which most places lie much farther from the data than any trial did."""
    labels, trials = _labels(study), model.validation
    if len(labels) != len(trials.place_distances):  # the model was not tried for these places
        return []
    is_far = trials.place_distances > _FAR * trials.trial_distances.max()
    suspects = _in_order(set(labels[is_far]) - {""})
    return [name for name in suspects if is_far[labels == name].mean() >= 0.5]


class Averages:
    """The averages that `model` predicts for the whole `region`, and for each group of its places.

    `above` is a value whose chance of being passed is wanted, and `rng` seeds the draws for that.
    """

    def __init__(
        self, study: Study, region: Region, model: Model, above: str | float = "", rng: int = 0
    ) -> None:
        import pandas as pd

        self._study = study
        self._places = places = region.places
        self._model = model
        self._rng = rng
        #: The value of `above` as a number, or None.
        self.limit = _as_limit(above)
        parts = [self._rows([_WHOLE], [len(places)], *np.c_[list(model.average(places))])]
        labels = _labels(study)
        self._ungrouped = int(np.sum(labels == ""))
        if names := _in_order(set(labels) - {""}):
            numbers = pd.Categorical(labels, [*names, ""]).codes
            found = np.array(model.average(places, numbers))[:, : len(names)]
            parts.append(self._rows(names, np.bincount(numbers)[: len(names)].tolist(), *found))
        #: A row for the whole region, and one for each group, with its 95% interval.
        self.table = pd.concat(map(pd.DataFrame, parts), ignore_index=True)
        if far := far_groups(study, model):
            self.table["note"] = np.where(self.table["group"].isin(far), "far from the data", "")

    def _interval(self, mean: Array, deviation: Array) -> Array:
        """The 95% interval of an average, skewed like a single value of this mean and deviation."""
        transform = self._model.readings.transform
        noise = self._model.noise_std
        centre, spread = transform.normal_form(mean, deviation, noise)
        ends = np.array([centre - INTERVAL_WIDTH * spread, centre + INTERVAL_WIDTH * spread])
        return transform.expected(np.maximum(ends, transform.least), 0, noise)

    def _rows(
        self, names: list[str], counts: list[int], mean: Array, deviation: Array
    ) -> dict[str, Any]:
        low, high = self._interval(mean, deviation)
        columns = {"mean": mean, "deviation": deviation, "low": low, "high": high}
        return {"group": names, "places": counts, **columns}

    @property
    def digits(self) -> int:
        """The significant digits that tell an interval's ends from its middle."""
        ratio = (self.table["mean"].abs() / self.table["deviation"]).clip(1, 1e12).max()
        return max(math.ceil(math.log10(ratio)) + 1, _LEAST_DIGITS)

    def _span(self, low: float, high: float) -> str:
        return f"from {self._number(low)} to {self._number(high)}"

    def _number(self, value: float) -> str:
        text = np.format_float_positional(value, self.digits, unique=False, fractional=False)
        return text.rstrip(".")

    @property
    def on_region(self) -> str:
        """The region's average with its interval, and what error bars alone would have said."""
        whole = self.table.iloc[0]
        count = len(self._places)
        text = (
            f"The average {self._study.target} over the region is {self._number(whole['mean'])}, "
            f"with a 95% interval {self._span(whole['low'], whole['high'])}."
        )
        alone = np.sqrt(self._model.variance(self._places).sum()) / count
        if whole["deviation"] > _NOTABLE * alone:
            text += (
                f" Error bars alone, which take the errors at its {count:,} places as independent, "
                f"would wrongly give one {self._span(*self._interval(whole['mean'], alone))}, "
                f"which is {short(whole['deviation'] / alone)} times too narrow."
            )
        if self._ungrouped:
            text += f" Places with no group, {self._ungrouped:,} of them, count only in the whole."
        return text

    @cached_property
    def chances(self) -> dict[str, Array]:
        """The column `probability` for the region's places, or nothing if there is no `limit`."""
        if self.limit is None:
            return {}
        deviation = np.sqrt(self._model.variance(self._places))
        return {"probability": self._chance_of(self._model.mean(self._places), deviation)}

    def _chance_of(self, mean: Array, deviation: Array) -> Array:
        assert self.limit is not None
        model = self._model
        return model.readings.transform.chance_above(self.limit, mean, deviation, model.noise_std)

    @property
    def on_limit(self) -> list[str]:
        """Sentences on the chances of passing `limit`, if there is one."""
        if self.limit is None:
            return []
        generator = np.random.default_rng(self._rng)
        step = max(_VALUES_AT_ONCE // len(self._places), 1)
        counts = np.diff([*range(0, _DRAWS, step), _DRAWS])
        draws = (self._model.sample(self._places, int(count), generator) for count in counts)
        shares = np.concatenate([(each > self.limit).mean(axis=1) for each in draws])
        low, high = np.quantile(shares, [0.025, 0.975])
        expected = self.chances["probability"].mean()
        of_average = self._chance_of(*self.table.loc[0, ["mean", "deviation"]])
        return [
            f"The true {self._study.target}, without a reading's noise, is expected to pass "
            f"{self.limit:g} at {expected:.1%} of the places, with a 95% "
            f"interval from {low:.1%} to {high:.1%}. It passes somewhere in "
            f"{np.sum(shares > 0)} of {_DRAWS} plausible maps. The chance that the region's "
            f"average passes it is {_chance(float(of_average))}."
        ]
