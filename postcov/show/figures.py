"""A figure with its number, caption and alt text."""

from collections.abc import Callable

from matplotlib.figure import Figure

from .controls import controls_for
from .pictures import image_tag, pdf, png, settled, webp
from .records import captioned, emit, encode, file_stem, is_live
from .sliders import Sweep, stored_frames
from .summary import TOLERANCE, summarise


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
    that starts at the default. If it is `slow`, the figure waits for a button. A built page has no
    Python behind it, so there only the arguments that have `sweeps` get a slider.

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
    picture = settled(drawn)
    as_png = encode(png(picture))
    record = {
        "kind": "figure",
        "name": name,
        "caption": caption,
        "alt": alt,
        **summarise(drawn),
        "tolerance": tolerance,
        "files": {f"{stem}.png": as_png, f"{stem}.pdf": encode(pdf(drawn, name))},
    }
    if redraw and sweeps and not is_live():
        body = stored_frames(redraw, sweeps, alt)
    else:
        body = image_tag(drawn, webp(picture), alt, for_phones=not is_live())
    html = captioned("figure", name, body, caption)

    def as_html(redrawn: Figure) -> str:
        return captioned("figure", name, image_tag(redrawn, webp(settled(redrawn)), alt), caption)

    live = controls_for(redraw, as_html, html, slow) if redraw else {}
    emit(record, html, f"{name}. {caption}", {"image/png": as_png, **live})
