"""Fits and analyses on a Dask cluster of worker processes, on loopback."""

import gc
import os
import threading
import time
import warnings
from operator import mul

import dask
import numpy as np
import pandas as pd
import psutil
import pytest
from distributed import Client, LocalCluster
from distributed.protocol import dumps

import mic
from mic.commands.cli import main
from mic.datasets import forum_log, share_log
from mic.optimizer.executors import LARGE_ARRAY, Workers
from mic.optimizer.paper.shards import Cluster, Shard, make_plan
from mic.optimizer.paper.working_sets import Request
from mic.optimizer.pooled.pooled_fit import TERMS
from mic.simulator.synthetic import assorted_model
from mic.visualization.exports import write_csv

SETTINGS = {"tau": [1.5, 6], "beta": 2, "penalty": 1, "period": 50, "bins": 4}


@pytest.fixture(scope="module")
def client():
    options = {"threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": None}
    # Otherwise a worker that happens to be down 15 seconds after an earlier kill is not replaced.
    with (
        dask.config.set({"distributed.deploy.lost-worker-timeout": "1h"}),
        LocalCluster(n_workers=2, processes=True, **options) as cluster,
        Client(cluster) as client,
    ):
        yield client


@pytest.fixture(scope="module")
def problem():
    truth, graph = mic.synthetic_model(beta=2.0, seed=0)
    log = mic.simulate(truth, 300, seed=0)
    assert len(make_plan(log, truth.influence).batches) > 1, "each worker needs a part"
    return log, graph


def assert_same_fit(model, local):
    assert model.report.converged
    assert model.report.objective[-1] == pytest.approx(local.report.objective[-1], abs=1e-3)
    assert np.allclose(model.interaction, local.interaction, atol=2e-3)
    assert np.allclose(model.branching.toarray(), local.branching.toarray(), atol=2e-3)
    assert np.allclose(model.baseline, local.baseline, atol=2e-3)


@pytest.mark.parametrize("with_graph", [True, False])
def test_matches_the_local_fit(client, problem, with_graph):
    log, graph = problem[0], problem[1] if with_graph else None
    assert_same_fit(mic.fit(log, graph, client=client, **SETTINGS), mic.fit(log, graph, **SETTINGS))


def test_sequences_match_the_local_fit(client):
    truth, graph = mic.synthetic_model(beta=2.0, seed=0)
    many = mic.simulate(truth, 30, sequences=30, seed=0)
    assert len(make_plan(many, None).batches) > 1
    remote, local = (
        mic.fit(many, graph, variant="linmic", tau=3, penalty=1, given_first=True, client=c)
        for c in (client, None)
    )
    assert_same_fit(remote, local)


@pytest.mark.parametrize("with_graph", [True, False])
def test_a_pooled_fit_matches_the_local_one_to_the_bit(client, with_graph):
    truth = assorted_model(users=8, seed=0)
    log = mic.simulate(truth, 4000, seed=0)
    graph = mic.Graph.from_matrix(truth.influence, truth.users) if with_graph else None
    settings = {"variant": "pooled", "terms": TERMS, "shrinkage": 1, "max_rounds": 6}
    if with_graph:  # validation runs on the workers too
        settings = {"variant": "pooled", "terms": ["network"], "max_rounds": 6}
    before = client.run(lambda dask_worker: dask_worker.state.executed_count)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "The fit has not converged")
        remote, local = (mic.fit(log, graph, client=c, **settings) for c in (client, None))
    after = client.run(lambda dask_worker: dask_worker.state.executed_count)
    assert all(after[worker] > before[worker] for worker in before)
    assert remote.report == local.report and local.influence.nnz
    assert (remote.influence != local.influence).nnz == 0
    for name, value in vars(local.pooled).items():
        assert np.array_equal(getattr(remote.pooled, name), value), name


def test_the_search_runs_there_too(client, problem):
    remote, local = (mic.fit(*problem, variant="ic", client=c) for c in (client, None))
    assert remote.kernel.tau == pytest.approx(local.kernel.tau, rel=1e-6)


def test_command_line(client, problem, tmp_path):
    write_csv(problem[0].to_frame(), tmp_path / "events.csv", index=False)
    flags = ["--tau", "3", "--beta", "2", "--penalty", "1", "--no-report", "--out", str(tmp_path)]
    before = client.run(lambda dask_worker: dask_worker.state.executed_count)
    assert (
        main(["fit", str(tmp_path / "events.csv"), "--scheduler", client.scheduler.address, *flags])
        == 0
    )
    after = client.run(lambda dask_worker: dask_worker.state.executed_count)
    assert all(after[worker] > before[worker] for worker in before)


def processes(client):
    """Both workers, once they have started in full: a nanny does not replace one killed sooner."""
    client.wait_for_workers(2, timeout=120)
    for nanny in client.cluster.workers.values():
        client.sync(nanny.process.running.wait)
    return {address: psutil.Process(pid) for address, pid in client.run(os.getpid).items()}


def kill(client, victims, noticed=True):
    for process in victims.values():
        process.kill()
    while noticed and victims.keys() & client.nthreads().keys():
        time.sleep(0.01)


@pytest.mark.parametrize(("moment", "count"), [("solve", 1), ("solution", 1), ("solve", 2)])
def test_a_fit_survives_killed_workers(client, problem, monkeypatch, moment, count):
    victims = dict(list(processes(client).items())[:count])
    original, calls = getattr(Cluster, moment), []

    def kill_on_the_way(self, request):
        calls.append(request)
        if len(calls) == (4 if moment == "solve" else 1):
            kill(client, victims, noticed=False)
        return original(self, request)

    monkeypatch.setattr(Cluster, moment, kill_on_the_way)
    model = mic.fit(*problem, client=client, **SETTINGS)
    assert not any(victim.is_running() for victim in victims.values())
    assert_same_fit(model, mic.fit(*problem, **SETTINGS))


@pytest.mark.parametrize("noticed", [True, False])
@pytest.mark.parametrize("step", ["scatter", "submit", "gather"])
def test_a_worker_dies_just_before_each_step(client, monkeypatch, step, noticed):
    victims, original = dict([min(processes(client).items())]), getattr(client, step)
    large = np.ones(LARGE_ARRAY // 8)  # it travels apart, in further steps

    def after_a_kill(*arguments, **options):
        monkeypatch.undo()
        kill(client, victims, noticed)
        return original(*arguments, **options)

    monkeypatch.setattr(client, step, after_a_kill)
    workers = Workers(client, mul, [large, 2, 3], threads=10)
    assert [workers.each(np.mean), workers.each(np.max)] == [[10, 20, 30]] * 2
    assert not victims.keys() & client.nthreads().keys()


def test_parts_leave_the_workers_at_once_even_after_a_slow_call(client):
    processes(client)
    gc.disable()
    try:
        workers = Workers(client, mul, [1.2], threads=1)
        workers.each(time.sleep)
        key = workers._sent[0].key
        assert key in client.futures
        del workers
        deadline = time.monotonic() + 30
        while key in client.futures:
            assert time.monotonic() < deadline
            time.sleep(0.01)
    finally:
        gc.enable()


def test_a_part_that_kills_every_worker_is_reported(client):
    processes(client)
    with pytest.raises(mic.InputError, match="lost 2 workers in a row"):
        Workers(client, mul, [1], attempts=2).each(os._exit)


def test_the_data_stay_out_of_the_task_graph(client, problem):
    processes(client)
    with pytest.MonkeyPatch.context() as patch:
        sizes, send = [], client._send_to_scheduler
        patch.setattr(client, "_send_to_scheduler", lambda m: (sizes.append(size(m)), send(m)))
        cluster = Cluster(make_plan(problem[0], None), client)
        cluster.solve(Request((3.0,), 2.0, np.eye(3)))
    assert 0 < max(sizes) < problem[0].times.nbytes / 4


def size(message):
    return sum(memoryview(frame).nbytes for frame in dumps(message))


@pytest.mark.parametrize("seed", range(int(os.environ.get("MIC_KILLS", 2))))
def test_a_worker_is_killed_at_a_random_moment(client, problem, monkeypatch, seed):
    rng, local = np.random.default_rng(seed), mic.fit(*problem, **SETTINGS)
    victims = dict([sorted(processes(client).items())[rng.integers(2)]])
    timer = threading.Timer(rng.uniform(0, 0.05), kill, (client, victims, False))
    countdown, each = iter(range(rng.integers(local.report.rounds), -1000, -1)), Workers.each

    def each_with_a_fuse(self, function, *arguments):
        if next(countdown) == 0:
            timer.start()
        if function is Shard.solution:
            timer.join()
        return each(self, function, *arguments)

    monkeypatch.setattr(Workers, "each", each_with_a_fuse)
    assert_same_fit(mic.fit(*problem, client=client, **SETTINGS), local)
    assert not victims.keys() & client.nthreads().keys()


def assert_same_findings(remote, local):
    assert local.edges["supported"].any() and len(local.links)
    for name in ("edges", "links", "scores"):
        pd.testing.assert_frame_equal(getattr(remote, name), getattr(local, name), check_exact=True)


@pytest.fixture(scope="module", params=["graph", "threads"][: 1 + ("MIC_KILLS" in os.environ)])
def analysed(request, problem):
    data = problem
    if request.param == "threads":
        log = forum_log(600, 40, friends=0.5)
        data = (log.changed(cascade_index=log.item_index % 2, cascades=pd.Index(["a", "b"])),)
    return data, mic.analyze(*data)


@pytest.mark.parametrize("moment", range(int(os.environ.get("MIC_KILLS", 1))))
def test_analyze_gives_the_same_tables_though_a_worker_is_killed(
    client, analysed, monkeypatch, moment
):
    """Even moments fall among the decoys, and odd ones in the fits."""
    (data, local), rng, run, calls = analysed, np.random.default_rng(moment), Workers._run, []
    victims = dict([sorted(processes(client).items())[rng.integers(2)]])
    timer = threading.Timer(rng.uniform(0, 0.02), kill, (client, victims, False))
    fatal = (
        ("expect", rng.integers(1, 150)) if moment % 2 else ("_on_a_worker", rng.integers(1, 30))
    )

    def run_with_a_fuse(self, tasks):
        calls.append(tasks[0].args[0].__name__)
        if (calls[-1], calls.count(calls[-1])) == fatal:
            timer.start()
        return run(self, tasks)

    monkeypatch.setattr(Workers, "_run", run_with_a_fuse)
    assert_same_findings(mic.analyze(*data, client=client), local)
    timer.join()
    assert not any(x.is_running() and x.status() != "zombie" for x in victims.values())


def test_responses_and_flows_are_those_of_one_machine(client, monkeypatch):
    forum, shares, each, calls = forum_log(), share_log(500, "ab", flow=0.5), Workers.each, []
    monkeypatch.setattr(Workers, "each", lambda *given: calls.append(given) or each(*given))
    for job in (
        lambda **options: mic.responses(forum, parents=False, **options).events,
        lambda **options: mic.flows(shares, "group", **options),
        lambda **options: mic.contrast(shares, "group", "2024-01-31", **options),
    ):
        calls.clear()
        pd.testing.assert_frame_equal(job(client=client), job(), check_exact=True)
        assert calls
