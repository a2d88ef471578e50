"""Cycles in local time."""

import datetime as dt
from zoneinfo import ZoneInfo

import numpy as np
import plain_baselines as plain
import pytest

import hawkery as hk

NO_KERNEL = {"kernel": hk.Exponential(1.0), "branching": 0.0}


def local(seconds, zone):
    return [dt.datetime.fromtimestamp(second, ZoneInfo(zone)) for second in seconds]


def hour_of_week(seconds, zone):
    return np.array([date.weekday() * 24 + date.hour for date in local(seconds, zone)])


@pytest.mark.parametrize("unit", ["s", "day"])
@pytest.mark.parametrize(
    ("zone", "first"),
    [
        ("America/New_York", "2024-03-01"),
        ("Europe/London", "2023-10-20"),
        ("Australia/Lord_Howe", "2024-03-29"),
        ("Asia/Kathmandu", "1969-12-20"),
    ],
)
def test_rates_are_counts_over_exposures_by_local_hour(zone, first, unit):
    start = int(np.datetime64(first, "s").astype(int)) + 900 * 7
    end = start + 19 * 86_400 + 900 * 5
    # Whole quarters of an hour, so that many events are on an edge.
    seconds = start + 900 * np.random.default_rng(1).integers(0, (end - start) // 900, 3000)
    options = {"time_format": "unix_s", "timezone": zone, "unit": unit}
    dates = [dt.datetime.fromtimestamp(second, dt.UTC) for second in (start, end)]
    events = hk.Events(seconds, start=dates[0], end=dates[1], **options)
    hours, quarters = (hour_of_week(s, zone) for s in (seconds.tolist(), range(start, end, 900)))
    step = 900 / {"s": 1, "day": 86_400}[unit]
    for baseline, bin_of in [
        (hk.Periodic("week", 168), lambda hour: hour),
        (hk.Periodic("day"), lambda hour: hour % 24),
        (hk.Periodic("week"), lambda hour: hour // 24),
    ]:
        fit = hk.fit(events, baseline=baseline, **NO_KERNEL)
        counts, exposures = np.bincount(bin_of(hours)), np.bincount(bin_of(quarters)) * step
        np.testing.assert_allclose(fit.model.baseline.rates[0], counts / exposures, rtol=1e-6)
        errors = np.sqrt(counts) / exposures
        np.testing.assert_allclose(fit.standard_errors["rates"][0], errors, rtol=1e-5)


def test_a_skipped_hour_has_no_events_and_a_repeated_one_has_twice_as_many():
    rates = np.where(np.arange(24) == 2, 1000.0, 0.0)
    frame = {"unit": "h", "origin": "2024-01-01", "timezone": "Europe/Paris"}
    model = hk.Model(hk.Periodic("day", rates=rates), 0.0, hk.Exponential(1.0), **frame)
    for day, hours in [("2024-03-31", 0), ("2024-06-01", 1), ("2024-10-27", 2), ("2080-10-27", 2)]:
        events = model.simulate(f"{day} 23:00", start=f"{day} 00:00", seed=1)
        assert model.compensator(events, [f"{day} 23:00"])[0, 0] == pytest.approx(1000 * hours)
        assert abs(len(events) - 1000 * hours) <= 4 * np.sqrt(1000 * hours)
        seconds = events.dates().astype("datetime64[s]").astype(int).tolist()
        assert {date.hour for date in local(seconds, "Europe/Paris")} <= {2}
    with pytest.raises(hk.HawkeryError, match="changes of the local clock are known"):
        model.simulate("2200-01-02", start="2200-01-01")


def test_a_model_keeps_its_zone_and_takes_that_of_the_events_if_it_has_none():
    baseline = hk.Periodic("day", rates=np.arange(1.0, 25))
    undated = hk.Model(baseline, 0.0, hk.Exponential(1.0), unit="h")
    dated = hk.Model(
        baseline, 0.0, undated.kernel, unit="h", origin="2020-01-01", timezone="+09:00"
    )
    times = ["2024-07-01 05:20", "2024-07-01 11:00"]
    paris, naive = hk.Events(times, timezone="Europe/Paris"), hk.Events(times)
    assert undated.intensity(paris, times).ravel().tolist() == [6, 12]
    assert undated.intensity(naive, times).ravel().tolist() == [6, 12]
    assert dated.intensity(paris, times).ravel().tolist() == [13, 19]
    with pytest.raises(hk.ParameterError, match="give them the timezone"):
        dated.log_likelihood(naive)


def test_a_tide_ignores_daylight_saving():
    frame = {"unit": "h", "origin": "2024-03-25", "timezone": "Europe/Paris"}
    model = hk.Model(hk.Periodic("12.42h", rates=[1, 2, 3, 4]), 0.0, hk.Exponential(1.0), **frame)
    times = np.linspace(0, 12, 50)
    np.testing.assert_array_equal(model.baseline.at(times), model.baseline.at(times + 30 * 12.42))


def test_sessions_leave_bins_unobserved_and_keep_their_opening_and_closing_events():
    days = np.arange(5) * 24.0
    times = (days[:, None] + [9.0, 9.5, 10.0, 10.2, 10.7, 11.0]).ravel() / 24
    windows = {"start": dict(enumerate((days + 9) / 24)), "end": dict(enumerate((days + 11) / 24))}
    events = hk.Events(times, sequences=np.repeat(np.arange(5), 6), unit="day", **windows)
    with pytest.warns(hk.errors.DataWarning, match="No window reaches 22 bins"):
        fit = hk.fit(events, baseline=hk.Periodic("day"), **NO_KERNEL)
    np.testing.assert_allclose(fit.model.baseline.rates[0] / 24, [0] * 9 + [2, 4] + [0] * 13, 1e-6)
    assert fit.n_parameters == 2
    assert "No window reaches 22 bins" in str(fit)
    assert "10:00" in str(fit)
    np.testing.assert_array_equal(fit.model.parents(events).background, 1.0)
    opening = hk.fit(
        events, baseline=hk.Piecewise(np.append(0, days + 9) / 24, extend=True), **NO_KERNEL
    )
    assert opening.model.baseline.rates[0, 0] == 0


def test_a_daily_cycle_is_recovered_from_more_events_than_the_search_samples():
    rates = 12 + 10 * np.sin(np.arange(168) / 24 * 2 * np.pi) * (np.arange(168) < 120)
    frame = {"unit": "h", "origin": "2024-01-01", "timezone": "America/New_York"}
    model = hk.Model(hk.Periodic("week", rates=rates), 0.5, hk.Exponential(60.0), **frame)
    fit = hk.fit(model.simulate("140d", seed=1), baseline=hk.Periodic("week", 168))
    assert fit.converged
    scores = (fit.model.baseline.rates - rates) / fit.standard_errors["rates"]
    assert 0.8 < scores.std() < 1.2
    assert abs(fit.model.branching[0, 0] - 0.5) < 4 * fit.standard_errors["branching"][0, 0] < 0.03


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: hk.Periodic(0, 3), "positive length"),
        (lambda: hk.Periodic("fortnight", 3), "unit 'fortnight' is unknown"),
        (lambda: hk.Periodic(5.0), "bins is None"),
        (lambda: hk.Periodic("day", 2.5), "bins is 2.5"),
        (lambda: hk.Periodic("day", 3, [1, 2]), "one rate for each of 3"),
        (lambda: hk.Periodic("day", timezone="Mars"), "unknown"),
        (lambda: hk.fit(hk.Events([1, 2]), baseline=hk.Periodic("day")), "no unit"),
        (lambda: hk.fit(hk.Events([1, 2]), baseline=hk.Periodic(1, 2, [1, -1])), "rates is -1"),
        (lambda: hk.fit(hk.Events([1, 2], end=np.inf), baseline=hk.Periodic(1, 2)), "no end"),
    ],
)
def test_bad_input(make, message):
    with pytest.raises(hk.HawkeryError, match=message):
        make()


@pytest.mark.parametrize("rates", [[9.0, 2.0, 5.0], [9.0, 0.0, 5.0]])
@pytest.mark.parametrize("decay", [None, 8.0])
def test_the_path_for_one_type_matches_sums_over_all_pairs(rates, decay):
    model = hk.Model(hk.Periodic(7.0, rates=rates), 0.5, hk.Exponential(8.0))
    events = model.simulate({"long": 130.0, "short": 1.0}, seed=1)
    expected = plain.log_likelihood(model, events)
    assert model.log_likelihood(events) == pytest.approx(expected, rel=1e-12)
    fast, slow = (
        hk.fit(events, hk.Exponential(decay), baseline=hk.Periodic(7.0, 3), solver=solver)
        for solver in (None, hk.Solver(e_step="exact"))
    )
    names = ["rates", "branching", "decay"]
    np.testing.assert_allclose(fast._covariance(names), slow._covariance(names), rtol=1e-3)
    assert fast.log_likelihood == pytest.approx(slow.log_likelihood, abs=1e-6)


def test_an_event_in_a_bin_with_no_rate_is_named():
    model = hk.Model(hk.Periodic(100.0, rates=[1.0, 0.0]), 0.0, hk.Exponential(1.0))
    with pytest.warns(hk.HawkeryWarning, match="at 50 .row 499"):
        assert model.log_likelihood(hk.Events(np.arange(1, 900) / 10)) == -np.inf
