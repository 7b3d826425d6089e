"""The pair test, on logs that hold conversations, feeds, schedules or nothing."""

import numpy as np
import pandas as pd
import pytest

import mic
from tools.plantings import plant_feed, scheduled

DAY = 86400


def pairs(table, column="supported"):
    return set(table.loc[table[column], ["source", "target"]].itertuples(index=False))


def dated(*frames, **options):
    frame = pd.concat(frames).assign(cascade=0)
    frame["time"] = (frame["time"] + 1.7e9).round()
    return mic.EventLog.from_frame(frame, time_unit="s", **options)


def sessions(seed=0, users=30, days=60):
    """Users who post in sessions by day, and ignore one another."""
    rng, count = np.random.default_rng(seed), users * 40
    starts = DAY * rng.integers(0, days, count) + rng.normal(DAY / 2, DAY / 8, count)
    times = starts[:, None] + rng.exponential(200, (count, 3)).cumsum(axis=1)
    return pd.DataFrame({"user": np.arange(3 * count) // 120, "time": times.ravel()})


def talks(one, other, count, length, seed=0):
    rng = np.random.default_rng(seed)
    starts = DAY * (rng.integers(0, 60, (count, 1)) + rng.uniform(0.3, 0.7, (count, 1)))
    times = starts + rng.exponential(40, (count, length)).cumsum(axis=1)
    turns = rng.integers(2, size=(count, 1)) + np.arange(length)
    return pd.DataFrame({"user": np.where(turns % 2, one, other).ravel(), "time": times.ravel()})


def answers(frame, source, target, chance, lag, seed=0):
    rng = np.random.default_rng(seed)
    asked = frame[(frame["user"] == source) & (rng.random(len(frame)) < chance)]
    return asked.assign(user=target, time=asked["time"] + rng.exponential(lag, len(asked)))


TALKING = {(u + one, u + 1 - one) for u in range(0, 12, 2) for one in (0, 1)}
ONE_WAY = {(20, 21), (22, 23)}


@pytest.fixture(scope="module")
def frame():
    parts = [usual := sessions(), *(talks(u, u + 1, 6, 5, seed=u) for u in range(0, 12, 2))]
    return pd.concat([*parts, *(answers(usual, *edge, 0.3, 60) for edge in sorted(ONE_WAY))])


@pytest.fixture(scope="module")
def findings(frame):
    return mic.analyze(dated(frame))


def test_conversations_are_mutual_and_one_way_edges_are_not_called_in_reverse(findings):
    edges = findings.edges
    assert pairs(edges) >= TALKING | ONE_WAY and len(pairs(edges)) <= 18
    assert pairs(edges, "mutual") >= TALKING and not pairs(edges, "together")
    assert not pairs(edges) & {(21, 20), (23, 22)}
    assert "6 pairs who respond to each other" in findings.sentences()[0]
    assert (
        edges.query("q_value == 1")["note"].ne("").all() and len(edges.query("q_value == 1")) > 10
    )
    assert edges.query("not supported")["evidence"].is_monotonic_decreasing
    assert np.isfinite(edges.select_dtypes("number")).all(axis=None)


def test_a_lone_pair_with_one_long_conversation_is_found():
    times = np.random.default_rng(1).uniform(0, 60 * DAY, 3000)
    steady = pd.DataFrame({"user": np.arange(3000) % 30, "time": times})
    edges = mic.analyze(dated(steady, talks(0, 1, 1, 30, seed=1))).edges
    assert pairs(edges, "mutual") >= {(0, 1), (1, 0)}


@pytest.mark.parametrize("followers", [2, 8])
def test_a_shared_feed_is_together_and_not_supported(followers):
    log, users = plant_feed(dated(sessions(2)), "1min", users=followers)
    edges = mic.analyze(log).edges
    assert not pairs(edges) and len(pairs(edges, "together")) >= 2 * (followers - 1)
    assert {user for pair in pairs(edges, "together") for user in pair} >= set(users)


def test_a_feed_among_conversations_is_still_told_apart(frame):
    log, users = plant_feed(dated(frame), "1min", users=3, seed=3)
    among = {(one, other) for one in users for other in users} - TALKING - ONE_WAY
    edges = mic.analyze(log).edges
    assert not pairs(edges) & among and len(TALKING - pairs(edges)) <= 2
    assert pairs(edges.eval("open = supported or kind == 'unclear'"), "open") >= TALKING


@pytest.mark.parametrize(("period", "cycles"), [(DAY, 15), (7 * DAY, 15), (7 * DAY, 5), (7.3, 15)])
def test_a_schedule_is_no_influence(period, cycles):
    frame = scheduled(period, cycles)
    found = mic.analyze(dated(frame) if period >= DAY else mic.EventLog.from_frame(frame))
    steps = found.tests.edges.shifts.offsets / period
    assert len(steps) == cycles - 1 and np.allclose(steps, steps.round(), atol=0.005)
    assert not pairs(found.edges)


@pytest.mark.parametrize("whole_seconds", [True, False])
def test_the_unit_of_time_changes_no_finding(frame, whole_seconds):
    times = frame["time"].round() if whole_seconds else frame["time"]
    results = {}
    for unit in (1, 1e-3, 365.25 * DAY):
        scaled = frame.assign(time=times / unit, cascade=0)
        edges = mic.analyze(mic.EventLog.from_frame(scaled, time_unit="plain")).edges
        results[unit] = (
            edges.assign(lag=edges["lag"] * unit).query("supported").set_index(["source", "target"])
        )
    for other in results.values():
        assert set(other.index) == set(results[1].index) >= TALKING | ONE_WAY
        other, sizes = other.loc[results[1].index], (sorted(ONE_WAY), ["strength", "lag"])
        np.testing.assert_allclose(other["evidence"], results[1]["evidence"], rtol=0.02)
        np.testing.assert_allclose(other.loc[sizes], results[1].loc[sizes], rtol=0.1)


def test_fdr_only_draws_the_line(frame, findings):
    strict = mic.analyze(dated(frame), fdr=0.01).edges
    columns = ["source", "target", "evidence", "q_value", "strength", "lag"]
    ours, theirs = (
        x[columns].sort_values(columns[:2], ignore_index=True) for x in (strict, findings.edges)
    )
    pd.testing.assert_frame_equal(ours, theirs)
    assert pairs(strict) == pairs(strict.eval("sure = q_value <= 0.01"), "sure") >= ONE_WAY


def test_a_stray_date_or_a_long_silence_changes_no_finding(frame, findings, tmp_path):
    stray = dated(frame, pd.DataFrame({"user": [0], "time": -1.7e9}))
    paused = dated(frame.assign(time=frame["time"] + 700 * DAY * (frame["time"] > 30 * DAY)))
    for log, words in ((stray, "left out"), (paused, "skip a silence")):
        found = mic.analyze(log)
        pd.testing.assert_frame_equal(found.edges, findings.edges, rtol=1e-4)
        assert found.sentences() == findings.sentences() and words in " ".join(found.notes)
        assert words in mic.report(found, log, tmp_path / "report.html").read_text("utf-8")


def test_among_a_few_groups_the_crowd_does_not_take_the_edge():
    """Five groups share short-lived links, and group 1 answers 40% of group 0."""
    rng = np.random.default_rng(0)
    sizes = rng.poisson(rng.gamma(0.7, 6, 1500))
    born = rng.uniform(0, 60 * DAY, 1500).repeat(sizes)
    frame = pd.DataFrame(
        {
            "user": rng.integers(5, size=len(born)),
            "time": born + rng.exponential(4 * 3600, len(born)),
        }
    )
    edges = mic.analyze(dated(frame, answers(frame, 0, 1, 0.4, 120))).edges
    edge = edges.iloc[0]
    assert (edge["source"], edge["target"], edge["supported"]) == (0, 1, True)
    assert 0.36 < edge["strength"] < 0.52 and edge["lower"] < 0.41 < edge["upper"]


def test_a_quick_lag_is_measured_in_sparse_sequences():
    rng = np.random.default_rng(0)
    columns = {"user": rng.integers(6, size=1200), "time": rng.uniform(0, DAY, 1200)}
    frame = pd.DataFrame(columns).assign(story=np.arange(1200) // 2, cascade=0)
    frame = pd.concat([frame, answers(frame, 0, 1, 0.5, 14.5 / np.log(2))]).query("time < @DAY")
    log = mic.EventLog.from_frame(frame, sequence="story", start=0, end=DAY, time_unit="plain")
    edges = mic.analyze(log).edges
    assert pairs(edges[:1]) == {(0, 1)} and 14.5 / 1.5 < edges["lag"][0] < 14.5 * 1.5


def test_knowing_the_list_of_users_earns_no_gain():
    times = np.random.default_rng(0).uniform(0, 30 * DAY, 5000)
    found = mic.analyze(dated(pd.DataFrame({"user": range(5000), "time": times})))
    assert abs(found.scores.loc["crowd", "gain"]) < 0.15
    text = " ".join(found.sentences())
    assert "could be tested" in text and "network" not in text and "planted" not in text
