"""The pooled model against brute force, its own simulations, and logs from simpler models."""

import warnings
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import sparse

import mic
from mic.model.terms.term import ORIGINS
from mic.optimizer.pooled import em as expectation
from mic.optimizer.pooled.pooled_fit import TERMS
from mic.simulator.pooled_simulation import pooled_runs
from mic.simulator.simulation import starting_point
from mic.simulator.synthetic import assorted_model


def rate_by_definition(model, events, user, now):
    """The rate on each cascade, from one loop over all earlier events."""
    pooled, width = model.pooled, len(model.cascades)
    cell = int((now + model.rhythm.phase) // (model.rhythm.period / len(model.rhythm.profile)))
    pace = model.rhythm.profile[cell % len(model.rhythm.profile)]
    pace *= pooled.pace[user, cell % pooled.pace.shape[1]]
    past = [(who, now - when, what) for who, when, what in events if when < now]
    own_lags = [lag for who, lag, _ in past if who == user]

    def next_cascade(by_taste, matrix, seen):
        return by_taste * pooled.taste[user] + (1 - by_taste) * matrix[seen]

    def bins(edges, lag):
        for k in range(len(edges) - 1):
            if edges[k] < lag <= edges[k + 1]:
                height = (pace if edges[k] >= pooled.slow else 1) / (edges[k + 1] - edges[k])
                yield k, height, pooled.own_interaction[sum(pooled.band_edges < edges[k + 1])]

    rate = pace * (model.baseline[user] + (not own_lags) * pooled.arrival[0] * pooled.taste[-1])
    for who, lag, seen in past:
        if who != user:
            for k, length in enumerate(pooled.crowd_edges[1:]):
                follows = next_cascade(pooled.crowd_by_taste[k], np.eye(width), seen)
                drawn_in = (not own_lags) * pooled.arrival[1 + k] * np.eye(width)[seen]
                rate = rate + (lag <= length) / length * (
                    pooled.crowd[user, k] * follows + drawn_in
                )
            edges, weight = model.kernel.edges, model.influence[who, user]
            for low, high, share in zip(edges, edges[1:], model.kernel.shares, strict=False):
                follows = next_cascade(pooled.network_by_taste, model.interaction, seen)
                rate = rate + (low < lag <= high) * weight * share / (high - low) * follows
            continue
        for k, height, matrix in bins(pooled.habit_edges, lag):
            follows = next_cascade(pooled.habit_by_taste[k], matrix, seen)
            rate = rate + pooled.habit[user, k] * height * follows
        if lag == min(own_lags):
            ties = own_lags.count(lag)
            for k, height, matrix in bins(pooled.latest_edges, lag):
                follows = pooled.latest[user, k] * next_cascade(
                    pooled.latest_by_taste[k], matrix, seen
                )
                rate = rate + height / ties * (follows + pooled.transitions[k, seen])
            timers = zip(pooled.timer_user, pooled.timer_edges, pooled.timers, strict=True)
            for owner, (low, high), weight in timers:
                follows = next_cascade(pooled.timer_by_taste, pooled.own_interaction[-1], seen)
                rate = (
                    rate
                    + (owner == user and low < lag <= high) * weight / (high - low) / ties * follows
                )
    return rate


@pytest.mark.parametrize("seed", [0, 1])
def test_likelihood_equals_brute_force_with_ties_and_history(seed):
    rng, model = np.random.default_rng(seed), assorted_model(users=5, seed=seed)
    # Every edge and time is a multiple of a half, so the rate is constant between those.
    times, users = np.sort(rng.integers(0, 70, 70) / 2), rng.integers(0, 3, 70)
    users[-3] = 3  # a newcomer; user 4 never acts
    log = mic.EventLog(users, times, rng.integers(0, 3, 70), range(5), range(3), 0, 38)
    history, recent = log.split(0.4)
    events = list(zip(log.user_index, log.times, log.cascade_index, strict=True))
    assert pd.DataFrame(events).duplicated([0, 1]).sum() > 3

    model = model.replace(rhythm=replace(model.rhythm, phase=0.5))
    nudge = 0.25  # the pace changes at the start of a half, and the boxes at its end
    total = sum(
        np.log(rate_by_definition(model, events, user, now)[cascade])
        for user, now, cascade in events[len(history) :]
    )
    for now in np.arange(recent.start, recent.end, 0.5) + nudge:
        total -= sum(rate_by_definition(model, events, user, now).sum() for user in range(5)) / 2
    assert mic.log_likelihood(model, recent, history) == pytest.approx(total, abs=1e-9, rel=0)


@pytest.fixture(scope="module")
def simulated():
    truth, rng = assorted_model(seed=1), np.random.default_rng(0)
    log, origins = next(
        pooled_runs(truth, starting_point(truth, None, None), 20_000, rng, 10**6, 1)
    )
    graph = mic.Graph.from_matrix(truth.influence, truth.users)
    return truth, log, graph, origins, mic.fit(log, graph, variant="pooled")


def test_a_fit_recovers_the_share_of_each_origin(simulated):
    _, log, _, origins, model = simulated
    found = (
        mic.attribute(model, log).events[["spontaneous", "crowd", "by_self", "by_others"]].mean()
    )
    assert np.allclose(found, np.bincount(origins, minlength=len(ORIGINS)) / len(log), atol=0.05)


def test_a_fit_recovers_the_network(simulated):
    truth, _, _, _, model = simulated
    assert abs(model.influence - truth.influence).max() < 0.08
    assert model.kernel.quantile(0.5) == pytest.approx(truth.kernel.quantile(0.5), rel=0.2)


def test_without_a_graph_the_true_edges_earn_their_place(simulated):
    truth, log, *_ = simulated
    model = mic.fit(log.split(0.5)[0], variant="pooled")
    found, true = (set(zip(*m.influence.nonzero(), strict=True)) for m in (model, truth))
    assert len(found & true) >= 0.9 * len(true) and len(found - true) <= 3


def held_out(model, train, test):
    return mic.log_likelihood(model, test, train) / len(test)


def test_close_to_linmic_on_its_own_log():
    truth, graph = mic.synthetic_model(beta=None, seed=0)
    train, test = mic.simulate(truth, 500, seed=0).split(0.8)
    pooled = held_out(mic.fit(train, graph, variant="pooled"), train, test)
    # A linmic fit cannot be expected to do better than the model that made the log.
    assert pooled > held_out(truth, train, test) - 0.03


def test_close_to_the_truth_on_a_poisson_log_and_finds_no_edge():
    rates = np.random.default_rng(0).uniform(0, 0.2, (20, 3))
    truth = mic.Model(rates, sparse.csr_array((20, 20)), kernel=mic.Exponential(1))
    train, test = mic.simulate(truth, 2000, seed=0).split(0.8)
    model = mic.fit(train, variant="pooled")
    assert held_out(model, train, test) > held_out(truth, train, test) - 0.01
    assert model.influence.nnz == 0


@pytest.mark.parametrize("with_graph", [True, False])
def test_threads_do_not_change_a_bit(simulated, monkeypatch, with_graph):
    log, graph = simulated[1].split(0.15)[0], simulated[2] if with_graph else None
    monkeypatch.setattr(expectation, "EVENTS_PER_BATCH", 500)  # as if the log were large
    monkeypatch.setattr("mic.optimizer.executors.LARGE", 0)
    one, three = (mic.fit(log, graph, variant="pooled", threads=count) for count in (1, 3))
    assert one.report == three.report and one.influence.nnz
    assert (one.influence != three.influence).nnz == 0
    for name, value in vars(one.pooled).items():
        assert np.array_equal(getattr(three.pooled, name), value), name


def test_the_unit_of_time_does_not_matter(simulated):
    _, log, graph, *_ = simulated
    log = log.split(0.15)[0]
    minutes = replace(log, times=60 * log.times, end=60 * log.end)
    slow, quick = (mic.fit(each, graph, variant="pooled").report for each in (log, minutes))
    assert slow.settings["terms"] == quick.settings["terms"]
    difference = (slow.log_likelihood - quick.log_likelihood) / len(log)
    assert difference == pytest.approx(np.log(60), abs=2e-3)


def test_a_stranger_gets_the_common_parameters(simulated):
    _, log, graph, *_ = simulated
    train, test = log.split(0.1)
    test = test.split(0.02)[0]
    model = mic.fit(train.select(users=range(1, 30)), graph, variant="pooled")
    assert 0 not in model.users and np.isfinite(mic.log_likelihood(model, test, train))
    wider = model.including(test)
    assert np.array_equal(wider.pooled.habit[-2], model.pooled.habit[-1])
    assert mic.simulate(model, 2000, history=train, seed=0).counts()[0] > 0
    assert mic.attribute(model, test, train).users.loc[0, "by_self"] > 0


def test_a_warm_start_needs_no_search_and_fewer_rounds(simulated):
    _, log, graph, _, model = simulated
    cold = mic.fit(log, graph, **model.report.settings).report
    warm = mic.fit(log, warm_start=model)
    assert warm.variant == "pooled" and not warm.report.trials and warm.influence.nnz
    assert warm.report.objective[0] > cold.objective[1]
    assert abs(warm.report.log_likelihood - model.report.log_likelihood) < 3e-4 * len(log)
    assert (
        mic.fit(log.split(0.05)[0], warm_start=model, variant="ic", tau=2, penalty=1).variant
        == "ic"
    )


def test_a_warm_start_takes_new_users_and_cascades(simulated):
    _, log, graph, *_ = simulated
    log = log.split(0.2)[0]
    earlier = log.split(0.7)[0].select(users=range(3, 30), cascades=[0, 1])
    model = mic.fit(earlier, graph, variant="pooled")
    warm = mic.fit(log, graph, warm_start=model)
    cold = mic.fit(log, graph, **model.report.settings)
    assert warm.users.equals(log.users) and warm.cascades.equals(log.cascades)
    assert warm.report.converged and not warm.report.trials
    assert warm.report.objective[0] > cold.report.objective[0]
    # The objective has several tops, which differ in the term that holds a bin.
    assert abs(warm.report.objective[-1] - cold.report.objective[-1]) < 2e-3 * len(log)


def test_saved_model_opens_whole(simulated, tmp_path):
    _, log, _, _, model = simulated
    mic.save(model, tmp_path / "pooled.mic")
    again = mic.load(tmp_path / "pooled.mic")
    assert again.report == model.report and again.kernel == model.kernel
    for name, value in vars(model.pooled).items():
        assert np.array_equal(getattr(again.pooled, name), value), name
    assert mic.log_likelihood(again, log) == mic.log_likelihood(model, log)


def test_sequences_recover_their_model_and_add_up():
    truth = assorted_model(users=6, seed=0)
    graph = mic.Graph.from_matrix(truth.influence, truth.users)
    train, test = mic.simulate(truth, 120, sequences=200, seed=0).split(0.8)
    for given_first in (False, True):
        model = mic.fit(train, graph, variant="pooled", period=24, bins=4, given_first=given_first)
        own = mic.log_likelihood(model, train, given_first=given_first)
        assert model.report.log_likelihood == pytest.approx(own, rel=1e-6)
    assert mic.log_likelihood(model, test) > mic.log_likelihood(truth, test) - 0.1 * len(test)
    assert abs(model.influence - truth.influence).max() < 0.08


@pytest.mark.parametrize("seed", range(12))
def test_small_and_odd_logs_give_a_usable_model(seed):
    rng = np.random.default_rng(seed)
    count, users, cascades = (
        rng.choice([2, 9, 60, 300]),
        rng.choice([1, 3, 400]),
        rng.choice([1, 4]),
    )
    times = rng.uniform(0, 10, count) if seed % 3 else rng.integers(0, 4, count)
    labels = range(users), range(cascades)
    log = mic.EventLog(
        rng.integers(0, users, count), times, rng.integers(0, cascades, count), *labels, 0, 10
    )
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        warnings.simplefilter("ignore", mic.MicWarning)
        model = mic.fit(log, variant="pooled", terms=TERMS if seed % 2 else None)
        assert model.report.converged
        assert model.report.log_likelihood == pytest.approx(
            mic.log_likelihood(model, log), rel=1e-5
        )
        future = mic.simulate(model, 5, history=log, seed=0)
        assert np.isfinite(mic.log_likelihood(model, future, log))


def test_keywords_are_checked(simulated):
    log = simulated[1].split(0.02)[0]
    with pytest.warns(mic.MicWarning, match="did not use 'tau'"):
        assert mic.fit(log, variant="pooled", tau=3, terms="habit").report.settings["terms"] == [
            "habit"
        ]
    for keywords, message in [
        ({"variant": "pooled", "terms": ["habits"]}, "got 'habits'"),
        ({"variant": "pooled", "shrinkage": {"habit": 2}}, "shrinkage cannot hold"),
        ({"terms": ["habit"]}, 'belongs to variant="pooled"'),
    ]:
        with pytest.raises(mic.InputError, match=message):
            mic.fit(log, **keywords)


def test_a_user_with_more_events_than_a_short_index_holds():
    times = np.random.default_rng(0).exponential(1, 2**16 + 5000).cumsum()
    log = mic.from_tick([times], start=0, end=times[-1])
    model = mic.fit(log, variant="pooled", terms=["habit"], shrinkage=1, tolerance=1e-6)
    assert model.report.log_likelihood == pytest.approx(mic.log_likelihood(model, log), rel=1e-6)
