"""The search for neighbourhoods that are just large enough to bring the two bounds together."""

import numpy as np

from ..._base.arrays import BYTES_PER_NUMBER, Indices
from ..._base.factor import LARGEST_THREADED
from ..._base.geometry import nearest, spread_sample, tiles
from ..._base.memory import memory_limit
from ..._base.progress import Progress
from ..._base.threads import in_threads
from .enclosure import Attempt, Enclosure
from .tiling import TILE_POINTS

# A margin is the number of observations around each point of a tile. The first suits a bandwidth
# of a few spacings in the plane, and each retry doubles it.
_FIRST_MARGIN = 80
# A neighbourhood may hold this many margins. Fewer would make the tiles small, and more would
# make the factorisation, whose cost is cubic, outweigh the sharing.
_NEIGHBORS_PER_MARGIN = 8
# Near the cap, a margin takes at most a quarter of the neighbourhood, to leave room for a tile.
_MARGINS_AT_THE_CAP = 4
# A point's bounds can meet only if its neighbourhood reaches this many times the prior's length.
_LENGTHS_TO_COVER = 3
_NEAR_A_PROBE = 0.25  # a point reuses a probe's radius if it is within this share of that radius
_CROWD_POINTS = 128  # the most points that share one probe of how far `cap` neighbours reach

# Costs are in multiplications and additions of a large matrix product.
_COST_OF_AN_ENTRY = 150  # the cost of evaluating one entry of a kernel matrix
_EVALUATED_PER_NEIGHBOR = 6  # the usual number of residual entries evaluated for each neighbour
_TRIVIAL_COST = 5e10  # about a second, which is not worth trying to save
_LATER_ATTEMPTS = 2  # an attempt, with those that may follow it, costs about this many times more
_COST_SAMPLE = 32


def _attempts(enclosure: Enclosure) -> list[Attempt]:
    """The attempts to make, with margins that double until the neighbourhood reaches the cap."""
    cap = enclosure.cap
    attempts = []
    margin = _FIRST_MARGIN
    # Stop as soon as the cap is met if that factorises all of S once, or if the cap is so low
    # that a second pass with it would only repeat the first in smaller tiles.
    stops_at_cap = cap == enclosure.tree.n or cap <= _FIRST_MARGIN * _NEIGHBORS_PER_MARGIN
    margins_in_last = _NEIGHBORS_PER_MARGIN if stops_at_cap else _MARGINS_AT_THE_CAP
    while True:
        size = min(cap, margin * _NEIGHBORS_PER_MARGIN)
        is_last = margin * margins_in_last >= cap or not enclosure.floor
        attempts.append(Attempt(min(margin, size // _MARGINS_AT_THE_CAP), size, is_last))
        if is_last:
            return attempts
        margin *= 2


def _within_reach(enclosure: Enclosure, rows: Indices) -> Indices:
    """The rows whose `cap` nearest observations reach far enough that their bounds might meet."""
    needed = _LENGTHS_TO_COVER * np.minimum(enclosure.lengths(rows), enclosure.kernel.rho)
    points = enclosure.X[rows]
    radii = np.empty(len(rows))

    def measure(group: Indices) -> None:
        probe = points[group[0]]
        (radius,), _ = enclosure.tree.query(probe, [enclosure.cap])
        radii[group] = radius
        # The radius changes no faster than the point moves, so a nearby probe's radius will do.
        is_far = np.linalg.norm(points[group] - probe, axis=1) > _NEAR_A_PROBE * radius
        radii[group[is_far]] = enclosure.tree.query(points[group[is_far]], [enclosure.cap])[0][:, 0]

    in_threads(measure, tiles(points, _CROWD_POINTS))
    return rows[radii >= needed]


def _cost(observations: float, points: float, evaluated: float = 0) -> float:
    """The cost of a factorisation, solves for `points`, and the residual on `evaluated` others."""
    entries = (observations + points) * (observations + evaluated)
    products = observations**3 / 3 + observations * points * (2 * observations + evaluated)
    return products + _COST_OF_AN_ENTRY * entries


def _cost_of_attempt(enclosure: Enclosure, rows: Indices, attempt: Attempt) -> float:
    """The estimated cost of an attempt, from the number of tiles that a sample of rows implies."""
    points = enclosure.X[rows]
    sample = spread_sample(points, _COST_SAMPLE)
    distance, _ = nearest(enclosure.tree, sample, attempt.size)
    tile_radii = distance[:, -1] - distance[:, attempt.margin]
    sharing = [
        np.sum(np.linalg.norm(points - centre, axis=1) <= radius)
        for centre, radius in zip(sample, tile_radii, strict=True)
    ]
    tile_count = len(rows) * np.mean(1 / np.clip(np.divide(sharing, 2), 1, TILE_POINTS))
    evaluated = min(enclosure.tree.n - attempt.size, _EVALUATED_PER_NEIGHBOR * attempt.size)
    return tile_count * _cost(attempt.size, len(rows) / tile_count, evaluated)


def _is_cheaper_outright(enclosure: Enclosure, rows: Indices, attempt: Attempt) -> bool:
    count = enclosure.tree.n
    if count > LARGEST_THREADED or 2 * BYTES_PER_NUMBER * count**2 > memory_limit():
        return False
    cost = _cost(count, len(rows))
    if cost < _TRIVIAL_COST:
        return True
    return cost < _LATER_ATTEMPTS * _cost_of_attempt(enclosure, rows, attempt)


def _search_nearby(enclosure: Enclosure, may_factorise: bool, report: Progress) -> bool:
    """Try ever larger neighbourhoods. Return whether all of S should now be factorised."""
    holds_all = enclosure.cap == enclosure.tree.n
    everything = np.arange(len(enclosure.X))
    rows = enclosure.unsettled(everything)
    for number, attempt in enumerate(_attempts(enclosure)):
        if number and len(rows):  # the attempts so far show how far each point must reach
            rows = _within_reach(enclosure, rows)
        if len(rows) == 0:
            break
        if attempt.is_last and holds_all:
            return True
        if may_factorise and _is_cheaper_outright(enclosure, rows, attempt):
            return True
        enclosure.sweep(rows, attempt, report)
        rows = enclosure.unsettled(rows)
    wide = enclosure.unsettled(everything)
    if len(wide) == 0:
        return False
    # What is still wide would take at least the cap, so that is the cost to compare with.
    widest = Attempt(enclosure.cap // _MARGINS_AT_THE_CAP, enclosure.cap, is_last=True)
    return holds_all or (may_factorise and _is_cheaper_outright(enclosure, wide, widest))


def tighten(enclosure: Enclosure, may_factorise: bool, report: Progress) -> bool:
    """Bring the bounds together as far as they go. Return whether that took all of S."""
    if not _search_nearby(enclosure, may_factorise, report):
        return False
    rows = enclosure.unsettled(np.arange(len(enclosure.X)))
    report(f"factorising for {enclosure.tree.n:,} observations")
    if not enclosure.use_all(rows) and may_factorise:  # S is singular, but its parts may not be
        _search_nearby(enclosure, False, report)
    return True
