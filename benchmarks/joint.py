"""Draws and averages from the whole covariance: their speed, their accuracy and their coverage."""

import warnings
from collections.abc import Iterator
from itertools import product

import numpy as np
from scipy.spatial import KDTree

import postcov as pc
from postcov._base.arrays import Array
from postcov.learning.trials import INTERVAL_WIDTH

from . import prediction

_SIDES = {1: 1200, 2: 36, 3: 11}  # of the grid of places
_OBSERVATIONS = 5000
_KERNELS = [pc.Exponential(0.5), pc.Matern(0.1), pc.Matern(0.5, nu=2.5), pc.Gaussian(0.08)]
_NOISES = (0.02, 0.7)
#: The side of a cell in each data set's own units, and the sides of the blocks in cells.
BLOCKS = {"modis": (0.009274, [5, 10, 20, 40, 80]), "walker": (1, [10, 20, 40, 65])}


def _layout(name: str, dimension: int, rng: np.random.Generator) -> Array:
    S = rng.random((2 * _OBSERVATIONS, dimension))
    if name == "hole":
        S = S[np.linalg.norm(S - 0.5, axis=1) > 0.1 * (dimension + 0.5)]
    elif name == "tracks" and dimension == 1:
        S = (np.floor(8 * S) + 0.3 * rng.random(S.shape)) / 8
    elif name == "tracks":
        S[:, 1:] = (np.floor(5 * S[:, 1:]) + 0.5) / 5 + 0.1 * (S[:, :1] - 0.5)
    else:
        S = S[rng.integers(15, size=len(S))] + 0.025 * rng.normal(size=S.shape)
    return S[:_OBSERVATIONS]


def _sums(X: Array, rng: np.random.Generator) -> Array:
    """Averages over regions of all sizes, differences between them, and every single place."""
    regions = [X[:, 0] >= 0, X[:, 0] < 0.5, np.linalg.norm(X - 0.5, axis=1) < 0.25]
    for size in (10, 40, 150) * 3:
        regions.append(np.isin(np.arange(len(X)), KDTree(X).query(rng.choice(X), size)[1]))
    averages = np.array(regions) / np.sum(regions, axis=1, keepdims=True)
    return np.vstack([averages, np.diff(averages, axis=0), np.eye(len(X))])


def sparse_errors() -> Iterator[tuple[str, float, bool]]:
    """For each case, the largest relative error in a deviation, and whether it warned."""
    layouts = product(_SIDES, ["hole", "tracks", "clusters"])
    for (number, (dimension, name)), (kind, kernel) in product(
        enumerate(layouts), enumerate(_KERNELS)
    ):
        tau = _NOISES[(number + kind) % 2]  # so that each kernel and layout meets both
        rng = np.random.default_rng(0)
        S = _layout(name, dimension, rng)
        side = _SIDES[dimension]
        X = np.indices([side] * dimension).reshape(dimension, -1).T / (side - 1)
        sums = _sums(X, rng)
        exact = pc.CovarianceFactor(kernel, S, X, tau, "exact").variance_of(sums)
        with warnings.catch_warnings(record=True, action="always") as warned:
            found = pc.CovarianceFactor(kernel, S, X, tau, "sparse").variance_of(sums)
        error = np.abs(np.sqrt(found / exact) - 1).max()
        yield f"{dimension}-D {name}, {kernel}, τ = {tau}", error, bool(warned)


def block_coverage(name: str) -> Iterator[str]:
    """For the whole and for each size of block, how the averages' 95% intervals do.

    A block counts if at least half of its cells are wanted.
    """
    task = prediction.task(name)
    truth = prediction.rows(name, "test")[1]
    model = pc.learn(task.S, task.y, task.X, task.degrees, progress=False)
    mean, deviation = model.average(task.X)
    yield f"the whole is off by {abs(mean - truth.mean()) / deviation:.1f} deviations"
    cell, sides = BLOCKS[name]
    cells = np.rint((task.X - task.X.min(axis=0)) / cell).astype(int)
    for side in sides:
        _, blocks, counts = np.unique(
            cells // side, axis=0, return_inverse=True, return_counts=True
        )
        blocks = blocks.ravel()
        mean, deviation = model.average(task.X, blocks)
        alone = np.sqrt(np.bincount(blocks, model.variance(task.X))) / counts
        is_full = 2 * counts >= side**2
        errors = np.abs(np.bincount(blocks, truth) / counts - mean)
        held = [np.mean((errors <= INTERVAL_WIDTH * each)[is_full]) for each in (deviation, alone)]
        yield f"{is_full.sum()} blocks of {side}²: {held[0]:.1%} held; independent {held[1]:.1%}"
