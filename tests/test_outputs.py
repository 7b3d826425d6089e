"""The commands lose no file, and their tables keep the log's labels."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest

import mic
from mic.commands import actions
from mic.commands.actions import RECORD, output_folder
from mic.commands.cli import main
from mic.visualization import reporting

SETTINGS = ["--tau", "3", "--beta", "2", "--penalty", "0"]
FIT = ["fit", "events.csv", *SETTINGS, "--out", "out"]
LABELS = ["@alice", "@b@c.org", "+4477", "007", "NA", "می\u200cخواهم", "'tis", 'a,"b"']
FORMULAS = ["=cmd()", "'=cmd()", "-_-", "@SUM(A1)"]


@pytest.fixture(autouse=True)
def events(simulated, tmp_path, monkeypatch):
    """A log in the working folder. The report is reduced to a line, as drawing it is slow."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(reporting, "report", lambda model, log, path, **_: path.write_text("page"))
    simulated[0].to_frame().to_csv("events.csv", index=False)


def contents(folder="out"):
    return {path.name: path.is_file() and path.read_bytes() for path in Path(folder).iterdir()}


def assert_refused(arguments, message, capsys):
    before = contents()
    assert main(arguments) == 2
    assert message in capsys.readouterr().err and contents() == before


@pytest.mark.parametrize("place", [shutil.move, os.link, os.symlink])
def test_an_input_is_not_overwritten(place, capsys):
    Path("out").mkdir()
    place(Path("events.csv").absolute(), "out/scores.csv")
    given = "out/../out/scores.csv" if place is shutil.move else "events.csv"
    assert_refused(["fit", given, *FIT[2:]], "scores.csv is an input", capsys)


def test_nor_is_an_input_that_mic_wrote(capsys):
    assert main(FIT) == 0
    assert_refused([*FIT, "--graph=out/influence.csv"], "is an input", capsys)


def test_a_model_that_is_updated_in_place_is_kept(monkeypatch, capsys):
    assert main(FIT) == 0
    update = [*FIT, "--warm-start=out/../out/model.mic"]
    for tau in (4, 5):
        before = contents()
        assert main([*update, f"--tau={tau}"]) == 0
        assert contents()["warm-start.mic"] == before["model.mic"]
        assert mic.load("out/model.mic").kernel.tau == tau
    assert_refused([*FIT, "--warm-start=out/warm-start.mic"], "is an input", capsys)
    before = contents()
    monkeypatch.setattr(actions, "fit", interrupt)
    assert main(update) == 130 and contents() == before


@pytest.mark.parametrize(
    ("arguments", "name"),
    [
        (["demo", "--out", "out"], "events.csv"),
        (["demo", "--out", "out"], "report.html"),
        (FIT, "baseline.csv"),
        (FIT, "model.mic"),
        (["compare", *FIT[1:]], "comparison.csv"),
    ],
)
def test_the_user_s_files_are_not_overwritten(arguments, name, capsys):
    Path("out").mkdir()
    Path("out", name).write_text("user,time,cascade\nana,1,rain\n", "utf-8-sig")
    assert_refused(arguments, f"{name} was not written by mic", capsys)


def test_a_rerun_leaves_no_earlier_report_and_keeps_the_rest():
    assert main(FIT) == main(["compare", *FIT[1:], "--variants", "ic"]) == 0
    Path("out/notes.txt").write_text("mine")
    Path("out/influence.csv").chmod(0o640)
    before, mode = contents(), Path("out/influence.csv").stat().st_mode
    assert main([*FIT, "--no-report", "--tau", "4"]) == 0
    assert before.keys() - contents().keys() == {"report.html"}
    assert mic.load("out/model.mic").kernel.tau == 4
    assert Path("out/influence.csv").stat().st_mode == mode


def test_an_edited_report_is_not_removed(capsys):
    assert main(FIT) == 0
    Path("out/report.html").write_text("page, with my remarks")
    assert_refused([*FIT, "--no-report"], "report.html has changed since", capsys)


def test_without_its_record_nothing_in_a_folder_is_replaced(capsys):
    assert main(FIT) == 0
    Path("out", RECORD).unlink()
    assert_refused(FIT, "model.mic was not written by mic", capsys)


def interrupt(*_, **__):
    raise KeyboardInterrupt


def test_an_interrupted_run_leaves_the_files_of_one_run(monkeypatch):
    assert main(FIT) == 0
    before = contents()
    with monkeypatch.context() as patch:
        patch.setattr(actions, "fit", interrupt)
        assert main(FIT) == 130 and contents() == before
    monkeypatch.setattr(reporting, "report", interrupt)
    assert main([*FIT, "--tau", "4"]) == 130 and contents() == before


def test_a_file_that_appears_meanwhile_costs_neither_it_nor_the_results():
    with (
        pytest.raises(mic.InputError, match="new results are in"),
        output_folder("out", ["edges.csv"]) as draft,
    ):
        (draft / "edges.csv").write_text("results")
        Path("out/edges.csv").write_text("mine")
    assert contents()["edges.csv"] == b"mine" and contents(draft) == {"edges.csv": b"results"}


def test_a_closed_pipe_costs_no_file():
    command = [sys.executable, "-m", "mic", *FIT, "--no-report"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        assert process.stdout.readline().startswith(b"Read")
        process.stdout.close()
        errors = process.stderr.read()
    assert process.returncode == 0 and b"Error" not in errors and "scores.csv" in contents()


@pytest.mark.parametrize("labels", [LABELS, LABELS + FORMULAS], ids=["plain", "formulas"])
def test_labels_survive_the_tables(simulated, labels, capsys):
    frame = simulated[0].to_frame()
    frame = frame.assign(user=[labels[user % len(labels)] for user in frame["user"]])
    frame.to_csv("events.csv", index=False)
    assert main(FIT) == 0
    edges = mic.influence_table(mic.load("out/model.mic"))[["source", "target"]]
    assert set(edges["source"]) == set(labels)
    assert {*mic.read_graph("out/influence.csv").to_frame().itertuples(index=False)} == {
        *edges.itertuples(index=False)
    }

    Path("saved again.csv").write_text(Path("out/influence.csv").read_text("utf-8-sig"), "utf-16")
    assert set(mic.read_graph("saved again.csv").users) == set(labels)

    table = pd.read_csv("out/influencers.csv", dtype={"user": str}, keep_default_na=False)
    assert {"'" + label for label in labels if label in FORMULAS} <= set(table["user"])
    assert (".jsonl" in capsys.readouterr().out) == (labels is not LABELS)
    if labels is not LABELS:
        table = pd.read_json("out/influencers.jsonl", lines=True, dtype=False)
        assert set(mic.read_graph("out/influence.jsonl").users) == set(labels)
    assert table.set_index("user")["events"].to_dict() == frame["user"].value_counts().to_dict()
