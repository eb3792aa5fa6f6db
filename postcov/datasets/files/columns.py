"""A column of a file as text, and its numbers, whether written 1,234.5, 1.234,5 or 51°30′N."""

import re
from contextlib import suppress
from itertools import compress

import numpy as np

from ..._base.arrays import Array, Indices, Mask
from ...errors import InputError
from .names import quoted

#: What a formula leaves in its cell when it fails, in English and in a few other languages.
SPREADSHEET_ERRORS = (
    *("#N/A", "#DIV/0!", "#VALUE!", "#REF!", "#NAME?", "#NUM!", "#NULL!", "#SPILL!", "#CALC!"),
    *("#ERROR!", "#NV", "#WERT!", "#BEZUG!", "#ZAHL!", "#VALEUR!", "#NOMBRE!", "#N/D"),
    *("#¡DIV/0!", "#¡VALOR!", "#¡REF!", "#¡NUM!", "Err:502"),
)
#: The words that stand for a missing value, in lower case.
MISSING_WORDS = {"", "na", "n/a", "<na>", "nan", "-nan", "nat", "null", "none"}
MISSING_WORDS.update(map(str.lower, SPREADSHEET_ERRORS))

_SPACERS = " '’\N{NO-BREAK SPACE}\N{NARROW NO-BREAK SPACE}\N{THIN SPACE}"
_OTHER_MARK = {".": ",", ",": "."}
# Degrees, and perhaps minutes and seconds, with a hemisphere on either side or with a sign.
_ANGLE = re.compile(
    r"(?=.*[NSEW°º˚])(?P<before>[NSEW+−-]?) ?(?P<degrees>[0-9]{1,3}(?:[.,][0-9]+)?)"
    r"(?:(?: ?[°º˚] ?|[ :-])(?P<minutes>[0-5]?[0-9](?:[.,][0-9]+)?)"
    r"(?:(?: ?['′’] ?|[ :-])(?P<seconds>(?:[0-5]?[0-9]|60)(?:[.,][0-9]+)?))?)?"
    r" ?(?:[°º˚'′’\"″”]|''|′′)? ?(?P<after>[NSEW]?)"
)
DOTTED_TIME = "If it holds a time, write that with colons, as in 09:30:00."
_CENSORED = (
    "is a limit, not a number. Leaving such rows out biases the result {}. "
    "Put a number in its place, such as {}."
)
# Why a cell is not a number, by the first pattern that fits the cell.
_CAUSES = {
    r"(?i)[<≤].*|n\.?d\.?|bdl|lo[dq]": _CENSORED.format("upwards", "half the limit"),
    r"[>≥].*": _CENSORED.format("downwards", "the limit"),
    r".*\b\d\d?\.\d\d\.\d\d": f"is not a number. {DOTTED_TIME}",
    r"(?:1[89]|20)\d{6}[ :_-]\d{2,6}": "is not a date that we read. Write it as 2023-01-05 09:30.",
    r".*[°º˚] ?\d.*|[\d.]+[NS]": "is not a number, nor an angle such as 51°10′30″N or 51.175N.",
    r"\D*": "is not a number. If it stands for a missing value, name it in missing, or correct it.",
    r"(?s).*": "is not a number. Correct it, so that the cell holds a number and nothing else.",
}


class Column:
    """A column of a file: its filled cells, and their lines. `missing_words` are in lower case."""

    def __init__(
        self, source: str, name: str, cells: list[str], lines: Indices, missing_words: list[str]
    ) -> None:
        absent = MISSING_WORDS.union(missing_words)
        self.source = source
        self.name = name
        self.filled = np.array([cell.lower() not in absent for cell in cells], bool)
        self.cells = list(compress(cells, self.filled))
        self.lines = lines[self.filled]

    def __str__(self) -> str:
        return f"column {quoted(self.name)} of {self.source}"

    def refuse(self, faulty: Mask, cause: str) -> None:
        """Raise an error for the first faulty cell, if there is one."""
        if faulty.any():
            first = faulty.argmax()
            place = f"{self.source}, line {self.lines[first]}, column {quoted(self.name)}"
            raise InputError(f"{place}: {quoted(self.cells[first])} {cause}")


def _number_pattern(mark: str) -> re.Pattern[str]:
    group = f"[{_OTHER_MARK[mark]}{_SPACERS}]"
    whole = f"(?:[0-9]++|[1-9][0-9]{{0,2}}(?:{group}[0-9]{{3}})++)"
    exponent = "[eEdD][+-]?[0-9]++"  # Fortran writes a D
    return re.compile(
        f"[+\N{MINUS SIGN}-]?(?:{whole}(?:[{mark}][0-9]*+)?|[{mark}][0-9]++)(?:{exponent})?"
    )


_NUMBER = {mark: _number_pattern(mark) for mark in ".,"}


def is_number(cell: str) -> bool:
    is_angle = not cell.isalnum() and _ANGLE.fullmatch(cell)  # W1 is more often a column's name
    return bool(is_angle) or any(pattern.fullmatch(cell) for pattern in _NUMBER.values())


def _degrees(cell: str, mark: str) -> float:
    """An angle, negative to the south and the west, or NaN."""
    angle = _ANGLE.fullmatch(cell)
    if not angle or _OTHER_MARK[mark] in cell or (angle["before"] and angle["after"]):
        return np.nan
    parts = [part for part in angle.group("degrees", "minutes", "seconds") if part]
    size = sum(float(part.replace(mark, ".")) / 60**place for place, part in enumerate(parts))
    side = angle["before"] or angle["after"] or "+"
    if size > (90 if side in "NS" else 360) or mark in "".join(parts[:-1]):
        return np.nan
    return -size if side in "SW−-" else size


def note_on_angles(column: Column, values: Array) -> list[str]:
    """A note if the column holds angles. A mix with plain numbers is refused: 5 W may be watts."""
    if not re.search("[NSEW°º˚]", "".join(column.cells)):
        return []
    is_angle = np.array([bool(_ANGLE.fullmatch(cell)) for cell in column.cells])
    if not is_angle.any():
        return []
    if values[~is_angle].any():
        column.refuse(is_angle, "is an angle among plain numbers. Write all of them in one way.")
    lowest = f"{quoted(column.cells[values.argmin()])} is {values.min():.6g}"
    return [f"Read {column} as degrees, negative to the south and west: {lowest}."]


def _read(cells: list[str], mark: str) -> Array:
    """Each cell's value if `mark` is the decimal mark, or NaN."""
    # Most columns are plain, and need no pattern for each cell.
    if re.fullmatch(f"[0-9eE{mark}+-]*", "".join(cells)):
        with suppress(ValueError):
            return np.array([cell.replace(mark, ".") for cell in cells], float)
    is_valid = _NUMBER[mark].fullmatch
    plain = str.maketrans(f"{mark}dD\N{MINUS SIGN}", ".ee-", _OTHER_MARK[mark] + _SPACERS)
    return np.array(
        [float(cell.translate(plain)) if is_valid(cell) else _degrees(cell, mark) for cell in cells]
    )


def _needing(mark: str, by_mark: dict[str, Array]) -> Mask:
    """The cells that are numbers with this decimal mark only."""
    return ~np.isnan(by_mark[mark]) & np.isnan(by_mark[_OTHER_MARK[mark]])


def _ambiguous(
    column: Column, mark: str, by_mark: dict[str, Array], delimiter: str, is_shown: bool
) -> Mask:
    """The cells such as 1,234 or 1.200 whose meaning nothing settles.

    `is_shown` says whether some cell of the table proves that `mark` is the decimal mark.
    """
    grouped = np.array([_OTHER_MARK[mark] in cell for cell in column.cells], bool)
    if grouped.any():  # only another cell of the column can show grouping beyond doubt
        return grouped & ~(grouped & _needing(mark, by_mark)).any()
    if is_shown or delimiter == ",":
        return grouped
    # Semicolons go with decimal commas. And a program that wrote 1.200 would write 950 as 950.000.
    is_marked = by_mark["."] != by_mark[","]
    return is_marked & (delimiter == ";" or not is_marked.all())


def to_numbers(columns: list[Column], decimal: str | None, delimiter: str) -> list[Array]:
    """The values of each column's cells. The columns settle each other's decimal mark."""
    readings = [{mark: _read(column.cells, mark) for mark in ".,"} for column in columns]
    needed = {mark for mark in ".," for by_mark in readings if _needing(mark, by_mark).any()}
    usual_mark = "," if needed == {","} else "."
    numbers = []
    for column, by_mark in zip(columns, readings, strict=True):
        votes = {mark: _needing(mark, by_mark).sum() for mark in ".,"}
        mark = decimal or (max(votes, key=votes.__getitem__) if any(votes.values()) else usual_mark)
        unread = ~np.isfinite(by_mark["."]) & ~np.isfinite(by_mark[","])
        if len(unread) > 1 and unread.all() and not re.search("[0-9]", column.cells[0][:1]):
            column.refuse(unread, "is text, like the rest of this column. Choose another column.")
        for form, cause in _CAUSES.items():
            if unread.any() and re.fullmatch(form, column.cells[unread.argmax()]):
                column.refuse(unread, cause)
        column.refuse(
            ~np.isfinite(by_mark[mark]),
            f"is not a number with the decimal mark {mark!r}, which this column takes. "
            "Write all of its numbers in one way.",
        )
        if decimal is None:
            column.refuse(
                _ambiguous(column, mark, by_mark, delimiter, is_shown=mark in needed),
                "is ambiguous: its mark may be a decimal mark or may separate thousands. "
                "Set decimal to '.' or ','.",
            )
        numbers.append(by_mark[mark])
    return numbers
