"""Executed chapters, and the decision whether one can be used again."""

import hashlib
import json
import re
import sys
from collections.abc import Iterable
from importlib import metadata
from pathlib import Path

import nbformat
from nbformat import NotebookNode

from .. import __version__
from .location import PACKAGE, package_files
from .output import Output
from .source import Book, cell_contents

_BORROWING = re.compile(r"chapter\(\W+([\w-]+)")
_REPORTED = "numpy scipy matplotlib pandas ipywidgets papermill jupyter-book"


def digest(*parts: bytes | str) -> str:
    total = hashlib.sha256()
    for part in parts:
        total.update(hashlib.sha256(part.encode() if isinstance(part, str) else part).digest())
    return total.hexdigest()


def digest_files(paths: Iterable[Path]) -> str:
    files = [path for path in sorted(paths) if path.is_file() and "__pycache__" not in path.parts]
    return digest(*(digest(path.name, path.read_bytes()) for path in files))


def versions() -> dict[str, str]:
    """The versions of Python and of the libraries that the report lists."""
    python = ".".join(map(str, sys.version_info[:3]))
    libraries = {name: metadata.version(name) for name in _REPORTED.split()}
    return {"Python": python, "postcov": __version__, **libraries}


def _libraries() -> str:
    """The version of every library that postcov declares."""
    declared = [line for line in metadata.requires("postcov") or [] if ";" not in line]
    names = [re.split(r"[^\w.-]", line)[0] for line in declared]
    return json.dumps([versions(), *map(metadata.version, [*names, "myst-nb"])])


def _surroundings(book: Book) -> str:
    """A hash of all but its own cells that a chapter can depend on."""
    return digest(_libraries(), *package_files(PACKAGE).values(), digest_files(book.other_files()))


class Executed:
    """The cache of executed notebooks. A hash, written after each, shows if it is still valid."""

    def __init__(self, book: Book, output: Output) -> None:
        self._book = book
        self._output = output
        self._stamps = output.recall("executed")
        self._surroundings = _surroundings(book)  # as they are before any kernel reads them

    def _stamp(self, source: NotebookNode, data: str, content: bytes) -> str:
        return digest(*self._cells(source), data, self._surroundings, content)

    def _cells(self, source: NotebookNode) -> list[str]:
        """The chapter's cells, and those of every chapter whose functions it borrows."""
        found = {"": json.dumps(cell_contents(source))}
        while borrowed := sorted(self._borrowed(found.values()) - found.keys()):
            found |= {name: json.dumps(cell_contents(self._book.read(name))) for name in borrowed}
        return list(found.values())

    def _borrowed(self, cells: Iterable[str]) -> set[str]:
        return set(_BORROWING.findall("".join(cells))).intersection(self._book.chapters)

    def _content(self, chapter: str) -> bytes | None:
        name = f"notebooks/{chapter}.ipynb"
        return self._output.read(name) if name in self._output.written(name) else None

    def load(self, chapter: str, source: NotebookNode, data: str) -> NotebookNode | None:
        """The executed chapter, if it came from this `source`, this `data` and today's code."""
        content = self._content(chapter)
        if not content or self._stamps.get(chapter) != self._stamp(source, data, content):
            return None
        return nbformat.reader.reads(content.decode())

    def last(self, chapter: str) -> NotebookNode | None:
        """The chapter as it was last executed, however long ago, unless that is lost or damaged."""
        try:
            return nbformat.reader.reads((self._content(chapter) or b"").decode())
        except (ValueError, nbformat.ValidationError):
            return None

    def store(self, chapter: str, source: NotebookNode, data: str, done: NotebookNode) -> None:
        content = nbformat.writes(done).encode()
        self._output.write({f"notebooks/{chapter}.ipynb": content})
        self._stamps[chapter] = self._stamp(source, data, content)
        self._output.remember("executed", self._stamps)
