import os
import shutil
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from threading import Thread

import minibook
import pytest
from browsing import Visit
from hypothesis import settings
from minibook import ROOT, run_python

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=40)
settings.load_profile("seeded")

# The headless shell is the same engine without the browser's interface, so it opens pages sooner.
CHROMIUM = ["chromium-headless-shell", "chromium", "chromium-browser"]
LONGEST_FILES = {
    "test_build.py",
    "test_site.py",
    "test_lab.py",
    "test_run.py",
    "test_explorers.py",
}


def pytest_collection_modifyitems(items):
    # A file runs on one worker, so a long one that starts late leaves the others idle.
    items.sort(key=lambda item: item.path.name not in LONGEST_FILES)


@pytest.fixture(scope="session")
def built():
    """The book that `postcov build` left in the checkout."""
    assert (ROOT / "_build/html/index.html").is_file(), "Run `postcov build` first."
    return ROOT / "_build"


@pytest.fixture(scope="session")
def site(built):
    """The built book's address on a server of our own."""

    class Quiet(SimpleHTTPRequestHandler):
        def log_message(self, *_):
            pass

    host = ThreadingHTTPServer(("127.0.0.1", 0), partial(Quiet, directory=built / "html"))
    Thread(target=host.serve_forever, daemon=True).start()
    yield f"http://127.0.0.1:{host.server_port}"
    host.shutdown()
    host.server_close()


@pytest.fixture(scope="session")
def accepted(tmp_path_factory):
    root = minibook.create(tmp_path_factory.mktemp("book"))
    assert run_python("-m", "postcov", "check", "--accept", cwd=root)[0] == 0
    return root


@pytest.fixture
def book(accepted, tmp_path):
    """A small book, whose results have been accepted."""
    return shutil.copytree(accepted, tmp_path / "book")


@pytest.fixture
def postcov():
    return partial(run_python, "-m", "postcov")


@pytest.fixture(scope="module")
def browser():
    from playwright.sync_api import Error, sync_playwright

    found = next(filter(None, map(shutil.which, CHROMIUM)), None)
    program = {"executable_path": found} if found else {"channel": "chrome"}
    quiet = ["--disable-background-networking", "--disable-component-update", "--disable-quic"]
    with sync_playwright() as playwright:
        try:
            launched = playwright.chromium.launch(args=quiet, **program)
        except Error:
            if found or os.environ.get("CI"):
                raise
            pytest.skip("Chromium is not on the PATH, and Chrome is not installed.")
        yield launched


@pytest.fixture
def visit(browser, tmp_path):
    pages, errors = [], []

    def open_page(explorer, **options):
        body = explorer.html()
        head = '<meta charset="utf-8"><meta name="viewport" content="width=device-width">'
        html = f'<!doctype html><html lang="en">{head}<title>Test</title><body>{body}'
        (tmp_path / "page.html").write_text(html, "utf-8")
        page = browser.new_page(**{"viewport": {"width": 900, "height": 1500}} | options)
        pages.append(page)
        page.on("pageerror", lambda error: errors.append(error.message))
        page.goto((tmp_path / "page.html").as_uri())
        return Visit(page)

    yield open_page
    for page in pages:
        page.close()
    assert errors == []
