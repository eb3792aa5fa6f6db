"""SciPy's conjugate gradients, with a history and a residual that can be trusted."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg import blas, norm
from scipy.sparse.linalg import LinearOperator, aslinearoperator, cg

from .._base.arrays import Array
from .._base.inputs import as_count, as_finite, as_number
from .._base.progress import Progress
from .._base.threads import blas_threads
from ..errors import InputError, warn

Product = Callable[[Array], Array]

# A run's gain is the factor by which it is to lower the residual.
_ROUGH_GAIN = 3e-4  # about the best gain that a run with single-precision products reaches
_ROUGH_OVERSHOOT = 0.9  # a single-precision run aims past the target, as it will fall short
_SMALLEST_GAIN = 1e-100  # for a tolerance of 0, at which CG would divide by zero
_HELPFUL_GAIN = 0.5  # a run that does less has met the limit of its precision
_SYMMETRY_SLACK = 1e-6  # the asymmetry allowed, for a matrix formed in single precision


@dataclass(frozen=True)
class SolveResult:
    """The outcome of solving A x = b."""

    #: The solution, of shape (n,).
    x: Array
    #: The number of iterations, which is 0 for a direct solve.
    iterations: int
    #: The true relative residual ‖b − A x‖ / ‖b‖, computed afresh from x.
    residual: float
    #: Whether that residual meets the tolerance.
    converged: bool
    #: The relative residual that the iteration tracked at each step. Its last entry is `residual`.
    history: Array


def conclude(x: Array, history: list[float], target: float) -> SolveResult:
    """The `SolveResult` for a `history` that ends with the true residual. Warn above `target`."""
    residual = float(history[-1])
    iterations = len(history) - 1
    converged = residual <= target
    if not converged:
        warn(
            f"The solve did not converge: after {iterations} iterations the true relative residual "
            f"is {residual:.2g}, and {target:.2g} was asked for. Raise the tolerance, noise_std "
            "or maxiter."
        )
    return SolveResult(x, iterations, residual, converged, np.array(history))


def _product(name: str, matrix: Any, order: int) -> Product:
    if np.shape(matrix) != (order, order):
        raise InputError(f"{name} has shape {np.shape(matrix)}, but b has {order} entries.")
    if isinstance(matrix, LinearOperator) or hasattr(matrix, "nnz"):
        return aslinearoperator(matrix).matvec
    dense = as_finite(name, matrix, copy=False)
    probe = np.cos(np.arange(order))
    image = dense @ probe
    if norm(image - probe @ dense) > _SYMMETRY_SLACK * norm(image):
        raise InputError(f"{name} is not symmetric, and conjugate gradients need it to be.")
    return lambda vector: blas.dsymv(1.0, dense.T, vector, lower=1)


def conjugate_gradients(
    A: Any,
    b: ArrayLike,
    M: Any = None,
    *,
    rtol: float = 1e-6,
    atol: float = 0.0,
    maxiter: int = 1000,
    progress: bool = False,
) -> SolveResult:
    """Solve A x = b until ‖b − A x‖ ≤ max(`rtol` ‖b‖, `atol`), and return a `SolveResult`.

    `A` is symmetric positive definite, and `M` approximates its inverse. Each is an array, a
    sparse matrix or a ``LinearOperator`` of shape (n, n), and `b` has shape (n,). The residual that
    CG tracks can drift from the true one, so the end is checked, and a miss gives an
    `AccuracyWarning`.
    """
    right = as_finite("b", b)
    if right.ndim == 0 or right.shape[1:] not in [(), (1,)]:
        raise InputError(f"b has shape {right.shape}. Give one right-hand side, of shape (n,).")
    right = right.ravel()
    multiply = _product("A", A, len(right))
    precondition = np.copy if M is None else _product("M", M, len(right))
    rtol = as_number("rtol", rtol, zero=True)
    atol = as_number("atol", atol, zero=True)
    maxiter = as_count("maxiter", maxiter)
    target = max(rtol, atol / (norm(right) or 1))
    with blas_threads():
        return iterate(multiply, precondition, right, target, maxiter, progress)


def _run(
    multiply: Product, precondition: Product, right: Array, gain: float, maxiter: int
) -> Array | None:
    """One run of SciPy's CG from zero, or None if it broke down."""
    shape = (len(right), len(right))
    A = LinearOperator(shape, multiply, dtype=float)
    M = LinearOperator(shape, precondition, dtype=float)
    with np.errstate(all="ignore"):
        x, _ = cg(A, right, M=M, rtol=gain, maxiter=maxiter)
    return x if np.isfinite(x).all() else None


def iterate(
    multiply: Product,
    precondition: Product,
    right: Array,
    target: float,
    maxiter: int,
    progress: bool,
    rough: Product | None = None,
) -> SolveResult:
    """Solve by CG, restarting from the true residual for as long as that helps.

    The runs use the cheaper product `rough`, if there is one, until it stops helping. Each is
    given a right side of norm 1, which keeps single precision within its range.
    """
    size = norm(right)
    if size == 0:
        return conclude(right, [0.0], 0.0)
    x = np.zeros(len(right))
    residual = right / size
    remaining = 1.0  # the norm of `residual`
    history: list[float] = []

    with Progress("conjugate gradients", progress) as report:
        # SciPy hands each residual to the preconditioner, so the history costs no extra product.
        def record_and_precondition(scaled_residual: Array) -> Array:
            history.append(remaining * norm(scaled_residual, check_finite=False))
            report(f"iteration {len(history)}, residual {history[-1]:.1e}")
            return precondition(scaled_residual)

        while remaining > target and len(history) < maxiter:
            gain = max(target / remaining, _SMALLEST_GAIN)
            if rough:
                gain = max(_ROUGH_OVERSHOOT * gain, _ROUGH_GAIN)
            steps_left = maxiter - len(history)
            unit = residual / remaining
            step = _run(rough or multiply, record_and_precondition, unit, gain, steps_left)
            before = remaining
            if step is not None:
                x += remaining * step
                residual = right / size - multiply(x)
                remaining = norm(residual)
            if remaining > _HELPFUL_GAIN * before:
                if not rough:
                    break
                rough = None
    return conclude(x * size, [*history, remaining], target)
