"""Numbers such as −999 that stand for a missing value. Where one could be data, we ask."""

import re
from collections.abc import Iterable
from numbers import Real
from typing import Any

import numpy as np

from ..._base.arrays import Array, Indices, Mask
from ...errors import InputError
from .columns import Column
from .names import counted

# The digits of customary codes, as in −99.99, 9998, −8888 and −999.25, and the limits of integers.
_CUSTOMARY_DIGITS = re.compile("9+|9{3,}[78]|8{3,}|7{3,}|99925|3276[78]|65535|214748364[78]")
_HUGE = 1e20  # fills such as 1e31 and 9.97e36 have no customary digits
_HUGE_TOLERANCE = 1e-4  # nobody types all the digits of 3.4028235e38
_PRINTED_TOLERANCE = 1e-9  # a message gives a code to ten digits
_MOST_FILLS = 3  # more distinct huge values than this are data
_LEADING = (99, 88, 77, 32, 65, 21)  # the first two digits of the customary codes
_NEIGHBOURS = 10  # the nearest distinct values, which show what is usual around a suspect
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
    spellings = [np.format_float_positional(kind(size), trim="-") for kind in (float, np.float32)]
    return any(_CUSTOMARY_DIGITS.fullmatch(text.replace(".", "")) for text in spellings)


def _suspects(distinct: Array) -> Mask:
    """Which of the `distinct` values look like codes. Those under 99 are too often measured."""
    size = np.abs(distinct)
    is_huge = size >= _HUGE
    # Spelling out every value of a long column would be slow, and few have the right start.
    leading = np.floor(size / 10 ** np.floor(np.log10(size + 1e-9) - 1))
    may_be = (size >= 99) & ~is_huge & np.isin(leading, _LEADING)
    found = is_huge & (is_huge.sum() <= _MOST_FILLS)
    found[may_be] = list(map(_is_customary, distinct[may_be]))
    return found


def _is_unmistakable(value: float, others: Array) -> bool:
    """Whether a customary code is of another sign or another order of size than all the data."""
    if len(others) == 0:
        return False
    largest = np.abs(others).max()
    if value < 0:
        return bool(others.min() >= 0 or -value >= 10 * largest)
    return bool(value >= max(9999, 100 * largest) and largest < 1e10 and len(others) >= _NEIGHBOURS)


def _is_doubtful(value: float, count: int, others: Array, counts: Indices) -> bool:
    """Whether a suspect stands out from the distinct `others`, by its repeats or by its place."""
    if len(others) == 0:
        return value <= -999 or value >= 9999
    nearest = np.argsort(np.abs(others - value))[:_NEIGHBOURS]
    gap = abs(others[nearest[0]] - value)
    usual_step = np.ptp(others[nearest]) / max(len(nearest) - 1, 1)
    is_outside = not others[0] < value < others[-1]
    is_apart = is_outside and gap > 3 * usual_step and gap > abs(value) / 10
    is_piled_up = count > 2 * counts[nearest].max()
    return bool(is_piled_up or is_apart or (value <= -999 and gap > 1))


def _is_a_flag(distinct: Array, counts: Indices) -> bool:
    """Whether the lowest value may be a code of the file's own, such as −1 among concentrations."""
    if len(distinct) < 3 or distinct[0] > 0 or distinct[0] % 1 or counts[0] == 1:
        return False
    lowest, second, highest = distinct[[0, 1, -1]]
    is_piled_up = len(distinct) > 5 and counts[0] >= 2 * np.median(counts[1 : _NEIGHBOURS + 1])
    is_far = second - lowest > highest - second
    if is_piled_up:
        return bool(lowest < 0 <= distinct[2] or is_far)
    return bool(lowest <= -99 and second - lowest > 10 * (highest - second))


def _sorted_out(values: Array) -> tuple[list[float], list[float]]:
    """The codes that nobody could mistake, and the values that could be either."""
    distinct, counts = np.unique(values, return_counts=True)
    is_suspect = _suspects(distinct)
    data = distinct[~is_suspect], counts[~is_suspect]
    codes = []
    doubts = [data[0][0]] if _is_a_flag(*data) else []
    for value, count in zip(distinct[is_suspect], counts[is_suspect], strict=True):
        if _is_unmistakable(value, data[0]):
            codes.append(value)
        elif _is_doubtful(value, count, *data):
            doubts.append(value)
    return codes, doubts


def _as_setting(codes: list[float]) -> str:
    return ",".join(f"{code:.10g}" for code in dict.fromkeys(codes))


def detect_codes(columns: list[Column], numbers: list[Array]) -> list[list[float]]:
    """The codes in each column. A value that could be either is an error."""
    found = list(map(_sorted_out, numbers))
    certain = [code for codes, _ in found for code in codes]
    as_data = f"set it to {_as_setting(certain)}" if certain else _KEEP_ALL
    for column, values, (_, doubts) in zip(columns, numbers, found, strict=True):
        for value in doubts:
            column.refuse(
                values == value,
                "is ambiguous: it may be a value, or a code for a missing one. It is in "
                f"{counted(int(np.sum(values == value)), 'cell')}. If it is a code, set missing to "
                f"{_as_setting([*certain, *doubts])}. If it is a value, {as_data}.",
            )
    return [codes for codes, _ in found]


def find_codes(column: Column, values: Array, codes: list[float]) -> tuple[Mask, list[str]]:
    """Which of the column's `values` are among the `codes`, and a note on each code."""
    coded = np.zeros(len(values), bool)
    notes = []
    for code in codes:
        tolerance = _HUGE_TOLERANCE if abs(code) >= _HUGE else _PRINTED_TOLERANCE
        holds = np.isclose(values, code, rtol=tolerance, atol=0)
        if holds.any():
            where = f"{counted(int(holds.sum()), 'cell')} of {column}"
            notes.append(
                f"Took {code:.10g} for a missing-value code in {where}, first on line "
                f"{column.lines[holds.argmax()]}. If it is data, {_KEEP_ALL}."
            )
        coded |= holds
    return coded, notes
