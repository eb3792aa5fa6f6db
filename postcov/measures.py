"""How alike two pictures of a covariance are, and a comparison of indicators by those measures."""

import inspect
import time
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import partial
from itertools import product
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg import norm, svdvals

from . import beyond, paper
from ._base.arrays import Array, Mask, Seed
from ._base.geometry import TIE
from ._base.inputs import as_count, as_finite, as_number
from ._base.threads import blas_threads
from .datasets import nonuniform, uniform
from .errors import InputError

if TYPE_CHECKING:
    import pandas as pd

__all__ = [
    "band_share",
    "compare",
    "correlation",
    "largest_dropped",
    "rank_one_share",
    "relative_error",
    "top_overlap",
]

#: ``indicator(kernel, rho, S, X, Y)``, as `paper.small_indicator` is called.
Indicator = Callable[..., ArrayLike]
Family = Callable[[float], paper.Kernel]

# For each pattern, the range of the number of points, and of the bandwidth. That is in spacings,
# except for the product, where it is a share of the domain's side.
_PATTERNS = {
    "line": {"band": (4, 60, 0.2, 0.5), "ripples": (15, 60, 0.7, 1.5), "product": (4, 8, 0.3, 1)},
    "plane": {
        "band": (9, 60, 0.2, 0.5),
        "ripples": (50, 120, 0.7, 1.5),
        "product": (4, 16, 0.4, 1),
    },
}
_LAYOUTS = ("grid", "jittered", "random", "clustered")
_NOISES = (0.01, 0.3)
_PLACES = (150, 140)  # for x, and for y
_CLUSTER_SPREAD = 0.1
_ROUNDING = 1e-9  # a covariance that stays below this has too few digits to judge by
_KEPT = 0.02  # the share of the entries that chapter 4.5 keeps
_NEIGHBOURS = 4


def _matching(estimate: ArrayLike, truth: ArrayLike) -> tuple[Array, Array]:
    first = as_finite("estimate", estimate)
    second = as_finite("truth", truth)
    if first.shape != second.shape or first.size == 0:
        raise InputError(
            f"estimate has shape {first.shape}, and truth has shape {second.shape}. "
            "Give both at the same points, and at least one."
        )
    return first.ravel(), second.ravel()


def _ratio(part: float, whole: float) -> float:
    return float(part / whole) if whole else np.nan


def correlation(estimate: ArrayLike, truth: ArrayLike) -> float:
    """Return Pearson's correlation of two arrays of one shape, or NaN if either is constant."""
    first, second = _matching(estimate, truth)
    first -= first.mean()
    second -= second.mean()
    if not first.any() or not second.any():
        return np.nan
    return float((first / norm(first)) @ (second / norm(second)))


def relative_error(estimate: ArrayLike, truth: ArrayLike) -> float:
    """Return ‖estimate − truth‖ / ‖truth‖ for two arrays of one shape, or NaN for a truth of 0."""
    first, second = _matching(estimate, truth)
    return _ratio(norm(first - second), norm(second))


def top_overlap(estimate: ArrayLike, truth: ArrayLike, share: float = 0.1) -> float:
    """Return the overlap between the largest `share` of the estimate's entries and of the truth's.

    The two arrays have one shape. Entries that tie with the last one count as large too.
    """
    if as_number("share", share) > 1:
        raise InputError(f"share must be at most 1, not {share!r}.")

    def is_large(values: Array) -> Mask:
        last = np.sort(values)[-max(1, round(share * len(values)))]
        return values >= last - TIE * abs(last)

    estimated, true = map(is_large, _matching(estimate, truth))
    return float(np.sum(estimated & true) / max(estimated.sum(), true.sum()))


def band_share(R: ArrayLike, x: ArrayLike, width: float) -> float:
    """Return the share of ΣR² that lies where x and y are at most `width` apart.

    `R` has shape (n, n), for the n points `x` on a line.
    """
    matrix = as_finite("R", R)
    line = as_finite("x", x).ravel()
    if matrix.shape != (len(line), len(line)):
        raise InputError(f"R has shape {matrix.shape}, but x has {len(line)} points.")
    inside = np.abs(line[:, None] - line) <= as_number("width", width) * (1 + TIE)
    return _ratio(norm(matrix[inside]), norm(matrix.ravel())) ** 2


def rank_one_share(R: ArrayLike) -> float:
    """Return the share of ΣR² that the best product u(x)v(y) explains of the magnitude of R.

    `R` has shape (n, m).
    """
    matrix = as_finite("R", R)
    if matrix.ndim != 2 or matrix.size == 0:
        raise InputError(f"R has shape {matrix.shape}. Give a matrix.")
    values = svdvals(np.abs(matrix))
    return _ratio(values[0], norm(values)) ** 2


def largest_dropped(estimate: ArrayLike, truth: ArrayLike, share: float) -> float:
    """Return the size of the largest true entry outside the estimate's largest `share`."""
    rating, entries = _matching(estimate, truth)
    if as_number("share", share) > 1:
        raise InputError(f"share must be at most 1, not {share!r}.")
    return float(np.abs(entries).max(where=rating <= np.quantile(rating, 1 - share), initial=0))


@dataclass(frozen=True)
class _Case:
    group: str
    rho: float
    S: Array
    X: Array
    Y: Array
    noise_std: float = 0.0

    def truth(self, kernel: paper.Kernel) -> Array | None:
        """The size of R, unless it is lost in rounding."""
        try:
            R = np.abs(paper.covariance(kernel, self.S, self.X, self.Y, self.noise_std))
        except np.linalg.LinAlgError:
            return None
        return R if R.max() > _ROUNDING else None

    def estimate(self, indicator: Indicator, kernel: paper.Kernel) -> ArrayLike:
        knows_noise = "noise_std" in inspect.signature(indicator).parameters
        noise = {"noise_std": self.noise_std} if knows_noise else {}
        return indicator(kernel, self.rho, self.S.copy(), self.X.copy(), self.Y.copy(), **noise)

    def score(self, size: Array, truth: Array) -> float:
        if self.group.startswith("entries"):
            return largest_dropped(truth, truth, _KEPT) / largest_dropped(size, truth, _KEPT)
        return float(np.nan_to_num(correlation(size, truth)))  # a flat picture tells nothing


def _between(low: float, high: float, rng: np.random.Generator) -> float:
    """A random number whose logarithm is uniform."""
    return float(low * (high / low) ** rng.random())


def _layout(kind: str, side: int, dimension: int, rng: np.random.Generator) -> Array:
    """`side` points to each dimension, stretched to reach from 0 to 1."""
    S = np.indices([side] * dimension).reshape(dimension, -1).T.astype(float)
    if kind == "jittered":
        S += rng.uniform(-0.35, 0.35, S.shape)
    elif kind == "random":
        S = rng.random(S.shape)
    elif kind == "clustered":
        centres = rng.choice(rng.random((4, dimension)), len(S))
        S = centres + _CLUSTER_SPREAD * rng.normal(size=S.shape)
    return (S - S.min(axis=0)) / np.ptp(S, axis=0)


def _cases(count: int, rng: np.random.Generator) -> Iterator[_Case]:
    x = np.linspace(0, 1, 201)[:, None]
    for S, rho in product([uniform(), nonuniform()], [0.1, 0.25, 0.4]):
        yield _Case("the paper's six", rho, S[:, None], x, x)
    for dimension, (domain, patterns) in enumerate(_PATTERNS.items(), 1):
        for noisy, pattern, number in product([False, True], patterns, range(count)):
            fewest, most, shortest, longest = patterns[pattern]
            side = round(_between(fewest, most, rng) ** (1 / dimension))
            S = _layout(_LAYOUTS[number % len(_LAYOUTS)], side, dimension, rng)
            rho = _between(shortest, longest, rng) / (1 if pattern == "product" else side - 1)
            X, Y = (rng.random((places, dimension)) for places in _PLACES)
            group = f"{pattern}, {domain}{', noise' if noisy else ''}"
            yield _Case(group, rho, S, X, Y, _between(*_NOISES, rng) if noisy else 0)
    for _ in range(count // 4 + 1):
        for domain, dimension, rho, landmarks in [("line", 1, 0.05, 30), ("space", 3, 0.5, 60)]:
            X = rng.normal(size=(500, dimension))
            yield _Case(f"entries, {domain}", rho, X[:landmarks], X, X)


def large_as_indicator(kernel: paper.Kernel, rho: float, S: Array, X: Array, Y: Array) -> Array:
    """(3.16), which needs no kernel, with the arguments that every indicator is given."""
    return paper.large_indicator(rho, S, X, Y)


def _local_kriging(
    kernel: paper.Kernel, rho: float, S: Array, X: Array, Y: Array, noise_std: float
) -> Array:
    return beyond.local_covariance(kernel, S, X, Y, k=_NEIGHBOURS, noise_std=noise_std)


_RIVALS: dict[str, Indicator] = {
    "(3.15)": paper.small_indicator,
    "(3.16)": large_as_indicator,
    "product": beyond.product_indicator,
    "local kriging": _local_kriging,
}


def _outcome(name: str, attempt: Callable[[], ArrayLike], case: _Case, truth: Array) -> dict:
    started = time.perf_counter()
    try:
        estimate = attempt()
    except (ValueError, NotImplementedError):
        return {"refused": 1}
    milliseconds = 1000 * (time.perf_counter() - started)
    size = np.abs(as_finite(f"The result of {name!r} for {case.group}", estimate))
    if size.shape != truth.shape:
        raise InputError(
            f"{name!r} returned the shape {size.shape}, but X and Y need {truth.shape}. Return a "
            "row for each x, and a column for each y."
        )
    return {"score": case.score(size, truth), "milliseconds": milliseconds}


def compare(
    indicators: Mapping[str, Indicator] | None = None,
    rng: Seed = 0,
    *,
    kernel: Family = paper.gaussian,
    count: int = 20,
) -> "pd.DataFrame":
    """Score your indicators beside the paper's two, ours, and kriging from four neighbours.

    The cases are the paper's six, and random ones in each of the three patterns, on a line and in
    the plane, with noise and without. There the score is the correlation with the size of R. In
    the "entries" cases of chapter 4.5, an indicator keeps 2% of a matrix, and its score is the
    largest entry that the best choice would drop, over the largest that it drops. Both scores
    are 1 at best.

    Parameters
    ----------
    indicators
        Functions ``indicator(kernel, rho, S, X, Y)`` by their names. Each gets points of shape
        (r, d), (n, d) and (m, d), and returns an array of shape (n, m). One that has a parameter
        `noise_std` is given the noise too. To refuse a case, raise `ValueError` or
        `NotImplementedError`.
    rng
        The seed of the random cases. Design on one seed, and report on another.
    kernel
        The function that makes the kernel from a bandwidth.
    count
        The number of random cases in each group.

    Returns
    -------
    DataFrame
        A row for each indicator. The first level of the columns is the statistic, and the second
        is the group of cases. ``"median"`` and ``"worst"`` are scores, and are blank if the
        indicator refused the whole group. ``"refused"`` counts its refusals, and ``"skipped"`` the
        cases whose true R is lost in rounding. ``"milliseconds"`` is the median cost of a case.

    Examples
    --------
    >>> from postcov import measures
    >>> scores = measures.compare({"prior": lambda kernel, rho, S, X, Y: kernel(X, Y)}, count=1)
    >>> scores["median"]["the paper's six"].idxmax()
    'product'
    """
    import pandas as pd

    own = {} if indicators is None else indicators
    if not isinstance(own, Mapping) or not all(map(callable, own.values())):
        raise InputError('Give the indicators as a dictionary, such as {"mine": my_function}.')
    if taken := own.keys() & _RIVALS.keys():
        raise InputError(f"The name {min(taken)!r} belongs to a built-in row. Choose another.")
    contenders = {**own, **_RIVALS}
    rows: list[dict[str, Any]] = []
    with blas_threads(1):  # the matrices are small
        for case in _cases(as_count("count", count), np.random.default_rng(rng)):
            kappa = kernel(case.rho)
            truth = case.truth(kappa)
            for name, indicator in contenders.items():
                attempt = partial(case.estimate, indicator, kappa)
                outcome = {"skipped": 1} if truth is None else _outcome(name, attempt, case, truth)
                rows.append({"indicator": name, "cases": case.group, **outcome})
    columns = ["indicator", "cases", "score", "refused", "skipped", "milliseconds"]
    results = pd.DataFrame(rows, columns=columns)
    groups = results.groupby(["indicator", "cases"], sort=False)
    statistics = {
        "median": groups.score.median(),
        "worst": groups.score.min(),
        "refused": groups.refused.count(),
        "skipped": groups.skipped.count(),
        "milliseconds": groups.milliseconds.median(),
    }
    tables = {
        name: each.unstack().loc[list(contenders), results.cases.unique()]
        for name, each in statistics.items()
    }
    return pd.concat(tables, axis=1)
