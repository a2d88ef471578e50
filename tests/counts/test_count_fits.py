"""What fits of counts find, what they warn of, and what they work with."""

import json
import pickle

import numpy as np
import pytest

import hawkery as hk
from hawkery._command import main

pytestmark = pytest.mark.filterwarnings("ignore::hawkery.HawkeryWarning")

TRUTH = hk.Model(0.5, 0.6, hk.Exponential(1.0))
COUNTS = TRUTH.simulate(800.0, seed=1).binned(1.0)


def cautioned(fit, words):
    return any(words in caution for caution in fit.cautions)


def assert_near(fit, **truths):
    for name, truth in truths.items():
        estimate = getattr(fit.model.kernel if name in ("decay", "shape") else fit.model, name)
        assert np.all(np.abs(estimate - truth) < 3.5 * fit.standard_errors[name]), name


@pytest.mark.parametrize(("branching", "width"), [(0.3, 0.5), (0.6, 2.0), (0.9, 10.0)])
def test_wide_bins_recover_the_model(branching, width):
    events = hk.Model(1.0, branching, hk.Exponential(1.0)).simulate(4e4 * (1 - branching), seed=5)
    fit = hk.fit(events.binned(width))
    assert fit.converged
    assert_near(fit, branching=branching, decay=1.0)
    assert fit.log_likelihood == pytest.approx(fit.model.log_likelihood(fit.events))


def test_three_types_tell_who_excites_whom_within_a_bin():
    branching = np.array([[0.2, 0.5, 0.0], [0.0, 0.2, 0.5], [0.4, 0.0, 0.1]])
    events = hk.Model([0.5, 0.3, 0.4], branching, hk.Exponential(1.0)).simulate(6e4, seed=7)
    assert np.abs(hk.fit(events.binned(1.0)).model.branching - branching).max() < 0.04


def test_unobserved_bins_are_not_taken_for_zeros():
    values = TRUTH.simulate(12_000.0, seed=2).binned(1.0).values.copy()
    values[np.random.default_rng(0).random(len(values)) < 0.2] = np.nan
    fit = hk.fit(hk.Counts(values))
    assert fit.converged
    assert_near(fit, branching=0.6, decay=1.0, baseline=0.5)
    assert fit.log_likelihood == pytest.approx(fit.model.log_likelihood(fit.events), abs=1e-3)
    assert hk.fit(hk.Counts(np.nan_to_num(values))).model.branching < 0.56


def test_large_counts_need_history_and_say_so():
    events = hk.Model(500.0, 0.8, hk.Exponential(0.5)).simulate(260.0, seed=3)
    counts = hk.Counts(events.binned(1.0).values[60:])
    assert cautioned(hk.fit(counts), "The first bins distort the fit")
    later = hk.fit(counts.slice(12.0))
    assert not cautioned(later, "The first bin")
    assert_near(later, branching=0.8, decay=0.5)


def test_a_trillion_events_fit_as_their_bins_do():
    values = np.random.default_rng(0).poisson(2e9, 500)
    fit = hk.fit(hk.Counts(values), hk.Exponential(1.0), branching=0.0)
    assert fit.converged
    assert fit.model.baseline[0] == pytest.approx(values.mean(), rel=1e-6)


def test_a_varying_baseline_and_a_gamma_kernel():
    truth = hk.Model(hk.Periodic(50.0, 2, [[0.2, 1.0]]), 0.5, hk.Gamma(3.0, 1.0))
    fit = hk.fit(
        truth.simulate(4000.0, seed=4).binned(1.5), hk.Gamma(), baseline=hk.Periodic(50.0, 2)
    )
    assert_near(fit, branching=0.5, shape=3.0)
    np.testing.assert_allclose(fit.model.baseline.rates, [[0.2, 1.0]], rtol=0.25)


def test_drivers_excite_and_are_not_scored():
    truth = hk.Model([0.5, 0.2], [[0.0, 0.0], [0.8, 0.3]], hk.Exponential(1.0))
    counts = truth.simulate(4000.0, seed=6).binned(1.0)
    fit = hk.fit(counts, drivers=[0])
    assert hk.fit(counts.slice(end=300.0), drivers=[0]).check(n_samples=19).n_samples == 19
    whole = hk.fit(counts, mask=[[0, 0], [1, 1]])
    np.testing.assert_allclose(fit.model.branching, whole.model.branching, atol=1e-4)
    alone = hk.fit(hk.Counts(counts.values[:, 0]), hk.Exponential(1.0), branching=0.0)
    assert fit.log_likelihood == pytest.approx(whole.log_likelihood - alone.log_likelihood)
    assert np.nansum(fit.model.residuals(counts).log_likelihood) == pytest.approx(
        fit.log_likelihood
    )


@pytest.mark.parametrize("penalty", [{"l1": 40.0}, {"l1": "auto"}, {"nuclear": 20.0}])
def test_penalties_shrink_the_branching(penalty):
    counts = hk.Model([0.4] * 3, 0.5 * np.eye(3), hk.Exponential(1.0)).simulate(500.0, seed=1)
    plain, shrunk = (hk.fit(counts.binned(1.0), penalty=it) for it in (None, hk.Penalty(**penalty)))
    assert shrunk.converged
    assert shrunk.model.branching.sum() < plain.model.branching.sum()


def test_overdispersion_is_not_passed_off_as_excitation():
    for seed in range(5):
        fit = hk.fit(hk.Counts(np.random.default_rng(seed).negative_binomial(5, 1 / 3, 300)))
        assert cautioned(fit, "cannot be told from overdispersion")
    assert cautioned(hk.fit(TRUTH.simulate(3000.0, seed=1).binned(40.0)), "delay is not identified")
    assert hk.fit(COUNTS).cautions == ()


def test_a_coarse_clock_is_judged_by_the_number_of_events():
    truth = hk.Model(0.4, 0.7, hk.Exponential(0.057))
    times = truth.simulate(7000.0, seed=1).times
    exact = hk.fit(hk.Events(np.floor(times)))
    assert exact.model.kernel.decay < 0.057 - 4 * exact.standard_errors["decay"]
    assert cautioned(exact, 'ties="interval"')
    assert not cautioned(hk.fit(hk.Events(np.floor(times * 1000) / 1000)), "coarse")
    assert_near(hk.fit(hk.Events(np.floor(times), ties="interval")), decay=0.057, branching=0.7)


def test_a_grid_that_locks_on_to_the_clock_is_degenerate():
    times = np.floor(hk.Model(0.2, 0.6, hk.PowerLaw(1.6, 3.0)).simulate(1e4, seed=1).times)
    kernel = hk.Basis(1000, spacing="log", shortest=1, smoothness=0.01)
    events = hk.Events(times)
    locked, plain = hk.fit(events, kernel), hk.fit(events, hk.PowerLaw())
    assert locked.ending == "degenerate"
    assert cautioned(locked, "locked on to the clock")
    assert hk.compare(locked, plain)["log_likelihood"].iloc[0] == plain.log_likelihood
    assert hk.fit(hk.Events(times, ties="jitter"), kernel).converged


def test_dates_alone(shared_data):
    path = shared_data.parent / "cases" / "dates_only.csv"
    assert cautioned(hk.fit(hk.read(path, unit="day")), 'ties="interval"')
    fit = hk.fit(hk.read(path, unit="day", ties="interval"))
    assert abs(fit.model.kernel.decay - 0.057) < fit.standard_errors["decay"]


def test_one_command_takes_measles_to_a_forecast(shared_data, capsys):
    path = str(shared_data / "tokyo_measles.csv")
    main(
        [
            "fit",
            path,
            "--count",
            "Count",
            "--check",
            "--samples",
            "19",
            "--forecast",
            "4w",
            "--json",
        ]
    )
    found = json.loads(capsys.readouterr().out)
    assert found["spectral_radius"] == pytest.approx(0.750, abs=1e-3)
    assert found["check"]["n_samples"] == 19
    assert [row["date"][:10] for row in found["forecast"]["bins"]][::3] == [
        "2020-02-24",
        "2020-03-16",
    ]


def test_the_summary_and_compare_keep_counts_apart_from_times():
    events = TRUTH.simulate(800.0, seed=1)
    fit = pickle.loads(pickle.dumps(hk.fit(COUNTS)))
    assert "it is of the counts, and approximate" in " ".join(str(fit).split())
    with pytest.raises(hk.DataError, match="of counts and the other of times"):
        hk.compare(fit, hk.fit(events))
    with pytest.raises(hk.DataError, match="bins or units differ"):
        hk.compare(fit, hk.fit(events.binned(2.0)))
    assert list(hk.compare(hk.fit(COUNTS, branching=0.1), fit)["n_parameters"]) == [3, 2]


def test_each_sequence_is_fitted_as_it_would_be_alone():
    counts = hk.Counts.from_sequences({"a": COUNTS, "quiet": hk.Counts([0, 0, 0])})
    fits = hk.fit_each(counts)
    assert fits["a"].log_likelihood == pytest.approx(hk.fit(COUNTS).log_likelihood)
    assert (list(fits.failures), list(fits.table()["n_events"])) == (["quiet"], [len(COUNTS), 0])


@pytest.mark.parametrize(
    "use",
    [
        lambda _: hk.fit(COUNTS, hk.Basis(5.0)),
        lambda _: hk.fit(COUNTS, link="relu"),
        lambda _: hk.fit(COUNTS, modulation=hk.Periodic(10.0, 2)),
        lambda _: hk.fit(COUNTS, productivity=hk.productivity.Exponential(mark="m")),
        lambda _: hk.fit(COUNTS, solver=hk.Solver(accelerate=False)),
        lambda _: hk.fit(COUNTS, solver=hk.Solver(e_step="truncated")),
        lambda _: hk.etas.fit(COUNTS),
        lambda _: TRUTH.parents(COUNTS),
        lambda _: TRUTH.intensity(COUNTS, [1.0]),
        lambda _: TRUTH.tracker(COUNTS),
        lambda _: TRUTH.simulate(900.0, history=COUNTS),
        lambda _: hk.Online(hk.Exponential(1.0)).update(COUNTS),
        lambda folder: hk.Store.create(folder / "store", COUNTS),
    ],
)
def test_what_needs_times_refuses_clearly(use, tmp_path):
    with pytest.raises(hk.HawkeryError, match=r"counts|mark"):
        use(tmp_path)
