"""The parts of `solve`: landmarks, sparsity patterns, preconditioners and conjugate gradients."""

from .afn import AFN
from .inverse_factor import fsai
from .iterative import SolveResult, conjugate_gradients
from .landmarks import choose_landmarks
from .patterns import geometric_pattern, random_pattern

__all__ = [
    "AFN",
    "SolveResult",
    "choose_landmarks",
    "conjugate_gradients",
    "fsai",
    "geometric_pattern",
    "random_pattern",
]
