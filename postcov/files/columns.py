"""A column of a file as text, without the cells that say that they are missing."""

from collections.abc import Collection
from dataclasses import dataclass
from itertools import compress

import numpy as np

from .._base.arrays import Indices, Mask
from ..errors import InputError
from .names import quoted

#: What a formula leaves in its cell when it fails, in English and in a few other languages.
SPREADSHEET_ERRORS = (
    *("#N/A", "#DIV/0!", "#VALUE!", "#REF!", "#NAME?", "#NUM!", "#NULL!", "#SPILL!", "#CALC!"),
    *("#ERROR!", "#NV", "#WERT!", "#BEZUG!", "#ZAHL!", "#VALEUR!", "#NOMBRE!", "#N/D"),
    *("#¡DIV/0!", "#¡VALOR!", "#¡REF!", "#¡NUM!", "Err:502"),
)
#: In lower case.
MISSING_WORDS = frozenset(
    ["", "na", "n/a", "<na>", "nan", "-nan", "nat", "null", "none"]
    + [error.lower() for error in SPREADSHEET_ERRORS]
)


@dataclass(frozen=True)
class Column:
    source: str
    name: str
    filled: Mask  # of all the rows
    cells: list[str]  # the filled ones
    lines: Indices  # of those

    @classmethod
    def of(
        cls, source: str, name: str, cells: list[str], lines: Indices, words: Collection[str]
    ) -> "Column":
        """`words`, in lower case, mark a missing cell as the usual ones do."""
        absent = MISSING_WORDS.union(words)
        filled = [cell.lower() not in absent for cell in cells]
        mask = np.array(filled, bool)
        return cls(source, name, mask, list(compress(cells, filled)), lines[mask])

    def __str__(self) -> str:
        return f"column {quoted(self.name)} of {self.source}"

    def fault(self, index: int, cause: str) -> InputError:
        place = f"{self.source}, line {self.lines[index]}, column {quoted(self.name)}"
        return InputError(f"{place}: {quoted(self.cells[index])} {cause}")
