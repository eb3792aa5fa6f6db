"""Awkward layouts drawn from a seed, on which the sparse covariance meets the dense answer."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

import postcov as pc
from postcov._base.arrays import Array
from postcov.exact.kernels import FAMILIES, with_scales
from postcov.kriging.learning.averaging import shares_by_group, with_curvature
from postcov.kriging.learning.prediction import Latent
from postcov.kriging.learning.transforms import TRANSFORMS

Generator = np.random.Generator


def _log_uniform(rng: Generator, low: float, high: float) -> float:
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))


def _nested(rng: Generator, count: int, dimension: int) -> Array:
    """A thin survey, with a cluster in it, and a smaller and denser cluster in that."""
    centre = rng.uniform(0.3, 0.7, dimension)
    width = _log_uniform(rng, 0.01, 0.1)
    widths = rng.choice([width, width / 5], (count, 1))
    S = centre + widths * rng.normal(size=(count, dimension))
    S[: count // 10] = rng.random((count // 10, dimension))
    return S


def _boreholes(rng: Generator, count: int, dimension: int) -> Array:
    S = rng.choice(rng.random((rng.integers(10, 60), dimension)), count)
    S[:, -1] = rng.random(count)
    return S


def _inset(rng: Generator, count: int, dimension: int) -> Array:
    """Most of the points fill a small box."""
    S = rng.random((count, dimension))
    S[count // 5 :] = rng.uniform(0.1, 0.7, dimension) + rng.uniform(0.03, 0.2) * S[count // 5 :]
    return S


def _holes(rng: Generator, count: int, dimension: int) -> Array:
    S = rng.random((2 * count, dimension))
    depth, _ = KDTree(rng.random((3, dimension))).query(S)
    return S[depth > np.median(depth)]


def _tracks(rng: Generator, count: int, dimension: int) -> Array:
    starts, ends = rng.random((2, rng.integers(3, 12), dimension))
    track = rng.integers(len(starts), size=count)
    return starts[track] + rng.random((count, 1)) * (ends - starts)[track]


LAYOUTS: dict[str, Callable[[Generator, int, int], Array]] = {
    "nested clusters": _nested,
    "boreholes": _boreholes,
    "an inset": _inset,
    "holes": _holes,
    "tracks": _tracks,
}


@dataclass(frozen=True)
class Case:
    layout: str
    kernel: pc.Kernel
    noise_std: float
    S: Array
    X: Array
    #: A group for each place, and the transform under which the groups are averaged.
    groups: Array
    transform: str

    @classmethod
    def drawn(cls, seed: int, observations: tuple[int, int], places: int) -> "Case":
        """Most places are spread evenly. The others crowd around one observation, or near any."""
        rng = np.random.default_rng(seed)
        layout = list(LAYOUTS)[seed % len(LAYOUTS)]
        dimension = int(rng.choice([1, 2, 2, 2, 3, 3, 4, 5]))
        S = LAYOUTS[layout](rng, round(_log_uniform(rng, *observations)), dimension)
        X = rng.random((places, dimension))
        few = places // 20
        X[:few] = rng.choice(S) + _log_uniform(rng, 0.02, 0.2) * (X[:few] - 0.5)
        X[few : 2 * few] = rng.choice(S, few) + 0.01 * (X[few : 2 * few] - 0.5)
        family = FAMILIES[rng.choice(list(FAMILIES))]
        kernel = with_scales(family, rho=_log_uniform(rng, 0.05, 1), variance=1)
        _, groups = KDTree(X[-30:]).query(X)
        transform = str(rng.choice(["log", "sqrt"]))
        return cls(layout, kernel, _log_uniform(rng, 0.01, 1), S, X, groups, transform)

    def __str__(self) -> str:
        count, dimension = self.S.shape
        kernel = f"{type(self.kernel).__name__} {getattr(self.kernel, 'nu', '')}".strip()
        scales = f"ρ = {self.kernel.rho:.2f}, τ = {self.noise_std:.2f}"
        return f"{self.layout}, {count} in {dimension}-D, {kernel}, {scales}"

    def _sums(self) -> dict[str, Array]:
        X = self.X
        singles = np.eye(len(X))
        tree = KDTree(X)
        regions = [np.arange(len(X)), np.flatnonzero(X[:, 0] < 0.5)]
        regions += [tree.query(x, size)[1] for size in (10, 40, 150) for x in X[:: len(X) // 20]]
        averages = np.array([singles[rows].mean(axis=0) for rows in regions])
        steps = singles - singles[tree.query(X, 2)[1][:, 1]]
        differences = np.vstack([steps, np.diff(averages, axis=0)])
        return {"single places": singles, "differences": differences, "averages": averages}

    def deviations(self, method: str) -> dict[str, Array]:
        factor = pc.CovarianceFactor(self.kernel, self.S, self.X, self.noise_std, method)
        variances = {name: factor.variance_of(sums) for name, sums in self._sums().items()}
        transform = TRANSFORMS[self.transform]
        own = variances["single places"]
        shares = shares_by_group(self.X, self.groups, None)
        mean = np.sin(6 * self.X[:, 0]).clip(0)  # zero in places, where only the curve matters
        slopes, sizes = (shares * each for each in transform.expansion(mean, own, self.noise_std))
        linear = factor.variance_of(slopes)
        latent = Latent(mean, own, shift=np.zeros_like(own))
        variances["groups"] = with_curvature(linear, factor, latent, sizes.tocsr(), transform.bend)
        # A variance below 1e-10 σ² is rounding error in either method.
        return {name: np.sqrt(each + 1e-10) for name, each in variances.items()}

    def errors(self) -> tuple[dict[str, float], bool]:
        """The largest relative error in each kind of deviation, and whether there was a warning."""
        exact = self.deviations("exact")
        with warnings.catch_warnings(record=True, action="always") as warned:
            found = self.deviations("sparse")
        return {name: np.abs(found[name] / exact[name] - 1).max() for name in exact}, bool(warned)
