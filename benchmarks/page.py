"""The tables of docs/performance.md, and the file of rows that they are written from."""

import json
import os
import platform
import re
from datetime import UTC, datetime
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path
from typing import Any

import pandas as pd
import psutil

from mic.model.storage import atomic_write
from tools.results import markdown_table

DOCS = Path(__file__).parents[1] / "docs"
BETWEEN_MARKS = re.compile(r"(<!-- ([a-z-]+) -->\n).*?(<!-- /\2 -->)", re.DOTALL)


def _installed(package: str) -> str:
    try:
        return f"{package} {version(package)}"
    except PackageNotFoundError:
        return f"no {package}"


def _machine() -> str:
    cpuinfo, processor = Path("/proc/cpuinfo"), platform.processor()
    if cpuinfo.exists() and "model name" in (text := cpuinfo.read_text()):
        processor = text.split("model name")[1].splitlines()[0].strip("\t :")
    packages = map(_installed, ["numba", "numpy", "pandas", "tick", "intensify", "hawkes-rs"])
    return (
        f"{os.cpu_count()} cores ({processor}) with {psutil.virtual_memory().total / 2**30:.0f} GiB, "
        f"{platform.system()}, Python {platform.python_version()}, {', '.join(packages)}"
    )


class Page:
    """Rewrites the page in `folder` after every row. Rows that are not measured again stay."""

    def __init__(self, folder: Path = DOCS) -> None:
        self.page, self.results = folder / "performance.md", folder / "results"
        self.file = self.results / "benchmark.json"
        self.saved: dict[str, Any] = {"runs": {}, "tables": {}}
        if self.file.exists():
            self.saved = json.loads(self.file.read_text("utf-8"))
        self.run = datetime.now(UTC).isoformat(timespec="microseconds")
        self.saved["runs"][self.run] = _machine()

    def add(self, table: str, cells: dict[str, str]) -> None:
        """Put a row in `table`, in place of any that has the same first cell."""
        rows = self.saved["tables"].setdefault(table, {})
        rows[next(iter(cells.values()))] = {"run": self.run, "cells": cells}
        used = {row["run"] for rows in self.saved["tables"].values() for row in rows.values()}
        self.saved["runs"] = {run: on for run, on in self.saved["runs"].items() if run in used}
        text = BETWEEN_MARKS.sub(
            lambda found: f"{found[1]}\n{self._text(found[2])}\n{found[3]}",
            self.page.read_text("utf-8"),
        )
        saved = json.dumps(self.saved, indent=1, ensure_ascii=False) + "\n"
        for path, content in ((self.file, saved), (self.page, text)):
            with atomic_write(path) as file:
                file.write(content.encode())

    def _text(self, table: str) -> str:
        runs, rows = self.saved["runs"], self.saved["tables"].get(table, {})
        marks = {run: " " * bool(n) + "†" * n for n, run in enumerate(runs)}
        if table == "machine":
            return "\n".join(
                f"{f'Rows marked{marks[run]} are from another run,' if marks[run] else 'Measured'}"
                f" on {machine}.\n"
                for run, machine in runs.items()
            )
        if not rows:
            return "Not measured yet.\n"
        cells = pd.DataFrame([row["cells"] for row in rows.values()])
        cells.iloc[:, 0] = [name + marks[row["run"]] for name, row in rows.items()]
        return markdown_table(cells)
