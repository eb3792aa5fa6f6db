import subprocess
import sys

import numpy as np
import pytest
from numpy.testing import assert_allclose
from references import FAMILIES, Precise, precise_variance, sklearn_kernel, sklearn_model
from scipy.signal import lfilter
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import WhiteKernel
from threadpoolctl import threadpool_limits

import postcov as pc


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize("dimension", [1, 3])
@pytest.mark.parametrize("tau", [0, 0.1])
def test_matches_scikit_learn(family, dimension, tau):
    rng = np.random.default_rng(0)
    S, y, X = rng.random((6, dimension)), rng.normal(size=6), rng.random((30, dimension))
    kernel = FAMILIES[family](0.1, 2.5)
    ours = pc.Posterior(kernel, S, y, tau)
    mean, covariance = sklearn_model(family, 0.1, 2.5, S, y, tau).predict(X, return_cov=True)
    assert_allclose(kernel(X, S), sklearn_kernel(family, 0.1, 2.5)(X, S), rtol=1e-12)
    assert_allclose(ours.mean(X), mean, atol=1e-9)
    assert_allclose(ours.weights(X) @ y, mean, atol=1e-9)
    assert_allclose(ours.covariance(X), covariance, atol=1e-10)
    assert_allclose(ours.covariance(X[:4], X), covariance[:4], atol=1e-10)
    assert_allclose(ours.variance(X), covariance.diagonal(), atol=1e-10)


@pytest.mark.parametrize("threads", [1, 2])
@pytest.mark.parametrize(
    ("family", "rho", "tau"),
    [
        ("gaussian", 0.02, 0.05),
        ("exponential", 0.005, 0),
        ("matern32", 0.3, 0.1),
        ("gaussian", 0.2, 1e-4),
    ],
)
def test_every_path_for_many_queries_matches_scikit_learn(family, rho, tau, threads):
    rng = np.random.default_rng(1)
    S, X = rng.random((300, 2)), np.vstack([rng.normal(0.5, 0.4, (5000, 2)), [[40, 40]]])
    expected = sklearn_model(family, rho, 1, S, np.zeros(300), tau).predict(X, return_std=True)[1]
    with threadpool_limits(threads):
        found = pc.Posterior(FAMILIES[family](rho), S, noise_std=tau).variance(X)
    assert_allclose(found, expected**2, rtol=1e-6, atol=1e-11)


@pytest.mark.parametrize("rho", [0.05, 0.4, 0.6])
def test_matches_high_precision(rho):
    S, x = pc.datasets.nonuniform(), [0.0, 0.4, 0.83]
    precise = Precise(S, rho)
    expected = [[float(precise.covariance(a, b)) for b in x] for a in x]
    assert_allclose(pc.Posterior(pc.Gaussian(rho), S).covariance(x), expected, atol=1e-11)


def test_a_singular_matrix_gives_an_upper_bound_and_says_so():
    S = np.r_[np.linspace(0, 0.2, 25), np.linspace(0.8, 1, 25)]
    with pytest.warns(pc.AccuracyWarning, match=r"kept \d+ of 50.*upper bound"):
        posterior = pc.Posterior(pc.Gaussian(0.1), S)
    found = posterior.variance([0.5]).item()
    assert found == pytest.approx(float(Precise(S[posterior.kept], 0.1).covariance(0.5, 0.5)), 0.02)
    assert found > Precise(S, 0.1).covariance(0.5, 0.5) > 0


@pytest.mark.parametrize(
    ("family", "rho", "variance"),
    [(pc.Gaussian, 0.06332726, 0.94530582**2), (pc.Exponential, 0.09738125, 0.46322731)],
)
@pytest.mark.parametrize(("stretch", "shift", "scale"), [(1, 0, 1), (1e6, 1e9, 1e-7)])
def test_training_gives_the_papers_values_in_any_units(
    family, rho, variance, stretch, shift, scale
):
    S = pc.datasets.random_points()
    kernel = pc.fit(family, S * stretch + shift, pc.datasets.chirp(S) * scale).kernel
    assert_allclose([kernel.rho / stretch, kernel.variance / scale**2], [rho, variance], rtol=5e-5)


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize("noise", [None, 0.3])
def test_training_ends_where_scikit_learns_gradient_vanishes(family, noise):
    rng = np.random.default_rng(2)
    S = rng.random((80, 2))
    y = np.sin(6 * S).sum(axis=1) + 0.3 * rng.normal(size=80)
    found = pc.fit(FAMILIES[family](1), S, y, noise)
    white = WhiteKernel(found.noise_std**2, (1e-12, 1e3) if noise is None else "fixed")
    kernel = sklearn_kernel(family, found.kernel.rho, found.kernel.variance) + white
    model = GaussianProcessRegressor(kernel, alpha=0, optimizer=None).fit(S, y)
    assert np.abs(model.log_marginal_likelihood(kernel.theta, eval_gradient=True)[1]).max() < 0.01


def test_subsets_recover_the_kernel_that_drew_the_data():
    rng = np.random.default_rng(3)
    S = rng.random((1500, 2))
    y = np.linalg.cholesky(pc.Matern(0.05)(S) + 0.04 * np.eye(1500)) @ rng.normal(size=1500)
    kernel, tau = pc.fit_kernel(pc.Matern, S, y, None, subset_size=150, rng=0)
    assert_allclose([kernel.rho, kernel.variance, tau], [0.05, 1, 0.2], rtol=0.3)


def test_greedy_placement_matches_conditioning_afresh():
    rng = np.random.default_rng(4)
    S, X, kernel = rng.random((20, 2)), rng.random((200, 2)), pc.Matern(0.2)
    plan = pc.propose(kernel, S, X, 5, 0.1)
    for step in range(6):
        known = np.vstack([S, X[plan.rows[:step]]])
        variance = pc.Posterior(kernel, known, noise_std=0.1).variance(X)
        assert_allclose(plan.remaining[step], variance, atol=1e-12)
        assert step == 5 or plan.rows[step] == variance.argmax()


def test_a_plan_of_ones_own_is_followed():
    kernel, X = pc.Matern(0.2), np.linspace(0, 1, 11)
    plan = pc.propose(kernel, [0.05], X, noise_std=0.1, rows=[3, 1])
    exact = pc.Posterior(kernel, [0.05, X[3], X[1]], noise_std=0.1).variance(X)
    assert plan.rows.tolist() == [3, 1]
    assert_allclose(plan.remaining[-1], exact, atol=1e-12)


def test_placement_on_large_data_is_close_to_exact():
    rng = np.random.default_rng(5)
    S, X, kernel = rng.random((3100, 2)), rng.random((300, 2)), pc.Matern(0.04)
    plan = pc.propose(kernel, S, X, 4, 0.1)
    exact = pc.Posterior(kernel, np.vstack([S, X[plan.rows]]), noise_std=0.1).variance(X)
    assert_allclose(plan.remaining[-1], exact, rtol=0.01)


def test_importing_loads_only_the_mathematics():
    heavy = "{'matplotlib', 'IPython', 'pandas', 'pooch', 'charset_normalizer', 'nbformat'}"
    # SciPy itself loads NumPy's f2py, and that loads the encoding detector.
    code = "import sys, scipy.linalg; before = set(sys.modules); from postcov import *; "
    code += f"print({heavy} & (set(sys.modules) - before))"
    assert (
        subprocess.check_output([sys.executable, "-c", code], encoding="utf-8").strip() == "set()"
    )


@pytest.mark.parametrize("variance", [1, 1e-20])
@pytest.mark.parametrize("closest", [0.5, 1e-7])
def test_many_queries_keep_their_digits_at_any_scale_and_beside_a_close_pair(variance, closest):
    """On a line the exponential kernel is Markov, so only the two ends of a gap matter."""
    S = np.sort(np.r_[np.arange(300), 150 + closest])
    x = np.linspace(140.01, 159.99, 2500)
    after = np.searchsorted(S, x)
    left, right = x - S[after - 1], S[after] - x
    expected = 2 * np.sinh(left) * np.sinh(right) / np.sinh(left + right)
    found = pc.Posterior(pc.Exponential(1, variance), S).variance(x)
    assert_allclose(found / variance, expected, rtol=0, atol=1e-12)


def test_many_queries_keep_their_digits_on_an_ill_conditioned_matrix():
    """A stable solve is off by a few roundings here, and a product with L⁻¹ by thousands."""
    S, x = np.linspace(0, 1, 30), np.linspace(0, 1, 2500)
    expected = np.array(precise_variance("gaussian", 0.2, S, x[::100], 1e-5), float)
    found = pc.Posterior(pc.Gaussian(0.2), S, noise_std=1e-5).variance(x)
    assert_allclose(found[::100], expected, rtol=0, atol=100 * np.finfo(float).eps)


def test_many_queries_may_share_a_coordinate():
    S = np.random.default_rng(6).random((100, 2))
    transect = np.column_stack([np.linspace(0, 1, 2500), np.full(2500, 0.5)])
    model = sklearn_model("gaussian", 0.02, 1, S, np.zeros(100), 0.1)
    found = pc.Posterior(pc.Gaussian(0.02), S, noise_std=0.1).variance(transect)
    assert_allclose(found, model.predict(transect, return_std=True)[1] ** 2)


def test_noise_that_is_nothing_beside_the_prior_leaves_the_matrix_singular():
    with pytest.warns(pc.AccuracyWarning, match="numerically singular"):
        posterior = pc.Posterior(pc.Gaussian(1, 1e20), np.linspace(0, 1, 50), noise_std=1)
    assert (np.diff(posterior.kept) > 0).all()


def test_training_takes_the_best_of_several_optima():
    """The ripple can pass for noise on the slow wave, but is likelier as signal."""
    S = np.linspace(0, 1, 60)
    y = np.sin(4 * S) + 0.15 * np.sin(60 * S) + 0.02 * np.random.default_rng(7).normal(size=60)

    def climb_from(rho):
        start = sklearn_kernel("gaussian", rho) + WhiteKernel(0.01)
        return GaussianProcessRegressor(start, alpha=0).fit(S[:, None], y)

    worse, better = sorted(map(climb_from, [0.05, 0.4]), key=lambda m: m.log_marginal_likelihood())
    assert worse.log_marginal_likelihood() < better.log_marginal_likelihood() - 1
    kernel, _ = pc.fit_kernel(pc.Gaussian, S, y, None)
    assert kernel.rho == pytest.approx(better.kernel_.k1.k2.length_scale, rel=0.01)


@pytest.mark.parametrize(
    ("family", "y", "message"),
    [
        (pc.Exponential, np.ones(30), "do not determine rho"),
        (pc.Gaussian, np.sin(np.linspace(0, 3, 30)), "still rising"),
    ],
)
def test_training_that_finds_no_optimum_says_so(family, y, message):
    with pytest.warns(pc.AccuracyWarning, match=message):
        pc.fit_kernel(family, np.arange(30), y)


def test_subsets_see_a_bandwidth_that_is_wider_than_they_are():
    rng = np.random.default_rng(8)
    S = np.arange(20_000)
    steps = rng.normal(size=20_000) * np.sqrt(1 - np.exp(-2 / 100))
    y = lfilter([1], [1, -np.exp(-1 / 100)], steps) + rng.normal(size=20_000)
    kernel, _ = pc.fit_kernel(pc.Exponential, S, y, 1, subset_size=20, subsets=40, rng=0)
    assert 50 < kernel.rho < 200


@pytest.mark.parametrize("method", ["greedy", "random"])
def test_placement_takes_each_candidate_once_even_if_it_tells_nothing(method):
    candidates = np.linspace(0, 1, 9)
    plan = pc.propose(pc.Matern(0.3), candidates[::2], candidates, 9, method=method, rng=0)
    assert sorted(plan.rows) == list(range(9))
    assert plan.remaining.min() >= 0
    assert plan.remaining[-1].max() < 1e-12


def test_placement_reports_each_variance_before_its_own_measurement():
    plan = pc.propose(pc.Exponential(), [0], [1, 2], count=2)
    assert_allclose(plan.variance, [1 - np.exp(-4), np.tanh(1)])


def test_placement_on_large_data_leaves_distant_candidates_alone():
    S, candidates = np.linspace(0, 1, 3100), [0.2, 0.21, 0.5]
    plan = pc.propose(pc.Matern(1), S, candidates, 1, noise_std=1, variance=[0.03, 0.02, 0.01])
    assert plan.remaining[1, 1] < 0.02
    assert plan.remaining[1, 2] == 0.01
