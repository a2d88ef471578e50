"""Clusters that start empty, pause or differ, and our objects as the arguments of users' tasks."""

import os
import sys
import time

import numpy as np
import pytest
from distributed import Client, LocalCluster
from scipy import stats

import hawkery as hk
from hawkery._cluster import placement, session
from hawkery.errors import ClusterError

MODEL = hk.Model([0.5, 0.3], [[0.4, 0.1], [0.25, 0.3]], hk.Exponential(2.0))
EVENTS = MODEL.simulate(n_events=20_000, seed=1)
# Two clusters run at once, so neither may take the usual port.
STATUS_PAGE = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
LOOPBACK = {"host": "127.0.0.1", "silence_logs": 60, "scheduler_kwargs": STATUS_PAGE}


@pytest.fixture(scope="module")
def client():
    with (
        LocalCluster(n_workers=2, threads_per_worker=1, memory_limit=0, **LOOPBACK) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        yield client


def score(events, client, model=MODEL):
    return model.log_likelihood(events, solver=hk.Solver(client=client))


def set_status(client, addresses, name):
    def change(dask_worker):
        dask_worker.status = type(dask_worker.status)[name]

    client.run(change, workers=addresses)
    deadline = time.monotonic() + 20
    while any(
        (address in placement.workers(client)) != (name == "running") for address in addresses
    ):
        assert time.monotonic() < deadline
        time.sleep(0.02)


def test_our_objects_are_arguments_and_results_of_tasks(client):
    fit = client.submit(hk.fit, EVENTS, hk.SumExponential([0.5, 2.0])).result()
    assert fit.model == hk.fit(EVENTS, hk.SumExponential([0.5, 2.0])).model
    assert fit.model.log_likelihood(fit.events) == pytest.approx(fit.log_likelihood)
    [scattered] = client.scatter([fit])
    errors = client.submit(lambda fit: fit.standard_errors["branching"], scattered).result()
    np.testing.assert_array_equal(errors, fit.standard_errors["branching"])


@pytest.mark.parametrize(
    "parts",
    [
        {"baseline": lambda t: 0.5 + 0.2 * np.sin(t / 100)},
        {"kernel": hk.Stretched(hk.Distribution(stats.weibull_min(1.5)), mark="size")},
    ],
    ids=["function", "scipy"],
)
def test_parts_that_python_defines(parts, client):
    model = hk.Model(**{"baseline": 0.5, "branching": 0.4, "kernel": hk.Exponential(2.0)} | parts)
    events = hk.Events(EVENTS.times[:2000], marks={"size": 1 + EVENTS.types[:2000]})
    assert score(events, client, model) == pytest.approx(model.log_likelihood(events), rel=1e-8)


@pytest.mark.parametrize("when", ["before", "during"])
def test_a_paused_worker_is_passed_over(when, client, monkeypatch):
    paused, begin = [min(client.nthreads())], placement.Round.__init__

    def init(*arguments):
        set_status(client, paused, "paused")
        begin(*arguments)

    if when == "before":
        set_status(client, paused, "paused")
    else:
        monkeypatch.setattr(placement.Round, "__init__", init)
    try:
        assert score(EVENTS, client) == pytest.approx(MODEL.log_likelihood(EVENTS), rel=1e-12)
    finally:
        set_status(client, paused, "running")


def test_only_paused_workers_are_an_error(client, monkeypatch):
    monkeypatch.setattr(placement, "PATIENCE", 0.5)
    set_status(client, list(client.nthreads()), "paused")
    try:
        with pytest.raises(ClusterError, match=r"no running workers.*paused"):
            score(EVENTS, client)
    finally:
        set_status(client, list(client.nthreads()), "running")


@pytest.mark.skipif(sys.platform != "linux", reason="it needs a path that differs by process")
def test_a_worker_that_cannot_see_the_store_is_named(client, tmp_path, monkeypatch):
    hk.Store.create(tmp_path / "trades", EVENTS)
    monkeypatch.chdir(tmp_path)
    seeing, blind = client.nthreads()
    client.run(os.chdir, tmp_path, workers=[seeing])
    with pytest.raises(ClusterError) as caught:
        score(hk.Store.open("/proc/self/cwd/trades"), client)
    assert f"the worker {blind} cannot see the store at /proc/self/cwd/trades" in str(caught.value)


def test_an_adaptive_cluster_starts_from_no_workers(monkeypatch):
    monkeypatch.setattr(session, "GROWTH_SHARD", 5000)
    placed, place = set(), placement.Placement.place
    monkeypatch.setattr(placement.Placement, "place", lambda s, k: (placed.add(k), place(s, k)))
    with (
        LocalCluster(n_workers=0, threads_per_worker=1, **LOOPBACK) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        cluster.adapt(minimum=0, maximum=2, interval="100ms")
        fit = hk.fit(EVENTS, solver=hk.Solver(client=client))
    assert fit.log_likelihood == pytest.approx(hk.fit(EVENTS).log_likelihood, rel=1e-10)
    assert placed == {0, 1, 2, 3}
