"""Coarse clocks are told from tags and copies, and a fit can allow for them."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import mic
from mic.commands.cli import main
from mic.evidence.scores import hold_out
from mic.optimizer.ties import judge_ties


def rounded(log, tick):
    return replace(log, times=np.floor(log.times / tick) * tick)


def one_user(rate=0.2, events=10_000, seed=0):
    model = mic.Model([[rate]], [[0.6]], kernel=mic.Exponential(1))
    return mic.simulate(model, 0.4 * events / rate, seed=seed)


@pytest.mark.parametrize("tick", [1, 2, 10])
def test_a_coarse_clock_is_reported_and_allowed_for(tick):
    log = rounded(one_user(), tick)
    with pytest.warns(mic.MicWarning, match=rf"ticks every {tick},.*about \d\d% of the events"):
        assert mic.fit(log).spectral_radius < 0.52
    model = mic.fit(log, tick=True)
    assert model.spectral_radius == pytest.approx(0.6, abs=0.08) and not model.report.warnings


@pytest.mark.parametrize("rate", [0.01, 0.1, 1])
@pytest.mark.parametrize("tick", [1, 10])
def test_the_size_of_the_effect_in_quiet_and_busy_logs(rate, tick):
    exact = one_user(rate, 4000)
    times = rounded(exact, tick).times
    truth = np.mean((exact.parents >= 0) & (times == times[exact.parents]))
    assert judge_ties(rounded(exact, tick)).hidden == pytest.approx(truth, abs=0.1)


def test_ties_between_users_count_only_beyond_chance():
    chain = mic.Model(np.full((30, 1), 0.02), 0.6 * np.eye(30, k=1), kernel=mic.Exponential(1))
    assert judge_ties(rounded(mic.simulate(chain, 5000, seed=0), 5)).coarse
    alone = chain.replace(influence=np.zeros((30, 30)))
    assert not judge_ties(rounded(mic.simulate(alone, 10_000, seed=0), 5)).coarse


@pytest.mark.parametrize("cascades", ["abc", "aa", "aaaaaa"])
@pytest.mark.parametrize("tick", [0.001, 0.05])
def test_tags_and_duplicates_are_no_coarse_clock(cascades, tick):
    posts = rounded(one_user(events=3000), tick).to_frame()
    log = mic.EventLog.from_frame(pd.concat(posts.assign(cascade=name) for name in cascades))
    assert not mic.fit(log, variant="ic", tau=1, penalty=0).report.warnings
    with pytest.warns(mic.MicWarning, match="tags of one post or duplicated rows"):
        mic.fit(log, variant="ic", tau=1, penalty=0, tick=tick)


def test_jittered_duplicates_are_flagged_and_quick_bursts_are_not():
    frame = one_user().to_frame()
    copies = frame.sample(frac=0.3, random_state=0)
    copies["time"] += np.random.default_rng(0).normal(0, 1e-3, len(copies))
    with pytest.warns(mic.MicWarning, match="2.% of the events .* duplicates with jittered times"):
        mic.fit(mic.EventLog.from_frame(pd.concat([frame, copies])), tau=1, penalty=0)
    assert not judge_ties(one_user(rate=1e-4)).warnings()


def test_sessions_of_posting_are_not_duplicates():
    rng = np.random.default_rng(0)
    times = rng.uniform(0, 10**7, (900, 1)) + rng.exponential(200, (900, 3)).cumsum(axis=1)
    columns = {
        "user": np.arange(2700) // 90,
        "time": times.ravel(),
        "cascade": rng.integers(0, 3, 2700),
    }
    assert not judge_ties(mic.EventLog.from_frame(pd.DataFrame(columns))).warnings()


def test_a_model_with_a_tick_goes_all_the_way(simulated, tmp_path):
    exact, graph = simulated
    log = rounded(exact, 3)
    mic.save(mic.fit(log, graph, tau=3, beta=2, penalty=1, tick=True), tmp_path / "model.mic")
    model = mic.load(tmp_path / "model.mic")
    assert mic.log_likelihood(model, log) == pytest.approx(model.report.log_likelihood)

    for again in mic.fit(log, graph, **model.report.settings), mic.fit(log, warm_start=model):
        assert again.spectral_radius == pytest.approx(model.spectral_radius, abs=1e-3)
    assert "tick" not in mic.fit(exact, warm_start=model).report.settings
    with pytest.warns(mic.MicWarning, match="coarse"):
        assert "tick" not in mic.fit(log, warm_start=model, tick=False).report.settings

    held = hold_out(model, log)
    assert held.model.report.settings["tick"] == 3 and held.model.report.events < len(log)
    edges = mic.summary(model, log, runs=0).edges
    assert len(edges) and (edges["upper"] - edges["lower"]).max() < 1
    page = mic.report(model, log, tmp_path / "report.html", runs=0, held=held).read_text("utf-8")
    assert "random place in its tick of 3" in page and "There are no intervals" not in page


@pytest.mark.parametrize("flag", [["--tick"], ["--tick", "2"]])
def test_the_flag(flag, tmp_path):
    rounded(one_user(events=2000), 2).to_frame().to_csv(tmp_path / "events.csv", index=False)
    arguments = [str(tmp_path / "events.csv"), *flag, "--no-report", "--out", str(tmp_path / "out")]
    assert main(["fit", *arguments]) == 0
    assert mic.load(tmp_path / "out" / "model.mic").report.settings["tick"] == 2


@pytest.mark.parametrize("name", ["music2", "foursquare", "github", "reddit", "fight"])
def test_real_logs_are_coarse_only_once_rounded(data, name):
    log = mic.read_events(data / f"{name}_events.csv")
    assert not judge_ties(log).warnings()
    if name != "fight":  # it lasts an hour, and its ties are tags
        assert judge_ties(rounded(log, 86_400)).coarse
