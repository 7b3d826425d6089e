import os
import re
from pathlib import Path

import pytest

import mic
from tools import browser as browsers


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """Mark the tests that use the fixture `data`, and the notebooks that ask for a real log."""
    for item in items:
        reads = "data" in item.fixturenames
        if item.originalname == "test_notebook_runs":
            source = item.callspec.params["path"].read_text("utf-8")
            reads = re.search(r"results\.(\w+_logs|shares|exports)\(", source)
        if reads:
            item.add_marker("real_logs")


@pytest.fixture(scope="session", autouse=True)
def saved_stages(tmp_path_factory):
    """Where this process's interrupted jobs leave their stages, and not in the user's cache."""
    cache = tmp_path_factory.mktemp("cache")
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("platformdirs.user_cache_path", lambda _: cache)
        yield cache / "stages"


@pytest.fixture(scope="session")
def data():
    """The folder of real logs, which are not ours to ship."""
    folder = Path(os.environ.get("MIC_DATA_DIR", "absent"))
    if not (folder / "url_events.csv").exists():
        pytest.skip("MIC_DATA_DIR does not name a folder with the real logs")
    return folder


@pytest.fixture(scope="session")
def simulated():
    """A small log from the paper's synthetic set-up, and its graph."""
    model, graph = mic.synthetic_model(users=12, beta=2.0, edge_probability=0.2, seed=0)
    return mic.simulate(model, 500, seed=0), graph


@pytest.fixture(scope="module")
def browser():
    if browsers.PATH is None:
        (pytest.fail if os.environ.get("CI") else pytest.skip)(browsers.MISSING)
    with browsers.chromium() as browser:
        yield browser
