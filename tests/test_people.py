"""The right people are read, with their words, and pseudonyms leave no trace of either."""

import base64
import gzip
import json
import pickle
import re
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import mic
from mic.commands.cli import main
from mic.notation.logs import followed_by
from tests.forms import read
from tests.test_situations import planted, with_ids
from tools import situations

ARCHIVES = Path(__file__).parent / "fixtures" / "archives"
EXPECTED = json.loads((ARCHIVES / "expected.json").read_text("utf-8"))


def mails(*senders, date="14 Mar 2024 09:{:02} +0000", body="Hello"):
    return "".join(
        f"From x Thu Mar 14 09:00:00 2024\nFrom: {sender}\nDate: {date.format(k)}\n\n{body}\n\n"
        for k, sender in enumerate(senders)
    )


def writers(log):
    return log.users[log.user_index].tolist()


@pytest.mark.filterwarnings("error::mic.MicWarning")
@pytest.mark.parametrize("name", EXPECTED)
def test_awkward_archives(name):
    log = mic.read_events(ARCHIVES / name, **(wanted := EXPECTED[name])["keywords"])
    found = {"events": len(log), "users": len(log.users), "cascades": len(log.cascades)}
    found |= {"span": log.duration, "order": writers(log)}
    found["parents"] = None if log.parents is None else (log.parents >= 0).sum()
    assert found == {key: wanted.get(key, value) for key, value in found.items()}
    assert "repeat another's" not in " ".join(log.notes)


SENDERS = [
    "Zoë Marsh <zoe@a.example>",
    '"Marsh, Zoe" <zm@b.example>',
    "Zoë Marsh <zoe@a.example>",
    "zm@b.example",
    "Ivo <ivo@a.example>",
    "Ivo <ivo@b.example>",
]


def test_addresses_are_joined_by_a_full_name_and_never_by_a_first():
    log = read(mails(*SENDERS))
    assert writers(log) == ["Zoë Marsh"] * 4 + ["Ivo (ivo@a.example)", "Ivo (ivo@b.example)"]
    joined = log.select(users=["Zoë Marsh"]).profiles.loc["Zoë Marsh", "aliases"]
    assert joined == ["Marsh, Zoe", "zm@b.example", "zoe@a.example"]


def test_aliases_join_split_or_turn_it_off(tmp_path):
    aliases = {"ZM@b.example": "Another Zoe", "ivo@a.example": "Ivo", "ivo@b.example": "Ivo"}
    expected = ["Zoë Marsh", "Another Zoe"] * 2 + ["Ivo"] * 2
    assert writers(read(mails(*SENDERS), aliases=aliases)) == expected
    pd.Series(aliases, name="user").rename_axis("alias").to_csv(tmp_path / "aliases.csv")
    assert writers(read(mails(*SENDERS), aliases=tmp_path / "aliases.csv")) == expected
    assert writers(read(mails(*SENDERS), aliases=False))[:2] == ["zoe@a.example", "zm@b.example"]
    table = "user,time,topic\nana,1,x\nana_,2,x\nbo,3,x\n"
    with pytest.warns(mic.MicWarning, match="names 'cy', which no post"):
        log = read(table, aliases={"ana_": "ana", "cy": "bo"})
    assert writers(log) == ["ana", "ana", "bo"] and log.profiles.loc["ana", "aliases"] == ["ana_"]


@pytest.mark.parametrize(
    "form",
    [
        "{} <notifications@forge.example>\nAuto-Submitted: auto-generated",
        "{} par la liste <liste@x.example>",
        '"{} (via Tea)" <tea@x.example>\nReply-To: tea@x.example',
    ],
)
def test_one_address_for_many_writers(form):
    names = ["Ana Reed", "Bo Reed", "Bo Stone", "Ana Reed"]
    log = read(mails(*map(form.format, names), "Ana Reed <ana@home.example>"))
    assert writers(log) == [*names, "Ana Reed"] and not log.bots.any()


def test_one_writer_with_many_names():
    names = ["Prof Brian Oak", "Brian Oak", "B. Oak", "Brian", "oak at x.example"]
    assert len(read(mails(*(f"{name} <oak@x.example>" for name in names))).users) == 1


@pytest.mark.parametrize(
    "date",
    [
        "Thu, 14 Mar 2024 13:0{}:00 -0000",
        "14-Mar-2024 13:0{} GMT",
        "14 Mar 2024 18:3{}:00 +05:30",
        "14 Mar 2024 08:0{}:00 GMT-5",
        "14 Mar 2024 3:0{}:00 PM CEST",
        "Thu Mar 14 09:0{}:00 -0400 2024",
    ],
)
def test_dates_of_mail(date):
    assert read(mails("a@x.example", date=date)).origin == pd.Timestamp("2024-03-14 13:00Z")


def test_a_mail_s_own_words_and_one_that_is_nested_too_deeply():
    body = "Bo wrote:\n> Is it on?\n\nIt is.\n\n-- \nAna\n" + "_" * 40 + "\nThe tea list"
    assert read(mails("a@x.example", body=body)).text.tolist() == ["It is."]
    nested = "Content-Type: message/rfc822\n\n" * 3000
    log = read(mails("a@x.example", "b@x.example").replace("+0000\n\n", f"+0000\n{nested}", 1))
    assert log.text.tolist() == ["", "Hello"] and "as on line 1" in " ".join(log.notes)


def test_text_follows_its_events():
    rows = [("ana", 5, "x|y", "five"), ("bo", 1, "x", None), ("ana", 5, "x", "again")]
    frame = pd.DataFrame(rows, columns=["user", "time", "topic", "body"])
    log = mic.read_events(frame, tags="|", text="body", drop_duplicates=True)
    assert sorted(zip(log.times, log.text, strict=True)) == [
        (1, ""),
        (5, "again"),
        *[(5, "five")] * 2,
    ]
    early, late = log.between(end=2), log.between(2)
    assert followed_by(early, late).text.equals(log.text) and early.text.tolist() == [""]
    assert mic.read_events(frame, tags="|").text is None


@pytest.mark.parametrize("name", ["discord_webhook.json", "reddit_selftext.ndjson", "usenet.mbox"])
def test_an_export_s_text_is_kept_or_declined(name):
    log = mic.read_events(ARCHIVES / name, keep="text")
    assert log.text.str.len().min() > 0 and log.columns["text"].tolist() == log.text.tolist()
    assert mic.read_events(ARCHIVES / name, text=False).text is None


def test_posts_without_a_tag_are_one_topic_that_is_never_linked():
    rng = np.random.default_rng(0)
    texts = rng.choice(["plain", "#a", "#b", "#c"], 600, p=[0.7, 0.15, 0.1, 0.05])
    frame = pd.DataFrame({"user": rng.integers(5, size=600), "time": range(600), "text": texts})
    log = mic.read_events(frame, tags="hashtags")
    assert len(log) == 600 and log.counts("cascade")[log.rest] == (texts == "plain").sum()
    assert list(log.top_cascades(2).cascades) == ["a", "b"]
    assert set(mic.analyze(log).links["source"]) == {"a", "b", "c"}
    assert len(mic.read_events(frame, tags="hashtags", untagged="drop")) == (texts != "plain").sum()


def test_a_folder_s_strays_are_counted_and_other_messages_are_warned_of(tmp_path):
    (tmp_path / "posts.csv").write_text("user,time,topic\nana,1,x\n")
    (tmp_path / "README.md").write_text("# About")
    (tmp_path / "photo.JPG").write_bytes(b"\xff\xd8\0")
    assert "2 files hold no messages" in " ".join(mic.read_events(tmp_path).notes)
    (tmp_path / "list.mbox").write_text(mails("a@x.example"))
    with pytest.warns(mic.MicWarning, match="read as mail, without 'posts.csv'"):
        assert len(mic.read_events(tmp_path)) == 1


def test_a_bot_is_in_the_crowd_but_in_no_edge():
    crowd = planted(situations.one_way)
    bot = crowd.cast[1]
    messages = [
        {"id": str(k), "type": "Default", "timestamp": f"{x.time:%FT%T}Z", "content": "hm"}
        | {"author": {"id": str(x.user), "name": f"u{x.user}", "isBot": x.user == bot}}
        for k, x in enumerate(crowd.table().itertuples())
    ]
    log = read(json.dumps({"guild": {}, "channel": {"id": "1", "name": "a"}, "messages": messages}))
    assert log.profiles.query("bot").index.tolist() == [f"u{bot}"]
    usual, asked = mic.analyze(log), mic.analyze(log, bots=True)
    assert len(usual.log) == len(log) and f"u{bot}" not in usual.edges[["source", "target"]].values
    assert f"u{bot}" in asked.edges.query("supported")["target"].values


def test_relabel_renames():
    log = read(mails(*SENDERS)).relabel(users={"Zoë Marsh": "A", "Ivo (ivo@a.example)": "A"})
    assert (
        writers(log) == ["A"] * 5 + ["Ivo (ivo@b.example)"] and not log.profiles.loc["A", "aliases"]
    )
    with pytest.raises(mic.InputError, match="Unknown user 'Zed'"):
        log.relabel(users={"Zed": "B"})


def everything_in(path):
    """A file's bytes, with whatever is zipped or packed in it."""
    parts = [content := path.read_bytes()]
    if zipfile.is_zipfile(path):
        with zipfile.ZipFile(path) as archive:
            parts += map(archive.read, archive.namelist())
    for packed in re.findall(rb"[A-Za-z0-9+/]{24,}={0,2}", content):
        raw = base64.b64decode(packed + b"=" * (-len(packed) % 4)) if len(packed) % 4 != 1 else b""
        parts.append(gzip.decompress(raw) if raw.startswith(b"\x1f\x8b\x08") else raw)
    return b"".join(parts).replace(b"\0", b"").lower()


@pytest.mark.filterwarnings("ignore::mic.MicWarning")
def test_pseudonyms_leave_no_trace_and_text_is_never_written(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    posts = with_ids(planted(situations.retweets).table())[:6000]
    Path("quartzlist.mbox").write_text(
        "".join(
            f"From x Thu Mar 14 09:00:00 2024\nFrom: Zelda Quartz{x.user} <z{x.user}@quartzmail.example>\n"
            f"Date: {x.time:%d %b %Y %T} +0000\nSubject: Quartzsubject {x.item}\n"
            f"Message-ID: <{x.id}@quartzid>\nIn-Reply-To: <{first.id}@quartzid>\n\nBasaltwords\n\n"
            for x, first in posts
        )
    )
    Path("sides.csv").write_text("".join(f"Zelda Quartz{u},side {u % 2}\n" for u in range(45)))
    ends = [f"Zelda Quartz{v},Zelda Quartz{u}\n" for v in range(42) for u in range(42) if u != v]
    Path("graph.csv").write_text("source,target\n" + "".join(ends))
    saved, dumps = [], pickle.dumps
    monkeypatch.setattr(pickle, "dumps", lambda *x, **k: saved.append(dumps(*x, **k)) or saved[-1])
    command = [
        "analyze",
        "quartzlist.mbox",
        "--graph",
        "graph.csv",
        "--groups",
        "sides.csv",
        "--out",
    ]
    assert main([*command, "open"]) == 0 and saved
    written = {path.name: everything_in(path) for path in Path("open").iterdir()}
    assert all(b"quartz" in written[name] for name in ("report.html", "model.mic", "edges.csv"))
    assert not any(b"basaltwords" in content.lower() for content in [*written.values(), *saved])

    assert main([*command, "hidden", "--pseudonyms", "--key", "key.csv"]) == 0
    assert {path.name for path in Path("hidden").iterdir()} == set(written)
    for path in Path("hidden").iterdir():
        assert not re.search(
            rb"quartz|zelda|basalt|(?<![.\d])10{11}\d{4}\b", everything_in(path)
        ), path.name
    key = pd.read_csv("key.csv", index_col="pseudonym")["label"]
    found, plain = (pd.read_csv(f"{x}/edges.csv").query("supported") for x in ("hidden", "open"))
    back = set(zip(key[found["source"]], key[found["target"]], strict=True))
    assert (
        len(back & set(zip(plain["source"], plain["target"], strict=True))) >= 0.9 * len(plain) > 5
    )
    assert main([*command, "hidden", "--pseudonyms", "--key", "hidden/key.csv"]) == 2


def test_pseudonyms_differ_from_run_to_run_and_the_numbers_do_not():
    log = mic.read_events(planted(situations.one_way).table()[:3000], cascade=None)
    one, other = (mic.analyze(log, pseudonyms=True) for _ in range(2))
    assert not one.key.index.equals(other.key.index)
    np.testing.assert_allclose(one.edges["evidence"], other.edges["evidence"])
