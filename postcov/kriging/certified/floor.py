"""A lower bound (floor) on the eigenvalues of K_SS, for data with too little noise to give one.

K_SS ⪰ K_ℓ for a short part of any length ℓ. If ℓ is so small that each diagonal entry outweighs the
rest of its row, Gershgorin's theorem bounds the eigenvalues from below.
"""

import numpy as np
from scipy.spatial import KDTree

from ..._base.arrays import Array, blocks
from ..._base.geometry import SAMPLE_SIZE, nearest, spread_sample
from ...exact.kernels import Kernel
from .split import ShortPart, ceiling, longest_part

# The lengths ℓ to try, over the least distance in S. The first suits a line, and the last a solid.
_TRIAL_LENGTHS = (0.9, 0.6, 0.45, 0.3)
_NEIGHBOURS = 48  # summed in each row: in the plane they reach 6ℓ, and the rest are negligible
_ROWS_AT_ONCE = 8192
_SHORTEST = 1e-30  # the least ℓ, in bandwidths, which keeps the part's variance from underflowing
_ROUNDING = 1e-9  # the allowance for rounding, as a share of the diagonal


def _least_margin(part: ShortPart, tree: KDTree, distances: Array) -> float:
    """The least excess of a diagonal entry over the rest of its row, from sorted `distances`."""
    entries = ceiling(part, distances[:, 1:])
    unlisted = tree.n - distances.shape[1]  # each is no nearer than the last that is listed
    others = entries.sum(axis=1) + unlisted * entries[:, -1]
    return float(part.variance * (1 - _ROUNDING) - others.max())


def eigenvalue_floor(kernel: Kernel, tree: KDTree, worthwhile: float) -> tuple[float, float]:
    """A lower bound on the eigenvalues of every short part from some length up, and that length.

    Both are 0 if the floor would not reach `worthwhile`. One close pair in S is enough for that.
    """
    if tree.n < 2 or not longest_part(kernel):
        return 0, 0
    points = tree.data
    for rows in (spread_sample(points, SAMPLE_SIZE), points):  # the sample can rule it out quickly
        separation = nearest(tree, rows, 2)[0][:, 1].min()
        lengths = np.minimum(np.multiply(_TRIAL_LENGTHS, separation), longest_part(kernel))
        if lengths[-1] < _SHORTEST * kernel.rho:
            return 0, 0
        parts = [ShortPart.of(kernel, length) for length in lengths]
        if parts[0].variance <= worthwhile:
            return 0, 0

    margins = np.full(len(parts), np.inf)
    for cut in blocks(len(points), _ROWS_AT_ONCE):
        distances, _ = nearest(tree, points[cut], min(_NEIGHBOURS, tree.n))
        margins = np.minimum(margins, [_least_margin(part, tree, distances) for part in parts])
    best = margins.argmax()
    return (margins[best], lengths[best]) if margins[best] > worthwhile else (0, 0)
