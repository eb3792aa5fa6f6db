"""The sheets of an .xlsx workbook as CSV text, with one line for each row."""

import csv
import io
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from ..errors import InputError
from .names import by_name, by_number, listed, quoted
from .unpacking import require_room

_ROWS_PER_CHECK = 100  # of the memory: a few bytes of a sheet can stand for a very wide row


@contextmanager
def _explained(name: str) -> Iterator[None]:
    try:
        with warnings.catch_warnings(action="ignore"):  # about styles, which do not matter here
            yield
    except (InputError, MemoryError):
        raise
    except Exception as error:  # openpyxl has no one class for a malformed file
        raise InputError(
            f"{name} is a damaged workbook, or another kind of document. Save it as CSV."
        ) from error


def _as_text(value: Any, decimal: str) -> str:
    if isinstance(value, float):
        return repr(value).replace(".", decimal)
    return "" if value is None else " ".join(str(value).splitlines())


class Workbook:
    """A workbook, with the values that its formulas had when it was saved."""

    def __init__(self, raw: bytes, name: str) -> None:
        import openpyxl

        self._name = name
        with _explained(name):
            self._book = openpyxl.load_workbook(
                io.BytesIO(raw), read_only=True, data_only=True, keep_links=False
            )
        self.titles: list[str] = [sheet.title for sheet in self._book.worksheets]

    def choices(self, sheet: str | int | None) -> list[str]:
        """The sheet with this name or number. Without one, all of them, the hidden ones last."""
        if sheet is None:
            return sorted(self.titles, key=lambda title: self._book[title].sheet_state != "visible")
        found = by_name(str(sheet), self.titles) or by_number(str(sheet), len(self.titles))
        if not found:
            raise InputError(
                f"{self._name} has no sheet {quoted(str(sheet))}. Set sheet to one of "
                f"{listed(self.titles)}, or to its number from 1."
            )
        return [self.titles[found[0]]]

    def text(self, title: str, decimal: str) -> str:
        """Numbers get the `decimal` mark with which the cells of text will be read."""
        sheet = self._book[title]
        sheet.reset_dimensions()  # some programs declare a wrong size
        output = io.StringIO()
        writer = csv.writer(output, lineterminator="\n")
        with _explained(self._name):
            for number, row in enumerate(sheet.iter_rows(values_only=True)):
                writer.writerow([_as_text(value, decimal) for value in row])
                if number % _ROWS_PER_CHECK == 0:
                    require_room(output.tell(), f"the cells of {self._name}")
        return output.getvalue()
