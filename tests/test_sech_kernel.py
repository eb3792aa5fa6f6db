"""A reader's sech kernel on a line, against chapter 7.1's formula in mpmath."""

import mpmath
import numpy as np
import pytest

import postcov as pc

mp = mpmath.mp.clone()
mp.dps = 80


class Sech(pc.Kernel):
    def correlation(self, t):
        return 1 / np.cosh(t)


def problem(seed):
    """One to eight observations, and six places that may lie beyond them."""
    rng = np.random.default_rng(seed)
    return rng.random(1 + seed % 8), rng.uniform(-0.2, 1.2, 6)


def prior(X, Y, rho):
    return mp.matrix([[mp.sech((mp.mpf(x) - mp.mpf(y)) / rho) for y in Y] for x in X])


def from_distances(S, X, rho):
    p = mp.diag([mp.fprod(mp.tanh((mp.mpf(x) - mp.mpf(s)) / rho) for s in S) for x in X])
    return p * prior(X, X, rho) * p


@pytest.mark.parametrize("rho", [0.03, 0.3])
@pytest.mark.parametrize(
    "S", [pc.datasets.uniform(), pc.datasets.nonuniform(), [0.4], [0, 0.2, 0.9]]
)
def test_the_posterior_of_a_readers_sech_kernel_matches_the_formula(S, rho):
    _, X = problem(0)
    formula = np.array(from_distances(S, X, rho).tolist(), dtype=float)
    computed = pc.Posterior(Sech(rho), S).covariance(X)
    np.testing.assert_allclose(computed, formula, rtol=0, atol=1e-13)
