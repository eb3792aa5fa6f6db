"""Answers on a transformed scale, against simulation from the plain model of that scale."""

import numpy as np
import pytest
from fields import field, scattered
from numpy.testing import assert_allclose

import postcov as pc
from postcov.kriging.learning.transforms import TRANSFORMS

S, X = scattered(40), scattered(4, seed=4) / 4 - 0.2
ROOTS = np.abs(1.5 + field(pc.Matern(0.3), S, 0.2))


def test_the_square_root_answers_in_the_targets_units():
    plain = pc.learn(S, ROOTS, kernel="matern32")
    model = pc.learn(S, ROOTS**2, kernel="matern32", transform="sqrt")
    assert plain.mean(X).min() > 0
    latent = plain.sample(X, 400_000, rng=0)
    noise = np.random.default_rng(1).normal(0, plain.noise_std, latent.shape)
    expected = latent**2 + plain.noise_std**2
    assert_allclose(model.mean(X), ((latent + noise) ** 2).mean(axis=0), rtol=0.01)
    assert_allclose(model.covariance(X), np.cov(expected.T), rtol=0.03)
    assert_allclose(model.variance(X), expected.var(axis=0), rtol=0.03)
    averages = expected.mean(axis=1)
    assert_allclose(model.average(X), [averages.mean(), averages.std()], rtol=0.01)
    assert_allclose(
        model.sample(X, 5, rng=0), plain.sample(X, 5, rng=0) ** 2 + plain.noise_std**2, rtol=1e-4
    )
    assert_allclose(model.interval(X), np.maximum(plain.interval(X), 0) ** 2, rtol=1e-4)


def test_rain_is_never_negative_and_its_mean_is_within_its_interval():
    line = np.linspace(0, 1, 25)
    rain = np.maximum(np.sin(9 * line), 0) ** 2
    model = pc.learn(line, rain, kernel="gaussian", transform="sqrt")
    places = np.linspace(0, 1, 300)
    low, high = model.interval(places)
    assert low.min() == 0 and (low <= model.mean(places)).all()
    assert (model.mean(places) <= high).all() and model.sample(places, 20, rng=0).min() >= 0


@pytest.mark.parametrize("name", TRANSFORMS)
def test_a_chance_is_the_share_of_draws(name):
    transform = TRANSFORMS[name]
    f = np.random.default_rng(0).normal(0.6, 0.5, 10**6)
    values = transform.expected(f, 0, 0.3)
    centre, variance = np.array([0.6]), np.array([0.25])
    mean = transform.expected(centre, variance, 0.3)
    deviation = np.sqrt(transform.variance(centre, variance, 0.3))
    assert_allclose(transform.normal_form(mean, deviation, 0.3), [[0.6], [0.5]])
    for limit in (-1, 0, 0.2, 1.5):
        chance = transform.chance_above(limit, mean, deviation, 0.3)
        assert chance == pytest.approx(np.mean(values > limit), abs=0.002)


@pytest.mark.parametrize(
    ("transform", "y", "message"),
    [("sqrt", ROOTS - 1, "0 or more"), ("log", ROOTS - ROOTS.min(), "'sqrt', which allows zeros")],
)
def test_values_off_the_scale_are_explained(transform, y, message):
    with pytest.raises(pc.InputError, match=message):
        pc.learn(S, y, transform=transform)
