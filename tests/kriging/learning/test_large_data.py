"""A model's answers do not jump where its method changes, and its deviations describe them."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from references import ordinary_kriging

import postcov as pc
from postcov.kriging.joint import factor
from postcov.kriging.learning import constant, fitting, prediction, vecchia

pytestmark = pytest.mark.slow
RNG = np.random.default_rng(0)
GRID = np.mgrid[0:1:12j, 0:1:12j].reshape(2, -1).T
QUICK = {"kernel": "matern32", "shape": "one", "progress": False}


def hot_spot(rows):
    """Most rows crowd onto one peak, so their plain average is far above the region's."""
    rng = np.random.default_rng(1)
    S = np.vstack([rng.random((100, 2)), 0.4 + 0.01 * rng.normal(size=(rows - 100, 2))])
    peak = 4 * np.exp(-np.sum((S - 0.4) ** 2, axis=1) / 0.002)
    return S, peak + np.sin(25 * S).prod(axis=1) + rng.normal(0, 0.1, rows)


def heavy_noise(rows):
    rng = np.random.default_rng(2)
    S = rng.random((rows, 2))
    return S, np.sin(5 * S).sum(axis=1) + rng.normal(size=rows)


def assert_no_jump(before, after):
    (mean, deviation), (new_mean, new_deviation) = before.average(GRID), after.average(GRID)
    assert abs(new_mean - mean) < 0.3 * deviation
    assert new_deviation == pytest.approx(deviation, rel=0.05)
    own = np.sqrt(before.variance(GRID))
    assert np.mean(((after.mean(GRID) - before.mean(GRID)) / own) ** 2) < 0.05
    assert_allclose(np.sqrt(after.variance(GRID)), own, rtol=0.1)


@pytest.mark.parametrize("data", [hot_spot, heavy_noise])
def test_one_more_row_changes_little_where_the_likelihood_becomes_approximate(data, monkeypatch):
    monkeypatch.setattr(vecchia, "LARGEST_EXACT_FIT", 500)
    monkeypatch.setattr(fitting, "_FINAL_EFFORT", (24_000, 30, 500))
    monkeypatch.setattr("postcov.kriging.learning.selection.LARGEST_EXACT_FIT", 500)
    S, y = data(501)
    assert_no_jump(pc.learn(S[:500], y[:500], **QUICK), pc.learn(S, y, **QUICK))


@pytest.mark.parametrize("data", [hot_spot, heavy_noise])
def test_one_more_row_changes_little_where_predictions_become_local(data, monkeypatch):
    for module in (prediction, constant):
        monkeypatch.setattr(module, "LARGEST_EXACT", 700)
    S, y = data(701)
    before, after = pc.learn(S[:700], y[:700], **QUICK), pc.learn(S, y, **QUICK)
    assert_no_jump(before, after)
    assert after.prior_mean == pytest.approx(before.prior_mean, abs=0.05)


def test_a_cluster_does_not_capture_the_mean_of_far_larger_data(monkeypatch):
    for module in (prediction, constant):
        monkeypatch.setattr(module, "LARGEST_EXACT", 150)
    S, y = hot_spot(900)
    model = pc.learn(S, y, **QUICK)
    (exact,), _ = ordinary_kriging(model, S, y, [[50, 50]])
    assert abs(model.prior_mean - exact) < 0.1 * abs(y.mean() - exact)


@pytest.fixture
def five_inputs(monkeypatch):
    """A model whose neighbourhoods hold far fewer rows than its predictions depend on."""
    for module in (prediction, constant):
        monkeypatch.setattr(module, "LARGEST_EXACT", 300)
    monkeypatch.setattr("postcov.exact.local._OWN_NEIGHBOURS", (16, 4))
    rng = np.random.default_rng(3)
    S = rng.random((600, 5))
    y = np.sin(2 * S).sum(axis=1) + rng.normal(0, 0.5, 600)
    return pc.learn(S, y, kernel="matern52", shape="one"), S, y


def test_the_deviation_of_an_average_is_that_of_the_number_returned(five_inputs):
    """Fields are drawn from the model's own prior, and their true averages are known."""
    model, S, y = five_inputs
    X = RNG.random((40, 5))
    points = model.mapped(np.vstack([S, X]))
    covariance = model.kernel(points) + 1e-9 * np.eye(640)
    covariance[range(600), range(600)] += model.noise_std**2
    errors = []
    for draw in RNG.normal(size=(400, 640)) @ np.linalg.cholesky(covariance).T:
        readings = points[model.readings.order], draw[model.readings.order]
        kriging = prediction.Kriging(model.kernel, *readings, model.noise_std, progress=False)
        errors.append(kriging(points[600:]).mean.mean() - draw[600:].mean())
    _, deviation = model.average(X)
    assert deviation == pytest.approx(np.std(errors), rel=0.1)  # three standard errors
    assert deviation > 1.2 * np.sqrt(ordinary_kriging(model, S, y, X)[1].mean())


def test_a_deviation_that_cannot_allow_for_the_neighbourhoods_gets_a_warning(
    five_inputs, monkeypatch
):
    model, S, _ = five_inputs
    monkeypatch.setattr(prediction, "_MOST_TERMS", 300)
    for ask in (model.average, model.covariance, model.sample):
        with pytest.warns(pc.AccuracyWarning, match="larger than this covariance says"):
            ask(S[:100] + 0.05)


def test_each_groups_deviation_under_a_transform_is_that_of_every_row(monkeypatch):
    S = RNG.random((150, 2))
    rain = np.maximum(np.sin(14 * S).sum(axis=1) + RNG.normal(0, 0.1, 150), 0) ** 2
    model = pc.learn(S, rain, transform="sqrt", **QUICK)
    X = np.mgrid[0:0.999:42j, 0:0.999:42j].reshape(2, -1).T
    districts = (6 * X).astype(int) @ [6, 1]
    expected = model.average(X, districts)[1]
    monkeypatch.setattr(factor, "_CHEAP_OPERATIONS", 0)
    assert_allclose(model.average(X[::-1], districts[::-1])[1], expected, rtol=0.05)
