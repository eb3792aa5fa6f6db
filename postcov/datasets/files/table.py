"""Chosen columns of a reader's file as numbers, whatever its format."""

import csv
import io
import os
from array import array
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from itertools import compress, islice
from numbers import Integral
from pathlib import Path
from typing import Any

import numpy as np

from ..._base.arrays import Array, Indices
from ..._base.inputs import as_choice, as_count
from ...errors import InputError, warn
from .codes import detect_codes, find_codes, named_codes
from .columns import MISSING_WORDS, Column, note_on_angles, to_numbers
from .head import dialects, is_comment, is_value, without_comment_mark
from .layout import Layout, find_layout
from .names import counted, listed, quoted
from .summaries import ask_about_summary, ends_with_totals, labelled_as_summary
from .texts import Text, not_a_table, read_texts
from .timestamps import ORDERS, holds_dates, to_days

_LONGEST_CELL = 2**31 - 1  # the most that the csv module takes on every system
_COMMENT_REMEDIES = {
    "Skipped": "To read one, remove its mark.",
    "Kept": "If one is a comment, delete it.",
}


@dataclass(frozen=True)
class Table:
    source: str  # the file's name
    names: list[str]  # as the file spells them, or their numbers
    values: Array  # (n, k), NaN where missing. Dates are days since 1970-01-01 UTC
    lines: Indices  # the line, or the sheet's row, of each row
    is_date: list[bool]
    coded_lines: Indices = field(default_factory=lambda: np.empty(0, np.intp))  # lines with a code
    labels: list[str] | None = None  # the text of one more column, if that was asked for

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


@contextmanager
def _cells_of_any_length() -> Iterator[None]:
    """Lift the csv module's limit on a cell's length, since the file's size is checked."""
    before = csv.field_size_limit(_LONGEST_CELL)
    try:
        yield
    finally:
        csv.field_size_limit(before)


def _find_table(
    source: str,
    texts: Iterator[Text],
    wanted: list[str],
    delimiter: str | None,
    header: bool | None,
    units: bool | None,
) -> tuple[Text, Layout]:
    """The first text with the most `wanted` columns, preferably over numbers, and its layout."""
    dialects(delimiter)  # for its error, though a sheet has no use for the option
    for name, value in [("header", header), ("units", units)]:
        if not isinstance(value, bool | None):
            raise InputError(f"{name} must be True, False or None, not {value!r}.")
    best = None
    best_score = (-1, False)
    for text in texts:
        layout = find_layout(text.content, wanted, "," if text.sheet else delimiter, header, units)
        if layout:
            score = (layout.count_found(wanted), bool(layout.head.rows))
            if score > best_score:
                best = (text, layout)
                best_score = score
            if score == (len(wanted), True):
                break
    if best is None:
        raise not_a_table(source)
    return best


def _no_column(source: str, text: Text, layout: Layout, unknown: list[str]) -> InputError:
    if layout.has_header:
        known = f"Its columns are {listed([name for name in layout.names if name])}."
    else:
        known = (
            f"No line above its rows has a name for each of its {len(layout.names)} columns. "
            "Give their numbers, from 1, or if the first row holds names, set header to True in "
            "Python, or to yes in the command."
        )
    if not "".join(layout.names).isascii():
        known += " If those names look garbled, save the file as UTF-8."
    if text.other_sheets:
        source = f"{source}, sheet {quoted(text.sheet)},"
        known += f" Nor do its other sheets have them all: {listed(text.other_sheets)}."
    return InputError(f"{source} has no column {listed(unknown)}. {known}")


def _positions(source: str, text: Text, layout: Layout, wanted: list[str]) -> list[int]:
    if unknown := [name for name in wanted if not layout.positions(name)]:
        raise _no_column(source, text, layout, unknown)
    positions = []
    for name in wanted:
        found = layout.positions(name)
        if len(found) > 1:
            numbers = listed([str(position + 1) for position in found])
            raise InputError(
                f"{source} has {len(found):,} columns named {quoted(name)}. "
                f"Rename them, or give the number of one: {numbers}."
            )
        positions += found
    if len(set(positions)) < len(positions):
        raise InputError(
            f"inputs and target name a column twice: {listed(wanted)}. Name each once."
        )
    return positions


def _to_width(record: list[str], layout: Layout, place: str) -> list[str]:
    """Fill a short record with empty cells, unless it is unknown which of them it lacks."""
    width = len(layout.names)
    dialect = layout.head.dialect
    expected = f"the header's {width}" if layout.has_header else f"the {width} of the other rows"
    if extra := " ".join(record[width:]).strip():
        held = "a space" if dialect.is_spaced else repr(dialect.delimiter)
        raise InputError(
            f"{place}: there are more cells than {expected}, and {quoted(extra)} is left over. If "
            f"it is a remark, delete it. If a cell holds {held}, quote that cell, or set delimiter."
        )
    if dialect.is_spaced and len(record) < width:
        raise InputError(
            f"{place}: there are fewer cells than {expected}, and spaces do not show which is "
            "missing. Write NA in its place, or start the line with # to skip it."
        )
    return record + [""] * (width - len(record))


def _refuse_end_of_table(record: list[str], numbers: list[str], place: str) -> None:
    """Raise if a line after a blank one holds only text, even where `numbers` should be."""
    if any(numbers) and not any(is_value(cell.strip()) for cell in record):
        raise InputError(
            f"{place}: the table seems to end above {quoted(','.join(record))}, where a legend or "
            "another table starts. Delete the lines from there on, or save each table as a file."
        )


def _fate_of_comment(comment: str, number: int, layout: Layout) -> str | None:
    """The fate of a comment that could be a row, "Kept" or "Skipped". None for a plain comment."""
    cells = layout.head.dialect.split(comment)
    if len(cells) not in (layout.head.width, len(layout.names)):
        return None
    has_values = any(map(is_value, cells[1:]))
    if has_values and 0 not in layout.head.numeric:  # it starts with a label, such as #12
        return "Kept"
    may_be_units = number == layout.start + 1
    is_doubtful = has_values or may_be_units or is_value(without_comment_mark(cells[0]))
    return "Skipped" if is_doubtful else None


def _read_rows(
    source: str, text: str, layout: Layout, positions: list[int], absent: set[str]
) -> tuple[list[list[str]], Indices, list[str]]:
    """The cells by column, the line on which each row starts, and notes on doubtful comments.

    `absent` holds the words for a missing value, in lower case.
    We avoid pandas, which gives no line numbers, and drops a row's surplus cell.
    """
    doubtful: dict[str, list[int]] = {verb: [] for verb in _COMMENT_REMEDIES}
    start = 0  # the line on which the open record began, and 0 between records

    def uncommented() -> Iterator[str]:
        nonlocal start
        for number, line in islice(enumerate(io.StringIO(text), 1), layout.start, None):
            if not start and is_comment(line):
                if verb := _fate_of_comment(line, number, layout):
                    doubtful[verb].append(number)
                if verb != "Kept":
                    continue
            start = start or number
            yield line
        if start:
            raise InputError(f"{source}, line {start}: a quote is never closed. Close it.")

    starts = array("q")
    cells: list[str] = []
    follows_blank = False
    for record in layout.head.dialect.reader(uncommented()):
        is_blank = not "".join(record).strip()
        if not is_blank:
            if follows_blank and starts:
                chosen = [record[index].strip() for index in positions if index < len(record)]
                words = [cell for cell in chosen if cell.lower() not in absent]
                _refuse_end_of_table(
                    record, words + record[len(layout.names) :], f"{source}, line {start}"
                )
            if len(record) != len(layout.names):
                record = _to_width(record, layout, f"{source}, line {start}")
            starts.append(start)
            for position in positions:
                cells.append(record[position].strip())
        start = 0
        follows_blank = is_blank
    notes = [
        f"{verb} {counted(len(lines), 'line')} of {source} with a comment's mark and a row's "
        f"width, first on line {lines[0]}. {_COMMENT_REMEDIES[verb]}"
        for verb, lines in doubtful.items()
        if lines
    ]
    by_column = [cells[index :: len(positions)] for index in range(len(positions))]
    return by_column, np.array(starts, np.intp), notes


def _convert(
    columns: list[Column],
    lines: Indices,
    delimiter: str,
    decimal: str | None,
    dates: str | None,
    first_year: int | None,
    codes: list[float] | None,
) -> tuple[Table, list[str]]:
    is_date = [holds_dates(column, dates) for column in columns]
    numeric = [column for column, dated in zip(columns, is_date, strict=True) if not dated]
    numbers = to_numbers(numeric, decimal, delimiter)
    by_column = detect_codes(numeric, numbers) if codes is None else [codes] * len(numeric)
    values = np.full((len(lines), len(columns)), np.nan)
    coded_lines = []
    notes = []
    for index, column in enumerate(columns):
        if is_date[index]:
            values[column.filled, index], note = to_days(column, dates, first_year)
            notes.append(note)
            continue
        own = numbers.pop(0)
        is_code, code_notes = find_codes(column, own, by_column.pop(0))
        values[column.filled, index] = np.where(is_code, np.nan, own)
        coded_lines += column.lines[is_code].tolist()
        notes += note_on_angles(column, own) + code_notes
    names = [column.name for column in columns]
    return Table(columns[0].source, names, values, lines, is_date, np.array(coded_lines)), notes


def _without_summaries(
    source: str, text: str, cells: list[list[str]], lines: Indices, summaries: str | None
) -> tuple[list[list[str]], Indices]:
    """The rows, less those that are labelled as summaries if the reader says to skip them."""
    is_summary = labelled_as_summary(text, lines)
    if summaries == "keep" or not is_summary.any():
        return cells, lines
    # A row with an empty cell is left out in any case, so there is nothing to ask about it.
    complete = [row for row in np.flatnonzero(is_summary) if all(own[row] for own in cells)]
    if summaries is None and complete:
        line = lines[complete[0]]
        row = text.split("\n")[line - 1]
        raise ask_about_summary(source, line, f"it reads {quoted(row)}")
    return [list(compress(own, ~is_summary)) for own in cells], lines[~is_summary]


def _is_name_or_number(column: Any) -> bool:
    is_valid = isinstance(column, str | Integral) and not isinstance(column, bool)
    return is_valid and bool(str(column).strip())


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
    first_year: int | None = None,
    summaries: str | None = None,
    label: str | None = None,
) -> Table:
    """Every row of these columns, in order, complete or not. `read_csv` explains the options."""
    if len(columns) == 0 or not all(map(_is_name_or_number, columns)):
        raise InputError("Give each column by its name, or by its number from 1.")
    codes, missing_words = named_codes(missing)
    if decimal is not None:
        as_choice("decimal", decimal, [".", ","])
    if dates is not None:
        as_choice("dates", dates, [*ORDERS, "none"])
    if first_year is not None and not 1700 <= as_count("first_year", first_year) <= 2100:
        raise InputError(f"first_year must be from 1700 to 2100, not {first_year}.")
    if summaries is not None:
        as_choice("summaries", summaries, ["skip", "keep"])
    source = Path(path).name
    wanted = [str(column) for column in columns]
    texts = read_texts(Path(path), sheet, decimal)
    with _cells_of_any_length():
        text, layout = _find_table(source, texts, wanted, delimiter, header, units)
        positions = _positions(source, text, layout, wanted)
        labelled = _positions(source, text, layout, [label]) if label else []
        absent = MISSING_WORDS.union(missing_words)
        read = positions + labelled
        cells, lines, row_notes = _read_rows(source, text.content, layout, read, absent)
    cells, lines = _without_summaries(source, text.content, cells, lines, summaries)
    labels = cells.pop() if label else None
    chosen = [
        Column(source, layout.names[position] or str(position + 1), own, lines, missing_words)
        for position, own in zip(positions, cells, strict=True)
    ]
    delimiter = layout.head.dialect.delimiter
    table, value_notes = _convert(chosen, lines, delimiter, decimal, dates, first_year, codes)
    if summaries != "keep" and ends_with_totals(table.values):
        if summaries is None:
            raise ask_about_summary(source, lines[-1], "it equals the sum of the rows above it")
        table = replace(table, values=table.values[:-1], lines=lines[:-1])
        labels = labels and labels[:-1]
    if text.other_sheets:
        warn(
            f"Read the sheet {quoted(text.sheet)} of {source}, and not "
            f"{listed(text.other_sheets)}. Set sheet to choose one.",
            UserWarning,
        )
    for note in [source + note for note in layout.notes] + row_notes + value_notes:
        warn(note, UserWarning)
    return replace(table, labels=labels)


def column_names(
    path: str | os.PathLike[str],
    *,
    header: bool | None = None,
    delimiter: str | None = None,
    sheet: str | int | None = None,
) -> list[str]:
    """The names in the line that looks most like a header, or else the columns' numbers."""
    texts = read_texts(Path(path), sheet, None)
    with _cells_of_any_length():
        _, layout = _find_table(Path(path).name, texts, [], delimiter, header=header, units=None)
    return [name for name in layout.names if name]
