"""Whatever stands in the columns that are not wanted, every row is an event."""

import numpy as np
import pandas as pd
import pytest

from mic.reading import text_tables as delimited
from tests.forms import read, written

WORDS = [
    "user",
    "time",
    "topic",
    "each",
    "item",
    "7",
    "#",
    "%",
    "a,b",
    "x;y",
    "|",
    "2024",
    '"',
    "::",
]
USERS = ["ana", "user", "007", "# 1 fan", "Lee, Bo", "author", "12", "May"]
TOPICS = ["rain", "time", "#jazz", "5", "item", "new york"]
LAYOUTS = ["%s", "%Y-%m-%d %H:%M:%S", "%Y-%m-%dT%H:%M:%SZ", "%a %b %d %H:%M:%S +0000 %Y"]


def messy_table(rng):
    """A log with other columns among its own, some of them nearly or wholly blank."""
    count, layout = rng.integers(1, 40), str(rng.choice(LAYOUTS))
    seconds = 1_714_554_000 + 60 * rng.permutation(count)
    columns = {
        "user": rng.choice(USERS, count),
        "time": seconds if layout == "%s" else pd.to_datetime(seconds, unit="s").strftime(layout),
        "cascade": rng.choice(TOPICS, count),
    }
    events = sorted(zip(seconds - seconds.min(), columns["user"], columns["cascade"], strict=True))
    for number in range(rng.integers(0, 6)):
        length = rng.choice([1, 8])
        cells = np.array([" ".join(rng.choice(WORDS, length)) for _ in range(count)])
        cells[rng.random(count) < rng.choice([0, 0.3, 0.9, 1])] = ""
        cells[: rng.integers(0, 4)] = ""
        columns[f"extra {'abcdef'[number]}"] = cells
    return pd.DataFrame(columns)[rng.permutation(list(columns))], events


@pytest.mark.parametrize("header", ["named", "by position", "none"])
def test_no_event_is_lost(header, monkeypatch):
    for seed in range(120):
        rng = np.random.default_rng(seed)
        frame, events = messy_table(rng)
        positions = {role: frame.columns.get_loc(role) for role in ("user", "time", "cascade")}
        options = {"index": False, "header": header != "none"}
        if seed % 20:
            content = frame.to_csv(sep=",;\t|"[rng.integers(4)], **options)
        else:
            content = written(lambda file: frame.to_excel(file, **options))  # noqa: B023
        monkeypatch.setattr(delimited, "QUICK_BYTES", rng.choice([0, 10**6]))
        log = read(content, **({} if header == "named" else positions))
        users, cascades = (log.to_frame()[role].astype(str) for role in ("user", "cascade"))
        assert sorted(zip(log.times, users, cascades, strict=True)) == events, seed
        assert not any("skipped" in note for note in log.notes), seed
