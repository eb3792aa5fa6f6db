"""Outputs that carry their own data, so that an executed notebook is a chapter's whole record."""

import base64
import os
import re
import uuid
from html import escape
from typing import Any

from IPython.display import display

KEY = "postcov"
WIDGET = "application/vnd.jupyter.widget-view+json"
#: The environment variable that tells a kernel that its outputs will become a static page.
FOR_A_PAGE = "POSTCOV_FOR_A_PAGE"
#: One record: its "kind" and "name", and any of "files" (path to base64), "numbers" (series to
#: values), "tolerance", "loose", "caption", "alt", and "claim" or "claims".
Record = dict[str, Any]


def is_live() -> bool:
    """Return whether a reader is watching the notebook run, so that progress is worth showing."""
    return not os.environ.get(FOR_A_PAGE)


def encode(data: bytes) -> str:
    return base64.b64encode(data).decode()


def anchor(name: str) -> str:
    """The HTML id for a name: figure-3-10 for Figure 3.10."""
    return re.sub(r"[^a-z0-9]+", "-", name.lower()).strip("-")


def is_from_paper(number: str) -> bool:
    """Whether a figure or table is the paper's, numbered like 3.10, and not ours, like 3.A."""
    return not number[-1].isalpha()


def file_stem(name: str) -> str:
    kind, number = name.lower().split()[0], name.split(maxsplit=1)[1]
    return f"{kind}s/{kind if is_from_paper(number) else 'extra'}-{number}"


def captioned(kind: str, name: str, body: str, caption: str, lead: str | None = None) -> str:
    # The ignore classes keep MathJax away from a dollar sign in a reader's column name.
    return (
        f'<figure id="{anchor(name)}" class="pc-{kind} tex2jax_ignore mathjax_ignore" '
        f'style="margin:.6em 0">{body}<figcaption style="font-size:.9em;margin-top:.4em">'
        f"<b>{escape(lead or name)}.</b> {escape(caption)}</figcaption></figure>"
    )


def fold(kind: str, headline: str, body: str, lead: str = "") -> str:
    """A collapsed <details> element. Its style restores the triangle that jupyterlab-myst hides."""
    return (
        f'<details class="{kind}" style="font-size:.85em">'
        '<summary style="cursor:pointer;display:list-item;list-style:revert">'
        f'{lead} <span class="pc-tally">{escape(headline)}</span></summary>'
        f"{body}</details>"
    )


def live_view(widget: Any) -> dict[str, Any]:
    """The entry of an output that Jupyter shows in place of its HTML."""
    return {WIDGET: {"model_id": widget.model_id, "version_major": 2, "version_minor": 0}}


class Bundle(dict[str, Any]):
    """An output in each of its formats. Outside Jupyter, `display` prints it: as its plain text."""

    def __str__(self) -> str:
        return self["text/plain"]


def emit(record: Record, html: str, text: str, others: dict[str, Any] | None = None) -> str:
    """Show an output with its record, and return its place, for `replace`."""
    bundle = Bundle({"text/html": html, "text/plain": text, **(others or {})})
    place = uuid.uuid4().hex
    display(bundle, raw=True, metadata={KEY: record}, transient={"display_id": place})
    return place


def replace(place: str, bundle: Bundle) -> None:
    display(bundle, raw=True, transient={"display_id": place}, update=True)


def emit_controls(widget: Any) -> None:
    """Show a widget as an output of its own, with a line for when its kernel has gone."""
    line = "Run this cell to get the controls."
    display(Bundle({"text/plain": line, **live_view(widget)}), raw=True)
