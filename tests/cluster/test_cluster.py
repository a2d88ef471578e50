"""Fits on real worker processes, on loopback, against the same fits in memory."""

import json
import os
import pickle
import shutil
import signal
import time

import brute
import numpy as np
import pytest
from distributed import Client, LocalCluster

import hawkery as hk
from hawkery._cluster import placement, shards
from hawkery._command import main
from hawkery.errors import ClusterError
from searching import hard_cases

BRANCHING = [[0.4, 0.1], [0.25, 0.3]]
EXPONENTIAL = hk.Model([0.5, 0.3], BRANCHING, hk.Exponential(2.0))
POWER_LAW = hk.Model([0.5, 0.3], BRANCHING, hk.PowerLaw(1.4, 0.1))
MARKED = {
    "productivity": hk.productivity.Exponential(0.5, mark="size"),
    "mark_law": hk.marks.Exponential(2.0, minimum=0.0, mark="size"),
}


@pytest.fixture(scope="module")
def client():
    options = {"host": "127.0.0.1", "dashboard_address": None, "silence_logs": 60}
    with (
        LocalCluster(n_workers=2, threads_per_worker=1, processes=True, **options) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        yield client


@pytest.fixture
def solver(client):
    return hk.Solver(client=client)


@pytest.fixture
def five_shards(monkeypatch):
    """More shards than workers, so that the past crosses whole shards."""
    cuts = shards.cuts
    monkeypatch.setattr(shards, "cuts", lambda events, _: cuts(events, [1] * 5))


def each_round(monkeypatch, visit):
    """Call `visit` with the number of each round, once its tasks are submitted."""
    begin, rounds = placement.Round.__init__, []

    def init(self, own, task, request, pasts):
        begin(self, own, task, request, pasts)
        rounds.append((task, len(request) + sum(map(len, pasts.values()))))
        visit(len(rounds))

    monkeypatch.setattr(placement.Round, "__init__", init)
    return rounds


@pytest.mark.parametrize(
    ("truth", "kernel"), [(EXPONENTIAL, hk.Exponential()), (POWER_LAW, hk.PowerLaw())]
)
def test_memory_store_and_cluster_agree(truth, kernel, solver, tmp_path):
    events = truth.simulate(n_events=60_000, seed=1)
    store = hk.Store.create(tmp_path / "store", events)
    expected = hk.fit(events, kernel)
    for fit in (hk.fit(source, kernel, solver=solver) for source in (events, store)):
        assert fit.converged
        assert fit.log_likelihood == pytest.approx(expected.log_likelihood, rel=1e-10)
        np.testing.assert_allclose(fit.model.branching, expected.model.branching, rtol=1e-4)
        errors = [own.standard_errors["branching"] for own in (fit, expected)]
        np.testing.assert_allclose(*errors, rtol=1e-4)
        assert pickle.loads(pickle.dumps(fit)).log_likelihood == fit.log_likelihood


@pytest.mark.parametrize(
    "kernel",
    [
        hk.SumExponential([0.001, 3.0], [0.5, 0.5]),
        hk.Exponential([[0.01, 5.0], [1.0, 0.002]], per="pair"),
        hk.PowerLaw(1.1, 0.1),
        hk.PowerLaw(0.7, 0.1, horizon=100.1),
        hk.Pareto(0.3, cutoff=0.1),
        hk.LogNormal(2.0, 2.0),
    ],
)
def test_cuts_are_exact_amid_history_ties_and_empty_sequences(kernel, solver, five_shards):
    random = np.random.default_rng(1)
    sequences = np.repeat([1, 2, 4], [30, 600, 70])
    times = np.round(random.uniform(0, 200, 700) * 4) / 4
    windows = {"start": dict(enumerate([0, 0, 90, 0, 10, 0])), "end": 200.0}
    events = hk.Events(times, random.integers(0, 2, 700), sequences=sequences, **windows)
    model = hk.Model([0.5, 0.3], BRANCHING, kernel)
    assert events.n_sequences == 6
    expected = brute.log_likelihood(model, events)
    assert model.log_likelihood(events, solver=solver) == pytest.approx(expected, rel=1e-8)


@pytest.mark.parametrize("kernel", [hk.PowerLaw(1.2, 0.1), hk.Pareto(0.3, cutoff=0.01)])
def test_a_long_marked_past_is_carried(kernel, solver, five_shards, tmp_path):
    model = hk.Model(hk.Periodic(50.0, 2, [0.5, 1.0]), 0.4, kernel, **MARKED)
    events = model.simulate(n_events=40_000, seed=1)
    expected = model.log_likelihood(events)
    for source in (events, hk.Store.create(tmp_path / "store", events)):
        assert model.log_likelihood(source, solver=solver) == pytest.approx(expected, rel=1e-8)


def test_cascades_are_sharded_by_sequence_in_one_round(solver, monkeypatch):
    random = np.random.default_rng(1)
    times = random.exponential(size=(300, 8)).cumsum(axis=1).ravel()
    events = hk.Events(times, sequences=np.repeat(np.arange(300), 8), end=np.inf)
    rounds = each_round(monkeypatch, lambda _: None)
    options = {"baseline": 0, "init": {"decay": 1.0}}
    expected = hk.fit(events, **options).log_likelihood
    assert hk.fit(events, **options, solver=solver).log_likelihood == pytest.approx(expected, 1e-10)
    assert {task for task, _ in rounds} == {"statistics"}


def test_a_kernel_for_each_child_under_a_penalty(solver):
    events = EXPONENTIAL.simulate(n_events=20_000, seed=2)
    options = {"kernel": hk.Exponential(per="child"), "penalty": hk.Penalty(l1=50.0)}
    expected = hk.fit(events, **options).log_likelihood
    assert hk.fit(events, **options, solver=solver).log_likelihood == pytest.approx(expected, 1e-8)


def test_a_large_network_on_its_short_list_of_edges(solver):
    events = hk.Model(np.ones(256), np.eye(256) / 2, hk.Exponential(2.0)).simulate(4.0, seed=1)
    options = {"kernel": hk.Exponential(2.0), "penalty": hk.Penalty(l1=10.0)}
    expected = hk.fit(events, **options).log_likelihood
    assert hk.fit(events, **options, solver=solver).log_likelihood == pytest.approx(expected, 1e-7)


def test_an_impossible_event_is_named(solver):
    events = hk.Events(np.arange(100.0), ["a"] * 80 + ["b"] + ["a"] * 19)
    model = hk.Model([1.0, 0.0], np.eye(2) / 2, hk.Exponential(1.0), type_names=["a", "b"])
    with pytest.warns(hk.DataWarning, match="row 80"):
        assert model.log_likelihood(events, solver=solver) == -np.inf


def test_events_travel_once_and_are_then_let_go(client, solver, monkeypatch):
    def moved():
        return client.run(lambda dask_worker: dask_worker.state.transfer_incoming_count_total)

    before, placed, place = moved(), [], placement.Placement.place
    monkeypatch.setattr(placement.Placement, "place", lambda s, k: (placed.append(k), place(s, k)))
    rounds = each_round(monkeypatch, lambda _: None)
    hk.fit(EXPONENTIAL.simulate(n_events=100_000, seed=1), solver=solver)
    assert (placed, moved()) == ([0, 1], before)
    assert len(rounds) >= 4
    assert max(size for _, size in rounds) < 1000
    deadline = time.monotonic() + 20
    while any(client.has_what().values()):
        assert time.monotonic() < deadline
        time.sleep(0.05)


def test_ctrl_c_keeps_the_estimate(solver, monkeypatch):
    events = EXPONENTIAL.simulate(n_events=60_000, seed=1)

    def interrupt(number):
        if number == 2:
            os.kill(os.getpid(), signal.SIGINT)
            time.sleep(0.3)

    each_round(monkeypatch, interrupt)
    with pytest.raises(KeyboardInterrupt) as caught:
        hk.fit(events, solver=solver)
    assert caught.value.fit.ending == "interrupted"


def test_a_store_that_workers_cannot_read_is_an_error(solver, tmp_path, monkeypatch):
    store = hk.Store.create(tmp_path / "store", EXPONENTIAL.simulate(n_events=60_000, seed=1))
    begin = placement.Round.__init__

    def init(*arguments):
        shutil.rmtree(tmp_path / "store", ignore_errors=True)
        begin(*arguments)

    monkeypatch.setattr(placement.Round, "__init__", init)
    with pytest.raises((ClusterError, hk.ReadError), match="store") as caught:
        hk.fit(store, solver=solver)
    assert not caught.value.fit.converged


def test_a_checkpoint_spares_the_workers(client, tmp_path, monkeypatch):
    store = hk.Store.create(tmp_path / "store", EXPONENTIAL.simulate(n_events=60_000, seed=1))
    options = {"solver": hk.Solver(client=client), "checkpoint": tmp_path / "checkpoint"}
    first = hk.fit(store, **options)
    rounds = each_round(monkeypatch, lambda _: None)
    assert (hk.fit(store, **options).model, rounds) == (first.model, [])


def test_the_command(client, tmp_path, capsys, monkeypatch):
    events = EXPONENTIAL.simulate(n_events=20_000, seed=1)
    events.to_csv(tmp_path / "events.csv")
    rounds, figures = each_round(monkeypatch, lambda _: None), []
    for more in ([], ["--scheduler", client.scheduler.address]):
        assert main(["fit", str(tmp_path / "events.csv"), "--type", "type", "--json", *more]) == 0
        figures.append(json.loads(capsys.readouterr().out)["log_likelihood"])
        assert bool(rounds) == bool(more)
    assert figures[1] == pytest.approx(figures[0], rel=1e-10)
    assert main(["fit", str(tmp_path / "events.csv"), "--scheduler", "nonsense://"]) == 2
    assert "no scheduler answers" in capsys.readouterr().err


def test_bad_clients(client):
    with pytest.raises(hk.ParameterError, match=r"give a dask\.distributed\.Client"):
        hk.Solver(client="tcp://127.0.0.1:8786")
    with Client(client.scheduler.address, set_as_default=False) as closed:
        solver = hk.Solver(client=closed)
    with pytest.raises(ClusterError, match="closed"):
        hk.fit(EXPONENTIAL.simulate(100.0, seed=1), solver=solver)


def test_a_killed_worker_changes_nothing(client, solver, monkeypatch):
    events = POWER_LAW.simulate(n_events=60_000, seed=1)
    expected = hk.fit(events, hk.PowerLaw(), solver=solver)
    victim, process = min(client.run(os.getpid).items())
    rounds = each_round(monkeypatch, lambda n: n == 4 and os.kill(process, signal.SIGKILL))
    fit = hk.fit(events, hk.PowerLaw(), solver=solver)
    assert len(rounds) > 4
    assert victim not in client.nthreads()
    assert (fit.model, fit.log_likelihood) == (expected.model, expected.log_likelihood)


@pytest.mark.parametrize("source", ["memory", "store"])
def test_a_shape_is_learned_on_the_workers(source, solver, five_shards, monkeypatch, tmp_path):
    truth = hk.Model([0.5, 0.3], 0.7 * np.array(BRANCHING), hk.Exponential(2.0), **MARKED)
    events = truth.simulate(n_events=20_000, seed=1)
    kernel = hk.Basis(3.0, bins=6, n_bases="auto")
    options = {"productivity": hk.productivity.Exponential(), "penalty": hk.Penalty(l1="auto")}
    expected = hk.fit(events, kernel, **options)
    rounds = each_round(monkeypatch, lambda _: None)
    held = events if source == "memory" else hk.Store.create(tmp_path / "store", events)
    fit = hk.fit(held, kernel, solver=solver, **options)
    assert fit.converged
    assert len(rounds) > fit.iterations > 0
    assert fit.penalty == expected.penalty
    assert fit.objective == pytest.approx(expected.objective, abs=1e-3)
    assert fit.log_likelihood == pytest.approx(fit.model.log_likelihood(events), rel=1e-10)


@pytest.mark.filterwarnings("ignore::hawkery.HawkeryWarning")
@pytest.mark.parametrize("case", hard_cases.SIMULATED)
def test_what_a_sample_misses_is_found_on_a_cluster(case, solver):
    fit, target = hard_cases.SIMULATED[case](4, size=0.25)
    assert (
        hk.fit(fit.events, hard_cases.KERNELS[case], solver=solver).log_likelihood > target - 0.01
    )
