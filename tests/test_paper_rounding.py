"""paper.py is right, or it refuses: seeded attacks against mpmath and scikit-learn.

For a long search, set POSTCOV_SEARCH to the number of examples for each test.
"""

import os

import mpmath
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.sparse.linalg import cg
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process import kernels as sk

from postcov import paper

searching = settings(max_examples=int(os.environ.get("POSTCOV_SEARCH", 150)))
SEEDS = st.integers(0, 2**32)
mp = mpmath.mp.clone()
mp.dps = 150


def precise(kernel, x, y):
    """One of scikit-learn's kernels, from its formula."""
    if isinstance(kernel, sk.Sum):
        return precise(kernel.k1, x, y) + precise(kernel.k2, x, y)
    if isinstance(kernel, sk.Product):
        return precise(kernel.k1, x, y) * precise(kernel.k2, x, y)
    if isinstance(kernel, sk.ConstantKernel):
        return mp.mpf(kernel.constant_value)
    if isinstance(kernel, sk.DotProduct):
        return mp.mpf(kernel.sigma_0) ** 2 + mp.fdot(x, y)
    d = mp.norm([mp.mpf(a) - b for a, b in zip(x, y, strict=True)])
    t = d / kernel.length_scale
    if isinstance(kernel, sk.ExpSineSquared):
        return mp.exp(-2 * (mp.sin(mp.pi * d / kernel.periodicity) / kernel.length_scale) ** 2)
    if isinstance(kernel, sk.RationalQuadratic):
        return (1 + t**2 / (2 * kernel.alpha)) ** -kernel.alpha
    if isinstance(kernel, sk.Matern):
        a = mp.sqrt(5) * t
        return (1 + a + a**2 / 3) * mp.exp(-a)
    return mp.exp(-(t**2) / 2)


def random_kernel(rng):
    def simple():
        rho = 10 ** rng.uniform(-1.3, 0.7)
        others = [sk.Matern(rho, nu=2.5), sk.RationalQuadratic(rho), sk.DotProduct(1)]
        choices = [*[sk.RBF(rho)] * 4, *others, sk.ExpSineSquared(3 * rho, 1.3)]
        return choices[rng.integers(len(choices))]

    scale = sk.ConstantKernel(10 ** rng.uniform(-4, 4))
    return [simple(), scale * simple(), simple() + simple(), simple() * simple()][rng.integers(4)]


def attack(seed):
    rng = np.random.default_rng(seed)
    dimension = rng.choice([1, 1, 2])
    S = rng.random((rng.integers(2, 13), dimension)) * rng.choice([1, 0.5, 0.2])
    if rng.random() < 0.2:
        S[0] = S[1] + 10 ** rng.uniform(-9, -2)
    X = np.vstack([rng.uniform(-0.2, 1.2, dimension), S[-1] + 10 ** rng.uniform(-4, -1)])
    values = rng.normal(size=len(S)) if rng.random() < 0.5 else np.sin(3 * S).sum(axis=1)
    return random_kernel(rng), S, values, X, rng.choice([0, 0, 10 ** rng.uniform(-9, -1)])


def truth(kernel, S, values, X, tau):
    """The mean, the covariance and the log-likelihood, or None for a matrix that has no factor."""

    def matrix(A, B):
        return mp.matrix([[precise(kernel, a, b) for b in B.tolist()] for a in A.tolist()])

    try:
        L = mp.cholesky(matrix(S, S) + mp.mpf(tau) ** 2 * mp.eye(len(S)), tol=mp.mpf(10) ** -120)
    except (ValueError, ZeroDivisionError):
        return None
    inverse = L**-1
    F, z = inverse * matrix(S, X), inverse * mp.matrix(values.tolist())
    log_determinant = 2 * sum(mp.log(L[i, i]) for i in range(len(S)))
    likelihood = -((z.T * z)[0] + log_determinant + len(S) * mp.log(2 * mp.pi)) / 2
    R = np.array((matrix(X, X) - F.T * F).tolist(), float)
    return np.array((F.T * z).tolist(), float)[:, 0], R, float(likelihood)


def unless_refused(function, *arguments):
    try:
        return function(*arguments)
    except ValueError as refusal:
        assert "singular to rounding" in str(refusal) or "is negative" in str(refusal)


@searching
@given(SEEDS)
def test_an_answer_is_right_or_is_refused(seed):
    kernel, S, values, X, tau = problem = attack(seed)
    mean = unless_refused(paper.mean, kernel, S, values, X, tau)
    R = unless_refused(paper.covariance, kernel, S, X, X, tau)
    likelihood = unless_refused(paper.log_likelihood, kernel, S, values, tau)
    if (expected := truth(*problem)) is None:
        assert mean is None and R is None and likelihood is None
        return
    if mean is not None:
        assert_allclose(mean, expected[0], rtol=0.03, atol=1e-3 * np.abs(values).max())
    if R is not None:
        allowed = np.sqrt(0.03 * expected[1].diagonal() + 1e-9 * kernel.diag(X))
        assert (np.abs(R - expected[1]) <= np.outer(allowed, allowed)).all()
        assert_allclose(paper.variance(kernel, S, X, tau), R.diagonal(), atol=max(allowed) ** 2)
    if likelihood is not None:
        assert likelihood == pytest.approx(expected[2], rel=0.03, abs=0.1)


@searching
@given(SEEDS)
def test_a_matrix_that_double_precision_handles_well_is_not_refused(seed):
    kernel, S, values, X, tau = attack(seed)
    eigenvalues = np.linalg.eigvalsh(kernel(S) + tau**2 * np.eye(len(S)))
    is_valid = S.shape[1] == 1 or "ExpSineSquared" not in repr(kernel)
    if is_valid and eigenvalues[0] > 1e-10 * eigenvalues[-1]:
        model = GaussianProcessRegressor(kernel, alpha=tau**2, optimizer=None).fit(S, values)
        mean, R = model.predict(X, return_cov=True)
        assert_allclose(paper.mean(kernel, S, values, X, tau), mean, rtol=1e-3, atol=1e-4)
        assert_allclose(paper.covariance(kernel, S, X, X, tau), R, atol=1e-5 * kernel(X).max())
        likelihood = paper.log_likelihood(kernel, S, values, tau)
        assert likelihood == pytest.approx(model.log_marginal_likelihood_value_, rel=1e-4, abs=1e-3)


def single(X, Y):
    return paper.gaussian(1)(X, Y).astype(np.float32)


def hundredfold(X, Y):
    return 100 * paper.gaussian(0.1)(X, Y)


UNIT = paper.gaussian(1)
CROWDED = [0, 0.01, 0.06, 0.07, 0.17, 0.2, 0.31, 0.35, 0.36, 0.37, 0.38, 0.45]
SEVEN = [0.02, 0.03, 0.04, 0.06, 0.13, 0.2, 0.26]
NOISY = sk.RBF(0.3) + sk.WhiteKernel(0.1)
MASKED = np.ma.masked_equal([0, -999, 1], -999)
EVEN = np.linspace(0, 1, 20)
PLANE = [[0, 0], [0.5, 0]], [[0.25, 0.968]]


@pytest.mark.parametrize(
    ("function", "arguments", "message"),
    [
        (paper.variance, (paper.gaussian(0.2), CROWDED, [0.9]), "singular to rounding"),
        (paper.covariance, (paper.gaussian(0.6), SEVEN, [1]), "singular to rounding"),
        (paper.mean, (sk.DotProduct(1), [3.2, 1.3, 0.2], [1, 0, 1], [1.3]), "singular"),
        (paper.mean, (single, [0, 0.1, 0.2, 0.3, 0.4], [0, 1, 0, 1, 0], [0.1]), "singular"),
        (paper.mean, (NOISY, [0, 0.3], [0, 1], [0.6]), "noise_std"),
        (paper.log_likelihood, (2 * NOISY, [0, 0.3], [0, 1]), "noise_std"),
        (paper.train, (lambda rho: sk.RBF(rho) + sk.WhiteKernel(), [0, 1], [1, 2]), "noise_std"),
        (paper.variance, (sk.ExpSineSquared(1, 1), *PLANE), "valid in this dimension"),
        (paper.covariance, (sk.ExpSineSquared(1, 1), *PLANE), "valid in this dimension"),
        (paper.variance, (lambda X, Y: UNIT(X, Y + 0.1), [0, 1], [2]), "not symmetric"),
        (paper.mean, (UNIT, [0, 1, 2], MASKED, [1]), "masked"),
        (paper.variance, (UNIT, MASKED, [1]), "masked"),
        (paper.variance, (UNIT, [0, 1j], [1]), "complex"),
        (paper.train, (paper.gaussian, EVEN, np.sin(6 * EVEN)), "still rises.*exact data"),
        (paper.train, (paper.gaussian, EVEN[::-1], np.sin(6 * EVEN[::-1])), "still rises"),
        (paper.train, (paper.exponential, EVEN, np.ones(20)), "still rises"),
        (paper.train, (paper.gaussian, [0, 1, 2, 3], [1, -1, 1, -1]), "look independent"),
        (paper.train, (paper.gaussian, [0, 0, 1], [1, 2, 3]), "distinct"),
        (paper.gaussian, (np.array([0.1, 0.5]),), "rho must be one"),
        (paper.exponential, (-1,), "rho must be one"),
        (paper.large_indicator, (0, [0], [1]), "rho must be one"),
        (paper.variance, (UNIT, [0, 1], [2], [0.1, 0.2]), "noise_std must be one"),
        (paper.neighbours, ([0, 1], [2], -1), "k must be"),
        (paper.lipschitz_bound, (hundredfold, paper.lipschitz(0.1), [0], [0.1], [0.2]), "σ²"),
        (paper.weighted_bound, (UNIT, 1, [0, 1], [2], [2], [0.1, 0.1]), "add up to 1"),
        (paper.small_variance_indicator, (sk.DotProduct(), [3], [1]), "depends on the place"),
        (paper.variance_indicator, (sk.DotProduct(), 1, [1, 3], [2]), "depends on the place"),
        (paper.large_variance_indicator, (UNIT, [0, 1], [2], [1]), "in the gaps"),
        (paper.afn, (np.eye(3), [0], [1], np.eye(1)), "each row of K"),
    ],
)
def test_what_would_be_wrong_is_refused(function, arguments, message):
    with pytest.raises(ValueError, match=message):
        function(*arguments)


def test_training_finds_a_bandwidth_far_below_the_distance_between_two_clusters():
    cluster = np.linspace(0, 1, 5)
    values = np.r_[np.sin(3 * cluster), np.cos(3 * cluster)]
    S = np.r_[cluster, 10_000 + cluster]
    rho, sigma2 = paper.train(paper.exponential, S, values)
    model = GaussianProcessRegressor(1 * sk.Matern(nu=0.5), alpha=0).fit(S[:, None], values)
    assert (sigma2, rho) == pytest.approx(np.exp(model.kernel_.theta), rel=1e-3)


def test_a_gamma_that_is_too_small_still_gives_true_bounds():
    kernel, S, x = paper.gaussian(0.3), [0, 0.1], np.linspace(-1, 1, 41)
    size = np.abs(paper.covariance(kernel, S, x))
    lower, upper = paper.small_bandwidth_bounds(kernel, S, x, x, gamma=0.1)
    assert (lower <= size + 1e-12).all() and (size <= upper).all()
    assert (paper.variance_lower_bound(kernel, S, x, 0.1) <= size.diagonal() + 1e-12).all()


def test_the_preconditioner_takes_integers():
    K = 4 * np.eye(10, dtype=int) + np.eye(10, k=1, dtype=int) + np.eye(10, k=-1, dtype=int)
    M, b = paper.preconditioner(K, range(10), rng=0), np.ones(10, int)
    assert_allclose(M @ b, M @ b.astype(float))
    assert_allclose(K @ cg(K, b, M=M, rtol=1e-10)[0], b)
