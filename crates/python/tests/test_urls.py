"""Volumes that are read by URL."""

import functools
import multiprocessing
import pathlib
import threading
from concurrent.futures import ProcessPoolExecutor
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer

import numpy as np
import pytest
import voxtile

SCAN = np.random.default_rng(1).integers(0, 200, (20, 21, 22), dtype="u1")


class Guarded(SimpleHTTPRequestHandler):
    def send_head(self):
        return super().send_head() if self.path.endswith("?key=s3cr3t") else self.send_error(403)

    def log_message(self, *words):
        pass


@pytest.fixture
def url(tmp_path, monkeypatch):
    monkeypatch.setenv("NO_PROXY", "127.0.0.1")
    voxtile.convert(SCAN, output=tmp_path / "scan.zarr")
    with ThreadingHTTPServer(("127.0.0.1", 0), functools.partial(Guarded, directory=tmp_path)) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        yield f"http://127.0.0.1:{server.server_port}/scan.zarr?key=s3cr3t"
        server.shutdown()


def test_a_url_gives_the_arrays_rows(url):
    for given in (url, pathlib.Path(url)):
        assert np.array_equal(voxtile.persistence(given, mask=given), voxtile.persistence(SCAN, mask=SCAN))


def test_an_executor_gets_the_secret_and_no_file_or_error_does(url, tmp_path):
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as executor:
        voxtile.convert(url, output=tmp_path / "out.nrrd", shards=2, executor=executor, work_dir=tmp_path / "work")
    assert np.array_equal(voxtile.convert(tmp_path / "out.nrrd"), SCAN)
    assert not any(b"s3cr3t" in path.read_bytes() for path in tmp_path.rglob("*") if path.is_file())
    for wrong in ({"volume": url + "x"}, {"volume": SCAN, "output": url}, {"volume": SCAN, "work_dir": url}):
        with pytest.raises(ValueError, match="URL") as caught:
            voxtile.convert(**wrong)
        assert "s3cr3t" not in str(caught.value)
