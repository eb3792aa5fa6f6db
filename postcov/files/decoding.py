"""Bytes to text, in whichever encoding they were saved."""

import codecs
from collections.abc import Iterator

_SNIFFED_BYTES = 4096  # text in UTF-16 or UTF-32 has a zero byte well within these
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


def _decodings(raw: bytes) -> Iterator[str]:
    marked = [encoding for mark, encoding in _MARKS.items() if raw.startswith(mark)]
    wide = b"\0" in raw[:_SNIFFED_BYTES]
    for encoding in marked[:1] or ([] if wide else ["utf-8", "cp1252"]):
        try:
            yield raw.decode(encoding)
        except UnicodeDecodeError:
            continue
        if encoding != "cp1252":  # any bytes pass for that, so only the names can confirm it
            return
    from charset_normalizer import from_bytes

    yield from (str(match) for match in from_bytes(raw))


def plausible_texts(raw: bytes) -> Iterator[str]:
    """The text in each plausible encoding, the likeliest first, with one kind of line end."""
    for decoded in _decodings(raw):
        text = decoded.lstrip("\ufeff").replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a\0")
        if "\0" not in text:
            yield text
