"""What `learn` makes of few rows, and of a few extreme ones."""

import numpy as np
import pytest
from fields import field, rotation, scattered
from numpy.testing import assert_allclose
from scipy.integrate import dblquad

import postcov as pc
from postcov.kriging.learning.prior import Prior, row_weight
from postcov.kriging.learning.space import Flat


def ratio(model):
    return model.axes.bandwidths.max() / model.axes.bandwidths.min()


@pytest.mark.filterwarnings("ignore:The model failed its trials. The model explains nothing")
def test_a_few_wet_rows_do_not_draw_stripes():
    ratios = []
    for seed in range(8):
        S = scattered(80, seed=seed + 10)
        rain = np.maximum(field(pc.Exponential(0.1), S, 0, seed) + 0.3, 0) ** 2
        ratios.append(ratio(pc.learn(S, rain)))
    assert max(ratios) < 5 and np.median(ratios) == 1


@pytest.mark.parametrize("rows", [20, 32, 33])
def test_idle_inputs_are_found_with_few_rows(rows):
    S, X = scattered(rows, 8), scattered(200, 8, seed=2)
    model = pc.learn(S, np.sin(6 * S[:, 0]), kernel="gaussian")
    assert np.sqrt(np.mean((model.mean(X) - np.sin(6 * X[:, 0])) ** 2)) < 0.01
    assert model.bandwidths[1:].min() > 100 * model.bandwidths[0]


def test_a_row_counts_for_less_under_long_tails():
    rng = np.random.default_rng(0)
    assert row_weight(rng.normal(size=10**5)) == pytest.approx(1, abs=0.03)
    assert row_weight(rng.uniform(-1, 1, 100)) == 1
    assert row_weight(rng.laplace(size=10**6)) == pytest.approx(2 / (6 - 1), rel=0.03)


def test_the_prior_asks_only_how_unequal_the_axes_are():
    shape = Flat(scattered(9), False).shapes(scattered(9))[-1]
    for angle, size in [(0, 1), (30, 1), (75, 40)]:
        matrix = size * np.diag([5, 1]) @ rotation(angle) / shape.units
        logs = np.append(shape.nearest_to(matrix), -2)
        assert Prior(shape)(logs)[0] == pytest.approx(np.log(5) ** 2 / 4)


def test_the_charge_is_what_averaging_a_likelihood_over_the_prior_costs():
    (shape,) = Flat(scattered(9, 1), False).shapes(scattered(9, 1))
    curvature = np.array([[4.0, 1], [1, 0.5]])

    def product(*logs):
        logs = np.array(logs)
        return np.exp(-(logs @ curvature @ logs + logs @ logs / 9) / 2) / (2 * np.pi * 9)

    average, _ = dblquad(product, -12, 12, -12, 12, epsabs=1e-6)
    assert Prior(shape).charge(curvature) == pytest.approx(-2 * np.log(average), rel=1e-4)


def test_a_model_shows_its_true_axes():
    S = scattered(100)
    stretched = S @ (np.diag([1 / 0.8, 1 / 0.1]) @ rotation(135)).T
    model = pc.learn(S, field(pc.Matern(), stretched), kernel="matern32")
    bandwidths, directions = model.axes
    steps = model.mapped(directions * bandwidths[:, None]) - model.mapped([[0, 0]])
    assert_allclose(steps @ steps.T, np.eye(2), atol=1e-9)
    assert model.axes.angle == pytest.approx(135, abs=5) and ratio(model) > 5
    assert f"{bandwidths[0]:.3g} at {model.axes.angle:.0f}° and {bandwidths[1]:.3g}" in repr(model)


@pytest.mark.parametrize(("units", "degrees"), [([1, 1], False), ([1, 500], False), ([5, 5], True)])
@pytest.mark.filterwarnings("ignore:The model failed its trials. The model explains nothing")
def test_one_bandwidth_can_be_asked_for(units, degrees):
    S = scattered(40)
    model = pc.learn(S * units, np.sin(6 * S[:, 0]), degrees=degrees, shape="one")
    assert ratio(model) == pytest.approx(1) and len(model.validation.scores) == 4


@pytest.mark.filterwarnings("ignore:The model failed its trials. The model explains nothing")
def test_the_average_of_independent_readings_has_its_usual_error():
    X = scattered(100, seed=99)
    found = []
    for seed in range(40):
        y = np.random.default_rng(seed).normal(size=50)
        found.append(pc.learn(scattered(50), y, kernel="matern32", shape="one").average(X))
    mean, deviation = np.transpose(found)
    assert np.median(deviation) == pytest.approx(50**-0.5, rel=0.2)
    assert np.sum(np.abs(mean) < 1.96 * deviation) >= 35
