"""What a fit must not depend on, and what it must get right whatever the data."""

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from scipy import sparse
from scipy.optimize import minimize

import mic
from mic.evidence.scores import score_models
from mic.optimizer.paper.rounds import RHYTHM_PRIOR
from mic.optimizer.paper.working_sets import ALL_PAIRS_LIMIT

pytestmark = pytest.mark.filterwarnings("ignore::mic.MicWarning")
SETTINGS = {"tau": 3.0, "beta": 2.0, "penalty": 2.0, "shrinkage": 1.0, "tolerance": 1e-11}


@pytest.fixture(params=enumerate(["ic", "linmic", "cc", "mic"]), ids=lambda case: case[1])
def case(request):
    """A seeded log with ties, its graph, settings, and the fit to compare with."""
    seed, variant = request.param
    truth, graph = mic.synthetic_model(users=10, beta=2.0, edge_probability=0.2, seed=seed)
    frame = mic.simulate(truth, 300, seed=seed).to_frame()
    frame["time"] = (frame["time"] * 8).round() / 8
    edges, settings = graph.to_frame(), SETTINGS | {"variant": variant}
    return frame, edges, settings, mic.fit(mic.EventLog.from_frame(frame), edges, **settings)


def assert_same(model, other, *, per=1.0, users=slice(None), cascades=slice(None), atol=1e-3):
    assert np.allclose(model.baseline, per * other.baseline[users][:, cascades], 0, atol)
    assert np.allclose(
        model.branching.toarray(), other.branching.toarray()[users][:, users], 0, atol
    )
    assert np.allclose(model.interaction, other.interaction[cascades][:, cascades], 0, atol)


def test_row_order(case):
    frame, edges, settings, model = case
    shuffled = mic.EventLog.from_frame(frame.sample(frac=1, random_state=0))
    assert_same(
        model, mic.fit(shuffled, edges.sample(frac=1, random_state=0), **settings), atol=1e-9
    )


def test_relabelling(case):
    frame, edges, settings, model = case
    users, cascades = np.random.default_rng(0).permutation(10), np.array([2, 0, 1])
    names = dict(enumerate(f"user {number}" for number in users))
    frame = frame.assign(user=frame["user"].map(names), cascade=cascades[frame["cascade"]])
    network = nx.from_pandas_edgelist(edges.map(names.get), create_using=nx.DiGraph)
    other = mic.fit(mic.EventLog.from_frame(frame), network, **settings)
    assert_same(model, other, users=users, cascades=cascades)


@pytest.mark.parametrize("shift", [-1e4, 1.6e9])
def test_shift_of_the_clock(case, shift):
    frame, edges, settings, model = case
    shifted = mic.EventLog.from_frame(frame.assign(time=frame["time"] + shift))
    assert_same(model, mic.fit(shifted, edges, **settings))


@pytest.mark.parametrize("factor", [1 / 86_400, 1000])
def test_unit_of_time(case, factor):
    frame, edges, settings, model = case
    log = mic.EventLog.from_frame(frame.assign(time=frame["time"] * factor))
    other = mic.fit(log, edges, **settings | {"tau": 3 * factor, "beta": 2 * factor})
    assert_same(model, other, per=factor)
    expected = model.report.log_likelihood - len(log) * np.log(factor)
    assert mic.log_likelihood(other, log) == pytest.approx(expected, abs=0.01)


def test_automatic_fit_in_seconds_and_days(simulated):
    log, graph = simulated
    days = mic.EventLog.from_frame(
        log.to_frame().assign(time=log.times / 86_400), start=0, end=log.end / 86_400
    )
    one, other = mic.fit(log, graph), mic.fit(days, graph)
    assert 86_400 * other.kernel.tau == pytest.approx(one.kernel.tau, rel=0.01)
    assert 86_400 * other.mixing.beta == pytest.approx(one.mixing.beta, rel=0.01)
    assert_same(one, other, per=1 / 86_400, atol=0.01)


def test_thread_count():
    truth, _ = mic.synthetic_model(beta=2.0, seed=0)
    log = mic.simulate(truth, 200, seed=0)
    one, three = (mic.fit(log, tau=3, beta=2, penalty=1, threads=count) for count in (1, 3))
    assert_same(one, three, atol=0)


@pytest.mark.parametrize("variant", ["linmic", "mic"])
def test_nothing_nearby_is_better(variant):
    """With two scales and a rhythm, a general optimiser on the exact likelihood cannot improve."""
    truth, _ = mic.synthetic_model(users=2, beta=2.0, edge_probability=1, radius=0.6, seed=0)
    log = mic.simulate(truth.replace(rhythm=mic.Rhythm(20, (0.5, 1.5))), 900, seed=0)
    options = {"tau": [1, 6], "beta": 2, "period": 20, "bins": 2, "changes": [400]}
    model = mic.fit(log, variant=variant, prior=0, penalty=0, **options)

    def loss(x):
        baseline, weights, rows, profile, levels = np.split(x, [6, 14, 23, 25])
        rows = rows.reshape(3, 3) / rows.reshape(3, 3).sum(axis=1, keepdims=True)
        other = model.replace(
            baseline=baseline.reshape(2, 3),
            influence=weights.reshape(2, 2, 2),
            interaction=rows,
            rhythm=mic.Rhythm(20, profile, (400,), levels),
        )
        factors = np.append(profile / profile.mean(), levels / np.average(levels, weights=[4, 5]))
        return -mic.log_likelihood(other, log) - RHYTHM_PRIOR * np.log(factors).sum()

    parts = model.baseline, [w.toarray() for w in model.weights], model.interaction
    start = np.concatenate([*map(np.ravel, parts), model.rhythm.profile, model.rhythm.levels])
    best = minimize(loss, start, bounds=[(1e-12, None)] * len(start), options={"maxiter": 15})
    assert loss(start) - best.fun < 0.002


@pytest.mark.parametrize("seed", range(3))
def test_no_influence_is_no_worse_than_poisson(seed):
    rng = np.random.default_rng(seed)
    rates = rng.dirichlet([4, 2, 1], 500) * 40 / 1e5
    log = mic.simulate(
        mic.Model(rates, sparse.csr_array((500, 500)), kernel=mic.Exponential(1)), 1e5, seed=seed
    )
    edges = pd.DataFrame({"source": rng.integers(0, 500, 5000), "target": np.arange(5000) // 10})
    train, test = log.split(0.8)
    assert score_models({"mic": mic.fit(train, edges)}, test, train).loc["mic", "gain"] > -0.01


def test_screening_keeps_the_real_edges():
    count = ALL_PAIRS_LIMIT + 100
    ring = sparse.csr_array((np.full(count, 0.5), (np.arange(count), np.roll(np.arange(count), 7))))
    truth = mic.Model(np.full((count, 1), 0.002), ring, kernel=mic.Exponential(1))
    model = mic.fit(mic.simulate(truth, 10_000, seed=0), tau=1, penalty=4)
    assert "screened" in model.report.notes[-1]
    assert (model.influence.argmax(axis=0) == ring.argmax(axis=0)).mean() > 0.99
