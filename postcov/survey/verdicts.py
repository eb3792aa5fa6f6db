"""What a model's trials and its data show, in sentences for someone who has not read the book."""

from functools import cached_property

import numpy as np
from scipy.spatial import KDTree
from scipy.special import ndtri
from scipy.stats import binom, skew

from .._base.arrays import Array, Indices
from .._base.geometry import distinct, nearest
from ..learning.fitting import NOISE_RANGE
from ..learning.model import Model
from ..learning.scores import is_clearly_positive
from ..learning.trials import INTERVAL_WIDTH, Forecasts, Trials
from ..learning.vecchia import LARGEST_EXACT_FIT
from .study import Study

_CHANCE = 0.01  # of a false alarm, from the count of covered rows or from the search for outliers
_FEW_TRIALS = 50  # below this, the fit has shaped the trials too much for them to test it
_NEARLY_COVERED = 0.9
_USELESS = 0.95  # of the error of guessing the average
_MANY_TOO_FAR = 0.1
_SKEWED = 1.0  # the usual bar for a strong skew. The exponential distribution has 2.
_NOTICEABLE = 0.01  # of the intervals
_SUSPECTS = 500  # the rows of large data that are tried as outliers
_COMPARED_NEIGHBOURS = 9
_FAR_BEYOND = 10  # times the data's extent, at which a bandwidth is as good as infinite
_MOSTLY = 0.5
_PILED_UP = 0.2  # of the rows, at the lowest value
# The gains, in the uncertainty and in the error of a new reading, that are worth going out for.
_WORTHWHILE = (0.05, 0.01)


def short(value: float) -> str:
    """Three significant digits, with no exponent at everyday sizes."""
    return f"{value:,.0f}" if 1000 <= abs(value) < 1e9 else f"{value:.3g}"


def _root_mean_square(errors: Array) -> float:
    return float(np.hypot.reduce(errors) / np.sqrt(len(errors)))


class Verdicts:
    """The judgements in a report on `model`, which was learnt from `study`.

    Examples
    --------
    >>> import postcov as pc
    >>> study = pc.survey.Study.load()
    >>> verdicts = pc.survey.Verdicts(study, pc.learn(study.S, study.y, kernel="exponential"))
    >>> verdicts.explains_nothing, verdicts.error < verdicts.error_of_nearest
    (False, True)
    """

    def __init__(self, study: Study, model: Model) -> None:
        self._study = study
        self._model = model
        trials = model.validation
        self._forecasts = trials.chosen.forecasts
        truth = study.y[trials.rows]
        #: Each trial's prediction in the target's units.
        self.predicted = self._in_units(self._forecasts)
        #: The root mean square error to expect. Those of two plain guesses follow.
        self.error = _root_mean_square(truth - self.predicted) * float(model.fitted.optimism)
        self.error_of_nearest = _root_mean_square(truth - study.y[trials.nearest])
        self.error_of_average = _root_mean_square(truth - study.y.mean())
        #: The trials whose interval held the reading, and the range that chance allows for that.
        self.covered = round(self._forecasts.coverage * len(truth))
        self.fewest, self.most = map(int, binom.interval(1 - _CHANCE, len(truth), 0.95))
        self.explains_nothing = self._explains_nothing()
        self._is_far = trials.too_far > _MANY_TOO_FAR
        self._tried_places = len(distinct(study.S[trials.rows]))

    def _in_units(self, forecasts: Forecasts) -> Array:
        if self._model.readings.is_log:
            return np.exp(forecasts.mean + forecasts.deviation**2 / 2)
        return forecasts.mean

    def _explains_nothing(self) -> bool:
        readings = self._model.readings
        found = self._forecasts.rescaled(-readings.centre / readings.scale, 1 / readings.scale)
        errors = (found.truth - found.mean) * self._model.fitted.optimism
        gains = found.truth**2 - errors**2
        is_slight = _root_mean_square(errors) > _USELESS * _root_mean_square(found.truth)
        return is_slight or not is_clearly_positive(gains)

    @property
    def on_error(self) -> str:
        """The error to expect, beside that of two plain guesses."""
        target = self._study.target
        lead = "The trials gave" if self._is_far else "Expect"
        text = (
            f"{lead} an error of about {short(self.error)} in {target} (root mean square). "
            f"Copying the nearest row gives {short(self.error_of_nearest)}, and always guessing "
            f"the average gives {short(self.error_of_average)}."
        )
        if self._model.readings.is_log:
            in_logarithm = self._forecasts.rmse * self._model.fitted.optimism
            text += f" In the logarithm of {target}, the error is {in_logarithm:.2g}."
        if self.explains_nothing:
            text += f" {self._on_failure()}"
        elif self.error > self.error_of_nearest:
            text += " The model does no better than the nearest row, and adds only its intervals."
        return text + self._on_places()

    def _on_failure(self) -> str:
        if self.error < _USELESS * self.error_of_average:
            return (
                "The model's lead over the average could be chance, so do not rely on its map. "
                "More rows would settle it."
            )
        lead = "The model explains nothing that can be told from chance"
        if self._outliers:
            return f"{lead}, but one outlier can cause that. Look first at the one named below."
        return (
            f"{lead}: at these distances, the inputs do not predict {self._study.target}. Do not "
            "rely on its map. Look for other inputs, or for closer rows."
        )

    def _on_places(self) -> str:
        """Where the trials are a poor guide to the wanted places."""
        trials = self._model.validation
        if self._is_far:
            return (
                f" However, {trials.too_far:.0%} of your places are farther from the data than "
                "any trial could be. There the error may be much larger."
            )
        measured = np.mean(trials.place_distances == 0)
        if measured > _MOSTLY:
            return (
                " That is for a place with no row, since a trial hides every row at its place. But "
                f"{measured:.0%} of your places have been measured, and there it may be smaller."
            )
        return ""

    @property
    def on_intervals(self) -> str:
        """Whether to trust the 95% intervals."""
        count = len(self._forecasts.truth)
        share = self.covered / count
        text = f"The 95% intervals held {self.covered:,} of {count:,} hidden rows, or {share:.1%}. "
        needed = np.quantile(np.abs(self._forecasts.z_scores), 0.95) / INTERVAL_WIDTH
        if self.explains_nothing:
            text += "But intervals around the plain average could too, so that is no success."
        elif self.covered < self.fewest:
            text += "They are a little narrow" if share >= _NEARLY_COVERED else "Do not trust them"
            text += f": they would have to be {needed:.2f} times as wide."
        elif self.covered > self.most:
            text += f"They are cautious: {needed:.2f} times their width would have been enough."
        elif self._tried_places < _FEW_TRIALS:
            text += "That is within chance of 95%, but so few places prove little."
        elif self._is_far:
            text += "That is within chance of 95%."
        else:
            text += "That is within chance of 95%, so they can be trusted on average."
        if self._is_far:
            text += " At your farthest places they are untested."
        return text

    def on_plan(self, asked: int, made: int, before: float, after: float) -> str:
        """Return what `made` new readings gain, from the mean variance `before` and `after` them.

        Returns
        -------
        str
            One to four sentences.

        Examples
        --------
        >>> import postcov as pc
        >>> study = pc.survey.Study.load()
        >>> verdicts = pc.survey.Verdicts(study, pc.learn(study.S, study.y, kernel="exponential"))
        >>> verdicts.on_plan(asked=3, made=3, before=400, after=100).split(",")[0]
        'Measuring at these 3 places would lower the typical uncertainty in height by 50.0%'
        """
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
        if self.explains_nothing:
            text += " These figures come from a model that did not pass its trials."
        if made < asked:
            text += f" You asked for {asked:,}, but the report can propose only {made} here."
        return text

    @property
    def _scale(self) -> str:
        target = self._study.target
        return f"the logarithm of {target}" if self._model.readings.is_log else target

    @property
    def on_model(self) -> str:
        """The model that was chosen, in the reader's units."""
        model = self._model
        text = (
            f"Of {len(model.validation.scores)} compared, the chosen model is the {model.family} "
            f"kernel with {model.shape}. {self._bandwidths()} Far from every row, its prediction "
            f"of {self._scale} returns to {model.prior_mean:.5g}, with an uncertainty of "
            f"{short(model.kernel.variance**0.5)}. A reading's noise has a standard deviation of "
            f"{short(model.noise_std)}."
        )
        if model.noise_std < 2 * NOISE_RANGE[0] * model.kernel.variance**0.5:
            text += " That is about the least noise that is tried, so there may be none."
        return text

    def _bandwidths(self) -> str:
        model = self._model
        study = self._study
        lead = "The bandwidth, over which values stay alike, is"
        words = [" days" if is_date else "" for is_date in study.is_date]
        words[: 2 * study.degrees] = [" km"] * 2 * study.degrees
        extents = np.ptp(model.readings.points, axis=0)
        extents = np.delete(extents, 2) if study.degrees else extents
        parts = [
            f"{short(width)}{unit} in {name}"
            if width < _FAR_BEYOND * extent
            else f"far more than the range of {name}"
            for width, unit, name, extent in zip(
                model.bandwidths, words, study.inputs, extents, strict=True
            )
        ]
        if model.shape in ("one bandwidth", "one bandwidth on the sphere"):
            shared = 2 if study.degrees else len(parts)
            width = model.bandwidths[0]
            is_finite = width < _FAR_BEYOND * extents[:shared].max()
            whole = "far more than the extent of the data"
            parts[:shared] = [f"{short(width)}{words[0]}" if is_finite else whole]
        elif model.fitted.shape.rotates:
            _, stretches, directions = np.linalg.svd(model.matrix[:2, :2])
            angle = np.degrees(np.arctan2(*directions[1, ::-1])) % 180
            axis = "east" if study.degrees else f"the {study.inputs[0]} axis"
            parts[:2] = [
                f"{short(1 / stretches[1])}{words[0]} along a line at {angle:.0f}° anticlockwise "
                f"from {axis}, and {short(1 / stretches[0])}{words[0]} across it"
            ]
        return f"{lead} {'; '.join(parts)}."

    @property
    def on_data(self) -> list[str]:
        """Skew, outliers and a pile of rows at the lowest value, if there are any."""
        return [text for text in (self._on_skew(), self._outliers, self._on_floor()) if text]

    def _on_floor(self) -> str:
        y = self._study.y
        share = np.mean(y == y.min())
        if share <= _PILED_UP:
            return ""
        return (
            f"{share:.0%} of the rows are exactly {y.min():g}, the lowest value, as with dry days "
            "or a detection limit. The model knows of no such floor, and may predict below it."
        )

    def _on_skew(self) -> str:
        readings = self._model.readings
        y = self._study.y
        skewness = skew(readings.values)
        # One or two wild rows skew any data, and they are the business of the next check.
        trimmed = readings.values.clip(
            *np.quantile(readings.values, [0.01, 0.99], method="nearest")
        )
        if readings.is_log or abs(skewness) < _SKEWED or not np.ptp(trimmed):
            return ""
        if abs(skew(trimmed)) < _SKEWED:
            return ""
        tail = "high" if skewness > 0 else "low"
        text = (
            f"{self._study.target} is skewed, with a long tail of {tail} values (its skewness is "
            f"{skewness:.1f}), but the model's intervals are symmetric."
        )
        negative = np.mean(self._forecasts.mean < INTERVAL_WIDTH * self._forecasts.deviation)
        if y.min() >= 0 and negative > _NOTICEABLE:
            text += f" In the trials {negative:.0%} of them went below zero, although no row does."
        if skewness > 0 and y.min() > 0:
            return text + " Try its logarithm: set transform to log."
        if skewness > 0:
            text += " Its logarithm would need values above 0."
        if skewness > 0 and y.min() == 0:
            text += " Try a column that holds its square root."
        return text

    def _suspects(self, mapped: Array) -> Indices:
        """Every row of small data. Of large, those least like the median of their neighbours."""
        values = self._model.readings.values
        if len(values) <= LARGEST_EXACT_FIT:
            return np.arange(len(values))
        _, near = nearest(KDTree(mapped, balanced_tree=False), mapped, _COMPARED_NEIGHBOURS)
        return np.argsort(-np.abs(values - np.median(values[near], axis=1)))[:_SUSPECTS]

    @cached_property
    def _outliers(self) -> str:
        readings = self._model.readings
        fitted = self._model.fitted
        mapped = readings.points @ fitted.matrix.T
        trials = Trials(mapped, None, self._suspects(mapped))
        found = trials.forecasts(fitted, readings.points, readings.values)
        z_scores = np.abs(found.z_scores)
        count = np.sum(z_scores > -ndtri(_CHANCE / 2 / len(mapped)))
        if not count:
            return ""
        worst = z_scores.argmax()
        row = readings.order[trials.rows[worst]]
        lines = self._study.lines
        where = f"row {row + 1}" if lines is None else f"line {lines[row]}"
        expected = self._in_units(found.rescaled(readings.centre, readings.scale))[worst]
        many = f"At least {count:,}" if len(z_scores) < len(mapped) else f"{count:,}"
        lead = f"{many} rows are outliers. The worst is" if count > 1 else "There is an outlier,"
        return (
            f"{lead} on {where}: {self._study.y[row]:.6g}, where the other rows predict "
            f"{expected:.4g}, which is {z_scores[worst]:.0f} deviations away. Every row was kept. "
            "Correct or remove any that is a mistake, since it widens the intervals everywhere."
        )
