"""Hypothesis attacks each promise, against mpmath and with no slack.

For a long search, set POSTCOV_SEARCH to the number of examples for each test.
"""

import os
import warnings
from collections import Counter
from dataclasses import dataclass

import mpmath
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from references import FAMILIES

import postcov as pc
from postcov.exact import skipping

LONG = int(os.environ.get("POSTCOV_SEARCH", 0))
searching = settings(max_examples=LONG or 120, derandomize=not LONG)


@dataclass
class Problem:
    family: str
    rho: float
    variance: float
    S: np.ndarray
    X: np.ndarray
    tau: float

    @property
    def kernel(self):
        return FAMILIES[self.family](self.rho, self.variance)

    def truth(self):
        """The variance at each x. The digits are doubled until that changes nothing."""
        digits, before = 60, None
        while True:
            with mpmath.workdps(digits):
                found = self._truth()
                if found and before and all(map(agree, found, before)):
                    return found
            digits, before = 2 * digits, found

    def _correlation(self, x, y):
        t = mpmath.norm([mpmath.mpf(a) - b for a, b in zip(x, y, strict=True)]) / self.rho
        if self.family == "gaussian":
            return mpmath.exp(-(t**2) / 2)
        a = t * mpmath.sqrt({"exponential": 1, "matern32": 3, "matern52": 5}[self.family])
        polynomial = {"exponential": 1, "matern32": 1 + a, "matern52": 1 + a + a**2 / 3}
        return polynomial[self.family] * mpmath.exp(-a)

    def _truth(self):
        """By Cholesky's method, in which n readings at one place are one with 1/n of the noise."""
        counts = Counter(map(tuple, self.S.tolist()))
        places, rows = list(counts), []

        def whitened(x):
            z = []
            for place, row in zip(places, rows, strict=False):
                z.append((self._correlation(x, place) - mpmath.fdot(z, row[:-1])) / row[-1])
            return z, 1 - mpmath.fdot(z, z)

        for place in places:
            z, left = whitened(place)
            left += mpmath.mpf(self.tau) ** 2 / self.variance / counts[place]
            if left <= 0:
                return None
            rows.append([*z, mpmath.sqrt(left)])
        known = [not self.tau and tuple(x) in counts for x in self.X.tolist()]
        left = [whitened(x)[1] for x in self.X.tolist()]
        if any(value <= 0 for value, is_known in zip(left, known, strict=True) if not is_known):
            return None
        return [0 if k else value * self.variance for value, k in zip(left, known, strict=True)]


def agree(first, second):
    return abs(first - second) <= abs(first) * mpmath.mpf(10) ** -30


def powers(low, high):
    return st.floats(low, high).map(lambda exponent: 10.0**exponent)


@st.composite
def problems(draw, families=tuple(FAMILIES), dimensions=(1, 1, 2, 3), noisy=True):
    rng = np.random.default_rng(draw(st.integers(0, 2**32)))
    dimension = draw(st.sampled_from(dimensions))
    count = draw(st.integers(1, 16))
    S = rng.random((count, dimension))
    if draw(st.booleans()):  # well apart, which gives a floor under the eigenvalues
        S = rng.permutation(np.indices([16] * dimension).reshape(dimension, -1).T)[:count] / 16
    X = rng.uniform(-0.3, 1.3, (3, dimension))
    offset = draw(st.sampled_from([0, 0, 1e3, 1.7e9, -1e13]))
    unit = draw(st.sampled_from([1, 1, 1e-170, 1e170]))
    S, X = (S + offset) * unit, (X + offset) * unit

    def beside(point):
        step = unit * draw(powers(-17, -2)) * rng.normal(size=dimension)
        return np.nextafter(point + step, np.inf)  # at least one ulp away

    twins = [beside(rng.choice(S)) for _ in range(draw(st.sampled_from([0, 0, 1, 1, 3])))]
    copies = draw(st.sampled_from([0] * 5 + [2] * 5 + [150] * 3 + [2000 if LONG else 600]))
    S = rng.permutation(np.vstack([S, *twins, np.tile(S[0], (copies, 1))]))
    X = np.vstack([X, S[0], beside(S[-1])])
    variance = draw(st.one_of(st.just(1.0), powers(-6, 6), powers(-320, 305)))
    noise = draw(st.one_of(st.just(0.0), powers(-18, 2), powers(-4, 0), powers(-140, 140)))
    rho = unit * draw(st.one_of(powers(-2, 0), powers(-3, 3)))
    family = draw(st.sampled_from(families))
    return Problem(family, rho, variance, S, X, noisy * noise * variance**0.5)


def assert_encloses(lower, upper, truth):
    for low, true, high in zip(lower.tolist(), truth, upper.tolist(), strict=True):
        assert low <= true <= high


def caught(function, *arguments, **options):
    with warnings.catch_warnings(record=True) as warned:
        warnings.simplefilter("always", pc.AccuracyWarning)
        return function(*arguments, **options), [str(each.message) for each in warned]


@searching
@given(problems(), st.sampled_from([0.5, 0.01, 1e-9]))
def test_variance_bounds_are_true_and_warn_where_they_are_wide(problem, rtol):
    truth = problem.truth()
    arguments = problem.kernel, problem.S, problem.X, problem.tau, rtol
    # No cap factorises all of S. The caps take the residual, the split and the floor.
    for cap in {None, 1, 5, 12, min(max(len(problem.S) - 1, 1), 700)}:
        (lower, upper), warned = caught(pc.variance_bounds, *arguments, max_neighbors=cap)
        assert_encloses(lower, upper, truth)
        is_wide = (upper - lower > rtol * upper) & (rtol * upper > np.finfo(float).tiny)
        assert warned or not is_wide.any()


def markov_truth(S, X, rho, tau):
    """The exponential kernel on a line is a Markov chain, so thousands of points are affordable."""

    def from_one_side(x, observed):
        variance, before = mpmath.mpf(1), -mpmath.inf
        for place in [*observed, x]:
            kept = mpmath.exp(-2 * abs(mpmath.mpf(place) - before) / rho)
            predicted = 1 - kept + kept * variance
            variance = predicted * noise / (predicted + noise) if predicted else predicted
            before = place
        return predicted

    with mpmath.workdps(60):
        noise = mpmath.mpf(tau) ** 2
        ordered = np.sort(S)
        sides = [(x, ordered[ordered <= x], ordered[ordered > x][::-1]) for x in X.tolist()]
        pairs = [[from_one_side(x, side.tolist()) for side in both] for x, *both in sides]
        return [left * right / (left + right - left * right) for left, right in pairs]


@settings(searching, max_examples=LONG // 20 or 8)
@given(
    st.integers(0, 2**32),
    powers(-1, 5),
    st.one_of(st.just(0.0), powers(-8, 0.5)),
    st.sampled_from([0, 0.5, 100]),
    st.sampled_from([0, 1.7e9]),
    st.sampled_from([None, 300, 1400]),
)
def test_variance_bounds_are_true_on_thousands_of_points(seed, rho, tau, jitter, offset, cap):
    """These sizes take several attempts, the table in single precision, and the far rings."""
    rng = np.random.default_rng(seed)
    S = offset + np.r_[:1200, 1400:2600] + jitter * rng.random(2400)
    X = offset + rng.choice([-5, 600, 1210, 1300]) + 3 * rng.random(3)
    kernel = pc.Exponential(rho)
    (lower, upper), _ = caught(pc.variance_bounds, kernel, S, X, tau, max_neighbors=cap)
    assert_encloses(lower, upper, markov_truth(S, X, rho, tau))


@searching
@given(problems())
def test_the_bounds_from_distances_are_true(problem):
    arguments = problem.kernel, problem.S, problem.X, problem.tau
    assert_encloses(*pc.bounds.variance_from_distances(*arguments), problem.truth())


@searching
@given(problems(families=["gaussian"], dimensions=[1], noisy=False))
def test_the_bounds_on_a_line_are_true(problem):
    bounds = pc.bounds.variance_on_line(problem.kernel, problem.S, problem.X)
    assert_encloses(*bounds, problem.truth())


@searching
@given(problems().filter(lambda p: 1e-100 < p.variance < 1e100 and p.tau < 1e100))
def test_the_exact_variance_is_right_or_warns(problem):
    """Right is to three digits, or to 1e-10 σ², with a factor of 10 for the rounding's "about"."""

    def variance():
        return pc.Posterior(problem.kernel, problem.S, noise_std=problem.tau).variance(problem.X)

    found, warned = caught(variance)
    truth = np.array(problem.truth(), float)
    assert (
        warned or (np.abs(found - truth) <= np.maximum(truth / 100, 1e-9 * problem.variance)).all()
    )


@pytest.mark.parametrize("gap", [2.0**-53, 1e-14, 1e-11, 1e-9, 1e-8, 3e-8, 1e-7, 1e-6, 1e-4])
@pytest.mark.parametrize("family", FAMILIES)
def test_a_near_repeat_cannot_hide_the_slope_that_it_reveals(family, gap):
    problem = Problem(family, 0.25, 1, np.c_[[0.2, 0.5, 0.7, 0.7 + gap]], np.c_[[0.75]], 0)
    (lower, upper), warned = caught(pc.variance_bounds, problem.kernel, problem.S, problem.X)
    assert_encloses(lower, upper, problem.truth())
    assert bool(warned) == (lower[0] < 0.99 * upper[0])
    found, warned = caught(lambda: pc.Posterior(problem.kernel, problem.S).variance(problem.X))
    assert warned or found[0] == pytest.approx(float(problem.truth()[0]), rel=2e-3)


@pytest.mark.parametrize("tau", [1e-5, 1e-3, 0.1, 3])
def test_thousands_of_readings_at_one_place_are_enclosed(tau):
    problem = Problem("matern32", 1, 1, np.zeros((2000, 1)), np.c_[[0, 1e-3]], tau)
    (lower, upper), _ = caught(pc.variance_bounds, problem.kernel, problem.S, problem.X, tau)
    assert_encloses(lower, upper, problem.truth())


def layout(name, rng):
    """Observations, and the noise on each."""
    if name == "stations":
        return np.repeat(np.linspace(0, 1, 10), 60)[:, None], 0.0101
    S = rng.random((600, 2))
    if name == "near repeats":
        S[300:] = S[:300] + 1e-4 * rng.normal(size=(300, 2))
    return S, {"scattered": 0.05, "near repeats": 1e-4, "exact": 0}[name]


@pytest.mark.parametrize("name", ["stations", "scattered", "near repeats", "exact"])
@pytest.mark.parametrize(("family", "rho"), [("gaussian", 0.01), ("matern52", 0.002)])
def test_the_exact_variance_is_the_same_however_the_queries_are_split(
    name, family, rho, monkeypatch
):
    monkeypatch.setattr(skipping, "_TILE_QUERIES", 1000)
    rng = np.random.default_rng(0)
    S, tau = layout(name, rng)
    X = np.vstack([rng.random((20_000, S.shape[1])), S, S + 1e-3])
    model = pc.Posterior(FAMILIES[family](rho, 3), S, noise_std=tau * 3**0.5)
    skipped = ~np.isnan(skipping.variance_from_nearby(model.given, X))
    assert skipped.mean() > 0.1
    in_parts = np.concatenate([model.variance(part) for part in np.array_split(X, 50)])
    assert np.abs(model.variance(X) - in_parts).max() < 3e-13


def test_many_readings_at_each_station_leave_the_exact_variance_its_digits():
    stations = np.linspace(0, 1, 10)
    problem = Problem("gaussian", 0.05, 1, np.c_[np.repeat(stations, 210)], np.c_[stations], 0.0101)
    X = np.r_[stations, np.linspace(0, 1, 2490)]
    found = pc.Posterior(problem.kernel, problem.S, noise_std=problem.tau).variance(X)
    assert np.abs(found[:10] - np.array(problem.truth(), float)).max() < 1e-13
