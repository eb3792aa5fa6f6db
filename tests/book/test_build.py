"""The build, as a user runs it, with faults planted in a small book."""

import json
import os
import re
import shutil
import signal
import subprocess
import sys
import time

import minibook
import psutil
import pytest

pytestmark = pytest.mark.slow


def test_a_build_its_rebuild_and_what_they_leave_alone(book, postcov):
    mine = [book / "_build" / name for name in ("notes.txt", "html/mine.html", "figures/mine.png")]
    for path in mine:
        path.parent.mkdir(exist_ok=True)
        path.write_text("mine", "utf-8")
    status, text = postcov("build", cwd=book, GITHUB_REPOSITORY="")
    assert status == 0 and "0 to execute" in text and "Rendering" in text
    page = (book / "_build/html/one.html").read_text("utf-8")
    assert 'id="figure-9-1"' in page and "mybinder" not in page and "github.com" not in page
    claim = json.loads((book / "_build/claims.json").read_text("utf-8"))["claims"][0]
    assert (claim["chapter"], claim["about"], claim["verdict"]) == (
        "one",
        "Figure 9.1",
        "reproduced",
    )
    assert (book / "_build/figures/figure-9.1.pdf").read_bytes().startswith(b"%PDF")
    assert "Rendering" not in postcov("build", cwd=book, GITHUB_REPOSITORY="")[1]

    for path in book.glob("chapters/one.*"):  # only the prose changes, and no file's name
        path.write_text(path.read_text("utf-8").replace("# one", "# Reworded"), "utf-8")
    assert postcov("build", cwd=book, GITHUB_REPOSITORY="")[0] == 0
    assert "Reworded" in (book / "_build/html/one.html").read_text("utf-8")

    minibook.edit(book, '"9.1"', '"9.2"')
    assert "1 to execute" in postcov("check", "--accept", cwd=book)[1]
    assert postcov("build", cwd=book, GITHUB_REPOSITORY="owner/name")[0] == 0
    page = (book / "_build/html/one.html").read_text("utf-8")
    assert "v2/gh/owner/name/main?urlpath=lab/tree/chapters/one.ipynb" in page
    assert "owner/name/blob/main/chapters/one.ipynb" in page
    assert not (book / "_build/figures/figure-9.1.png").exists()
    assert all(path.read_text("utf-8") == "mine" for path in mine)


def test_checking_one_chapter_removes_its_stale_figures_and_keeps_the_others(book, postcov):
    figure = [cell.replace("9.1", "8.1") for cell in minibook.CELLS]
    minibook.write_pair(book, "index", figure)
    assert postcov("check", "--accept", "index", cwd=book)[0] == 0
    minibook.edit(book, "9.1", "9.2")
    assert postcov("check", "--accept", "one", cwd=book)[0] == 0
    pictures = sorted(path.name for path in book.glob("_build/figures/*.png"))
    assert pictures == ["figure-8.1.png", "figure-9.2.png"]
    claims = json.loads((book / "_build/claims.json").read_text("utf-8"))["claims"]
    assert [claim["about"] for claim in claims] == ["Figure 8.1", "Figure 9.2"]


def test_two_figures_with_one_label_are_pointed_out(book, postcov):
    minibook.write_pair(book, "index", minibook.CELLS)
    _, text = postcov("check", "index", cwd=book)
    assert "index and one share the label Figure 9.1" in text and "figure-9-1-peak is new" in text


def test_a_lost_notebook_does_not_cost_an_unchecked_chapter_its_results(book, postcov):
    claims = (book / "_build/claims.json").read_bytes()
    (book / "_build/notebooks/one.ipynb").unlink()
    for _ in range(2):  # the first check must not forget that the notebook was ever there
        assert postcov("check", "index", cwd=book)[0] == 0
        assert (book / "_build/figures/figure-9.1.png").is_file()
        assert (book / "_build/claims.json").read_bytes() == claims


def test_a_chapter_runs_again_when_the_package_or_a_file_beside_it_changes(book, postcov):
    shutil.copytree(minibook.ROOT / "postcov", book / "postcov")  # python -m finds this copy
    minibook.write_pair(book, "index", ["a = 1", "print(open('chapters/data/a.txt').read())"])
    (book / "chapters/data").mkdir()
    (book / "chapters/data/a.txt").write_text("1", "utf-8")
    assert postcov("check", "--accept", "index", cwd=book)[0] == 0
    assert "0 to execute" in postcov("check", "index", cwd=book)[1]
    with (book / "postcov/show/postcov.mplstyle").open("a", encoding="utf-8") as file:
        file.write("# edited\n")
    assert "1 to execute" in postcov("check", "index", cwd=book)[1]
    (book / "chapters/data/a.txt").write_text("2", "utf-8")
    status, text = postcov("check", "index", cwd=book)
    assert status == 1 and "it prints '2', but '1' is expected" in text


def test_a_warning_fails_the_render(book, postcov):
    (book / "chapters/extra.md").write_text("# Extra\n\n[broken](absent.md)\n", "utf-8")
    with (book / "_toc.yml").open("a", encoding="utf-8") as contents:
        contents.write("  - file: extra\n")
    status, text = postcov("build", cwd=book)
    assert status == 1 and "\nchapters/extra.md:3" in text.replace(os.sep, "/") and "absent" in text
    assert not (book / "_build/html/index.html").exists()


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (
            "left.plot(x, x)",
            "left.plot(x, 1 / 0)",
            r"one failed in code cell 3:(?s:.*)ZeroDivisionError",
        ),
        ("show.begin()", "import os; os._exit(1)", "one: the kernel died"),
    ],
)
def test_a_chapter_that_breaks_is_named(book, postcov, old, new, message):
    minibook.edit(book, old, new)
    status, text = postcov("check", "one", cwd=book)
    assert status == 1 and re.search(message, text), text


def test_each_planted_fault_in_a_result_is_caught(book, postcov):
    source = "\f".join(minibook.CELLS)
    for old, new in [
        ("plot(x, variance)", "plot(x, 1.03 * variance)"),
        ("< 0.6", "< 0.5"),
        ("variance.mean()", "variance.mean() + 0.01"),
    ]:
        source = source.replace(old, new)
    minibook.write_pair(book, "one", source.split("\f"))
    shutil.copy(book / "chapters/expected/one.json", book / "chapters/expected/index.json")
    status, text = postcov("check", cwd=book)
    assert status == 1
    assert "one: Figure 9.1, panel 2, curve 1, y: off by 3.0" in text
    assert "one: the claim figure-9-1-peak about Figure 9.1 is 'not reproduced'" in text
    assert "one: it prints 'mean 0.2" in text
    assert "index: Figure 9.1 is missing" in text


def test_a_wrong_kernel_constant_is_caught_in_a_real_chapter(tmp_path, postcov):
    for name in ("postcov", "chapters"):
        shutil.copytree(minibook.ROOT / name, tmp_path / name)
    shutil.copy(minibook.ROOT / "_toc.yml", tmp_path)
    run = {"cwd": tmp_path}  # python -m finds the copy there
    with (tmp_path / "postcov/paper.py").open("a", encoding="utf-8") as source:
        source.write("right = gaussian\ngaussian = lambda rho: right(0.99 * rho)\n")
    status, text = postcov("check", "3-0-theory", **run)
    assert status == 1 and "Figure 3.A, panel" in text and "Lemma 3.2" in text


def test_a_pair_that_differs_fails_with_a_command_that_mends_it(book, postcov):
    text = book / "chapters/index.md"
    text.write_text(text.read_text("utf-8").replace("hello", "goodbye"), "utf-8")
    status, output = postcov("check", "index", cwd=book)
    assert status == 1 and "index.md and index.ipynb differ" in output
    command = re.search(r"jupytext --sync \S+", output)[0]
    subprocess.run([sys.executable, "-m", *command.split()], cwd=book, check=True)
    assert postcov("check", "index", cwd=book)[0] == 0
    assert "goodbye" in (book / "_build/notebooks/index.ipynb").read_text("utf-8")


@pytest.mark.skipif(os.name == "nt", reason="Windows has no signal that asks a process to stop")
def test_an_interrupted_or_damaged_build_is_not_trusted(book, postcov):
    wait = """import os, pathlib, time
if os.environ.get("WAIT"):
    pathlib.Path("pid").write_text(str(os.getpid()))
    time.sleep(99)"""
    minibook.write_pair(book, "index", ["a = 1", wait])
    command = [sys.executable, "-m", "postcov", "check"]
    with subprocess.Popen(command, cwd=book, env={**os.environ, "WAIT": "1"}) as process:
        while process.poll() is None and not (
            (book / "pid").exists() and (book / "pid").read_text("utf-8")
        ):
            time.sleep(0.1)
        assert "Another postcov is writing" in postcov("check", cwd=book)[1]
        process.send_signal(signal.SIGTERM)
        assert process.wait(60) != 0
    assert not psutil.pid_exists(int((book / "pid").read_text("utf-8")))
    damaged = book / "_build/notebooks/one.ipynb"
    damaged.write_bytes(damaged.read_bytes()[:500])
    status, text = postcov("check", cwd=book)
    assert status == 0 and "2 to execute" in text


def test_a_foreign_file_is_not_overwritten_and_foreign_kernels_are_not_used(book, postcov):
    (book / "out").mkdir()
    (book / "out/claims.json").write_text("mine", "utf-8")
    (book / "jupyter/kernels/python3").mkdir(parents=True)
    spec = {"argv": ["false"], "display_name": "other", "language": "python"}
    (book / "jupyter/kernels/python3/kernel.json").write_text(json.dumps(spec), "utf-8")
    status, text = postcov(
        "check", "index", "--out", "out", cwd=book, JUPYTER_PATH=str(book / "jupyter")
    )
    assert status == 1 and "claims.json is in the way" in text
    assert (book / "out/claims.json").read_text("utf-8") == "mine"


def test_missing_data_fails_a_strict_check(tmp_path, postcov):
    run = {"cwd": tmp_path, "POSTCOV_DATA": str(tmp_path)}
    status, text = postcov("check", "4-6-preconditioning", "--strict", **run)
    assert status == 1 and "POSTCOV_DATA" in text


def test_missing_data_is_reported_and_passes_a_plain_check(book, postcov):
    without_data = """import postcov as pc
from postcov import show
try:
    pc.datasets.california_housing()
except pc.datasets.DataUnavailableError:
    show.not_run("Figure 9.1", "It has no data.")
    show.claim("Figure 9.1", "peak", "It is low.", paper="0.6", measured="nothing", holds=None)"""
    printing = ["print('mean 0.2')"]
    minibook.write_pair(book, "one", ["a = 1", without_data, *printing])
    pins = json.loads((book / "chapters/expected/one.json").read_bytes()) | {
        "printed": ["mean 0.2"]
    }
    (book / "chapters/expected/one.json").write_text(json.dumps(pins), "utf-8")
    status, text = postcov("check", "one", cwd=book, POSTCOV_DATA=str(book))
    assert status == 0 and re.search("Figure 9.1 was not regenerated.*POSTCOV_DATA", text), text
    claims = json.loads((book / "_build/claims.json").read_text("utf-8"))["claims"]
    assert [claim["verdict"] for claim in claims] == ["not run"]
    assert not list(book.glob("_build/figures/*"))
