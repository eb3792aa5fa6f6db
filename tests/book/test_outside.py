"""What the book meets outside a checkout like ours: other hosts, editors and installations."""

import codecs
import shutil

import minibook
import pytest

from postcov.book.location import PACKAGE
from postcov.book.repository import Repository
from postcov.book.source import Book, BookError


def repository(url):
    options = {"repository_branch": "main", "launch_buttons": {"binderhub_url": ""}}
    return Repository.of({"repository_url": url, **options})


@pytest.mark.parametrize(
    "url",
    [
        "https://github.com/owner/book.git",
        "https://name:secret@github.com/owner/book/",
        "git@github.com:owner/book.git",
        "ssh://git@github.com:22/owner/book.git",
    ],
)
def test_each_address_that_git_takes_leads_to_the_repositorys_page(url):
    assert repository(url).theme_options["repository_url"] == "https://github.com/owner/book"


def test_an_unknown_host_loses_only_the_themes_buttons():
    found = repository("https://git.example.org:8443/owner/book.git")
    assert found.url == "https://git.example.org:8443/owner/book"
    assert found.theme_options["repository_url"] == found.page("one.md") == ""
    with pytest.raises(BookError, match=r"repository\.url"):
        repository("my book")


def test_a_byte_order_mark_changes_nothing_and_another_encoding_is_named(tmp_path):
    book = Book(minibook.create(tmp_path))
    clean = book.read("one")
    for path in (book.folder / "one.md", book.folder / "one.ipynb"):
        path.write_bytes(codecs.BOM_UTF8 + path.read_bytes())
    assert book.read("one") == clean
    (book.folder / "one.md").write_bytes("# Matérn".encode("cp1252"))
    with pytest.raises(BookError, match=r"one\.md is not in UTF-8"):
        Book(tmp_path).chapter("one")


def test_a_clone_is_not_checked_with_another_copy_of_the_package(tmp_path, monkeypatch):
    shutil.copytree(PACKAGE, minibook.create(tmp_path) / "postcov")
    monkeypatch.chdir(tmp_path / "chapters")
    assert Book.find().root == tmp_path.resolve()
    (tmp_path / "postcov/paper.py").write_text("broken", "utf-8")
    with pytest.raises(BookError, match="another copy is running"):
        Book.find()


@pytest.mark.slow
def test_a_kernel_that_must_use_tcp_gives_no_warning(book, postcov):
    (long := book / ("long" * 30)).mkdir()
    status, text = postcov("check", "index", "--out", "other", cwd=book, TMPDIR=str(long))
    assert status == 0 and "encryption" not in text, text
