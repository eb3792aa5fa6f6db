"""The posterior covariance of many places at once, for averages and for draws. See chapter 6.2.

If R = F Fᵀ, then Fz is a draw for standard normal z, and a sum aᵀf has the variance ‖Fᵀa‖².
`factor` chooses among three kinds of F: a dense one, the sparse one of `chain`, and `lowrank`.
"""

from .factor import CovarianceFactor

__all__ = ["CovarianceFactor"]
