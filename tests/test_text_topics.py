"""Topics from text lose no post, and owe nothing to times or authors."""

import json
import sys

import numpy as np
import pandas as pd
import pytest

import mic
from mic.commands.cli import main
from mic.evidence.topics.links import ALIKE
from tests.forms import read
from tests.test_archives import EXPECTED, EXPORTS
from tools.studies import stories

THEMES = {
    "English": ("the and of is", "bean slug seed spade", "comet lens moon orbit"),
    "German": ("der und ist nicht", "Bohne Schnecke Saat Spaten", "Komet Linse Mond Bahn"),
    "Hindi": ("और का है में", "बीज खेत पानी फसल", "तारा चाँद सूरज ग्रह"),
    "Chinese": ("， 。 ！ 、", "种子 花园 蔬菜 浇水", "月亮 星星 彗星 轨道"),
}


def posts(language="English", count=120):
    rng, (glue, *themes) = np.random.default_rng(0), map(str.split, THEMES[language])
    labels, space = rng.integers(0, 2, count), " " * (language != "Chinese")
    texts = [
        space.join(rng.permutation([*rng.choice(themes[x], 3), *rng.choice(glue, 3)]))
        for x in labels
    ]
    return pd.DataFrame(
        {"user": rng.integers(0, 9, count), "time": range(count), "text": texts}
    ), labels


def topics(frame, **options):
    return mic.read_events(frame, tags="topics", **options).to_frame()["cascade"].to_numpy(object)


@pytest.mark.parametrize("language", THEMES)
def test_themes_are_found_and_named_by_their_own_words(language):
    frame, labels = posts(language)
    found = topics(frame, topics=2)
    for label, words in enumerate(THEMES[language][1:]):
        (name,) = set(found[labels == label])
        assert set(name.split(", ")) <= set(words.casefold().split())


def test_times_authors_order_and_shares_leave_no_trace():
    frame, _ = posts()
    found = dict(zip(frame["text"], topics(frame, topics=5), strict=True))
    other = pd.concat([frame, frame[:3], frame[:3]]).sample(frac=1, random_state=0)
    other = other.assign(time=range(len(other)), user="ana")
    assert list(topics(other, topics=5)) == [found[text] for text in other["text"]]
    assert len(set(found.values())) == 5
    assert not any("ana" in name for name in topics(frame.assign(text="@ana " + frame["text"])))


def test_no_post_is_lost():
    frame, _ = posts()
    frame.loc[:3, "text"] = [None, "", "https://a.example/bean", "unheard"]
    log = mic.read_events(frame, tags="topics", topics=2)
    assert len(log) == len(frame) and log.counts("cascade")[log.rest] == 4
    with pytest.raises(mic.InputError, match="row 0.*shares no word"):
        topics(frame[:4])


@pytest.mark.parametrize("name", ["list.mbox", "slack_export", "telegram/result.json", "irssi.log"])
def test_archives_give_their_text_and_keep_their_replies(name):
    seen = []
    log = mic.read_events(
        EXPORTS / name, tags="topics", topic_model=lambda x: seen.extend(x) or ["a"] * len(x)
    )
    assert len(log) == EXPECTED[name]["events"] and len(list(filter(None, seen))) >= 5
    assert (log.parents is not None and (log.parents >= 0).sum()) == (
        EXPECTED[name]["parents"] or 0
    )


def test_a_retweet_has_the_words_of_its_original():
    seen = []
    page = json.loads((EXPORTS / "tweets_note.jsonl").read_text("utf-8"))
    read(json.dumps(page), tags="topics", topic_model=lambda x: seen.extend(x) or [1] * len(x))
    assert len(seen) == 3 and not any("…" in text for text in seen)


def test_a_model_of_ones_own():
    frame, labels = posts()
    assert list(topics(frame, topic_model=labels)) == list(labels)
    assert set(topics(frame, topic_model=labels - 1)) == {0, "(no topic)"}
    odd = np.arange(len(frame)) % 2  # which the words cannot show
    assert pd.crosstab(topics(frame, topic_model=np.eye(2)[odd]), odd).max().tolist() == [60, 60]

    class Encoder:
        def encode(self, texts):
            return [["moon" in text, 0.1] for text in texts]

    found = topics(frame, topic_model=Encoder(), topics=2)
    assert (pd.crosstab(found, frame["text"].str.contains("moon")) > 0).sum().tolist() == [1, 1]
    for model, message in (
        (labels[1:], "120 posts.*119"),
        (np.full((120, 2), np.nan), "finite"),
        ("x", "cascade="),
    ):
        with pytest.raises(mic.InputError, match=message):
            topics(frame, topic_model=model)
    with pytest.raises(mic.InputError, match='for tags="topics"'):
        mic.read_events(frame, cascade="text", topics=3)


def test_the_extra_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "sklearn.feature_extraction.text", None)
    with pytest.raises(mic.InputError, match=r"mic-hawkes\[topics\]"):
        topics(posts()[0])


@pytest.mark.filterwarnings("ignore::mic.MicWarning")
def test_the_report_shows_typical_posts_as_text(tmp_path):
    frame, _ = posts(count=300)
    frame.assign(text=frame["text"] + " &lt;script&gt;").to_csv(
        path := tmp_path / "posts.csv", index=False
    )
    flags = "--tags", "topics", "--topics", "2", "--topic-seed", "3", "--out", str(tmp_path / "out")
    assert main(["analyze", str(path), *flags]) == 0
    report = (tmp_path / "out" / "report.html").read_text("utf-8")
    assert (
        report.count(" &lt;script&gt;</li>") == 6
        and "2 topics by their words, with seed 3" in report
    )


def test_near_copies_are_shown_once():
    frame, _ = posts()
    copies = frame[:30].assign(text=[f"bean slug seed spade x{n}" for n in range(30)], time=200)
    shown = mic.read_events(pd.concat([frame, copies]), tags="topics", topics=2).columns
    shown = shown["typical post"].dropna()
    assert len(shown) == 6 and shown.str.contains(" x").sum() == 1


@pytest.mark.filterwarnings("ignore::mic.MicWarning")
def test_one_story_is_not_linked_to_itself():
    posts = stories(0)
    assert mic.read_events(posts, cascade="text", tags="topics").linkable.sum() == 4
    ten = mic.read_events(posts, cascade="text", tags="topics", topics=10)
    for pseudonyms in (False, True):
        found = mic.analyze(ten, pseudonyms=pseudonyms)
        assert not found.links["supported"].any() and not found.rivals["supported"].any()
        assert (found.links["note"] == ALIKE).sum() in range(10, 80)
    assert "parts of one story" in repr(found)
    assert "sorted into topics by their text" in mic.analyze(ten).methods()
    assert mic.analyze(ten.changed(kept=None)).links["supported"].any()  # as if they were given


def test_a_link_is_found_through_quotations_and_signatures():
    posts = stories(0, link=0.3, mail=True)
    log = mic.read_events(posts, cascade="text", tags="topics", item="thread", keep="story")
    story = log.columns["story"].groupby(log.cascades[log.cascade_index]).median()
    links = mic.analyze(log).links.query("supported")
    assert list(zip(story[links["source"]], story[links["target"]], strict=True)) == [(0, 1)]
