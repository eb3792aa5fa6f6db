"""How a figure presents its numbers: its words, colours, scales and limits.

The build compares these with the committed ones, as it does the numbers themselves.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.cm import ScalarMappable
from matplotlib.collections import Collection, PathCollection
from matplotlib.colors import LogNorm, to_hex, to_rgba_array
from matplotlib.figure import Figure
from matplotlib.image import AxesImage
from matplotlib.legend import Legend
from matplotlib.lines import Line2D
from matplotlib.ticker import FixedLocator

from .screens import outline

#: The gid of an artist that shows timings, which no two runs share.
TIMED = "timed"
_COLOUR_SAMPLES = np.linspace(0, 1, 5)
_DIGITS = 5


def _hex(colours: Any) -> str:
    return " ".join(to_hex(each, keep_alpha=True) for each in to_rgba_array(colours))


def _has_colour_scale(artist: Any) -> bool:
    return isinstance(artist, ScalarMappable) and artist.get_array() is not None


def _style(artist: Any) -> str:
    """What tells this artist from the others, to a reader who looks at the legend."""
    has_no_size = isinstance(artist, PathCollection) and not np.any(artist.get_sizes())
    if not artist.get_visible() or artist.get_alpha() == 0 or has_no_size:
        return "hidden"
    if _has_colour_scale(artist):
        return f"{type(artist.norm).__name__} {_hex(artist.get_cmap()(_COLOUR_SAMPLES))}"
    if isinstance(artist, AxesImage):
        return "image"
    if isinstance(artist, Line2D):
        stroke = artist.get_linestyle() if artist.get_linewidth() else "None"
        return f"{_hex(artist.get_color())} {stroke} {artist.get_marker()}"
    if isinstance(artist, Collection):
        return _hex(np.vstack([artist.get_facecolor()[:1], artist.get_edgecolor()[:1]]))
    return _hex([artist.get_facecolor(), artist.get_edgecolor()])


def _entries(legend: Legend | None) -> list[str]:
    pairs = zip(legend.get_texts(), legend.legend_handles, strict=True) if legend else []
    return [f"{text.get_text()} ({_style(handle)})" for text, handle in pairs]


def _chosen_ticks(axis: Axis) -> list[str]:
    """The labels of ticks that the author placed. The others follow from the limits."""
    locator = axis.get_major_locator()
    if not isinstance(locator, FixedLocator):
        return []
    return [str(label) for label in axis.get_major_formatter().format_ticks(list(locator()))]


def _words(ax: Axes) -> dict[str, list[str]]:
    place = ax.get_subplotspec()
    artists = [*ax.images, *ax.lines, *ax.collections, *ax.patches]
    return {
        "place": [str(tuple(map(int, place.get_geometry())))] if place and ax.get_visible() else [],
        "title": [ax.get_title(side) for side in ("left", "center", "right")],
        "x label": [ax.get_xlabel(), *_chosen_ticks(ax.xaxis)],
        "y label": [ax.get_ylabel(), *_chosen_ticks(ax.yaxis)],
        "scales": [ax.get_xscale(), ax.get_yscale()],
        "colour bar": [bar.get_xlabel() + bar.get_ylabel() for bar in ax.child_axes],
        "text": [text.get_text() for text in ax.texts if text.get_visible()],
        "legend": _entries(ax.get_legend()),
        "colours": [_style(artist) for artist in artists],
    }


def _ranges(ax: Axes) -> Iterator[tuple[str, Any, bool]]:
    """The name and the ends of each range, and whether it is logarithmic."""
    if all(line.get_gid() != TIMED for line in ax.lines):
        yield "x limits", ax.get_xlim(), ax.get_xscale() == "log"
        yield "y limits", ax.get_ylim(), ax.get_yscale() == "log"
    if ax.images and ax.images[0].get_clip_path():
        edge = ax.transData.inverted().transform(outline(ax))
        yield "outline", [*edge.min(axis=0), *edge.max(axis=0)], False
    for number, artist in enumerate(filter(_has_colour_scale, [*ax.images, *ax.collections]), 1):
        yield (
            f"limits of colour scale {number}",
            artist.get_clim(),
            isinstance(artist.norm, LogNorm),
        )


def appearance(figure: Figure) -> dict[str, dict[str, Any]]:
    """A record's entries "labels" and "limits", named by panel."""
    labels = {
        "title": [text.get_text() for text in figure.texts],
        "legend": [entry for legend in figure.legends for entry in _entries(legend)],
    }
    limits = {}
    for panel, ax in enumerate(figure.axes, 1):
        labels |= {f"panel {panel}, {name}": words for name, words in _words(ax).items()}
        for name, ends, is_log in _ranges(ax):
            shown = np.log10(ends) if is_log else ends
            key = f"panel {panel}, {'log ' if is_log else ''}{name}"
            limits[key] = [float(f"{end:.{_DIGITS}g}") for end in shown]
    joined = {name: " | ".join(filter(None, words)) for name, words in labels.items()}
    return {"labels": {name: text for name, text in joined.items() if text}, "limits": limits}
