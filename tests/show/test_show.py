"""Sliders, claims, the upload form, and the comparison of plotted numbers."""

import ast
import codecs
import json
import re

import ipywidgets
import nbformat
import numpy as np
import pandas as pd
import pytest
from minibook import ROOT
from nbformat.v4 import new_code_cell, new_notebook, new_output

from postcov import show
from postcov.book import verify
from postcov.book.crosslinks import crosslinked
from postcov.book.results import Results
from postcov.show import badges, controls, records


@pytest.fixture
def shown(monkeypatch):
    monkeypatch.setenv(records.FOR_A_PAGE, "1")
    outputs = []

    def display(bundle, raw, metadata=None, **_):
        outputs.append(new_output("display_data", bundle, metadata=metadata or {}))

    monkeypatch.setattr(records, "display", display)
    return outputs


def curve(a):
    figure, ax = show.panels(width=2, height=2)
    ax.plot([0, 1], [0, 1 / a])
    return figure


def test_an_exception_at_any_position_fails_the_cell(shown):
    with pytest.raises(ZeroDivisionError):
        show.slider(curve, "", alt="", a=show.Sweep("a", [0, 1, 2], 2))


def test_in_a_live_notebook_a_slider_draws_only_its_first_frame(shown, monkeypatch):
    drawn = []

    def counted(a):
        drawn.append(a)
        return curve(a)

    show.slider(counted, "", alt="", a=show.Sweep("a", [1, 2, 3], 2))
    assert sorted(drawn) == [1, 2, 3]
    drawn.clear()
    monkeypatch.delenv(records.FOR_A_PAGE)
    show.slider(counted, "", alt="", a=show.Sweep("a", [1, 2, 3], 2))
    assert drawn == [2]
    assert "<img" in shown[-1].data["text/html"] and "<input" not in shown[-1].data["text/html"]


@pytest.mark.slow
def test_a_name_is_picked_with_buttons(shown, browser):
    def named(name, a):
        return curve(a * len(name))

    names = show.Sweep("name", ["a", "<b>"], "a")
    show.slider(named, "", alt="", name=names, a=show.Sweep("a", [1, 2], 1))
    assert isinstance(names.widget(), ipywidgets.ToggleButtons)
    page = browser.new_page()
    page.set_content(shown[0].data["text/html"])
    frames = json.loads(page.text_content("script[type='application/json']"))
    page.get_by_role("button", name="<b>").click()
    assert page.get_attribute("img", "src") == frames[2][0] != frames[0][0]
    page.locator("input").press("ArrowRight")
    assert page.get_attribute("img", "src") == frames[3][0] != frames[2][0]


@pytest.mark.parametrize(("name", "start"), [("δ18O", codecs.BOM_UTF8), ("depth", b"")])
def test_a_csv_file_has_a_byte_order_mark_if_excel_needs_one(shown, name, start):
    show.download(pd.DataFrame({name: [1]}), "a.csv", "")
    notebook = new_notebook(cells=[new_code_cell(outputs=shown)])
    assert Results("one", notebook).files("download") == {"a.csv": start + f"{name}\n1\n".encode()}


@pytest.mark.parametrize("text", ["=A1", "+A1", "-A1", "@A1", " =A1"])
def test_a_spreadsheet_would_not_run_a_readers_text_as_a_formula(shown, text):
    show.download(pd.DataFrame({text: [text], "depth": [-1]}), "a.csv", "")
    notebook = new_notebook(cells=[new_code_cell(outputs=shown)])
    written = Results("one", notebook).files("download")["a.csv"].decode()
    assert written == f"'{text},depth\n'{text},-1\n"


@pytest.fixture
def live_figure(shown, monkeypatch):
    """The controls of a figure in Jupyter, whose caption quotes its noise."""

    def draw(tau=0.01, rho_large=1):
        return curve(tau + rho_large)

    boxes = []
    monkeypatch.delenv(records.FOR_A_PAGE)
    monkeypatch.setattr(controls, "emit_controls", boxes.append)
    show.figure(draw(), "9.1", "With τ = {tau} and ρ = {rho_large}.", alt="", redraw=draw)
    return boxes[0].children


@pytest.mark.parametrize("typed", [0.5, 0.123, 0])
def test_a_typed_number_is_taken_as_it_is_and_the_caption_follows(shown, live_figure, typed):
    live_figure[0].box.value = typed
    live_figure[1].box.value = 0.5
    assert shown[-1].data["text/plain"] == f"Figure 9.1. With τ = {typed} and ρ = 0.5."
    assert shown[-1].data["image/png"] != shown[0].data["image/png"]


def test_a_slider_gives_round_numbers(shown, live_figure):
    live_figure[0].children[1].index += 1
    assert "τ = 0.012 " in shown[-1].data["text/plain"]


@pytest.mark.parametrize(
    ("holds", "corrected", "verdict"),
    [
        (True, False, "reproduced"),
        (False, True, "corrected"),
        (False, False, "not reproduced"),
        (None, False, "not run"),
    ],
)
def test_the_verdict_follows_from_the_comparisons(shown, holds, corrected, verdict):
    show.claim("Figure 1.1", "a", "", paper="1", measured="2", holds=holds, corrected=corrected)
    assert shown[0].metadata.postcov.claim.verdict == verdict


@pytest.mark.parametrize(
    ("holds", "cause", "stored", "words"),
    [
        (False, "error", "error", "erratum"),
        (False, "threshold", "threshold", "a threshold of ours"),
        (False, None, None, "not reproduced"),
        (True, "error", None, "✓ reproduced"),
    ],
)
def test_the_wording_follows_the_cause(shown, holds, cause, stored, words):
    show.claim("Figure 1.1", "a", "", paper="1", measured="2", holds=holds, cause=cause)
    html = badges.claims_html([shown[0].metadata.postcov.claim])
    assert bool(shown[0].data["text/html"]) != holds  # a check that holds leaves the page
    assert shown[0].metadata.postcov.claim.cause == stored
    assert words in html and ("erratum" in html) == (stored == "error")


def folded_html(shown, *options):
    with show.folded():
        for key, each in enumerate(options):
            show.claim("Figure 1.1", str(key), "", measured="2", **{"holds": True} | each)
    claims = shown[-1].metadata.postcov.claims
    return badges.headline(claims), badges.claims_html(claims)


@pytest.mark.parametrize(
    ("holds", "differing", "words"),
    [
        (False, ["a"], "As we wrote."),
        (True, [], "As we wrote."),
        (True, ["a"], "With these parameters, it agrees"),
        (False, [], "we do not get this: It rises."),
        (None, [], "cannot be compared"),
    ],
)
def test_the_sentence_under_a_figure_follows_its_verdicts(shown, holds, differing, words):
    with show.compared("Figure 1.1", "As we wrote.", differing=differing):
        show.claim("Figure 1.1", "a", "It rises.", paper="1", measured="2", holds=holds)
    assert words in shown[0].data["text/html"]


@pytest.mark.parametrize(
    ("value", "threshold", "near"),
    [
        (0.5, 0.5, True),
        (0.77, 0.8, True),
        (0.83, 0.8, True),
        (0.85, 0.8, False),
        (0.97, 0.9, False),
        (11.9, 10, True),
        (7.8, 10, False),
    ],
)
def test_a_measurement_near_its_threshold_is_borderline(shown, value, threshold, near):
    claim = {"paper": "1", "compared": [(value, threshold), (100, 1)]}
    headline, body = folded_html(shown, claim, {"paper": "1"})
    stored = shown[0].metadata.postcov.claims[0]
    assert stored["verdict"] == "reproduced"
    assert stored["borderline"] == [{"value": value, "threshold": threshold}] * near
    assert ("reproduced (borderline)" in body) == near
    assert "2 checks" in headline and "reproduced" not in headline


def test_an_undefined_measurement_decides_nothing(shown):
    show.claim("Figure 1.1", "a", "", paper="1", measured=f"{np.nan:.2f}", holds=not np.nan > 1)
    assert shown[0].metadata.postcov.claim.verdict == "not run"


def test_a_restated_claim_says_what_was_tested_first(shown):
    _, body = folded_html(shown, {"paper": "1", "restated": "we first asked for <2"})
    assert "reproduced (restated)" in body
    assert "we first asked for &lt;2" in body


@pytest.mark.parametrize("holds", [True, False, None])
def test_a_claim_of_ours_is_never_called_reproduced(shown, holds):
    _, body = folded_html(shown, {"expected": "1", "holds": holds})
    assert "our own claim" in body and "reproduced" not in body
    assert "reproduced" not in shown[0].data["text/plain"]


def test_a_claim_that_needs_an_inferred_set_up_is_not_plainly_reproduced(shown):
    _, body = folded_html(shown, {"paper": "1", "inferred": "the points"})
    assert "that we inferred" in body and "reproduced" not in body
    stored = shown[0].metadata.postcov.claims[0]
    assert (stored["verdict"], stored["cause"]) == ("corrected", "inferred")


def test_each_claim_that_names_a_threshold_lists_what_it_compared():
    for path in (ROOT / "chapters").glob("*.ipynb"):
        code = [cell.source for cell in nbformat.read(path, 4).cells if cell.cell_type == "code"]
        for node in ast.walk(ast.parse("\n".join(code))):
            if isinstance(node, ast.Call) and ast.unparse(node.func) == "show.claim":
                given = {keyword.arg: ast.unparse(keyword.value) for keyword in node.keywords}
                assert "compared" in given or "thresholds" not in given.get("holds", ""), path.name


def test_folded_claims_are_one_output_and_each_is_still_enforced(shown, tmp_path):
    def results(second_holds):
        with show.folded():
            show.claim("Figure 1.1", "a", "", paper="1", measured="1", holds=True)
            show.claim("Figure 1.1", "b", "", paper="1", measured="2", holds=second_holds)
        return Results("one", new_notebook(cells=[new_code_cell(outputs=[shown.pop()])]))

    verify.accept(results(True), tmp_path / "one.json")
    (problem,) = verify.differences(results(False), tmp_path / "one.json")
    assert shown == [] and "figure-1-1-b" in problem


def test_a_mention_is_linked_in_prose_and_nowhere_else():
    equation = '<div class="amsmath math">\\[x \\tag{3.1}\\]</div>'
    theorem = '<p class="admonition-title">Theorem 3.7</p>'
    untouched = '<code>(3.1)</code><img alt="(3.1)"><span class="math">(3.1)</span> (3.10) (0.5)'
    pages = {"a.html": equation + theorem, "b.html": f"<p>By (3.1), Theorem 3.7. {untouched}</p>"}
    linked = crosslinked({name: f"<article>{body}</article>" for name, body in pages.items()})
    assert 'id="equation-3-1"' in linked["a.html"] and "<a " not in linked["a.html"]
    assert re.findall('href="(.*?)"', linked["b.html"]) == [
        "a.html#equation-3-1",
        "a.html#theorem-3-7",
    ]
    assert untouched in linked["b.html"]


@pytest.mark.parametrize("typed", ["reproduced", 0.3, [False]])
def test_a_verdict_cannot_be_typed(typed):
    with pytest.raises(TypeError):
        show.claim("Figure 1.1", "a", "", paper="1", measured="2", holds=typed)


x = np.linspace(0.1, 1, 20)
DRAWINGS = {
    "image 1": lambda ax, c: ax.imshow(c * np.outer(x, x)),
    "curve 1, y": lambda ax, c: ax.plot(x, c * x),
    "curve 1, log y": lambda ax, c: ax.semilogy(x, c * x**9),
    "points 1, y": lambda ax, c: ax.scatter(x, c * x),
    "region 1, y": lambda ax, c: ax.fill_between(x, 0, c * x),
    "shape 1, y": lambda ax, c: ax.bar([1], [c]),
}


@pytest.mark.parametrize("series", DRAWINGS)
def test_a_drift_is_named_and_rounding_is_not(shown, tmp_path, series):
    def results(factor):
        figure, ax = show.panels(width=2, height=2)
        DRAWINGS[series](ax, factor)
        show.figure(figure, "1.1", "", alt="")
        notebook = new_notebook(cells=[new_code_cell(outputs=[shown.pop()])])
        return Results("one", nbformat.from_dict(json.loads(json.dumps(notebook))))

    verify.accept(results(1), tmp_path / "one.json")
    assert list(verify.differences(results(1 + 1e-6), tmp_path / "one.json")) == []
    problem, *_ = verify.differences(results(1.03), tmp_path / "one.json")
    assert problem.startswith(f"Figure 1.1, panel 1, {series}: off by 3.0")


def test_a_row_of_rounding_error_is_shown_and_not_pinned(shown):
    show.table(pd.DataFrame({"error": [0.5, 3e-9]}), "1.1", "", rounding_rows=[False, True])
    assert "3e-09" in shown[0].data["text/html"]
    assert shown[0].metadata.postcov.numbers == {"column 'error'": [0.5]}


def test_a_printed_array_is_pinned_with_its_padding(tmp_path):
    printed = new_output("stream", name="stdout", text="[ 0.46 -1.    0.  ]\n")
    results = Results("one", new_notebook(cells=[new_code_cell(outputs=[printed])]))
    verify.accept(results, tmp_path / "one.json")
    assert list(verify.differences(results, tmp_path / "one.json")) == []
