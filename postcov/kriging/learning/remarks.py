"""What in a reader's values does not suit a Gaussian process: skew, outliers and a floor."""

from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree
from scipy.special import ndtri
from scipy.stats import skew

from ..._base.arrays import Array, Indices
from ..._base.geometry import nearest
from .evidence import Evidence
from .faults import CHANCE
from .names import Names
from .trials import INTERVAL_WIDTH, Forecasts, Trials
from .vecchia import LARGEST_EXACT_FIT

_SKEWED = 1.0  # the usual bar for a strong skew. The exponential distribution has 2.
_NOTICEABLE = 0.01  # the share of the intervals below zero that is worth a remark
_SUSPECTS = 500  # the rows of large data that are tried as outliers
_COMPARED_NEIGHBOURS = 9
_PILED_UP = 0.2  # the share of the rows at the lowest value that suggests a floor
_HARMFUL = 0.1  # the share of the squared errors at which outliers widen the intervals by 5%


class Remark(NamedTuple):
    text: str = ""
    #: A brief form of `text`, if the remark is a reason for care.
    caution: str = ""


def in_units(evidence: Evidence, forecasts: Forecasts) -> Array:
    """The expected readings in y's units, from `forecasts` whose deviations include the noise."""
    transform = evidence.readings.transform
    mean = np.maximum(forecasts.mean, transform.least)
    return transform.expected(mean, forecasts.deviation**2, noise=0)


def on_floor(evidence: Evidence) -> Remark:
    lowest = evidence.readings.y.min()
    share = np.mean(evidence.readings.y == lowest)
    if share <= _PILED_UP or (lowest == 0 and not evidence.readings.transform.is_linear):
        return Remark()
    pile = f"{share:.0%} of the rows are exactly {lowest:g}"
    remedy = " Set transform to sqrt, which keeps it from going below 0." if lowest == 0 else ""
    return Remark(
        f"{pile}, the lowest value, as with dry days or a detection limit. The model knows of no "
        f"such floor, and may predict below it.{remedy}",
        f"{pile}, and the model may predict less than that.{remedy}",
    )


def on_skew(evidence: Evidence, names: Names) -> Remark:
    values = evidence.readings.values
    skewness = skew(values)
    # One or two wild rows skew any data, and they are left to `on_outliers`.
    trimmed = values.clip(*np.quantile(values, [0.01, 0.99], method="nearest"))
    if not evidence.readings.transform.is_linear or abs(skewness) < _SKEWED or not np.ptp(trimmed):
        return Remark()
    if abs(skew(trimmed)) < _SKEWED:
        return Remark()
    tail = "high" if skewness > 0 else "low"
    text = (
        f"{names.target} is skewed, with a long tail of {tail} values (its skewness is "
        f"{skewness:.1f}), but the model's intervals are symmetric."
    )
    found = evidence.validation.chosen.forecasts
    negative = np.mean(found.mean < INTERVAL_WIDTH * found.deviation)
    lowest = evidence.readings.y.min()
    if lowest >= 0 and negative > _NOTICEABLE:
        text += f" In the trials {negative:.0%} of them went below zero, although no row does."
    remedy = ""
    if skewness > 0 and lowest > 0:
        remedy = " Try its logarithm: set transform to log."
    elif skewness > 0 and lowest == 0:
        remedy = " Try its square root: set transform to sqrt."
    caution = f"The values have a long tail, so the intervals are too narrow where they are {tail}."
    return Remark(text + remedy, caution + remedy)


def _suspects(values: Array, mapped: Array) -> Indices:
    """The rows to test as outliers: all, or in large data those least like their neighbours."""
    if len(values) <= LARGEST_EXACT_FIT:
        return np.arange(len(values))
    _, near = nearest(KDTree(mapped, balanced_tree=False), mapped, _COMPARED_NEIGHBOURS)
    return np.argsort(-np.abs(values - np.median(values[near], axis=1)))[:_SUSPECTS]


def on_outliers(evidence: Evidence, names: Names) -> Remark:
    readings = evidence.readings
    mapped = readings.points @ evidence.fitted.matrix.T
    trials = Trials(mapped, None, _suspects(readings.values, mapped))
    found = trials.forecasts(evidence.fitted, readings.points, readings.values)
    z_scores = np.abs(found.z_scores)
    wild = z_scores[z_scores > -ndtri(CHANCE / 2 / len(mapped))]
    if not (count := len(wild)):
        return Remark()
    worst = z_scores.argmax()
    row = readings.order[trials.rows[worst]]
    where = names.row(row)
    expected = in_units(evidence, found.rescaled(readings.centre, readings.scale))[worst]
    many = f"At least {count:,}" if len(z_scores) < len(mapped) else f"{count:,}"
    lead = f"{many} rows are outliers. The worst is" if count > 1 else "There is an outlier,"
    text = (
        f"{lead} on {where}: {readings.y[row]:.6g}, where the other rows predict "
        f"{expected:.4g}, which is {z_scores[worst]:.0f} standard deviations away. Every row "
        "was kept. Correct or remove any that is a mistake, since it widens the intervals "
        "everywhere."
    )
    is_harmful = wild @ wild > _HARMFUL * len(mapped)
    return Remark(text, f"Outliers sway the model: check {where} first." if is_harmful else "")
