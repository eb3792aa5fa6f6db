"""A figure with its number, caption and alt text."""

import re
from collections.abc import Callable
from typing import Any

from matplotlib.figure import Figure
from PIL.Image import Image

from .controls import controls_for, defaults_of, emit_live
from .pictures import image_tag, pdf, png, settled, webp
from .records import Bundle, captioned, emit, encode, file_stem, is_live
from .sliders import Sweep, stored_frames
from .summary import TOLERANCE, summarise


def _filled(caption: str, arguments: dict[str, Any]) -> str:
    def value(place: re.Match[str]) -> str:
        return f"{arguments[place[1]]:g}" if place[1] in arguments else place[0]

    return re.sub(r"\{(\w+)\}", value, caption)


def figure(
    drawn: Figure,
    number: str,
    caption: str,
    *,
    alt: str,
    tolerance: float = TOLERANCE,
    redraw: Callable[..., Figure] | None = None,
    slow: bool = False,
    **sweeps: Sweep,
) -> None:
    """Show `drawn` as Figure `number`.

    The build allows each plotted series to drift by `tolerance` times its largest magnitude.

    `redraw` is the function that drew the figure. In Jupyter, each of its arguments gets a widget
    that starts at the default, and a name such as ``{tau}`` in the caption follows its widget. If
    the function is `slow`, the figure waits for a button. A built page has no Python behind it, so
    there only the arguments that have `sweeps` get a slider.

    Examples
    --------
    >>> from postcov import show
    >>> fig, ax = show.panels()
    >>> _ = ax.plot([0, 1], [1, 0])
    >>> show.figure(fig, "9.A", "A line.", alt="A falling line.")
    Figure 9.A. A line.
    """
    if sweeps and not redraw:
        raise TypeError(f"To sweep {', '.join(sweeps)}, give the figure's function as redraw.")
    name = f"Figure {number}"
    stem = file_stem(name)
    defaults = defaults_of(redraw) if redraw else {}
    picture = settled(drawn)
    as_png = encode(png(picture))
    record = {
        "kind": "figure",
        "name": name,
        "caption": _filled(caption, defaults),
        "alt": alt,
        **summarise(drawn),
        "tolerance": tolerance,
        "files": {f"{stem}.png": as_png, f"{stem}.pdf": encode(pdf(drawn, name))},
    }

    def in_jupyter(shown: Figure, picture: Image, changed: dict[str, Any]) -> Bundle:
        words = _filled(caption, defaults | changed)
        html = captioned("figure", name, image_tag(shown, webp(picture), alt), words)
        text = f"{name}. {words}"
        return Bundle({"text/html": html, "text/plain": text, "image/png": encode(png(picture))})

    def again(**changed: Any) -> Bundle:
        assert redraw
        redrawn = redraw(**changed)
        return in_jupyter(redrawn, settled(redrawn), changed)

    if redraw and is_live():
        emit_live(record, in_jupyter(drawn, picture, {}), controls_for(redraw), again, slow)
        return
    if redraw and sweeps:
        body = stored_frames(redraw, sweeps, alt)
        record["files_hold"] = ", ".join(map(str, sweeps.values()))
    else:
        body = image_tag(drawn, webp(picture), alt, for_phones=not is_live())
    words = _filled(caption, defaults)
    html = captioned("figure", name, body, words)
    emit(record, html, f"{name}. {words}", {"image/png": as_png})
