"""Each number in a report's sentences is found again, as written, in the tables of the same page."""

import base64
import gzip
import html
import io
import json
import math
import os
import re
from types import SimpleNamespace

import pandas as pd
import pytest

import mic
from mic.notation.windows import split_after
from mic.visualization import pages, reporting as findings_sections
from tools.results import real_log

WHOLE = bool(os.environ.get("MIC_REPRODUCE"))
PACKED = r'(?s)class="table" data-name="([\w-]+)".*?"cells">([^<]+)<.*?"csv">([^<]+)<'
FIXED = r"95% interval|every 100|rate of 10%|up to 10% of runs|under 2 seconds|within 60 s"


def unpack(text):
    return json.loads(gzip.decompress(base64.b64decode(text)))


def tables_of(page):
    """As they are shown, with the columns of their downloads as `raw`."""
    tables = {}
    for name, cells, lines in re.findall(PACKED, page):
        columns = unpack(cells)["columns"]
        shown = pd.DataFrame({x["heading"]: [x["texts"][i] for i in x["codes"]] for x in columns})
        raw = pd.read_csv(io.StringIO("".join(unpack(lines))))
        tables[name.replace("-", "_")] = shown.join(raw.add_prefix("raw "))
    return SimpleNamespace(**tables)


def sized(cell):
    return re.fullmatch(r"(\S+) \((\S+) to (\S+)\)", cell).groups()


def row(table, source, target):
    return table.set_index(["source", "target"]).loc[source, target or source]


def counts_of(t, of):
    return t.tests.set_index("test of").loc[of]


def best_edge(t, *_):
    best, decoy = t.edges.iloc[0], counts_of(t, "edges")["best decoy's evidence"]
    return (
        *best[["source", "target", "evidence"]],
        decoy,
        *sized(best["per 100 (95%)"]),
        best["typical lag"],
    )


def leader(t, *_):
    first = t.influencers.iloc[0]
    return first["user"], *sized(first["events that follow (95%)"]), first["targets"]


def flow(t, source, target, *_):
    found = row(t.group_flows, source, target)
    return (
        source,
        target,
        *sized(found["per 100 (95%)"]),
        *found[["typical lag", "share of the target"]],
    )


def difference(t, source, target, *_):
    found = row(t.group_contrast, source, target)
    return source, target, *found.iloc[:2], *sized(found["difference (95%)"]), found["q"]


def check(t, *_):
    blind, taught = (t.who_answered_check.iloc[i] for i in (0, 1))
    names = ["replies", "user named", "stated probability", "by the naive rule"]
    return *blind[names], taught["user named"]


def least_share(t, _):
    low = t.edges["raw events"].sum() - 1.96 * math.hypot(*t.edges["raw events_se"])
    return [math.floor(90 * low / t.users["raw events"].sum())]


def on_record(t, *x):
    withdrawn = int(x[2] or 0)
    return (t.edges["raw replies"] > 0).sum(), len(t.edges) + withdrawn, x[2]


def grouped(t, *_):
    rows = t.together[t.together["raw group"] > 0]
    largest = rows[rows["raw group"] == 1][["source", "target"]]
    return len(rows), rows["raw group"].max(), largest.stack().nunique()


def of_kind(name):
    return lambda t, _: [t.kinds.set_index("kind").loc[name, "pairs"]]


def planted(t, users, _, strength):
    rows = t.power[t.power["users"] == users]
    middle = rows.iloc[len(t.power) // 4]
    return users, middle["events"], strength and middle["strength"]


def score(t, step, column):
    return [t.scores.set_index("model").loc[step, column]]


# "#" stands for a number, "@" for a name and "~" for a length of time.
RULES = {
    r"In # of # pairs of users tested.*?(?:about # of them|So few)": lambda t, *x: (
        len(t.edges),
        counts_of(t, "edges")["pairs tested"],
        x[2] and math.ceil(len(t.edges) / 10),
    ),
    r"Of the edges, # are the two ways of # pairs? who": lambda t, *_: (
        both := t.edges["raw mutual"].sum(),
        both // 2,
    ),
    r"best supported is @ → @, with evidence # where the best decoy has #\. .*? about # draw a response "
    r"\(95% interval # to #\), typically ~ later": best_edge,
    r"In # supported edges? of 3 or more events the typical lag": lambda t, _: [
        len(t.edges.query("`raw lag` < 2 and `raw events` > 2.5"))
    ],
    r"among # pairs? tested": lambda t, _: [counts_of(t, "edges")["pairs tested"]],
    r"act within ~ were planted.*?(?=Between|$)": lambda t, lag: [
        lag if lag in set(t.power["within"]) else None
    ],
    r"Between (\w+) users \(# events? each\), (?:half were found once about (\S+%))?": planted,
    r"after @: about # events? \(95% interval # to #\), by # user": leader,
    r"intervals, # other user": lambda t, _: [
        (t.influencers["raw upper"][1:] >= t.influencers["raw lower"][0]).sum()
    ],
    r"In # pairs? of users the two act close together": lambda t, _: [
        t.together.eval("`raw before` + `raw same_instant` + `raw after` > `raw by_chance`").sum()
    ],
    r"Of those pairs, # are within # groups?\. The largest has # users.*": grouped,
    r"In # further pairs?, a third": of_kind("indirect"),
    r"In # further pairs? the two are associated": of_kind("unclear"),
    r"at least #% of the events respond": least_share,
    r"Between (\S+) and (\S+) of the events": lambda t, *_: t.who_answered_share.iloc[0, 1].split(
        " to "
    ),
    r"# do so on record": lambda t, _: t.who_answered_share["on record"],
    r"a reply for # of the # edges? that it passed\.(?: The record leaves no response to # of)?": on_record,
    r"a check on # of .*? named in #, at a stated probability of # .*? gets #\. .*? gives # on": check,
    r"In # of # ordered pairs of topics.*?(?:about # of them|So few)": lambda t, *x: (
        len(t.links),
        counts_of(t, "links")["pairs tested"],
        x[2] and math.ceil(len(t.links) / 10),
    ),
    r"@ → @ \([a-z' ]+, q (?:= )?([^)]+)\)": lambda t, a, b, _: (a, b, row(t.links, a, b)["q"]),
    r"# of the links run both": lambda t, _: [t.links["raw mutual"].sum()],
    r"among # ordered pairs:": lambda t, _: [counts_of(t, "links")["pairs tested"]],
    r"among # ordered pairs of large": lambda t, _: [counts_of(t, "rivals")["pairs tested"]],
    r"In # of # ordered pairs of large.*?(?:about # of them|So few)": lambda t, *x: (
        found := t.topic_rivals["raw supported"].sum(),
        counts_of(t, "rivals")["pairs tested"],
        x[2] and math.ceil(found / 10),
    ),
    r"@ → @ \(odds change by #%, 95% interval # to #,": lambda t, a, b, *_: (
        a,
        b,
        *sized(row(t.topic_rivals, a, b).iloc[0]),
    ),
    r"per event by (\S+ ± \S+) from": lambda t, _: score(
        t, "+ the crowd", "gain over constant rates"
    ),
    r"users (?:adds|changes that by) (\S+ ± [\d.]+)": lambda t, _: score(
        t, "+ the network", "step"
    ),
    r"In # clusters?, # users post": lambda t, *_: (
        len(t.timing_clusters),
        t.timing_clusters["raw size"].sum(),
    ),
    r"half the time on # such items": lambda t, needed: [needed],  # no result, but the test's power
    r"closest pair does so on # item": lambda t, _: [t.timing_pairs["raw items"].max()],
    r"largest has # users on # items?, typically (?:~ apart|at)": lambda t, *x: (
        *t.timing_clusters.loc[0, ["size", "items"]],
        x[2] and t.timing_clusters["typical gap"][0],
    ),
    r"Of # flows between and within groups, (\w+) ": lambda t, *_: (
        len(t.group_flows),
        t.group_flows["raw supported"].sum() or "none",
    ),
    r"measured on # events in # items, .*? lags of up to ~[.,](?: or 3 times)?": lambda t, *x: (
        t.threads["raw events"].sum(),
        len(t.threads),
        x[2],  # a setting, and no result
    ),
    r"events of @, (?:the same group|@) has # more \(95% interval # to #\), typically ~ later, which "
    r"makes # of its events\.(?: In # of those)?": lambda t, a, b, *x: (
        *flow(t, a, b),
        x[-1] and f"{row(t.group_flows, a, b)['raw repeats']:.0%}",
    ),
    r"that of @ → @, with # for every 100 \(95% interval # to #\)": lambda t, *x: flow(t, *x)[:5],
    r"@ → @ goes from # to # for every 100 events \(a difference of #, 95% interval # to #, "
    r"q (?:= )?([^)]+)\)": difference,
    r"Half of the # .*? come from # of the # users\. @ gives the most: #, to # other": lambda t, *_: (
        round((given := t.people["raw answers_given"]).sum()),
        (given.cumsum() < given.sum() / 2).sum() + 1,
        len(given),
        *t.people.loc[0, ["user", "answers given", "people answered"]],
    ),
    r"(\S+) in the period from ([\d: -]+), typically after ~": lambda t, _, start, __: (
        t.periods.set_index("from", drop=False).loc[start, ["answered", "from", "wait"]]
    ),
    r"Of # pairs? tested for a change over time, # changed"
    r".*? @ → @ \w+ around ([\d: -]+), from # to # ": lambda t, *_: (
        counts_of(t, "changes")["pairs tested"],
        len(t.changes),
        *t.changes.loc[0, ["source", "target", "moment", "before", "after"]],
    ),
    r"Supported edges hold #% of that flow": lambda t, share: [
        share
        if int(share) in set((100 * t.group_flows.eval("`raw along_edges` / `raw events`")).round())
        else None
    ],
    r"Of # flows, # differ": lambda t, *_: (
        len(t.group_contrast),
        t.group_contrast["raw supported"].sum(),
    ),
}
PARTS = {"#": r"([+−]?[\d,]*\.?\d+%??)", "@": "“([^”]+)”", "~": r"([\d,.]+ \w+)"}


def unchecked(sentence, tables):
    """What is left of a sentence once its numbers have been checked."""
    for rule, expected in RULES.items():
        pattern = re.sub("[#@~]", lambda sign: PARTS[sign[0]], rule)
        for found in re.finditer(pattern, sentence):
            cells = expected(tables, *found.groups())
            cells = [x if x is None or isinstance(x, str) else f"{x:,}" for x in cells]
            assert list(found.groups()) == cells, sentence
        sentence = re.sub(pattern, "", sentence)
    return re.sub(rf"{FIXED}|before and after [\d :+-]+", "", sentence)


def analysed(name, request):
    if name == "demo":
        log, graph = mic.datasets.load("demo")
        return mic.analyze(log if WHOLE else log.split(0.3)[0], graph, progress=False)
    data, graph, options = request.getfixturevalue("data"), None, {}
    if name in ("url", "github"):
        log, graph = real_log(name)
    elif name == "german_shares":
        log = mic.read_events(data / f"replies/{name}.csv.gz", keep=["platform"])
        options = {"groups": "platform", "between": "2021-08-19"}
    else:
        log = mic.read_events(data / f"replies/{name}.csv.gz", id="id", parent="parent")
    return mic.analyze(
        log if WHOLE else split_after(log, 8000)[0], graph, progress=False, **options
    )


@pytest.mark.filterwarnings("ignore::mic.MicWarning")
@pytest.mark.parametrize(
    "name", ["demo", "r_devel", "german_shares", *["url", "discord", "github"] * WHOLE]
)
def test_every_number_in_the_sentences_is_in_the_tables(name, request, tmp_path, monkeypatch):
    monkeypatch.setattr(pages, "to_data_url", lambda *_: "")
    monkeypatch.setattr(findings_sections, "forecast_section", lambda *_: [])
    page = mic.report(analysed(name, request), None, tmp_path / "report.html").read_text("utf-8")
    listed = re.search(r"(?s)<h2>Findings</h2>.*?</ul>", page)[0]
    sentences = [
        html.unescape(re.sub("<[^>]+>", "", x)) for x in re.findall("<li>(.*)</li>", listed)
    ]
    tables = tables_of(page)
    assert len(re.findall(r"\d+", " ".join(sentences))) > 30
    assert [left for x in sentences if re.search(r"\d", left := unchecked(x, tables))] == []

    for word in ("about ", "among "):
        for sentence in (x for x in sentences[:2] if re.search(rf"{word}\d", x)):
            with pytest.raises(AssertionError):
                unchecked(sentence.replace(word, f"{word}1"), tables)
