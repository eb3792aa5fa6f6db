"""The short part of a kernel, the floor that it gives, and the bounds at long bandwidths."""

import warnings

import mpmath as mp
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from references import FAMILIES, precise_variance
from scipy.spatial import KDTree

import postcov as pc
from postcov.exact.kernels import correlate
from postcov.kriging.certified import enclosure, search, variance
from postcov.kriging.certified.floor import eigenvalue_floor
from postcov.kriging.certified.prediction import Predictor
from postcov.kriging.certified.residual import Residual
from postcov.kriging.certified.split import ShortPart, ceiling, longest_part, table_error

SPLITTING = ["exponential", "matern32", "matern52"]
seeded = settings(max_examples=15, derandomize=True, deadline=None, database=None)


def precise_part(part, t):
    """κ_ℓ/κ_ℓ(0), by integrating the mixture."""

    def integral(t):
        def gaussian(root):  # u = root², which removes the singularity at 0
            exponent = -part.g * root**2 - t**2 / (2 * root**2)
            return root ** (2 * part.nu - 1) * mp.exp(exponent)

        return mp.quad(gaussian, [0, 1e-5, 1e-4, 1e-3, 0.01, 0.1, 0.5, 1], method="gauss-legendre")

    with mp.workdps(20):
        return float(integral(mp.mpf(t)) / integral(mp.mpf(0)))


@pytest.mark.parametrize("family", SPLITTING)
@pytest.mark.parametrize("share", [1e-5, 1])
def test_the_table_is_within_its_stated_error(family, share):
    kernel = FAMILIES[family](3.0, 2.0)
    part = ShortPart.of(kernel, share * longest_part(kernel))
    # Midway between nodes near 0, where the curvature is largest, and then out past the end.
    t = np.array([0, 8.5 / 2**18, 8.5 / 2**15, 0.0123, 0.7, 2.9, 6.1, 8.49, 12])
    precise = np.array([precise_part(part, each) for each in t])
    assert np.abs(correlate(part, np.square(t), 1.0) - precise).max() <= table_error(part) < 1e-8
    assert (ceiling(part, t * part.rho) >= precise * part.variance * (1 - 1e-15)).all()


@seeded
@given(st.sampled_from(SPLITTING), st.floats(0.01, 1), st.integers(1, 5), st.integers(0, 999))
def test_the_part_and_what_it_leaves_are_both_positive_definite(family, share, dimension, seed):
    kernel = FAMILIES[family](0.7, 2.0)
    part = ShortPart.of(kernel, share * longest_part(kernel))
    S = 4 * part.rho * np.random.default_rng(seed).random((40, dimension))
    slack = 40 * table_error(part) * part.variance + 1e-13
    assert np.linalg.eigvalsh(part(S)).min() > -slack
    assert np.linalg.eigvalsh(kernel(S) - part(S)).min() > -slack
    assert part.at_distance(9 * part.rho) == 0 < kernel.at_distance(9 * part.rho)


@pytest.mark.parametrize("family", SPLITTING)
@pytest.mark.parametrize("dimension", [1, 2, 3])
def test_the_floor_is_under_the_eigenvalues_and_not_far(family, dimension):
    side = round(220 ** (1 / dimension))
    S = np.indices([side] * dimension).reshape(dimension, -1).T.astype(float)
    kernel = FAMILIES[family](20.0)
    floor, length = eigenvalue_floor(kernel, KDTree(S), worthwhile=0)
    assert floor <= np.linalg.eigvalsh(ShortPart.of(kernel, length)(S)).min()
    assert floor > np.linalg.eigvalsh(kernel(S)).min() / 10
    assert eigenvalue_floor(kernel, KDTree(np.vstack([S, S[-1:]])), 0) == (0, 0)


@pytest.mark.parametrize("family", SPLITTING)
@pytest.mark.parametrize("wanted", [1e-20, 1e-6, 1e-2])
def test_the_residuals_bound_holds_for_a_part(family, wanted):
    S = np.random.default_rng(3).random((900, 2))
    part, tree, centre = ShortPart.of(FAMILIES[family](1.0), 0.05), KDTree(S), np.array([0.5, 0.5])
    points = centre + np.array([[0, 0], [0.02, 0.01]])
    prediction = Predictor(part, S, tree.query(centre, 30)[1], 0.1 * part.variance**0.5)(points)
    residual = part(S, points) - part(S, S[prediction.rows]) @ prediction.weights.T
    true = np.square(np.delete(residual, prediction.rows, axis=0)).sum(axis=0)
    tolerance = np.full(2, wanted * part.variance**2)
    bound = Residual(part, tree, 900).squared_norm(
        prediction, centre, tolerance, tolerance + np.inf
    )
    assert (true <= bound).all() and (bound <= 1.4 * true + tolerance).all()


@seeded
@given(
    st.sampled_from(SPLITTING),
    st.sampled_from([1, 30, 1e4]),
    st.sampled_from([0, 1e-9, 1e-4, 0.1]),
    st.sampled_from([0, 0.3, 30]),
    st.integers(0, 999),
)
def test_split_bounds_hold_against_high_precision_with_no_slack(family, rho, tau, jitter, seed):
    rng = np.random.default_rng(seed)
    S, X = (np.arange(22) + jitter * rng.random(22)) / 22, rng.uniform(-0.2, 1.2, 12)
    exact = precise_variance(family, rho, S, X, tau)
    with warnings.catch_warnings(action="ignore", category=pc.AccuracyWarning):
        lower, upper = pc.variance_bounds(FAMILIES[family](rho), S, X, tau, max_neighbors=16)
    assert all(low <= true <= high for low, true, high in zip(lower, exact, upper, strict=True))


@pytest.mark.parametrize(
    ("family", "rho", "tau"), [("exponential", 1, 0.01), ("matern32", 0.6, 0.01)]
)
def test_a_long_bandwidth_is_enclosed_from_neighbours(family, rho, tau):
    """In the larger set the residual cannot be evaluated everywhere, so it needs the split."""
    rng = np.random.default_rng(0)
    S, X, kernel = (
        rng.random((60_000, 2)),
        0.5 + rng.random((40, 2)) / 50,
        FAMILIES[family](rho / 5),
    )
    near = S[np.abs(S - 0.51).max(axis=1) < 0.08]
    exact = pc.Posterior(kernel, near, noise_std=tau).variance(X)
    for points in (S, near):
        lower, upper = pc.variance_bounds(kernel, points, X, tau, max_neighbors=1100)
        assert ((0.99 * upper <= lower) & (lower <= exact)).all()
    assert (exact <= upper + 1e-12).all()


def test_the_allowance_on_q_covers_the_table():
    part = ShortPart.of(pc.Matern(50.0), 1.0)
    S, x = np.array([[0], [0.3], [0.7]]), np.array([[0.123]])
    prediction = Predictor(part, S, np.arange(3), 0.01 * part.variance**0.5)(x)
    joint = np.r_[x, S]
    precise = np.vectorize(lambda t: precise_part(part, t))(np.abs(joint - joint.T))
    weights = np.r_[1, -prediction.weights[0]]
    q = part.variance * (weights @ precise @ weights + 1e-4 * weights[1:] @ weights[1:])
    assert abs(prediction.error_variance[0] - q) <= prediction.rounding[0] < 1e-4 * q


def test_exact_data_on_a_grid_gets_a_lower_bound():
    S = np.indices([45, 45]).reshape(2, -1).T
    X, kernel = 20.3 + np.random.default_rng(0).random((9, 2)) / 2, pc.Exponential(900)
    lower, upper = pc.variance_bounds(kernel, S, X, rtol=0.02, max_neighbors=500)
    exact = pc.Posterior(kernel, S).variance(X)
    assert ((0.98 * upper <= lower) & (lower <= exact) & (exact <= upper + 1e-12)).all()


def test_the_upper_bound_still_gains_from_across_a_gap_after_it_has_stalled():
    """On a line this kernel gains nothing from a second neighbour on the same side."""
    S, kernel = np.r_[-np.arange(1500), 400 + np.arange(1500)], pc.Exponential(1e4)
    with pytest.warns(pc.AccuracyWarning, match="wider than rtol"):
        _, upper = pc.variance_bounds(kernel, S, [30.5], 0.01, max_neighbors=2560)
    exact = pc.Posterior(kernel, [-2, -1, 0, 400, 401, 402], noise_std=0.01).variance([30.5])
    assert upper == pytest.approx(exact, rel=1e-3)


@pytest.fixture
def factorised(monkeypatch):
    """The order of every matrix that is factorised."""
    orders = []

    def counting(kernel, S, rows, *others):
        orders.append(len(rows))
        return Predictor(kernel, S, rows, *others)

    monkeypatch.setattr(enclosure, "Predictor", counting)
    return orders


def test_all_of_s_is_factorised_only_if_that_is_cheaper_and_allowed(factorised, monkeypatch):
    monkeypatch.setattr(variance, "_DEFAULT_CAP", 600)
    monkeypatch.setattr(search, "_TRIVIAL_COST", 0)
    rng = np.random.default_rng(0)
    S, X = rng.random((1200, 5)), rng.random((30, 5))
    pc.variance_bounds(pc.Gaussian(0.3), S, X, 0.1)
    assert factorised == [1200]
    pc.variance_bounds(pc.Gaussian(0.003), S[:, :2], X[:1, :2], 0.1)
    with pytest.warns(pc.AccuracyWarning):
        pc.variance_bounds(pc.Gaussian(0.3), S, X, 0.1, max_neighbors=600)
    monkeypatch.setenv("POSTCOV_MEMORY_GB", "0.02")
    with pytest.warns(pc.AccuracyWarning):
        pc.variance_bounds(pc.Gaussian(0.3), S, X, 0.1)
    assert max(factorised[1:]) <= 600


def test_a_hopeless_point_gets_one_attempt(factorised):
    S = np.random.default_rng(0).random((20_000, 2))
    with pytest.warns(pc.AccuracyWarning, match="would plainly need more"):
        pc.variance_bounds(pc.Gaussian(0.3), S, [[0.5, 0.5]], 0.01)
    assert len(factorised) == 1
