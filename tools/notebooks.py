"""Find the notebooks and run them, keeping the latest run of each for the site."""

import hashlib
import os
import re
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path

import nbformat
from jupyter_client.manager import AsyncKernelManager
from jupyter_core.utils import run_sync
from nbclient import NotebookClient

ROOT = Path(__file__).resolve().parents[1]
NOTEBOOKS = sorted(path for path in ROOT.glob("nbs/**/*.ipynb") if path.parent.name[0] != ".")
FOLDERS = sorted(path.parent for path in ROOT.glob("nbs/[0-9]*/00_*.ipynb"))
RUNS = ROOT / "build" / "runs"
# These change or inspect the state of their process, so each gets a new one.
ALONE = {
    "10_progress",
    "15_executors",
    "10_style",
    "10_actions",
    "97_main",
    "99_api",
}


def notebooks_in(folder: Path) -> list[Path]:
    """The notebooks of a component and of its subfolders, the chapter first."""
    return [path for path in NOTEBOOKS if folder in path.parents]


def keeps_outputs(path: Path) -> bool:
    """Whether this is the tutorial, a chapter or an experiment."""
    return path.stem.startswith("00_") or path.stem.endswith("_experiments")


def directives(cell: nbformat.NotebookNode) -> set[str]:
    """The names of a cell's nbdev directives, such as export and hide."""
    return set(re.findall(r"^# ?\| *(\w+)", cell.source, re.MULTILINE))


@contextmanager
def shared_kernel() -> Iterator[AsyncKernelManager]:
    """A kernel for many notebooks, which then import the libraries and load compiled code once."""
    kernel = AsyncKernelManager()
    try:
        yield kernel
    finally:
        if kernel.has_kernel:
            run_sync(kernel.shutdown_kernel)(now=True)


def execute(path: Path, kernel: AsyncKernelManager | None = None) -> nbformat.NotebookNode:
    """Run a notebook from the top; an error in any cell is raised.

    A shared `kernel` first forgets every name, so the notebook must still define all that it uses.
    """
    notebook = nbformat.read(path, as_version=4)
    # What outlives the reset belongs to libraries. Once frozen, it is not searched for garbage again.
    afresh = f"%reset -f\n__import__('gc').freeze()\n__import__('os').chdir({str(path.parent)!r})"
    notebook.cells.insert(0, nbformat.v4.new_code_cell(afresh if kernel else ""))
    client = NotebookClient(
        notebook,
        km=kernel,
        timeout=None if os.environ.get("MIC_REPRODUCE") else 900,
        resources={"metadata": {"path": path.parent}},
        store_widget_state=False,
        coalesce_streams=True,
    )
    try:
        client.execute()
    finally:
        if client.kc:
            client.kc.stop_channels()
    del notebook.cells[0]
    return notebook


@cache
def _package_digest() -> bytes:
    sources = sorted(ROOT.glob("mic/**/*.py"))
    return hashlib.sha256(b"".join(map(Path.read_bytes, sources))).digest()


def _fingerprint(path: Path) -> str:
    return hashlib.sha256(_package_digest() + path.read_bytes()).hexdigest()


def run_and_keep(path: Path, kernel: AsyncKernelManager | None = None) -> nbformat.NotebookNode:
    """Run a notebook, in `kernel` if it can share one, and keep a copy outside version control."""
    notebook = execute(path, None if path.stem in ALONE else kernel)
    notebook.metadata["fingerprint"] = _fingerprint(path)
    copy = RUNS / path.relative_to(ROOT)
    copy.parent.mkdir(parents=True, exist_ok=True)
    nbformat.write(notebook, copy)
    return notebook


def kept_run(path: Path) -> nbformat.NotebookNode | None:
    """That copy, unless the notebook or the package has changed since."""
    if (copy := RUNS / path.relative_to(ROOT)).exists():
        notebook = nbformat.read(copy, as_version=4)
        if notebook.metadata["fingerprint"] == _fingerprint(path):
            return notebook
    return None
