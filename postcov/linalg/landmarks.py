"""Ways to choose the points that a low-rank approximation is built on."""

import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial.distance import cdist

from .._base.arrays import EPS, Array, Indices, Seed
from .._base.geometry import first_largest
from .._base.inputs import Sites, as_choice, as_count
from .._base.memory import require_matrix
from .._base.pivoting import PartialCholesky
from ..errors import warn
from ..exact.kernels import Kernel, as_kernel, prior_matrix


def _farthest(points: Array, rank: int) -> Indices:
    chosen = np.zeros(rank, np.intp)
    squared_distance = np.full(len(points), np.inf)
    for step in range(1, rank):
        last = chosen[step - 1]
        to_last = cdist(points[last, None], points, "sqeuclidean")[0]
        np.minimum(squared_distance, to_last, out=squared_distance)
        squared_distance[last] = -1  # below that of a repeat of it, so no row is chosen twice
        chosen[step] = first_largest(squared_distance)
    return chosen


def _pivoted(kernel: Kernel, points: Array, rank: int) -> Indices:
    require_matrix(rank, len(points), "Lower the rank, or use method='farthest'")
    cholesky = PartialCholesky(np.full(len(points), kernel.variance), rank)
    rounding = rank * EPS * kernel.variance
    chosen = np.empty(rank, np.intp)
    for step in range(rank):
        if cholesky.variance.max() <= rounding:
            warn(f"{step} landmarks give the matrix to rounding, so {rank} were not chosen.")
            return chosen[:step]
        pivot = first_largest(cholesky.variance)
        prior = prior_matrix(kernel, points[pivot, None], points)[0]
        cholesky.eliminate(prior - cholesky.explained(pivot), cholesky.variance[pivot])
        cholesky.variance[pivot] = 0  # exactly, so that no row is chosen twice
        chosen[step] = pivot
    return chosen


def choose_landmarks(
    kernel: Kernel, X: ArrayLike, rank: int, method: str = "pivoted", *, rng: Seed = None
) -> Indices:
    """Return distinct rows of `X`. Each prefix is the choice for a lower rank.

    With `method` ``"random"`` they are drawn with `rng`. With ``"farthest"`` each is the point
    farthest from those before it. With ``"pivoted"`` each has the largest posterior variance
    given those before it, as in pivoted Cholesky, which stops with a warning if none is left.
    """
    kernel = as_kernel(kernel)
    points = Sites(X, "X").points
    rank = as_count("rank", rank, most=len(points))
    method = as_choice("method", method, ["random", "farthest", "pivoted"])
    if method == "random":
        return np.random.default_rng(rng).permutation(len(points))[:rank]
    if method == "farthest":
        return _farthest(points, rank)
    return _pivoted(kernel, points, rank)
