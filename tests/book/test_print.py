"""What a printed page holds, and the book as one PDF."""

import io
import shutil

import pytest
from browsing import open_page
from pypdf import PdfReader

from postcov.book.pdf import find_browser
from postcov.book.source import BookError


def text_of(pdf):
    return " ".join(" ".join(sheet.extract_text() for sheet in pdf.pages).split())


@pytest.mark.book
def test_a_print_from_the_dark_theme_has_the_folds_in_dark_ink(browser, site):
    page = open_page(browser, site, [], color_scheme="dark")
    page.goto(f"{site}/3-1-small-bandwidth.html")
    printed = text_of(PdfReader(io.BytesIO(page.pdf())))
    folded = ["This bounds the weights", "The map is a band along", "erratum"]
    assert [words for words in [*folded, "Theorem 3.3", "ρ: 0.05"] if words not in printed] == []
    assert "Show the drawing code" not in printed
    assert folded[0] not in page.inner_text("article")  # the folds have closed again

    ink = "getComputedStyle(document.querySelector('article p')).color.match(/\\d+/g)[1]"
    assert int(page.evaluate(ink)) > 150
    page.emulate_media(media="print")
    page.wait_for_function(f"{ink} < 100")
    page.close()


@pytest.mark.book
def test_a_figures_pdf_has_no_type_3_font(built):
    fonts = PdfReader(built / "figures/figure-3.10.pdf").pages[0]["/Resources"]["/Font"]
    assert {font.get_object()["/Subtype"] for font in fonts.values()} == {"/Type0"}


@pytest.mark.slow
@pytest.mark.skipif(not shutil.which("chromium"), reason="Chromium is not on the PATH.")
def test_the_pdf_has_every_page_with_a_bookmark_and_the_site_links_to_it(book, postcov):
    status, text = postcov("pdf", cwd=book)
    assert status == 0, text
    pdf = PdfReader(book / "_build/html/postcov.pdf")
    assert [mark.title for mark in pdf.outline if not isinstance(mark, list)] == ["index", "one"]
    assert all(words in text_of(pdf) for words in ["hello", "A caption.", "It is low."])
    assert 'href="postcov.pdf"' in (book / "_build/html/one.html").read_text("utf-8")


@pytest.mark.book
def test_the_site_links_to_the_pdf_only_when_it_is_there(built):
    is_linked = "postcov.pdf" in (built / "html/index.html").read_text("utf-8")
    assert is_linked == (built / "html/postcov.pdf").is_file()


def test_without_a_browser_it_says_what_to_install(monkeypatch):

    monkeypatch.setattr(shutil, "which", lambda _: None)
    with pytest.raises(BookError, match="Install Chromium"):
        find_browser()
