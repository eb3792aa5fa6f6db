"""How lines are cut into cells, and where the rows seem to lie in the first lines of a text."""

import csv
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from ...errors import InputError
from .columns import MISSING_WORDS, SPREADSHEET_ERRORS, is_number
from .timestamps import is_timestamp

_COMMENT_MARKS = ("#", "%", "!", "//")
_DELIMITERS = {"comma": ",", "semicolon": ";", "tab": "\t", "\\t": "\t", "space": " "}
_DATE_AND_TIME = re.compile(r"(?<=\d[-/.]\d\d) (?=\d\d?:\d\d)|(?<=[/.]\d{4}) (?=\d\d?:\d\d)")
_MOST_CELLS = 300  # cells examined in a line, which show well enough what kind of line it is
_LONGEST_RECORD = 50  # lines. Beyond them, an open quote is taken for a stray one


def is_comment(line: str) -> bool:
    start = line.lstrip(" ")
    return start.startswith(_COMMENT_MARKS) and not start.startswith(SPREADSHEET_ERRORS)


def without_comment_mark(line: str) -> str:
    return line.lstrip(" ").lstrip("".join(_COMMENT_MARKS)) if is_comment(line) else line


def is_value(cell: str) -> bool:
    return is_number(cell) or is_timestamp(cell)


def is_count(cells: list[str]) -> bool:
    """Whether the cells count up from 0 or from 1."""
    return any(cells == [str(first + step) for step in range(len(cells))] for first in (0, 1))


@dataclass(frozen=True)
class Dialect:
    delimiter: str  # a space stands for any run of spaces and tabs
    joins_times: bool = False  # whether a time joins the date before it, in spite of the space

    @property
    def is_spaced(self) -> bool:
        return self.delimiter == " "

    def _tidy(self, line: str) -> str:
        line = line.replace("\t", " ").strip()
        return _DATE_AND_TIME.sub("T", line) if self.joins_times else line

    def reader(self, lines: Iterable[str]) -> Any:
        tidied = map(self._tidy, lines) if self.is_spaced else lines
        return csv.reader(tidied, delimiter=self.delimiter, skipinitialspace=True)

    def split(self, *lines: str) -> list[str]:
        return [cell.strip() for cell in next(self.reader(lines), [])]


def dialects(delimiter: str | None) -> list[Dialect]:
    """The dialects with this delimiter, or else all the usual ones, the most usual first."""
    usual = [*map(Dialect, ",;\t| "), Dialect(" ", joins_times=True)]
    if delimiter is None:
        return usual
    character = _DELIMITERS.get(delimiter, delimiter) if isinstance(delimiter, str) else ""
    if len(character) != 1 or character in '"\r\n':
        raise InputError(
            "delimiter must be one character, or 'comma', 'semicolon', 'tab' or 'space', "
            f"not {delimiter!r}."
        )
    return [dialect for dialect in usual if dialect.delimiter == character] or [Dialect(character)]


@dataclass(frozen=True)
class Record:
    text: str
    cells: list[str]
    start: int  # the number of lines above the record
    stop: int  # the number of lines up to the record's end

    @cached_property
    def is_comment(self) -> bool:
        return is_comment(self.text)

    @cached_property
    def values(self) -> set[int]:
        """The positions of the cells that hold numbers or dates."""
        return {index for index, cell in enumerate(self.cells[:_MOST_CELLS]) if is_value(cell)}

    @cached_property
    def words(self) -> set[int]:
        """The positions of the cells that hold text, other than NA and the like."""
        return {
            index
            for index, cell in enumerate(self.cells[:_MOST_CELLS])
            if index not in self.values
            and cell.lower() not in MISSING_WORDS
            and any(map(str.isalpha, cell))
        }


def _records(lines: list[str], dialect: Dialect) -> Iterator[Record]:
    """The records that are not blank. A stray quote in a title must not swallow the header."""
    start = 0
    while start < len(lines):
        reader = dialect.reader(lines[start : start + _LONGEST_RECORD])
        next(reader)
        stop = start + reader.line_num
        if is_comment(lines[start]) or "".join(lines[start:stop]).count('"') % 2:
            stop = start + 1
        cells = dialect.split(*lines[start:stop])
        if any(cells):
            yield Record("".join(lines[start:stop]), cells, start, stop)
        start = stop


def _is_lump(cell: str) -> bool:
    """Whether the cell holds several numbers, as the wrong delimiter leaves them."""
    parts = re.split(r"[\s;|]+", cell, maxsplit=_MOST_CELLS)[:_MOST_CELLS]
    return len(parts) > 1 and all(map(is_number, parts)) and not is_value(cell)


class Head:
    """A text's first lines, split by one dialect. Rows have the width that holds most numbers."""

    def __init__(self, lines: list[str], dialect: Dialect) -> None:
        self.lines = lines
        self.dialect = dialect
        self.records = list(_records(lines, dialect))
        self.uncommented = [record for record in self.records if not record.is_comment]
        with_values = [record for record in self.uncommented if record.values]
        by_width: Counter[int] = Counter()
        for record in with_values:
            by_width[len(record.cells)] += len(record.values)
        self.width = max(by_width, key=by_width.__getitem__, default=0)
        self.value_count = by_width[self.width]
        self.rows = [record for record in with_values if len(record.cells) == self.width]
        values = Counter(index for row in self.rows for index in row.values)
        words = Counter(index for row in self.rows for index in row.words)
        #: The positions of the columns that hold numbers or dates.
        self.numeric = {index for index in values if values[index] >= words[index]}
        self.first_row = next(filter(self._is_row, with_values), None)
        filled = (index for row in self.rows for index, cell in enumerate(row.cells) if cell)
        #: The width without the columns that trailing delimiters add.
        self.filled_width = max(filled, default=-1) + 1
        self.has_lumps = any(
            _is_lump(cell) for row in self.rows for cell in row.cells[:_MOST_CELLS]
        )

    def _is_row(self, record: Record) -> bool:
        may_be_ragged = not self.dialect.is_spaced and len(record.cells) > 1
        has_width = len(record.cells) == self.width or may_be_ragged
        return has_width and bool(record.values & self.numeric) and not record.words & self.numeric

    @cached_property
    def has_row_names(self) -> bool:
        """Whether each row starts as R and pandas label one: in quotes, by a name or by a count."""
        labels = [row.cells[0] for row in self.rows]
        are_distinct = len(set(labels)) == len(labels)
        if all(row.text.startswith('"') for row in self.rows):
            return are_distinct
        is_label = is_count(labels) or (are_distinct and 0 not in self.numeric)
        return self.dialect.delimiter in " \t" and is_label

    @cached_property
    def is_quoted_as_in_r(self) -> bool:
        """Whether the rows have names in quotes, and numbers without."""
        first = self.rows[0]
        is_bare = any(f'"{first.cells[index]}"' not in first.text for index in first.values)
        return is_bare and first.text.startswith('"') and self.has_row_names
