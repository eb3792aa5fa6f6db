"""The mathematics of *Posterior Covariance Structures in Gaussian Processes*, by Cai, Chow and Xi.

The functions follow the paper's order, and a line that is one of its equations carries that
equation's number. The file needs only NumPy and SciPy, so you can copy it into another project.

A kernel is any function ``kernel(X, Y)`` that takes n and m points, as arrays of shape (n, d) and
(m, d), and returns their (n, m) covariance matrix. `S` holds the r observation points, and `X` and
`Y` the points that you ask about, with `Y` = `X` by default. Points on a line may be a plain list.
If rounding could spoil a variance by more than about 1% of it, or 4e-10 σ², you get an error.

>>> covariance(gaussian(rho=1), S=[0], X=[-1, 1]).round(3)
array([[ 0.632, -0.233],
       [-0.233,  0.632]])
"""

from collections.abc import Callable
from contextlib import suppress

import numpy as np
from numpy.typing import ArrayLike as Points
from scipy.linalg import LinAlgError, cho_solve, lapack, solve_triangular
from scipy.optimize import minimize_scalar
from scipy.sparse import csr_array
from scipy.sparse.linalg import LinearOperator
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist, pdist

Array = np.ndarray
Kernel = Callable[[Array, Array], Array]
Seed = int | np.random.Generator | None


# Section 1: the posterior
def gaussian(rho: float) -> Kernel:
    """The Gaussian kernel with the bandwidth `rho`, and σ = 1."""
    rho = _number("rho", rho)
    return lambda X, Y: np.exp(-cdist(*_points(X, Y), "sqeuclidean") / (2 * rho**2))  # (1.2)


def prior(kernel: Kernel, X: Points, Y: Points | None = None) -> Array:
    """The prior covariance matrix K_XY."""
    if not callable(kernel):
        raise TypeError(f"The kernel must be a function, such as gaussian(0.1), not {kernel!r}.")
    if any(name.endswith("noise_level") for name in getattr(kernel, "get_params", dict)()):
        raise ValueError(
            "scikit-learn leaves a WhiteKernel out of kernel(X, Y). Give the kernel without it, "
            "such as kernel.k1, and give the square root of its noise_level as noise_std."
        )
    X, Y = _points(X, Y)
    return _matrix("kernel(X, Y)", kernel(X, Y), len(X), len(Y))


def weights(kernel: Kernel, S: Points, Y: Points, noise_std: float = 0.0) -> Array:
    """The weights w(y) = (K_SS + τ²I)⁻¹ K_Sy, in a column for each y. `noise_std` is τ."""
    return cho_solve((_factor(kernel, S, noise_std), True), prior(kernel, S, Y))  # (1.1)


def mean(kernel: Kernel, S: Points, values: Points, X: Points, noise_std: float = 0.0) -> Array:
    """The posterior mean at each x, given the `values` that were observed on S."""
    v, w = _values(S, values), weights(kernel, S, X, noise_std)
    coefficients = cho_solve((_factor(kernel, S, noise_std), True), v)
    rounding = _precision(kernel, S) * _gain(kernel, S, w) * _gain(kernel, S, coefficients)
    _require_accurate(rounding <= 0.01 * np.maximum(np.abs(v @ w), np.abs(v).max() / 100))
    return v @ w  # (1.3)


def covariance(
    kernel: Kernel, S: Points, X: Points, Y: Points | None = None, noise_std: float = 0.0
) -> Array:
    """The posterior covariance R(x, y), in a row for each x and a column for each y."""
    X, Y = _points(X, Y)
    explained = prior(kernel, X, S) @ weights(kernel, S, Y, noise_std)
    variance(kernel, S, np.vstack([X, Y]), noise_std)  # this raises if R cannot be trusted
    return prior(kernel, X, Y) - explained  # (1.4), (3.1)


def variance(kernel: Kernel, S: Points, X: Points, noise_std: float = 0.0) -> Array:
    """The posterior variance R(x, x) at each x. A value that rounding makes negative becomes 0."""
    w, before = weights(kernel, S, X, noise_std), _prior_variance(kernel, X)
    after = before - np.sum(prior(kernel, S, X) * w, axis=0)  # (1.5)
    eps = _precision(kernel, S)
    rounding, negligible = eps * _gain(kernel, S, w) ** 2, eps**0.6 * before
    if (after < -100 * rounding - negligible).any():
        raise ValueError("A variance is negative: use a kernel that is valid in this dimension.")
    _require_accurate(rounding <= np.maximum(after / 100, negligible))
    return np.maximum(after, 0)


def log_likelihood(kernel: Kernel, S: Points, values: Points, noise_std: float = 0.0) -> float:
    """The logarithm of the prior's probability density at the observed `values`."""
    L = _factor(kernel, S, noise_std)  # K_SS + τ²I = LLᵀ
    z = solve_triangular(L, _values(S, values), lower=True)
    return -(z @ z + 2 * np.log(L.diagonal()).sum() + len(z) * np.log(2 * np.pi)) / 2  # (1.6)


def train(family: Callable[[float], Kernel], S: Points, values: Points) -> tuple[float, float]:
    """The ρ and σ² for which σ² ``family(ρ)`` maximises (1.6). It takes the `values` as exact."""
    v, apart = _values(S, values), pdist(_points(S, S)[0])
    if len(v) < 2 or not apart.all() or not v.any():
        raise ValueError("Training needs two or more points, all distinct, and a value besides 0.")

    def best_variance(rho: float) -> float:
        return v @ cho_solve((_factor(family(rho), S), True), v) / len(v)

    def cost(rho: float) -> float:  # twice −(1.6) at the best σ², less a constant
        with suppress(LinAlgError):
            log_determinant = 2 * np.log(_factor(family(rho), S).diagonal()).sum()
            return len(v) * np.log(best_variance(rho)) + log_determinant
        return singular

    singular = 1e30
    trials = 2 ** np.arange(np.log2(apart.min()) - 7, np.log2(apart.max()) + 14, 1 / 3)
    best = min(trials, key=cost)
    refined = minimize_scalar(lambda step: cost(best * 2**step), bounds=(-0.5, 0.5))
    rho = min(best, best * 2**refined.x, key=cost)
    if cost(rho) > cost(trials[0]) - 1e-6:
        raise LinAlgError("These values look independent, so they do not determine ρ. Add points.")
    if rho >= trials[-1] or cost(1.1 * rho) == singular:
        raise LinAlgError(
            "The likelihood still rises at the largest ρ that rounding allows, so these values do "
            "not determine ρ. train assumes exact data: choose ρ, or fit a model that has noise."
        )
    return float(rho), float(best_variance(rho))


# Sections 3 to 3.3: the bounds
def lipschitz(rho: float) -> float:
    """Lemma 3.2: the steepest slope of the Gaussian kernel with σ = 1."""
    return 1 / (_number("rho", rho) * np.sqrt(np.e))  # (3.2)


def gamma(kernel: Kernel, S: Points, Y: Points, p: float = 2) -> float:
    """Γ_p, the largest p-norm of the weights. `Y`, a fine grid, stands in for all of space."""
    return np.linalg.norm(weights(kernel, S, Y), p, axis=0).max()  # (3.4)


def explained_bound(kernel: Kernel, S: Points, X: Points, Y: Points, gamma: float = 0) -> Array:
    """A bound on the size of K_xS w(y). If Γ₂ is given as `gamma`, it replaces a smaller ‖w(y)‖."""
    decay = np.abs(prior(kernel, X, S)).max(axis=1)  # for the Gaussian kernel, exp(−ω̂²)
    w = weights(kernel, S, Y)
    norms = np.maximum(np.linalg.norm(w, axis=0), gamma)
    return np.sqrt(len(w)) * np.outer(decay, norms)  # (3.6)


def small_bandwidth_bounds(
    kernel: Kernel, S: Points, X: Points, Y: Points, gamma: float = 0
) -> tuple[Array, Array]:
    """Theorems 3.5 and 3.3: a lower and an upper bound on the size of R(x, y)."""
    x_is_far = explained_bound(kernel, S, X, Y, gamma)
    y_is_far = explained_bound(kernel, S, Y, X, gamma).T  # corrected: the paper keeps w(y) here
    explained = np.minimum(x_is_far, y_is_far)
    lower = np.abs(prior(kernel, X, Y)) - explained  # (3.8), or (3.9) with gamma
    upper = np.abs(prior(kernel, X, Y)) + explained  # (3.3), or (3.5) with gamma
    return lower, upper


def variance_lower_bound(kernel: Kernel, S: Points, X: Points, gamma: float) -> Array:
    """Corollary 3.6: a lower bound on the variance at each x, given Γ₂ as `gamma`."""
    gamma = max(gamma, np.linalg.norm(weights(kernel, S, X), axis=0).max(), 1)
    explained = explained_bound(kernel, S, X, S, gamma)[:, 0]  # given Γ₂, it is the same for all y
    return _prior_variance(kernel, X) - explained


def slope_bound(kernel: Kernel, steepest: float, S: Points, Y: Points) -> Array:
    """L(y), a bound on the slope of R(·, y), for a kernel whose own slope is at most `steepest`."""
    _require_slope(kernel, steepest, S, Y, S)
    w = weights(kernel, S, Y)
    return steepest * (1 + np.sqrt(len(w)) * np.linalg.norm(w, axis=0))


def lipschitz_bound(kernel: Kernel, steepest: float, S: Points, X: Points, Y: Points) -> Array:
    """Theorem 3.7: an upper bound on the size of R(x, y)."""
    _require_slope(kernel, steepest, S, X, Y)
    _require_slope(kernel, steepest, S, Y, X)
    along_x = np.outer(distance(S, X), slope_bound(kernel, steepest, S, Y))  # (3.11)
    along_y = np.outer(slope_bound(kernel, steepest, S, X), distance(S, Y))
    return np.minimum(along_x, along_y)  # (3.10)


def weighted_bound(
    kernel: Kernel, steepest: float, S: Points, X: Points, Y: Points, alpha: Points
) -> Array:
    """The same argument from every observation, averaged with weights `alpha` that sum to 1."""
    alpha = _values(S, alpha)
    if alpha.min() < 0 or not np.isclose(alpha.sum(), 1):
        raise ValueError("The weights alpha must be 0 or more, and must add up to 1.")
    _require_slope(kernel, steepest, S, X, np.vstack(_points(Y, S)))
    average = cdist(*_points(X, S)) @ alpha  # (3.12), its second form
    return np.outer(average, slope_bound(kernel, steepest, S, Y))  # (3.13), with one slope for all


def etas(kernel: Kernel, S: Points, X: Points, y: Points) -> tuple[Array, Array, Array]:
    """Section 3.3's sketches of the cut at `y`: the kernel raised, the kernel lowered, and dist."""
    y = np.reshape(y, (1, -1))
    delta = explained_bound(kernel, S, y, y).item()
    kappa = prior(kernel, X, y)[:, 0]
    return kappa + delta, kappa - delta, distance(S, X)


# Section 3.5: the indicators
def distance(S: Points, X: Points) -> Array:
    """dist(x, S), the distance from each x to the nearest observation."""
    S, X = _points(S, X)
    return KDTree(S).query(X)[0]


def h_inf(rho: float, S: Points, X: Points) -> Array:
    """The distance from each x to the nearest observation, in bandwidths."""
    return distance(S, X) / _number("rho", rho)  # (3.14)


def h_2(rho: float, S: Points, X: Points) -> Array:
    """The cumulative distance from each x to all the observations, in bandwidths."""
    squares = cdist(*_points(X, S), "sqeuclidean").sum(axis=1)  # (3.12)
    return np.sqrt(squares) / _number("rho", rho)  # (3.14)


def small_indicator(
    kernel: Kernel, rho: float, S: Points, X: Points, Y: Points | None = None
) -> Array:
    """The pattern of the size of R(x, y) at a small bandwidth. `rho` is the kernel's bandwidth."""
    X, Y = _points(X, Y)
    return np.sqrt(np.outer(h_inf(rho, S, X), h_inf(rho, S, Y))) * prior(kernel, X, Y)  # (3.15)


def large_indicator(rho: float, S: Points, X: Points, Y: Points | None = None) -> Array:
    """The pattern of the size of R(x, y) at a large bandwidth."""
    X, Y = _points(X, Y)
    return np.outer(h_inf(rho, S, X) * h_2(rho, S, X), h_inf(rho, S, Y) * h_2(rho, S, Y))  # (3.16)


def absolute_indicator(g: Array, R: Array) -> Array:
    """The indicator `g`, scaled to the peak of the true covariance `R`."""
    return np.abs(R).max() * g / (np.abs(g).max() or 1)  # (3.17)


def small_variance_indicator(kernel: Kernel, S: Points, X: Points) -> Array:
    """An estimate of the variance at a small bandwidth: σ² less κ at the nearest observation."""
    sigma2 = _prior_variance(kernel, np.vstack(_points(X, S)))
    if not np.allclose(sigma2, sigma2[0], atol=0):
        raise ValueError("This kernel's variance depends on the place. Use variance instead.")
    return np.maximum(sigma2[0] - prior(kernel, X, S).max(axis=1), 0)  # (3.18), (3.19)


def large_variance_indicator(
    kernel: Kernel, S: Points, X: Points, Z: Points, noise_std: float = 0.0
) -> Array:
    """An estimate of the variance at a large bandwidth, from the true one at the points `Z`."""
    X, Z = _points(X, Z)
    if not distance(S, Z).all():
        raise ValueError("A reference point is an observation. Put Z in the gaps between them.")
    z = Z[KDTree(Z).query(X)[1]]  # the reference point that is nearest to each x
    return distance(S, X) / distance(S, z) * variance(kernel, S, z, noise_std)  # (3.20)


def variance_indicator(
    kernel: Kernel, rho: float, S: Points, X: Points, noise_std: float = 0.0
) -> Array:
    """On a line, (3.19) in the gaps that are wider than 2ρ, and (3.20) in the others."""
    S, X = _points(S, X)
    s = np.unique(S)
    if S.shape[1] > 1 or len(s) < 2:
        raise ValueError("Gaps need two or more points on a line. Use small_variance_indicator.")
    gap = np.diff(s)[np.searchsorted(s[1:-1], X[:, 0])]
    gap = np.maximum(gap, 2 * distance(S, X))  # our choice, beyond the outermost observations
    large = large_variance_indicator(kernel, S, X, (s[1:] + s[:-1]) / 2, noise_std)
    large = np.minimum(large, _prior_variance(kernel, X))  # our choice too
    is_wide = gap > (2 + 2e-9) * _number("rho", rho)  # rounding must not decide a tie
    return np.where(is_wide, small_variance_indicator(kernel, S, X), large)


# Section 4.4: nearest neighbours
def neighbours(S: Points, X: Points, k: int) -> Array:
    """N_x, the `k` observations that are nearest to each x, as an array of shape (n, k, d)."""
    S, X = _points(S, X)
    return S[np.argsort(cdist(X, S), axis=1, kind="stable")[:, : int(_number("k", k))]]


def neighbour_variance(kernel: Kernel, S: Points, X: Points, k: int) -> Array:
    """The variance at each x, given only its `k` nearest observations."""
    S, X = _points(S, X)
    pairs = zip(X, neighbours(S, X, k), strict=True)
    return np.concatenate([variance(kernel, N_x, [x]) for x, N_x in pairs])


def neighbour_covariance(kernel: Kernel, S: Points, X: Points, y: Points, k: int) -> Array:
    """R(x, y) for one point `y`, with N_x on one side of the inverse and N_y on the other."""
    X, y = _points(X, np.reshape(y, (1, -1)))
    (N_y,) = neighbours(S, y, k)
    explained = []
    for x, N_x in zip(X, neighbours(S, X, k), strict=True):
        # Least squares stands in for the inverse, which two different sets need not have.
        w = np.linalg.lstsq(prior(kernel, N_y, N_x), prior(kernel, N_y, y))[0]
        explained.append((prior(kernel, [x], N_x) @ w).item())
    return prior(kernel, X, y)[:, 0] - explained


# Section 4.5: low rank plus sparse
def nystrom(kernel: Kernel, S: Points, X: Points, noise_std: float = 0.0) -> Array:
    """The low-rank approximation of K_XX on the landmarks `S`. Its error is R(X, X)."""
    return prior(kernel, X, S) @ weights(kernel, S, X, noise_std)


def geometric_pattern(X: Points, radius: float) -> Array:
    """A boolean matrix that marks the pairs of points within `radius` of each other."""
    return cdist(*_points(X, X)) <= _number("radius", radius, zero=True)


def low_rank_plus_sparse(
    kernel: Kernel, S: Points, X: Points, pattern: Array, noise_std: float = 0.0
) -> Array:
    """The Nyström approximation, corrected at the entries that `pattern` marks."""
    low_rank = nystrom(kernel, S, X, noise_std)
    R = prior(kernel, X) - low_rank
    return low_rank + np.where(_matrix("pattern", pattern, *R.shape), R, 0)


def equivalent_rank(N: int, r_0: int, nnz: int) -> float:
    """The rank that stores as many numbers as rank `r_0` with `nnz` corrections, on `N` points."""
    return np.sqrt(N**2 / 4 + r_0**2 + N * r_0 + nnz) - N / 2  # (4.1), solved for k


# Section 4.6: preconditioning
def random_pattern(n: int, rng: Seed = None) -> Array:
    """Method 2: the diagonal and random earlier columns, with at most n/10 entries in a row."""
    rng = np.random.default_rng(rng)
    pattern = np.eye(n, dtype=bool)
    for i in range(n):
        pattern[i, rng.choice(i, min(i, max(n // 10 - 1, 0)), replace=False)] = True
    return pattern


def fsai(R: Array, pattern: Array) -> csr_array:
    """The lower triangular G on `pattern` for which GᵀG approximates the inverse of `R`."""
    pattern = _matrix("pattern", pattern, *R.shape)
    G = np.zeros(R.shape)
    for i in range(len(R)):
        P = np.append(np.flatnonzero(pattern[i, :i]), i)  # corrected: j ≤ i, printed as i ≤ j
        L = _cholesky(R[np.ix_(P, P)])
        G[i, P] = solve_triangular(L.T, np.equal(P, i))  # (4.2): the last row of L⁻¹
    return csr_array(G)


def afn(K: Array, S: Array, T: Array, pattern: Array) -> LinearOperator:
    """The inverse of AFN's M, for the landmark rows `S` of `K`, and a `pattern` on the rows `T`."""
    if sorted([*S, *T]) != list(range(len(K))):
        raise ValueError("S and T must hold the number of each row of K once between them.")
    L = _cholesky(K[np.ix_(S, S)])
    F = solve_triangular(L, K[np.ix_(S, T)], lower=True).T  # K_TS L⁻ᵀ
    G = fsai(K[np.ix_(T, T)] - F @ F.T, pattern)

    def solve_with_M(b: Array) -> Array:  # (4.3): M = BBᵀ, where B = [[L, 0], [F, G⁻¹]]
        z = np.empty(b.shape, np.result_type(b, float))
        head = solve_triangular(L, b[S], lower=True)
        z[T] = G.T @ (G @ (b[T] - F @ head))
        z[S] = solve_triangular(L.T, head - F.T @ z[T])
        return z

    return LinearOperator(K.shape, solve_with_M, solve_with_M, dtype=float)


def preconditioner(K: Points, X: Points, rng: Seed = None) -> LinearOperator:
    """Method 3 for your matrix `K` on the points `X`, to give to SciPy's ``cg`` as ``M``."""
    X, _ = _points(X, X)
    K = _matrix("K", K, len(X), len(X))
    length = np.percentile(pdist(X), 2) if len(X) > 1 else 0  # 2% of the pairs are nearer
    S = np.random.default_rng(rng).permutation(len(X))[: max(len(X) // 5, 1)]
    T = np.setdiff1d(np.arange(len(X)), S)
    return afn(K, S, T, geometric_pattern(X, 2 * length)[np.ix_(T, T)])


# Section 4.7: a rougher kernel
def exponential(rho: float) -> Kernel:
    """The exponential kernel with the bandwidth `rho`, and σ = 1."""
    rho = _number("rho", rho)
    return lambda X, Y: np.exp(-cdist(*_points(X, Y)) / rho)


# Checks of the input, and of the rounding
def _number(name: str, value: float, zero: bool = False) -> float:
    if np.ndim(value) or not (0 < value < np.inf or (zero and value == 0)):
        least = "0 or more" if zero else "above 0"
        raise ValueError(f"{name} must be one finite number, {least}, not {value!r}.")
    return float(value)


def _points(X: Points, Y: Points | None) -> tuple[Array, Array]:
    """Two sets of points as arrays of shape (n, d) and (m, d)."""
    sets = [_finite("A set of points", each).astype(float) for each in (X, X if Y is None else Y)]
    X, Y = (each.reshape(-1, 1) if each.ndim < 2 else each for each in sets)
    if not (X.ndim == Y.ndim == 2 and X.shape[1] == Y.shape[1] and X.size and Y.size):
        raise ValueError(
            f"The points have the shapes {sets[0].shape} and {sets[1].shape}. Give each set as "
            "(n, d), with n ≥ 1 and the same d, or as (n,) on a line."
        )
    return X, Y


def _finite(name: str, numbers: Points) -> Array:
    array = np.asarray(numbers)
    array = array if array.dtype.kind in "fcb" else array.astype(float)
    if np.ma.is_masked(numbers) or np.iscomplexobj(array) or not np.isfinite(array).all():
        raise ValueError(f"{name} holds NaN, infinity, or a masked or complex entry. Remove it.")
    return array


def _matrix(name: str, matrix: Points, *shape: int) -> Array:
    if np.shape(matrix) != shape:
        raise ValueError(f"{name} has the shape {np.shape(matrix)}, but these points need {shape}.")
    return _finite(name, matrix)


def _values(S: Points, values: Points) -> Array:
    return _matrix("The list of values", values, len(_points(S, S)[0]))


def _prior_variance(kernel: Kernel, X: Points) -> Array:
    """κ(x, x) at each x. Taking a hundred points at a time avoids the whole matrix K_XX."""
    X, _ = _points(X, X)
    parts = np.array_split(X, len(X) // 100 + 1)
    return np.concatenate([prior(kernel, part).diagonal() for part in parts])


def _require_slope(kernel: Kernel, steepest: float, S: Points, X: Points, Y: Points) -> None:
    """Test what Theorem 3.7 assumes, on the walk to each x from its nearest observation."""
    S, X = _points(S, X)
    walk, nearest = KDTree(S).query(X)
    start = prior(kernel, S, Y)[nearest]
    rise = np.abs(prior(kernel, X, Y) - start) - 100 * _precision(kernel, S) * np.abs(start)
    if (rise.max(axis=1) > steepest * walk).any():
        raise ValueError("The kernel is steeper than steepest. Multiply lipschitz(rho) by σ².")


def _precision(kernel: Kernel, S: Points) -> float:
    """The relative rounding error of the kernel's values."""
    return float(np.finfo(np.result_type(prior(kernel, _points(S, S)[0][:1]), np.float16)).eps)


def _gain(kernel: Kernel, S: Points, w: Array) -> Array:
    """The factor by which the weights in each column of `w` magnify the rounding in K_SS."""
    return np.sqrt(_prior_variance(kernel, S) @ w**2)


def _require_accurate(is_accurate: Array | bool) -> None:
    if not np.all(is_accurate):
        raise LinAlgError(
            "The kernel matrix is singular to rounding, or not positive definite. Remove repeated "
            "or crowded points, lower the bandwidth, or add noise_std. For an upper bound on the "
            "variance, use pc.Posterior from postcov, which leaves redundant points out."
        )


def _cholesky(K: Array) -> Array:
    """The lower triangular L with LLᵀ = K. A pivot that rounding could have made is refused."""
    L, failed = lapack.dpotrf(K.T, lower=True)  # LAPACK stores a matrix by columns
    _require_accurate(not failed and (L.diagonal() ** 2 > 1e-15 * K.diagonal()).all())
    return L


def _factor(kernel: Kernel, S: Points, noise_std: float = 0.0) -> Array:
    """The Cholesky factor of K_SS + τ²I, if its least eigenvalue is well above the rounding."""
    K = prior(kernel, S)
    eps = _precision(kernel, S)
    if np.abs(K - K.T).max() > np.sqrt(eps) * np.abs(K).max():
        raise ValueError("kernel(S, S) is not symmetric, so this function is not a covariance.")
    K = K + _number("noise_std", noise_std, zero=True) ** 2 * np.eye(len(K))
    L = _cholesky(K)
    # Large pivots can hide a tiny eigenvalue, so LAPACK estimates it, for a diagonal of ones.
    least, _ = lapack.dpocon(L / np.sqrt(K.diagonal())[:, None], 1.0, uplo="L")
    _require_accurate(least > 100 * eps)
    return L
