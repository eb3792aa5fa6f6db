"""The cells of some columns in every row of a text, with the line on which each row starts."""

import io
from array import array
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice

import numpy as np

from .._base.arrays import Indices
from ..errors import InputError
from .dialects import is_comment, without_comment_mark
from .head import is_value
from .layout import Layout
from .names import counted


@dataclass(frozen=True)
class Rows:
    cells: list[list[str]]  # by column
    lines: Indices
    notes: list[str]


class _Lines:
    """Hands the parser its lines, without the comments between records."""

    def __init__(self, source: str, text: str, layout: Layout) -> None:
        self._source = source
        self._text = text
        self._layout = layout
        #: The line on which the parser's record began. Its user clears it after each record.
        self.record_start = 0
        #: Lines that start like a comment, but are as wide as a row.
        self.skipped: list[int] = []
        self.kept: list[int] = []

    def _is_row_after_all(self, number: int, line: str) -> bool:
        head = self._layout.head
        cells = head.dialect.split(line)
        if len(cells) not in (head.width, len(self._layout.names)):
            return False
        has_values = any(map(is_value, cells[1:]))
        if has_values and 0 not in head.numeric:  # it starts with a label, such as #12
            self.kept.append(number)
            return True
        may_be_units = number == self._layout.start + 1
        if has_values or may_be_units or is_value(without_comment_mark(cells[0])):
            self.skipped.append(number)
        return False

    def __iter__(self) -> Iterator[str]:
        numbered = enumerate(io.StringIO(self._text), 1)
        for number, line in islice(numbered, self._layout.start, None):
            if not self.record_start:
                if is_comment(line) and not self._is_row_after_all(number, line):
                    continue
                self.record_start = number
            yield line
        if self.record_start:
            raise InputError(
                f"{self._source}, line {self.record_start}: a quote is never closed. Close it."
            )

    def notes(self) -> list[str]:
        doubts = [
            (self.skipped, "Skipped", "To read one, remove its mark."),
            (self.kept, "Kept", "If one is a comment, delete it."),
        ]
        return [
            f"{verb} {counted(len(lines), 'line')} of {self._source} with a comment's mark and a "
            f"row's width, first on line {lines[0]}. {remedy}"
            for lines, verb, remedy in doubts
            if lines
        ]


def _to_width(record: list[str], layout: Layout, place: str) -> list[str]:
    """Fill a short record with empty cells, unless it is unknown which of them it lacks."""
    width = len(layout.names)
    dialect = layout.head.dialect
    expected = f"the header's {width}" if layout.has_header else f"the {width} of the other rows"
    if "".join(record[width:]).strip():
        held = "a space" if dialect.is_spaced else repr(dialect.delimiter)
        raise InputError(
            f"{place}: there are more cells than {expected}. "
            f"Put quotes around a cell that holds {held}, or set delimiter."
        )
    if dialect.is_spaced and len(record) < width:
        raise InputError(
            f"{place}: there are fewer cells than {expected}, and spaces do not show which is "
            "missing. Write NA in its place, or start the line with # to skip it."
        )
    return record + [""] * (width - len(record))


def read_rows(source: str, text: str, layout: Layout, positions: list[int]) -> Rows:
    """Blank rows and comments are skipped."""
    lines = _Lines(source, text, layout)
    width = len(layout.names)
    starts = array("q")
    cells: list[str] = []
    for record in layout.head.dialect.records(lines):
        if "".join(record).strip():
            if len(record) != width:
                record = _to_width(record, layout, f"{source}, line {lines.record_start}")
            starts.append(lines.record_start)
            for position in positions:
                cells.append(record[position].strip())
        lines.record_start = 0
    by_column = [cells[index :: len(positions)] for index in range(len(positions))]
    return Rows(by_column, np.array(starts, np.intp), lines.notes())
