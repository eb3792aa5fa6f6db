"""What a model's trials and its data show, in sentences for someone who has not read the book."""

from collections.abc import Iterator

import numpy as np

from ..learning.faults import LEAST_COVERAGE
from ..learning.model import Model
from ..learning.names import Names, short
from ..learning.trials import INTERVAL_WIDTH
from ..learning.verdict import FEW_TRIALS, MOSTLY, Verdict
from .averages import far_groups
from .study import Study
from .wording import described, length_units, scale_of

# The gains, in the uncertainty and in the error of a new reading, that are worth going out for.
_WORTHWHILE = (0.05, 0.01)
_NAMED_GROUPS = 5


class Verdicts(Verdict):
    """The judgements in a report on `model`, which was learnt from `study`."""

    def __init__(self, study: Study, model: Model) -> None:
        rows = ("row", range(1, len(study.y) + 1)) if study.lines is None else ("line", study.lines)
        names = Names(study.inputs, study.target, length_units(study), *rows)
        super().__init__(model.evidence, names)
        self._model = model
        self._study = study
        self._scale = scale_of(study, model)

    def _cautions(self) -> Iterator[str]:
        if far := far_groups(self._study, self._model):
            more = f" and {len(far) - _NAMED_GROUPS:,} more" if far[_NAMED_GROUPS:] else ""
            yield (
                "Do not rely on the average of a group that is too far from the data to be tested: "
                f"{', '.join(far[:_NAMED_GROUPS])}{more}."
            )
        yield from super()._cautions()

    @property
    def on_error(self) -> str:
        """Sentences on the error to expect, beside the errors of two plain guesses."""
        target = self._study.target
        lead = "The trials gave" if self._is_far or self._faults else "Expect"
        text = (
            f"{lead} an error of about {short(self.error)} in {target} (root mean square). "
            f"Copying the nearest row gives {short(self.error_of_nearest)}, and always guessing "
            f"the average gives {short(self.error_of_average)}."
        )
        if not self._model.readings.transform.is_linear:
            on_scale = self._forecasts.rmse * self._model.fitted.optimism
            text += f" In {self._scale}, the error is {on_scale:.2g}."
        if self._lacks_a_term:
            text += " At your places it may be much larger."
        elif self.explains_nothing:
            text += f" {self._on_lack_of_skill()}"
        elif self.error > self.error_of_nearest:
            text += " The model does no better than the nearest row, and adds only its intervals."
        return text + self._on_places()

    def _on_places(self) -> str:
        """A caveat if the trials are a poor guide to the wanted places, or else an empty string."""
        trials = self._model.validation
        if self._is_far:
            return (
                f" However, {trials.too_far:.0%} of your places are farther from the data than "
                "any trial could be. There the error may be much larger."
            )
        measured = np.mean(trials.place_distances == 0)
        if measured > MOSTLY:
            return (
                " That is for a place with no row, since a trial hides every row at its place. But "
                f"{measured:.0%} of your places have been measured, and there it may be smaller."
            )
        return ""

    @property
    def on_intervals(self) -> str:
        """Sentences on whether to trust the 95% intervals."""
        count = len(self._forecasts.truth)
        share = self.covered / count
        text = f"The 95% intervals held {self.covered:,} of {count:,} hidden rows, or {share:.1%}. "
        needed = np.quantile(np.abs(self._forecasts.z_scores), 0.95) / INTERVAL_WIDTH
        if self.explains_nothing:
            text += "But intervals around the plain average could too, so that is no success."
        elif self.covered < self.fewest:
            text += "They are a little narrow" if share >= LEAST_COVERAGE else "Do not trust them"
            text += f": they would have to be {needed:.2f} times as wide."
        elif self._lacks_a_term:
            text += (
                "Do not count on that at your places, since the model lacks what the data shows."
            )
        elif self.covered > self.most:
            text += f"They are cautious: {needed:.2f} times their width would have been enough."
        elif self._tried_places < FEW_TRIALS:
            text += "That is within chance of 95%, but so few places prove little."
        elif self._is_far or self._is_forecast:
            text += "That is within chance of 95%."
        else:
            text += "That is within chance of 95%, so they can be trusted on average."
        if self._is_far:
            text += " At your farthest places they are untested."
        return text

    def on_plan(self, asked: int, made: int, before: float, after: float) -> str:
        """What `made` new readings gain, from the mean variance `before` and `after` them."""
        noise = self._model.noise_std**2
        gain = 1 - np.sqrt(after / before) if before else 0
        gain_for_readings = 1 - np.sqrt((after + noise) / (before + noise))
        places = "this place" if made == 1 else f"these {made} places"
        text = (
            f"Measuring at {places} would lower the typical uncertainty in {self._scale} by "
            f"{gain:.1%}, and the error in predicting a new reading by {gain_for_readings:.1%}."
        )
        if gain < _WORTHWHILE[0] or gain_for_readings < _WORTHWHILE[1]:
            more = "one more reading" if made == 1 else f"{made} more readings"
            text += f" So {more} would change little."
        if self._failure():
            text += " These figures come from a model that should not be used."
        if made < asked:
            text += f" You asked for {asked:,}, but the report can propose only {made} here."
        return text

    @property
    def on_model(self) -> str:
        """A description of the chosen model, in the reader's units."""
        return described(self._study, self._model)

    @property
    def on_data(self) -> list[str]:
        """Remarks on skew, outliers and a pile of rows at the lowest value, if there are any."""
        return [remark.text for remark in self._remarks if remark.text]
