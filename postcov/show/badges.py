"""How a claim reads: its badge, and its line."""

from html import escape

from .records import Record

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
#: A claim of our own reproduces nothing, so its verdicts have other words.
_OURS = {
    "reproduced": "our own claim holds",
    "corrected": "our own claim holds once corrected",
    "not reproduced": "our own claim fails",
    "not run": "our own claim was not run",
}
_OURS_COLOUR = "#3B4A6B"
COMPARED = "Compared with the paper"
#: The entries of a claim that ask a reader to trust its verdict less.
CAVEATS = ("borderline", "restated")


def _outcome(claim: Record) -> str:
    if claim.get("ours"):
        return _OURS[claim["verdict"]]
    return CAUSES[claim["cause"]][0] if claim.get("cause") else claim["verdict"]


def _caveats(claim: Record) -> list[str]:
    return [caveat for caveat in CAVEATS if claim.get(caveat)]


def _with_caveats(words: str, claim: Record) -> str:
    caveats = _caveats(claim)
    return f"{words} ({', '.join(caveats)})" if caveats else words


def _symbol_and_colour(claim: Record) -> tuple[str, str]:
    symbol, colour = VERDICTS[claim["verdict"]]
    if claim.get("ours"):
        return symbol, _OURS_COLOUR
    if claim.get("cause"):
        return CAUSES[claim["cause"]][1:]
    if claim["verdict"] == "reproduced" and _caveats(claim):
        return symbol, VERDICTS["corrected"][1]  # green is for a plain pass alone
    return symbol, colour


def badge(claim: Record) -> str:
    symbol, colour = _symbol_and_colour(claim)
    return (
        f'<span style="background:{colour};color:#fff;border-radius:.3em;padding:.05em .45em">'
        f"{symbol} {_with_caveats(_outcome(claim), claim)}</span>"
    )


def source_of(claim: Record) -> str:
    """The heading for the value that a measurement is compared with: ours, or the paper's."""
    if claim["ours"]:
        return "We expect"
    return "By the paper's formula" if claim.get("evaluated") else "Paper"


def _details(claim: Record) -> dict[str, str]:
    """What follows the statement, by its heading."""
    near = [
        f"{each['value']:.3g} against our threshold of {each['threshold']:.3g}"
        for each in claim.get("borderline", [])
    ]
    notes = {
        "Inferred": claim.get("inferred"),
        "Borderline": ", and ".join(near),
        "Restated": claim.get("restated"),
    }
    given = {heading: note for heading, note in notes.items() if note}
    return {source_of(claim): claim["paper"], "Here": claim["measured"], **given}


def _lead(claim: Record) -> str:
    """The words before a statement that is not simply true, so that nobody takes it for a fact."""
    if claim["verdict"] == "not run":
        return "We could not test this:"
    if claim.get("cause") == "error":
        return "As printed, this does not hold:"
    if claim["verdict"] == "corrected" and claim.get("inferred") and claim["cause"] == "inferred":
        return "We got this only by inferring the set-up:"
    return "We did not get this:"


def claim_html(claim: Record, about: str) -> str:
    details = [f"<i>{heading}:</i> {escape(text)}." for heading, text in _details(claim).items()]
    statement = escape(claim["statement"])
    if claim["verdict"] != "reproduced":
        statement = f"{_lead(claim)} <i>{statement}</i>"
    return " ".join([badge(claim), f"<b>{about}:</b>", statement, *details])


def claim_text(claim: Record) -> str:
    verdict = _OURS[claim["verdict"]] if claim["ours"] else claim["verdict"]
    label = _with_caveats(", ".join(filter(None, [verdict, claim.get("cause")])), claim)
    details = [f"{heading}: {text}." for heading, text in _details(claim).items()]
    return " ".join([f"[{label}] {claim['about']}:", claim["statement"], *details])


def headline(claims: list[Record]) -> str:
    return "1 check" if len(claims) == 1 else f"{len(claims)} checks"


def claims_html(claims: list[Record]) -> str:
    return "".join(
        f'<p id="{claim["id"]}" class="pc-claim" style="margin:.4em 0">'
        f"{claim_html(claim, escape(claim['about']))}</p>"
        for claim in claims
    )


def badges(claims: list[Record]) -> str:
    """One badge for each outcome among the `claims`, with their caveats, and the doubts first."""
    outcomes: dict[tuple[str, str | None, bool], Record] = {}
    for claim in claims:
        merged = outcomes.setdefault((claim["verdict"], claim["cause"], claim["ours"]), dict(claim))
        merged |= {caveat: claim[caveat] for caveat in CAVEATS if claim[caveat]}
    doubts_first = sorted(outcomes.values(), key=lambda claim: claim["verdict"] == "reproduced")
    return " ".join(map(badge, doubts_first))
