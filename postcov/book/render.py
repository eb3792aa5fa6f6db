"""Jupyter Book, started as `jupyter-book build` starts it, but quietly and into any folder."""

from pathlib import Path

from jupyter_book.sphinx import build_sphinx
from sphinx.util import console

from .source import Book


def render(book: Book, out: Path, *, strict: bool, workers: int | None) -> bool:
    """Execute, verify and render the book, and return whether that succeeded."""
    if not console.color_terminal():
        console.nocolor()
    overrides = {
        "external_toc_path": (book.root / "_toc.yml").as_posix(),
        "latex_individualpages": False,
        "postcov_strict": strict,
        "postcov_jobs": workers,
    }
    try:
        return not build_sphinx(
            book.root,
            out / "html",
            noconfig=True,
            path_config=book.root / "_config.yml",
            confoverrides=overrides,
            quiet=True,
        )
    except SystemExit as stop:  # the extension ends Sphinx early, as when the site is up to date
        return not stop.code
