"""The notebooks run, import downwards only, and export to exactly mic/."""

import ast
import re
import shutil
import subprocess
import sys
from importlib.util import resolve_name
from pathlib import Path

import nbformat
import pytest
from nbclient.exceptions import CellExecutionError

from tools.notebooks import NOTEBOOKS, ROOT, execute, keeps_outputs, run_and_keep, shared_kernel
from tools.outputs import shown


def displays(notebook):
    """For each cell that shows anything, the kinds of what it shows, and its Markdown in full."""
    return {
        cell.id: {
            output.get("data", {}).get("text/markdown", output.output_type) for output in found
        }
        for cell in notebook.cells
        if (found := shown(cell))
    }


@pytest.fixture(scope="module")
def kernel():
    with shared_kernel() as kernel:
        yield kernel


def test_a_shared_kernel_keeps_no_names_between_notebooks(kernel, tmp_path):
    for name, code in (("first", "import os\nprint(os.getcwd())"), ("second", "os")):
        notebook = nbformat.v4.new_notebook(cells=[nbformat.v4.new_code_cell(code)])
        nbformat.write(notebook, tmp_path / f"{name}.ipynb")
    (cell,) = execute(tmp_path / "first.ipynb", kernel).cells
    assert tmp_path.samefile(cell.outputs[0].text.strip())
    with pytest.raises(CellExecutionError, match="NameError"):
        execute(tmp_path / "second.ipynb", kernel)


@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)
def test_notebook_runs(path, kernel):
    fresh = run_and_keep(path, kernel)
    if keeps_outputs(path):  # numbers and pixels differ between machines, so are not compared
        stored = nbformat.read(path, as_version=4)
        assert displays(stored) == displays(fresh), "run `make outputs`"
    outputs = [output for cell in fresh.cells for output in cell.get("outputs", [])]
    for output in outputs:
        if (text := output.get("text", "")).startswith("Skipped:"):
            pytest.skip(f"the rest of {path.name} passed. {text.strip()}")


def test_notebooks_are_clean_and_the_package_is_what_they_export(tmp_path):
    shutil.copytree(ROOT / "nbs", tmp_path / "nbs")
    shutil.copy(ROOT / "pyproject.toml", tmp_path)
    for tool in ("nbdev-clean", "nbdev-export"):
        subprocess.run([Path(sys.executable).with_name(tool)], cwd=tmp_path, check=True)

    def texts(root, pattern):
        return {path.relative_to(root): path.read_text("utf-8") for path in root.glob(pattern)}

    for pattern in ("mic/**/*.py", "nbs/**/*.ipynb"):
        assert texts(ROOT, pattern) == texts(tmp_path, pattern), "run `make export`"


def test_modules_import_only_from_earlier_notebooks():
    sources = {
        ".".join(path.relative_to(ROOT).with_suffix("").parts): path.read_text("utf-8")
        for path in ROOT.glob("mic/*/**/[!_]*.py")
    }
    place = {
        name: re.search(r"File to edit: [./]*(\S+)", text)[1] for name, text in sources.items()
    }
    upwards = set()
    for name, source in sources.items():
        # The top of the package leads to every folder, so no module may go through it.
        assert not re.search(
            r"(?m)^\s*(import mic\b|from (mic|\.{2,}) import (?!__version__$))", source
        ), name
        for node in ast.walk(ast.parse(source)):
            if isinstance(node, ast.ImportFrom):
                base = resolve_name("." * node.level + (node.module or ""), name.rpartition(".")[0])
                for module in {base, *(f"{base}.{alias.name}" for alias in node.names)} & {*place}:
                    if place[module] >= place[name]:
                        upwards.add((name, module.split(".")[1]))
    assert not upwards


def test_nothing_is_assigned_in_an_assert_which_python_may_skip():
    assert not [
        (path.name, node.lineno)
        for path in ROOT.glob("mic/**/*.py")
        for node in ast.walk(ast.parse(path.read_text("utf-8")))
        if isinstance(node, ast.Assert)
        and any(isinstance(part, ast.NamedExpr) for part in ast.walk(node))
    ]


def test_a_log_needs_no_parser_and_the_package_no_library():
    code = "import sys, mic; assert 'numpy' not in sys.modules; mic.EventLog, mic.Graph"
    code += "; assert 'mic.reading' not in sys.modules"
    subprocess.run([sys.executable, "-c", code], cwd=ROOT, check=True)
