"""The API reference: the top-level names, and the others that users meet, in the book's order."""

import re
from pathlib import Path

import nbformat

import mic
from tools.notebooks import FOLDERS, ROOT, notebooks_in

# The types that top-level functions return, which nobody imports; and the data sets.
OTHER_NAMES = {
    "model.parameters": "FitReport",
    "likelihood.scoring": "Attribution",
    "theory.moments": "Moments",
    "evidence.diagnostics": "Residuals",
    "evidence.replies.responses": "Responses",
    "evidence.community": "Loss",
    "evidence.spread.fitting_spread": "Spread",
    "evidence.uncertainty": "Summary",
    "evidence.backtesting": "Backtest",
    "visualization.layers": "Layers",
    "datasets": "load demo_truth forum_log share_log",
}
WITH_INHERITED_MEMBERS = {"mic.EventLog", "mic.Sequences", "mic.Model"}


def page(path: Path) -> str:
    """The name by which Sphinx knows a file of the repository."""
    return "/" + path.relative_to(ROOT).with_suffix("").as_posix()


def _heading(title: str, line: str) -> str:
    return f"{title}\n{line * len(title)}\n"


def _entry(name: str) -> str:
    kind = "class" if name.rpartition(".")[2][0].isupper() else "function"
    return f".. auto{kind}:: {name}\n" + "   :inherited-members:\n" * (
        name in WITH_INHERITED_MEMBERS
    )


def _section(path: Path) -> list[str]:
    text = path.read_text("utf-8")
    module = found[1] if (found := re.search(r"default_exp ([\w.]+)", text)) else ""
    names = [f"mic.{name}" for name in mic._MODULES.get(module, "").split()]
    names += [f"mic.{module}.{name}" for name in OTHER_NAMES.get(module, "").split()]
    if not names:
        return []
    title = nbformat.reads(text, 4).cells[0].source.splitlines()[0].lstrip("# ")
    return [_heading(title, "~"), f"Explained in :doc:`{page(path)}`.\n", *map(_entry, names)]


def reference() -> str:
    """The page, in reStructuredText."""
    lines = [_heading("API reference", "=")]
    for folder in FOLDERS:
        if sections := [line for path in notebooks_in(folder) for line in _section(path)]:
            lines += [_heading(folder.name[3:].capitalize(), "-"), *sections]
    package = (f"   {page(path)}" for path in sorted(ROOT.glob("nbs/9*.ipynb")))
    return "\n".join([*lines, ".. toctree::\n   :hidden:\n", *package, ""])
