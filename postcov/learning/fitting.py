"""The candidate models, each at the parameters that the likelihood prefers."""

from collections.abc import Iterator
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass
from itertools import product

import numpy as np
from scipy.optimize import minimize

from .._base.arrays import Array
from .._base.geometry import SAMPLE_SIZE, distinct, typical_spacing
from .._base.threads import blas_threads
from ..kernels import FAMILIES
from .space import Shape
from .vecchia import LARGEST_EXACT_FIT, Vecchia

#: Of τ/σ. The floor keeps every matrix clear of singular, so no jitter is ever needed.
NOISE_RANGE = (1e-4, 1e2)
# Of the logarithm of spread/bandwidth: from an input that hardly matters, to none alike.
_STRETCH_RANGE = (-7.0, 14.0)
_SHEAR_RANGE = (-3.0, 3.0)  # which lets one bandwidth be 400 times the other
# The likelihood often has two optima: one takes the fine detail for signal, and one for noise.
_TRIAL_NOISES = (0.03, 0.5)
_TRIAL_BANDWIDTHS = 6
_OPTIMISER_OPTIONS = {"ftol": 1e-7, "gtol": 1e-4, "maxiter": 100}  # far below the sampling error
# The terms and neighbours of Vecchia's likelihood: for comparing models, and for the chosen one.
_SEARCH_EFFORT = (3000, 20)
_FINAL_EFFORT = (24_000, 30)
_ROWS_PER_PARAMETER = 3  # with fewer, a fit can follow every row by chance
_PILOT = "matern32"  # of middling smoothness, so it finds the directions of any field


def _parameters(shape: Shape) -> int:
    return len(shape.generators) + 3  # with the mean, σ and τ


def affordable(shapes: list[Shape], rows: int) -> list[Shape]:
    """The simplest shape, and those for which there are enough rows."""
    richer = [shape for shape in shapes[1:] if _parameters(shape) * _ROWS_PER_PARAMETER <= rows]
    return [shapes[0], *richer]


@dataclass(frozen=True, eq=False)
class Candidate:
    """A family and a shape, fitted to values whose deviation is 1."""

    family: str
    shape: Shape
    #: It takes coordinates to where the bandwidth is 1 in every direction.
    matrix: Array
    #: τ/σ.
    noise: float
    mean: float
    variance: float
    #: −log p(y) per row, over this many terms.
    cost: float
    terms: int

    @property
    def parameters(self) -> int:
        return _parameters(self.shape)

    @property
    def information(self) -> float:
        """Schwarz's criterion, whose charge for each parameter grows if there are few rows."""
        crowding = self.terms / max(self.terms - self.parameters - 1, 1)
        return 2 * self.terms * self.cost + self.parameters * np.log(self.terms) * crowding

    @property
    def optimism(self) -> float:
        """Akaike's factor, by which errors on new rows exceed those on the rows of the fit."""
        return np.sqrt((self.terms + self.parameters) / max(self.terms - self.parameters, 1))


#: A map and a noise, from which the optimiser starts.
_Start = tuple[Array, float]


def _maximised(likelihood: Vecchia, family: str, shape: Shape, start: _Start) -> Candidate:
    def cost(logs: Array) -> tuple[float, Array]:
        found = likelihood(FAMILIES[family], shape.matrix(logs[:-1]), np.exp(logs[-1]))
        by_map, by_noise = found.slopes()
        return found.cost, np.append(np.tensordot(shape.slopes(logs[:-1]), by_map), by_noise)

    ranges = [_STRETCH_RANGE if each.trace() else _SHEAR_RANGE for each in shape.generators]
    limits = np.array([*ranges, np.log(NOISE_RANGE)])
    logs = np.append(shape.nearest_to(start[0]), np.log(start[1])).clip(*limits.T)
    logs = minimize(cost, logs, jac=True, bounds=limits, options=_OPTIMISER_OPTIONS).x
    matrix = shape.matrix(logs[:-1])
    noise = float(np.exp(logs[-1]))
    best = likelihood(FAMILIES[family], matrix, noise)
    return Candidate(
        family, shape, matrix, noise, best.mean, best.variance, best.cost, likelihood.terms
    )


class Search:
    """Fits models to `values`, whose deviation is 1, at `points` in a random order."""

    def __init__(self, points: Array, values: Array, shapes: list[Shape]) -> None:
        self._points = points
        self._values = values
        self._shapes = shapes
        # Which rows are near depends on the bandwidths, so a pilot fit comes first.
        self._likelihood = self._in_metric(np.diag(1 / shapes[-1].units), _SEARCH_EFFORT)
        units = {tuple(shape.units / shape.units.max()) for shape in shapes}
        with self._threads():
            starts = [self._scan(_PILOT, np.diag(1 / np.array(each))) for each in sorted(units)]
            pilots = [_maximised(self._likelihood, _PILOT, shapes[-1], start) for start in starts]
        #: The map in which all models' neighbours and distances are measured.
        self.metric = min(pilots, key=lambda pilot: pilot.cost).matrix
        self._likelihood = self._in_metric(self.metric, _SEARCH_EFFORT)

    def candidates(self, family: str) -> Iterator[Candidate]:
        """The family in each shape. A richer one starts no worse than the one before it ended."""
        simpler: list[_Start] = []
        for shape in self._shapes:
            with self._threads():
                if shape.rotates:  # from no rotation at all
                    start = simpler[0]
                else:
                    start = self._scan(family, shape.matrix(shape.nearest_to(self.metric)), simpler)
                candidate = _maximised(self._likelihood, family, shape, start)
            simpler = [(candidate.matrix, candidate.noise)]
            yield candidate

    def finish(self, chosen: Candidate) -> Candidate:
        """The chosen model, fitted again with more of the terms if any were left out."""
        if len(self._points) <= LARGEST_EXACT_FIT:
            return chosen
        likelihood = self._in_metric(chosen.matrix, _FINAL_EFFORT)
        return _maximised(likelihood, chosen.family, chosen.shape, (chosen.matrix, chosen.noise))

    def _threads(self) -> AbstractContextManager[None]:
        """On a small matrix, the threads of BLAS lose more time in waiting than they save."""
        return blas_threads(1) if len(self._points) <= LARGEST_EXACT_FIT else nullcontext()

    def _in_metric(self, metric: Array, effort: tuple[int, int]) -> Vecchia:
        return Vecchia(self._points, self._values, metric, *effort)

    def _scan(self, family: str, matrix: Array, rivals: list[_Start] | None = None) -> _Start:
        """The best of `rivals` and of this map at bandwidths from the spacing to the extent."""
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
