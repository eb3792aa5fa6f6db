"""The adaptive factorised Nyström preconditioner."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from .._base.arrays import BYTES_PER_NUMBER, EPS, Array, Indices, blocks
from .._base.inputs import Sites, as_noise
from .._base.memory import memory_limit
from .._base.threads import in_threads
from ..exact.kernels import Kernel, as_kernel, correlate, prior_matrix
from .features import factorise_landmarks, whitened_cross
from .inverse_factor import Blocks, blocks_of, inverse_factor
from .operator import Symmetric, times
from .patterns import as_pattern

# An entry of the whole complement costs a quarter of one in a small block, as BLAS runs at speed.
_WHOLE_ADVANTAGE = 4
_SHARE_OF_MEMORY = 0.25  # the share of the memory limit that the whole complement may take
_STRIP_ROWS = 256  # enough for a matrix product to run at speed
_SHARED_ENTRIES = 2**23  # the entries of the features that are worth handing to one thread


class _Complement:
    """The Schur complement K + τ²I − F Fᵀ on `points`, where F holds their `features`."""

    def __init__(self, kernel: Kernel, points: Array, features: Array, noise_std: float) -> None:
        self._kernel = kernel
        self._points = points
        self._features = features
        self._noise_variance = noise_std**2

    def blocks_for(self, pattern: sparse.csr_array) -> Blocks:
        """A source of the complement's blocks, which forms the whole matrix if that is cheaper."""
        entries = len(self._points) ** 2
        in_blocks = np.square(np.diff(pattern.indptr), dtype=float).sum()
        is_cheaper = entries < _WHOLE_ADVANTAGE * in_blocks
        fits = BYTES_PER_NUMBER * entries < _SHARE_OF_MEMORY * memory_limit()
        return blocks_of(self._upper_triangle()) if is_cheaper and fits else self._fresh_blocks

    def _upper_triangle(self) -> Array:
        order = len(self._points)
        matrix = np.zeros((order, order))

        def fill(rows: slice) -> None:
            later = slice(rows.start, None)
            prior = prior_matrix(self._kernel, self._points[rows], self._points[later])
            matrix[rows, later] = prior - self._features[rows] @ self._features[later].T

        in_threads(fill, blocks(order, _STRIP_ROWS))
        matrix.flat[:: order + 1] += self._noise_variance
        return matrix

    def _fresh_blocks(self, indices: Indices) -> Array:
        count, width = indices.shape
        squared = np.zeros((count, width, width))
        for axis in np.moveaxis(self._points[indices], -1, 0):
            squared += np.square((axis[:, :, None] - axis[:, None, :]) / self._kernel.rho)
        stack = self._kernel.variance * correlate(self._kernel, squared, 1.0)
        stack += self._noise_variance * np.eye(width)
        for block, rows in zip(stack, indices, strict=True):
            chosen = self._features[rows]
            block -= chosen @ chosen.T
        return stack


def _pattern_among(points: Array, others: Indices, pattern: Any) -> sparse.csr_array:
    if not callable(pattern):
        among = as_pattern(pattern, len(points))[others][:, others]
    elif len(others):
        among = as_pattern(pattern(points[others]), len(others))
    else:
        among = sparse.csr_array((0, 0))
    among.sort_indices()
    return among


class AFN(Symmetric):
    """An approximate inverse of K + τ²I, of shape (n, n), to pass as ``M=`` to conjugate gradients.

    AFN inverts the landmarks' block exactly. What remains is the posterior covariance of the
    other points, which `fsai` inverts approximately.

    Parameters
    ----------
    kernel, X, noise_std
        Define the matrix, for n points `X` of shape (n, d) or (n,).
    landmarks
        Rows of `X`. Numerically redundant ones join the other points.
    pattern
        An (n, n) pattern, of which the landmarks' rows and columns are ignored. Or a function
        that takes the other points and returns their pattern.
    single_precision
        Whether to store the landmarks' factor in half the space. That needs a well-conditioned
        matrix, and a prior variance near 1.

    Examples
    --------
    >>> import numpy as np
    >>> import postcov as pc
    >>> kernel, X = pc.Matern(rho=0.3), np.random.default_rng(0).random((300, 2))
    >>> pattern = pc.linalg.geometric_pattern(X, max_per_row=20)
    >>> afn = pc.linalg.AFN(kernel, X, range(30), pattern)
    >>> pc.linalg.conjugate_gradients(kernel(X), np.ones(300), M=afn).iterations < 15
    True
    """

    def __init__(
        self,
        kernel: Kernel,
        X: ArrayLike,
        landmarks: ArrayLike,
        pattern: Any,
        noise_std: float = 0.0,
        *,
        single_precision: bool = False,
    ) -> None:
        kernel = as_kernel(kernel)
        sites = Sites(X, "X")
        rows = sites.rows("landmarks", landmarks)
        noise = as_noise(noise_std)
        points = sites.points
        super().__init__(len(points))

        self._factor = factorise_landmarks(kernel, points[rows], noise)
        #: The landmarks that were kept.
        self.landmarks: Indices = rows[self._factor.kept]
        self._others = np.setdiff1d(np.arange(len(points)), self.landmarks)
        among_others = _pattern_among(points, self._others, pattern)

        others = points[self._others]
        dtype = np.float32 if single_precision else np.float64
        self._features = whitened_cross(kernel, others, points[self.landmarks], self._factor, dtype)
        submatrices = _Complement(kernel, others, self._features, noise).blocks_for(among_others)
        rounding = len(rows) * EPS * kernel.variance
        #: The sparse factor G, with a row for each point that is not a landmark.
        self.G: sparse.csr_array = inverse_factor(submatrices, among_others, rounding)
        self._G_transposed = self.G.T

    @property
    def density(self) -> float:
        """The share of the entries of G that its pattern holds, diagonal included."""
        return self.G.nnz / max(self.G.shape[0], 1) ** 2

    @property
    def nbytes(self) -> int:
        """The memory that the factors take."""
        sparse_bytes = self.G.data.nbytes + self.G.indices.nbytes
        return self._factor.upper.nbytes + self._features.nbytes + sparse_bytes

    def _times(self, vectors: Array) -> Array:
        # Forward and back substitution with the block factor [[L, 0], [F, G⁻¹]].
        head = self._factor.whiten(vectors[self.landmarks])
        strips = blocks(len(self._others), _SHARED_ENTRIES // len(head)) or [slice(0)]
        explained = in_threads(lambda rows: times(self._features[rows], head), strips)
        tail = self.G @ (vectors[self._others] - np.concatenate(explained))
        tail = self._G_transposed @ tail
        returned = in_threads(lambda rows: times(self._features[rows].T, tail[rows]), strips)
        head = self._factor.whiten_transposed(head - sum(returned))
        result = np.empty(vectors.shape)
        result[self.landmarks] = head
        result[self._others] = tail
        return result
