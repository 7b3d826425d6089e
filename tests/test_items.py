"""`item=` reaches the log and follows its events, and any number of cascades can be fitted."""

import pickle
import tracemalloc

import numpy as np
import pandas as pd
import pytest

import mic
from mic.commands.cli import main
from mic.datasets import forum_log
from mic.evidence.analysis import sort_out
from mic.notation.logs import followed_by

POSTS = pd.DataFrame(
    {
        "user": ["ana", "bo", "cy", "ana", "bo"],
        "time": [5, 1, 3, 4, 2],
        "forum": ["x", "x", "y", "x", "y"],
        "thread": ["007", "7", None, "007", "=b"],
    }
)


def items_of(log):
    return [log.items[i] if i >= 0 else None for i in log.item_index]


@pytest.mark.parametrize("suffix", ["csv", "jsonl", "parquet", "frame"])
def test_items_are_read_from_every_container_and_a_blank_costs_no_row(suffix, tmp_path):
    path = POSTS if suffix == "frame" else tmp_path / f"posts.{suffix}"
    if suffix == "jsonl":
        POSTS.to_json(path, orient="records", lines=True)
    elif suffix != "frame":
        getattr(POSTS, f"to_{suffix}")(path, index=False)
    log = mic.read_events(path, cascade="forum", item="thread")
    assert items_of(log) == ["7", "=b", None, "007", "007"]
    assert list(log.to_frame()) == ["user", "time", "cascade"]
    assert any("1 of 5 rows name no item" in note for note in log.notes)
    assert log.counts("item").to_dict() == {"007": 2, "7": 1, "=b": 1}


def test_the_cascade_may_be_absent_or_be_the_item():
    alone = mic.read_events(POSTS.rename(columns={"thread": "item"}), item="item")
    assert list(alone.cascades) == ["all"] and len(alone.items) == 3
    both = mic.read_events(POSTS, cascade="forum", item="forum")
    assert both.items.tolist() == both.cascades.tolist() == ["x", "y"]
    with pytest.raises(mic.InputError, match="no column 'link'.*item="):
        mic.read_events(POSTS, cascade="forum", item="link")
    with pytest.raises(mic.InputError, match="no items. Name their column"):
        mic.read_events(POSTS, cascade="forum").counts("item")


def test_rows_in_different_items_are_no_duplicates_and_tags_keep_their_item():
    rows = pd.DataFrame({"user": 1, "time": 1, "cascade": "a|b", "link": ["p", "q", "q"]})
    log = mic.read_events(rows, item="link", tags="|", drop_duplicates=True)
    assert sorted(zip(log.cascade_index, items_of(log), strict=True)) == [
        (cascade, item) for cascade in (0, 1) for item in "pq"
    ]


def test_items_follow_their_events():
    log = mic.read_events(POSTS, cascade="forum", item="thread")
    early, late = log.split(0.5)
    assert items_of(late.with_history(early)) == items_of(followed_by(early, late)) == items_of(log)
    assert items_of(pickle.loads(pickle.dumps(log)).select(users=["bo"])) == ["7", "=b"]
    other = mic.read_events(POSTS.assign(thread="new"), cascade="forum", item="thread")
    joined = mic.Sequences.from_logs([log, other, mic.read_events(POSTS, cascade="forum")])
    assert list(map(items_of, joined)) == [items_of(log), ["new"] * 5, [None] * 5]
    with pytest.raises(mic.InputError, match="items and item_index together"):
        log.changed(item_index=[9] * 5)


def as_cascades(log):
    """A forum whose threads are its cascades, with its parents hidden."""
    hidden = {"parents": None, "replies": None, "items": None, "item_index": None}
    return log.changed(cascade_index=log.item_index, cascades=log.items, **hidden)


def test_memory_does_not_grow_with_users_times_cascades():
    rng, count = np.random.default_rng(0), 20_000
    cascades = np.sort(np.append(np.arange(count), rng.integers(0, count, count // 2)))
    times, users = cascades + rng.random(len(cascades)), rng.integers(0, 4000, len(cascades))
    log = mic.EventLog(users, times, cascades, range(4000), range(count), 0, count)
    settings = {"variant": "pooled", "terms": "habit", "shrinkage": 1, "tolerance": 1e-5}
    mic.fit(log.split(0.02)[0], **settings)  # compiling is not to be counted
    tracemalloc.start()
    model = mic.fit(log, **settings)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert model.report.events == len(log) and peak < 4000 * count  # a byte for each cell
    assert model.report.log_likelihood == pytest.approx(mic.log_likelihood(model, log))
    with pytest.raises(mic.InputError, match="20,000 cascades.*paper's model takes up to 200"):
        mic.fit(log)


def test_a_model_takes_threads_that_it_never_saw(tmp_path):
    train, test = as_cascades(forum_log(500, 30)).split(0.8)
    train, test = (
        x.select(cascades=x.counts("cascade").loc[lambda n: n > 0].index) for x in (train, test)
    )
    model = mic.fit(train, variant="pooled", terms="habit")
    mic.save(model, tmp_path / "model.mic")
    score = mic.log_likelihood(mic.load(tmp_path / "model.mic"), test, train)
    table = mic.likelihood_table(model, test, train).sum()
    assert score == pytest.approx(table[["timing", "cascade", "item"]].sum()) and table["item"] < 0
    assert len(test.cascades) < 200 and mic.fit(test, warm_start=model).cascades.tolist() == ["all"]
    assert mic.compare(train, variants=["pooled"], terms="habit").loc["pooled", "gain"] > 1
    shares = mic.attribute(model, train).events[["spontaneous", "items", "by_self"]]
    assert np.allclose(shares.sum(axis=1), 1) and shares["items"].mean() > 0.3


def test_a_model_of_items_refuses_a_log_that_was_read_without_them():
    log = forum_log(100, 10)
    model = mic.fit(log, variant="pooled", terms="habit", shrinkage=1)
    with pytest.raises(mic.InputError, match="Read it with item="):
        mic.log_likelihood(model, log.changed(items=None, item_index=None))


def test_few_cascades_are_items_only_if_they_plainly_are(simulated):
    log, linkable = sort_out(as_cascades(forum_log(120)), None, None)
    assert len(log.items) == len(log.cascades) == 120 and not linkable.any()
    assert "taken for items" in log.notes[-1]
    assert sort_out(simulated[0], None, None)[0] is simulated[0]


def test_no_link_is_reported_to_a_bin_of_leftovers():
    """After topic 0 comes topic 1, and after topic 1 a new thread."""
    rng = np.random.default_rng(0)
    starts, users = rng.uniform(0, 10**6, 1500), rng.integers(0, 20, 1500)
    topics = rng.integers(0, 4, 1500)
    led = topics < 2
    cascades = np.append(topics, np.where(topics == 0, 1, 4 + np.arange(1500))[led])
    times = np.append(starts, starts[led] + rng.exponential(30, led.sum()))
    rows = {"user": np.append(users, users[led]), "time": times, "cascade": cascades}
    findings = mic.analyze(log := mic.EventLog.from_frame(pd.DataFrame(rows)))
    assert len(findings.log) == len(log) and findings.log.cascades.tolist() == [0, 1, 2, 3, "other"]
    assert len(findings.links) == 12 and "never with “other”" in " ".join(findings.notes)
    assert findings.links.query("supported")[["source", "target"]].to_numpy().tolist() == [[0, 1]]


def test_the_commands_take_thousands_of_threads(tmp_path, capsys):
    log = forum_log(400, 40)
    rows = log.to_frame().assign(cascade=log.item_index, id=range(len(log)))
    rows["user"] = rows["user"].replace("u01", "=cmd()")
    rows.assign(to=pd.Series(log.parents, dtype="Int64").mask(log.parents < 0)).to_csv(
        tmp_path / "log.csv", index=False
    )
    command = [str(tmp_path / "log.csv"), "--out", str(out := tmp_path / "out")]
    assert not main(["analyze", *command, "--item", "cascade", "--id", "id", "--parent", "to"])
    answers = pd.read_csv(out / "who-answered-whom.csv")
    assert len(answers) == len(log) and "'=cmd()" in set(answers["source"])
    assert "replies" in pd.read_csv(out / "edges.csv") and (out / "who-answered-check.csv").exists()
    page = (out / "report.html").read_text("utf-8")
    assert "Who answered whom" in page and "The naive rule" in page
    assert not main(["fit", *command, "--variant", "pooled", "--terms", "habit"])
    assert (
        "taken for items" in capsys.readouterr().out
        and not (out / "who-answered-whom.csv").exists()
    )
