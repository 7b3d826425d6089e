"""One clean log, and the means to write it in other forms and read it back."""

import io
import sys
from importlib import import_module

import numpy as np
import pandas as pd

import mic

zstd = import_module("compression.zstd" if sys.version_info >= (3, 14) else "backports.zstd")

USERS = ["007", "7", "NA", "null", "Zoë", "1234567890123456789", "Lee, Bo"]
CLEAN = pd.DataFrame(
    {
        "user": (USERS * 4)[:24],
        "time": pd.Timestamp("2024-03-08 01:02:03Z")
        + pd.to_timedelta(np.arange(24) * 100_003, "s"),
        "cascade": ["#rain", "café", "=1+1"] * 8,
    }
)
LOCAL = CLEAN["time"].dt.tz_localize(None)
UNIX = (CLEAN["time"] - pd.Timestamp(0, tz="UTC")) // pd.Timedelta(seconds=1)
TEXT = CLEAN.to_csv(index=False, lineterminator="\n")
LINES = TEXT.splitlines()


def csv(frame=CLEAN, **options):
    return frame.to_csv(**{"index": False, "lineterminator": "\n"} | options)


def timed(times, **options):
    return csv(CLEAN.assign(time=times), **options)


def written(write):
    buffer = io.BytesIO()
    write(buffer)
    return buffer.getvalue()


def read(content, reader=mic.read_events, **options):
    file = io.BytesIO(content.encode() if isinstance(content, str) else content)
    file.name = "posts.csv"
    return reader(file, **options)


def assert_clean(log, expected=CLEAN):
    assert log.to_frame().values.tolist() == expected.values.tolist()
    assert list(log.users) == sorted(set(expected["user"])) and log.unit == "s"
