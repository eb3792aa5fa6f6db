"""What the report on a reader's data says, and where it looks."""

import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import postcov as pc
from postcov import show
from postcov.kriging import placement
from postcov.kriging.report import Region, Study, Verdicts
from postcov.kriging.report.footprint import footprint, unwrapped

RNG = np.random.default_rng(0)
S = RNG.random((120, 2))
SMOOTH = np.sin(5 * S).sum(axis=1) + RNG.normal(0, 0.1, 120)


def study_of(S, y, **options):
    names = list("abcdefgh"[: S.shape[1]])
    return Study(S, y, names, "value", [False] * len(names), **options)


def verdicts_on(y, X=None):
    """The report's verdicts, once `learn` is seen to warn exactly if they condemn the model."""
    with warnings.catch_warnings(record=True, action="always", category=UserWarning) as warned:
        verdicts = Verdicts(study_of(S, y), pc.learn(S, y, X, kernel="matern32"))
    assert bool(warned) == (verdicts.overall[0] == "Do not use it")
    return verdicts


@pytest.fixture
def saved(tmp_path):
    def save(name, **columns):
        pd.DataFrame(columns).to_csv(tmp_path / name, index=False)
        return str(tmp_path / name)

    return save


def test_good_data_is_trusted_and_raises_no_alarm():
    verdicts = verdicts_on(SMOOTH)
    assert verdicts.error < verdicts.error_of_nearest < verdicts.error_of_average
    assert "can be trusted" in verdicts.on_intervals and verdicts.on_data == []


def forecast(y):
    months = np.arange(120.0)[:, None]
    with warnings.catch_warnings(action="ignore"):
        return Verdicts(study_of(months, y), pc.learn(months, y, months[:24] + 120))


def test_there_is_one_verdict_with_its_reason():
    wander = np.convolve(RNG.normal(size=139), np.ones(20) / 4, "valid")
    season = 2 * np.sin(np.arange(120) * np.pi / 6) + np.arange(120) / 5 + RNG.normal(0, 0.5, 120)
    spiked = SMOOTH + 1.5 * (np.arange(120) == 17)
    few = Verdicts(study_of(S[:40], SMOOTH[:40]), pc.learn(S[:40], SMOOTH[:40]))
    for verdicts, words, reason in [
        (verdicts_on(SMOOTH), "Trust it", "for copying the nearest row"),
        (verdicts_on(np.exp(1.5 * SMOOTH)), "Take care", "set transform to log"),
        (verdicts_on(spiked), "Take care", "check row 18"),
        (few, "Take care", "only 40 places"),
        (verdicts_on(RNG.normal(size=120)), "Do not use it", "explains nothing"),
        (forecast(season), "Do not use it", "a trend along a and a season that repeats every 12 "),
    ]:
        assert verdicts.overall[0] == words and reason in verdicts.overall[1], verdicts.overall
    for verdicts in (forecast(season), forecast(wander)):
        assert verdicts.overall[0] != "Trust it" and "trusted" not in verdicts.on_intervals
    assert "Expect" not in forecast(season).on_error


@pytest.mark.parametrize("seed", range(3))
def test_pure_noise_is_never_passed(seed):
    verdicts = verdicts_on(np.random.default_rng(seed + 1).normal(size=120))
    assert "explains nothing" in verdicts.on_error and "no success" in verdicts.on_intervals


def test_skew_suggests_the_logarithm_only_where_there_is_one():
    skewed = np.exp(1.5 * SMOOTH)
    assert "set transform to log" in verdicts_on(skewed).on_data[0]
    assert "square root" in verdicts_on(np.maximum(skewed - 1, 0)).on_data[0]


def test_an_outlier_is_pointed_out_and_is_not_called_skew():
    y = SMOOTH.copy()
    y[17] = 25
    (said,) = verdicts_on(y).on_data
    assert "row 18: 25," in said and "kept" in said


def test_places_beyond_any_trial_are_called_untested():
    verdicts = verdicts_on(SMOOTH, [[9, 9]])
    assert "100% of your places are farther" in verdicts.on_error
    assert "Expect" not in verdicts.on_error
    assert "untested" in verdicts.on_intervals and "trusted" not in verdicts.on_intervals


def test_places_in_other_units_are_not_blamed_on_an_outlier():
    words, reason = verdicts_on(SMOOTH + 1.5 * (np.arange(120) == 17), 1000 * S).overall
    assert words == "Do not use it" and "same units" in reason and "utlier" not in reason


def test_a_small_group_far_from_the_data_is_marked():
    at = np.vstack([S + 0.01, [[60, 60], [60, 61]]])
    study = study_of(S, SMOOTH, at=at, groups=["near"] * 120 + ["island"] * 2)
    model = pc.learn(S, SMOOTH, at, kernel="matern32")
    words, reason = Verdicts(study, model).overall
    assert words == "Take care" and "tested: island." in reason
    table = pc.kriging.report.Averages(study, Region(study), model).table.set_index("group")
    assert table["note"][table["note"] != ""].to_dict() == {"island": "far from the data"}


def test_error_bars_that_suffice_are_not_called_too_narrow():
    y = np.random.default_rng(0).normal(size=400).cumsum()
    line = np.arange(400.0)[:, None]
    study = study_of(line, y, at=line[::10] + 0.5)
    model = pc.learn(line, y, kernel="exponential")
    assert "narrow" not in pc.kriging.report.Averages(study, Region(study), model).on_region


def test_an_outlier_that_ruins_the_model_gets_the_blame():
    y = SMOOTH.copy()
    y[17] = 500
    said = verdicts_on(y).on_error
    assert "outlier" in said and "other inputs" not in said


def test_a_lead_that_could_be_chance_does_not_condemn_the_inputs():
    points, y = S[14:26], SMOOTH[14:26]
    verdicts = Verdicts(study_of(points, y), pc.learn(points, y, kernel="exponential", shape="one"))
    assert verdicts.explains_nothing and verdicts.error < 0.95 * verdicts.error_of_average
    assert "could be chance" in verdicts.on_error and "do not predict" not in verdicts.on_error


@pytest.mark.filterwarnings("ignore:The model failed its trials")
def test_dry_days_are_pointed_out():
    rain = np.maximum(SMOOTH, 0)
    assert f"{np.mean(rain == 0):.0%} of the rows are exactly 0" in verdicts_on(rain).on_data[-1]


def test_a_few_places_with_many_rows_each_are_called_few():
    points = np.tile([[a, b] for a in (1.0, 2, 3) for b in (10, 20)], (10, 1))
    study = study_of(points, points[:, 0] ** 2 + np.random.default_rng(1).normal(0, 0.3, 60))
    region = Region(study)
    verdicts = Verdicts(study, pc.learn(points, study.y, region.places, kernel="matern32"))
    assert region.mapped_inputs == [] and len(region.places) == 6
    assert "100% of your places have been measured" in verdicts.on_error
    assert "trusted" not in verdicts.on_intervals


def test_one_long_bandwidth_is_not_put_down_to_one_input():
    study = study_of(S[:14], S[:14].sum(axis=1))
    verdicts = Verdicts(study, pc.learn(study.S, study.y, kernel="matern32", shape="one"))
    assert "is far more than the extent of the data." in verdicts.on_model


def test_the_gain_from_a_plan_is_told_with_its_limits():
    verdicts = verdicts_on(SMOOTH)
    said = verdicts.on_plan(asked=1, made=1, before=4, after=1)
    assert "this place" in said and "by 50.0%" in said and "little" not in said
    said = verdicts.on_plan(asked=5000, made=6, before=4, after=3.99)
    assert "would change little" in said and "You asked for 5,000" in said
    noise = verdicts_on(np.random.default_rng(1).normal(size=120))
    assert "should not be used" in noise.on_plan(asked=2, made=2, before=4, after=1)


def test_a_plan_has_a_size_that_can_be_made():
    region = Region(study_of(S, SMOOTH))
    assert [region.plan_size(count) for count in (3, 5000)] == [3, 200]
    with pytest.raises(pc.InputError, match="count must be"):
        region.plan_size(0)


def test_an_input_never_shares_its_name_with_an_answer():
    study = Study(S, SMOOTH, ["mean", "mean_input"], "value", [False, False])
    table = study.frame(S, mean=SMOOTH)
    assert list(table) == ["mean_input_input", "mean_input", "mean"]
    assert_array_equal(table["mean"], SMOOTH)


def test_names_that_hold_commas_are_listed_clearly():
    study = Study(S, SMOOTH, ["X, m", "Y, m"], "value", [False, False])
    assert study.summary == "There are 120 rows of value against X, m; Y, m."


def test_places_are_shown_with_the_digits_that_tell_them_apart():
    assert study_of(S, SMOOTH).digits == 5
    assert study_of([151.2, -33.8] + 0.002 * S, SMOOTH).digits == 9


def test_a_bad_decimal_mark_is_explained():
    with pytest.raises(pc.InputError, match="decimal must be one of"):
        Study.load(decimal="dot")


@pytest.mark.parametrize(("west", "east"), [(-180, 180), (-120, 40), (5, 15)])
def test_a_map_keeps_the_usual_longitudes(west, east):
    longitudes = west + (east - west) * S[:, 0]
    assert_allclose(unwrapped(longitudes, longitudes), longitudes)


@pytest.mark.filterwarnings("ignore:The model failed its trials. The model explains nothing")
def test_a_slice_names_its_date_and_draws_each_well_once():
    wells = np.column_stack([np.repeat(S[:20], 6, axis=0), np.tile(np.arange(6.0), 20)])
    study = Study(wells, SMOOTH, ["a", "b", "day"], "value", [False, False, True])
    model = pc.learn(wells[::3], SMOOTH[::3], kernel="matern32")
    figure, caption = show.prediction(study, Region(study), model, wells[:1])
    assert "day = 1970-01-04," in caption
    assert len(figure.axes[1].collections[0].get_offsets()) == 20


def test_the_region_keeps_out_of_a_bay_but_holds_small_holes():
    points = np.random.default_rng(1).random((900, 2))
    in_bay = lambda X, inset: (X[:, 0] > 0.3 + inset) & (np.abs(X[:, 1] - 0.5) < 0.25 - inset)  # noqa: E731
    in_hole = lambda X: np.linalg.norm(X - [0.15, 0.15], axis=1) < 0.08  # noqa: E731
    points = points[~in_bay(points, 0) & ~in_hole(points)]
    region = Region(study_of(points, points[:, 0]))
    assert not in_bay(region.candidates, 0.06).any()
    assert in_hole(region.candidates).mean() == pytest.approx(np.pi * 0.08**2 / 0.65, rel=0.3)
    assert region.aspect == 1 and max(region.inside.shape) > 250


@pytest.mark.parametrize("dimension", [2, 4])
def test_an_input_with_few_levels_keeps_to_them(dimension):
    points = np.random.default_rng(1).random((90, dimension))
    points[:, 1] = np.tile([3.5, 7], 45)
    places = Region(study_of(points, points[:, 0])).candidates
    assert set(places[:, 1]) == {3.5, 7} and not np.isin(places[:, 0], points[:, 0]).all()


def test_degrees_are_recognised_in_either_order_and_across_the_date_line(saved):
    east, latitude = 175 + 10 * S[:, 0], 10 * S[:, 1] - 20
    places = []
    for longitude in (east, (east + 180) % 360 - 180):
        path = saved("a.csv", Latitude=latitude, lon_deg=longitude, depth=SMOOTH)
        study = Study.load(path, "latitude,lon_deg", "depth")
        assert study.degrees and "on the sphere" in study.notes[0]
        assert_allclose(study.frame(study.S), np.column_stack([latitude, longitude]))
        places.append(Region(study).candidates)
    assert places[0][:, 0].min() > 175 and places[1][:, 0].min() < -179
    assert_allclose(places[1] % 360, places[0] % 360)
    assert not Study.load(path, "latitude,lon_deg", "depth", degrees="no").degrees


def test_metres_cannot_be_forced_to_be_degrees(saved):
    path = saved("a.csv", x=5e5 * S[:, 0], y=5e5 * S[:, 1], z=SMOOTH)
    with pytest.raises(pc.InputError, match="cannot be a longitude"):
        Study.load(path, "x,y", "z", degrees="yes")


def test_the_edge_of_a_world_map_is_no_shore():
    across, up = np.random.default_rng(4).uniform(-1, 1, (250, 2)).T
    places = np.column_stack([180 * across, np.degrees(np.arcsin(up))])
    _, inside = footprint(places, np.ones(2), degrees=True)
    assert inside.all()


def test_columns_without_names_are_called_columns(tmp_path):
    np.savetxt(tmp_path / "a.txt", np.column_stack([S, SMOOTH]))
    with pytest.warns(UserWarning, match="yes in the command"):  # which refuses "true"
        study = Study.load(str(tmp_path / "a.txt"), "1,2", "3")
    assert study.summary == "There are 120 rows of column 3 against column 1, column 2."


def test_a_name_alone_does_not_make_degrees(saved):
    study = Study.load(saved("a.csv", lon=5e5 * S[:, 0], lat=S[:, 1], z=SMOOTH), "lon,lat", "z")
    assert not study.degrees and "plain coordinates" in study.notes[0]


@pytest.mark.filterwarnings("ignore:Read the dates", "ignore:Left out")
def test_dates_come_back_as_dates_and_every_wanted_row_is_kept(saved):
    days = pd.date_range("2001-01-01", periods=120, freq="MS")
    path = saved("a.csv", day=days, level=SMOOTH)
    at = saved("at.csv", well=list("abc"), day=["2003-04-15", "", "2001-02-02"])
    study = Study.load(path, "day", "level", at)
    assert list(study.frame(study.at).day.astype(str).fillna("NaT")) == [
        "2003-04-15",
        "NaT",
        "2001-02-02",
    ]
    assert_array_equal(Region(study).places, study.at[[0, 2]])
    free = Study.load(path, "day", "level")
    assert (free.frame(Region(free).candidates).day.dt.hour == 0).all()
    with pytest.raises(pc.InputError, match=r"holds dates in a\.csv, but not in b\.csv"):
        Study.load(path, "day", "level", saved("b.csv", day=[1.5, 2.5]))


def test_a_map_is_drawn_at_true_aspect():
    study = study_of([10, 59] + 2 * S, SMOOTH, degrees=True)
    model = pc.learn(study.S, study.y, degrees=True, kernel="matern32")
    figure, _ = show.prediction(study, Region(study), model, study.S[:2])
    assert [ax.get_aspect() for ax in figure.axes] == pytest.approx([2, 2], rel=0.01)


def test_the_average_rule_takes_the_best_place_at_each_step():
    kernel, observed, X = pc.Matern(0.3), S[:8], S[8:48]
    plan = pc.propose(kernel, observed, X, 3, 0.1, method="average")
    for step, row in enumerate(plan.rows):
        given = np.vstack([observed, X[plan.rows[:step]]])
        left = [pc.Posterior(kernel, [*given, x], noise_std=0.1).variance(X) for x in X]
        assert row == np.argmin(np.mean(left, axis=1))
        assert_allclose(plan.remaining[step + 1], left[row])


@pytest.mark.parametrize("noise", [0, 0.05])
def test_on_large_data_the_average_rule_is_nearly_as_good(monkeypatch, noise):
    observed, X = np.random.default_rng(2).random((2, 900, 2))
    observed = observed[np.linalg.norm(observed - 0.4, axis=1) > 0.25]
    arguments = pc.Matern(0.2), observed, X[:250], 5, noise
    best = pc.propose(*arguments, method="average")
    with monkeypatch.context() as patch:
        patch.setattr(placement, "LARGEST_EXACT", 100)
        plan = pc.propose(*arguments, method="average")
    achieved = pc.propose(*arguments, rows=plan.rows).remaining.mean(axis=1)
    assert_allclose(plan.remaining.mean(axis=1), achieved, rtol=0.05)
    assert achieved[-1] < 1.05 * best.remaining[-1].mean() < achieved[0] / 2


def test_a_step_of_the_average_rule_does_not_redo_the_earlier_ones(monkeypatch):
    """Rebuilding the whole matrix from them makes the time grow as the square of the count."""
    explained = placement.PartialCholesky.explained
    sizes = []

    def counted(self, pivot):
        part = explained(self, pivot)
        sizes.append(part.size)
        return part

    monkeypatch.setattr(placement.PartialCholesky, "explained", counted)
    pc.propose(pc.Matern(0.3), S[:8], S[8:48], 3, 0.1, method="average")
    assert max(sizes) == 40


def test_with_the_logarithm_the_error_is_in_the_targets_units():
    study = study_of(S[:40], np.exp(5 + SMOOTH[:40]))
    model = pc.learn(study.S, study.y, kernel="matern32", transform="log")
    predicted = Verdicts(study, model).predicted
    assert np.median(predicted / study.y[model.validation.rows]) == pytest.approx(1, abs=0.1)


@pytest.mark.parametrize(
    ("width", "verdict"), [(0.4, "Do not trust"), (1, "can be trusted"), (3, "cautious")]
)
def test_intervals_of_the_wrong_width_are_called_so(width, verdict):
    model = pc.learn(S, SMOOTH, kernel="matern52")
    model.validation.chosen.forecasts.deviation[:] *= width
    assert verdict in Verdicts(study_of(S, SMOOTH), model).on_intervals


def test_a_ridge_is_described_by_its_own_direction():
    study = study_of(S[:50], np.sin(6 * (S[:50] @ [-0.5, 0.866])))
    verdicts = Verdicts(study, pc.learn(study.S, study.y, kernel="matern32"))
    assert "along a line at 30° anticlockwise from the a axis" in verdicts.on_model


def test_the_places_of_a_globe_are_even_in_area():
    lattice = np.mgrid[-180:180:15, -90:91:15].reshape(2, -1).T.astype(float)
    latitudes = Region(study_of(lattice, lattice[:, 1], degrees=True)).places[:, 1]
    assert np.mean(np.abs(latitudes) < 30) == pytest.approx(0.5, abs=0.05)


def test_wanted_places_get_the_longitude_first_too(saved):
    path = saved("a.csv", lat=S[:, 0], lon=S[:, 1], z=SMOOTH)
    study = Study.load(path, "lat,lon", "z", saved("at.csv", lat=[0.25], lon=[0.75]))
    assert_array_equal(study.at, [[0.75, 0.25]])


def test_the_maps_show_the_mean_and_the_deviation():
    study = study_of(S[:20], SMOOTH[:20])
    model = pc.learn(study.S, study.y, kernel="exponential")
    region = Region(study)
    figure, _ = show.prediction(study, region, model, study.S[:1])
    mean, deviation = (ax.images[0].get_array()[region.inside] for ax in figure.axes)
    places = region.grid[region.inside]
    assert_allclose(mean, model.mean(places))
    assert_allclose(deviation**2, model.variance(places))
    (dots,) = figure.axes[0].collections
    assert dots.norm is figure.axes[0].images[0].norm
    drawn = np.column_stack([dots.get_offsets(), dots.get_array()])
    assert_allclose(np.unique(drawn, axis=0), np.unique(np.c_[study.S, study.y], axis=0))
