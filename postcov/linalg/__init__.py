"""Approximations and preconditioners for kernel matrices: Sections 4.5 and 4.6."""

from .afn import AFN
from .inverse_factor import fsai
from .iterative import SolveResult, conjugate_gradients
from .landmarks import choose_landmarks
from .lowrank import LowRankPlusSparse, Nystrom
from .patterns import geometric_pattern, random_pattern

__all__ = [
    "AFN",
    "LowRankPlusSparse",
    "Nystrom",
    "SolveResult",
    "choose_landmarks",
    "conjugate_gradients",
    "fsai",
    "geometric_pattern",
    "random_pattern",
]
