"""The two promises: programs written against a release keep working, and its models open whole."""

import inspect
import json
from dataclasses import fields
from importlib import import_module
from operator import attrgetter
from pathlib import Path

import pytest

import mic
from tools.interface import call, find, flags

RELEASED = Path(__file__).parent / "fixtures" / "released"


@pytest.fixture(params=sorted(RELEASED.iterdir()), ids=lambda folder: folder.name)
def release(request):
    return request.param


def read(release, name):
    return json.loads((release / f"{name}.json").read_text())


def test_modules_import(release):
    for name in read(release, "api")["modules"]:
        assert import_module(f"mic.{name}").__all__, name
        assert attrgetter(name)(mic) is import_module(f"mic.{name}"), name


def test_names_take_their_parameters(release):
    for name, parameters in read(release, "api")["names"].items():
        value = find(name)
        if parameters:
            assert set(parameters) <= set(inspect.signature(value).parameters), name
        if name.count(".") == 1 and ":" not in name:
            assert name.removeprefix("mic.") in mic.__all__


def test_calls_mean_what_they_meant(release):
    known = read(release, "api")["names"]
    for name, then in read(release, "calls")["calls"].items():
        now = call(name)
        assert now["positional"][: len(then["positional"])] == then["positional"], name
        assert {key: now["defaults"].get(key) for key in then["defaults"]} == then["defaults"], name
        assert now["more_keywords"] >= then["more_keywords"], name
        for new in inspect.signature(find(name)).parameters.values():
            optional = new.default is not new.empty or new.kind in (
                new.VAR_KEYWORD,
                new.VAR_POSITIONAL,
            )
            assert optional or new.name in ("self", *known[name]), f"{name} now requires {new.name}"


def test_commands_take_their_flags(release):
    for key, then in read(release, "api").items():
        if key.endswith("_flags"):
            assert set(then) <= set(flags(key.removesuffix("_flags"))), key
    for command, then in read(release, "calls")["flags"].items():
        assert set(then) <= set(flags(command)), command


def test_records_keep_their_fields_and_tables_their_columns(release, simulated):
    api = read(release, "api")
    for name, then in api.get("fields", {}).items():
        assert [x.name for x in fields(getattr(mic, name)) if x.name in then] == then, name
    if "columns" in api:
        findings = mic.analyze(*simulated)
        for name, then in api["columns"].items():
            assert list(getattr(findings, name))[: len(then)] == then, name


def test_saved_models_open_whole_and_score_as_they_did(release, tmp_path):
    log = mic.read_events(release / "events.csv.gz")
    for name, then in read(release, "models").items():
        mic.save(mic.load(release / name), tmp_path / name)
        for model in (mic.load(release / name), mic.load(tmp_path / name)):
            assert {
                "log_likelihood": pytest.approx(mic.log_likelihood(model, log), rel=1e-9),
                "variant": model.variant,
                "edges": model.influence.nnz,
                "candidates": None if model.candidates is None else model.candidates.nnz,
                "trials": len(model.report.trials),
            } == then, name
