"""The likelihood of a model with a constant mean: exact on small data, and Vecchia's on large.

In any order, p(y) is the product of each value's density given those before it. We take the first
rows of a random order together and exactly. Each later one is conditioned only on its nearest
among the earlier rows (Vecchia, 1988).

Later rows have closer neighbours, so most terms speak only of the finest scale. We evaluate as many
from each doubling of the rows, and do not weight them. Each term is still a true density, and
weights would let the chance in the finest sample decide the bandwidth.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

from .._base.arrays import CACHED_ENTRIES, Array, Indices, blocks
from .._base.geometry import nearest
from .._base.lapack import cholesky_in_place, invert_in_place, solve_in_place
from .._base.threads import in_threads
from ..kernels import Kernel, bandwidth_slope, correlate

#: Up to this many rows, the hundreds of exact factorisations in a search take a few seconds.
LARGEST_EXACT_FIT = 1000
_HEAD_ROWS = 128
# Half of a stage's neighbours come earlier in the order, so this many times more is ample.
_SEARCHED_PER_NEIGHBOUR = 4


@dataclass(frozen=True)
class _Share:
    """What some of the rows add to the likelihood, for a kernel whose variance is 1."""

    count: int
    log_determinant: float
    #: [y 1]ᵀ A⁻¹ [y 1], from which the best mean and variance follow.
    products: Array
    #: Given those two, the slopes of the cost: see `Evaluation`.
    slopes: Callable[[float, float], tuple[Array, float]]


def _correlations(family: Kernel, squared: Array, noise: float) -> Array:
    matrices = correlate(family, squared.copy(), 1.0)
    diagonal = np.arange(squared.shape[-1])
    matrices[..., diagonal, diagonal] += noise**2
    return matrices


def _steepness(family: Kernel, squared: Array, correlations: Array) -> Array:
    """−2 dc/d(t²), which may be anything finite at t = 0, where it meets an offset of zero."""
    slope = bandwidth_slope(family, np.sqrt(squared), correlations)
    return np.divide(slope, squared, out=slope, where=squared > 0)


def _exact_share(family: Kernel, noise: float, points: Array, values: Array) -> _Share:
    squared = cdist(points, points, "sqeuclidean")
    matrix = _correlations(family, squared, noise)
    upper = np.triu(matrix)
    if not cholesky_in_place(upper):
        raise np.linalg.LinAlgError("The matrix is not positive definite.")
    columns = np.array([values, np.ones(len(values))])
    solved = columns.copy()
    solve_in_place(upper, solved)

    def slopes(mean: float, variance: float) -> tuple[Array, float]:
        # A change dA moves the cost by tr((A⁻¹ − ααᵀ) dA) / 2. As dA is symmetric, and a map
        # leaves its diagonal alone, one triangle of A⁻¹ stands for its half.
        alpha = (solved[0] - mean * solved[1]) / np.sqrt(variance)
        weights = upper.copy()
        invert_in_place(weights)
        by_noise = noise**2 * (np.trace(weights) - alpha @ alpha)
        weights -= np.outer(alpha / 2, alpha)
        weights *= _steepness(family, squared, matrix)
        totals = weights.sum(axis=0) + weights.sum(axis=1)
        cross = points.T @ (weights @ points)
        return cross + cross.T - points.T * totals @ points, by_noise

    return _Share(len(values), 2 * np.log(upper.diagonal()).sum(), columns @ solved.T, slopes)


def _vecchia_share(family: Kernel, noise: float, offsets: Array, values: Array) -> _Share:
    """Each term has a row of `values` and of `offsets`, with its own point last."""
    squared = np.zeros((*values.shape, values.shape[1]))
    for axis in np.moveaxis(offsets, -1, 0):
        difference = axis[:, :, None] - axis[:, None, :]
        difference *= difference
        squared += difference
    matrices = _correlations(family, squared, noise)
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
        steepness = _steepness(family, squared, matrices)
        pushed = steepness @ np.dstack([u, v, v[..., None] * offsets])
        totals = v * pushed[..., 0] + u * pushed[..., 1]
        across_terms = partial(np.tensordot, axes=([0, 1], [0, 1]))
        cross = across_terms(u[..., None] * offsets, pushed[..., 2:])
        own = across_terms(totals[..., None] * offsets, offsets)
        return cross + cross.T - own, 2 * noise**2 * np.vdot(u, v)

    return _Share(len(values), 2 * np.log(deviation).sum(), whitened.T @ whitened, slopes)


class Evaluation:
    """The cost −log p(y) per row, at the best `variance`, and the best `mean` unless given."""

    def __init__(self, shares: list[_Share], mean: float | None) -> None:
        self._shares = shares
        self._count = sum(share.count for share in shares)
        (squares, sums), (_, ones) = np.sum([share.products for share in shares], axis=0)
        self.mean = sums / ones if mean is None else mean
        self.variance = (squares - 2 * self.mean * sums + self.mean**2 * ones) / self._count
        log_determinant = sum(share.log_determinant for share in shares) / self._count
        self.cost = (1 + np.log(2 * np.pi * self.variance) + log_determinant) / 2

    def slopes(self) -> tuple[Array, float]:
        """G and g, where a change dM of the map and one of log(τ/σ) cost ⟨G, dM M⁻¹⟩ and g."""
        parts = in_threads(lambda share: share.slopes(self.mean, self.variance), self._shares)
        by_map, by_noise = zip(*parts, strict=True)
        return np.sum(by_map, axis=0) / self._count, sum(by_noise) / self._count


def _stages(count: int) -> list[range]:
    """The rows after the head, in stages that double. Each shows the field at a finer scale."""
    doublings = max(1, round(np.log2(count / _HEAD_ROWS)))
    ends = np.geomspace(_HEAD_ROWS, count, doublings + 1).round().astype(int)
    return list(map(range, ends[:-1], ends[1:]))


def _with_earlier_neighbours(points: Array, rows: Indices, neighbours: int) -> Indices:
    """For each row that has enough, its nearest among the rows before it, and then itself."""
    tree = KDTree(points, balanced_tree=False)
    _, near = nearest(tree, points[rows], min(_SEARCHED_PER_NEIGHBOUR * neighbours, tree.n))
    earlier_first = np.argsort(near >= rows[:, None], axis=1, kind="stable")
    near = np.take_along_axis(near, earlier_first[:, :neighbours], axis=1)
    return np.column_stack([near, rows])[near[:, -1] < rows]


class Likelihood:
    """Of `values` at `points`, which are in a random order. Neighbours are near after `metric`."""

    def __init__(
        self, points: Array, values: Array, metric: Array, terms: int, neighbours: int
    ) -> None:
        head = len(points) if len(points) <= LARGEST_EXACT_FIT else _HEAD_ROWS
        self._head = points[:head], values[:head]
        # Vecchia's terms overrate what close neighbours say of the mean. With a long bandwidth
        # they can put it outside the range of the values, so the plain average serves instead.
        self._mean = None if head == len(points) else float(values.mean())
        self._batches = []
        #: How many rows' densities are evaluated.
        self.terms = head
        stages = _stages(len(points)) if head < len(points) else []
        mapped = points @ metric.T
        for stage in stages:
            sampled = np.linspace(stage[0], stage[-1], min(terms // len(stages), len(stage)))
            sets = _with_earlier_neighbours(mapped[: stage.stop], sampled.astype(int), neighbours)
            self.terms += len(sets)
            for cut in blocks(len(sets), 2 * CACHED_ENTRIES // neighbours**2):
                rows = sets[cut]
                self._batches.append((points[rows] - points[rows[:, -1:]], values[rows]))

    def __call__(self, family: Kernel, matrix: Array, noise: float) -> Evaluation:
        """For `family`, with ρ = σ = 1, on the points after `matrix`, and with τ/σ = `noise`."""
        points, values = self._head
        jobs = [partial(_exact_share, family, noise, points @ matrix.T, values)]
        jobs += [
            partial(_vecchia_share, family, noise, offsets @ matrix.T, values)
            for offsets, values in self._batches
        ]
        return Evaluation(in_threads(lambda job: job(), jobs), self._mean)
