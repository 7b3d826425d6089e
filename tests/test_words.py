"""`responses` and `analyze` with the text of the posts."""

import numpy as np
import pandas as pd
import pytest
from sklearn.metrics import adjusted_rand_score

import mic
from tools.studies import busy_chat

pytestmark = pytest.mark.filterwarnings("ignore::mic.MicWarning")


def read(table, **options):
    return mic.read_events(table, cascade=None, text="text", keep=["talk", "answers"], **options)


def accuracy(log, answers):
    truth = log.columns["answers"]
    return (answers.events["source"] == truth)[truth.notna()].mean()


@pytest.mark.parametrize("letters", ["bdgklmnprst", "бдгклмнпрст", "कखगघचछजझटठड"])
def test_a_chat_comes_apart_in_any_alphabet(letters):
    log = read(busy_chat(1, letters=letters))
    answers = mic.responses(log)
    assert accuracy(log, answers) > 0.95 > accuracy(log, mic.responses(log, text=False))
    assert adjusted_rand_score(log.columns["talk"], answers.events["conversation"]) > 0.8
    follows = answers.events["follows"]
    assert (follows < follows.index).all() and answers.check.loc["names", "accuracy"] > 0.5


def test_a_script_without_spaces():
    chat = busy_chat(1, letters=[chr(0x4E00 + x) for x in range(900)])
    log = read(chat.assign(text=chat["text"].str.replace("[ :]", "", regex=True)))
    assert accuracy(log, mic.responses(log)) > 0.93


def test_a_record_overrules_the_words_and_checks_them():
    chat = busy_chat(2).sort_values("time", ignore_index=True).reset_index(names="id")
    chat["parent"] = chat.groupby("talk")["id"].shift().where(chat["id"] % 2 == 0).astype("Int64")
    chat.loc[500, "parent"] = 3
    log = read(chat, id="id", parent="parent")
    answers, recorded = mic.responses(log), log.parents >= 0
    assert (answers.events["follows"][recorded] == log.parents[recorded]).all()
    assert answers.events["conversation"][[3, 500]].nunique() == 1
    assert list(answers.check.index) == ["all", "half"] and answers.check["accuracy"].min() > 0.9


def test_hidden_names_teach_a_community_whose_shared_words_mislead():
    """Everybody answers the latest speaker, and echoes the fourth latest."""
    rng = np.random.default_rng(0)
    users = [f"name{x}" for x in np.concatenate([rng.permutation(40) for _ in range(60)])]
    chat = pd.DataFrame({"user": users, "time": np.arange(2400) * 30, "talk": 0})
    words = pd.Series([" ".join(f"{x}{k}" for k in "abc") for x in range(2400)])
    chat["answers"], said = chat["user"].shift(), words + " " + words.shift(4, fill_value="")
    named = (rng.random(2400) < 0.5) & chat["answers"].notna()
    log = read(chat.assign(text=said.mask(named, chat["answers"] + ": " + said)), time_unit="s")
    answers = mic.responses(log)
    assert answers.check.loc["names", "accuracy"] < 0.5 and accuracy(log, answers) > 0.9


def test_analyze_gives_conversations_and_keeps_them_out_of_the_test():
    log = read(busy_chat(3))
    with_words, without = mic.analyze(log), mic.analyze(log.changed(text=None))
    assert without.responses is None and "conversations of two users" in repr(with_words)
    truth = pd.crosstab(log.columns["answers"], log.users[log.user_index]).stack()
    truth = truth.rename_axis(["source", "target"])
    found = with_words.responses.pairs.set_index(["source", "target"])["responses"]
    assert found.sub(truth, fill_value=0).abs().sum() < 0.25 * truth.sum()
    one, other = (x.edges.set_index(["source", "target"]) for x in (with_words, without))
    pd.testing.assert_series_equal(one["q_value"][other.index], other["q_value"])


def test_a_stream_of_unrelated_posts_is_no_chat_and_keeps_its_edge():
    rng = np.random.default_rng(0)
    rows = pd.DataFrame({"user": rng.integers(0, 30, 6000), "time": rng.uniform(0, 6e6, 6000)})
    asked = rows["time"][rows["user"] == 0][::2]
    rows = pd.concat(
        [rows, pd.DataFrame({"user": 1, "time": asked + rng.exponential(600, len(asked))})]
    )
    rows["text"] = [" ".join(x) for x in rng.choice(list("abcdefgh"), (len(rows), 5))]
    log = mic.read_events(rows, cascade=None, text="text", time_unit="s")
    found, plain = mic.analyze(log), mic.analyze(log.changed(text=None))
    assert found.edges["supported"].sum() == 1 and not found.responses.conversing
    assert found.edges["strength"][0] == pytest.approx(plain.edges["strength"][0], rel=0.02)
    assert "conversation" not in repr(found)


def test_odd_texts_and_tiny_logs():
    rng = np.random.default_rng(0)
    cells = [
        "",
        "?",
        "> ana\n> x y z",
        "ana:",
        "@",
        "[quote]a b c[/quote]",
        "東",
        "x " * 5000,
        "\0",
        None,
        "^ a",
    ]
    for size in (1, 2, 3, 8, 60) * 4:
        rows = {"user": rng.choice(["ana", "bo", "[deleted]", "7"][: rng.integers(1, 5)], size)}
        rows |= {"time": rng.integers(0, 9, size), "cascade": rng.integers(0, 2, size)}
        table = pd.DataFrame(rows | {"text": rng.choice(np.array(cells, object), size)})
        events = mic.responses(mic.read_events(table, text="text")).events
        assert events["probability"].dropna().between(0, 1 + 1e-6).all()
        assert "[deleted]" not in set(events["source"]) and (events["follows"] < events.index).all()


@pytest.mark.parametrize("by", ["user", "author"])
def test_a_placebo_of_a_chat_has_no_conversations(by):
    found = mic.analyze(mic.placebo(read(busy_chat(3)), by))
    assert "conversations of two users" not in repr(found)
    assert not found.edges["supported"].any() and found.people["answers_given"].sum() == 0
