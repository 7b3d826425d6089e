"""The data of the experiments, and their published results in docs/results."""

import io
import os
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from mic.datasets import forum_log, load, share_log
from mic.notation.errors import InputError
from mic.notation.graph import Graph
from mic.notation.logs import EventLog
from mic.notation.windows import split_after
from mic.reading.readers import read_events, read_graph


def markdown_table(table: pd.DataFrame) -> str:
    """`table` in Markdown, with its index if that is named. Missing values are left blank."""
    table = table.reset_index(drop=table.index.names == [None])
    rows = [
        list(table),
        ["---"] * table.shape[1],
        *table.astype(object).where(table.notna(), "").values,
    ]
    return "".join(f"| {' | '.join(map(str, row))} |\n" for row in rows)


REAL_LOGS = (
    "url", "music2", "enron", "foursquare", "github", "reddit", "fight", "wireless", "microwave"
)  # fmt: skip


REPLY_LOGS = ("collegemsg", "copenhagen", "discord", "r_devel")
TAUGHT_SHARE = 0.7  # of a log with text and recorded replies, from its start; the rest is scored
THREAD_LOGS = ("r_devel", "discord", "reddit2006", "german_shares")


def data_file(name: str) -> Path:
    """Where `MIC_DATA_DIR` has this file, if it has."""
    return Path(os.environ.get("MIC_DATA_DIR", "absent")) / name


def real_log(name: str) -> tuple[EventLog, Graph | None]:
    """One of the `REAL_LOGS`, and its graph if it has one."""
    if name in ("url", "music2"):
        return load(name)
    graph = data_file(f"{name}_graph.csv")
    return read_events(data_file(f"{name}_events.csv")), read_graph(
        graph
    ) if graph.exists() else None


def reply_log(name: str, threads: bool = False) -> EventLog:
    """A log of the folder `replies`, with any recorded parents, and its `threads` as cascades or not."""
    path = data_file(f"replies/{name}.csv.gz")
    recorded: dict[str, Any] = (
        {"id": "id", "parent": "parent"} if name in (*REPLY_LOGS, "reddit2006") else {}
    )
    return read_events(path, cascade="cascade" if threads else None, **recorded)


def text_log(name: str) -> pd.DataFrame:
    """The rows of a log of the folder `texts`."""
    kinds: Any = dict.fromkeys(["links", "user", "text"], str)
    return pd.read_csv(
        data_file(f"texts/{name}.csv.gz"), keep_default_na=False, na_values=[""], dtype=kinds
    )


def reply_counts(log: EventLog) -> pd.Series:
    """The recorded replies of each source and target, who are two different users."""
    users, child = log.users[log.user_index], np.flatnonzero(np.asarray(log.parents) >= 0)
    frame = pd.DataFrame({"source": users[np.asarray(log.parents)[child]], "target": users[child]})
    named = (frame != "[deleted]").all(axis=1)
    return frame[(frame["source"] != frame["target"]) & named].value_counts()


def close_pairs(log: EventLog) -> pd.Index:
    """Those with five replies, and three times what the two users' totals would give."""
    counts = reply_counts(log)
    totals = counts.groupby(level=0).transform("sum") * counts.groupby(level=1).transform("sum")
    return counts.index[(counts >= 5) & (counts >= 3 * totals / counts.sum())]


def average_precision(scores: pd.Series, close: Any, users: int) -> float:
    """Of a ranking of pairs. Tied pairs count together, and those that are not listed come last."""
    ties = (
        pd.Series(scores.index.isin(close), scores.to_numpy())
        .groupby(level=0)
        .agg(["sum", "size"])[::-1]
    )
    listed = (ties["sum"] * ties["sum"].cumsum() / ties["size"].cumsum()).sum()
    return (listed + (len(close) - ties["sum"].sum()) * len(close) / (users * (users - 1))) / len(
        close
    )


class Results:
    """The published figures and tables in `folder`."""

    def __init__(self, folder: str | os.PathLike[str] = "../../docs/results") -> None:
        self.folder, self.full = Path(folder), bool(os.environ.get("MIC_REPRODUCE"))

    def size(self, full: Any, small: Any) -> Any:
        """The one or the other, by the size of this run."""
        return full if self.full else small

    def figure(self, name: str, figure: Figure) -> Any:
        """Publish `figure` in a full run. Return the published one, to display."""
        import matplotlib.pyplot as plt
        from IPython.display import Image

        plt.close(figure)
        figure.savefig(buffer := io.BytesIO(), format="png", dpi=self.size(110, 30))
        content = self._publish(f"{name}.png", buffer.getvalue())
        return Image(content, format="png", alt=name.replace("-", " "))

    def table(self, name: str, table: pd.DataFrame, digits: int = 3) -> Any:
        """Publish `table` in a full run. Return the published one, to display."""
        from IPython.display import Markdown

        text = table.map(
            lambda x: f"{x:z.{digits}f}".replace("-", "−") if isinstance(x, float) else x, "ignore"
        )
        return Markdown(self._publish(f"{name}.md", markdown_table(text).encode()).decode())

    def text(self, name: str, markdown: str) -> Any:
        """Publish a passage in a full run. Return the published one, to display."""
        from IPython.display import Markdown

        return Markdown(self._publish(f"{name}.md", f"{markdown}\n".encode()).decode())

    def published(self, name: str, levels: int = 1) -> pd.DataFrame:
        """The first number in each cell of a published table, under its `levels` columns of labels."""
        header, _, *rows = (
            [cell.strip() for cell in line.split("|")[1:-1]]
            for line in (self.folder / f"{name}.md").read_text("utf-8").splitlines()
        )
        table = pd.DataFrame(rows, columns=header).set_index(header[:levels])
        table = table.replace({",": "", "−": "-"}, regex=True)
        return table.apply(lambda cells: cells.str.extract(r"(-?\d+\.?\d*)")[0]).astype(float)

    def _publish(self, name: str, content: bytes) -> bytes:
        path = self.folder / name
        if self.full:
            path.write_bytes(content)
        return path.read_bytes() if path.exists() else content

    def exports(self, name: str, scratch: str) -> list[Path]:
        """A log's files of events and edges. A small run writes its piece of them to `scratch`."""
        if self.full:
            return [data_file(f"{name}_{part}.csv") for part in ("events", "graph")]
        paths = [Path(scratch, part) for part in ("events.csv", "graph.csv")]
        for path, part in zip(paths, self.real_logs([name])[name], strict=True):
            part.to_frame().to_csv(path, index=False)
        return paths

    def reply_logs(self) -> dict[str, EventLog]:
        """The `REPLY_LOGS`. A small run takes a piece of one, or else a simulated one."""
        if self.full:
            return {name: reply_log(name) for name in REPLY_LOGS}
        if data_file("replies/copenhagen.csv.gz").exists():
            return {"copenhagen": reply_log("copenhagen").split(0.1)[0]}
        print(
            "Skipped: MIC_DATA_DIR does not hold the logs of replies, so a simulated one stands in."
        )
        forum = forum_log(600, 40, friends=0.5)
        return {"copenhagen": forum.changed(items=None, item_index=None)}

    def thread_logs(self) -> dict[str, EventLog]:
        """The `THREAD_LOGS`. A small run takes pieces of two, or else simulated ones."""
        if self.full:
            return {name: reply_log(name, True) for name in THREAD_LOGS}
        if data_file("replies/r_devel.csv.gz").exists():
            return {name: split_after(reply_log(name, True), 5000)[0] for name in THREAD_LOGS[:2]}
        print(
            "Skipped: MIC_DATA_DIR does not hold the logs of threads, so simulated ones stand in."
        )
        forums = {name: forum_log(seed=seed) for seed, name in enumerate(THREAD_LOGS[:2])}
        return {
            name: log.changed(
                cascade_index=log.item_index, cascades=log.items, items=None, item_index=None
            )
            for name, log in forums.items()
        }

    def shares(self) -> pd.DataFrame:
        """The rows of german_shares. A small run takes the first, or else a simulated one."""
        if (path := data_file("replies/german_shares.csv.gz")).exists() or self.full:
            return pd.read_csv(path, nrows=self.size(None, 7000))
        print(
            "Skipped: MIC_DATA_DIR does not hold the shares of links, so simulated ones stand in."
        )
        log = share_log(700, "ft")
        platform = log.columns["group"].map({"f": "fb", "t": "tw"})
        return log.to_frame().assign(cascade=log.item_index, platform=platform)

    def real_logs(self, names: Iterable[str] = REAL_LOGS[:3]) -> dict[str, tuple[EventLog, Any]]:
        """Logs and their graphs. A small run takes a piece of each, or else a simulated one."""
        if data_file("enron_events.csv").exists():
            logs: dict[str, tuple[EventLog, Any]] = {name: real_log(name) for name in names}
        elif self.full:
            raise InputError("Set MIC_DATA_DIR to a folder that holds the real logs.")
        else:
            print(
                "Skipped: MIC_DATA_DIR does not hold the real logs, so a simulated one stands in."
            )
            logs = dict.fromkeys(names, load("demo"))
        if self.full:
            return logs
        return {
            name: (log.top_cascades(6).split(1500 / len(log))[0].active_users(5), graph)
            for name, (log, graph) in logs.items()
        }
