"""What is timed. Each function prepares its work, which is not timed, and returns it as a `Case`."""

import json
import os
import pickle
import subprocess
import sys
import tempfile
import time
from dataclasses import replace
from functools import partial
from importlib import import_module
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import mic
from benchmarks import workloads
from benchmarks.timing import Case, Figures, peak_megabytes
from mic.datasets import forum_log, share_log
from mic.evidence.groups.clusters import find_clusters
from mic.notation.items import ITEMS
from tools.browser import chromium
from tools.results import data_file, real_log, reply_log

TAU = 6.0
JOBS: dict[str, Any] = {
    "pooled": lambda *data, **options: mic.fit(*data, variant="pooled", progress=False, **options),
    "analyze": lambda *data, **options: mic.analyze(*data, progress=False, **options).model,
    "default": lambda *data, **settings: mic.fit(*data, progress=False, **settings),
}


def _report(model: mic.Model) -> Figures:
    assert (report := model.report) is not None
    figures = {"events": report.events, "users": len(model.users), "topics": len(model.cascades)}
    return figures | {"log_likelihood": report.log_likelihood, "converged": report.converged}


def _real(name: str, share: float) -> tuple[mic.EventLog, mic.Graph | None]:
    """A log of the folder `replies` has its threads or links as cascades, and its parents hidden."""
    if data_file(f"replies/{name}.csv.gz").exists():
        log, graph = reply_log(name, threads=True).changed(parents=None, replies=None), None
    else:
        log, graph = real_log(name)
    return log if share == 1 else log.split(share)[0].active_users(1), graph


def _tiny() -> tuple[mic.EventLog, mic.Graph]:
    model = workloads.network(50)
    return mic.simulate(model, 20, seed=0), mic.Graph.from_matrix(model.influence, model.users)


def _load_compiled_code(job: str) -> None:
    JOBS[job](*_tiny())


def whole_job(job: str, name: str, with_graph: bool, share: float) -> Case:
    """One of the `JOBS` on a real log, with every setting left to it."""
    log, graph = _real(name, share)
    return Case(lambda: JOBS[job](replace(log), graph if with_graph else None), _report)


def first_run(job: str) -> Case:
    """A new Python that finds no compiled code, and does one of the `JOBS` on a tiny log."""
    call = {"analyze": "analyze(*data)", "pooled": "fit(*data, variant='pooled')"}
    code = "import mic, pickle, sys; data = pickle.load(sys.stdin.buffer); mic."
    command = [sys.executable, "-W", "ignore", "-c", code + call.get(job, "fit(*data)")]
    data = pickle.dumps(_tiny())

    def work() -> None:
        with tempfile.TemporaryDirectory() as cache:
            empty = os.environ | {"NUMBA_CACHE_DIR": cache}
            subprocess.run(command, input=data, env=empty, check=True)

    return Case(work, once=True)


def _merged(name: str, share: float) -> mic.EventLog:
    log = _real(name, share)[0]
    return replace(log, cascade_index=0 * log.cascade_index, cascades=pd.Index(["all"]))


def url_fit(share: float) -> Case:
    """The paper's estimator at given settings: the unit in which other times are stated."""
    log, graph = real_log("url")
    log, settings = log.split(share)[0], {"tau": TAU, "beta": 1e4, "prior": 0, "penalty": 0}
    return Case(lambda: JOBS["default"](replace(log), graph, **settings), _report)


def hawkes_fit(library: str, name: str, share: float) -> Case:
    """All pairs and one cascade. A peer is scored by our likelihood, which treats ties alike."""
    log = _merged(name, share)
    if library == "mic":
        settings = {"variant": "ic", "tau": TAU, "prior": 0, "penalty": 0}
        return Case(lambda: JOBS["default"](replace(log), **settings), _report)
    times, count = mic.to_tick(log), len(log.users)

    if library == "intensify":
        intensify = import_module("intensify")

        def work() -> tuple[Any, Any]:
            kernel = intensify.ExponentialKernel
            kernels = [[kernel(0.5 / count, 1 / TAU) for _ in times] for _ in times]
            rates = [max(len(own), 1) / 2 / log.end for own in times]
            process = intensify.MultivariateHawkes(count, rates, kernels)
            result = process.fit(times, T=log.end, fit_decay=False)
            return process.mu, result.connectivity_matrix()
    else:
        from tick.hawkes import HawkesADM4

        def work() -> tuple[Any, Any]:
            learner = HawkesADM4(1 / TAU, max_iter=50, n_threads=os.cpu_count())
            learner.fit(times, end_times=log.end)
            return learner.baseline, learner.adjacency

    def describe(result: tuple[Any, Any]) -> Figures:
        rates, branching = (np.maximum(np.asarray(part), 0) for part in result)
        labels: dict[str, Any] = {"users": log.users, "cascades": ["all"]}
        model = mic.Model(rates[:, None], branching.T / TAU, kernel=mic.Exponential(TAU), **labels)
        return {"log_likelihood": mic.log_likelihood(model, log)}

    return Case(work, describe)


def busiest(library: str, name: str, share: float) -> Case:
    """From times alone, among the 120 busiest users of a reply log: `analyze`, or one fit of ADM4."""
    whole = reply_log(name).changed(parents=None, replies=None)
    whole = whole if share == 1 else whole.split(share)[0]
    log = whole.select(users=whole.counts().nlargest(120).index)
    if library == "mic":
        return Case(lambda: JOBS["analyze"](replace(log)), _report)
    from tick.hawkes import HawkesADM4

    times = [own - log.start for own in mic.to_tick(log)]
    learner = partial(HawkesADM4, 1 / 3600, max_iter=20, n_threads=os.cpu_count())
    return Case(lambda: learner().fit(times, end_times=log.duration))


def simulation(library: str, users: int, events: float) -> Case:
    """As long as the network takes for so many events, once it has warmed up."""
    model = workloads.network(users)
    duration, decay = events / mic.stationary_rates(model).sum(), 1 / model.kernel.taus[0]

    def describe(count: int) -> Figures:
        return {"events": int(count)}

    if library == "mic":
        return Case(lambda: len(mic.simulate(model, duration, seed=0)), describe)
    rates, branching = model.baseline.sum(axis=1), model.branching.toarray().T.copy()
    if library == "hawkes-rs":
        from hawkes import multivariate

        parameters = multivariate.Parameters(rates, branching, decay)
        return Case(lambda: sum(map(len, multivariate.simulate(parameters, duration, 0))), describe)
    from tick.hawkes import SimuHawkesExpKernels

    def work() -> int:
        process = SimuHawkesExpKernels(
            branching, decay, baseline=rates, end_time=duration, seed=0, verbose=False
        )
        process.simulate()
        return process.n_total_jumps

    return Case(work, describe)


def write_workload(path: Path, name: str, size: float) -> Case:
    """Simulate or read a log ahead of its fit, so that this adds nothing to the fit's memory."""
    make = getattr(workloads, name)
    return Case(lambda: path.write_bytes(pickle.dumps(make(size))), once=True)


def large_job(job: str, path: Path, threads: int | None = None) -> Case:
    """One of the `JOBS` on a workload. The paper's model is given the true τ and β."""
    log, graph, truth = pickle.loads(path.read_bytes())
    settings = truth | {"penalty": 0} if job == "default" else {}
    _load_compiled_code(job)
    if len(log.cascades) > ITEMS.most_cascades:
        JOBS[job](forum_log(300, 70))
    return Case(lambda: JOBS[job](replace(log), graph, threads=threads, **settings), _report)


def on_workers(job: str, path: Path, count: int) -> Case:
    """The same over so many local Dask workers, of one thread each, with the peak memory of the largest."""
    from distributed import Client

    log, graph, _ = pickle.loads(path.read_bytes())
    _load_compiled_code(job)
    client = Client(
        n_workers=count, threads_per_worker=1, memory_limit=None, dashboard_address=None
    )

    def describe(model: mic.Model) -> Figures:
        return _report(model) | {"worker": max(client.run(peak_megabytes).values())}

    return Case(lambda: JOBS[job](replace(log), graph, client=client), describe, once=True)


def _shares() -> mic.EventLog:
    path = data_file("replies/german_shares.csv.gz")
    return mic.read_events(path, keep=["platform"], drop_duplicates=True)


def _contrast_halves(log: mic.EventLog) -> Any:
    return mic.contrast(log, by="platform", between=(log.start + log.end) / 2)


STUDIES: dict[str, tuple[Any, Any]] = {
    "german_shares: `flows`": (_shares, partial(mic.flows, by="platform")),
    "german_shares: `contrast`": (_shares, _contrast_halves),
    "german_shares: `findings.clusters`": (_shares, partial(find_clusters, fdr=0.1)),
    "microwave: `findings.rivals`": (lambda: real_log("microwave")[0], None),
    "100,000 simulated links, five groups: `flows`": (
        partial(share_log, 100_000, flow=0.4),
        partial(mic.flows, by="group"),
    ),
}


def study(label: str, share: float) -> Case:
    """One of the `STUDIES`. That of rivals starts from the findings."""
    make, work = STUDIES[label]
    log = make() if share == 1 else make().split(max(share, 0.1))[0]
    if work is None:
        findings = mic.analyze(log, progress=False)
        return Case(lambda: replace(findings).rivals, lambda _: {"events": len(log)})
    return Case(lambda: work(replace(log)), lambda _: {"events": len(log)})


def write_table(path: Path, dates: bool, count: int) -> Case:
    def write() -> None:
        rng = np.random.default_rng(0)
        times = 1_600_000_000 + np.sort(rng.integers(0, 30_000_000, count))
        columns = {
            "user": rng.integers(0, count // 100, count),
            "time": times.astype("M8[s]") if dates else times,
            "cascade": pd.Categorical.from_codes(rng.integers(0, 5, count), list("abcde")),
        }
        pd.DataFrame(columns).to_csv(path, index=False)

    return Case(write, once=True)


def write_tweets(path: Path, count: int) -> Case:
    """JSON Lines as twarc flattens them, with up to three hashtags; two in five are replies."""

    def tweet(number: int, rng: np.random.Generator) -> dict[str, Any]:
        own, author = str(177 * 10**16 + number), str(rng.zipf(1.3) % 20_000)
        tags = [f"tag{tag % 500}" for tag in rng.zipf(1.5, rng.integers(4))]
        parent = str(int(own) - rng.integers(1, 100)) if rng.random() < 0.4 else None
        return {
            "id": own,
            "created_at": f"{np.datetime64(1_710_000_000 + 7 * number, 's')}.000Z",
            "author_id": author,
            "author": {"id": author, "username": f"user{author}", "name": "Some One"},
            "text": " #".join([f"some words about thing number {number}", *tags]),
            "entities": {"hashtags": [{"start": 1, "end": 5, "tag": tag} for tag in tags]},
            "conversation_id": parent or own,
            "referenced_tweets": [{"type": "replied_to", "id": parent}] if parent else [],
        }

    def write() -> None:
        rng = np.random.default_rng(0)
        with path.open("w") as file:
            file.writelines(f"{json.dumps(tweet(number, rng))}\n" for number in range(count))

    return Case(write, once=True)


def read_tweets(path: Path, text: bool | None) -> Case:
    """By mic with or without their `text`, or for None by pandas."""
    if text is None:
        return Case(lambda: pd.read_json(path, lines=True))
    return Case(lambda: mic.read_events(path, text=None if text else False))


def read(path: Path, options: dict[str, Any] | None) -> Case:
    """By pandas with these `options`, or else by mic."""
    return Case(lambda: mic.read_events(path) if options is None else pd.read_csv(path, **options))


def slider(widget: str) -> Case:
    if widget == "playground":
        control = mic.playground().controls["seed"]
    else:
        control = mic.explorer(mic.datasets.demo_truth()[0], mic.datasets.load("demo")[0]).angle
    return Case(lambda: setattr(control, "value", control.value + control.step))


def write_report(workload: Path, path: Path) -> Case:
    log, graph, _ = pickle.loads(workload.read_bytes())
    findings = mic.analyze(log, graph, progress=False)
    figures = {"users": len(log.users), "edges": int(findings.edges["supported"].sum())}
    return Case(lambda: mic.report(findings, None, path), lambda _: figures, once=True)


def read_report(path: Path) -> Case:
    """What a reader waits for, in a new browser: the middle of three visits."""

    def visit() -> Figures:
        with chromium() as browser:
            page, waits = browser.new_page(), {}
            search = page.locator("#lookup > input")
            steps = {
                "Opening": (lambda: page.goto(path.as_uri(), wait_until="commit"), "html.ready"),
                "A search": (lambda: search.fill("account_0012"), ".matches a"),
                "A user, with a picture": (lambda: search.press("Enter"), ".view .picture"),
                "The network": (
                    lambda: page.locator(".canvas").evaluate("x => x.scrollIntoView()"),
                    "#network > [role=status][data-drawn]",
                ),
            }
            for name, (act, sign) in steps.items():
                began = time.perf_counter()
                act()
                page.wait_for_function("sign => document.querySelector(sign)", arg=sign)
                waits[name] = time.perf_counter() - began
            return waits

    def middle(visits: list[Figures]) -> Figures:
        return {"waits": pd.DataFrame(visits).median().to_dict()}

    return Case(lambda: [visit() for _ in range(3)], middle, once=True)
