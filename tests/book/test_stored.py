"""What a release stored must open in every later one. Each fixture is that release's own output."""

import json
import shutil

import minibook
import pytest

pytestmark = pytest.mark.slow
STORED = minibook.ROOT / "tests/stored"


@pytest.fixture
def old_book(tmp_path):
    minibook.create(tmp_path)
    minibook.write_pair(tmp_path, "one", ["a = 1", (STORED / "cell.txt").read_text("utf-8")])
    return tmp_path


@pytest.mark.parametrize("form", [1, 2])
def test_old_pins_pass_and_still_notice_a_change(old_book, postcov, form):
    pins = (STORED / f"pins-form-{form}.json").read_text("utf-8")
    (old_book / "chapters/expected/one.json").write_text(pins, "utf-8")
    status, text = postcov("check", "one", cwd=old_book)
    assert status == 0, text
    (old_book / "chapters/expected/one.json").write_text(pins.replace("0.75", "0.7"), "utf-8")
    status, text = postcov("check", "one", cwd=old_book)
    assert status == 1 and "Figure 9.1, panel 1, curve 1, y: off by" in text


def test_an_old_output_folder_stays_whole_when_another_chapter_is_checked(old_book, postcov):
    old, out = STORED / "output", shutil.copytree(STORED / "output", old_book / "_build")
    status, text = postcov("check", "--accept", "index", cwd=old_book)
    assert status == 0, text
    for name in ("tables/extra-9.A.csv", "notebooks/one.ipynb"):
        assert (out / name).read_bytes() == (old / name).read_bytes()
    before, after = (json.loads((folder / "claims.json").read_bytes()) for folder in (old, out))
    assert after == before and before["format"] == 1 and before["claims"]
