"""The book's files: where they are, and which chapters they hold."""

import os
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import click
import jupytext
import nbformat
import yaml
from nbformat import NotebookNode

from .location import PACKAGE, find_root, holds_a_book, package_files

#: The tag of the cell that tells a reader in Jupyter to run the notebook.
IN_JUPYTER = "in-jupyter"
#: Only a chapter's .ipynb names its kernel, since editors rename it and the .md would then differ.
KERNEL = {"display_name": "Python 3 (ipykernel)", "language": "python", "name": "python3"}
_PAGE_KINDS = (".md", ".ipynb")
_COLLAPSED = {
    "hide-input": {"jupyter": {"source_hidden": True}},
    "hide-cell": {"jupyter": {"source_hidden": True, "outputs_hidden": True}, "collapsed": True},
}


class BookError(click.ClickException):
    """A failure that the command line reports in plain words, with no traceback."""


def cell_contents(notebook: NotebookNode) -> list[tuple[str, str, list[str]]]:
    """The cells' types, sources and tags, on which a chapter's .md and .ipynb must agree."""
    return [(c.cell_type, c.source.strip(), c.metadata.get("tags", [])) for c in notebook.cells]


def collapse_hidden_cells(notebook: NotebookNode) -> None:
    """Translate the tags that hide a cell into the metadata that JupyterLab reads instead."""
    for cell in notebook.cells:
        for tag in _COLLAPSED.keys() & cell.metadata.get("tags", []):
            cell.metadata.update(nbformat.from_dict(_COLLAPSED[tag]))


def read_text(path: Path) -> str:
    """A file of the book, which an editor may have given a byte-order mark."""
    try:
        return path.read_text("utf-8-sig")
    except UnicodeDecodeError:
        raise BookError(f"{path.name} is not in UTF-8. Save it in that encoding.") from None


def _files_in(entry: dict) -> Iterator[str]:
    """The pages under an entry of _toc.yml, in order. An entry that is a link has none."""
    if "glob" in entry:
        raise BookError("_toc.yml has a glob. List each page as a file, in its order.")
    if name := entry.get("root", entry.get("file")):
        yield str(name).removesuffix(".md").removesuffix(".ipynb")
    for key in ("parts", "chapters", "sections"):
        for child in entry.get(key, []):
            yield from _files_in(child)


@dataclass(frozen=True)
class Book:
    root: Path

    @classmethod
    def find(cls) -> "Book":
        return cls.at(find_root())

    @classmethod
    def at(cls, root: Path) -> "Book":
        if not holds_a_book(root):
            raise BookError(
                "The chapters quote one another, so the book is built whole, from the folder that "
                "holds _toc.yml. For one chapter's page, use: postcov run CHAPTER"
            )
        own = root / "postcov"
        if (own / "paper.py").is_file() and package_files(own) != package_files(PACKAGE):
            raise BookError(
                f"This book has its own package in {own}, but another copy is running, from "
                f"{PACKAGE}. To use the book's, run this in {root}: pip install -e ."
            )
        return cls(root)

    @property
    def folder(self) -> Path:
        return self.root / "chapters"

    @cached_property
    def pages(self) -> list[str]:
        return list(_files_in(yaml.safe_load(read_text(self.root / "_toc.yml"))))

    @cached_property
    def chapters(self) -> list[str]:
        """The pages that are notebooks, in the book's order."""
        return [page for page in self.pages if self._is_notebook(page)]

    def _is_notebook(self, page: str) -> bool:
        text = self.folder / f"{page}.md"
        has_code = text.is_file() and "```{code-cell}" in read_text(text)
        return has_code or text.with_suffix(".ipynb").is_file()

    def chapter(self, name: str) -> str:
        """A chapter's name, given as it is or as the path of either of its files."""
        stem = Path(name).name.removesuffix(".md").removesuffix(".ipynb")
        if stem not in self.chapters:
            choices = "\n  ".join(self.chapters)
            raise click.UsageError(f"There is no chapter {name!r}. Choose from:\n  {choices}")
        return stem

    def read(self, chapter: str) -> NotebookNode:
        """The chapter without outputs, once its two files are seen to agree."""
        files = {kind: self.folder / f"{chapter}.{kind}" for kind in ("md", "ipynb")}
        versions = {}
        for kind, path in files.items():
            try:
                versions[kind] = jupytext.reads(read_text(path), kind)
            except (OSError, ValueError, nbformat.ValidationError) as error:
                problem = f"{path.name} cannot be read ({type(error).__name__})"
                raise _unpaired(chapter, problem) from None
        if cell_contents(versions["md"]) != cell_contents(versions["ipynb"]):
            raise _unpaired(chapter, f"{chapter}.md and {chapter}.ipynb differ")
        notebook = versions["ipynb"]
        notebook.metadata.pop("jupytext", None)  # a copy must not sync itself back
        notebook.metadata.kernelspec = nbformat.from_dict(KERNEL)
        for cell in notebook.cells:
            if cell.cell_type == "code":
                cell.update(outputs=[], execution_count=None)
        collapse_hidden_cells(notebook)
        return notebook

    def collapse(self, chapter: str) -> None:
        """Make JupyterLab hide the cells of the chapter's .ipynb that are tagged as hidden."""
        path = self.folder / f"{chapter}.ipynb"
        before = path.stat()
        notebook = nbformat.reads(read_text(path), nbformat.NO_CONVERT)
        collapse_hidden_cells(notebook)
        nbformat.write(notebook, path)
        os.utime(path, ns=(before.st_atime_ns, before.st_mtime_ns))  # jupytext syncs by age

    def other_files(self) -> list[Path]:
        """What a chapter might read: every file beside it that is no page, pin or hidden file."""
        found = []
        for path in self.folder.rglob("*"):
            parts = path.relative_to(self.folder).parts
            is_page = len(parts) == 1 and path.stem in self.pages and path.suffix in _PAGE_KINDS
            is_hidden = any(part.startswith(".") for part in parts)
            if not (is_page or is_hidden or parts[0] in ("expected", "_static", "_build")):
                found.append(path)
        return found

    def expected_file(self, chapter: str) -> Path:
        return self.folder / "expected" / f"{chapter}.json"


def _unpaired(chapter: str, problem: str) -> BookError:
    return BookError(
        f"{problem}. To keep the newer of the two, run\n"
        f"  jupytext --sync chapters/{chapter}.md\n"
        "To choose, run one of\n"
        f"  jupytext --to ipynb --update chapters/{chapter}.md\n"
        f"  jupytext --to md:myst chapters/{chapter}.ipynb"
    )


def title(notebook: NotebookNode) -> str:
    return str(notebook.cells[0].source.splitlines()[0].lstrip("# "))


def is_report(notebook: NotebookNode) -> bool:
    """Whether a run of this chapter is for someone who has not read the book."""
    return bool(notebook.metadata.get("postcov", {}).get("report"))


def for_a_run(notebook: NotebookNode) -> NotebookNode:
    """The notebook without the cells that are for Jupyter, or that teach on data of their own."""
    unwanted = {"book-only", IN_JUPYTER}
    cells = [cell for cell in notebook.cells if unwanted.isdisjoint(cell.metadata.get("tags", []))]
    return NotebookNode(notebook, cells=cells)
