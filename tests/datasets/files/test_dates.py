"""Dates and times as an input."""

import numpy as np
import pandas as pd
import pytest
from reading import read, write

from postcov import InputError
from postcov._base.dates import as_dates, as_days
from postcov.datasets import read_csv


def dates_of(folder, *cells, **options):
    table, said = read(folder, "t;z\n" + "".join(f"{c};1\n" for c in cells), ["t", "z"], **options)
    assert table.is_date == [True, False] and "days since 1970-01-01" in said
    return as_dates(table.values[:, 0]).tolist()


@pytest.mark.parametrize(
    ("cell", "meant"),
    [
        ("1958-03-04", "1958-03-04"),
        ("2021/3/4 5:06", "2021-03-04 05:06"),
        ("2021-03-04T05:06:07.089Z", "2021-03-04 05:06:07.089"),
        ("2021-03-04 01:00:00+02:30", "2021-03-03 22:30"),
        ("2021-03-04 05:06:07 UTC", "2021-03-04 05:06:07"),
        ("20210304T050607Z", "2021-03-04 05:06:07"),
        ("2021-03", "2021-03-01"),
        ("25/03/2021", "2021-03-25"),
        ("3/25/21 12:30 AM", "2021-03-25 00:30"),
        ("3/25/2021 1:30:00 pm", "2021-03-25 13:30"),
        ("25.03.2021 24:00", "2021-03-26"),
        ("04-MAR-21", "2021-03-04"),
        ("4 September 2021", "2021-09-04"),
        ("March 4, 2021", "2021-03-04"),
        ("Mar 2021", "2021-03-01"),
        ("1/1/2021", "2021-01-01"),
        ("1700-03-04", "1700-03-04"),
        ("06:30", "1970-01-01 06:30"),
    ],
)
def test_a_date_is_read_as_it_was_meant(tmp_path, cell, meant):
    assert dates_of(tmp_path, cell) == [pd.Timestamp(meant)]


def test_one_cell_settles_the_order_for_the_whole_column(tmp_path):
    assert dates_of(tmp_path, "03/04/2021", "13/04/2021")[0].month == 4
    assert dates_of(tmp_path, "03/04/2021", "04/13/2021")[0].month == 3


def test_where_day_and_month_could_swap_it_asks(tmp_path):
    with pytest.raises(InputError, match=r"line 3.*Set dates to 'day-first' or 'month-first'"):
        dates_of(tmp_path, "01/01/2021", "03/04/2021")
    assert dates_of(tmp_path, "03/04/2021", dates="day-first")[0].month == 4
    assert dates_of(tmp_path, "03/04/2021", dates="month-first")[0].month == 3


@pytest.mark.parametrize(
    ("last", "message"),
    [
        ("04/13/2021", "is not a date when read day-first"),
        ("30/02/2021", "is not a date"),
        ("44000", "is not a date"),
        ("10:30", "is not a date"),
        ("13/04/2021 10:61", "impossible time"),
    ],
)
def test_a_bad_date_is_refused_with_its_line(tmp_path, last, message):
    with pytest.raises(InputError, match=f"line 4, column 't'.*{message}"):
        dates_of(tmp_path, "13/04/2021", "14/04/2021", last)


def noon_under(folder, name, cell="2021-03-04 12:00"):
    table, said = read(folder, f"{name};z\n{cell};1\n", [name])
    return str(as_dates(table.values[:, 0])[0]).removeprefix("2021-03-04 "), said


@pytest.mark.parametrize(
    ("name", "meant"),
    [
        ("time UTC+1", "11:00:00"),
        ("Time (GMT-05:00)", "17:00:00"),
        ("time_utc+0530", "06:30:00"),
        ("time [UTC +5.5]", "06:30:00"),
        ("time, GMT\N{MINUS SIGN}10", "22:00:00"),
        ("time (+02:00)", "10:00:00"),
    ],
)
def test_an_offset_in_the_name_is_applied(tmp_path, name, meant):
    time, said = noon_under(tmp_path, name)
    assert time == meant and "UTC+0." not in said


@pytest.mark.parametrize(
    "name", ["time (EST)", "time_pdt", "Zeit MEZ", "LocalTime", "t Europe/Oslo", "t Etc/GMT+5"]
)
def test_a_zone_with_no_offset_is_pointed_out(tmp_path, name):
    time, said = noon_under(tmp_path, name)
    assert time == "12:00:00" and "taken as UTC+0." in said


@pytest.mark.parametrize(
    ("name", "cell"),
    [
        ("time UTC+1", "2021-03-04 12:00 UTC"),
        ("time EST", "2021-03-04 13:00+01:00"),
        ("time GMT", "2021-03-04 12:00"),
        ("latest_START_AT", "2021-03-04 12:00"),
    ],
)
def test_a_name_changes_nothing_where_the_zone_is_not_in_doubt(tmp_path, name, cell):
    time, _ = noon_under(tmp_path, name, cell)
    assert time == "12:00:00"


def test_a_cells_own_zone_comes_before_the_names(tmp_path):
    table, _ = read(tmp_path, "t UTC+6;z\n12:00 GMT;1\n12:00;2\n", ["t UTC+6"])
    assert table.values[:, 0].tolist() == [0.5, 0.25]


@pytest.mark.parametrize("cell", ["18.00.00", "25/03/2021 18.00.00"])
def test_a_time_with_points_is_given_the_form_to_use(tmp_path, cell):
    with pytest.raises(InputError, match="with colons, as in 09:30:00"):
        dates_of(tmp_path, cell)


def test_where_the_century_is_in_doubt_it_asks(tmp_path):
    cells = "31/01/70", "31/01/68", "29/02/64"
    with pytest.raises(InputError, match=r"line 3.*'31/01/68' is ambiguous.*first_year"):
        dates_of(tmp_path, *cells)
    assert [each.year for each in dates_of(tmp_path, *cells, first_year=1930)] == [1970, 1968, 1964]
    assert [each.year for each in dates_of(tmp_path, *cells, first_year=2000)] == [2070, 2068, 2064]
    assert dates_of(tmp_path, "31/01/2068")[0].year == 2068


def test_eight_digits_are_a_date_or_a_number_as_the_reader_says(tmp_path):
    with pytest.raises(InputError, match="'year-first' if it is a date, or to 'none'"):
        read(tmp_path, "t\n20210304\n", ["t"])
    assert read(tmp_path, "t\n20210304\n", ["t"], dates="none")[0].values == 20210304
    assert dates_of(tmp_path, "20210304", dates="year-first") == [pd.Timestamp("2021-03-04")]


def test_a_time_stays_with_its_date_where_spaces_separate(tmp_path):
    table, _ = read(tmp_path, "t z\n1970-01-02 12:00:00 5\n1970-01-03 06:00:00 6\n", ["t", "z"])
    assert table.values.tolist() == [[1.5, 5], [2.25, 6]]


@pytest.mark.filterwarnings("ignore:Read the dates")
def test_dates_are_no_target(tmp_path):
    with pytest.raises(InputError, match="can only be an input"):
        read_csv(write(tmp_path, "x,t\n1,2021-03-04\n"), "x", "t")


def test_the_round_trip_is_exact_to_the_millisecond():
    moments = np.random.default_rng(0).integers(-(10**13), 10**13, 1000).astype("datetime64[ms]")
    moments[0] = np.datetime64("NaT", "ms")
    np.testing.assert_array_equal(as_dates(as_days(moments)), moments)
    assert as_days(pd.Series(pd.to_datetime(["1970-01-02 12:00+12:00"]))) == 1
