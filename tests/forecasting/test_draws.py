"""Forecasts whose paths come from several models."""

import pickle
import warnings

import numpy as np
import pytest

import hawkery as hk
from hawkery.errors import ParameterError, StabilityWarning

HISTORY = hk.Events([0.0, 0.5, 0.9], end=1.0)


def model(baseline=1.0, branching=0.0):
    return hk.Model(baseline, branching, hk.Exponential(2.0))


def test_poisson_rates_from_a_gamma_law_give_a_negative_binomial():
    stats = pytest.importorskip("scipy.stats")
    rates = stats.gamma(5).ppf((np.arange(400) + 0.5) / 400)
    draws = [model(rate) for rate in rates]
    forecast = hk.Forecast(model(5.0), HISTORY, 4.0, draws=draws, n_paths=20_000, seed=1)
    law = stats.nbinom(5, 1 / 5)
    assert forecast.quantile([0.05, 0.5, 0.95], total=True) == pytest.approx(
        law.ppf([0.05, 0.5, 0.95]), abs=1
    )
    assert forecast.p_none_until([1.2]) == pytest.approx(1.2**-5, rel=1e-3)
    assert forecast.time_to_next(0.5) == pytest.approx(2**0.2 - 1, rel=1e-3)
    # It is the draws that limit the precision, and not the paths.
    assert forecast.mean_error == pytest.approx(4 * np.sqrt(5 / 400), rel=0.05)


def test_every_printed_forecast_says_whether_the_error_is_in_it():
    known = model().forecast(HISTORY, 1.0, seed=1)
    mixed = hk.Forecast(model(), HISTORY, 1.0, draws=[model(1.0), model(2.0)], seed=1)
    tracked = model().tracker(HISTORY).forecast(1.0, seed=1)
    assert "error of the parameters is left out" in str(known)
    assert "error of the parameters is left out" in str(tracked)
    assert "error of the parameters is included, by 2 draws" in str(mixed)
    assert (known.uncertainty, mixed.uncertainty) == (False, True)
    np.testing.assert_array_equal(pickle.loads(pickle.dumps(mixed)).counts, mixed.counts)


def test_an_explosive_draw_is_named_before_any_path_is_drawn():
    draws = [model(), model(1.0, 3.0)]
    forecast = hk.Forecast(model(), HISTORY, 100.0, draws=draws, n_paths=10, max_events=500)
    with pytest.raises(StabilityWarning, match="1 of the 2 draws"), warnings.catch_warnings():
        warnings.simplefilter("error")
        _ = forecast.paths
    with pytest.warns(StabilityWarning):
        assert forecast.capped.tolist() == [False] * 5 + [True] * 5


@pytest.mark.parametrize(
    "draws",
    [[], [model()], model(), [model(), 3], [model(), hk.Model([1, 1], 0, hk.Exponential(1))]],
)
def test_draws_must_be_models_of_the_same_form(draws):
    with pytest.raises(ParameterError, match="two or more models"):
        hk.Forecast(model(), HISTORY, 1.0, draws=draws)
