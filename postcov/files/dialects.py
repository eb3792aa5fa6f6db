"""The ways in which a line of text is cut into cells."""

import csv
import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass

from ..errors import InputError
from .columns import SPREADSHEET_ERRORS

COMMENT_MARKS = ("#", "%", "!", "//")
_BY_WORD = {"comma": ",", "semicolon": ";", "tab": "\t", "\\t": "\t", "space": " "}
_DATE_AND_TIME = re.compile(r"(?<=\d[-/.]\d\d) (?=\d\d?:\d\d)|(?<=[/.]\d{4}) (?=\d\d?:\d\d)")
_LONGEST_CELL = 2**31 - 1  # the most that the csv module takes on every system


def is_comment(line: str) -> bool:
    start = line.lstrip(" ")
    return start.startswith(COMMENT_MARKS) and not start.startswith(SPREADSHEET_ERRORS)


def without_comment_mark(line: str) -> str:
    return line.lstrip(" ").lstrip("".join(COMMENT_MARKS)) if is_comment(line) else line


@contextmanager
def cells_of_any_length() -> Iterator[None]:
    """Lift the csv module's limit, since the file's size has been checked."""
    before = csv.field_size_limit(_LONGEST_CELL)
    try:
        yield
    finally:
        csv.field_size_limit(before)


@dataclass(frozen=True)
class Dialect:
    delimiter: str  # a space stands for any run of spaces and tabs
    joins_times: bool = False  # to the date before them, in spite of the space

    @property
    def is_spaced(self) -> bool:
        return self.delimiter == " "

    def _tidy(self, line: str) -> str:
        line = line.replace("\t", " ").strip()
        return _DATE_AND_TIME.sub("T", line) if self.joins_times else line

    def records(self, lines: Iterable[str]) -> Iterator[list[str]]:
        """The cells of each record. It takes no more of `lines` than the record needs."""
        tidied = map(self._tidy, lines) if self.is_spaced else lines
        return csv.reader(tidied, delimiter=self.delimiter, skipinitialspace=True)

    def split(self, *lines: str) -> list[str]:
        return [cell.strip() for cell in next(self.records(lines), [])]


_DIALECTS = [*map(Dialect, ",;\t| "), Dialect(" ", joins_times=True)]


def dialects(delimiter: str | None) -> list[Dialect]:
    """Those with this delimiter, or else all the usual ones, the most usual first."""
    if delimiter is None:
        return _DIALECTS
    character = _BY_WORD.get(delimiter, delimiter) if isinstance(delimiter, str) else ""
    if len(character) != 1 or character in '"\r\n':
        raise InputError(
            "delimiter must be one character, or 'comma', 'semicolon', 'tab' or 'space', "
            f"not {delimiter!r}."
        )
    return [usual for usual in _DIALECTS if usual.delimiter == character] or [Dialect(character)]
