"""The indicators, the nearest neighbours and the measures, against their formulas written out."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from references import FAMILIES, sklearn_model
from scipy.spatial.distance import cdist

import postcov as pc
from postcov import measures
from postcov.exact import indicators

S, x = pc.datasets.nonuniform(), np.linspace(0.021, 0.979, 50)
distance = np.abs(x[:, None] - S).min(axis=1)


@pytest.mark.parametrize("family", FAMILIES)
def test_on_a_line_the_indicators_are_the_papers(family):
    kernel = FAMILIES[family](0.1, 2.0)
    small, large, auto = (pc.Indicator(kernel, S, 0.05, r) for r in ("small", "large", "auto"))
    h, h2 = distance / 0.1, np.linalg.norm(x[:, None] - S, axis=1) / 0.1
    assert_allclose(small.covariance(x), np.sqrt(np.outer(h, h)) * kernel(x) / 2)
    assert_allclose(large.covariance(x), np.outer(h * h2, h * h2))
    assert large.absolute_covariance(x, peak=3).max() == pytest.approx(3)

    middles = (S[1:] + S[:-1]) / 2
    model = sklearn_model(family, 0.1, 2, S[:, None], S, 0.05)
    slopes = model.predict(middles[:, None], return_std=True)[1] ** 2 / (np.diff(S) / 2)
    by_319 = 2 - kernel([0], distance)[0]
    by_320 = np.minimum(distance * slopes[np.abs(x[:, None] - middles).argmin(axis=1)], 2)
    assert_allclose(small.variance(x), by_319)
    assert_allclose(large.variance(x), by_320)
    assert_allclose(auto.variance(x), np.where(x > 0.22, by_319, by_320))


def test_the_variance_changes_regime_at_half_the_gap():
    models = [pc.Indicator(pc.Gaussian(rho), pc.datasets.uniform()) for rho in (0.119, 0.12)]
    assert models[0].is_small(x).all() and not models[1].is_small(x).any()


@pytest.mark.parametrize("points", [S, pc.datasets.uniform()])
@pytest.mark.parametrize("rho", [0.05, 0.13, 0.16, 0.22, 0.4])
def test_the_covariance_takes_the_formula_that_fits_better(points, rho):
    truth = np.abs(pc.Posterior(pc.Gaussian(rho), points).covariance(x))
    models = [pc.Indicator(pc.Gaussian(rho), points, regime=r) for r in ("auto", "small", "large")]
    auto, *named = (measures.correlation(model.covariance(x), truth) for model in models)
    assert auto == max(named)


@pytest.mark.parametrize(
    ("shape", "rho", "noise", "better"),
    [
        ((300, 2), 0.06, 0, "small"),  # wide for the gaps, but not for the domain
        ((300, 2), 0.06, 0.05, "small"),
        ((200, 3), 0.15, 0, "small"),
        ((40, 1), 0.3, 0.2, "small"),  # wide for the domain, but noisy
        ((5, 1), 0.6, 0, "large"),
    ],
)
def test_the_product_needs_a_narrow_domain_and_faint_noise(shape, rho, noise, better):
    rng = np.random.default_rng(4)
    points, X, kernel = rng.random(shape), rng.random((300, shape[1])), pc.Gaussian(rho)
    truth = np.abs(pc.Posterior(kernel, points, noise_std=noise).covariance(X))
    fits = {
        regime: measures.correlation(pc.Indicator(kernel, points, 0, regime).covariance(X), truth)
        for regime in ("small", "large")
    }
    assert pc.Indicator(kernel, points, noise).regime == max(fits, key=fits.get) == better


@pytest.mark.parametrize("kernel", [pc.Exponential(0.6), pc.Matern(0.6)])
def test_a_rough_kernel_keeps_the_local_formula(kernel):
    S, x = pc.datasets.uniform(), np.linspace(0, 1, 101)
    truth = np.abs(pc.Posterior(kernel, S).covariance(x))
    automatic, product = (
        pc.Indicator(kernel, S, 0, name).covariance(x) for name in ("auto", "large")
    )
    assert measures.correlation(automatic, truth) > measures.correlation(product, truth)


@pytest.mark.parametrize("unit", [1, 0.1, 0.7, 1e-6, 3e5])
@pytest.mark.parametrize(
    ("rho", "noise", "regime"), [(1, 0.03, "large"), (0.99, 0.03, "small"), (1, 0.031, "small")]
)
def test_the_regime_changes_at_the_same_place_in_any_units_and_order(unit, rho, noise, regime):
    line = np.random.default_rng(5).permutation([0, 0, 0, 1, 2, 3, 4, 5, 6]) + 100
    kernel = pc.Gaussian(unit * rho, unit**2)
    for points in (line, np.outer(line, [0.6, 0.8])):
        assert pc.Indicator(kernel, unit * points, unit * noise).regime == regime


def test_a_line_within_a_plane_gives_the_results_of_the_line():
    along = np.array([0.6, 0.8])
    flat, tilted = (pc.Indicator(pc.Gaussian(0.1), s) for s in (S, S[:, None] * along))
    assert_allclose(tilted.variance(x[:, None] * along), flat.variance(x))


def test_reference_points_have_no_observation_nearer_than_their_own_two():
    points = np.random.default_rng(0).random((60, 2))
    references = pc.Indicator(pc.Gaussian(), points).reference_points
    nearest = np.sort(cdist(references, points), axis=1)
    assert len(references) > 60
    assert_allclose(nearest[:, 0], nearest[:, 1])


@pytest.mark.parametrize("ratio", [0.3, 0.7, 1.5, 4])
def test_in_the_plane_the_median_is_within_a_factor_of_two(ratio):
    rng = np.random.default_rng(1)
    points, X, kernel = rng.random((500, 2)), rng.random((500, 2)), pc.Gaussian(ratio / 500**0.5)
    truth = pc.Posterior(kernel, points, noise_std=0.01).variance(X)
    assert 0.5 < np.median(pc.Indicator(kernel, points, 0.01).variance(X) / truth) < 2


def test_local_reference_variances_are_close_to_exact_ones(monkeypatch):
    rng = np.random.default_rng(2)
    points, X, kernel = rng.random((1500, 2)), rng.random((200, 2)), pc.Matern(0.05)
    exact = pc.Indicator(kernel, points, 0.1).variance(X)
    monkeypatch.setattr(indicators, "LARGEST_EXACT", 1000)
    assert_allclose(pc.Indicator(kernel, points, 0.1).variance(X), exact, rtol=0.01)


def test_nearest_neighbours_follow_their_formulas():
    kernel, a, b = pc.Gaussian(0.3), [0.1], [0.85]
    near_a, near_b = S[:2], S[3:]
    paper = kernel(a, b) - kernel(a, near_a) @ np.linalg.solve(
        kernel(near_b, near_a), kernel(near_b, b)
    )
    union = pc.Posterior(kernel, [*near_a, *near_b]).covariance(a, b)
    assert_allclose(pc.NearestNeighbors(kernel, S, 2).covariance(a, b), paper)
    assert_allclose(pc.NearestNeighbors(kernel, S, 2, pairing="union").covariance(a, b), union)
    variances = [pc.NearestNeighbors(kernel, S, k, 0.1).variance(x) for k in range(1, 6)]
    assert (np.diff(variances, axis=0) <= 1e-14).all()
    assert_allclose(variances[-1], pc.Posterior(kernel, S, noise_std=0.1).variance(x))


def test_measures():
    assert measures.correlation(x, distance) == pytest.approx(np.corrcoef(x, distance)[0, 1])
    assert measures.relative_error([3, 9], [3, 4]) == pytest.approx(1)
    assert measures.band_share([[1, 2], [2, 1]], [0, 1], 0.5) == pytest.approx(0.2)
    assert measures.rank_one_share(np.diag([3, -4])) == pytest.approx(16 / 25)
    assert_array_equal(
        [measures.correlation([1, 1], [1, 2]), measures.relative_error(1, 0)], np.nan
    )


def test_the_indicators_variance_is_capped_at_the_prior():
    assert pc.Indicator(pc.Gaussian(0.1, 2), S, regime="large").variance([50]).item() == 2


@pytest.mark.parametrize("unit", [1, 0.1, 0.3, 0.7, 1e-3])
def test_a_point_between_two_references_borrows_from_the_first_in_any_units(unit):
    points = unit * np.array([0, 1, 4])  # the references are at 0.5 and 2.5
    indicator = pc.Indicator(pc.Exponential(unit), points, regime="large")
    assert indicator.variance([1.5 * unit]) == pytest.approx(np.tanh(0.5))


def test_the_typical_gap_ignores_an_outlier():
    assert pc.Indicator(pc.Gaussian(), [0, 1, 3, 100]).typical_gap == 2


def test_the_absolute_indicator_is_zero_on_the_observations():
    assert not pc.Indicator(pc.Gaussian(0.1), S).absolute_covariance(S, peak=1).any()


def test_each_point_is_conditioned_on_its_own_neighbours():
    rng = np.random.default_rng(3)
    points, X = rng.random((15, 2)), rng.random((30, 2))
    found = pc.NearestNeighbors(pc.Matern(0.3), points, 3, 0.1).variance(X)
    for query, variance, apart in zip(X, found, cdist(X, points), strict=True):
        model = sklearn_model("matern32", 0.3, 1, points[apart.argsort()[:3]], np.zeros(3), 0.1)
        assert model.predict([query], return_std=True)[1] ** 2 == pytest.approx(variance)


def test_the_papers_pairing_adds_noise_where_the_two_sets_share_an_observation():
    kernel, a, b = pc.Gaussian(0.3), [0.05], [0.2]
    near_a, near_b = S[:2], S[1:3]
    between = kernel(near_b, near_a) + np.array([[0, 0.1**2], [0, 0]])
    expected = kernel(a, b) - kernel(a, near_a) @ np.linalg.solve(between, kernel(near_b, b))
    assert_allclose(pc.NearestNeighbors(kernel, S, 2, 0.1).covariance(a, b), expected)


def test_the_papers_pairing_warns_of_a_singular_matrix():
    local = pc.NearestNeighbors(pc.Gaussian(0.01), S, 2)
    with pytest.warns(pc.AccuracyWarning, match="least squares.*pairing='union'"):
        local.covariance([0.05], [0.2])


def test_the_rank_one_share_ignores_signs():
    assert measures.rank_one_share([[1, 1], [1, -1]]) == pytest.approx(1)


def test_a_band_holds_its_edge_despite_rounding():
    tridiagonal = np.eye(11) + np.eye(11, k=1) + np.eye(11, k=-1)
    assert measures.band_share(tridiagonal, np.linspace(0, 1, 11), 0.1) == pytest.approx(1)


def test_the_overlap_of_the_largest_values():
    truth = np.arange(100.0)
    assert measures.top_overlap(np.roll(truth, -3), truth) == 0.7
    assert measures.top_overlap(-truth, truth) == 0
    assert measures.top_overlap(np.ones(100), truth) == 0.1  # a constant is no better than chance
