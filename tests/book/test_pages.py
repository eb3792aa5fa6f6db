"""A page's folds, labels and pictures."""

import re

import numpy as np
import pytest
from nbformat.v4 import new_code_cell, new_markdown_cell, new_output

from postcov import show
from postcov.book.folds import folded
from postcov.book.weight import lightened
from postcov.show import pictures, records, screens


@pytest.fixture
def outputs(monkeypatch):
    """What is shown, as a notebook would hold it."""
    shown = []

    def display(bundle, raw, metadata=None, **_):
        shown.append(new_output("display_data", data=dict(bundle), metadata=metadata))

    monkeypatch.setattr(records, "display", display)
    return shown


def box(title, body="Words."):
    return f":::{{admonition}} {title}\n:class: dropdown\n{body}\n:::"


def test_a_solution_and_its_code_are_one_fold_and_other_checks_stay(outputs):
    show.claim("Figure 9.1", "a", "It rises.", paper="yes", measured="by 2", holds=True)
    code = new_code_cell("show.solution()\nsolve()", metadata={"tags": ["hide-cell"]})
    text = new_markdown_cell(f"{box('Proof')}\n\nMore.\n\n{box('Solution')}")
    figure, text, code, ending = folded([new_code_cell(outputs=outputs), text, code])
    assert len(figure.outputs) == 1 and code.source == "solve()" and code.metadata.tags == []
    assert [each.source.count("</details>") for each in (text, ending)] == [1, 1]
    assert text.source.index("</details>") < text.source.index("More.")


@pytest.mark.parametrize(
    ("drawn", "stacked"), [((1, 3), (3, 1)), ((2, 3), (3, 2)), ((1, 4), (2, 2))]
)
def test_a_phone_gets_the_panels_stacked_with_their_labels(drawn, stacked):
    figure, axes = show.panels(*drawn, sharey=True, squeeze=False)
    for ax in axes[:, 0]:
        ax.set_ylabel("variance")
    html = pictures.image_tag(figure, b"", "Lines.", for_phones=True)
    assert "<source" in html and figure.get_figwidth() < 5
    assert {ax.get_gridspec().get_geometry() for ax in figure.axes} == {stacked}
    assert all(ax.get_ylabel() == "variance" and ax.get_yticklabels() for ax in figure.axes)


@pytest.mark.parametrize(("signed", "holes"), [(False, 2), (True, 0)])
def test_the_dark_theme_spares_a_map_and_its_bar_unless_zero_is_the_page(signed, holes):
    figure, (plot, square) = show.panels(1, 2)
    plot.plot([0, 1])
    show.heatmap(square, np.arange(3.0), np.eye(3), np.zeros(1), "R", signed=signed)
    figure.draw_without_rendering()
    corners = np.array(re.findall(r"(\d+\.\d+)% (\d+\.\d+)%", screens.ground(figure)), float)
    assert len(corners) == 5 * holes and all(across > 50 for across, _ in corners)


def test_a_page_holds_each_script_once_and_its_pictures_as_files():
    explorers = [show.LineExplorer(name="a"), show.SliceExplorer(), show.LineExplorer(name="b")]
    page, files = lightened("".join(explorer.html() for explorer in explorers))
    assert page.count("<style>") == 1 and page.count("<script") == 2
    assert page.count("\nmountInPage(") == 3 and "base64" not in page
    assert len(files) == 2 and all(name in page and files[name][:4] == b"RIFF" for name in files)
