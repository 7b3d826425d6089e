"""Flows between groups, their differences, clusters and rivals, from the log to the files."""

import re
import warnings
from contextlib import suppress

import numpy as np
import pandas as pd
import pytest

import mic
from mic.commands.cli import main
from mic.datasets import forum_log, share_log
from mic.evidence.groups import clusters
from mic.evidence.groups.clusters import find_clusters
from mic.evidence.topics.excitation import Lags
from mic.evidence.topics.rivals import find_rivals
from mic.model.timelines import Sample
from tools.plantings import plant_flow, plant_ring, plant_rivalry

PAIR, DAY = ["source", "target"], 86400
LOG = share_log(1200, "ab", flow=0.4, lag=300)
FRAME = LOG.to_frame().assign(link=LOG.item_index, group=LOG.columns["group"])
FORUM = forum_log(600, 80).changed(parents=None, replies=None)


def read(frame, **options):
    return mic.read_events(frame, item="link", keep=["group"], **options)


def supported(table):
    return table.query("supported")[PAIR].to_numpy().tolist()


def clustered(log):
    members = find_clusters(log, 0.1).members.query("supported")
    return members.groupby("cluster")["user"].agg(set).tolist()


def test_a_flow_is_the_same_under_other_labels_rows_and_units():
    table, numbers = mic.flows(LOG, "group"), ["strength", "lower", "upper", "share"]
    assert list(table)[:9] == [*PAIR, *numbers, "lag", "q_value", "supported"]
    other = FRAME.assign(user=FRAME["user"].str[::-1], link=-FRAME["link"], time=LOG.times * 1000)
    other = read(other.sample(frac=1, random_state=0), time_unit="plain")
    again = mic.flows(other, {user: user[-1] for user in other.users})
    assert np.allclose(again[numbers], table[numbers], atol=0.01)
    assert again["lag"][1] == pytest.approx(1000 * table["lag"][1], rel=0.05)
    assert supported(again) == supported(table) == [["a", "b"]]


def test_sequences_are_items_of_their_own():
    ages = pd.Series(LOG.times).groupby(LOG.item_index).transform(lambda x: x - x.min())
    stories = mic.read_events(
        FRAME.assign(time=ages), sequence="link", keep=["group"], end=3 * DAY, time_unit="s"
    )
    table = mic.flows(stories, "group")
    assert supported(table) == [["a", "b"]] and table["lower"][1] < 0.4 < table["upper"][1]


def test_a_user_who_repeats_a_share_is_told_from_one_who_is_answered():
    again = FRAME[FRAME["group"] == "a"].sample(frac=0.3, random_state=0)
    delays = pd.to_timedelta(np.random.default_rng(0).integers(1, 100, len(again)), unit="s")
    table = mic.flows(read(pd.concat([FRAME, again.assign(time=again["time"] + delays)])), "group")
    assert table["supported"][0] and table["repeats"][0] > 0.6 and table["repeats"][1] == 0
    answered = mic.flows(plant_flow(LOG, "group", ("a", "a"), 0.3, 50), "group")
    assert answered["supported"][0] and answered["repeats"][0] < 0.05


def test_users_without_a_group_still_take_the_credit_for_what_they_cause():
    log = share_log(1200, "abc", lag=200)
    for target in "bc":
        log = plant_flow(log, "group", ("a", target), 0.6, 200, seed=ord(target))
    with pytest.warns(mic.MicWarning, match="events have no group"):
        table = mic.flows(log, {user: user[0] for user in log.users if user[0] != "a"})
    assert len(table) == 4 and not supported(table)
    assert supported(mic.flows(log.keep((log.columns["group"] != "a").to_numpy()), "group"))


def test_lasting_topics_and_a_coarse_clock_are_warned_of():
    with pytest.warns(mic.MicWarning, match="topics that last"):
        table = mic.flows(mic.read_events(FRAME, keep=["group"]), "group")
    assert table.attrs["slowest"] < LOG.duration / 100
    with pytest.warns(mic.MicWarning, match="the clock ticks every 60 min"):
        mic.flows(read(FRAME.assign(time=FRAME["time"].dt.floor("h"))), "group")


def test_a_contrast_is_the_second_part_less_the_first():
    late = LOG.times >= 30 * DAY
    log = plant_flow(LOG, "group", ("b", "a"), 0.5 * late, 100)
    table = mic.contrast(log, "group", 30 * DAY)
    assert table["lower"][2] < 0.5 < table["upper"][2]
    # The added events of a draw no response, so there are fewer responses for each event of a.
    events = [(x.columns["group"][x.times >= 30 * DAY] == "a").sum() for x in (LOG, log)]
    assert table["lower"][1] < 0.4 * (events[0] / events[1] - 1) < table["upper"][1]
    assert supported(table) == [["a", "b"], ["b", "a"]]
    born = pd.Series(log.times).groupby(log.items[log.item_index]).min()
    classes = (born < 30 * DAY).map({True: "old", False: "new"})
    other = mic.contrast(log, "group", classes)
    assert other.attrs["parts"] == ("new", "old")
    assert other["difference"][2] == pytest.approx(-table["difference"][2], abs=0.05)
    kept = log.changed(kept=log.columns.assign(age=classes[log.items[log.item_index]].to_numpy()))
    pd.testing.assert_frame_equal(mic.contrast(kept, "group", "age"), other)


@pytest.mark.parametrize(
    ("work", "message"),
    [
        (lambda: mic.flows(LOG, {user: user for user in LOG.users}), "400 groups"),
        (lambda: mic.flows(read(FRAME.assign(link=FRAME.index)), "group"), "Only 0 events follow"),
        (lambda: mic.flows(LOG.keep(LOG.times < 0), "group"), "no events"),
        (lambda: mic.flows(LOG, "group", slowest=-1), "slowest must be"),
        (lambda: mic.contrast(LOG, "group", LOG.times[3]), "'before' has only"),
        (lambda: mic.analyze(LOG, between="2024-02-01"), "Give groups="),
        (lambda: mic.plot_contrast(mic.flows(LOG, "group")), "what mic.contrast returns"),
    ],
)
def test_a_refusal_names_its_remedy(work, message):
    with pytest.raises(mic.InputError, match=message):
        work()


def with_posts(users, items, times):
    added = pd.DataFrame({"user": users, "time": times, "link": items})
    rows = FORUM.to_frame().assign(time=FORUM.times, link=FORUM.item_index).drop(columns="cascade")
    return mic.read_events(pd.concat([rows, added]), item="link", cascade=None, time_unit="s")


def test_only_the_same_items_at_the_same_moments_make_a_cluster():
    rng, pair = np.random.default_rng(0), ["x", "y"] * 30
    moments, links = rng.integers(0, 360 * DAY, 30).repeat(2), np.arange(1000, 1030).repeat(2)
    assert clustered(with_posts(pair, links, moments)) == [{"x", "y"}]
    later = moments + rng.integers(0, 3600, 60)
    for users, items, times in (
        (pair, links, later),  # a shared taste
        (pair, rng.permutation(links), moments),  # two schedulers
        (pair, links, np.full(60, DAY)),  # one batch
        (pair, 1000, moments),  # one long exchange
        (["x", "[deleted]"] * 30, links, moments),  # not one account
    ):
        assert not clustered(with_posts(users, items, times))


def test_clusters_are_the_same_in_any_unit_and_in_batches(monkeypatch):
    log, ring = plant_ring(FORUM, 5, 20, 10)
    found = find_clusters(log, 0.1)
    slower = log.changed(times=log.times * 1000, end=log.end * 1000, unit=None, origin=None)
    assert clustered(log) == clustered(slower) == [set(ring)]
    monkeypatch.setattr(clusters, "COORDINATION", clusters.COORDINATION._replace(most_held=300))
    pd.testing.assert_frame_equal(find_clusters(log, 0.1).members, found.members)
    assert "too coarse" in find_clusters(log.changed(times=log.times // DAY * DAY), 0.1).note


def test_odd_small_logs_give_a_table_or_a_refusal():
    rng, tables = np.random.default_rng(0), 0
    for _ in range(40):
        size, users, items = (
            rng.choice([2, 30, 400]),
            rng.choice([1, 3, 300]),
            rng.choice([1, 4, 40]),
        )
        times = (rng.random(size) * rng.choice([3, 1e3, 1e8])).round(rng.choice([0, 9]))
        topics, names = rng.integers(0, items, size), range(users)
        log = mic.EventLog(
            rng.integers(0, users, size), times, topics, names, range(items), 0, times.max() + 1
        )
        assert not clustered(log)
        every = pd.DataFrame({"source": range(items), "target": 0, "note": ""})
        alone = Lags(*[np.zeros(1)] * 3, None)
        assert find_rivals(Sample.of(log), 0.0, alone, every, 0.1)["q_value"].between(0.01, 1).all()
        with (
            suppress(mic.InputError),
            warnings.catch_warnings(action="ignore", category=mic.MicWarning),
        ):
            table = mic.flows(log, {user: user % 3 for user in names})
            assert table.eval("0 <= lower <= strength <= upper and 0.01 < q_value <= 1").all()
            tables += 1
    assert tables > 10


def three_topics(feeds):
    interaction = [[1 - feeds, feeds, 0], [0, 1, 0], [0, 0, 1]]
    settings = {"kernel": mic.Exponential(1), "mixing": mic.Linear()}
    model = mic.Model(np.full((30, 3), 0.02), 0.3 * np.eye(30), interaction, **settings)
    return mic.simulate(model, 3000, seed=0)


def test_among_three_topics_a_link_is_no_rivalry_with_the_third(tmp_path):
    fed = mic.analyze(three_topics(0.7))
    assert supported(fed.links) == [[0, 1]] and not supported(fed.rivals)
    found = mic.analyze(plant_rivalry(three_topics(0), (0, 2), 0.8, 8))
    assert list(found.rivals)[:7] == [*PAIR, "effect", "lower", "upper", "q_value", "supported"]
    assert supported(found.rivals) == [[0, 2]] and -0.8 < found.rivals["upper"][0] < -0.1
    assert "Which topics compete" in mic.report(found, None, tmp_path / "page.html").read_text(
        "utf-8"
    )
    mic.write_findings(found, tmp_path)
    assert supported(pd.read_csv(tmp_path / "topic-rivals.csv")) == [[0, 2]]


def test_the_command_takes_groups_from_a_column_or_a_file(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    log, ring = plant_ring(share_log(250, "ab", flow=0.6, lag=100), 4, 20, 5)
    frame = log.to_frame().assign(link=log.item_index)
    frame["side"] = frame["user"].str[0].map({"a": "=<b>$x$", "b": "007"})
    frame.to_csv("posts.csv", index=False)
    frame[["user", "side"]].to_csv("sides.txt", sep=";", index=False, header=False)
    command = ["analyze", "posts.csv", "--item", "link", "--out", "out"]

    assert main([*command, "--groups", "side", "--between", "2024-01-31"]) == 0
    flows = pd.read_json("out/group-flows.jsonl", lines=True, dtype=False)
    assert ["=<b>$x$", "007"] in supported(flows) and len(
        pd.read_csv("out/group-contrast.csv")
    ) == 4
    assert set(pd.read_csv("out/timing-clusters.csv").query("supported")["user"]) == set(ring)
    page = (tmp_path / "out/report.html").read_text("utf-8")
    for text in (
        "Flows between groups",
        "How the flows differ",
        "Coordination in timing",
        "=&lt;b&gt;",
    ):
        assert text in page
    assert "<b>" not in page and not re.search(r"\bbots?\b", page)

    assert main([*command, "--groups", "sides.txt", "--no-report"]) == 0
    again = pd.read_json("out/group-flows.jsonl", lines=True, dtype=False)
    assert np.allclose(again["strength"], flows["strength"], atol=1e-4)
    assert not (tmp_path / "out/group-contrast.csv").exists()
    assert main([*command, "--groups", "party"]) == main([*command, "--groups", "absent.csv"]) == 2
