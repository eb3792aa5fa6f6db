"""The names of columns: how they are typed, matched and quoted in a message."""

import csv
import re
import unicodedata
from collections.abc import Sequence

from ...errors import InputError

# A message should fit on a few lines, whatever the file holds.
_LONGEST_QUOTED = 60  # characters
_MOST_LISTED = 30
_ORDINAL = re.compile(r"\s*[0-9]{1,9}\s*")


def quoted(text: str) -> str:
    """The text in quotes, cut short if it is long."""
    return repr(text if len(text) <= _LONGEST_QUOTED else text[:_LONGEST_QUOTED] + "…")


def listed(names: Sequence[str]) -> str:
    """The first names in quotes, and a count of the rest."""
    shown = ", ".join(map(quoted, names[:_MOST_LISTED]))
    rest = len(names) - _MOST_LISTED
    return f"{shown} and {rest:,} more" if rest > 0 else shown


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def split_names(text: str) -> list[str]:
    """The names between commas. Double quotes protect a comma within a name."""
    try:
        return [name.strip() for name in next(csv.reader([text.strip()], skipinitialspace=True))]
    except csv.Error:
        raise InputError(f"Cannot split {quoted(text)}. Put the names on one line.") from None


def _folded(name: str) -> str:
    """What is left of a name without its case and spacing."""
    return "".join(unicodedata.normalize("NFKC", name).casefold().replace("_", " ").split())


def by_number(wanted: str, count: int) -> list[int]:
    """The position that `wanted` gives as a number from 1, if it is one of `count`."""
    return [int(wanted) - 1] if _ORDINAL.fullmatch(wanted) and 1 <= int(wanted) <= count else []


def by_name(wanted: str, names: Sequence[str]) -> list[int]:
    """The positions with this very name, or else with one that differs in case and spacing."""
    exact = [index for index, name in enumerate(names) if name == wanted.strip()]
    folded = _folded(wanted)
    return exact or [index for index, name in enumerate(names) if _folded(name) == folded]


def by_first_words(wanted: str, names: Sequence[str]) -> list[int]:
    """The positions of the names that start with these whole words, in this case if any does."""
    words = r"\s+".join(map(re.escape, wanted.split()))
    for flags in (re.NOFLAG, re.IGNORECASE):
        start = re.compile(rf"{words}(?![\w.-])", flags)
        if found := [index for index, name in enumerate(names) if start.match(name)]:
            return found
    return []
