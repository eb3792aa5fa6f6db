"""The candidate models, each at the parameters that the likelihood and the prior prefer."""

from collections.abc import Iterator
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass, replace
from itertools import product

import numpy as np
from scipy.optimize import minimize

from ..._base.arrays import Array
from ..._base.geometry import SAMPLE_SIZE, distinct, typical_spacing
from ..._base.threads import blas_threads
from ...exact.kernels import FAMILIES
from .prior import Prior, row_weight
from .space import Shape
from .vecchia import LARGEST_EXACT_FIT, Vecchia

#: The range of τ/σ. The floor keeps every matrix clear of singular, so no jitter is ever needed.
NOISE_RANGE = (1e-4, 1e2)
# The range of log(spread/bandwidth): from an input that hardly matters, to no two rows correlated.
_STRETCH_RANGE = (-10.0, 14.0)
_SHEAR_RANGE = (-3.0, 3.0)  # which lets one bandwidth be 400 times the other
# The likelihood often has two optima: one takes the fine detail for signal, and one for noise.
_TRIAL_NOISES = (0.03, 0.5)
_TRIAL_BANDWIDTHS = 6
_OPTIMISER_OPTIONS = {"ftol": 1e-7, "gtol": 1e-4, "maxiter": 100}  # far below the sampling error
# The terms and neighbours of Vecchia's likelihood: for comparing models, and for the chosen one.
_SEARCH_EFFORT = (3000, 20)
# The final fit also treats as many rows exactly as small data has, so one more row changes little.
_FINAL_EFFORT = (24_000, 30, LARGEST_EXACT_FIT)
_CURVATURE_STEP = 0.05  # the finite-difference step in a log parameter: far above rounding error
_PILOT = "matern32"  # of middling smoothness, so it finds the directions of any field


@dataclass(frozen=True, eq=False)
class Candidate:
    """A family and a shape, fitted to values whose deviation is 1."""

    family: str
    shape: Shape
    #: The linear map to coordinates in which the bandwidth is 1 in every direction.
    matrix: Array
    #: The ratio τ/σ of the noise's standard deviation to the signal's.
    noise: float
    mean: float
    variance: float
    #: How many rows' densities the likelihood evaluated.
    terms: int
    #: −2 log of the evidence, up to a constant. Only the models that are compared have it.
    information: float = np.nan

    @property
    def parameters(self) -> int:
        return len(self.shape.generators) + 3  # with the mean, σ and τ

    @property
    def optimism(self) -> float:
        """Akaike's first-order ratio of the errors on new rows to the errors on fitted rows."""
        return 1 + self.parameters / self.terms


#: A linear map and a ratio τ/σ, from which the optimiser starts.
_Start = tuple[Array, float]


class _Fit:
    """The most probable parameters of one family in one shape, and their `cost`."""

    def __init__(self, likelihood: Vecchia, family: str, shape: Shape, start: _Start) -> None:
        self._likelihood = likelihood
        self._family = family
        self._shape = shape
        self._prior = Prior(shape)
        self._rows = likelihood.terms * row_weight(likelihood.values)
        ranges = [_STRETCH_RANGE if each.trace() else _SHEAR_RANGE for each in shape.generators]
        limits = np.array([*ranges, np.log(NOISE_RANGE)])
        logs = np.append(shape.nearest_to(start[0]), np.log(start[1])).clip(*limits.T)
        self._best = minimize(self._cost, logs, jac=True, bounds=limits, options=_OPTIMISER_OPTIONS)
        self.cost = self._best.fun
        self.matrix = shape.matrix(self._best.x[:-1])
        self.noise = float(np.exp(self._best.x[-1]))

    def _cost(self, logs: Array) -> tuple[float, Array]:
        """−log of the likelihood times the prior, per row, and its gradient."""
        shape = self._shape
        found = self._likelihood(FAMILIES[self._family], shape.matrix(logs[:-1]), np.exp(logs[-1]))
        by_map, by_noise = found.slopes()
        slopes = np.append(np.tensordot(shape.slopes(logs[:-1]), by_map), by_noise)
        doubt, pull = self._prior(logs)
        return found.cost + doubt / self._rows, slopes + pull / self._rows

    def information(self) -> float:
        best = self._best
        steps = _CURVATURE_STEP * np.eye(len(best.x))
        changes = np.array([self._cost(best.x + step)[1] - best.jac for step in steps])
        curvature = self._rows * changes / _CURVATURE_STEP
        return 2 * self._rows * self.cost + self._prior.charge(curvature)

    def candidate(self) -> Candidate:
        best = self._likelihood(FAMILIES[self._family], self.matrix, self.noise)
        fitted = (self.matrix, self.noise, best.mean, best.variance)
        return Candidate(self._family, self._shape, *fitted, self._likelihood.terms)


def refitted(model: Candidate, points: Array, values: Array) -> Candidate:
    """The same family and shape, fitted to other values, or with more of the likelihood's terms."""
    likelihood = Vecchia(points, values, model.matrix, *_FINAL_EFFORT)
    with _threads(len(points)):
        return _Fit(likelihood, model.family, model.shape, (model.matrix, model.noise)).candidate()


def _threads(rows: int) -> AbstractContextManager[None]:
    """On a small matrix, the threads of BLAS lose more time in waiting than they save."""
    return blas_threads(1) if rows <= LARGEST_EXACT_FIT else nullcontext()


class Search:
    """Fits models to `values`, whose deviation is 1, at `points` in a random order."""

    def __init__(self, points: Array, values: Array, shapes: list[Shape]) -> None:
        self._points = points
        self._values = values
        self._shapes = shapes
        # Which rows are near depends on the bandwidths, so a pilot fit comes first.
        self._likelihood = self._in_metric(np.diag(1 / shapes[-1].units))
        units = {tuple(shape.units / shape.units.max()) for shape in shapes}
        with _threads(len(points)):
            starts = [self._scan(_PILOT, np.diag(1 / np.array(each))) for each in sorted(units)]
            pilots = [_Fit(self._likelihood, _PILOT, shapes[-1], start) for start in starts]
        #: The map in which all models' neighbours and distances are measured.
        self.metric = min(pilots, key=lambda pilot: pilot.cost).matrix
        self._likelihood = self._in_metric(self.metric)

    def candidates(self, family: str) -> Iterator[Candidate]:
        """Fit `family` in each shape. A richer shape starts no worse than the last one ended."""
        simpler: list[_Start] = []
        for shape in self._shapes:
            with _threads(len(self._points)):
                if shape.rotates:  # from no rotation at all
                    start = simpler[0]
                else:
                    start = self._scan(family, shape.matrix(shape.nearest_to(self.metric)), simpler)
                fit = _Fit(self._likelihood, family, shape, start)
                candidate = replace(fit.candidate(), information=fit.information())
            simpler = [(candidate.matrix, candidate.noise)]
            yield candidate

    def _in_metric(self, metric: Array) -> Vecchia:
        return Vecchia(self._points, self._values, metric, *_SEARCH_EFFORT)

    def _scan(self, family: str, matrix: Array, rivals: list[_Start] | None = None) -> _Start:
        """The best start among `rivals` and `matrix` at bandwidths from spacing to extent."""
        mapped = self._points[:SAMPLE_SIZE] @ matrix.T
        extent = np.linalg.norm(np.ptp(mapped, axis=0))
        spacing = typical_spacing(distinct(mapped))
        spacing *= (len(mapped) / len(self._points)) ** (1 / min(mapped.shape[1], 2))
        bandwidths = np.geomspace(2 * spacing, extent, _TRIAL_BANDWIDTHS)
        starts = [(matrix / rho, noise) for rho, noise in product(bandwidths, _TRIAL_NOISES)]
        return min(
            [*starts, *(rivals or [])],
            key=lambda start: self._likelihood(FAMILIES[family], *start).cost,
        )
