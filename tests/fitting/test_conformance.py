"""What every kernel must do. A new kernel joins by a line in KERNELS and its formula in brute."""

import pickle
import re
from functools import cache, partial

import brute
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import hawkery as hk


def uniform(support, per="all"):
    return hk.Uniform(support)


def basis(support, per="all", **values):
    shapes = [[9.0, 2.0, 0.3, 0.1, 0.0], [0.5, 1.0, 2.0, 1.0, 0.3]]
    return hk.Basis(support, bases=shapes, weights_per=per, **values)


def stretched(**values):
    return hk.Stretched(hk.LogNormal(**values), hk.productivity.Power(1.5), mark="size")


# A function that makes the kernel, given the length of a unit of time; and true values.
KERNELS = {
    "exponential": (lambda k: hk.Exponential, {"decay": 3.0}),
    "sum": (lambda k: hk.SumExponential, {"decays": [0.8, 40.0], "weights": [0.5, 0.5]}),
    "pareto": (lambda k: partial(hk.Pareto, cutoff=0.05 * k), {"shape": 1.2}),
    "power law": (lambda k: hk.PowerLaw, {"exponent": 1.8, "scale": 0.03}),
    "horizon": (lambda k: partial(hk.PowerLaw, horizon=2.0 * k), {"exponent": 0.9, "scale": 0.004}),
    "log-normal": (lambda k: hk.LogNormal, {"mu": -1.5, "sigma": 0.8}),
    "gamma": (lambda k: hk.Gamma, {"shape": 2.0, "scale": 0.15}),
    "weibull": (lambda k: partial(hk.Distribution, stats.weibull_min), {"c": 0.7, "scale": 0.2}),
    "uniform": (lambda k: partial(uniform, 0.4 * k), {}),
    "basis": (lambda k: partial(basis, 1.5 * k), {"weights": [0.4, 0.6]}),
    "stretched": (lambda k: stretched, {"mu": -1.5, "sigma": 0.8}),
    "omori": (lambda k: partial(hk.etas.Omori, horizon=600 * k), {"exponent": 1.8, "scale": 0.03}),
}
SHARED_BY_ALL = ("uniform", "omori")
BASELINE, BRANCHING = np.array([0.2, 0.15]), np.array([[0.35, 0.2], [0.25, 0.3]])
SHAPES = {"all": (), "child": (2,), "pair": (2, 2)}

each_sharing = pytest.mark.parametrize(
    ("name", "per"),
    [(name, per) for name in KERNELS for per in (["all"] if name in SHARED_BY_ALL else SHAPES)],
)
each_e_step = pytest.mark.parametrize("e_step", ["auto", "exact", "truncated"])


@pytest.fixture(params=KERNELS)
def name(request):
    return request.param


def unset(name, unit=1.0, **options):
    return KERNELS[name][0](unit)(**options)


def truth(name, per="all"):
    """The true model, whose first kernel parameter differs from group to group."""
    values = dict(KERNELS[name][1])
    factors = 1 + 0.1 * np.arange(np.prod(SHAPES[per])).reshape(SHAPES[per])
    for first in list(values)[:1]:
        values[first] = np.multiply.outer(factors, values[first])
        if first == "weights":
            values[first][..., 1] = 1 - values[first][..., 0]
    return hk.Model(BASELINE, BRANCHING, unset(name, per=per, **values), type_names=["a", "b"])


@cache
def sample(name, end=500.0):
    return brute.sample(truth(name), end, seed=1)


@cache
def fitted(name):
    return hk.fit(sample(name), unset(name))


@cache
def awkward(name):
    """Three sequences, one of them empty, with their own windows, history and ties."""
    (t, a), (u, b) = (brute.simulate(truth(name), 250.0, seed) for seed in (2, 3))
    times, types = np.concatenate([t, t[:9], u]), np.concatenate([a, a[9:18], b])
    return hk.Events(
        times,
        np.array(["a", "b"])[types],
        marks={"size": brute.sizes(times)},
        sequences=np.repeat([0, 2], [len(t) + 9, len(u)]),
        start={0: 20.0, 1: 0.0, 2: 0.0},
        end={0: 250.0, 1: 7.0, 2: 231.5},
    )


@each_sharing
def test_density_and_distribution_function(name, per):
    kernel, t = truth(name, per).kernel, np.array([[-1, 1e-4, 0.05], [0.3, 9, np.inf]])
    pdf, cdf = brute.pdf_and_cdf(kernel, t, 1, 0, mark=1.3)
    assert_allclose(kernel.pdf(t, child="b", parent="a", mark=1.3), pdf, rtol=1e-11)
    assert_allclose(kernel.cdf(t, child="b", parent="a", mark=1.3), cdf, rtol=1e-11)


@each_sharing
@pytest.mark.parametrize(("e_step", "error"), [("exact", 1e-9), ("auto", 1e-6)])
def test_evaluation_equals_brute_force(name, per, e_step, error):
    model, events, solver = truth(name, per), awkward(name), hk.Solver(e_step=e_step)
    expected = brute.log_likelihood(model, events)
    assert model.log_likelihood(events, solver=solver) == pytest.approx(expected, rel=error)
    terms = model.log_likelihood_terms(events, solver=solver)
    assert terms.events.sum() + terms.quiet.sum() == pytest.approx(expected, rel=error)
    assert not terms.events[~events.scored].any()
    at = np.append([250.0, 20.0, 77.7], events.times[events.scored][:60])
    for function in ("intensity", "compensator"):
        found = getattr(model, function)(events, at, sequence=0, solver=solver)
        assert_allclose(found, getattr(brute, function)(model, events, at), rtol=error, atol=1e-12)


def test_fit_is_an_optimum_with_the_observed_information(name):
    fit, events = fitted(name), sample(name)
    values, errors = brute.values(fit.model), fit.standard_errors
    assert fit.converged
    assert fit.log_likelihood == pytest.approx(brute.log_likelihood(fit.model, events), abs=1e-3)
    assert fit.log_likelihood > brute.log_likelihood(truth(name), events)
    assert set(errors) - {"bases"} == set(values)
    # A mixture's last weight is 1 less the first.
    places = [
        (key, index)
        for key, value in values.items()
        for index in np.ndindex(np.shape(value))
        if not (key == "weights" and index[-1] == 1)
    ]
    assert fit.n_parameters == len(places)

    def log_likelihood(steps):
        """In units of the standard errors."""
        changes = {key: np.array(value) for key, value in values.items()}
        for (key, index), step in zip(places, steps, strict=True):
            changes[key][index] += step * np.asarray(errors[key])[index]
        if "weights" in changes:
            changes["weights"][..., 1] = 1 - changes["weights"][..., 0]
        return brute.log_likelihood(fit.model, events, **changes)

    gradient, hessian = brute.derivatives(log_likelihood, len(places))
    covariance = np.linalg.inv(-hessian)
    assert gradient @ covariance @ gradient / 2 < 1e-4
    assert_allclose(np.diag(covariance), 1.0, rtol=2e-3)


@pytest.mark.filterwarnings("ignore:The estimate of .* ran to its")
@pytest.mark.parametrize("name", [name for name in KERNELS if name not in SHARED_BY_ALL])
def test_sharing_less_fits_no_worse(name):
    events, last = sample(name), fitted(name)
    for per in ("child", "pair"):
        fit = hk.fit(events, unset(name, per=per))
        first = next(iter(KERNELS[name][1]))
        assert np.shape(getattr(fit.model.kernel, first))[: len(SHAPES[per])] == SHAPES[per]
        assert fit.log_likelihood == pytest.approx(
            brute.log_likelihood(fit.model, events), abs=1e-3
        )
        assert fit.log_likelihood > last.log_likelihood - 1e-4
        assert fit.n_parameters > last.n_parameters
        last = fit


@each_e_step
def test_e_steps_agree_with_sequences_history_and_ties(name, e_step):
    events = awkward(name)
    solver = hk.Solver(e_step=e_step, tail=1e-9)
    fit, exact = (
        hk.fit(events, unset(name), solver=s) for s in (solver, hk.Solver(e_step="exact"))
    )
    assert fit.converged
    assert fit.log_likelihood == pytest.approx(brute.log_likelihood(fit.model, events), abs=1e-3)
    assert fit.log_likelihood == pytest.approx(exact.log_likelihood, abs=1e-3)
    assert fit.log_likelihood > brute.log_likelihood(truth(name), events)
    assert (fit.truncation is not None) == (e_step == "truncated")


def test_truncation_is_reported_and_left_out_of_the_likelihood(name):
    events, solver = sample(name), hk.Solver(e_step="truncated", tail=0.05)
    fit = hk.fit(events, truth(name).kernel, solver=solver)
    # It is the most that any term leaves out, at the longest stretch.
    terms = [kernel := fit.model.kernel]
    if name == "sum":
        terms = [hk.Exponential(decay) for decay in kernel.decays]
    if name == "basis":
        terms = [hk.Basis(kernel.support, bases=[each], weights=[1.0]) for each in kernel.bases]
    largest = events.marks["size"].max() if events.marks else None
    left_out = max(1 - term.cdf(fit.truncation.width, mark=largest) for term in terms)
    assert fit.truncation.mass == pytest.approx(left_out, abs=1e-9)
    assert left_out <= 0.05 + 1e-9
    assert fit.log_likelihood == pytest.approx(brute.log_likelihood(fit.model, events), abs=1e-3)


@pytest.mark.filterwarnings("ignore:The fit did not converge")
def test_plain_em_never_falls(name):
    solver = hk.Solver(accelerate=False, max_iter=25, e_step="exact")
    fit = hk.fit(sample(name), unset(name), init=truth(name), solver=solver)
    assert len(fit.history) > 3
    assert np.diff(fit.history).min() > -1e-9
    assert fit.history[0] + 0.1 < fit.history[-1] < fitted(name).log_likelihood + 1e-3


def test_approximate_m_step_comes_close_on_a_long_window(name):
    fit = hk.fit(sample(name), unset(name), solver=hk.Solver(m_step="approximate"))
    assert fit.converged
    assert -1e-3 < fitted(name).log_likelihood - fit.log_likelihood < 0.5


def test_given_values_stay_fixed(name):
    model = truth(name)
    branching = [[np.nan, 0.2], [0, np.nan]]
    fit = hk.fit(sample(name), model.kernel, baseline=[0.2, np.nan], branching=branching)
    assert fit.model.kernel == model.kernel
    assert (fit.model.baseline[0], *fit.model.branching.flat[1:3]) == (0.2, 0.2, 0)
    assert fit.n_parameters == 3
    assert sum(np.isfinite(error).sum() for error in fit.standard_errors.values()) == 3


def test_a_mask_is_the_same_as_fixed_zeros(name):
    events, mask = sample(name), np.array([[True, False], [True, True]])
    masked = hk.fit(events, unset(name), mask=mask)
    fixed = hk.fit(events, unset(name), branching=np.where(mask, np.nan, 0))
    assert masked.log_likelihood == pytest.approx(fixed.log_likelihood, abs=1e-4)
    assert masked.n_parameters == fixed.n_parameters


def test_unit_and_origin_do_not_matter(name):
    events, fit = sample(name), fitted(name)
    moved = hk.Events(
        1e6 + 1000 * events.times,
        events.types,
        marks=events.marks,
        start=1e6,
        end=1e6 + 1000 * events.end,
    )
    other = hk.fit(moved, unset(name, 1000.0))
    shift = len(events) * np.log(1000)
    assert other.log_likelihood + shift == pytest.approx(fit.log_likelihood, abs=1e-4)
    assert_allclose(other.model.branching, fit.model.branching, atol=1e-3)


@each_sharing
def test_saving_and_pickling(name, per, tmp_path):
    model, events = truth(name, per), awkward(name)
    model.save(tmp_path / "model.json")
    for copy in (hk.load(tmp_path / "model.json"), pickle.loads(pickle.dumps(model))):
        assert copy == model
        assert copy.log_likelihood(events) == model.log_likelihood(events)


def test_summary_and_table_name_every_parameter(name):
    fit = pickle.loads(pickle.dumps(fitted(name)))
    table, text = fit.table("pandas"), str(fit)
    assert text == str(fitted(name))
    assert "half-li" in text.lower()
    for key, value in brute.values(fit.model).items():
        rows = table[table.parameter == key]
        assert_allclose(rows.estimate, np.ravel(value))
        assert_allclose(rows.standard_error, np.ravel(fit.standard_errors[key]))
        assert f"{np.ravel(value)[0]:.6g}" in text


def test_omori_goes_on_past_its_horizon_and_a_fit_says_that_it_does_not():
    kernel = hk.etas.Omori(1.8, 0.03, horizon=2.0)
    model, events = hk.Model(BASELINE, BRANCHING, kernel, type_names=["a", "b"]), awkward("omori")
    expected = brute.log_likelihood(model, events)
    assert model.log_likelihood(events) == pytest.approx(expected, rel=1e-6)
    with pytest.warns(hk.DataWarning, match="Give a horizon of at least") as caught:
        hk.fit(events, kernel)
    enough = float(re.findall(r"at least ([\d.]+)", str(caught[0].message))[0])
    fit = hk.fit(events, hk.etas.Omori(1.8, 0.03, horizon=enough))
    assert not fit.cautions
    assert fit.log_likelihood == pytest.approx(brute.log_likelihood(fit.model, events), abs=1e-3)
