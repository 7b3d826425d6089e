"""The notebooks run, hold no outputs, import downwards only, and export to exactly mic/."""

import ast
import re
import shutil
import subprocess
import sys
from pathlib import Path

import nbformat
import pytest

from tools.notebooks import NOTEBOOKS, ROOT, execute


@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)
def test_notebook_runs(path):
    notebook = nbformat.read(path, as_version=4)
    assert not any(cell.get("outputs") for cell in notebook.cells), "clear the outputs"
    outputs = [output for cell in execute(path).cells for output in cell.get("outputs", [])]
    for output in outputs:
        if (text := output.get("text", "")).startswith("Skipped:"):
            pytest.skip(f"the rest of {path.name} passed. {text.strip()}")


def test_package_is_what_the_notebooks_export(tmp_path):
    shutil.copytree(ROOT / "nbs", tmp_path / "nbs")
    shutil.copy(ROOT / "pyproject.toml", tmp_path)
    subprocess.run([Path(sys.executable).with_name("nbdev-export")], cwd=tmp_path, check=True)

    def modules(root):
        return {path.name: path.read_text("utf-8") for path in (root / "mic").glob("*.py")}

    assert modules(ROOT) == modules(tmp_path), "run `make export`"


def test_modules_import_only_from_lower_numbers():
    sources = {path.stem: path.read_text("utf-8") for path in (ROOT / "mic").glob("[!_]*.py")}
    number = {
        name: re.search(r"File to edit: \.\./nbs/(\d+)", source)[1]
        for name, source in sources.items()
    }
    for name, source in sources.items():
        for node in ast.walk(ast.parse(source)):
            if isinstance(node, ast.ImportFrom):
                module = (
                    (node.module or "") if node.level else f"{node.module}".partition("mic.")[2]
                )
                if module in number:
                    assert number[module] < number[name], f"{name} imports {module}"
