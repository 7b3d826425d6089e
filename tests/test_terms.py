"""What every term of the pooled model must get right: its rate, integral, draws and fit agree."""

from dataclasses import replace

import numpy as np
import pytest

import mic
from mic.likelihood.scoring import process_of
from mic.model.pooled import KINDS, USUAL_STRENGTHS
from mic.model.queries import Past, Queries
from mic.model.terms.covariates import Covariates
from mic.model.terms.items import Items
from mic.model.terms.term import normalised
from mic.model.timelines import WAYS, Sample
from mic.notation.sequences import given_its_first
from mic.optimizer.executors import Executor
from mic.optimizer.pooled.em import Problem, first_values, lay_out, log_prior, maximise
from mic.optimizer.pooled.hours import Hours
from mic.optimizer.pooled.pooled_fit import as_model, warm_blocks
from mic.simulator.synthetic import assorted_model

USERS = 6
RNG = np.random.default_rng(0)
SERIES = Covariates(
    names=("news", "outage"),
    times=np.arange(5.0, 5000, 7),
    values=RNG.exponential(1, (714, 2)) * (RNG.random((714, 2)) < 0.5),
    scales=np.array([1.0, 3.0]),
    ways=2,
    weights=RNG.uniform(0.005, 0.03, (USERS + 1, 4)),
    by_taste=np.array([0.1, 0.9, 0.5, 0.3]),
    cascades=np.array([[0, 0.2, 0.8], [1, 0, 0]]),
)
ITEMS = Items(
    edges=np.array([0.0, 2, 7, 30]),
    weights=RNG.uniform(0.002, 0.02, (USERS + 1, 6)),
    choice=RNG.dirichlet([8] + [1] * (WAYS - 1), 3),
    load=np.full(6, 0.5),
)
MODEL = assorted_model(users=USERS, seed=0).replace(added_terms=[ITEMS, SERIES])
TERMS = {term.name: term for term in MODEL.family.terms}
each_term = pytest.mark.parametrize("name", KINDS)


def test_the_model_under_test_has_every_term():
    assert list(TERMS) == list(KINDS)


@each_term
def test_the_integral_is_the_area_under_the_rate(name):
    """Every edge and every time is whole, so the rate is constant between whole times."""
    rng = np.random.default_rng(1)
    events = rng.integers(0, [[USERS - 2], [120], [3]], (3, 150))
    events[0, (events[1] > 70) & (events[1] < 75)] = USERS - 2  # arrives within the window
    log = mic.EventLog(*events, range(USERS), range(3), 0, 130)
    log = log.changed(item_index=rng.integers(-1, 20, 150), items=range(20))
    past = Past(Sample.of(log.between(40).with_history(log.between(end=40))), MODEL.family.common)
    users, times = np.repeat(np.arange(USERS), 90), np.tile(np.arange(41, 131.0), USERS)
    rates = TERMS[name].rate(Queries(past, users, times - 0.5)).sum(axis=1)
    summed = rates.reshape(USERS, -1).cumsum(axis=1).ravel()
    assert summed.max() > 0.1
    np.testing.assert_allclose(TERMS[name].integral(past, users, times), summed, 1e-10, 1e-12)


def test_simulated_events_are_those_that_the_rates_expect():
    """Within a class that is known just before each event, counts less integrals have mean 0."""
    seen, expected, rng = np.zeros((USERS, 3)), np.zeros((USERS, 3)), np.random.default_rng(2)
    cascades, chances = np.zeros(3), np.zeros(3)
    for _ in range(100):
        log = mic.simulate(MODEL, 72, seed=rng)
        process, edges = process_of(MODEL, log), np.array([9.0, 30, 72])
        np.add.at(seen, (log.user_index, np.searchsorted(edges, log.times)), 1)
        areas = process.integrals(np.repeat(np.arange(USERS), 3), np.tile(edges, USERS))
        expected += np.diff(areas.sum(axis=0).reshape(USERS, 3), prepend=0)
        cascades += log.counts("cascade").to_numpy()
        chances += sum(np.exp(block).sum(axis=0) for _, _, block in process.at_events())
    assert (np.abs(seen - expected) < 4 * np.sqrt(expected)).all() and seen.min() > 30
    assert (np.abs(cascades - chances) < 4 * np.sqrt(chances)).all()


def test_simulated_items_are_those_that_the_likelihood_expects():
    """Tilting the choice of thread, or the ages' weights, makes a model's own simulation less likely."""
    history = mic.simulate(MODEL, 500, seed=5)
    log = mic.simulate(MODEL, 4400, history=history, seed=6)
    tilts = [
        {"choice": normalised(ITEMS.choice * np.where(np.arange(WAYS) == way, factor, 1))}
        for way in (0, 1, 3)
        for factor in (0.6, 1.6)
    ]
    tilts += [{"weights": ITEMS.weights * np.repeat([x, 1 / x], 3)} for x in (0.5, 2)]
    others = [MODEL.replace(added_terms=[replace(ITEMS, **tilt), SERIES]) for tilt in tilts]
    truth, *scores = (mic.log_likelihood(model, log, history) for model in (MODEL, *others))
    assert truth > max(scores) and set(log.items) & set(history.items)


@pytest.fixture(scope="module", params=["history", "sequences"])
def fitting(request):
    """A problem with every term, arbitrary blocks for it, and the log that it scores."""
    ticking = MODEL.replace(pooled=replace(MODEL.pooled, tick=0.5))
    if request.param == "history":
        log = mic.simulate(ticking, 4000, seed=0)
        log = log.keep((log.user_index > 0) | (log.times > 3300))  # a newcomer in the window
        whole, log = Sample.of(log), log.between(3000).with_history(log.between(end=3000))
        sample = Sample.of(log)
    else:
        log = given_its_first(mic.simulate(ticking, 100, seed=0, sequences=40))
        whole = sample = Sample.of(log, gap=1000, multiple=24)
    problem = Problem(
        sample,
        lay_out(whole, 0.5, Hours(MODEL.rhythm), {"covariates": SERIES, "items": Items()}),
        Executor(),
    )
    problem.add(TERMS["network"])
    rng, blocks = np.random.default_rng(3), first_values(problem, problem.terms)
    blocks = {name: x * rng.uniform(0.5, 2, x.shape) for name, x in blocks.items()}
    return problem, {name: x if name in KINDS else normalised(x) for name, x in blocks.items()}, log


def test_the_solver_and_the_likelihood_agree(fitting):
    problem, blocks, log = fitting
    expected = mic.log_likelihood(as_model(problem, blocks, USUAL_STRENGTHS), log)
    assert problem.log_likelihood(blocks, problem.expect(blocks)[0]) == pytest.approx(
        expected, 1e-7
    )


def test_expected_counts_are_derivatives(fitting):
    (problem, blocks, _), rng = fitting, np.random.default_rng(4)
    counts = problem.expect(blocks)[1]
    for name, block in blocks.items():
        step = 1e-5 * rng.random(block.shape)
        up, down = (
            problem.expect(moved)[0]
            * ITEMS.marks(problem.expect.past, moved)[problem.expect.events]
            for moved in (blocks | {name: block * np.exp(x)} for x in (step, -step))
        )
        slope = np.log(up / down).sum() / 2
        assert slope == pytest.approx(np.vdot(counts[name], step), rel=1e-5, abs=1e-12), name


def test_updates_never_lower_the_objective(fitting):
    (problem, blocks, _), objective = fitting, []
    for _ in range(15):
        rates, counts = problem.expect(blocks)
        logs = {name: np.log(block) for name, block in blocks.items()}
        prior = log_prior(problem, blocks, logs, USUAL_STRENGTHS)
        objective.append(problem.log_likelihood(blocks, rates) + prior)
        blocks = maximise(problem, counts, blocks, USUAL_STRENGTHS)
    assert (np.diff(objective) > 0).all()


def test_a_model_starts_a_fit_where_it_ended(fitting):
    problem, blocks, _ = fitting
    warm = warm_blocks(problem, problem.terms, as_model(problem, blocks, USUAL_STRENGTHS))
    for name, block in blocks.items():
        np.testing.assert_allclose(warm[name], block, rtol=0.05, err_msg=name)


def test_every_term_is_saved_whole(tmp_path):
    mic.save(MODEL, tmp_path / "model.mic")
    again, log = mic.load(tmp_path / "model.mic"), mic.simulate(MODEL, 200, seed=0)
    assert np.array_equal(mic.simulate(again, 200, seed=0).times, log.times)
    assert mic.log_likelihood(again, log) == mic.log_likelihood(MODEL, log)


def test_a_removed_user_is_silent_and_a_stranger_gets_the_common_values():
    log = mic.simulate(MODEL, 200, seed=0)
    assert not mic.simulate(mic.remove_users(MODEL, [2]), 500, history=log, seed=0).counts()[2]
    wider = MODEL.including(log.relabel(users=range(USERS + 1)))
    assert mic.log_likelihood(mic.remove_users(wider, [USERS]), log) == pytest.approx(
        mic.log_likelihood(MODEL, log)
    )
    for term in (term for term in wider.family.terms if term.by_user):
        assert np.array_equal(term.weights[USERS], TERMS[term.name].weights[-1]), term.name
