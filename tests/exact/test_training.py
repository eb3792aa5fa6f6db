"""`fit` says when its defaults do not suit the data, and only then."""

import warnings

import numpy as np
import pytest

import postcov as pc

FAMILIES = [pc.Gaussian, pc.Matern, pc.Exponential]
NOISY = "looks noisy"
OFFSET = "far from zero"


def said(*arguments):
    with warnings.catch_warnings(record=True, action="always", category=UserWarning) as caught:
        pc.fit(*arguments)
    return "\n".join(str(warning.message) for warning in caught)


def wave(count, dimension=1, noise=0.0):
    rng = np.random.default_rng(0)
    S = rng.random((count, dimension))
    return S, np.sin(7 * S).sum(axis=1) + noise * rng.normal(size=count)


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize(("count", "dimension"), [(40, 1), (300, 2)])
def test_interpolating_noise_is_pointed_out(family, count, dimension):
    S, y = wave(count, dimension, noise=0.2)
    message = said(family, S, y)
    assert NOISY in message and "noise_std=None" in message and OFFSET not in message
    assert float(message.split("about ")[1].split(",")[0]) == pytest.approx(0.2, rel=0.3)
    assert NOISY not in said(family, S, y, None) + said(family, S, y, 0.2)


@pytest.mark.parametrize("family", FAMILIES)
def test_the_books_exact_values_raise_no_alarm(family):
    S = pc.datasets.random_points()
    assert said(family, S, pc.datasets.chirp(S)) == ""


def test_exact_values_are_not_called_noisy_though_they_are_rough():
    S, smooth = wave(100)
    rough = np.linalg.cholesky(pc.Exponential(0.2)(S)) @ np.random.default_rng(1).normal(size=100)
    for y in (smooth, np.abs(S[:, 0] - 0.4), rough):
        assert NOISY not in said(pc.Gaussian, S, y)


@pytest.mark.parametrize("noise_std", [0, 0.2, None])
@pytest.mark.parametrize("offset", [1013, -1013])
def test_values_far_from_zero_are_pointed_out(offset, noise_std):
    S, y = wave(40, noise=0.2)
    message = said(pc.Gaussian, S, y + offset, noise_std)
    assert OFFSET in message and "Centre y" in message and "postcov.learn" in message
    assert OFFSET not in said(pc.Gaussian, S, y + 3, noise_std)
