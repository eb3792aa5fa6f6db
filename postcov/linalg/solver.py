"""A kernel solve that needs no tuning."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg import norm

from .._base.arrays import BYTES_PER_NUMBER, Array, Seed
from .._base.inputs import Sites, as_choice, as_count, as_noise, as_number
from .._base.memory import GB, memory_limit, require_matrix
from .._base.progress import Progress
from .._base.threads import only_our_threads
from ..exact.conditioning import ExactSolver, safely_definite
from ..exact.kernels import Kernel, as_kernel, with_scales
from .afn import AFN
from .iterative import SolveResult, conclude, iterate
from .operator import KernelOperator
from .patterns import geometric_pattern

_LARGEST_DIRECT = 5000  # about where iteration overtakes a direct solve on two idle cores
# A seventh of the points as landmarks costs about as much to set up as the steps then take.
_POINTS_PER_LANDMARK = 7
_LARGEST_RANK = 3000  # the cap on the default rank, as the set-up grows with its square
_LANDMARKS_SHARE = 0.5  # the landmarks' largest share of the budget. The matrix gets the rest.
_DEFAULT_BUDGET = 4 * GB  # enough for the matrix of 40,000 points in single precision
# The inner steps use single precision if nσ²/τ², a bound on the condition number, is below this.
_SINGLE_CONDITION = 1e7
_SINGLE_ERROR = 1e-7  # the error allowed in an entry, which single precision would make anyway
_ENTRY_SHARE = 0.1  # the share of the tolerance that quicker, less exact entries may cost


@dataclass(frozen=True)
class _System:
    """(K + τ²I) x = `right` on the `points`, to be solved to a relative residual of `rtol`."""

    kernel: Kernel
    points: Array
    right: Array
    noise_std: float
    rtol: float

    @property
    def order(self) -> int:
        return len(self.points)

    @property
    def is_definite(self) -> bool:
        return safely_definite(self.kernel, self.noise_std, self.order)

    @property
    def direct_copies(self) -> int:
        """How many matrices a direct solve holds. Pivoted Cholesky copies the part it keeps."""
        return 1 if self.is_definite else 2


def _prefers_direct(system: _System, budget: float) -> bool:
    fits = BYTES_PER_NUMBER * system.direct_copies * system.order**2 <= budget
    may_stall = not system.is_definite
    return fits and (system.order <= _LARGEST_DIRECT or may_stall)


def _default_rank(order: int, budget: float) -> int:
    affordable = _LANDMARKS_SHARE * budget / (BYTES_PER_NUMBER * order)
    return max(1, int(min(order / _POINTS_PER_LANDMARK, _LARGEST_RANK, affordable)))


def _direct(system: _System, progress: bool) -> SolveResult:
    alternative = "Use method='iterative', which keeps within the limit"
    require_matrix(system.order, system.order, alternative, copies=system.direct_copies)
    with Progress("solve", progress) as report:
        report(f"factorising for {system.order:,} points")
        factor = ExactSolver(system.kernel, system.points, system.noise_std).factor
    x = np.zeros(system.order)
    x[factor.kept] = factor.solve(system.right[factor.kept])
    matrix = KernelOperator(system.kernel, system.points, system.noise_std, budget=0)
    residual = norm(system.right - matrix @ x) / (norm(system.right) or 1)
    return conclude(x, [residual], system.rtol)


def _iterative(
    system: _System,
    *,
    rank: int,
    max_per_row: int,
    maxiter: int,
    budget: float,
    progress: bool,
    rng: Seed,
) -> SolveResult:
    shuffle = np.random.default_rng(rng).permutation(system.order)
    points = system.points[shuffle]
    # Divided by σ², the matrix is within the range of single precision.
    variance = system.kernel.variance
    kernel = with_scales(system.kernel, rho=system.kernel.rho, variance=1)
    noise = system.noise_std / np.sqrt(variance)
    single = system.order < _SINGLE_CONDITION * noise**2

    with Progress("solve", progress) as report:
        report(f"preconditioning for {system.order:,} points")
        pattern = partial(geometric_pattern, max_per_row=max_per_row)
        afn = AFN(kernel, points, np.arange(rank), pattern, noise, single_precision=single)
        budget -= afn.nbytes
        # Only the product that the steps use is worth storing.
        # An error δ in the entries moves the relative residual by about δ/τ².
        harmless = _ENTRY_SHARE * system.rtol * noise**2
        exact = KernelOperator(kernel, points, noise, 0 if single else budget, tolerance=harmless)
        rough = None
        if single:
            rough = KernelOperator(kernel, points, noise, budget, np.float32, _SINGLE_ERROR).matvec
    right = system.right[shuffle]
    with only_our_threads():
        result = iterate(exact.matvec, afn.matvec, right, system.rtol, maxiter, progress, rough)

    x = np.empty(system.order)
    x[shuffle] = result.x / variance
    return replace(result, x=x)


def solve(
    kernel: Kernel,
    S: ArrayLike,
    b: ArrayLike,
    noise_std: float = 0.0,
    rtol: float = 1e-6,
    *,
    method: str = "auto",
    rank: int | None = None,
    max_per_row: int = 30,
    maxiter: int = 1000,
    memory_gb: float | None = None,
    progress: bool = False,
    rng: Seed = 0,
) -> SolveResult:
    """Solve (K_SS + τ²I) x = b, and return a `SolveResult`. A missed `rtol` warns.

    Parameters
    ----------
    kernel, S, noise_std
        As for `Posterior`: `S` has shape (n, d), or (n,) on a line.
    b
        The right-hand side, of shape (n,).
    method
        ``"direct"`` is Cholesky, and ``"iterative"`` is conjugate gradients with `AFN`.
        ``"auto"`` is direct up to 5,000 points. With little or no noise, where iteration may
        stall, it is direct whenever the matrix fits the budget.
    rank, max_per_row
        The number of random landmarks (by default n/7, up to 3,000), and of entries
        in a row of the sparse factor.
    memory_gb
        The budget for the matrix and the landmarks' factor: by default 4, or the memory limit if
        that is less. Blocks of K that do not fit are evaluated again in every iteration.
    progress
        Whether to report on standard error.
    rng
        Draws the landmarks, and shuffles the points, as a sparse factor suffers from sorted ones.

    Examples
    --------
    >>> import postcov as pc
    >>> result = pc.solve(pc.Gaussian(rho=1), [0, 1], [1, 2], noise_std=0.1)
    >>> result.x.round(3), result.converged
    (array([-0.311,  2.167]), True)
    """
    sites = Sites(S)
    system = _System(
        kernel=as_kernel(kernel),
        points=sites.points,
        right=sites.values("b", b),
        noise_std=as_noise(noise_std),
        rtol=as_number("rtol", rtol),
    )
    method = as_choice("method", method, ["auto", "direct", "iterative"])
    max_per_row = as_count("max_per_row", max_per_row)
    maxiter = as_count("maxiter", maxiter)
    asked = _DEFAULT_BUDGET if memory_gb is None else as_number("memory_gb", memory_gb) * GB
    budget = min(asked, memory_limit())
    if rank is None:
        rank = _default_rank(system.order, budget)
    rank = as_count("rank", rank, most=system.order)

    if method == "direct" or (method == "auto" and _prefers_direct(system, budget)):
        return _direct(system, progress)
    return _iterative(
        system,
        rank=rank,
        max_per_row=max_per_row,
        maxiter=maxiter,
        budget=budget,
        progress=progress,
        rng=rng,
    )
