"""Chapter 6.1's formulas, against high precision and simulation, and the test bench."""

import mpmath
import numpy as np
import pytest

import postcov as pc
from postcov import beyond, measures, paper

mp = mpmath.mp.clone()
mp.dps = 80


def on_a_long_grid(rho, x, y):
    """R(x, y) in 80 digits, given so many whole numbers that the others change it by under 1e-6."""
    rho = mp.mpf(rho)
    half = int(8 + 15 * rho**2 + abs(x - y))
    S = range(int((x + y) / 2) - half, int((x + y) / 2) + half + 2)
    bell = [mp.exp(-(step**2) / (2 * rho**2)) for step in range(len(S))]
    u, v = ([mp.exp(-((mp.mpf(z) - s) ** 2) / (2 * rho**2)) for s in S] for z in (x, y))
    # Levinson's recursion solves the Toeplitz system for v.
    forward, solution = [mp.one], [v[0]]
    for n in range(1, len(S)):
        row = bell[n:0:-1]
        miss = mp.fdot(row, forward)
        pairs = zip([*forward, 0], [0, *forward[::-1]], strict=True)
        forward = [(a - miss * b) / (1 - miss**2) for a, b in pairs]
        rest = v[n] - mp.fdot(row, solution)
        solution = [a + rest * b for a, b in zip([*solution, 0], forward[::-1], strict=True)]
    return mp.exp(-((mp.mpf(x) - y) ** 2) / (2 * rho**2)) - mp.fdot(u, solution)


def share_of_the_bound(rho, x, y):
    size = beyond.ripples(rho, 1, [0.5]).item()
    error = abs(on_a_long_grid(rho, x, y) - beyond.ripples(rho, 1, [x], [y]).item())
    return float(error / size) * 8 * rho**2


@pytest.mark.parametrize("rho", [0.05, 0.2, 0.25, 0.29, 0.35, 0.5, 0.7, 1, 1.5])
def test_the_ripples_keep_within_their_bound(rho):
    pairs = [(0.5, 0.5), *np.random.default_rng(0).uniform(-2, 3, (12, 2)), (0.2, 0.2), (0.5, 9.5)]
    assert max(share_of_the_bound(rho, x, y) for x, y in pairs) < 1


def test_the_bound_is_approached_as_the_bandwidth_grows():
    assert 0.96 < share_of_the_bound(3, 0.5, 0.5) < 1


def test_the_ripples_follow_the_spacing():
    x = np.linspace(-1, 1, 21)
    R = paper.covariance(paper.gaussian(0.45), 0.3 * np.arange(-50, 51), x)
    assert np.abs(beyond.ripples(0.45, 0.3, x) - R).max() < 0.06 * R.max()


@pytest.mark.parametrize("rho", [0.03, 0.3])
@pytest.mark.parametrize("S", [pc.datasets.nonuniform(), [0.4], [0.9, 0, 0.2]])
def test_the_product_indicator_is_the_covariance_of_a_sech_kernel(S, rho):
    L, x = beyond.product_length(rho, S), np.linspace(-0.2, 1.2, 15)
    R = paper.covariance(lambda X, Y: 1 / np.cosh((X - Y.T) / L), S, x)
    g = beyond.product_indicator(paper.gaussian(rho), rho, S, x)
    np.testing.assert_allclose(g * R.max() / g.max(), R, atol=1e-11)


@pytest.mark.parametrize("seed", range(10))
def test_it_has_the_signs_of_the_gaussian_covariance(seed):
    rng = np.random.default_rng(seed)
    S, x, rho = rng.random(6), rng.random(40), rng.uniform(0.05, 0.15)
    R = paper.covariance(paper.gaussian(rho), S, x)
    g = beyond.product_indicator(paper.gaussian(rho), rho, S, x)
    assert (np.sign(g) == np.sign(R))[np.abs(R) > 1e-9].all()


@pytest.mark.parametrize("gaps", [0.3, 1.5, 30, 3000])
def test_with_thousands_of_points_it_stays_finite_and_keeps_its_pattern(gaps):
    S, x = np.arange(4000.0), np.linspace(-5, 4004, 301)
    g = beyond.product_indicator(paper.gaussian(gaps), gaps, S, x[1:-1])
    assert np.isfinite(beyond.product_indicator(paper.gaussian(gaps), gaps, S, x)).all()
    L = beyond.product_length(gaps, S)
    top = np.argsort(g.diagonal())[-2:]
    exact = [mp.fprod(map(mp.mpf, np.tanh((x[1 + i] - S) / L))) ** 2 for i in top]
    assert g[top[0], top[0]] / g.max() == pytest.approx(float(exact[0] / exact[1]), rel=1e-6)


def test_it_does_not_depend_on_which_places_are_asked_for():
    arguments = paper.gaussian(0.1), 0.1, pc.datasets.random_points()
    whole = beyond.product_indicator(*arguments, [0.1, 0.33, 0.9])
    assert beyond.product_indicator(*arguments, [0.1], [0.9]).item() == pytest.approx(whole[0, 2])


@pytest.mark.parametrize("kernel", [paper.exponential(0.1), pc.Matern(0.1), paper.gaussian(0.2)])
def test_it_refuses_a_kernel_that_it_does_not_describe(kernel):
    with pytest.raises(ValueError, match="Gaussian kernel of bandwidth"):
        beyond.product_indicator(kernel, 0.1, [0.2, 0.6], [0.4])


def test_the_local_covariance_is_that_of_simulated_errors():
    rng = np.random.default_rng(0)
    kernel, S, X = paper.exponential(0.5), rng.random((12, 2)), rng.random((4, 2))
    f = np.linalg.cholesky(kernel(*[np.vstack([S, X])] * 2)) @ rng.normal(size=(16, 200_000))
    readings, errors = f[:12] + 0.3 * rng.normal(size=f[:12].shape), f[12:]
    for x, error in zip(X, errors, strict=True):
        near = np.argsort(np.linalg.norm(S - x, axis=1))[:3]
        error -= paper.weights(kernel, S[near], [x], 0.3)[:, 0] @ readings[near]
    found = beyond.local_covariance(kernel, S, X, k=3, noise_std=0.3)
    np.testing.assert_allclose(found, np.cov(errors), atol=0.006)


def truth(kernel, rho, S, X, Y, noise_std):
    return paper.covariance(kernel, S, X, Y, noise_std)


def only_on_a_line(kernel, rho, S, X, Y):
    if S.shape[1] > 1:
        raise NotImplementedError
    return kernel(X, Y)


def test_the_comparison_scores_the_truth_as_perfect_and_leaves_a_refusal_blank():
    scores = measures.compare({"truth": truth, "line": only_on_a_line}, count=4)
    np.testing.assert_allclose(scores["worst"].loc["truth"], 1)
    medians = scores["median"].loc["line"]
    assert medians.isna().tolist() == [not ("line" in g or "six" in g) for g in medians.index]
    assert scores["refused"].loc["line", "band, plane"] == 4
    assert (scores["worst"].fillna(0) <= scores["median"].fillna(0)).all(axis=None)


def test_the_comparison_counts_the_cases_that_rounding_hides():
    scores = measures.compare(kernel=lambda rho: paper.gaussian(50 * rho), count=2)
    assert scores["skipped"].loc["(3.15)", "the paper's six"] == 6


@pytest.mark.parametrize(
    ("indicators", "message"),
    [
        ([truth], "as a dictionary"),
        ({"product": truth}, "built-in row"),
        ({"a": lambda kernel, rho, S, X, Y: np.ones(3)}, "returned the shape"),
        ({"a": lambda kernel, rho, S, X, Y: np.nan * kernel(X, Y)}, "NaN"),
    ],
)
def test_a_faulty_indicator_gets_one_line(indicators, message):
    with pytest.raises(pc.InputError, match=message):
        measures.compare(indicators, count=1)
