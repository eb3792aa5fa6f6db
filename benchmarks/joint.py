"""Draws and averages from the whole covariance: their speed, their accuracy and their coverage."""

from collections.abc import Iterator

import numpy as np

import postcov as pc
from postcov.kriging.learning.trials import INTERVAL_WIDTH

from . import prediction
from .layouts import Case

# Seeds below 3,000 were used in tuning the sparse method, and these were not.
_SEEDS = range(3000, 3100)
#: The side of a cell in each data set's own units, and the sides of the blocks in cells.
BLOCKS = {"modis": (0.009274, [5, 10, 20, 40, 80]), "walker": (1, [10, 20, 40, 65])}


def sparse_accuracy() -> Iterator[str]:
    """A line for each awkward layout, and then the counts of warnings and of silent misses."""
    warnings = misses = 0
    for seed in _SEEDS:
        case = Case.drawn(seed, observations=(1000, 10_000), places=1000)
        errors, warned = case.errors()
        warnings += warned
        misses += max(errors.values()) > 0.05 and not warned
        listed = ", ".join(f"{name} {error:.1%}" for name, error in errors.items())
        yield f"{case}: {listed}{', with a warning' * warned}"
    yield f"Of {len(_SEEDS)} cases, {warnings} warned, and {misses} missed 5% in silence."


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
