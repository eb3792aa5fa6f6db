"""A pytest plugin that gives nbval something to compare, since the chapters hold no outputs.

After a chapter's cells comes one more test, which compares their output with the expected results.
"""

import os
from collections.abc import Generator
from typing import Any

import pytest
from nbformat import from_dict
from nbval.plugin import IPyNbCell, IPyNbFile

from .._base.threads import THREAD_SETTINGS
from . import verify
from .execute import PATIENCE_SECONDS
from .jupyter_kernels import with_our_package
from .results import Results
from .source import Book, BookError


class _ExpectedResults(pytest.Item):
    def __init__(self, *, book: Book, cells: list[IPyNbCell], **options: Any) -> None:
        super().__init__(**options)
        self._book = book
        self._cells = cells

    def runtest(self) -> None:
        chapter = self.path.stem
        if any(cell.test_outputs is None for cell in self._cells):
            raise BookError("Not every cell was run here. With xdist, add --dist loadfile.")
        shown = from_dict({"cells": [{"outputs": cell.test_outputs} for cell in self._cells]})
        results = Results(chapter, shown)
        problems = list(verify.differences(results, self._book.expected_file(chapter)))
        try:
            Book.at(self._book.root).read(chapter)
        except BookError as refusal:
            problems.append(refusal.message)
        if problems:
            raise verify.unexpected({chapter: problems})
        for record in results.of_kind("missing"):
            pytest.skip(f"The rest is as expected, but {record['caption']}")

    def repr_failure(self, excinfo: pytest.ExceptionInfo[BaseException], style: Any = None) -> Any:
        if isinstance(excinfo.value, BookError):
            return excinfo.value.message
        return super().repr_failure(excinfo, style)

    def reportinfo(self) -> tuple[os.PathLike[str], int, str]:
        return self.path, 0, f"{self.path.name}::{self.name}"


def pytest_configure(config: pytest.Config) -> None:
    """As in the build, kernels are of this very Python and package, and have one BLAS thread."""
    if config.option.nbval or config.option.nbval_lax:
        config.option.nbval_current_env = not config.option.nbval_kernel_name
        os.environ.update(with_our_package(dict.fromkeys(THREAD_SETTINGS, "1")))


@pytest.hookimpl(wrapper=True)
def pytest_make_collect_report(
    collector: pytest.Collector,
) -> Generator[None, pytest.CollectReport, pytest.CollectReport]:
    report = yield
    if not isinstance(collector, IPyNbFile) or not report.passed:
        return report
    book = Book(collector.path.parents[1])
    if collector.path.parent.name == "chapters" and collector.path.stem in book.chapters:
        cells: list[IPyNbCell] = list(report.result)
        for cell in cells:
            cell.options["check"] = False  # outputs that a reader has saved are no reference
            cell.output_timeout = PATIENCE_SECONDS
        last = _ExpectedResults.from_parent(collector, name="results", book=book, cells=cells)
        report.result.append(last)
    return report
