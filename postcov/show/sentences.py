"""Computed sentences, as prose."""

from html import escape

from .._base.inputs import as_choice
from .records import emit

_AS_TEXT = "tex2jax_ignore mathjax_ignore"  # a column's name may hold a dollar sign
# Each verdict's sign and colour. White text is legible on all three, in either theme.
_VERDICTS = {
    "Trust it": ("✓", "#00704F"),
    "Take care": ("!", "#8F5B00"),
    "Do not use it": ("✗", "#B3261E"),
}


def say(text: str) -> None:
    """Show a computed sentence as prose. ``postcov run`` repeats it in the terminal."""
    html = f'<p class="pc-say {_AS_TEXT}">{escape(text)}</p>'
    emit({"kind": "finding", "name": text}, html, text)


def heading(text: str) -> None:
    """Show a heading between the outputs of one cell."""
    html = f'<p style="font-size:1.3em;font-weight:600;margin:1.4em 0 .4em">{escape(text)}</p>'
    emit({"kind": "heading", "name": text}, html, text)


def verdict(words: str, reason: str) -> None:
    """Show "Trust it", "Take care" or "Do not use it" in a coloured box, with a `reason`."""
    sign, colour = _VERDICTS[as_choice("words", words, _VERDICTS)]
    html = (
        f'<div class="pc-verdict {_AS_TEXT}" style="border:2px solid {colour};border-radius:.4em;'
        f'margin:.8em 0;background:{colour}14"><div style="background:{colour};color:#fff;'
        f'font-size:1.2em;font-weight:700;padding:.25em .7em">'
        f'<span aria-hidden="true">{sign}</span> '
        f'{words}</div><p style="margin:0;padding:.6em .85em">{escape(reason)}</p></div>'
    )
    text = f"{words}. {reason}"
    emit({"kind": "finding", "name": text}, html, text)
