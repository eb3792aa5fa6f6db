"""A reader's own data file, as inputs and a target."""

import os
from collections.abc import Iterable

import numpy as np

from .._base.arrays import Array
from ..errors import InputError, warn
from ..files.names import quoted
from ..files.table import read_table

# A last row counts as a total if it matches to the four digits that a sheet may show. With fewer
# rows than this, it could match by chance.
_TOTAL_TOLERANCE = 1e-4
_FEWEST_SUMMED = 3


def _ends_with_totals(table: Array) -> bool:
    above = table[:-1]
    if len(above) < _FEWEST_SUMMED or not table[-1].any():
        return False
    return np.allclose(table[-1], above.sum(axis=0), rtol=_TOTAL_TOLERANCE, atol=0)


def read_csv(
    path: str | os.PathLike[str],
    inputs: Iterable[str | int] | str | int,
    target: str | int,
    decimal: str | None = None,
    missing: Iterable[float | str] | float | str | None = None,
    *,
    header: bool | None = None,
    units: bool | None = None,
    delimiter: str | None = None,
    dates: str | None = None,
    sheet: str | int | None = None,
) -> tuple[Array, Array]:
    """Return the columns `inputs`, of shape (n, d), and the column `target`, of shape (n,).

    The file is delimited text, GSLIB or an .xlsx workbook, and may be compressed. An option that
    is None is detected, and a warning says what was guessed. Rows that miss a value in a used
    column are left out, and counted in a warning. Any other cell that is not a number or a date
    is an error that gives its line and column.

    Parameters
    ----------
    path
        The file. Its format is known by its content.
    inputs, target
        Names, in any case and spacing, or numbers from 1. An input of dates becomes days since
        1970-01-01 UTC.
    decimal
        "." or ",", for where a number such as 1,234 is ambiguous.
    missing
        The numbers or words that stand for a missing value. None detects codes such as −999,
        and ``()`` keeps every number.
    header, units
        Whether the file has a row of names, and a row of units under it.
    delimiter
        One character. A space stands for any run of spaces and tabs.
    dates
        "day-first", "month-first" or "year-first", for where 01/02/2024 is ambiguous.
    sheet
        The name of a workbook's sheet, or its number from 1.

    Returns
    -------
    S : ndarray of shape (n, d)
        The inputs, in the order given, for the n complete rows.
    y : ndarray of shape (n,)
        The target.

    Examples
    --------
    >>> from pathlib import Path
    >>> import postcov as pc
    >>> _ = Path("wells.csv").write_bytes(b"east;north;depth\\n1,5;2;30\\n4;5,25;60\\n")
    >>> S, y = pc.datasets.read_csv("wells.csv", ["east", "north"], "depth")
    >>> S.tolist(), y.tolist()
    ([[1.5, 2.0], [4.0, 5.25]], [30.0, 60.0])
    """
    if isinstance(inputs, str) or not isinstance(inputs, Iterable):
        inputs = [inputs]
    wanted = [*inputs, target]
    if len(wanted) < 2:
        raise InputError("Name one or more input columns in inputs, and one column in target.")
    table = read_table(
        path,
        wanted,
        decimal=decimal,
        missing=missing,
        header=header,
        units=units,
        delimiter=delimiter,
        dates=dates,
        sheet=sheet,
    ).complete()
    if table.is_date[-1]:
        raise InputError(
            f"The target {quoted(table.names[-1])} holds dates, which can only be an input. "
            "Choose a column of numbers."
        )
    if _ends_with_totals(table.values):
        warn(
            f"{table.source}, line {table.lines[-1]} is the sum of the rows above it, and was read "
            "as data. If it is a total, delete it.",
            UserWarning,
        )
    return table.values[:, :-1], table.values[:, -1]
