"""Types that excite others, but are given and not scored."""

import json
import pickle

import numpy as np
import pytest

import hawkery as hk
from hawkery._command import main

NAMES = ["buy", "news", "sell"]
BRANCHING = np.array([[0.3, 1.5, 0.1], [0.2, 0.3, 0.0], [0.0, 0.7, 0.4]])
FULL = hk.Model([0.4, 0.1, 0.3], BRANCHING * 0.7, hk.Exponential(2.0), type_names=NAMES)
EVENTS = FULL.simulate(600.0, seed=1)
OWN = [0, 2]


def driven(baseline=(0.4, 0.1, 0.3), kernel=hk.Exponential(2.0), **parts):  # noqa: B008
    return hk.Model(baseline, BRANCHING * 0.7, kernel, type_names=NAMES, drivers=["news"], **parts)


@pytest.mark.parametrize(
    ("baseline", "kernel"),
    [
        ([0.4, 0.1, 0.3], hk.Exponential(2.0)),
        (hk.Periodic(10.0, rates=[0.2, 0.5]), hk.SumExponential([1.0, 9.0], [0.5, 0.5])),
        (hk.Decaying(0.3, 1.0, 0.1), hk.LogNormal(-1.0, 1.0)),
        (hk.Periodic(10.0, rates=[0.2, 0.5]) * (lambda t: 2 + np.sin(t)), hk.PowerLaw(2.5, 1.0)),
    ],
)
def test_the_likelihood_is_that_of_the_other_types(baseline, kernel, tmp_path):
    full, model = (
        hk.Model(baseline, BRANCHING * 0.7, kernel, type_names=NAMES),
        driven(baseline, kernel),
    )
    rates = full.intensity(EVENTS, EVENTS.times)[np.arange(len(EVENTS)), EVENTS.types]
    mass = full.compensator(EVENTS, [600.0])[0, OWN].sum()
    expected = pytest.approx(np.log(rates[EVENTS.types != 1]).sum() - mass, rel=1e-8)
    assert model.log_likelihood(EVENTS) == expected
    terms = model.log_likelihood_terms(EVENTS)
    assert terms.events.sum() + terms.quiet.sum() == expected
    store = hk.Store.create(tmp_path, EVENTS)
    assert model.log_likelihood(store) == expected
    assert not model.intensity(EVENTS, [5.0, 50.0])[:, 1].any()
    gaps = model.residuals(EVENTS).gaps
    assert len(gaps[1]) == 0 and len(model.residuals(store)) == len(gaps[0]) + len(gaps[2])
    np.testing.assert_allclose(gaps[2], full.residuals(EVENTS).gaps[2], atol=1e-7)
    assert np.isnan(model.parents(EVENTS).background).tolist() == (EVENTS.types == 1).tolist()


@pytest.mark.parametrize(
    "kernel",
    [
        hk.Exponential(per="child"),
        hk.Basis(4.0, bins=4, n_bases=1, smoothness=0.0, ridge=0.0, per="child"),
    ],
)
def test_a_fit_agrees_with_the_other_rows_of_a_full_one(kernel):
    full, fit = hk.fit(EVENTS, kernel), hk.fit(EVENTS, kernel, drivers="news")
    assert fit.model.drivers == ("news",)
    assert not fit.model.branching[1].any() and fit.model.baseline[1] == 0
    np.testing.assert_allclose(fit.model.branching[OWN], full.model.branching[OWN], atol=5e-3)
    assert fit.log_likelihood == pytest.approx(fit.model.log_likelihood(EVENTS))


def test_only_the_other_types_count(tmp_path):
    training, test = EVENTS.split(fraction=0.7)
    fit = hk.fit(training, drivers=["news"])
    n_scored = training.counts[OWN].sum()
    assert fit.n_parameters == 2 + 6 + 1 and not fit.cautions
    assert fit.bic == pytest.approx(9 * np.log(n_scored) - 2 * fit.log_likelihood)
    assert f"'news', whose {training.counts[1]} events are given" in str(fit)
    gain = fit.gain(test)
    assert gain.n_events == test.counts[OWN].sum() and 0 < gain.standard_error < gain.per_event
    assert not fit.check(n_samples=0).rejected
    with pytest.raises(hk.DataError, match="different drivers"):
        hk.compare(fit, hk.fit(training))
    fit.model.save(tmp_path / "model.json")
    assert hk.load(tmp_path / "model.json") == fit.model == pickle.loads(pickle.dumps(fit.model))
    assert "drivers=['news']" in repr(fit.model)
    chosen = hk.fit(training, drivers=["news"], penalty=hk.Penalty(l1="auto"))
    assert chosen.model.branching[0, 1] > 0.5 and not chosen.model.branching[1].any()


def test_mistakes_are_named():
    with pytest.raises(hk.ParameterError, match=r"in drivers, .*'rain'"):
        hk.fit(EVENTS, drivers=["rain"])
    with pytest.raises(hk.ParameterError, match="every type is a driver"):
        hk.fit(EVENTS, drivers=NAMES)
    with pytest.raises(hk.ParameterError, match="a driver rules out online"):
        hk.Online(init=driven())


def test_the_command_takes_drivers(tmp_path, capsys):
    EVENTS.to_csv(tmp_path / "events.csv")
    flags = ["--time", "time", "--type", "type", "--driver", "news", "--json"]
    assert main(["fit", str(tmp_path / "events.csv"), *flags]) == 0
    assert json.loads(capsys.readouterr().out)["model"]["drivers"]["codes"] == [1]
