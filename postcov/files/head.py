"""The first lines of a text in one dialect: what each cell is, and where the rows seem to lie."""

import io
import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import accumulate, islice

from .columns import MISSING_WORDS
from .dialects import Dialect, is_comment
from .numerals import is_number
from .timestamps import is_timestamp

# Archives put hundreds of lines above a table. Of a very wide file, fewer lines are looked at.
_MOST_LINES = 1000
_FEWEST_LINES = 100
_MOST_CHARACTERS = 200_000
_MOST_CELLS = 300  # of a line: these show well enough what kind of line it is
_LONGEST_RECORD = 50  # lines. Beyond them, an open quote is taken for a stray one


def first_lines(text: str) -> list[str]:
    lines = list(islice(io.StringIO(text), _MOST_LINES))
    within = sum(size <= _MOST_CHARACTERS for size in accumulate(map(len, lines)))
    return lines[: max(within, _FEWEST_LINES)]


def is_value(cell: str) -> bool:
    return is_number(cell) or is_timestamp(cell)


@dataclass(frozen=True)
class Record:
    text: str
    cells: list[str]
    start: int  # the lines above it
    stop: int  # the lines up to its end

    @cached_property
    def is_comment(self) -> bool:
        return is_comment(self.text)

    @cached_property
    def values(self) -> set[int]:
        """The positions of its numbers and dates."""
        return {index for index, cell in enumerate(self.cells[:_MOST_CELLS]) if is_value(cell)}

    @cached_property
    def words(self) -> set[int]:
        """The positions of its text, other than NA and the like."""
        return {
            index
            for index, cell in enumerate(self.cells[:_MOST_CELLS])
            if index not in self.values
            and cell.lower() not in MISSING_WORDS
            and any(map(str.isalpha, cell))
        }


def _records(lines: list[str], dialect: Dialect) -> Iterator[Record]:
    """Those that are not blank. A stray quote in a title must not swallow the header."""
    start = 0
    while start < len(lines):
        following = iter(lines[start : start + _LONGEST_RECORD])
        next(dialect.records(following))
        stop = min(start + _LONGEST_RECORD, len(lines)) - len(list(following))
        if is_comment(lines[start]) or "".join(lines[start:stop]).count('"') % 2:
            stop = start + 1
        cells = dialect.split(*lines[start:stop])
        if any(cells):
            yield Record("".join(lines[start:stop]), cells, start, stop)
        start = stop


def _is_lump(cell: str) -> bool:
    """Whether it is several numbers, as the wrong delimiter leaves them."""
    parts = re.split(r"[\s;|]+", cell, maxsplit=_MOST_CELLS)[:_MOST_CELLS]
    return len(parts) > 1 and all(map(is_number, parts)) and not is_value(cell)


class Head:
    """The rows are taken to have the width at which the most numbers are found."""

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

    def _is_row(self, record: Record) -> bool:
        may_be_ragged = not self.dialect.is_spaced and len(record.cells) > 1
        has_width = len(record.cells) == self.width or may_be_ragged
        return has_width and bool(record.values & self.numeric) and not record.words & self.numeric

    @cached_property
    def filled_width(self) -> int:
        """The width without the columns that trailing delimiters add."""
        filled = (index for row in self.rows for index, cell in enumerate(row.cells) if cell)
        return max(filled, default=-1) + 1

    @cached_property
    def has_lumps(self) -> bool:
        return any(
            _is_lump(cell)
            for row in self.rows
            for index, cell in enumerate(row.cells[:_MOST_CELLS])
            if index not in row.values
        )

    @cached_property
    def has_row_names(self) -> bool:
        """Whether each row starts as R and pandas label one: in quotes, by a name or by a count."""
        labels = [row.cells[0] for row in self.rows]
        if all(row.text.startswith('"') for row in self.rows):
            return len(set(labels)) == len(labels)
        counts = [[str(first + index) for index in range(len(labels))] for first in (0, 1)]
        is_label = labels in counts or (0 not in self.numeric and len(set(labels)) == len(labels))
        return self.dialect.delimiter in " \t" and is_label
