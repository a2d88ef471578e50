"""The plots of magnitudes, residuals and time scales, and the faults that real files showed."""

import base64
import calendar
import math
import pickle
import re
from functools import cache
from pathlib import Path

import numpy as np
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose, assert_array_equal

import hawkery as hk
from hawkery._command import main
from hawkery.plot._variance import dispersion

pytestmark = pytest.mark.filterwarnings("ignore::hawkery.HawkeryWarning")

BASE = hk.Model(0.5, 0.5, hk.Exponential(2.0))
ETAS = {"mu": 0.5, "K": 0.02, "c": 0.01, "alpha": 1.2, "p": 1.2}
SIZES = {"reference_magnitude": 3.0, "magnitude_step": 0.1, "mark": "mag", "unit": "day"}


@cache
def quakes():
    return hk.etas.fit(hk.etas.model(**ETAS, **SIZES).simulate(600.0, seed=1))


def new():
    return Figure().add_subplot()


def drawn(ax, name):
    [artist] = [each for each in ax.get_children() if str(each.get_label()).startswith(name)]
    return artist


def test_transformed_time_is_the_compensator_at_each_event():
    events = BASE.simulate(100.0, seed=1)
    ax = hk.plot.transformed_time(BASE.residuals(events), ax=new())
    x, y = drawn(ax, "observed").get_data()
    assert_allclose(x, BASE.compensator(events, [0, *events.times, 100])[:, 0])
    assert_array_equal(y, [*range(len(events) + 1), len(events)])
    ax = hk.plot.transformed_time(BASE.residuals(events), excess=True, ax=new())
    assert_allclose(drawn(ax, "observed").get_ydata(), y - x)


def test_the_band_of_transformed_time_holds_right_models_and_not_wrong_ones():
    pair = hk.Model([0.6, 0.1], [[0.4, 0.1], [0.2, 0.3]], hk.Exponential(2.0))
    wrong, ax = pair.with_baseline([0.9, 0.1]), new()

    def is_inside(model, events):
        hk.plot.transformed_time(model.residuals(events), excess=True, ax=ax)
        reach = ax.collections[-1].get_paths()[0].vertices[:, 1].max()
        return np.abs(ax.lines[-1].get_ydata()).max() < reach

    samples = [pair.simulate(400.0, seed=seed) for seed in range(60)]
    assert sum(is_inside(pair, events) for events in samples) >= 53
    assert not any(is_inside(wrong, events) for events in samples[:10])


def test_residuals_by_type_put_the_wrong_type_first():
    names = {"type_names": ["a", "b", "c"]}
    truth = hk.Model([0.5] * 3, np.diag([0.3, 0.7, 0.3]), hk.Exponential(5.0), **names)
    wrong = hk.Model([0.5, 1.17, 0.5], np.eye(3) * 0.3, hk.Exponential(5.0), **names)
    residuals = wrong.residuals(truth.simulate(1000.0, seed=1))
    lines = hk.plot.residuals(residuals, ax=new()).lines
    heights = [np.abs(line.get_ydata()).max() for line in lines]
    scaled = residuals.ks_by_type[1].statistic * math.sqrt(len(residuals.gaps[1]))
    assert lines[0].get_label().startswith("b (") and heights[0] == pytest.approx(scaled, rel=0.03)
    assert heights[0] > 3 and max(heights[1:]) < 1.36


def test_dispersion_is_that_of_plain_histograms():
    events = BASE.simulate([50.0, 83.0, 0.01], n_sequences=3, seed=1).slice(0.005)
    widths = np.array([0.07, 1.3, 9.0])
    for width, ratio in zip(widths, dispersion(events, events.end, widths), strict=True):
        each = [
            np.histogram(events.times[events.sequences == k], np.arange(0.005, end, width))[0]
            for k, end in enumerate(events.end[:2])
        ]
        counts = np.concatenate(each)
        assert ratio == pytest.approx(counts.var(ddof=1) / counts.mean())


def test_the_variance_follows_the_formula_and_shows_a_missing_time_scale():
    events = BASE.simulate(5000.0, seed=1)
    widths, middle = drawn(hk.plot.variance(BASE, events, ax=new()), "model").get_data()
    # Hawkes's formula, with the branching 1/2 and clusters that decay at the rate 1.
    exact = 4 + 3 * np.expm1(-widths) / widths
    assert_allclose(middle[widths < 30], exact[widths < 30], rtol=0.08)
    slow = hk.Model(0.2, 0.8, hk.SumExponential([20.0, 0.05], [0.5, 0.5])).simulate(2e4, seed=1)
    ax = hk.plot.variance(hk.fit(slow), n_samples=5, ax=new())
    assert drawn(ax, "observed").get_ydata()[-1] > 3 * drawn(ax, "model").get_ydata()[-1]


def test_the_variance_leaves_out_drivers():
    model = hk.Model([1.0, 0.0], np.zeros((2, 2)), hk.Exponential(1.0), drivers=[1])
    events = model.simulate(500.0, drivers={1: np.linspace(100, 101, 300)}, seed=1)
    ax = hk.plot.variance(model, events, n_samples=3, ax=new())
    assert drawn(ax, "observed").get_ydata().max() < 3


def test_the_variance_says_when_the_model_explodes():
    events = BASE.simulate(200.0, seed=1)
    with pytest.warns(hk.HawkeryWarning, match="simulations failed"):
        ax = hk.plot.variance(hk.Model(1, 3, hk.Exponential(2.0)), events, n_samples=3, ax=new())
    assert not ax.collections and drawn(ax, "the model could not be simulated")
    with pytest.raises(hk.DataError, match="too few events"):
        hk.plot.variance(BASE, hk.Events([1, 2], end=3), ax=new())


def test_gutenberg_richter_has_the_counts_and_the_fits_b():
    fit = quakes()
    sizes, ax = fit.events.marks["mag"], hk.plot.gutenberg_richter(fit, ax=new())
    x, y = drawn(ax, "this or more").get_data()
    assert_array_equal(y, [(sizes >= level - 1e-9).sum() for level in x])
    assert drawn(ax, "in a bin").get_ydata().sum() == len(sizes)
    x, y = drawn(ax, "b = ").get_data()
    assert_allclose(y, len(sizes) * 10 ** (-fit.parameters["b"] * (x - 3)))
    x, y = drawn(hk.plot.gutenberg_richter(fit.events, threshold=3.5, ax=new()), "b = ").get_data()
    above = sizes[sizes > 3.45]
    assert (x[0], y[0]) == pytest.approx((3.5, len(above)))
    assert np.log(y[0] / y[1]) / (x[1] - x[0]) == pytest.approx(
        np.log1p(0.1 / (above.mean() - 3.5)) / 0.1
    )
    with pytest.raises(hk.DataError, match="largest magnitude"):
        hk.plot.gutenberg_richter(fit, threshold=12, ax=new())


def test_magnitudes_are_drawn_with_their_completeness():
    fit = quakes()
    times, sizes = fit.events.times, fit.events.marks["mag"]
    ax = hk.plot.magnitudes(fit, ax=new())
    assert_allclose(ax.collections[0].get_offsets(), np.column_stack([times, sizes]))
    assert_array_equal(drawn(ax, "complete").get_data().values, fit.completeness.magnitude)
    ax = hk.plot.magnitudes(fit.events, log_time=True, ax=new())
    assert_allclose(ax.collections[0].get_offsets()[0], [0, sizes.max()])
    with pytest.raises(hk.HawkeryError, match="mark"):
        hk.plot.magnitudes(BASE.simulate(10.0, seed=1), ax=new())


def test_cascades_with_a_straggler_fill_the_axis():
    rng = np.random.default_rng(1)
    times = np.append(rng.lognormal(6, 2, (400, 10)) * (np.arange(10) > 0), 2e8)
    sequences = np.append(np.repeat(np.arange(400), 10), 0)
    events = hk.Events(times, sequences=sequences, end=math.inf)
    model = hk.Model(0.0, 0.7, hk.PowerLaw(1.6, 300.0))
    long = hk.Events(np.append(times[:200], 2e8), end=math.inf)
    for ax in (hk.plot.events(events, ax=new()), hk.plot.intensity(model, long, ax=new())):
        quartiles = np.column_stack([np.quantile(times, [0.25, 0.75]), [1, 1]])
        shares = (ax.transData + ax.transAxes.inverted()).transform(quartiles)[:, 0]
        assert shares[1] - shares[0] > 0.1
    assert hk.plot.events(events, log_time=False, ax=new()).get_xscale() == "linear"
    assert hk.plot.events(BASE.simulate(99.0, seed=1), ax=new()).get_xscale() == "linear"


def test_the_fan_takes_a_sequence_and_no_count_is_negative():
    events = BASE.simulate(60.0, n_sequences=3, seed=1)
    forecast = BASE.forecast(events.split(40)[0], 20, sequence=2, n_paths=50, seed=1)
    ax = hk.plot.forecast(forecast, events, sequence=2, ax=new())
    times = events.times[events.sequences == 2]
    assert min(line.get_ydata()[0] for line in ax.lines) == 0 == ax.get_ylim()[0]
    assert drawn(ax, "the time before").get_ydata()[-1] == ((times >= 20) & (times <= 40)).sum()
    assert drawn(ax, "observed").get_ydata()[-1] == (times > 40).sum()
    with pytest.raises(hk.DataError, match="give sequence"):
        hk.plot.forecast(forecast, events, ax=new())


@pytest.mark.parametrize("name", ETAS)
def test_the_likelihood_takes_the_names_of_etas_and_holds_the_others_still(name):
    fit = quakes()
    ax = hk.plot.likelihood(fit, name, ax=new())
    x, y = ax.lines[0].get_data()
    values = hk.etas.parameters(fit.model) | {name: x[5]}
    moved = hk.etas.model(**values, **SIZES, horizon=fit.model.kernel.horizon)
    assert y[5] == pytest.approx(moved.log_likelihood(fit.events) - fit.log_likelihood, abs=1e-4)
    assert ax.get_xlabel() == name and y[5] < -1
    line = drawn(hk.plot.trace(fit, ax=new()), name)
    assert line.get_ydata()[-1] == pytest.approx(fit.parameters[name])


@pytest.mark.parametrize("shock", [300.1, 301.0, 301.9, 303.0])
@pytest.mark.parametrize("is_marked", [True, False])
def test_a_binned_intensity_does_not_rise_before_the_main_shock(shock, is_marked):
    rng = np.random.default_rng(1)
    times = np.r_[shock, rng.uniform(0, 1000, 2000), shock + rng.exponential(0.5, 800)]
    events = hk.Events(times, marks={"mag": np.r_[8.0, np.full(2800, 3.0)]}, start=0, end=1000)
    marked = hk.etas.model(**ETAS | {"mu": 2.0, "K": 0.001, "alpha": 2.2}, **SIZES)
    model = marked if is_marked else hk.Model(2.0, 0.3, hk.Exponential(20.0))
    rates, edges, _ = drawn(hk.plot.intensity(model, events, ax=new()), "intensity").get_data()
    assert rates[edges[:-1] < shock].max() < 4 < 20 < rates.max()
    assert rates @ np.diff(edges) == pytest.approx(model.residuals(events).expected[0])


def test_the_drift_has_a_band_on_which_simulations_and_the_formula_agree():
    events = BASE.simulate(1500.0, seed=1)
    check = pickle.loads(pickle.dumps(BASE.check(events, n_samples=199)))
    simulated, formula = (
        drawn(hk.plot.drift(each, "trend", ax=new()), "95%").get_data()
        for each in (check, BASE.check(events, n_samples=0))
    )
    widths = [np.mean(band.values - band.baseline) for band in (simulated, formula)]
    assert widths[0] == pytest.approx(widths[1], rel=0.1)
    assert (simulated.baseline < 1).all() and (simulated.values > 1).all()
    several = BASE.simulate(300.0, n_sequences=6, seed=1)
    for n_samples in (0, 19):
        ax = hk.plot.drift(BASE.check(several, n_samples=n_samples), "sequences", ax=new())
        band = drawn(ax, "95%").get_data()
        assert band.baseline[0] < 0.9 < band.baseline[-1] and band.values[-1] > 1.1


def test_the_baseline_is_drawn_over_its_cycle_or_its_window():
    week = hk.Periodic("week", 7, [3, 3, 3, 3, 3, 1, 1])
    model = hk.Model(week, 0.3, hk.Exponential(20.0), unit="day", origin="2024-01-03")
    events = model.simulate(300.0, seed=1)
    fit = hk.fit(events, baseline=hk.Periodic("week"))
    ax = hk.plot.baseline(fit, ax=new())
    assert_allclose(ax.patches[0].get_data().values, fit.model.baseline.rates[0])
    assert [tick.get_text() for tick in ax.get_xticklabels()][::6] == ["Mon", "Sun"]
    bars = np.ptp(np.array(ax.collections[0].get_segments())[:, :, 1], axis=1)
    assert_allclose(bars, 4 * fit.standard_errors["rates"][0])
    fit = hk.fit(events, baseline=hk.Piecewise(3))
    rates = hk.plot.baseline(fit, ax=new()).lines[0].get_ydata()
    assert_allclose(rates[[0, 1000, -1]], fit.model.baseline.rates[0])


def test_a_year_is_labelled_by_month_alone_and_in_a_product():
    seasons = hk.Periodic("year", rates=np.linspace(1, 3, 12))
    model = hk.Model(seasons, 0.3, hk.Exponential(20.0), unit="day", origin="2021-03-05")
    events = model.simulate(800.0, seed=1)
    fit = hk.fit(events, baseline=hk.Periodic("week") * hk.Periodic("year"))
    for source, factor, rates in (
        (model, None, seasons.rates),
        (fit, 1, fit.model.baseline.factors[1].rates[0]),
    ):
        ax = hk.plot.baseline(source, factor=factor, ax=new())
        assert [tick.get_text() for tick in ax.get_xticklabels()] == list(calendar.month_abbr)[1:]
        assert_allclose(ax.patches[0].get_data().values, rates)
    with pytest.raises(hk.ParameterError, match=r"periodic factors are \[0, 1\]"):
        hk.plot.baseline(fit, factor=2, ax=new())


def figures(page):
    return [base64.b64decode(image).decode() for image in re.findall(r"base64,([^\"]*)", page)]


def test_the_report_shows_each_type_and_every_weight(tmp_path):
    events = hk.Model([0.3] * 4, np.full((4, 4), 0.1), hk.Exponential(2.0)).simulate(300, seed=1)
    fit = hk.fit(events, hk.SumExponential([0.1, 0.5, 2.0, 5.0, 20.0], per="pair"))
    fit.report(tmp_path / "page.html", check=fit.check(n_samples=0))
    page = (tmp_path / "page.html").read_text("utf-8")
    [folded] = re.findall("<details>.*</details>", page)
    assert folded.count("<td>weights</td>") == 80 and "could not" not in page
    assert str(fit).count("  weights") == 15
    assert all(f">{value:.6g}<" in folded for value in fit.table("pandas")["estimate"])
    assert any("worst first" in figure for figure in figures(page))


def test_the_report_of_etas_has_its_forecast_and_completeness(tmp_path, capsys):
    data, path = str(tmp_path / "quakes.csv"), tmp_path / "page.html"
    quakes().events.to_csv(data)
    flags = ["--forecast", "7d", "--above", "5.5", "--report", str(path), "--samples", "0"]
    assert main(["etas", data, *flags]) == 0
    page = path.read_text("utf-8")
    [chance] = re.findall(r"5\.5 or more.*", capsys.readouterr().out)
    assert chance in page and "Completeness" in page and "could not" not in page
    for words in ("90% of paths", "complete from", "this or more", "transformed time"):
        assert any(words in figure for figure in figures(page)), words
    with pytest.raises(hk.ParameterError, match="forecast is '7d'"):
        quakes().report(path, forecast="7d")


def test_a_fit_at_a_bound_prints_a_finite_k():
    early = hk.read(Path(__file__).parents[1] / "fitting/early_aftershocks.csv", mark="mag")
    fits = [
        hk.etas.fit(
            hk.Events(early.times * unit, marks=early.marks, start=0.01 * unit, end=0.15 * unit),
            threshold=2.5,
            alpha=2.0,
            c=5.0 * unit,
            p=100,
        )
        for unit in (1, 86400)
    ]
    assert fits[1].parameters["K"] == math.inf
    [(digits, power)] = re.findall(r"\n  K +([\d.]+)e\+(\d+)", str(fits[1]))
    in_days = math.log10(float(digits)) + int(power) - 99 * math.log10(86400)
    assert in_days == pytest.approx(math.log10(fits[0].parameters["K"]), abs=0.01)
    free = hk.etas.fit(early.slice(0.01, 0.15), threshold=2.5)
    assert re.search(r"\n  p +100 +at a bound", str(free))
