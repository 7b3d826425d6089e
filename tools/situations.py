"""Ordinary situations with a known truth, on which the test of pairs is judged and never trained.

This shares no code with `tools.lessons` or with `mic`. Each situation is planted into a `Crowd` in
which nobody influences anybody: a simulated one, or a placebo of a real log.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

MINUTE, HOUR, DAY = 60, 3600, 86400
Law = Callable[[np.random.Generator, int], Any]  #: lags with a median of 1


def memoryless(rng: np.random.Generator, count: int) -> Any:
    return rng.exponential(1 / np.log(2), count)


def long_tailed(rng: np.random.Generator, count: int) -> Any:
    return rng.lognormal(0, 1.5, count)


def punctual(rng: np.random.Generator, count: int) -> Any:
    return rng.normal(1, 0.002, count)


class Crowd:
    """`events` has user, time in seconds, and perhaps item; `truth` has each edge's chance and lag."""

    def __init__(self, seed: int, events: pd.DataFrame | None = None) -> None:
        self.rng = rng = np.random.default_rng(seed)
        if events is None:  # 40 users with a time of day each, who post in short sessions
            user = np.arange(40).repeat(110)
            hour = rng.normal(rng.normal(15, 2, 40)[user], 3) % 24
            start = rng.integers(70, size=len(user)) * DAY + hour * HOUR
            later = rng.exponential(150, (len(user), 6)).cumsum(axis=1)
            kept = np.arange(6) < rng.geometric(0.5, (len(user), 1))
            rows = np.nonzero(kept)[0]
            events = pd.DataFrame({"user": user[rows], "time": (start[:, None] + later)[kept]})
        self.events, self.truth = events[["user", "time"]], dict[Any, tuple[float, float]]()
        self.leeway = 1.5  #: the factor within which a lag is right
        self.times = events["time"].to_numpy()
        usual = np.log(events["user"].value_counts() / 220).abs().nsmallest(40)
        self.cast = rng.permutation(usual.index).tolist()  #: users with about 220 events

    def moments(self, count: int) -> Any:
        """On any day, at the crowd's hours."""
        days = self.rng.integers(self.times.min() // DAY, self.times.max() // DAY, count)
        return (
            days * DAY
            + (self.rng.choice(self.times, count) + self.rng.normal(0, HOUR, count)) % DAY
        )

    def add(self, user: Any, time: Any, **columns: Any) -> None:
        added = pd.DataFrame({"user": user, "time": time, **columns})
        self.events = pd.concat([self.events, added], ignore_index=True)

    def connect(self, edges: list[tuple[Any, ...]], law: Law = memoryless) -> None:
        """For each (source, target, chance, lag), by places in the cast. Responses get responses."""
        truth = {(self.cast[v], self.cast[u]): (chance, lag) for v, u, chance, lag in edges}
        self.truth |= truth
        done = 0
        while done < len(self.events):
            fresh, done = self.events[done:], len(self.events)
            for (source, target), (chance, lag) in truth.items():
                asked = fresh["time"][fresh["user"] == source].to_numpy()
                asked = asked[self.rng.random(len(asked)) < chance]
                if len(asked):
                    self.add(target, asked + lag * law(self.rng, len(asked)))

    def gather(self, members: list[Any], times: int, length: float, posts: float) -> None:
        """The `members` meet so many `times`, and each posts at random while it lasts."""
        starts = self.moments(times)
        for user in members:
            during = starts.repeat(self.rng.poisson(posts, times) * (self.rng.random(times) < 0.85))
            self.add(user, during + self.rng.uniform(0, length, len(during)))

    def as_items(self, strangers: float) -> None:
        """Every event opens an item, in which so many `strangers` join on average."""
        posts = self.events.assign(item=np.arange(len(self.events)))
        joined = posts.iloc[posts["item"].repeat(self.rng.poisson(strangers, len(posts)))]
        self.events = posts
        later = joined["time"].to_numpy() + self.rng.exponential(HOUR, len(joined))
        self.add(self.rng.choice(posts["user"], len(joined)), later, item=joined["item"].to_numpy())

    def share(self, edges: list[tuple[Any, ...]], law: Law = memoryless) -> None:
        """As `connect`, but a response stays in the item of its cause."""
        for v, u, chance, lag in edges:
            source, target = self.cast[v], self.cast[u]
            self.truth[source, target] = chance, lag
            posts = self.events[self.events["user"] == source]
            posts = posts[self.rng.random(len(posts)) < chance]
            later = posts["time"].to_numpy() + lag * law(self.rng, len(posts))
            self.add(target, later, item=posts["item"].to_numpy())

    def on_minutes(self, by_name: bool = False) -> None:
        rows = self.events.sort_values("time")
        rows = rows.assign(time=rows["time"] // MINUTE * MINUTE)
        self.events = rows.sort_values(["time", "user"]) if by_name else rows

    def table(self) -> pd.DataFrame:
        """The events in order, with dates."""
        rows = self.events.sort_values("time", kind="stable", ignore_index=True)
        return rows.assign(time=pd.to_datetime(19_700 * DAY + rows["time"].round(), unit="s"))

    def score(self, edges: pd.DataFrame) -> dict[str, float]:
        """Of `findings.edges`: the true ones, the found and the false; and sums over those found."""
        called = edges[edges["supported"]]
        pairs = list(zip(called["source"], called["target"], strict=True))
        right = called.loc[[pair in self.truth for pair in pairs]]
        chance, lag = np.reshape([self.truth[x] for x in pairs if x in self.truth], (-1, 2)).T
        return {
            "true": len(self.truth),
            "found": len(right),
            "false": len(called) - len(right),
            "covered": ((right["lower"] <= chance) & (chance <= right["upper"])).sum(),
            "timed": (right["lag"] / lag).between(1 / self.leeway, self.leeway).sum(),
            "sized": (right["strength"] / chance).sum(),
        }


def _pairs(count: int, chances: tuple[float, ...], lag: float) -> list[tuple[Any, ...]]:
    return [(2 * n, 2 * n + 1, chances[n % len(chances)], lag) for n in range(count)]


def _reversed(edges: list[tuple[Any, ...]]) -> list[tuple[Any, ...]]:
    return [(target, source, *rest) for source, target, *rest in edges]


def one_way(crowd: Crowd) -> None:
    """Followers answer 15%, 30% or 60% of a source's events, after three minutes."""
    crowd.connect(_pairs(15, (0.15, 0.3, 0.6), 180))


def long_tail(crowd: Crowd) -> None:
    """Most answers are quick, and some come hours later."""
    crowd.connect(_pairs(15, (0.3, 0.6), 180), long_tailed)


def two_way(crowd: Crowd) -> None:
    """Each of two users answers 30% of the other's events."""
    crowd.connect(_pairs(15, (0.3,), 180) + _reversed(_pairs(15, (0.3,), 180)))


def mixed(crowd: Crowd) -> None:
    """One-way and two-way pairs of three strengths."""
    edges = _pairs(18, (0.15, 0.3, 0.6), 180)
    crowd.connect(edges + _reversed(edges[::2]))


def indirect(crowd: Crowd) -> None:
    """Chains of three, and two followers of one source."""
    firsts = [(3 * n, 3 * n + 1, 0.5, 180) for n in range(10)]
    crowd.connect(firsts + [(3 * n + n % 2, 3 * n + 2, 0.5, 180) for n in range(10)])


def minute_clock(crowd: Crowd) -> None:
    """Times are whole minutes, and answers take two."""
    crowd.connect(_pairs(6, (0.6,), 120))
    crowd.on_minutes()


def within_the_minute(crowd: Crowd) -> None:
    """Times are whole minutes, and answers take 15 seconds."""
    crowd.connect(_pairs(6, (0.6,), 15))
    crowd.on_minutes()


def retweets(crowd: Crowd) -> None:
    """A follower passes on 70% of a source's posts, and strangers join in."""
    crowd.as_items(0.5)
    crowd.share(_pairs(10, (0.7,), 400))


def scheduler(crowd: Crowd) -> None:
    """A program posts 70% of a source's links again after four hours."""
    crowd.as_items(0.5)
    crowd.share(_pairs(10, (0.7,), 4 * HOUR), punctual)
    crowd.leeway = 1.05


def star(crowd: Crowd) -> None:
    """Fifteen followers of one source."""
    crowd.connect([(0, n, 0.3, 180) for n in range(1, 16)])


def help_desk(crowd: Crowd) -> None:
    """One user answers twelve others."""
    crowd.connect([(n, 0, 0.4, 300) for n in range(1, 13)])


def group_chat(crowd: Crowd) -> None:
    """In groups of four, everybody answers everybody."""
    inside = [(v, u) for v in range(12) for u in range(12) if v != u and v // 4 == u // 4]
    crowd.connect([(v, u, 0.2, 90) for v, u in inside])


def unequal_lags(crowd: Crowd) -> None:
    """Some followers take ten seconds, and others a quarter of an hour."""
    crowd.connect([(2 * n, 2 * n + 1, 0.5, (10, 100, 900)[n % 3]) for n in range(12)])


def timer(crowd: Crowd) -> None:
    """A program follows after exactly half an hour, with no item to show it."""
    crowd.connect(_pairs(8, (0.7,), 30 * MINUTE), punctual)
    crowd.leeway = 1.05


def viral_posts(crowd: Crowd) -> None:
    """Each of two sources has twelve followers who pass on half of the posts."""
    crowd.as_items(0.5)
    crowd.share([(n % 2, n, 0.5, 900) for n in range(2, 26)], long_tailed)


def edges_among_meetings(crowd: Crowd) -> None:
    """Four teams meet, while other users do respond to one another."""
    for team in range(4):
        crowd.gather(crowd.cast[20 + 5 * team : 25 + 5 * team], 12, HOUR, 4)
    edges = _pairs(10, (0.3,), 180)
    crowd.connect(edges + _reversed(edges[::2]))


def only_two(crowd: Crowd) -> None:
    """The whole log is two users who answer each other."""
    crowd.events = crowd.events[crowd.events["user"].isin(crowd.cast[:2])]
    crowd.connect([(0, 1, 0.4, 120), (1, 0, 0.4, 120)])


def own_posts_only(crowd: Crowd) -> None:
    """A follower passes on 70% of what a source opens, and nothing that the source joins."""
    crowd.as_items(0)
    crowd.share(_pairs(6, (0.7,), 400))
    joined = crowd.events.sample(1500, random_state=0)
    sources = crowd.rng.choice(crowd.cast[:12:2], len(joined))
    later = joined["time"].to_numpy() + crowd.rng.exponential(HOUR, len(joined))
    crowd.add(sources, later, item=joined["item"].to_numpy())


def meetings(crowd: Crowd) -> None:
    """Teams of five meet for an hour, a dozen times."""
    for team in range(8):
        crowd.gather(crowd.cast[5 * team : 5 * team + 5], 12, HOUR, 4.5)


def broadcasts(crowd: Crowd) -> None:
    """Two audiences of twenty each comment on their own live shows."""
    for audience in range(2):
        crowd.gather(crowd.cast[audience::2], 10, 2 * HOUR, 4.5)


def feed(crowd: Crowd, lag: float = 120) -> None:
    """Three users follow one unseen feed, equally quickly."""
    news = crowd.moments(300)
    for user in crowd.cast[:3]:
        seen = news[crowd.rng.random(300) < 0.6]
        crowd.add(user, seen + crowd.rng.exponential(lag, len(seen)))


def sorted_export(crowd: Crowd) -> None:
    """A feed is followed within seconds, on a clock of minutes whose rows are sorted by name."""
    feed(crowd, 15)
    crowd.on_minutes(by_name=True)


def schedules(crowd: Crowd) -> None:
    """Every day, each user acts three times in a slot of their own."""
    days = np.arange(crowd.times.min() // DAY, crowd.times.max() // DAY)[:100].repeat(3)
    for user in crowd.cast:
        slot = crowd.rng.normal(crowd.rng.uniform(8, 15), 0.25, len(days))
        crowd.add(user, days * DAY + slot * HOUR)


def popular_links(crowd: Crowd, circles: int = 1) -> None:
    """Users of unequal activity share links of unequal popularity, each on their own."""
    crowd.as_items(0)
    rng, activity = crowd.rng, crowd.rng.lognormal(0, 1, len(crowd.cast))
    keen = rng.lognormal(-2.8, 1, (1200, 1)) * activity
    keen *= circles * (np.arange(1200)[:, None] % circles == np.arange(len(activity)) % circles)
    link, place = np.nonzero(rng.random(keen.shape) < -np.expm1(-keen))
    times = crowd.moments(1200)[link] + rng.lognormal(np.log(2 * HOUR), 1, len(link))
    crowd.add(np.array(crowd.cast)[place], times, item=-1 - link)


def shared_tastes(crowd: Crowd) -> None:
    """Each of five circles shares its own links."""
    popular_links(crowd, 5)


def cohorts(crowd: Crowd) -> None:
    """Users come in groups of eight, and each group is busy for its own three days."""
    for group in range(5):
        crowd.gather(crowd.cast[group::5], 2, 3 * DAY, 60)


def outages(crowd: Crowd) -> None:
    """Now and then everybody posts for ten minutes."""
    crowd.gather(crowd.cast, 25, 10 * MINUTE, 1)


def shifts_in_threads(crowd: Crowd) -> None:
    """Teams of five are on duty for a day each, and all join threads at random meanwhile."""
    crowd.as_items(0)
    for team in range(8):
        for start in crowd.moments(5):
            times = start + crowd.rng.uniform(0, DAY, 40)
            members = crowd.rng.choice(crowd.cast[5 * team : 5 * team + 5], (40, 3))
            later = times[:, None] + crowd.rng.exponential(HOUR, (40, 3))
            items = crowd.events["item"].max() + 1 + np.arange(40).repeat(3)
            crowd.add(members.ravel(), later.ravel(), item=items)


INFLUENCE = (
    *(one_way, long_tail, two_way, mixed, indirect, minute_clock, within_the_minute, retweets),
    *(scheduler, star, help_desk, group_chat, unequal_lags, timer, viral_posts),
    *(edges_among_meetings, only_two, own_posts_only),
)
NO_INFLUENCE = (
    *(meetings, broadcasts, feed, sorted_export, schedules, popular_links, shared_tastes),
    *(cohorts, outages, shifts_in_threads),
)


# At the limit of what shows. They are for the table of what each rule buys.


def instant_answers(crowd: Crowd) -> None:
    """Times are whole minutes, and answers take two seconds."""
    crowd.connect(_pairs(6, (0.3,), 2))
    crowd.on_minutes()


def few_talks(crowd: Crowd) -> None:
    """Three pairs each have four short conversations."""
    for one, other in zip(crowd.cast[:3], crowd.cast[3:6], strict=True):
        crowd.truth |= dict.fromkeys([(one, other), (other, one)], (0.07, 30))
        times = crowd.moments(4)[:, None] + crowd.rng.exponential(43, (4, 8)).cumsum(axis=1)
        crowd.add(np.tile([one, other], 16), times.ravel())
