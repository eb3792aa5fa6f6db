"""Each chapter as a reader has it after Run All: its widgets, its pictures and its exercises."""

import importlib
import sys

import ipywidgets
import matplotlib
import numpy as np
import pytest
from PIL import Image

from chapters import BOOK, SMALL, code_cells, run
from postcov import paper
from postcov.show import controls, figures, records, sliders

pytestmark = [
    pytest.mark.slow,
    pytest.mark.filterwarnings("ignore::postcov.errors.AccuracyWarning"),
]


def posterior(kernel, S, values, X):
    w = np.linalg.solve(kernel(S, S), kernel(S, X))
    return values @ w, kernel(X, X) - kernel(X, S) @ w


def indicator(kernel, rho, S, X, Y):
    x, y = (np.linalg.norm(each[:, None] - S, axis=2).min(axis=1) for each in (X, Y))
    return np.sqrt(np.outer(x, y)) / rho * kernel(X, Y)


def pivoted_cholesky(K, rank):
    chosen, F = [], np.zeros((len(K), rank))
    for step in range(rank):
        chosen.append(np.argmax(K.diagonal() - (F**2).sum(axis=1)))
        column = K[:, chosen[-1]] - F @ F[chosen[-1]]
        F[:, step] = column / np.sqrt(column[chosen[-1]])
    return chosen, F


def fsai_row(R, i, P):
    row = np.eye(len(R))[i]
    row[P] = -np.linalg.solve(R[np.ix_(P, P)], R[P, i])
    return row / np.sqrt(row @ R[i])


def optimiser(f, kernel, start, candidates, steps, tau, deviations=2):
    S, values = list(start), [f(each) for each in start]
    for _ in range(steps):
        spread = np.sqrt(paper.variance(kernel, S, candidates, tau))
        hope = paper.mean(kernel, S, values, candidates, tau) + deviations * spread
        S.append(candidates[hope.argmax()])
        values.append(f(S[-1]))
    return S


# The function that a student writes, a right answer, and a plausible wrong one.
EXERCISES = {
    "1-introduction": (
        "my_posterior",
        posterior,
        lambda k, S, v, X: (posterior(k, S, v, X)[0], k(X, X)),
    ),
    "3-5-indicators": ("my_indicator", indicator, lambda k, _, *points: indicator(k, 1, *points)),
    "4-5-low-rank-plus-sparse": (
        "my_pivoted_cholesky",
        pivoted_cholesky,
        lambda K, rank: (range(rank), np.linalg.cholesky(K)[:, :rank]),
    ),
    "4-6-preconditioning": ("my_fsai_row", fsai_row, lambda R, i, P: fsai_row(R, i, P[:-1])),
    "6-3-your-data": ("my_optimiser", optimiser, lambda *given: optimiser(*given, deviations=0)),
}


@pytest.fixture
def live(monkeypatch):
    """The outputs and the boxes of widgets of a live notebook. Its pictures are left blank."""
    outputs, boxes = [], []
    blank = Image.new("RGB", (2, 2))
    monkeypatch.delenv(records.FOR_A_PAGE, raising=False)
    monkeypatch.setattr(records, "display", lambda bundle, **rest: outputs.append((bundle, rest)))
    monkeypatch.setattr(controls, "emit_controls", boxes.append)
    monkeypatch.setattr(figures, "settled", lambda _: blank)
    monkeypatch.setattr(figures, "pdf", lambda *_: b"")
    monkeypatch.setattr(sliders, "rasterise", lambda *_: blank)
    with np.printoptions(), matplotlib.rc_context():
        yield outputs, boxes


def forbid_the_toolkit(monkeypatch):
    loaded = [name for name in sys.modules if name.startswith("postcov.kriging.")]
    for name in ["postcov.kriging", "postcov.show.maps", "postcov.show.explorers.terrain", *loaded]:
        monkeypatch.setitem(sys.modules, name, None)
    with pytest.raises(ImportError):
        importlib.import_module("postcov.kriging.learning.model")


def another_value(widget):
    if hasattr(widget, "options"):
        options = widget.options
        values = list(options.values()) if isinstance(options, dict) else [v for _, v in options]
        return values[(widget.index + 1) % len(values)]
    if isinstance(widget, ipywidgets.IntText):
        return widget.value + 1
    if isinstance(widget, ipywidgets.FloatText):
        return 1.1 * widget.value or 0.01
    return widget.value + " "  # a text is read again, and an empty one stays empty


def move_every_widget(box, outputs):
    *rows, note = box.children
    button = rows.pop() if isinstance(rows[-1], ipywidgets.Button) else None
    before = len(outputs)
    for row in rows:
        widget = getattr(row, "box", row)
        widget.value = another_value(widget)
        assert "Nothing was redrawn" not in note.value, widget
    if button:
        button.click()
    assert len(outputs) - before == (1 if button else len(rows)), note.value
    assert all(rest["update"] for _, rest in outputs[before:])


@pytest.mark.parametrize("chapter", BOOK.chapters)
def test_after_run_all(chapter, live, monkeypatch, capsys):
    outputs, boxes = live
    if chapter[0] in "012345":
        forbid_the_toolkit(monkeypatch)
    cells = code_cells(chapter)
    variables = run(cells, **SMALL.get(chapter[:3], {}))

    # A saved notebook keeps an output unless it is a widget.
    for bundle, rest in outputs:
        if rest.get("metadata", {}).get(records.KEY, {}).get("kind") in ("figure", "slider"):
            assert records.WIDGET not in bundle and "data:image/" in bundle["text/html"]

    assert boxes or "redraw=" not in "".join(cell.source for cell in cells)
    for box in boxes:
        move_every_widget(box, outputs)

    assert ("Not attempted yet" in capsys.readouterr().out) == (chapter in EXERCISES)
    if chapter in EXERCISES:
        name, right, wrong = EXERCISES[chapter]
        (marking,) = [cell.source for cell in cells if "show.marking" in cell.source]
        for answer, outcome in [(right, "Your function passes."), (wrong, "Not right yet.\n")]:
            exec(marking, variables | {name: answer})
            assert capsys.readouterr().out.startswith(outcome)
