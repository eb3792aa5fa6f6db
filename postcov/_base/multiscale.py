"""Neighbours at several scales: the nearest points, and the nearest of ever thinner samples."""

import numpy as np
from scipy.spatial import KDTree

from .arrays import Array, Indices
from .geometry import nearest

# In the plane, each sample's neighbours then reach twice as far as those of the one before.
_THINNING = 4
# A search that must pass over more points than this leaves the job to a thinner sample.
_MOST_PASSED_OVER = 2048


class MultiscaleSearch:
    """A neighbourhood holds the `closest` points, and `per_sample` of each thinner sample.

    The nearest points alone can all lie on one side of a gap, and they miss the slow part of the
    field. Each sample is the start of `points`, which must therefore be in a random order.
    """

    def __init__(self, points: Array, closest: int, per_sample: int) -> None:
        self._samples = [(KDTree(points, balanced_tree=False), min(closest, len(points)))]
        # The first sample's neighbours reach twice as far as the closest points do.
        size = len(points) * per_sample // (closest * _THINNING)
        while size * _THINNING > per_sample:
            self._samples.append((KDTree(points[:size]), min(per_sample, size)))
            size //= _THINNING

    def reach(self, centres: Array) -> Array:
        """The radius within which the neighbourhood of each centre holds every point."""
        tree, count = self._samples[0]
        return nearest(tree, centres, count)[0][:, -1]

    def around(self, centres: Array) -> list[Indices]:
        """The rows in the neighbourhood of each centre."""
        found = np.hstack([nearest(tree, centres, count)[1] for tree, count in self._samples])
        return [np.unique(rows) for rows in found]

    def beyond(self, centre: Array, radius: float) -> Indices:
        """The rows in the neighbourhood of one centre, if all within `radius` of it are hidden."""
        found = []
        for tree, count in self._samples:
            hidden = tree.query_ball_point(centre, radius, return_length=True)
            if hidden <= _MOST_PASSED_OVER:
                rows = nearest(tree, centre[None], min(hidden + count, tree.n))[1]
                found.append(rows[0, hidden:])
        return np.unique(np.concatenate(found))
