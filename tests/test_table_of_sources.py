"""Each command in the manual's table of sources reads a file of its kind."""

import gzip
import json
import re
import shlex
from pathlib import Path

import pytest

from mic.commands.actions import read_inputs
from mic.commands.cli import parse
from tests.forms import zstd
from tests.test_archives import EXPECTED, EXPORTS
from tests.test_known_exports import SHAPES
from tests.test_raw_inputs import INPUTS
from tests.test_reading_sequences import NUMBERED
from tests.test_sources import NESTED, lines

MANUAL = (Path(__file__).parents[1] / "docs" / "sources.md").read_text("utf-8")
POSTS = "user,time,topic,who,when,what\nana,1,x,a,1,x\nbo,2,y,b,2,y\n"
FILES = {  # the content, and the events in it
    "posts.csv": (POSTS, 2),
    "ratings.dat": ((INPUTS / "ratings.dat").read_bytes(), 2),
    "texts.csv": ((INPUTS / "tags_in_text.csv").read_bytes(), 4),
    "plain.csv": (
        "user,time,text\nana,1,wet rain\nbo,2,rain\ncy,3,jazz\nbo,4,hot jazz\nbo,5,\n",
        5,
    ),
    "tagged.csv": ("user,time,tags\nana,1,x;y\nbo,2,y\n", 3),
    "local.csv": ("user,time,tag\na,2024-01-09 10:00 CET,x\nb,2024-07-09 10:00 CEST,x\n", 2),
    "times.csv": ((INPUTS / "times_only.csv").read_bytes(), 3),
    "nested.jsonl": (lines(NESTED), 24),
    "days/*.csv.gz": (gzip.compress(POSTS.encode()), 2),
    "tweets.jsonl": (SHAPES["Twitter API v2"][0], 4),
    "statuses.json": (SHAPES["Mastodon"][0], 4),
    "bluesky.json": (SHAPES["Bluesky posts"][0], 4),
    "comments.zst": (zstd.compress(SHAPES["Pushshift"][0].encode()), 4),
    "Posts.xml": (SHAPES["Stack Exchange posts"][0], 4),
    "hour.json.gz": (gzip.compress(SHAPES["GH Archive"][0].encode()), 4),
    "cascades.txt": ((INPUTS / "cascade_lines.txt").read_bytes(), 9),
    "visits.csv": ("visit,user,time,topic\n1,ana,0,x\n1,bo,2,y\n2,bo,0,y\n", 3),
    **{name: (None, expected["events"]) for name, expected in EXPECTED.items()},
    "telegram": (None, 6),
    "topic.json": (SHAPES["Discourse"][0], 4),
    "train.json": (json.dumps(NUMBERED), 5),
}


@pytest.mark.filterwarnings("error::mic.MicWarning")
@pytest.mark.parametrize("command", re.findall(r"\| `mic (analyze [^`]*)`", MANUAL))
def test_command(command, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    words = shlex.split(command)
    content, events = FILES[words[1]]
    if content is None:
        words[1] = str(EXPORTS / words[1])
    else:
        (path := Path(words[1].replace("*", "monday"))).parent.mkdir(exist_ok=True)
        path.write_bytes(content.encode() if isinstance(content, str) else content)
    Path("follows.gexf").write_bytes((INPUTS / "labelled.gexf").read_bytes())
    log, graph = read_inputs(parse([*words, "--untagged", "drop"])[1])
    assert len(log) == events and (graph is not None) == ("--graph" in words)
