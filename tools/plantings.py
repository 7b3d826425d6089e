"""Add to a real log the very thing that a test looks for: edges, a feed, a flow, a ring or a rivalry."""

from typing import Any

import numpy as np
import pandas as pd

from mic.evidence.placebos import with_answers
from mic.kernels.curves import resolution
from mic.model.timelines import Timelines
from mic.notation.clock import Duration, to_duration
from mic.notation.compiled import Floats
from mic.notation.errors import InputError, check_count, check_number
from mic.notation.labels import locate
from mic.notation.logs import EventLog


def _on_ticks(log: EventLog, lags: Floats) -> Floats:
    return np.ceil(lags / tick) * tick if (tick := resolution(log.times)) else lags


def plant_flow(
    log: EventLog, by: str, pair: tuple[Any, Any], chance: Any, lag: float, seed: Any = 0
) -> EventLog:
    """`log` with answers from the second group of the `pair` to the first, on the same item.

    `by` is a kept column, `chance` a number or one for each event, and `lag` the mean delay.
    """
    rng, groups = np.random.default_rng(seed), log.columns[by].to_numpy()
    causes = np.flatnonzero((groups == pair[0]) & (rng.random(len(log)) < chance))
    times = log.times[causes] + _on_ticks(log, rng.exponential(lag, len(causes)))
    causes, times = causes[times <= log.end], times[times <= log.end]
    users = rng.choice(log.user_index[groups == pair[1]], len(causes))
    fields: Any = log.at(np.append(np.arange(len(log)), causes)) | {"replies": None}
    fields["kept"].loc[len(log) :, by] = pair[1]
    return log.changed(
        **fields
        | {"user_index": np.append(log.user_index, users), "times": np.append(log.times, times)}
    )


def plant_ring(
    log: EventLog, users: int = 10, items: int = 15, within: float = 30, seed: Any = 0
) -> tuple[EventLog, list[Any]]:
    """`log` with some of its `users` each joining 80% of so many `items` `within` a span; and those users."""
    rng, named = (
        np.random.default_rng(seed),
        ~log.crowd_only & (log.counts().to_numpy() > 0),
    )
    ring = rng.choice(np.flatnonzero(named), users, replace=False)
    member, item = np.nonzero(rng.random((users, items)) < 0.8)
    causes = rng.choice(np.flatnonzero(log.times + within + 1 < log.end), items, replace=False)[
        item
    ]
    times = log.times[causes] + _on_ticks(log, rng.uniform(0, within, len(item)))
    return with_answers(log, causes, ring[member], times), list(log.users[ring])


def plant_rivalry(
    log: EventLog, pair: tuple[Any, Any], chance: float, within: float, seed: Any = 0
) -> EventLog:
    """`log` less this share of the second topic's events `within` a span after their user's on the first."""
    source, target = locate(log.cascades, pair)
    lines = Timelines(log, np.where(log.cascade_index == source, log.user_index, len(log.users)))
    back = lines.look_back(log.user_index, log.times, np.array([0, within]))
    exposed = (back[:, 0] > back[:, 1]) & (log.cascade_index == target)
    return log.keep(~exposed | (np.random.default_rng(seed).random(len(log)) >= chance))


def plant_edges(
    log: EventLog,
    lag: Duration,
    *,
    edges: int = 40,
    chance: float = 0.15,
    events: tuple[int, int] = (80, 2000),
    seed: Any = 0,
) -> tuple[EventLog, set[tuple[Any, Any]]]:
    """`log` with answers added after a mean `lag`, and the pairs (source, target) that they make true.

    Users with a number of `events` in this range are split into sources and targets.
    """
    rng, counts, tick = np.random.default_rng(seed), log.counts().to_numpy(), resolution(log.times)
    sources, targets = np.array_split(
        rng.permutation(np.flatnonzero((counts >= events[0]) & (counts <= events[1]))), 2
    )
    if len(sources) * len(targets) < check_count("edges", edges):
        raise InputError(
            f"Too few users have {events[0]} to {events[1]} events. Widen that, or plant fewer edges."
        )
    drawn = np.divmod(rng.choice(len(sources) * len(targets), edges, replace=False), len(targets))
    pairs, parts = list(zip(sources[drawn[0]], targets[drawn[1]], strict=True)), []
    for source, target in pairs:
        answered = (log.user_index == source) & (
            rng.random(len(log)) < check_number("chance", chance)
        )
        lags = rng.exponential(to_duration(lag, log.unit, "lag"), answered.sum())
        times = log.times[answered] + (np.ceil(lags / tick) * tick if tick else lags)
        inside = times <= log.end
        parts.append(
            (np.flatnonzero(answered)[inside], np.full(inside.sum(), target), times[inside])
        )
    planted = with_answers(log, *map(np.concatenate, zip(*parts, strict=True)))
    return planted, {(log.users[source], log.users[target]) for source, target in pairs}


def scheduled(period: float, cycles: int, users: int = 40, seed: Any = 0) -> pd.DataFrame:
    """Events by `users` who each act three times in a slot of their own, in each of so many `cycles`."""
    rng = np.random.default_rng(seed)
    user, cycle = np.divmod(np.arange(users * cycles).repeat(3), cycles)
    times = period * (cycle + (rng.permutation(users)[user] + rng.random(len(user))) / users)
    return pd.DataFrame({"user": user, "time": times, "cascade": 0})


def plant_feed(
    log: EventLog, lag: Duration, *, users: int = 6, items: int = 100, seed: Any = 0
) -> tuple[EventLog, list[Any]]:
    """`log` with the reactions of some of its busier `users` to 60% of a feed's `items`, and those users."""
    rng, tick = np.random.default_rng(seed), resolution(log.times)
    chosen = rng.choice(
        np.argsort(-log.counts().to_numpy(), kind="stable")[: 10 * users], users, replace=False
    )
    user, item = np.nonzero(rng.random((users, items)) < 0.6)
    lags = rng.exponential(to_duration(lag, log.unit, "lag"), len(item))
    times = rng.uniform(log.start, log.end, items)[item] + lags
    times = log.times[0] + ((times - log.times[0]) / tick).round() * tick if tick else times
    inside, like = (times >= log.start) & (times <= log.end), rng.choice(len(log), items)[item]
    planted = with_answers(log, like[inside], chosen[user][inside], times[inside])
    return planted, list(log.users[chosen])
