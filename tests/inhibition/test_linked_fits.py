"""Fits under a link and a modulation."""

import pickle

import numpy as np
import pytest
from distributed import Client, LocalCluster
from linked_twin import simulate
from numpy.testing import assert_allclose

import hawkery as hk

NETWORK = np.array([[-0.6, 0.4, 0.0], [0.5, -0.3, -0.4], [0.0, 0.3, 0.2]])


def network(link, **parts):
    return hk.Model([1.0, 0.8, 0.6], NETWORK, hk.Exponential(3.0), link=link, **parts)


@pytest.fixture(scope="module")
def signed():
    return simulate(network("relu"), 1500.0, seed=1)


def within_errors(fit, name, found, truth):
    assert np.abs((found - truth) / fit.standard_errors[name]).max() < 3.5


@pytest.mark.parametrize("seed", range(7))
def test_inhibition_is_not_taken_for_explosion(seed):
    events = simulate(hk.Model(1.0, -0.8, hk.Exponential(2.0), link="relu"), 3500.0, seed)
    fit = hk.fit(events, link="relu")
    assert fit.converged and not fit.cautions
    assert fit.model.branching[0, 0] == pytest.approx(-0.8, abs=0.12)
    assert fit.model.kernel.decay == pytest.approx(2.0, rel=0.3)


@pytest.mark.parametrize("link", ["relu", hk.Softplus(0.5)], ids=str)
def test_a_signed_network_is_recovered(link):
    truth = network(link)
    events = simulate(truth, 1500.0, seed=2)
    fit = hk.fit(events, link=link)
    assert fit.converged
    assert fit.log_likelihood == pytest.approx(fit.model.log_likelihood(events), abs=1e-7)
    assert 0 < fit.log_likelihood - truth.log_likelihood(events) < 18
    within_errors(fit, "branching", fit.model.branching, NETWORK)
    within_errors(fit, "baseline", fit.model.baseline, truth.baseline)
    within_errors(fit, "decay", fit.model.kernel.decay, 3.0)
    assert fit.model.residuals(events).ks.p_value > 0.01


def test_a_long_fit_reaches_what_plain_steps_do():
    """Only a fit with no penalty treats the events that are nearly clipped apart."""
    events = network("relu").simulate(n_events=40_000, seed=1)
    fit = hk.fit(events, link="relu")
    plain = hk.fit(events, link="relu", init=network("relu"), penalty=hk.Penalty(l2=1e-9))
    assert fit.converged and plain.converged
    assert fit.log_likelihood == pytest.approx(plain.log_likelihood, abs=1e-4)


def test_one_edge_inhibits_first_and_excites_later():
    truth = hk.Model(1.0, 0.2, hk.SumExponential([1.0, 10.0], [2.5, -1.5]), link="relu")
    fit = hk.fit(simulate(truth, 4000.0, seed=3), hk.SumExponential(terms=2), link="relu")
    assert fit.converged
    assert_allclose(fit.model.amplitudes[0, 0], [0.5, -0.3], atol=0.1)
    within_errors(fit, "decays", fit.model.kernel.decays, [1.0, 10.0])


def test_penalties_act_on_absolute_values(signed):
    kernel, strength = hk.Exponential(3.0), 150.0
    fit = hk.fit(signed, kernel, link="relu", penalty=hk.Penalty(l1=strength))
    found = fit.model.branching
    assert fit.converged
    assert (np.sign(found) == np.sign(NETWORK)).all()
    assert fit.objective == pytest.approx(fit.log_likelihood - strength * np.abs(found).sum())
    for edge in np.ndindex(3, 3):
        for step in (-1e-3, 1e-3):
            moved = found.copy()
            moved[edge] += step
            model = hk.Model(fit.model.baseline, moved, kernel, link="relu")
            assert model.log_likelihood(signed) - strength * np.abs(moved).sum() < fit.objective


def normalised(table, counts):
    """Each type's factors over their geometric mean at its events."""
    axes = tuple(range(1, table.ndim))
    mean = (counts * np.log(table)).sum(axes, keepdims=True) / counts.sum(axes, keepdims=True)
    return table / np.exp(mean)


@pytest.mark.parametrize("link", [None, "relu"])
@pytest.mark.parametrize("kind", ["last_event", "states", "periodic"])
def test_each_modulation_is_recovered(kind, link):
    rng = np.random.default_rng(4)
    changes, states = np.append(0, np.sort(rng.uniform(0, 2000, 400))), rng.integers(0, 3, 401)
    table = rng.uniform(0.4, 1.5, (2, 2, 3) if kind == "last_event" else (2, 3))
    make = {
        "last_event": lambda *table: hk.LastEvent([0.2, 0.8], *table),
        "states": lambda *table: hk.States(changes, states, *table),
        "periodic": lambda *table: hk.Periodic(30.0, 3, *table),
    }[kind]
    branching = [[0.3, -0.4 if link else 0.1], [0.2, 0.2]]
    truth = hk.Model([1.0, 0.7], branching, hk.Exponential(1.0), link=link, modulation=make(table))
    events = simulate(truth, 2000.0, seed=5)
    fit = hk.fit(events, link=link, modulation=make())
    assert fit.converged
    assert 0 < fit.log_likelihood - truth.log_likelihood(events) < 20
    times, types, counts = events.times, events.types, np.zeros(table.shape)
    cells = {
        "last_event": (types[1:], types[:-1], np.searchsorted([0.2, 0.8], np.diff(times))),
        "states": (types, states[np.searchsorted(changes, times) - 1]),
        "periodic": (types, (times // 10 % 3).astype(int)),
    }
    np.add.at(counts, cells[kind], 1)
    found = fit.model.modulation.rates if kind == "periodic" else fit.model.modulation.factors
    assert_allclose(found, normalised(found, counts), rtol=1e-4)
    expected = normalised(table, counts).reshape(2, -1)
    within_errors(fit, f"{kind}_factors", found.reshape(2, -1), expected)
    assert fit.n_parameters == 7 + table.size - 2
    assert pickle.loads(pickle.dumps(fit)).model == fit.model


def test_covariates_multiply_the_whole_rate():
    rng = np.random.default_rng(6)
    edges, x = np.arange(0, 2001.0, 20), rng.choice([4.0, 5.0, 6.0], 100)
    states = hk.States(edges[:-1], x, np.exp(0.5 * np.array([-1, 0, 1])))
    events = simulate(hk.Model(1.0, 0.4, hk.Exponential(2.0), modulation=states), 2000.0, seed=6)
    fit = hk.fit(events, modulation=hk.Covariates({"x": x}, edges=edges))
    assert fit.converged
    within_errors(fit, "covariates_coefficients", fit.model.modulation.coefficients, 0.5)
    within_errors(fit, "decay", fit.model.kernel.decay, 2.0)


def test_no_unseen_cell_is_zero():
    times = np.cumsum(np.random.default_rng(7).exponential(size=2000))
    taking_turns = hk.Events(times, np.arange(2000) % 2, start=0, end=times[-1])
    fit = hk.fit(taking_turns, hk.Exponential(1.0), modulation=hk.LastEvent())
    factors = fit.model.modulation.factors
    assert fit.converged
    assert factors[0, 0].min() > 1e-6 and factors[0, 0].max() < 0.05
    assert np.isfinite(fit.model.log_likelihood(hk.Events([1, 2, 3], [0, 0, 1], start=0, end=4)))


def test_a_store_and_a_start_reach_the_same_fit(signed, tmp_path):
    parts = {"link": "relu", "modulation": hk.LastEvent([0.3])}
    fit = hk.fit(signed, **parts)
    hk.Store.create(tmp_path / "store", signed)
    stored = hk.fit(hk.Store.open(tmp_path / "store", batch_size=1000), **parts)
    assert stored.converged
    assert stored.objective == pytest.approx(fit.objective, abs=1e-4)
    warm = hk.fit(signed, **parts, init=fit)
    assert warm.objective == pytest.approx(fit.objective, abs=1e-6)
    assert warm.passes < fit.passes / 4


def test_workers_share_the_gaps_between_their_shards(signed):
    model = network("relu", modulation=hk.LastEvent([0.3], np.full((3, 3, 2), [0.8, 1.1])))
    options = {"host": "127.0.0.1", "dashboard_address": None, "silence_logs": 60}
    with (
        LocalCluster(n_workers=2, processes=False, protocol="tcp", **options) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        shared = model.log_likelihood(signed, solver=hk.Solver(client=client))
    assert shared == pytest.approx(model.log_likelihood(signed), rel=1e-9)


@pytest.mark.parametrize("kernel", [hk.PowerLaw(), hk.Gamma()], ids=lambda own: type(own).__name__)
@pytest.mark.filterwarnings("ignore::hawkery.ConvergenceWarning")
def test_other_kernels_find_inhibition(kernel):
    truth = hk.Model(1.0, -0.8, hk.Exponential(2.0), link="relu")
    events = simulate(truth, 500.0, seed=8)
    fit = hk.fit(events, kernel, link="relu")
    assert fit.model.branching[0, 0] == pytest.approx(-0.8, abs=0.3)
    assert fit.log_likelihood > truth.log_likelihood(events) - 0.05


def test_what_has_no_meaning_is_refused_by_name(signed):
    with pytest.raises(hk.HawkeryError, match=r"a link \(relu\) rules out finding parents"):
        _ = network("relu").parents(signed).background
    with pytest.raises(hk.HawkeryError, match="a modulation rules out textbook EM"):
        hk.fit(signed, modulation=hk.LastEvent(), solver=hk.Solver(accelerate=False))


@pytest.mark.parametrize("link", ["relu", hk.Softplus(0.5)], ids=str)
def test_the_errors_are_those_of_the_numerical_curvature(link):
    def model(values):
        kernel = hk.SumExponential([values[3], 10.0], values[1:3] / values[1:3].sum())
        return hk.Model(values[0], values[1:3].sum(), kernel, link=link)

    events = simulate(model(np.array([1.0, 0.5, -0.3, 1.0])), 1000.0, seed=9)
    fit = hk.fit(events, hk.SumExponential([np.nan, 10.0]), link=link)
    best = np.array([*fit.model.baseline, *fit.model.amplitudes[0, 0], fit.model.kernel.decays[0]])

    def mixed(a, b):
        corners = [
            model(best + own).log_likelihood(events) for own in (a + b, a - b, b - a, -a - b)
        ]
        return np.dot(corners, [1, -1, -1, 1]) / 4e-8

    steps = 1e-4 * np.eye(4)
    covariance = np.linalg.inv([[-mixed(a, b) for a in steps] for b in steps])
    errors = fit.standard_errors
    found = [errors["baseline"][0], errors["branching"][0, 0], errors["decays"][0]]
    expected = [covariance[0, 0], covariance[1:3, 1:3].sum(), covariance[3, 3]]
    assert_allclose(found, np.sqrt(expected), rtol=2e-3)
