"""How long a live slider takes, from a new value to the new picture's bytes."""

import io
import sys
import time
import warnings
from contextlib import redirect_stdout
from typing import Any
from unittest.mock import patch

import ipywidgets

from postcov.book.source import Book
from postcov.show import records


def run_here(chapter: str) -> list[dict[str, Any]]:
    """Run the chapter in this process, and return its outputs."""
    cells = [cell.source for cell in Book.find().read(chapter).cells if cell.cell_type == "code"]
    bundles: list[dict[str, Any]] = []
    with (
        patch.object(records, "display", lambda bundle, **_: bundles.append(bundle)),
        redirect_stdout(io.StringIO()),
        warnings.catch_warnings(action="ignore"),
    ):
        exec("\n".join(cells), {})
    return bundles


def slider_updates(chapter: str) -> list[float]:
    """Move each of the chapter's sliders through every position."""
    views = [bundle[records.WIDGET] for bundle in run_here(chapter) if records.WIDGET in bundle]
    times = []
    for model in (view["model_id"] for view in views):
        box = ipywidgets.widget_serialization["from_json"](f"IPY_MODEL_{model}", None)
        for control in (c for c in box.children if isinstance(c, ipywidgets.SelectionSlider)):
            for index in sorted(set(range(len(control.options))) - {control.index}):
                started = time.perf_counter()
                with patch.object(records, "display"):
                    control.index = index
                times.append(time.perf_counter() - started)
    return times


if __name__ == "__main__":
    run_here(sys.argv[1])
