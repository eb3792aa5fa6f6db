"""`postcov run`: sweeps, and a reader's own data."""

import minibook
import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner
from nbformat.v4 import new_code_cell, new_markdown_cell, new_notebook, new_output
from numpy.testing import assert_allclose

from postcov.book.cli import main
from postcov.book.page import standalone_page
from postcov.book.parameters import Parameter
from postcov.book.results import Results
from postcov.book.sweep import folder_name
from postcov.kriging.report.study import require_variation


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("two", "Choose from:\n  index\n  one"),
        ("one -p rh0 1", "rho = 0.1"),
        ("one -p rho wide", "rho must be a number"),
        ("one -p rho nan", "rho must be a number"),
        ("one -p count 2.5", "count must be a whole number"),
        ("one -p layout wavy", "one of even, odd"),
        ("one -p sizes 1,x", "a list of numbers"),
        ("one" + "".join(f" -p rho {i} -p count {i}" for i in range(30)), "900 combinations"),
    ],
)
def test_a_bad_request_is_refused_with_the_choices(tmp_path, monkeypatch, arguments, message):
    monkeypatch.chdir(minibook.create(tmp_path))
    result = CliRunner().invoke(main, ["run", *arguments.split()])
    assert result.exit_code == 2 and message in result.output
    assert not (tmp_path / "_build").exists()


@pytest.mark.parametrize(
    ("text", "points"),
    [
        ("0.1,0.2", [0.1, 0.2]),
        ("0,1; 2,3", [[0, 1], [2, 3]]),
        ("[[0, 1], [2, 3]]", [[0, 1], [2, 3]]),
    ],
)
def test_points_are_typed_as_a_list_or_as_rows(text, points):
    assert Parameter("points", [], "").parse(text) == points


@pytest.mark.parametrize(
    ("text", "points"), [("x\n0.1\n0.2\n", [0.1, 0.2]), ("0 1\r\n2 3\r\n", [[0, 1], [2, 3]])]
)
def test_points_may_be_a_file(tmp_path, text, points):
    (tmp_path / "points.txt").write_text(text, "utf-8")
    assert Parameter("points", [], "").parse(str(tmp_path / "points.txt")) == points


def test_help_leads_to_the_list_of_parameters():
    assert "--list" in CliRunner().invoke(main, ["run", "--help"]).output
    assert "rho = 0.1" in CliRunner().invoke(main, ["run", "2-observations", "--list"]).output


def test_each_combination_gets_a_plain_folder_of_its_own():
    names = {folder_name({"csv": path}) for path in ("../a.csv", "..\\a.csv", "A.csv", "a.csv")}
    assert len(names) == 4 and not any("/" in name or "\\" in name for name in names)


@pytest.mark.slow
def test_a_sweep_shows_its_claims_without_enforcing_them(tmp_path, postcov):
    minibook.create(tmp_path)
    status, text = postcov(*"run one -p rho 0.05 -p rho 0.2 -p rho -1".split(), cwd=tmp_path)  # noqa: SIM905
    assert status == 1 and "rho=-1.0: rho must be one finite number, above 0" in text
    assert [path.name for path in (tmp_path / "_build").iterdir()] == ["runs"]
    assert sorted(path.name for path in tmp_path.glob("_build/runs/one/*")) == [
        "rho=0.05",
        "rho=0.2",
    ]
    for rho, verdict in [(0.05, "✗ not reproduced"), (0.2, "✓ reproduced")]:
        folder = tmp_path / f"_build/runs/one/rho={rho}"
        assert verdict in (folder / "one.html").read_text("utf-8")
        assert (folder / "one.ipynb").is_file() and (folder / "figures/figure-9.1.png").is_file()


@pytest.mark.slow
def test_the_swept_value_leads_each_name_and_each_line(tmp_path, postcov):
    minibook.create(tmp_path)
    cells = ['a = ""\nz = 1', "from postcov import show\nshow.say(f'Twice is {2 * z}.')"]
    minibook.write_pair(tmp_path, "one", cells)
    status, text = postcov(*"run one -p a My/File -p z 2 -p z 3".split(), cwd=tmp_path)  # noqa: SIM905
    assert status == 0 and "z=2: Twice is 4." in text and "z=3: Twice is 6." in text
    assert sorted(path.name[:4] for path in tmp_path.glob("_build/runs/one/*")) == ["z=2,", "z=3,"]


def test_a_report_shows_a_warning_as_a_sentence():
    warning = new_output("stream", name="stderr", text="UserWarning: Left out <2> rows.\n")
    cells = [new_markdown_cell("# A report"), new_code_cell(outputs=[warning])]
    notebook = new_notebook(cells=cells, metadata={"postcov": {"report": True}})
    page = standalone_page(Results("one", notebook), {})
    assert ">Left out &lt;2&gt; rows.</p>" in page and "UserWarning" not in page


def as_options(settings):
    return [word for setting in settings.items() for word in ("-p", *setting)]


def wells(rows, dimension):
    rng = np.random.default_rng(0)
    places = rng.random((rows, dimension))
    return 5e6 + 1000 * places, 300 + 20 * np.sin(5 * places).sum(axis=1) + rng.normal(size=rows)


@pytest.mark.slow
@pytest.mark.parametrize(("rows", "dimension"), [(40, 1), (3200, 2), (120, 3)])
def test_a_readers_file_gives_a_report_in_their_units(tmp_path, postcov, browser, rows, dimension):
    names, target = ["=east", "$x^$", "up"][:dimension], "<b>depth</b>"
    S, y = wells(rows, dimension)
    frame = pd.DataFrame(np.column_stack([S, y]), columns=[*names, target])
    frame.to_csv(tmp_path / "my wells.csv", sep=";", decimal=",", index=False)
    settings = {
        "csv": "my wells.csv",
        "inputs": ",".join(names),
        "target": target,
        "standardise": "true",
        "kernel": "auto" if rows < 1000 else "matern32",
    }
    if dimension == 2:
        wanted = frame[names][::-8].copy()
        wanted.iloc[1, 0] = np.nan
        zones = np.where(wanted.iloc[:, 1] > 5e6 + 500, "=north", "<i>south</i>")
        wanted.assign(zone=zones).to_csv(tmp_path / "places.csv", index=False)
        settings |= {"at": "places.csv", "transform": "log", "groups": "zone", "above": "320"}
    elif dimension == 1:  # nearly every place has been measured
        pd.DataFrame({names[0]: [*S[:, 0], 5e6 + 500]}).to_csv(tmp_path / "places.csv", index=False)
        settings["at"] = "places.csv"
    status, text = postcov("run", "6-3-your-data", *as_options(settings), cwd=tmp_path)
    assert status == 0, text
    (report,) = tmp_path.glob("_build/runs/*/*/*.html")
    proposals, uncertainty, predictions, averages = (
        pd.read_csv(report.with_name(f"{name}.csv"))
        for name in ("proposals", "uncertainty", "predictions", "averages")
    )
    chances = ["probability", "group"] * (dimension == 2)
    assert list(predictions)[dimension:] == ["mean", "deviation", "low", "high", *chances]
    assert averages["mean"][0] == pytest.approx(predictions["mean"].mean())
    assert (
        "would wrongly give" in text
        and report.with_name("figures").joinpath("extra-6.F.png").exists()
    )
    if dimension == 2:
        assert list(averages.group) == ["whole region", "<i>south</i>", "'=north"]
        assert ((predictions.probability > 0.5) == (predictions["mean"] > 320)).mean() > 0.99
        assert_allclose(predictions.iloc[:, :2], wanted)
        assert predictions.iloc[1, 2:-1].isna().all()
        assert (uncertainty.deviation_lower <= uncertainty.deviation).all()
    predictions = predictions.dropna()
    truth = 300 + 20 * np.sin(5 * (predictions.iloc[:, :dimension] - 5e6) / 1000).sum(axis=1)
    assert np.median(np.abs(predictions["mean"] - truth)) < 1
    assert truth.between(predictions.low, predictions.high).mean() > 0.95
    assert list(proposals.columns) == ["'=east", *names[1:], "deviation"] and len(proposals) == 10
    assert proposals.iloc[:, :dimension].stack().between(5e6, 5e6 + 1000).all()
    assert 0 < proposals.deviation[0] < 1.5 * uncertainty.deviation.max()
    assert 0.05 < uncertainty.deviation.median() < 5

    page, requests = browser.new_page(), []
    page.on("request", lambda request: requests.append(request.url))
    page.goto(report.as_uri())
    page.wait_for_selector(".pc-verdict")
    assert f"rows of {target} against {', '.join(names)}" in page.inner_text("body")
    verdict, picture = (page.locator(name).first.bounding_box() for name in (".pc-verdict", "img"))
    assert verdict["y"] < picture["y"] < 700  # the answers come first
    assert "Exercise" not in page.inner_text("body")
    assert [url for url in requests if not url.startswith("data:")] == [report.as_uri()]


@pytest.mark.slow
def test_any_script_survives_a_console_that_lacks_it(tmp_path, postcov):
    minibook.create(tmp_path)
    minibook.write_pair(tmp_path, "one", ['name = ""', "from postcov import show\nshow.say(name)"])
    command = ["run", "one", "-p", "name", "δ18O 深度 µm"]
    status, text = postcov(*command, cwd=tmp_path, PYTHONIOENCODING="cp1252")
    assert status == 0 and "\\u03b418O \\u6df1\\u5ea6 µm" in text
    (report,) = tmp_path.glob("_build/runs/*/*/*.html")
    assert "δ18O 深度 µm" in report.read_text("utf-8")
    assert (
        postcov("run", "2-observations", "--list", cwd=minibook.ROOT, PYTHONIOENCODING="ascii")[0]
        == 0
    )


@pytest.mark.slow
def test_a_bad_file_gets_one_message(tmp_path, postcov):
    (tmp_path / "a.csv").write_text("x,y\n1,2\nabc,3\n", "utf-8")
    options = ["-p", "csv", "a.csv", "-p", "inputs", "x", "-p", "target", "y"]
    status, text = postcov("run", "6-3-your-data", *options, cwd=tmp_path)
    assert status == 1
    assert text.splitlines()[1:] == [
        "Error: a.csv, line 3, column 'x': 'abc' is not a number. If it stands for a missing "
        "value, name it in missing, or correct it."
    ]


@pytest.mark.slow
def test_a_word_for_a_missing_value_and_a_japanese_name_give_a_clean_report(tmp_path, postcov):
    S, y = wells(40, 1)
    pd.DataFrame({"x": S[:, 0], "深度": ["absent", *y[1:]]}).to_csv(tmp_path / "a.csv", index=False)
    options = {"csv": "a.csv", "inputs": "x", "target": "深度", "missing": "absent"}
    status, text = postcov("run", "6-3-your-data", *as_options(options), cwd=tmp_path)
    assert status == 0 and "39 rows" in text and "Glyph" not in text, text


def test_data_that_cannot_be_modelled_is_explained():
    S, y = wells(20, 2)
    for points, values, message in [
        (S[:4], y[:4], "too few rows: 4"),
        (S, 0 * y + 7, "target 'depth' is constant: 7"),
        (S * [1, 0], y, "input 'north' is constant"),
    ]:
        with pytest.raises(ValueError, match=message):
            require_variation(points, values, ["east", "north"], "depth")
