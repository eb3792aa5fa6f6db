"""The explorers as a reader meets them, in a page that is opened from disk."""

import numpy as np
import pytest
from axe_playwright_python.sync_playwright import Axe
from browsing import PHONE, Visit, centre
from minibook import ROOT
from PIL import Image

import postcov as pc
from postcov import show

EVERY_VIEW = ["functions", "variance", "map", "indicator", "cut", "terms", "spectrum", "bounds"]
EVERY_VIEW += ["regimes", "estimate", "noiseless", "enclosure"]
KINDS = {
    "line": lambda: show.LineExplorer(views=EVERY_VIEW),
    "plane": show.PlaneExplorer,
    "game": show.SensorGame,
}
GUESSES = {"sketch": lambda: show.SketchExplorer(quantity="cut"), "slice": show.SliceExplorer}
x = np.linspace(0, 1, 201)


@pytest.mark.slow
class TestOnALine:
    def test_a_mouse_moves_adds_and_removes(self, visit):
        line = visit(show.LineExplorer())
        assert line.state["peak"] == pytest.approx(0.5507, abs=1e-4)
        line.drag(line.observations.nth(1), line.at(0.1, 0.5))
        line.page.mouse.click(*line.at(0.3, 0.9))
        line.observations.nth(2).focus()
        line.press("Remove one")
        S = line.state["S"]
        assert line.state["S"] == pytest.approx([0.02, 0.1, 0.74, 0.98, 0.3], abs=0.003)
        assert line.state["peak"] == pytest.approx(
            pc.Posterior(pc.Gaussian(0.1), S).variance(x).max()
        )
        line.page.mouse.click(*line.at(0.5, 0.8, panel=1))
        assert line.state["y_star"] == pytest.approx(0.8, abs=0.005)
        line.press("Reset")
        line.page.wait_for_timeout(700)  # a double click that adds a point does not remove it
        line.observations.first.dblclick()
        assert line.state["S"] == [0.26, 0.5, 0.74, 0.98]

    def test_a_keyboard_does_the_same(self, visit):
        line = visit(show.LineExplorer(controls=["rho", "tau"]))
        keyboard = line.page.keyboard
        for key in ["Tab", "ArrowRight", "Tab", "ArrowRight"]:
            keyboard.press(key)
        assert 0.1 < line.state["rho"] < 0.12 and line.state["tau"] == 1e-4
        for key in ["ArrowLeft", "Tab", "ArrowRight", "Shift+ArrowLeft", "Tab", "Delete", "End"]:
            keyboard.press(key)
        assert (line.state["tau"], line.state["S"]) == (0, [0.029, 1, 0.74, 0.98])
        for key in ["Escape", "Shift+Tab", "Enter"]:
            keyboard.press(key)
        assert len(line.state["S"]) == 5 and 0.3 < line.state["S"][-1] < 0.45

    def test_a_finger_does_the_same_and_can_still_scroll(self, visit):
        line = visit(show.LineExplorer(), **PHONE)
        line.swipe(centre(line.observations.nth(2)), line.at(0.6, 0.5))
        line.page.touchscreen.tap(*line.at(0.4, 0.9))
        assert line.state["S"] == pytest.approx([0.02, 0.26, 0.6, 0.74, 0.98, 0.4], abs=0.01)
        track = line.page.locator(".pc-track").first.bounding_box()
        line.page.touchscreen.tap(track["x"] + track["width"] / 2, track["y"] + 15)
        assert line.state["rho"] == pytest.approx(np.sqrt(0.01 * 2), rel=0.05)
        before = line.state
        line.swipe(line.at(0.5, 0.1, panel=1), line.at(0.5, 0.9, panel=1))
        assert line.state == before

    def test_a_scroll_that_starts_on_a_control_changes_nothing(self, visit):
        line = visit(show.LineExplorer(views=["variance", "cut"]), **PHONE)
        before = line.state
        track = line.page.locator(".pc-track").first
        for across, down in [centre(track), centre(line.observations.nth(1))]:
            line.swipe((across, down), (across + 4, down + 150))
        assert line.state == before

    def test_the_bandwidths_input_holds_the_bandwidth_itself(self, visit):
        line = visit(show.LineExplorer())
        line.page.fill("input[name=rho]", "0.4")
        assert line.state["peak"] == pytest.approx(3.038e-4, rel=1e-3)
        track = line.page.locator(".pc-track").first.bounding_box()
        line.drag(line.page.locator(".pc-track").first, (track["x"] + track["width"] / 4, 0))
        assert line.state["rho"] == pytest.approx(0.01 * 200**0.25, rel=0.02)
        assert float(line.page.input_value("input[name=rho]")) == line.state["rho"]

    def test_a_note_counts_the_points_that_were_kept(self, visit):
        line = visit(show.LineExplorer([0.3, 0.31, 0.8], views=EVERY_VIEW))
        assert line.note == ""
        line.observations.first.press("ArrowRight")
        assert line.note.startswith("Kept 2 of 3 points")
        line.press("random")
        line.page.fill("input[name=rho]", "2")
        assert f"Kept {line.state['kept']} of 15 points" in line.note and line.state["kept"] < 10
        assert line.page.locator(".pc-left-out").count() == 15 - line.state["kept"]
        for change in ["none", "Add a point", "exponential"]:
            assert "NaN" not in line.page.inner_html(".pc-explorer")
            line.press(change)
        assert "bounds need the Gaussian kernel" in line.note

    def test_a_note_advises_only_the_controls_that_there_are(self, visit):
        for controls, advice in [(["rho"], "all, lower ρ."), (["tau"], "noise."), ([], "bound.")]:
            crowded = show.LineExplorer(np.linspace(0, 1, 15), rho=2, controls=controls)
            assert advice in visit(crowded).note

    def test_an_axis_has_its_name_beyond_its_ticks(self, visit):
        page = visit(show.LineExplorer()).page
        name, tick = (page.locator(s).first.bounding_box() for s in (".pc-x-name", ".pc-x-tick"))
        assert name["y"] >= tick["y"] + tick["height"] - 0.1

    def test_a_reading_moves_the_mean_and_no_covariance(self, visit):
        line = visit(show.LineExplorer([0.2, 0.51234], views=["functions", "variance", "cut"]))

        def curves():
            return [svg.inner_html() for svg in line.page.locator(".pc-drawing svg").all()]

        before = curves()
        across, down = centre(line.observations.last)
        line.trace([(across, down), (across + 1, down - 9), (across + 9, down - 40)])
        S, (usual, reading) = line.state["S"], line.state["readings"]
        assert S == [0.2, 0.51234] and usual is None and reading > 1
        assert [old == new for old, new in zip(before, curves(), strict=True)] == [0, 1, 1]
        line.trace([(across, down - 40), (across + 9, down - 41), (across + 90, down - 49)])
        assert line.state["S"][1] > 0.6 and line.state["readings"] == [None, reading]

    def test_readings_stay_with_their_points_and_are_shared(self, visit):
        line = visit(show.LineExplorer([0.2, 0.5, 0.8], readings=[1, None, 2.99]))
        line.observations.last.press("ArrowUp")
        line.observations.first.press("ArrowDown")
        line.observations.nth(1).press("Delete")
        line.page.mouse.click(*line.at(0.5, 0.9))
        state = line.state
        assert state["readings"][:2] == pytest.approx([0.936, 3], abs=0.004)
        assert centre(line.observations.last) == pytest.approx(line.at(0.5, 0.9), abs=2)
        assert line.python()["mean"][160] == pytest.approx(3)
        line.follow_link()
        assert line.state == state
        line.open_state("line", {"S": [0.1, 0.9], "rho": 0.2})  # a link without readings
        assert (line.state["S"], line.state["readings"], line.note) == ([0.1, 0.9], None, "")
        line.open_state("line", {"S": [0.1, 0.9], "readings": [1]})
        assert "link is damaged" in line.note

    def test_it_holds_thirty(self, visit):
        line = visit(show.LineExplorer(np.linspace(0, 0.5, 30), rho=0.01))
        line.page.mouse.click(*line.at(0.8, 0.9))
        assert line.observations.count() == 30 and "no room" in line.note

    def test_the_map_is_the_right_way_up_in_either_theme(self, visit, tmp_path):
        line = visit(show.LineExplorer([0.25], rho=0.2, views=["map"]))

        def colours(*places):
            line.page.screenshot(path=tmp_path / "page.png")
            with Image.open(tmp_path / "page.png") as picture:
                return [picture.getpixel(line.at(*place, panel=1))[:3] for place in places]

        positive, negative, zero = colours((0.8, 0.8), (0.45, 0.05), (0.1, 0.95))
        assert positive[2] > positive[0] and negative[0] > negative[2] + 50 and min(zero) > 230
        line.page.evaluate("document.documentElement.dataset.theme = 'dark'")
        assert max(*colours((0.1, 0.95))[0]) < 60


@pytest.mark.slow
class TestTheSketch:
    def test_the_right_signs_beat_the_indicator_at_any_scale(self, visit):
        explorer = show.SketchExplorer(quantity="cut")
        sketch = visit(explorer)
        places = x[2:-1:8]
        cut = explorer.posterior.covariance(places, [0.38])[:, 0]
        sketch.trace([sketch.at(a, 0.5 + 0.4 * b, 1) for a, b in zip(places, cut, strict=True)])
        assert sketch.page.locator(".pc-truth, .pc-estimate").count() == 0
        assert not {"peak", "score", "indicator_score"} & set(sketch.state)
        sketch.press("Reveal")
        state, names = sketch.state, sketch.python()
        assert state["score"] == pytest.approx(names["score"](7 * np.array(names["sketch"])))
        assert state["indicator_score"] == pytest.approx(names["score"](names["estimate"]))
        assert state["score"] > 0.9 and state["indicator_score"] < 0.7
        sketch.follow_link()
        assert "You win" in sketch.note
        sketch.page.mouse.click(*sketch.at(0.5, 0.9, 1))
        assert sketch.state == state and "Try again" in sketch.note

    @pytest.mark.parametrize("quantity", ["variance", "cut"])
    @pytest.mark.parametrize("rho", [0.02, 0.1, 0.4])
    def test_a_flat_line_scores_nothing_and_never_wins(self, visit, quantity, rho):
        sketch = visit(show.SketchExplorer(rho=rho, quantity=quantity))
        sketch.open_state("sketch", {"revealed": True, "sketch": [0.5] * 101})
        assert sketch.state["score"] == pytest.approx(0) and "You win" not in sketch.note
        assert sketch.printed_and_not_shown() == []

    def test_a_new_question_hides_the_answer(self, visit):
        sketch = visit(show.SketchExplorer())
        for change, keeps_the_sketch in [
            (lambda: sketch.page.fill("input[name=rho]", "0.2"), True),
            (lambda: sketch.observations.first.press("ArrowRight"), True),
            (lambda: sketch.press("a cut"), False),
            (lambda: sketch.press("Try again"), False),
            (lambda: sketch.press("Another layout"), False),
        ]:
            sketch.page.mouse.click(*sketch.at(0.4, 0.9, 1))
            sketch.press("Reveal")
            change()
            assert not sketch.state["revealed"] and any(sketch.state["sketch"]) == keeps_the_sketch
        assert sketch.state["S"][:2] != [0.03, 0.26] or len(sketch.state["S"]) != 5

    def test_a_finger_draws_without_scrolling_and_so_do_the_keys(self, visit):
        sketch = visit(show.SketchExplorer(), **PHONE | {"viewport": {"width": 390, "height": 480}})
        sketch.page.evaluate("scrollTo(0, 120)")
        sketch.swipe(sketch.at(0.3, 0.1, 1), sketch.at(0.4, 0.9, 1))
        assert sketch.page.evaluate("scrollY") == 120
        assert np.flatnonzero(sketch.state["sketch"]).tolist() == list(range(30, 41))
        sketch.press("Try again")
        for key in ["Shift+ArrowRight", "ArrowUp", "ArrowUp", "ArrowRight", "ArrowDown", "End"]:
            sketch.page.press(".pc-pen", key)
        assert sketch.state["sketch"] == [0, 0, 0.2, 0.2, 0.1] + [0] * 96

    def test_nothing_to_score_gets_a_remark(self, visit):
        sketch = visit(show.SketchExplorer())
        for state, remark in [
            ({}, "You drew nothing"),
            ({"sketch": [0] * 101}, "You drew nothing"),
            ({"sketch": [1] * 101, "quantity": "cut", "y_star": 0.5}, "no shape to score"),
            ({"S": []}, "link is damaged"),
        ]:
            sketch.open_state("sketch", {"revealed": True, **state})
            assert remark in sketch.note and "NaN" not in sketch.page.inner_html(".pc-explorer")

    def test_its_still_picture_is_not_seen_while_the_page_loads(self, browser):
        with browser.new_page() as page:
            page.set_content(show.SketchExplorer().html().replace('type="module"', 'type="idle"'))
            assert page.locator("img").count() == 1 and not page.is_visible("img")


@pytest.mark.slow
class TestTheSlice:
    def test_it_moves_the_mean_and_never_the_width(self, visit):
        cloud = visit(show.SliceExplorer())
        cloud.trace([cloud.at(0.6, 0.8), cloud.at(2.5 / 7, 0.8)])
        cloud.observations.press("ArrowRight")
        state = cloud.state
        assert state["reading"] == pytest.approx(-0.9, abs=0.02)
        assert (state["mean"], state["deviation"]) == pytest.approx((0.8 * state["reading"], 0.6))
        assert state["lit"] == pytest.approx(2000 * 0.2 * 0.266, rel=0.3)  # the density at 0.9
        in_slice = cloud.python()["in_slice"]
        assert (in_slice.mean(), in_slice.std()) == pytest.approx((state["mean"], 0.6), abs=0.04)
        cloud.follow_link()
        assert cloud.state == state
        cloud.page.press("input[name=correlation]", "Home")
        assert cloud.state["correlation"] == -0.99 and "= 0.14" in cloud.page.inner_text(".pc-sums")

    def test_a_finger_drags_it_and_can_still_scroll(self, visit):
        cloud = visit(show.SliceExplorer(), **PHONE)
        cloud.swipe(cloud.at(0.2, 0.7), cloud.at(0.5, 0.7))
        assert cloud.state["reading"] == pytest.approx(0, abs=0.06)
        cloud.swipe(cloud.at(0.8, 0.3), cloud.at(0.8, 0.9))
        assert cloud.state["reading"] == pytest.approx(0, abs=0.06)


@pytest.mark.slow
class TestInThePlane:
    def test_a_click_places_a_point_and_x_star_can_be_dragged(self, visit):
        plane = visit(show.PlaneExplorer([[0.2, 0.2]]))
        plane.page.mouse.click(*plane.at(0.8, 0.3))
        plane.drag(plane.page.locator(".pc-star"), plane.at(0.3, 0.7))
        plane.observations.first.press("ArrowUp")
        assert np.ravel(plane.state["S"]) == pytest.approx([0.2, 0.21, 0.8, 0.3], abs=0.005)
        assert plane.state["x_star"] == pytest.approx([0.3, 0.7], abs=0.005)
        for change in ["none", "variance", "Add a point", "grid"]:
            plane.press(change)
            assert "NaN" not in plane.page.inner_html(".pc-explorer")

    def test_the_game_shows_the_greedy_rule_after_ten(self, visit):
        game = visit(show.SensorGame([[0.5, 0.5]], rho=0.3))
        reveal = game.page.get_by_role("button", name="Show its sensors")
        game.observations.first.press("Delete")
        game.observations.first.press("ArrowUp")
        for step in range(11):
            assert reveal.is_enabled() == (step == 10)
            game.page.mouse.click(*game.at(0.1 + 0.2 * (step % 5), 0.1 + 0.2 * (step // 5)))
        assert game.state["S"][0] == [0.5, 0.5] and len(game.state["S"]) == 11
        reveal.click()
        axis = np.linspace(0, 1, show.SensorGame.side)
        grid = np.stack(np.meshgrid(axis, axis), axis=-1).reshape(-1, 2)
        greedy = pc.propose(pc.Gaussian(0.3), [[0.5, 0.5]], grid, 10).remaining[-1].max()
        assert f"the greedy rule's is {greedy:.2g}. Drag your sensors" in game.note
        assert game.page.locator(".pc-numbered").count() == 10


@pytest.mark.slow
class TestEach:
    @pytest.mark.parametrize("make", KINDS.values(), ids=KINDS)
    def test_its_python_and_its_link_give_the_present_state(self, visit, make):
        explorer = visit(make())
        assert explorer.note == ""
        explorer.press("Add a point")
        state = explorer.state
        names = explorer.python()
        assert names["S"] == state["S"]
        assert names["variance"].max() == pytest.approx(state["peak"], rel=1e-8)
        explorer.press("Copy link")
        link = explorer.page.input_value("textarea")
        explorer.page.goto(link)
        assert explorer.state == state
        explorer.press("Reset")
        start = explorer.state
        for damaged in (link[:-40], link.replace("rho%22%3A", "rho%22%3A-")):
            explorer.page.goto(damaged)
            explorer.page.set_viewport_size({"width": 800, "height": 1500})  # which redraws it
            explorer.page.wait_for_timeout(200)
            assert explorer.state == start != state and "link is damaged" in explorer.note

    @pytest.mark.parametrize(
        ("kind", "changes"),
        [
            ("line", ["Add a point", "random", "exponential", "none"]),
            ("plane", ["Add a point", "variance", "grid", "none"]),
            ("game", ["Add a point"] * 10 + ["Show its sensors"]),
            ("slice", ["Reset"]),
        ],
    )
    def test_its_python_prints_the_numbers_on_the_screen(self, visit, kind, changes):
        explorer = visit((KINDS | GUESSES)[kind]())
        for change, following in zip(changes, [*changes[1:], None], strict=True):
            explorer.press(change)
            if change != following:
                assert explorer.printed_and_not_shown() == [], change

    @pytest.mark.parametrize("make", (KINDS | GUESSES).values(), ids=KINDS | GUESSES)
    def test_a_still_picture_stands_in_for_it(self, visit, make):
        page = visit(make()).page
        assert page.is_visible(".pc-explorer") and not page.is_visible("img")
        page.emulate_media(media="print")
        assert page.is_visible("img") and not page.is_visible(".pc-explorer")
        assert visit(make(), java_script_enabled=False).page.is_visible("img")

    @pytest.mark.parametrize("make", (KINDS | GUESSES).values(), ids=KINDS | GUESSES)
    def test_it_fits_a_phone_and_axe_finds_nothing_serious(self, visit, make):
        page = visit(make(), **PHONE).page
        assert page.evaluate("document.documentElement.scrollWidth") <= 390
        for theme in ("light", "dark"):
            page.evaluate("theme => document.documentElement.dataset.theme = theme", theme)
            found = Axe().run(page, context=".pc-explorer").response["violations"]
            assert [v["id"] for v in found if v["impact"] in ("serious", "critical")] == []


@pytest.mark.slow
def test_the_report_of_a_run_mounts_it_from_disk_with_no_request(browser, postcov, tmp_path):
    status, text = postcov("run", "index", "-p", "rho", "0.4", "--out", tmp_path, cwd=ROOT)
    assert status == 0, text
    (report,) = tmp_path.glob("runs/*/*/*.html")
    page, requests = browser.new_page(), []
    page.on("request", lambda request: requests.append(request.url))
    page.goto(report.as_uri())
    assert Visit(page).state["peak"] == pytest.approx(3.038e-4, rel=1e-3)
    assert [url for url in requests if not url.startswith("data:")] == [report.as_uri()]


@pytest.mark.parametrize(
    ("name", "value", "message"),
    [
        ("S", np.linspace(0, 1, 31), "at most 30"),
        ("S", [0.5, 2], "from 0 to 1"),
        ("S", [[0.1, 0.2]], r"shape \(r, 1\)"),
        ("S", [np.nan], "NaN"),
        ("rho", 0, "above 0"),
        ("tau", -1, "0 or more"),
        ("kernel", "cauchy", "one of 'exponential'"),
        ("views", "map", "must be a list"),
        ("views", ["chart"], "each of views"),
        ("readings", [1, 2], "2 values, and S has 5"),
        ("readings", [0, 0, 0, 0, np.nan], "from -3 to 3"),
        ("readings", 1, "must be a list"),
    ],
)
def test_a_bad_state_is_refused_and_leaves_the_old_one(name, value, message):
    with pytest.raises(pc.InputError, match=message):
        show.LineExplorer(**{name: value})
    explorer = show.LineExplorer()
    before = getattr(explorer, name)
    with pytest.raises(pc.InputError, match=message):
        setattr(explorer, name, value)
    assert getattr(explorer, name) == before


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: show.SketchExplorer([]), "needs an observation"),
        (lambda: show.SketchExplorer(quantity="map"), "one of 'variance'"),
        (lambda: setattr(show.SketchExplorer(), "sketch", [1]), "101 heights"),
        (lambda: show.SliceExplorer(-1), "no bell curve"),
        (lambda: show.SliceExplorer(reading="high"), "from -3.5 to 3.5"),
    ],
)
def test_a_bad_question_is_refused(make, message):
    with pytest.raises(pc.InputError, match=message):
        make()


def test_readings_follow_points_that_python_sets():
    explorer = show.LineExplorer([0.1, 0.2, 0.3], readings=np.array([1, 2, 3]))
    for S, readings in [
        ([0.1, 0.3, 0.3], [1, 2, 3]),
        ([0.3, 0.3, 0.9, 0.1], [3, 2, None, 1]),
        ([0.1], [1]),
    ]:
        explorer.S = S
        assert explorer.readings == readings
    explorer.set_state({"S": [0.5, 0.1], "readings": [2, -1]})  # as the browser sends them
    assert explorer.readings == [2, -1]
    assert explorer.still().axes[0].lines[0].get_ydata()[[100, 20]] == pytest.approx([2, -1])


@pytest.mark.parametrize(
    "make",
    [
        lambda: show.LineExplorer([], views=EVERY_VIEW),
        lambda: show.LineExplorer([0.5, 0.5], rho=2, views=EVERY_VIEW),
        lambda: show.SketchExplorer([0.38], quantity="cut"),
        lambda: show.SliceExplorer(-0.999, 3.5),
        lambda: show.PlaneExplorer([]),
        lambda: show.PlaneExplorer(quantity="variance", signed=False),
    ],
)
def test_any_state_has_a_still_picture(make):
    assert all(ax.has_data() for ax in make().still().axes)
