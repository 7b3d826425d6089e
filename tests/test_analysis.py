"""`analyze`, its exports and its command, on logs whose answers are known."""

import html
import pickle
import warnings
from inspect import signature
from pathlib import Path

import matplotlib.pyplot as plt
import networkx as nx
import numpy as np
import pandas as pd
import pytest

import mic
from mic.commands.cli import main

pytestmark = pytest.mark.filterwarnings("ignore:.*(placeholder|clock)")

DAY = 86400
TRUE = {("u0", "u1"), ("u0", "u2"), ("u3", "u4")}


def pairs(table, column="supported"):
    return set(table.loc[table[column], ["source", "target"]].itertuples(index=False))


def answers(frame, source, target, lag, rng):
    rows = frame[frame["user"] == source].sample(frac=0.4, random_state=rng)
    return rows.assign(user=target, time=rows["time"] + rng.exponential(lag, len(rows)))


@pytest.fixture(scope="module")
def bursts():
    """Users who post in sessions of their own, by day, and ignore one another."""
    rng = np.random.default_rng(1)
    users = np.repeat(np.arange(24), 120)
    starts = DAY * rng.integers(0, 60, 960) + rng.normal(DAY / 2, DAY / 8, 960)
    times = (starts[:, None] + rng.exponential(200, (960, 3)).cumsum(axis=1)).ravel()
    topics = (rng.random((2880, 1)) > rng.dirichlet([2] * 3, 24).cumsum(axis=1)[users]).sum(axis=1)
    return pd.DataFrame({"user": [f"u{u}" for u in users], "time": times, "cascade": topics})


@pytest.fixture(scope="module")
def frame(bursts):
    """u0 is answered by u1 and u2. u3 and u4 are one program, and u5 answers [deleted]."""
    rng, bursts = np.random.default_rng(2), bursts.replace({"user": {"u23": "[deleted]"}})
    planted = [("u0", "u1", 60), ("u0", "u2", 120), ("u3", "u4", 0.3), ("[deleted]", "u5", 60)]
    return pd.concat([bursts, *(answers(bursts, *edge, rng) for edge in planted)])


@pytest.fixture(scope="module")
def log(frame):
    return mic.EventLog.from_frame(frame, time_unit="s")


@pytest.fixture(scope="module")
def findings(log):
    return mic.analyze(log)


def test_it_finds_the_edges_and_nothing_else(findings):
    assert pairs(findings.edges) == TRUE and not pairs(findings.links)
    quick = findings.edges.eval("quick = note.str.startswith('quicker')", engine="python")
    assert pairs(quick, "quick") == {("u3", "u4")} and "one program" in findings.sentences()[2]
    assert findings.edges.query("supported").eval("lower < 0.4 < upper").all()
    assert findings.influencers.index.tolist() == ["u0", "u3"]
    assert "[deleted]" not in " ".join(findings.sentences()) and "[deleted]" in findings.notes[-1]
    assert np.isclose(findings.origins.sum(), 1) and findings.origins.idxmax() == "own past"


def test_a_graph_limits_the_pairs(log):
    graph = pd.DataFrame({"source": ["u0", "u7"], "target": ["u1", "u8"]})
    found = mic.analyze(log, graph)
    assert pairs(found.edges) == {("u0", "u1")} and "1 of 2 pairs" in found.sentences()[0]


def test_it_is_unchanged_by_labels_and_threads(frame):
    frame = frame.assign(time=frame["time"] // 120 * 120)  # ties are stored in the order of labels
    findings = mic.analyze(mic.EventLog.from_frame(frame, time_unit="s"))
    names = {name: f"{99 - number}x" for number, name in enumerate(sorted(set(frame["user"]))[1:])}
    renamed = frame.replace({"user": names, "cascade": {0: "z", 1: "y", 2: "x"}})
    other = mic.analyze(mic.EventLog.from_frame(renamed, time_unit="s"), threads=1)
    assert (
        other.edges["source"].tolist() == [names[name] for name in findings.edges["source"]] != []
    )
    for name in ("edges", "links"):
        ours, theirs = (getattr(each, name)[["evidence", "q_value"]] for each in (findings, other))
        assert np.allclose(np.sort(ours, axis=0), np.sort(theirs, axis=0), atol=0.02)


def test_habits_and_hours_alone_support_nothing(bursts, tmp_path):
    log = mic.EventLog.from_frame(bursts, time_unit="s")
    found = mic.analyze(log)
    assert not pairs(found.edges) and not pairs(found.links) and found.influencers.empty
    assert (
        found.scores.loc["habits", "gain"] > 1 and abs(found.scores.loc["network", "step"]) < 0.01
    )
    page = html.unescape(mic.report(found, log, tmp_path / "report.html").read_text("utf-8"))
    assert "No edge between users is supported" in page and "would have shown" in page
    assert "Who acts after whom" not in page


def test_the_demo_without_its_graph():
    (log, _), (truth, _) = mic.datasets.load("demo"), mic.datasets.demo_truth()
    found = mic.analyze(log)
    true = pairs(mic.influence_table(truth).eval("supported = source != target"))
    assert found.model.variant == "mic" and found.scores["chosen"].idxmax() == "mic"
    assert len(pairs(found.edges) & true) >= 0.75 * len(true)
    assert len(pairs(found.edges) - true) <= 0.05 * len(pairs(found.edges))
    links = {
        ("economy", "elections"),
        ("climate", "economy"),
        ("film", "music"),
        ("elections", "economy"),
    }
    assert pairs(found.links) == links


@pytest.mark.parametrize("given_first", [False, True])
def test_sequences(frame, given_first, tmp_path):
    days = frame.assign(day=frame["time"] // DAY, time=frame["time"] % DAY)
    log = mic.EventLog.from_frame(days, sequence="day", time_unit="s", start=0, end=DAY)
    found = mic.analyze(log, given_first=given_first)
    assert pairs(found.edges) == TRUE and np.isfinite(found.scores["score"]).all()
    assert "u0" in mic.report(found, log, tmp_path / "report.html").read_text("utf-8")


@pytest.mark.parametrize(
    ("events", "users", "topics"), [(2, 2, 2), (30, 3, 2), (70, 70, 3), (400, 1, 3), (400, 5, 1)]
)
def test_small_logs_get_an_answer(events, users, topics, tmp_path):
    rng = np.random.default_rng(0)
    columns = {"user": np.arange(events) % users, "cascade": rng.permutation(events) % topics}
    log = mic.EventLog.from_frame(pd.DataFrame(columns).assign(time=rng.uniform(0, 1000, events)))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", mic.MicWarning)
        found = mic.analyze(log)
    assert not pairs(found.edges) and len(found.links) == topics * (topics - 1)
    assert found.scores.empty == (events < 50)
    mic.write_findings(found, tmp_path)
    assert "No edge between users" in mic.report(found, log, tmp_path / "r.html").read_text("utf-8")


def test_a_time_limit_ends_the_search_and_not_the_tests(log):
    with pytest.warns(mic.MicWarning) as caught:
        found = mic.analyze(log, time_limit=1e-9)
    assert any("time limit" in str(each.message) for each in caught) and pairs(found.edges) >= TRUE


def test_findings_survive_pickling(findings):
    assert pickle.loads(pickle.dumps(findings)).sentences() == findings.sentences()


def test_the_layers_and_the_explorer_show_what_is_supported(findings, log):
    assert len(mic.layers_layout(findings).user_edges) == 3
    explorer = mic.explorer(findings, log)
    explorer.user.value = log.users.get_loc("u1")
    assert "1 supported edge into" in explorer.details.value and not explorer.status.value
    explorer.supported.value = False
    assert "estimated edge" in explorer.details.value and not explorer.layers.tested


def test_the_command(frame, findings, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    frame.replace({"user": {"u0": "@u0", "u2": "<b>u2"}}).to_csv("events.csv", index=False)
    assert main(["analyze", "events.csv", "--time-unit", "s"]) == 0
    assert "after “@u0”" in capsys.readouterr().out
    edges, network = pd.read_csv("mic-analyze/edges.csv"), nx.read_gexf("mic-analyze/network.gexf")
    assert np.allclose(edges["evidence"], findings.edges["evidence"], atol=0.02)
    drawn = [ends for *ends, layer in network.edges(data="layer") if layer == "user"]
    assert {tuple(network.nodes[end]["label"] for end in ends) for ends in drawn} == pairs(edges)
    assert mic.load("mic-analyze/model.mic").variant == "pooled"
    assert "<b>" not in Path("mic-analyze/report.html").read_text("utf-8")


def test_the_command_keeps_the_largest_of_too_many_topics(bursts, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    bursts.assign(cascade=np.random.default_rng(0).zipf(1.3, len(bursts))).to_csv(
        "events.csv", index=False
    )
    assert main(["fit", "events.csv"]) == 2
    assert main(["analyze", "events.csv", "--rest", "--no-report"]) == 0
    assert "The 50 largest of" in capsys.readouterr().out
    assert len(pd.read_csv("mic-analyze/links.csv")) == 50 * 49  # none with the gathered rest


def test_fit_draws_no_conclusions_from_noise(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    rng = np.random.default_rng(0)
    columns = {
        "user": rng.integers(0, 9, 900),
        "time": rng.uniform(0, 1000, 900),
        "cascade": rng.integers(0, 3, 900),
    }
    pd.DataFrame(columns).to_csv("events.csv", index=False)
    assert main(["fit", "events.csv", "--variant", "linmic", "--tau", "1", "--penalty", "0"]) == 0
    printed = capsys.readouterr()
    assert "does not clearly beat" in printed.err and "Top influencers" not in printed.out
    assert "Draw no conclusions" in Path("mic-fit/report.html").read_text("utf-8")


def test_a_pooled_model_has_a_summary_of_estimates(findings, log):
    summary = mic.summary(findings.model, log)
    assert ("u0", "u1") in set(summary.edges[["source", "target"]].itertuples(index=False))
    assert "no intervals" in repr(summary) and "not been tested" in repr(summary)


def test_every_plot_of_a_model_takes_findings():
    log = mic.simulate(mic.synthetic_model(users=10, seed=0)[0], 300, seed=0)
    findings = mic.analyze(log)
    plots = [getattr(mic, name) for name in mic.__all__ if name.startswith("plot_")]
    plots = [x for x in plots if next(iter(signature(x).parameters)) == "model"]
    assert len(plots) >= 8
    for plot in plots:
        given = [log] if "log" in signature(plot).parameters else []
        of_findings, of_model = (plot(x, *given) for x in (findings, findings.model))
        assert of_findings.has_data() and of_findings.get_xlabel() == of_model.get_xlabel()
        plt.close("all")
