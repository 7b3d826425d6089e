"""Every experiment makes checks that can fail in a small run."""

import ast

import nbformat
import pytest

from tools.notebooks import NOTEBOOKS

EXPERIMENTS = [path for path in NOTEBOOKS if path.stem.endswith("_experiments")]


def asks_for_the_size(node):
    return any(
        isinstance(part, ast.Attribute) and ast.unparse(part) == "results.full"
        for part in ast.walk(node)
    )


def assertions(node, guarded=False):
    """For each assertion under `node`, whether `results.full` has a say in whether it applies."""
    if isinstance(node, ast.Assert):
        yield guarded or asks_for_the_size(node.test)
    elif isinstance(node, ast.If | ast.While | ast.For):
        guarded |= asks_for_the_size(node.iter if isinstance(node, ast.For) else node.test)
    for child in ast.iter_child_nodes(node):
        yield from assertions(child, guarded)


@pytest.mark.parametrize(
    ("code", "guarded"),
    [
        ("for x in xs:\n    assert x < results.size(1, 2)", False),
        ("assert not results.full or x", True),
        ("if results.full:\n    assert x", True),
        ("for x in xs if results.full else ():\n    assert x", True),
    ],
)
def test_a_guard_is_recognised(code, guarded):
    assert list(assertions(ast.parse(code))) == [guarded]


@pytest.mark.parametrize("path", EXPERIMENTS, ids=lambda path: path.stem)
def test_an_experiment_asserts_something_at_either_size(path):
    cells = nbformat.read(path, as_version=4).cells
    code = "\n".join(cell.source for cell in cells if cell.cell_type == "code")
    guarded = list(assertions(ast.parse(code)))
    assert guarded, "it asserts nothing"
    assert not any(guarded), "let `results.size` choose the bound instead"
