"""Forecasts that include the error of a fit."""

import pickle

import numpy as np
import pytest

import hawkery as hk
from hawkery._command import main
from hawkery.errors import ParameterError

pytestmark = pytest.mark.filterwarnings("ignore::hawkery.HawkeryWarning")

EVENTS = hk.Model(1.0, 0.5, hk.Exponential(2.0)).simulate(30, seed=3)


def width(forecast):
    return np.ptp(forecast.quantile([0.05, 0.95], total=True))


@pytest.fixture(scope="module")
def quakes():
    events = hk.read("examples/simulated_quakes.csv", mark="mag", unit="day")
    return hk.etas.fit(events, threshold=3.6, max_magnitude=7.5)


def test_a_poisson_fit_forecasts_the_negative_binomial_of_its_posterior():
    stats = pytest.importorskip("scipy.stats")
    prior = hk.Priors(baseline=hk.priors.Gamma(2.0, 1.0))
    fit = hk.fit(EVENTS, hk.Exponential(1.0), branching=0.0, penalty=prior)
    forecast = fit.posterior(1000).forecast(90, n_paths=4000, n_draws=1000, seed=1)
    law = stats.nbinom(2 + len(EVENTS), 31 / (31 + 90))
    found = forecast.quantile([0.05, 0.5, 0.95], total=True)
    assert law.cdf(found) == pytest.approx([0.05, 0.5, 0.95], abs=0.04)
    assert width(fit.forecast(90, seed=1)) == pytest.approx(np.ptp(law.interval(0.9)), rel=0.2)


def test_the_error_widens_a_short_historys_forecast_and_one_seed_gives_one_result():
    fit = hk.fit(EVENTS)
    options = {"seed": 1, "max_events": 2000}
    forecast = fit.forecast(90, **options)
    assert width(forecast) > 1.5 * width(fit.model.forecast(EVENTS, 90, **options))
    assert (forecast.uncertainty, forecast.n_draws) == (True, 200)
    for again in (fit.forecast(90, threads=1, **options), pickle.loads(pickle.dumps(forecast))):
        np.testing.assert_array_equal(again.counts, forecast.counts)


def test_each_sequence_gets_the_error_too():
    events = hk.Model(1.0, 0.3, hk.Exponential(2.0)).simulate(10, n_sequences=3, seed=1)
    fit = hk.fit(events, hk.Exponential(2.0), branching=0.3)
    options = {"seed": 1, "backend": "pyarrow", "n_paths": 200}
    drawn, known = (
        fit.forecast_each(100, **options),
        fit.model.forecast_each(events, 100, **options),
    )
    widths = [np.subtract(table["upper"], table["lower"]) for table in (drawn, known)]
    assert (widths[0] > 1.5 * widths[1]).all()
    assert hk.backtest(events, lambda _: fit, origins=[8.0], horizon=2, n_paths=50).uncertainty


def test_etas_keeps_its_default_and_draws_the_b_value_when_asked(quakes):
    known = hk.etas.forecast(quakes, "30d", seed=1)
    drawn = hk.etas.forecast(quakes, "30d", seed=1, uncertainty=True, n_draws=100)
    assert not known.uncertainty
    assert "give uncertainty=True" in str(known)
    assert "is included, by 100 draws" in str(drawn)
    values = [draw.mark_law.b_value for draw in drawn._draws]
    assert np.std(values) == pytest.approx(quakes.standard_errors["b"], rel=0.25)
    large = np.bincount(drawn.paths.sequences, drawn.paths.marks["mag"] >= 4.5 - 1e-9, 1000)
    assert drawn.chance(4.5) == pytest.approx(np.mean(large > 0), abs=0.05)
    assert drawn.expected(4.5) == pytest.approx(large.mean(), rel=0.15)


def test_every_draw_of_etas_takes_the_largest_magnitude(quakes):
    forecast = quakes.forecast("30d", max_magnitude=4.5, n_paths=100, seed=1)
    assert forecast.uncertainty
    assert forecast.paths.marks["mag"].max() <= 4.5
    assert forecast.chance(5.0) == 0
    assert isinstance(quakes.posterior(50, method="laplace").forecast(1), hk.etas.Forecast)


def test_misuse_is_named(quakes):
    with pytest.raises(ParameterError, match="needs the fit itself"):
        hk.etas.forecast(quakes.model, 1, events=quakes.events, uncertainty=True)
    with pytest.raises(ParameterError, match="give uncertainty=True too"):
        hk.etas.forecast(quakes, 1, n_draws=10)
    with pytest.raises(ParameterError, match="from 2 to n_paths"):
        quakes.forecast(1, n_draws=2000)
    with pytest.raises(ParameterError, match="horizon first"):
        hk.fit(EVENTS).forecast(EVENTS)


def test_the_commands(tmp_path, capsys):
    etas = ["etas", "examples/simulated_quakes.csv", "--threshold", "4", "--forecast", "7d"]
    assert main([*etas, "--max-magnitude", "8"]) == 0
    assert "give --uncertainty" in capsys.readouterr().out
    assert main([*etas, "--uncertainty", "--prior", "generic", "--n-paths", "100"]) == 0
    assert "error of the parameters is included" in capsys.readouterr().out
    hk.Model(0.0, 0.5, hk.Exponential(1.0)).save(model := tmp_path / "model.json")
    (path := tmp_path / "cascades.csv").write_text("id,time\na,0\nb,4\nb,4.5\nb,9\n")
    flags = ["--sequence", "id", "--end", "inf", "--since-first", "1", "--each", "--horizon", "inf"]
    assert main(["forecast", str(model), str(path), *flags]) == 0
    rows = [line.split(",") for line in capsys.readouterr().out.splitlines()]
    assert float(rows[2][2]) == pytest.approx(2 + np.exp(-1) + np.exp(-0.5))
