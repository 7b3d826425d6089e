"""Archives of chat and mail, and exports that record who is who, are read with no options."""

import gzip
import io
import json
import random
import zipfile
from datetime import datetime, timedelta
from email.message import EmailMessage
from email.utils import format_datetime
from mailbox import mbox
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import mic
from mic.commands.cli import main
from mic.reading import files
from tests.forms import read, written

EXPORTS = Path(__file__).parent / "fixtures" / "exports"
EXPECTED = json.loads((EXPORTS / "expected.json").read_text("utf-8"))
pytestmark = pytest.mark.filterwarnings("error::mic.MicWarning")


def content(name):
    return (EXPORTS / name).read_bytes()


def zipped(members):
    def write(file):
        with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED) as archive:
            for name, data in members.items():
                archive.writestr(name, data)

    return written(write)


def slack_files():
    folder = EXPORTS / "slack_export"
    return {x.relative_to(folder).as_posix(): x.read_bytes() for x in folder.rglob("*.json")}


def answers(log):
    """Who answered whom, in order."""
    users = log.users[log.user_index]
    return [(users[i], users[parent]) for i, parent in enumerate(log.parents) if parent >= 0]


@pytest.mark.parametrize("name", EXPECTED)
def test_expected_values(name):
    log = mic.read_events(EXPORTS / name, **EXPECTED[name]["keywords"], untagged="drop")
    found = {"events": len(log), "users": len(log.users), "cascades": len(log.cascades)}
    found |= {"span": log.duration, "parents": log.parents is not None and (log.parents >= 0).sum()}
    wanted = {key: EXPECTED[name][key] for key in found if EXPECTED[name][key] is not None}
    assert {key: found[key] for key in wanted} == wanted


@pytest.mark.parametrize(
    "name",
    [
        *("list.mbox", "irssi.log", "whatsapp_android.txt", "whatsapp_ios.txt", "tweets.js"),
        *("discord_channel.json", "telegram/result.json", "outbox.json", "repairs.xes"),
    ],
)
def test_however_it_was_saved(name, monkeypatch):
    text = content(name).decode().replace("\r\n", "\n")
    plain = read(text)
    monkeypatch.setattr(files, "BLOCK_BYTES", 97)
    for data in (
        text,
        text.replace("\n", "\r\n").encode("utf-8-sig"),
        text.encode("utf-16"),
        gzip.compress(text.rstrip().encode()),
    ):
        assert read(data).to_frame().equals(plain.to_frame())
    assert len(read(zipped({name: text, "media/photo.jpg": b"\xff\xd8\0"}))) == len(plain)


@pytest.mark.parametrize("name", ["discord_channel.json", "telegram/result.json", "outbox.json"])
def test_an_archive_that_is_cut_short_or_garbled_is_refused(name):
    with pytest.raises(mic.InputError, match="posts.csv, line"):
        read(content(name)[:-40])
    whole = json.loads(content(name))
    key = "messages" if "messages" in whole else "orderedItems"
    with pytest.raises(mic.InputError, match="posts.csv begins like .* laid out otherwise"):
        read(json.dumps(whole | {key: [*whole[key], 7]}))


def test_slack():
    log = mic.read_events(EXPORTS / "slack_export.zip")
    assert answers(log) == [("bo", "ana"), ("ana", "bo"), ("ana", "ana")]
    assert "'channel_join' (1)" in " ".join(log.notes) and (log.item_index < 0).sum() == 2
    bare = {
        f"Team/{name.replace('garden', '庭')}": data.replace(b"user_profile", b"unused")
        for name, data in slack_files().items()
    }
    log = read(zipped(bare))  # old exports name people in users.json alone
    assert list(log.users) == ["ana", "bo", "cy"] and list(log.cascades) == ["general", "庭"]
    assert len(mic.read_events(EXPORTS / "slack_export" / "*" / "*.json")) == 7
    assert len(mic.read_events(EXPORTS / "slack_export", cascade="type", tags=False)) == 7


def test_the_record_can_be_declined():
    log = mic.read_events(EXPORTS / "slack_export", item=False, parent=False)
    assert log.items is None and log.parents is None
    assert len(mic.read_events(EXPORTS / "mastodon_two_servers.json", id=False)) == 11
    assert (
        len(mic.read_events(EXPORTS / "tweets_renamed.jsonl", user="user.screen_name").users) == 4
    )


def test_several_kinds_make_one_log():
    names = ["list.mbox", "slack_export.zip", "discord_channel.json", "telegram"]
    with pytest.warns(mic.MicWarning, match="columns differ"):
        log = mic.read_events([EXPORTS / name for name in names])
    assert (len(log), len(log.cascades), len(answers(log))) == (25, 7, 11)


def test_a_zip_is_never_unpacked_and_keeps_to_the_limits(tmp_path, monkeypatch):
    (tmp_path / "a" / "b").mkdir(parents=True)
    monkeypatch.chdir(tmp_path / "a" / "b")
    members = slack_files()
    day = members["garden/2024-03-02.json"]
    assert (
        len(read(zipped(members | {"../../up/2024-03-02.json": day, "/top/2024-03-02.json": day})))
        == 9
    )
    assert not [path for path in tmp_path.rglob("*") if path.is_file()]
    with pytest.raises(mic.InputError, match="once unpacked"):
        read(zipped(members), max_bytes=5000)
    padded = gzip.compress(day + b" " * 40_000)
    with pytest.raises(mic.InputError, match="with the files before it, holds more"):
        read(zipped({f"a/2024-03-0{i}.json.gz": padded for i in range(1, 9)}), max_bytes=100_000)
    with pytest.raises(mic.InputError, match="zip inside a zip"):
        read(zipped(members | {"garden/2024-03-09.json": zipped(members)}))
    with pytest.raises(mic.InputError, match="2024-03-09.json does not begin like .* Slack"):
        read(zipped(members | {"garden/2024-03-09.json": "oops"}))
    with pytest.raises(mic.InputError, match="nested too deeply"):
        read(day.replace(b'"Slugs are up too"', b"[" * 10**5 + b"]" * 10**5, 1))


def test_a_discord_thread_is_an_item_of_its_channel(tmp_path):
    export = json.loads(content("discord_channel.json"))
    thread = {"id": "5", "type": "GuildPublicThread", "name": "darts", "category": "folding"}
    moved = {
        "channel": thread | {"categoryId": export["channel"]["id"]},
        "messages": export["messages"][-2:],
    }
    namesake = {"channel": export["channel"] | {"id": "6"}, "messages": export["messages"][2:3]}
    for number, part in enumerate([{"messages": export["messages"][:2]}, moved, namesake]):
        (tmp_path / f"{number}.json").write_text(json.dumps(export | part))
    log = mic.read_events(tmp_path)
    assert log.counts("cascade").to_dict() == {
        f"folding ({export['channel']['id']})": 3,
        "folding (6)": 1,
    }
    assert list(log.items) == ["darts (5)"] and log.item_index.tolist() == [-1, -1, 0, 0]


def test_each_telegram_chat_numbers_its_own_messages():
    chat = json.loads(content("telegram/result.json"))
    other = json.loads(json.dumps(chat).replace('"Ana Quill"', "null")) | {"id": 2, "name": None}
    other["messages"] = other["messages"][2:]
    whole = {"about": "Telegram is…", "chats": {"list": [chat]}, "left_chats": {"list": [other]}}
    log = read(json.dumps(whole))
    assert (len(log), len(answers(log))) == (11, 5)
    assert list(log.users) == ["Ana Quill", "Bo Marsh", "Cy Thorn"]
    assert (log.cascade_index[log.parents] == log.cascade_index)[log.parents >= 0].all()


MOMENTS = [datetime(2024, 3, 12, 0, 7) + timedelta(minutes=313 * i) for i in range(12)]


@pytest.mark.parametrize(
    ("layout", "halves"),
    [
        ("{d}.{m}.{Y} klo {H}.{M} - ", ""),
        ("{d:02}/{m:02}/{Y} à {H:02}:{M} - ", ""),
        ("[{y}-{m:02}-{d:02} {H:02}:{M}:00] ", ""),
        ("{d}. {m}. {Y}. {H}:{M} - ", ""),
        ("{H}:{M}, {d}/{m}/{Y} - ", ""),
        ("{d}.{m}.{y} {H}.{M}.00: ", ""),
        ("{d}/{m}/67 {H}:{M} - ", ""),
        ("{d}/{m}/{y}, {h}:{M}\xa0{p} - ", "a.\xa0m. p.\xa0m."),
        ("[{Y}. {m}. {d}. {p} {h}:{M}:00] ", "오전 오후"),
        ("{Y}年{m}月{d}日 {p}{h}:{M} - ", "上午 下午"),
        ("{d}.{m}.{Y} {p} {h}:{M} - ", "ÖÖ ÖS"),
        ("\u200f{d}\u200f/{m}\u200f/{Y}، {h}:{M} {p} - ", "ص م"),
        ("{d}/{m}/{y}, {h}:{M} {p} - ", "π.μ. μ.μ."),
    ],
)
def test_whatsapp_in_other_languages(layout, halves):
    def stamp(t):
        half = halves.split(" ")[-(t.hour >= 12)]
        clock = {"H": t.hour, "h": t.hour % 12 or 12, "M": f"{t.minute:02}", "p": half}
        text = layout.format(Y=t.year, y=24, m=t.month, d=t.day, **clock)
        return text.translate(str.maketrans("0123456789", "٠١٢٣٤٥٦٧٨٩")) if "ص" in halves else text

    log = read("".join(f"{stamp(t)}\u202aAna\u202c: at 4:30 - or so\nmore\n" for t in MOMENTS))
    assert list(log.to_frame()["time"]) == MOMENTS and list(log.users) == ["Ana"]


def test_whatsapp_asks_and_does_not_guess():
    chat = "03/04/2024, 09:05 - Ana: hello\n05/04/2024, 09:05 - Bo: hello\n"
    with pytest.raises(mic.InputError, match="line 1.*--dayfirst or --monthfirst"):
        read(chat)
    assert read(chat, dayfirst=True).duration == 2 * 86400
    with pytest.raises(mic.InputError, match="Gregorian"):
        read("۱۴۰۲/۱۲/۲۱, ۱۵:۴۶ - Ana: hello")


def test_irc(tmp_path):
    (tmp_path / "#tea_20240301.log").write_bytes(
        b"[23:58:00] <Ana> caf\xe9\n[23:59:00] <bo> caf\xc3\xa9\n"
    )
    (tmp_path / "#tea_20240302.log").write_text(
        "[00:01:00] * ana pours\n[00:02:00] -ChanServ- hi\n[00:03:00] <ana> done"
    )
    log = mic.read_events(tmp_path)
    assert log.counts().to_dict() == {"Ana": 3, "bo": 1} and list(log.cascades) == ["#tea"]
    assert log.duration == 300
    with pytest.raises(mic.InputError, match="line 1.*has a time but no day"):
        read("[23:58:00] <ana> hello")


def conversation(count, seed=0):
    """Messages as (number, user, seconds, parent, root). Each user tends to answer the next."""
    rng, rows = random.Random(seed), []
    while len(rows) < count:
        user, time, parent, root = rng.randrange(8), rng.randrange(90 * 86400), None, len(rows)
        while parent is None or rng.random() < 0.7:
            rows.append((len(rows), user, time, parent, root))
            user = (user + 1) % 8 if rng.random() < 0.7 else rng.randrange(8)
            time, parent = time + 1 + int(rng.expovariate(1 / 900)), len(rows) - 1
    return sorted(rows, key=lambda row: row[2])


def write_mbox(path, rows):
    box = mbox(path)
    for number, user, time, parent, root in rows:
        message = EmailMessage()
        message["From"], message["Message-ID"] = f"Zoë {user} <U{user}@x.example>", f"<{number}@x>"
        zone = f"Etc/GMT{user - 4:+}"
        message["Date"] = format_datetime(
            pd.Timestamp(1.7e9 + time, unit="s", tz=zone).to_pydatetime()
        )
        message["Subject"] = "Re: " * (parent is not None) + f"Größe {root % 40}"
        if parent is not None:
            message["In-Reply-To"] = f"<{parent}@x>"
        message.set_content("Hello\n\nFrom me, at 9:00 in 2024\nTo: you\n")
        box.add(message)
    box.close()
    return path


def write_slack(path, rows):
    days = {}
    starts = {number: f"{1_700_000_000 + time}.{number:06}" for number, _, time, *_ in rows}
    for number, user, time, _, root in rows:
        day = f"room{root % 2}/{pd.Timestamp(1.7e9 + time, unit='s'):%Y-%m-%d}.json"
        post = {
            "type": "message",
            "user": f"U{user}",
            "ts": starts[number],
            "thread_ts": starts[root],
        }
        days.setdefault(day, []).append(post)
    path.write_bytes(zipped({name: json.dumps(posts) for name, posts in days.items()}))
    return path


def test_mail_threads_run_across_the_months_of_a_list_archive(tmp_path):
    rows = conversation(200)
    for name, part in (("2023-November.txt", rows[::2]), ("2023-December.txt", rows[1::2])):
        write_mbox(tmp_path / name, part)
    (tmp_path / "2023-November.txt.gz").write_bytes(
        gzip.compress((tmp_path / "2023-November.txt").read_bytes())
    )
    (tmp_path / "index.html").write_text("<html>")
    log = mic.read_events(tmp_path)
    number, user, time, parent, root = zip(*rows, strict=True)
    assert log.times.tolist() == [t - time[0] for t in time]
    assert list(log.users[log.user_index]) == [f"Zoë {x}" for x in user]
    assert [number[i] if i >= 0 else None for i in log.parents] == list(parent)
    assert np.array_equal(pd.factorize(log.item_index)[0], pd.factorize(np.array(root))[0])
    assert all(label.startswith("Größe") for label in log.cascades) and log.items.equals(
        log.cascades
    )


def test_mail_with_little_to_go_by():
    mails = [
        "From: a at x.example (A)\nSubject: one",
        "From: b @end|ng |rom x@ex@mp|e (B)\nDate: soon\nSubject: one",
        "From: 'Cy' via Tea <tea@x.example>\nDate: 1 Mar 2024 10:00 CEST",
        "From: Dee via Tea <tea@x.example>\nX-Original-From: Dee <d@x.example>\nSubject: =?nope?q?x?=",
    ]
    log = read(
        "".join(f"From 1@xxx Fri Mar 01 09:00:07 +0100 2024\n{x}\n\nText\n\n" for x in mails)
    )
    assert list(log.users) == ["Cy", "Dee", "a@x.example", "b @end|ng |rom x@ex@mp|e"]
    assert len(log.cascades) == 4 and log.origin == pd.Timestamp("2024-03-01 08:00:00Z")
    assert "3 messages have no Date" in " ".join(log.notes)


@pytest.mark.filterwarnings("ignore::mic.MicWarning")
@pytest.mark.parametrize("write", [write_mbox, write_slack])
def test_analyze_needs_no_flag(write, tmp_path):
    path = write(tmp_path / "export", conversation(700))
    assert main(["analyze", str(path), "--out", str(tmp_path / "out")]) == 0
    report = (tmp_path / "out" / "report.html").read_text("utf-8")
    assert "One thread, chosen" in report
    assert ("the recorded parents were hidden" in report) == (write is not write_slack)


def test_a_mastodon_reply_finds_its_parent_through_either_server():
    statuses = json.loads(content("mastodon_two_servers.json"))
    statuses[2]["in_reply_to_id"] = statuses[3]["id"]
    statuses[7]["in_reply_to_id"] = "404"  # its own server's copy of the parent was not collected
    statuses[7]["created_at"] = "2024-03-01T09:09:59.900Z"
    for order in (statuses, statuses[::-1]):
        log = read(json.dumps(order))
        assert len(log) == 7 and [parent[:3] for _, parent in answers(log)] == ["ana"]


def test_bluesky_goes_by_the_time_that_the_service_saw():
    posts = [json.loads(line) for line in content("bluesky_new_handle.jsonl").splitlines()]
    posts[1]["record"] |= {
        "createdAt": "2016-01-01T00:00:00Z",
        "reply": {"parent": {"uri": posts[0]["uri"]}},
    }
    repost = {"by": posts[1]["author"], "indexedAt": "2024-11-18T11:00:00.400Z"}
    feed = [{"post": post} for post in posts] + [{"post": posts[0], "reason": repost}] * 2
    log = read(json.dumps({"feed": feed}))
    assert (len(log), log.duration) == (7, 93600)
    assert answers(log) == [("bo.sky.example", "ana-draws.example")] * 2


def test_rounded_ids_merge_nobody():
    rows = "".join(f"1.2E+18,1.1E+18,{user},5,#rain\n" for user in ("ana", "bo"))
    assert list(read("id,author_id,author.username,created_at,text\n" + rows).users) == [
        "ana",
        "bo",
    ]


def test_gh_archive_across_2015(tmp_path):
    old = {"actor": "ana", "created_at": "2014-12-31T15:00:00-08:00", "payload": {"number": 7}}
    old["repository"] = {"url": "https://github.com/ana/kite", "owner": "ana", "name": "kite"}
    new = {"actor": {"id": 1, "login": "ana"}, "repo": {"name": "ana/kite"}, "id": "1"}
    new |= {"created_at": "2015-01-01T01:00:00Z", "payload": {"issue": {"number": 7}}}
    later = new | {
        "id": "2",
        "actor": {"id": 1, "login": "anna"},
        "created_at": "2015-01-01T02:00:00Z",
    }
    for name, event in enumerate([old, new, later]):
        (tmp_path / f"{name}.json.gz").write_bytes(gzip.compress(json.dumps(event).encode()))
    log = mic.read_events(tmp_path)
    assert [list(x) for x in (log.users, log.cascades, log.items)] == [
        ["anna"],
        ["ana/kite"],
        ["ana/kite#7"],
    ]
    assert log.times.tolist() == [0, 7200, 10800]


def test_a_tweets_own_photo_is_no_domain():
    links = [
        "https://twitter.com/ana/status/1/photo/1",
        "https://x.com/bo/status/2",
        "https://t.co/a",
    ]
    tweet = {"author_id": "1", "created_at": 1, "text": "https://t.co/b"}
    tweet["entities"] = {"urls": [{"expanded_url": link} for link in links]}
    assert list(read(json.dumps(tweet), tags="domains").cascades) == ["x.com"]


def test_a_workbook_that_counts_from_1904():
    from openpyxl import Workbook
    from openpyxl.utils.datetime import CALENDAR_MAC_1904

    book = Workbook()
    book.epoch = CALENDAR_MAC_1904
    for row in (
        ["user", "time", "topic", "serial"],
        ["ana", datetime(2024, 5, 1, 6), "x", 43951.25],
    ):
        book.active.append(row)
    for options in ({}, {"time": "serial", "time_unit": "excel1904"}):
        assert read(written(book.save), **options).origin == pd.Timestamp("2024-05-01 06:00")


def test_huge_cells_and_long_lines_are_refused_in_few_words():
    for size, message in (
        (200_000, "line 3.*over 100,000 characters"),
        (21_000_000, "line 3.*over 20 MB"),
    ):
        with pytest.raises(mic.InputError, match=message) as error:
            read(f"user,time,topic\nana,1,x\nbo,2,{'y' * size}\n")
        assert len(str(error.value)) < 300
    for text in ("word" * 9000 + "\n", "1" * 9000 + ",2\n3,4\n"):
        with pytest.raises(mic.InputError) as error:
            read(text)
        assert len(str(error.value)) < 1000


def test_the_suggested_command_has_every_file_and_option(tmp_path):
    rows = [
        f"{i + 1}|{i % 3}|p{i % 5}|13.05.2024 9:{i:02}|{'ab'[i % 2]}|some words {i}"
        for i in range(30)
    ]
    for name in "ab":
        (tmp_path / f"{name}.txt").write_text("\n".join(["nr|likes|wer|wann|ort|was", *rows]))
    paths = sorted(map(str, tmp_path.iterdir()))
    with pytest.raises(mic.InputError) as error:
        mic.read_events(paths, timezone="Europe/Berlin")
    flags = "--user wer --time wann --cascade ort --timezone Europe/Berlin"
    assert str(error.value).endswith(f"mic analyze {' '.join(paths)} {flags}")
    with pytest.raises(mic.InputError) as error:
        mic.read_events(
            io.StringIO("\n".join(["nr|likes|wer|wann|ort|was", *rows]).replace(".05.", ".15.")),
            time="wann",
        )
    assert "run:" not in str(error.value)
