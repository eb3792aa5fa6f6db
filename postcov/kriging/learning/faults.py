"""Whether the chosen model applies where it is wanted, and if not, what it probably lacks."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree
from scipy.special import betainc, chdtri

from ..._base.arrays import CACHED_ENTRIES, Array, blocks
from ..._base.factor import Factor
from ..._base.geometry import SAMPLE_SIZE, distance_to, spread_sample
from ...exact.kernels import FAMILIES, noisy_matrix
from .fitting import NOISE_RANGE, Candidate, refitted
from .prediction import Kriging
from .readings import Readings
from .trials import Forecasts, Trials
from .vecchia import LARGEST_EXACT_FIT

#: The probability of a false alarm from each test.
CHANCE = 0.01
#: A 95% interval that holds less often than this misleads.
LEAST_COVERAGE = 0.9
#: The smallest share of the places that is too large to ignore.
MANY_PLACES = 0.1
# An error that is this share of another adds 5% to it, and can be passed over.
_SLIGHT = 1 / 3
_WIDE_GAP = 4  # a place is in a wide gap if it is this many typical steps from an input's values
_CYCLES = (2, 2000)  # the fewest and the most cycles of a season that are sought in the data's span
_STEPS_PER_CYCLE = 4
_FINE_STEPS = 51  # frequencies tried within half a cycle of the best one
# Slow wandering passes for a trend, so its test is ten times as strict.
_CHANCE_OF_TREND = CHANCE / 10
_PLAIN_TREND = 0.8  # a line that explains this share of the variance is a trend without a test


class Season(NamedTuple):
    input: int
    #: The period in that input's units, or in km for a longitude or a latitude.
    period: float


@dataclass(frozen=True)
class Faults:
    """What was found wrong with a model. As a condition, it is true if anything was."""

    #: The share of the trials that the 95% intervals held, if that is clearly too few.
    coverage: float | None = None
    #: An input along which the values drift, in a way that the model would miss at the places.
    trend: int | None = None
    season: Season | None = None

    def __bool__(self) -> bool:
        return self != Faults()


def _is_too_narrow(coverage: float, independent: float) -> bool:
    held = coverage * independent
    return coverage < LEAST_COVERAGE and betainc(independent - held, held + 1, 0.05) < CHANCE


class _Whitener:
    """Generalised least squares with a constant mean, under a model's covariance at `points`."""

    def __init__(self, points: Array, fitted: Candidate) -> None:
        mapped = points @ fitted.matrix.T
        matrix = fitted.variance * noisy_matrix(FAMILIES[fitted.family], mapped, fitted.noise)
        self._factor = Factor(matrix, definite=True)
        (constant,) = self._factor.whiten_rows(np.ones((1, len(mapped))))
        self._constant = constant / np.linalg.norm(constant)

    def _whitened(self, terms: Array) -> Array:
        """Each row of `terms` whitened, less its projection on the constant mean."""
        whitened = self._factor.whiten_rows(terms.copy())
        return whitened - np.outer(whitened @ self._constant, self._constant)

    def fit(self, terms: Array, values: Array) -> tuple[Array, Array]:
        """The coefficients and the χ² of each set of k `terms`, of shape (sets, k, rows)."""
        whitened = self._whitened(terms.reshape(-1, terms.shape[-1])).reshape(terms.shape)
        products = whitened @ self._whitened(values[None])[0]
        inverses = np.linalg.pinv(whitened @ whitened.transpose(0, 2, 1), rcond=1e-8)
        coefficients = np.einsum("sij,sj->si", inverses, products)
        return coefficients, np.sum(coefficients * products, axis=1)


class _TrendAndSeason:
    """The tests for a trend and a season in `values`, along one coordinate of `points`."""

    def __init__(self, points: Array, values: Array, coordinate: int, fitted: Candidate) -> None:
        self._along = along = points[:, coordinate]
        self.line = line = np.polynomial.Polynomial.fit(along, values, 1)
        level = values - line(along)
        self.scatter = level.std()
        # The model has mistaken any trend for a long bandwidth, so refit it to detrended values.
        model = refitted(fitted, points, level) if self.scatter > NOISE_RANGE[0] else fitted
        self._whitener = _Whitener(points, model)
        self._values = values
        self._level = level
        self._is_plain = level.var() < (1 - _PLAIN_TREND) * values.var()

    @property
    def has_trend(self) -> bool:
        _, (evidence,) = self._whitener.fit(self._along[None, None], self._values)
        return self._is_plain or evidence > chdtri(1, _CHANCE_OF_TREND)

    def season(self, distinct: int) -> tuple[float, float]:
        """The period and the deviation of the largest significant wave (deviation 0 if none)."""
        cycles = np.arange(_CYCLES[0], min(distinct / 2, _CYCLES[1]), 1 / _STEPS_PER_CYCLE)
        if len(cycles) == 0:
            return 0, 0
        deviations, evidence = self._waves(cycles)
        deviations *= evidence > chdtri(2, CHANCE / len(cycles))
        nearby = cycles[deviations.argmax()] + np.linspace(-0.5, 0.5, _FINE_STEPS)
        return np.ptp(self._along) / nearby[self._waves(nearby)[1].argmax()], deviations.max()

    def _waves(self, cycles: Array) -> tuple[Array, Array]:
        """The deviation and the χ² of the best wave with each number of `cycles` in the data."""
        turns = 2 * np.pi * self._along / np.ptp(self._along)
        fits = []
        for cut in blocks(len(cycles), CACHED_ENTRIES // len(turns)):
            angles = np.outer(cycles[cut], turns)
            waves = np.stack([np.cos(angles), np.sin(angles)], axis=1)
            fits.append(self._whitener.fit(waves, self._level))
        coefficients, evidence = map(np.concatenate, zip(*fits, strict=True))
        return np.linalg.norm(coefficients, axis=1) / np.sqrt(2), evidence


def _wave(period: float, phase: float, along: Array) -> Array:
    return np.cos(2 * np.pi * along / period + phase)


def _reach(rows: Array, places: Array) -> float:
    """How far the places typically lie from any row along one input, or 0 if few are far."""
    levels = np.unique(rows)
    if len(levels) == 1:
        return 0
    distances = distance_to(KDTree(levels[:, None]), places[:, None])
    is_beyond = (places < levels[0]) | (places > levels[-1])
    is_far = is_beyond | (distances > _WIDE_GAP * np.median(np.diff(levels)))
    return float(np.median(distances[is_far])) if is_far.mean() >= MANY_PLACES else 0


def find_faults(
    readings: Readings, wanted: Array | None, fitted: Candidate, trials: Trials, found: Forecasts
) -> Faults:
    """Test the intervals' coverage, and seek a trend or a season if places are far from rows."""
    coverage = found.coverage if _is_too_narrow(found.coverage, trials.independent) else None
    if wanted is None:
        return Faults(coverage)
    wanted = spread_sample(wanted, SAMPLE_SIZE)
    points = readings.points[:LARGEST_EXACT_FIT]
    values = readings.values[:LARGEST_EXACT_FIT]
    error = found.rmse / readings.scale

    def miss(term: Callable[[Array], Array], coordinate: int) -> float:
        """The root mean square error with which the model would predict this term alone."""
        S, X = readings.points @ fitted.matrix.T, wanted @ fitted.matrix.T
        known = term(readings.points[:, coordinate])
        kriging = Kriging(FAMILIES[fitted.family], S, known, fitted.noise, progress=False)
        return float(np.sqrt(np.mean((kriging(X).mean - term(wanted[:, coordinate])) ** 2)))

    trend = season = None
    for coordinate, (rows, places) in enumerate(zip(readings.points.T, wanted.T, strict=True)):
        column = readings.space.input_of(coordinate)
        reach = _reach(rows, places)
        if column is None or not reach or not np.ptp(points[:, coordinate]):
            continue
        course = _TrendAndSeason(points, values, coordinate, fitted)
        rise = abs(course.line.deriv()(0)) * reach
        if course.has_trend and miss(course.line, coordinate) > _SLIGHT * max(error, rise):
            trend = column
        period, swing = course.season(len(np.unique(rows)))
        if swing > _SLIGHT * min(error, course.scatter):
            waves = [partial(_wave, period, phase) for phase in (0, np.pi / 2)]
            if np.linalg.norm([miss(wave, coordinate) for wave in waves]) > _SLIGHT:
                season = Season(column, period)
    return Faults(coverage, trend, season)
