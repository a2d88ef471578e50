"""Types that excite others, but are given and not scored."""

import json
import pickle

import numpy as np
import pytest
from scipy.stats import kstest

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


@pytest.mark.parametrize("options", [{}, {"method": "thinning"}, {"link": hk.Softplus(0.3)}])
def test_simulations_follow_the_given_events(options):
    model = driven(link=options.get("link"))
    news = np.arange(0.0, 3000.0, 4.0)
    events = model.simulate(
        2998.0, drivers={"news": news}, seed=1, method=options.get("method", "auto")
    )
    np.testing.assert_array_equal(events.times[events.types == 1], news)
    seen = model.tracker(start=0.0).update(events)
    assert np.isnan(seen.intensity).tolist() == (events.types == 1).tolist()
    assert kstest(np.diff(np.cumsum(seen.gap)[events.types != 1]), "expon").pvalue > 0.002
    if model.link is None:
        assert seen.surprise.sum() == pytest.approx(
            -model.log_likelihood_terms(events).events.sum()
        )
        caused = events.types[events.parents[events.parents >= 0]] == 1
        assert caused.sum() == pytest.approx(750 * 0.7 * 2.2, rel=0.1)


def test_forecasts_ask_for_the_drivers_and_use_them():
    model, history = driven(), hk.Events([], [], start=0.0, end=10.0, type_names=NAMES)
    for ask in (
        lambda: model.forecast(history, 2.0),
        lambda: model.simulate(5.0),
        lambda: model.tracker(history).forecast(1.0),
    ):
        with pytest.raises(hk.ParameterError, match="needs their events that are to come"):
            ask()
    with pytest.raises(hk.DataError, match="window of drivers ends at"):
        model.forecast(EVENTS, 2.0, drivers=EVENTS)
    assert model.forecast(history, 2.0, drivers={}).p_none == pytest.approx(np.exp(-1.4))
    for source in (
        lambda **k: model.forecast(history, 2.0, **k),
        lambda **k: model.tracker(history).forecast(2.0, **k),
    ):
        forecast = source(drivers=[3.0, 11.0, 50.0], n_paths=20_000, seed=1)
        assert forecast.p_none == pytest.approx(np.exp(-1.4 - 0.7 * 2.2 * -np.expm1(-2)))
        assert np.mean(forecast.counts.sum(axis=1) == 0) == pytest.approx(
            forecast.p_none, abs=0.006
        )
        assert forecast.mean[1] == 0
    table = model.forecast_each(history, 2.0, drivers=[11.0], backend="pandas")
    assert table["p_none"][0] == pytest.approx(forecast.p_none)


def test_checks_keep_the_drivers_as_they_were():
    fit = hk.fit(EVENTS, drivers="news")
    check = fit.check(n_samples=39)
    assert check.n_samples == 39 and not check.rejected
    errors = fit.bootstrap(30).standard_errors["branching"]
    assert errors[0, 1] == pytest.approx(fit.standard_errors["branching"][0, 1], rel=0.4)


def test_the_command_asks_for_a_file_of_them(tmp_path, capsys):
    driven().save(tmp_path / "model.json")
    (tmp_path / "news.csv").write_text("time,type\n1.5,news\n7.25,news\n")
    command = ["simulate", str(tmp_path / "model.json"), "--end", "5"]
    assert main(command) != 0 and "--drivers FILE" in capsys.readouterr().err
    assert main([*command, "--drivers", str(tmp_path / "news.csv")]) == 0
    assert capsys.readouterr().out.count("news") == 1


def test_fits_and_backtests_forecast_with_them():
    fit = hk.fit(EVENTS, drivers="news")
    quiet, busy = (
        fit.forecast(2.0, drivers=own, n_draws=20, seed=1) for own in ([], [EVENTS.end + 0.1])
    )
    assert busy.mean.sum() > quiet.mean.sum() + 1
    origins = np.linspace(0.5, 0.95, 30) * EVENTS.end
    table = hk.backtest(
        EVENTS, lambda _: fit.model, origins=origins, horizon=5.0, n_paths=200
    ).table("pandas")
    counts = [
        np.sum(EVENTS.slice(t, t + 5).scored & (EVENTS.slice(t, t + 5).types != 1)) for t in origins
    ]
    assert table["observed"].tolist() == counts
    assert table["mean"].mean() == pytest.approx(np.mean(counts), rel=0.25)


def test_a_window_of_drivers_that_ends_too_soon_is_not_taken_in_silence():
    with pytest.warns(hk.HawkeryWarning, match="ends at 3, so none is taken to come"):
        driven().simulate(9.0, drivers=hk.Events([1.0, 2.0], start=0.0, end=3.0))
    driven().simulate(9.0, drivers=hk.Events([1.0, 2.0]))
