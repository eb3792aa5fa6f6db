"""A statement, our measurement of it, and the verdict that follows."""

import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from html import escape
from types import EllipsisType

import numpy as np
from numpy.typing import ArrayLike

from .._base.inputs import as_choice
from .badges import CAUSES, badge, claim_text, fold_html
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
    """Show one claim. `key` tells it from others that are `about` the same figure or result.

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
    elif re.search(r"\bnan\b", measured):  # a comparison with NaN would decide it by accident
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
    emit(record, fold_html([entry]), claim_text(entry))


@contextmanager
def folded() -> Iterator[None]:
    """Show the claims that are made in a ``with`` block as one line, which opens."""
    claims: list[Record] = []
    token = _open_fold.set(claims)
    try:
        yield
    finally:
        _open_fold.reset(token)
    if claims:
        record = {"kind": "claims", "name": claims[0]["id"], "claims": claims}
        emit(record, fold_html(claims), "\n".join(map(claim_text, claims)))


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
