"""Trackers, simulations and forecasts under a link and a modulation."""

import pickle

import numpy as np
import pytest
from plain_rates import CHANGES, MODELS, REGIMES, integral, rates
from scipy.stats import kstest

import hawkery as hk


@pytest.mark.parametrize(
    ("link", "expected"), [("relu", -5.601886673), (hk.Softplus(1.0), -8.070081331)]
)
def test_a_tracker_gives_the_values_by_hand(link, expected):
    model = hk.Model([1.0, 0.5], [[-0.8, 0.3], [0.6, -0.5]], hk.Exponential(2.0), link=link)
    tracker = model.tracker(start=0.0)
    tracker.update([1.0, 1.5, 2.5], [0, 1, 0])
    tracker.advance(4.0)
    assert tracker.log_likelihood == pytest.approx(expected, abs=1e-8)


@pytest.mark.filterwarnings("ignore::scipy.integrate.IntegrationWarning")
@pytest.mark.parametrize("name", MODELS)
def test_a_tracker_agrees_with_plain_sums(name):
    model = MODELS[name]
    events = model.simulate(6.0, seed=3)
    seen = model.tracker(start=0.0).update(events)
    times = [0.0, *events.times]
    assert len(events) > 3
    own = [
        rates(model, events, time)[kind]
        for time, kind in zip(events.times, events.types, strict=True)
    ]
    np.testing.assert_allclose(seen.intensity, own, rtol=1e-7)
    gaps = [integral(model, events, *times[k : k + 2]) for k in range(4)]
    np.testing.assert_allclose(seen.gap[:4], gaps, atol=1e-6)


@pytest.mark.parametrize("name", MODELS)
def test_simulations_have_the_law_of_the_model(name):
    model = MODELS[name]
    events = model.simulate(
        {"unbounded": 120.0, "marks": 200.0, "power law": 400.0}.get(name, 2500.0), seed=1
    )
    assert events.parents is None
    assert kstest(model.tracker(start=0.0).update(events).gap, "expon").pvalue > 0.002
    chances = model.predict_next(
        events.slice(0, 40 if name in ("unbounded", "marks", "power law") else 2500)
    ).probabilities[:, 0]
    surplus = (events.types[: len(chances)] == 0) - chances
    for weights in (1.0, chances - 0.5):
        assert abs(np.sum(weights * surplus)) < 3.5 * np.sqrt(
            np.sum(weights**2 * chances * (1 - chances))
        )


def test_inversion_agrees_and_one_seed_gives_one_result():
    model = MODELS["last event"]
    events = model.simulate(600.0, seed=1, method="inversion")
    assert kstest(model.tracker(start=0.0).update(events).gap, "expon").pvalue > 0.002
    one, two = (model.simulate(20.0, n_sequences=200, seed=1, threads=n) for n in (1, 2))
    np.testing.assert_array_equal(one.times, two.times)
    assert len(model.simulate(n_events=77, seed=1)) == 77
    with pytest.raises(hk.ParameterError, match="rules out simulation by clusters"):
        model.simulate(5.0, method="cluster")


@pytest.mark.parametrize("name", ["relu", "unbounded", "last event"])
def test_forecasts_continue_the_history(name):
    model, n = MODELS[name], 400 if name == "unbounded" else 4000
    history = model.simulate(n_events=20, seed=2)
    forecast = model.forecast(history, 0.8, n_paths=n, seed=1)
    exact = np.exp(-integral(model, history, history.end, history.end + 0.8))
    assert forecast.p_none == pytest.approx(exact, rel=1e-5)
    assert np.mean(forecast.counts.sum(axis=1) == 0) == pytest.approx(exact, abs=1.75 / n**0.5)
    live = model.tracker(history).forecast(0.8, n_paths=n, seed=1)
    assert live.p_none == pytest.approx(exact, rel=1e-5)
    assert (abs(live.mean - forecast.mean) < 5 * forecast.mean_error).all()
    more = model.simulate(history.end + 0.8, history=history, n_sequences=n, seed=5)
    assert (abs(more.counts / n - forecast.mean) < 5 * forecast.mean_error).all()


def test_a_forecast_asks_for_the_states_to_come():
    states = hk.States([0.0, 4.0], ["low", "high"], [2.0, 0.5], labels=["low", "high"])
    model = hk.Model(1.0, 0.0, hk.Exponential(1.0), modulation=states)
    history = hk.Events([1.0], start=0.0, end=5.0)
    for ask in (lambda: model.forecast(history, 1.0), lambda: model.forecast_each(history, 1.0)):
        with pytest.raises(hk.ParameterError, match=r"give states=.*states='high'"):
            ask()
    assert model.forecast(history, 1.0, states="low").p_none == pytest.approx(np.exp(-2))
    forecast = model.forecast(history, 1.0, states=hk.States([5.0, 5.5], ["high", "low"]))
    assert pickle.loads(pickle.dumps(forecast)).p_none == pytest.approx(np.exp(-1.25))
    tracker = model.tracker(history)
    with pytest.raises(hk.ParameterError, match="give states="):
        tracker.forecast(1.0)
    assert tracker.forecast(1.0, states="low").p_none == pytest.approx(np.exp(-2))
    with pytest.raises(hk.ParameterError, match="no factor for the state 'odd'"):
        model.forecast(history, 1.0, states="odd")


def test_a_tracker_takes_the_state_as_it_changes():
    model = MODELS["last event"]
    events = model.simulate(40.0, seed=4)
    whole = model.tracker(start=0.0)
    whole.update(events)
    live = model.with_states(hk.States([0.0], ["calm"])).tracker(start=0.0)
    steps = [
        *zip(CHANGES[:11], REGIMES[:11], strict=True),
        *zip(events.times, events.types.tolist(), strict=True),
    ]
    for time, what in sorted(steps, key=lambda step: step[0]):
        live.update(time, what) if isinstance(what, int) else live.set_state(what, at=time)
        live = pickle.loads(pickle.dumps(live))
    live.advance(40.0)
    assert live.log_likelihood == pytest.approx(whole.log_likelihood, abs=1e-8)
    with pytest.raises(hk.DataError, match="stormy"):
        live.set_state("stormy", at=50.0)
    assert live.time == 40.0


def test_a_state_or_an_event_does_not_act_at_its_own_time():
    states = hk.States([0.0], [0], [1.0, 5.0], labels=[0, 1])
    model = hk.Model(
        1.0, 0.0, hk.Exponential(1.0), modulation=[states, hk.LastEvent([1.0], [[[0.1, 1.0]]])]
    )
    tracker = model.tracker(start=0.0)
    tracker.update(2.0)
    tracker.set_state(1)
    assert tracker.update(2.0).intensity == 1.0
    assert tracker.update(2.5).intensity == pytest.approx(0.5)
