"""Baselines that multiply, years of the calendar, and covariates from a dated frame."""

import json
import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import hawkery as hk
from hawkery._command import main

FRAME = {"unit": "day", "origin": "2021-01-01", "timezone": "Europe/Paris"}
HOURS, MONTHS = np.array([0.2, 1.0, 1.5, 0.6]), 1 + 0.6 * np.cos(np.arange(12) * np.pi / 6)
DAYS = pd.date_range("2021-01-01", periods=1100)
HEAT = pd.DataFrame({"heat": 290 + 3 * np.random.default_rng(0).normal(size=1100)}, index=DAYS)


def truth(level=4.0):
    heat = hk.Covariates(HEAT, level=np.exp(-29.0), coefficients=[0.1])
    factors = [hk.Periodic("day", rates=HOURS), hk.Periodic("year", rates=MONTHS), heat]
    return hk.Model(hk.Product(factors, level), 0.3, hk.Exponential(50.0), **FRAME)


@pytest.fixture(scope="module")
def events():
    return truth().simulate(1095.0, seed=1)


@pytest.fixture(scope="module")
def fitted(events):
    return hk.fit(
        events, baseline=hk.Periodic("day", 4) * hk.Periodic("year") * hk.Covariates(HEAT)
    )


def test_the_rate_is_the_product_and_its_integral_is_exact():
    model = truth()
    dates = pd.date_range("2021-01-01 00:30", periods=24 * 800, freq="h", tz="Europe/Paris")
    heat = HEAT["heat"][dates.tz_localize(None).normalize()].to_numpy()
    rates = 4 * HOURS[dates.hour // 6] * MONTHS[dates.month - 1] * np.exp(0.1 * heat - 29)
    np.testing.assert_allclose(model.baseline.at(dates)[:, 0], rates, rtol=1e-12)
    nothing = hk.Events([], start=0.0, end=800.0, **FRAME)
    assert model.log_likelihood(nothing) == pytest.approx(-rates.sum() / 24, rel=1e-11)


def test_a_fit_recovers_each_factor_relative_to_its_busiest_bin(fitted):
    assert fitted.converged and not fitted.cautions
    assert fitted.n_parameters == 1 + 3 + 11 + 1 + 2
    day, year, heat = fitted.model.baseline.factors
    for found, name, true in ((day.rates[0], "rates_0", HOURS), (year.rates[0], "rates_1", MONTHS)):
        [reference] = np.flatnonzero(found == 1)
        errors = np.nan_to_num(fitted.standard_errors[name][0])
        assert (abs(found - true / true[reference]) <= 3.5 * errors).all()
    assert abs(heat.coefficients.item() - 0.1) < 3 * fitted.standard_errors["coefficients_2"].item()
    assert "Feb" in str(fitted) and "06:00" in str(fitted)


def test_errors_come_from_the_true_curvature():
    def model(x):
        cycle = hk.Periodic(7.0, rates=[1.0, x[1]])
        covariate = hk.Covariates({"x": [0, 1, -1, 2.0]}, edges=edges, coefficients=[x[2]])
        fading = hk.Decaying(1.0, x[3], x[4], start=0.0)
        return hk.Model(hk.Product([cycle, covariate, fading], x[0]), 0.3, hk.Exponential(5.0))

    edges = [0, 40, 90, 150, 300]
    events = model([3.0, 0.5, 0.3, 3.0, 0.05]).simulate(300.0, seed=2)
    unset = hk.Covariates({"x": [0, 1, -1, 2.0]}, edges=edges)
    baseline = hk.Periodic(7.0, rates=[1.0, np.nan]) * unset * hk.Decaying(start=0.0)
    fit = hk.fit(events, hk.Exponential(5.0), baseline=baseline, branching=0.3)
    table = fit.table("pandas").query("status == 'estimated'")
    x, steps = table["estimate"].to_numpy(), np.diag(1e-3 * table["estimate"])
    bends = [
        [
            sum(
                s * t * model(x + s * a + t * b).log_likelihood(events)
                for s in (1, -1)
                for t in (1, -1)
            )
            / (4 * a.sum() * b.sum())
            for a in steps
        ]
        for b in steps
    ]
    errors = np.sqrt(np.diag(np.linalg.inv(-np.array(bends))))
    np.testing.assert_allclose(table["standard_error"], errors, rtol=2e-3)


def test_the_order_of_the_factors_and_the_kind_of_step_do_not_matter(events):
    day, year = hk.Periodic("day", 4), hk.Periodic("year", 4)
    best = hk.fit(events, baseline=day * year).log_likelihood
    assert hk.fit(events, baseline=year * day).log_likelihood == pytest.approx(best, abs=1e-5)
    slow = hk.fit(events, baseline=year * day, solver=hk.Solver(accelerate=False, tol=1e-3))
    assert slow.log_likelihood == pytest.approx(best, abs=1e-2)


def test_an_empty_bin_is_no_fault_and_one_never_seen_is():
    closed = hk.Periodic("day", rates=[0.0, 9.0]) * hk.Periodic("year", rates=MONTHS)
    events = hk.Model(closed, 0.0, hk.Exponential(1.0), **FRAME).simulate(100.0, seed=1)
    with pytest.warns(hk.HawkeryWarning, match=r"No window reaches 8 bins of the baseline \('May'"):
        fit = hk.fit(events, baseline=hk.Periodic("day", 2) * hk.Periodic("year"), branching=0.0)
    assert fit.converged and len(fit.cautions) == 1
    assert fit.model.baseline.factors[0].rates[0, 0] < 1e-5
    with pytest.warns(hk.HawkeryWarning, match="never saw"):
        fit.model.forecast(events, 60.0)


def test_cascades_may_fade_under_a_cycle_with_no_end():
    baseline = hk.Periodic(2.0, rates=[1.0, 0.0]) * hk.Decaying(0.0, 1.0, 0.5)
    model, nothing = (
        hk.Model(baseline, 0.0, hk.Exponential(1.0)),
        hk.Events([], start=0, end=np.inf),
    )
    assert model.log_likelihood(nothing) == pytest.approx(-2 / (1 + np.exp(-0.5)))


def test_it_is_saved_pickled_tracked_and_stored(fitted, events, tmp_path):
    model = fitted.model
    model.save(tmp_path / "model.json")
    assert json.loads((tmp_path / "model.json").read_text())["version"] == 2
    assert hk.load(tmp_path / "model.json") == model == pickle.loads(pickle.dumps(model))
    tracker = model.tracker(start=0.0)
    tracker.update(events)
    assert tracker.log_likelihood == pytest.approx(fitted.log_likelihood, rel=1e-10)
    store = hk.Store.create(tmp_path / "store", events)
    assert model.log_likelihood(store) == pytest.approx(fitted.log_likelihood, rel=1e-12)
    later = pd.DataFrame({"heat": 290.0}, index=pd.date_range("2023-12-25", periods=90))
    with pytest.raises(hk.HawkeryError, match="is known from"):
        model.forecast(events, 30.0)
    assert model.with_baseline(model.baseline.with_values(later)).forecast(events, 30.0).mean > 50


def test_a_saved_product_keeps_opening():
    model = hk.load(Path(__file__).parent / "version_2" / "product.json")
    assert model.baseline.at(["2021-02-28 13:00", "2021-07-01 00:00"]).tolist() == [[6.0], [1.0]]


@settings(max_examples=25, deadline=None, derandomize=True)
@given(
    st.sampled_from([None, "America/Asuncion", "Australia/Sydney"]),
    st.sampled_from([2, 4, 12]),
    st.integers(1960, 2030),
    st.sampled_from(["s", "day"]),
)
def test_months_are_those_of_the_local_calendar(zone, bins, year, unit):
    model = hk.Model(
        hk.Periodic("year", rates=np.arange(bins, dtype=float)),
        *(0.0, hk.Exponential(1.0)),
        unit=unit,
        origin="2001-05-17 11:00",
        timezone=zone,
    )
    firsts = pd.date_range(f"{year}-01-01", periods=13, freq="MS")
    firsts = firsts.tz_localize(zone, ambiguous=np.ones(13, bool), nonexistent="shift_forward")
    dates = firsts.append(firsts - pd.Timedelta("1s"))
    assert model.baseline.at(dates)[:, 0].tolist() == ((dates.month - 1) * bins // 12).tolist()


def test_a_year_without_dates_or_in_days_keeps_its_equal_bins():
    rates, kernel = np.arange(12.0), hk.Exponential(1.0)
    undated = hk.Model(hk.Periodic("year", rates=rates), 0.0, kernel, unit="day")
    assert undated.baseline.at([30.4, 30.5]).tolist() == [[0], [1]]
    fixed = hk.Model(hk.Periodic("365.25d", rates=rates), 0.0, kernel, **FRAME)
    assert fixed._to_data()["version"] == 1
    with pytest.raises(hk.ParameterError, match="no dates"):
        hk.Model(hk.Periodic("year", rates=rates, calendar=True), 0.0, kernel, unit="day")


def test_dated_frames_of_any_kind_and_order_give_one_baseline():
    def rates(values, sequence_label=None, **options):
        model = hk.Model(
            hk.Covariates(values, level=1, coefficients=[1], **options),
            0,
            hk.Exponential(1),
            **FRAME,
        )
        return (
            np.log(model.baseline.at([0.5, 1.5, 2.9], sequence=sequence_label)[:, 0])
            .round(9)
            .tolist()
        )

    days = ["2021-01-03", "2021-01-01", "2021-01-02"]
    frame = pd.DataFrame({"day": pd.to_datetime(days), "x": [3.0, 1.0, 2.0]})
    for values in (frame, frame.set_index("day"), pl.from_pandas(frame)):
        assert rates(values) == [1, 2, 3]
    assert rates({"day": days, "x": [3, 1, 2]}, time="day") == [1, 2, 3]
    assert rates({"t": [2, 0, 1], "x": [3, 1, 2]}, time="t") == [1, 2, 3]
    both = pd.concat([frame.assign(town="a"), frame.assign(town="b", x=[6.0, 4.0, 5.0])])
    assert rates(both, "b", sequence="town") == [4, 5, 6]
    assert rates(pickle.loads(pickle.dumps(both)), "a", sequence="town") == [1, 2, 3]
    with pytest.raises(hk.ParameterError, match=r"0 rows for 2021-01-02.* in the sequence 'b'"):
        rates(both[:-1], sequence="town")


def test_the_check_finds_seasons_and_passes_a_model_that_has_them(events, fitted):
    check = hk.fit(events, baseline=hk.Periodic("day", 4)).check(n_samples=0)
    assert check.tests["yearly"].p_value < 1e-6
    assert any('Periodic("year", 12), times the present' in step for step in check.next_steps)
    assert fitted.check(n_samples=0).tests["yearly"].p_value > 0.05


def test_what_cannot_be_multiplied_is_refused():
    kernel = hk.Exponential(1.0)
    with pytest.raises(hk.ParameterError, match="give a number as"):
        2 * hk.Periodic("day")
    with pytest.raises(hk.ParameterError, match="only one factor"):
        hk.Model(hk.Decaying(1, 1, 1) * np.cos, 0.0, kernel)
    with pytest.raises(hk.ParameterError, match=r"rates_0 is -0\.001"):
        hk.Model(hk.Periodic(1.0, rates=[1, -0.001]) * hk.Periodic(2.0, rates=[1, 1]), 0.0, kernel)


def test_the_command_multiplies_baselines(events, tmp_path, capsys):
    events.to_csv(tmp_path / "events.csv")
    flags = ["--time", "date", "--timezone", "Europe/Paris", "--unit", "day", "--json"]
    assert main(["fit", str(tmp_path / "events.csv"), *flags, "--baseline", "daily:4,yearly"]) == 0
    factors = json.loads(capsys.readouterr().out)["model"]["baseline"]["factors"]
    assert [(own["bins"], own.get("calendar")) for own in factors] == [(4, None), (12, True)]


@pytest.mark.parametrize(
    ("rows", "days"), [(["2021-02-01", "2021-03-01"], 90), (["2021-03-27", "2021-03-28"], 87)]
)
def test_the_last_row_holds_for_its_whole_month_or_day(rows, days):
    frame = pd.DataFrame({"x": [0.0, 1.0]}, index=pd.to_datetime(rows))
    baseline = hk.Covariates(frame, level=1.0, coefficients=[1.0])
    edges = hk.Model(baseline, 0.0, hk.Exponential(1.0), **FRAME).baseline.edges
    assert edges[-1] == pytest.approx(days - 1 / 24)
