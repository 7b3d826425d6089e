"""Series from outside the log, planted by code that shares nothing with the model."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import mic
from mic.commands.cli import main
from mic.evidence.scores import hold_out

END, STEP, USERS = 40_000, 20, 30
ORIGIN = pd.Timestamp("2024-03-20", tz="Europe/Paris")  # the clocks change within the log


def as_log(*parts):
    frame = pd.concat(pd.DataFrame({"user": u, "time": t, "cascade": c}) for u, t, c in parts)
    return mic.EventLog.from_frame(frame[frame["time"] < END], start=0, end=END)


def background(rng, size=4000):
    return rng.integers(USERS, size=size), rng.uniform(0, END, size), rng.integers(3, size=size)


def while_on(rng, volume, rate):
    """Poisson times at `rate` × the volume of each step."""
    steps = np.repeat(np.arange(len(volume)), rng.poisson(rate * STEP * volume))
    return (steps + rng.random(len(steps))) * STEP


def planted(seed=0, rate=1.0, cascade=None):
    rng = np.random.default_rng(seed)
    volume = rng.exponential(1, END // STEP) * (rng.random(END // STEP) < 0.05)
    times = while_on(rng, volume, rate)
    cascades = rng.integers(3, size=len(times)) if cascade is None else cascade
    log = as_log(background(rng), (rng.integers(USERS, size=len(times)), times, cascades))
    return log, pd.DataFrame({"news": [*volume, 0]}, np.arange(0.0, END + 1, STEP))


def fitted(log, table, **settings):
    return mic.fit(log, variant="pooled", covariates=table, **settings)


def rate_of(model, log):
    return mic.covariate_table(model, log).loc["news", "rate"]


@pytest.fixture(scope="module")
def case():
    log, table = planted()
    return log, table, fitted(log, table)


@pytest.mark.parametrize("cascade", [None, 1])
def test_a_planted_rate_and_its_cascade_are_recovered_and_a_bystander_gets_nothing(cascade):
    log, table = planted(seed=1, rate=0.8, cascade=cascade)
    table["weather"] = np.random.default_rng(2).permutation(table["news"])
    table.iloc[-1] = 0
    model = fitted(log, table)
    assert rate_of(model, log) == pytest.approx(0.8, rel=0.15)
    events = mic.covariate_table(model, log, by="cascade")
    shares = np.full(3, 1 / 3) if cascade is None else np.eye(3)[cascade]
    np.testing.assert_allclose(events.loc["news"] / events.loc["news"].sum(), shares, atol=0.07)
    assert events.loc["weather"].sum() < 0.03 * events.loc["news"].sum()


def test_edges_that_the_news_alone_explains_go_and_a_true_one_stays():
    """Even users post as the news breaks and odd ones a step later, 0 and 1 most. 11 answers 10."""
    rng = np.random.default_rng(0)
    on = (rng.random(END // STEP) < 0.05).astype(float)
    table = pd.DataFrame({"news": on, "later": np.roll(on, 1)}, np.arange(0.0, END, STEP))
    parts = [usual := background(rng, 8000)]
    for user, rate in enumerate(rates := [0.08] * 2 + [0.002] * (USERS - 2)):
        parts.append((user, while_on(rng, table.iloc[:, user % 2].to_numpy(), rate), user % 2))
    asked = usual[1][usual[0] == 10][::2]
    log = as_log(*parts, (11, asked + rng.exponential(STEP, len(asked)), 2))

    def supported(table):
        return set(table.query("supported")[["source", "target"]].itertuples(False, None))

    blind, told = mic.analyze(log), mic.analyze(log, covariates=table)
    assert {(0, 1), (10, 11)} <= supported(blind.edges) and (0, 1) in supported(blind.links)
    assert supported(told.edges) == {(10, 11)} and not supported(told.links)
    assert told.covariates["rate"].to_numpy() == pytest.approx(sum(rates) / 2, rel=0.15)
    assert told.scores.loc["covariates", "step"] > 2 * told.scores.loc["covariates", "step_se"]
    assert any("news" in sentence for sentence in told.sentences()) and blind.covariates.empty


def test_dates_in_any_zone_and_values_in_any_unit_give_the_same_fit():
    log, table = planted()
    frame = log.to_frame().assign(time=ORIGIN + pd.to_timedelta(log.times * 60, "s"))
    dated = mic.EventLog.from_frame(frame, start=ORIGIN, end=ORIGIN + pd.Timedelta(END, "min"))
    dates = ORIGIN + pd.to_timedelta(table.index, "min")
    here = rate_of(fitted(dated, table.set_axis(dates), terms=[]), dated)
    elsewhere = 1000 * table.set_axis(dates.tz_convert("Asia/Tokyo")).iloc[::-1]
    assert 1000 * rate_of(fitted(dated, elsewhere, terms=[]), dated) == pytest.approx(here)
    assert 60 * here == pytest.approx(1, rel=0.15)


def test_sequences_read_the_series_on_their_own_clock():
    log, table = planted()
    frame = log.to_frame().assign(visit=log.times // 1000)
    visits = mic.EventLog.from_frame(frame, sequence="visit")
    assert rate_of(fitted(visits, table), visits) == pytest.approx(1, rel=0.15)


def test_refits_keep_the_series(case):
    log, _, model = case
    assert rate_of(mic.fit(log, warm_start=model), log) == pytest.approx(1, rel=0.15)
    held, blind = hold_out(model, log), hold_out(mic.fit(log, variant="pooled"), log)
    assert rate_of(held.model, held.train) == pytest.approx(1, rel=0.15)
    assert held.scores["score"].iloc[0] > blind.scores["score"].iloc[0]


def test_a_saved_model_forecasts_under_new_values(case, tmp_path):
    log, _, model = case
    mic.save(model, tmp_path / "fit.mic")
    expected = []
    for level in (0, 2):
        ahead = pd.DataFrame({"news": [level, 0]}, [END, END + 500])
        future = mic.with_covariates(mic.load(tmp_path / "fit.mic"), ahead)
        expected.append(mic.expected_counts(future, 500, history=log).sum())
    assert expected == pytest.approx([0.1 * 500, 2.1 * 500], rel=0.15)


def test_a_table_that_ends_while_it_is_on_is_warned_of(case):
    log, _, model = case
    short = mic.with_covariates(model, pd.DataFrame({"news": [0, 1]}, [END, END + 10]))
    with pytest.warns(mic.MicWarning, match="news.* end early"):
        mic.simulate(short, 100, history=log, seed=0)


def test_misuse_is_refused(case):
    log, table, model = case
    for call, message in [
        (lambda: mic.fit(log, covariates=table), "pooled"),
        (lambda: fitted(log, table.to_numpy()), "DataFrame indexed by time"),
        (lambda: fitted(log, table.assign(news="much")), "'news' is 'much' at 0.0"),
        (lambda: fitted(log, table.set_axis(ORIGIN + pd.to_timedelta(table.index))), "covariates"),
        (lambda: mic.with_covariates(model, table.add_prefix("old ")), "covariates are"),
        (lambda: mic.covariate_table(mic.synthetic_model(seed=0)[0], log), "no covariates"),
    ]:
        with pytest.raises(mic.InputError, match=message):
            call()


def test_the_commands_read_a_file_of_series(case, tmp_path, monkeypatch, capsys):
    log, table, _ = case
    monkeypatch.chdir(tmp_path)
    log.to_frame().to_csv("events.csv", index=False)
    table.to_csv("news.csv")
    assert main(["analyze", "events.csv", "--covariates", "news.csv", "--out", "out"]) == 0
    effects = pd.read_csv("out/covariate-effects.csv", index_col=0)
    assert effects.loc["news", "rate"] == pytest.approx(1, rel=0.15)
    assert "What the covariates add" in Path("out/report.html").read_text("utf-8")
    for text, message in [
        ("0,1\n50,0\n", "news.csv begins with '0', '1'. It needs a row of headings"),
        ("time;news\n0;1\n", "between commas"),
        ("time,news\n0,1,5\n", "Cannot read news.csv"),
        ("time,news\n0,1\n50,\n", "column 'news' is '' at 50"),
        ("time,news\n0,1\nnoon,0\n", "'noon' needs a log with dates"),
    ]:
        Path("news.csv").write_text(text)
        assert main(["fit", "events.csv", "--variant", "pooled", "--covariates", "news.csv"]) == 2
        assert message in capsys.readouterr().err
