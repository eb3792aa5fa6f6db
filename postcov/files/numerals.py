"""Columns of text to numbers, whether they were written 1,234.5 or 1.234,5."""

import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from .._base.arrays import Array, Mask
from .columns import Column

_SPACERS = " '’\N{NO-BREAK SPACE}\N{NARROW NO-BREAK SPACE}\N{THIN SPACE}"
_OTHER_MARK = {".": ",", ",": "."}


def _pattern(mark: str) -> re.Pattern[str]:
    group = f"[{_OTHER_MARK[mark]}{_SPACERS}]"
    whole = f"(?:[0-9]++|[1-9][0-9]{{0,2}}(?:{group}[0-9]{{3}})++)"
    exponent = "[eEdD][+-]?[0-9]++"  # Fortran writes a D
    return re.compile(
        f"[+\N{MINUS SIGN}-]?(?:{whole}(?:[{mark}][0-9]*+)?|[{mark}][0-9]++)(?:{exponent})?"
    )


_NUMBER = {mark: _pattern(mark) for mark in ".,"}
_TO_PYTHON = {
    mark: str.maketrans(f"{mark}dD\N{MINUS SIGN}", ".ee-", other + _SPACERS)
    for mark, other in _OTHER_MARK.items()
}


def is_number(cell: str) -> bool:
    return any(pattern.fullmatch(cell) for pattern in _NUMBER.values())


def _read(cells: list[str], mark: str) -> Array:
    """Each cell's value if `mark` is the decimal mark, or NaN."""
    # Most columns are plain, and need no pattern for each cell.
    if re.fullmatch(f"[0-9eE{mark}+-]*", "".join(cells)):
        with suppress(ValueError):
            return np.array([cell.replace(mark, ".") for cell in cells], float)
    is_valid = _NUMBER[mark].fullmatch
    table = _TO_PYTHON[mark]
    return np.array([float(cell.translate(table)) if is_valid(cell) else np.nan for cell in cells])


@dataclass(frozen=True)
class _Readings:
    column: Column
    values: dict[str, Array]  # by decimal mark

    def only_with(self, mark: str) -> Mask:
        return ~np.isnan(self.values[mark]) & np.isnan(self.values[_OTHER_MARK[mark]])

    def holding(self, character: str) -> Mask:
        return np.array([character in cell for cell in self.column.cells], bool)


def _likeliest_mark(readings: _Readings, in_file: set[str]) -> str:
    """The mark that more of the column's cells need, or else the one that the whole file does."""
    votes = {mark: readings.only_with(mark).sum() for mark in ".,"}
    if any(votes.values()):
        return max(".,", key=votes.__getitem__)
    return "," if in_file == {","} else "."


def _faults(readings: _Readings, mark: str, is_guess: bool) -> Iterator[tuple[Mask, str]]:
    """The cells that are wrong in each way, with the words for it."""
    yield (
        ~np.isfinite(readings.values["."]) & ~np.isfinite(readings.values[","]),
        "is not a number. Correct it, or empty the cell to leave the row out.",
    )
    yield (
        ~np.isfinite(readings.values[mark]),
        f"is not a number with the decimal mark {mark!r}, which this column takes. "
        "Write all of its numbers in one way.",
    )
    # 1,234 may be grouped only if another cell of the column shows grouping beyond doubt.
    grouped = readings.holding(_OTHER_MARK[mark])
    if is_guess and not (grouped & readings.only_with(mark)).any():
        yield (
            grouped,
            "is ambiguous: its mark may be a decimal mark or may separate thousands. "
            "Set decimal to '.' or ','.",
        )


def to_numbers(columns: list[Column], decimal: str | None) -> list[Array]:
    """The values of each column's filled cells. The columns settle each other's decimal mark."""
    parsed = [
        _Readings(column, {mark: _read(column.cells, mark) for mark in ".,"}) for column in columns
    ]
    in_file = {mark for mark in ".," for readings in parsed if readings.only_with(mark).any()}
    numbers = []
    for readings in parsed:
        mark = decimal or _likeliest_mark(readings, in_file)
        for bad, cause in _faults(readings, mark, is_guess=decimal is None):
            if bad.any():
                raise readings.column.fault(int(bad.argmax()), cause)
        numbers.append(readings.values[mark])
    return numbers
