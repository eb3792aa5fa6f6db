"""Columns of text to days since 1970, with one order of day and month for a whole column.

Left to guess, pandas swaps day and month cell by cell, so we give it each order's formats in turn.
"""

import re

import numpy as np
import pandas as pd

from ..._base.arrays import Array
from ..._base.dates import as_dates, as_days
from .columns import DOTTED_TIME, Column
from .names import quoted

_SAMPLED_CELLS = 100  # enough that a few bad cells do not hide what a column holds
_YEARS_AHEAD = 10  # a year of two digits that would lie further ahead may well be in the past

_MONTH = "(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]{0,6}"
_GAP = "[-/., ]{1,2}"
_DAY_SHAPES = [
    r"\d{4}[-/.]\d\d?[-/.]\d\d?",
    r"\d\d?(?:[-/]|\. ?)\d\d?(?:[-/]|\. ?)\d\d(?:\d\d)?",
    r"\d{4}[-/]\d\d?|\d\d?[-/]\d{4}",
    r"\d{8}(?=T)",
    rf"(?:\d{{1,4}}{_GAP})?{_MONTH}(?:{_GAP}\d\d?)?{_GAP}\d\d(?:\d\d)?",
    rf"\d{{4}}{_GAP}{_MONTH}",
]
_CLOCK = r"(?:\d\d?:\d\d(?::\d\d)?|(?<=T)\d{2,6})(?:[.,]\d{1,12})?(?: ?[AP]M)?"
_ZONE = r" ?(?P<zone>(?:Z|UTC|GMT)?(?P<offset>[+-]\d\d(?::?\d\d)?)?)"
_TIMESTAMP = re.compile(
    rf"(?=.)(?P<day>{'|'.join(_DAY_SHAPES)})?"
    rf"(?:(?:^|(?<=\d)T|,? {{1,3}})(?P<clock>{_CLOCK}){_ZONE})?",
    re.IGNORECASE | re.ASCII,
)
# A UTC offset in a column's name. A zone's letters or city do not settle one: IST has three.
_OFFSET = re.compile(
    r"(?i)(?<![a-z/])(?:(?:UTC|GMT) ?|\((?=.\d\d:))"
    r"([+−–-]) ?(\d\d?(?:\.\d+)?)(?::?([0-5]\d))?(?!\d)"
)
_EIGHT_DIGITS = re.compile(r"(?:1[89]|20)\d\d(?:0[1-9]|1[0-2])(?:0[1-9]|[12]\d|3[01])")

# The formats, once single spaces separate a date's fields and months have three letters.
_CERTAIN_FORMATS = ["%Y %m %d", "%Y %m", "%m %Y", "%d %b %Y", "%b %d %Y", "%Y %b %d", "%b %Y"]
_CERTAIN_FORMATS += ["%Y %b", "%d %b %y", "%b %d %y"]
_FORMATS_BY_ORDER = {
    "day-first": ["%d %m %Y", "%d %m %y"],
    "month-first": ["%m %d %Y", "%m %d %y"],
    "year-first": ["%y %m %d"],
}
ORDERS = list(_FORMATS_BY_ORDER)


def is_timestamp(cell: str) -> bool:
    """Whether the cell has the shape of a date, of a time, or of both."""
    return _TIMESTAMP.fullmatch(cell) is not None


def holds_dates(column: Column, order: str | None) -> bool:
    """Whether the column holds dates. Where eight digits could be either, we ask."""
    if order == "none":
        return False
    if column.cells and all(map(_EIGHT_DIGITS.fullmatch, column.cells)):
        column.refuse(
            np.full(len(column.cells), order != "year-first"),
            "is ambiguous: it may be a date, or a number. Set dates to 'year-first' if it is a "
            "date, or to 'none' if it is a number.",
        )
        return True
    sample = column.cells[:_SAMPLED_CELLS]
    return 2 * sum(map(is_timestamp, sample)) > len(sample)


def _parts(cell: str) -> tuple[str, ...]:
    """The date, the time, the zone and its offset. All are empty if the cell has no such shape."""
    match = _TIMESTAMP.fullmatch(f"{cell}T00" if _EIGHT_DIGITS.fullmatch(cell) else cell)
    return match.groups("") if match else ("",) * 4


def _in_order(fields: pd.Series, order: str) -> Array:
    days = np.full(len(fields), np.nan)
    for form in _FORMATS_BY_ORDER[order] + _CERTAIN_FORMATS:
        unread = np.isnan(days)
        days[unread] = as_days(pd.to_datetime(fields[unread], format=form, errors="coerce"))
    return days


def _days(column: Column, texts: pd.Series, orders: list[str]) -> tuple[Array, str]:
    """The days in the order that fits the most cells, and words for it if the order matters."""
    rows, distinct = texts.str.replace(
        r"^(\d{4})(\d\d)(\d\d)$", r"\1 \2 \3", regex=True
    ).factorize()
    fields = pd.Series(distinct).str.lower().str.findall(r"\d+|(?<![a-z])[a-z]{3}").str.join(" ")
    readings = {order: _in_order(fields, order)[rows] for order in orders}
    best = min(orders, key=lambda order: np.isnan(readings[order]).sum())
    days = readings[best]
    matters = any(not np.array_equal(days, other, equal_nan=True) for other in readings.values())
    how = f" when read {best}" if matters or len(orders) == 1 else ""
    is_dotted = re.fullmatch(r"\d\d?\.\d\d\.\d\d", texts[0])
    remedy = f"{DOTTED_TIME} Or else correct it" if is_dotted else "Correct it"
    column.refuse(np.isnan(days), f"is not a date{how}. {remedy}, or empty the cell.")
    fitting = [order for order in orders if not np.isnan(readings[order]).any()]
    choices = " or ".join(map(repr, fitting))
    column.refuse(
        np.any([readings[order] != days for order in fitting], axis=0),
        f"is ambiguous: it could be more than one date. Set dates to {choices}.",
    )
    return days, how


def _in_century(column: Column, texts: pd.Series, days: Array, first_year: int | None) -> Array:
    """The days, with each year of two digits among the hundred that start at `first_year`."""
    is_short = ~texts.str.contains(r"\d{4}").to_numpy(bool)
    dates = as_dates(days)
    years = dates.year.to_numpy()
    if first_year is None:  # pandas has put them from 1969 to 2068
        column.refuse(
            is_short & (years > pd.Timestamp.now().year + _YEARS_AHEAD),
            "is ambiguous: its year may be past or to come. Set first_year to the earliest year "
            "that the column can hold, such as 1930 for the past, or 2000 for the future.",
        )
        return days
    shifts = is_short * (first_year + (years - first_year) % 100 - years)
    for shift in np.unique(shifts):
        days[shifts == shift] = as_days(dates[shifts == shift] + pd.DateOffset(years=int(shift)))
    return days


def _offset_in(name: str) -> float:
    """The days by which the zone in a column's name is ahead of UTC."""
    if not (offset := _OFFSET.search(name)):
        return 0
    hours = float(offset[2]) + int(offset[3] or 0) / 60
    return hours / 24 if offset[1] == "+" else -hours / 24


def _times(column: Column, clocks: pd.Series, offsets: pd.Series) -> Array:
    """Each time in days from midnight UTC, which may be outside 0 to 1."""
    ends_day = clocks.str.match("24").to_numpy(bool)  # loggers write the end of a day as 24:00
    clocks = clocks.str.replace("^24|^$", "00", regex=True).str.replace(",", ".")
    rows, distinct = ("1970-01-01T" + clocks + offsets).factorize()
    moments = pd.to_datetime(distinct, format="mixed", utc=True, errors="coerce")
    times = as_days(moments)[rows] + ends_day
    column.refuse(np.isnan(times), "has an impossible time. Correct it.")
    return times


def to_days(column: Column, order: str | None, first_year: int | None) -> tuple[Array, str]:
    """The days of the column's filled cells, and a note that says how they were read."""
    texts, clocks, zones, offsets = map(pd.Series, zip(*map(_parts, column.cells), strict=True))
    if (clocks != "").all() and (texts == "").all():
        texts[:] = "1970-01-01"
        order = None
    days, how = _days(column, texts, [order] if order else ORDERS)
    days = _in_century(column, texts, days, first_year) + _times(column, clocks, offsets)
    lacks_zone = ((clocks != "") & (zones == "")).to_numpy()
    days -= _offset_in(column.name) * lacks_zone
    zone = f" Its zone was taken as UTC{24 * _offset_in(column.name):+g}." if lacks_zone[0] else ""
    example = str(as_dates(days[:1])[0]).removesuffix(" 00:00:00")
    first = f"The first, {quoted(column.cells[0])}, is {example}{how}.{zone}"
    return days, f"Read the dates in {column} as days since 1970-01-01 UTC. {first}"
