"""`learn`, against scikit-learn, the exact posterior, and fields whose truth is known."""

import pickle

import mpmath
import numpy as np
import pandas as pd
import pytest
from fields import field, rotation, scattered
from numpy.testing import assert_allclose, assert_array_equal
from references import ordinary_kriging
from scipy.stats import multivariate_normal, norm
from sklearn.gaussian_process import GaussianProcessRegressor, kernels
from sklearn.metrics.pairwise import haversine_distances

import postcov as pc
from postcov.exact.kernels import FAMILIES
from postcov.kriging.learning import trials as validation
from postcov.kriging.learning import vecchia
from postcov.kriging.learning.fitting import Candidate
from postcov.kriging.learning.scores import judge
from postcov.kriging.learning.space import Flat, Sphere

MAP = np.diag([3.0, 7.0]) @ rotation(20)


@pytest.mark.parametrize("family", FAMILIES.values(), ids=FAMILIES)
def test_the_exact_likelihood_is_the_normal_density_at_its_best_mean_and_variance(family):
    S, y = scattered(40), field(pc.Matern(0.3), scattered(40)) + 2
    found = vecchia.Vecchia(S, y, MAP, 0, 20)(family, MAP, 0.2)

    def cost(mean, variance):
        covariance = variance * (family(S @ MAP.T) + 0.04 * np.eye(40))
        return -multivariate_normal(np.full(40, mean), covariance).logpdf(y) / 40

    assert found.cost == pytest.approx(cost(found.mean, found.variance))
    for change in (0.99, 1.01):
        assert cost(change * found.mean, found.variance) > found.cost
        assert cost(found.mean, change * found.variance) > found.cost


def test_vecchias_likelihood_is_near_the_exact_one(monkeypatch):
    S, y = scattered(600), field(pc.Exponential(0.2), scattered(600))
    exact = vecchia.Vecchia(S, y, MAP, 600, 30)(pc.Exponential(), MAP, 0.1)
    monkeypatch.setattr(vecchia, "LARGEST_EXACT_FIT", 200)
    chained = vecchia.Vecchia(S, y, MAP, 6000, 30)(pc.Exponential(), MAP, 0.1)
    assert 0 < abs(chained.cost - exact.cost) < 0.005


@pytest.mark.parametrize("rows", [60, 1200])
@pytest.mark.parametrize("family", FAMILIES.values(), ids=FAMILIES)
def test_the_slopes_are_those_of_the_cost(rows, family):
    S = scattered(rows)
    S[1] = S[0]
    y = np.sin(5 * S).sum(axis=1) + np.random.default_rng(0).normal(0, 0.1, rows)
    shape = Flat(S, False).shapes(S)[-1]
    cost = vecchia.Vecchia(S, y, MAP, 200, 10)
    logs = np.array([0.3, -0.2, 0.4, -1.5])

    def at(logs):
        return cost(family, shape.matrix(logs[:3]), np.exp(logs[3]))

    by_map, by_noise = at(logs).slopes()
    slopes = [*np.tensordot(shape.slopes(logs[:3]), by_map), by_noise]
    differences = [(at(logs + h).cost - at(logs - h).cost) / 2e-5 for h in 1e-5 * np.eye(4)]
    assert_allclose(slopes, differences, rtol=1e-4, atol=1e-8)


def test_small_data_gets_scikit_learns_answers():
    S, X = scattered(80), scattered(20, seed=2)
    y = 1013 + 5 * field(pc.Matern(), S @ MAP.T, 0.2)
    model = pc.learn(S, y, kernel="matern32")
    unknown_mean = kernels.ConstantKernel(1e7)  # so wide a prior that the data alone decide it
    prior = model.kernel.variance * kernels.Matern(nu=1.5) + unknown_mean
    peer = GaussianProcessRegressor(prior, alpha=model.noise_std**2, optimizer=None)
    peer.fit(S @ model.matrix.T, y - model.prior_mean)
    mean, deviation = peer.predict(X @ model.matrix.T, return_std=True)
    assert_allclose(model.mean(X), model.prior_mean + mean)
    assert_allclose(model.variance(X), deviation**2, rtol=1e-6)
    spread = np.hypot(deviation, model.noise_std)
    assert_allclose(model.interval(X), norm.interval(0.95, model.mean(X), spread))


def test_it_finds_the_mean_the_noise_and_a_rotated_pair_of_bandwidths():
    S = scattered(300)
    stretched = S @ (np.diag([1 / 0.4, 1 / 0.08]) @ rotation(30)).T
    model = pc.learn(S, 50 + field(pc.Matern(nu=2.5), stretched, 0.1))
    _, stretches, directions = np.linalg.svd(model.matrix)
    assert "rotated" in model.shape and model.family != "exponential"
    assert np.degrees(np.arctan2(*directions[1, ::-1])) % 180 == pytest.approx(30, abs=5)
    assert stretches[0] / stretches[1] == pytest.approx(5, rel=0.3)
    assert model.noise_std == pytest.approx(0.1, rel=0.3)
    assert model.prior_mean == pytest.approx(50, abs=1)


def test_it_prefers_one_bandwidth_where_there_is_one():
    S = scattered(60)
    shapes = [pc.learn(S, field(pc.Matern(0.3), S, seed=seed)).shape for seed in range(6)]
    assert shapes.count("one bandwidth") >= 5


def test_wells_get_a_bandwidth_for_each_input():
    heads = np.repeat(8000 * scattered(20), 10, axis=0)
    S = np.column_stack([heads, 3000 + np.tile(np.arange(10) / 2, 20)])
    model = pc.learn(S, field(pc.Matern(), S / [3000, 3000, 1]), kernel="matern32")
    assert_allclose(model.bandwidths, [3000, 3000, 1], rtol=0.6)


def test_the_family_is_chosen_at_the_distance_of_the_queries():
    """Fine smooth ripples on a rough, slow field: no one kernel suits both distances."""
    S = np.linspace(0, 1, 300)
    slow = np.interp(S, S[::10], field(pc.Exponential(1), S[::10], 0))
    y = slow + 0.15 * field(pc.Gaussian(0.008), S, 0.01)
    near, far = pc.learn(S, y), pc.learn(S, y, [1.05])
    order = list(FAMILIES)
    assert order.index(far.family) < order.index(near.family)
    assert np.median(far.validation.trial_distances) == pytest.approx(
        far.validation.place_distances[0], rel=0.1
    )


@pytest.mark.parametrize("is_beyond", [False, True])
@pytest.mark.parametrize("largest_exact", [1000, 50])
def test_a_trial_is_a_prediction_without_the_hidden_rows(monkeypatch, largest_exact, is_beyond):
    S = scattered(100)
    S = S[np.linalg.norm(S - 0.5, axis=1) > 0.25][:70]
    model = pc.learn(S, field(pc.Matern(0.3), S), kernel="matern32")
    fitted, points, values = model.fitted, model.readings.points, model.readings.values
    monkeypatch.setattr(validation, "LARGEST_EXACT_FIT", largest_exact)
    monkeypatch.setattr(validation, "_NEIGHBOURS", (70, 20))
    trials = validation.Trials(points, np.array([[0.7 * is_beyond, 0]]))
    found = trials.forecasts(fitted, points, values)
    mapped = points @ fitted.matrix.T
    for trial in range(0, 70, 9):
        row = trials.rows[trial]
        seen = np.linalg.norm(points - points[row], axis=1) > trials.distances[trial] - 1e-9
        if is_beyond:
            seen = points[:, 0] < points[row, 0] - np.median(trials.wanted) + 1e-9
        exact = pc.Posterior(pc.Matern(), mapped[seen], values[seen] - fitted.mean, fitted.noise)
        variance = fitted.variance * (exact.variance(mapped[[row]])[0] + fitted.noise**2)
        assert 35 <= seen.sum() <= 69
        assert found.mean[trial] == pytest.approx(fitted.mean + exact.mean(mapped[[row]])[0])
        assert found.deviation[trial] ** 2 == pytest.approx(variance)


def test_the_score_is_the_integral_that_defines_it():
    found = validation.Forecasts(np.array([1.7]), np.array([0.5]), np.array([2.0]))
    below = mpmath.quad(lambda x: mpmath.ncdf(x, 0.5, 2) ** 2, [-40, 1.7])
    above = mpmath.quad(lambda x: (1 - mpmath.ncdf(x, 0.5, 2)) ** 2, [1.7, 40])
    assert found.crps[0] == pytest.approx(float(below + above))


def test_the_seed_the_order_and_the_units_do_not_matter():
    S, X = scattered(60), scattered(5, seed=3)
    y = field(pc.Matern(0.3), S, 0.2)
    mean = pc.learn(S, y, X).mean(X)
    assert_array_equal(pc.learn(S[::-1], y[::-1], X).mean(X), mean)
    assert_allclose(pc.learn(S, y, X, rng=5).mean(X), mean, atol=1e-6)
    moved = pc.learn(5e6 + 1e3 * S, 1e100 * y, 5e6 + 1e3 * X)
    assert_allclose(moved.mean(5e6 + 1e3 * X), 1e100 * mean, atol=1e95)


def test_distances_on_the_sphere_are_chords_in_km():
    places = scattered(30) * [360, 180] - [180, 90]
    points = Sphere(places)(places)
    angles = haversine_distances(np.radians(places[:, ::-1]))
    chords = np.linalg.norm(points[:, None] - points, axis=2)
    assert_allclose(chords, 2 * 6371 * np.sin(angles / 2), atol=1e-6)


def test_the_date_line_is_nowhere_special_and_a_small_region_has_directions():
    S = [177, -20] + 6 * scattered(120)
    km = (S - S.mean(axis=0)) * 111.2 * [np.cos(np.radians(17)), 1]
    y = field(pc.Matern(), km / [400, 80])
    signed = np.column_stack([(S[:, 0] + 180) % 360 - 180, S[:, 1]])
    east, both = (pc.learn(each, y, degrees=True, kernel="matern32") for each in (S, signed))
    assert_allclose(both.mean([[-179, -17]]), east.mean([[181, -17]]), rtol=1e-5)
    assert_allclose(both.bandwidths, [400, 80], rtol=0.5)


def test_the_logarithm_answers_in_the_targets_units():
    S, X = scattered(60), scattered(3, seed=4)
    logs = 3 + field(pc.Matern(0.3), S, 0.2)
    plain, model = pc.learn(S, logs), pc.learn(S, np.exp(logs), transform="log")
    draws = np.random.default_rng(0).normal(size=(2, 400_000, 1))
    latent = plain.mean(X) + np.sqrt(plain.variance(X)) * draws[0]
    readings = np.exp(latent + plain.noise_std * draws[1])
    assert_allclose(model.mean(X), readings.mean(axis=0), rtol=0.005)
    assert_allclose(model.interval(X), np.quantile(readings, [0.025, 0.975], axis=0), rtol=0.01)
    expected_reading = np.exp(latent + plain.noise_std**2 / 2)
    assert_allclose(model.variance(X), expected_reading.var(axis=0), rtol=0.02)


def test_dates_count_in_days():
    days = pd.date_range("2020-01-01", periods=40, freq="7D")
    model = pc.learn(pd.DataFrame({"day": days}), np.sin(np.arange(40) / 4))
    assert model.mean(days[[6]] + pd.Timedelta(days=3.5)) == pytest.approx(np.sin(6.5 / 4), 1e-3)


@pytest.mark.slow
@pytest.mark.parametrize("dimension", [2, 4])
def test_large_data_is_predicted_nearly_as_if_exactly(dimension, capsys):
    S, X = scattered(3600, dimension), scattered(300, dimension, seed=2)
    S = S[np.linalg.norm(S - 0.5, axis=1) > 0.2]
    y = 7 + field(pc.Exponential(0.5), S, 0.1)
    model = pc.learn(S, y, X, kernel="exponential")
    exact = pc.Posterior(model.kernel, model.mapped(S), y - model.prior_mean, model.noise_std)
    variance = ordinary_kriging(model, S, y, X)[1].diagonal()
    miss = model.mean(X) - model.prior_mean - exact.mean(model.mapped(X))
    assert not model.is_exact and np.sqrt(np.mean(miss**2 / variance)) < 0.15
    assert (model.variance(X) > 0.99 * variance).all()
    assert (model.variance(X) < 1.1 * variance).all()
    assert model.kernel.variance / model.bandwidths.mean() == pytest.approx(2, rel=0.15)
    assert_allclose(model.mean(X[:3]), model.mean(X)[:3], rtol=1e-12)
    assert model.mean(X[:0]).shape == (0,)
    assert "300 of 300 places" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"S": scattered(20)[:6], "y": np.arange(6)}, "too few rows: 6"),
        ({"y": np.ones(20)}, "y is constant"),
        ({"transform": "log"}, "needs values above 0, and 1 are not"),
        ({"kernel": "cubic"}, "kernel must be one of 'auto'"),
        ({"X": [1, 2, 3]}, r"Give X the shape \(m, 2\)"),
        ({"X": np.empty((0, 2))}, "X is empty"),
        ({"S": 100 * scattered(20), "degrees": True}, "longitude first"),
        ({"S": np.arange(20), "degrees": True}, "needs two columns"),
        ({"degrees": "no"}, "degrees must be True or False"),
        ({"standardise": "no"}, "standardise must be True or False"),
        (
            {"S": pd.DataFrame(scattered(20), columns=["lat", "lon"]), "degrees": True},
            "longitude first",
        ),
        ({"y": 1e200 * np.arange(20)}, "other units"),
        ({"y": 1e-200 * np.arange(20)}, "other units"),
    ],
)
def test_bad_input_is_explained(change, message):
    with pytest.raises(pc.InputError, match=message):
        pc.learn(**{"S": scattered(20), "y": np.arange(20), **change})


def test_a_model_that_has_predicted_can_be_saved():
    S = scattered(20)
    model = pc.learn(S, field(pc.Matern(0.3), S), kernel="matern32")
    mean = model.mean(S)
    assert_allclose(pickle.loads(pickle.dumps(model)).mean(S[:3]), mean[:3])


def test_a_list_of_dates_is_as_good_as_a_column():
    days = pd.date_range("2020-01-01", periods=20)
    model = pc.learn(days, np.sin(np.arange(20) / 4), kernel="matern32")
    for listed in (list(days[:2]), days[:2].date, pd.DataFrame(days[:2].date)):
        assert_allclose(model.mean(listed), model.mean(days[:2]))


def candidate(shape, information=0.0, terms=20):
    """With 4, 5 or 6 parameters, as `shape` is 0, 1 or 2."""
    shapes = Flat(scattered(9), False).shapes(scattered(9))
    return Candidate("matern32", shapes[shape], np.eye(2), 0.1, 0.0, 1.0, terms, information)


def test_the_simplest_wins_unless_the_evidence_is_clear():
    same = [validation.Forecasts(np.arange(9.0), np.zeros(9), np.ones(9))] * 2
    tied = [same[0], validation.Forecasts(np.arange(9.0)[::-1], np.zeros(9), np.ones(9))]
    for lead, winner in [(1, 0), (3, 1)]:
        models = [candidate(0, terms=10**6), candidate(1, -lead, terms=10**6)]
        assert judge(models, tied)[winner].is_chosen
    # A richer model that does only as well on the rows that it was fitted to has done worse.
    assert not judge([candidate(0), candidate(2)], same)[1].is_tied


def test_the_deviations_allow_for_the_fit():
    S = scattered(12)
    y = field(pc.Matern(0.3), S, 0.2)
    model = pc.learn(S, y, kernel="matern32", shape="one")
    covariance = model.kernel(model.mapped(S)) + model.noise_std**2 * np.eye(12)
    errors = y - model.prior_mean
    # At the likelihood's own optimum, this would be 1.
    assert errors @ np.linalg.solve(covariance, errors) / 12 == pytest.approx((1 + 4 / 12) ** -2)


@pytest.mark.parametrize("place", [[9, 9], [0.5, 0.5]], ids=["beyond", "in a hole"])
def test_a_trial_always_leaves_half_of_the_rows(place):
    S = scattered(600)
    S = S[np.abs(S - 0.5).max(axis=1) > 0.47]
    trials = validation.Trials(S, np.array([place], float))
    assert len(S) / 4 < max(map(len, trials.sets)) <= len(S) / 2 + 1
    assert trials.too_far == trials.beyond == (place == [9, 9])


@pytest.mark.parametrize("standardise", [False, True])
def test_standardise_scales_the_simplest_model(standardise):
    S = scattered(12) * [1, 4]
    model = pc.learn(S, np.sin(S[:, 1]), shape="one", standardise=standardise)
    units = S.std(axis=0) if standardise else np.ones(2)
    assert model.bandwidths[1] / model.bandwidths[0] == pytest.approx(units[1] / units[0])
