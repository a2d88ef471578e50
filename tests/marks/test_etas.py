"""ETAS, against published fits and the classical formulas."""

import pickle

import brute
import numpy as np
import pytest
from marked_brute import etas_integral, etas_intensity, etas_log_likelihood
from pytest import approx

import hawkery as hk
from hawkery import etas

TRUE = {"mu": 0.5, "K": 0.02, "c": 0.01, "alpha": 1.2, "p": 1.15}
SETTINGS = {"reference_magnitude": 3.0, "b": 1.1, "magnitude_step": 0.1, "mark": "mag"}
MODEL = etas.model(**TRUE, **SETTINGS, max_magnitude=8.0, unit="day")
quiet = pytest.mark.filterwarnings("ignore::hawkery.HawkeryWarning")


def miyagi(folder, end):
    return hk.read(folder / "miyagi_2003.csv", time="time", mark="magnitude", start=0.01, end=end)


def tangshan(folder):
    return hk.read(folder / "tangshan.csv", time="time", mark="magnitude", start=0, end=4018)


@pytest.fixture(scope="module")
def slow():
    """A fit with p below 1, and later events."""
    model = etas.model(**TRUE | {"p": 0.7, "K": 0.025}, **SETTINGS, horizon=600, unit="day")
    training, test = model.simulate(600, seed=1).split(300)
    fit = etas.fit(training, max_magnitude=8)
    assert fit.parameters["p"] < 1
    return fit, test


@quiet
@pytest.mark.parametrize(
    ("end", "baseline", "expected", "log_likelihood"),
    [
        (7, 0, (0, 63.348, 0.038209, 2.6423, 1.0169), 1700.45178),
        (18.68, None, (1.18032, 68.4162, 0.0490276, 2.81960, 1.051735), 1806.3088),
    ],
)
def test_miyagi(shared_data, end, baseline, expected, log_likelihood):
    events = miyagi(shared_data, end)
    fit = etas.fit(events, threshold=2.5, reference_magnitude=6.2, baseline=baseline)
    assert fit.converged
    assert tuple(etas.parameters(fit.model).values()) == approx(expected, rel=1e-4)
    assert fit.log_likelihood == approx(log_likelihood, abs=1e-4)


@quiet
@pytest.mark.parametrize("init", [None, {"p": 1.01}, {"p": 1.5}, {"p": 1.0, "c": 0.1, "K": 0.01}])
def test_tangshan_from_any_start(shared_data, init):
    fit = etas.fit(tangshan(shared_data), reference_magnitude=0, init=init)
    expected = (0.00715459, 0.0250723, 0.00852054, 0.975015, 0.945297)
    assert fit.converged
    assert tuple(etas.parameters(fit.model).values()) == approx(expected, rel=1e-4)
    assert fit.log_likelihood == approx(-821.67596, abs=1e-4)


@pytest.mark.parametrize("p", [1 - 1e-9, 1.0, 1 + 1e-9])
def test_the_omori_integral_is_continuous_at_p_of_one(p):
    model = etas.model(mu=0, K=1, c=0.01, alpha=0, p=p, reference_magnitude=0, horizon=10)
    assert model.branching == approx(6.908755, abs=1e-6)
    assert etas.parameters(model)["K"] == approx(1)


def test_simulating_and_fitting_recovers_every_parameter():
    fit = etas.fit(MODEL.simulate(80_000, seed=2), max_magnitude=8)
    assert fit.cautions == ()
    for name, value in (TRUE | {"b": 1.1}).items():
        assert fit.standard_errors[name] < 0.1 * value
        assert fit.parameters[name] == approx(value, abs=4 * fit.standard_errors[name])


def test_standard_errors_are_those_of_the_classical_likelihood(slow):
    fit = slow[0]
    values, errors = etas.parameters(fit.model), fit.standard_errors

    def moved(steps):
        return {
            k: v + step * errors[k] for (k, v), step in zip(values.items(), steps, strict=False)
        }

    def ratio(steps):
        settings = SETTINGS | {"b": fit.parameters["b"] + steps[5] * errors["b"]}
        return etas.model(**moved(steps), **settings, max_magnitude=8, horizon=300).spectral_radius

    hessian = brute.derivatives(lambda s: etas_log_likelihood(fit.events, 3, **moved(s)), 5)[1]
    covariance, slopes = np.linalg.inv(-hessian), brute.derivatives(ratio, 6)[0]
    assert np.diag(covariance) == approx(1, rel=0.01)
    variance = slopes[:5] @ covariance @ slopes[:5] + slopes[5] ** 2
    assert errors["branching_ratio"] ** 2 == approx(variance, rel=0.01)


def test_later_times_extend_the_horizon(slow, tmp_path):
    fit, test = slow
    fit.model.save(tmp_path / "model.json")
    model, values = hk.load(tmp_path / "model.json"), etas.parameters(fit.model)
    assert model.kernel.horizon == 300
    assert model.log_likelihood(test) == approx(etas_log_likelihood(test, 3, **values), abs=1e-4)
    at = [450.0, 5000.0]
    assert model.intensity(test, at)[:, 0] == approx(etas_intensity(test, at, 3, **values))
    chance = np.exp(-etas_integral(test, 600, 607, 3, **values))
    assert model.forecast(test, 7).p_none == approx(chance)
    background = values["mu"] / etas_intensity(test, test.times[-3:], 3, **values)
    assert model.parents(test).background[-3:] == approx(background, rel=1e-5)
    assert np.nanmax(model.simulate(3000, seed=3).delays) > 300
    with pytest.raises(hk.ParameterError, match="finite end"):
        model.forecast(test, np.inf)


def test_a_given_horizon_stays(slow):
    model = etas.fit(slow[0].events, horizon="20d").model
    assert model.intensity(slow[0].events, [321.0])[0] == approx(model.baseline)


def test_fixed_parameters_and_the_summary(slow):
    fit = etas.fit(slow[0].events, baseline=0.5, c="14.4min", alpha=1.2, p=1.0, b=1.1)
    assert [fit.parameters[k] for k in ("mu", "c", "alpha", "p", "b")] == approx(
        [0.5, 0.01, 1.2, 1, 1.1]
    )
    assert fit.n_parameters == 1
    errors, values = fit.standard_errors, fit.parameters
    assert errors["K"] / values["K"] == approx(
        errors["branching_ratio"] / values["branching_ratio"]
    )
    assert str(fit).count("fixed") == 5
    assert "Horizon" in str(fit)
    assert str(pickle.loads(pickle.dumps(slow[0]))) == str(slow[0])


def test_the_unit_changes_only_what_it_should(slow):
    events, days = slow[0].events, slow[0].parameters
    seconds = hk.Events(events.times * 86400, marks=events.marks, start=0, end=300 * 86400)
    found = etas.fit(seconds, max_magnitude=8).parameters
    assert found["c"] == approx(days["c"] * 86400, rel=1e-3)
    assert [found[k] for k in ("p", "branching_ratio")] == approx(
        [days["p"], days["branching_ratio"]], 1e-4
    )


def test_a_threshold_leaves_events_out_and_keeps_the_window():
    events = MODEL.simulate(1000, seed=4).split(100)[1]
    fit = etas.fit(events, threshold=3.3)
    large = events.marks["mag"] > 3.25
    assert np.array_equal(fit.events.rows, events.rows[large])
    assert (fit.events.start, fit.events.end, len(fit.events)) == (
        100,
        1000,
        large[events.scored].sum(),
    )
    with pytest.warns(hk.DataWarning, match="below the model's least magnitude"):
        fit.model.log_likelihood(events)
    assert etas.forecast(fit.model, 1, events=events).p_none == etas.forecast(fit, 1).p_none


def test_small_history_excites_but_does_not_move_the_b_value(slow):
    events, start = slow[0].events, slow[0].events.times[5]
    lowered = np.append(1.0, events.marks["mag"][1:])
    a, b = (
        etas.fit(hk.Events(events.times, marks=marks, start=start, end=300))
        for marks in (events.marks, lowered)
    )
    assert (a.parameters["b"], len(a.events.times)) == (b.parameters["b"], len(b.events.times))


@pytest.mark.parametrize("step", [0.0, 0.1])
def test_completeness_finds_a_gap_and_no_other(step):
    random = np.random.default_rng(5)

    def catalogue(size):
        magnitudes = 2 - step / 2 + random.exponential(1 / np.log(10), size)
        return np.sort(random.uniform(0, 1000, size)), magnitudes.round(1 if step else 12)

    for size in (60, 300, 3000, 30_000) * 5:
        times, magnitudes = catalogue(size)
        assert etas.completeness(hk.Events(times, marks=magnitudes)).magnitude.max() < 2.05
    seen = (np.abs(times - 500) > 100) | (magnitudes + random.normal(0, 0.1, size) > 2.9)
    found = etas.completeness(hk.Events(times[seen], marks=magnitudes[seen]))
    assert found.magnitude == approx([2, 3.05, 2], abs=0.16)
    assert found.start[1:] == approx([400, 600], abs=15)
    assert found.n_events.sum() == seen.sum()


def test_chances_are_those_of_a_poisson_process_without_aftershocks():
    model = etas.model(**TRUE | {"K": 0.0}, **SETTINGS)
    events = hk.Events([0.0], marks={"mag": [5.0]})
    forecast = etas.forecast(model, 10, events=events, n_paths=4000, seed=6)
    magnitudes = np.array([3.0, 3.1, 4.0, 8.0])
    expected = 5 * 10 ** (-1.1 * (magnitudes - 3))
    misses = forecast.chance(magnitudes) + np.expm1(-expected)
    assert (abs(misses) <= 4 * forecast.chance_error(magnitudes) + 1e-12).all()
    assert forecast.chance_error(8.0) < 0.01 * expected[-1]
    assert forecast.expected(magnitudes) == approx(expected, rel=0.03)
    with pytest.raises(hk.ParameterError, match="threshold"):
        forecast.chance(2.0)


def test_chances_are_those_of_counting_paths():
    events = hk.Events([0.0], marks={"mag": [7.0]}, end=0.1)
    forecast = etas.forecast(MODEL, 7, events=events, n_paths=5000, seed=7)
    paths = etas.forecast(MODEL, 7, events=events, n_paths=20_000, seed=8).paths
    for magnitude in (4.0, 5.0, 6.0):
        counted = len(np.unique(paths.sequences[paths.marks["mag"] >= magnitude])) / 20_000
        error = np.hypot(forecast.chance_error(magnitude), (counted / 20_000) ** 0.5)
        assert forecast.chance(magnitude) == approx(counted, abs=4 * error)
    assert pickle.loads(pickle.dumps(forecast)).chance(5.0) == forecast.chance(5.0)


def test_an_infinite_ratio_asks_for_a_largest_magnitude_and_capped_paths_count():
    model = etas.model(**TRUE | {"alpha": 2.6}, **SETTINGS)
    events = hk.Events([0.0], marks={"mag": [6.0]})
    with pytest.raises(hk.ParameterError, match="max_magnitude"):
        etas.forecast(model, 7, events=events)
    with pytest.warns(hk.StabilityWarning, match="max_magnitude"):
        assert model.forecast(events, 1e-9, n_paths=1, seed=9).mean == 0
    forecast = etas.forecast(model, 7, events=events, max_magnitude=7, max_events=50, seed=9)
    with pytest.warns(hk.HawkeryWarning, match="max_events"):
        assert forecast.n_capped > 900
    assert forecast.paths.n_sequences == 1000
    assert forecast.chance(7.5) == 0
    assert "lower bounds" in str(forecast)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"threshold": 9}, "largest magnitude"),
        ({"threshold": np.nan}, "threshold"),
        ({"max_magnitude": 3.5}, "max_magnitude"),
        ({"mark": "depth"}, "depth"),
        ({"p": -1}, "p is -1"),
        ({"init": {"decay": 1}}, "decay"),
        ({"init": {"K": 1}}, "c and p"),
    ],
)
def test_bad_input_is_named(slow, options, words):
    with pytest.raises(hk.HawkeryError, match=words):
        etas.fit(slow[0].events, **options)


def test_other_models_and_events_are_refused():
    with pytest.raises(hk.ParameterError, match="not an ETAS model"):
        etas.parameters(hk.Model(1, 0.5, hk.Exponential(1)))
    with pytest.raises(hk.DataError, match="2 types"):
        etas.fit(hk.Events([1, 2], ["a", "b"], marks=[3, 4]))
