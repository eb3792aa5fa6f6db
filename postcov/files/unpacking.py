"""The bytes of a file, unpacked if it is compressed, and within the memory limit."""

import bz2
import gzip
import io
import lzma
import re
import zipfile
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from .._base.memory import require_memory
from ..errors import InputError
from .names import listed

_BYTES_PER_BYTE = 30  # the cost of holding a file as separate strings
_CHUNK_BYTES = 2**20
_MOST_LAYERS = 3  # a download may have been compressed again on its way
_ZIP = b"PK\x03\x04"
_OPENERS: dict[bytes, Any] = {
    rb"\x1f\x8b": gzip.open,
    rb"BZh[1-9]1AY&SY": bz2.open,
    rb"\xfd7zXZ\x00": lzma.open,
}
# zipfile unpacks the other methods with no limit on the size of one step.
_ZIP_METHODS = (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED)
_ZIP_ENCRYPTED = 0x1  # a flag of each member
_DAMAGE = (OSError, EOFError, zlib.error, lzma.LZMAError, zipfile.BadZipFile)
_DAMAGE_TO_AN_INDEX = (ValueError, NotImplementedError, OverflowError)  # of a zip archive
_FOREIGN = {
    b"\xd0\xcf\x11\xe0": "an .xls workbook, or one with a password",
    b"%PDF": "a PDF document",
}
_FOREIGN_MEMBERS = {"content.xml": "an OpenDocument file", "xl/workbook.bin": "an .xlsb workbook"}


def require_room(size: int, what: str) -> None:
    """Refuse to read `size` bytes of text, if their cells would pass the memory limit."""
    job = f"Reading {size / 1e6:,.0f} MB of {what}"
    require_memory(size * _BYTES_PER_BYTE, job, "Keep only the columns and rows that you need")


def _chunks(stream: Any, name: str, size: int = 0) -> Iterator[bytes]:
    """Count the bytes as they come, on top of `size`, since a declared size may be false."""
    with stream:
        while chunk := stream.read(_CHUNK_BYTES):
            size += len(chunk)
            require_room(size, f"what {name} unpacks to")
            yield chunk


def _foreign(name: str, kind: str) -> InputError:
    return InputError(f"{name} is {kind}, which postcov cannot read. Save it as CSV or as .xlsx.")


def _open_member(archive: zipfile.ZipFile, member: zipfile.ZipInfo, name: str) -> Any:
    if member.compress_type not in _ZIP_METHODS or member.flag_bits & _ZIP_ENCRYPTED:
        raise InputError(f"{name} has a password or an unusual compression. Unpack it first.")
    return archive.open(member)


def _unzip(raw: bytes, name: str) -> bytes:
    """The one file of an archive. A workbook is measured, and stays as it is."""
    archive = zipfile.ZipFile(io.BytesIO(raw))
    for telltale, kind in _FOREIGN_MEMBERS.items():
        if telltale in archive.namelist():
            raise _foreign(name, kind)
    if "[Content_Types].xml" in archive.namelist():
        size = 0
        for member in archive.infolist():
            size += sum(map(len, _chunks(_open_member(archive, member, name), name, size)))
        return raw
    files = [
        member
        for member in archive.infolist()
        if not member.filename.endswith("/") and not member.filename.startswith("__MACOSX/")
    ]
    if len(files) != 1:
        held = listed([member.filename for member in files]) or "no file"
        raise InputError(f"{name} holds {held}. Unpack it, and give one file.")
    return b"".join(_chunks(_open_member(archive, files[0], name), name))


def _unpack(raw: bytes, name: str) -> bytes:
    if raw.startswith(_ZIP):
        return _unzip(raw, name)
    for signature, opener in _OPENERS.items():
        if re.match(signature, raw):
            return b"".join(_chunks(opener(io.BytesIO(raw)), name))
    return raw


def _innermost(raw: bytes, name: str) -> bytes:
    for _ in range(_MOST_LAYERS):
        unpacked = _unpack(raw, name)
        if unpacked is raw:
            return raw
        raw = unpacked
    raise InputError(f"{name} holds archives within archives. Unpack it first.")


def is_workbook(loaded: bytes) -> bool:
    return loaded.startswith(_ZIP)


def load(path: Path) -> bytes:
    """The bytes of a text or of a workbook. A format is known by its content, not by its name."""
    try:
        require_room(path.stat().st_size, path.name)
        raw = b"".join(_chunks(path.open("rb"), path.name))
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Check the path.") from None
    try:
        raw = _innermost(raw, path.name)
    except InputError:
        raise
    except _DAMAGE + _DAMAGE_TO_AN_INDEX:
        raise InputError(
            f"{path.name} is compressed, but cut short or damaged. Fetch it again. "
            "Save it as CSV if another program still opens it."
        ) from None
    for signature, kind in _FOREIGN.items():
        if raw.startswith(signature):
            raise _foreign(path.name, kind)
    return raw
