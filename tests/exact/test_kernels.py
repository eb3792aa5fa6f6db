"""A kernel that a reader adds by writing one method."""

from dataclasses import dataclass

import numpy as np
import pytest
from numpy.testing import assert_allclose
from references import FAMILIES
from scipy.spatial.distance import cdist
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process import kernels as sk

import postcov as pc
from postcov.exact.kernels import bandwidth_slope


@dataclass(frozen=True)
class RationalQuadratic(pc.Kernel):
    alpha: float = 1.0

    def correlation(self, t):
        return (1 + t**2 / (2 * self.alpha)) ** -self.alpha


class Wave(pc.Kernel):
    """It turns negative, and holds a parameter that is no field."""

    def __init__(self, rho=1.0, variance=1.0, damping=0.3):
        super().__init__(rho, variance)
        self.damping = damping

    def correlation(self, t):
        return np.exp(-self.damping * t) * np.cos(t)


class Tapered(pc.Gaussian):
    def correlation(self, t):
        return super().correlation(t) * np.exp(-t)


def written(formula):
    return type("Mine", (pc.Kernel,), {"correlation": lambda self, t: formula(t)})


rng = np.random.default_rng(0)
S, X = rng.random((60, 2)), rng.random((2500, 2))
y = np.sin(6 * S).sum(axis=1) + 0.2 * rng.normal(size=60)


@pytest.mark.parametrize("family", FAMILIES)
def test_the_fast_formulas_are_the_plain_ones(family):
    kernel = FAMILIES[family](0.2, 3)
    assert_allclose(kernel(S), 3 * kernel.correlation(cdist(S, S) / 0.2), rtol=1e-13)


def test_its_posterior_matches_scikit_learn_although_its_tail_is_heavy():
    theirs = sk.ConstantKernel(2) * sk.RationalQuadratic(0.005, alpha=0.5)
    model = GaussianProcessRegressor(theirs, alpha=0.01, optimizer=None).fit(S, y)
    mean, deviation = model.predict(X, return_std=True)
    ours = pc.Posterior(RationalQuadratic(0.005, 2, alpha=0.5), S, y, 0.1)
    assert_allclose(ours.mean(X), mean, atol=1e-10)
    assert_allclose(ours.variance(X), deviation**2, atol=1e-10)


def test_it_is_fitted_to_where_scikit_learns_gradient_vanishes():
    found = pc.fit(RationalQuadratic(alpha=3), S, y, None)
    assert found.kernel.alpha == 3
    shape = sk.RationalQuadratic(found.kernel.rho, 3, alpha_bounds="fixed")
    kernel = sk.ConstantKernel(found.kernel.variance) * shape + sk.WhiteKernel(found.noise_std**2)
    model = GaussianProcessRegressor(kernel, alpha=0, optimizer=None).fit(S, y)
    assert np.abs(model.log_marginal_likelihood(kernel.theta, eval_gradient=True)[1]).max() < 0.01


@pytest.mark.parametrize(("method", "tau"), [("direct", 0.3), ("iterative", 0.3), ("iterative", 0)])
def test_solve_keeps_its_negative_entries(method, tau):
    line, right, kernel = X[:700, 0], X[:700, 1], Wave(0.01, 2, damping=0.1)
    t = np.abs(line[:, None] - line) / 0.01
    A = 2 * np.exp(-0.1 * t) * np.cos(t) + tau**2 * np.eye(700)
    result = pc.solve(kernel, line, right, tau, method=method, max_per_row=5)
    assert np.linalg.norm(A @ result.x - right) <= 1e-6 * np.linalg.norm(right)


def test_the_indicator_takes_it_at_any_size():
    small = pc.Indicator(Wave(0.1), [0, 1], regime="small")
    assert small.variance([0.05]) == pytest.approx(1 - np.exp(-0.15) * np.cos(0.5))
    assert small.covariance([0.2], [0.5]) == pytest.approx(np.sqrt(10) * -np.exp(-0.9) * np.cos(3))
    line, kernel = np.arange(4000.0), RationalQuadratic(2)
    midpoint = pc.Posterior(kernel, line[:201], noise_std=0.1).variance([100.5])
    assert pc.Indicator(kernel, line, 0.1).variance([2000.5]) == pytest.approx(midpoint, rel=1e-4)


def test_a_subclass_of_ours_is_taken_at_its_own_word():
    assert Tapered(2).at_distance(2) == pytest.approx(np.exp(-1.5))


@pytest.mark.parametrize("kernel", [RationalQuadratic(0.1), Tapered(0.1)])
def test_a_guarantee_refuses_it(kernel):
    with pytest.raises(pc.InputError, match=r"cannot give a guarantee.*NearestNeighbors"):
        pc.variance_bounds(kernel, S, X, 0.1)
    with pytest.raises(pc.InputError, match=r"not proved for.*Use Gaussian, Exponential"):
        pc.bounds.small_bandwidth_lower(pc.Posterior(kernel, S), X)


@pytest.mark.parametrize(
    ("family", "message"),
    [
        (pc.Kernel, "has no formula.*correlation"),
        (written(lambda t: 0.5 * np.exp(-t)), "gives 0.5 at t = 0, and must give 1"),
        (written(lambda t: np.sin(t) / t), "gives nan at t = 0"),
        (written(lambda t: 1 + t), r"gives \d.* between -1 and 1"),
        (written(lambda t: 1 - t), r"gives -\d.* between -1 and 1"),
        (written(lambda t: 1.0), "one real number for each"),
    ],
)
def test_a_faulty_formula_is_explained(family, message):
    with pytest.raises(pc.InputError, match=message):
        pc.Posterior(family(0.1), S)


@pytest.mark.parametrize("tau", [0, 0.1])
def test_a_formula_that_is_no_covariance_is_not_mistaken_for_a_singular_one(tau):
    box = written(lambda t: 1.0 * (t < 1))(0.3)
    with pytest.raises(pc.InputError, match="not positive definite on these points"):
        pc.Posterior(box, S, noise_std=tau)
    with pytest.raises(pc.InputError, match="not positive definite on these points"):
        pc.Posterior(box, [0, 0.4], noise_std=tau).variance([0.2])


def test_the_far_tail_is_neither_floored_nor_lost_to_overflow():
    assert_allclose(pc.Gaussian()([0], [20]), [[np.exp(-200)]])
    assert pc.Matern(nu=2.5)([0], [1e200]).item() == 0


def test_the_formula_that_one_reads_is_the_one_that_runs(monkeypatch):
    monkeypatch.setattr(pc.Gaussian, "correlation", lambda _, t: 1 / (1 + t**2))
    assert pc.Posterior(pc.Gaussian(0.5), [0]).variance([0.5]) == pytest.approx([0.75])


def test_its_slope_in_the_bandwidth_is_the_derivative_of_its_formula():
    kernel, distance = RationalQuadratic(0.5, 3), np.linspace(0, 2, 9)
    t = distance / 0.5
    slope = bandwidth_slope(kernel, distance, kernel.at_distance(distance))
    assert_allclose(slope, 3 * t**2 / (1 + t**2 / 2) ** 2, rtol=1e-7)
