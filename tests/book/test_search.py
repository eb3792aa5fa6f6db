"""Where a search of the built book lands."""

import re
from urllib.parse import quote

import pytest
import yaml
from browsing import open_page
from minibook import ROOT
from paper_items import NUMBERED

pytestmark = pytest.mark.book
SYNONYMS = yaml.safe_load((ROOT / "_config.yml").read_text("utf-8"))["sphinx"]["config"]
SYNONYMS = SYNONYMS["postcov_synonyms"]
# Sphinx's own ranking, without a page load for each query.
FIRST_HITS = """(queries) => queries.map((query) => {
    const [page, , anchor] = Search._performSearch(...Search._parseQuery(query)).at(-1) ?? [];
    return `${page}.html${anchor}`;
})"""


@pytest.fixture
def page(browser, site):
    with open_page(browser, site, [], viewport={"width": 1280, "height": 800}) as opened:
        yield opened


def search(page, site, query):
    page.goto(f"{site}/search.html?q={quote(query)}")
    page.get_by_text("Search finished").wait_for()
    return page.locator("#search-results li")


def test_each_of_the_papers_numbers_leads_to_where_the_index_puts_it(page, site):
    page.goto(f"{site}/reproduction.html")
    links = page.locator(".pc-item > div > p:first-child > a:first-child")
    homes = dict(links.evaluate_all("all => all.map(a => [a.innerText, a.getAttribute('href')])"))
    search(page, site, "kernel")
    assert page.evaluate(FIRST_HITS, NUMBERED) == [homes[name] for name in NUMBERED]


def test_a_number_is_found_however_it_is_written(page, site):
    homes = {
        '"(3.20)"': "#equation-3-20",
        "Eqn 3.16": "#equation-3-16",
        "Figure 2.1b": "#figure-2-1",
        "Prop. 3.4": "#proposition-3-4",
        "Section 4.6": "4-6-preconditioning",
        "4.7": "4-7",
    }
    assert search(page, site, "Prop. 3.4").locator("p.context").first.inner_text().count("…") < 2
    for hit, home in zip(page.evaluate(FIRST_HITS, list(homes)), homes.values(), strict=True):
        assert home in hit
    assert page.evaluate(FIRST_HITS, ["Figure 9.9"]) == ["undefined.htmlundefined"]


def test_each_synonym_leads_to_where_its_term_is_defined(page, site, built):
    search(page, site, "kernel")
    for term, synonyms in SYNONYMS.items():
        (hit,) = set(page.evaluate(FIRST_HITS, [term, *synonyms]))
        name, target = hit.split("#")
        html = (built / "html" / name).read_text("utf-8").lower().replace("’", "'")
        assert re.search(
            f"<strong>(<[^>]*>)*{term}", html.split(f'id="{target}"')[1].split("</p>")[0]
        )


@pytest.mark.parametrize(
    ("query", "words"),
    [
        ("Fig. 4.6", "Figure 4.6"),
        ("lengthscale", "bandwidth"),
        ("Vecchia", "Vecchia"),
        ("power function", "power function"),  # in a closed fold
    ],
)
def test_a_click_on_the_first_hit_shows_the_answer(page, site, query, words):
    hits = search(page, site, query)
    snippets = hits.locator("p.context").all_inner_texts()
    assert words in snippets[0]
    assert not re.search(r"\\[a-z]|\.ipynb|show\.\w+\(|ax\.", " ".join(snippets))
    hits.first.locator("a").click()
    target = page.locator(":target")
    target.wait_for()
    assert words in target.inner_text()
    page.wait_for_function(
        "Math.abs(document.querySelector(':target').getBoundingClientRect().top - 400) < 400"
    )


def test_an_explorer_looks_the_same_after_a_search(page, site):
    def picture():
        page.locator(".pc-explorer[data-state]").wait_for()
        return page.locator(".pc-explorer .pc-area").first.bounding_box()["height"]

    page.goto(f"{site}/1-introduction.html")
    before = picture()
    search(page, site, "line position grid")
    page.goto(f"{site}/1-introduction.html")
    assert picture() == before
    assert page.locator("style span, script span").count() == 0
