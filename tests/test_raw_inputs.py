"""Small files in the shape of public ones give the right log, from Python and from the flags."""

import re
import shlex
import warnings
from pathlib import Path

import pytest

import mic
from mic.commands import actions as inputs
from mic.commands.cli import main, parse

INPUTS = Path(__file__).parent / "fixtures" / "inputs"
NAMED = {"user": "OwnerUserId", "time": "CreationDate", "cascade": "Tags"}
PARIS = {"time": "Post Created", "cascade": "Link", "timezone": "Europe/Paris"}
CASES = [  # the file, the keywords, then events, users and cascades, and words of the notes
    ("gaps_at_top.tsv", {"user": 0, "time": 1, "cascade": 3}, (5, 2, 2), "cascade from 3"),
    ("sparse_header.csv", NAMED, (3, 2, 2), "user from 'OwnerUserId'"),
    ("sparse_header.csv", {}, (3, 2, 2), "Stack Exchange"),
    ("space_sniff.csv", {"user": 1, "time": 3, "cascade": 4}, (4, 4, 2), "'who_wrote'"),
    ("tags_in_cell.csv", {"cascade": "tags"}, (6, 4, 2), "4 rows gave 6 events"),
    ("tags_json_in_cell.csv", {"cascade": "hashtags"}, (6, 4, 3), "1 had none"),
    ("tags_with_bars.csv", {"cascade": "tags", "tags": "|"}, (6, 4, 2), "4 rows gave 6 events"),
    ("tags_with_bars.csv", {"cascade": "tags"}, (4, 4, 4), 'tags="|"'),
    ("tags_in_text.csv", {"cascade": "text", "tags": "hashtags"}, (5, 4, 3), "1 had none"),
    (
        "tags_in_text.csv",
        {"tags": "hashtags", "untagged": "drop"},
        (4, 3, 2),
        "cascade from 'text'",
    ),
    ("links.csv", {"cascade": "link", "tags": "domains"}, (3, 3, 2), "distinct domains"),
    ("api_posts.jsonl", {}, (3, 2, 2), "user from 'author.username'"),
    ("api_pages.jsonl", {"cascade": "lang"}, (3, 2, 2), "user from 'author_id'"),
    ("posts.xml", {}, (2, 2, 2), "Stack Exchange"),
    ("cascade_lines.txt", {}, (9, 4, 3), "each of the 3 lines is a topic"),
    ("cascade_lines_with_root.txt", {}, (5, 4, 2), "no time, and was left out: '11', '12'"),
    ("netinf.txt", {}, (5, 3, 2), "each of the 2 lines is a topic"),
    ("ratings.dat", {"user": 0, "time": 3, "cascade": 1}, (2, 2, 2), "Unix time"),
    ("plain.csv.bz2", {}, (2, 2, 2), "took the user"),
    ("plain.csv.xz", {}, (2, 2, 2), "took the user"),
    ("date_and_time.csv", {}, (3, 3, 2), "time from 'date and time'"),
    ("zone_names.csv", PARIS, (2, 2, 2), "user from 'User Name'"),
    ("times_only.csv", {"user": None, "cascade": None}, (3, 1, 1), "time from 'timestamp'"),
    ("sequences.json", {}, (5, 1, 2), "sequence from 'seq_idx'"),
    ("netinf.txt", {"sequence": "line"}, (5, 3, 1), "sequence from 'line'"),
    ("deleted.csv", {"cascade": "subreddit"}, (24, 13, 1), "12 of 24 events (50%)"),
    ("deleted.csv", {"drop_placeholders": True}, (12, 12, 1), "dropped 12 of 24 events"),
]


def as_flags(keywords):
    for name, value in keywords.items():
        name = name.replace("_", "-")
        yield f"--no-{name}" if value is None else f"--{name}" + f"={value}" * (value is not True)


def from_flags(*arguments):
    return inputs.read_inputs(parse(["fit", *map(str, arguments)])[1])[0]


@pytest.mark.parametrize(("file", "keywords", "sizes", "words"), CASES, ids=[c[0] for c in CASES])
def test_input(file, keywords, sizes, words):
    with warnings.catch_warnings(record=True) as raised:
        warnings.simplefilter("always")
        log = mic.read_events(INPUTS / file, **keywords)
        same = from_flags(INPUTS / file, *as_flags(keywords))
    assert (len(log), len(log.users), len(log.cascades)) == sizes
    assert words in "\n".join(log.notes) and "skipped" not in "\n".join(log.notes)
    assert same.to_frame().equals(log.to_frame())
    warns = words in ('tags="|"', "12 of 24 events (50%)")
    assert [words in str(warning.message) for warning in raised] == [True, True] * warns


def test_what_the_counts_do_not_show():
    assert mic.read_events(INPUTS / "date_and_time.csv").duration == 36 * 3600 + 600
    assert mic.read_events(INPUTS / "zone_names.csv", **PARIS).duration == 36 * 3600
    assert list(mic.read_events(INPUTS / "netinf.txt").users) == ["ana", "bo", "cy"]
    assert list(mic.read_events(INPUTS / "sequences.json").counts("sequence")) == [3, 2]
    links = mic.read_events(INPUTS / "links.csv", tags="domains")
    assert list(links.cascades) == ["jazz.example", "rain.example"]
    assert mic.read_graph(INPUTS / "labelled.gexf").to_frame().values.tolist() == [["ana", "bo"]]


@pytest.mark.filterwarnings("ignore::mic.MicWarning")
def test_a_placeholder_is_not_named_as_an_influencer(tmp_path, capsys):
    flags = ["--tau", "60", "--beta", "1", "--no-report", "--out", str(tmp_path)]
    assert main(["fit", str(INPUTS / "deleted.csv"), *flags]) == 0
    assert "[deleted]" not in capsys.readouterr().out.partition("Top influencers")[2]
    assert "[deleted]" not in (tmp_path / "influencers.csv").read_text("utf-8")
    total = mic.influence_ranking(mic.load(tmp_path / "model.mic"))["total"]
    assert total.index[-1] == total.idxmax() == "[deleted]"


def test_a_selection_counts_the_users_who_are_left(capsys):
    log = from_flags(INPUTS / "selection_count.csv", "--top-cascades", 1)
    assert "3 events by 2 users" in capsys.readouterr().out
    assert "2 of 4 users still have events" in log.notes[-1]
    assert len(from_flags(INPUTS / "selection_count.csv", "--top-cascades", 1, "--rest")) == 5


@pytest.mark.parametrize(
    ("file", "events"),
    [
        ("gaps_at_top.tsv", 5),
        ("space_sniff.csv", 4),
        ("tags_in_text.csv", 5),
        ("times_only.csv", 3),
    ],
)
def test_the_command_that_a_refusal_proposes_works(file, events):
    with pytest.raises(mic.InputError) as refusal:
        mic.read_events(INPUTS / file)
    command = re.search("mic analyze (.*)", str(refusal.value))[1]
    assert len(from_flags(*shlex.split(command))) == events
