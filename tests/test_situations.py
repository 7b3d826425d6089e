"""Ordinary situations give their true edges, from the raw export to the model's rankings."""

import json
import mailbox
import zipfile
from email.message import EmailMessage
from email.utils import format_datetime

import numpy as np
import pandas as pd
import pytest

import mic
from mic.commands.cli import main
from tools import situations


def planted(situation, seed=0):
    situation(crowd := situations.Crowd(seed))
    return crowd


def as_log(crowd):
    table = crowd.table()
    return mic.EventLog.from_frame(table, cascade=None, item="item" if "item" in table else None)


@pytest.mark.parametrize("situation", situations.INFLUENCE, ids=lambda x: x.__name__)
def test_the_edges_are_found_with_their_sizes(situation):
    crowd = planted(situation)
    x = crowd.score(edges := mic.analyze(as_log(crowd)).edges)
    unclear = crowd.score(edges.eval("supported = kind == 'unclear'"))["found"]
    allowed = unclear * (situation is situations.edges_among_meetings)
    assert x["found"] + allowed >= 0.9 * x["true"] and x["false"] <= 1 + 0.1 * x["found"]
    assert 2 / 3 < x["sized"] / x["found"] < 1.2
    assert x["covered"] >= 0.8 * x["found"] - 2 and x["timed"] >= 0.8 * x["found"]


def test_shared_causes_seldom_give_an_edge():
    logs = [as_log(planted(situation)) for situation in situations.NO_INFLUENCE]
    calls = np.array([mic.analyze(log).edges["supported"].sum() for log in logs])
    assert (calls > 0).sum() <= 2 and calls.sum() <= 6


def test_teams_that_meet_are_reported_as_groups():
    findings = mic.analyze(as_log(crowd := planted(situations.meetings)))
    groups = findings.together.query("group > 0").groupby("group")
    found = {frozenset([*rows["source"], *rows["target"]]) for _, rows in groups}
    assert found == {frozenset(crowd.cast[k : k + 5]) for k in range(0, 40, 5)}
    assert "within 8 groups" in str(findings)


@pytest.mark.parametrize("situation", [situations.star, situations.viral_posts])
def test_the_model_tells_the_story_of_the_edges(situation):
    findings = mic.analyze(log := as_log(crowd := planted(situation)))
    edges, model = findings.edges.query("supported"), findings.model
    held = mic.influence_table(model).query("source != target").set_index(["source", "target"])
    assert set(held.index) == set(zip(edges["source"], edges["target"], strict=True))
    triggered = held["branching"] * log.counts()[held.index.get_level_values("source")].to_numpy()
    np.testing.assert_allclose(
        triggered.groupby("source").sum()[findings.influencers.index],
        findings.influencers["triggered"],
    )
    ranking = mic.influence_ranking(model)
    leader = ranking["direct_on_others"].idxmax()
    assert leader == findings.influencers.index[0] and leader in {
        source for source, _ in crowd.truth
    }
    np.testing.assert_allclose(edges["strength"] * edges["out_of"], edges["responses"])


def with_ids(table):
    """Each post has an `id`, and the id and the row of its item's first post."""
    table = table.assign(
        id=10**15 + np.arange(len(table)), time=table["time"].dt.tz_localize("UTC")
    )
    posts = list(table.itertuples())
    return [(post, posts[k]) for post, k in zip(posts, first_of(table), strict=True)]


def first_of(table):
    return table.reset_index().groupby("item")["index"].transform("first")


def twitter(table, folder):
    def tweet(post):
        return {
            "created_at": post.time.strftime("%a %b %d %H:%M:%S +0000 %Y"),
            "id_str": str(post.id),
            "text": "Worth a look #news",
            "user": {"id_str": str(100 + post.user), "screen_name": f"u{post.user}"},
            "entities": {"hashtags": [{"text": "news"}], "urls": []},
        }

    tweets = [
        tweet(post) | ({} if post is first else {"retweeted_status": tweet(first)})
        for post, first in with_ids(table)
    ]
    (path := folder / "tweets.jsonl").write_text("\n".join(map(json.dumps, tweets)))
    return path


def slack(table, folder):
    def stamp(post):
        return f"{post.time.timestamp():.0f}.{post.id % 10**6:06}"

    days, sizes = {}, table["item"].value_counts()
    for post, first in with_ids(table):
        message = {"type": "message", "user": f"U{post.user}", "ts": stamp(post), "text": "Seen"}
        thread = {"thread_ts": stamp(first)} if sizes[post.item] > 1 else {}
        days.setdefault(f"general/{post.time:%Y-%m-%d}.json", []).append(message | thread)
    users = [{"id": f"U{user}", "name": f"u{user}"} for user in table["user"].unique()]
    files = days | {"users.json": users, "channels.json": [{"id": "C1", "name": "general"}]}
    with zipfile.ZipFile(path := folder / "slack.zip", "w") as archive:
        for name, content in files.items():
            archive.writestr(name, json.dumps(content))
    return path


def mbox(table, folder):
    box = mailbox.mbox(path := folder / "list.mbox")
    for post, first in with_ids(table):
        mail = EmailMessage()
        mail["From"], mail["Date"] = f"u{post.user}@list.example", format_datetime(post.time)
        mail["Message-ID"], mail["Subject"] = f"<{post.id}@list.example>", f"Note {post.item}"
        if post is not first:
            mail["In-Reply-To"] = f"<{first.id}@list.example>"
        mail.set_content("Seen")
        box.add(mail)
    box.close()
    return path


def whatsapp(table, folder):
    lines = [f"{x.time:%d/%m/%Y, %H:%M} - u{x.user}: Seen\n" for x in table.itertuples()]
    (path := folder / "WhatsApp Chat with Friends.txt").write_text("".join(lines))
    return path


@pytest.mark.parametrize(
    ("situation", "export"),
    [
        *((situations.retweets, export) for export in (twitter, slack, mbox)),
        (situations.minute_clock, whatsapp),
        (situations.within_the_minute, whatsapp),
    ],
    ids=lambda x: x.__name__,
)
def test_an_export_gives_its_edges_with_no_flag(situation, export, tmp_path, monkeypatch, capsys):
    crowd = planted(situation)
    monkeypatch.chdir(tmp_path)
    assert main(["analyze", str(export(crowd.table(), tmp_path))]) == 0
    (path,) = tmp_path.glob("*/edges.csv")
    edges = pd.read_csv(path)
    for end in ("source", "target"):
        edges[end] = edges[end].str.extract(r"u(\d+)")[0].astype(int)
    x = crowd.score(edges)
    assert x["found"] == x["true"] and x["false"] <= 1 and 0.8 < x["sized"] / x["found"] < 1.15
    assert f"In {edges['supported'].sum()} of" in capsys.readouterr().out
