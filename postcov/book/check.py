"""Execute the chapters that changed, write their files, and verify them."""

import json
from collections.abc import Sequence

import click

from . import verify
from .cache import Executed
from .data import Housing, needs_housing
from .execute import Job, Outcome, execute
from .output import Output
from .results import Results, claims_in
from .source import Book, BookError


def _bring_up_to_date(
    book: Book, chapters: Sequence[str], store: Executed, strict: bool, workers: int | None
) -> tuple[list[Results], Housing]:
    """Execute those of `chapters` that have changed."""
    sources = {name: book.read(name) for name in chapters}
    housing = Housing.fetch() if any(map(needs_housing, sources.values())) else Housing()
    if strict and housing.problem:
        raise BookError(f"Table 4.2 cannot be regenerated, as --strict asks. {housing.problem}")
    data = {name: housing.fingerprint if needs_housing(sources[name]) else "" for name in chapters}
    stored = {name: store.load(name, sources[name], data[name]) for name in chapters}
    done = {name: notebook for name, notebook in stored.items() if notebook}
    jobs = [Job(name, sources[name]) for name in chapters if name not in done]
    # The long ones go first, so that no core is left waiting at the end.
    jobs.sort(key=lambda job: -job.notebook.metadata.get("postcov", {}).get("priority", 0))
    click.echo(f"Chapters: {len(jobs)} to execute, {len(done)} unchanged.")

    def finished(job: Job, outcome: Outcome) -> None:
        store.store(job.label, job.notebook, data[job.label], outcome.notebook)
        done[job.label] = outcome.notebook
        click.echo(f"  [{len(done):2}/{len(chapters)}] {job.label} ({outcome.seconds:.0f} s)")

    execute(jobs, finished, workers=workers, environment=housing.environment)
    return [Results(name, done[name]) for name in chapters], housing


def _with_unchecked(book: Book, checked: list[Results], store: Executed) -> list[Results]:
    """The results of the whole book, with the other chapters as they were last executed."""
    fresh = {results.chapter: results for results in checked}
    whole = []
    for chapter in book.chapters:
        if chapter in fresh:
            whole.append(fresh[chapter])
        elif notebook := store.last(chapter):
            whole.append(Results(chapter, notebook))
    return whole


def _publish(book: Book, whole: list[Results], output: Output) -> None:
    """Write the figures, tables and claims of the executed notebooks, and remove all others."""
    notebooks = {f"notebooks/{chapter}.ipynb": chapter for chapter in book.chapters}
    written = set(output.written("notebooks/"))
    stale = list(written - notebooks.keys())
    claims = claims_in(whole)
    lost = {notebooks[name] for name in written & notebooks.keys()}
    lost -= {results.chapter for results in whole}
    if lost:  # without its notebook we cannot tell which files are a chapter's, so all of them stay
        claims += [claim for claim in output.claims() or [] if claim["chapter"] in lost]
        claims.sort(key=lambda claim: book.chapters.index(claim["chapter"]))
    else:
        stale += ["figures/", "tables/"]
    document = {"format": 1, "claims": claims}
    files = {"claims.json": json.dumps(document, indent=1, ensure_ascii=False).encode()}
    for results in whole:
        files |= results.files("figure", "table")
    output.write(files, replacing=tuple(stale))


def _warn_of_shared_labels(whole: list[Results]) -> None:
    """A label or a file that two chapters share would send links to the wrong figure."""
    owners: dict[tuple[str, str], str] = {}
    for results in whole:
        for record in results.of_kind("figure", "table"):
            for key in [("label", record["name"]), ("file", min(record["files"]))]:
                if (first := owners.setdefault(key, results.chapter)) != results.chapter:
                    both = f"{first} and {results.chapter}"
                    click.echo(f"Warning: {both} share the {' '.join(key)}. Change one's letter.")


def _problems(book: Book, results: Results, strict: bool) -> list[str]:
    found = list(verify.differences(results, book.expected_file(results.chapter)))
    if strict:
        found += [f"{c['id']} was not run" for c in results.claims if c["verdict"] == "not run"]
    return found


def _require_expected(book: Book, checked: list[Results], strict: bool) -> None:
    problems = {results.chapter: _problems(book, results, strict) for results in checked}
    if any(problems.values()):
        raise verify.unexpected(problems)


def check(
    book: Book,
    chapters: Sequence[str],
    output: Output,
    *,
    strict: bool = False,
    accept: bool = False,
    workers: int | None = None,
) -> list[Results]:
    store = Executed(book, output)
    checked, housing = _bring_up_to_date(book, chapters, store, strict, workers)
    whole = _with_unchecked(book, checked, store)
    _publish(book, whole, output)
    _warn_of_shared_labels(whole)
    if accept:
        for results in checked:
            verify.accept(results, book.expected_file(results.chapter))
            book.collapse(results.chapter)
    _require_expected(book, checked, strict)
    click.echo(
        f"The figures and verdicts are as expected. Claims checked: {len(claims_in(checked))}."
    )
    for results in checked:
        for record in results.of_kind("missing"):
            click.echo(f"{record['name']} was not regenerated. {housing.problem}")
    return checked
