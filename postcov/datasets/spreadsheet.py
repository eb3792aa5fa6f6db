"""A reader's own data file, as inputs and a target."""

import os
from collections.abc import Iterable

from .._base.arrays import Array
from ..errors import InputError
from .files.names import quoted
from .files.table import read_table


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
    first_year: int | None = None,
    summaries: str | None = None,
) -> tuple[Array, Array]:
    """Return the columns `inputs`, of shape (n, d), and the column `target`, of shape (n,).

    The file is delimited text, GSLIB or an .xlsx workbook, and may be compressed. An option that
    is None is detected. Where the file could be read in two ways, an `InputError` names the cell
    and the setting for each reading. Rows that miss a value in a used column are left out, and
    counted in a warning.

    Parameters
    ----------
    path
        The file. Its name must say if it is a workbook, or is compressed.
    inputs, target
        Names, in any case and spacing, or numbers from 1. An input of dates becomes days since
        1970-01-01 UTC.
    decimal
        "." or ",", for where a number such as 1,234 is ambiguous.
    missing
        The numbers or words that stand for a missing value. None detects a code that nobody could
        mistake, such as −9999 among temperatures, and ``()`` keeps every number.
    header, units
        Whether the file has a row of names, and a row of units under it.
    delimiter
        One character. A space stands for any run of spaces and tabs.
    dates
        "day-first", "month-first" or "year-first", for where 01/02/2024 is ambiguous. With "none",
        20240131 is a number.
    sheet
        The name of a workbook's sheet, or its number from 1.
    first_year
        The earliest year that a year of two digits can stand for.
    summaries
        "skip" or "keep", for rows of totals or averages.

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
        first_year=first_year,
        summaries=summaries,
    ).complete()
    if table.is_date[-1]:
        raise InputError(
            f"The target {quoted(table.names[-1])} holds dates, which can only be an input. "
            "Choose a column of numbers."
        )
    return table.values[:, :-1], table.values[:, -1]
