"""Build the site into build/site, from the README, docs/ and the notebooks. Nothing is run."""

import ast
import re
import shutil
import sys
from collections.abc import Iterable
from pathlib import Path

import nbformat
from nbformat.v4 import new_markdown_cell, new_notebook
from sphinx.cmd.build import build_main

from tools.notebooks import (
    FOLDERS,
    NOTEBOOKS,
    ROOT,
    directives,
    keeps_outputs,
    kept_run,
    notebooks_in,
)
from tools.outputs import faults, shown
from tools.reference import page, reference

SOURCE, SITE = ROOT / "build" / "source", ROOT / "build" / "site"
FIRST_GUIDES, LAST_GUIDES = ["reading-a-fit"], ["limits", "performance", "contributing"]
NOT_RUN = """```{note}
This page shows its examples without their results. Run the notebook to see them, or `make test`
before `make docs`.
```"""


def _fold(cell: nbformat.NotebookNode, what: str) -> None:
    prompts = {"code_prompt_show": f"Show {what}", "code_prompt_hide": f"Hide {what}"}
    cell.metadata.update(tags=["hide-input"], mystnb=prompts)


def _prepare(cell: nbformat.NotebookNode, experiment: bool) -> bool:
    """Fold the library's source and an experiment's code. Return whether the cell is to be shown."""
    marks = directives(cell)
    if {"hide", "default_exp"} & marks:
        return False
    cell.outputs = [] if faults(new_notebook(cells=[cell])) else shown(cell)
    cell.source = re.sub(r"^# ?\|.*\n", "", cell.source, flags=re.MULTILINE)
    if {"export", "exporti"} & marks:
        body = ast.parse(cell.source).body
        if all(isinstance(node, ast.Import | ast.ImportFrom | ast.If) for node in body):
            return False
        names = [node.name for node in body if isinstance(node, ast.FunctionDef | ast.ClassDef)]
        public = [name for name in names if name[0] != "_"]
        _fold(cell, f"the source of {', '.join(public or names)}" if names else "the source")
    elif experiment:
        _fold(cell, "the code")
    return True


def for_readers(path: Path) -> nbformat.NotebookNode:
    """A notebook with its stored outputs, or else with those of the tests' run, if there is one."""
    stored = nbformat.read(path, as_version=4)
    notebook = stored if keeps_outputs(path) else kept_run(path) or stored
    teaches = path.stem.startswith("00_") or "example" in path.stem
    experiment = path.stem.endswith("_experiments") and not teaches
    notebook.cells = [
        cell for cell in notebook.cells if cell.cell_type != "code" or _prepare(cell, experiment)
    ]
    examples = [cell for cell in notebook.cells if cell.cell_type == "code" and not cell.metadata]
    if examples and notebook is stored and not keeps_outputs(path):
        notebook.cells.insert(notebook.cells.index(examples[0]), new_markdown_cell(NOT_RUN))
    return notebook


def _toctree(pages: Iterable[str], caption: str = "") -> str:
    options = ":hidden:\n" + f":caption: {caption}\n" * bool(caption)
    return f"\n```{{toctree}}\n{options}\n" + "\n".join(pages) + "\n```\n"


def _sidebar() -> str:
    """The guides and the chapters. Each chapter lists the rest of its folder, which folds."""
    others = {path.stem for path in ROOT.glob("docs/*.md")} - {*FIRST_GUIDES, *LAST_GUIDES}
    guides = [f"docs/{name}" for name in [*FIRST_GUIDES, *sorted(others), *LAST_GUIDES]]
    chapters = [
        f"{int(folder.name[:2])}. {folder.name[3:].capitalize()} <{page(min(folder.glob('*.ipynb')))}>"
        for folder in FOLDERS
    ]
    start = ["Tutorial <nbs/00_tutorial>", *guides, "reference"]
    return _toctree(start, "Guides") + _toctree(chapters, "Chapters")


def main() -> int:
    for folder in (SOURCE, SITE):
        shutil.rmtree(folder, ignore_errors=True)
    shutil.copytree(ROOT / "docs", SOURCE / "docs")
    for path in NOTEBOOKS:
        notebook, (first, *rest) = for_readers(path), notebooks_in(path.parent)
        if path == first and path.parent in FOLDERS:
            # Before any section, or the folder's pages would be filed under that section.
            title, _, text = notebook.cells[0].source.partition("\n")
            notebook.cells[0].source = f"{title}\n{_toctree(map(page, rest))}{text}"
        copy = SOURCE / path.relative_to(ROOT)
        copy.parent.mkdir(parents=True, exist_ok=True)
        nbformat.write(notebook, copy)
    (SOURCE / "index.md").write_text((ROOT / "README.md").read_text("utf-8") + _sidebar(), "utf-8")
    (SOURCE / "reference.rst").write_text(reference(), "utf-8")
    options = ["-q", "-W", "--keep-going", "-c", ROOT / "docs", "-d", SOURCE / ".doctrees"]
    return build_main([*map(str, options), str(SOURCE), str(SITE)])


if __name__ == "__main__":
    sys.exit(main())
