"""The widgets with which a reader in Jupyter changes the arguments of a figure or a table.

The result is an ordinary output below them, so that a saved notebook keeps it.
"""

import inspect
import warnings
from collections.abc import Callable, Mapping
from html import escape
from typing import Any

import ipywidgets
import numpy as np

from .._base.inputs import numbers_in
from ..errors import AccuracyWarning
from ..exact.kernels import FAMILIES
from .arguments import INDICATORS
from .records import Bundle, Record, emit, emit_controls, replace

_LOOK = {"style": {"description_width": "8em"}, "layout": {"width": "40em", "max_width": "95%"}}
_CHOICES = {"kernel": FAMILIES, "indicator": INDICATORS}
# These take any number, even if the reader has given a whole one.
_REAL = ("rho", "tau", "y_star", "switch", "radius")
_ROUND = (1, 1.2, 1.5, 2, 2.5, 3, 4, 5, 6, 8)
_HINT = "numbers with commas between them, and a semicolon after each point in space"


def with_warnings(function: Callable[..., Any], arguments: dict[str, Any]) -> tuple[Any, str]:
    """What the function returns, and the text of its warnings, which a widget would not show."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", AccuracyWarning)
        result = function(**arguments)
    return result, " ".join(dict.fromkeys(str(warning.message) for warning in caught))


def defaults_of(function: Callable[..., Any]) -> dict[str, Any]:
    parameters = inspect.signature(function).parameters.values()
    return {each.name: each.default for each in parameters if each.default is not each.empty}


def _positions(name: str, start: float) -> list[float]:
    """Round numbers for a slider, with `start` among them."""
    if name == "y_star":
        return sorted({start, *(step / 50 for step in range(51))})
    low, high = (0.001, 2) if name == "tau" else (abs(start) / 10, 10 * abs(start))
    round_numbers = (float(f"{first}e{power}") for power in range(-9, 9) for first in _ROUND)
    within = {each for each in round_numbers if 0.999 * low <= each <= 1.001 * high}
    return sorted(within | {start} | ({0.0} if name == "tau" else set()))


class _Number(ipywidgets.HBox):
    """A box that takes any number, beside a slider that types round ones into it."""

    def __init__(self, name: str, start: float) -> None:
        self.box = box = ipywidgets.FloatText(start, description=name, style=_LOOK["style"])
        positions = _positions(name, start)
        slider = ipywidgets.SelectionSlider(
            options=positions, value=start, readout=False, continuous_update=False
        )

        def nearest() -> float:
            return min(positions, key=lambda position: abs(position - box.value))

        def type_in(_: object) -> None:
            if slider.value != nearest():
                box.value = slider.value

        slider.observe(type_in, "value")
        box.observe(lambda _: setattr(slider, "value", nearest()), "value")
        box.layout.width = "16em"
        super().__init__([box, slider])


def _widget(name: str, default: Any) -> ipywidgets.Widget | None:
    look: dict[str, Any] = {"description": name, **_LOOK}
    if name in _CHOICES:
        own = {} if isinstance(default, str) else {"your own": default}
        options = {choice: choice for choice in _CHOICES[name]} | own
        return ipywidgets.Dropdown(options=options, value=default, **look)
    if default is None or callable(default) or isinstance(default, str):
        return None
    if np.ndim(default):
        rows = (", ".join(f"{number:g}" for number in row) for row in np.atleast_2d(default))
        return ipywidgets.Text("; ".join(rows), placeholder=_HINT, continuous_update=False, **look)
    if isinstance(default, int) and not name.startswith(_REAL):
        return ipywidgets.IntText(default, **look)
    return _Number(name, float(default))


def controls_for(function: Callable[..., Any]) -> dict[str, ipywidgets.Widget]:
    """A widget for each argument that has a natural one."""
    widgets = {name: _widget(name, default) for name, default in defaults_of(function).items()}
    return {name: widget for name, widget in widgets.items() if widget is not None}


def _argument(name: str, widget: ipywidgets.Widget) -> Any:
    if isinstance(widget, ipywidgets.Text):
        return numbers_in(name, widget.value) if widget.value.strip() else []
    return widget.value


def emit_live(
    record: Record,
    first: Bundle,
    controls: Mapping[str, ipywidgets.Widget],
    redraw: Callable[..., Bundle],
    slow: bool = False,
) -> None:
    """Show the `controls` above `first`, which `redraw` replaces, given what the reader changed."""
    inputs = {name: getattr(control, "box", control) for name, control in controls.items()}
    starts = {name: widget.value for name, widget in inputs.items()}
    note = ipywidgets.HTML()

    def update(_: object) -> None:
        note.value = "Running…"
        try:
            # The arguments that were left alone keep every digit of their defaults.
            changed = {n: _argument(n, w) for n, w in inputs.items() if w.value != starts[n]}
            redrawn, text = with_warnings(redraw, changed)
            replace(place, redrawn)
        except Exception as error:  # a callback's traceback would go to a log that nobody reads
            text = f"Nothing was redrawn. {error}"
        note.value = f"<b>{escape(text)}</b>" if text else ""

    rows = list(controls.values())
    if slow:
        rows.append(ipywidgets.Button(description="Run again"))
        rows[-1].on_click(update)
    else:
        for widget in inputs.values():
            widget.observe(update, "value")
    emit_controls(ipywidgets.VBox([*rows, note]))
    place = emit(record, first["text/html"], first["text/plain"], first)
