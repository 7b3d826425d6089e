"""Fits of the real logs, against an independent dense Newton solver and against held-out targets."""

import json

import numpy as np
import pytest

import mic
from tools.results import real_log

pytestmark = pytest.mark.filterwarnings("ignore::mic.MicWarning")


@pytest.fixture(scope="module", params=["url", "music2"])
def real(request, data):
    log, graph = mic.datasets.load(request.param)
    return request.param, *log.split(0.8), graph


def score(model, test, train):
    return mic.log_likelihood(model, test, history=train) / len(test)


@pytest.mark.parametrize("variant", ["ic", "linmic", "cc", "mic"])
def test_reference_fit(real, data, variant):
    name, train, test, graph = real
    if not (path := data.parent / "reference.json").exists():
        pytest.skip("reference.json is not beside MIC_DATA_DIR")
    reference = json.loads(path.read_text())[name]
    assert (len(train), train.end) == (reference["train_events"], reference["train_end"])
    expected = reference[variant]
    settings = {"variant": variant, "tau": reference["tau"], "beta": expected["beta"], "penalty": 0}

    model = mic.fit(train, graph, prior=0, **settings)
    assert model.report.converged
    excess = mic.log_likelihood(model, train) - expected["train"]
    if (name, variant) == ("url", "linmic"):
        # The reference is the local optimum next to the identity. There is a better one.
        assert excess == pytest.approx(43.1, abs=0.5)
        identity = mic.fit(train, graph, prior=0, **settings | {"variant": "ic"})
        start = identity.replace(interaction=0.999 * np.eye(6) + 0.001 / 6)
        model = mic.fit(train, graph, prior=0, warm_start=start, **settings)
        excess = mic.log_likelihood(model, train) - expected["train"]
    assert abs(excess) < 0.5
    if variant == "mic":
        assert np.abs(model.interaction - reference["mic_interaction"]).max() < 0.02
    assert score(mic.fit(train, graph, **settings), test, train) > expected["test_per_event"] - 0.02


def test_automatic_fit(real):
    name, train, test, graph = real
    target = {"url": -7.30, "music2": -6.32}[name]
    assert score(mic.fit(train, graph, variant="linmic"), test, train) >= target
    assert score(mic.fit(train, graph), test, train) >= target - 0.08


FLOORS = {"url": -6.45, "music2": -5.20, "enron": -14.42, "foursquare": -13.47}
FLOORS |= {"github": -12.32, "reddit": -12.15, "fight": -11.25}


@pytest.mark.parametrize("name", FLOORS)
def test_pooled_fit(data, name):
    log, graph = real_log(name)
    train, test = log.split(0.8)
    model = mic.fit(train, graph, variant="pooled")
    assert model.report.converged and score(model, test, train) >= FLOORS[name]


def test_several_time_scales(real):
    name, train, test, graph = real
    model = mic.fit(train, graph, variant="linmic", scales=5)
    assert score(model, test, train) >= {"url": -7.00, "music2": -5.78}[name]


def test_a_fit_of_alarm_storms_converges(data):
    """Learned steps alone do not, in 500 rounds."""
    log = real_log("wireless")[0].split(0.5)[0]
    report = mic.fit(log, tau=3456, beta=1.44e7, penalty=4, shrinkage=16, max_rounds=150).report
    assert report.converged and np.diff(report.objective).min() > -0.01
