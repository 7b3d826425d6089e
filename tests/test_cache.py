"""Cached machine code is reused while it is right, and never otherwise."""

import importlib
import sys

import pytest
from numba.core.caching import IndexDataCacheFile

from mic.notation.compiled import HELPERS
from mic.optimizer.executors import compiling_ahead

HEAD = "from mic.notation.compiled import compiled\n"
SOURCES = {
    "__init__": "",
    "constants": "STEP = 1\n",
    "inner": HEAD + "from .constants import STEP\n@compiled\ndef add(x): return x + STEP\n",
    "outer": HEAD + "from toy import inner\n@compiled\ndef twice(x): return 2 * inner.add(x)\n",
    "unrelated": "",
    "rehearsal": "from toy.outer import twice\ndef works(): twice(1)\ndef fails(): 1 / 0\n",
}


@pytest.fixture
def package(tmp_path, monkeypatch):
    (folder := tmp_path / "toy").mkdir()
    for name, source in SOURCES.items():
        (folder / f"{name}.py").write_text(source)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.setenv("PYTHONDONTWRITEBYTECODE", "1")  # for a helper
    monkeypatch.setattr("numba.config.CACHE_DIR", "")
    return folder


def run(rehearsal=None):
    """Import the package anew: twice(10), whether its code came from the disk, and if a helper ran."""
    try:
        twice = importlib.import_module("toy.outer").twice
        if rehearsal is None:
            return twice(10), bool(twice.stats.cache_hits)
        rehearse = getattr(importlib.import_module("toy.rehearsal"), rehearsal)
        with compiling_ahead(rehearse, twice) as helped:
            return twice(10), bool(twice.stats.cache_hits), helped
    finally:
        for name in [name for name in sys.modules if name.split(".")[0] == "toy"]:
            del sys.modules[name]


def edit(path, old, new):
    path.write_text(path.read_text().replace(old, new))


def test_a_change_to_what_a_function_uses_recompiles_it(package):
    assert [run(), run()] == [(22, False), (22, True)]
    edit(package / "inner.py", "x + STEP", "x - STEP")
    assert run() == (18, False)
    edit(package / "constants.py", "1", "3")
    assert run() == (14, False)
    (package / "unrelated.py").write_text("changed = True")
    assert run() == (14, True)


def test_a_helper_compiles_ahead_only_while_the_cache_is_empty(package):
    assert [run("works"), run("works")] == [(22, True, True), (22, True, False)]
    assert not HELPERS


def test_a_helper_that_fails_or_cannot_start_does_no_harm(package, monkeypatch):
    assert run("fails") == (22, False, True)
    edit(package / "constants.py", "1", "3")
    monkeypatch.setattr(sys, "executable", str(package / "absent"))
    assert run("works") == (26, False, False)


@pytest.mark.parametrize("suffix", ["nbi", "nbc"])
def test_a_damaged_cache_is_rebuilt(package, suffix):
    run()
    (path,) = package.rglob(f"outer*.{suffix}")
    whole = path.read_bytes()
    flipped = bytearray(whole)
    flipped[len(whole) // 2] ^= 1
    for content in (b"", whole[: len(whole) // 2], flipped):
        path.write_bytes(content)
        value, cached = run()
        assert value == 22 and not (cached and suffix == "nbc")
        assert run() == (22, True)


def test_a_full_disk_neither_fails_nor_revives_old_code(package, monkeypatch):
    def full(*_):
        raise OSError(28, "No space left on device")

    run()
    edit(package / "constants.py", "1", "3")
    with monkeypatch.context() as patch:
        patch.setattr(IndexDataCacheFile, "_save_data", full)  # after the index has been written
        assert run() == (26, False)
    assert run() == (26, False)
