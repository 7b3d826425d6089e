"""A result knows which events it was made from, and which of them were scored."""

import numpy as np
import pytest

import mic
from mic.evidence.scores import hold_out


def twins(log):
    """Logs of the same length, labels and window that are not `log`."""
    frame, rng = log.to_frame(), np.random.default_rng(0)
    for column in ("user", "cascade"):
        other = frame.assign(**{column: rng.permutation(frame[column])})
        yield mic.EventLog.from_frame(other, start=log.start, end=log.end)


@pytest.mark.parametrize("variant", ["pooled", "linmic"])
def test_a_fit_with_first_events_given_is_not_scored_on_its_training_events(variant):
    truth, _ = mic.synthetic_model(users=4, seed=0)
    log = mic.simulate(truth, 60, sequences=50, seed=0)
    model = mic.fit(log, variant=variant, given_first=True)
    held = hold_out(model, log)
    assert held.model.report.events == len(held.train) < len(log)
    assert held.model.report.settings["given_first"] and "first event is given" in held.method


def test_summary_refuses_another_log_of_the_same_length(simulated):
    log, graph = simulated
    model = mic.fit(log, graph, tau=3, beta=2)
    assert len(mic.summary(model, log, runs=0).interaction)
    for twin in twins(log):
        with pytest.raises(mic.InputError, match="fitted to"):
            mic.summary(model, twin, runs=0)


def test_findings_refuse_another_log_of_the_same_length(simulated, tmp_path):
    log, graph = simulated
    findings = mic.analyze(log, graph)
    assert findings.checked(mic.EventLog.from_frame(log.to_frame(), start=log.start, end=log.end))
    for twin in twins(log):
        with pytest.raises(mic.InputError, match="another log"):
            mic.report(findings, twin, tmp_path / "report.html")
    assert not list(tmp_path.iterdir())
