"""A folder holds one whole run, the old or the new, however a run ends."""

import errno
import itertools
import os
import shutil
import signal
import subprocess
import sys
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path

import pytest

import mic
from mic import datasets
from mic.commands import actions
from mic.commands.actions import RECORD, output_folder
from mic.commands.cli import main
from mic.visualization import exports, reporting

pytestmark = pytest.mark.filterwarnings("ignore::mic.MicWarning")
posix_only = pytest.mark.skipif(os.name == "nt", reason="needs POSIX signals and links")

SETTINGS = ["--tau", "3", "--beta", "2", "--penalty", "0"]
FIT = ["fit", "events.csv", *SETTINGS, "--out", "out"]
COMMANDS = {
    "analyze": ["analyze", "events.csv", "--out", "out"],
    "fit": FIT,
    "compare": ["compare", *FIT[1:], "--variants", "ic"],
    "demo": ["demo", "--out", "out"],
}
KEPT = "earlier results were kept"
OLD = {"both.csv": b"old", "only old.csv": b"old", "same.csv": b"same"}
NEW = {"both.csv": b"new", "only new.csv": b"new", "same.csv": b"same"}
MINE = {"notes.txt": b"mine"}


@pytest.fixture(scope="module")
def findings(simulated):
    return mic.analyze(simulated[0].split(0.1)[0], progress=False)


@pytest.fixture(autouse=True)
def events(simulated, tmp_path, monkeypatch):
    """A log in the working folder. The report is reduced to a line, as drawing it is slow."""
    monkeypatch.setenv("PYTHONPATH", str(Path(mic.__file__).parents[1]))
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(reporting, "report", lambda model, log, path, **_: path.write_text("page"))
    simulated[0].to_frame().to_csv("events.csv", index=False)


def contents(pattern="*"):
    return {path.name: path.is_file() and path.read_bytes() for path in Path("out").glob(pattern)}


def visible():
    return contents("[!.]*")


def write(files, kind="model"):
    with output_folder("out", files, kind=kind) as draft:
        for name, content in files.items():
            (draft / name).write_bytes(content)


def start_afresh():
    shutil.rmtree("out", ignore_errors=True)
    write(OLD)
    Path("out/notes.txt").write_bytes(b"mine")


def raising(error):
    def fail(*_, **__):
        raise error

    return fail


@contextmanager
def before_step(step, action):
    """Call `action` before the file of this number, from 0, is renamed or deleted."""
    steps = itertools.count()

    def counted(function, *arguments, **options):
        if next(steps) == step:
            action()
        return function(*arguments, **options)

    with pytest.MonkeyPatch.context() as patch:
        for name in ("replace", "unlink"):
            patch.setattr(os, name, partial(counted, getattr(os, name)))
        yield


def stopped(step, number, work):
    """Whether a child process that does `work` gets as far as `step`, where it is sent a signal."""
    if not (child := os.fork()):
        try:
            signal.signal(signal.SIGINT, signal.default_int_handler)  # as in a terminal
            signal.signal(signal.SIGHUP, signal.SIG_DFL)
            with before_step(step, lambda: os.kill(os.getpid(), number)):
                work()
            os._exit(0)
        finally:
            os._exit(1)
    return os.waitpid(child, 0)[1] != 0


@pytest.mark.parametrize("command", COMMANDS)
@pytest.mark.parametrize(
    ("error", "status"), [(KeyboardInterrupt, 130), (OSError(errno.ENOSPC, "Disk full"), 2)]
)
def test_a_command_that_stops_late_keeps_the_earlier_run(
    command, error, status, findings, simulated, monkeypatch, capsys
):
    monkeypatch.setattr(actions, "analyze", lambda *_, **__: findings)
    monkeypatch.setattr(actions, "hold_out", lambda *_, **__: None)
    monkeypatch.setattr(datasets, "load", lambda _: simulated)
    write({"model.mic": b"old", "report.html": b"old"})
    write({"comparison.csv": b"old"}, "comparison")
    write({"events.csv": b"old"}, "log")
    before = contents()

    def write_half(table, path):
        path.write_text("half")
        raise error

    monkeypatch.setattr(reporting, "report", raising(error))
    if command == "compare":
        monkeypatch.setattr(actions, "write_table", write_half)
    assert main(COMMANDS[command]) == status
    assert contents() == before and KEPT in capsys.readouterr().err


def test_bad_input_says_that_the_earlier_run_was_kept_and_makes_no_folder(capsys):
    assert main([*FIT, "--user", "who"]) == 2
    assert not Path("out").exists() and KEPT not in capsys.readouterr().err
    start_afresh()
    assert main([*FIT, "--user", "who"]) == 2 and KEPT in capsys.readouterr().err


def test_a_report_that_fails_costs_neither_the_earlier_run_nor_the_new_model(monkeypatch):
    start_afresh()
    monkeypatch.setattr(reporting, "report", raising(MemoryError))
    with pytest.raises(MemoryError, match="unfinished results are in"):
        main(FIT)
    assert visible() == OLD | MINE
    write(NEW)
    (model,) = Path("out").glob(".mic-draft-*/new/model.mic")
    assert mic.load(model).kernel.tau == 3


def test_a_failure_at_any_step_leaves_one_run():
    outcomes = []
    for step in range(20):
        start_afresh()
        try:
            with before_step(step, raising(PermissionError(errno.EACCES, "In use"))):
                write(NEW)
        except (mic.InputError, OSError) as error:
            assert visible() == OLD | MINE and KEPT in error.__notes__[0]
            outcomes.append("old")
        else:
            assert visible() == NEW | MINE
            outcomes.append("new")
        write(NEW)
    assert outcomes.count("old") > len(OLD) + len(NEW) and outcomes[-1] == "new"


@posix_only
@pytest.mark.parametrize("name", ["SIGINT", "SIGTERM", "SIGHUP"])
def test_a_signal_at_any_step_leaves_one_run(name):
    for step in range(20):
        start_afresh()
        was_stopped = stopped(step, getattr(signal, name), partial(write, NEW))
        assert visible() in (OLD | MINE, NEW | MINE)
        assert was_stopped or step > len(OLD) + len(NEW)
    assert not was_stopped


@posix_only
def test_a_kill_at_any_step_mixes_nothing_and_the_next_run_mends_the_folder():
    for step in range(20):
        start_afresh()
        was_stopped = stopped(step, signal.SIGKILL, partial(write, NEW))
        for again in range(3):  # the runs that mend it are killed too
            assert any(MINE.items() <= visible().items() <= (x | MINE).items() for x in (OLD, NEW))
            stopped(again, signal.SIGKILL, partial(write, {}))
        write({})
        assert visible() in (OLD | MINE, NEW | MINE) and contents(".*").keys() == {RECORD}
        write({"third.csv": b"third"})
        assert visible() == {"third.csv": b"third"} | MINE
    assert not was_stopped


def kill_once_it_is_gone(name, files):
    assert any(
        write({}) or stopped(step, signal.SIGKILL, partial(write, files)) and name not in visible()
        for step in range(20)
    )


@posix_only
def test_a_file_written_after_a_kill_is_not_lost():
    start_afresh()
    kill_once_it_is_gone("both.csv", NEW)
    Path("out/both.csv").write_bytes(b"mine")
    with pytest.raises(mic.InputError, match="both.csv has been written since; move that file"):
        write(NEW)
    Path("out/both.csv").rename("out/moved.csv")
    write({})
    assert visible() == OLD | MINE | {"moved.csv": b"mine"}


@posix_only
def test_a_warm_start_finds_the_model_that_a_kill_left_aside():
    assert main(FIT) == 0
    model = visible()["model.mic"]
    kill_once_it_is_gone("model.mic", NEW)
    assert main([*FIT, "--warm-start", "out/model.mic"]) == 0
    assert visible()["warm-start.mic"] == model


def test_a_busy_folder_is_refused_at_once_and_a_dead_run_blocks_nothing(capsys):
    start_afresh()
    code = "from mic.commands.actions import output_folder\nwith output_folder('out', []) as draft:"
    code += "\n    (draft / 'model.mic').write_text('half'); print(flush=True); input()"
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", code], **pipes) as first:
        try:
            first.stdout.readline()
            for arguments in COMMANDS.values():
                assert main(arguments) == 2
                printed = capsys.readouterr()
                assert "Another run of mic is writing to out. Wait" in printed.err
                assert not printed.out and visible() == OLD | MINE
            assert len(contents(".mic-draft-*")) == 1
        finally:
            first.kill()
    write(NEW)
    assert visible() == NEW | MINE and contents(".*").keys() == {RECORD}


def test_findings_are_written_all_together_or_not_at_all(findings, monkeypatch):
    formulas = replace(findings.log, cascades=["=a()", "=b()", "=c()"])
    mic.write_findings(mic.analyze(formulas, progress=False), "out")
    Path("out/edges.jsonl").write_text("mine")
    before = contents()
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt) as caught:
        patch.setattr(exports, "write_gexf", raising(KeyboardInterrupt))
        mic.write_findings(findings, "out")
    assert contents() == before and KEPT in caught.value.__notes__[0]
    mic.write_findings(findings, "out")
    twins = {"links.jsonl", "who-answered-whom.jsonl", "topic-rivals.jsonl"}
    assert before.keys() - contents().keys() == twins


def test_a_folder_in_a_file_s_place_is_left_alone(findings):
    Path("out/scores.csv").mkdir(parents=True)
    with pytest.raises(mic.InputError, match="not an ordinary file"):
        mic.write_findings(findings, "out")
    assert visible() == {"scores.csv": False}


@posix_only
def test_a_linked_file_is_written_through_its_link():
    start_afresh()
    Path("out/both.csv").rename("shared.csv")
    Path("out/both.csv").symlink_to("../shared.csv")
    write(NEW)
    assert Path("out/both.csv").is_symlink() and Path("shared.csv").read_bytes() == b"new"
