"""One output that is live ipywidgets in Jupyter, and precomputed frames in a static page."""

import json
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from html import escape
from itertools import product
from pathlib import Path
from typing import Any

import ipywidgets
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.transforms import Bbox

from .._base.arrays import Array
from .controls import emit_live, with_warnings
from .pictures import data_url, drop_minor_ticks, image_tag, rasterise, webp
from .records import Bundle, captioned, emit, is_live
from .summary import TOLERANCE, summarise

# A page holds many frames, so each is coarser than a figure.
_DPI = 100
_QUALITY = 75
_DECIMALS = 12  # a position's digits beyond these are the rounding in np.arange
_LABEL_ROOM = 8  # pixels, for a frame whose tick labels are longer than the first one's

#: A picture, and any warning that came with it.
Frame = tuple[bytes, str]


class Sweep:
    """A slider's label, its positions, and where it starts. A new `start` joins the positions.

    If the positions are names, the reader gets a button for each.
    """

    def __init__(self, label: str, values: Iterable[Any], start: Any) -> None:
        self.label = label
        self.start = start
        self.values = list(values)
        if not isinstance(start, str):
            others = [round(v, _DECIMALS) for v in self.values if abs(v - start) > 10**-_DECIMALS]
            self.values = sorted([*others, start])
        self.texts = [v if isinstance(v, str) else f"{v:g}" for v in self.values]
        self.position = self.values.index(start)

    def __str__(self) -> str:
        return f"{self.label} = {self.texts[self.position]}"

    @property
    def is_of_names(self) -> bool:
        """Whether the reader picks a name, with buttons, and not a number, with a slider."""
        return isinstance(self.start, str)

    def html(self) -> str:
        label = escape(self.label)
        if self.is_of_names:
            buttons = "".join(
                f'<button type="button" aria-pressed="{json.dumps(index == self.position)}">'
                f"{escape(text)}</button>"
                for index, text in enumerate(self.texts)
            )
            return (
                f'<div class="pc-names" role="group" aria-label="{label}">'
                f"<span>{label}:</span>{buttons}</div>"
            )
        text = escape(self.texts[self.position])
        return (
            f"<label><span>{label}: <output>{text}</output></span>"
            f'<input type="range" min="0" max="{len(self.values) - 1}" value="{self.position}" '
            f'autocomplete="off" aria-label="{label}" aria-valuetext="{text}" '
            f'data-labels="{escape(json.dumps(self.texts))}"></label>'
        )

    def widget(self) -> ipywidgets.SelectionSlider | ipywidgets.ToggleButtons:
        choice = {
            "options": list(zip(self.texts, self.values, strict=True)),
            "index": self.position,
            "description": self.label,
        }
        style = {"description_width": "10em"}
        if self.is_of_names:
            return ipywidgets.ToggleButtons(**choice, style=style | {"button_width": "auto"})
        layout = {"width": "40em", "max_width": "95%"}
        return ipywidgets.SelectionSlider(**choice, style=style, layout=layout)


@dataclass(frozen=True)
class _Placement:
    """Where a panel is in its figure, and where its two labels are in the panel."""

    box: Bbox
    labels: Array

    @classmethod
    def of(cls, ax: Axes) -> "_Placement":
        texts = [ax.xaxis.label, ax.yaxis.label]
        pixels = np.array([text.get_transform().transform(text.get_position()) for text in texts])
        pixels[1, 0] -= _LABEL_ROOM
        return cls(ax.get_position(original=True), ax.transAxes.inverted().transform(pixels))

    def apply(self, ax: Axes) -> None:
        ax.set_position(self.box)
        ax.xaxis.set_label_coords(*self.labels[0])
        ax.yaxis.set_label_coords(*self.labels[1])


class _Frames:
    """A slider's frames, all in the first one's layout, which is quick and holds them still."""

    def __init__(self, draw: Callable[..., Figure], sweeps: dict[str, Sweep]) -> None:
        self._draw = draw
        self._start = {name: sweep.start for name, sweep in sweeps.items()}
        self.model, note = self._figure(self._start)
        self.model.set_layout_engine("constrained", w_pad=0.12, h_pad=0.06)  # room for longer ticks
        self.model.draw_without_rendering()
        self._layout = [_Placement.of(ax) for ax in self.model.axes]
        self.first: Frame = self._in_layout(self.model), note

    def __call__(self, values: dict[str, Any]) -> Frame:
        if values == self._start:
            return self.first
        figure, note = self._figure(values)
        return self._in_layout(figure), note

    def _figure(self, values: dict[str, Any]) -> tuple[Figure, str]:
        figure, warned = with_warnings(self._draw, values)
        drop_minor_ticks(figure)
        return figure, warned

    def _in_layout(self, figure: Figure) -> bytes:
        figure.set_layout_engine("none")
        for ax, placement in zip(figure.axes, self._layout, strict=True):
            placement.apply(ax)
        return webp(rasterise(figure, _DPI), _QUALITY)


def _still(frames: _Frames, frame: Frame, alt: str) -> str:
    picture, note = frame
    return (
        f"{image_tag(frames.model, picture, alt)}"
        f'<div class="pc-note" role="status" style="font-size:.85em">{escape(note)}</div>'
    )


def _static(frames: _Frames, sweeps: dict[str, Sweep], alt: str) -> str:
    """The HTML of the first frame, with every other frame and the controls."""
    still = _still(frames, frames.first, alt)
    positions = product(*(sweep.values for sweep in sweeps.values()))
    drawn = [frames(dict(zip(sweeps, position, strict=True))) for position in positions]
    stored = json.dumps([[data_url(frame), text] for frame, text in drawn]).replace("<", "\\u003c")
    controls = "".join(sweep.html() for sweep in sweeps.values())
    script = Path(__file__).with_name("slider.js").read_text("utf-8")
    style = Path(__file__).with_name("slider.css").read_text("utf-8")
    return (
        f'<div><div class="pc-sweeps"><style>{style}</style>{controls}</div>{still}'
        f'<script type="application/json">{stored}</script><script>{script}</script></div>'
    )


def stored_frames(draw: Callable[..., Figure], sweeps: dict[str, Sweep], alt: str) -> str:
    """The HTML of a picture under sliders, with a frame for each of their positions."""
    return _static(_Frames(draw, sweeps), sweeps, alt)


def slider(
    draw: Callable[..., Figure],
    caption: str,
    *,
    alt: str,
    tolerance: float = TOLERANCE,
    **sweeps: Sweep,
) -> None:
    """Show ``draw(**values)`` under one or two sliders.

    In Jupyter each position is drawn when the reader moves to it. ``postcov build`` and
    ``postcov run`` draw them all, so there an exception at any position fails the cell.

    Examples
    --------
    >>> from postcov import show
    >>> def line(slope):
    ...     fig, ax = show.panels()
    ...     ax.plot([0, 1], [0, slope])
    ...     return fig
    >>> show.slider(line, "Drag it.", alt="A line.", slope=show.Sweep("slope", [1, 2], 1))
    Run this cell to get the controls.
    Try it. Drag it.
    """
    if len(sweeps) not in (1, 2):
        raise TypeError(f"A slider takes one or two sweeps, not {len(sweeps)}.")
    frames = _Frames(draw, sweeps)
    name = f"Slider {draw.__name__}"
    record = {
        "kind": "slider",
        "name": name,
        **summarise(frames.model),
        "tolerance": tolerance,
    }
    text = f"Try it. {caption}"

    def in_jupyter(**changed: Any) -> Bundle:
        frame = frames({name: sweep.start for name, sweep in sweeps.items()} | changed)
        html = captioned("slider", name, _still(frames, frame, alt), caption, lead="Try it")
        return Bundle({"text/html": html, "text/plain": text})

    if is_live():
        controls = {name: sweep.widget() for name, sweep in sweeps.items()}
        emit_live(record, in_jupyter(), controls, in_jupyter)
    else:
        body = _static(frames, sweeps, alt)
        emit(record, captioned("slider", name, body, caption, lead="Try it"), text)
