"""The built book: what it holds, and how it behaves in a browser."""

import json
import re
from itertools import groupby
from string import ascii_uppercase
from urllib.parse import unquote, urlsplit

import nbformat
import numpy as np
import pytest
from browsing import PHONE, Visit, open_page
from minibook import ROOT
from paper_items import FIGURES, FIGURES_AND_TABLES, JUDGED, NUMBERED, TABLES
from PIL import Image

from postcov.book.results import Results
from postcov.book.source import Book

pytestmark = pytest.mark.book
BOOK = Book(ROOT)
PLAIN_TEXT = """[...document.querySelectorAll("article :is(section > p, li, figcaption)")]
    .flatMap((block) => [...block.childNodes].filter((node) => node instanceof Text))
    .map((node) => node.data).join(" ")"""
INDEX = """[...document.querySelectorAll(".pc-item")].map((item) => ({
    name: item.querySelector("b").innerText,
    href: item.querySelector("a").href,
    functions: [...item.querySelectorAll("code")].map((code) => code.innerText),
    verdict: item.innerText.includes("not run") ? "not run" : "run",
}))"""


def test_every_figure_table_and_result_is_there_with_a_claim(built):
    files = {f"figure-{number}.{kind}" for number in FIGURES for kind in ("png", "pdf")}
    assert {path.name for path in built.glob("figures/figure-*")} == files
    claims = json.loads((built / "claims.json").read_text("utf-8"))["claims"]
    not_run = {claim["about"] for claim in claims if claim["verdict"] == "not run"}
    assert not_run <= {"Table 4.2"}  # and --strict forbids that too
    tables = {f"table-{n}.csv" for n in TABLES if f"Table {n}" not in not_run}
    assert {path.name for path in built.glob("tables/table-*")} == tables
    assert set(JUDGED) <= {claim["about"] for claim in claims}
    assert len({claim["id"] for claim in claims}) == len(claims)


def test_each_disagreement_has_a_cause_and_a_place_in_the_findings(built):
    claims = json.loads((built / "claims.json").read_text("utf-8"))["claims"]
    findings, errata = (BOOK.folder / "findings.md").read_text("utf-8").split("## Errata")
    for claim in claims:
        assert bool(claim["cause"]) == (claim["verdict"] not in ("reproduced", "not run"))
        assert (f"#{claim['id']})" in errata) == (claim["cause"] == "error"), claim["id"]
        if claim["verdict"] == "not reproduced" and not claim["ours"]:
            assert claim["about"] in findings, claim["id"]


def test_one_sentence_of_ours_compares_each_figure_and_table_with_the_paper(built):
    pages = "".join((built / f"html/{name}.html").read_text("utf-8") for name in BOOK.chapters)
    sentences = re.findall(r'<p class="pc-compared">.*?</p>', pages)
    assert len(sentences) == len(FIGURES_AND_TABLES)
    assert not re.search("With these parameters|<i>(Borderline|Restated)", pages)


@pytest.mark.parametrize("chapter", BOOK.chapters)
def test_every_open_cell_shows_something(built, chapter):
    cells = nbformat.read(built / f"notebooks/{chapter}.ipynb", 4).cells
    code = [cell for cell in cells if cell.cell_type == "code"]
    in_view = [cell for cell in code if set(cell.metadata.get("tags", [])) <= {"book-only"}]
    silent = [cell.source for cell in in_view if not cell.outputs]
    assert [source for source in silent if "NotImplementedError" not in source] == []


@pytest.mark.parametrize("chapter", BOOK.chapters)
def test_no_library_warns_on_a_page(built, chapter):
    notebook = nbformat.read(built / f"notebooks/{chapter}.ipynb", 4)
    warnings = Results(chapter, notebook).stream("stderr")
    assert [line for line in warnings if not line.startswith("AccuracyWarning")] == []


@pytest.mark.parametrize("name", BOOK.pages)
def test_a_page_works_on_a_phone(browser, site, built, name):
    problems, responses = [], []
    page = open_page(
        browser, site, problems, viewport={"width": 390, "height": 800}, has_touch=True
    )
    page.on("response", lambda response: responses.append(response))
    page.on("pageerror", lambda error: problems.append(error.message))
    page.goto(f"{site}/{name}.html")
    page.evaluate(
        "async () => { await window.MathJax?.startup?.promise; await document.fonts.ready }"
    )

    assert page.locator(".math:not(:has(mjx-container)), mjx-merror").count() == 0
    assert not re.search(r"\$[^$\s]+\$|:::\{|/tmp/|/home/", page.inner_text("article"))
    assert page.evaluate("[...document.images].every(i => i.naturalWidth > 0 && i.alt)")
    assert page.evaluate("document.documentElement.scrollWidth") <= 390
    for link in set(page.evaluate("[...document.querySelectorAll('article a')].map(a => a.href)")):
        if link.startswith(site):
            target = (built / "html" / unquote(urlsplit(link).path[1:])).read_bytes()
            fragment = urlsplit(link).fragment
            assert not fragment or f'id="{fragment}"'.encode() in target, link

    unlinked = page.evaluate(PLAIN_TEXT)
    assert re.findall(r"\([134]\.\d\d?\)|(?:Figure|Table|Theorem) \d\.\w+", unlinked) == []

    sliders = page.locator(".pc-sweeps input[type=range]").all()
    source = (BOOK.folder / f"{name}.md").read_text("utf-8")
    assert bool(page.locator(".pc-sweeps").count()) == ("show.Sweep(" in source)
    explorers = len(re.findall(r"^show\.(\w+Explorer|SensorGame)\(", source, re.M))
    assert page.locator(".pc-explorer[data-state]").count() == explorers
    for slider in sliders:
        picture = slider.locator("xpath=ancestor::figure//img")

        def state(slider=slider, picture=picture):
            return picture.get_attribute("src"), slider.locator("xpath=..//output").inner_text()

        size, before = picture.bounding_box()["height"], state()
        slider.press("ArrowLeft" if slider.input_value() != "0" else "ArrowRight")
        assert all(new != old for new, old in zip(state(), before, strict=True))
        slider.press("Home")
        slider.tap(position={"x": slider.bounding_box()["width"] - 4, "y": 10})
        assert slider.input_value() == slider.get_attribute("max")
        assert picture.bounding_box()["height"] == pytest.approx(size, abs=1)
        slider.press("Home")

    page.evaluate("scrollTo(0, 0)")
    page.locator(".bd-header-article .primary-toggle").tap()
    page.wait_for_function(
        "document.querySelector('.bd-sidebar-primary').getBoundingClientRect().left >= 0"
    )
    served = [response for response in responses if response.url.startswith(site)]
    assert problems + [response.url for response in served if response.status >= 400] == []
    assert sum({r.url: int(r.headers.get("content-length", 0)) for r in served}.values()) < 3e6
    page.close()


def test_on_a_phone_a_figure_enlarges_and_a_check_opens(browser, site):
    page = open_page(browser, site, [], viewport={"width": 390, "height": 800}, has_touch=True)
    page.goto(f"{site}/0-foundations.html")
    page.locator("#figure-0-a img").tap()
    assert page.locator("dialog.pc-zoom img").bounding_box()["width"] >= 700
    page.get_by_role("button", name="Close", exact=True).tap()
    page.locator("dialog.pc-zoom").wait_for(state="detached")
    page.goto(f"{site}/2-observations.html")
    page.get_by_role("link", name="See the evidence").tap()
    page.locator("#item-figure-2-1 .pc-checks summary").tap()
    assert page.is_visible("#figure-2-1-layout")
    page.close()


def test_on_a_phone_each_control_is_on_the_screen_with_each_panel(browser, site):
    page = open_page(browser, site, [], viewport={"width": 390, "height": 664}, has_touch=True)
    page.goto(f"{site}/tour.html")
    out_of_sight = """(panel) => {
        const { top, height } = panel.getBoundingClientRect();
        scrollBy({ top: top + height / 2 - innerHeight / 2, behavior: "instant" });
        const controls = ".pc-track, .pc-rows button:enabled, .pc-buttons button:enabled";
        const parts = [panel, ...panel.closest(".pc-explorer").querySelectorAll(controls)];
        return parts.filter((part) => {
            const { x, y, width, height } = part.getBoundingClientRect();
            const seen = document.elementFromPoint(x + width / 2, y + height / 2);
            return !(part === panel ? seen?.closest(".pc-panel") : part.contains(seen));
        }).map((part) => part.outerHTML.slice(0, 99));
    }"""
    panels = page.locator(".pc-explorer .pc-area:visible").all()
    assert len(panels) > 20
    assert [part for panel in panels for part in panel.evaluate(out_of_sight)] == []
    page.close()


def test_a_scroll_that_starts_on_a_slider_leaves_it_alone(browser, site):
    page = open_page(browser, site, [], **PHONE)
    page.goto(f"{site}/3-1-small-bandwidth.html")
    slider = page.locator(".pc-sweeps input").first
    slider.evaluate("slider => slider.scrollIntoView({block: 'center'})")
    before, box = slider.input_value(), slider.bounding_box()
    across, down = box["x"] + box["width"] - 9, box["y"] + box["height"] / 2
    Visit(page).swipe((across, down), (across - 4, down - 150))
    assert slider.input_value() == before and slider.bounding_box()["y"] < box["y"] - 50
    page.close()


def test_one_switch_shows_the_drawing_code_and_a_link_opens_its_fold(browser, site):
    page = open_page(browser, site, [])
    page.goto(f"{site}/3-1-small-bandwidth.html#theorem-3-3-either-point")
    assert page.is_visible("#theorem-3-3-either-point")
    assert "show.begin" not in page.inner_text("article")
    page.get_by_role("button", name="Show the drawing code").click()
    assert "show.begin" in page.inner_text("article")
    page.close()


@pytest.mark.parametrize("kind", ["Figure", "Table"])
def test_our_own_figures_and_tables_are_lettered_in_the_order_of_the_chapters(built, kind):
    pages = [(built / f"html/{name}.html").read_text("utf-8") for name in sorted(BOOK.chapters)]
    labels = re.findall(rf"<figcaption[^>]*><b>{kind} (\d)\.([A-Z])\.", "".join(pages))
    assert labels
    for _, group in groupby(labels, key=lambda label: label[0]):
        assert ascii_uppercase.startswith("".join(letter for _, letter in group))


def test_the_index_leads_to_each_of_the_papers_items_in_view_beside_its_code(browser, site):
    page = open_page(browser, site, [])
    page.goto(f"{site}/reproduction.html")
    items = page.evaluate(INDEX)
    assert sorted(item["name"] for item in items) == sorted(NUMBERED)
    for chapter, group in groupby(items, key=lambda item: item["href"].split("#")[0]):
        page.goto(chapter)
        in_view = page.inner_text("article")
        for item in group:
            target = page.locator("#" + item["href"].split("#")[1])
            assert target.evaluate("target => target.checkVisibility()"), item
            if item["name"].startswith("("):
                assert any(f"def {name}(" in in_view for name in item["functions"]), item
            if item["name"] in FIGURES_AND_TABLES and item["verdict"] != "not run":
                links = target.locator(".pc-links a").all_inner_texts()
                assert links in (["Code", "PDF", "PNG"], ["Code", "CSV"]), item
    page.close()


def test_one_switch_opens_every_fold(browser, site):
    page = open_page(browser, site, [])
    page.goto(f"{site}/3-1-small-bandwidth.html")
    assert not page.is_visible("#theorem-3-3-either-point")
    page.get_by_role("button", name="Open all proofs").click()
    assert all(claim.is_visible() for claim in page.locator(".pc-claim").all())
    assert "This bounds the weights for all" in page.inner_text("article")
    page.close()


def test_a_code_link_works_a_second_time(browser, site):
    page = open_page(browser, site, [])
    page.goto(f"{site}/4-6-preconditioning.html")
    near_the_top = "Math.abs(document.querySelector(':target').getBoundingClientRect().top) < 300"
    for _ in range(2):
        page.locator("#table-4-1").get_by_role("link", name="Code").click()
        page.wait_for_function(near_the_top)
        page.evaluate("scrollTo({top: 1e5, behavior: 'instant'})")
    page.close()


def test_a_figures_link_leads_to_its_experiment_and_shows_its_drawing(browser, site):
    page = open_page(browser, site, [])
    page.goto(f"{site}/4-2-nonuniform.html")
    page.locator("#figure-4-2").get_by_role("link", name="Code").click()
    page.wait_for_function("document.querySelector('article').innerText.includes('def figure_4_2')")
    assert 0 < page.get_by_text("experiment_4_2").first.bounding_box()["y"] < 300
    page.close()


@pytest.mark.parametrize("chapter", BOOK.chapters)
def test_each_chapter_links_to_the_instructions_and_does_not_say_run_all(built, chapter):
    html = (built / f"html/{chapter}.html").read_text("utf-8")
    article = html[html.index("<article") :]
    assert 'href="run-it-yourself.html"' in article and "Run All" not in article


def test_no_label_is_cut_off_by_the_edge_of_its_figure(built):
    def has_ink_on_its_edge(path):
        grey = np.asarray(Image.open(path).convert("L"))
        return min(grey[[0, -1]].min(), grey[:, [0, -1]].min()) < 200

    assert [path.name for path in built.glob("figures/*.png") if has_ink_on_its_edge(path)] == []
