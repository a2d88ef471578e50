"""The options of fit, its result, its warnings, and compare."""

import _thread
import threading
import time

import brute
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from pytest import approx
from scipy import sparse

import hawkery as hk

TRUTH = hk.Model([0.3, 0.2], [[0.4, 0], [0.3, 0.2]], hk.Exponential(2), type_names=["buy", "sell"])
EVENTS = brute.sample(TRUTH, 1000, 5, unit="s")
ONE_STEP = hk.Solver(max_iter=1, accelerate=False)


@pytest.fixture(scope="module")
def fit():
    return hk.fit(EVENTS)


def test_criteria_history_and_trace(fit):
    assert fit.n_parameters == 7
    assert fit.aic == approx(14 - 2 * fit.log_likelihood)
    assert fit.bic == approx(7 * np.log(len(EVENTS)) - 2 * fit.log_likelihood)
    assert fit.history[-1] == approx(fit.log_likelihood)
    assert fit.trace["branching"].shape == (len(fit.history), 2, 2)
    assert fit.trace["decay"][-1] == approx(fit.model.kernel.decay)
    assert fit.cautions == ()


def test_the_table_labels_parent_and_child(fit):
    table = fit.table("pandas").set_index(["parameter", "parent", "child"])
    row = table.loc["branching", "buy", "sell"]
    assert row.estimate == fit.model.branching[1, 0]
    assert row.standard_error == fit.standard_errors["branching"][1, 0]
    assert fit.table("polars").height == fit.table("pyarrow").num_rows == 7


def test_the_summary_reads_plainly(fit):
    lines = [line.split() for line in str(fit).splitlines()]
    assert ["buy", "sell", f"{fit.model.branching[1, 0]:.6g}"] in [line[:3] for line in lines]
    assert ["half-life", f"{np.log(2) / fit.model.kernel.decay:.4g}", "s"] in [
        line[:3] for line in lines
    ]
    assert ["Window", "0", "to", "1000", "s"] in lines


def test_entries_at_zero_and_fixed_are_marked():
    fit = hk.fit(hk.Events(np.arange(100.0), start=0, end=100), hk.Exponential(1))
    assert fit.model.branching[0, 0] == 0
    assert np.isnan(fit.standard_errors["branching"][0, 0])
    assert fit.standard_errors["baseline"] == approx([0.1])
    assert list(fit.table("pandas").status) == ["estimated", "at zero", "fixed"]
    assert "at zero" in str(fit)


def test_a_large_masked_model_shows_its_strongest_edges():
    random = np.random.default_rng(0)
    times, types = random.uniform(0, 1000, 3000), random.integers(0, 300, 3000)
    echoes = times[types == 7] + 0.01
    events = hk.Events(
        np.append(times, echoes), np.append(types, [8] * len(echoes)), start=0, end=1001
    )
    fit = hk.fit(events, hk.Exponential(50), mask=sparse.eye_array(300, k=-1))
    assert fit.model.branching_sparse.shape == (300, 300)
    assert fit.n_parameters == 300 + 299
    lines = str(fit).splitlines()
    assert len(lines) < 70
    assert lines[
        lines.index("Branching: the expected number of children of one parent") + 2
    ].split()[:2] == ["7", "8"]


def test_labels_cannot_steer_a_terminal():
    events = hk.Events([1, 2, 3], ["\x1b[2J", "a\nb", "a\nb"], start=0, end=4)
    assert "\x1b" not in str(hk.fit(events, branching=0))


@pytest.mark.filterwarnings("ignore:The fit did not converge")
def test_init_is_where_textbook_em_starts():
    values = brute.values(TRUTH) | {"branching": TRUTH.branching + 0.05}
    model = hk.Model(
        values["baseline"], values["branching"], TRUTH.kernel, type_names=TRUTH.type_names
    )
    swapped = hk.Model(
        model.baseline[::-1], model.branching[::-1, ::-1], model.kernel, type_names=["sell", "buy"]
    )
    rates = brute.intensity(model, EVENTS, EVENTS.times)[np.arange(len(EVENTS)), EVENTS.types]
    expected = model.baseline * np.bincount(EVENTS.types, 1 / rates) / EVENTS.end
    for init in (values, model, swapped):
        assert_allclose(hk.fit(EVENTS, init=init, solver=ONE_STEP).model.baseline, expected)


def test_init_may_be_partial_or_more_widely_shared(fit):
    assert hk.fit(EVENTS, init={"decay": 5}).log_likelihood == approx(fit.log_likelihood)
    assert hk.fit(EVENTS, hk.Gamma(), init=fit.model).log_likelihood > fit.log_likelihood
    assert hk.fit(EVENTS, hk.Exponential(per="child"), init=fit.model).converged


def test_baselines_by_label():
    fit = hk.fit(EVENTS, baseline={"sell": 0.25})
    assert fit.model.baseline[1] == 0.25
    assert fit.n_parameters == 6


def test_one_seed_gives_one_result_on_any_number_of_threads():
    fits = [hk.fit(EVENTS, solver=hk.Solver(restarts=3, seed=4, threads=n)) for n in (1, 2)]
    assert fits[0].model == fits[1].model


def test_a_model_in_days_scores_events_in_seconds():
    dates = np.datetime64("2024-03-01", "ms") + (EVENTS.times * 3.6e6).astype("timedelta64[ms]")
    days, seconds = (hk.Events(dates, EVENTS.types, unit=unit) for unit in ("day", "s"))
    model = hk.fit(days).model
    assert model.unit == "day"
    assert model.log_likelihood(seconds) == approx(model.log_likelihood(days), rel=1e-9)
    expected = model.intensity(days, days.times[:20])
    assert_allclose(model.intensity(seconds, seconds.times[:20]), expected, rtol=1e-7)
    assert_allclose(model.intensity(seconds, seconds.dates()[:20]), expected, rtol=1e-7)
    with pytest.raises(hk.ParameterError, match="unit='day'"):
        hk.fit(seconds, init=model)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"baseline": -1}, "baseline is -1"),
        ({"baseline": np.nan}, "baseline is NaN"),
        ({"baseline": [1, 2, 3]}, r"baseline has shape \(3,\)"),
        ({"baseline": {"hold": 1}}, "'hold' is not among"),
        ({"branching": [0.1, 0.1]}, r"must have shape \(2, 2\)"),
        ({"branching": np.inf}, "branching is inf"),
        ({"mask": np.eye(3)}, "mask has shape"),
        ({"mask": np.eye(2), "branching": np.ones((2, 2))}, "parent 'sell' to child 'buy'"),
        ({"kernel": "exponential"}, r"hawkery.Exponential\(\)"),
        ({"kernel": hk.Exponential([1, 2, 3])}, r"decay has shape \(3,\)"),
        ({"init": {"rate": 1}}, "'rate', but the parameters are"),
        ({"init": {"decay": -1}}, "in init, decay is -1"),
        ({"init": 2.0}, "give a Model"),
        ({"solver": "exact"}, "hawkery.Solver"),
        ({"penalty": 0.1}, "penalty is 0.1"),
        ({"progress": "yes"}, "progress is 'yes'"),
    ],
)
def test_bad_arguments(options, message):
    with pytest.raises(hk.HawkeryError, match=message):
        hk.fit(EVENTS, **options)


@pytest.mark.parametrize(
    "option",
    [
        ("e_step", "fast"),
        ("m_step", None),
        ("tail", 1),
        ("tol", np.nan),
        ("max_iter", 0),
        ("threads", 1.5),
        ("seed", -1),
    ],
)
def test_bad_solvers(option):
    with pytest.raises(hk.ParameterError, match=f"{option[0]} is"):
        hk.Solver(**dict([option]))


def test_bad_events():
    with pytest.raises(hk.DataError, match=r"hawkery\.Events"):
        hk.fit([1.0, 2.0])
    with pytest.raises(hk.HawkeryError, match="mask"):
        hk.fit(hk.Events(np.arange(5000.0), np.arange(5000)))
    with pytest.raises(hk.DataError, match="'hold' is not among"):
        TRUTH.log_likelihood(hk.Events([1], ["hold"], end=2))
    with pytest.raises(hk.HawkeryError, match=r"finite|missing"):
        TRUTH.intensity(EVENTS, [1, np.nan])
    with pytest.raises(hk.HawkeryError, match="infinite"):
        hk.fit(hk.Events([1.0, 2.0], end=np.inf))


def test_zero_intensity_names_the_event():
    model = hk.Model([1, 0], np.eye(2) / 2, hk.Exponential(1), type_names=["a", "b"])
    events = hk.Events([2.5, 1], ["b", "a"], start=0, end=3)
    with pytest.warns(hk.DataWarning, match=r"type 'b' at 2.5 \(row 0\) has zero intensity"):
        assert model.log_likelihood(events) == -np.inf
    with pytest.raises(hk.DataError, match=r"type 'b' at 2.5 \(row 0\) has zero intensity"):
        hk.fit(events, baseline=[1, 0], mask=np.eye(2))


def test_warning_of_instability():
    with pytest.warns(hk.StabilityWarning, match="spectral radius is 1.2"):
        fit = hk.fit(EVENTS, hk.Exponential(2), branching=0.6)
    assert "UNSTABLE" in str(fit)


def test_warning_of_a_guessed_window():
    with pytest.warns(hk.DataWarning, match="give start and end") as caught:
        hk.fit(hk.Events([1, 2, 4]), branching=0)
    assert caught[0].filename == __file__


def test_warning_of_a_bound():
    with pytest.warns(hk.ConvergenceWarning, match="exponent ran to its upper bound.*Exponential"):
        fit = hk.fit(brute.sample(hk.Model(0.2, 0.5, hk.Gamma(2, 0.2)), 1000, 1), hk.PowerLaw())
    assert "at a bound" in str(fit)


@pytest.mark.parametrize("work", ["fit", "score"])
def test_ctrl_c_stops_the_work_and_keeps_the_estimate(work, capsys):
    """Uninterrupted, this sum over all pairs would take many minutes."""
    events = hk.Events(np.random.default_rng(0).uniform(0, 1e5, 1_000_000), start=0, end=1e5)
    solver, timer = hk.Solver(e_step="exact"), threading.Timer(0.4, _thread.interrupt_main)
    began = time.monotonic()
    timer.start()
    with pytest.raises(KeyboardInterrupt) as caught:
        if work == "fit":
            hk.fit(events, hk.PowerLaw(), solver=solver, progress=True)
        hk.Model(1, 0.5, hk.PowerLaw(2, 1)).log_likelihood(events, solver=solver)
    assert time.monotonic() - began < 5
    if work == "fit":
        assert caught.value.fit.ending == "interrupted"
        assert caught.value.fit.model.baseline[0] > 0
        assert "Fitting" in capsys.readouterr().err


def test_compare_ranks_by_criteria_and_held_out_likelihood():
    training, test = EVENTS.split(700)
    fits = {"poisson": hk.fit(training, branching=0), "hawkes": hk.fit(training)}
    for options in ({}, {"by": "bic"}, {"test": test}):
        table = hk.compare(fits, backend="pandas", **options)
        assert list(table.name) == ["hawkes", "poisson"]
        assert_array_equal(table["rank"], [1, 2])
    assert table.held_out[0] == fits["hawkes"].model.log_likelihood(test)
    assert table.aic[1] == fits["poisson"].aic
    assert list(hk.compare(*fits.values(), backend="pandas").name) == [
        "exponential (2)",
        "exponential (1)",
    ]


def test_compare_refuses_likelihoods_of_different_things(fit):
    with pytest.raises(hk.DataError, match="differ"):
        hk.compare(fit, hk.fit(EVENTS.split(700)[0]))
    with pytest.raises(hk.ParameterError, match="test="):
        hk.compare([fit], EVENTS)
    events = hk.Events([0, 1, 1.5], start=0, end=9)
    fits = [hk.fit(events, hk.Exponential(1), baseline=baseline) for baseline in (0, 0.1)]
    with pytest.raises(hk.DataError, match="zero baseline"):
        hk.compare(fits)
