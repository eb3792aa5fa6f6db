"""Numbers such as −999 that stand for a missing value, and the values that only resemble them."""

import re
from collections.abc import Iterable
from numbers import Real
from typing import Any

import numpy as np

from .._base.arrays import Array, Mask
from ..errors import InputError
from .columns import Column
from .names import counted

# The digits of −99.99, 9998, −8888 and the well logs' −999.25.
_CUSTOMARY_DIGITS = re.compile("9{2,}|9{3,}[78]|8{3,}|7{3,}|99925")
_INTEGER_LIMITS = {-(2**15), 1 - 2**15, 2**15 - 1, 2**16 - 1, -(2**31), 1 - 2**31, 2**31 - 1}
# From this size on: a power of ten, the fills of netCDF and Surfer, and the largest floats.
_HUGE = 1e20
_HUGE_MANTISSAS = ("1.00", "9.99", "9.97", "1.70", "3.40", "1.80")
_SHORT_CODES = {-9, -9.9, -9.99, -9.999}  # these are often measured too, so they must repeat
_SMALLEST_LONG_CODE = 77
_PLAINLY_A_CODE = -999  # at or below it, a customary value needs no other values to stand out from
_HUGE_TOLERANCE = 1e-4  # nobody types all the digits of 3.4028235e38

_OUTERMOST = 3  # distinct values at each end that may be codes or outliers. More are a cluster
# The gap to the nearest other value, in ranges of the column's main body, makes a value far. It
# must be very far if nothing but its repeats speaks for a code, since a true zero repeats too.
_FAR = 2
_VERY_FAR = 10
_GAP_IN_CODES = 1 / 3  # 999 hPa is no code beside 1,010 hPa, however little those vary
_GAP_IN_SPACINGS = 10  # makes a lone negative value stand out from a dense edge of positive ones
_FEWEST_FOR_A_RANGE = 5  # distinct values
_MANY_VALUES = 12  # fewer distinct ones may be levels, and say little about the tails

_KEEP_ALL = "set missing to () in Python, or to none in the command"


def named_codes(missing: Any) -> tuple[list[float] | None, list[str]]:
    """The numbers in the option `missing`, or None to detect them, and its words in lower case."""
    if missing is None:
        return None, []
    is_one = isinstance(missing, str | bytes) or not isinstance(missing, Iterable)
    numbers = []
    words = []
    for code in [missing] if is_one else missing:
        if isinstance(code, bool) or not isinstance(code, str | Real):
            raise InputError(
                f"missing must be a number, a word or a list of them, not {code!r}. "
                f"To keep every value, {_KEEP_ALL}."
            )
        try:
            numbers.append(float(code))
        except ValueError:
            words.append(str(code).strip().lower())
    return numbers, words


def _is_customary(value: float) -> bool:
    size = abs(value)
    if size >= _HUGE:
        return f"{size:.2e}".startswith(_HUGE_MANTISSAS)
    if size < _SMALLEST_LONG_CODE:
        return value in _SHORT_CODES
    spellings = [np.format_float_positional(kind(size), trim="-") for kind in (float, np.float32)]
    digits = [spelling.replace(".", "") for spelling in spellings]
    return value in _INTEGER_LIMITS or any(map(_CUSTOMARY_DIGITS.fullmatch, digits))


def _main_body(values: Array) -> Array:
    """Of sorted distinct values, those that can be reached from the middle with no far step."""
    trimmed = max(0, min(_OUTERMOST, (len(values) - 2) // 3))
    start = trimmed
    stop = len(values) - trimmed
    while trimmed:
        reach = _FAR * (values[stop - 1] - values[start])
        if start > 0 and values[start] - values[start - 1] <= reach:
            start -= 1
        elif stop < len(values) and values[stop] - values[stop - 1] <= reach:
            stop += 1
        else:
            break
    return values[start:stop]


class _Spread:
    """How the values of a column lie, and what that says about the outermost."""

    def __init__(self, values: Array) -> None:
        distinct, counts = np.unique(values, return_counts=True)
        ends = np.union1d(distinct[:_OUTERMOST], distinct[-_OUTERMOST:]).tolist()
        self._customary = [value for value in ends if _is_customary(value)]
        self._others = distinct[~np.isin(distinct, self._customary)]
        self._body = _main_body(self._others)
        in_body = np.isin(distinct, self._body)
        self._range = float(self._body[-1] - self._body[0]) if in_body.any() else 0.0
        self._is_rich = len(self._body) >= _MANY_VALUES
        self._has_levels = not self._is_rich and 2 * (counts[in_body] > 1).sum() > in_body.sum()
        below = distinct < self._body.min(initial=np.inf)
        outside = below | (distinct > self._body.max(initial=-np.inf))
        #: How often each value outside the main body occurs.
        self.outer = dict(zip(distinct[outside].tolist(), counts[outside].tolist(), strict=True))

    def _gap(self, value: float) -> float:
        return float(np.abs(self._others[self._others != value] - value).min(initial=np.inf))

    def _tail(self, value: float) -> float:
        """How far the main body reaches from its median towards this value."""
        edge = self._body[0] if value < self._body[0] else self._body[-1]
        return float(abs(edge - np.median(self._body)))

    def _needed_gap(self, code: float) -> float:
        """What sets a customary value apart. The less else speaks for a code, the more it takes."""
        if not self._is_rich:
            return self._range * (_VERY_FAR if self._has_levels and code > 0 else _FAR)
        if code > 0:
            return self._tail(code) if self.outer[code] > 1 else _FAR * self._range
        if self._others[0] < 0:
            return self._tail(code)
        spacing = float(np.diff(self._body[:_MANY_VALUES]).mean())
        return min(self._tail(code), _GAP_IN_SPACINGS * spacing)

    def is_customary_code(self, value: float) -> bool:
        if value not in self._customary or (value in _SHORT_CODES and self.outer[value] == 1):
            return False
        if self._gap(value) <= _GAP_IN_CODES * abs(value):
            return False
        if len(self._body) < 2:
            return value <= _PLAINLY_A_CODE or value >= _HUGE
        return self._gap(value) > self._needed_gap(value)

    def is_repeated_far_out(self, value: float) -> bool:
        can_tell = len(self._body) >= _FEWEST_FOR_A_RANGE and not self._has_levels
        return can_tell and self.outer[value] > 1 and self._gap(value) > _VERY_FAR * self._range

    def is_suspicious(self, value: float) -> bool:
        if len(self._body) < 2:
            return False
        distance = np.abs(self._body[[0, -1]] - value).min()
        if value in self._customary and distance > _GAP_IN_CODES * abs(value):
            return bool(distance > (self._tail(value) if self._is_rich else self._range))
        return self._is_rich and bool(distance > _FAR * self._range)


def _is_one_place(table: Array, rows: Mask, index: int) -> bool:
    """Whether another column stands still on these rows alone, as at a well or a station."""
    others = np.delete(table, index, axis=1)
    first = others[rows][0]
    stands_still = (others[rows] == first).all(axis=0)
    moves_elsewhere = 2 * (others[~rows] != first).sum(axis=0) > (~rows).sum()
    return any(not _is_customary(value) for value in first[stands_still & moves_elsewhere])


def _where(column: Column, holds: Mask) -> str:
    cells = holds[column.filled]
    first = int(cells.argmax())
    count = counted(int(cells.sum()), "cell")
    return f"in {count} of {column}, first on line {column.lines[first]}"


def find_codes(
    table: Array, index: int, column: Column, named: list[float] | None
) -> tuple[Mask, list[str]]:
    """The rows in which one column of `table` holds a code, and notes on them and on doubts."""
    values = table[:, index]
    coded = np.zeros(len(values), bool)
    notes: list[str] = []
    if named == []:
        return coded, notes
    for code in named or []:
        tolerance = _HUGE_TOLERANCE if abs(code) >= _HUGE else 0
        holds = np.isclose(values, code, rtol=tolerance, atol=0)
        if holds.any():
            notes.append(f"Took {code:.10g} for a missing value {_where(column, holds)}.")
        coded |= holds
    spread = _Spread(values[column.filled & ~coded])
    for value in spread.outer:
        holds = values == value
        is_repeated = spread.is_repeated_far_out(value) and not _is_one_place(table, holds, index)
        is_code = is_repeated or spread.is_customary_code(value)
        if is_code and named is None:
            coded |= holds
            notes.append(
                f"Took {value:.10g} for a missing-value code {_where(column, holds)}. "
                f"If it is data, {_KEEP_ALL}."
            )
        elif is_code or spread.is_suspicious(value):
            notes.append(
                f"Kept {value:.10g}, an outlier far from the rest, {_where(column, holds)}. "
                "If it stands for a missing value, name it in missing."
            )
    return coded, notes
