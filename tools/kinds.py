"""Learn the trees that tell the kinds of pairs. MIC_DATA_DIR must name the real logs.

    make kinds

It writes the package's trees. For the experiments it also writes, to build/kinds, trees that have
seen nothing of one of the logs that are scored. Lessons are kept there until the clues' code changes.
"""

import hashlib
import inspect
import os
import warnings
from collections.abc import Collection
from contextlib import AbstractContextManager, nullcontext
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple
from unittest import mock

import networkx as nx
import numpy as np
import pandas as pd
from scipy.special import softmax

import mic
from mic.evidence.pairs.association import Timing, Turns, associate
from mic.evidence.pairs.kinds import KINDS, TURNED, Trees, pair_clues, read_classifier, tree_scores
from mic.evidence.stages import timing_of
from mic.notation.items import arranged
from mic.notation.logs import Log
from mic.optimizer.jobs import Job, gather, read_data
from mic.optimizer.pooled.hours import usual_hours
from mic.optimizer.pooled.pooled_fit import PooledFit, Recipe, in_order
from mic.optimizer.progress import Progress
from tools.lessons import DAY, Community, Edge, Hawkes, Lesson
from tools.notebooks import ROOT
from tools.results import REPLY_LOGS, THREAD_LOGS, data_file, real_log, reply_log

PAIRS = ROOT / "mic" / "evidence" / "pairs"
FOLDER = ROOT / "build" / "kinds"
STREAMS = ("enron", "github", "foursquare", "music2", "url", "reddit", *REPLY_LOGS)
RECORDED = [(name, part) for name in (*REPLY_LOGS, "ubuntu") for part in range(6)]
RECORDED += [("reddit2006", 1)]
#: Seeds. Courses look much like slow Hawkes processes, and are taught beside them.
MIXED, PROCESSES, COURSES = range(2400), range(2400, 2700), range(2700, 2850)
BOOSTING = {
    "objective": "multiclass",
    "num_class": len(KINDS),
    "num_iterations": 200,
    "learning_rate": 0.1,
    "num_leaves": 32,
    "min_data_in_leaf": 40,
    "lambda_l2": 10,
    "feature_fraction": 0.25,
    "max_bin": 63,
    "use_missing": False,
    "deterministic": True,
    "force_col_wise": True,
    "verbose": -1,
}


class Examples(NamedTuple):
    """The associated pairs of one log."""

    origin: str  # the real log that it was made from, if any
    names: list[str]
    clues: Any  # [way round, pair, clue]
    kinds: Any
    weights: Any


@cache
def _real(name: str, threads: bool) -> mic.EventLog:
    return reply_log(name, threads) if threads or name in REPLY_LOGS else real_log(name)[0]


def _background(name: str, items: bool, rng: np.random.Generator) -> pd.DataFrame:
    """A placebo of a piece of a real log: of some of its time, or of some of its users."""
    log, size = _real(name, items), int(np.exp(rng.uniform(np.log(4000), np.log(25_000))))
    if name in ("url", "music2", "foursquare") and rng.random() < 0.6:
        users = rng.permutation(len(log.users))[: max(30, len(log.users) * size // len(log))]
        log = log.keep(np.isin(log.user_index, users))
    else:
        first = int(rng.integers(max(len(log) - size, 1)))
        log = log.between(log.times[first], log.times[min(first + size, len(log) - 1)])
    fake = mic.placebo(log, "author" if items or rng.random() < 0.25 else "user", rng)
    item, topic = (fake.cascade_index, 0) if items else (-1, fake.cascade_index)
    times = fake.times - fake.extent[0]
    return pd.DataFrame({"user": fake.user_index, "time": times, "item": item, "cascade": topic})


def _is_community(seed: int) -> bool:
    return seed % 4 == 3 and seed in MIXED


def _random_log(seed: int) -> tuple[str, Log, set[Edge]]:
    """On a clock of minutes, of seconds or of no ticks, and in its true order or sorted by name."""
    rng = np.random.default_rng(seed)
    items, real = (rng.random(2) < (0.25, 0.5)) & (seed in MIXED)
    name = (
        str(rng.choice(THREAD_LOGS if items else STREAMS))
        if real and not _is_community(seed)
        else ""
    )
    if _is_community(seed):
        lesson: Lesson = Community(rng, bool(items))
    elif seed in PROCESSES:
        lesson = Hawkes(rng)
    else:
        lesson = Lesson(rng, _background(name, items, rng) if name else None, bool(items))
        if seed in COURSES:
            lesson.meetings(course=True)
        else:
            lesson.plant()
    rows = lesson.events.sort_values("time", kind="stable")
    if tick := rng.choice([60 if lesson.span > 10 * DAY else 1, 1, 0], p=[0.25, 0.65, 0.1]):
        rows["time"] = rows["time"] // tick * tick
    if rng.random() < 0.3:
        rows = rows.sort_values(["time", "user"])
    log = mic.EventLog.from_frame(rows, time_unit="s", item="item" if items else None)
    if _is_community(seed) and seed % 16 == 3:  # all its ups and downs, and nobody responds
        return name, mic.placebo(log, "author", rng), set()
    return name, log, lesson.edges


def _recorded_log(name: str, part: int) -> tuple[str, Log, set[Edge]]:
    """Whole, for its busiest users, or a third of it; odd parts with threads, and one in minutes."""
    if name == "ubuntu":
        rows = pd.read_csv(data_file("texts/ubuntu_train.csv.gz")).dropna(subset=["links", "user"])
        rows = rows[len(rows) * part // 6 : len(rows) * (part + 1) // 6].assign(cascade=0)
    else:
        rows = pd.read_csv(data_file(f"replies/{name}.csv.gz"))
        if part in (2, 3):
            rows = rows[
                rows["user"].isin(rows["user"].value_counts().index[: (120, 300)[part - 2]])
            ]
        elif part > 3:
            rows = rows[len(rows) * (part - 3) // 4 :][: len(rows) // 3]
    rows = rows.assign(time=rows["time"] // 60 * 60) if part == 4 else rows
    sources = rows["parent"].map(rows.set_index("id")["user"])
    log = mic.EventLog.from_frame(
        rows[["user", "time", "cascade"]], cascade="cascade" if part % 2 else None
    )
    return name, log, set(zip(sources, rows["user"], strict=True))


def _kinds(pairs: Any, edges: set[Edge], planted: bool) -> Any:
    """A pair with no edge is indirect if planted edges lead to both from one user."""
    graph = nx.DiGraph(edges if planted else [])

    @cache
    def upstream(user: int) -> set[int]:
        return {user} | (nx.ancestors(graph, user) if user in graph else set())

    def kind(one: int, other: int) -> str:
        ways = (one, other) in edges, (other, one) in edges
        if any(ways):
            return "two-way" if all(ways) else "ahead" if ways[0] else "back"
        return "indirect" if upstream(one) & upstream(other) else "shared cause"

    return np.array([KINDS.index(kind(*pair)) for pair in pairs], int)


def examples(key: int | tuple[str, int]) -> Examples | None:
    """From a random log with this seed, or from a part of a recorded one."""
    planted, rng = isinstance(key, int) and not _is_community(key), np.random.default_rng(0)
    origin, made, edges = _random_log(key) if isinstance(key, int) else _recorded_log(*key)
    log = arranged(made)
    given = gather(log, None, variant="pooled")
    steps = PooledFit(job := Job(log, None, given, data=read_data(log, given), threads=1))
    terms = in_order(["rhythm", "newcomers", "habit", "crowd", *job.data])
    null = steps.solve(Recipe(terms, steps.strengths, usual_hours(steps.sample, steps.tick)), 1e-3)
    timing = timing_of(steps, null, rng)
    found = associate(timing, np.ones(len(log)), rng, steps.executor, Progress(False))

    pairs = found.pairs
    ends = zip(log.users[pairs["source"]], log.users[pairs["target"]], strict=True)
    kinds = _kinds(ends, edges, planted)
    nearly = planted & (kinds != KINDS.index("shared cause")) & (pairs["evidence"] >= 0.5)
    rows = rng.permutation(np.flatnonzero(pairs["associated"] | nearly))
    if planted or not edges:  # the strongest of the false pairs are the ones that mislead
        rows = rows[
            np.argsort(-pairs["association"].to_numpy()[rows] * rng.lognormal(0, 1, len(rows)))
        ]
    # No log may drown the others, and in a random one no kind may.
    groups = pd.Series(np.maximum(kinds[rows], 1) * planted)
    worth = 20 if planted else 60 if isinstance(key, int) else 300
    kept = groups.groupby(groups).cumcount().to_numpy() < 3 * worth
    if not kept.any():
        return None
    rows, groups = rows[kept], groups[kept]
    weights = (worth / groups.groupby(groups).transform("size")).clip(upper=1).to_numpy()
    clues = pair_clues(timing, pairs.iloc[rows], found.turns, found.partners)
    return Examples(origin, clues.names, clues.values, kinds[rows], weights)


def _kept(key: int | tuple[str, int], digest: str) -> Examples | None:
    """`examples`, under a `digest` of the code that makes them."""
    with warnings.catch_warnings(action="ignore", category=mic.MicWarning):
        return examples(key)


def lessons() -> dict[Any, Examples]:
    """All of them, on every core."""
    import joblib

    makers: Any = [_background, _random_log, _recorded_log, _kinds, examples]
    makers += map(inspect.getmodule, (Lesson, pair_clues, associate, Turns, Timing))
    digest = hashlib.sha256("".join(map(inspect.getsource, makers)).encode()).hexdigest()
    work = joblib.delayed(joblib.Memory(FOLDER, verbose=0).cache(_kept))
    keys = [*RECORDED, *MIXED, *PROCESSES, *COURSES]
    made = joblib.Parallel(-1)(work(key, digest) for key in keys)
    return {key: x for key, x in zip(keys, made, strict=True) if x is not None}


def _as_arrays(booster: Any) -> Trees:
    models, size = booster.dump_model()["tree_info"], booster.params["num_leaves"]
    shape = len(models), size
    trees = Trees(
        np.zeros(shape, np.int16),
        np.zeros(shape, np.float32),
        np.full((*shape, 2), -1, np.int8),
        np.zeros(shape, np.float32),
    )

    def place(tree: int, node: dict[str, Any]) -> int:
        if "leaf_value" in node:
            trees.leaves[tree, node.get("leaf_index", 0)] = np.float16(node["leaf_value"])
            return ~node.get("leaf_index", 0)
        at = tree, node["split_index"]
        trees.clue[at], trees.threshold[at] = node["split_feature"], node["threshold"]
        trees.children[at] = [place(tree, node[side]) for side in ("left_child", "right_child")]
        return node["split_index"]

    for tree, model in enumerate(models):
        place(tree, model["tree_structure"])
    return trees


def _weights(lesson: Examples) -> Any:
    """Where only a few false pairs are associated, chance made them look real. Those count more."""
    false = lesson.kinds == KINDS.index("shared cause")
    return lesson.weights * np.where(false, np.clip(20 / max(false.sum(), 1), 1, 6), 1)


def learn(taught: list[Examples], path: Path, without: Collection[str] = ()) -> None:
    """Write the trees for the lessons that were not made from the logs `without`."""
    import lightgbm

    taught = [x for x in taught if x.origin not in without]
    clues = np.concatenate([way for x in taught for way in x.clues])
    kinds = np.concatenate([way for x in taught for way in (x.kinds, np.take(TURNED, x.kinds))])
    weights = np.concatenate([np.tile(_weights(x), 2) for x in taught])
    booster = lightgbm.train(BOOSTING, lightgbm.Dataset(clues, kinds, weight=weights))
    trees, some = _as_arrays(booster), clues[::50].copy()
    ours = softmax(tree_scores(trees, some, len(KINDS)), axis=1)
    if np.abs(ours - booster.predict(some)).mean() > 1e-3:
        raise RuntimeError("The arrays do not give what LightGBM's own trees do.")
    prior = np.bincount(kinds, weights) / weights.sum()
    np.savez_compressed(path, names=taught[0].names, prior=prior, **trees._asdict())


def _without(name: str) -> Path:
    return FOLDER / f"without-{name}.npz"


def unseen(name: str) -> AbstractContextManager[Any]:
    """In a full run of the experiments, use trees that have seen nothing of this log."""
    if not os.environ.get("MIC_REPRODUCE") or name not in REPLY_LOGS:
        return nullcontext()
    trees = read_classifier(_without(name))
    return mock.patch("mic.evidence.pairs.kinds.classifier", lambda: trees)


def main() -> None:
    everything = list(lessons().values())
    learn(everything, PAIRS / "kinds.npz")
    for name in REPLY_LOGS:
        learn(everything, _without(name), [name])
