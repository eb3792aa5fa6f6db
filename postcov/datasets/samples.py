"""Data that needs no download."""

import numpy as np
from numpy.typing import ArrayLike

from .._base.arrays import Array, Seed
from .._base.inputs import as_count, as_finite

_KM_PER_DEGREE = 111.2


def uniform() -> Array:
    """Return the paper's five evenly spaced points."""
    return np.array([0.02, 0.26, 0.5, 0.74, 0.98])


def nonuniform() -> Array:
    """Return the paper's five unevenly spaced points."""
    return np.array([0.02, 0.12, 0.22, 0.6, 0.98])


def random_points() -> Array:
    """Return points on which training gives the paper's values."""
    return np.random.RandomState(2024).rand(15)


def chirp(x: ArrayLike) -> Array:
    """Return cos(25x²), the function of the paper's regression figures."""
    return np.cos(25 * as_finite("x", x) ** 2)


def terrain(count: int | None = None, *, rng: Seed = None) -> tuple[Array, Array]:
    """Return places and heights around the Jacksboro fault.

    The elevation model is the sample that Matplotlib ships, on a grid of 344 × 403 cells.

    Parameters
    ----------
    count
        How many distinct cells to draw. By default all come back, row by row from the north.
    rng
        A seed or a generator for the draw.

    Returns
    -------
    places : ndarray of shape (count, 2)
        East and north of the south-west cell, in km.
    heights : ndarray of shape (count,)
        The elevation, in metres.
    """
    from matplotlib.cbook import get_sample_data

    with np.load(str(get_sample_data("jacksboro_fault_dem.npz", asfileobj=False))) as model:
        height = model["elevation"].astype(float)
        latitude = (model["ymin"] + model["ymax"]) / 2
        cell = _KM_PER_DEGREE * np.array([model["dx"] * np.cos(np.radians(latitude)), model["dy"]])
    row, column = np.indices(height.shape).reshape(2, -1)
    places = np.column_stack([column, row.max() - row]) * cell
    if count is None:
        return places, height.ravel()
    count = as_count("count", count, most=height.size, of="cells")
    chosen = np.random.default_rng(rng).choice(height.size, count, replace=False)
    return places[chosen], height.ravel()[chosen]
