"""The Sphinx extension that makes `jupyter-book build` execute, verify and render the book.

`postcov build` goes through it too. Sphinx reads a staged copy of the chapters, so that pages keep
their addresses, and writes to a temporary folder, so that a failure leaves the last book whole.
"""

import atexit
import json
import logging
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

import click
from docutils import nodes
from sphinx.application import Sphinx
from sphinx.config import Config

from .._base.progress import Progress
from . import site, staging
from .check import check
from .output import Output
from .repository import Repository
from .search import SearchIndex
from .source import Book, BookError

_BEFORE_OTHER_EXTENSIONS = 100
_AFTER_OTHER_EXTENSIONS = 1000
_UNSEEN = ("postcov_strict", "postcov_jobs")  # settings that change no page


@contextmanager
def _in_plain_words() -> Iterator[None]:
    """Show a `ClickException` and exit, as Sphinx and Jupyter Book would add two tracebacks."""
    try:
        yield
    except click.ClickException as error:
        error.show()
        raise SystemExit(error.exit_code) from None


class _Warnings(logging.Filter):
    """Counts Sphinx's warnings, and points each at the chapter and not at its staged copy."""

    def __init__(self, stage: Path) -> None:
        super().__init__()
        self._stage = str(stage)
        self.count = 0

    def filter(self, record: logging.LogRecord) -> bool:
        self.count += 1
        if location := getattr(record, "location", None):
            record.location = str(location).replace(self._stage, "chapters")
        return True


class _Build:
    def __init__(self, app: Sphinx) -> None:
        self._book = Book.at(Path(app.srcdir))
        self._cleanup = ExitStack()
        atexit.register(self._cleanup.close)
        self._output = self._cleanup.enter_context(Output.open(Path(app.outdir).parent))
        temporary = tempfile.TemporaryDirectory(prefix="postcov-", ignore_cleanup_errors=True)
        self._work = Path(self._cleanup.enter_context(temporary)).resolve()
        self._stage = self._work / "chapters"
        self._warnings = _Warnings(self._stage)

    def configure(self, app: Sphinx, config: Config) -> None:
        # Record every setting, as they may come from any file or from the command line.
        values = {item.name: item.value for item in config if not item.name.startswith(_UNSEEN)}
        self._settings = json.dumps(values, default=lambda _: None, skipkeys=True)
        with _in_plain_words():
            self._repository = Repository.of(config.html_theme_options)
        config.html_theme_options |= self._repository.theme_options
        config.nitpicky = True
        config.html_show_search_summary = False  # search.js writes better ones
        config["napoleon_use_rtype"] = False  # or it would look each word of a shape up as a class
        config.exclude_patterns = [*config.exclude_patterns, "generated"]
        self._put(staging.static_files(self._book))
        config.html_static_path = ["_static"]
        config.html_css_files += sorted(path.name for path in self._stage.glob("_static/*.css"))
        scripts = {path.name for path in self._stage.glob("_static/*.js")}
        config.html_js_files += sorted(scripts - {"search.js"})
        folders: Any = self._stage, self._stage, self._work / "html", self._work / "doctrees"
        app.srcdir, app.confdir, app.outdir, app.doctreedir = folders
        for handler in logging.getLogger("sphinx").handlers:
            if handler.level == logging.WARNING:
                handler.addFilter(self._warnings)

    def execute(self, app: Sphinx) -> None:
        with _in_plain_words():
            if app.builder.name != "html":
                raise BookError(
                    "The book's figures and explorers are HTML, so it has no "
                    f"{app.builder.name} form. Leave out --builder. For a PDF, run: postcov pdf"
                )
            options = {"strict": app.config.postcov_strict, "workers": app.config.postcov_jobs}
            results = check(self._book, self._book.chapters, self._output, **options)
            self._site = site.Site(self._book, self._repository, self._output, self._settings)
            if self._site.is_current():
                self._announce()
                raise SystemExit(0)
            click.echo("Rendering.")
            self._progress = Progress("  rendering", shown=app.quiet, leave=False)
            app.builder.epilog = ""  # it would name the temporary folder
            self._search = SearchIndex(self._book, app.config.postcov_synonyms)
            self._put(staging.pages(self._book, results, self._repository))

    def show_reading(self, _: Sphinx, page: str, *__: object) -> None:
        self._progress(f"reading {page}")

    def index(self, app: Sphinx, doctree: nodes.document) -> None:
        self._search.read(app.env.docname, doctree)

    def start_writing(self, app: Sphinx, page: str, *_: object) -> None:
        self._progress(f"writing {page}")
        if page == "search":
            app.add_js_file("passages.js")
            app.add_js_file("search.js")

    def publish(self, app: Sphinx, error: Exception | None) -> None:
        self._progress.close()
        if error:
            return
        with _in_plain_words():
            if self._warnings.count:
                raise BookError("Jupyter Book gave the warnings above, so no page was replaced.")
            Path(app.outdir, "_static/passages.js").write_bytes(self._search.script())
            self._site.write(Path(app.outdir))
        self._announce()

    def _put(self, files: dict[str, bytes]) -> None:
        for name, content in files.items():
            path = self._stage / name
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_bytes(content)

    def _announce(self) -> None:
        self._cleanup.close()
        index = self._output.root / "html" / "index.html"
        shown = index.relative_to(Path.cwd()) if index.is_relative_to(Path.cwd()) else index
        click.echo(f"The book is at {shown}")


def setup(app: Sphinx) -> None:
    app.add_config_value("postcov_strict", False, "")
    app.add_config_value("postcov_jobs", None, "", types=[int])
    app.add_config_value("postcov_synonyms", {}, "")
    with _in_plain_words():
        build = _Build(app)
    app.connect("config-inited", build.configure, _BEFORE_OTHER_EXTENSIONS)
    app.connect("builder-inited", build.execute, _BEFORE_OTHER_EXTENSIONS)
    app.connect("source-read", build.show_reading)
    app.connect("doctree-read", build.index, _AFTER_OTHER_EXTENSIONS)
    app.connect("html-page-context", build.start_writing)
    app.connect("build-finished", build.publish, _AFTER_OTHER_EXTENSIONS)
