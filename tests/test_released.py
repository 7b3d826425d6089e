"""The two promises: programs that follow the released manual keep working, and saved models open whole."""

import inspect
import json
import re
from operator import attrgetter
from pathlib import Path

import numpy as np
import pytest

import mic
from mic.commands.cli import main
from mic.model.storage import FORMAT_VERSION

RELEASED = Path(__file__).parent / "fixtures" / "released"
API = json.loads((RELEASED / "f9880e2" / "api.json").read_text())
IN_THE_CHANGELOG = {("demo", "--test-runs")}


def test_names_take_their_parameters():
    for name, parameters in API["names"].items():
        owner, _, member = name.removeprefix("mic.").partition(":")
        value = attrgetter(owner)(mic)
        assert not member or hasattr(value, member), name
        if parameters:
            now = inspect.signature(getattr(value, member) if member else value).parameters
            assert set(parameters) <= set(now), name


@pytest.mark.parametrize("command", ["demo", "analyze", "fit", "compare"])
def test_commands_take_their_flags(command, capsys):
    with pytest.raises(SystemExit):
        main([command, "--help"])
    now = re.findall(r"(?m)(?:^  |, )(--[\w-]+)", capsys.readouterr().out)
    assert {
        (command, flag) for flag in API[f"{command}_flags"] if flag not in now
    } <= IN_THE_CHANGELOG


def test_tables_keep_their_columns(simulated):
    findings = mic.analyze(*simulated)
    for name, then in API["columns"].items():
        assert list(getattr(findings, name))[: len(then)] == then, name


@pytest.mark.parametrize("release", sorted(RELEASED.iterdir()), ids=lambda folder: folder.name)
def test_saved_models_open_whole_and_score_as_they_did(release, tmp_path):
    for name, then in json.loads((release / "models.json").read_text()).items():
        if name == "items.mic":
            log = mic.read_events(release / "threads.csv.gz", item="thread")
        else:
            log = mic.read_events(release / "events.csv.gz")
        mic.save(mic.load(release / name), tmp_path / name)
        with np.load(tmp_path / name) as archive:
            assert json.loads(archive["header"].tobytes())["version"] == FORMAT_VERSION
        for model in (mic.load(release / name), mic.load(tmp_path / name)):
            assert {
                "log_likelihood": pytest.approx(mic.log_likelihood(model, log), rel=1e-9),
                "variant": model.variant,
                "edges": model.influence.nnz,
                "candidates": None if model.candidates is None else model.candidates.nnz,
                "trials": len(model.report.trials),
            } == then, name
