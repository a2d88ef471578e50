"""Scores, checks, forecasts, backtests and plots from counts."""

import pickle

import numpy as np
import pytest
from matplotlib import pyplot
from scipy import stats

import hawkery as hk

pytestmark = pytest.mark.filterwarnings("ignore::hawkery.HawkeryWarning")

TRUTH = hk.Model(0.5, 0.6, hk.Exponential(1.0))
COUNTS = TRUTH.simulate(600.0, seed=1).binned(1.0)
FIT = hk.fit(COUNTS)


def test_the_gain_is_over_poisson_counts_and_adds_up_by_bin():
    training, test = COUNTS.split(fraction=0.75)
    fit = hk.fit(training)
    gain, held_out = fit.gain(test), test.values[test.scored]
    poisson = stats.poisson(training.values.mean()).logpmf(held_out).sum()
    assert gain.total == pytest.approx(fit.model.log_likelihood(test) - poisson)
    assert np.nansum(gain.by_bin) == pytest.approx(gain.total)
    gains = [TRUTH.gain(TRUTH.simulate(600.0, seed=k).binned(1.0)) for k in range(30)]
    spread = np.std([each.per_event for each in gains])
    assert np.mean([each.standard_error for each in gains]) == pytest.approx(spread, rel=0.4)


def test_residuals_of_the_true_model_are_white():
    model = hk.Model([0.5, 0.3], [[0.2, 0.5], [0.4, 0.1]], hk.Exponential(1.0))
    errors = model.residuals(model.simulate(20_000.0, seed=2).binned(1.0)).standardised
    both = np.hstack([errors[1:], errors[:-1]])
    np.testing.assert_allclose(both.T @ both / len(both), np.eye(4), atol=0.05)


def test_a_check_passes_the_truth_and_names_each_fault():
    check = FIT.check(n_samples=39)
    assert not check.rejected
    assert pickle.loads(pickle.dumps(check)).verdict == check.verdict
    rng, weeks = np.random.default_rng(0), np.arange(520)
    seasons = rng.poisson(3 + 2.5 * np.sin(2 * np.pi * weeks / 52.18))
    late = hk.Model(0.5, 0.7, hk.Gamma(30.0, 0.15)).simulate(600.0, seed=1).binned(1.0)
    batches = hk.Counts(5 * rng.poisson(1.0, 500))
    for counts, test in [
        (hk.Counts(seasons, width="7d", start="2010-01-04"), "yearly"),
        (late, "independence"),
        (batches, "zeros"),
    ]:
        check = hk.fit(counts).check(n_samples=39)
        assert check.rejected
        assert check.tests[test].p_value <= 0.05


def test_the_bootstrap_agrees_with_the_standard_errors():
    errors = FIT.bootstrap(40).standard_errors
    assert errors["branching"] == pytest.approx(FIT.standard_errors["branching"], rel=0.4)


def test_robust_errors_and_the_posterior_agree_with_the_information():
    model = hk.Model([0.5, 0.3], [[0.3, 0.3], [0.3, 0.3]], hk.Exponential(1.0))
    fit = hk.fit(model.simulate(1500.0, seed=3).binned(1.0))
    errors = fit.standard_errors["branching"]
    np.testing.assert_allclose(fit.robust_errors["branching"], errors, rtol=0.4)
    draws = fit.posterior(400, method="laplace", seed=1).draws["branching"]
    np.testing.assert_allclose(draws.std(axis=0), errors, rtol=0.25)


@pytest.mark.parametrize("kernel", [hk.Exponential(0.7), hk.PowerLaw(1.5, 0.3), hk.Gamma(3.0, 1.0)])
def test_a_forecast_starts_from_events_spread_over_their_bins(kernel):
    model, counts = hk.Model(0.2, 0.6, kernel), hk.Counts([4, 0, 7, 1, 3], width=2.0)
    parents = (np.arange(10_000) + 0.5) / 1000
    weights = np.repeat(counts.values[:, 0], 2000) / 2000
    due = 0.2 * 1.5 + 0.6 * weights @ (kernel.cdf(11.5 - parents) - kernel.cdf(10 - parents))
    assert -np.log(model.forecast(counts, 1.5).p_none) == pytest.approx(due, rel=1e-3)


def test_a_forecast_continues_the_calendar():
    counts = hk.Counts([3, 9, np.nan, 5], width="month", start="2023-10-01")
    forecast = hk.Model(0.1, 0.5, hk.Exponential(0.1)).forecast(counts, "2024-04-01", seed=1)
    table = forecast.by_bin()
    assert (table["end"] - table["time"]).tolist() == [29, 31]
    assert table["mean"].sum() == pytest.approx(forecast.mean.sum())
    assert (table["lower"] <= table["median"]).all()
    assert "2024-03-01" in str(forecast)


def test_a_backtest_scores_whole_bins():
    options = {"origins": [400.3, 500.0], "horizon": 4.2, "n_paths": 100}
    table = hk.backtest(COUNTS, hk.fit, **options).table()
    assert table["observed"].tolist() == [COUNTS.values[k : k + 4].sum() for k in (400, 500)]
    two = hk.Counts.from_sequences([COUNTS, COUNTS])
    assert len(hk.backtest(two, lambda _: TRUTH, **options).table()) == 4
    each = TRUTH.forecast_each(two, 4.0)
    assert each["mean"].tolist() == pytest.approx(
        [len(COUNTS) + TRUTH.forecast(COUNTS, 4.0).mean[0]] * 2
    )


def test_the_plots_and_the_report(tmp_path):
    bars, expected = (patch.get_data().values for patch in hk.plot.counts(FIT).patches)
    np.testing.assert_array_equal(bars, COUNTS.values[:, 0])
    np.testing.assert_array_equal(expected, FIT.model.residuals(COUNTS).expected[:, 0])
    forecast = TRUTH.forecast(COUNTS.slice(end=500.0), 6.0, seed=1)
    seen = hk.plot.forecast(forecast, COUNTS).lines[0].get_ydata()
    np.testing.assert_array_equal(seen, COUNTS.values[500:506, 0])
    pyplot.close("all")
    fit = hk.fit(COUNTS, baseline=hk.Piecewise(2))
    fit.report(tmp_path / "report.html", check=fit.check(n_samples=0))
    page = (tmp_path / "report.html").read_text()
    assert page.count("<img") >= 5
    assert "could not be drawn" not in page
