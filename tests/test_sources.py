"""Nested, typed and many-file sources, and the known exports, read as the clean file does."""

import bz2
import gzip
import io
import json
import lzma
import uuid
from xml.sax.saxutils import escape, quoteattr

import networkx as nx
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
import rdata
from pyarrow import parquet

import mic
from mic.reading import files, records
from tests.forms import CLEAN, LOCAL, TEXT, UNIX, assert_clean, csv, read, written, zstd

pytestmark = pytest.mark.filterwarnings("error::mic.MicWarning")
ROWS = CLEAN.assign(time=UNIX).to_dict("records")
NESTED = [
    {"by": {"name": row["user"]}, "at": [{"s": row["time"]}], "on": [{"x": [row["cascade"]] * 2}]}
    for row in ROWS
]
PATHS = {"user": "by.name", "time": "at.s", "cascade": "on.x"}


def lines(values):
    return "".join(json.dumps(value) + "\n" for value in values)


def xml_rows(rows, root="rows"):
    cells = (" ".join(f"{key}={quoteattr(str(v))}" for key, v in row.items()) for row in rows)
    return f"<{root}>\n" + "".join(f"  <row {cell} />\n" for cell in cells) + f"</{root}>"


def xml_children():
    cells = ("".join(f"<{k}>{escape(str(v))}</{k}>" for k, v in row.items()) for row in ROWS)
    return f"<export><posts><post>{'</post><post>'.join(cells)}</post></posts></export>"


def r_text(units=None):
    """The clean log as R's saveRDS(ascii=TRUE) writes it, with POSIXct times or a difftime."""

    def text(value):
        octal = "".join(chr(b) if 32 < b < 127 else f"\\{b:03o}" for b in value.encode())
        return [32777, len(value.encode()), octal]

    def strings(*values):
        return [16, len(values), *(part for value in values for part in text(value))]

    def attributes(**named):
        pairs = ([1026, 1, *text(key), *value] for key, value in named.items())
        return [*(part for pair in pairs for part in pair), 254]

    dates = attributes(**{"class": strings("POSIXct", "POSIXt"), "tzone": strings("Asia/Tokyo")})
    if units:
        dates = attributes(**{"class": strings("difftime"), "units": strings(units)})
    frame = {"names": strings(*CLEAN), "class": strings("tbl_df", "tbl", "data.frame")}
    parts = ["A", 2, 262913, 131840, 787, 3, *strings(*CLEAN["user"]), 782, 24, *UNIX, *dates]
    parts += [
        *strings(*CLEAN["cascade"]),
        *attributes(**frame, **{"row.names": [13, 2, "NA", -24]}),
    ]
    return "\n".join(map(str, parts)) + "\n"


FORMS = {
    "nested json": (lines(NESTED), PATHS),
    "indented objects": ("".join(json.dumps(row, indent=2) for row in ROWS), {}),
    "a list on each line": (lines([[], ROWS[:9], ROWS[9:]]), {}),
    "pages": (lines([{"meta": {}}, {"data": ROWS[:9]}, {"data": []}, {"data": ROWS[9:]}]), {}),
    "one indented page": (json.dumps({"count": 24, "data": ROWS}, indent=1), {}),
    "a stream's envelopes": (lines({"data": row} for row in ROWS), {}),
    "records with data of their own": (lines(row | {"data": [{"a": 1}]} for row in ROWS), {}),
    "posts under their users": (
        lines(
            {"user": u, "posts": [r for r in ROWS if r["user"] == u]} for u in set(CLEAN["user"])
        ),
        {"time": "posts.time", "cascade": "posts.cascade"},
    ),
    "columns as lists": (json.dumps(CLEAN.assign(time=UNIX).to_dict("list")), {}),
    "pandas' json": (CLEAN.assign(time=UNIX).to_json(), {}),
    "pandas' split json": (CLEAN.assign(time=UNIX).to_json(orient="split"), {}),
    "pages of items": (json.dumps({"items": ROWS, "has_more": False}), {}),
    "lists without quotes": (
        csv(CLEAN.assign(cascade=[f"{{{c},{c}}}" for c in CLEAN["cascade"]])),
        {},
    ),
    "json in utf-16": (lines(ROWS).encode("utf-16"), {}),
    "xml attributes": ("\ufeff<?xml version='1.0'?>\r\n" + xml_rows(ROWS), {}),
    "xml children": (xml_children(), {}),
    "xml in latin-1": (
        ("<?xml version='1.0' encoding='ISO-8859-1'?>" + xml_rows(ROWS)).encode("latin-1"),
        {},
    ),
    "xml in utf-16": (xml_rows(ROWS).encode("utf-16"), {}),
    "nested parquet": (
        written(lambda f: parquet.write_table(pa.Table.from_pylist(NESTED), f)),
        PATHS,
    ),
    "binary parquet": (written(CLEAN.assign(user=CLEAN["user"].map(str.encode)).to_parquet), {}),
    "rds": (gzip.compress(r_text().encode()), {}),
}


@pytest.mark.parametrize("block", [1 << 20, 700])
@pytest.mark.parametrize("form", FORMS)
def test_form(form, block, monkeypatch):
    monkeypatch.setattr(files, "BLOCK_BYTES", block)
    content, options = FORMS[form]
    assert_clean(read(content, **options))


def test_a_header_alone_is_an_empty_log():
    assert len(read("id,date,time,text,user,topic\n")) == len(read("id,time,user,topic\n")) == 0
    with pytest.raises(mic.InputError, match="posts.csv has no events"):
        read("id,visit,time,user,topic\n", sequence="visit")


def test_a_netinf_network_names_its_users_as_its_cascades_do():
    nodes = "0,ana\n1,bo\n2,cy\n\n"
    log, graph = read(nodes + "0,0,1,4,2,5\n"), read(nodes + "0,1\n2,1\n", mic.read_graph)
    assert graph.adjacency(log.users).toarray().tolist() == [[0, 1, 0], [0, 0, 0], [0, 1, 0]]


def test_a_difftime_has_its_unit():
    log = read(r_text("mins"))
    assert log.unit == "s" and log.duration == pytest.approx(60 * (UNIX.max() - UNIX.min()))


def test_a_graph_without_a_header_says_which_way_it_was_read(tmp_path):
    (path := tmp_path / "graph.txt").write_text("37 476\n43 476\n")
    with pytest.warns(mic.MicWarning, match="--source 1 --target 0.*Topo-LSTM"):
        mic.read_graph(path)
    assert mic.read_graph(path, source=1, target=0).to_frame()["source"].tolist() == [476, 476]


@pytest.mark.parametrize("kind", [nx.Graph, nx.DiGraph])
def test_graphml_edges_run_as_networkx_has_them(kind):
    graph = kind([("ana", "bo"), ("bo", "cy")])
    found = read(written(lambda file: nx.write_graphml(graph, file)), mic.read_graph)
    assert set(found.to_frame().itertuples(index=False)) == set(graph.to_directed().edges)


def test_r_files(tmp_path):
    frame = CLEAN.assign(time=UNIX.astype(float)).astype({"user": object, "cascade": "category"})
    rdata.write_rds(tmp_path / "posts.rds", frame)
    assert_clean(mic.read_events(tmp_path / "posts.rds"))
    rdata.write_rda(tmp_path / "all.rda", {"posts": frame, "few": frame[:2]}, compression="xz")
    assert_clean(mic.read_events(tmp_path / "all.rda", sheet="posts"))
    with pytest.raises(mic.InputError, match="data frames 'posts', 'few'.*sheet="):
        mic.read_events(tmp_path / "all.rda")
    with pytest.raises(mic.InputError, match="cannot be read as R data"):
        read(r_text()[:300])


@pytest.mark.parametrize("reader", [mic.read_events, mic.EventLog.from_frame])
def test_frames_of_other_libraries(reader):
    table, frame = pa.Table.from_pandas(CLEAN), pl.from_pandas(CLEAN)
    coded = frame.with_columns(pl.col("user").cast(pl.Categorical))
    for data in (table, table.to_pandas(types_mapper=pd.ArrowDtype), frame, frame.lazy(), coded):
        assert_clean(reader(data))
    nested = pa.Table.from_pylist(NESTED)
    for data in (
        pd.DataFrame(NESTED),
        pl.DataFrame(NESTED),
        nested.to_pandas(types_mapper=pd.ArrowDtype),
    ):
        assert_clean(reader(data, **PATHS))
    days = CLEAN.assign(time=pd.array(LOCAL.dt.date, pd.ArrowDtype(pa.date32())))
    assert reader(days).to_frame()["time"].tolist() == LOCAL.dt.normalize().tolist()


def test_binary_ids_become_text_that_a_graph_shares():
    ids = [uuid.UUID(int=2**127 + number) for number in range(2)]
    posts = pd.DataFrame({"user": [i.bytes for i in ids], "time": [1, 2]})
    log = read(written(posts.to_parquet), cascade=None)
    assert list(log.users) == [i.hex for i in ids]
    graph = mic.read_graph(pl.DataFrame({"source": [ids[0].bytes], "target": [ids[1].bytes]}))
    assert graph.adjacency(log.users).toarray().tolist() == [[0, 1], [0, 0]]


def test_several_files(tmp_path):
    (tmp_path / "a.csv").write_text(csv(CLEAN[:9]), "utf-8")
    (tmp_path / "b.csv.gz").write_bytes(
        gzip.compress(csv(CLEAN[9:].iloc[:, ::-1], sep=";").encode())
    )
    (tmp_path / "c.csv").touch()
    twice = [tmp_path / "a.csv", tmp_path / "b.csv.gz", str(tmp_path / "a.csv")]
    for path in (tmp_path, tmp_path / "*.csv*", twice, tmp_path.glob("*")):
        assert_clean(mic.read_events(path))
    with pytest.raises(mic.InputError, match="with the files before it.*max_bytes"):
        mic.read_events(tmp_path, max_bytes=len(TEXT) - 100)
    (tmp_path / "c.csv").write_text("user,time,cascade\nzed,,x\n")
    with pytest.raises(mic.InputError, match=r"c\.csv, line 2, column 'time'"):
        mic.read_events(tmp_path)
    (tmp_path / "c.csv").write_text("user_id,time,cascade\n5,2024-03-09 10:00Z,x\n")
    with pytest.warns(mic.MicWarning, match="columns differ.*'user_id'"):
        mic.read_events(tmp_path)


def test_parquet_folder(tmp_path):
    CLEAN.to_parquet(tmp_path, partition_cols=["user"])  # 007 and 7 are now names of folders
    (tmp_path / "_SUCCESS").write_text("done")
    assert_clean(mic.read_events(tmp_path))


def test_a_field_that_first_appears_late(monkeypatch):
    monkeypatch.setattr(records, "HEAD_RECORDS", 3)
    untagged = [{"user": "zed", "time": 1}] * 5
    rows = [{"user": r["user"], "time": r["time"], "a": {"b": [r["cascade"]]}} for r in ROWS]
    assert_clean(read(lines(untagged + rows), cascade="a.b", untagged="drop"))
    with pytest.raises(mic.InputError, match="has no column 'a.c'"):
        read(lines(untagged + rows), cascade="a.c")


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ('<!DOCTYPE r [<!ENTITY a "aa">]>' + xml_rows(ROWS), "line 1: a DTD"),
        ('<?xml version="1.0"?>\n<!DOCTYPE r SYSTEM "rows.dtd">' + xml_rows(ROWS), "line 2: a DTD"),
        (xml_rows(ROWS).replace("NA", "&na;"), "undefined entity: line 4"),
        (xml_rows(ROWS)[:-30], "not valid XML"),
        ("<?xml version='1.0'?>" + "<a>" * 500, "nested over 100"),
        ('{"a":' * 100_000, "nested too deeply"),
        (lines(ROWS) + '{"user": "x",\n' + lines(ROWS), "line 25.*not valid JSON"),
        (json.dumps(ROWS)[:-1], "cut short"),
        (lines([{"user": "a", "time": [1, 2], "topic": ["x"]}]), "one item for each"),
        (lines([{"user": "a", "time": 1, "topic": [{"k": 1}]}]), "holds objects"),
        ("// exported in May\n" + lines(ROWS), "JSON below a comment"),
        (written(CLEAN.to_feather), "Feather file"),
        ("user~time~topic\nana~1~rain\n", "give their separator="),
    ],
    ids=range(13),
)
def test_refusal(content, message):
    with pytest.raises(mic.InputError, match=message):
        read(content)


@pytest.mark.parametrize("pack", [gzip.compress, bz2.compress, lzma.compress, zstd.compress])
@pytest.mark.parametrize(
    "text", [TEXT, lines(ROWS), xml_rows(ROWS), r_text(), "a 1,b 2\n" * 99], ids=range(5)
)
def test_size_limit(pack, text):
    content = text.encode()
    assert len(read(pack(content), max_bytes=9 * len(content))) >= 24
    with pytest.raises(mic.InputError, match="once unpacked.*max_bytes"):
        read(pack(content), max_bytes=len(content) - 1)


def test_an_oversize_file_is_refused_before_it_is_unpacked(monkeypatch):
    monkeypatch.setattr(files, "ALWAYS_ALLOWED", 1_000_000)
    content = np.random.default_rng(0).integers(48, 58, 1_000_000, np.uint8).tobytes()
    packed = gzip.compress(content, 1) * 20
    source = files.Source(io.BytesIO(packed), max_bytes=16_000_000)
    with pytest.raises(mic.InputError, match="to judge by its start"):
        source.read()
    assert source.size < 3_000_000
    assert files.Source(io.BytesIO(packed), max_bytes=20_000_000).read() == content * 20


def test_parquet_that_swells_is_refused():
    long = pa.DictionaryArray.from_arrays(np.zeros(20_000, np.int32), ["x" * 1000]).cast(
        pa.string()
    )
    table = pa.table({"user": long, "time": np.zeros(20_000)})
    with pytest.raises(mic.InputError, match="max_bytes"):
        read(written(lambda f: parquet.write_table(table, f)), cascade=None, max_bytes=5_000_000)


def test_running_out_of_memory_names_the_file(monkeypatch):
    def exhausted(*_):
        raise MemoryError

    monkeypatch.setattr(files, "_decoded", exhausted)
    with pytest.raises(mic.InputError, match="posts.csv does not fit in the memory"):
        read(TEXT)


@pytest.mark.parametrize("write", [nx.write_gexf, nx.write_graphml])
def test_graphs_go_by_label_or_by_id(write):
    network = nx.gnp_random_graph(12, 0.3, seed=0, directed=True)
    names = [f"user {(7 * node) % 12}" for node in network]
    nx.set_node_attributes(network, dict(enumerate(names)), "label")
    for version in (network, network.to_undirected()):
        graph = read(written(lambda file, v=version: write(v, file)), mic.read_graph)
        assert sorted(graph.users) == sorted(names)
        for users in (names, range(12)):
            assert (graph.adjacency(pd.Index(users)).toarray() == nx.to_numpy_array(version)).all()
    network.nodes[0]["label"] = names[1]
    with pytest.warns(mic.MicWarning, match="share the labels 'user 7'"):
        graph = read(written(lambda file: write(network, file)), mic.read_graph)
    assert list(graph.users) == list(range(12))
