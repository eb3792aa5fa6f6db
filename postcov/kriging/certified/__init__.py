"""Guaranteed bounds on the posterior variance, from the observations near each point.

With A = K_SS + τ²I and k = K_Sx, any weights w give an error variance q = κ(x, x) − 2wᵀk + wᵀAw
and a residual e = k − Aw. Expanding shows that Var(x) = q − eᵀA⁻¹e, and A ⪰ τ²I, so

    q − ‖e‖²/τ² ≤ Var(x) ≤ q.

That is the inequality of Artemev, Burt and van der Wilk (arXiv 2102.08314), which we make local.
`prediction` finds w and q from nearby observations, and `residual` bounds ‖e‖ over all the others.
`split` shortens a kernel that reaches too far for that, and `floor` improves on τ². `enclosure`
puts those together, and `search` widens each neighbourhood until the two bounds are close.
`variance` holds the public function, `variance_bounds`.
"""

from .variance import variance_bounds

__all__ = ["variance_bounds"]
