import warnings

import numpy as np
import pytest
from numpy.testing import assert_allclose
from references import FAMILIES, Precise, precise_squared_residual, precise_variance, sklearn_model
from scipy.spatial import KDTree
from threadpoolctl import threadpool_limits

import postcov as pc
from postcov.kriging.certified.prediction import Predictor
from postcov.kriging.certified.residual import Residual


def layout(name, rng):
    S = rng.random((700, 2))
    if name == "clustered":
        S = S[rng.integers(6, size=700)] + 0.01 * rng.normal(size=(700, 2))
    elif name == "repeated":
        S = S[rng.integers(90, size=700)]
    elif name == "distant crowd":  # each point there is negligible, but not all of them together
        S[100:] = [1.25, 0.5] + 0.001 * S[100:]
    return S, np.vstack([rng.random((60, 2)), S[:5], [[1.1, 0.5], [30, -30]]])


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize("name", ["scattered", "clustered", "repeated", "distant crowd"])
@pytest.mark.parametrize(("rho", "tau"), [(0.03, 0.1), (0.1, 0.01), (3, 0.3)])
def test_the_bounds_enclose_the_exact_variance_at_any_cap(family, name, rho, tau):
    S, X = layout(name, np.random.default_rng(0))
    exact = sklearn_model(family, rho, 2, S, S[:, 0], tau).predict(X, return_std=True)[1] ** 2
    for cap in (20, 200, 2560, None):
        with warnings.catch_warnings(record=True, action="always", category=UserWarning) as caught:
            lower, upper = pc.variance_bounds(
                FAMILIES[family](rho, 2), S, X, tau, max_neighbors=cap
            )
        # The slack is for scikit-learn's own rounding. The test against mpmath below has none.
        assert ((lower >= 0) & (lower <= exact + 1e-11) & (exact <= upper + 1e-11)).all()
        wide = np.sum(upper - lower > 0.01 * upper)
        assert [str(w.message).split()[1] for w in caught] == [str(wide)] * bool(wide)
    assert wide == 0


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize("dimension", [1, 2, pytest.param(3, marks=pytest.mark.slow)])
def test_the_tolerance_is_met_without_the_whole_matrix(family, dimension, capsys):
    rng = np.random.default_rng(1)
    S, X = rng.random((2000, dimension)), rng.random((200, dimension))
    kernel = FAMILIES[family](0.7 * 2000 ** (-1 / dimension))
    with threadpool_limits(2):
        lower, upper = pc.variance_bounds(kernel, S, X, 0.1, max_neighbors=1500, progress=True)
    exact = pc.Posterior(kernel, S, noise_std=0.1).variance(X)
    assert ((lower <= exact + 1e-11) & (exact <= upper + 1e-11) & (lower >= 0.99 * upper)).all()
    assert "points" in capsys.readouterr().err


def test_without_noise_the_lower_bound_may_be_zero_and_a_warning_says_so():
    S = np.r_[np.linspace(0, 0.2, 12), np.linspace(0.8, 1, 12)]
    with pytest.warns(pc.AccuracyWarning, match="Without noise the lower bound may be 0"):
        lower, upper = pc.variance_bounds(pc.Gaussian(0.3), S, [0.5])
    assert lower[0] <= Precise(S, 0.3).covariance(0.5, 0.5) <= upper[0]


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize(
    ("rho", "tau"), [(0.05, 0), (0.1, 0.1), (0.3, 1e-4), (0.3, 1e-9), (5, 1e-6)]
)
def test_the_bounds_hold_against_high_precision_with_no_slack(family, rho, tau):
    rng = np.random.default_rng(2)
    S, X = rng.random(18), rng.uniform(-0.2, 1.2, 25)
    exact = precise_variance(family, rho, S, X, tau)
    for cap in (9, 17, 18):
        with warnings.catch_warnings(action="ignore", category=pc.AccuracyWarning):
            lower, upper = pc.variance_bounds(FAMILIES[family](rho), S, X, tau, max_neighbors=cap)
        assert all(low <= true <= high for low, true, high in zip(lower, exact, upper, strict=True))


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize("name", ["scattered", "clustered", "distant crowd"])
@pytest.mark.parametrize("rho", [0.01, 0.05])
@pytest.mark.parametrize("wanted", [1e-22, 1e-6, 1e-2, 10])
def test_the_residuals_bound_is_above_its_true_norm_in_every_zone(family, name, rho, wanted):
    """The enclosure has room to spare, so a lost term here would rarely show in it."""
    S, _ = layout(name, np.random.default_rng(3))
    kernel, tree, centre = FAMILIES[family](rho, 3), KDTree(S), S[0] + 0.003
    points = centre + np.array([[0, 0], [0.004, 0], [-0.002, 0.003]])
    prediction = Predictor(kernel, S, tree.query(centre, 12)[1], 0.1)(points)
    residual = kernel(S, points) - kernel(S, S[prediction.rows]) @ prediction.weights.T
    true = np.square(np.delete(residual, prediction.rows, axis=0)).sum(axis=0)
    for most_evaluated in (0, 60, 700):
        bound = Residual(kernel, tree, most_evaluated).squared_norm(
            prediction, centre, np.full(3, wanted), useless=np.full(3, np.inf)
        )
        assert (bound >= true).all()
    assert (bound <= 1.4 * true + wanted).all()


def residual_on_a_line(family, S, weighted, points, wanted, variance=1.0, tau=0.1):
    """The true ‖e‖² for a bandwidth of 1, and a row of bounds for each of the `wanted` sizes."""
    kernel = FAMILIES[family](1, variance)
    prediction = Predictor(kernel, S[:, None], np.arange(weighted), tau)(points[:, None])
    centre = points.mean(keepdims=True)
    residual = Residual(kernel, KDTree(S[:, None]), most_evaluated=len(S))
    never = np.full(len(points), np.inf)
    bounds = [
        residual.squared_norm(prediction, centre, np.full(len(points), w), never) for w in wanted
    ]
    return precise_squared_residual(family, 1, variance, S, tau, prediction), np.array(bounds)


@pytest.mark.parametrize("family", FAMILIES)
def test_the_residuals_bound_covers_a_crowd_at_any_distance(family):
    """The crowd moves from a point of the tile, through the rings, to beyond the kernel's reach."""
    points = np.array([-1.5, 1.5])
    for distance in [1e-12, *np.arange(0, 36, 0.5)]:
        S = np.r_[0, np.full(1000, 1.5 + distance)]
        true, bounds = residual_on_a_line(family, S, 1, points, wanted=[1e-30, 1e-3, 1e9])
        assert (bounds >= true).all(), distance


def test_the_residuals_bound_covers_a_crowd_at_the_floor_of_single_precision():
    """The crowd is by one end of the tile. From the far end, the table rounds it to nothing."""
    S, points = np.r_[0.7, np.full(1000, -17.9)], np.array([-17.8, 0, 17.8])
    true, bounds = residual_on_a_line("matern52", S, 1, points, wanted=[1e-2])
    assert (bounds >= true).all()


@pytest.mark.parametrize("variance", [1, 1e12])
def test_the_residuals_bound_covers_the_rounding_of_the_solve(variance):
    """Every observation has a weight. To extrapolate takes weights in the thousands."""
    S, points = np.linspace(0, 1, 7), np.array([0.4, 2.5])
    true, bounds = residual_on_a_line("gaussian", S, 7, points, [1e-6], variance, tau=1e-6)
    assert (bounds >= true).all()


@pytest.mark.parametrize("family", FAMILIES)
def test_the_residuals_bound_covers_terms_that_cancel_in_single_precision(family):
    S = 1e-4 * np.random.default_rng(4).uniform(-1, 1, 6)
    points = np.linspace(-1e-4, 1e-4, 20)
    true, bounds = residual_on_a_line(family, S, 1, points, wanted=[1e-3])
    assert (bounds >= true).all()


def test_the_residuals_bound_covers_the_distances_lost_across_a_wide_tile():
    points = np.random.default_rng(5).uniform(-1e6, 1e6, 20)
    S = np.r_[0, points + 0.01]
    true, bounds = residual_on_a_line("exponential", S, 1, points, wanted=np.logspace(-6, 1, 8))
    assert (bounds >= true).all()


def test_a_distant_origin_costs_the_residuals_bound_nothing():
    S = 1.7e9 + np.random.default_rng(6).uniform(-3, 3, 12)
    points = 1.7e9 + np.array([-0.3, 0.4])
    true, bounds = residual_on_a_line("matern32", S, 3, points, wanted=[1e-3])
    assert (bounds >= true).all()
    assert (bounds <= 1.01 * true + 1e-3).all()


def test_a_hopeless_point_does_not_spoil_the_others_in_its_tile():
    S, kernel = np.arange(20.0)[:, None], pc.Matern(1)
    prediction = Predictor(kernel, S, np.arange(8, 12), 0.1)(np.array([[9.5], [12.5]]))
    residual = Residual(kernel, KDTree(S), most_evaluated=20)
    wanted = np.full(2, 1e-3)
    bound = residual.squared_norm(prediction, np.array([11.0]), wanted, useless=wanted)
    assert bound[0] <= wanted[0]


def test_the_allowance_for_rounding_grows_with_the_prior_variance():
    rng = np.random.default_rng(7)
    S, X, sigma = rng.random(8), rng.random(25), 2.0**20
    exact = precise_variance("matern32", 0.3, S, X, 0.125)
    lower, upper = pc.variance_bounds(pc.Matern(0.3, sigma**2), S, X, 0.125 * sigma)
    for low, true, high in zip(lower, exact, upper, strict=True):
        assert low <= true * sigma**2 <= high


@pytest.mark.parametrize("variance", [1, 1e12])
def test_exact_data_settle_the_bounds_at_repeats_on_the_data_and_far_away(variance):
    kernel = pc.Exponential(1, variance)
    lower, upper = pc.variance_bounds(kernel, [0, 1, 1, 2], [0.5, 1, 500])
    expected = variance * np.array([np.tanh(0.5), 0, 1])
    assert_allclose([lower, upper], [expected, expected], atol=1e-13 * variance)
    assert upper.max() <= variance


def test_at_the_cap_every_neighbour_is_used_and_a_wide_bound_is_kept():
    S, x = np.arange(100.0)[:, None], [[49.5]]
    with pytest.warns(pc.AccuracyWarning, match="reached max_neighbors=8"):
        lower, upper = pc.variance_bounds(pc.Matern(2), S, x, 0.1, 1e-6, max_neighbors=8)
    nearest = sklearn_model("matern32", 2, 1, S[46:54], np.zeros(8), 0.1)
    assert_allclose(upper, nearest.predict(x, return_std=True)[1] ** 2)
    assert lower[0] > 0


def test_a_tolerance_below_rounding_is_explained():
    with pytest.warns(pc.AccuracyWarning, match="Rounding allows no better"):
        pc.variance_bounds(pc.Matern(), [0, 1], [0.5], 0.1, rtol=1e-17)
