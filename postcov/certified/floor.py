"""A floor under the eigenvalues of K_SS, for data whose noise is too small to give one.

K_SS ⪰ K_ℓ for any short part ℓ. If that is so short that each row's diagonal entry outweighs the
others, Gershgorin's theorem bounds its eigenvalues from below.
"""

import numpy as np
from scipy.spatial import KDTree

from .._base.arrays import Array, blocks
from .._base.geometry import SAMPLE_SIZE, nearest, spread_sample
from ..kernels import Kernel
from .split import ShortPart, ceiling, longest_part

# Of the least distance between two observations. The first suits a line, and the last a solid.
_TRIAL_LENGTHS = (0.9, 0.6, 0.45, 0.3)
_NEIGHBOURS = 48  # which in the plane reach the six lengths beyond which a million rows are nothing
_ROWS_AT_ONCE = 8192
_SHORTEST = 1e-30  # in bandwidths, to keep the part's variance from underflowing
_ROUNDING = 1e-9  # of the diagonal


def _least_margin(part: ShortPart, tree: KDTree, distances: Array) -> float:
    """Over rows with these sorted `distances`, the least lead of the diagonal over the rest."""
    entries = ceiling(part, distances[:, 1:])
    unlisted = tree.n - distances.shape[1]  # each is no nearer than the last that is listed
    others = entries.sum(axis=1) + unlisted * entries[:, -1]
    return float(part.variance * (1 - _ROUNDING) - others.max())


def eigenvalue_floor(kernel: Kernel, tree: KDTree, worthwhile: float) -> tuple[float, float]:
    """A floor for every short part of at least some length, and that length.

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
