"""The widgets with which a reader in Jupyter changes the arguments of a figure or a table."""

import inspect
import warnings
from collections.abc import Callable
from html import escape
from typing import Any

import ipywidgets
import numpy as np

from .._base.inputs import numbers_in
from ..errors import AccuracyWarning
from ..exact.kernels import FAMILIES
from .records import is_live, live_view

_LOOK = {"style": {"description_width": "8em"}, "layout": {"width": "40em", "max_width": "95%"}}


def with_warnings(function: Callable[..., Any], arguments: dict[str, Any]) -> tuple[Any, str]:
    """What the function returns, and the text of its warnings, which a widget would not show."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", AccuracyWarning)
        result = function(**arguments)
    return result, " ".join(dict.fromkeys(str(warning.message) for warning in caught))


def _as_text(numbers: Any) -> str:
    rows = np.atleast_2d(numbers)
    return "; ".join(", ".join(f"{number:g}" for number in row) for row in rows)


def _widget(name: str, default: Any) -> ipywidgets.ValueWidget:
    look: dict[str, Any] = {"description": name, **_LOOK}
    if name == "kernel":
        own = {} if isinstance(default, str) else {"your own": default}
        options = {family: family for family in FAMILIES} | own
        return ipywidgets.Dropdown(options=options, value=default, **look)
    look["continuous_update"] = False
    if np.ndim(default):
        hint = "numbers with commas between them, and a semicolon after each point in space"
        return ipywidgets.Text(_as_text(default), placeholder=hint, **look)
    if isinstance(default, int):
        return ipywidgets.IntText(default, **look)
    if name == "y_star" and 0 <= default <= 1:
        return ipywidgets.FloatSlider(default, min=0, max=1, step=0.01, **look)
    if default <= 0:
        return ipywidgets.FloatText(default, step=0.01, **look)
    middle = np.log10(default)
    return ipywidgets.FloatLogSlider(default, min=middle - 1, max=middle + 1, step=0.05, **look)


def controls_for(
    function: Callable[..., Any], as_html: Callable[[Any], str], first: str, slow: bool
) -> dict[str, Any]:
    """The widgets, as an entry of an output. They show `first` until the function is run again."""
    if not is_live():
        return {}
    parameters = inspect.signature(function).parameters.values()
    widgets = {each.name: _widget(each.name, each.default) for each in parameters}
    starts = {name: widget.value for name, widget in widgets.items()}
    result = ipywidgets.HTML(first)
    note = ipywidgets.HTML()

    def changed_arguments() -> dict[str, Any]:
        """The arguments that the reader changed. The others keep every digit of their defaults."""
        changed = {name: w for name, w in widgets.items() if w.value != starts[name]}
        return {
            name: numbers_in(name, w.value) if isinstance(w, ipywidgets.Text) else w.value
            for name, w in changed.items()
        }

    def update(_: object) -> None:
        note.value = "Running…"
        try:
            redrawn, text = with_warnings(function, changed_arguments())
            result.value = as_html(redrawn)
        except Exception as error:  # a callback's traceback would go to a log that nobody reads
            text = f"Nothing was redrawn. {error}"
        note.value = f"<b>{escape(text)}</b>" if text else ""

    rows = list(widgets.values())
    if slow:
        rows.append(ipywidgets.Button(description="Run again"))
        rows[-1].on_click(update)
    else:
        for widget in rows:
            widget.observe(update, "value")
    return live_view(ipywidgets.VBox([*rows, note, result]))
