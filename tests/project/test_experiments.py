"""Each of the paper's figures and tables is a function that a reader can copy and change."""

import ast
import importlib
import inspect
import re
import sys

import matplotlib
import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from minibook import ROOT

import postcov as pc
from postcov import show
from postcov.book.source import Book
from postcov.show.summary import summarise

BOOK = Book(ROOT)
CHAPTERS = [name for name in BOOK.chapters if name[0] in "234"]
FUNCTIONS = ["figure_2_1", *(f"figure_3_{i}" for i in range(1, 11))]
FUNCTIONS += [*(f"figure_4_{i}" for i in range(1, 11)), "table_3_1", "table_4_1", "table_4_2"]
LINE = [0.1, 0.2, 0.45, 0.7, 0.9]
CLOUD = np.random.default_rng(0).normal(size=(60, 2)).tolist()
OWN_POINTS = {"4-3": [[0.1, 0.2], [-0.3, 0], [0, -0.1], [0.2, -0.2]], "4-5": CLOUD, "4-6": CLOUD}
SMALL = {"4-5": {"size": 80, "rank": 10}, "4-6": {"draws": 1, "housing_rows": 200}}
SCREEN = 60  # lines


def code_cells(chapter):
    return [cell for cell in BOOK.read(chapter).cells if cell.cell_type == "code"]


def has_tag(cell, tag):
    return tag in cell.metadata.get("tags", [])


def run(cells, **parameters):
    """The variables that the cells leave, with `parameters` set as papermill would set them."""
    variables = {}
    for cell in cells:
        exec(cell.source, variables)
        if has_tag(cell, "parameters"):
            variables |= parameters
    return variables


@pytest.fixture(autouse=True)
def without_output(monkeypatch):
    """Making the pictures would take most of the time, and the build does that."""
    for name in ("figure", "table", "slider", "solution"):
        monkeypatch.setattr(show, name, lambda *_, **__: None)
    with np.printoptions(), matplotlib.rc_context():
        yield


@pytest.fixture(autouse=True)
def without_the_toolkit(monkeypatch):
    """Any import of the kriging toolkit fails, and so does one of what draws its models."""
    loaded = [name for name in sys.modules if name.startswith("postcov.kriging.")]
    for name in ["postcov.kriging", "postcov.show.maps", "postcov.show.explorers.terrain", *loaded]:
        monkeypatch.setitem(sys.modules, name, None)
    with pytest.raises(ImportError):
        importlib.import_module("postcov.kriging.learning.model")


@pytest.mark.parametrize("chapter", [name for name in BOOK.chapters if name[0] in "015"])
def test_the_opening_and_the_conclusion_run_without_the_toolkit_too(chapter):
    assert "show" in run(code_cells(chapter))


def pasted(name):
    """The function, after its chapter's imports and parameters, its experiment and its drawing."""
    for chapter in CHAPTERS:
        imports, *cells = code_cells(chapter)
        for index, drawing in enumerate(cells):
            if f"def {name}(" in drawing.source:
                (parameters,) = [cell for cell in cells if has_tag(cell, "parameters")]
                experiment = [cell for cell in cells[:index] if has_tag(cell, "experiment")][-1]
                assert has_tag(drawing, "hide-input") and not has_tag(experiment, "hide-input")
                cells = [imports, parameters, experiment, drawing]
                return chapter, run(cells, **SMALL.get(chapter[:3], {}))[name]
    raise AssertionError(f"No chapter defines {name}.")


def content(result):
    if isinstance(result, pd.DataFrame):
        return result.drop(columns=["set-up s", "solve s"], errors="ignore").to_csv()
    assert isinstance(result, Figure)
    return summarise(result)


@pytest.mark.parametrize("name", FUNCTIONS)
def test_an_experiment_can_be_pasted_and_follows_its_kernel_and_points(name):
    chapter, function = pasted(name)
    try:
        usual = content(function())
    except pc.datasets.DataUnavailableError:
        pytest.skip("California Housing is missing.")
    assert content(function()) == usual
    assert content(function(kernel="matern32")) != usual
    if name in ("figure_3_7", "table_4_2"):  # on 500 even points, and on the housing data
        assert "points" not in inspect.signature(function).parameters
    else:
        assert content(function(points=OWN_POINTS.get(chapter[:3], LINE))) != usual


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::postcov.errors.AccuracyWarning")
@pytest.mark.parametrize("chapter", CHAPTERS)
def test_a_whole_chapter_runs_with_another_kernel_and_other_points(chapter, capsys):
    points = OWN_POINTS.get(chapter[:3], LINE)
    run(code_cells(chapter), kernel="matern52", points=points, **SMALL.get(chapter[:3], {}))
    assert re.search(r"^\[(not )?reproduced", capsys.readouterr().out, re.M)


def test_without_its_data_table_4_2_is_marked_as_not_run(tmp_path, monkeypatch, capsys):
    monkeypatch.setenv("POSTCOV_DATA", str(tmp_path))
    run(code_cells("4-6-preconditioning"), points=CLOUD, **SMALL["4-6"])
    printed = capsys.readouterr().out
    assert "Table 4.2 was not regenerated" in printed
    verdicts = re.findall(r"^\[(.*?)\] Table 4.2", printed, re.M)
    assert verdicts and all(verdict.endswith("not run") for verdict in verdicts)


@pytest.mark.parametrize("chapter", CHAPTERS)
def test_a_cell_has_one_job_and_fits_on_a_screen(chapter):
    for cell in code_cells(chapter):
        calls = [node for node in ast.walk(ast.parse(cell.source)) if isinstance(node, ast.Call)]
        called = {ast.unparse(call.func) for call in calls}
        jobs = [
            has_tag(cell, "experiment"),
            bool(called & {"show.figure", "show.table", "show.slider", "show.panels"}),
            "show.claim" in called,
        ]
        assert sum(jobs) <= 1 and len(cell.source.splitlines()) <= SCREEN, cell.source


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"kernel": "rbf"}, "kernel must be one of"),
        ({"kernel": pc.Gaussian(0.1)}, "as a function of it"),
        ({"points": [0.2, 7]}, "from 0 to 1"),
        ({"points": [0.2]}, "needs 2 or more points"),
        ({"points": [0.2, 0.5, 0.2]}, "holds 0.2 more than once"),
        ({"points": [0.2, np.nan]}, "points"),
        ({"points": [[0.5, 0.5]], "domain": "disk"}, "within 0.4 of the origin"),
        ({"rho": 0}, "rho must be"),
    ],
)
def test_a_bad_value_is_refused_in_one_line(arguments, message):
    with pytest.raises(pc.InputError, match=message) as refusal:
        show.set_up(**{"kernel": "gaussian", "rho": 0.1, "points": LINE} | arguments)
    assert "\n" not in str(refusal.value)


def test_crowded_points_are_thinned_with_a_warning():
    with pytest.warns(pc.AccuracyWarning, match="left out"):
        kappa, S = show.set_up("gaussian", 1, np.linspace(0, 1, 50))
    assert len(S) < 50 and pc.paper.variance(kappa, S, [0.333]).item() < 1e-10
