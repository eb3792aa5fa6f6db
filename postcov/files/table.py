"""Chosen columns of a reader's file as numbers, whatever its format."""

import os
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from numbers import Integral
from pathlib import Path
from typing import Any

import numpy as np

from .._base.arrays import Array, Indices
from .._base.inputs import as_choice
from ..errors import InputError, warn
from .codes import Missing, find_codes
from .columns import Column
from .dialects import cells_of_any_length, dialects
from .layout import Layout, find_layout
from .names import listed, quoted
from .names import split_names as split_names
from .numerals import to_numbers
from .rows import read_rows
from .texts import Text, read_texts
from .timestamps import ORDERS, holds_dates, possible_date_notes, to_days


@dataclass(frozen=True)
class Table:
    source: str  # the file's name
    names: list[str]  # as the file spells them, or their numbers
    values: Array  # (n, k), NaN where missing. Dates are days since 1970-01-01 UTC
    lines: Indices  # the line, or the sheet's row, of each row
    is_date: list[bool]
    coded_lines: Indices = field(default_factory=lambda: np.empty(0, np.intp))  # with a code

    def complete(self) -> "Table":
        """The table without the rows that miss a value. A warning counts them."""
        incomplete = np.isnan(self.values).any(axis=1)
        if incomplete.all():
            raise InputError(
                f"{self.source} has no row with a number in each of {listed(self.names)}. "
                "Choose other columns, or fill them. If they hold formulas, open the file in a "
                "spreadsheet and save it, which stores their values."
            )
        if incomplete.any():
            lines = self.lines[incomplete]
            coded = int(np.isin(lines, self.coded_lines).sum())
            counts = {
                "a missing-value code": coded,
                "an empty, NA or error cell": len(lines) - coded,
            }
            causes = " and ".join(f"{n:,} for {cause}" for cause, n in counts.items() if n)
            warn(
                f"Left out {len(lines):,} of {len(self.lines):,} rows of {self.source}: {causes}. "
                f"The first is on line {lines[0]}.",
                UserWarning,
            )
        return replace(self, values=self.values[~incomplete], lines=self.lines[~incomplete])


def _no_column(source: str, version: Text, layout: Layout, wanted: list[str]) -> InputError:
    unknown = [name for name in wanted if not layout.positions(name)]
    if layout.has_header:
        known = f"Its columns are {listed([name for name in layout.names if name])}."
    else:
        known = (
            f"No line above its rows has a name for each of its {len(layout.names)} columns. "
            "Give their numbers, from 1, or if the first row holds names, set header to True in "
            "Python, or to yes in the command."
        )
    if version.other_sheets:
        source = f"{source}, sheet {quoted(version.sheet)},"
        known += f" Nor do its other sheets have them all: {listed(version.other_sheets)}."
    return InputError(f"{source} has no column {listed(unknown)}. {known}")


def _find_table(
    source: str,
    versions: Iterator[Text],
    wanted: list[str],
    header: bool | None,
    units: bool | None,
    delimiter: str | None,
) -> tuple[Text, Layout]:
    """The first version that has the wanted columns, and numbers below them if any has."""
    for name, value in [("header", header), ("units", units)]:
        if not isinstance(value, bool | None):
            raise InputError(f"{name} must be True, False or None, not {value!r}.")
    best = None
    best_score = (-1, False)
    for version in versions:
        layout = find_layout(
            version.content, wanted, dialects("," if version.sheet else delimiter), header, units
        )
        if layout is None:
            continue
        score = (layout.count_found(wanted), bool(layout.head.rows))
        if score == (len(wanted), True):
            return version, layout
        if score > best_score:
            best = (version, layout)
            best_score = score
    if best is None:
        raise InputError(
            f"{source} is empty, or has bytes that are not text. Give a table, as text or as .xlsx."
        )
    if best_score[0] < len(wanted):
        raise _no_column(source, *best, wanted)
    return best


def _as_wanted(columns: Sequence[str | int]) -> list[str]:
    are_valid = [
        isinstance(column, str | Integral) and not isinstance(column, bool) and str(column).strip()
        for column in columns
    ]
    if not are_valid or not all(are_valid):
        raise InputError("Give each column by its name, or by its number from 1.")
    return [str(column) for column in columns]


def _positions(source: str, layout: Layout, wanted: list[str]) -> list[int]:
    positions = []
    for name in wanted:
        found = layout.positions(name)
        if len(found) > 1:
            numbers = listed([str(position + 1) for position in found])
            raise InputError(
                f"{source} has {len(found):,} columns named {quoted(name)}. "
                f"Rename them, or give the number of one: {numbers}."
            )
        positions.append(found[0])
    if len(set(positions)) < len(positions):
        raise InputError(
            f"inputs and target name a column twice: {listed(wanted)}. Name each once."
        )
    return positions


def _names(layout: Layout) -> list[str]:
    return [name or str(number) for number, name in enumerate(layout.names, 1)]


def _convert(
    columns: list[Column], lines: Indices, decimal: str | None, dates: str | None, missing: Missing
) -> tuple[Table, list[str]]:
    is_date = [holds_dates(column, dates) for column in columns]
    numeric = {index: column for index, column in enumerate(columns) if not is_date[index]}
    numbers = dict(zip(numeric, to_numbers(list(numeric.values()), decimal), strict=True))
    values = np.full((len(lines), len(columns)), np.nan)
    notes = []
    for index, column in enumerate(columns):
        if is_date[index]:
            values[column.filled, index], note = to_days(column, dates)
            notes.append(note)
        else:
            values[column.filled, index] = numbers[index]
            notes += possible_date_notes(column)
    coded = np.zeros(values.shape, bool)
    for index, column in numeric.items():
        coded[:, index], found = find_codes(values, index, column, missing.numbers)
        notes += found
    values[coded] = np.nan
    names = [column.name for column in columns]
    return Table(columns[0].source, names, values, lines, is_date, lines[coded.any(axis=1)]), notes


def read_table(
    path: str | os.PathLike[str],
    columns: Sequence[str | int],
    *,
    decimal: str | None = None,
    missing: Any = None,
    header: bool | None = None,
    units: bool | None = None,
    delimiter: str | None = None,
    dates: str | None = None,
    sheet: str | int | None = None,
) -> Table:
    """Every row of these columns, in order, complete or not. `read_csv` explains the options."""
    source = Path(path).name
    wanted = _as_wanted(columns)
    absent = Missing.of(missing)
    if decimal is not None:
        as_choice("decimal", decimal, [".", ","])
    if dates is not None:
        as_choice("dates", dates, ORDERS)
    with cells_of_any_length():
        versions = read_texts(Path(path), sheet, decimal)
        version, layout = _find_table(source, versions, wanted, header, units, delimiter)
        positions = _positions(source, layout, wanted)
        rows = read_rows(source, version.content, layout, positions)
    names = _names(layout)
    chosen = [
        Column.of(source, names[position], cells, rows.lines, absent.words)
        for position, cells in zip(positions, rows.cells, strict=True)
    ]
    table, value_notes = _convert(chosen, rows.lines, decimal, dates, absent)
    notes = [source + note for note in layout.notes] + rows.notes + value_notes
    if version.other_sheets:
        notes.insert(
            0,
            f"Read the sheet {quoted(version.sheet)} of {source}, and not "
            f"{listed(version.other_sheets)}. Set sheet to choose one.",
        )
    for note in notes:
        warn(note, UserWarning)
    return table


def column_names(
    path: str | os.PathLike[str],
    *,
    header: bool | None = None,
    delimiter: str | None = None,
    sheet: str | int | None = None,
) -> list[str]:
    """The names in the line that looks most like a header, or else the columns' numbers."""
    with cells_of_any_length():
        versions = read_texts(Path(path), sheet, None)
        _, layout = _find_table(Path(path).name, versions, [], header, None, delimiter)
    return [name for name in layout.names if name]
