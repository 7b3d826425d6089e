"""The measures that only the paper's experiments use.

The paper's table for the top users divides their log-likelihood by all test events, so its figures
shrink with the group; both forms are given. A simulation cannot know when the real bursts come, so
correlations of simulated with real activity are near zero, even for the true model.
"""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from mic.evidence.scores import as_fitted
from mic.likelihood.scoring import aligned, likelihood_parts, likelihood_table
from mic.model.parameters import Model
from mic.notation.clock import Duration
from mic.notation.errors import InputError, check_count, some
from mic.notation.labels import locate
from mic.notation.logs import EventLog, Log, as_one
from mic.notation.sequences import as_events
from mic.notation.windows import scored_part
from mic.optimizer.fitting import fit
from mic.optimizer.jobs import candidate_edges, check_fittable
from mic.optimizer.paper.estimator import Estimator
from mic.optimizer.paper.paper_fit import check_settings, folds_to_choose
from mic.optimizer.paper.selection import Effort, Search
from mic.simulator.simulation import continuations
from mic.theory.stationary import binned_counts, labels_by


def validation_grid(
    log: Log, graph: Any, taus: Sequence[Duration], betas: Sequence[Duration], **settings: Any
) -> pd.DataFrame:
    """The validation score at each τ (rows) and β (columns).

    `settings` may hold variant, prior, penalty and shrinkage, as for `fit`; the penalties default to 0.
    """
    check_fittable(log)
    if extra := set(settings) - {"variant", "prior", "penalty", "shrinkage"}:
        raise InputError(f"validation_grid does not take {some(sorted(extra))}.")
    estimator = partial(Estimator, candidates=candidate_edges(log, graph)[0])
    effort = Effort(tolerance=5e-5, rounds=30)  # most cells are far from the best one
    search = Search(folds_to_choose(log, ["tau", "beta"]), estimator, effort=effort)
    rows = []
    for row, tau in enumerate(taus):
        for beta in list(betas)[:: -1 if row % 2 else 1]:  # each cell starts from a neighbour
            cell = check_settings(log, settings | {"tau": tau, "beta": beta})
            rows.append({"tau": cell.taus[0], "beta": cell.beta, "score": search.score(cell)})
    return pd.DataFrame(rows).pivot(index="tau", columns="beta", values="score")


def top_user_scores(
    models: Mapping[str, Model],
    test: EventLog,
    history: EventLog,
    shares: Sequence[float] = (0.05, 0.1, 0.25, 1.0),
) -> pd.DataFrame:
    """The held-out log-likelihood of the users most active in `history`, per own event and per test event."""
    rows = []
    for name, model in models.items():
        model = model.including(test, history)
        order = np.argsort(-model.align(history).counts().to_numpy(), kind="stable")
        table = likelihood_table(model, test, history).iloc[order]
        for share in shares:
            top = table.iloc[: max(1, round(share * len(table)))].sum()
            rows.append(
                (share, name, top["total"] / max(top["events"], 1), top["total"] / len(test))
            )
    return pd.DataFrame(rows, columns=["share", "variant", "per_own_event", "per_test_event"])


def learning_curve(
    log: Log,
    graph: Any = None,
    *,
    shares: Sequence[float] = (0.2, 0.4, 0.6, 0.8, 1.0),
    split: float = 0.8,
    **settings: Any,
) -> pd.Series:
    """The held-out score after fitting only the last `shares` of the training events."""
    train, test = log.split(split)
    scores = {}
    for share in shares:
        model = fit(train if share == 1 else train.split(1 - share)[1], graph, **settings)
        terms = likelihood_parts(model, as_fitted(model, log).split(split)[1], train)
        scores[share] = terms.total / len(terms.log)
    return pd.Series(scores, name="score").rename_axis("share")


def _continuations(
    model: Model, test: EventLog, history: EventLog | None, by: str, bins: int, runs: int, seed: Any
) -> tuple[Any, Any]:
    """Real counts [bin, label] and simulated ones [run, bin, label] over the window of `test`."""
    events = aligned(model, as_one(as_events(test)), history)[1]
    test, start = scored_part(events), events.times.min(initial=events.start)
    past = events.keep(~events.scored, start=start, end=test.start, unscored=None)
    edges, rng = (
        np.linspace(test.start, test.end, check_count("bins", bins) + 1),
        np.random.default_rng(seed),
    )
    logs = continuations(model, test.duration, check_count("runs", runs), rng, history=past)
    return binned_counts(test, edges, by), np.array([binned_counts(log, edges, by) for log in logs])


def activity_match(
    model: Model,
    test: EventLog,
    history: EventLog | None = None,
    *,
    by: str = "total",
    bins: int = 50,
    runs: int = 10,
    seed: Any = 0,
) -> pd.DataFrame:
    """The mean and standard deviation over runs of both measures, for the "total", or by "cascade" or "user".

    A series that never varies has a correlation of 0, and an exact match an infinite inverse distance.
    """
    model = model.including(test, history)
    real, simulated = _continuations(model, test, history, by, bins, runs, seed)
    spread = real.std(axis=0) * simulated.std(axis=1)
    covariance = ((real - real.mean(axis=0)) * simulated).mean(axis=1)
    pearson = np.divide(covariance, spread, out=np.zeros(spread.shape), where=spread > 0)
    distance = np.abs(simulated - real).mean(axis=1)
    with np.errstate(divide="ignore"):
        inverse = 1 / distance.mean(axis=0)
    relative = distance.std(axis=0) / np.maximum(distance.mean(axis=0), 1e-300)
    columns = {
        "pearson": pearson.mean(axis=0),
        "pearson_sd": pearson.std(axis=0),
        "inverse_l1": inverse,
        "inverse_l1_sd": np.where(relative > 0, inverse, 0) * relative,
    }
    return pd.DataFrame(columns, ["all"] if by == "total" else labels_by(model, by))


def ranked_activity(
    model: Model,
    test: EventLog,
    history: EventLog | None = None,
    *,
    by: str = "user",
    cascade: Any = None,
    runs: int = 10,
    seed: Any = 0,
) -> pd.DataFrame:
    """Events at each rank of users or cascades: `real`, `simulated` and `simulated_sd`.

    With `cascade`, users are ranked by their events on that cascade alone.
    """
    model = model.including(test, history)
    real, simulated = _continuations(
        model, test, history, by if cascade is None else "both", 1, runs, seed
    )
    columns = (
        slice(None)
        if cascade is None
        else slice(locate(model.cascades, [cascade])[0], None, len(model.cascades))
    )
    real, simulated = -np.sort(-real[0, columns]), -np.sort(-simulated[:, 0, columns])
    table = {
        "real": real,
        "simulated": simulated.mean(axis=0),
        "simulated_sd": simulated.std(axis=0),
    }
    return pd.DataFrame(table, pd.RangeIndex(1, len(real) + 1, name="rank"))
