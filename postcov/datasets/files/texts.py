"""A file as text: unpacked and decoded, or with one text for each sheet of a workbook.

We unpack it ourselves, since pandas would do so with no limit on the memory.
"""

import bz2
import csv
import gzip
import io
import lzma
import math
import re
import warnings
import zipfile
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path, PurePath
from typing import Any, NamedTuple

from charset_normalizer import from_bytes

from ..._base.memory import require_memory
from ...errors import InputError
from .names import by_name, by_number, listed, quoted

_MEMORY_PER_BYTE = 40  # measured: 18 for cells with six decimals, and 39 for cells of two digits
_MEGABYTE = 2**20
_OPENERS: dict[str, Any] = {".gz": gzip.open, ".bz2": bz2.open, ".xz": lzma.open}
_WORKBOOKS = (".xlsx", ".xlsm")
# These formats are text too, and a part of one could pass for a table.
_OTHER_TEXTS = (".json", ".geojson", ".xml", ".kml", ".gpx", ".las", ".grd")
_NARROW, _WIDE = ["utf_8", "cp1252"], ["utf_16", "utf_16_le", "utf_16_be"]
# zipfile unpacks the other methods with no limit on the size of one step.
_ZIP_METHODS = (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED)


class Text(NamedTuple):
    content: str
    sheet: str = ""  # the sheet's title. A sheet becomes CSV, with one line for each row
    other_sheets: Sequence[str] = ()  # the titles of the sheets that were passed over


def not_a_table(name: str) -> InputError:
    return InputError(
        f"{name} is empty, holds bytes that are not text, or is not a table that postcov can read. "
        "Save it as CSV in UTF-8, or as .xlsx. The name of a workbook must end in .xlsx, and that "
        "of a compressed file in .gz, .bz2, .xz or .zip."
    )


def _require_room(size: int, what: str) -> None:
    job = f"Reading {size / 1e6:,.0f} MB of {what}"
    require_memory(size * _MEMORY_PER_BYTE, job, "Keep only the columns and rows that you need")


@contextmanager
def _failing_as(message: str) -> Iterator[None]:
    try:
        yield
    except (InputError, MemoryError):
        raise
    except Exception as error:  # neither zipfile nor openpyxl has one class for a malformed file
        raise InputError(message) from error


def _read(name: str, streams: Iterable[Any]) -> bytes:
    """Read the `streams`, checking memory as the bytes come, as a declared size may be false."""
    content = io.BytesIO()
    for stream in streams:
        with stream:
            while content.write(stream.read(_MEGABYTE)):
                _require_room(content.tell(), f"what {name} unpacks to")
    return content.getvalue()


def _unzip(raw: bytes, name: str) -> tuple[bytes, list[str]]:
    """All that the files of an archive hold, and their names."""
    archive = zipfile.ZipFile(io.BytesIO(raw))
    if any(member.compress_type not in _ZIP_METHODS for member in archive.infolist()):
        raise InputError(f"{name} has an unusual compression. Unpack it first.")
    files = [file for file in archive.namelist() if not re.search("^__MACOSX/|/$", file)]
    return _read(name, map(archive.open, files)), files


def _unpacked(raw: bytes, name: str) -> tuple[bytes, str]:
    """The bytes of a text or of a workbook, and the ending of its name."""
    path = PurePath(name.lower())
    with _failing_as(
        f"{name} is cut short or damaged, has a password, or is not what its name says. Fetch it "
        "again. Save it as CSV if another program still opens it."
    ):
        if path.suffix in _OPENERS:
            raw = _read(name, [_OPENERS[path.suffix](io.BytesIO(raw))])
            path = PurePath(path.stem)
        if path.suffix == ".zip":
            raw, files = _unzip(raw, name)
            if len(files) != 1:
                held = listed(files) or "no file"
                raise InputError(f"{name} holds {held}. Unpack it, and give one file.")
            path = PurePath(files[0].lower())
        if path.suffix in _WORKBOOKS:
            _unzip(raw, name)  # only to check its size
    return raw, path.suffix


def _decoded(raw: bytes) -> str:
    """The text, with Unix line ends. It is empty if the bytes are no text."""
    encodings = _WIDE if b"\0" in raw.rstrip(b"\0") else _NARROW
    matches = from_bytes(raw, cp_isolation=encodings, threshold=math.inf)
    texts = [re.sub("\r\n?", "\n", str(match)).strip("\ufeff\x1a\0") for match in matches]
    # The library ranks by how much a text looks like prose, and so garbles a header such as δ18O.
    # Of a table, the true reading has the most lines, and then the fewest characters.
    tables = [text for text in texts if "\n" in text and not re.search("[\0-\x08]", text)]
    return max(tables, key=lambda text: (text.count("\n"), -len(text)), default="")


def _as_cell(value: Any, decimal: str) -> str:
    if isinstance(value, float):
        return repr(value).replace(".", decimal)
    return "" if value is None else " ".join(str(value).splitlines())


def _as_csv(sheet: Any, name: str, decimal: str) -> str:
    """The sheet as CSV. Numbers get the `decimal` mark with which its text cells will be read."""
    sheet.reset_dimensions()  # some programs declare a wrong size
    output = io.StringIO()
    writer = csv.writer(output, lineterminator="\n")
    checked = 0
    for row in sheet.iter_rows(values_only=True):
        writer.writerow([_as_cell(value, decimal) for value in row])
        if output.tell() > checked + _MEGABYTE:  # a few bytes can stand for a very wide row
            checked = output.tell()
            _require_room(checked, f"the cells of {name}")
    return output.getvalue()


def _sheets(raw: bytes, name: str, wanted: str | int | None, decimal: str) -> Iterator[Text]:
    """The sheet with this name or number. Without one, all of them, the hidden ones last."""
    import openpyxl

    damaged = f"{name} is a damaged workbook, or another kind of document. Save it as CSV."
    with _failing_as(damaged), warnings.catch_warnings(action="ignore"):  # about styles
        book = openpyxl.load_workbook(
            io.BytesIO(raw), read_only=True, data_only=True, keep_links=False
        )
    titles = [sheet.title for sheet in book.worksheets]
    if wanted is None:
        titles.sort(key=lambda title: book[title].sheet_state != "visible")
    elif found := by_name(str(wanted), titles) or by_number(str(wanted), len(titles)):
        titles = [titles[found[0]]]
    else:
        raise InputError(
            f"{name} has no sheet {quoted(str(wanted))}. Set sheet to one of "
            f"{listed(titles)}, or to its number from 1."
        )
    for title in titles:
        with _failing_as(damaged), warnings.catch_warnings(action="ignore"):
            content = _as_csv(book[title], name, decimal)
        yield Text(content, title, [other for other in titles if other != title])


def read_texts(path: Path, sheet: str | int | None, decimal: str | None) -> Iterator[Text]:
    """The file's one text, or those of its sheets."""
    try:
        _require_room(path.stat().st_size, path.name)
        raw = _read(path.name, [path.open("rb")])
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Check the path.") from None
    raw, suffix = _unpacked(raw, path.name)
    if suffix in _WORKBOOKS:
        yield from _sheets(raw, path.name, sheet, decimal or ".")
    elif suffix not in _OTHER_TEXTS:
        yield Text(_decoded(raw))
