"""The part of a plane or of the globe that some places cover, on a fine grid."""

from collections.abc import Callable

import numpy as np
from scipy import ndimage
from scipy.spatial import KDTree

from ..._base.arrays import Array, Mask
from ..._base.geometry import bounding_box, distance_to, nearest
from ..learning.space import EARTH_RADIUS, Sphere

_CELLS_ACROSS = 280  # about one to a pixel, in a map that fills half of a page
_FEWEST_CELLS_ACROSS = 60
# The disc's radius over the 90th percentile of the spacings, so that it passes between few places.
_DISC_IN_SPACINGS = 1.5
_SPACING_QUANTILE = 0.9
# The disc's least radius, as a share of the diagonal. It fills the ground between dense tracks.
_SMALLEST_DISC = 0.04
_DEEPEST_HOLE = 2  # in disc radii. A shallower hole may be chance, and most needs mapping
_MARGIN = 0.25  # the ground kept around a lone place, as a share of the disc's radius
_SPACING_SAMPLE = 5000
_NARROWEST_SEAM = 30  # degrees. Data with no such gap goes all round, and gets the usual world map.


def unwrapped(longitudes: Array, of: Array) -> Array:
    """`longitudes` shifted into the 360° that start in the widest gap of the data's, `of`."""
    around = np.unique(of % 360)
    gaps = np.diff(around, append=around[0] + 360)
    western_end = (around[gaps.argmax()] + gaps.max() + 180) % 360 - 180
    start = western_end - gaps.max() / 2 if gaps.max() >= _NARROWEST_SEAM else -180
    return start + (longitudes - start) % 360


def _axes(low: Array, high: Array, lengths: Array) -> list[Array]:
    counts = np.maximum(_CELLS_ACROSS * lengths / lengths.max(), _FEWEST_CELLS_ACROSS)
    return list(map(np.linspace, low, high, counts.round().astype(int)))


def _cells(axes: list[Array]) -> Array:
    return np.stack(np.meshgrid(*axes), axis=-1)


def _open_ground(clearance: Array, goes_round: bool) -> Mask:
    """The cells where the disc fits, and has a way to the grid's edge or into a deep hole."""
    is_open = clearance > _DEEPEST_HOLE
    is_open[[0, -1]] = True
    if not goes_round:  # the sides of a world map are a seam, and lead nowhere
        is_open[:, [0, -1]] = True
    fits = clearance > 1
    return ndimage.binary_propagation(is_open & fits, mask=fits)


def footprint(places: Array, units: Array, degrees: bool) -> tuple[Array, Mask]:
    """A grid over `places`, of shape (rows, columns, 2), and the cells that they cover.

    Roll a disc through the gaps between the places: they cover whatever it cannot reach. Unlike
    their convex hull, that leaves out bays and large lakes. Distances are in `units`, or in km.
    """
    low, high = bounding_box(places)
    locate = _on_the_sphere(places) if degrees else _in_the_plane(low, units)
    if degrees:
        units = np.degrees(1 / EARTH_RADIUS) / np.array(
            [np.cos(np.radians(places[:, 1])).mean(), 1]
        )
    lengths = (high - low) / units
    points = np.unique(locate(places), axis=0)
    tree = KDTree(points)
    spacings = nearest(tree, points[:: len(points) // _SPACING_SAMPLE + 1], 2)[0][:, 1]
    usual = _DISC_IN_SPACINGS * np.quantile(spacings, _SPACING_QUANTILE)
    radius = max(usual, _SMALLEST_DISC * np.linalg.norm(lengths))

    room = 2 * radius * units  # so that the disc can pass all the way round
    around = _cells(_axes(low - room, high + room, lengths + 4 * radius))
    centres = locate(around.reshape(-1, 2))
    clearance = distance_to(tree, centres).reshape(around.shape[:2]) / radius
    grid = _cells(_axes(low, high, lengths))
    goes_round = degrees and high[0] - low[0] > 360 - _NARROWEST_SEAM
    free = centres[_open_ground(clearance, goes_round).ravel()]
    if len(free) == 0:  # the places cover the globe
        return grid, np.ones(grid.shape[:2], bool)
    cells = locate(grid.reshape(-1, 2))
    reached, _ = KDTree(free).query(cells, distance_upper_bound=(1 - _MARGIN) * radius)
    return grid, np.isinf(reached).reshape(grid.shape[:2])


def _in_the_plane(origin: Array, units: Array) -> Callable[[Array], Array]:
    return lambda points: (points - origin) / units


def _on_the_sphere(places: Array) -> Callable[[Array], Array]:
    def valid(points: Array) -> Array:
        return np.column_stack([points[:, 0] % 360, points[:, 1].clip(-90, 90)])

    sphere = Sphere(valid(places))
    return lambda points: sphere(valid(points))
