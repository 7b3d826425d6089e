"""The package, installed without extras in a new environment outside the checkout."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import mic

ROOT = Path(__file__).parents[1]


@pytest.mark.skipif(os.name == "nt" or not shutil.which("git"), reason="needs git and a POSIX venv")
def test_wheel_and_git_url(tmp_path):
    environment = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}

    def run(*command):
        return subprocess.run(
            command, cwd=tmp_path, env=environment, check=True, stdout=subprocess.PIPE, text=True
        ).stdout

    source, tools = tmp_path / "source", tmp_path / "venv" / "bin"
    for name in ("mic", "mic_page"):
        shutil.copytree(ROOT / name, source / name, ignore=shutil.ignore_patterns("__pycache__"))
    for name in (
        "settings.ini",
        "setup.py",
        "pyproject.toml",
        "MANIFEST.in",
        "README.md",
        "LICENSE",
    ):
        shutil.copy(ROOT / name, source)
    git = "git", "-C", source, "-c", "user.name=test", "-c", "user.email=test@example.com"
    for step in (["init"], ["add", "."], ["commit", "--no-gpg-sign", "-m", "Snapshot"]):
        run(*git, *step)
    run(sys.executable, "-m", "build", "--outdir", "dist", source)
    run(sys.executable, "-m", "venv", "venv")

    for number, package in enumerate([*tmp_path.glob("dist/*.whl"), f"git+{source.as_uri()}"]):
        run(
            tools / "pip",
            "install",
            "--no-compile",
            *["--force-reinstall", "--no-deps"] * number,
            package,
        )
        # Compiled code is used only if its sources match, and borrowing it saves two minutes.
        (installed,) = tmp_path.glob("venv/lib/python*/site-packages/mic")
        for cached in ROOT.glob("mic/**/__pycache__/*.nb[ic]"):
            (folder := installed / cached.parent.relative_to(ROOT / "mic")).mkdir(exist_ok=True)
            shutil.copy(cached, folder)
        if not number:
            printed, demo = run(tools / "mic", "demo"), tmp_path / "mic-demo"
            assert "largest error in Σ is 0.0" in printed and "True links found: 4 of 4" in printed
            report = mic.load(demo / "model.mic").report
            assert report.converged and report.events == len(mic.read_events(demo / "events.csv"))
            assert (demo / "report.html").read_text("utf-8").count("<img") >= 4
    first_days = "mic-demo/events.csv", "--until", "2025-03-06", "--graph", "mic-demo/graph.csv"
    assert number == 1 and "one responds to the other" in run(tools / "mic", "analyze", *first_days)
    assert "cytoscape.js" in (tmp_path / "mic-analyze" / "report.html").read_text("utf-8")
