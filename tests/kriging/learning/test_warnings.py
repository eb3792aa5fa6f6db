"""`learn` says when its model does not apply, and when its arguments are probably a slip."""

import warnings
from datetime import date, datetime, timedelta

import numpy as np
import pandas as pd
import polars as pl
import pytest
from fields import field, scattered
from numpy.testing import assert_allclose

import postcov as pc
from postcov.kriging.learning.faults import Faults
from postcov.kriging.learning.trials import Trials

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
MONTHS, AHEAD = np.arange(120.0), np.arange(120.0, 144)
WANDER = field(pc.Exponential(4), MONTHS, 0.2)
SEASON = 2 * np.sin(2 * np.pi * MONTHS / 12)
QUICK = {"kernel": "matern32", "shape": "one"}


@pytest.mark.parametrize("rows", [120, 1500])
@pytest.mark.parametrize("sign", [1, -1])
def test_the_trials_of_a_forecast_see_only_the_past(rows, sign):
    times = sign * np.random.default_rng(0).permutation(rows)[:, None].astype(float)
    trials = Trials(times, sign * (rows - 1 + np.arange(1.0, 25))[:, None])
    assert trials.beyond == 1 and set(trials.distances) == set(range(1, 25))
    for row, others, distance in zip(trials.rows, trials.sets, trials.distances, strict=True):
        seen = np.delete(times, others) if rows <= 1000 else times[others]
        assert (sign * seen).max() == sign * times[row, 0] - distance


def test_a_place_past_a_slanting_shore_is_beyond_and_one_in_a_hole_is_not():
    S = scattered(900)
    S = S[(S.sum(axis=1) < 1) & (np.linalg.norm(S - 0.3, axis=1) > 0.15)]
    assert Trials(S, np.array([[0.7, 0.7], [0.3, 0.3]])).beyond == pytest.approx(0.5, abs=0.01)
    assert Trials(scattered(40, 8), scattered(200, 8, seed=2)).beyond == 0


@pytest.mark.parametrize("slope", [0, 0.7])
def test_places_off_a_transect_are_called_untested(slope):
    S = np.linspace(0, 1, 30)[:, None] * [1, slope]
    off = S[15:16] + 0.2 * np.array([-slope, 1]) / np.hypot(slope, 1)
    trials = Trials(S, off, axes=np.array([[1, slope], [-slope, 1]]))
    assert trials.too_far == 1 and trials.distances.min() > 0.1


@pytest.mark.parametrize(
    ("y", "trend", "period"),
    [
        (WANDER + MONTHS / 10, 0, None),
        (WANDER + SEASON, None, 12),
        (np.exp(MONTHS / 80) * (10 + SEASON / 2 + WANDER / 4), 0, 12),
    ],
    ids=["trend", "season", "both, growing"],
)
def test_a_forecast_is_warned_of_what_the_model_lacks(y, trend, period):
    with pytest.warns(pc.AccuracyWarning, match="does not suit.*learn what is left"):
        faults = pc.learn(MONTHS, y, AHEAD).validation.faults
    assert faults.trend == trend
    assert (faults.season and round(faults.season.period)) == period
    assert not pc.learn(MONTHS, y, MONTHS[1:] - 0.5, **QUICK).validation.faults


def test_a_season_is_sought_in_a_wide_gap():
    months = np.arange(200.0)
    y = 2 * np.sin(2 * np.pi * months / 12) + np.random.default_rng(0).normal(size=200)
    lost = (months > 80) & (months < 110)
    with pytest.warns(pc.AccuracyWarning, match="wide gaps.*season that repeats every 12"):
        pc.learn(months[~lost], y[~lost], months[lost], **QUICK)


def test_a_slope_is_no_fault_just_past_the_edge_of_the_data():
    S = scattered(80)
    y = 10 * S[:, 0] + field(pc.Matern(0.3), S, 0.3)
    model = pc.learn(S, y, np.vstack([S[:5] + 0.01, [1.08, 0.5]]), **QUICK)
    assert model.validation.beyond > 0.1 and model.verdict.overall[0] == "Take care"


def test_the_verdict_prints_in_a_few_lines_and_quotes_the_better_guess():
    y = np.sin(MONTHS / 8) + np.random.default_rng(0).normal(0, 1, 120)
    model = pc.learn(MONTHS, y, **QUICK)
    assert model.verdict.error_of_average < model.verdict.error_of_nearest
    first, *others = str(model.verdict).splitlines()
    assert "for guessing the average" in first and len(others) < 6
    assert "\n" not in str(model.validation)


def test_the_trend_is_sought_in_the_input_that_runs_out():
    stations = np.repeat(scattered(6) * 5, 30, axis=0)
    S = np.column_stack([stations, np.tile(np.arange(30.0), 6)])
    y = field(pc.Exponential(), S / [1, 1, 2], 0.3) + S[:, 2] / 3 + S[:, 0]
    with pytest.warns(pc.AccuracyWarning, match="a trend along input 2"):
        pc.learn(S, y, S[S[:, 2] > 20] + [0, 0, 9], degrees=True, kernel="exponential")


@pytest.mark.parametrize("seed", range(5))
def test_a_stationary_series_has_no_trend_and_no_season(seed):
    warnings.filterwarnings("ignore", ".*explains nothing")  # which is so, this far ahead
    model = pc.learn(MONTHS, field(pc.Matern(5), MONTHS, 0.2, seed), AHEAD)
    assert model.validation.faults == Faults() and model.validation.beyond == 1


def test_a_trend_that_a_smooth_kernel_follows_is_no_fault():
    model = pc.learn(MONTHS, np.sin(MONTHS / 100), AHEAD)
    assert_allclose(model.mean(AHEAD), np.sin(AHEAD / 100), atol=0.01)


def test_intervals_that_fail_their_trials_are_warned_of():
    """One reading in seven has a large error, of a size that no bell curve allows for."""
    S = np.arange(400.0)
    y = np.sin(S / 30) + (S % 7 == 0) * np.random.default_rng(1).choice([-3, 3], len(S))
    with pytest.warns(pc.AccuracyWarning, match=r"intervals held only 8\d% of the hidden rows"):
        pc.learn(S, y, kernel="exponential")


def test_copied_rows_are_counted_once():
    S = scattered(60)
    y = field(pc.Matern(0.3), S, 0.3).round(1)
    with pytest.warns(UserWarning, match="40 of the 100 rows are copies"):
        twice = pc.learn(np.vstack([S, S[:40]]), np.append(y, y[:40]), **QUICK)
    assert twice.noise_std == pytest.approx(pc.learn(S, y, **QUICK).noise_std)


@pytest.mark.parametrize("kind", ["measured", "counts", "dry days"])
def test_true_repeats_all_count_though_some_agree(kind):
    S = np.repeat(scattered(20), 4, axis=0)
    y = field(pc.Matern(0.3), S, 0.5)
    y = {"measured": y, "counts": y.round(), "dry days": np.maximum(y, np.median(y))}[kind]
    assert len(pc.learn(S, y, **QUICK).readings.values) == 80


def test_true_repeats_that_were_pasted_twice_are_counted_once():
    S = np.repeat(scattered(20), 3, axis=0)
    y = field(pc.Matern(0.3), S, 0.5)
    with pytest.warns(UserWarning, match="60 of the 120 rows"):
        pc.learn(np.vstack([S, S]), np.append(y, y), **QUICK)


@pytest.mark.parametrize("kind", ["scattered", "diagonal"])
def test_three_vectors_are_not_fitted_in_silence(kind):
    x, y, z = scattered(40, 3).T
    if kind == "diagonal":
        y, z = x + y / 10, 100 * z
    with warnings.catch_warnings(record=True, action="always") as caught:
        pc.learn(x, y, z, **QUICK)
    assert any("column_stack([x, y]), z" in str(each.message) for each in caught)
    with pytest.raises(pc.InputError, match=r"np\.column_stack\(S\)"):
        pc.learn((x, y), z)


def test_as_many_places_as_rows_on_a_line_is_no_slip():
    warnings.filterwarnings("ignore", ".*explains nothing")
    x, others, noise = scattered(40, 3).T
    for y, X in [(np.sin(6 * x), others), (noise, np.sort(others)), (noise, x)]:
        assert pc.learn(x, y, X, **QUICK).mean(X).shape == (40,)


@pytest.mark.parametrize("frame", [pd.DataFrame, pl.DataFrame])
def test_columns_are_never_swapped_in_silence(frame):
    e, n = scattered(20).T
    model = pc.learn(frame({"e": e, "n": n}), np.sin(4 * e), **QUICK)
    assert_allclose(model.mean(frame({"E": e, "N": n})), model.mean(np.c_[e, n]))
    for names in (["N", "E"], ["north", "e"]):
        with pytest.raises(pc.InputError, match="Put them in one order"):
            model.mean(frame(dict(zip(names, [n, e], strict=True))))
    with pytest.warns(UserWarning, match="taken in that order"):
        model.mean(frame({"north": n, "east": e}))


def test_years_and_dates_are_not_mixed():
    days = pd.date_range("2001-01-01", periods=24, freq="MS")
    years = 2001 + np.arange(24) / 12
    for S, X in [(years, days), (days, years)]:
        with pytest.raises(pc.InputError, match="same way in both"):
            pc.learn(S, np.sin(years), **QUICK).mean(X)
    as_read = (days - pd.Timestamp(0)).days.to_numpy()  # as read_csv gives them
    with pytest.warns(UserWarning, match="days since 1970"):
        assert_allclose(pc.learn(as_read, np.sin(years)).mean(days), np.sin(years), atol=0.01)


@pytest.mark.parametrize("start", [date(2020, 1, 1), datetime(2020, 1, 1, 6)])
def test_polars_dates_count_in_days_as_those_of_pandas_do(start):
    columns = {"day": [start + timedelta(days) for days in range(20)], "depth": scattered(20)[:, 0]}
    y = np.sin(np.arange(20) / 3)
    models = [pc.learn(frame(columns), y, **QUICK) for frame in (pd.DataFrame, pl.DataFrame)]
    assert_allclose(models[1].bandwidths, models[0].bandwidths)
    assert_allclose(models[1].mean(pd.DataFrame(columns)), y, atol=0.05)
    with pytest.raises(pc.InputError, match="holds dates"):
        pc.Posterior(pc.Gaussian(), pl.DataFrame(columns))


@pytest.mark.parametrize("combine", [lambda k: k + k, lambda k: k * k, lambda k: 2 * k])
def test_combining_kernels_points_to_the_way(combine):
    with pytest.raises(TypeError, match="subclass Kernel"):
        combine(pc.Gaussian())
