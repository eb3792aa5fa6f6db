"""The built book in Firefox and WebKit. `make test-browsers` runs these, and CI does not."""

import json
import shutil

import pytest
from minibook import ROOT

from postcov.book.source import Book

pytestmark = pytest.mark.browsers
PROGRAMS = {"firefox": "geckodriver", "webkit": "WebKitWebDriver"}
TYPESET = """const done = arguments[0];
Promise.resolve(window.MathJax?.startup?.promise).then(() => done())"""


@pytest.fixture(scope="module", params=PROGRAMS)
def driver(request):
    from selenium import webdriver

    program = shutil.which(PROGRAMS[request.param])
    assert program, f"{PROGRAMS[request.param]} is not on the PATH. See docs/authoring.md."
    if request.param == "firefox":
        options = webdriver.FirefoxOptions()
        options.add_argument("-headless")
        options.binary_location = shutil.which("firefox") or shutil.which("firefox-esr")
        started = webdriver.Firefox(options, webdriver.FirefoxService(program))
    else:
        service = webdriver.WebKitGTKService(program)
        started = webdriver.WebKitGTK(webdriver.WebKitGTKOptions(), service)
    started.set_window_size(1200, 1000)
    yield started
    started.quit()


def visit(driver, address):
    driver.get(address)
    driver.execute_async_script(TYPESET)


def find(driver, selector):
    return driver.find_elements("css selector", selector)


def centred(driver, selector):
    element = find(driver, selector)[0]
    driver.execute_script(
        "arguments[0].scrollIntoView({block: 'center', behavior: 'instant'})", element
    )
    return element


def state(driver):
    return json.loads(find(driver, ".pc-explorer")[0].get_attribute("data-state"))


@pytest.mark.parametrize("name", Book(ROOT).pages)
def test_a_page_shows_its_mathematics_pictures_and_explorers(driver, site, name):
    visit(driver, f"{site}/{name}.html")
    assert not find(driver, ".math:not(:has(mjx-container)), mjx-merror")
    assert driver.execute_script("return [...document.images].every(i => i.naturalWidth > 0)")
    assert len(find(driver, ".pc-explorer[data-state]")) == len(find(driver, ".pc-host"))
    assert driver.execute_script("return document.documentElement.scrollWidth <= innerWidth")


def test_a_point_follows_the_keyboard_and_the_mouse(driver, site):
    from selenium.webdriver import ActionChains, Keys

    visit(driver, f"{site}/index.html")
    assert state(driver)["peak"] == pytest.approx(0.5507, abs=1e-4)
    point = centred(driver, ".pc-observation")
    driver.execute_script("arguments[0].focus()", point)
    ActionChains(driver).send_keys(Keys.ARROW_RIGHT).perform()
    assert state(driver)["S"][0] == 0.03
    ActionChains(driver).drag_and_drop_by_offset(point, 30, 0).perform()
    assert state(driver)["S"][0] > 0.06


def test_a_slider_moves_a_figure_enlarges_and_a_proof_opens(driver, site):
    from selenium.webdriver import Keys

    visit(driver, f"{site}/3-1-small-bandwidth.html")
    (picture,) = find(driver, ".pc-slider img")
    before = picture.get_attribute("src")
    centred(driver, ".pc-slider input").send_keys(Keys.ARROW_RIGHT)
    assert picture.get_attribute("src") != before
    centred(driver, ".pc-fold summary").click()
    assert find(driver, ".pc-fold[open]")
    centred(driver, ".pc-figure .pc-opener").click()
    assert find(driver, "dialog.pc-zoom[open] img")
