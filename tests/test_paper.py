"""paper.py against mpmath, scikit-learn and the library, and as a file that stands alone."""

import doctest
import re
import shutil
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from minibook import run_python
from numpy.testing import assert_allclose
from references import FAMILIES, Precise, sklearn_model
from scipy.sparse.linalg import cg
from scipy.spatial.distance import cdist, pdist
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import RBF, DotProduct

import postcov as pc
from postcov import bounds, linalg, paper

SEEDS = st.integers(0, 10**6)
NAMES = st.sampled_from(list(FAMILIES))


def problem(seed, dimension=None):
    """Observations that are well apart, two sets of other points, and a bandwidth."""
    rng = np.random.default_rng(seed)
    d, r = dimension or rng.integers(1, 4), rng.integers(2, 8)
    S = rng.random((r, d))
    S[:, 0] = (rng.permutation(r) + rng.uniform(0.2, 0.8, r)) / r
    X, Y = rng.uniform(-0.2, 1.2, (9, d)), rng.uniform(-0.2, 1.2, (4, d))
    return S, X, Y, rng.uniform(0.03, 0.3)


@given(SEEDS, NAMES, st.sampled_from([0, 0.2]))
def test_the_posterior_is_the_librarys(seed, name, tau):
    S, X, Y, rho = problem(seed)
    kernel, values = FAMILIES[name](rho, 2.0), np.cos(5 * S[:, 0])
    library = pc.Posterior(kernel, S, values, tau)
    assert_allclose(paper.covariance(kernel, S, X, Y, tau), library.covariance(X, Y), atol=1e-9)
    assert_allclose(paper.covariance(kernel, S, X, noise_std=tau), library.covariance(X), atol=1e-9)
    assert_allclose(paper.variance(kernel, S, X, tau), library.variance(X), atol=1e-9)
    assert_allclose(paper.mean(kernel, S, values, X, tau), library.mean(X), atol=1e-9)
    assert_allclose(paper.gaussian(rho)(X, Y), pc.Gaussian(rho)(X, Y), atol=1e-15)
    assert_allclose(paper.exponential(rho)(X, Y), pc.Exponential(rho)(X, Y), atol=1e-15)


@given(SEEDS)
def test_the_covariance_and_its_bounds_against_high_precision(seed):
    S, X, Y, rho = problem(seed)
    kernel, precise = paper.gaussian(rho), Precise(S, rho)
    R = np.array([[precise.covariance(x, y) for y in Y] for x in X], dtype=float)
    assert_allclose(paper.covariance(kernel, S, X, Y), R, atol=1e-9)
    gamma = paper.gamma(kernel, S, np.vstack([X, Y]))
    for form in (0, gamma):
        lower, upper = paper.small_bandwidth_bounds(kernel, S, X, Y, form)
        assert (lower - 1e-12 <= abs(R)).all() and (abs(R) <= upper + 1e-12).all()
    assert (abs(R) <= paper.lipschitz_bound(kernel, paper.lipschitz(rho), S, X, Y)).all()


@given(SEEDS, NAMES)
def test_the_bounds_are_the_librarys(seed, name):
    S, X, Y, rho = problem(seed)
    kernel = FAMILIES[name](rho)
    library, steepest = pc.Posterior(kernel, S), bounds.lipschitz(kernel)
    pairs = [
        (paper.lipschitz(rho), bounds.lipschitz(pc.Gaussian(rho))),
        (
            paper.lipschitz_bound(kernel, steepest, S, X, Y),
            bounds.large_bandwidth_upper(library, X, Y),
        ),
    ]
    for gamma in (None, paper.gamma(kernel, S, np.vstack([X, Y]))):
        lower, upper = paper.small_bandwidth_bounds(kernel, S, X, Y, gamma or 0)
        pairs.append((lower, bounds.small_bandwidth_lower(library, X, Y, gamma=gamma)))
        pairs.append((upper, bounds.small_bandwidth_upper(library, X, Y, gamma=gamma)))
    for ours, theirs in pairs:
        assert_allclose(ours, theirs, rtol=1e-6, atol=1e-9)


@given(SEEDS, NAMES)
def test_the_indicators_are_the_librarys(seed, name):
    S, X, Y, rho = problem(seed)
    kernel = FAMILIES[name](rho)
    small, large = (pc.Indicator(kernel, S, regime=regime) for regime in ("small", "large"))
    g = paper.small_indicator(kernel, rho, S, X, Y)
    assert_allclose(g, small.covariance(X, Y), atol=1e-12)
    assert_allclose(paper.large_indicator(rho, S, X), large.covariance(X))
    scaled = paper.absolute_indicator(paper.large_indicator(rho, S, X), np.array([1, -3]))
    assert_allclose(scaled, large.absolute_covariance(X, peak=3))
    assert_allclose(paper.small_variance_indicator(kernel, S, X), small.variance(X), atol=1e-12)
    borrowed = paper.large_variance_indicator(kernel, S, X, large.reference_points)
    assert_allclose(borrowed.clip(0, 1), large.variance(X), atol=1e-9)


@given(SEEDS, NAMES, st.sampled_from([0, 0.5]))
def test_on_a_line_the_variance_indicator_switches_where_the_library_does(seed, name, tau):
    S, X, _, rho = problem(seed, dimension=1)
    kernel = FAMILIES[name](rho, 2.0)
    expected = pc.Indicator(kernel, S, tau).variance(X)
    assert_allclose(paper.variance_indicator(kernel, rho, S, X, tau), expected, atol=1e-9)


@given(SEEDS, st.integers(1, 2))
def test_the_neighbours_are_the_librarys(seed, k):
    S, X, Y, _ = problem(seed)
    kernel = pc.Gaussian(0.5)
    library = pc.NearestNeighbors(kernel, S, k)
    assert_allclose(paper.neighbour_variance(kernel, S, X, k), library.variance(X), atol=1e-10)
    crossed = paper.neighbour_covariance(kernel, S, X, Y[0], k)
    assert_allclose(crossed, library.covariance(X, Y[:1])[:, 0], rtol=1e-6, atol=1e-9)


@given(SEEDS)
def test_the_matrix_approximations_are_the_librarys(seed):
    rng = np.random.default_rng(seed)
    X, kernel = rng.normal(size=(60, 3)), pc.Matern(0.5)
    S, T = np.arange(12), np.arange(12, 60)
    pattern = paper.geometric_pattern(X, 1.0)
    K, R = kernel(X), pc.Posterior(kernel, X[S]).covariance(X)
    assert_allclose(
        paper.low_rank_plus_sparse(kernel, X[S], X, pattern), K - R * ~pattern, atol=1e-10
    )
    k = paper.equivalent_rank(60, 12, pattern.sum())
    assert k**2 + 60 * k == pytest.approx(12**2 + 60 * 12 + pattern.sum())
    M = paper.afn(kernel(X), S, T, pattern[12:, 12:])
    assert_allclose(M @ np.eye(60), linalg.AFN(kernel, X, S, pattern) @ np.eye(60), atol=1e-7)
    drawn = linalg.random_pattern(60, 6, rng=seed).toarray()
    assert (paper.random_pattern(60, seed) == drawn).all()


def test_training_and_the_likelihood_agree_with_the_library_and_scikit_learn():
    S = pc.datasets.random_points()
    values = pc.datasets.chirp(S)
    for name, family in FAMILIES.items():
        rho, variance = paper.train(family, S, values)
        fitted = pc.fit(family(1.0), S, values).kernel
        assert (rho, variance) == pytest.approx((fitted.rho, fitted.variance), rel=1e-4)
        theirs = sklearn_model(name, rho, variance, S[:, None], values, 0)
        ours = paper.log_likelihood(family(rho, variance), S, values)
        assert ours == pytest.approx(theirs.log_marginal_likelihood_value_)


def test_any_kernel_of_scikit_learn_works_even_if_anisotropic_or_not_stationary():
    rng = np.random.default_rng(0)
    S, X = rng.random((30, 3)), rng.random((250, 3))
    model = GaussianProcessRegressor(
        RBF([0.2, 1, 5]) + DotProduct(), alpha=0.1**2, optimizer=None
    ).fit(S, S[:, 0])
    _, expected = model.predict(X, return_cov=True)
    assert_allclose(paper.covariance(model.kernel_, S, X, noise_std=0.1), expected, atol=1e-10)
    assert_allclose(paper.variance(model.kernel_, S, X, 0.1), expected.diagonal(), atol=1e-10)


def test_the_preconditioner_takes_a_readers_matrix_straight_into_cg():
    rng = np.random.default_rng(0)
    X = rng.normal(size=(400, 3))
    K = RBF(np.percentile(pdist(X), 2) * np.array([0.6, 0.7, 0.8]))(X)
    before, b = K.copy(), K @ rng.random(400)
    steps = {}
    for name, M in {"plain": None, "AFN": paper.preconditioner(K, X, rng=0)}.items():
        history = []
        z, failed = cg(K, b, M=M, rtol=1e-8, maxiter=300, callback=history.append)
        steps[name] = len(history)
    assert not failed and np.linalg.norm(K @ z - b) < 2e-8 * np.linalg.norm(b)
    assert 10 * steps["AFN"] < steps["plain"] and (before == K).all()
    assert_allclose(M @ (1j * b), 1j * (M @ b))
    assert_allclose(paper.preconditioner(K, X, rng=0) @ b, M @ b, rtol=0)


@pytest.mark.parametrize("size", [1, 2, 4, 9])
def test_the_preconditioner_takes_a_tiny_matrix_as_a_list(size):
    X = list(range(size))
    K = paper.gaussian(1)(X, X)
    z, failed = cg(K, np.ones(size), M=paper.preconditioner(K.tolist(), X), rtol=1e-10)
    assert not failed and np.allclose(K @ z, 1)


WIDE = paper.gaussian(1)
MANY = np.linspace(0, 1, 40)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: paper.covariance(WIDE, [[0, 0], [1, 1]], [0.5, 0.2]), r"\(2, 1\) and \(2, 2\)"),
        (lambda: paper.large_indicator(1, np.zeros((2, 2, 2)), [0]), r"Give each set as \(n, d\)"),
        (lambda: paper.covariance(WIDE, [], [0]), "n ≥ 1"),
        (lambda: paper.covariance(WIDE, [0, np.nan], [0]), "NaN"),
        (lambda: paper.covariance(lambda X, Y: X - Y, [0, 1], [0, 1]), r"kernel\(X, Y\) has the"),
        (lambda: paper.mean(WIDE, [0, 1], [1, 2, 3], [0]), r"values has the shape \(3,\)"),
        (lambda: paper.preconditioner(np.eye(3), [0, 1]), r"K has the shape \(3, 3\)"),
        (lambda: paper.variance_indicator(WIDE, 1, np.eye(2), np.eye(2)), "on a line"),
        (lambda: paper.covariance(WIDE, [0, 0.3, 0.3], [0]), "pc.Posterior"),
        (lambda: paper.variance(WIDE, MANY, [0]), "pc.Posterior"),
        (lambda: paper.covariance(cdist, [0, 1], [0]), "not positive definite"),
        (lambda: paper.preconditioner(WIDE(MANY, MANY), MANY, rng=0), "pc.Posterior"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(ValueError, match=message):
        call()


def test_a_kernels_name_is_not_taken_for_a_kernel():
    with pytest.raises(TypeError, match="must be a function"):
        paper.variance("matern52", [0], [1])


def test_the_file_works_alone_in_another_project(tmp_path):
    shutil.copy(paper.__file__, tmp_path)
    script = "import sys, doctest; sys.modules['postcov'] = None; import paper\n"
    script += "print(doctest.testmod(paper))"
    assert run_python("-c", script, cwd=tmp_path) == (0, f"{doctest.TestResults(0, 1)}\n")


def test_every_equation_of_the_paper_marks_a_line_of_code():
    lines = Path(paper.__file__).read_text("utf-8").splitlines()
    comments = " ".join(line.partition("  # ")[2] for line in lines)
    numbered = [(1, 6), (3, 20), (4, 3)]
    equations = {f"({section}.{n + 1})" for section, count in numbered for n in range(count)}
    assert equations - set(re.findall(r"\(\d\.\d+\)", comments)) == {"(3.7)"}  # a step of a proof
