"""The likelihood of a model with a constant mean: exact on small data, and Vecchia's on large.

In any order, p(y) is the product of each value's density given those before it. We take the first
rows of a random order together and exactly. Each later one is conditioned only on its nearest
among the earlier rows (Vecchia, 1988).

Later rows have closer neighbours, so most terms speak only of the finest scale. We evaluate as many
from each doubling of the rows, and do not weight them. Each term is still a true density, and
weights would let the chance in the finest sample decide the bandwidth.
"""

from functools import partial

import numpy as np
from scipy.spatial import KDTree

from ..._base.arrays import CACHED_ENTRIES, Array, Indices, blocks
from ..._base.geometry import earlier_neighbours
from ..._base.threads import in_threads
from ...exact.kernels import Kernel
from ...exact.training import Likelihood, Terms, exact_terms, noisy_correlations, steepness

#: Up to this many rows, the hundreds of exact factorisations in a search take a few seconds.
LARGEST_EXACT_FIT = 1000
_HEAD_ROWS = 128


def _chained_terms(family: Kernel, noise: float, offsets: Array, values: Array) -> Terms:
    """Vecchia's conditional terms: one per row of `values` and `offsets`, its own point last."""
    squared = np.zeros((*values.shape, values.shape[1]))
    for axis in np.moveaxis(offsets, -1, 0):
        difference = axis[:, :, None] - axis[:, None, :]
        difference *= difference
        squared += difference
    matrices = noisy_correlations(family, squared, noise)
    is_own = np.zeros_like(values)
    is_own[:, -1] = 1
    solved = np.linalg.solve(matrices, np.stack([values, np.ones_like(values), is_own], axis=-1))
    # The last row of A⁻¹, scaled by the conditional deviation, turns values into z-scores.
    deviation = solved[:, -1, 2] ** -0.5
    whitened = solved[:, -1, :2] * deviation[:, None]

    def slopes(mean: float, variance: float) -> tuple[Array, float]:
        # A change dA moves a term's cost by uᵀ dA v.
        u = solved[..., 2] * deviation[:, None]
        alpha = (solved[..., 0] - mean * solved[..., 1]) / np.sqrt(variance)
        z_scores = (alpha[:, -1] * deviation)[:, None]
        v = (1 + z_scores**2) / 2 * u - z_scores * alpha
        pushed = steepness(family, squared, matrices) @ np.dstack([u, v, v[..., None] * offsets])
        totals = v * pushed[..., 0] + u * pushed[..., 1]
        across_terms = partial(np.tensordot, axes=([0, 1], [0, 1]))
        cross = across_terms(u[..., None] * offsets, pushed[..., 2:])
        own = across_terms(totals[..., None] * offsets, offsets)
        return cross + cross.T - own, 2 * noise**2 * np.vdot(u, v)

    return Terms(len(values), 2 * np.log(deviation).sum(), whitened.T @ whitened, slopes)


def _stages(head: int, count: int) -> list[range]:
    """The rows after the head, in stages that double. Each shows the field at a finer scale."""
    doublings = max(1, round(np.log2(count / head)))
    ends = np.geomspace(head, count, doublings + 1).round().astype(int)
    return list(map(range, ends[:-1], ends[1:]))


def _with_earlier_neighbours(points: Array, rows: Indices, neighbours: int) -> Indices:
    """Each row's nearest earlier rows, and then the row itself."""
    tree = KDTree(points, balanced_tree=False)
    pairs = np.hstack(list(earlier_neighbours(tree, rows, neighbours)))
    own, near = pairs.reshape(2, -1, neighbours)
    return np.column_stack([near, own[:, 0]])


class Vecchia:
    """Vecchia's likelihood of `values` at shuffled `points`. `metric` decides which are near."""

    def __init__(
        self,
        points: Array,
        values: Array,
        metric: Array,
        terms: int,
        neighbours: int,
        head: int = _HEAD_ROWS,
    ) -> None:
        if len(points) <= LARGEST_EXACT_FIT:
            head = len(points)
        self.values = values
        self._head = points[:head], values[:head]
        self._batches = []
        #: How many rows' densities are evaluated.
        self.terms = head
        stages = _stages(head, len(points)) if head < len(points) else []
        mapped = points @ metric.T
        for stage in stages:
            sampled = np.linspace(stage[0], stage[-1], min(terms // len(stages), len(stage)))
            sets = _with_earlier_neighbours(mapped[: stage.stop], sampled.astype(int), neighbours)
            self.terms += len(sets)
            for cut in blocks(len(sets), 2 * CACHED_ENTRIES // neighbours**2):
                rows = sets[cut]
                self._batches.append((points[rows] - points[rows[:, -1:]], values[rows]))

    def __call__(self, family: Kernel, matrix: Array, noise: float) -> Likelihood:
        """The likelihood of `family` (ρ = σ = 1, τ/σ = `noise`) on points mapped by `matrix`."""
        points, values = self._head
        jobs = [partial(exact_terms, family, noise, points @ matrix.T, values)]
        jobs += [
            partial(_chained_terms, family, noise, offsets @ matrix.T, values)
            for offsets, values in self._batches
        ]
        return Likelihood(in_threads(lambda job: job(), jobs))
