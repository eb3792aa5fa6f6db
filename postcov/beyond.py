"""Our own formulas, which are not in the paper. Chapter 6.1 derives them, and shows their limits.

The file needs only `paper`, and follows its conventions for kernels and points.

>>> ripples(rho=1, spacing=1, X=[0.5, 1.5]).round(4)
array([[ 0.0057, -0.0051],
       [-0.0051,  0.0057]])
"""

import numpy as np
from scipy.spatial.distance import cdist

from .paper import Array, Kernel, Points, _number, _points, prior, weights

_LARGEST_LOGARITHM = 170  # of p(x), so that even the square of p(x) p(y) is finite
_PAIRS_AT_ONCE = 10**6


def ripples(rho: float, spacing: float, X: Points, Y: Points | None = None) -> Array:
    """R(x, y) for the Gaussian kernel, given exact observations at every multiple of `spacing`.

    The error is at most h²/8ρ² times the formula's peak, where h is the `spacing`.
    """
    rho, h = _number("rho", rho), _number("spacing", spacing)
    X, Y = _points(X, Y)
    if X.shape[1] > 1:
        raise ValueError("The formula for the ripples holds on a line. Give points of shape (n,).")
    size = np.sqrt(2 / np.pi) * h / rho * np.exp(-((np.pi * rho / h) ** 2) / 2)
    signs = np.outer(np.sin(np.pi * X / h), np.sin(np.pi * Y / h))
    reach = 2 * rho**2 / h
    return size * signs * _sech(cdist(X, Y) / reach)


def product_indicator(
    kernel: Kernel, rho: float, S: Points, X: Points, Y: Points | None = None
) -> Array:
    """The pattern of R(x, y) at any bandwidth `rho` of the Gaussian `kernel`, without noise.

    On a line it has the signs of R. In more dimensions it is the pattern of R's size. It says
    nothing of the scale, and is meant for places among the observations.
    """
    X, Y = _points(X, Y)
    S = np.unique(_points(S, X)[0], axis=0)
    _require_gaussian(kernel, _number("rho", rho), S.shape[1])
    L = product_length(rho, S)
    return _sech(cdist(X, Y) / L) * np.outer(tanh_product(L, S, X), tanh_product(L, S, Y))


def product_length(rho: float, S: Points) -> float:
    """The bandwidth L of the sech kernel whose R is most like that of the Gaussian kernel."""
    S, _ = _points(S, S)
    if S.shape[1] > 1:
        return 0.7 * rho
    h = np.ptp(S) / (len(S) - 1) if np.ptp(S) else np.inf  # the mean gap
    return max(rho, 1.5 * rho**2 / h)


def tanh_product(L: float, S: Points, X: Points) -> Array:
    """p(x), the product of tanh((x − s)/L) over the observations, up to a constant factor."""
    S, X = _points(S, X)
    # Thousands of factors would underflow, so we add logarithms, and subtract a typical peak.
    logarithm = _log_product(L, S, X) - _log_product(L, S, _open_places(L, S)).max()
    size = np.exp(np.minimum(logarithm, _LARGEST_LOGARITHM))
    if S.shape[1] > 1:
        return size
    to_the_right = len(S) - np.searchsorted(np.sort(S[:, 0]), X[:, 0])
    return (-1) ** to_the_right * size


def local_covariance(
    kernel: Kernel, S: Points, X: Points, Y: Points | None = None, *, k: int, noise_std: float = 0.0
) -> Array:
    """The covariance of the errors that remain if each place is kriged from its `k` neighbours."""
    X, Y = _points(X, Y)
    w_x, w_y = (_local_weights(kernel, S, each, k, noise_std) for each in (X, Y))
    K_SS = prior(kernel, S) + noise_std**2 * np.eye(len(w_x))
    crossed = w_x.T @ prior(kernel, S, Y) + prior(kernel, X, S) @ w_y
    return prior(kernel, X, Y) - crossed + w_x.T @ K_SS @ w_y


def _local_weights(kernel: Kernel, S: Points, X: Array, k: int, noise_std: float) -> Array:
    """In a column for each x, the weights of its own neighbours, and 0 for the others."""
    S, X = _points(S, X)
    nearest = np.sort(np.argsort(cdist(X, S), kind="stable")[:, : int(_number("k", k))])
    w = np.zeros((len(S), len(X)))
    for N in np.unique(nearest, axis=0):
        sharing = (nearest == N).all(axis=1)
        w[np.ix_(N, sharing)] = weights(kernel, S[N], X[sharing], noise_std)
    return w


def _sech(t: Array) -> Array:
    """1/cosh t for t ≥ 0, in a form that cannot overflow."""
    return 2 * np.exp(-t) / (1 + np.exp(-2 * t))


def _log_product(L: float, S: Array, X: Array) -> Array:
    parts = np.array_split(X, min(len(X), len(X) * len(S) // _PAIRS_AT_ONCE + 1))
    with np.errstate(divide="ignore"):  # p is 0 at an observation
        return np.concatenate([np.log(np.tanh(cdist(part, S) / L)).sum(axis=1) for part in parts])


def _open_places(L: float, S: Array) -> Array:
    """Where p is large: just beyond the observations, and on a line in their widest gap."""
    step = np.ptp(S, axis=0).max() / len(S) or L
    places = [S.min(axis=0) - step, S.max(axis=0) + step, S.mean(axis=0)]
    if S.shape[1] == 1 and len(S) > 1:
        s = np.sort(S, axis=0)
        places.append(s[np.diff(s, axis=0).argmax() :][:2].mean(axis=0))
    return np.array(places)


def _require_gaussian(kernel: Kernel, rho: float, dimension: int) -> None:
    steps = np.vstack([t * np.eye(dimension) for t in (0, 0.5, 1, 2)])
    found = prior(kernel, rho * steps, steps[:1])[:, 0]
    if not np.allclose(found, found[0] * np.exp(-(steps**2).sum(axis=1) / 2), rtol=1e-4, atol=0):
        raise ValueError(
            f"The product indicator is for the Gaussian kernel of bandwidth rho, here {rho:g}. "
            "For another kernel, use paper.small_indicator."
        )
