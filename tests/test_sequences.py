"""Many sequences give what each gives alone, and recover the model that they share."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import mic
from mic.commands.cli import main
from mic.evidence.scores import hold_out
from mic.notation.sequences import given_its_first

RHYTHM = mic.Rhythm(4.0, (0.5, 1.5))
TRUTH = mic.Model(
    baseline=[[0.2, 0.05], [0.04, 0.1], [0.03, 0.06]],
    influence=[[0.1, 0.25, 0.0], [0.0, 0.1, 0.3], [0.15, 0.0, 0.0]],
    interaction=[[0.7, 0.3], [0.1, 0.9]],
    kernel=mic.Exponential(1.5),
    users=["ana", "bo", "cy"],
    cascades=["jazz", "rain"],
)


def from_first(many):
    """Each window opens with its first event, which is scored all the same."""
    return given_its_first(many).changed(unscored=None)


def uneven(model, count, seed=0):
    """Sequences whose windows differ in start and length. Some are empty."""
    rng = np.random.default_rng(seed)
    logs = [
        mic.simulate(model, rng.uniform(0.5, 12), start=rng.uniform(-5, 5), seed=rng)
        for _ in range(count)
    ]
    return mic.Sequences.from_logs(logs)


def test_simulated_sequences_are_independent_runs():
    many = mic.simulate(TRUTH, 6, sequences=600, seed=0, start=2)
    counts = many.counts("sequence")
    assert (many.windows == [2, 8]).all()
    assert abs(counts.mean() - mic.expected_counts(TRUTH, 6.0).sum()) < 3.5 * counts.sem()
    assert abs(counts.autocorr()) < 3.5 / np.sqrt(600)
    child = np.flatnonzero(many.parents >= 0)
    assert (many.sequence_index[many.parents[child]] == many.sequence_index[child]).all()
    assert (many.times[many.parents[child]] < many.times[child]).all()
    with pytest.raises(mic.InputError, match="max_events=100"):
        mic.simulate(TRUTH, 6, sequences=600, seed=0, max_events=100)


@pytest.mark.parametrize("given_first", [False, True])
@pytest.mark.parametrize("rhythm", [mic.Rhythm(), RHYTHM])
def test_attribution_is_that_of_each_sequence(rhythm, given_first):
    model = TRUTH.replace(rhythm=rhythm)
    many, options = uneven(model, 15), {"given_first": given_first, "min_probability": 0}
    assert many.counts("sequence").min() == 0
    found = mic.attribute(model, many, **options)
    alone = [mic.attribute(model, log, **options) for log in many]

    assert np.allclose(found.users, sum(part.users for part in alone))
    assert np.allclose(found.cascades, sum(part.cascades for part in alone))
    assert np.isclose(found.edges["events"].sum(), found.parents["probability"].sum())
    assert np.allclose(
        found.events["spontaneous"], pd.concat(p.events for p in alone)["spontaneous"]
    )
    assert np.array_equal(found.events["time"], many.times[found.events.index])
    event, parent = (many.sequence_index[found.parents[end]] for end in ("event", "parent"))
    assert (event == parent).all()


def test_residuals_and_calibration_tell_the_true_model():
    many = uneven(TRUTH, 400)
    assert mic.residuals(TRUTH, many).p_value > 0.01
    assert mic.residuals(TRUTH.replace(influence=0 * TRUTH.influence), many).p_value < 1e-4
    # Windows that open with an event misfit, unless that event is given.
    assert mic.residuals(TRUTH, from_first(many)).p_value < 1e-4
    assert mic.residuals(TRUTH, from_first(many), given_first=True).p_value > 0.01

    table = mic.calibration(TRUTH, many, given_first=True)
    assert table["cases"].sum() == 2 * (len(many) - (many.counts("sequence") > 0).sum())
    assert ((table["observed"] - table["predicted"]).abs() < 1.7 / np.sqrt(table["cases"])).all()


PLAIN = {"tau": 1.5, "penalty": 0}


@pytest.mark.filterwarnings("ignore:The fitted model is unstable")
@pytest.mark.parametrize(
    ("variant", "given_first", "options"),
    [
        ("ic", False, {"tau": 40.0}),  # far longer than any window
        ("linmic", True, {"period": 4.0, "bins": 2}),
        ("cc", True, {"tau": [0.5, 3.0]}),
        ("mic", False, {"changes": [3.0]}),
    ],
)
def test_a_fit_maximises_the_sum_over_sequences(variant, given_first, options):
    many = uneven(TRUTH, 120)
    settings = PLAIN | options | {"beta": 2.0, "prior": 0, "given_first": given_first}
    model = mic.fit(many, variant=variant, **settings)
    best = sum(mic.log_likelihood(model, log, given_first=given_first) for log in many)
    assert model.report.log_likelihood == pytest.approx(best, abs=1e-3)

    rng = np.random.default_rng(0)
    for _ in range(10):
        nudged = model.replace(
            baseline=model.baseline * rng.lognormal(0, 0.01, (3, 2)),
            influence=[w.toarray() * rng.lognormal(0, 0.01, (3, 3)) for w in model.weights],
        )
        assert mic.log_likelihood(nudged, many, given_first=given_first) < best


def test_a_rhythm_and_a_change_are_read_on_each_sequences_own_clock():
    truth = TRUTH.replace(rhythm=mic.Rhythm(4.0, (0.5, 1.5), changes=(6.0,), levels=(1, 4)))
    rhythm = mic.fit(uneven(truth, 600), variant="ic", period=4, bins=2, changes=1, **PLAIN).rhythm
    assert rhythm.changes[0] == pytest.approx(6, abs=0.7)
    assert rhythm.profile[1] / rhythm.profile[0] == pytest.approx(3, rel=0.25)


def test_windows_that_open_with_an_event_need_given_first():
    many = from_first(uneven(TRUTH, 800))
    with pytest.warns(mic.MicWarning, match="given_first=True"):
        wrong = mic.fit(many, variant="linmic", **PLAIN)
    right = mic.fit(many, variant="linmic", given_first=True, **PLAIN)
    assert right.baseline.sum() == pytest.approx(TRUTH.baseline.sum(), rel=0.12)
    assert wrong.baseline.sum() > 1.5 * TRUTH.baseline.sum()


def test_one_sequence_is_one_log():
    log = mic.simulate(TRUTH, 200, seed=0)
    for given_first in (False, True):
        alone, listed = (
            mic.fit(data, variant="ic", penalty=1, given_first=given_first) for data in (log, [log])
        )
        assert listed.kernel.tau == pytest.approx(alone.kernel.tau)
        expected = mic.log_likelihood(alone, log, given_first=given_first)
        assert listed.report.log_likelihood == pytest.approx(expected, abs=1e-3)


def test_a_coarse_clock_is_judged_within_sequences():
    many = mic.simulate(TRUTH, 80, sequences=40, seed=0)
    coarse = replace(many, times=np.floor(many.times / 2) * 2)
    with pytest.warns(mic.MicWarning, match="ticks every 2"):
        mic.fit(coarse, variant="ic", **PLAIN)
    model = mic.fit(coarse, variant="ic", tick=True, **PLAIN)
    assert model.report.settings["tick"] == 2
    assert model.spectral_radius == pytest.approx(TRUTH.spectral_radius, abs=0.08)


@pytest.mark.parametrize("count", [6, 100])
def test_held_out_scores_are_of_whole_sequences(count, tmp_path):
    many = mic.simulate(TRUTH, 1000 / count, sequences=count, seed=0)
    (train, test), settings = many.split(0.8), PLAIN | {"given_first": True}
    model = mic.fit(train, variant="linmic", **settings)
    events = len(test) - (test.counts("sequence") > 0).sum()
    expected = sum(mic.log_likelihood(model, log, given_first=True) for log in test) / events

    row = mic.compare(many, variants=["linmic"], **settings).loc["linmic"]
    assert row["score"] == pytest.approx(expected) and row["gain"] > row["gain_se"] > 0
    mic.save(mic.fit(many, variant="linmic", **settings), tmp_path / "whole.mic")
    for fitted in (model, mic.load(tmp_path / "whole.mic")):
        held = hold_out(fitted, many)
        assert held.scores.loc["linmic", "score"] == pytest.approx(expected, abs=1e-3)
        assert f"last {len(test.names)} sequences" in held.method


def test_the_spontaneous_share_is_that_of_the_simulation():
    many = uneven(TRUTH.replace(rhythm=RHYTHM), 400)
    share = mic.spontaneous_share(TRUTH.replace(rhythm=RHYTHM), many)
    assert share == pytest.approx((many.parents < 0).mean(), abs=0.03)


@pytest.mark.parametrize(
    "use",
    [
        lambda many: mic.forecast(TRUTH, many, 5.0),
        lambda many: mic.intensity(TRUTH, many, [1.0]),
        lambda many: mic.simulate(TRUTH, 5.0, history=many),
        lambda many: mic.summary(TRUTH, many),
        lambda many: mic.plot_raster(many),
    ],
)
def test_what_needs_one_clock_refuses(use):
    with pytest.raises(mic.InputError, match="one log on one clock"):
        use(uneven(TRUTH, 3))


def test_the_commands_take_sequences(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    many = mic.simulate(TRUTH, 30, sequences=20, seed=0)
    many.to_frame().to_csv("visits.csv", index=False)
    flags = ["visits.csv", "--sequence", "sequence", "--end", "30", "--given-first"]
    flags += ["--tau", "1.5", "--beta", "2", "--penalty", "0"]

    assert main(["fit", *flags, "--out", "out"]) == 0
    expected = mic.fit(many, beta=2, given_first=True, **PLAIN)
    assert np.allclose(mic.load("out/model.mic").baseline, expected.baseline, atol=1e-4)
    assert "No report.html was written" in capsys.readouterr().out
    assert not (tmp_path / "out/report.html").exists()

    assert main(["compare", *flags, "--out", "scores"]) == 0
    own, compared = (
        pd.read_csv(f, index_col=0) for f in ("out/scores.csv", "scores/comparison.csv")
    )
    assert own.loc["poisson", "score"] == pytest.approx(compared.loc["poisson", "score"])
    assert main(["fit", *flags, "--after", "3", "--out", "late"]) == 2
