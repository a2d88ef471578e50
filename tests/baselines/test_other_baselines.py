"""What is particular to piecewise, decaying, log-linear and given baselines."""

import json
import math

import numpy as np
import pandas as pd
import pytest

import hawkery as hk
from hawkery._command import main

KERNEL = hk.Exponential(2.0)
NO_KERNEL = {"kernel": KERNEL, "branching": 0.0}
BASE = hk.Events([1, 2, 4], start=0, end=5)


@pytest.mark.filterwarnings("ignore::hawkery.ConvergenceWarning")
@pytest.mark.parametrize("seed", range(4))
def test_a_step_in_the_rate_is_not_taken_for_excitation(seed):
    random = np.random.default_rng(seed)
    halves = [random.uniform(a, a + 500, random.poisson(500 * r)) for a, r in [(0, 0.5), (500, 3)]]
    events = hk.Events(np.concatenate(halves), start=0, end=1000)
    constant, stepped = hk.fit(events), hk.fit(events, baseline=hk.Piecewise([0, 500, 1000]))
    assert constant.model.branching[0, 0] == pytest.approx(0.97, abs=0.04)
    poisson = sum(len(half) * (math.log(len(half) / 500) - 1) for half in halves)
    assert 0 <= stepped.log_likelihood - poisson + 1e-9 < 4.6  # the 1% point for two parameters
    assert stepped.aic < constant.aic - 20
    assert "piecewise" in hk.compare(constant, stepped, backend="pandas")["name"][0]


def test_piecewise_edges_and_fixed_rates():
    fit = hk.fit(BASE, baseline=hk.Piecewise([0, 2, 3, 5], [np.nan, np.nan, 0.25]), **NO_KERNEL)
    np.testing.assert_allclose(fit.model.baseline.rates, [[1.0, 0.0, 0.25]], rtol=1e-6)
    assert list(fit.table("pandas")["status"][:3]) == ["estimated", "at zero", "fixed"]
    assert hk.fit(BASE, baseline=hk.Piecewise(2), **NO_KERNEL).model.baseline.edges[1] == 2.5
    dates = ["2024-01-01", "2024-01-03", "2024-01-04"]
    events = hk.Events(["2024-01-02", "2024-01-03 12:00"], start=dates[0], end=dates[2], unit="day")
    for edges in (dates, pd.to_datetime(dates), np.array(dates, "datetime64[D]")):
        fit = hk.fit(events, baseline=hk.Piecewise(edges), **NO_KERNEL)
        np.testing.assert_allclose(fit.model.baseline.rates, [[0.5, 1.0]], rtol=1e-6)


def test_a_piecewise_baseline_is_extrapolated_only_when_asked():
    model = hk.Model(hk.Piecewise([0, 2, 5], [1.0, 3.0]), 0.0, KERNEL)
    for call in (
        lambda: model.forecast(BASE, 1.0),
        lambda: model.simulate(6.0),
        lambda: model.simulate(n_events=3),
        lambda: model.intensity(BASE, [5.1]),
        lambda: model.baseline.at([-1.0]),
        lambda: model.log_likelihood(hk.Events([1], start=0, end=6)),
    ):
        with pytest.raises(hk.HawkeryError, match=r"known from 0 to 5.*extend=True"):
            call()
    held = model.with_baseline(
        hk.Piecewise(model.baseline.edges, model.baseline.rates, extend=True)
    )
    assert held.forecast(BASE, 1.0).p_none == pytest.approx(math.exp(-3))
    assert len(held.simulate(n_events=50, seed=1)) == 50


def test_whole_dates_on_the_edges_are_warned_of():
    events = hk.Events(np.arange(1, 40), start=0, end=40)
    with pytest.warns(hk.DataWarning, match="exactly on an edge"):
        hk.fit(events, baseline=hk.Piecewise(20), **NO_KERNEL)


@pytest.mark.parametrize("rate", [0.003, 0.1, 5.0])
def test_a_decay_is_found_at_any_scale_and_origin(rate):
    model = hk.Model(hk.Decaying(1.0, 2000 * rate, rate), 0.4, hk.Exponential(3000.0))
    events = model.simulate(1000.0, seed=2)
    fit = hk.fit(events, baseline=hk.Decaying())
    assert fit.converged
    assert fit.log_likelihood > model.log_likelihood(events)
    assert abs(fit.model.baseline.rate - rate) < 4 * fit.standard_errors["rate"] < rate
    moved = hk.Events(events.times * 60 + 1e6, start=1e6, end=1e6 + 60_000)
    other = hk.fit(moved, baseline=hk.Decaying()).model.baseline
    assert other.amplitude * 60 == pytest.approx(fit.model.baseline.amplitude, rel=1e-4)


def test_a_decay_to_nothing_needs_no_end():
    model = hk.Model(hk.Decaying(0.0, 3.0, 0.5), 0.5, hk.Exponential(9.0))
    events = model.simulate(np.inf, n_sequences=500, seed=1)
    assert len(events) == pytest.approx(500 * 12, rel=0.1)
    fit = hk.fit(events, baseline=hk.Decaying(level=0))
    assert abs(fit.model.baseline.rate - 0.5) < 4 * fit.standard_errors["rate"] < 0.1
    with pytest.raises(hk.HawkeryError, match="never dies away"):
        hk.fit(events, baseline=hk.Decaying())


def test_a_decay_may_start_inside_the_window():
    model = hk.Model(hk.Decaying(1.0, 4.0, 2.0, start=2.0), 0.0, KERNEL)
    expected = math.log(5) + math.log(1 + 4 * math.exp(-4)) - 5 - 2 * (1 - math.exp(-6))
    assert model.log_likelihood(BASE) == pytest.approx(expected, rel=1e-13)


@pytest.mark.parametrize(("shift", "scale"), [(2000, 1), (-400, 1), (0, 1e7), (0, 1e-7)])
def test_a_covariates_origin_and_unit_change_only_its_coefficient(shift, scale):
    edges, x = np.arange(201.0), np.random.default_rng(0).normal(0, 5, 200)
    truth = hk.Covariates({"x": x}, edges=edges, level=40.0, coefficients=[0.1])
    events = hk.Model(truth, 0.4, hk.Exponential(300.0)).simulate(200.0, seed=1)
    plain, moved = (
        hk.fit(events, baseline=hk.Covariates(pd.DataFrame({"x": own}), edges=edges))
        for own in (x, x * scale + shift)
    )
    assert moved.converged
    assert moved.iterations <= plain.iterations + 3
    assert moved.log_likelihood == pytest.approx(plain.log_likelihood, abs=1e-5)
    errors = (fit.standard_errors["coefficients"] for fit in (plain, moved))
    assert next(errors) == pytest.approx(next(errors) * scale, rel=1e-3)


def test_covariates_follow_the_labels_of_sequences():
    sizes = {"c": 2.0, "a": 0.0, "b": 1.0}
    model = hk.Model(
        hk.Covariates({"size": sizes}, level=50, coefficients=math.log(3)), 0.0, KERNEL
    )
    events = model.simulate(10.0, seed=1)
    assert events.sequence_names == ("c", "a", "b")
    np.testing.assert_allclose(np.bincount(events.sequences), [4500, 500, 1500], rtol=0.15)
    assert len(model.simulate({"a": 10.0}, seed=1)) == pytest.approx(500, rel=0.15)
    training, test = events.split(sequences=["c"])
    frame = pd.DataFrame({"size": [0.0, 1.0, 2.0]})
    fit = hk.fit(training, baseline=hk.Covariates(frame, sequences=list("abc")), **NO_KERNEL)
    a, b = np.bincount(training.sequences) / 10
    assert fit.model.intensity(test, [1.0])[0, 0] == pytest.approx(b * b / a, rel=1e-5)
    new = hk.Events([1.0], sequences=["d"], start=0, end=2)
    with pytest.raises(hk.DataError, match=r"no covariates for a sequence.*'d'"):
        fit.model.log_likelihood(new)
    wider = fit.model.with_baseline(fit.model.baseline.with_values({"size": {"d": 1.0}}))
    assert wider.log_likelihood(new) == pytest.approx(math.log(b) - 2 * b, rel=1e-5)
    with pytest.raises(hk.ParameterError, match="known for 3 sequences"):
        model.simulate(1.0, n_sequences=5)


def test_covariates_may_vary_both_ways():
    values = {"x": {"a": [0, 1], "b": [2, 3]}, "y": [1, 0], "z": {"b": 1, "a": 0}}
    baseline = hk.Covariates(values, edges=[0, 1, 2], level=1, coefficients=np.log([2, 3, 5]))
    at = hk.Model(baseline, 0.0, KERNEL).baseline.at
    np.testing.assert_allclose(at([0.5, 1.5], sequence="a").ravel(), [3, 2])
    np.testing.assert_allclose(at([0.5, 1.5], sequence="b").ravel(), [60, 40])


def test_covariates_that_say_the_same_are_refused():
    events = hk.Model(2.0, 0.0, KERNEL).simulate(100.0, seed=1)
    edges = [0, 50, 100, 150]
    for y in ([1, 0, 7], [0.1, 0.1, 3]):
        with pytest.raises(hk.ParameterError, match="'y' is constant or a combination"):
            hk.fit(events, baseline=hk.Covariates({"x": [0, 1, 0], "y": y}, edges=edges))
    baseline = hk.Covariates({"x": [0, 1, 0], "y": [1, 0, 7]}, edges=edges, level=1.0)
    fit = hk.fit(events, baseline=baseline, **NO_KERNEL)
    rates = np.histogram(events.times, edges[:3])[0] / 50
    np.testing.assert_allclose(np.exp(fit.model.baseline.coefficients[0]), rates[::-1], rtol=1e-5)


@pytest.mark.parametrize(
    ("function", "area"),
    [
        (lambda t: 0.5, 2.5),
        (lambda t: 3.0 if t <= 2 else math.exp(t), 6 + math.exp(5) - math.exp(2)),
        (lambda t: np.sqrt(t), 5**1.5 / 1.5),
        (lambda t: 1 + np.sin(2e4 * np.pi * t), 5),
        (lambda t: np.maximum(t - 0.3, 0), 4.7**2 / 2),
        (lambda t: (t + 1e-6) ** -1.0, math.log1p(5e6)),
    ],
)
def test_functions_are_matched_to_nine_digits(function, area):
    expected = sum(math.log(function(t)) for t in (1.0, 2.0, 4.0)) - area
    assert hk.Model(function, 0.0, KERNEL).log_likelihood(BASE) == pytest.approx(expected, rel=1e-9)


def test_a_function_may_differ_by_type_and_its_errors_come_through():
    model = hk.Model(lambda t: np.column_stack([t, 2 + 0 * t]), np.zeros((2, 2)), KERNEL)
    np.testing.assert_allclose(model.baseline.at([1.0, 7.0]), [[1, 2], [7, 2]])
    with pytest.raises(ZeroDivisionError):
        hk.fit(BASE, baseline=lambda t: 1 / 0)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: hk.Piecewise([0, 2, 2]), "edges must rise, but 2 follows 2"),
        (lambda: hk.Piecewise([0, np.nan]), "edges must rise"),
        (lambda: hk.Piecewise([0]), "a start and an end"),
        (lambda: hk.Piecewise(2.5), "list of times"),
        (lambda: hk.Piecewise([0, 1, 2], [1, 2, 3]), "one fewer than the edges"),
        (lambda: hk.Model(hk.Piecewise(2, [1, 2]), 0, KERNEL), "no window to cut"),
        (lambda: hk.Model(hk.Piecewise([0, 1]), 0, KERNEL), "rates is not set"),
        (
            lambda: hk.fit(BASE, baseline=hk.Piecewise(["2024-01-01", "2025-01-01"])),
            "plain numbers",
        ),
        (lambda: hk.Model(hk.Decaying(1, 1, 0), 0, KERNEL), "rate is 0"),
        (lambda: hk.Model(hk.Decaying(1, 1, 1), 0, KERNEL).stationary_rates, "varies in time"),
        (lambda: hk.Covariates([1, 2]), "mapping with one entry"),
        (lambda: hk.Covariates({"x": [1, 2]}), "edges if it varies"),
        (lambda: hk.Covariates({"x": [1, 2]}, edges=[0, 1]), "one fewer than the edges"),
        (lambda: hk.Covariates({"x": [1, np.nan]}, edges=[0, 1, 2]), "nan at position 1"),
        (lambda: hk.Covariates({"x": {"a": 1}, "y": {"b": 1}}), "in the covariate 'y'"),
        (lambda: hk.fit(BASE, baseline=lambda t: 2 - t), "must be finite and not negative"),
        (lambda: hk.fit(BASE, baseline=lambda t: np.ones(3)), r"gave shape \(3,\)"),
        (lambda: hk.Model(np.exp, 0, KERNEL).simulate(n_events=5), "give a finite end"),
    ],
)
def test_bad_input(make, message):
    with pytest.raises(hk.HawkeryError, match=message):
        make()


def test_the_command_matches_python(tmp_path, capsys):
    frame = {"unit": "h", "origin": "2024-03-29", "timezone": "Europe/Paris"}
    truth = hk.Decaying(5.0, 40.0, 0.1)
    hk.Model(truth, 0.4, hk.Exponential(200.0), **frame).simulate("7d", seed=1).to_csv(
        path := tmp_path / "events.csv"
    )
    days = [f"2024-{day}" for day in ("03-29", "04-02", "04-06")]
    (table := tmp_path / "x.csv").write_text(f"time,x\n{days[1]},3\n{days[0]},1\n")
    events = hk.read(path, time="date", unit="h", timezone="Europe/Paris")
    common = ["fit", str(path), "--time", "date", "--unit", "h", "--timezone", "Europe/Paris"]
    for flags, baseline in [
        ("--baseline daily", hk.Periodic("day")),
        ("--baseline weekly --baseline-bins 14", hk.Periodic("week", 14)),
        ("--baseline periodic --baseline-period 12h --baseline-bins 2", hk.Periodic(12, 2)),
        ("--baseline piecewise --baseline-bins 3 --baseline-extend", hk.Piecewise(3, extend=True)),
        (f"--baseline piecewise --baseline-edges {','.join(days)}", hk.Piecewise(days)),
        ("--baseline decaying", hk.Decaying()),
        (f"--covariates {table}", hk.Covariates({"x": [1, 3]}, edges=days)),
    ]:
        assert main([*common, *flags.split(), "--json", "--save", str(tmp_path / "m.json")]) == 0
        expected = hk.fit(events, baseline=baseline).log_likelihood
        assert json.loads(capsys.readouterr().out)["log_likelihood"] == pytest.approx(expected)
        assert hk.load(tmp_path / "m.json").log_likelihood(events) == pytest.approx(expected)
    for flags in ("--baseline-bins 3", "--baseline piecewise", f"--covariates {path} --baseline 1"):
        assert main([*common, *flags.split()]) == 2
        assert "--baseline" in capsys.readouterr().err
