"""The one judgement of a model, on which both `learn`'s warning and the report rest."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np
from scipy.stats import binom

from ..._base.arrays import Array
from ..._base.geometry import distinct
from .evidence import Evidence
from .faults import CHANCE, MANY_PLACES
from .names import Names, short
from .remarks import Remark, in_units, on_floor, on_outliers, on_skew
from .scores import is_clearly_positive

TRUST, TAKE_CARE, DO_NOT_USE = "Trust it", "Take care", "Do not use it"
#: With fewer places than this, the fit has shaped the trials too much for them to test it.
FEW_TRIALS = 50
#: The share above which we speak of most places.
MOSTLY = 0.5
_USELESS = 0.95  # a model is useless if its error passes this share of guessing the average's


def _root_mean_square(errors: Array) -> float:
    return float(np.hypot.reduce(errors) / np.sqrt(len(errors)))


class Verdict:
    """Whether to trust a model, and why. Printing it also gives the trials' errors."""

    def __init__(self, evidence: Evidence, names: Names) -> None:
        self._evidence = evidence
        self._names = names
        trials = evidence.validation
        self._faults = trials.faults
        self._forecasts = trials.chosen.forecasts
        y = evidence.readings.y
        truth = y[trials.rows]
        #: Each trial's prediction in the target's units.
        self.predicted = in_units(evidence, self._forecasts)
        #: The root mean square error to expect from the model, and then from two plain guesses.
        self.error = _root_mean_square(truth - self.predicted) * float(evidence.fitted.optimism)
        self.error_of_nearest = _root_mean_square(truth - y[trials.nearest])
        self.error_of_average = _root_mean_square(truth - y.mean())
        #: How many trials' intervals held the reading, and the range that chance allows for that.
        self.covered = round(self._forecasts.coverage * len(truth))
        self.fewest, self.most = map(int, binom.interval(1 - CHANCE, len(truth), 0.95))
        self.explains_nothing = self._explains_nothing()
        self._has_a_lead = self.error < _USELESS * self.error_of_average
        self._is_far = trials.too_far > MANY_PLACES
        self._is_forecast = trials.beyond >= MANY_PLACES
        self._lacks_a_term = self._faults.trend is not None or self._faults.season is not None
        self._tried_places = len(distinct(evidence.readings.S[trials.rows]))

    def __repr__(self) -> str:
        words, reason = self.overall
        return (
            f"{words}. {reason}\n"
            f"Root mean square error in {len(self.predicted):,} trials: {short(self.error)}\n"
            f"  copying the nearest row: {short(self.error_of_nearest)}\n"
            f"  guessing the average: {short(self.error_of_average)}\n"
            f"95% intervals that held: {self._forecasts.coverage:.0%}"
        )

    def _explains_nothing(self) -> bool:
        readings = self._evidence.readings
        found = self._forecasts.rescaled(-readings.centre / readings.scale, 1 / readings.scale)
        errors = (found.truth - found.mean) * self._evidence.fitted.optimism
        gains = found.truth**2 - errors**2
        is_slight = _root_mean_square(errors) > _USELESS * _root_mean_square(found.truth)
        return is_slight or not is_clearly_positive(gains)

    @property
    def overall(self) -> tuple[str, str]:
        """One verdict, "Trust it", "Take care" or "Do not use it", and the reason for it."""
        if failure := self._failure():
            return DO_NOT_USE, failure
        if cautions := [caution for caution in self._cautions() if caution]:
            return TAKE_CARE, " ".join(cautions)
        error, guess = self._better_guess
        return TRUST, (
            f"On rows that were hidden from it, the model's typical error in {self._names.target} "
            f"was {short(self.error)}, against {short(error)} for {guess}, and its 95% intervals "
            f"held {self._forecasts.coverage:.0%} of them."
        )

    @property
    def warning(self) -> str:
        """The text of `learn`'s warning, which is empty unless the verdict is "Do not use it"."""
        if not (failure := self._failure()):
            return ""
        is_misapplied = self._evidence.validation.remote > MOSTLY or self._lacks_a_term
        lead = "does not suit these places" if is_misapplied else "failed its trials"
        return f"The model {lead}. {failure}"

    @property
    def _better_guess(self) -> tuple[float, str]:
        nearest = self.error_of_nearest, "copying the nearest row"
        return min(nearest, (self.error_of_average, "guessing the average"))

    def _failure(self) -> str:
        if self._evidence.validation.remote > MOSTLY:
            return self._on_remote_places()
        if self._lacks_a_term:
            return self._on_missing_terms()
        if self.explains_nothing and not self._has_a_lead:
            return self._on_lack_of_skill()
        if self._faults:
            cause = self._first_caution or "The values may be rougher in some parts than others."
            held = f"{self._forecasts.coverage:.0%}"
            return f"Its 95% intervals held only {held} of the hidden rows. {cause}"
        return ""

    def _on_remote_places(self) -> str:
        trials = self._evidence.validation
        count = len(trials.place_distances)
        return (
            f"Of your {count:,} places, {round(trials.remote * count):,} lie far from the data: "
            "farther than the data is wide. Are they in the same units as the data?"
        )

    def _on_missing_terms(self) -> str:
        names = self._names
        trend, season = self._faults.trend, self._faults.season
        terms = [] if trend is None else [f"a trend along {names.inputs[trend]}"]
        if season:
            period = short(season.period) + names.units[season.input]
            terms.append(f"a season that repeats every {period} in {names.inputs[season.input]}")
        where = "beyond the data" if self._is_forecast else "in wide gaps of the data"
        return (
            f"Your places lie {where}, and {names.target} has {' and '.join(terms)}. The model has "
            "no trend and no season, so out there it drifts back to the average. Fit that part by "
            "regression and learn what is left, or use a library for time series."
        )

    def _on_lack_of_skill(self) -> str:
        if self._has_a_lead:
            return "The model's lead over always guessing the average could be chance."
        lead = "The model explains nothing that can be told from chance"
        if self._outliers.text:
            return f"{lead}, but one outlier can cause that. {self._outliers.caution}".strip()
        return (
            f"{lead}: at these distances, the inputs do not predict {self._names.target}. Do not "
            "rely on its map. Look for other inputs, or for closer rows."
        )

    def _cautions(self) -> Iterator[str]:
        trials = self._evidence.validation
        if self.explains_nothing:
            yield self._on_lack_of_skill()
        if trials.remote:
            yield self._on_remote_places()
        if self._is_far:
            yield f"{trials.too_far:.0%} of your places are too far from the data to be tested."
        elif self._is_forecast:
            yield (
                f"{trials.beyond:.0%} of your places lie beyond the data. The model passed trials "
                "that look one way too, but it assumes that nothing changes out there."
            )
        if self._tried_places < FEW_TRIALS:
            yield f"With only {self._tried_places} places to test on, the trials prove little."
        if self.covered < self.fewest:
            yield f"The 95% intervals held only {self._forecasts.coverage:.0%} of the hidden rows."
        error, guess = self._better_guess
        if self.error > error:
            yield f"{guess.capitalize()} predicts as well as the model does."
        yield self._first_caution

    @property
    def _first_caution(self) -> str:
        """The first caution on skew, outliers or a floor. They go together, so one is enough."""
        return next((remark.caution for remark in self._remarks if remark.caution), "")

    @cached_property
    def _outliers(self) -> Remark:
        return on_outliers(self._evidence, self._names)

    @property
    def _remarks(self) -> list[Remark]:
        return [on_skew(self._evidence, self._names), self._outliers, on_floor(self._evidence)]
