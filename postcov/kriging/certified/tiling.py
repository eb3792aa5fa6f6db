"""Groups of points that are close enough to share one neighbourhood of observations."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import chain

import numpy as np
from scipy.spatial import KDTree

from ..._base.arrays import Array, Indices
from ..._base.geometry import bounding_box, box_centre, distances_from, halves, tiles
from ..._base.threads import in_threads

TILE_POINTS = 512  # the most points in a tile, beyond which a shared factorisation saves no more
_LEAF_POINTS = 64  # large leaves suit searches for hundreds of neighbours
_PLAINLY_LARGER = 1.1  # a tile wider than this many times its `room` is halved without a search


@dataclass(frozen=True)
class Tile:
    #: The rows of X.
    rows: Indices
    centre: Array
    #: The rows of the tree's observations that get a weight, nearest first.
    near: Indices
    #: About how far from the centre the `near` observations reach.
    radius: float


def search_tree(S: Array) -> KDTree:
    """A k-d tree on S, reordered so that a search reads neighbours from nearby memory."""
    order = KDTree(S, _LEAF_POINTS, balanced_tree=False).indices
    return KDTree(S[order], _LEAF_POINTS, balanced_tree=False)


@dataclass(frozen=True)
class Tiling:
    """Cuts rows of X into tiles, with about `margin` observations around each of their points."""

    tree: KDTree
    X: Array
    margin: int
    #: The most observations in a neighbourhood.
    size: int
    #: Whether to keep all `size` observations, even where fewer would give the margin.
    keeps_all: bool

    def __call__(self, rows: Indices) -> list[Tile]:
        groups = [rows[group] for group in tiles(self.X[rows], TILE_POINTS)]
        return list(chain(*in_threads(lambda group: list(self._cut(group)), groups)))

    def _cut(self, rows: Indices, room: float = np.inf) -> Iterator[Tile]:
        """The rows as one tile, or in halves if that would leave no margin.

        `room` is the largest tile radius found nearby. A far wider tile is halved without a search.
        """
        points = self.X[rows]
        centre = box_centre(points)
        tile_radius = distances_from(centre, points).max()
        if tile_radius <= _PLAINLY_LARGER * room:
            distance, near = map(np.atleast_1d, self.tree.query(centre, self.size))
            room = distance[-1] - distance[self.margin]
        if tile_radius > room:
            for half in halves(self.X, rows):
                yield from self._cut(half, room)
            return
        if not self.keeps_all:
            neighbours = self.tree.data.take(near, axis=0)
            in_box = neighbours.clip(*bounding_box(points))
            outside_tile = np.linalg.norm(neighbours - in_box, axis=1)
            near = near[outside_tile <= distance[self.margin]]
        yield Tile(rows, centre, near, distance[len(near) - 1])
