"""Logs with a known truth for the studies of topics, forecasts, flows and clusters.

This shares no code with `mic`. Each function gives a table as an export would, with dates.
"""

from typing import Any

import numpy as np
import pandas as pd

MINUTE, HOUR, DAY = 60, 3600, 86400


def _export(seconds: Any, **columns: Any) -> pd.DataFrame:
    time = pd.Timestamp("2024-01-01") + pd.to_timedelta(np.round(seconds), unit="s")
    return pd.DataFrame({"time": time, **columns}).sort_values("time", ignore_index=True)


def tagged_posts(seed: int, days: int = 70) -> pd.DataFrame:
    """Sixty steady, independent users post twice in a session, with one to four of twelve hashtags."""
    rng = np.random.default_rng(seed)
    user = np.arange(60).repeat(2 * rng.poisson(rng.lognormal(-0.3, 0.6, 60) * days))
    later = rng.exponential(5 * MINUTE, (len(user) // 2, 2)).cumsum(axis=1)
    times = (rng.uniform(0, days * DAY, (len(later), 1)) + later).ravel()
    tastes = rng.dirichlet(np.full(12, 2), 60)
    tags = (rng.choice(12, rng.integers(1, 5), replace=False, p=tastes[u]) for u in user)
    text = [" ".join(f"#tag{tag}" for tag in own) for own in tags]
    return _export(times, user=user, text=text)


def stories(seed: int, link: float = 0, length: int = 12, mail: bool = False) -> pd.DataFrame:
    """Four stories, each with its own words and its own bursts of news.

    Users post in sessions, and mostly keep to one story within a session. With the chance `link`, a
    post on story 0 is followed by its user's on story 1. A post has about `length` words, half of
    which belong to no story. In `mail`, sessions are threads, and posts quote and are signed.
    """
    rng = np.random.default_rng(seed)
    syllables = [a + b for a in "bdfgklmnprstvz" for b in "aeiou"]
    words = pd.unique(np.array(["".join(x) for x in rng.choice(syllables, (900, 4))]))[:800]
    lexicon, zipf = words.reshape(5, 160), 1 / np.arange(3, 163) / np.sum(1 / np.arange(3, 163))
    news, tastes = rng.uniform(0, 60 * DAY, (4, 40)), rng.dirichlet(np.full(4, 2), 80)
    rows: list[tuple[float, int, int, int]] = []
    for session in range(1500):
        user = int(rng.integers(80))
        story = rng.choice(4, p=tastes[user])
        on_news = rng.choice(news[story]) + rng.exponential(3 * HOUR)
        time = on_news if rng.random() < 0.5 else rng.uniform(0, 60 * DAY)
        for _ in range(rng.geometric(0.4)):
            rows.append((time, user, story, session))
            if story == 0 and rng.random() < link:
                rows.append((time + rng.exponential(5 * MINUTE), user, 1, len(rows) + 1500))
            time += rng.exponential(5 * MINUTE)
            if mail:
                user = rng.choice(80, p=tastes[:, story] / tastes[:, story].sum())
            elif rng.random() < 0.2:
                story = rng.choice(4, p=tastes[user])
    times, users, told, threads = map(np.array, zip(*rows, strict=True))
    texts, last = [], dict[int, str]()
    for user, story, thread in zip(users, told, threads, strict=True):
        shelves = np.where(rng.random(2 + rng.poisson(length - 2)) < 0.5, story, 4)
        text = " ".join(lexicon[shelves, rng.choice(160, len(shelves), p=zipf)])
        quoted = f"Somebody wrote:\n> {last[thread]}\n" if thread in last else ""
        signature = (
            f"\n\nDr {words[user]}\nDepartment of studies, campus {user % 3}\nUnsubscribe here"
        )
        texts.append(quoted + text + signature if mail else text)
        last[thread] = text
    columns = {"thread": threads} if mail else {}
    return _export(times, user=users, text=texts, story=told, **columns)


def shared_links(
    seed: int, flow: Any = 0, lag: float = 30 * MINUTE, items: int = 2000, uneven: float = 0
) -> pd.DataFrame:
    """Three groups share links that fade in four hours. Each share of a draws `flow` more from b.

    The links are of the kinds 0 and 1 by turns, and `flow` may have a value for each. Groups differ
    in their liking for a link, and links in their speed, by the spread `uneven` in logs.
    """
    rng = np.random.default_rng(seed)
    liking = rng.lognormal(0.7, 1, (items, 1)) * rng.lognormal(0, uneven, (items, 3))
    item, group = np.divmod(np.arange(3 * items).repeat(rng.poisson(liking).ravel()), 3)
    fading = 4 * HOUR * rng.lognormal(0, uneven, items)
    time = rng.uniform(0, 60 * DAY, items)[item] + rng.exponential(fading[item])
    draws = rng.poisson(np.broadcast_to(flow, 2)[item % 2] * (group == 0))
    cause = np.arange(len(item)).repeat(draws)
    time = np.append(time, time[cause] + rng.exponential(lag, len(cause)))
    item, group = np.append(item, item[cause]), np.append(group, np.ones(len(cause), int))
    user = 500 * group + rng.integers(500, size=len(item))
    return _export(time, user=user, item=item, group=np.array([*"abc"])[group], kind=item % 2)


def _news(rng: np.random.Generator) -> tuple[Any, Any, list[Any]]:
    """The births and appeal of 600 items, and the posts of 300 readers who take hours to come."""
    births, appeal = rng.uniform(0, 60 * DAY, 600), rng.lognormal(0, 0.8, 600)
    item = np.arange(600).repeat(rng.poisson(6 * appeal))
    time = births[item] + rng.exponential(3 * HOUR, len(item))
    return births, appeal, [(time, rng.integers(100, 400, len(item)), item)]


def _joined(parts: list[Any]) -> pd.DataFrame:
    time, user, item = map(np.concatenate, zip(*parts, strict=True))
    return _export(time, user=user, item=item)


def quick_accounts(seed: int) -> pd.DataFrame:
    """Twelve independent accounts are quick to the news."""
    births, appeal, parts = _news(rng := np.random.default_rng(seed))
    user, item = np.nonzero(rng.random((12, 600)) < rng.uniform(0.05, 0.5, (12, 1)) * appeal)
    delay = rng.choice([10, 45, 180]) * rng.lognormal(0, 0.5, 12)
    return _joined([*parts, (births[item] + rng.exponential(delay[user]), user, item)])


def help_desk(seed: int) -> pd.DataFrame:
    """A bot answers the questions of 16 askers within seconds."""
    _, _, parts = _news(rng := np.random.default_rng(seed))
    time, item = rng.uniform(0, 60 * DAY, 400), 600 + np.arange(400)
    answers = time + 1 + rng.exponential(rng.choice([1, 4, 20]), 400)
    return _joined([*parts, (time, rng.integers(1, 17, 400), item), (answers, 0 * item, item)])


def two_friends(seed: int) -> pd.DataFrame:
    """One person answers the other, often within a minute."""
    births, _, parts = _news(rng := np.random.default_rng(seed))
    item = rng.choice(600, 120, replace=False)
    time = births[item] + rng.exponential(3 * HOUR, 120)
    answers = time[:80] + rng.lognormal(np.log(40), 0.8, 80)
    return _joined([*parts, (time, 0 * item, item), (answers, np.ones(80, int), item[:80])])


def publisher(seed: int) -> pd.DataFrame:
    """A script posts 40 of the items to four accounts, always in the same order."""
    births, _, parts = _news(rng := np.random.default_rng(seed))
    item = rng.choice(600, 40, replace=False)
    times = births[item] + rng.uniform(2, 6, (4, 40)).cumsum(axis=0)
    return _joined([*parts, (times.ravel(), np.arange(4).repeat(40), np.tile(item, 4))])


def ring(seed: int, items: int = 15, accounts: int = 8) -> pd.DataFrame:
    """Accounts launch the same items within half a minute, in any order."""
    births, _, parts = _news(rng := np.random.default_rng(seed))
    user, item = np.nonzero(rng.random((accounts, items)) < 0.8)
    return _joined([*parts, (births[item] + rng.uniform(0, 30, len(item)), user, item)])


def busy_chat(
    seed: int, talks: int = 150, naming: float = 0.4, letters: str = "bdgklmnprst"
) -> pd.DataFrame:
    """Pairs of users talk in one channel, about four at once, each pair with some words of its own.

    A reply opens with the partner's name with the chance `naming`. The column `talk` numbers the
    conversations, and `answers` names the partner if the post is a reply.
    """
    rng = np.random.default_rng(seed)
    words = np.array(["".join(x) for x in rng.choice(list(letters), (3000, 6))])
    names, rows = words[:200], []
    for talk, time in enumerate(np.sort(rng.uniform(0, 70 * talks, talks))):
        pair, own = rng.choice(names, 2, replace=False), rng.choice(words[300:], 5)
        for turn in range(2 + rng.poisson(5)):
            text = " ".join([*rng.choice(words[200:300], 5), *rng.choice(own, rng.integers(3))])
            partner = pair[1 - turn % 2] if turn else None
            named = f"{partner}: " if turn and (turn == 1 or rng.random() < naming) else ""
            rows.append((time, pair[turn % 2], named + text + "?" * (not turn), talk, partner))
            time += 5 + rng.exponential(35)
    times, *columns = map(np.array, zip(*rows, strict=True))
    return _export(times, **dict(zip(("user", "text", "talk", "answers"), columns, strict=True)))


def comings_and_goings(seed: int, with_pace: bool = False) -> pd.DataFrame:
    """Sixty users join, leave and change pace. Twenty steady edges of 0.3 run while both are there.

    With `with_pace`, a target who gets busier answers more in proportion.
    """
    rng = np.random.default_rng(seed)
    stay = np.column_stack([rng.uniform(-60, 70, 60), rng.uniform(130, 260, 60)]).clip(0, 200) * DAY
    turn, factor = rng.uniform(50, 150, 60) * DAY, rng.choice([1 / 3, 1, 3], 60)

    def pace(user: Any, times: Any) -> Any:
        there = (times > stay[user, 0]) & (times < stay[user, 1])
        return there * np.where(times < turn[user], 1, factor[user]) / np.maximum(factor[user], 1)

    user, starts = np.arange(60).repeat(300), rng.uniform(0, 200 * DAY, 18_000)
    kept = rng.random(len(user)) < pace(user, starts)
    sizes = rng.geometric(0.6, kept.sum())
    user, times = (
        user[kept].repeat(sizes),
        starts[kept].repeat(sizes) + rng.exponential(10 * MINUTE, sizes.sum()),
    )
    asked, target = times[user < 20], user[user < 20] + 20
    chance = 0.45 * pace(target, asked) if with_pace else 0.3 * (pace(target, asked) > 0)
    answered = rng.random(len(asked)) < chance
    later = asked[answered] + rng.exponential(5 * MINUTE, answered.sum())
    return _export(np.append(times, later), user=np.append(user, target[answered]))
