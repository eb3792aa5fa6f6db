"""What the pins notice, what they let pass, and that older files keep their own rules."""

import json

import numpy as np
import pandas as pd
import pytest
from matplotlib.patches import Circle
from nbformat.v4 import new_code_cell, new_notebook, new_output

from postcov import show
from postcov.book import verify
from postcov.book.results import Results
from postcov.show import records

x = np.linspace(0, 1, 800, endpoint=False)
cloud = np.random.default_rng(0).random((2, 400))
# Each block of these holds whole periods, so that no extreme or block mean can tell.
waves = np.outer(np.sin(16 * np.pi * x[::10]), np.sin(32 * np.pi * x[::10]))


def sine(shift=0.0):
    return np.sin(2 * np.pi * (40 * x + shift))


def within_blocks(values):
    return values.reshape(8, -1)[:, ::-1].ravel()


def image(values, **options):
    return lambda ax: ax.imshow(values, **{"origin": "lower", "extent": (0, 1, 0, 1)} | options)


def curve(values, **axes):
    return lambda ax: (ax.plot(x, values), ax.set(**axes))


CHANGES = {
    "mirrored": (curve(sine()), curve(sine()[::-1])),
    "upside down": (curve(sine()), curve(-sine())),
    "shifted by a 200th of a period": (curve(sine()), curve(sine(0.005))),
    "shifted on a log axis": (
        curve(2 + sine(), yscale="log"),
        curve(2 + sine(0.05), yscale="log"),
    ),
    "axis reversed": (curve(sine(), xlim=(0, 1)), curve(sine(), xlim=(1, 0))),
    "points paired otherwise": (
        lambda ax: ax.scatter(*cloud),
        lambda ax: ax.scatter(cloud[0], within_blocks(cloud[1])),
    ),
    "colours reordered": (
        lambda ax: ax.scatter(*cloud, c=cloud[0]),
        lambda ax: ax.scatter(*cloud, c=within_blocks(cloud[0])),
    ),
    "transposed": (image(waves), image(waves.T)),
    "flipped": (image(waves), image(waves[::-1])),
    "flipped sideways": (image(waves), image(waves[:, ::-1])),
    "flipped by its origin": (image(waves), image(waves, origin="upper")),
    "image moved": (image(waves), image(waves, extent=(0.1, 1.1, 0, 1))),
}


@pytest.fixture
def results(monkeypatch):
    """Turns a call of `show`, or a printed line, into a chapter's results."""
    outputs = []

    def display(bundle, raw, metadata=None, **_):
        outputs.append(new_output("display_data", bundle, metadata=metadata))

    def of(shown):
        if isinstance(shown, str):
            outputs.append(new_output("stream", name="stdout", text=shown))
        else:
            shown()
        return Results("one", new_notebook(cells=[new_code_cell(outputs=[outputs.pop()])]))

    monkeypatch.setattr(records, "display", display)
    return of


@pytest.fixture
def problems(results, tmp_path):
    """What changes from `before` to `after`, by a file of this form."""
    path = tmp_path / "one.json"

    def between(before, after, form=3):
        verify.accept(results(before), path)
        pins = json.loads(path.read_bytes())
        if form == 1:
            pins = {part: pins[part] for part in ("verdicts", "printed", "shown")}
        else:
            pins["form"] = form
        if form == 2:
            del pins["labels"], pins["limits"]
        path.write_text(json.dumps(pins), "utf-8")
        return list(verify.differences(results(after), path))

    return between


def figure(draw, **options):
    drawn, ax = show.panels(width=2, height=2)
    draw(ax)
    return lambda: show.figure(drawn, "1.1", "", alt="", **options)


def table(values, **options):
    return lambda: show.table(pd.DataFrame({"n": values}), "1.1", "", **options)


@pytest.mark.parametrize("change", CHANGES)
def test_a_rearranged_picture_is_noticed(problems, change):
    problem, *_ = problems(*map(figure, CHANGES[change]), form=2)
    assert problem.startswith("Figure 1.1, panel 1, ")


def labelled(first="a", second="b", **axes):
    def draw(ax):
        ax.plot(x, x, label=first)
        ax.plot(x, x**2, label=second)
        ax.set(**{"title": "ρ = 0.1", "xlabel": "x", "ylabel": "y"} | axes)
        ax.legend()

    return draw


def in_a_disk(radius):
    return lambda ax: ax.imshow(waves).set_clip_path(Circle((5, 5), radius, transform=ax.transData))


FAULTS = {
    "'ρ = 0.2'": (labelled(), labelled(title="ρ = 0.2")),
    "'ρ = 1'": (labelled(), labelled(title="ρ = 1")),
    "missing ρ = 0.1": (labelled(), labelled(title="")),
    "x label: it is 'y'": (labelled(), labelled(xlabel="y", ylabel="x")),
    "legend: it is 'b": (labelled(), labelled("b", "a")),
    "y limits": (labelled(), labelled(ylim=(0, 0.5))),
    "scales: it is 'linear | symlog'": (labelled(), labelled(yscale="symlog")),
    "colour scale 1": (image(waves / 99), image(waves / 99, vmax=1)),
    "colours: it is": (image(waves, cmap="PuOr"), image(waves, cmap="PuOr_r")),
    "'hidden'": (image(waves), image(waves, alpha=0)),
    "it is 'hidden'": (lambda ax: ax.scatter(0, 0), lambda ax: ax.scatter(0, 0, s=0)),
    "outline": (in_a_disk(4), in_a_disk(2)),
}


@pytest.mark.parametrize("named", FAULTS)
def test_a_fault_of_drawing_is_named_and_passes_an_older_form(problems, named):
    assert named in " ".join(problems(*map(figure, FAULTS[named])))
    assert problems(*map(figure, FAULTS[named]), form=2) == []


def test_a_title_survives_rounding(problems):
    before, after = (labelled(title=title) for title in ("0.335, 1e-16", "0.336, 4e-15"))
    assert problems(figure(before), figure(after)) == []


def test_the_words_of_a_table_are_pinned(problems):
    assert "'no'" in problems(table(["yes"]), table(["no"]))[0]


@pytest.mark.parametrize("change", ["mirrored", "transposed", "points paired otherwise"])
def test_form_1_still_lets_a_rearranged_picture_pass(problems, change):
    assert problems(*map(figure, CHANGES[change]), form=1) == []


def test_form_1_still_notices_a_drift(problems):
    (problem,) = problems(figure(curve(x)), figure(curve(1.03 * x)), form=1)
    assert "off by 3.00%" in problem


@pytest.mark.parametrize("seed", range(3))
def test_a_drift_within_the_tolerance_passes(problems, seed):
    rng = np.random.default_rng(seed)
    for draw, values in [(curve, sine()), (image, waves)]:
        drifted = values + rng.uniform(-1e-3, 1e-3, values.shape)
        assert problems(figure(draw(values)), figure(draw(drifted))) == []


def test_one_more_step_passes_only_under_a_wide_tolerance(problems):
    def history(steps, **options):
        return figure(lambda ax: ax.plot(np.ones(steps), np.ones(steps)), **options)

    assert problems(history(100, tolerance=0.1), history(101, tolerance=0.1)) == []
    assert "101 values" in problems(history(100), history(101))[0]


@pytest.mark.parametrize(
    ("before", "after", "passes", "passed_in_form_1"),
    [
        ("0 outside", "1 outside", False, True),
        ("It takes 491.", "It takes 492.", False, True),
        ("8,686 pixels", "8,685 pixels", False, True),
        ("[1. 0.]", "[1. 1.]", False, True),
        ("0%", "-0%", True, True),
        ("0.25", "0.26", True, True),
        ("2e-04", "3e-04", True, True),
        ("0.25", "0.27", False, False),
    ],
)
def test_a_printed_whole_number_is_exact(problems, before, after, passes, passed_in_form_1):
    assert (problems(before, after) == []) == passes
    assert (problems(before, after, form=1) == []) == passed_in_form_1


def test_a_column_of_integers_is_exact_unless_it_is_loose(problems):
    (problem,) = problems(table([1234567]), table([1234568]))
    assert "exactly [1234567]" in problem
    assert problems(table([1234567]), table([1234568]), form=1) == []
    assert problems(table([100], loose={"n": 0.2}), table([110], loose={"n": 0.2})) == []
    assert problems(table([1000.0]), table([1001.0])) == []


def test_a_later_form_is_refused(problems):
    assert "newer postcov" in problems("1", "1", form=4)[0]
