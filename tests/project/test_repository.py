"""Files that must stay in step with each other."""

import ast
import re
import shutil
import subprocess
import sys
import tomllib
from pathlib import Path

import nbformat
import pytest
import yaml
from minibook import ROOT
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

import postcov
from postcov.book.lab import copy_out
from postcov.book.parameters import declared
from postcov.book.source import Book

BOOK, PROJECT = Book(ROOT), tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]


def test_binder_gets_the_locked_versions_and_they_satisfy_the_project():
    python, _, pip = yaml.safe_load((ROOT / "environment.yml").read_text("utf-8"))["dependencies"]
    assert python.replace("python=", ">=") == PROJECT["requires-python"]
    assert pip == {"pip": ["--constraint requirements.lock", "--editable ."]}
    locked = re.findall(r"^([\w.-]+)==(\S+)", (ROOT / "requirements.lock").read_text("utf-8"), re.M)
    for wanted in map(
        Requirement, PROJECT["dependencies"] + PROJECT["optional-dependencies"]["test"]
    ):
        versions = [version for name, version in locked if name == canonicalize_name(wanted.name)]
        assert versions and all(version in wanted.specifier for version in versions), wanted
    assert (
        yaml.safe_load((ROOT / "CITATION.cff").read_text("utf-8"))["version"] == postcov.__version__
    )


@pytest.mark.parametrize("chapter", BOOK.chapters)
def test_a_chapter_is_a_clean_pair_that_jupyter_folds_as_the_page_does(chapter):
    notebook, text = BOOK.read(chapter), (BOOK.folder / f"{chapter}.md").read_text("utf-8")
    stored = nbformat.read(BOOK.folder / f"{chapter}.ipynb", 4)
    assert not any(cell.get("outputs") for cell in stored.cells)
    assert [cell.metadata for cell in stored.cells] == [cell.metadata for cell in notebook.cells]
    code = ast.parse("\n".join(cell.source for cell in notebook.cells if cell.cell_type == "code"))
    used = {n.id for n in ast.walk(code) if isinstance(n, ast.Name) and isinstance(n.ctx, ast.Load)}
    assert set() < declared(notebook).keys() <= used
    notice = notebook.cells[1]
    assert notice.metadata["tags"] == ["in-jupyter"] and "(run-it-yourself.md)" in notice.source
    solutions = [cell for cell in notebook.cells if "hide-cell" in cell.metadata.get("tags", [])]
    assert all(cell.source.startswith("show.solution()\n") for cell in solutions)
    assert re.search(r"show\.(slider|\w+Explorer)\(|redraw=", text)


@pytest.mark.slow
def test_a_wheel_made_from_the_sdist_holds_the_book(tmp_path):
    subprocess.run([sys.executable, "-m", "build", "--outdir", tmp_path, ROOT], check=True)
    shutil.unpack_archive(next(tmp_path.glob("*.whl")), tmp_path / "site", "zip")
    command = [sys.executable, "-c", "from postcov.book.source import *; print(Book.find().root)"]
    root = Path(subprocess.check_output(command, cwd=tmp_path / "site", encoding="utf-8").strip())
    assert root == tmp_path / "site/postcov/_source"
    assert Book(root).chapters == BOOK.chapters and (root / "_config.yml").is_file()


def test_no_requirement_holds_a_readers_jupyter_back():
    wanted = map(Requirement, PROJECT["dependencies"])
    jupyter = [r for r in wanted if re.match("jupyterlab|jupyter-client|ipy|nb|notebook", r.name)]
    assert {bound.operator for each in jupyter for bound in each.specifier} == {">="}


def test_lab_never_overwrites_an_edited_notebook(tmp_path):
    copy_out(BOOK, tmp_path)
    (tmp_path / "index.ipynb").write_text("mine", "utf-8")
    for name in ("index.md", "1-introduction.md", "1-introduction.ipynb"):
        (tmp_path / name).unlink()
    copy_out(BOOK, tmp_path)
    assert (tmp_path / "index.ipynb").read_text("utf-8") == "mine"
    assert not (tmp_path / "index.md").exists()  # a newer twin would win when the pair is opened
    assert (tmp_path / "1-introduction.ipynb").is_file()


@pytest.mark.parametrize(
    "page",
    [
        "README.md",
        "docs/learning.md",
        "chapters/run-it-yourself.md",
        *(f"chapters/api{name}.md" for name in ("", "-paper", "-posterior", "-learn")),
    ],
)
def test_the_python_examples_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    examples = re.findall(r"```python\n(.*?)```", (ROOT / page).read_text("utf-8"), re.S)
    assert examples
    exec("\n".join(examples), {"__name__": "__main__"})
