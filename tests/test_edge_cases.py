"""Degenerate input has a defined result or a clear error: no NaN, hang or compiled-code traceback."""

import numpy as np
import pandas as pd
import psutil
import pytest

import mic

pytestmark = pytest.mark.filterwarnings("ignore::mic.MicWarning")
FIXED = {"tau": 1.0, "beta": 1.0}


def log_of(users, times, cascades, **options):
    frame = pd.DataFrame({"user": users, "time": times, "cascade": cascades})
    return mic.EventLog.from_frame(frame, **options)


TIMES = np.random.default_rng(0).uniform(0, 100, 200)
ODD_LOGS = {
    "one event": lambda: log_of(["a"], [1.0], ["x"], start=0, end=5),
    "one instant": lambda: log_of(list("abab"), 2.0, list("xxyy"), start=0, end=5),
    "all at the end": lambda: log_of(list("ab"), 5.0, list("xy"), start=0),
    "two events": lambda: log_of(list("ab"), [0.0, 1.0], list("xy")),
    "one user": lambda: log_of("a", TIMES, np.arange(200) % 2),
    "one cascade": lambda: log_of(np.arange(200) % 5, TIMES, "x"),
    "all users once": lambda: log_of(np.arange(200), TIMES, np.arange(200) % 3),
    "two ticks": lambda: log_of(np.arange(200) % 7, np.arange(200) // 100, np.arange(200) % 3),
    "twins": lambda: log_of(np.arange(400) // 200, np.tile(TIMES, 2), np.arange(400) % 2),
    "silent labels": lambda: log_of(
        [*"ab" * 99, "c", "c"], np.sort(TIMES), [*"xy" * 99, "z", "z"]
    ).split(0.5)[0],
}


@pytest.mark.parametrize("name", ODD_LOGS)
@pytest.mark.parametrize("variant", ["ic", "linmic", "cc", "mic"])
@pytest.mark.parametrize("settings", [{}, {"prior": 0, "penalty": 0}], ids=["default", "paper"])
def test_odd_logs_fit(name, variant, settings):
    log = ODD_LOGS[name]()
    model = mic.fit(log, variant=variant, **FIXED, **settings)
    assert model.report.converged
    assert mic.log_likelihood(model, log) == pytest.approx(model.report.log_likelihood, abs=1e-3)


@pytest.mark.parametrize("name", ODD_LOGS)
def test_odd_logs_go_all_the_way(name, tmp_path):
    log = ODD_LOGS[name]()
    model = mic.fit(log, **FIXED) if len(set(log.times)) < 50 else mic.fit(log)
    page = mic.report(model, log, tmp_path / "report.html", runs=3).read_text("utf-8")
    assert ">nan<" not in page and " nan" not in page
    assert not mic.forecast(model, log, 1.0, runs=5).isna().any(axis=None)
    assert np.allclose(mic.attribute(model, log).users.iloc[:, :3].sum(axis=1), log.counts())


def test_a_silent_source_gets_no_weight_and_a_silent_user_a_finite_score():
    log = log_of([*"ab" * 99, "c", "c"], np.sort(TIMES), [*"xy" * 99, "z", "z"])
    train, test = log.split(0.5)
    model = mic.fit(train, variant="linmic", tau=1, penalty=0)
    assert not model.influence[[2]].nnz and np.isfinite(mic.log_likelihood(model, test, train))
    assert mic.log_likelihood(mic.fit(train, **FIXED, prior=0, penalty=0), test, train) == -np.inf


@pytest.mark.parametrize(
    ("log", "settings", "message"),
    [
        (lambda: log_of([], [], []), FIXED, "no events"),
        (lambda: log_of(["a"], [1.0], ["x"]), FIXED, "one instant.*start= and end="),
        (lambda: log_of(list("ab"), 3.0, "x"), FIXED, "one instant"),
        (ODD_LOGS["two events"], {}, "Give tau and beta yourself"),
        (lambda: log_of("a", np.arange(300), np.arange(300)), {}, "unique ids.*top_cascades"),
        (lambda: pd.DataFrame(), {}, "Expected an EventLog"),
        *[
            (ODD_LOGS["one user"], FIXED | bad, message)
            for bad, message in [
                ({"tau": -1}, "tau must be"),
                ({"tau": np.nan}, "tau must be"),
                ({"tau": 1e-300}, "out of all proportion"),
                ({"tau": [1, 1]}, "increasing"),
                ({"tau": "6min"}, "time unit is known"),
                ({"beta": np.inf}, "beta must be"),
                ({"beta": 1e12}, "too large to compute with"),
                ({"penalty": -1}, "penalty must be"),
                ({"variant": "MIC"}, "variant must be one of"),
                ({"scales": 3}, "not both"),
                ({"threads": 0}, "threads must be"),
                ({"bins": 4}, "also give one"),
                ({"changes": [500.0]}, "inside the log's window"),
                ({"period": 1e-9}, "repeats too often"),
                ({"emphasis": [1, 2]}, "one emphasis for each"),
                ({"graph": "follows.csv"}, "read_graph"),
                ({"graph": pd.DataFrame({"source": [1], "target": [2]})}, "share no user"),
            ]
        ],
    ],
)
def test_refusals(log, settings, message):
    with pytest.raises(mic.InputError, match=message):
        mic.fit(log(), **settings)


@pytest.mark.parametrize("beta", [0, 1e5, 2e6])
def test_extreme_beta(simulated, beta):
    model = mic.fit(*simulated, tau=3, beta=beta, penalty=0)
    uniform = -len(simulated[0]) * np.log(3)
    assert mic.likelihood_table(model, simulated[0])["cascade"].sum() >= uniform - 1e-6


def test_a_fit_too_large_for_memory_is_refused(simulated, monkeypatch):
    small = psutil.virtual_memory()._replace(available=10_000)
    monkeypatch.setattr(psutil, "virtual_memory", lambda: small)
    with pytest.raises(mic.InputError, match="memory available.*shorter tau"):
        mic.fit(*simulated, **FIXED, penalty=0)


@pytest.mark.parametrize("progress", [True, False])
def test_progress_bar(simulated, capsys, progress):
    mic.fit(*simulated, **FIXED, penalty=0, progress=progress)
    assert ("Fitting" in capsys.readouterr().err) == progress


def test_unseen_labels(simulated):
    model = mic.fit(*simulated, **FIXED, penalty=0)
    for log, message in [
        (log_of([99], [1.0], [0]), "users.*99"),
        (log_of([1], [1.0], ["x"]), "cascades.*'x'"),
    ]:
        with pytest.raises(mic.InputError, match=message):
            mic.log_likelihood(model, log)
        with pytest.raises(mic.InputError, match=message):
            mic.simulate(model, 1, history=log)


def test_warnings_reach_the_caller_and_the_report():
    times = np.repeat(np.arange(16), (1.6 ** np.arange(16)).astype(int))
    with pytest.warns(mic.MicWarning) as caught:
        model = mic.fit(log_of("a", times, "x"), tau=1.5, penalty=0)
    assert [str(item.message) for item in caught] == list(model.report.warnings)
    assert "unstable" in model.report.warnings[0] and "coarse" in model.report.warnings[1]
    assert caught[0].filename == __file__


def test_logs_read_apart_share_one_clock():
    log, graph = mic.datasets.load("demo")
    train, test = log.between(end="2025-03-08").split(0.8)
    model = mic.fit(train, graph, variant="ic", tau="10min", penalty=1, period="1d")
    frames = train.to_frame(), test.to_frame()
    history = mic.EventLog.from_frame(frames[0])
    later = mic.EventLog.from_frame(frames[1], start=frames[0]["time"].max(), end="2025-03-08")
    expected = mic.log_likelihood(model, test, train)
    assert mic.log_likelihood(model, later, history) == pytest.approx(expected, abs=1e-6)
    assert mic.forecast(model, later, "2d", runs=5)["end"].max().day == 10
    assert mic.simulate(model, "2d", history=later, seed=0).to_frame()["time"].min().day == 8
