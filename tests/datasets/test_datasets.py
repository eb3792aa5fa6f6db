import hashlib
import io
import tarfile
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from threading import Thread
from types import SimpleNamespace

import numpy as np
import pooch
import pytest
from numpy.testing import assert_array_equal

from postcov import datasets
from postcov.datasets import housing

TABLE = np.arange(20_640 * 9.0).reshape(-1, 9)


@pytest.fixture(scope="module")
def archive():
    """A made-up table, in reverse order."""
    text, packed = io.BytesIO(), io.BytesIO()
    np.savetxt(text, TABLE[::-1], "%d", ",", "\r\n")
    with tarfile.open(fileobj=packed, mode="w:gz", compresslevel=1) as tar:
        member = tarfile.TarInfo("CaliforniaHousing/cal_housing.data")
        member.size = text.tell()
        tar.addfile(member, io.BytesIO(text.getvalue()))
    return packed.getvalue()


@pytest.fixture
def answers(archive, tmp_path, monkeypatch):
    """What a loopback stand-in for the archive's host will answer, one request after another."""
    script = []

    class Host(BaseHTTPRequestHandler):
        def do_GET(self):
            answer = script.pop(0)
            body = {200: archive, "cut off": archive[:5000]}.get(answer, b"something else")
            self.send_response(answer if isinstance(answer, int) else 200)
            self.send_header("Content-Length", len(archive if answer == "cut off" else body))
            if answer == 302:
                self.send_header("Location", "/moved")
            self.end_headers()
            self.wfile.write(body)

    host = ThreadingHTTPServer(("127.0.0.1", 0), Host)
    Thread(target=host.serve_forever, args=[0.01], daemon=True).start()
    monkeypatch.setattr(housing, "URL", f"http://127.0.0.1:{host.server_port}/cal_housing.tgz")
    monkeypatch.setattr(housing, "SHA256", hashlib.sha256(archive).hexdigest())
    monkeypatch.setattr(pooch.core, "time", SimpleNamespace(sleep=lambda _: None))
    monkeypatch.setattr(pooch, "os_cache", lambda _: tmp_path / "cache")
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    monkeypatch.delenv("POSTCOV_DATA", raising=False)
    yield script
    host.shutdown()
    host.server_close()


def test_the_download_follows_a_redirect_and_is_sorted_and_cached(answers):
    answers += [302, 200]
    for _ in range(2):
        features, values = datasets.california_housing()
        assert_array_equal(features, TABLE[:, :8], strict=True)
        assert_array_equal(values, TABLE[:, 8], strict=True)


def test_a_busy_host_is_tried_again(answers):
    answers += [202, 403, "cut off", 200]
    assert len(datasets.california_housing()[1]) == 20_640


@pytest.mark.parametrize(
    ("answer", "cause"),
    [(202, "checksum"), (403, "403"), (404, "404"), ("other", "checksum"), ("cut off", "broken")],
)
def test_a_bad_download_is_explained_and_not_kept(answers, tmp_path, answer, cause):
    answers += [answer] * 9
    with pytest.raises(datasets.DataUnavailableError, match=f"{cause}.*POSTCOV_DATA"):
        datasets.california_housing()
    assert len(answers) == 5
    assert not list((tmp_path / "cache").glob("*"))


def test_a_data_folder_stops_any_download(answers, archive, tmp_path, monkeypatch):
    (tmp_path / "data").mkdir()
    (tmp_path / "data/cal_housing.tgz").write_bytes(archive)
    monkeypatch.setenv("POSTCOV_DATA", str(tmp_path / "data"))
    assert len(datasets.california_housing()[1]) == 20_640
    monkeypatch.setenv("POSTCOV_DATA", str(tmp_path))
    with pytest.raises(datasets.DataUnavailableError, match="not in the data folder"):
        datasets.california_housing()
    (tmp_path / "cal_housing.data").write_text("1,2,3\n", "utf-8")
    with pytest.raises(datasets.DataUnavailableError, match="20,640 rows"):
        datasets.california_housing()
    assert not (tmp_path / "cache").exists()


def test_terrain_samples_are_distinct_cells():
    places, heights = datasets.terrain(5000, rng=0)
    assert len(np.unique(places, axis=0)) == len(heights) == 5000
    assert np.ptp(places, axis=0) == pytest.approx([30, 32], abs=1)


def test_terrain_runs_from_the_north_and_its_samples_keep_their_heights():
    places, heights = datasets.terrain()
    assert places[0, 1] == places[:, 1].max()
    for place, height in zip(*datasets.terrain(5, rng=0), strict=True):
        assert heights[(places == place).all(axis=1)] == [height]
