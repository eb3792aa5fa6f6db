"""A model's covariance, draws and averages, against ordinary kriging and against each other."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from references import ordinary_kriging

import postcov as pc
from postcov.kriging.joint import factor
from postcov.kriging.learning import prediction
from postcov.kriging.report import Averages, Region, Study

rng = np.random.default_rng(0)
S = rng.random((70, 2))
X = np.vstack([rng.uniform(-0.3, 1.3, (20, 2)), S[:2], S[:1]])
VALUES = np.sin(5 * S[:, 0]) + np.cos(4 * S[:, 1]) + 0.2 * rng.normal(size=70)


def dated(points):
    days = pd.Timestamp("2020-01-01") + pd.to_timedelta(100 * points[:, 1], "D")
    return pd.DataFrame({"east": points[:, 0], "day": days})


KINDS = {
    "plain": (np.asarray, VALUES, {}),
    "sphere": (lambda points: 20 * points + [170, 30], VALUES, {"degrees": True}),
    "dates": (dated, VALUES, {}),
    "log": (np.asarray, np.exp(0.6 * VALUES + 3), {"transform": "log"}),
}


@pytest.fixture(scope="module")
def model():
    return pc.learn(S, VALUES, kernel="matern32")


def test_the_covariance_is_that_of_ordinary_kriging(model):
    mean, R = ordinary_kriging(model, S, VALUES, X)
    assert_allclose(model.mean(X), mean)
    assert_allclose(model.covariance(X), R, atol=1e-10)
    assert_allclose(model.covariance(X[:3], X[5:]), R[:3, 5:], atol=1e-10)


@pytest.mark.parametrize("kind", KINDS)
def test_every_answer_agrees_with_the_others(kind):
    located, y, options = KINDS[kind]
    model = pc.learn(located(S), y, kernel="matern32", **options)
    places = located(X)
    mean, R = model.mean(places), model.covariance(places)
    assert_allclose(R.diagonal(), model.variance(places))
    draws = model.sample(places, 100_000, rng=0)
    deviations = np.sqrt(R.diagonal())
    assert_allclose((draws.mean(axis=0) - mean) / deviations, 0, atol=0.015)
    assert_allclose((np.cov(draws.T) - R) / np.outer(deviations, deviations), 0, atol=0.04)

    assert model.average(places) == pytest.approx((mean.mean(), np.sqrt(R.mean())))
    labels = np.resize(["north", "east", "west"], len(X))
    areas = np.arange(len(X))
    shares = np.array([areas * (labels == name) for name in ("east", "north", "west")], float)
    shares /= shares.sum(axis=1, keepdims=True)
    expected = shares @ mean, np.sqrt(np.diag(shares @ R @ shares.T))
    for form in (np.asarray, list, pd.Series, pd.Categorical):
        assert_allclose(model.average(places, form(labels), areas), expected)
    assert pickle.loads(pickle.dumps(model)).average(places) == model.average(places)


def test_a_lognormal_average_keeps_its_curvature_when_the_factor_is_sparse(monkeypatch):
    model = pc.learn(S, np.exp(1.5 * VALUES), kernel="matern32", transform="log")
    places = np.random.default_rng(1).uniform(0, 1.6, (700, 2))
    halves = places[:, 0] > 0.8
    R = model.covariance(places)
    expected = [np.sqrt(R[np.ix_(rows, rows)].mean()) for rows in (~halves, halves)]
    monkeypatch.setattr(factor, "_CHEAP_OPERATIONS", 0)
    assert_allclose(model.average(places, halves)[1], expected, rtol=0.05)


@pytest.mark.filterwarnings("ignore:The model failed its trials. The model explains nothing")
def test_independent_readings_leave_their_average_uncertain():
    """Without the error of the fitted mean, the deviation would be near zero."""
    places = np.linspace(0, 1, 300)
    held, deviations = 0, []
    for seed in range(12):
        readings = np.random.default_rng(seed).normal(size=50)
        model = pc.learn(np.linspace(0, 1, 50), readings, kernel="exponential")
        mean, deviation = model.average(places)
        held += abs(mean) < 1.96 * deviation
        deviations.append(deviation)
    assert held >= 10 and np.median(deviations) == pytest.approx(50**-0.5, rel=0.25)


@pytest.mark.slow
@pytest.mark.parametrize("family", ["exponential", "matern52", "gaussian"])
def test_on_large_data_they_agree_with_each_other_and_with_all_the_rows(family, monkeypatch):
    """The noise is heavy, so that each place depends on far more rows than a neighbourhood has."""
    rng = np.random.default_rng(2)
    S, X = rng.random((2500, 2)), rng.random((150, 2))
    y = np.sin(3 * S).sum(axis=1) + rng.normal(size=2500)
    monkeypatch.setattr(prediction, "LARGEST_EXACT", 100)
    monkeypatch.setattr(factor, "_CHEAP_OPERATIONS", 0)
    model = pc.learn(S, y, kernel=family)
    mean, R = ordinary_kriging(model, S, y, X)
    deviations = np.sqrt(R.diagonal())
    assert np.mean(((model.mean(X) - mean) / deviations) ** 2) < 0.1  # the same 5% in a deviation
    assert_allclose(np.sqrt(model.variance(X)), deviations, rtol=0.05)
    assert_allclose(model.covariance(X), R, atol=0.05 * R.max())
    assert_allclose(model.covariance(X[:100], X[100:]), R[:100, 100:], atol=0.05 * R.max())
    assert model.average(X)[1] == pytest.approx(np.sqrt(R.mean()), rel=0.05)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"groups": [1, 2]}, "there are 3 places"),
        ({"groups": [1, np.nan, 2]}, "missing label"),
        ({"groups": ["a", None, "b"]}, "missing label"),
        ({"groups": pd.array(["a", None, "b"], "string")}, "missing label"),
        ({"groups": ["a", 1, "b"]}, "two kinds"),
        ({"weights": [1, -1, 1]}, "0 or more"),
        ({"groups": [1, 1, 2], "weights": [1, 1, 0]}, "not all 0"),
        ({"weights": [1, 2]}, "one value per point"),
    ],
)
def test_bad_groups_and_weights_are_explained(model, options, message):
    with pytest.raises(pc.InputError, match=message):
        model.average(X[:3], **options)


def study_with(folder, y, labels):
    pd.DataFrame({"x": S[:, 0], "y": S[:, 1], "z": y}).to_csv(folder / "rows.csv", index=False)
    places = pd.DataFrame({"zone": labels, "x": X[:, 0], "y": X[:, 1]})
    places.loc[1, "x"] = np.nan
    places.to_csv(folder / "places.csv", index=False)
    with pytest.warns(UserWarning, match="Left out 1 of"):
        return Study.load(folder / "rows.csv", "x,y", "z", folder / "places.csv", groups="zone")


@pytest.mark.parametrize(("kind", "limit"), [("plain", 0.5), ("log", 25)])
def test_the_reports_averages_and_chances_are_those_of_the_draws(tmp_path, kind, limit):
    _, y, options = KINDS[kind]
    labels = np.resize(["10", "2", "", "007"], len(X))
    study = study_with(tmp_path, y, labels)
    model = pc.learn(study.S, study.y, kernel="matern32", **options)
    averages = Averages(study, Region(study), model, above=str(limit))
    table = averages.table.set_index("group")
    assert table.places.to_dict() == {"whole region": 22, "2": 5, "007": 5, "10": 6}
    assert list(table.index) == ["whole region", "2", "007", "10"]
    draws = model.sample(np.delete(X, 1, axis=0), 40_000, rng=1)
    ends = np.quantile(draws[:, np.delete(labels, 1) == "10"].mean(axis=1), [0.025, 0.975])
    assert_allclose(table.loc["10", ["low", "high"]], ends, atol=0.2 * table.deviation["10"])
    assert_allclose(averages.chances["probability"], (draws > limit).mean(axis=0), atol=0.01)
    assert "would wrongly give" in averages.on_region and "no group, 6 of" in averages.on_region
    assert "of 200 plausible maps" in averages.on_limit[0]


def test_a_bad_limit_or_column_is_explained(tmp_path, model):
    study = study_with(tmp_path, VALUES, ["a"] * len(X))
    with pytest.raises(pc.InputError, match="above must be one number"):
        Averages(study, Region(study), model, above="high")
    with pytest.raises(pc.InputError, match="Give that file as at"):
        Study.load(tmp_path / "rows.csv", "x,y", "z", groups="zone")
    with pytest.raises(pc.InputError, match=r"places\.csv has no column 'area'"):
        Study.load(tmp_path / "rows.csv", "x,y", "z", tmp_path / "places.csv", groups="area")
