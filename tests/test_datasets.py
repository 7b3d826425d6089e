"""Downloading, from a server of our own on loopback."""

import hashlib
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from threading import Thread

import numpy as np
import pooch
import pytest
from scipy.io import savemat

import mic


@pytest.fixture
def served(tmp_path, monkeypatch):
    """A made-up music2.mat, in the original's layout."""
    events = {
        "time": np.uint32([500, 2000, 2250]),
        "node": np.uint8([1, 2, 2]),
        "prod": np.uint8([2, 1, 2]),
    }
    savemat(
        path := tmp_path / "music2.mat", {"traindata": events, "adj": np.uint8([[1, 0], [1, 1]])}
    )
    server = ThreadingHTTPServer(
        ("127.0.0.1", 0), partial(SimpleHTTPRequestHandler, directory=tmp_path)
    )
    Thread(target=server.serve_forever, daemon=True).start()
    monkeypatch.delenv("MIC_DATA_DIR", raising=False)
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    monkeypatch.setattr(pooch, "os_cache", lambda name: tmp_path / "cache")
    monkeypatch.setattr(mic.datasets, "SOURCE", f"http://127.0.0.1:{server.server_port}/")
    monkeypatch.setitem(
        mic.datasets.CHECKSUMS, path.name, hashlib.sha256(path.read_bytes()).hexdigest()
    )
    yield path
    server.shutdown()
    server.server_close()


def test_download_is_cached(served):
    log, graph = mic.datasets.load("music2")
    assert list(log.times) == [0, 1.5, 1.75] and graph.to_frame().values.tolist() == [[1, 2]]
    served.unlink()
    assert len(mic.datasets.load("music2")[0]) == 3


def test_a_changed_or_missing_file_is_refused(served, monkeypatch):
    served.write_bytes(b"something else")
    for name in ("music2", "url"):
        with pytest.raises(mic.InputError, match="Could not download.*MIC_DATA_DIR"):
            mic.datasets.load(name)
    monkeypatch.setenv("MIC_DATA_DIR", str(served.parent))
    with pytest.raises(mic.InputError, match="not the original"):
        mic.datasets.load("music2")
