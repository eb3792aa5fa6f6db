"""A shortcut to the exact variance at a short bandwidth, which skips the distant observations."""

import numpy as np

from .._base.arrays import EPS, Array, Indices
from .._base.geometry import bounding_box, tiles
from .._base.lapack import multiply_in_place, triangle_of
from .._base.threads import in_threads
from .conditioning import ExactSolver, squared_norms
from .kernels import prior_matrix, reach

_TILE_QUERIES = 4096  # the most queries that share one list of nearby observations
# The most rounding error, as a share of σ², allowed in a variance that skips distant observations.
_SKIPPING_ERROR = 1e-13


def _tiles_worth_skipping(given: ExactSolver, X: Array) -> list[tuple[Indices, Indices]]:
    """Groups of queries, each with the few observations at which its kernel is above rounding."""
    r = len(given.points)
    radius = reach(given.kernel, EPS / 2) if len(X) > r else np.inf
    if radius == np.inf:
        return []
    worthwhile = []
    saved = 0
    for rows in tiles(X, _TILE_QUERIES):
        outside_box = given.points - np.clip(given.points, *bounding_box(X[rows]))
        near = np.flatnonzero(np.linalg.norm(outside_box / radius, axis=1) < 1)
        saving = len(rows) * r**2 - (2 * r + len(rows)) * len(near) ** 2  # in operations
        if saving > 0:
            worthwhile.append((rows, near))
            saved += saving
    return worthwhile if saved > r**3 else []  # the saving must pay for computing L⁻¹


def variance_from_nearby(given: ExactSolver, X: Array) -> Array:
    """The variance wherever a short bandwidth makes it quick, and NaN at the other points.

    If k = K_Sx is zero but on a few observations, z = L⁻¹k needs only their columns of L⁻¹. Those
    are QT for an orthogonal Q and a small triangular T, so ‖z‖ = ‖Tk‖.
    """
    variance = np.full(len(X), np.nan)
    groups = _tiles_worth_skipping(given, X)
    if not groups:
        return variance
    columns = given.factor.inverse()
    sizes = np.sqrt(squared_norms(columns) / given.kernel.variance)

    def fill(group: tuple[Indices, Indices]) -> None:
        rows, near = group
        cross = prior_matrix(given.kernel, X[rows], given.points[near])
        # Rounding moves each column in proportion to its size, and ‖z‖² by twice the sum of that.
        is_sound = 2 * EPS * (cross @ sizes[near]) <= _SKIPPING_ERROR
        if len(near) and is_sound.any():
            multiply_in_place(triangle_of(columns[near]), cross)
        variance[rows[is_sound]] = given.variance_from(cross[is_sound])

    in_threads(fill, groups)
    return variance
