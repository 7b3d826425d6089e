"""The logs and models that the benchmarks run on."""

from dataclasses import replace

import numpy as np
import pandas as pd
from scipy import sparse

import mic
from mic.datasets import forum_log

DAY = 86_400.0


def heavy_tailed(
    users: int, events: int, cascades: int, degree: int, tau: float, duration: float
) -> tuple[mic.EventLog, mic.Graph, float]:
    """A log of exactly this size, its graph, and the β that made it.

    Activity and both degrees are log-normal, and active users have more followers. Half of the
    edges carry influence, and about half of the events are triggered.
    """
    rng = np.random.default_rng(0)
    activity = rng.lognormal(0, 1.2, users)
    activity /= activity.sum()
    follows = rng.lognormal(0, 0.8, users)
    targets = rng.choice(users, int(1.01 * degree * users), p=follows / follows.sum())
    fame = np.sqrt(activity) * rng.lognormal(0, 1, users)
    sources = rng.choice(users, len(targets), p=fame / fame.sum())
    graph = mic.Graph(sources, targets, pd.RangeIndex(users, name="user"))

    strength = rng.exponential(1, len(targets)) * (rng.random(len(targets)) < 0.5)
    edges = sparse.csr_array((strength, (sources, targets)), (users, users))
    # Others trigger 35% of each user's events, and the user's own events 15%.
    felt = activity @ edges
    scale = np.divide(0.35 * activity, felt, out=np.zeros(users), where=felt > 0)
    branching = (edges @ sparse.diags(scale)).minimum(0.9) + 0.15 * sparse.eye(users)

    popularity = 1 / np.arange(1, cascades + 1)
    taste = rng.dirichlet(2 * popularity / popularity.sum() + 0.02, users)
    beta = 2 * duration * users / events
    model = mic.Model(
        taste * (0.58 * events / duration * activity)[:, None],
        branching / tau,
        0.6 * np.eye(cascades) + 0.4 * rng.dirichlet(np.full(cascades, 1 / cascades), cascades),
        kernel=mic.Exponential(tau),
        mixing=mic.Boltzmann(beta),
        unit="s",
    )
    log = mic.simulate(model, duration, seed=0)
    return replace(log.between(end=log.times[events - 1]), parents=None), graph, beta


def elysee_size(size: float = 1) -> tuple[mic.EventLog, mic.Graph, dict]:
    """A log with this multiple of the users and events of élysée2017, its graph and settings."""
    log, graph, beta = heavy_tailed(round(8003 * size), round(841_097 * size), 5, 30, 360, 30 * DAY)
    return log, graph, {"tau": 360.0, "beta": beta}


def mostly_once(size: float = 1) -> tuple[mic.EventLog, None, dict]:
    """A month of trending topics. Most users act once, and the others act in sessions."""
    users, events = round(100_000 * size), round(300_000 * size)
    rng = np.random.default_rng(0)
    keenness = rng.lognormal(0, 2, users)
    actors = np.sort(np.r_[:users, rng.choice(users, events - users, p=keenness / keenness.sum())])
    opens = (np.diff(actors, prepend=-1) > 0) | (rng.random(events) < 0.5)
    session, stories = np.cumsum(opens) - 1, 200
    interest = rng.lognormal(0, 1, stories)
    story = rng.choice(stories, opens.sum(), p=interest / interest.sum())
    starts = rng.uniform(0, 30 * DAY, stories)[story] + rng.lognormal(9, 1.2, len(story))
    waited = np.cumsum(rng.lognormal(5, 1.5, events))
    times = (starts[session] + waited - waited[opens][session]).round() % (30 * DAY)
    cascades = np.where(rng.random(events) < 0.8, story[session], rng.integers(0, 10, events)) % 10
    return mic.EventLog(actors, times, cascades, range(users), range(10), 0, 30 * DAY), None, {}


def threads(size: float = 1) -> tuple[mic.EventLog, None, dict]:
    """A million posts in 100,000 threads, which are its cascades. Its parents are hidden."""
    log = forum_log(round(100_000 * size), round(20_000 * size), replies=0.82)
    events = log.user_index, log.times, log.item_index, log.users, log.items
    return mic.EventLog(*events, log.start, log.end, log.origin, log.unit), None, {}


def network(users: int) -> mic.Model:
    """The model to simulate: the paper's for 50 users, or else one of in-degree 10."""
    probability = 0.05 if users == 50 else 10 / users
    return mic.synthetic_model(users=users, beta=2.0, edge_probability=probability, seed=0)[0]


def many_edges(size: float = 1) -> tuple[mic.EventLog, mic.Graph, dict]:
    """10,000 users with 25,000 edges, strong enough that over 20,000 are supported."""
    users, rng = round(10_000 * size), np.random.default_rng(0)
    sources = np.arange(round(2.5 * users)) % users
    targets = (sources + rng.integers(1, users, len(sources))) % users
    model = mic.Model(
        rng.dirichlet(np.full(5, 0.3), users) * 25 / (30 * DAY),
        sparse.csr_array((np.full(len(sources), 0.25 / 60), (sources, targets)), (users, users)),
        kernel=mic.Exponential(60),
        users=[f"account_{number:05}" for number in range(users)],
        unit="s",
    )
    log = replace(mic.simulate(model, 30 * DAY, seed=0), parents=None)
    return log, mic.Graph(sources, targets, model.users), {}
