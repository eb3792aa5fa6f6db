"""Tables, and files to download."""

from collections.abc import Callable, Collection, Mapping
from html import escape
from itertools import groupby
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from .controls import controls_for, emit_live
from .records import Bundle, captioned, emit, encode, file_stem, is_live
from .summary import TOLERANCE

_LARGEST_EMBEDDED = 2_000_000  # bytes in a link. A larger file lies beside a finished page.
_TIMED_DIGITS = 2  # significant digits in a timing, as no two runs agree on more
_LARGEST_IN_FULL = 1e12  # beyond this, a row of digits is harder to read than an exponent


def _as_text(cell: object) -> object:
    """The cell, with a quote put first if a spreadsheet would otherwise run it as a formula."""
    risky = isinstance(cell, str) and cell.lstrip().startswith(("=", "+", "-", "@"))
    return f"'{cell}" if risky else cell


def _csv(frame: pd.DataFrame) -> bytes:
    safe = frame.rename(columns=_as_text).apply(
        lambda column: column if pd.api.types.is_numeric_dtype(column) else column.map(_as_text)
    )
    text = safe.to_csv(index=False, lineterminator="\n")
    # Without a byte-order mark, Excel reads UTF-8 as a local code page. ASCII is safe in all.
    return text.encode("ascii" if text.isascii() else "utf-8-sig")


def _cell(value: object, digits: int, timed: bool) -> str:
    if not isinstance(value, float):
        return escape(str(value))
    if np.isnan(value):
        return "–"
    if timed:
        seconds = np.format_float_positional(value, _TIMED_DIGITS, fractional=False, trim="-")
        return f'<span class="pc-timed">{seconds}</span>'
    would_get_exponent = 10**digits <= abs(value) + 0.5 < _LARGEST_IN_FULL
    return f"{value:.0f}" if would_get_exponent else f"{value:.{digits}g}"


def _head(columns: list[str]) -> str:
    """The header's rows. If names such as "published: error" share a beginning, it spans them."""
    parts = [escape(name).rpartition(": ") for name in columns]
    spans = [(group, len(list(run))) for group, run in groupby(group for group, _, _ in parts)]
    if not any(group and count > 1 for group, count in spans):
        return "".join(f"<th>{escape(name)}</th>" for name in columns)
    groups = "".join(f'<th colspan="{count}" class="pc-group">{text}</th>' for text, count in spans)
    return f"{groups}</tr><tr>" + "".join(f"<th>{name}</th>" for _, _, name in parts)


def _grid(frame: pd.DataFrame, digits: int, timed: Collection[str]) -> str:
    is_timed = [column in timed for column in frame.columns]
    head = _head([str(column) for column in frame.columns])
    rows = [
        "".join(f"<td>{_cell(v, digits, t)}</td>" for v, t in zip(row, is_timed, strict=True))
        for row in frame.itertuples(index=False)
    ]
    return (
        f'<div style="overflow-x:auto" tabindex="0"><table><thead><tr>{head}</tr></thead>'
        f"<tbody><tr>{'</tr><tr>'.join(rows)}</tr></tbody></table></div>"
    )


def table(
    frame: pd.DataFrame,
    number: str,
    caption: str,
    *,
    digits: int = 3,
    timed: Collection[str] = (),
    tolerance: float = TOLERANCE,
    loose: Mapping[str, float] | None = None,
    rounding_rows: ArrayLike | None = None,
    redraw: Callable[..., pd.DataFrame] | None = None,
    slow: bool = False,
) -> None:
    """Show `frame` as Table `number`.

    The build checks each number to within `tolerance`, or to within its column's entry in `loose`.
    A column of integers must match exactly, unless `loose` names it. The build does not check the
    `timed` columns, or the rows that the mask `rounding_rows` marks as holding only rounding
    error, which differs between machines. `redraw` and `slow` are as for `figure`.
    """
    name = f"Table {number}"
    checked = frame if rounding_rows is None else frame[~np.asarray(rounding_rows)]
    numbers = {
        f"column {label!r}": [float(f"{value:.5g}") for value in column.dropna()]
        for label, column in checked.select_dtypes("number").items()
        if label not in timed
    }
    counts = {
        f"column {label!r}": [int(value) for value in column.dropna()]
        for label, column in checked.select_dtypes("integer").items()
        if label not in timed and label not in (loose or {})
    }
    words = frame.select_dtypes(exclude="number")
    labels = {f"column {label!r}": " | ".join(map(str, column)) for label, column in words.items()}
    record = {
        "kind": "table",
        "labels": labels | {"header": " | ".join(map(str, frame.columns))},
        "name": name,
        "caption": caption,
        "numbers": numbers,
        "counts": counts,
        "tolerance": tolerance,
        "loose": {f"column {label!r}": value for label, value in (loose or {}).items()},
        "files": {f"{file_stem(name)}.csv": encode(_csv(frame))},
    }

    def shown(rows: pd.DataFrame) -> Bundle:
        html = captioned("table", name, _grid(rows, digits, timed), caption)
        return Bundle({"text/html": html, "text/plain": f"{name}. {caption}"})

    def again(**changed: Any) -> Bundle:
        assert redraw
        return shown(redraw(**changed))

    if redraw and is_live():
        emit_live(record, shown(frame), controls_for(redraw), again, slow)
    else:
        emit(record, shown(frame)["text/html"], f"{name}. {caption}")


def download(frame: pd.DataFrame, filename: str, description: str) -> None:
    """Offer `frame` as a CSV file. ``postcov run`` also leaves it beside the page."""
    content = encode(_csv(frame))
    link = f"<b>{filename}</b>"
    if is_live() or len(content) <= _LARGEST_EMBEDDED:
        link = f'<a download="{filename}" href="data:text/csv;base64,{content}">{link}</a>'
    text = f"{description} ({len(frame):,} row{'' if len(frame) == 1 else 's'})."
    record = {"kind": "download", "name": filename, "files": {filename: content}}
    emit(record, f'<p class="pc-say">{link}: {escape(text)}</p>', f"{filename}: {text}")
