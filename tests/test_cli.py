"""The command line."""

import inspect
import os
import shutil
import signal
import subprocess
import sys
import time
from functools import partial
from pathlib import Path

import pandas as pd
import pytest

import mic
from mic.commands.cli import FLAGS, main

COMMAND = str(Path(sys.executable).with_name("mic"))


@pytest.fixture
def files(simulated, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    log, graph = simulated
    names = dict(enumerate(["=cmd()", "<b>x</b>", "$\\x$\x1b[2J"]))
    log.to_frame().replace({"cascade": names}).to_csv("events.csv", index=False)
    graph.to_frame().to_csv("graph.csv", index=False)
    return ["events.csv", "--graph", "graph.csv"]


def test_fit_gives_the_library_s_model(files, capsys):
    assert main(["fit", *files, "--tau", "3", "--beta", "2", "--out", "out"]) == 0
    expected = mic.fit(mic.read_events("events.csv"), mic.read_graph("graph.csv"), tau=3, beta=2)
    assert mic.load("out/model.mic").report == expected.report

    printed = capsys.readouterr().out
    assert all(part in printed for part in ("Held-out", "Top influencers", "Interaction Σ"))
    assert "\x1b" not in printed and "<b>x" not in Path("out/report.html").read_text("utf-8")
    assert "'=cmd()" in pd.read_csv("out/interaction.csv")["source"].tolist()


def test_everything_on_then_a_warm_start(files, capsys):
    richer = ["--scales", "2", "--period", "50", "--changes", "1", "--variant", "linmic"]
    assert (
        main(["fit", *files, *richer, "--until", "400", "--min-events", "5", "--top-cascades", "2"])
        == 0
    )
    assert "The selection kept" in capsys.readouterr().out
    assert (
        main(
            [
                "fit",
                "events.csv",
                "--warm-start",
                "mic-fit/model.mic",
                "--out",
                "new",
                "--no-report",
            ]
        )
        == 0
    )
    old, new = mic.load("mic-fit/model.mic"), mic.load("new/model.mic")
    assert (new.kernel, new.rhythm.changes, new.variant) == (
        old.kernel,
        old.rhythm.changes,
        "linmic",
    )
    assert (len(old.cascades), len(new.cascades)) == (2, 3)


def test_compare(files):
    assert (
        main(["compare", *files, "--tau", "3", "--beta", "2", "--penalty", "0", "--out", "out"])
        == 0
    )
    table = pd.read_csv("out/comparison.csv", index_col=0)
    assert list(table.index) == ["ic", "linmic", "cc", "mic", "poisson"]
    assert table.loc["mic", "gain"] > 0


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--user", "who"], "no column 'who'"),
        (["--tau", "soon"], "tau='soon'"),
        (["--warm-start", "graph.csv"], "not a model"),
    ],
)
def test_bad_input_exits_with_2(files, capsys, flags, message):
    assert main(["fit", *files, *flags]) == 2
    assert message in capsys.readouterr().err


def test_every_keyword_has_a_flag():
    flags = {flag.lstrip("-").replace("-", "_") for group in FLAGS.values() for flag, *_ in group}
    keywords = {
        *inspect.signature(mic.read_events).parameters,
        *inspect.signature(mic.fit).parameters,
    }
    python_only = {"path", "log", "variant", "client", "progress", "topic_model"}
    assert keywords - flags - {"seed"} == python_only


def test_help_and_import_load_nothing_heavy():
    code = (
        "import sys, mic, mic.commands.cli; print({'numpy', 'numba', 'pandas'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"
    assert "compare" in subprocess.check_output([COMMAND, "--help"], text=True)


def test_enron_needs_only_its_column_names(data, tmp_path):
    files = [str(data / "enron_events.csv"), "--graph", str(data / "enron_graph.csv")]
    columns = ["--user", "sender", "--time", "sent_at", "--cascade", "topic", "--no-report"]
    assert (
        main(["fit", *files, *columns, "--tau", "1d", "--beta", "1e6", "--out", str(tmp_path)]) == 0
    )
    model = mic.load(tmp_path / "model.mic")
    assert (
        model.report.converged and model.baseline.shape == (180, 32) and model.origin.year == 2000
    )


@pytest.mark.skipif(os.name == "nt", reason="needs POSIX signals")
def test_ctrl_c_stops_a_fit_and_writes_no_model(tmp_path):
    truth, _ = mic.synthetic_model(users=300, edge_probability=0.01, beta=2.0, seed=0)
    mic.simulate(truth, 500, seed=0).to_frame().to_csv(tmp_path / "events.csv", index=False)
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True, "cwd": tmp_path}
    # A job in the background hands down an ignored SIGINT; a terminal does not.
    as_in_a_terminal = partial(signal.signal, signal.SIGINT, signal.SIG_DFL)
    command = [COMMAND, "fit", "events.csv"]
    with subprocess.Popen(command, preexec_fn=as_in_a_terminal, **pipes) as process:
        assert process.stdout.readline().startswith("Read")
        time.sleep(2)
        process.send_signal(signal.SIGINT)
        _, errors = process.communicate(timeout=60)
    assert process.returncode == 130 and "Traceback" not in errors
    assert not (tmp_path / "mic-fit" / "model.mic").exists()


def test_works_where_no_cache_can_be_written(tmp_path):
    # Permissions do not stop root, so files stand where the cache folders would have to be.
    shutil.copytree(
        Path(mic.__file__).parent, tmp_path / "mic", ignore=shutil.ignore_patterns("__pycache__")
    )
    for module in list(tmp_path.rglob("__init__.py")):
        (wall := module.with_name("__pycache__")).touch()
    places = dict.fromkeys(["HOME", "XDG_CACHE_HOME", "NUMBA_CACHE_DIR", "LOCALAPPDATA"], str(wall))
    code = "import mic; print(mic.__file__, len(mic.datasets.load('demo')[0]) > 1000)"
    printed = subprocess.check_output(
        [sys.executable, "-c", code], cwd=tmp_path, env=os.environ | places, text=True
    )
    assert printed.split() == [str(tmp_path / "mic" / "__init__.py"), "True"]
    assert not list(tmp_path.rglob("*.nbi"))


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--timezone", "Europe"], "Unknown timezone 'Europe'"),
        (["--timezone", "Europe/Paris", "--until", "2024-10-27 02:30"], "happened twice"),
    ],
)
def test_a_bad_zone_or_local_time_is_explained(tmp_path, capsys, flags, message):
    (path := tmp_path / "posts.csv").write_text("user,time,cascade\na,2024-10-26 12:00,x\n")
    assert main(["fit", str(path), *flags]) == 2
    assert message in capsys.readouterr().err
