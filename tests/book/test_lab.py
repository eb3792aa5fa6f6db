"""The notebooks in a real JupyterLab, as `postcov lab` and Binder start it."""

import json
import os
import re
import secrets
import shutil
import socket
import subprocess
import sys
import time
from contextlib import contextmanager

import numpy as np
import pandas as pd
import pytest
from browsing import open_page
from minibook import ROOT

from postcov.book.lab import copy_out
from postcov.book.source import Book

pytestmark = pytest.mark.slow
FOLDERS = ["JUPYTER_CONFIG_DIR", "JUPYTER_DATA_DIR", "JUPYTER_RUNTIME_DIR", "IPYTHONDIR"]


@contextmanager
def serving(command, folder):
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
    token = secrets.token_hex()
    options = ["--no-browser", "--ip=127.0.0.1", f"--port={port}"]
    options += ["--LabApp.expose_app_in_browser=True"]
    options += ["--LabApp.news_url=", "--LabApp.extension_manager=readonly"]
    options += ["--LabApp.check_for_updates_class=jupyterlab.NeverCheckForUpdate"]
    environment = {**os.environ, **dict.fromkeys(FOLDERS, str(folder)), "JUPYTER_TOKEN": token}
    with subprocess.Popen([sys.executable, "-m", *command, *options], env=environment) as server:
        try:
            while server.poll() is None and not list(folder.glob("jpserver-*.json")):
                time.sleep(0.2)
            yield f"http://127.0.0.1:{port}", token
        finally:
            server.terminate()


def save_as_vs_code_does(path, old="", new=""):
    notebook = json.loads(path.read_text("utf-8").replace(old, new))
    notebook["metadata"]["kernelspec"]["display_name"] = ".venv (3.11.2)"
    notebook["metadata"]["language_info"] = {"name": "python", "pygments_lexer": "ipython3"}
    path.write_text(json.dumps(notebook), "utf-8")
    os.utime(path.with_suffix(".md"), (0, 0))


@pytest.fixture(scope="module")
def notebooks(tmp_path_factory):
    folder = tmp_path_factory.mktemp("notebooks")
    copy_out(Book(ROOT), folder)
    save_as_vs_code_does(folder / "3-4-noise.ipynb", "What to remember", "My own notes")
    return folder


@pytest.fixture(scope="module")
def lab(notebooks, tmp_path_factory):
    with serving(["postcov", "lab", notebooks], tmp_path_factory.mktemp("lab")) as server:
        yield server


def open_in_lab(browser, lab, chapter):
    origin, token = lab
    page = open_page(browser, origin, [], viewport={"width": 1300, "height": 4000})
    page.set_default_timeout(120_000)
    page.goto(f"{origin}/lab/tree/{chapter}.ipynb?token={token}&reset")
    page.wait_for_function(
        "window.jupyterapp?.shell.currentWidget?.sessionContext?.session?.kernel?.status == 'idle'"
    )
    return page


@pytest.fixture(scope="module")
def after_run_all(browser, lab):
    """A chapter that has an explorer, one of the paper's figures and a solution."""
    page = open_in_lab(browser, lab, "3-3-bounds")
    run_all(page, "def figure_3_5")
    yield page
    page.close()


def run_all(page, looking_at):
    run = "jupyterapp.commands.execute('notebook:run-all-cells').catch(() => {})"
    page.evaluate(f"() => {{ window.hasRun = false; {run}.then(() => {{ hasRun = true }}) }}")
    page.wait_for_function("window.hasRun")
    # Run All scrolls by an amount that depends on timing.
    scroll_to(page, looking_at)


def scroll_to(page, text):
    """Show the first cell whose source holds `text`, since JupyterLab hides cells out of view."""
    scroll = """(text) => {
        const notebook = jupyterapp.shell.currentWidget.content;
        const cell = notebook.widgets.find((cell) => cell.model.sharedModel.source.includes(text));
        notebook.scrollToCell(cell, "center");
    }"""
    page.evaluate(scroll, text)
    return page


def in_kernel(page, code):
    """What the notebook's kernel prints for `code`."""
    script = """async (code) => {
        const kernel = jupyterapp.shell.currentWidget.sessionContext.session.kernel;
        const request = kernel.requestExecute({ code, store_history: false });
        let printed = "";
        request.onIOPub = (message) => { printed += message.content.text ?? ""; };
        await request.done;
        return printed;
    }"""
    return page.evaluate(script, code)


def test_opening_a_chapter_changes_no_file_even_when_it_is_saved(browser, lab, notebooks):
    page = open_in_lab(browser, lab, "4-2-nonuniform")
    context = "jupyterapp.shell.currentWidget.context"
    page.wait_for_function(f"{context}.model.metadata.language_info?.version")
    page.evaluate(f"{context}.save()")  # as the autosave does
    page.close()
    for name in ("4-2-nonuniform.md", "4-2-nonuniform.ipynb"):
        assert (notebooks / name).read_bytes() == (ROOT / "chapters" / name).read_bytes()


def test_a_chapter_that_vs_code_saved_opens_with_its_edits(browser, lab, notebooks):
    save_as_vs_code_does(notebooks / "3-0-theory.ipynb")  # while JupyterLab is running
    for chapter, heading in [("3-0-theory", "What to remember"), ("3-4-noise", "My own notes")]:
        page = open_in_lab(browser, lab, chapter)
        assert heading in page.evaluate("jupyterapp.shell.currentWidget.context.model.toString()")
        page.close()
    (backup,) = notebooks.glob("*.bak")
    assert backup.read_bytes() == (ROOT / "chapters/3-4-noise.md").read_bytes()


def test_python_and_the_reader_share_an_explorer_in_jupyterlab(after_run_all):
    page = scroll_to(after_run_all, "show.LineExplorer")
    page.locator(".pc-observation").nth(1).press("ArrowRight")
    assert "Try it." in page.inner_text(".pc-explorer + p")
    page.locator(".pc-observation").nth(2).press("Delete")
    find = "(explorer,) = [value for value in Out.values() if isinstance(value, show.LineExplorer)]"
    for _ in range(100):  # a widget's messages do not wait in line with the cells
        if shared := in_kernel(page, f"{find}\nif len(explorer.S) == 4: print(explorer.S)"):
            break
        time.sleep(0.1)
    assert shared == "[0.02, 0.27, 0.74, 0.98]\n"

    in_kernel(page, "explorer.S = pc.datasets.uniform(); explorer.rho = 0.4")
    page.wait_for_selector(""".pc-explorer[data-state*='"rho":0.4']""")
    state = json.loads(page.get_attribute(".pc-explorer", "data-state"))
    assert state["peak"] == pytest.approx(3.038e-4, rel=1e-3)


def test_a_papers_figure_is_redrawn_with_the_readers_kernel_and_points(after_run_all):
    page = scroll_to(after_run_all, "def figure_3_5")
    picture = "document.querySelector('#figure-3-5 img').src"
    points = page.get_by_role("textbox", name="points")
    assert points.input_value() == "0.02, 0.26, 0.5, 0.74, 0.98"

    before = page.evaluate(picture)
    page.locator(".widget-dropdown select").select_option("matern52")
    page.wait_for_function(f"old => {picture} != old", arg=before)
    before = page.evaluate(picture)
    page.locator(".noUi-handle").first.press("ArrowRight")
    page.wait_for_function(f"old => {picture} != old", arg=before)
    before = page.evaluate(picture)
    points.fill("0.1, 7")
    points.press("Enter")
    page.get_by_text("Nothing was redrawn. points must be numbers from 0 to 1").wait_for()
    points.fill("0.1, 0.2, 0.45, 0.9")
    points.press("Enter")
    page.wait_for_function(f"old => {picture} != old", arg=before)


def test_a_saved_notebook_keeps_its_figure(after_run_all, notebooks):
    after_run_all.evaluate("jupyterapp.shell.currentWidget.context.save()")
    saved = json.loads((notebooks / "3-3-bounds.ipynb").read_text("utf-8"))
    shown = [
        output.get("data", {}) for cell in saved["cells"] for output in cell.get("outputs", [])
    ]
    assert any("image/png" in each and "Figure 3.5" in str(each["text/html"]) for each in shown)
    assert "widget-view" not in json.dumps(shown)


def test_run_all_leaves_a_solution_folded_behind_a_triangle(after_run_all):
    page = scroll_to(after_run_all, "show.solution")
    fold = page.locator(".pc-answer summary").first
    assert fold.evaluate("fold => getComputedStyle(fold).listStyleType") == "disclosure-closed"
    in_view = page.inner_text(".jp-Notebook")
    assert "take the luck away" in in_view and ":::" not in in_view
    assert "correlates at 0.72" not in in_view
    fold.click()
    assert "correlates at 0.72" in page.inner_text(".jp-Notebook")


def test_an_upload_outlasts_run_all_and_each_of_its_files_can_be_had(
    browser, lab, notebooks, tmp_path
):
    east, north = np.random.default_rng(0).random((2, 60))
    wells = {"east": east, "north": north, "zinc": np.exp(np.sin(4 * east) + north)}
    mostly_unmeasured = pd.DataFrame(wells).reindex(range(6000)).assign(owner="me", log="x" * 2000)
    mostly_unmeasured.to_csv(tmp_path / "wells.csv", index=False)
    assert (tmp_path / "wells.csv").stat().st_size > 12e6
    grid = np.mgrid[0:1:140j, 0:1:140j].reshape(2, -1)
    places = pd.DataFrame({"east": grid[0], "north": grid[1], "side": grid[0] > 0.5})
    places.to_csv(notebooks / "grid.csv", index=False)

    def change(old, new):
        script = """([old, text]) => jupyterapp.shell.currentWidget.content.widgets.forEach(
            ({ model: { sharedModel: cell } }) => cell.source = cell.source.replace(old, text))"""
        page.evaluate(script, [old, new])

    def outcome():
        """The outputs of the last cell, where Run All leaves the view."""
        cells = "jupyterapp.shell.currentWidget.content.widgets"
        return page.evaluate(f"JSON.stringify({cells}.at(-1).model.outputs.toJSON())")

    page = open_in_lab(browser, lab, "6-3-your-data")
    change('kernel = "auto"', 'kernel = "exponential"')
    run_all(page, "show.Upload")
    assert "the book's sample" in outcome()
    for attempt in range(2):  # the second time, the same file follows "Forget the file"
        if attempt:
            page.get_by_role("button", name="Forget the file").click()
            page.get_by_text("You can upload up to").wait_for()
        with page.expect_file_chooser() as chooser:
            page.get_by_role("button", name="Upload CSV").click()
        chooser.value.set_files(tmp_path / "wells.csv")
        page.get_by_text("Received wells.csv").wait_for()
    assert in_kernel(page, "print(upload.inputs.value, upload.target.value)") == "() None\n"

    target = page.locator(".widget-dropdown select")
    page.locator(".widget-select-multiple select").select_option(["east", "north"])
    target.select_option("owner")
    while "owner" not in in_kernel(page, "print(upload.target.value)"):
        time.sleep(0.1)
    run_all(page, "show.Upload")
    assert "Choose another column." in outcome() and "Traceback" not in outcome()

    target.select_option("zinc")
    while "zinc" not in in_kernel(page, "print(upload.target.value)"):
        time.sleep(0.1)
    change('transform = "none"', 'transform = "log"')
    change('at = ""', 'at = "grid.csv"')
    change('groups = ""', 'groups = "side"')
    run_all(page, "show.verdict")
    assert "about wells.csv" in page.inner_text(".pc-verdict")
    tables = {}
    for name in ("predictions", "uncertainty", "averages", "proposals"):
        with page.expect_download() as download:
            page.locator(f"a[download='{name}.csv']").click()
        tables[name] = pd.read_csv(download.value.path())
    assert tables["predictions"].columns[-2:].tolist() == ["high", "group"]
    assert len(tables["predictions"]) == 140**2 and len(tables["averages"]) == 3
    page.close()


@pytest.mark.skipif(os.name == "nt", reason="Binder is Linux")
def test_a_visitor_to_binder_lands_in_the_opening_notebook_and_can_read_on(browser, tmp_path):
    repository = tmp_path / "repository"
    copy_out(Book(ROOT), repository / "chapters")
    shutil.copytree(ROOT / "postcov/book/jupyter", repository / "postcov/book/jupyter")
    # A stand-in for Python reports a prefix of the test's own, so that the real one is left alone.
    programs = tmp_path / "bin"
    programs.mkdir()
    (programs / "python").write_text(f"#!/bin/sh\necho '{tmp_path}'\n", "utf-8")
    (programs / "python").chmod(0o755)
    folder = tmp_path / "etc/jupyter"
    path = os.pathsep.join([str(programs), os.path.dirname(sys.executable), os.environ["PATH"]])
    environment = {**os.environ, **dict.fromkeys(FOLDERS, str(folder)), "PATH": path}
    subprocess.run(["bash", ROOT / "postBuild"], cwd=repository, env=environment, check=True)

    command = ["jupyterlab", f"--ServerApp.root_dir={repository}", "--allow-root"]
    with serving(command, folder) as (origin, token):
        page = open_page(browser, origin, [], viewport={"width": 1300, "height": 2000})
        page.set_default_timeout(120_000)
        page.goto(f"{origin}/lab?token={token}")
        page.get_by_role("blockquote").get_by_text("To see the picture").wait_for()
        page.get_by_role("link", name="findings").click()
        findings = page.locator(".jp-MarkdownViewer")
        findings.get_by_role("link", name="the index").wait_for()
        assert not re.search(r"\{include\}|generated/|<!--|^## ", findings.inner_text(), re.M)
        findings.get_by_role("link", name="the index").click()
        page.get_by_text("appear here in the built book").wait_for()
        assert "{include}" not in page.locator(".jp-MarkdownViewer:visible").inner_text()
        page.close()
