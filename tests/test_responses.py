"""Who answered whom: `responses`, the test of pairs within threads, and the placebo by author."""

import numpy as np
import pandas as pd
import pytest

import mic
from mic.datasets import forum_log
from tools.plantings import plant_edges

PAIR = ["source", "target"]
FORUM = forum_log(1200, 100)
HIDDEN = FORUM.changed(parents=None, replies=None)
REPLIES = (FORUM.parents >= 0) & (FORUM.user_index[FORUM.parents] != FORUM.user_index)
ANSWERED = FORUM.users[FORUM.user_index[FORUM.parents]]


def posts(*rows, **options):
    frame = pd.DataFrame(rows, columns=["user", "time", "thread", "id", "to"][: len(rows[0])])
    return mic.EventLog.from_frame(frame, item="thread", **options)


def calibration_error(events, rows):
    table = pd.DataFrame({"said": events["probability"], "right": events["source"] == ANSWERED})[
        rows
    ]
    sums = table.groupby((10 * table["said"]).astype(int)).sum()
    return (sums["said"] - sums["right"]).abs().sum() / len(table)


def test_it_beats_the_naive_rule_on_a_forum_unlike_those_it_learned_from():
    frame = FORUM.to_frame().assign(thread=FORUM.item_index)
    before = frame.groupby("thread")["user"].shift()
    naive = before.where(before != frame["user"]).groupby(frame["thread"]).ffill()
    answers, check = mic.responses(HIDDEN), mic.responses(FORUM).check
    right = (answers.events["source"] == ANSWERED)[REPLIES].mean()
    assert (
        right
        > (naive == ANSWERED)[REPLIES].mean()
        == pytest.approx(check.loc["all", "naive"], abs=0.002)
    )
    assert calibration_error(answers.events, REPLIES) == pytest.approx(
        check.loc["all", "calibration_error"]
    )
    assert 0 < answers.share[0] < REPLIES.mean() < answers.share[1]


def test_half_of_the_parents_calibrate_the_rest():
    hidden = np.random.default_rng(1).random(len(FORUM)) < 0.5
    answers = mic.responses(
        FORUM.changed(parents=np.where(hidden, -1, FORUM.parents), replies=None)
    )
    assert calibration_error(answers.events, REPLIES & hidden) < 0.04
    assert (answers.events["probability"][REPLIES & ~hidden] == 1).all()
    assert answers.share[0] + 0.1 < answers.pairs["responses"].sum() / len(FORUM) < answers.share[1]


def test_it_learns_that_reposts_answer_the_first_post():
    first = np.unique(FORUM.item_index, return_index=True)[1][FORUM.item_index]
    parents = np.where(first == np.arange(len(FORUM)), -1, first)
    check = mic.responses(FORUM.changed(parents=parents, replies=None)).check
    assert check.loc["half", "accuracy"] > 0.98 > 0.6 > check.loc["half", "naive"]


def test_neither_the_unit_nor_the_labels_matter():
    frame = pd.DataFrame(
        {"user": FORUM.user_index, "time": FORUM.times, "thread": FORUM.item_index}
    )
    frame = frame.drop_duplicates("time")[:2000]
    other = frame.assign(
        user=500 - frame["user"], time=frame["time"] / 3600, thread=-frame["thread"]
    )
    one, two = (mic.responses(mic.EventLog.from_frame(x, item="thread")) for x in (frame, other))
    assert one.events["parent"].equals(two.events["parent"]) and np.allclose(one.share, two.share)
    assert np.allclose(one.events["probability"], two.events["probability"], equal_nan=True)


def test_what_is_recorded_is_kept_and_what_cannot_be_answered_is_not():
    log = posts(
        ("ana", 1, "a", 1, None),
        ("bo", 2, "a", 2, 1),
        ("bo", 3, "a", 3, 2),  # answers himself
        ("cy", 4, "a", 4, 99),  # answers a post that is absent
        ("cy", 5, "b", 5, 1),  # answers across threads
        ("dee", 6, "b", 6, None),
        ("eve", 7, "c", 7, None),
        ("fay", 7, "c", 8, None),  # at the same instant
        id="id",
        parent="to",
    )
    answers = mic.responses(log)
    assert answers.events["source"].tolist() == [None, "ana", None, None, "ana", "cy", None, None]
    assert answers.events["parent"].tolist() == [-1, 0, -1, -1, 0, 4, -1, -1]
    assert answers.share == (2 / 8, 4 / 8) and answers.pairs["recorded"].sum() == 2


@pytest.mark.filterwarnings("ignore:.*placeholder")
def test_a_placeholder_is_never_guessed_and_a_post_with_two_tags_answers_once():
    log = posts(("ana", 1, "a"), ("[deleted]", 2, "a"), ("bo", 3, "a"))
    assert mic.responses(log).events["source"].tolist() == [None, "ana", "ana"]
    assert mic.responses(log).pairs[PAIR].to_numpy().tolist() == [["ana", "bo"]]
    rows = pd.DataFrame({"user": ["ana", "bo"], "time": [1, 2], "thread": 0, "cascade": "x|y"})
    log = mic.EventLog.from_frame(
        rows.assign(id=[1, 2], to=[None, 1]), item="thread", tags="|", id="id", parent="to"
    )
    assert mic.responses(log).pairs["responses"].tolist() == [1]
    assert mic.responses(log, parents=False).events["source"].tolist() == [None, None, "ana", "ana"]


def test_nothing_is_answered_across_sequences_and_tiny_logs_work():
    one, two = posts(("ana", 1, "a")), posts(("bo", 2, "a"), ("cy", 3, "a"))
    assert mic.responses([one, two]).events["source"].tolist() == [None, None, "bo"]
    assert mic.responses(one).share == (0, 0) and mic.responses(one).pairs.empty
    with pytest.raises(mic.InputError, match="no events"):
        mic.responses(one.keep(np.array([False])))
    with pytest.raises(mic.InputError, match="True or False; got 'to'"):
        mic.responses(two, parents="to")


def test_the_placebo_by_author_keeps_threads_and_busy_weeks():
    fake = mic.placebo(FORUM, by="author", seed=1)
    assert np.array_equal(fake.times, FORUM.times) and fake.parents is None
    assert np.array_equal(fake.item_index, FORUM.item_index)
    weeks = FORUM.times // (7 * 86400)
    assert pd.crosstab(weeks, fake.user_index).equals(pd.crosstab(weeks, FORUM.user_index))
    assert (fake.user_index == FORUM.user_index).mean() < 0.1 and "every 7 days" in fake.notes[0]
    assert np.array_equal(fake.user_index, mic.placebo(FORUM, by="author", seed=1).user_index)
    assert mic.responses(fake).share[0] == 0


@pytest.fixture(scope="module")
def findings():
    return mic.analyze(FORUM)


def test_edges_have_recorded_replies_that_the_test_did_not_see(findings):
    edges, truth = (
        findings.edges,
        pd.Series(zip(ANSWERED, FORUM.users[FORUM.user_index], strict=True)),
    )
    counts = truth[REPLIES].value_counts()
    assert edges["replies"].tolist() == [
        counts.get(x, 0) for x in zip(*edges[PAIR].T.to_numpy(), strict=True)
    ]
    tested = edges.query("supported").set_index(PAIR)[["evidence", "q_value"]]
    blind = mic.analyze(HIDDEN).edges.set_index(PAIR)
    pd.testing.assert_frame_equal(tested, blind.loc[tested.index, tested.columns])
    np.testing.assert_allclose(edges["responses"], edges["replies"], atol=0.5)
    found = edges.query("supported")
    assert len(found) > 50 and (found["replies"] > 0).mean() > 0.9
    assert f"has a reply for {(found['replies'] > 0).sum()} of the" in " ".join(
        findings.sentences()
    )


def test_the_picture_of_a_pair_counts_its_events_in_the_same_thread(findings):
    source, target = findings.edges.loc[0, PAIR]
    table = findings.around(source, target, "6h")
    frame = FORUM.to_frame().assign(time=FORUM.times, thread=FORUM.item_index)
    own, other = (frame[frame["user"] == user] for user in (source, target))
    lags = own.merge(other, on="thread").eval("time_y - time_x")
    after = table[table["from"] > 0]
    assert after["events"].sum() * len(own) == pytest.approx(lags.between(1, 6 * 3600).sum())
    assert after["events"].sum() > after["mean"].sum()
    assert after["events"].iloc[0] > 2 * after["highest"].iloc[0]


def test_a_placebo_supports_nothing_but_the_edges_planted_in_it():
    log, true = plant_edges(mic.placebo(FORUM, by="author"), "20min", edges=12, chance=0.3)
    found = mic.analyze(log).edges.query("supported").set_index(PAIR)
    right = found.index.isin(true)
    assert right.sum() >= 10 and (~right).sum() <= 2
    assert found["strength"][right].median() == pytest.approx(0.3, abs=0.08)


def test_sessions_hours_and_a_taste_for_forums_are_no_influence():
    """Users come online at hours of their own, and post in whatever thread of their forum is alive."""
    rng = np.random.default_rng(0)
    users = rng.integers(0, 100, 2000)
    starts = 86400 * (rng.integers(0, 120, 2000) + users / 100 + rng.normal(0, 0.05, 2000))
    users, times = users.repeat(3), starts.repeat(3) + rng.exponential(600, 6000)
    latest = np.searchsorted(np.sort(rng.uniform(0, 120 * 86400, 400)), times)
    threads = (latest - rng.geometric(0.3, 6000)) * 3 + users % 3
    rows = pd.DataFrame(
        {"user": users, "time": times.round(), "cascade": users % 3, "thread": threads}
    )
    findings = mic.analyze(mic.EventLog.from_frame(rows, item="thread", time_unit="s"))
    assert findings.tests.edges.threaded and not findings.edges["supported"].any()
    assert findings.responses.share[0] == 0 and "of the events respond" not in repr(findings)
    assert (findings.power["strength"] < 0.5).any()


def test_edges_planted_at_the_stated_power_are_neither_all_found_nor_all_missed():
    nothing = mic.analyze(fake := mic.placebo(FORUM, by="author"))
    assert "at any strength" not in repr(nothing)
    stated = nothing.power.query("users == 'typical'").iloc[1]
    events = round(stated["events"] / 1.4), round(stated["events"] * 1.4)
    log, true = plant_edges(
        fake, stated["within"] / 3, edges=20, chance=stated["strength"], events=events
    )
    found = mic.analyze(log).edges.query("supported").set_index(PAIR).index.isin(true).sum()
    assert 5 <= found <= 18
