"""What the experiments plant and measure is what they say."""

import numpy as np
import pandas as pd

import mic
from mic.datasets import share_log
from mic.evidence.scores import score_models
from tools import paper_measures as paper
from tools.plantings import (
    plant_edges,
    plant_feed,
    plant_flow,
    plant_ring,
    plant_rivalry,
    scheduled,
)
from tools.results import Results

TRUTH, GRAPH = mic.synthetic_model(users=20, beta=2, seed=0)
LOG = mic.simulate(TRUTH, 600, seed=0)
TRAIN, TEST = LOG.split(0.8)


def test_a_flow_and_a_ring_add_what_they_say():
    log = share_log(500, "ab")
    planted = plant_flow(log, "group", ("a", "b"), 0.3, 60)
    before, after = (x.columns["group"].value_counts() for x in (log, planted))
    assert after["a"] == before["a"] and abs((after["b"] - before["b"]) / before["a"] - 0.3) < 0.03
    planted, ring = plant_ring(log)
    added = planted.counts() - log.counts()
    assert set(added.index[added > 0]) == set(ring) and len(ring) == 10


def test_a_rivalry_removes_only_exposed_events():
    rows = pd.DataFrame({"user": list("aaaba"), "time": [0, 5, 8, 9, 30], "cascade": list("xyzyy")})
    planted = plant_rivalry(mic.EventLog.from_frame(rows), ("x", "y"), 1, 10)
    assert planted.times.tolist() == [0, 8, 9, 30]


def test_edges_feeds_and_schedules():
    times = np.random.default_rng(0).uniform(0, 3e6, (2, 300))
    log = mic.from_tick(list(np.sort(times)))
    planted, ((source, target),) = plant_edges(log, 60, edges=1, chance=0.5)
    added = planted.counts() - log.counts()
    assert added[source] == 0 and abs(added[target] - 150) < 30
    fed, followers = plant_feed(log, 60, users=2)
    assert abs(len(fed) - len(log) - 120) < 25 and sorted(followers) == [0, 1]
    slots = scheduled(24, 15).assign(hour=lambda x: x["time"] % 24).groupby("user")["hour"]
    assert (slots.max() - slots.min() < 24 / 40).all() and (slots.size() == 45).all()


def test_a_small_run_shows_the_published_table(tmp_path):
    results = Results(tmp_path)
    results.full = True
    results.table(
        "scores", pd.DataFrame({"score": [-1.5, None]}, pd.Index(["a", "b"], name="model"))
    )
    results.full = False
    shown = results.table("scores", pd.DataFrame({"score": [0.0]}))
    assert results.published("scores")["score"].dropna().to_dict() == {"a": -1.5}
    assert shown.data == "| model | score |\n| --- | --- |\n| a | −1.500 |\n| b |  |\n"


def test_the_papers_scores_add_up_to_the_held_out_score():
    settings = {"tau": 3, "beta": 2, "penalty": 0}
    models = {"mic": mic.fit(TRAIN, GRAPH, **settings)}
    scores = score_models(models, TEST, TRAIN).loc["mic"]
    curve = paper.learning_curve(LOG, GRAPH, shares=(0.05, 0.3, 1.0), **settings)
    assert curve.is_monotonic_increasing and np.isclose(curve[1.0], scores["score"])
    top = paper.top_user_scores(models, TEST, TRAIN).query("share == 1 and variant == 'mic'")
    assert np.isclose(top["per_own_event"].item(), scores["score"])


def test_the_grid_of_validation_peaks_at_the_truth():
    assert paper.validation_grid(LOG, GRAPH, [0.5, 3, 20], [0.1, 2, 40]).stack().idxmax() == (3, 2)


def test_simulated_activity_is_compared_bin_by_bin():
    simulated = mic.simulate(TRUTH, TEST.duration, history=TRAIN, seed=4)
    edges = np.linspace(TEST.start, TEST.end, 51)
    real, again = (np.histogram(part.times, edges)[0] for part in (TEST, simulated))
    match = paper.activity_match(TRUTH, TEST, TRAIN, runs=1, seed=4).iloc[0]
    assert np.isclose(match["pearson"], np.corrcoef(real, again)[0, 1])
    assert np.isclose(match["inverse_l1"], 1 / np.abs(real - again).mean())
    ranked = paper.ranked_activity(TRUTH, TEST, TRAIN, cascade=0)
    assert ranked["real"].sum() == TEST.counts("cascade")[0]
    assert np.corrcoef(ranked["real"], ranked["simulated"])[0, 1] > 0.95
