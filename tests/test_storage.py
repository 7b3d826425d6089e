"""Saved models: every format still opens, and bad files are refused by name."""

import copy
import io
import json
import os
import pickle
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import mic
from mic.kernels.curves import Steps
from mic.model.storage import FORMAT_VERSION

FIXTURES = Path(__file__).parent / "fixtures"
POOLED = {  # what format-2.mic was saved with
    "taste": [[0.25, 0.75], [1, 0], [0.5, 0.5]],
    "pace": [[0.7, 1.1], [1.3, 0.9], [1, 1]],
    "present": [1, 0, 1],
    "common_baseline": [0.04, 0.05],
    "arrival": [0.01, 0.02],
    "crowd_edges": [0, 8],
    "crowd": [[0.11], [0.12], [0.13]],
    "crowd_by_taste": [0.14],
    "habit_edges": [0, 4, 9000],
    "habit": [[0.21, 0.22], [0.23, 0.24], [0.25, 0.26]],
    "habit_by_taste": [0.27, 0.28],
    "latest_edges": [0, 16],
    "latest": [[0.31], [0.32], [0.33]],
    "latest_by_taste": [0.34],
    "transitions": [[[0.01, 0.02], [0.03, 0.04]]],
    "timer_user": [1],
    "timer_edges": [[299, 301]],
    "timers": [0.41],
    "band_edges": [5],
    "own_interaction": [[[0.9, 0.1], [0.2, 0.8]], [[0.7, 0.3], [0.4, 0.6]], [[1, 0], [0.5, 0.5]]],
    "timer_by_taste": 0.42,
    "network_by_taste": 0.43,
    "slow": 3,
    "tick": 1,
}


def test_every_format_has_a_file():
    assert len(list(FIXTURES.glob("format-*.mic"))) == FORMAT_VERSION


def test_format_3_adds_covariates():
    (term,) = mic.load(FIXTURES / "format-3.mic").added_terms
    assert {name: np.asarray(x).tolist() for name, x in vars(term).items()} == {
        "names": ["news", "7"],
        "times": [0, 60, 90],
        "values": [[1, 0], [2.5, 1], [0, 0]],
        "scales": [2.5, 1],
        "ways": 2,
        "weights": (np.arange(12).reshape(3, 4) / 100).tolist(),
        "by_taste": [0.1, 0.2, 0.3, 0.4],
        "cascades": [[0.25, 0.75], [1, 0]],
    }


@pytest.mark.parametrize("version", [2, 3, 4])
def test_a_pooled_model_opens_whole(version):
    model = mic.load(FIXTURES / f"format-{version}.mic")
    assert model.baseline.tolist() == [[0.1, 0.2], [0.3, 0.0]]
    assert model.influence.toarray().tolist() == [[0, 0.25], [0, 0]]
    assert model.interaction.tolist() == [[0.75, 0.25], [0.0, 1.0]]
    assert model.kernel == Steps([0, 2, 30], [0.75, 0.25]) and model.variant == "pooled"
    assert model.rhythm == mic.Rhythm(86_400, (0.5, 1.5), phase=3600)
    assert (list(model.users), list(model.cascades)) == (["007", 7], ["été", ("a", 1)])
    assert model.origin == pd.Timestamp("2024-05-01 01:00", tz="Europe/Paris") and model.unit == "s"
    assert model.candidates.toarray().tolist() == [[0, 1], [0, 0]]
    assert model.report.objective == (-12.5, -10.0) and model.report.warnings == ("careful",)
    assert model.report.settings["shrinkage"] == {"habit": [1, 2, 3]}
    assert model.report.scores["term"].tolist() == ["habit"]
    sizes = {"post_size": [2.5, 1, 1.5] if version == 4 else [1, 1, 1]}
    assert {
        name: np.asarray(x).tolist() for name, x in vars(model.pooled).items()
    } == POOLED | sizes


def test_format_1_opens_whole():
    model = mic.load(FIXTURES / "format-1.mic")
    assert model.baseline.tolist() == [[0.1, 0.2], [0.3, 0.0]]
    assert [w.toarray().tolist() for w in model.weights] == [
        [[0, 0.25], [0, 0]],
        [[0.01, 0], [0, 0]],
    ]
    assert model.interaction.tolist() == [[0.75, 0.25], [0.0, 1.0]]
    assert model.kernel == mic.Exponential([2, 30]) and model.mixing == mic.Boltzmann(5, (1, 2))
    assert model.rhythm == mic.Rhythm(86_400, (0.5, 1.5), (100,), (0.8, 1.2), 3600)
    assert (list(model.users), list(model.cascades)) == (["007", 7], ["été", ("a", 1)])
    assert model.origin == pd.Timestamp("2024-05-01 01:00", tz="Europe/Paris") and model.unit == "s"
    assert model.candidates.toarray().tolist() == [[0, 1], [0, 0]]
    assert model.report.objective == (-12.5, -10.0) and model.report.settings["tau"] == [2, 30]
    assert model.report.scores["score"].tolist() == [-1.5] and model.report.warnings == ("careful",)


def test_a_fitted_model_survives(simulated, tmp_path):
    log, graph = simulated
    model = mic.fit(log, graph, scales=2, period=50, changes=1)
    mic.save(model, tmp_path / "fit.mic")
    for twin in (
        mic.load(tmp_path / "fit.mic"),
        pickle.loads(pickle.dumps(model)),
        copy.deepcopy(model),
    ):
        assert twin.report == model.report
        assert mic.log_likelihood(twin, log) == mic.log_likelihood(model, log)


def test_bad_files_are_refused_by_name(tmp_path):
    whole, path = (FIXTURES / "format-1.mic").read_bytes(), tmp_path / "bad.mic"
    for content in [
        b"",
        b"user,time\n",
        pickle.dumps([1]),
        *(whole[:n] for n in range(1, len(whole), 97)),
    ]:
        path.write_bytes(content)
        with pytest.raises(mic.InputError, match="bad.mic is not a model"):
            mic.load(path)

    with np.load(FIXTURES / "format-1.mic") as archive:
        arrays = dict(archive)
    header = json.loads(arrays["header"].tobytes()) | {"version": FORMAT_VERSION + 1}
    for changes, message in [
        (
            {"header": np.frombuffer(json.dumps(header).encode(), np.uint8)},
            "bad.mic has format.*newer",
        ),
        ({"weights0_indices": np.array([9])}, "bad.mic is not a model"),
        ({"baseline": np.array([None])}, "bad.mic is not a model"),
    ]:
        with path.open("wb") as file:
            np.savez(file, **arrays | changes)
        with pytest.raises(mic.InputError, match=message):
            mic.load(path)


def test_an_interrupted_save_leaves_the_earlier_file(tmp_path, monkeypatch):
    model, path = mic.load(FIXTURES / "format-1.mic"), tmp_path / "fit.mic"
    mic.save(model, path)
    before = path.read_bytes()

    def interrupted(file, **_):
        file.write(b"PK")
        raise KeyboardInterrupt

    monkeypatch.setattr(np, "savez_compressed", interrupted)
    with pytest.raises(KeyboardInterrupt):
        mic.save(model, path)
    assert path.read_bytes() == before and list(tmp_path.iterdir()) == [path]


def contents(model):
    matrices = [*model.weights, model.candidates]
    parts = {name: x for name, x in vars(model).items() if name != "family"}  # which they imply
    return repr([parts, *(m is None or m.toarray() for m in matrices)]).replace("\n", "")


def test_a_flipped_bit_loads_the_whole_model_or_none(tmp_path):
    whole, path = (FIXTURES / "format-1.mic").read_bytes(), tmp_path / "bad.mic"
    expected, directory = contents(mic.load(FIXTURES / "format-1.mic")), whole.index(b"PK\1\2")
    bits = [*range(0, 8 * directory, 101), *range(8 * directory, 8 * len(whole), 7)]
    refused = 0
    for bit in bits:
        damaged = bytearray(whole)
        damaged[bit // 8] ^= 1 << bit % 8
        path.write_bytes(damaged)
        try:
            assert contents(mic.load(path)) == expected, f"bit {bit}"
        except mic.InputError as error:
            refused += "bad.mic" in str(error)
    assert refused > len(bits) / 2


def array_file(shape, descr="<f8", content=b""):
    file = io.BytesIO()
    description = {"descr": descr, "fortran_order": False, "shape": shape}
    np.lib.format.write_array_header_1_0(file, description)
    return file.getvalue() + content


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("baseline", array_file((10**7, 10**7))),
        ("weights0_data", array_file((10**14,))),
        ("header", array_file((10**14,), "|u1")),
        ("baseline", array_file((2, 2), content=bytes(32)).replace(b"}", b"(")),
        ("baseline", array_file((2, 2), content=bytes(40))),
        ("weights0_indices", array_file((1,), content=np.float64(0.5).tobytes())),
        ("candidates_data", None),
        ("weights2_data", array_file((0,))),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_members_must_agree_with_the_header(tmp_path, name, content):
    with zipfile.ZipFile(FIXTURES / "format-1.mic") as archive:
        members = {member: archive.read(member) for member in archive.namelist()}
    with zipfile.ZipFile(tmp_path / "bad.mic", "w") as archive:
        for member, data in (members | {f"{name}.npy": content}).items():
            if data is not None:
                archive.writestr(member, data)
    with pytest.raises(mic.InputError, match=f"bad.mic is not a model.*{name}"):
        mic.load(tmp_path / "bad.mic")


@pytest.mark.skipif(os.name == "nt", reason="needs POSIX permissions")
@pytest.mark.parametrize("mode", [0o600, 0o664])
def test_a_replaced_file_keeps_its_permissions(tmp_path, mode):
    (path := tmp_path / "fit.mic").touch()
    path.chmod(mode)
    mic.save(mic.load(FIXTURES / "format-1.mic"), path)
    assert path.stat().st_mode & 0o777 == mode
