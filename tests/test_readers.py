"""Every form of a log or a graph reads as the clean file does."""

import bz2
import gzip
import json
import lzma
import zipfile

import networkx as nx
import pandas as pd
import pytest

import mic
from mic.reading import text_tables as delimited
from tests.forms import (
    CLEAN,
    LINES,
    LOCAL,
    TEXT,
    UNIX,
    assert_clean,
    csv,
    read,
    timed,
    written,
    zstd,
)


def zipped(**members):
    def write(buffer):
        with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
            for name, text in members.items():
                archive.writestr(name, text)

    return written(write)


def workbook(**sheets):
    def write(buffer):
        with pd.ExcelWriter(buffer, engine="openpyxl") as writer:
            for name, frame in sheets.items():
                frame.to_excel(writer, sheet_name=name, index=False, startrow=2)
                writer.sheets[name]["A1"] = "An export"
                for row in writer.sheets[name]:
                    for cell in row:
                        cell.data_type = "s" if cell.data_type == "f" else cell.data_type

    return written(write)


def stray_tsv(*texts):
    rows = zip(CLEAN["user"], UNIX, CLEAN["cascade"], [*texts, *["plain"] * 24], strict=False)
    return "user\ttime\tcascade\ttext\n" + "".join("\t".join(map(str, row)) + "\n" for row in rows)


UTC, PARIS = {"timezone": "UTC"}, CLEAN["time"].dt.tz_convert("Europe/Paris")
APART = CLEAN.assign(date=LOCAL.dt.strftime("%d/%m/%Y"), time=LOCAL.dt.strftime("%H:%M:%S"))
FORMS = {
    "tsv": (csv(sep="\t"), {}),
    "pipes": (csv(sep="|"), {}),
    "whitespace": (timed(UNIX, sep=" ").replace(" 17", "   17"), {}),
    "all quoted": (csv(quoting=1), {}),
    "json lines": (CLEAN.to_json(orient="records", lines=True, date_format="iso"), {}),
    "json list": (json.dumps(CLEAN.assign(time=UNIX).to_dict("records"), indent=1), {}),
    "parquet": (written(CLEAN.to_parquet), {}),
    "xlsx": (workbook(about=pd.DataFrame({"a": [1]}), posts=CLEAN.assign(time=LOCAL)), UTC),
    "gzip": (gzip.compress(TEXT.encode()), {}),
    "bz2": (bz2.compress(TEXT.encode()), {}),
    "xz": (lzma.compress(TEXT.encode()), {}),
    "zstd": (zstd.compress(TEXT[:99].encode()) + zstd.compress(TEXT[99:].encode()), {}),
    "two colons": (csv(sep="\t").replace("\t", "::"), {}),
    "a long separator": (csv(sep="\t").replace("\t", "~|~"), {"separator": "~|~"}),
    "a separator beyond ascii": (csv(sep="¦"), {"separator": "¦"}),
    "date and time": (csv(APART), UTC),
    "date and time, named": (
        csv(APART.rename(columns={"date": "jour", "time": "heure"})),
        {"date": "jour", "time": "heure"} | UTC,
    ),
    "date and hour": (csv(APART.rename(columns={"time": "hour"})), UTC),
    "date and time in a workbook": (
        workbook(posts=CLEAN.assign(date=LOCAL.dt.normalize(), time=LOCAL.dt.time)),
        UTC,
    ),
    "zone names": (timed(PARIS.dt.strftime("%Y-%m-%d %H:%M:%S %Z")), {"timezone": "Europe/Paris"}),
    "zone names inside": (
        timed(PARIS.dt.tz_convert("US/Eastern").dt.strftime("%a %b %d %H:%M:%S %Z %Y")),
        {"timezone": "America/New_York"},
    ),
    "a name beside its id": (csv(CLEAN.rename(columns={"user": "handle"}).assign(user_id=1)), {}),
    "zip": (zipped(**{"posts.csv": TEXT, "__MACOSX/._posts.csv": "x"}), {}),
    "case and spaces": (TEXT.replace("user,time,cascade", " USER , Time,Cascade "), {}),
    "common names": (TEXT.replace("user,time,cascade", "screen_name,created_at,hashtag"), {}),
    "own names": (
        TEXT.replace("user,time,cascade", "Wer,Wann,Was"),
        {"user": "wer", "time": "wann", "cascade": "was"},
    ),
    "positions": (
        TEXT.replace("user,time,cascade", "Wer,Wann,Was"),
        {"user": 0, "time": 1, "cascade": 2},
    ),
    "no header": (csv(CLEAN.iloc[:, ::-1], header=False), {"user": 2, "time": 1, "cascade": 0}),
    "bom": (TEXT.encode("utf-8-sig"), {}),
    "utf-16": (TEXT.encode("utf-16"), {}),
    "utf-16 without a mark": (TEXT.encode("utf-16-le"), {}),
    "mac roman": (TEXT.encode("mac_roman"), {"encoding": "mac_roman"}),
    "decomposed accents": (TEXT.replace("é", "e\u0301"), {}),
    "decimal commas": (timed(UNIX.astype(float), sep=";", decimal=","), {}),
    "excel's separator line": ("sep=;\n" + csv(sep=";"), {}),
    "title rows": ("Export of posts,,\nMade on 1 May, by hand\n\n" + TEXT, {}),
    "blank rows": ("\n".join([*LINES[:5], "", ",,", "  ", *LINES[5:], "", ""]), {}),
    "cr": (TEXT.replace("\n", "\r"), {}),
    "crlf": (TEXT.replace("\n", "\r\n"), {}),
    "mixed line ends": (
        "".join(line + ["\n", "\r\n", "\r"][i % 3] for i, line in enumerate(LINES)),
        {},
    ),
    "trailing separators": ("\n".join([LINES[0], *(line + "," for line in LINES[1:])]), {}),
    "extra columns": (csv(CLEAN.assign(text='two\n"lines", here'), index=True), {}),
    "a lone quote in a tsv": (stray_tsv('"well', '5" disk'), {}),
    "paired stray quotes": (stray_tsv('"well', "so", 'then"'), {}),
    "any order": (csv(CLEAN.sample(frac=1, random_state=0)), {}),
    "mixed offsets": (
        timed(
            [t.tz_convert(["Asia/Kolkata", "UTC"][i % 2]).isoformat() for i, t in enumerate(PARIS)]
        ),
        {},
    ),
    "offsets over daylight saving": (timed(PARIS), {}),
    "local time over daylight saving": (
        timed(PARIS.dt.tz_localize(None)),
        {"timezone": "Europe/Paris"},
    ),
    "twitter": (timed(LOCAL.dt.strftime("%a %b %d %H:%M:%S +0000 %Y")), {}),
    "unix seconds": (timed(UNIX), {}),
    "unix milliseconds": (timed(UNIX * 10**3), {}),
    "unix nanoseconds": (timed(UNIX * 10**9), {}),
    "spreadsheet days": (timed(UNIX / 86_400 + 25_569), {"time_unit": "excel"} | UTC),
    "day first": (timed(LOCAL.dt.strftime("%d.%m.%Y %H:%M:%S")), UTC),
    "month first": (timed(LOCAL.dt.strftime("%m/%d/%y %I:%M:%S %p")), UTC),
    "month names": (timed(LOCAL.dt.strftime("%d %b %Y %H:%M:%S")), UTC),
}


@pytest.fixture(params=["careful", "quick"])
def _both_ways(request, monkeypatch):
    if request.param == "quick":
        monkeypatch.setattr(delimited, "QUICK_BYTES", 0)


@pytest.mark.filterwarnings("error")
@pytest.mark.usefixtures("_both_ways")
@pytest.mark.parametrize("form", ["clean", *FORMS])
def test_form(form):
    content, options = FORMS.get(form, (TEXT, {}))
    assert_clean(read(content, **options))
    if isinstance(content, str) and '"Lee, Bo"' in content and "json" not in form:  # unquoted too
        assert_clean(
            read(content.replace('"Lee, Bo"', "Lee"), **options), CLEAN.replace("Lee, Bo", "Lee")
        )


def test_dataframes():
    assert_clean(mic.EventLog.from_frame(CLEAN))
    assert_clean(mic.read_events(CLEAN.set_index("time").convert_dtypes()))
    assert_clean(
        mic.EventLog.from_frame(CLEAN.set_axis(list("abc"), axis=1), user="a", time=1, cascade="C")
    )


def test_code_page_is_named():
    with pytest.warns(mic.MicWarning, match="Windows-1252, so line 3 holds .*café"):
        assert_clean(read(TEXT.encode("cp1252")))


HEAD = "user,time,cascade\n"


@pytest.mark.usefixtures("_both_ways")
@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "posts.csv is empty"),
        ("a,b,c\nx,y,z\n", "no column 'user'.*'a', 'b', 'c'.*user="),
        ("ana,1,x\nbo,2,y\n", "without a header.*user="),
        ("user,time\nana,1\n", "cascade=None"),
        ("user,date,timestamp,topic\nana,1,1,x\n", "several columns.*'date', 'timestamp'.*time="),
        (HEAD + "ana,1,x\n\nbo,,x\n", "line 4, column 'time': '' is a missing.*on_missing"),
        (HEAD + "ana,1,x\nbo,2\n", "line 3, column 'cascade'.*missing"),
        (HEAD + "ana,1,x\nbo,2,\n", "line 3, column 'cascade'.*missing"),
        (HEAD + "ana,1,x\nbo,NaN,x\n", "line 3, column 'time'.*missing"),
        (HEAD + '"a\nb",1,x\nbo,soon,x\ncy,3,x\n', "line 4, column 'time': 'soon'"),
        (HEAD + "ana,1,x\nbo,1e999,x\n", "line 3.*not a finite time"),
        (HEAD + "ana,1,x\nbo,2,5,x\n", "line 3.*4 fields where 3"),
        (HEAD + 'ana,1,"x\nbo,2,y\n', "line 2.*not closed"),
        (HEAD + "ana,01/02/2024,x\nbo,03/02/2024,x\n", "line 2.*'01/02/2024'.*dayfirst="),
        ("user;time;cascade\nana;950;x\nbo;1.200;x\n", "line 3.*decimal="),
        (
            HEAD + "a,1700000000,x\n" * 9 + "b,1700000000000,x\n",
            "line 11.*too large for Unix time in s",
        ),
        (HEAD.encode() + "é,1,é\n".encode() + b"\xe9,2,x\n", "line 3.*encoding="),
        (bytes(range(256)) * 9, "not text|encoding"),
        (gzip.compress(TEXT.encode())[:-20], "cut short"),
        (bz2.compress(TEXT.encode())[:-20], "cut short"),
        (lzma.compress(TEXT.encode())[:-20], "cut short"),
        (zstd.compress(TEXT.encode())[:-20], "cut short"),
        (b"7z\xbc\xaf\x27\x1c\0\4", "7z.*Unpack it"),
        (HEAD + "ana,1,x\nbo,2,#N/A\n", "line 3, column 'cascade': '#N/A' is a missing"),
        ("cy,0,x\n\n" + HEAD + "ana,1,x\n", "row above it looks like data.*skip_rows=2"),
        (HEAD + "ana,09:00,x\n", "without a date.*date="),
        (HEAD + "ana,2024-07-01 09:00 CEST,x\n", 'timezone=.*"Europe/Paris"'),
        (written(CLEAN.to_parquet)[:-20], "damaged Parquet"),
        (zipped(a=TEXT, b=TEXT), "holds 2 files"),
        (workbook(a=CLEAN.assign(time=1), b=CLEAN.assign(time=1)), "sheets 'a', 'b'.*sheet="),
    ],
    ids=lambda value: value if isinstance(value, str) and "\n" not in value else "",
)
def test_refusal(content, message):
    with pytest.raises(mic.InputError, match=message):
        read(content)


def test_options_settle_what_is_ambiguous():
    dates = HEAD + "ana,01/02/2024,x\nbo,03/02/2024,x\n"
    assert [read(dates, dayfirst=first).duration / 86_400 for first in (True, False)] == [2, 60]
    numbers = "user;time;cascade\nana;950;x\nbo;1.200;x\n"
    assert [list(read(numbers, decimal=mark).times) for mark in ".,"] == [[1.2, 950], [950, 1200]]
    assert list(read("user,time\nana,1\n", cascade=None).cascades) == ["all"]
    assert read(HEAD + "a,2,x\n", time_unit="min", start=0, end=3).duration == 180
    assert read(timed(UNIX), start=UNIX[0] - 60, end="2024-05-01").start == -60
    with pytest.raises(mic.InputError, match="max_bytes"):
        read(gzip.compress(TEXT.encode()), max_bytes=900)


@pytest.mark.usefixtures("_both_ways")
def test_nanoseconds_are_kept():
    log = read(HEAD + "a,1700000000000000001,x\nb,1700000000000000002,x\nc,1700000500000000003,x\n")
    assert list(log.to_frame()["time"].array.asi8 - 17 * 10**17) == [1, 2, 500 * 10**9 + 3]


def test_what_is_dropped_or_doubtful_is_reported():
    with pytest.warns(mic.MicWarning, match="Dropped 2 rows.*line 26"):
        assert_clean(read(TEXT + ",2024-03-09,x\nzed,,y\n", on_missing="drop"))
    doubled = TEXT + LINES[3]
    assert len(read(doubled)) == 25 and "1 rows repeat" in read(doubled).notes[-1]
    assert_clean(read(doubled, drop_duplicates=True))
    with pytest.warns(mic.MicWarning, match="line 26.*stretches the window"):
        read(timed(UNIX) + "zed,0,y\n")
    with pytest.warns(mic.MicWarning, match="spreadsheet or a float has rounded"):
        read(TEXT.replace("1234567890123456789", "1.23457E+18"))
    with pytest.warns(mic.MicWarning, match="spreadsheet or a float has rounded"):
        read(workbook(posts=CLEAN.assign(user=1234567890123456789, time=1)))


EDGES = [[1, 2], [1, 30], [30, 2]]
NETWORK = nx.DiGraph(EDGES)
GRAPHS = {
    "csv": "source,target\n1,2\n1,30\n30,2\n",
    "reordered, with weights": "weight;Target;Source\n0,5;2;1\n1;30;1\n2;2;30\n",
    "no header": "1 2\n1  30\n30\t2\n",
    "comments": "# Directed: from user to user\n# FromNodeId\tToNodeId\n1\t2\n% more\n1\t30\n30\t2\n",
    "comments without a header": "# nodes: 3\n% edges, 3\n1,2\n1,30\n30,2\n",
    "follower first": "follower_id,followee_id\n2,1\n30,1\n2,30\n",
    "direction in a comment": "# follower followed\n2 1\n30 1\n2 30\n",
    "user and followers": "user,follower\n1,2\n1,30\n30,2\n",
    "networkx's edge list": written(lambda file: nx.write_edgelist(NETWORK, file)),
    "graphml": written(lambda file: nx.write_graphml(NETWORK, file)),
    "gexf": gzip.compress(written(lambda file: nx.write_gexf(NETWORK, file))),
    "xlsx": workbook(edges=pd.DataFrame(EDGES, columns=["from", "to"])),
    "json lines": "\n".join(json.dumps({"src": str(a), "dst": b}) for a, b in EDGES),
}


@pytest.mark.parametrize("form", GRAPHS)
def test_graph_form(form):
    assert sorted(read(GRAPHS[form], mic.read_graph).to_frame().values.tolist()) == EDGES


def test_graph_with_unknown_headings_needs_a_direction():
    with pytest.raises(mic.InputError, match="'fan', 'idol'.*source="):
        read("fan,idol\n1,2\n", mic.read_graph)
    assert read("fan,idol\n1,2\n", mic.read_graph, source="idol").to_frame().values.tolist() == [
        [2, 1]
    ]


def test_integers_in_the_graph_match_text_in_the_log():
    log = read(TEXT)
    graph = read("source,target\n7,1234567890123456789\n7,1234567890123456788\n", mic.read_graph)
    model = mic.fit(log, graph, variant="ic", tau="1d")
    source, target = model.candidates.nonzero()
    assert (list(log.users[source]), list(log.users[target])) == (["7"], ["1234567890123456789"])
    notes = "\n".join(model.report.notes)
    assert "not in the log are left out: 1234567890123456788" in notes
    assert "not in the graph excite only themselves: '007'" in notes


@pytest.mark.usefixtures("_both_ways")
@pytest.mark.parametrize(
    "labels", [["007", "7"], ["1.1", "1.10"], ["1000", "1e3"], ["TRUE", "True"]]
)
def test_a_whole_column_that_looks_like_numbers_stays_text(labels):
    log = read(HEAD + "".join(f"{label},1,{label}\n" for label in labels))
    assert list(log.users) == list(log.cascades) == labels
