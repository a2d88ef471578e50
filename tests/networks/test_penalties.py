"""Penalised fits reach the maximum of the stated objective."""

import pickle

import brute
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from plain_objective import DECAY, cost, maximum, network, objective

import hawkery as hk

pytestmark = pytest.mark.filterwarnings("error")

STRENGTHS = [
    {"l1": 8.0},
    {"l2": 60.0},
    {"nuclear": 0.01},
    {"nuclear": 6.0},
    {"nuclear": 40.0},
    {"l1": 4.0, "nuclear": 15.0},
    {"l1": 2.0, "l2": 20.0, "nuclear": 10.0},
]
KERNELS = {
    "exponential": hk.Exponential(),
    "per child": hk.Exponential(per="child"),
    "sum": hk.SumExponential([0.7, 6.0]),
    "shared weights": hk.SumExponential([0.7, 6.0], weights_per="all"),
    "power law": hk.PowerLaw(exponent=2.5),
    "gamma": hk.Gamma(),
}


@pytest.mark.parametrize("strengths", STRENGTHS, ids=str)
@pytest.mark.parametrize("masked", [False, True])
def test_no_general_optimiser_does_better(strengths, masked):
    events, _ = network()
    allowed = np.random.default_rng(0).random((6, 6)) < (0.6 if masked else 1.0)
    mask = allowed if masked else None
    fit = hk.fit(events, hk.Exponential(DECAY), mask=mask, penalty=hk.Penalty(**strengths))
    assert fit.converged
    assert fit.model.branching.min() == 0 or "l1" not in strengths
    assert fit.log_likelihood == pytest.approx(brute.log_likelihood(fit.model, events), abs=1e-8)
    assert fit.objective == pytest.approx(objective(fit.model, events, strengths), abs=1e-6)
    assert -2e-5 < fit.objective - maximum(events, allowed, **strengths) < 1e-2
    assert fit.history[-1] == fit.objective
    assert (np.diff(fit.history) >= 0).all()


@pytest.mark.parametrize("strengths", [{"l1": 15.0}, {"l1": 3.0, "nuclear": 30.0}], ids=str)
def test_edges_that_the_working_set_leaves_out_are_found(strengths):
    events, _ = network(36, 400.0)
    fit = hk.fit(events, hk.Exponential(DECAY), penalty=hk.Penalty(**strengths))
    assert fit.converged
    assert 0 < np.count_nonzero(fit.model.branching) < 36**2
    assert -2e-5 < fit.objective - maximum(events, **strengths) < 0.1


@pytest.mark.parametrize("name", KERNELS)
@pytest.mark.parametrize(
    "strengths", [{"l1": 5.0, "l2": 10.0}, {"l1": 2.0, "nuclear": 12.0}], ids=str
)
def test_no_nearby_model_is_better_with_any_kernel(name, strengths):
    events, _ = network(4, 100.0)
    fit = hk.fit(events, KERNELS[name], penalty=hk.Penalty(**strengths))
    assert fit.converged
    assert fit.objective == pytest.approx(objective(fit.model, events, strengths), abs=1e-3)
    best, random = objective(fit.model, events, strengths), np.random.default_rng(0)
    for key, value in brute.values(fit.model).items():
        if key == "weights" or getattr(KERNELS[name], key, None) is not None:
            continue
        factors = 0.003 * random.normal(size=np.shape(value))
        moves = [value * (1 + factors), value * (1 - factors), value * 1.003, value * 0.997]
        for moved in moves + [value + 1e-3 * (value == 0)] * (key == "branching"):
            assert objective(fit.model, events, strengths, **{key: moved}) < best + 2e-5


@pytest.mark.parametrize(
    "penalty", [hk.Penalty(), hk.GammaPrior(), hk.Penalty(prior=hk.GammaPrior())]
)
def test_a_zero_penalty_is_the_plain_fit(penalty):
    events, _ = network()
    plain, fit = hk.fit(events), hk.fit(events, penalty=penalty)
    assert fit.model == plain.model
    assert (fit.aic, fit.objective) == (plain.aic, plain.log_likelihood)
    assert_array_equal(fit.standard_errors["branching"], plain.standard_errors["branching"])


@pytest.mark.parametrize("name", ["l1", "nuclear"])
def test_a_strong_penalty_leaves_exactly_poisson(name):
    events, _ = network()
    fit = hk.fit(events, penalty=hk.Penalty(**{name: 1e5}))
    assert fit.converged
    assert not fit.model.branching.any()
    assert_allclose(fit.model.baseline, events.counts / events.end, rtol=1e-3)


def test_the_nuclear_norm_finds_the_two_communities():
    events, _ = network(8, 1500.0)
    fit = hk.fit(events, penalty=hk.Penalty(nuclear=400.0))
    values = np.linalg.svd(fit.model.branching, compute_uv=False)
    assert values[1] > 0.1
    assert values[2] < 1e-4


def test_fixed_entries_stay_and_count_in_the_norm_alone():
    events, _ = network()
    given = np.full((6, 6), np.nan)
    given[0, 1] = 0.3
    strengths = {"l1": 3.0, "nuclear": 10.0}
    fit = hk.fit(events, branching=given, penalty=hk.Penalty(**strengths))
    assert fit.converged
    assert fit.model.branching[0, 1] == 0.3
    expected = fit.log_likelihood - cost(fit.model.branching, **strengths) + 3.0 * 0.3
    assert fit.objective == pytest.approx(expected, abs=1e-6)


def test_textbook_em_reaches_the_same_maximum():
    events, _ = network(4, 100.0)
    penalty = hk.Penalty(3.0, 10.0, prior=hk.GammaPrior(branching_shape=1.5, baseline_shape=2))
    slow = hk.fit(events, penalty=penalty, solver=hk.Solver(accelerate=False, tol=1e-6))
    assert slow.objective == pytest.approx(hk.fit(events, penalty=penalty).objective, abs=1e-5)
    assert (np.diff(slow.history) >= 0).all()
    with pytest.raises(ValueError, match="leave accelerate on"):
        hk.fit(events, penalty=hk.Penalty(nuclear=1.0), solver=hk.Solver(accelerate=False))


def test_threads_and_units_change_nothing():
    events, _ = network(36, 400.0)
    penalty = hk.Penalty(l1=3.0, nuclear=30.0)
    one, two = (hk.fit(events, penalty=penalty, solver=hk.Solver(threads=n)) for n in (1, 2))
    assert one.model == two.model
    slower = hk.Events(events.times * 1000, events.types, start=0, end=events.end * 1000)
    assert_allclose(hk.fit(slower, penalty=penalty).model.branching, one.model.branching, atol=1e-3)


def test_stopping_early_is_reported():
    with pytest.warns(hk.ConvergenceWarning, match="max_iter"):
        fit = hk.fit(network()[0], penalty=hk.Penalty(nuclear=20.0), solver=hk.Solver(max_iter=1))
    assert not fit.converged


def test_inference_is_nan_with_the_reason():
    fit = pickle.loads(pickle.dumps(hk.fit(network()[0], penalty=hk.Penalty(l1=2.0, nuclear=1.0))))
    assert fit.penalty == hk.Penalty(2.0, 0.0, 1.0)
    assert np.isnan([fit.aic, fit.bic, fit.standard_errors["decay"]]).all()
    assert np.isnan(fit.standard_errors["branching"]).all()
    summary = " ".join(str(fit).split())
    assert "l1 = 2, nuclear = 1" in summary
    assert "no AIC, BIC or standard error, since a penalty" in summary


@pytest.mark.parametrize("name", ["l1", "l2", "nuclear"])
@pytest.mark.parametrize("value", [-1, np.nan, np.inf, "cv", [1.0], None, True])
def test_a_bad_strength_is_named(name, value):
    with pytest.raises(hk.ParameterError, match=f"^{name} is"):
        hk.Penalty(**{name: value})


def test_a_penalty_does_not_trap_the_productivity_at_its_start():
    marked = {"mark_law": hk.marks.Exponential(2.5, minimum=5.0)}
    marked["productivity"] = hk.productivity.Exponential(1.0)
    branching = np.array([[0.2, 0.05], [0.2, 0.1]]) * np.exp(-5)
    events = hk.Model([0.3, 0.2], branching, hk.Exponential(2.0), **marked).simulate(600, seed=1)
    options = {"productivity": hk.productivity.Exponential()}
    plain = hk.fit(events, **options)
    cold, warm = (
        hk.fit(events, penalty=hk.Penalty(l1=3000), init=init, **options) for init in (None, plain)
    )
    assert cold.model.branching.any()
    assert cold.objective == pytest.approx(warm.objective, abs=1e-3)
