"""Notebooks through papermill, side by side, with a running report."""

import logging
import re
import time
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from dataclasses import dataclass, field
from typing import Any

import nbformat
import papermill
from nbclient.exceptions import CellTimeoutError, DeadKernelError
from nbformat import NotebookNode

from .._base.memory import memory_limit
from .._base.progress import Progress
from .._base.threads import THREAD_SETTINGS, thread_count
from ..show.records import FOR_A_PAGE
from .jupyter_kernels import Kernels
from .source import BookError

_SELF_EXPLAINING = {"InputError", "TooLargeError", "DataUnavailableError", "LinAlgError"}
_WARNING = re.compile(r"^.+?:\d+: (\w*Warning: .*\n)(?:  .*\n)?", re.MULTILINE)
_QUOTED_LINES = 12  # lines quoted from a cell that failed
# The heaviest chapter's share of `memory_limit`. That is half the memory, so a kernel has 1.6 GB.
_BYTES_PER_KERNEL = 8e8
# A cell has no timeout. This one is for a kernel's start, and for outputs after a cell's end, which
# take seconds, but many of them on a slow and busy machine.
PATIENCE_SECONDS = 300
_REPORT_SECONDS = 0.5


@dataclass(frozen=True)
class Job:
    label: str
    notebook: NotebookNode
    parameters: dict[str, Any] = field(default_factory=dict)


@dataclass(frozen=True)
class Outcome:
    notebook: NotebookNode
    seconds: float


def _drop_paths_of_warnings(notebook: NotebookNode) -> None:
    """Strip from each warning the temporary file that it came from, which no page should show."""
    for cell in notebook.cells:
        for output in cell.get("outputs", []):
            if output.get("name") == "stderr":
                output.text = _WARNING.sub(r"\1", output.text)


class _Run:
    """One job on its way through a kernel."""

    def __init__(self, job: Job) -> None:
        self.job = job
        self._started = time.monotonic()
        self._cell = 0
        self._cells = sum(cell.cell_type == "code" for cell in job.notebook.cells)
        self._cells += bool(job.parameters)  # papermill puts them in a cell of their own

    def __str__(self) -> str:
        place = f"cell {min(self._cell, self._cells)}/{self._cells}" if self._cell else "starting"
        return f"{self.job.label} {place} ({time.monotonic() - self._started:.0f} s)"

    def __call__(self, kernels: Kernels) -> Outcome:
        self._started = time.monotonic()
        try:
            executed = self._execute(kernels)
        except papermill.PapermillExecutionError as error:
            raise self._failure(error) from None
        except DeadKernelError:
            raise BookError(
                f"{self.job.label}: the kernel died in code cell {self._cell}, perhaps for lack of "
                "memory. Try --jobs 1."
            ) from None
        except CellTimeoutError:
            raise BookError(
                f"{self.job.label}: the outputs of code cell {self._cell} did not arrive in time. "
                "The machine may be too busy: try again, with --jobs 1."
            ) from None
        except RuntimeError as error:
            if self._cell:
                raise
            raise BookError(f"{self.job.label}: the kernel did not start. {error}") from None
        _drop_paths_of_warnings(executed)
        for name in ("input_path", "output_path"):
            executed.metadata.papermill.pop(name, None)
        return Outcome(executed, time.monotonic() - self._started)

    def _execute(self, kernels: Kernels) -> NotebookNode:
        folder = kernels.new_folder()
        nbformat.write(self.job.notebook, folder / "source.ipynb")
        return papermill.execute_notebook(
            folder / "source.ipynb",
            None,
            self.job.parameters,
            kernel_name="python3",
            progress_bar=False,
            start_timeout=PATIENCE_SECONDS,
            iopub_timeout=PATIENCE_SECONDS,
            kernel_manager_class=kernels.manager_class(folder),
            shutdown_kernel="immediate",
            on_cell_execute=self._count_cell,
        )

    def _count_cell(self, **_: Any) -> None:
        self._cell += 1

    def _failure(self, error: papermill.PapermillExecutionError) -> BookError:
        if self.job.parameters and error.ename in _SELF_EXPLAINING:
            return BookError(error.evalue)
        lines = error.source.splitlines()
        if len(lines) > _QUOTED_LINES:
            lines[_QUOTED_LINES:] = ["..."]
        source = "\n".join(f"    {line}" for line in lines)
        return BookError(
            f"{self.job.label} failed in code cell {error.exec_count}:\n{source}\n"
            f"{error.ename}: {error.evalue}"
        )


def default_workers() -> int:
    """The number of notebooks to run at once: one to a core, as far as the memory goes."""
    return max(1, min(thread_count(), int(memory_limit() / _BYTES_PER_KERNEL)))


def _stop(futures: Mapping[Future[Outcome], _Run], kernels: Kernels) -> None:
    for future in futures:
        future.cancel()
    while not all(future.done() for future in futures):  # one that was just starting comes late
        kernels.kill()
        time.sleep(0.05)


def execute(
    jobs: Sequence[Job],
    finished: Callable[[Job, Outcome], None],
    *,
    workers: int | None = None,
    environment: Mapping[str, str] | None = None,
    failed: Callable[[Job, BookError], None] | None = None,
) -> None:
    """Call `finished` for each job as it ends. A failure stops them all, unless `failed` takes it.

    Kernels get one BLAS thread each, so that results do not depend on what ran beside them.
    `environment` can override that.
    """
    settings = {**dict.fromkeys(THREAD_SETTINGS, "1"), FOR_A_PAGE: "1", **(environment or {})}
    logging.getLogger("papermill").setLevel(logging.CRITICAL)
    with (
        Kernels.open(settings) as kernels,
        ThreadPoolExecutor(workers or default_workers()) as pool,
        Progress("  running", leave=False) as report,
    ):
        runs = {pool.submit(run, kernels): run for run in map(_Run, jobs)}
        try:
            while runs:
                ended, _ = wait(runs, _REPORT_SECONDS, FIRST_COMPLETED)
                for future in ended:
                    report.clear()
                    job = runs.pop(future).job
                    error = future.exception()
                    if failed and isinstance(error, BookError):
                        failed(job, error)
                    else:
                        finished(job, future.result())
                if active := [str(run) for future, run in runs.items() if future.running()]:
                    report(", ".join(active))
        finally:
            _stop(runs, kernels)


def all_threads() -> dict[str, str]:
    """The environment for a kernel that has the machine to itself."""
    return dict.fromkeys(THREAD_SETTINGS, str(thread_count()))
