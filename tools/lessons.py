"""Random logs in which the kind of every pair is known, for `tools.kinds` to learn from.

A lesson is a background with no influence, simulated or a placebo of a real log, into which a few
situations are planted. Every setting is drawn from a wide range. To teach a new situation, write a
method of `Lesson` and give it a share in `SITUATIONS`.
"""

from collections.abc import Callable
from itertools import combinations, pairwise, permutations
from typing import Any

import numpy as np
import pandas as pd

DAY = 86400.0
Edge = tuple[int, int]
Lags = Callable[[int], Any]


def _table(users: Any, times: Any, items: Any = -1, topics: Any = 0) -> pd.DataFrame:
    columns = {"user": users, "time": np.asarray(times, float), "item": items, "cascade": topics}
    return pd.DataFrame(columns).astype({"user": int, "item": int, "cascade": int})


class Lesson:
    """`events` has whole numbers for user, item and cascade, and seconds from 0 for time."""

    def __init__(self, rng: np.random.Generator, events: pd.DataFrame | None, items: bool) -> None:
        self.rng, self.items, self.edges = rng, items, set[Edge]()
        self.wave = 0.0  #: the width of a wave, if the users are like neurons
        if events is None:
            events = self._trains() if not items and self.sometimes(0.25) else self._habits()
        self.events = events
        self.moments, self.span = self.events["time"].to_numpy(), self.events["time"].max()
        counts = self.events["user"].value_counts()
        usable = counts[counts >= min(self.between(10, 80), counts.quantile(0.7))]
        self.free, self.usual = list(rng.permutation(usable.index)), usable.median()
        self.users = int(counts.index.max()) + 1

    def between(self, low: float, high: float) -> float:
        """Evenly spread in the logarithm."""
        return float(np.exp(self.rng.uniform(np.log(low), np.log(high))))

    def count(self, low: int, high: int) -> int:
        return int(self.between(low, high + 1))

    def sometimes(self, chance: float) -> bool:
        return self.rng.random() < chance

    def _bursts(self, table: pd.DataFrame, more: float, gap: float) -> pd.DataFrame:
        """Each event begins a session, which goes on with the chance `more`."""
        sizes = self.rng.geometric(1 - more, len(table))
        table = table.iloc[np.arange(len(table)).repeat(sizes)].reset_index(drop=True)
        gaps = pd.Series(self.rng.exponential(gap, len(table)))
        sessions = gaps.groupby(np.arange(len(sizes)).repeat(sizes))
        return table.assign(time=table["time"] + sessions.cumsum() - sessions.transform("first"))

    def _habits(self) -> pd.DataFrame:
        """Users with hours and sessions of their own; at times, with surges that all share."""
        rng, users, days = self.rng, self.count(12, 120), self.count(20, 300)
        sessions = self.between(15, min(1500, 12_000 / users))
        user = np.arange(users).repeat(
            1 + rng.poisson(sessions * rng.lognormal(0, rng.uniform(0, 1), users))
        )
        hours = rng.normal(13, rng.uniform(0, 4), users)[user]
        hours = rng.normal(hours, self.between(1.5, 12)) % 24
        times = rng.integers(days, size=len(user)) * DAY + hours * 3600
        if self.sometimes(0.2):
            surges = rng.choice(times, self.count(20, 1000))
            caught = rng.random(len(user)) < rng.uniform(0.1, 0.7)
            delays = rng.gamma(self.between(1, 4), self.between(60, 5000), caught.sum())
            times[caught] = rng.choice(surges, caught.sum()) + delays
        table = _table(user, times, np.arange(len(user)) if self.items else -1)
        more = 0 if self.sometimes(0.3 + 0.4 * self.items) else rng.uniform(0.1, 0.75)
        table = self._bursts(table, more, self.between(20, 1500))
        if self.items:  # strangers join in, who may keep to the items of their own circle
            joined = table.iloc[rng.choice(len(table), int(len(table) * self.between(0.1, 2)))]
            circles, strangers = self.count(1, 6), rng.choice(user, len(joined))
            strangers = (strangers // circles * circles + joined["user"] % circles) % users
            later = joined["time"] + rng.exponential(self.between(300, 20_000), len(joined))
            table = pd.concat([table, joined.assign(user=strangers, time=later)])
        return table

    def _trains(self) -> pd.DataFrame:
        """Dense and steady users, such as neurons, who are all swept along by brief and slow waves."""
        rng, users, span = self.rng, self.count(8, 40), 60 * DAY
        each = self.between(500, 50_000 / users)
        user = np.arange(users).repeat(rng.poisson(each * rng.lognormal(0, 0.3, users)))
        times = rng.uniform(0, span, len(user))
        for _ in range(self.count(1, 3)):
            waves = rng.uniform(0, span, int(each * self.between(0.1, 3)))
            caught = (
                rng.random(len(user)) < self.between(0.03, 0.5) * rng.lognormal(0, 0.4, users)[user]
            )
            self.wave = span / each * self.between(0.005, 0.3)
            places = rng.normal(rng.normal(0, 0.1, users)[user[caught]], 1)
            times[caught] = rng.choice(waves, caught.sum()) + self.wave * places
        return _table(user, times % span)

    def chance(self, highest: float) -> float:
        """Of a response. Among busy users even a small one shows."""
        return self.between(np.clip(15 / self.usual, 0.015, 0.12), highest)

    def take(self, count: int, silent: float = 0.1) -> list[int]:
        """Users who are in no situation yet. With the chance `silent`, new ones with no events."""
        if self.sometimes(silent):
            self.users += count
            return list(range(self.users - count, self.users))
        if len(self.free) < count:
            return []
        return [self.free.pop() for _ in range(count)]

    def add(self, table: pd.DataFrame) -> None:
        self.events = pd.concat([self.events, table[table["time"].between(0, self.span)]])

    def occasions(self, count: int) -> pd.DataFrame:
        """Moments at the hours of the background, each with a new item if there are items."""
        shift = self.rng.integers(-3, 4, count) * DAY * (self.span > 10 * DAY)
        times = self.rng.choice(self.moments, count) + shift
        times += self.rng.normal(0, min(1800, self.span / 50), count)
        items = self.events["item"].max() + 1 + np.arange(count) if self.items else -1
        topics = self.rng.choice(self.events["cascade"], count)
        return _table(0, times % self.span, items, topics)

    def typical_lag(self) -> float:
        """Well under the time between a user's events, unless items tell what belongs together."""
        longest = min(self.span / self.usual / 8, self.span / 100, 30_000)
        return self.between(longest / 300, longest) * (1 + 2 * self.items)

    def lags(self, median: float, regular: bool = True) -> Lags:
        """Lags of one random shape; if `regular`, the shape may be that of a timer."""
        rng, spread, shape = self.rng, self.rng.uniform(0.4, 2), self.between(1, 5)
        narrow = self.between(0.002, 0.2)
        laws = [
            lambda n: rng.exponential(1.44, n),
            lambda n: rng.exponential(1.44, n),
            lambda n: rng.lognormal(0, spread, n),
            lambda n: rng.lognormal(0, spread, n),
            lambda n: rng.gamma(shape, 1 / (shape - 0.3), n),
            lambda n: rng.uniform(0, 2, n),
            lambda n: 0.6 + rng.exponential(0.58, n),
            lambda n: rng.pareto(1.2, n) / 0.78,
            lambda n: rng.lognormal(0, narrow, n),
        ]
        law = laws[rng.integers(len(laws) - (not regular))]
        return lambda count: median * law(count)

    def respond(self, chances: dict[Edge, float], lag: float) -> None:
        """Add responses along these edges, and responses to those."""
        rng, alike = self.rng, self.lags(lag)
        varied = self.sometimes(0.4)
        laws = {
            edge: self.lags(lag * self.between(0.3, 3)) if varied else alike for edge in chances
        }
        more = rng.uniform(0.1, 0.5) * self.sometimes(0.25)
        gap, once = lag * self.between(0.1, 2), self.sometimes(0.6 if self.items else 0.2)
        fresh = self.events[self.events["user"].isin(np.ravel(list(chances)))]
        if once and not self.items:  # only the last post of a session is answered
            fresh = fresh.sort_values(["user", "time"])
            fresh = fresh[~fresh["time"].diff(-1).between(-lag, 0)]
        self.edges |= set(chances)
        on_topic = self.sometimes(0.7)
        for _ in range(12):
            born = []
            for (source, target), chance in chances.items():
                causes = fresh[(fresh["user"] == source) & (rng.random(len(fresh)) < chance)]
                later = causes["time"] + laws[source, target](len(causes))
                born.append(causes.assign(user=target, time=later))
            fresh = pd.concat(born)
            if once and self.items:  # as with retweets
                known = pd.MultiIndex.from_frame(self.events[["user", "item"]])
                fresh = fresh.drop_duplicates(["user", "item"])
                fresh = fresh[~pd.MultiIndex.from_frame(fresh[["user", "item"]]).isin(known)]
            if not on_topic:
                fresh["cascade"] = rng.choice(self.events["cascade"], len(fresh))
            if fresh.empty or len(self.events) > 80_000:
                break
            self.add(self._bursts(fresh, more, gap))

    # Influence

    def one_way(self) -> None:
        ends = [self.take(1, 0) + self.take(1) for _ in range(self.count(1, 20))]
        chance = self.chance(0.9)
        if edges := [
            (x[0], x[1]) for x in ends if len(x) == 2 and x[0] in self.events["user"].values
        ]:
            chances = {edge: min(chance * self.between(0.5, 2), 0.95) for edge in edges}
            self.respond(chances, self.typical_lag())

    def two_way(self) -> None:
        chances, level, uneven = {}, self.chance(0.7), self.between(1, 2)
        for _ in range(self.count(1, 15)):
            for edge in permutations(self.take(2, 0), 2):
                chances[edge] = min(level * self.between(1 / uneven, uneven), 0.8)
        if chances:
            self.respond(chances, self.typical_lag())

    def network(self) -> None:
        """Chains, followers of one source, one user who answers many, cliques and random graphs."""
        chances, level, form = dict[Edge, float](), self.chance(0.8), self.rng.integers(6)
        size = self.count(3, (5, 25, 10, 6, 30, 8)[form])
        for _ in range(self.count(1, 1 + 30 // size)):
            if not (users := self.take(size, 0)):
                break
            pairs = list(permutations(users, 2))
            drawn = self.rng.choice(len(pairs), min(self.count(size, 2 * size), len(pairs)), False)
            spokes = [(users[0], user) for user in users[1:]]
            edges = [
                list(pairwise(users)),
                spokes,
                [edge[::-1] for edge in spokes],
                pairs if self.sometimes(0.5) else list(combinations(users, 2)),
                [pairs[k] for k in drawn],
                spokes + [edge[::-1] for edge in spokes],
            ][form]
            branching = np.zeros((size, size))
            for source, target in edges:
                chance = min(level * self.between(0.6, 1.6), 0.9)
                branching[users.index(source), users.index(target)] = chance
            branching /= max(np.abs(np.linalg.eigvals(branching)).max() / 0.75, 1)
            chances |= {(v, u): branching[users.index(v), users.index(u)] for v, u in edges}
        if chances:
            self.respond(chances, self.typical_lag())

    def conversations(self) -> None:
        """Runs of turns, apart from the two users' other events. Some users have several partners."""
        users, lag = self.take(self.count(2, 30), 0.05), self.typical_lag()
        lags, goes_on = self.lags(lag, regular=False), self.rng.uniform(0.4, 0.93)
        more, often = self.rng.uniform(0, 0.5) * self.sometimes(0.6), self.between(2, 40)
        for _ in range(self.count(1, len(users)) if users else 0):
            pair = self.rng.choice(users, 2, replace=False)
            starts = self.occasions(1 + self.rng.poisson(often))
            turns = 1 + self.rng.geometric(1 - goes_on, len(starts))
            talk = np.arange(len(starts)).repeat(turns)
            posts = starts.iloc[talk].reset_index(drop=True)
            opener = self.rng.random(len(starts)) < self.rng.uniform(0.1, 0.9)
            posts["user"] = pair[(posts.groupby(talk).cumcount() + opener[talk]) % 2]
            posts["time"] += pd.Series(lags(len(posts))).groupby(talk).cumsum()
            self.add(self._bursts(posts, more, lag / 4))
            self.edges |= {(pair[0], pair[1]), (pair[1], pair[0])}

    def synapses(self) -> None:
        """Weak, quick and scattered edges among users who are like neurons."""
        pairs = list(permutations(range(self.users), 2))
        drawn = self.rng.choice(len(pairs), self.count(3, 2 * self.users), False)
        level = self.between(20, 200) / self.usual
        chances = {pairs[k]: min(level * self.between(0.5, 2.5), 0.25) for k in drawn}
        self.respond(chances, self.wave * self.between(0.05, 1))

    # Shared causes

    def meetings(self, course: bool = False) -> None:
        """Teams and audiences, whose members post at times of their own while it lasts."""
        rng, size, lag = self.rng, self.count(3, 30), self.typical_lag()
        length, often = min(lag * self.between(3, 30), self.span / 100), self.count(4, 50)
        posts, attendance = self.between(0.7, 12), min(rng.uniform(0.4, 1.3), 1)
        if self.sometimes(0.15) or course:  # or a season, which brings its members for a while
            length, often, posts = self.span / self.between(10, 100), self.count(1, 4), 10 * posts
        uneven, varied = rng.uniform(0, 0.8, 2) * (rng.random(2) < 0.5)
        shape = [(1, 1), (1, 1), (1, 4), (2, 2), (2, 5)][rng.integers(5)]
        more = rng.uniform(0.1, 0.6) * self.sometimes(0.3)
        for _ in range(self.count(1, 1 + 40 // size)):
            users, starts = self.take(size), self.occasions(often)
            lengths = length * rng.lognormal(0, varied, often)
            for user in users:
                means = posts * rng.lognormal(0, uneven) * lengths / length
                which = np.arange(often).repeat(
                    rng.poisson(means) * (rng.random(often) < attendance)
                )
                own = starts.iloc[which].assign(user=user)
                own["time"] += rng.beta(*shape, len(own)) * lengths[which]
                self.add(self._bursts(own, more, length / self.between(20, 100)))
            if len(users) > 3 and self.sometimes(0.2):  # some do respond to one another
                edges = list(zip(users[::2], users[1::2], strict=False))[: self.count(1, 4)]
                self.respond(
                    dict.fromkeys(edges, self.between(0.15, 0.6)), length / self.between(20, 200)
                )

    def feeds(self) -> None:
        """Followers of something that is not in the log, about equally quick."""
        rng, size, lags = self.rng, self.count(2, 15), self.lags(self.typical_lag(), regular=False)
        uneven, chance = rng.uniform(0, 0.3) * self.sometimes(0.4), rng.uniform(0.2, 0.95)
        more = rng.uniform(0.1, 0.5) * self.sometimes(0.2)
        for _ in range(self.count(1, 1 + 16 // size)):
            news = self.occasions(int(np.clip(self.usual * self.between(0.3, 4), 30, 1500)))
            for user in self.take(size, 0.3):
                own = news[rng.random(len(news)) < chance].assign(user=user)
                own["time"] += lags(len(own)) * rng.lognormal(0, uneven)
                self.add(self._bursts(own, more, np.median(lags(9))))

    def schedules(self) -> None:
        """Users who each keep a slot of their own, on most days or in most weeks."""
        rng, period = self.rng, DAY * (7 if self.span > 100 * DAY and self.sometimes(0.3) else 1)
        starts = np.arange(rng.uniform(0, self.span / 2) * self.sometimes(0.5), self.span, period)
        starts, posts, width = (
            starts[: self.count(15, 150)],
            self.between(0.7, 4),
            self.between(100, 3000),
        )
        for user in self.take(self.count(5, 40)):
            days = starts.repeat(rng.poisson(posts, len(starts)))
            own = self.occasions(len(days)).assign(user=user)
            self.add(own.assign(time=days + rng.normal(rng.uniform(0, DAY / 3), width, len(days))))

    def plant(self) -> None:
        """One to four situations."""
        if self.wave and self.sometimes(0.8):
            return self.synapses()
        kinds = list(SITUATIONS)
        chances = np.array(list(SITUATIONS.values())) / sum(SITUATIONS.values())
        for kind in self.rng.choice(len(kinds), self.count(1, 4), p=chances):
            kinds[kind](self)


SITUATIONS = {
    Lesson.one_way: 2,
    Lesson.two_way: 2,
    Lesson.network: 3,
    Lesson.conversations: 1,
    Lesson.meetings: 2,
    Lesson.feeds: 2,
    Lesson.schedules: 0.3,
}


class Community(Lesson):
    """A whole forum, mailing list or chat, made of trees of replies. Any reply makes an edge."""

    def __init__(self, rng: np.random.Generator, items: bool) -> None:
        self.rng, self.items = rng, items
        self.span, self.users = self.count(30, 3000) * DAY, self.count(30, 2000)
        self.online = self._presence()
        comes_back = rng.uniform(0.15, 0.9)
        others = rng.uniform(0, 0.97 - comes_back) * self.sometimes(0.85)
        threads = int(self.between(5000, 40_000) * (1 - comes_back - others) / 1.5)
        lag = min(self.span / threads * self.between(0.005, 10), self.span / 300, DAY / 3)
        posts = self._threads(threads, max(lag, 10), comes_back, others)
        replies = posts[(posts["to"] >= 0) & (posts["to"] != posts["user"])]
        self.edges = set(zip(replies["to"], replies["user"], strict=True))

        channels = self.count(2, 100) if self.sometimes(0.3) else threads
        posts = _table(posts["user"], posts["time"], posts["item"] % channels if items else -1)
        more = rng.uniform(0.1, 0.5) * self.sometimes(0.5)
        posts = self._bursts(posts, more, lag * self.between(0.1, 1))
        day, night = posts["time"] / DAY, rng.uniform(0, 0.95)  # the clock runs slowly at noon
        self.events = posts.assign(time=(day + night * np.sin(2 * np.pi * day) / (2 * np.pi)) * DAY)

    def _presence(self) -> pd.DataFrame:
        """Moments at which users are around. They differ greatly in activity, and come and go."""
        rng, users = self.rng, self.users
        activity = rng.lognormal(0, rng.uniform(0.7, 2.2), users)
        stays = (activity / activity.max()) ** rng.uniform(0, 0.6)
        user = rng.choice(users, 20_000, p=activity / activity.sum())
        times = rng.random(users)[user] + stays[user] * rng.random(len(user))
        table = _table(user, times % 1 * self.span)
        gap = self.span / 20_000 * self.between(0.1, 10)
        return self._bursts(table, rng.uniform(0, 0.7), gap).sort_values("time")

    def _threads(self, count: int, lag: float, comes_back: float, others: float) -> pd.DataFrame:
        """A reply is by the user who was answered, the opener, a friend, or anybody who is around."""
        rng, lags = self.rng, self.lags(lag, regular=False)
        around, moments = (self.online[name].to_numpy() for name in ("user", "time"))
        friends, wide = rng.choice(around, (self.users, self.count(1, 8))), self.count(3, 2000)
        by_opener, by_friend = rng.uniform(0, 0.3), rng.uniform(0, 1) * self.sometimes(0.6)
        posts = self.online.iloc[rng.choice(len(around), count)].assign(
            item=np.arange(count), to=-1
        )
        strangers = rng.random(count) < rng.uniform(0, 0.7) * self.sometimes(0.5)
        posts.loc[strangers, "user"] = rng.integers(self.users, size=strangers.sum())
        openers, pace = posts["user"].to_numpy(), rng.lognormal(0, rng.uniform(0, 1), count)
        parts, means = [posts], rng.uniform(0.5, 1.5)
        while len(posts) and len(parts) < 60:
            joined = posts.iloc[np.arange(len(posts)).repeat(rng.poisson(means, len(posts)))]
            places = moments.searchsorted(joined["time"]) + rng.integers(-wide, wide, len(joined))
            kind, author = rng.random((2, len(joined))), joined["user"].to_numpy()
            writers = np.select(
                [kind[0] < by_opener, kind[1] < by_friend],
                [
                    openers[joined["item"]],
                    friends[author, rng.integers(friends.shape[1], size=len(author))],
                ],
                around[places.clip(0, len(around) - 1)],
            )
            back = posts[(posts["to"] >= 0) & (rng.random(len(posts)) < comes_back)]
            posts = pd.concat(
                [
                    joined.assign(user=writers, to=author),
                    back.assign(user=back["to"], to=back["user"]),
                ],
                ignore_index=True,
            )
            posts["time"] += lags(len(posts)) * pace[posts["item"]]
            parts.append(posts := posts[posts["time"] < self.span])
            means = others
        return pd.concat(parts, ignore_index=True)


class Hawkes(Lesson):
    """Every user is in one multivariate Hawkes process, whose lags may be longer than a user's gaps."""

    def __init__(self, rng: np.random.Generator) -> None:
        self.rng, self.span = rng, 60 * DAY
        self.users = self.count(8, 150)
        branching, size = self._branching(), self.between(4000, 40_000)
        self.edges = {(v, u) for v, u in np.argwhere(branching > 0).tolist() if v != u}
        baselines = rng.lognormal(0, rng.uniform(0, 1), self.users)
        baselines *= size / np.linalg.solve(np.eye(self.users) - branching.T, baselines).sum()
        lag = self.span * self.users / size * self.between(0.005, 4)
        lags = self.lags(min(lag, self.span / 80), regular=False)

        users = np.arange(self.users).repeat(rng.poisson(baselines))
        parts = [_table(users, rng.uniform(0, self.span, len(users)))]
        while len(fresh := parts[-1]):
            children = rng.poisson(branching[fresh["user"]])
            cause, users = (x.repeat(children[children > 0]) for x in np.nonzero(children))
            born = _table(users, fresh["time"].to_numpy()[cause] + lags(len(cause)))
            parts.append(born[born["time"] < self.span])
        self.events = pd.concat(parts, ignore_index=True)

    def _branching(self) -> Any:
        """[source, target]: a graph with circles, hubs and edges that are returned, of any strengths."""
        rng, users = self.rng, self.users
        circle = rng.integers(self.count(1, 1 + users // 6), size=users)
        odds = rng.lognormal(0, rng.uniform(0, 1.2), (users, 1))
        odds = odds * np.where(circle[:, None] == circle, self.between(1, 100), 1)
        joined = rng.random(odds.shape) < odds / odds.sum() * users * self.between(0.7, 5)
        joined |= joined.T & (rng.random(odds.shape) < rng.uniform(0, 0.5))
        np.fill_diagonal(joined, self.sometimes(0.5))
        branching = joined * rng.gamma(shape := self.between(2, 10), 1 / shape, odds.shape)
        radius = np.abs(np.linalg.eigvals(branching)).max()
        return branching * min(rng.uniform(0.4, 0.95) / (radius + 1e-9), self.between(0.1, 0.5))
