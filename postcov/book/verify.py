"""A chapter's results against the committed ones: verdicts, plotted and printed numbers."""

import json
import re
from collections.abc import Callable, Iterator
from decimal import Decimal
from itertools import zip_longest
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..show.records import Record
from ..show.summary import TOLERANCE
from .results import NUMBER, Results
from .source import BookError

Values = list[float]

_FORM = 3  # the expected results' format. A file with no number is form 1, held to looser rules
_WHOLE = re.compile(r"-?\d+\.?")  # the point ends a sentence, or is NumPy's
_IN_A_LABEL = re.compile(rf"(?<!#){NUMBER.pattern}")  # a colour's code is no number
_PINNED = ("figure", "table", "slider", "explorer")
_ROUNDING = 1e-12  # a number below this is rounding error, which differs between machines
_LARGEST_EXPONENT = 100  # a cap on a ratio's power of ten, to keep it from overflowing
_MOST_FOR_A_FIGURE = 3
_MOST_PROBLEMS = 12  # for one chapter, so that the others stay on the screen


def _by_name(series: dict[str, Any]) -> dict[str, Any]:
    """The series sorted by name, so that a fresh run and a stored notebook give one order."""
    return dict(sorted(series.items()))


def accept(results: Results, path: Path) -> None:
    """Make these results the expected ones."""
    if results.of_kind("missing"):
        raise BookError(f"{results.chapter} ran without its data, so it cannot be accepted.")
    shown = results.of_kind(*_PINNED)
    expected = {
        "form": _FORM,
        "verdicts": {claim["id"]: claim["verdict"] for claim in results.claims},
        "printed": results.printed,
        "shown": {record["name"]: _by_name(record["numbers"]) for record in shown},
    }
    for part in ("fingerprints", "extents", "counts", "labels", "limits"):
        expected[part] = {each["name"]: _by_name(each[part]) for each in shown if each.get(part)}
    text = json.dumps(expected, indent=1, ensure_ascii=False)
    # One series to a line keeps a diff short. No string holds a line break, so none is touched.
    text = re.sub(r"\[\n\s+([-+.,\de\s]+?)\s+\]", lambda m: f"[{' '.join(m[1].split())}]", text)
    path.write_text(text + "\n", "utf-8", newline="\n")


def _verdicts(results: Results, expected: dict[str, str]) -> Iterator[str]:
    claims = {claim["id"]: claim for claim in results.claims}
    for name in expected.keys() - claims.keys():
        yield f"the claim {name} is missing"
    for name, claim in claims.items():
        if name not in expected and claim["verdict"] != "not run":
            yield f"the claim {name} is new, and is {claim['verdict']!r}"
        elif claim["verdict"] not in (expected.get(name), "not run"):
            yield (
                f"the claim {name} about {claim['about']} is {claim['verdict']!r}, but "
                f"{expected[name]!r} is expected. Found: {claim['measured']}"
            )


def _allowed(record: Record, series: str) -> float:
    return record.get("loose", {}).get(series, record["tolerance"])


def _drift(series: str, change: ArrayLike, scale: ArrayLike) -> float:
    """The largest `change`, as a share of `scale`."""
    if ", log " in series:  # a logarithm's change is a ratio already
        return 10 ** min(np.max(change), _LARGEST_EXPONENT) - 1
    beyond_rounding = np.maximum(np.subtract(change, _ROUNDING), 0)
    return (beyond_rounding / np.maximum(scale, _ROUNDING)).max()


def _numbers_differ(record: Record, series: str, old: Values, new: Values) -> str | None:
    if len(old) != len(new):
        return "the number of values changed"
    if not old:
        return None
    size = np.abs(old)
    # In a table, small entries are as legible as large ones.
    scale = size if record["kind"] == "table" else size.max()
    drift = _drift(series, np.abs(np.subtract(new, old)), scale)
    allowed = _allowed(record, series)
    return None if drift <= allowed else f"off by {drift:.2%}, where {allowed:.2%} is allowed"


def _fingerprints_differ(record: Record, series: str, old: Values, new: Values) -> str | None:
    old_count, *old_sums = old
    new_count, *new_sums = new
    allowed = _allowed(record, series)
    if abs(new_count - old_count) > allowed * old_count:
        return f"it has {new_count} values, but {old_count} are expected"
    if new_count != old_count:  # as when CG takes a step more, and then the sums do not compare
        return None
    change = np.sqrt(np.mean(np.subtract(new_sums, old_sums) ** 2))
    drift = _drift(series, change, np.abs(record["numbers"][series]).max(initial=0))
    if drift <= allowed:
        return None
    return f"its values moved or changed order, by {drift:.2%}, where {allowed:.2%} is allowed"


def _counts_differ(record: Record, series: str, old: Values, new: Values) -> str | None:
    return None if old == new else f"it holds {new}, but exactly {old} is expected"


def _is_same_label(old: str, new: str, tolerance: float) -> bool:
    """Whether two numbers in a label agree. Only one of three digits or more may tip by one."""
    before, after = Decimal(old), Decimal(new)
    _, digits, exponent = before.as_tuple()
    may_tip = len(digits) > 2 and not _WHOLE.fullmatch(old)
    step = 10.0 ** int(exponent) if may_tip else 0
    drift = tolerance * abs(float(before)) if tolerance > TOLERANCE else 0
    return float(abs(before - after)) <= max(step, drift, _ROUNDING)


def _labels_differ(record: Record, series: str, old: str, new: str) -> str | None:
    numbers = zip(_IN_A_LABEL.findall(old), _IN_A_LABEL.findall(new), strict=False)
    same_words = _IN_A_LABEL.sub("#", old) == _IN_A_LABEL.sub("#", new)
    if same_words and all(_is_same_label(*pair, record["tolerance"]) for pair in numbers):
        return None
    return f"it is {new!r}, but {old!r} is expected"


def _limits_differ(record: Record, series: str, old: Values, new: Values) -> str | None:
    change = np.abs(np.subtract(new, old))
    # Automatic limits lie a little beyond the data, so they drift a little more than it does.
    if _drift(series, change, np.abs(old).max()) <= 2 * record["tolerance"]:
        return None
    return f"they are {new}, but {old} is expected"


#: Each part of a file of expected results, with the record's entry that it stores and its comparer.
_PARTS: dict[str, tuple[str, Callable[..., str | None]]] = {
    "shown": ("numbers", _numbers_differ),
    "fingerprints": ("fingerprints", _fingerprints_differ),
    "extents": ("extents", _numbers_differ),
    "counts": ("counts", _counts_differ),
    "labels": ("labels", _labels_differ),
    "limits": ("limits", _limits_differ),
}


def _drifts(record: Record, expected: dict[str, Any]) -> list[str]:
    """The first complaint about each series. An older file is compared on the parts that it has."""
    complaints: dict[str, str] = {}
    for part, (entry, differ) in _PARTS.items():
        if part not in expected:
            continue
        old = expected[part].get(record["name"], {})
        new = record.get(entry, {})
        for series in sorted((old.keys() | new.keys()) - complaints.keys()):
            if series not in old or series not in new:
                text = (old | new)[series] if part == "labels" else ""
                complaints[series] = f"{'missing' if series in old else 'new'} {text}".strip()
            elif complaint := differ(record, series, old[series], new[series]):
                complaints[series] = complaint
    return [f"{record['name']}, {series}: {text}" for series, text in complaints.items()]


def _same_to_rounding(old: str, new: str, form: int) -> bool:
    """Whether two lines agree, but for a last decimal that a tiny change has tipped over."""
    if NUMBER.sub("#", old).split() != NUMBER.sub("#", new).split():
        return False
    for before, after in zip(NUMBER.findall(old), NUMBER.findall(new), strict=True):
        step = Decimal(10) ** int(Decimal(before).as_tuple().exponent)
        if form > 1 and _WHOLE.fullmatch(before):
            step = Decimal(0)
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
    form = expected.get("form", 1)
    if form > _FORM:
        yield f"{path.name} is of form {form}, which needs a newer postcov"
        return
    shown = {record["name"]: record for record in results.of_kind(*_PINNED)}
    for name in expected["shown"].keys() - results.records.keys():
        yield f"{name} is missing"
    yield from _verdicts(results, expected["verdicts"])
    for name, record in shown.items():
        if name not in expected["shown"]:
            yield f"{name} is new"
        elif drifts := _drifts(record, expected):
            yield from drifts[:_MOST_FOR_A_FIGURE]
            if more := drifts[_MOST_FOR_A_FIGURE:]:
                yield f"{name} has {len(more)} more changes"
    for old, new in zip_longest(expected["printed"], results.printed, fillvalue=""):
        if not _same_to_rounding(old, new, form):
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
