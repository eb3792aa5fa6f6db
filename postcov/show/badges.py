"""How a claim reads: its badge, its line, and the fold that holds several."""

from collections import Counter
from html import escape

from .records import Record, fold

#: Each verdict's symbol and colour.
VERDICTS = {
    "reproduced": ("✓", "#007A59"),
    "corrected": ("±", "#946200"),
    "not reproduced": ("✗", "#B84A00"),
    "not run": ("–", "#666666"),
}
#: Why a claim does not simply reproduce, as words, a symbol and a colour. Only the first is a fault
#: of the paper, so only the first has a warning's colour.
CAUSES = {
    "error": ("erratum", "!", "#B84A00"),
    "inferred": ("rests on a set-up that we inferred", "≈", "#0065A0"),
    "open": ("rests on a set-up that is left open", "?", "#6B5B95"),
    "threshold": ("rests on a threshold of ours", "~", "#5F6670"),
}


def wording(verdict: str, cause: str | None = None) -> str:
    return CAUSES[cause][0] if cause else verdict


def badge(verdict: str, cause: str | None = None) -> str:
    symbol, colour = CAUSES[cause][1:] if cause else VERDICTS[verdict]
    return (
        f'<span style="background:{colour};color:#fff;border-radius:.3em;padding:.05em .45em">'
        f"{symbol} {wording(verdict, cause)}</span>"
    )


def source_of(claim: Record) -> str:
    """Whose number the measurement is set against."""
    if claim["ours"]:
        return "Expected"
    return "By the paper's formula" if claim.get("evaluated") else "Paper"


def claim_html(claim: Record, about: str) -> str:
    return (
        f"{badge(claim['verdict'], claim.get('cause'))} <b>{about}:</b> "
        f"{escape(claim['statement'])} <i>{source_of(claim)}:</i> {escape(claim['paper'])}. "
        f"<i>Here:</i> {escape(claim['measured'])}."
    )


def claim_text(claim: Record) -> str:
    label = ", ".join(filter(None, [claim["verdict"], claim.get("cause")]))
    return (
        f"[{label}] {claim['about']}: {claim['statement']} {source_of(claim)}: {claim['paper']}. "
        f"Here: {claim['measured']}."
    )


def _headline(claims: list[Record]) -> str:
    subjects = ", ".join(dict.fromkeys(claim["about"] for claim in claims))
    outcomes = Counter(wording(claim["verdict"], claim.get("cause")) for claim in claims)
    if len(claims) == 1:
        return f"A check on {subjects}: {next(iter(outcomes))}"
    if outcomes.keys() == {"reproduced"}:
        return f"{len(claims)} checks on {subjects}: all reproduced"
    counted = ", ".join(f"{words} ({count})" for words, count in outcomes.items())
    return f"{len(claims)} checks on {subjects}: {counted}"


def fold_html(claims: list[Record]) -> str:
    """One quiet line, which opens to show each claim."""
    lines = "".join(
        f'<p id="{claim["id"]}" class="pc-claim" style="margin:.4em 0">'
        f"{claim_html(claim, escape(claim['about']))}</p>"
        for claim in claims
    )
    return fold("pc-checks", _headline(claims), lines)
