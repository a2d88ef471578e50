"""Productivities and stretched kernels, against plain sums."""

import json
import pickle
from pathlib import Path

import brute
import marked_brute
import numpy as np
import pytest
from pytest import approx
from scipy import stats

import hawkery as hk
from hawkery import marks, productivity

LAW = marks.Exponential(2.0, minimum=1.0, maximum=5.0)
FUNCTIONS = {
    "growth": productivity.Exponential(0.8, reference=1.5),
    "power": productivity.Power(1.3, reference=1.5, offset=0.5),
    "slope": productivity.Linear(0.9, reference=1.5),
}
KERNELS = [
    hk.Exponential(2.0),
    hk.Exponential([[2.0, 1.0], [3.0, 5.0]]),
    hk.SumExponential([0.5, 6.0], [0.3, 0.7]),
    hk.PowerLaw(1.7, 0.2),
    hk.PowerLaw(0.8, 0.1, horizon=9.0),
    hk.Pareto(1.2, 0.05),
    hk.LogNormal(-1.0, 0.7),
    hk.Gamma(2.0, 0.3),
    hk.Distribution(stats.weibull_min(1.5, scale=0.5)),
    hk.Uniform(1.5),
    hk.Stretched(hk.Uniform()),
    hk.Stretched(hk.Exponential(2.0), productivity.Exponential(0.5)),
    hk.Stretched(hk.PowerLaw([1.7, 2.2], 0.2), productivity.Power(-1.0)),
]


def two_types(kernel, function):
    branching = [[0.3, 0.15], [0.1, 0.35]]
    return hk.Model([0.4, 0.3], branching, kernel, productivity=function, mark_law=LAW)


@pytest.mark.parametrize("index", range(len(KERNELS)))
def test_every_kernel_scores_marks_as_plain_sums_do(index):
    model = two_types(KERNELS[index], list(FUNCTIONS.values())[index % 3])
    events = model.simulate(250, n_sequences=2, seed=index).split(20)[1]
    expected = marked_brute.log_likelihood(model, events)
    assert model.log_likelihood(events) == approx(expected, abs=2e-4)
    assert model.log_likelihood(events, solver=hk.Solver(e_step="exact")) == approx(expected, 1e-9)


@pytest.mark.parametrize("index", range(len(KERNELS)))
def test_saving_and_pickling_keep_a_marked_model(index, tmp_path):
    model = two_types(KERNELS[index], list(FUNCTIONS.values())[index % 3])
    model.save(tmp_path / "model.json")
    for copy in (hk.load(tmp_path / "model.json"), pickle.loads(pickle.dumps(model))):
        assert copy == model
        assert np.array_equal(copy.simulate(30, seed=1).times, model.simulate(30, seed=1).times)


@pytest.mark.parametrize(
    ("name", "true", "unset"),
    [
        ("growth", hk.Exponential(2.0), hk.Exponential()),
        ("power", hk.PowerLaw(1.7, 0.2), hk.PowerLaw()),
        ("slope", hk.LogNormal(-1.0, 0.7), hk.LogNormal()),
        ("growth", hk.Stretched(hk.Gamma(2.0, 0.2)), hk.Stretched(hk.Gamma())),
    ],
)
def test_a_fit_is_the_optimum_of_plain_sums_and_has_their_errors(name, true, unset):
    function = FUNCTIONS[name]
    events = hk.Model(0.5, 0.55, true, productivity=function, mark_law=LAW).simulate(300, seed=2)
    fit = hk.fit(events, unset, productivity=type(function)(**function._settings()))
    model = fit.model
    values = {"baseline": model.baseline, "branching": model.branching}
    values |= brute.kernel_values(getattr(model.kernel, "kernel", model.kernel))
    values[name] = getattr(model.productivity, name)
    errors = {key: np.ravel(fit.standard_errors[key])[0] for key in values}

    def moved(steps):
        changes = {
            k: v + step * errors[k] for (k, v), step in zip(values.items(), steps, strict=True)
        }
        return marked_brute.log_likelihood(model, events, **changes)

    gradient, hessian = brute.derivatives(moved, len(values))
    assert fit.converged
    assert fit.log_likelihood == approx(moved(np.zeros(len(values))), abs=1e-4)
    assert gradient @ np.linalg.solve(-hessian, gradient) < 1e-4
    assert np.diag(np.linalg.inv(-hessian)) == approx(1, rel=0.01)


@pytest.mark.parametrize("name", FUNCTIONS)
def test_simulating_and_fitting_recovers_each_productivity(name):
    function = FUNCTIONS[name]
    model = two_types(hk.Exponential(2.0), function)
    unset = type(function)(**function._settings())
    fit = hk.fit(model.simulate(50_000, seed=3), productivity=unset)
    error = fit.standard_errors[name]
    assert error < 0.05
    assert getattr(fit.model.productivity, name) == approx(getattr(function, name), abs=4 * error)
    assert (abs(fit.model.branching - model.branching) < 4 * fit.standard_errors["branching"]).all()
    assert fit.model.spectral_radius == approx(model.spectral_radius, abs=0.03)


@pytest.mark.parametrize("seed", range(6))
def test_the_reference_and_the_unit_of_a_mark_do_not_change_the_fit(seed):
    events = two_types(hk.Exponential(2.0), FUNCTIONS["growth"]).simulate(1000, seed=seed)
    factor, kind = (
        10 ** np.random.default_rng(seed).uniform(-6, 6),
        list(FUNCTIONS.values())[seed % 3],
    )
    sizes = events.marks["mark"] * factor
    scaled = hk.Events(events.times, events.types, marks=sizes, start=0, end=1000)
    mask = [[1, 1], [seed % 2, 1]]
    one = hk.fit(events, mask=mask, productivity=type(kind)(reference=1.2))
    other = hk.fit(scaled, mask=mask, productivity=type(kind)(reference=3 * factor))
    assert one.log_likelihood == approx(other.log_likelihood, abs=1e-4)
    assert one.model.mean_branching == approx(other.model.mean_branching, abs=1e-3)


def test_a_given_productivity_stays_fixed():
    events = two_types(hk.Exponential(2.0), FUNCTIONS["growth"]).simulate(500, seed=4)
    fit = hk.fit(events, productivity=productivity.Exponential(0.0))
    assert (fit.model.productivity.growth, fit.n_parameters) == (0.0, 7)
    assert fit.log_likelihood == approx(hk.fit(events).log_likelihood, abs=1e-5)


def test_the_population_model():
    kernel, births = hk.Stretched(hk.Uniform()), productivity.Power(1.0)
    model = hk.Model(0.5, 1.2, kernel, productivity=births, mark_law=marks.Exponential(2.0))
    events = model.simulate(4000, seed=5)
    lives, born = events.marks["mark"], events.parents >= 0
    at = np.linspace(1, 50, 40)[:, None]
    alive = ((at > events.times) & (at <= events.times + lives)).sum(1)
    assert model.spectral_radius == approx(0.6)
    assert model.intensity(events, at[:, 0])[:, 0] == approx(0.5 + 1.2 * alive)
    assert stats.kstest(events.delays[born] / lives[events.parents[born]], "uniform").pvalue > 1e-3
    assert kernel.pdf([1.0, 3.0], mark=2.0) == approx([0.5, 0.0])
    assert kernel.cdf(1.0, mark=4.0) == approx(0.25)
    fit = hk.fit(events, kernel, productivity=births, mark_law=marks.Exponential(minimum=0))
    assert fit.model.branching == approx(1.2, abs=4 * fit.standard_errors["branching"].item())
    assert fit.model.mark_law.rate == approx(2.0, abs=4 * fit.standard_errors["mark_rate"])
    assert "delays are multiplied by mark" in str(fit)


def test_residuals_of_a_marked_model_are_exponential():
    model = two_types(KERNELS[-1], FUNCTIONS["growth"])
    gaps = np.concatenate(list(model.residuals(model.simulate(600, seed=6)).gaps))
    assert stats.kstest(gaps, "expon").pvalue > 1e-3


def test_marks_are_found_by_name_or_as_the_only_one():
    model = two_types(hk.Exponential(2.0), FUNCTIONS["growth"])
    drawn = model.simulate(300, seed=7)
    size = drawn.marks["mark"]

    def events(**columns):
        return hk.Events(drawn.times, drawn.types, marks=columns, start=0, end=300)

    assert model.log_likelihood(events(size=size)) == model.log_likelihood(drawn)
    assert model.mark_log_likelihood(events(size=size)) == model.mark_log_likelihood(drawn)
    both = events(other=-size, size=size)
    for refused in (model.log_likelihood, lambda e: hk.fit(e, productivity=productivity.Linear)):
        with pytest.raises(hk.DataError, match="say which"):
            refused(both)
        with pytest.raises(hk.DataError, match="lack"):
            refused(events())
    named = hk.fit(
        both, productivity=productivity.Exponential(mark="size"), mark_law=marks.Empirical
    )
    alone = hk.fit(drawn, productivity=productivity.Exponential)
    assert named.log_likelihood == approx(alone.log_likelihood)
    assert named.model.mark_law.columns == ("size",)


def test_a_mark_of_zero_gets_an_offset_or_a_remedy():
    model = two_types(hk.Exponential(2.0), FUNCTIONS["growth"])
    drawn = model.simulate(500, seed=8)
    events = hk.Events(drawn.times, marks=np.floor(3 * drawn.marks["mark"] - 3))
    fit = hk.fit(events, productivity=productivity.Power())
    assert fit.model.productivity.offset == 1
    assert "(mark + 1) ** power" in str(fit)
    with pytest.raises(hk.HawkeryError, match="offset=1"):
        hk.fit(events, productivity=productivity.Power(offset=0))


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: productivity.Exponential(np.nan), "growth"),
        (lambda: productivity.Exponential([1, 2]), "growth"),
        (lambda: productivity.Linear(reference=np.inf), "reference"),
        (lambda: productivity.Power(reference=-1), "reference"),
        (lambda: productivity.Power(mark=3), "mark"),
        (lambda: productivity.Power()(2.0), "power is not set"),
        (lambda: hk.Model(1, 0.5, hk.Exponential(1), productivity=productivity.Power()), "power"),
        (lambda: hk.Stretched(hk.Exponential(), productivity.Power()), "not estimated"),
        (lambda: hk.Stretched(hk.Uniform()).pdf(1.0), "give mark"),
        (lambda: hk.Uniform(0), "support"),
    ],
)
def test_bad_input_is_named(make, words):
    with pytest.raises(hk.ParameterError, match=words):
        make()


def test_a_saved_model_of_version_one_loads():
    path = Path(__file__).with_name("version_1.json")
    model = hk.load(path)
    assert model._to_data() == json.loads(path.read_text())
    assert (model.kernel.decay, model.kernel.by.power, model.productivity.growth) == (2, 1, 0.8)


def test_retweet_cascades_depend_on_followers(shared_data):
    path = shared_data / "auspol_cascades.csv"
    events = hk.read(
        path, time="time", sequence="cascade", mark="magnitude", end=np.inf, ties="merge"
    )
    fit = hk.fit(events, hk.PowerLaw(), baseline=0, productivity=productivity.Power())
    assert fit.converged
    assert fit.log_likelihood > -63646.2905 + 100
    some = events.split(sequences=0.05)[1]
    plain = marked_brute.log_likelihood(fit.model, some)
    assert fit.model.log_likelihood(some) == approx(plain, abs=1e-4)
    # With endless windows, the expected children add up to the children seen.
    children = fit.model.branching.item() * fit.model.productivity(events.marks["magnitude"])
    assert children.mean() == approx(0.682026, abs=1e-4)
    # Cascades grow by the retweets' followers, and not by those of the given roots.
    retweets = np.delete(children, np.unique(events.sequences, return_index=True)[1])
    assert fit.model.spectral_radius == approx(retweets.mean())
