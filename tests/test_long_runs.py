"""A long run goes on after an interruption, never from a stale stage, and leaves its process as it was."""

import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import mic
from mic.commands.cli import main
from mic.datasets import forum_log
from mic.evidence import analysis
from mic.visualization.exports import write_csv

STEPS = ["choose_model", "fit_null", "edges_and_model", "check_links"]


@pytest.fixture(scope="module")
def log():
    return forum_log(80, 12)


@pytest.fixture
def ran(monkeypatch):
    """The stages that were begun. One whose name is in the list already is interrupted."""
    names = []

    def watched(name, work):
        def run(*arguments):
            if name in names:
                raise KeyboardInterrupt
            names.append(name)
            return work(*arguments)

        return run

    for name in STEPS:
        monkeypatch.setattr(analysis, name, watched(name, getattr(analysis, name)))
    return names


def test_the_same_command_goes_on(log, ran, tmp_path, monkeypatch, capsys, saved_stages):
    monkeypatch.chdir(tmp_path)
    write_csv(log.to_frame(), "events.csv", index=False)
    command, before = ["analyze", "events.csv", "--no-report", "--out"], {*saved_stages.glob("*")}
    ran[:] = ["edges_and_model"]
    assert main([*command, "resumed"]) == 130 and "same again" in capsys.readouterr().err
    ran.clear()
    assert main([*command, "resumed"]) == 0 and ran == STEPS[2:]
    assert "Stage 2 of 4, the null model, is taken from an earlier run" in capsys.readouterr().err
    assert {*saved_stages.glob("*")} == before
    ran.clear()
    assert main([*command, "whole", "--no-resume"]) == 0 and ran == STEPS
    for name in ("edges.csv", "scores.csv", "findings.txt"):
        assert Path("resumed", name).read_bytes() == Path("whole", name).read_bytes()


def test_nothing_else_goes_on_from_it(log, ran):
    def starts_afresh(log, *graph, **settings):
        ran[:] = STEPS
        with pytest.raises(KeyboardInterrupt) as stopped:
            mic.analyze(log, *graph, resume=True, **settings)
        return not hasattr(stopped.value, "__notes__")

    ran[:] = ["fit_null"]
    with pytest.raises(KeyboardInterrupt):
        mic.analyze(log, resume=True)
    assert not starts_afresh(log) and not starts_afresh(log, threads=1)

    later, graph = log.times + 1e-3 * (np.arange(len(log)) == 5), np.ones((len(log.users),) * 2)
    news = pd.DataFrame({"news": np.arange(len(log))}, log.to_frame()["time"])[::50]
    assert starts_afresh(log.changed(times=later)) and starts_afresh(
        log.changed(users=log.users[::-1])
    )
    assert starts_afresh(log, mic.Graph.from_matrix(graph, log.users))
    others = {"seed": 1, "fdr": 0.05, "given_first": True, "time_limit": 99, "covariates": news}
    for name, value in [*others.items(), ("seed", None)]:
        assert starts_afresh(log, **{name: value}), name


def test_a_job_changes_no_global_state():
    code = """
import io, multiprocessing, os, sys, warnings, numba, numpy as np, pandas, scipy.stats, threadpoolctl
def state():
    blas = sorted(x["num_threads"] for x in threadpoolctl.threadpool_info() if x["user_api"] == "blas")
    return multiprocessing.get_start_method(True), dict(os.environ), blas, np.random.get_state()[1].sum()
before, sys.stderr = state(), io.StringIO()
sys.stderr.isatty = lambda: True
import mic
log = mic.simulate(mic.synthetic_model(users=6, seed=0)[0], 150, seed=0)
mic.fit(log, tau=3, beta=2, penalty=1, progress=True), mic.analyze(log, progress=True)
drawn, sys.stderr = sys.stderr.getvalue(), sys.__stderr__
assert "Stage 3 of 4" in drawn and state() == before, state()[0]
"""
    subprocess.run([sys.executable, "-c", code], check=True)
