"""The nearest-neighbour baseline of Section 4.4."""

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg import lstsq
from scipy.spatial import KDTree

from .._base.arrays import EPS, Array, Indices, blocks
from .._base.geometry import distinct, nearest
from .._base.inputs import as_choice, as_count
from .._base.memory import require_covariance, require_matrix
from ..errors import warn
from .conditioning import ExactSolver
from .kernels import Kernel, prior_matrix
from .posterior import Conditioned

__all__ = ["NearestNeighbors"]

# Neighbours are listed 16 MB at a time. The more there are, the more queries share a factor.
_LISTED_NEIGHBOURS = 2**21


class NearestNeighbors(Conditioned):
    """The posterior with S replaced by the `k` observations nearest to each point.

    Rounding apart, the variance is an upper bound on the true one, as it uses fewer observations.

    Parameters
    ----------
    kernel, S, noise_std
        As for `Posterior`: `S` has shape (r, d), or (r,) on a line.
    k
        The number of neighbours.
    pairing
        How `covariance` combines the neighbours of x and of y. ``"paper"`` inverts the kernel
        matrix between the two sets, and can be wrong by orders of magnitude, as chapter 4.4
        shows. ``"union"`` conditions on both sets together.

    Examples
    --------
    >>> import postcov as pc
    >>> kernel, S = pc.Gaussian(rho=0.4), pc.datasets.uniform()
    >>> [pc.NearestNeighbors(kernel, S, k).variance([0.4]).round(4) for k in (1, 2, 5)]
    [array([0.0606]), array([0.0038]), array([0.0001])]
    """

    def __init__(
        self,
        kernel: Kernel,
        S: ArrayLike,
        k: int = 4,
        noise_std: float = 0.0,
        *,
        pairing: str = "paper",
    ) -> None:
        super().__init__(kernel, S, noise_std)
        k = as_count("k", k, most=len(self.S), of="observations")
        self._pairing = as_choice("pairing", pairing, ["paper", "union"])
        self._tree = KDTree(self.S if self.noise_std else distinct(self.S))
        self._k = min(k, self._tree.n)

    def variance(self, X: ArrayLike) -> Array:
        """Return the variance at m points, each given its own neighbours."""
        points = self.sites.queries("X", X)
        variance = np.empty(len(points))
        for cut in blocks(len(points), _LISTED_NEIGHBOURS // self._k):
            for neighbours, rows in self._groups(points[cut]):
                variance[cut][rows] = self._given(neighbours).variance(points[cut][rows])
        return variance

    def covariance(self, X: ArrayLike, Y: ArrayLike | None = None) -> Array:
        """Return the estimate of R(x, y). It need not be positive definite."""
        first, second = self.sites.pair(X, Y)
        require_covariance(len(first), len(second))
        require_covariance(self._k, len(first) + len(second), copies=4)
        covariance = np.empty((len(first), len(second)))
        any_singular = False
        second_groups = self._groups(second)
        for near_x, rows in self._groups(first):
            for near_y, columns in second_groups:
                x = first[rows]
                y = second[columns]
                if self._pairing == "union" or np.array_equal(near_x, near_y):
                    block = self._given(np.union1d(near_x, near_y)).covariance(x, y)
                else:
                    block, singular = self._covariance_across(near_x, near_y, x, y)
                    any_singular |= singular
                covariance[np.ix_(rows, columns)] = block
        if any_singular:
            warn(
                "The matrix between two sets of neighbours is numerically singular, so least "
                "squares stands in for its inverse. pairing='union' has no such matrix."
            )
        return covariance

    def _covariance_across(
        self, near_x: Indices, near_y: Indices, x: Array, y: Array
    ) -> tuple[Array, bool]:
        """The paper's formula, and whether the matrix that it inverts is singular."""
        at_x = self._tree.data[near_x]
        at_y = self._tree.data[near_y]
        between = prior_matrix(self.kernel, at_y, at_x)
        between += self.noise_std**2 * np.equal.outer(near_y, near_x)
        towards_y = prior_matrix(self.kernel, at_y, y)
        weights, _, rank, _ = lstsq(between, towards_y, cond=self._k * EPS)
        explained = prior_matrix(self.kernel, x, at_x) @ weights
        return prior_matrix(self.kernel, x, y) - explained, rank < self._k

    def _given(self, neighbours: Indices) -> ExactSolver:
        require_matrix(len(neighbours), len(neighbours), "Lower k", copies=2)
        return ExactSolver(self.kernel, self._tree.data[neighbours], self.noise_std)

    def _groups(self, points: Array) -> list[tuple[Indices, Indices]]:
        """Each set of neighbours, with the rows of the points that share it."""
        if len(points) == 0:
            return []
        _, neighbours = nearest(self._tree, points, self._k)
        neighbours.sort(axis=1)
        order = np.lexsort(neighbours.T)
        changes = np.flatnonzero(np.diff(neighbours[order], axis=0).any(axis=1)) + 1
        return [(neighbours[rows[0]], rows) for rows in np.split(order, changes)]
