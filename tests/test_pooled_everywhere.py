"""Every public function that takes a model takes a pooled one, and gets it right."""

import inspect
from dataclasses import replace

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from matplotlib.axes import Axes

import mic
from mic.evidence.scores import hold_out, score_models
from mic.simulator.synthetic import assorted_model
from mic.visualization.exports import describe_settings, write_tables

TRUTH = assorted_model(users=8, seed=0)
NEWS = pd.DataFrame({"news": [0, 1, 0, 2, 0]}, [0, 500, 600, 1190, 1300])
TAKE_A_MODEL = [
    name
    for name in mic.__all__
    if inspect.isfunction(function := getattr(mic, name))
    and {"model", "models"} & set(inspect.signature(function).parameters)
    and name not in ("summary", "report")  # slow, and tested with the report
]


@pytest.fixture(scope="module")
def log():
    return mic.simulate(TRUTH, 1500, seed=0)


@pytest.fixture(scope="module")
def fitted(log):
    """A fit that has never heard of the last user."""
    known = log.split(0.8)[0].select(users=range(7))
    settings = {"terms": "habit,latest,crowd", "shrinkage": 1, "period": 24, "covariates": NEWS}
    return mic.fit(known, variant="pooled", **settings)


@pytest.fixture(scope="module")
def threads(log):
    """The same events on 300 short threads and two standing topics, and a fit of their beginning."""
    cascades = np.where(log.cascade_index == 2, 2 + (log.times // 5).astype(int), log.cascade_index)
    log = log.changed(cascade_index=cascades, cascades=range(303))
    known = log.split(0.8)[0].select(users=range(7))
    return mic.fit(known, variant="pooled", terms="habit", shrinkage=1, covariates=NEWS), log


@pytest.mark.parametrize("name", TAKE_A_MODEL)
@pytest.mark.parametrize("of_threads", [False, True])
def test_function_takes_a_fit_and_a_log_with_a_stranger(
    name, of_threads, fitted, log, threads, tmp_path
):
    fitted, log = threads if of_threads else (fitted, log)
    history, recent = log.split(0.8)
    arguments = {"model": fitted, "models": {"one": fitted}, "log": recent, "history": history}
    arguments |= {"time": 5.0, "times": [1.0, 5.0], "duration": 5.0, "horizon": 20.0, "runs": 5}
    arguments |= {"path": tmp_path / "file", "covariates": NEWS}
    required = {"users": [0], "cascade": 1, "factor": 2.0}
    parameters = inspect.signature(function := getattr(mic, name)).parameters
    arguments |= {
        key: value
        for key, value in required.items()
        if key in parameters and parameters[key].default is inspect.Parameter.empty
    }
    result = function(**{key: value for key, value in arguments.items() if key in parameters})
    if isinstance(result, Axes):
        assert result.has_data()
        plt.close("all")
    elif hasattr(result, "select_dtypes"):
        assert np.isfinite(result.select_dtypes("number").to_numpy(float)).all()
    elif name == "explorer":
        result.user.value, result.cascade.value = 7, 0
        result.remove()
        assert not result.status.value and result.removal.loc[7, "without"] == 0
    else:
        assert result is not None or arguments["path"].exists()


def test_simulated_theory_matches_the_exact_one_where_the_models_coincide():
    edges = np.linspace(0, 12, 61)
    shares = -np.diff(np.exp(-edges))
    weights, baseline = [[0, 0.5], [0.3, 0]], [[1.0, 0.2], [0.1, 0.5]]
    exact = mic.Model(baseline, weights, [[0.6, 0.4], [0, 1]], kernel=mic.Exponential(1.0))
    pooled = type(TRUTH.pooled).build(np.full((3, 2), 0.5))
    twin = exact.replace(kernel=type(TRUTH.kernel)(edges, shares / shares.sum()), pooled=pooled)
    history = mic.simulate(exact, 10, seed=0)
    for function in (mic.expected_counts, mic.expected_intensity):
        found = function(twin, [2, 6], by="cascade", history=history)
        assert np.allclose(found, function(exact, [2, 6], by="cascade", history=history), rtol=0.12)
        assert found.attrs == {"method": "simulated", "runs": 200}
    found, wanted = (mic.moments(model, 6, runs=400).to_frame() for model in (twin, exact))
    assert np.allclose(found, wanted, rtol=0.15) and found.attrs["method"] == "simulated"
    found, wanted = (mic.stationary_rates(model, by="both") for model in (twin, exact))
    assert np.allclose(found, wanted, rtol=0.04) and found.attrs["method"] == "simulated"


@pytest.mark.parametrize("tick", [0.0, 1.0])
def test_own_simulations_pass_time_rescaling(tick):
    model = TRUTH.replace(pooled=replace(TRUTH.pooled, tick=tick))
    history, recent = mic.simulate(model, 20_000, seed=1).split(0.2)
    result = mic.residuals(model, recent, history)
    assert result.p_value > 0.01 and result.tick == tick
    wrong = model.replace(pooled=replace(model.pooled, habit=0 * model.pooled.habit))
    assert mic.residuals(wrong, recent, history).p_value < 1e-6


def test_a_removed_user_is_silent_and_their_past_is_not_felt(log):
    gone = int(log.user_index[-1])
    model, without = (
        mic.remove_users(TRUTH, [gone, 0]),
        log.keep(~np.isin(log.user_index, [gone, 0])),
    )
    rates = mic.intensity(model, log, log.end + np.arange(0.5, 12))
    assert not rates[[gone, 0]].any(axis=None)
    assert np.allclose(rates, mic.intensity(model, without, log.end + np.arange(0.5, 12)))
    for history in (log, None):
        counts = mic.expected_counts(model, 30, history=history)
        assert counts[[gone, 0]].sum() == 0 < counts.sum()
    future = mic.simulate(model, 30, history=log, seed=0)
    assert np.array_equal(future.times, mic.simulate(model, 30, history=without, seed=0).times)
    assert np.isclose(*(mic.log_likelihood(model, future, past) for past in (log, without)))


def test_promotion_multiplies_the_spontaneous_rate_of_one_cascade(log):
    def at_rest(model):
        empty = log.keep(log.times < 0)
        rates = mic.intensity(model, empty, 1.0).to_numpy().T
        return rates * mic.cascade_probabilities(model, empty, 1.0).to_numpy()

    assert np.allclose(at_rest(mic.promote(TRUTH, 1, 3)), at_rest(TRUTH) * [1, 3, 1])


def test_spontaneous_share_is_that_of_the_attribution():
    log = mic.simulate(TRUTH, 20_000, seed=2)
    share = mic.attribute(TRUTH, log).events["spontaneous"].mean()
    found = mic.spontaneous_share(TRUTH), mic.spontaneous_share(TRUTH, log)
    assert np.allclose(found, share, atol=0.015)


def test_an_unstable_model_is_ranked_within_a_horizon():
    model = mic.Model([[1.0]], [[2.0]], kernel=mic.Exponential(1.0))
    with pytest.warns(mic.MicWarning, match="finite horizon of 10 generations"):
        ranking = mic.influence_ranking(model)
    assert ranking.loc[0, "total"] == 2**11 - 2 and ranking.attrs["generations"] == 10


def test_scores_add_up_to_the_likelihood_with_a_stranger(fitted, log):
    history, recent = log.split(0.8)
    score = score_models({"pooled": fitted}, recent, history).loc["pooled", "score"]
    assert np.isclose(score * len(recent), mic.log_likelihood(fitted, recent, history))


def test_holding_out_refits_afresh_and_agrees_with_compare(log, tmp_path):
    settings = {"terms": "habit,crowd"}
    model = mic.fit(log, variant="pooled", **settings)
    table = mic.compare(log, variants=["ic", "pooled"], **settings)
    held = hold_out(model, log)
    assert np.isclose(held.scores.loc["pooled", "score"], table.loc["pooled", "score"], rtol=1e-9)
    assert table.loc["pooled", "terms"] == describe_settings(model)["terms"] == "habit, crowd"
    write_tables(model, tmp_path)
    assert {"habits.csv", "responses.csv"} < {path.name for path in tmp_path.iterdir()}
