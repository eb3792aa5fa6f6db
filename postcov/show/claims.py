"""A statement, our measurement of it, and the verdict that follows."""

import re
import warnings
from collections.abc import Collection, Iterable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from html import escape
from types import EllipsisType

import numpy as np
from numpy.typing import ArrayLike

from .._base.inputs import as_choice
from ..errors import AccuracyWarning
from .badges import CAUSES, COMPARED, badge, claim_text, claims_html
from .records import Record, anchor, emit
from .thresholds import NEAR

_open_fold: ContextVar[list[Record] | None] = ContextVar("open fold", default=None)


def _decided(name: str, outcome: object) -> bool:
    if not isinstance(outcome, bool | np.bool_):  # a number or a list would pass by accident
        raise TypeError(f"{name} must be the result of one comparison, not {outcome!r}.")
    return bool(outcome)


def _is_near(value: float, threshold: float) -> bool:
    room = 1 - threshold if 0.5 < threshold < 1 else abs(threshold)
    return abs(value - threshold) <= NEAR * room


def claim(
    about: str,
    key: str,
    statement: str,
    *,
    measured: str,
    holds: bool | EllipsisType | None = ...,
    at_least: Sequence[tuple[float, float]] = (),
    at_most: Sequence[tuple[float, float]] = (),
    paper: str | None = None,
    expected: str | None = None,
    corrected: bool = False,
    cause: str | None = None,
    evaluated: bool = False,
    compared: Iterable[tuple[float, float]] = (),
    restated: str | None = None,
    inferred: str | None = None,
) -> None:
    """Test one claim. `key` tells it from others that are `about` the same figure or result.

    Every claim goes into the book's index. The page shows it only if it does not simply hold.

    `paper` is what the paper reports. A claim of our own gives `expected` instead. `holds` is the
    comparison of the measurement with it, or None without the data. `corrected` is the same
    comparison after a correction, which `measured` then states. Set `evaluated` if `paper` is our
    own evaluation of its formula, and not a quotation.

    `cause` says why the claim does not hold, and is ignored if it does. It is ``"error"`` for an
    error in the paper, ``"inferred"`` for a set-up that we inferred, ``"open"`` for a set-up that
    the paper leaves open, or ``"threshold"`` for a threshold or a measure of ours.

    `at_least` and `at_most` list pairs of a measurement and a threshold of ours. The claim holds
    only if each measurement is on that side of its threshold, and `holds` may then be left out.
    `compared` lists such pairs for a comparison that is made in `holds`. If any measurement is near
    its threshold, the claim is shown as borderline.

    `restated` says what the test was at first, if it was changed after its result was seen.
    `inferred` names a set-up that we inferred, without which the claim would not hold. Such a claim
    is at best ``"corrected"``.

    Examples
    --------
    >>> from postcov import show
    >>> show.claim("Figure 9.1", "peak", "It is low.", paper="0.6", measured="0.55", holds=True)
    [reproduced] Figure 9.1: It is low. Paper: 0.6. Here: 0.55.
    """
    if (paper is None) == (expected is None):
        raise TypeError("Give a claim either paper or expected.")
    met = [value >= least for value, least in at_least] + [value <= most for value, most in at_most]
    if holds is ... and not met:
        raise TypeError("Give a claim something to test: holds, at_least or at_most.")
    if holds is None:
        verdict = "not run"
    elif re.search(r"\bnan\b", measured) or np.isnan([*at_least, *at_most]).any():
        # A comparison with NaN would decide it by accident.
        verdict = "not run"
        measured = f"the measurement is undefined with these parameters ({measured})"
    elif (holds is ... or _decided("holds", holds)) and all(met):
        verdict = "reproduced"
    else:
        verdict = "corrected" if _decided("corrected", corrected) else "not reproduced"
    if cause is not None:
        as_choice("cause", cause, CAUSES)
    if inferred and verdict == "reproduced":
        verdict = "corrected"
        cause = "inferred"
    entry = {
        "id": anchor(f"{about} {key}"),
        "about": about,
        "statement": statement,
        "paper": paper or expected or "",
        "measured": measured,
        "verdict": verdict,
        "ours": paper is None,
        "cause": None if verdict in ("reproduced", "not run") else cause,
        "evaluated": evaluated,
        "borderline": [
            {"value": float(value), "threshold": float(threshold)}
            for value, threshold in [*at_least, *at_most, *compared]
            if _is_near(value, threshold)
        ],
        "restated": restated,
        "inferred": inferred,
    }
    if (fold := _open_fold.get()) is not None:
        fold.append(entry)
        return
    record = {"kind": "claim", "name": entry["id"], "claim": entry}
    emit(record, _doubts([entry]), claim_text(entry))


def _doubts(claims: list[Record]) -> str:
    return claims_html([claim for claim in claims if claim["verdict"] != "reproduced"])


@contextmanager
def _collected() -> Iterator[list[Record]]:
    """The claims of a ``with`` block. None has a verdict if rounding spoilt a result in it."""
    claims: list[Record] = []
    token = _open_fold.set(claims)
    try:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", AccuracyWarning)
            yield claims
    finally:
        _open_fold.reset(token)
    spoilt = [str(each.message) for each in caught if each.category is AccuracyWarning]
    for each in claims if spoilt else []:
        reason = spoilt[0][0].lower() + spoilt[0][1:].partition(". ")[0].rstrip(".")
        each.update(verdict="not run", cause=None, borderline=[], measured=reason)


def _emit_all(claims: list[Record], html: str) -> None:
    if claims:
        record = {"kind": "claims", "name": claims[0]["id"], "claims": claims}
        emit(record, html, "\n".join(map(claim_text, claims)))


@contextmanager
def folded() -> Iterator[None]:
    """Make the claims of a ``with`` block one output.

    If the block gives an `AccuracyWarning`, its results cannot be judged, and no claim is decided.
    """
    with _collected() as claims:
        yield
    _emit_all(claims, _doubts(claims))


def _outcome(claims: list[Record], sentence: str, differing: set[str]) -> str:
    """The author's `sentence` if the verdicts are those that it describes, or else a plain one."""
    papers = [claim for claim in claims if not claim["ours"]]
    if undecided := [claim for claim in papers if claim["verdict"] == "not run"]:
        return f"This cannot be compared: {undecided[0]['measured']}."
    doubted = [claim for claim in papers if claim["verdict"] != "reproduced"]
    if {claim["id"] for claim in doubted} == differing:
        return sentence
    if not doubted:
        return "With these parameters, it agrees with all that the paper says of it."
    statements = " ".join(claim["statement"] for claim in doubted)
    return f"With these parameters it differs, since we do not get this: {statements}"


@contextmanager
def compared(about: str, sentence: str, *, differing: Collection[str] = ()) -> Iterator[None]:
    """As `folded`, but show one `sentence` that says how the result compares with the paper.

    `differing` holds the keys of the claims `about` it that do not simply reproduce. If other
    parameters change which those are, a computed sentence takes the place of yours.
    """
    with _collected() as claims:
        yield
    words = _outcome(claims, sentence, {anchor(f"{about} {key}") for key in differing})
    ours = _doubts([claim for claim in claims if claim["ours"]])
    _emit_all(claims, f'<p class="pc-compared"><b>{COMPARED}.</b> {escape(words)}</p>{ours}')


def not_run(name: str, reason: str) -> None:
    """Stand in for a figure or table whose data is missing."""
    text = f"{name} was not regenerated. {reason}"
    label = badge({"verdict": "not run"})
    html = f'<p id="{anchor(name)}" class="pc-missing">{label} {escape(text)}</p>'
    emit({"kind": "missing", "name": name, "caption": text}, html, text)


def spread(values: ArrayLike, form: str = ".2g") -> str:
    """Return the median of `values` as text in the format `form`, with the range of several."""
    numbers = np.ravel(values)
    median = f"{np.median(numbers):{form}}"
    if len(numbers) == 1:
        return median
    return f"{median} ({numbers.min():{form}} to {numbers.max():{form}})"
