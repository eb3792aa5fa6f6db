"""The merging of readings so close together, for their noise, that only their average matters.

Under heavy noise a place depends on thousands of readings. Merged, they fit in a neighbourhood.
"""

from dataclasses import dataclass

import numpy as np

from ..._base.arrays import Array, Indices
from ..._base.geometry import first_occurrences
from ...exact.kernels import Kernel, prior_at
from .ordering import DEPTH, cell_codes, cell_starts

# The most signal that merging a cell may lose, Σ Var(f(s) − f(centroid)), as a share of τ².
# In the plane this moves a deviation by up to 2%. A cell in more dimensions hides more slopes, so
# less is allowed there.
_LOST_SIGNAL = 0.05


@dataclass(frozen=True)
class Merged:
    """The merged readings, in their original order, which `MultiscaleSearch` needs to be random."""

    points: Array
    noise_std: Array
    #: For each reading, the row of `points` that it went into.
    rows: Indices

    def averaged(self, values: Array) -> Array:
        return np.bincount(self.rows, values) / np.bincount(self.rows)


def _centroids(points: Array, starts: Indices, counts: Indices) -> Array:
    """Each cell's centroid, measured from its first point so that repeats stay exactly in place."""
    offsets = points - np.repeat(points[starts], counts, axis=0)
    return points[starts] + np.add.reduceat(offsets, starts) / counts[:, None]


def _leaders(kernel: Kernel, S: Array, noise_std: float) -> Indices:
    """For each reading, the first reading of the largest cell around it that may be merged."""
    allowed = _LOST_SIGNAL * min(2 / S.shape[1], 1) ** 2 * noise_std**2
    leaders = np.arange(len(S))
    codes = cell_codes(S)
    waiting = np.lexsort((*S.T, codes))
    for halvings in range(DEPTH + 1):
        if len(waiting) == 0:
            break
        starts = cell_starts(codes[waiting], halvings)
        counts = np.diff(starts, append=len(waiting))
        points = S[waiting]
        offsets = points - np.repeat(_centroids(points, starts, counts), counts, axis=0)
        lost = 2 * (kernel.variance - prior_at(kernel, np.linalg.norm(offsets, axis=1)))
        is_merged = np.repeat(np.add.reduceat(lost, starts) <= allowed, counts)
        leaders[waiting[is_merged]] = np.repeat(waiting[starts], counts)[is_merged]
        waiting = waiting[~is_merged]
    return leaders


def merged(kernel: Kernel, S: Array, noise_std: float) -> Merged:
    leaders = _leaders(kernel, S, noise_std) if noise_std else first_occurrences(S)
    _, rows = np.unique(leaders, return_inverse=True)
    counts = np.bincount(rows)
    points = _centroids(S[np.argsort(rows, kind="stable")], np.cumsum(counts) - counts, counts)
    return Merged(points, noise_std / np.sqrt(counts), rows)
