"""Averages and draws, against scikit-learn's covariance."""

import warnings

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from references import FAMILIES, sklearn_model
from scipy import sparse
from threadpoolctl import threadpool_limits

import postcov as pc
from benchmarks.layouts import Case
from postcov.kriging.joint import factor as joint
from postcov.kriging.joint.lowrank import low_rank
from postcov.kriging.joint.merging import merged
from postcov.kriging.joint.ordering import cell_codes, coarse_to_fine

METHODS = ["exact", "sparse"]


def grid(side, dimension):
    return np.indices([side] * dimension).reshape(dimension, -1).T / (side - 1)


def layout(name, dimension, count=1500):
    rng = np.random.default_rng(0)
    S = rng.random((2 * count, dimension))
    if name == "hole":
        S = S[np.linalg.norm(S - 0.5, axis=1) > 0.1 * (dimension + 0.5)]
    elif name == "tracks":
        S[:, 1:] = (np.floor(5 * S[:, 1:]) + 0.5) / 5
    else:
        S = S[rng.integers(12, size=count)] + 0.03 * rng.normal(size=(count, dimension))
    return S[:count]


def sums_over(X):
    """Averages over four regions, two differences between them, and single places."""
    regions = [X[:, 0] >= 0, X[:, 0] < 0.5, np.abs(X - 0.5).max(axis=1) < 0.2, (X < 0.3).all(1)]
    averages = np.array(regions) / np.sum(regions, axis=1, keepdims=True)
    differences = [averages[1] - averages[0], averages[2] - averages[3]]
    return np.vstack([averages, differences, np.eye(len(X))[::7]])


def true_covariance(family, rho, S, X, tau):
    return sklearn_model(family, rho, 1, S, S[:, 0], tau).predict(X, return_cov=True)[1]


def deviation_ratios(family, rho, S, X, tau):
    sums = sums_over(X)
    truth = np.sum(sums @ true_covariance(family, rho, S, X, tau) * sums, axis=1)
    factor = pc.CovarianceFactor(FAMILIES[family](rho), S, X, tau, "sparse")
    return np.sqrt(factor.variance_of(sums) / truth)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "dimension", "family", "rho", "tau"),
    [
        ("hole", 1, "matern52", 0.3, 0.02),
        ("clusters", 1, "exponential", 0.5, 1),
        ("hole", 2, "exponential", 0.5, 0),
        ("hole", 2, "matern32", 0.1, 0.5),
        ("tracks", 2, "matern52", 0.2, 0.01),
        ("clusters", 2, "matern32", 0.5, 1),
        ("tracks", 3, "exponential", 0.3, 0.05),
        ("hole", 3, "matern32", 0.3, 0.5),
        ("hole", 2, "gaussian", 0.01, 0.1),
        ("hole", 2, "gaussian", 0.08, 0.1),
        ("clusters", 3, "gaussian", 0.4, 0.01),
    ],
)
def test_the_sparse_deviations_are_within_five_per_cent(name, dimension, family, rho, tau):
    X = grid({1: 600, 2: 25, 3: 8}[dimension], dimension)
    assert_allclose(deviation_ratios(family, rho, layout(name, dimension), X, tau), 1, atol=0.05)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(5))
def test_an_awkward_layout_is_within_five_per_cent_or_gets_a_warning(seed):
    errors, warned = Case.drawn(seed, observations=(600, 1500), places=400).errors()
    assert max(errors.values()) < 0.05 and not warned


@pytest.mark.slow
@pytest.mark.parametrize("largest_whole", [6000, 100])
def test_a_few_places_in_a_dense_site_are_not_overlooked(largest_whole, monkeypatch):
    monkeypatch.setattr("postcov.kriging.joint.probing._LARGEST_WHOLE", largest_whole)
    rng = np.random.default_rng(3)
    S = np.vstack([rng.random((100, 2)), 0.3 + 0.02 * rng.normal(size=(700, 2))])
    X = np.vstack([0.25 + 0.1 * grid(5, 2), grid(36, 2)])
    truth = true_covariance("matern52", 0.3, S, X[:25], 0.02).diagonal()
    factor = pc.CovarianceFactor(FAMILIES["matern52"](0.3), S, X, 0.02, "sparse")
    assert_allclose(np.sqrt(factor.rows(range(25)).diagonal() / truth), 1, atol=0.05)


@pytest.mark.slow
def test_many_observations_under_a_short_kernel_raise_no_false_alarm():
    """A sample of such observations explains almost nothing, though all of them explain much."""
    rng = np.random.default_rng(0)
    S, X = rng.random((40_000, 2)), rng.random((200, 2))
    kernel = pc.Matern(0.01)
    with warnings.catch_warnings(action="error"):
        factor = pc.CovarianceFactor(kernel, S, X, 0.1, "sparse")
    lower, _ = pc.variance_bounds(kernel, S, X, 0.1)
    assert_allclose(factor.variance_of(np.eye(len(X))), lower, rtol=0.05)


@pytest.mark.slow
def test_what_the_sparse_method_cannot_reach_gets_a_warning(monkeypatch):
    monkeypatch.setattr(joint, "low_rank", lambda *_: None)
    monkeypatch.setattr(joint, "_EFFORTS", {1: 0.015})
    with pytest.warns(pc.AccuracyWarning, match="off by up to"):
        ratios = deviation_ratios("gaussian", 0.06, layout("hole", 2), grid(40, 2), 0.01)
    assert np.abs(ratios - 1).max() > 0.05


@pytest.mark.parametrize(
    ("kernel", "expected"), [(pc.Matern(0.1), 3.840061e-5), (pc.Exponential(0.3), 1.378254e-4)]
)
def test_the_default_is_exact_when_that_is_cheap(kernel, expected):
    S = np.random.default_rng(0).random((3000, 2))
    factor = pc.CovarianceFactor(kernel, S, 0.3 + 0.4 * grid(20, 2), 0.1)
    assert factor.variance_of(np.full(400, 1 / 400)) == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(("family", "tau"), [("matern32", 0), ("gaussian", 0.1)])
def test_places_may_repeat_meet_the_data_and_come_in_any_order(method, family, tau):
    rng = np.random.default_rng(1)
    S, X = rng.random((30, 2)), rng.random((120, 2))
    X = np.vstack([X, X[:3], S[:4], X[5] + 1e-13])
    R = true_covariance(family, 0.3, S, X, tau)
    factor = pc.CovarianceFactor(FAMILIES[family](0.3), S, X, tau, method)
    assert_allclose(factor.rows(range(len(X))), R, atol=0.01 * R.max())
    draws = factor.sample(8000, rng=0)
    assert_allclose(draws.T @ draws / 8000, R, atol=0.06 * R.max())
    assert_array_equal(draws[:, 120:123], draws[:, :3])
    assert tau or np.abs(draws[:, 123:127]).max() < 1e-5
    order = rng.permutation(len(X))
    shuffled = pc.CovarianceFactor(FAMILIES[family](0.3), S, X[order], tau, method)
    assert_allclose(shuffled.sample(2, rng=0), draws[:2, order], atol=1e-9)

    weights = rng.normal(size=(3, len(X))) * (rng.random((3, len(X))) < 0.3)
    variances = factor.variance_of(weights)
    assert_allclose(variances, np.sum(weights @ R * weights, axis=1), rtol=0.03)
    for form in (sparse.csr_array, sparse.coo_matrix, np.ndarray.tolist):
        assert_allclose(factor.variance_of(form(weights)), variances)
    assert factor.variance_of(weights[0]) == pytest.approx(variances[0])
    assert isinstance(factor.variance_of(sparse.coo_array(weights[0])), float)


@pytest.mark.parametrize(
    ("method", "kernel"),
    [("exact", pc.Gaussian(0.2)), ("sparse", pc.Gaussian(0.2)), ("sparse", pc.Matern(0.2))],
)
def test_a_seed_gives_the_same_draws_on_any_number_of_threads(method, kernel, monkeypatch):
    def drawn(threads):
        monkeypatch.setattr("postcov._base.threads.thread_count", lambda: threads)
        with threadpool_limits(threads):
            return pc.CovarianceFactor(kernel, grid(15, 2), grid(24, 2), 0.05, method).sample(3, 7)

    assert_array_equal(drawn(1), drawn(3))


def test_draws_of_a_singular_covariance_do_not_hang_on_its_last_digits():
    """On a symmetric layout the pivots tie, and rounding would decide between them."""
    x = np.linspace(0, 1, 301)
    S = pc.datasets.uniform()
    draws = [pc.Posterior(pc.Gaussian(0.2 + k * 1e-15), S).sample(x, 2, 0) for k in range(6)]
    assert np.ptp(draws, axis=0).max() < 1e-5


def test_the_posteriors_draws_have_its_mean_and_covariance():
    S, x = pc.datasets.nonuniform(), np.r_[np.linspace(0, 1, 200), 0.6, 0.6]
    mean, R = sklearn_model("gaussian", 0.15, 4, S[:, None], S, 0).predict(x[:, None], False, True)
    draws = pc.Posterior(pc.Gaussian(0.15, 4), S, S).sample(x, 20_000, rng=0)
    assert_allclose(draws.mean(axis=0), mean, atol=0.04)
    assert_allclose(np.cov(draws.T), R, atol=0.04 * R.max())
    assert_allclose(draws[:, -2:], 0.6, atol=1e-6)


def test_the_order_covers_the_region_before_it_fills_any_part():
    X = np.vstack([grid(40, 2), 0.01 * grid(60, 2)])  # a crowd in one corner
    order = coarse_to_fine(cell_codes(X))
    assert sorted(order) == list(range(len(X)))
    assert len(np.unique(np.floor(3.999 * X[order[:64]]), axis=0)) == 16


def test_merging_keeps_what_the_readings_say():
    S, x, kernel = np.random.default_rng(2).random((2000, 1)), grid(50, 1), pc.Matern(0.3)
    found = merged(kernel, S, 1.0)
    assert len(found.points) < 200 and np.sum(found.noise_std**-2.0) == pytest.approx(2000)
    assert_allclose(found.averaged(S[:, 0]), found.points[:, 0])
    theirs = true_covariance("matern32", 0.3, found.points, x, found.noise_std)
    assert_allclose(theirs.diagonal(), true_covariance("matern32", 0.3, S, x, 1).diagonal(), 0.02)
    assert len(merged(kernel, np.vstack([S, S]), 0).points) == 2000


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda f: f.variance_of([1, 2]), r"there are 3 places.*shape \(3,\)"),
        (lambda f: f.variance_of(np.ones((3, 1))), "there are 3 places"),
        (lambda f: f.variance_of(sparse.csr_array([[1, np.nan, 0]])), "NaN"),
        (lambda f: f.sample(0), "count must be a whole number"),
        (lambda f: f.sample(10**10), "Lower count"),
        (lambda f: f.rows([3]), "from 0 to 2"),
        (lambda f: pc.CovarianceFactor(f.kernel, f.S, []), "X is empty"),
        (lambda f: pc.CovarianceFactor(f.kernel, f.S, [1], method="fast"), "one of 'auto'"),
    ],
)
def test_a_bad_request_is_explained(call, message):
    with pytest.raises(pc.InputError, match=message):
        call(pc.CovarianceFactor(pc.Matern(), [0, 1], [2, 3, 4]))


@pytest.mark.parametrize(("method", "remedy"), [("exact", "'sparse'"), ("auto", "coarser grid")])
def test_a_job_past_the_memory_limit_is_refused_before_any_work(
    method, remedy, monkeypatch, capsys
):
    monkeypatch.setenv("POSTCOV_MEMORY_GB", "0.01")
    with pytest.raises(pc.TooLargeError, match=remedy):
        pc.CovarianceFactor(pc.Matern(), [0, 1], np.arange(20_000), method=method, progress=True)
    assert capsys.readouterr().err == ""  # any step would have been reported


def test_long_work_shows_progress_and_short_work_does_not(capsys, monkeypatch):
    pc.CovarianceFactor(pc.Matern(), [0], np.arange(200), method="sparse")
    assert capsys.readouterr().err == ""
    monkeypatch.setattr(joint, "_LONG_WORK", 100)
    pc.CovarianceFactor(pc.Matern(), [0], np.arange(200), method="sparse")
    assert "of 200 places" in capsys.readouterr().err


def test_landmarks_are_not_sought_among_more_points_than_memory_allows(monkeypatch):
    monkeypatch.setenv("POSTCOV_MEMORY_GB", "0.1")
    steps = []
    readings = merged(pc.Gaussian(0.01), layout("hole", 2), 0.1)
    assert low_rank(pc.Gaussian(0.01), readings, grid(25, 2), steps.append) is None
    assert steps == ["picking landmarks among 1,000 points"]


def test_the_default_stays_exact_where_the_sparse_method_would_take_longer(monkeypatch):
    monkeypatch.setattr(joint, "_CHEAP_OPERATIONS", 0)
    S, X = np.split(np.random.default_rng(0).random((1300, 6)), [900])
    kernel = pc.Matern(1.5, nu=2.5)
    factor = pc.CovarianceFactor(kernel, S, X, 1.0)
    assert factor.method == "exact"
    assert np.allclose(factor.rows([0]), pc.paper.covariance(kernel, S, X[:1], X, 1.0))
