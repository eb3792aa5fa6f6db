"""Where points lie: repeats, nearest neighbours and compact groups."""

from collections.abc import Iterator

import numpy as np
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

from .arrays import Array, Indices, Mask, blocks
from .threads import thread_count

# The relative difference that counts as a tie, so that rounding does not break the ties of a grid.
TIE = 1e-9
# Fewer neighbours than this are found sooner than threads can be started.
_SMALLEST_THREADED_SEARCH = 10_000
_LISTED_NEIGHBOURS = 2**20  # the neighbours listed at a time, which take 16 MB
_WIDER_SEARCH = 4  # the factor by which a search grows if it finds too few earlier points
#: This many points settle a median, or a mean, to a few per cent.
SAMPLE_SIZE = 2000


def first_largest(scores: Array) -> int:
    """The first position that ties for the largest score."""
    return int(np.argmax(scores >= scores.max() * (1 - TIE)))


def _sorted_runs(points: Array) -> tuple[Indices, Indices]:
    """The first row of each distinct point, in sorted order, and each row's index among those."""
    order = np.lexsort(points.T[::-1])  # several times as quick as NumPy's unique of rows
    ordered = points[order]
    is_new = np.ones(len(points), bool)
    is_new[1:] = (ordered[1:] != ordered[:-1]).any(axis=1)
    runs = np.empty(len(points), np.intp)
    runs[order] = np.cumsum(is_new) - 1
    return order[is_new], runs


def first_occurrences(points: Array) -> Indices:
    """For each row, the first row that holds the same point."""
    first, runs = _sorted_runs(points)
    return first[runs]


def unique_rows(points: Array) -> tuple[Array, Indices]:
    """The distinct points in sorted order, and the position of each row among them."""
    first, runs = _sorted_runs(points)
    return points[first], runs


def distinct(points: Array) -> Array:
    """The points without repeats, in their order."""
    return points[np.unique(first_occurrences(points))]


def is_among(points: Array, others: Array) -> Mask:
    """Whether each of the points is, to the last digit, one of the `others`."""
    return first_occurrences(np.vstack([others, points]))[len(others) :] < len(others)


def spread_sample(points: Array, size: int) -> Array:
    """At most `size` of the points, at even steps through their order."""
    return points[:: len(points) // size + 1]


def nearest(tree: KDTree, points: Array, k: int) -> tuple[Array, Indices]:
    """Distances and rows of the k nearest points, each of shape (m, k)."""
    workers = thread_count() if len(points) * k > _SMALLEST_THREADED_SEARCH else 1
    distance, rows = tree.query(points, k, workers=workers)
    return distance.reshape(len(points), k), rows.reshape(len(points), k)


def earlier_neighbours(
    tree: KDTree, waiting: Indices, count: int, radius: float = np.inf
) -> Iterator[Indices]:
    """Pairs of each `waiting` row with its `count` nearest earlier rows, in (2, p) arrays."""
    asked = 2 * count
    while len(waiting):
        asked = min(asked, tree.n)
        unfinished = []
        for cut in blocks(len(waiting), _LISTED_NEIGHBOURS // asked):
            own = waiting[cut]
            distance, near = nearest(tree, tree.data[own], asked)
            usable = (near < own[:, None]) & (distance <= radius)
            has_enough = usable.sum(axis=1) >= count
            has_all = (distance[:, -1] > radius) | (asked == tree.n)
            done = has_enough | has_all
            taken = usable & (usable.cumsum(axis=1) <= count) & done[:, None]
            row, place = np.nonzero(taken)
            yield np.stack([own[row], near[row, place]])
            unfinished.append(own[~done])
        waiting = np.concatenate(unfinished)
        asked *= _WIDER_SEARCH


def distance_to(tree: KDTree, points: Array) -> Array:
    """The distance from each point to the nearest in the tree."""
    distance, _ = nearest(tree, points, 1)
    return distance[:, 0]


def typical_spacing(places: Array) -> float:
    """The median distance to the nearest of the other distinct `places`."""
    distance, _ = nearest(KDTree(places), spread_sample(places, SAMPLE_SIZE), 2)
    return float(np.median(distance[:, 1]))


def distances_from(centre: Array, points: Array) -> Array:
    """The distance from `centre` to each point. NumPy's norm is far slower on short rows."""
    return cdist(centre[None], points)[0]


def bounding_box(points: Array) -> tuple[Array, Array]:
    """The box's lowest and highest corners. The transpose makes NumPy several times as quick."""
    axes = np.ascontiguousarray(points.T)
    return axes.min(axis=1), axes.max(axis=1)


def box_centre(points: Array) -> Array:
    low, high = bounding_box(points)
    return low + (high - low) / 2


def summed_squares(points: Array, X: Array) -> Array:
    """Σ‖x − p‖² over the points p, for each x. Through their centroid it costs O(1) per x."""
    offsets = points - points[0]
    centroid = offsets.mean(axis=0)
    spread = np.square(offsets - centroid).sum()
    to_centroid = np.square(X - points[0] - centroid).sum(axis=1)
    return len(points) * to_centroid + spread


def halves(points: Array, rows: Indices) -> list[Indices]:
    """Cut `rows` in two equal groups, across their longest side."""
    chosen = points.take(rows, axis=0)
    low, high = bounding_box(chosen)
    longest_axis = (high - low).argmax()
    middle = len(rows) // 2
    ordered = rows[np.argpartition(chosen[:, longest_axis], middle)]
    return [ordered[:middle], ordered[middle:]]


def tiles(points: Array, size: int) -> list[Indices]:
    """The rows of `points`, split into spatially compact groups of at most `size`."""
    done = []
    waiting = [np.arange(len(points))] if len(points) else []
    while waiting:
        rows = waiting.pop()
        if len(rows) <= size:
            done.append(rows)
        else:
            waiting += halves(points, rows)
    return done
