"""Small inputs on which Hawkes tools go wrong, with the right values."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pytest import approx

import hawkery as hk

MODEL = hk.Model(0.5, 0.5, hk.Exponential(2.0))
EVENTS = hk.Events([1, 2, 4], start=0, end=5)
TEXTBOOK = -5.730074803867
EDGE = np.array([0, 3, 7, 9.5, 9.8, 9.9, 10])


def test_textbook_log_likelihood_and_its_terms():
    assert MODEL.log_likelihood(EVENTS) == approx(TEXTBOOK, abs=1e-11)
    terms = MODEL.log_likelihood_terms(EVENTS)
    assert terms.events[0] == approx(np.log(0.5) - 0.5)
    assert terms.events.sum() + terms.quiet[0] == approx(TEXTBOOK, abs=1e-11)


def test_evaluation_without_fitting():
    expected = [[0.5], [0.635335], [0.520794], [0.917667]]
    assert_allclose(MODEL.intensity(EVENTS, [1, 2, 4, 2.5]), expected, atol=1e-6)
    assert_allclose(MODEL.compensator(EVENTS, 5), [[3.930925]], atol=1e-6)
    assert MODEL.intensity(EVENTS, []).shape == (0, 1)


def test_the_end_of_the_window_counts():
    assert hk.fit(hk.Events([2], start=0, end=10), branching=0).model.baseline == approx([0.1])


def test_held_out_events_keep_their_history():
    scores = [MODEL.log_likelihood(part) for part in EVENTS.split(3)]
    assert scores == approx([-3.569924, -2.160151], abs=1e-6)


def test_ties_do_not_excite_each_other():
    events = hk.Events([1, 1, 2], start=0, end=3)
    assert MODEL.log_likelihood(events) == approx(-4.560805, abs=1e-6)
    assert "1, which do not excite" in str(hk.fit(events, branching=0))


def test_origin():
    moved = hk.Events(EVENTS.times + 1.7e9, start=1.7e9, end=1.7e9 + 5)
    assert MODEL.log_likelihood(moved) == approx(TEXTBOOK, abs=1e-11)
    assert hk.fit(moved).log_likelihood == approx(hk.fit(EVENTS).log_likelihood, abs=1e-8)
    fit = hk.fit(hk.Events(EDGE + 1.7e9, start=1.7e9, end=1.7e9 + 10))
    assert fit.log_likelihood == approx(-8.12235, abs=1e-5)


def test_unit():
    events = hk.Events(EVENTS.times * 1000, start=0, end=5000)
    model = hk.Model(0.5e-3, 0.5, hk.Exponential(2e-3))
    assert model.log_likelihood(events) == approx(-26.453341, abs=1e-6)


@pytest.mark.parametrize("factor", [1e-9, 1e-3, 1e3, 1e12])
def test_rescaled_data_have_the_same_branching(factor):
    fits = [hk.fit(hk.Events(EDGE * k, start=0, end=10 * k)) for k in (1, factor)]
    assert fits[1].model.branching == approx(fits[0].model.branching, rel=1e-4)


@pytest.mark.parametrize(
    "times",
    [
        [4, 1, 2],
        np.array([1, 2, 4]),
        np.array([1, 2, 4], np.float32),
        pd.Series([1.0, 2.0, 4.0], index=[7, 3, 5]),
        np.array([1.0, 0, 2, 0, 4])[::2],
    ],
)
def test_containers(times):
    assert MODEL.log_likelihood(hk.Events(times, start=0, end=5)) == approx(TEXTBOOK, abs=1e-11)


@pytest.mark.parametrize("accelerate", [True, False])
def test_events_at_the_edge_of_the_window(accelerate):
    fit = hk.fit(hk.Events(EDGE, start=0, end=10), solver=hk.Solver(accelerate=accelerate))
    assert np.diff(fit.history).min(initial=0) > -1e-12
    assert fit.log_likelihood == approx(-8.12235, abs=1e-5)
    found = (fit.model.baseline[0], fit.model.branching[0, 0], fit.model.kernel.decay)
    assert found == approx((0.490, 0.445, 3.91), rel=2e-3)


def test_empty_types_and_sequences():
    fit = hk.fit(hk.Events.from_streams({"A": [1, 2], "B": []}, start=0, end=10), branching=0)
    assert fit.model.baseline == approx([0.2, 0])
    assert fit.log_likelihood == approx(-5.218876, abs=1e-6)
    assert "no events: 'B'" in str(fit)
    events = hk.Events(
        [1, 2], ["A", "A"], type_names=["A", "B"], sequences=[0, 0], start=0, end={0: 10, 1: 10}
    )
    assert hk.fit(events, branching=0).model.baseline == approx([0.1, 0])


def test_direction():
    model = hk.Model(0.1, [[0, 0], [0.5, 0]], hk.Exponential(2), type_names=["A", "B"])
    events = hk.Events([1], ["A"], start=0, end=2)
    assert_allclose(model.intensity(events, [1.5]), [[0.1, 0.467879]], atol=1e-6)


def test_stopping_early_keeps_the_estimate():
    with pytest.warns(hk.ConvergenceWarning, match="Raise max_iter"):
        fit = hk.fit(hk.Events(EDGE, start=0, end=10), solver=hk.Solver(max_iter=1))
    assert not fit.converged
    assert fit.model.log_likelihood(fit.events) == approx(fit.log_likelihood)


def test_fixed_zeros_separate_the_types():
    streams = [EDGE, np.array([1, 1.02, 1.05, 4, 6, 6.01, 8.5])]
    both = hk.Events.from_streams(streams, start=0, end=10)
    joint = hk.fit(both, hk.Exponential(per="child"), branching=[[np.nan, 0], [0, np.nan]])
    apart = [hk.fit(hk.Events(times, start=0, end=10)) for times in streams]
    assert joint.log_likelihood == approx(sum(fit.log_likelihood for fit in apart), abs=1e-6)
    assert joint.model.kernel.decay == approx([fit.model.kernel.decay for fit in apart], rel=1e-3)


@pytest.mark.parametrize("exponent", [1 - 1e-9, 1.0, 1 + 1e-9])
def test_omori_is_continuous_at_an_exponent_of_one(exponent):
    kernel = hk.PowerLaw(exponent, 0.01, horizon=10)
    assert 0.01**-exponent / kernel.pdf(0) == approx(6.908755, abs=1e-6)


def test_a_trend_passes_for_excitation():
    random = np.random.default_rng(0)
    times = np.append(random.uniform(0, 500, 250), random.uniform(500, 1000, 1500))
    assert 0.9 < hk.fit(hk.Events(times, start=0, end=1000)).model.branching[0, 0] < 1


def test_pickle():
    fit = hk.fit(hk.Events(EDGE, start=0, end=10))
    copy, model, events = pickle.loads(pickle.dumps((fit, MODEL, EVENTS)))
    assert model.log_likelihood(events) == MODEL.log_likelihood(EVENTS)
    assert copy.model.log_likelihood(copy.events) == approx(fit.log_likelihood)
    assert copy.standard_errors["decay"] == fit.standard_errors["decay"]


@pytest.mark.parametrize("kernel", [hk.PowerLaw(1.5, 2.0, horizon=5.0), hk.Uniform(5.0)])
def test_a_delay_at_the_horizon_counts_in_any_unit(kernel):
    times, model = np.arange(0, 30_000, 5.0), hk.Model(0.1, 0.5, kernel, unit="s")
    in_days = model.log_likelihood(hk.Events(times / 86_400, unit="day"))
    assert in_days == approx(model.log_likelihood(hk.Events(times, unit="s")))


def test_a_poisson_fit_does_not_count_its_kernel():
    fit = hk.fit(hk.Events(EDGE, start=0, end=10), branching=0)
    assert fit.aic == approx(2 - 2 * (7 * np.log(0.7) - 7))
