"""A chapter's results against the committed ones: verdicts, plotted and printed numbers."""

import json
import re
from collections.abc import Iterator
from decimal import Decimal
from itertools import zip_longest
from pathlib import Path

import numpy as np

from ..show.records import Record
from .results import NUMBER, Results
from .source import BookError

_PINNED = ("figure", "table", "slider", "explorer")
_ROUNDING = 1e-12  # a number below this is rounding error, which differs between machines
_LARGEST_EXPONENT = 100  # of a ratio, to keep it from overflowing
_MOST_PROBLEMS = 12  # for one chapter, so that the others stay on the screen


def accept(results: Results, path: Path) -> None:
    """Make these results the expected ones."""
    if results.of_kind("missing"):
        raise BookError(f"{results.chapter} ran without its data, so it cannot be accepted.")
    shown = results.of_kind(*_PINNED)
    expected = {
        "verdicts": {claim["id"]: claim["verdict"] for claim in results.claims},
        "printed": results.printed,
        "shown": {record["name"]: record["numbers"] for record in shown},
    }
    text = json.dumps(expected, indent=1, ensure_ascii=False)
    # A series to a line keeps a diff short. No string holds a line break, so none is touched.
    text = re.sub(r"\[\n\s+([-+.,\de\s]+?)\s+\]", lambda m: f"[{' '.join(m[1].split())}]", text)
    path.write_text(text + "\n", "utf-8", newline="\n")


def _verdicts(results: Results, expected: dict[str, str]) -> Iterator[str]:
    claims = {claim["id"]: claim for claim in results.claims}
    for name in expected.keys() - claims.keys():
        yield f"the claim {name} is missing"
    for name, claim in claims.items():
        if claim["verdict"] not in (expected.get(name), "not run"):
            yield (
                f"the claim {name} about {claim['about']} is {claim['verdict']!r}, but "
                f"{expected.get(name, 'no such claim')!r} is expected. Found: {claim['measured']}"
            )


def _drifts(record: Record, expected: dict[str, list[float]]) -> Iterator[str]:
    for series in sorted(expected.keys() | record["numbers"].keys()):
        old = expected.get(series)
        new = record["numbers"].get(series)
        where = record["name"]
        if old is None or new is None:
            yield f"{where}, {series}: {'new' if old is None else 'missing'}"
        elif len(old) != len(new):
            yield f"{where}, {series}: the number of values changed"
        elif old:
            change = np.abs(np.subtract(new, old))
            size = np.abs(old)
            if ", log " in series:  # a logarithm's change is a ratio already
                drift = 10 ** min(change.max(), _LARGEST_EXPONENT) - 1
            else:  # in a table, small entries are as legible as large ones
                scale = size if record["kind"] == "table" else size.max()
                drift = (np.maximum(change - _ROUNDING, 0) / np.maximum(scale, _ROUNDING)).max()
            allowed = record.get("loose", {}).get(series, record["tolerance"])
            if not drift <= allowed:
                yield f"{where}, {series}: off by {drift:.2%}, where {allowed:.2%} is allowed"


def _same_to_rounding(old: str, new: str) -> bool:
    """Whether two lines agree, but for a last digit that a tiny change has tipped over."""
    if NUMBER.sub("#", old).split() != NUMBER.sub("#", new).split():
        return False
    for before, after in zip(NUMBER.findall(old), NUMBER.findall(new), strict=True):
        step = Decimal(10) ** int(Decimal(before).as_tuple().exponent)
        if abs(Decimal(before) - Decimal(after)) > max(step, Decimal(_ROUNDING)):
            return False
    return True


def differences(results: Results, path: Path) -> Iterator[str]:
    """Everything in which the results depart from the expected ones."""
    try:
        expected = json.loads(path.read_bytes())
    except (OSError, ValueError):
        yield f"{path.name}, which holds the expected results, is missing or damaged"
        return
    shown = {record["name"]: record for record in results.of_kind(*_PINNED)}
    for name in expected["shown"].keys() - results.records.keys():
        yield f"{name} is missing"
    yield from _verdicts(results, expected["verdicts"])
    for name, record in shown.items():
        if name not in expected["shown"]:
            yield f"{name} is new"
        elif drifts := list(_drifts(record, expected["shown"][name])):
            yield drifts[0] + (f" (and {len(drifts) - 1} more of its series)" if drifts[1:] else "")
    for old, new in zip_longest(expected["printed"], results.printed, fillvalue=""):
        if not _same_to_rounding(old, new):
            yield f"it prints {new!r}, but {old!r} is expected"


def unexpected(problems: dict[str, list[str]]) -> BookError:
    """The error that lists each chapter's `problems`, and says how to accept them."""
    failing = [chapter for chapter, found in problems.items() if found]
    lines = ["The results are not the expected ones."]
    for chapter in failing:
        lines += [f"  {chapter}: {text}" for text in problems[chapter][:_MOST_PROBLEMS]]
        if (more := len(problems[chapter]) - _MOST_PROBLEMS) > 0:
            lines.append(f"  {chapter}: and {more} more")
    accepting = f"postcov check --accept {' '.join(failing)}"
    lines.append(f"If the change is deliberate, accept it with: {accepting}")
    return BookError("\n".join(lines))
