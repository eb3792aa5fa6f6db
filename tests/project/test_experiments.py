"""Each of the paper's figures and tables is a function that a reader can import and change."""

import inspect
import re
import subprocess
import sys
from functools import cache

import matplotlib
import numpy as np
import pandas as pd
import pytest
from paper_items import FIGURES, TABLES
from sklearn.gaussian_process.kernels import RationalQuadratic

import postcov as pc
from chapters import BOOK, SMALL, code_cells, run
from postcov import paper, show
from postcov.show.summary import summarise

CHAPTERS = [name for name in BOOK.chapters if name[0] in "234"]
LINE = [0.1, 0.2, 0.45, 0.7, 0.9]
CLOUD = np.random.default_rng(0).normal(size=(60, 2)).tolist()
OWN_POINTS = {"4-3": [[1, 2], [1.3, 2], [1, 2.1], [1.2, 1.8]], "4-5": CLOUD, "4-6": CLOUD}
# The rows and columns of the panels that the paper describes.
LAYOUTS = dict.fromkeys(["3.1", "3.2", "3.4", "3.7"], (1, 1))
LAYOUTS |= dict.fromkeys(["3.3", "4.3", "4.7"], (1, 2))
LAYOUTS |= dict.fromkeys(["2.1", "3.5", "4.1", "4.2", "4.5", "4.6"], (1, 3))
LAYOUTS |= dict.fromkeys(["3.10", "4.8", "4.10", "4.11", "4.12", "4.13", "4.14"], (2, 1))
LAYOUTS |= {"3.6": (2, 4), "3.8": (2, 3), "3.9": (2, 3), "4.4": (1, 4), "4.9": (2, 2)}

pytestmark = pytest.mark.filterwarnings("ignore::postcov.errors.AccuracyWarning")


@pytest.fixture(autouse=True)
def without_output(monkeypatch):
    """Making the pictures would take most of the time, and the build does that."""
    for name in ("figure", "table", "slider", "solution"):
        monkeypatch.setattr(show, name, lambda *_, **__: None)
    with np.printoptions(), matplotlib.rc_context():
        yield


@cache
def functions():
    return {name: (each, f) for each in CHAPTERS for name, f in vars(pc.chapter(each)).items()}


def call(name, **arguments):
    chapter, function = functions()[name]
    accepted = inspect.signature(function).parameters
    small = {key: value for key, value in SMALL.get(chapter[:3], {}).items() if key in accepted}
    try:
        return function(**small | arguments)
    except pc.datasets.DataUnavailableError:
        pytest.skip("California Housing is missing.")


def content(result):
    return result.to_csv() if isinstance(result, pd.DataFrame) else summarise(result)["numbers"]


@pytest.mark.parametrize("number", FIGURES)
def test_a_figure_has_the_papers_layout_and_follows_its_kernel_and_points(number):
    name = f"figure_{number.replace('.', '_')}"
    figure = call(name)
    assert figure.axes[0].get_gridspec().get_geometry() == LAYOUTS[number]
    assert len(figure.axes) == np.prod(LAYOUTS[number])
    assert content(call(name, kernel=RationalQuadratic)) != content(figure)
    if number != "3.7":  # which is on 500 even points
        points = OWN_POINTS.get(functions()[name][0][:3], LINE)
        assert content(call(name, points=points)) != content(figure)


@pytest.mark.parametrize(("number", "rows"), list(zip(TABLES, [5, 3, 3], strict=True)))
def test_a_table_has_the_papers_rows(number, rows):
    assert len(call(f"table_{number.replace('.', '_')}")) == rows


@pytest.mark.parametrize("change", [{"points": CLOUD}, {"tau": 0.1}, {"kernel": "exponential"}])
def test_the_published_values_stand_only_beside_the_papers_set_up(change):
    table = call("table_4_1", **change)
    assert "published" not in " ".join(table) and table["as printed: error"].notna().all()


@pytest.mark.parametrize(
    ("name", "change"),
    [
        *[
            (f"figure_{n}", {"indicator": lambda k, r, S, X, Y: k(X, Y)})
            for n in ("3_8", "3_9", "4_9")
        ],
        *[(f"figure_{n}", {"values": np.sin(np.arange(15))}) for n in ("3_10", "4_8", "4_13")],
        *[(f"figure_{n}", {"x_star": [-0.1, 0.2]}) for n in ("4_3", "4_4")],
        ("figure_4_7", {"tau": 0.3}),
    ],
)
def test_a_figure_takes_what_a_researcher_would_bring(name, change):
    assert content(call(name, **change)) != content(call(name))


def test_a_readers_values_are_the_ones_drawn():
    figure = call("figure_4_13", points=LINE[::-1], values=[1, 2, 4, 3, 1])
    assert figure.axes[0].collections[-1].get_offsets().tolist()[0] == [0.9, 1]


def test_three_bandwidths_leave_no_empty_panel():
    assert [len(ax.images) for ax in call("figure_4_4", bandwidths=[0.1, 0.2, 0.3]).axes] == [1] * 3


def test_the_size_and_the_fonts_follow_matplotlib():
    with matplotlib.rc_context({"figure.figsize": (12, 5), "font.size": 20}):
        figure = call("figure_3_9")
    assert figure.get_size_inches().tolist() == [12, 5]
    assert figure.axes[0].title.get_fontsize() >= 20


@pytest.mark.parametrize(
    ("name", "change", "message"),
    [
        ("figure_3_5", {"y_star": 2}, "y_star must be a number from 0 to 1"),
        ("figure_3_8", {"indicator": lambda *_: 1.0}, "returned the shape"),
        ("figure_3_8", {"bandwidths": []}, "bandwidths must be"),
        ("figure_3_10", {"values": [1, 2]}, "values must be 15 numbers"),
        ("figure_4_3", {"count": -1}, "count must be"),
        ("figure_4_3", {"seed": -1}, "seed must be"),
        ("figure_4_4", {"x_star": [1, 2, 3]}, "x_star must be one pair"),
        ("figure_4_7", {"rank": 100}, "landmarks, must be a whole number from 1 to 79"),
        ("figure_4_11", {"tau": -1}, "tau must be"),
        ("table_4_1", {"tau": -1}, "tau must be"),
    ],
)
def test_a_bad_argument_gets_one_line(name, change, message):
    with pytest.raises(pc.InputError, match=message) as refusal:
        call(name, **change)
    assert "\n" not in str(refusal.value)


@pytest.mark.slow
def test_a_script_gets_a_figure_without_output_or_the_books_machinery(tmp_path):
    script = """import sys, postcov as pc
pc.chapter("3-5-indicators").figure_3_9().savefig("mine.pdf")
print(*sorted({"papermill", "sphinx", "postcov.kriging"} & set(sys.modules)), end="")"""
    assert subprocess.check_output([sys.executable, "-c", script], cwd=tmp_path) == b""
    assert (tmp_path / "mine.pdf").read_bytes().startswith(b"%PDF")


@pytest.mark.slow
@pytest.mark.parametrize("chapter", CHAPTERS)
def test_a_whole_chapter_runs_with_a_readers_kernel_and_points(chapter, capsys):
    points = OWN_POINTS.get(chapter[:3], [0.1, 0.3, 0.5, 0.9])
    run(code_cells(chapter), kernel=RationalQuadratic, points=points, **SMALL.get(chapter[:3], {}))
    assert re.search(r"^\[(not )?reproduced", capsys.readouterr().out, re.M)


@pytest.mark.parametrize(
    ("chapter", "change", "claim"),
    [
        ("2-observations", {"rho_large": 10}, r"\[not run\] Figure 2.1.*below rounding"),
        ("4-2-nonuniform", {"points": np.linspace(0, 1, 200)}, r"\[not run\] Figure 4.2"),
        ("4-4-nearest-neighbors", {"points": [0.3, 0.7]}, r"\[not reproduced.*has four peaks"),
        ("4-8-noisy-data", {"points": [0.1, 0.3, 0.5, 0.9]}, r"\[not run.*do not determine"),
    ],
)
def test_no_verdict_rests_on_rounding_or_on_nothing(chapter, change, claim, capsys):
    run(code_cells(chapter), **change)
    assert re.search(claim, capsys.readouterr().out)


def test_without_its_data_table_4_2_is_marked_as_not_run(tmp_path, monkeypatch, capsys):
    monkeypatch.setenv("POSTCOV_DATA", str(tmp_path))
    run(code_cells("4-6-preconditioning"), points=CLOUD, **SMALL["4-6"])
    printed = capsys.readouterr().out
    assert "Table 4.2 was not regenerated" in printed
    verdicts = re.findall(r"^\[(.*?)\] Table 4.2", printed, re.M)
    assert verdicts and all(verdict.endswith("not run") for verdict in verdicts)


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
    assert len(S) < 50 and paper.variance(kappa, S, [0.333]).item() < 1e-10
