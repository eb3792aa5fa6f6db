"""One chapter with other parameters, for every combination of their values."""

import math
import re
from collections.abc import Sequence
from itertools import product
from pathlib import Path
from typing import Any

import click
import nbformat
from nbformat import NotebookNode

from .cache import digest
from .data import Housing, needs_housing
from .execute import Job, Outcome, all_threads, execute
from .output import Output
from .page import standalone_page
from .parameters import declared, listing
from .results import Results
from .source import Book, BookError, for_a_run

MOST_RUNS = 256  # more is likelier a slip than a wish, and would take hours
_MB_PER_RUN = 6  # about, with its notebook, figures and page
_LONGEST_NAME = 80  # characters, which leaves room within the 260 of a path on Windows


def combinations(
    chapter: str, notebook: NotebookNode, settings: Sequence[tuple[str, str]]
) -> list[dict[str, Any]]:
    parameters = declared(notebook)
    values: dict[str, list[Any]] = {}
    for name, text in settings:
        if name not in parameters:
            raise click.UsageError(f"{name!r} is not a parameter. {listing(chapter, parameters)}")
        value = parameters[name].parse(text)
        if value not in values.setdefault(name, []):
            values[name].append(value)
    count = math.prod(map(len, values.values()))
    if count > MOST_RUNS:
        raise click.UsageError(
            f"These values make {count:,} combinations, about {count * _MB_PER_RUN / 1e3:,.1f} GB "
            f"of output, and the limit is {MOST_RUNS}. Give fewer, or split the sweep."
        )
    return [dict(zip(values, chosen, strict=True)) for chosen in product(*values.values())]


def folder_name(parameters: dict[str, Any]) -> str:
    """Readable, safe on every file system, and different for different values."""
    exact = ",".join(f"{name}={value}" for name, value in sorted(parameters.items())) or "defaults"
    safe = re.sub(r"[^a-z0-9=,._+-]+", "_", exact.lower())[:_LONGEST_NAME].rstrip(".")
    return safe if safe == exact else f"{safe}-{digest(exact)[:6]}"


def sweep(
    book: Book, chapter: str, settings: Sequence[tuple[str, str]], out: Path, workers: int | None
) -> None:
    source = for_a_run(book.read(chapter))
    jobs = [Job(folder_name(p), source, p) for p in combinations(chapter, source, settings)]
    with Output.open(out / "runs" / chapter / jobs[0].label):
        pass  # a folder that cannot be written should not cost a whole run
    housing = Housing.fetch() if needs_housing(source) else Housing()
    is_single = len(jobs) == 1
    click.echo(f"Running {chapter}" + ("." if is_single else f" for {len(jobs)} combinations."))
    failures = []

    def finished(job: Job, outcome: Outcome) -> None:
        results = Results(chapter, outcome.notebook)
        folder = out / "runs" / chapter / job.label
        files = results.files("figure", "table", "download") | {
            f"{chapter}.ipynb": nbformat.writes(outcome.notebook).encode(),
            f"{chapter}.html": standalone_page(results, job.parameters).encode(),
        }
        with Output.open(folder) as output:
            output.write(files, replacing=("",))
        said = [record["name"] for record in results.of_kind("finding")]
        missing = [
            f"{r['name']} was not regenerated. {housing.problem}"
            for r in results.of_kind("missing")
        ]
        for line in [*dict.fromkeys(results.stream("stderr")), *said, *missing]:
            click.echo(f"  {line}")
        click.echo(f"Wrote {folder / f'{chapter}.html'} ({outcome.seconds:.0f} s)")

    def failed(job: Job, error: BookError) -> None:
        named = error.message.startswith(job.label) or is_single
        failures.append(error.message if named else f"{job.label}: {error.message}")

    environment = housing.environment | (all_threads() if is_single else {})
    execute(jobs, finished, workers=workers, environment=environment, failed=failed)
    if failures:
        raise BookError("\n".join(failures))
