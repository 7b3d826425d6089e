"""Build the site into build/site, from the README, docs/ and the notebooks.

A notebook that has no stored outputs is run, unless the tests have run it since the last change.
"""

import ast
import json
import os
import re
import shutil
import sys
import tempfile
from collections.abc import Iterable
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import nbformat
from nbformat.v4 import new_notebook, new_output
from sphinx.cmd.build import build_main

from tools.notebooks import (
    FOLDERS,
    NOTEBOOKS,
    ROOT,
    directives,
    keeps_outputs,
    kept_run,
    notebooks_in,
    run_and_keep,
    shared_kernel,
)
from tools.outputs import faults, shown
from tools.reference import page, reference

SOURCE, SITE = ROOT / "build" / "source", ROOT / "build" / "site"
EXPERIMENTS = "nbs/11_experiments"


def _fold(cell: nbformat.NotebookNode, what: str) -> None:
    prompts = {"code_prompt_show": f"Show {what}", "code_prompt_hide": f"Hide {what}"}
    cell.metadata.update(tags=["hide-input"], mystnb=prompts)


def _without_folders(output: nbformat.NotebookNode) -> nbformat.NotebookNode:
    """The files that an example makes are shown without their temporary folder."""
    folder = re.escape(json.dumps(tempfile.gettempdir())[1:-1]) + r"[/\\]+tmp\w+/?"
    return nbformat.from_dict(json.loads(re.sub(folder, "", json.dumps(output))))


def _prepare(cell: nbformat.NotebookNode, experiment: bool) -> bool:
    """Fold the library's source and an experiment's code. Return whether the cell is to be shown."""
    marks = directives(cell)
    if {"hide", "default_exp"} & marks:
        return False
    cell.outputs = [_without_folders(output) for output in shown(cell)]
    if found := faults(new_notebook(cells=[cell])):
        raise ValueError(f"This cell {found[0]}:\n{cell.source}")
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
    elif cell.execution_count and not cell.outputs and re.search(r"^ *assert ", cell.source, re.M):
        cell.outputs = [new_output("stream", text="✓ Every assertion held when this cell was run.")]
    return True


def _run(paths: list[Path]) -> None:
    with shared_kernel() as kernel:
        for path in paths:
            print("Running", path.relative_to(ROOT), flush=True)
            run_and_keep(path, kernel)


def for_readers(path: Path) -> nbformat.NotebookNode:
    """A notebook with its stored outputs, or else with those of its latest run."""
    if keeps_outputs(path):
        notebook = nbformat.read(path, as_version=4)
    else:
        notebook = kept_run(path) or run_and_keep(path)
    teaches = path.stem.startswith("00_") or "example" in path.stem
    experiment = path.stem.endswith("_experiments") and not teaches
    notebook.cells = [
        cell for cell in notebook.cells if cell.cell_type != "code" or _prepare(cell, experiment)
    ]
    return notebook


def _toctree(pages: Iterable[str], caption: str = "") -> str:
    options = ":hidden:\n" + f":caption: {caption}\n" * bool(caption)
    return f"\n```{{toctree}}\n{options}\n" + "\n".join(pages) + "\n```\n"


def _sidebar() -> str:
    """A route for researchers, one for students, and the rest. Other pages of docs/ join the last."""
    studies = sorted(ROOT.glob(f"{EXPERIMENTS}/*_example_experiments.ipynb"))
    export = ["Tutorial <nbs/00_tutorial>", "docs/sources", "docs/reading-a-fit"]
    export += [
        *(page(path)[1:] for path in studies),
        "nbs/12_commands/00_commands",
        "docs/glossary",
    ]
    course = [
        f"{int(folder.name[:2])}. {folder.name[3:].capitalize()} <{page(notebooks_in(folder)[0])}>"
        for folder in FOLDERS[:-2]
    ]
    guides = sorted(
        {f"docs/{path.stem}" for path in ROOT.glob("docs/*.md")} - {*export, "docs/front"}
    )
    rest = [
        "Overview <README>",
        f"{EXPERIMENTS}/00_experiments",
        *guides,
        "CHANGELOG",
        "reference",
        "machinery",
    ]
    routes = {"Analyse my export": export, "The course": course, "Look further": rest}
    return "".join(_toctree(pages, caption) for caption, pages in routes.items())


def _front_page() -> str:
    text = (ROOT / "docs" / "front.md").read_text("utf-8")
    return text.replace("](", "](docs/").replace("](docs/../", "](") + _sidebar()


def _machinery() -> str:
    """A page that lists the notebooks of the source, which the sidebar leaves out."""
    text = "# The machinery\n\nEach of these notebooks defines, explains and tests one module.\n"
    for folder in [*FOLDERS, ROOT / "nbs"]:
        paths = notebooks_in(folder) if folder in FOLDERS else sorted(folder.glob("*.ipynb"))
        text += f"\n## {folder.name[3:].capitalize() or 'The package'}\n\n"
        text += "".join(f"- {{doc}}`{page(path)}`\n" for path in paths if not keeps_outputs(path))
    return text


def _write_notebook(path: Path) -> None:
    notebook = for_readers(path)
    if not keeps_outputs(path):
        notebook.metadata["orphan"] = True
    elif path.parent in FOLDERS and path.stem.startswith("00_"):
        below = [x for x in notebooks_in(path.parent)[1:] if keeps_outputs(x)]
        if pages := [page(x) for x in below if "example" not in x.stem]:
            # Before any section, or these pages would be filed under that section.
            title, _, text = notebook.cells[0].source.partition("\n")
            notebook.cells[0].source = f"{title}\n{_toctree(pages)}{text}"
    copy = SOURCE / path.relative_to(ROOT)
    copy.parent.mkdir(parents=True, exist_ok=True)
    nbformat.write(notebook, copy)


def main() -> int:
    waiting = [path for path in NOTEBOOKS if not keeps_outputs(path) and not kept_run(path)]
    with ThreadPoolExecutor(2) as pool:
        list(pool.map(_run, (waiting[::2], waiting[1::2])))
    for folder in (SOURCE, SITE):
        shutil.rmtree(folder, ignore_errors=True)
    shutil.copytree(ROOT / "docs", SOURCE / "docs", ignore=shutil.ignore_patterns("front.md"))
    for name in ("README.md", "CHANGELOG.md"):
        shutil.copy(ROOT / name, SOURCE)
    for path in NOTEBOOKS:
        _write_notebook(path)
    (SOURCE / "index.md").write_text(_front_page(), "utf-8")
    (SOURCE / "machinery.md").write_text(_machinery(), "utf-8")
    (SOURCE / "reference.rst").write_text(reference(), "utf-8")
    processes = (os.cpu_count() or 1) + 1  # one of them only waits for the others
    options = ["-q", "-W", "-j", processes, "-c", ROOT / "docs", "-d", SOURCE / ".doctrees"]
    return build_main([*map(str, options), str(SOURCE), str(SITE)])


if __name__ == "__main__":
    sys.exit(main())
