"""Each result of Section 3, on random points in one to four dimensions.

The inequalities are decided in mpmath. Where double precision suffices, the package's bounds
must also equal the precise ones.
"""

from itertools import combinations

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from references import Precise

import postcov as pc
from postcov import bounds, paper

TINY = 1e-50


@st.composite
def problems(draw, widest=30.0):
    dimension = draw(st.integers(1, 4))
    sites = st.tuples(*[st.integers(0, 20)] * dimension)
    S = np.array(draw(st.lists(sites, min_size=1, max_size=6, unique=True))) / 20
    point = st.tuples(*[st.integers(-500, 1500)] * dimension)
    rho = np.exp(draw(st.floats(np.log(0.01), np.log(widest))))
    return S, rho, np.array(draw(point)) / 1000, np.array(draw(point)) / 1000


def ours(S, rho):
    """The posterior, if double precision can be trusted with it."""
    return pc.Posterior(pc.Gaussian(rho), S) if np.linalg.cond(pc.Gaussian(rho)(S)) < 1e6 else None


def agrees(found, expected):
    return found.item() == pytest.approx(float(expected), rel=1e-7, abs=1e-9)


def interpolant_bound(p, x, y):
    def one_way(far, other):
        return max(p.cross(far)) * p.amplification(other)

    return min(one_way(x, y), one_way(y, x))


@given(problems())
def test_theorem_3_1(problem):
    S, rho, x, _ = problem
    precise = Precise(S, rho)
    assert all(abs(precise.covariance(x, s)) < TINY for s in S)
    if posterior := ours(S, rho):
        assert np.abs(posterior.covariance([x], S)).max() < 1e-10


@given(problems())
def test_lemma_3_2(problem):
    S, rho, u, v = problem
    precise, limit = Precise(S, rho), bounds.lipschitz(pc.Gaussian(rho))
    change = abs(precise.kernel(u, S[0]) - precise.kernel(v, S[0]))
    assert change <= limit * precise.distance(u, v) * (1 + 1e-15)
    assert limit == pytest.approx(
        -np.diff(pc.Gaussian(rho)([0], [rho, rho * 1.000001])).item() / rho * 1e6
    )


@given(problems())
def test_theorems_3_3_and_3_5(problem):
    S, rho, x, y = problem
    p = Precise(S, rho)
    prior, term = p.kernel(x, y), interpolant_bound(p, x, y)
    assert prior - term - TINY <= abs(p.covariance(x, y)) <= prior + term + TINY
    if posterior := ours(S, rho):
        assert agrees(bounds.small_bandwidth_upper(posterior, [x], [y]), prior + term)
        assert agrees(bounds.small_bandwidth_lower(posterior, [x], [y]), prior - term)


@given(problems(widest=0.1))
def test_the_forms_with_gamma_and_corollary_3_6(problem):
    S, rho, x, y = problem
    p, posterior = Precise(S, rho), pc.Posterior(pc.Gaussian(rho), S)
    gamma = paper.gamma(posterior.kernel, S, [*S, x, y])
    size = abs(p.covariance(x, y))
    assert gamma * np.sqrt(len(S)) >= p.amplification(x) - 1e-6
    assert bounds.small_bandwidth_lower(posterior, [x], [y], gamma=gamma).item() <= size + 1e-9
    assert bounds.small_bandwidth_upper(posterior, [x], [y], gamma=gamma).item() >= size - 1e-9
    floor = paper.variance_lower_bound(posterior.kernel, S, [x], gamma)
    assert floor.item() <= p.covariance(x, x) + 1e-9
    assert agrees(floor, 1 - max(p.cross(x)) * np.sqrt(len(S)) * gamma)


@given(problems())
def test_proposition_3_4(problem):
    S, rho, x, y = problem
    p = Precise(S, rho)
    q = min((p.distance(s, t) for s, t in combinations(S, 2)), default=1)
    assert sum(p.cross(y)) <= 1 + (len(S) - 1) * p.context.exp(-((q / rho) ** 2) / 8) + TINY
    tiny = pc.Posterior(pc.Gaussian(1e-4), S)
    assert np.abs(tiny.weights(S + 5e-5 * x)).sum(axis=1).max() <= 1 + 1e-12
    assert (x == y).all() or abs(tiny.covariance([x], [y]).item()) < 1e-12


@given(problems())
def test_theorem_3_7_and_the_weighted_estimate(problem):
    S, rho, x, y = problem
    p, alpha = Precise(S, rho), np.arange(1, len(S) + 1) / sum(range(len(S) + 1))
    slope_x, slope_y = ((1 + p.amplification(z)) / (p.rho * p.context.exp(0.5)) for z in (x, y))
    bound = min(slope_y * p.to_data(x), slope_x * p.to_data(y))
    weighted = slope_y * sum(p.distance(x, s) * a for a, s in zip(alpha, S, strict=True))
    assert abs(p.covariance(x, y)) <= min(bound, weighted) + TINY
    if posterior := ours(S, rho):
        assert agrees(bounds.large_bandwidth_upper(posterior, [x], [y]), bound)


def test_the_printed_forms_fail_on_the_counterexample():
    p, posterior = Precise([0.0], 1), pc.Posterior(pc.Gaussian(1), [0.0])
    truth = [abs(p.covariance(-0.7, 2)), abs(p.covariance(0, 1))]
    assert paper.etas(posterior.kernel, [0], [-0.7], 2)[0] < truth[0]
    assert paper.etas(posterior.kernel, [0], [0], 1)[1] > truth[1] + 0.2
    assert bounds.small_bandwidth_upper(posterior, [-0.7], [2]) >= truth[0]
    assert bounds.small_bandwidth_lower(posterior, [0], [1]) <= truth[1] + 1e-15


@pytest.mark.parametrize(
    "bound",
    [
        bounds.small_bandwidth_upper,
        bounds.small_bandwidth_lower,
        bounds.large_bandwidth_upper,
    ],
)
def test_a_bound_scales_with_the_prior_variance_and_ignores_repeats(bound):
    x = np.linspace(0.05, 0.95, 7)
    plain = bound(pc.Posterior(pc.Gaussian(0.2), [0, 1]), x)
    assert bound(pc.Posterior(pc.Gaussian(0.2, 3), [0, 1]), x) == pytest.approx(3 * plain)
    assert bound(pc.Posterior(pc.Gaussian(0.2), [0, 1, 1]), x) == pytest.approx(plain)
