"""`id=`, `parent=` and `keep=` reach the log from every container, and follow their events."""

import json
import pickle

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as arrow
import pytest
import rdata

import mic
from mic.commands.actions import read_inputs
from mic.commands.cli import parse
from mic.reading import text_tables as delimited
from tests.forms import csv, read, written
from tests.test_known_exports import SHAPES

pytestmark = pytest.mark.filterwarnings(
    "error::mic.MicWarning", "ignore:.*looks like a placeholder"
)

LONG = 1234567890123456781
POSTS = pd.DataFrame(
    {
        "id": [LONG + i for i in range(5)],
        "user": ["ana", "bo", "cy", "ana", "bo"],
        "time": [1.5, 2.5, 3.5, 4.5, 5.5],
        "cascade": ["x", "x", "y", "x", "y"],
        "office": ["007", "12", None, "NA", "007"],
        "likes": pd.array([3, None, 0, 7, 1], "Int64"),
        "score": [0.5, 1.25, 2.0, 0.1, 3.0],
        "parent": pd.array([None, LONG, None, LONG + 1, LONG + 2], "Int64"),
    }
)
AS_TEXT = POSTS.astype({"id": "string", "parent": "string"})
REPLIES = {"id": "id", "parent": "parent"}
ALL = REPLIES | {"keep": ["office", "likes", "score"]}
BARE = REPLIES | {"user": None, "cascade": None}


def cells(column):
    return [None if pd.isna(cell) else cell for cell in column]


def records(frame=POSTS):
    """The rows as dictionaries, without their blanks."""
    rows = frame.astype(object).to_dict("records")
    return [{key: cell for key, cell in row.items() if not pd.isna(cell)} for row in rows]


def lines(rows):
    return "\n".join(map(json.dumps, rows))


def assert_whole(log):
    assert log.parents.tolist() == [-1, 0, -1, 1, 2]
    assert list(map(int, log.reply_table()["id"])) == POSTS["id"].tolist()
    assert log.times.tolist() == POSTS["time"].tolist() and list(log.columns) == ALL["keep"]
    assert log.columns.index.equals(pd.RangeIndex(5))
    assert not isinstance(log.replies.ids, pd.RangeIndex)
    for name in ALL["keep"]:
        assert cells(log.columns[name]) == cells(POSTS[name])


def thread(ids, parents, times=None, **options):
    frame = pd.DataFrame({"id": ids, "parent": parents, "time": times or range(len(ids))})
    return read(csv(frame), **BARE | options)


XML = "".join(
    "<row " + " ".join(f'{key}="{cell}"' for key, cell in row.items()) + "/>" for row in records()
)
FILES = {
    "csv": csv(POSTS[::-1]),
    "short rows": csv(POSTS).replace(",\n", "\n"),
    "quoted": csv(POSTS, quoting=1, sep=";"),
    "titled": "Posts of May\n\n" + csv(POSTS).replace(",", ", "),
    "json": lines(records()),
    "page": json.dumps({"id": "page 1", "data": records()}),
    "xml": f"<?xml version='1.0'?><posts>{XML}</posts>",
    "parquet": POSTS.to_parquet(),
    "xlsx": written(lambda file: AS_TEXT.to_excel(file, index=False)),
}


@pytest.mark.parametrize("kind", FILES)
def test_files(kind):
    assert_whole(log := read(FILES[kind], **ALL))
    plain = read(FILES[kind])
    assert plain.parents is None and plain.columns.shape == (5, 0)
    assert log.to_frame().equals(plain.to_frame())


@pytest.mark.parametrize("convert", [pd.DataFrame, pl.from_pandas, arrow.table])
def test_frames(convert):
    assert_whole(mic.read_events(convert(POSTS), **ALL))
    assert_whole(log := mic.EventLog.from_frame(convert(AS_TEXT[::-1]), **ALL))
    assert log.reply_table()["id"][0] == str(LONG)


def test_r(tmp_path):
    kinds = dict.fromkeys(["id", "parent", "user", "cascade", "office"], "string[python]")
    rdata.write_rds(tmp_path / "posts.rds", POSTS.astype(kinds | {"likes": "Int32"}))
    assert_whole(mic.read_events(tmp_path / "posts.rds", **ALL))


def test_the_fast_path_agrees_with_the_careful_one(monkeypatch):
    frame = POSTS.assign(day=pd.date_range("2024-05-01", periods=5), blank=None, pad=" a ")
    options = REPLIES | {"time": "day", "keep": ["day", "blank", "pad", "user", "likes"]}
    careful = read(csv(frame), **options)
    monkeypatch.setattr(delimited, "QUICK_BYTES", 0)
    monkeypatch.setattr(delimited, "_read_carefully", None)
    assert_whole(read(csv(POSTS), **ALL))
    fast = read(csv(frame), **options)
    assert fast.columns.equals(careful.columns) and fast.columns["day"][0] == "2024-05-01"
    assert fast.to_frame().equals(careful.to_frame())


def test_several_files_of_which_one_has_no_reply(tmp_path):
    (tmp_path / "b.jsonl").write_text(lines(records(POSTS.iloc[[0, 2]])))
    (tmp_path / "a.csv").write_text(csv(POSTS.iloc[[1, 4]]))
    POSTS.iloc[[3]].to_parquet(tmp_path / "c.parquet")
    assert_whole(mic.read_events(tmp_path, **ALL))
    with pytest.raises(mic.InputError, match="b.jsonl has no column 'parent'"):
        mic.read_events(tmp_path / "b.jsonl", **ALL)


def test_positions_and_flags(tmp_path):
    options = {"user": 1, "time": 2, "cascade": 3, "id": 0, "parent": 7, "keep": [4, 1]}
    log = read(csv(POSTS, header=False), **options)
    assert log.parents.tolist() == [-1, 0, -1, 1, 2] and list(log.columns) == [4, 1]
    assert list(read(csv(POSTS), **options).columns) == ["office", "user"]
    (path := tmp_path / "posts.csv").write_text(csv(POSTS))
    flags = ["--id=0", "--parent=parent", "--keep=office", "--keep=5", "--keep=score"]
    assert_whole(read_inputs(parse(["analyze", str(path), *flags])[1], fittable=False)[0])


def test_a_kept_column_may_play_another_role():
    text = "Author,time,Topic\nana,1,x|y\nbo,2,y\n"
    log = read(text, tags="|", keep=["author", "time", "Topic"])
    assert log.columns.to_dict("list") == {
        "author": ["ana", "ana", "bo"],
        "time": [1, 1, 2],
        "Topic": ["x|y", "x|y", "y"],
    }
    assert log.parents is None and log.to_frame().equals(read(text, tags="|").to_frame())


def test_typed_text_stays_text():
    frame = POSTS.assign(a="12", b="1.5", c=pd.Categorical(list("ppqqp")))
    for source in (lines(records(frame)), frame.to_parquet()):
        assert read(source, keep=["a", "b"]).columns.iloc[0].tolist() == ["12", "1.5"]
    assert mic.read_events(frame, keep=list(frame)).columns.equals(frame)
    assert read(csv(frame.assign(b="1.10")), keep="b").columns["b"][0] == "1.10"


def test_nested_fields():
    quoted, answered = {"type": "quoted", "id": "9"}, {"type": "replied_to", "id": "1"}
    rows = [
        {"time": 1, "post": {"id": "1", "app": "web"}},
        {"time": 2, "post": {"id": "2"}, "refs": [quoted, answered]},
        {"time": 3, "post": {"id": "3"}, "refs": [quoted]},
    ]
    options = BARE | {"id": "post.id", "parent": "refs.type=replied_to.id", "keep": "post.app"}
    frame = pd.DataFrame(rows)
    for source, reader in (
        (lines(rows), read),
        (frame.to_parquet(), read),
        (frame, mic.read_events),
    ):
        log = reader(source, **options)
        assert log.parents.tolist() == [-1, 0, -1]
        assert cells(log.columns["post.app"]) == ["web", None, None]
        with pytest.raises(mic.InputError, match="'refs.id'.* several values"):
            reader(source, **options | {"parent": "refs.id"})
        for wrong in ("post.nope", "refs.nope", "post"):
            with pytest.raises(mic.InputError, match=f"has no column '{wrong}'"):
                reader(source, **options | {"keep": wrong})
    assert read(lines(rows[::2]), **options).parents.tolist() == [-1, -1]


def test_a_field_may_be_always_null_or_come_late():
    assert read('{"time": 1, "id": 1, "parent": null}', **BARE).parents.tolist() == [-1]
    rows = [{"time": i, "id": i} for i in range(6000)] + [{"time": 6000, "id": "z", "parent": 5}]
    assert read(lines(rows), **BARE).parents[-1] == 5


def test_unrolled_lists():
    frame = pd.DataFrame(
        {
            "time": [[1, 4], [2, 3, 5]],
            "id": [["a", "b"], ["c", "d", "e"]],
            "parent": [[], ["a", None, "b"]],
            "mood": [["p", "q"], ["r", "s", "t"]],
            "langs": [["en"], ["fr", "de"]],
            "age": [30, 40],
        }
    )
    log = mic.read_events(frame, **BARE, keep=["mood", "langs", "age"])
    assert log.parents.tolist() == [-1, 0, -1, -1, 3] and "".join(log.columns["mood"]) == "prsqt"
    assert log.columns.iloc[1].tolist() == ["r", ["fr", "de"], 40]


@pytest.mark.parametrize(
    "ids, parents",
    [
        (["12", "13"], ["NA", "12.0"]),
        (["12.0", "13.0"], ["null", "12"]),
        (["12", "a"], ["\\N", "12,0"]),
        (["1.0", "1"], ["None", "1.0"]),
        (["100000", "1"], ["#N/A", "1e+05"]),
        (["007", "7"], ["<NA>", "007"]),
        (["<a@b.org> ", "<c@d.org>"], [" ", "< a@ b.org>"]),
        (["1700000000.000100", "1700000000.0001"], ["nan", "1700000000.000100"]),
        ([str(2**64 - 1), str(2**64 - 2)], ["", str(2**64 - 1)]),
    ],
)
def test_spellings(ids, parents):
    log = thread(ids, parents)
    assert log.reply_table()["state"].tolist() == ["none", "found"] and log.parents[1] == 0


def test_parents_written_otherwise_get_a_warning_with_both_columns():
    for parent in ("t1_1000", "1,000", "1.000"):
        with pytest.warns(
            mic.MicWarning, match=f"'parent' has '{parent}', and column 'id' has '1'"
        ):
            assert thread(["1", "1000", "7"], ["", "", parent]).parents[2] == -1


def test_stack_exchange_answers():
    posts = SHAPES["Stack Exchange posts"][0].replace('Id="90"', 'Id="90" ParentId="60"')
    assert read(posts, cascade=None, id="Id", parent="ParentId").parents.tolist() == [-1, -1, 1, -1]


def test_floats_in_memory_and_in_a_workbook():
    frame = pd.DataFrame({"id": [12, 13], "parent": [np.nan, 12.0], "time": [1, 2]})
    assert mic.read_events(frame, **BARE).reply_table()["parent"].tolist() == [None, 12]
    assert mic.read_events(frame.astype({"id": str}), **BARE).parents.tolist() == [-1, 0]
    assert read(written(frame.to_excel), **BARE).parents.tolist() == [-1, 0]


def test_rounded_ids_get_a_warning_and_match_no_exact_id():
    rounded = POSTS.assign(id=POSTS["id"] - 13, parent=POSTS["parent"].astype(float))
    assert int(rounded["parent"][1]) == rounded["id"][0]
    for source, reader in ((rounded, mic.read_events), (csv(rounded), read)):
        with pytest.warns(mic.MicWarning) as caught:
            assert (reader(source, **REPLIES).parents == -1).all()
        assert "has rounded" in str(caught[0].message) and "dtype=str" in str(caught[0].message)
    with pytest.warns(mic.MicWarning, match="has rounded"):
        read(written(POSTS.to_excel), id="id")


@pytest.mark.parametrize("ids, none", [([1, 2, 3], 0), ([1, 2, 3], -1), ([0, 1, 2], 0)])
def test_a_number_for_no_parent_gets_a_warning(ids, none):
    with pytest.warns(mic.MicWarning, match=f"line 2, column 'parent': '{none}' seems to mean no"):
        assert thread(ids, [none, none, ids[1]]).parents[2] == 1


def test_faults_are_counted_by_post():
    text = """id,parent,time,text
a,,1,#x #y
b,gone,2,#x #y
c,d,3,#x #y
d,a,4,#x #y
e,e,5,#x #y
,a,6,#x #y
a,,7,#x #y
f,,8,no tag
g,f,9,#x #y
"""
    log = read(text, **REPLIES, user=None, tags="hashtags", untagged="drop")
    assert len(log) == 16 and (log.parents >= 0).sum() == 4
    for words, place in {
        "absent from the data": "line 3, column 'parent': 'gone'",
        "later than": "line 4, column 'parent': 'd'",
        "cycle": "line 6, column 'parent': 'e'",
        "no id": "line 7, column 'id': ''",
        "repeat an earlier": "line 8, column 'id': 'a'",
        "gave no event or": "line 10, column 'parent': 'f'",
    }.items():
        (note,) = (note for note in log.notes if words in note)
        assert "1 of 9 rows" in note and f"posts.csv, {place}" in note


def test_duplicates_share_their_id():
    log = thread(list("abbc"), ["", "", "a", "a"], [1, 2, 2, 2], drop_duplicates=True)
    assert log.reply_table()["id"].tolist() == list("abc") and log.parents.tolist() == [-1, 0, 0]
    assert not any("earlier row" in note for note in log.notes)
    log = read("user,time,tag,app\na,1,x,q\na,1,x,p\n", keep="app", drop_duplicates=True)
    assert log.columns["app"].tolist() == ["q"]


def test_sequences_may_number_their_own_posts():
    text = "s,id,parent,time,user\nA,1,,0,a\nA,2,1,1,b\nB,1,,0,c\nB,2,1,1,b\nB,3,2,2,b\n"
    log = read(text, **REPLIES, cascade=None, sequence="s", keep="s")
    assert log.parents.tolist() == [-1, 0, -1, 2, 3] and "".join(log.columns["s"]) == "AABBB"
    assert log.reply_table()["id"].tolist() == [1, 2, 1, 2, 3]
    assert not any("repeat" in note for note in log.notes)
    assert log.select(users=["a", "b"]).parents.tolist() == [-1, 0, -1, 2]
    assert [one.parents.tolist() for one in log] == [[-1, 0], [-1, 0, 1]]
    assert mic.Sequences.from_logs(list(log)).parents.tolist() == log.parents.tolist()


@pytest.mark.parametrize(
    "options, message",
    [
        ({"parent": "parent"}, "Name their column with id="),
        ({"id": "id", "parent": 0}, "id and parent must be different columns"),
        ({"id": "nope"}, "has no column 'nope'.* with id="),
        ({"id": "id", "parent": 20}, "has no column 20.* with parent="),
        ({"keep": ["office", "nope"]}, "has no column 'nope'.* with keep="),
        ({"keep": True}, "keep takes a column's name"),
        ({"id": ["id"]}, "id takes a column's name"),
    ],
)
@pytest.mark.parametrize("kind", ["csv", "json", "parquet", "xlsx"])
def test_bad_keywords(kind, options, message):
    with pytest.raises(mic.InputError, match=message):
        read(FILES[kind], **options)


def test_the_least_that_may_be_given():
    assert read(csv(POSTS), id="id").reply_table()["state"].tolist() == ["none"] * 5
    assert read(csv(POSTS), keep=[]).kept is None
    assert read(csv(POSTS[:0]), **ALL).columns.shape == (0, 3)
    assert thread(["", ""], ["", ""]).parents.tolist() == [-1, -1]
    with pytest.raises(mic.InputError, match="has no column 'id'. Its columns are 'user', 'time'"):
        read("a 1, b 2\nc 1, a 3, b 4\n", id="id")


def brute_parents(log, frame):
    """The parents, by a search among the rows of `frame` that the kept column `row` points to."""
    rows = frame.loc[log.columns["row"]]
    ids, wanted, direct = cells(rows["id"]), cells(rows["parent"]), []
    for i, parent in enumerate(wanted):
        found = [j for j, own in enumerate(ids) if own is not None and own == parent]
        for index in (log.window_index, log.cascade_index):
            found = [j for j in found if index[j] == index[i]] or found
        direct.append(found[0] if found and log.times[found[0]] <= log.times[i] else -1)

    def returns(i):
        j = i
        return any((j := direct[j] if j >= 0 else -1) == i for _ in direct)

    return [-1 if returns(i) else parent for i, parent in enumerate(direct)]


@pytest.mark.parametrize("seed", range(40))
def test_against_brute_force(seed):
    rng, size = np.random.default_rng(seed), 40
    drop, sequence = bool(seed % 2), "s" if seed % 4 > 1 else None
    frame = pd.DataFrame(
        {
            "row": range(size),
            "s": rng.integers(0, 2, size),
            "user": rng.choice(["a", "b", "c", "[deleted]", ""], size),
            "time": rng.integers(0, 6, size),
            "cascade": rng.choice(["x", "y", "x|y", "y|z|x", ""], size),
            "id": pd.array(LONG + rng.permutation(60)[:size], "Int64"),
            "parent": pd.array(LONG + rng.integers(0, 60, size), "Int64"),
        }
    )
    frame.iloc[-4:, 1:6] = frame.iloc[:4, 1:6]
    frame.loc[rng.random(size) < 0.1, "id"] = frame.loc[rng.random(size) < 0.2, "parent"] = None
    options = {"tags": "|", "on_missing": "drop", "drop_placeholders": True, "keep": "row"}
    options |= REPLIES | {"untagged": "drop", "drop_duplicates": drop, "sequence": sequence}
    with pytest.warns(mic.MicWarning):  # of the dropped rows, at least
        log = read(csv(frame), **options) if seed % 3 else mic.read_events(frame, **options)

    events = frame.assign(cascade=frame["cascade"].str.split("|")).explode("cascade")
    events = events[events["user"].isin(list("abc")) & (events["cascade"] != "")]
    if drop:
        events = events.sort_values("parent", key=pd.isna, kind="stable")
        events = events.drop_duplicates(["id", "user", "time", "cascade"] + ["s"] * bool(sequence))
    names = ["row", "user", "time", "cascade"]
    found = log.to_frame().join(log.columns)[names]
    assert sorted(found.values.tolist()) == sorted(events[names].values.tolist())

    parts = [log, *log.split(0.5), log.top_cascades(2), log.select(users=log.users[:2])]
    for part in [*parts, log.active_users(8), pickle.loads(pickle.dumps(log))]:
        assert part.parents.tolist() == brute_parents(part, frame)
        for name in REPLIES:
            assert cells(part.reply_table()[name]) == cells(frame[name][part.columns["row"]])


@pytest.mark.parametrize("name", ["r_devel", "discord", "reddit2006", "collegemsg", "copenhagen"])
def test_real_logs_hold_every_parent(data, name):
    if not (path := data / "replies" / f"{name}.csv.gz").exists():
        pytest.skip("MIC_DATA_DIR has no logs with replies")
    frame = pd.read_csv(path).set_index("id")
    log = mic.read_events(path, **REPLIES, keep="id")
    assert len(log) == len(frame) and (log.parents >= 0).sum() == frame["parent"].count()
    train, test = log.split(0.8)
    copies = [pickle.loads(pickle.dumps(part)) for part in (test, train)]
    parts = [log, train, test, log.top_cascades(20), log.active_users(10), *copies]
    parts += [log.select(users=log.users[::2]), log.between(log.times[999], log.times[4999])]
    for part in parts:
        rows = frame.loc[part.columns["id"]]
        assert rows["user"].tolist() == part.to_frame()["user"].tolist()
        assert np.array_equal(part.parents, rows.index.get_indexer(rows["parent"]))
        assert cells(part.reply_table()["parent"]) == cells(rows["parent"])
    assert np.array_equal(test.with_history(train).parents, log.parents)
    assert np.array_equal(copies[0].with_history(copies[1]).parents, log.parents)
