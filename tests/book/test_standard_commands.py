"""The standard commands, the instructions, and a notebook that was downloaded."""

import json
import re
import sys
from functools import partial

import minibook
import nbformat
import pytest
from minibook import ROOT, run_python

from postcov.book.download import downloadable
from postcov.book.repository import Repository
from postcov.book.source import Book
from postcov.book.staging import plain_page

BOOK = Book(ROOT)
KNOWN = Repository("https://github.com/owner/name", "main", "https://mybinder.org")
UNKNOWN = Repository("", "main", "https://mybinder.org")
jupyter_book = partial(run_python, "-c", "from jupyter_book.cli.main import main; main()")
nbval = partial(run_python, "-m", "pytest", "--nbval", "chapters/")


def pages(book):
    html = book / "_build/html"
    return {path.relative_to(html): path.read_bytes() for path in html.rglob("*") if path.is_file()}


@pytest.mark.slow
def test_jupyter_book_gives_the_same_book_and_either_command_can_follow(book, postcov):
    assert postcov("build", cwd=book)[0] == 0
    ours = pages(book)
    status, text = jupyter_book("build", ".", cwd=book)
    assert status == 0 and "0 to execute" in text and "Rendering" not in text

    assert jupyter_book("clean", ".", cwd=book)[0] == 0
    status, text = jupyter_book("build", ".", cwd=book)
    assert status == 0 and "2 to execute" in text, text
    assert pages(book) == ours
    status, text = postcov("build", cwd=book)
    assert status == 0 and "Rendering" not in text

    minibook.edit(book, "rho = 0.1", "rho = 0.12")
    status, text = jupyter_book("build", ".", cwd=book)
    assert status == 1 and "Figure 9.1, panel 2" in text
    assert pages(book) == ours


@pytest.mark.slow
@pytest.mark.parametrize(
    ("arguments", "advice"),
    [(["chapters/one.md"], "postcov run CHAPTER"), ([".", "--builder", "latex"], "postcov pdf")],
)
def test_what_jupyter_book_cannot_do_is_refused_in_plain_words(book, arguments, advice):
    status, text = jupyter_book("build", *arguments, cwd=book)
    assert status == 1 and advice in text


@pytest.mark.slow
def test_nbval_passes_also_on_a_notebook_that_a_reader_has_run_and_saved(book):
    path = book / "chapters/one.ipynb"
    notebook = nbformat.read(path, 4)
    saved = nbformat.v4.new_output("stream", text="what it printed that day")
    notebook.cells[-1].update(execution_count=5, outputs=[saved])
    nbformat.write(notebook, path)
    status, text = nbval(cwd=book)
    assert status == 0 and "9 passed" in text, text


@pytest.mark.slow
def test_nbval_names_the_figure_the_answer_and_the_pair_that_changed(book):
    minibook.edit(book, "rho = 0.1", "rho = 0.105")
    text = book / "chapters/index.md"
    text.write_text(text.read_text("utf-8").replace("hello", "goodbye"), "utf-8")
    status, output = nbval(cwd=book)
    assert status == 1 and "2 failed, 7 passed" in output
    assert "one: Figure 9.1, panel 2" in output and "it prints 'the answer is 0.4" in output
    assert "index.md and index.ipynb differ" in output


@pytest.mark.parametrize(
    ("repository", "advice"),
    [(KNOWN, "--no-deps git+https://github.com/owner/name"), (UNKNOWN, "--no-deps path/to")],
)
def test_a_download_keeps_its_folds_and_says_how_to_get_the_package(
    repository, advice, monkeypatch
):
    source = BOOK.read("2-observations")
    folds = [cell.metadata.get("jupyter") for cell in source.cells]
    notebook = nbformat.reads(downloadable(source, repository).decode(), 4)
    nbformat.validate(notebook)
    first, *rest = notebook.cells
    assert [cell.metadata.get("jupyter") for cell in rest] == folds and any(folds)
    prose = "".join(cell.source for cell in rest if cell.cell_type == "markdown")
    assert prose.count('<details class="box"><summary><b>Solution') == 2 and ":::" not in prose
    assert all(link.startswith("https://") for link in re.findall(r"\]\((.*?)\)", prose))
    exec(first.source, {})
    monkeypatch.setitem(sys.modules, "postcov", None)
    with pytest.raises(ModuleNotFoundError, match=re.escape(advice)) as raised:
        exec(first.source, {})
    assert "scipy>=" in str(raised.value)
    assert not re.search('"(ipy|jupyter|traitlets)', str(raised.value))


@pytest.mark.book
def test_the_download_button_gives_that_notebook(built):
    assert "_sources/2-observations.ipynb" in (built / "html/2-observations.html").read_text(
        "utf-8"
    )
    notebook = json.loads((built / "html/_sources/2-observations.ipynb").read_bytes())
    assert notebook["cells"][0]["id"] == "needs-postcov"


def test_the_instructions_are_true_with_an_address_and_without():
    source = (BOOK.folder / "run-it-yourself.md").read_text("utf-8")
    known = plain_page(source, KNOWN)
    assert "git clone https://github.com/owner/name postcov" in known
    assert "v2/gh/owner/name/main?urlpath=lab/tree/chapters/index.ipynb" in known
    assert "does not know" not in known and "path/to" not in known
    unknown = plain_page(source, UNKNOWN)
    assert "does not know" in unknown and "git clone" not in unknown
    assert not re.search(r"<!--|-->|\{repository|\{binder", known + unknown)


def test_nothing_suggests_installing_by_name():
    paths = [ROOT / "README.md", *ROOT.glob("docs/*.md"), *BOOK.folder.glob("*.md")]
    by_name = re.compile(r"install (-\S+ )*[\"']?postcov")
    texts = {path: path.read_text("utf-8") for path in [*paths, *ROOT.glob("postcov/**/*.py")]}
    assert [path.name for path, text in texts.items() if by_name.search(text)] == []


@pytest.mark.parametrize("page", sorted(set(BOOK.pages) - set(BOOK.chapters)))
def test_a_plain_page_has_no_directive_that_only_sphinx_reads(page):
    in_view = re.sub(r"<!--.*?-->", "", (BOOK.folder / f"{page}.md").read_text("utf-8"), flags=re.S)
    assert "```{" not in in_view
