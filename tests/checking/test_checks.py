"""Checks, gains and bootstrap intervals."""

import math
import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import optimize, stats

import hawkery as hk
from hawkery._checking.drift import divisions, drifts
from hawkery._checking.replicas import Replicas

BASE = hk.Model(0.5, 0.5, hk.Exponential(2.0))
PAIR = hk.Model([0.4, 0.3], [[0.4, 0.0], [0.25, 0.3]], hk.Exponential(2.0), type_names=["a", "b"])


def stepped():
    random = np.random.default_rng(0)
    times = np.r_[random.uniform(0, 500, 250), random.uniform(500, 1000, 1500)]
    return hk.Events(times, start=0, end=1000)


def rounded(events, step, **options):
    return hk.Events(np.floor(events.times / step) * step, start=0, end=events.end, **options)


def test_checks_of_the_true_model_have_uniform_p_values():
    checks = [PAIR.check(PAIR.simulate(60.0, seed=k), n_samples=19, seed=k) for k in range(40)]
    within = np.random.default_rng(0).random(40) / 20
    for p_values in ([c.p_value for c in checks], [c.tests["gaps"].p_value for c in checks]):
        assert stats.kstest(p_values - within, "uniform").pvalue > 0.01


def test_fitting_each_simulation_lowers_the_p_value_of_a_fit():
    fits = [hk.fit(BASE.simulate(200.0, seed=seed)) for seed in range(8)]
    refitted = [fit.check(n_samples=19).tests["gaps"].p_value for fit in fits]
    plain = [fit.check(n_samples=0).tests["gaps"].p_value for fit in fits]
    assert np.mean(refitted) < np.mean(plain) - 0.1


def test_a_right_model_passes_and_one_seed_gives_one_check():
    fit = hk.fit(BASE.simulate(500.0, seed=1))
    check = fit.check(n_samples=19)
    assert not check.rejected and "consistent" in check.verdict and check.n_samples == 19
    assert str(pickle.loads(pickle.dumps(check))) == str(check) == str(fit.check(n_samples=19))


@pytest.mark.parametrize(
    ("kernel", "remedy"), [(hk.Gamma(5.0, 0.1), "Gamma"), (hk.PowerLaw(1.3, 0.003), "PowerLaw")]
)
def test_a_wrong_kernel_is_rejected_with_the_right_remedy(kernel, remedy):
    events = hk.Model(0.2, 0.7, kernel).simulate(4000.0, seed=1)
    check = hk.fit(events).check(n_samples=39)
    assert check.rejected and "does not fit" in check.verdict
    assert remedy in check.next_steps[0]
    assert not hk.fit(events, type(kernel)()).check(n_samples=0).rejected


@pytest.mark.parametrize(("ties", "step"), [("keep", 1.0), ("jitter", 0.25), ("merge", 0.1)])
def test_ties_alone_do_not_reject_a_right_model(ties, step):
    events = rounded(BASE.simulate(2000.0, seed=2), step, ties=ties)
    assert BASE.check(events, n_samples=0).rejected or ties == "jitter"
    assert not BASE.check(events, n_samples=39).rejected
    assert not hk.fit(events).check(n_samples=39).rejected


def test_a_coarse_clock_does_not_hide_a_wrong_kernel():
    events = hk.Model(0.3, 0.7, hk.Gamma(6.0, 0.2)).simulate(3000.0, seed=1)
    assert hk.fit(rounded(events, 0.2)).check(n_samples=19).rejected


def test_ties_that_rounding_cannot_explain_are_blamed():
    times = BASE.simulate(800.0, seed=2).times.round(4)
    check = hk.fit(hk.Events(np.r_[times, times[::3]], start=0, end=800)).check(n_samples=39)
    assert check.rejected and 'ties="merge"' in check.next_steps[0]


def test_many_short_sequences_do_not_reject_a_right_model():
    fit = hk.fit(BASE.simulate(4.0, n_sequences=200, seed=1))
    simulated, plain = fit.check(n_samples=19), fit.check(n_samples=0)
    assert not simulated.rejected and not plain.rejected
    assert "sequences" in simulated.tests and "sequences" not in plain.tests


def test_false_excitation_is_blamed_on_the_baseline():
    check = hk.fit(stepped()).check(n_samples=39)
    assert check.rejected and "Piecewise" in check.next_steps[0]
    assert check._drifts["trend"].excitation < 0.3


def test_a_daily_cycle_is_found_in_local_time():
    random = np.random.default_rng(1)
    days = random.uniform(0, 30, 3000)
    days = days[(random.random(3000) < 0.4) | (days % 1 > 0.5)]
    clock = {"unit": "day", "origin": "2024-01-01", "timezone": "Asia/Tokyo"}
    check = hk.fit(hk.Events(days, start=0.3, end=30, **clock)).check(n_samples=39)
    assert check.rejected and any('Periodic("day"' in step for step in check.next_steps)
    factors = check._drifts["daily"].baseline
    assert factors[:12].max() < factors[12:].min()


@pytest.mark.parametrize("events", [stepped(), BASE.simulate(300.0, seed=3)])
def test_the_drift_is_the_maximum_of_its_likelihood(events):
    model = hk.fit(events).model
    found = drifts(model, events, divisions(model, events))["trend"]
    p, piece = model.parents(events).background, (events.times / events.end * 8).astype(int)
    each = model.baseline[0] * events.end / 8
    excited = model.compensator(events, [events.end]).sum() - 8 * each

    def loss(x):
        rates = x[piece] * p + x[8] * (1 - p)
        return each * (x[:8] - 1).sum() + excited * (x[8] - 1) - np.log(rates).sum()

    best = optimize.minimize(loss, np.ones(9), bounds=[(1e-9, None)] * 9, tol=1e-12)
    assert found.gain == pytest.approx(-best.fun, abs=1e-3)
    assert found.gain == pytest.approx(-loss(np.r_[found.baseline, found.excitation]), abs=1e-5)


def test_simulations_keep_windows_history_and_clock():
    drawn = PAIR.simulate(100.0, n_sequences=2, seed=1)
    events = hk.Events(
        np.floor(drawn.times * 2) / 2,
        np.array(["a", "b"])[drawn.types],
        sequences=drawn.sequences,
        start={0: 20.0, 1: 0.0, 2: 5.0},
        end={0: 100.0, 1: 80.0, 2: 5.0},
        ties="merge",
    )
    replica = Replicas(PAIR, events).draw(1)
    assert_array_equal([replica.start, replica.end], [events.start, events.end])
    assert_array_equal(replica.times[~replica.scored], events.times[~events.scored])
    assert (replica.times % 0.5 == 0).all() and len(replica) > 50
    rows = np.c_[replica.sequences, replica.times, replica.types]
    assert len(np.unique(rows, axis=0)) == len(rows)


def test_cascades_are_checked_from_their_roots():
    model = hk.Model(0.0, 0.7, hk.Exponential(1.0))
    root = hk.Events([3.0], start=0, end=3)
    drawn = model.simulate(np.inf, history=root, n_sequences=200, seed=2)
    events = hk.Events(drawn.times, sequences=drawn.sequences, end=np.inf)
    check = hk.fit(events, baseline=0).check(n_samples=39)
    assert check.n_samples == 39 and not check.rejected
    assert set(check.tests) == {"gaps", "independence"}
    assert hk.Model(0.0, 0.7, hk.Exponential(0.4)).check(events, n_samples=39).rejected


def test_marks_are_drawn_from_the_events_if_the_model_has_no_law():
    parts = {"kernel": hk.Exponential(2.0), "productivity": hk.productivity.Exponential(1.0)}
    truth = hk.Model(0.5, 0.3, mark_law=hk.marks.Exponential(2.3), **parts)
    events = truth.simulate(1500.0, seed=1)
    check = hk.Model(0.5, 0.3, **parts).check(events, n_samples=19)
    assert check.n_samples == 19 and not check.rejected


def test_what_cannot_be_tested_says_so():
    few = BASE.check(hk.Events([1, 2, 4], start=0, end=5))
    assert math.isnan(few.p_value) and not few.rejected and "too few" in few.verdict
    events = BASE.simulate(300.0, seed=1)
    explosive = hk.Model(0.5, 3.0, hk.Exponential(2.0)).check(events, n_samples=19)
    assert explosive.n_samples == 0 and explosive.rejected and "failed" in str(explosive)
    with pytest.raises(hk.ParameterError, match="at least 19"):
        BASE.check(events, n_samples=5)
    with pytest.raises(hk.DataError, match="zero intensity"):
        hk.Model(0.0, 0.5, hk.Pareto(1.0, 50.0)).check(events)


def test_the_gain_over_a_poisson_process():
    training, test = hk.Events([1, 2, 4], start=0, end=5).split(3)
    gain = BASE.gain(test, training=training)
    assert gain.total == pytest.approx(-2.160151 - (math.log(2 / 3) - 4 / 3), abs=1e-6)
    quiet = BASE.log_likelihood_terms(test).quiet[0] + 2 / 3
    assert_allclose(gain.by_event, [np.nan, np.nan, gain.total - quiet])
    assert BASE.gain(test).per_event == pytest.approx(-2.160151 - math.log(0.5) + 1, abs=1e-6)
    with pytest.raises(hk.DataError, match="no event"):
        BASE.gain(hk.Events([], start=0, end=1))


def test_the_error_of_the_gain_is_its_spread():
    gains = [PAIR.gain(PAIR.simulate(800.0, seed=seed)) for seed in range(60)]
    spread = np.std([gain.per_event for gain in gains])
    assert np.mean([gain.standard_error for gain in gains]) == pytest.approx(spread, rel=0.3)
    training, test = PAIR.simulate(800.0, seed=1).split(fraction=0.5)
    assert "nats an event" in str(hk.fit(training).check(test=test, n_samples=0))


def test_bootstrap_agrees_with_the_observed_information_and_keeps_what_is_fixed():
    fit = hk.fit(PAIR.simulate(1500.0, seed=1), branching=[[np.nan, 0], [np.nan, np.nan]])
    found = fit.bootstrap(120)
    for name, errors in fit.standard_errors.items():
        assert_allclose(found.standard_errors[name], np.nan_to_num(errors), rtol=0.25)
    low, high = found.intervals(0.9)["decay"]
    assert high - low == pytest.approx(2 * 1.645 * fit.standard_errors["decay"], rel=0.25)
    assert low < fit.model.kernel.decay < high
    assert found.samples["branching"].shape == (120, 2, 2)
    assert found.table(0.9, "pandas").iloc[-1][["lower", "upper"]].tolist() == [low, high]
    assert "spectral_radius" in str(found)
    with pytest.raises(hk.ParameterError, match="level"):
        found.intervals(95)


def test_bootstrap_warns_of_the_bias_from_a_coarse_clock():
    fit = hk.fit(rounded(BASE.simulate(3000.0, seed=2), 0.5))
    with pytest.warns(hk.HawkeryWarning, match="biased in .*branching"):
        assert fit.bootstrap(30).bias["branching"] < 0
