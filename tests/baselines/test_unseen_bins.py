"""A bin that a fit never saw has no estimate, and every use of it says so."""

import json
import pickle
import warnings

import numpy as np
import pytest

import hawkery as hk

NEVER_SAW = "24 bins of the baseline .* never saw"
DAYS = range(20)


def sessions(first, last):
    """Events in the same hours of each day."""
    window = {
        "start": {day: 24.0 * day + first for day in DAYS},
        "end": {day: 24.0 * day + last for day in DAYS},
    }
    return hk.Model(8.0, 0.3, hk.Exponential(20.0), unit="h").simulate(**window, seed=1)


@pytest.fixture(scope="module")
def fit():
    with pytest.warns(hk.errors.DataWarning, match=r"No window reaches 24 bins .*'12:00'"):
        return hk.fit(sessions(0, 12), baseline=hk.Periodic("day", 48))


@pytest.fixture(params=["fitted", "pickled", "saved", "saved twice"])
def model(request, fit, tmp_path):
    model = fit.model
    if request.param == "pickled":
        return pickle.loads(pickle.dumps(model))
    for _ in range(request.param.count("saved") + request.param.count("twice")):
        model.save(tmp_path / "model.json")
        model = hk.load(tmp_path / "model.json")
    return model


MORNING = hk.Events([1.0, 11.0], start=0.0, end=12.0, unit="h")
DAY = hk.Events([1.0, 11.0], start=0.0, end=24.0, unit="h")
AFTERNOON = np.arange(12.25, 24, 0.5)
USES = {
    "score": lambda model: model.log_likelihood(DAY),
    "terms": lambda model: model.log_likelihood_terms(DAY),
    "residuals": lambda model: model.residuals(DAY),
    "forecast": lambda model: model.forecast(MORNING, 12.0, n_paths=10),
    "simulate": lambda model: model.simulate(24.0, seed=1),
    "intensity": lambda model: model.intensity(MORNING, AFTERNOON),
    "compensator": lambda model: model.compensator(MORNING, [24.0]),
    "rates": lambda model: model.baseline.at(AFTERNOON),
    "tracker": lambda model: model.tracker(MORNING).advance(24.0),
    "tracker's single event": lambda model: model.tracker(MORNING).update(24.0),
    "tracker's forecast": lambda model: model.tracker(MORNING).forecast(12.0, n_paths=10),
}


@pytest.mark.parametrize("use", USES)
def test_each_use_warns(model, use):
    with pytest.warns(hk.errors.DataWarning, match=NEVER_SAW):
        USES[use](model)


def test_the_seen_hours_give_no_warning(model, fit):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert model.log_likelihood(fit.events) == pytest.approx(fit.log_likelihood)
        model.intensity(MORNING, [5.0, 29.0])
        model.simulate({0: 12.0, 1: 36.0}, start={0: 0.0, 1: 24.0}, seed=1)
        model.forecast(hk.Events([1.0], start=0.0, end=6.0, unit="h"), 6.0, n_paths=10)
    assert model == fit.model
    assert not np.signbit(model.baseline.rates).any()


def test_a_check_of_the_fit_adds_no_warning(fit):
    assert any("No window reaches" in caution for caution in fit.cautions)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        fit.check(n_samples=19)


def test_the_file_gains_no_entry(fit, tmp_path):
    given = fit.model.with_baseline(hk.Periodic("day", rates=fit.model.baseline.rates, bins=48))
    fit.model.save(tmp_path / "fitted.json")
    given.save(tmp_path / "given.json")
    assert json.loads((tmp_path / "fitted.json").read_text()) == json.loads(
        (tmp_path / "given.json").read_text()
    )


def test_a_rate_that_is_given_as_zero_is_meant(tmp_path):
    rates = np.where(np.arange(48) < 24, np.nan, -0.0)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        fit = hk.fit(sessions(0, 12), baseline=hk.Periodic("day", 48, rates))
        fit.model.save(tmp_path / "model.json")
        hk.load(tmp_path / "model.json").simulate(48.0, seed=1)


def test_intervals_beyond_the_window():
    events = hk.Model(2.0, 0.3, hk.Exponential(3.0)).simulate(200.0, seed=1)
    with pytest.warns(hk.errors.DataWarning, match="No window reaches 1 bin .*'from 200'"):
        fit = hk.fit(events, baseline=hk.Piecewise([0, 100, 200, 300]))
    with pytest.warns(hk.errors.DataWarning, match="never saw"):
        fit.model.forecast(events, 10.0, n_paths=10)
