"""Checks and bootstraps under a link and a modulation, and those with drivers and products."""

import numpy as np
import pytest
from plain_rates import CHANGES, MODELS, REGIMES, SIGNED, integral, last_event, model, rates

import hawkery as hk


@pytest.mark.parametrize("name", MODELS)
def test_a_tracker_and_the_likelihood_agree_on_ties(name):
    drawn = MODELS[name].simulate(12.0, seed=2)
    times = (
        np.ceil(drawn.times * 2) / 2 - 0.13 if name in ("softplus", "last event") else drawn.times
    )
    events = hk.Events(times, drawn.types, marks=dict(drawn.marks), start=0.0, end=12.0)
    tracker = MODELS[name].tracker(start=0.0)
    tracker.update(events)
    assert tracker.log_likelihood == pytest.approx(MODELS[name].log_likelihood(events), abs=1e-4)


@pytest.mark.parametrize("link", [None, "relu", hk.Softplus(0.5)])
def test_drivers_and_products_are_scored_as_by_plain_sums(link):
    baseline = hk.Periodic(2.5, rates=[0.4, 1.5]) * hk.Periodic(7.0, rates=[0.5, 1.0, 1.5])
    branching = SIGNED if link else abs(SIGNED) / 2
    own = model(None, branching, baseline, link=link, modulation=last_event(), drivers=[1])
    events = own.simulate(6.0, drivers=[0.5, 2.0, 4.4], seed=1)
    cuts = [0.0, *events.times, 6.0]
    mass = sum(integral(own, events, *cuts[k : k + 2]) for k in range(len(cuts) - 1))
    logs = sum(np.log(rates(own, events, time)[0]) for time in events.times[events.types == 0])
    assert own.log_likelihood(events) == pytest.approx(logs - mass, abs=1e-5)
    assert own.compensator(events, [6.0]).ravel() == pytest.approx([mass, 0], abs=1e-5)


def test_the_check_passes_the_right_link_and_fails_none():
    events = MODELS["relu"].simulate(1200.0, seed=1)
    fit = hk.fit(events, link="relu")
    check = fit.check(n_samples=19)
    assert check.n_samples == 19 and not check.rejected and "excludes inhibition" not in str(fit)
    errors = fit.bootstrap(20).standard_errors["branching"]
    np.testing.assert_allclose(errors, fit.standard_errors["branching"], rtol=0.6)
    assert hk.fit(events, hk.Exponential(2.0)).check(n_samples=39).rejected


def test_the_check_and_the_bootstrap_keep_the_states():
    states = hk.States(CHANGES, REGIMES, [[0.5, 2.0], [1.5, 0.4]])
    events = model(branching=abs(SIGNED) / 3, modulation=states).simulate(800.0, seed=2)
    fit = hk.fit(events, modulation=hk.States(CHANGES, REGIMES))
    assert not fit.check(n_samples=19).rejected
    errors = fit.bootstrap(20).standard_errors["baseline"]
    np.testing.assert_allclose(errors, fit.standard_errors["baseline"], rtol=0.6)


def test_the_check_finds_a_drift_under_a_link():
    rising = hk.Piecewise([0, 400, 800], [[0.7, 1.6], [0.4, 0.9]])
    events = model(baseline=rising, link="relu").simulate(800.0, seed=1)
    check = hk.fit(events, link="relu").check(n_samples=0)
    assert check.tests["trend"].p_value < 0.001
    assert any("Piecewise" in step for step in check.next_steps)
    assert hk.plot.drift(check).get_ylabel() == "factor on the rate"
