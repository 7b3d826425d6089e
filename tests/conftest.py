import os
from pathlib import Path

import pytest

import mic
from tools import browser as browsers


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
