"""Mark laws, against SciPy's distributions."""

import pickle

import numpy as np
import pytest
from pytest import approx
from scipy import stats

import hawkery as hk
from hawkery import marks, productivity

TRIANGLE = [(0, 0), (2, 0), (0, 1)]
LAWS = [
    (marks.Exponential(2.0, minimum=1.0), stats.expon(1.0, 0.5)),
    (marks.Exponential(0.7, minimum=1.0, maximum=4.0), stats.truncexpon(2.1, 1.0, 1 / 0.7)),
    (marks.Exponential(0.6, minimum=1.0, step=1.0), stats.geom(-np.expm1(-0.6))),
    (marks.Exponential(0.3, minimum=1, maximum=6, step=1), stats.boltzmann(0.3, 6, loc=1)),
    (marks.Pareto(3.0, minimum=2.0), stats.pareto(3.0, scale=2.0)),
    (marks.Pareto(2.5, minimum=0.0), stats.lomax(2.5)),
    (marks.Pareto(0.8, minimum=1.0, maximum=9.0), stats.truncpareto(0.8, 9.0)),
    (marks.Uniform((1, 3)), stats.uniform(1, 2)),
]


def with_law(law, function=None):
    return hk.Model(1.0, 0.1, hk.Exponential(1.0), productivity=function, mark_law=law)


def events_of(values):
    return hk.Events(np.arange(len(values)), marks=values)


@pytest.mark.parametrize(("law", "twin"), LAWS)
def test_draws_and_likelihoods_are_those_of_scipy(law, twin):
    events = with_law(law).simulate(5000, seed=1)
    drawn = events.marks["mark"]
    points = twin.ppf(np.linspace(0.05, 0.95, 19))
    assert (drawn[:, None] <= points).mean(0) == approx(twin.cdf(points), abs=0.027)
    density = twin.logpdf if hasattr(twin.dist, "pdf") else twin.logpmf
    assert law.log_likelihood(events) == approx(density(drawn).sum())
    assert law.log_likelihood(events_of([-5.0])) == -np.inf


@pytest.mark.parametrize(("law", "twin"), LAWS)
def test_the_spectral_radius_averages_the_productivity(law, twin):
    functions = [productivity.Exponential(-0.4), productivity.Power(1.5, offset=1.0)]
    for function in (*functions, productivity.Linear(0.5, reference=1.0)):
        expected = 0.1 * twin.expect(function)
        assert with_law(law, function).spectral_radius == approx(expected, rel=1e-6)
        assert with_law(law, function).mean_branching == approx(expected, rel=1e-6)


@pytest.mark.parametrize(("law", "twin"), LAWS[:-1])
def test_a_fit_recovers_the_law_with_its_error(law, twin):
    name = "rate" if isinstance(law, marks.Exponential) else "shape"
    events = with_law(law).simulate(5000, seed=2)
    unset = type(law)(minimum=law.minimum, maximum=law.maximum)
    fit = hk.fit(events, hk.Exponential(1.0), mark_law=unset)
    found, error = fit.model.mark_law, fit.standard_errors[f"mark_{name}"]
    assert getattr(found, name) == approx(getattr(law, name), abs=4 * error)
    assert fit.log_likelihood == hk.fit(events, hk.Exponential(1.0)).log_likelihood
    # One standard error either side of the optimum costs a half.
    for sign in (-1, 1):
        near = found._but(**{name: getattr(found, name) + sign * error})
        assert fit.mark_log_likelihood - near.log_likelihood(events) == approx(0.5, abs=0.02)
    assert pickle.loads(pickle.dumps(fit)).standard_errors[f"mark_{name}"] == error
    assert fit.table("pyarrow")["parameter"][-1].as_py() == f"mark_{name}"
    assert f"{fit.mark_log_likelihood:.4f}" in str(fit)


@pytest.mark.parametrize("dtype", [np.float64, np.float32])
@pytest.mark.parametrize("step", [0.5, 0.1, 0.01])
def test_the_b_value_allows_for_rounding(step, dtype):
    exact = 2.5 - step / 2 + np.random.default_rng(3).exponential(1 / np.log(10), 100_000)
    events = events_of((np.round(exact / step) * step).astype(dtype))
    for minimum in (None, 2.5, 2.5 - step / 2):
        law = marks.Exponential(minimum=minimum).fit(events)
        assert (law.step, law.minimum) == (step, 2.5)
        assert law.b_value == approx(1.0, abs=0.012)


@pytest.mark.parametrize("scale", [1e-7, 1.0, 1e5])
def test_exact_marks_show_no_step(scale):
    values = np.random.default_rng(4).exponential(scale, 500)
    law = marks.Exponential(minimum=0).fit(events_of(values))
    assert (law.step, law.rate) == (0, approx(1 / values.mean()))


def test_history_is_left_out_of_a_law():
    events = hk.Events([0, 1, 2], marks=[9.0, 1.3, 2.7], start=0.5)
    assert marks.Exponential(minimum=0, step=0).fit(events).rate == approx(0.5)


def test_an_infinite_mean_is_said_to_be_so():
    assert with_law(marks.Pareto(1.0), productivity.Power(1.0)).spectral_radius == np.inf
    assert with_law(marks.Pareto(9.0), productivity.Exponential(0.01)).spectral_radius == np.inf
    function = productivity.Exponential(1.0)
    events = with_law(marks.Exponential(0.8, maximum=3), function).simulate(500, seed=5)
    with pytest.warns(hk.StabilityWarning, match="infinite"):
        hk.fit(events, productivity=function, mark_law=marks.Exponential(0.8))


@pytest.mark.parametrize("decimals", [0, 12])
def test_a_fit_gives_the_empirical_law_by_default(decimals, tmp_path):
    function = productivity.Exponential(0.5)
    drawn = with_law(marks.Exponential(1.0), function).simulate(2000, seed=6)
    values = drawn.marks["mark"].round(decimals)
    model = hk.fit(hk.Events(drawn.times, marks=values), productivity=function).model
    assert model.spectral_radius == approx(model.branching.item() * np.exp(0.5 * values).mean())
    again = model.simulate(5000, seed=7).marks["mark"]
    assert np.isin(again, values).all()
    assert again.mean() == approx(values.mean(), abs=0.06)
    model.save(tmp_path / "model.json")
    assert hk.load(tmp_path / "model.json") == model


def test_the_earthquake_model_with_locations(tmp_path):
    region = marks.Uniform(polygon=TRIANGLE, mark=["x", "y"])
    function, kernel = productivity.Exponential(1.0, mark="m"), hk.PowerLaw(2.0, 0.1)
    model = hk.Model(
        1, 0.3, kernel, productivity=function, mark_law=[marks.Exponential(2.5), region]
    )
    events = model.simulate(3000, seed=8)
    m, x, y = (events.marks[name] for name in "mxy")
    assert model.spectral_radius == approx(0.5)
    assert (x / 2 + y <= 1).all()
    assert (x.mean(), y.mean()) == approx((2 / 3, 1 / 3), abs=0.025)
    assert model.mark_log_likelihood(events) == approx(stats.expon(0, 0.4).logpdf(m).sum())
    assert with_law(region, productivity.Linear(1.0, mark="x")).spectral_radius == approx(0.5 / 3)

    laws = [marks.Exponential(minimum=0), marks.Uniform(mark=["x", "y"])]
    fit = hk.fit(events, kernel, productivity=productivity.Exponential(), mark_law=laws)
    sizes, places = fit.model.mark_law.laws
    assert sizes.rate == approx(2.5, abs=4 * fit.standard_errors["m_rate"])
    assert places.bounds == approx(np.array([[0, 2], [0, 1]]), abs=0.08)
    for each in (model, fit.model):
        each.save(tmp_path / "model.json")
        assert hk.load(tmp_path / "model.json") == each == pickle.loads(pickle.dumps(each))


def test_empirical_rows_are_drawn_whole():
    law = marks.Empirical({"a": [1, 2], "b": [10, 20]}, weights=[3, 1])
    drawn = with_law(law).simulate(4000, seed=9).marks
    assert np.array_equal(drawn["b"], 10 * drawn["a"])
    assert drawn["a"].mean() == approx(1.25, abs=0.03)


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: marks.Exponential(-1), "rate"),
        (lambda: marks.Exponential(1, minimum=3, maximum=2), "maximum"),
        (lambda: marks.Exponential(step=-1), "step"),
        (lambda: with_law(marks.Exponential()), "rate is not set"),
        (lambda: marks.Exponential(minimum=2).fit(events_of([1.0, 3.0])), "outside"),
        (lambda: marks.Exponential().fit(events_of([1.0, 1.0])), "never vary"),
        (lambda: marks.Pareto().fit(events_of([-2.0, 1.0])), "offset=3"),
        (lambda: marks.Empirical([]), "at least one row"),
        (lambda: marks.Empirical([1, np.nan]), "finite"),
        (lambda: marks.Empirical([1, 2], [1, -1]), "weight"),
        (lambda: marks.Uniform((2, 1)), "bounds"),
        (lambda: marks.Uniform(polygon=TRIANGLE), "two marks"),
        (lambda: marks.Uniform(polygon=[], mark=["x", "y"]), "corners"),
        (lambda: marks.Uniform(polygon=[(0, 0), (1, 1), (1, 0), (0, 1)], mark=["x", "y"]), "cross"),
        (lambda: with_law([marks.Pareto(1), marks.Pareto(2)]), "different mark"),
        (lambda: with_law(None, productivity.Power(1)).simulate(5), "mark_law"),
    ],
)
def test_bad_input_is_named(make, words):
    with pytest.raises(hk.HawkeryError, match=words):
        make()
