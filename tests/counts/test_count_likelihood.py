"""The likelihood of counts against plain sums, and its derivatives against differences."""

import itertools

import numpy as np
import plain_counts
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import hawkery as hk

pytestmark = pytest.mark.filterwarnings("ignore::hawkery.HawkeryWarning")

BRANCHING = np.array([[0.2, 0.4, 0.0], [0.1, 0.2, 0.3], [0.3, 0.05, 0.1]])
RATES = np.array([0.5, 0.2, 0.3])
DECAYS = np.array([[1.0, 0.3, 2.0], [5.0, 0.02, 1.0], [0.7, 40.0, 1.5]])
# Each kernel, its distribution function by child and parent, and the error allowed in a bin's term.
KERNELS = {
    "exponential": (hk.Exponential(0.7), lambda i, j: stats.expon(scale=1 / 0.7).cdf, 1e-9),
    "by pair": (
        hk.Exponential(DECAYS, per="pair"),
        lambda i, j: stats.expon(scale=1 / DECAYS[i, j]).cdf,
        1e-9,
    ),
    "mixture": (
        hk.SumExponential([3.0, 0.1], [0.25, 0.75]),
        lambda i, j: lambda t: 1 - 0.25 * np.exp(-3 * t) - 0.75 * np.exp(-0.1 * t),
        1e-9,
    ),
    "gamma": (hk.Gamma(2.5, 1.0), lambda i, j: stats.gamma(2.5).cdf, 1e-4),
    "steep gamma": (hk.Gamma(0.5, 1.0), lambda i, j: stats.gamma(0.5).cdf, 1e-4),
    "log-normal": (hk.LogNormal(0.0, 0.8), lambda i, j: stats.lognorm(0.8).cdf, 1e-4),
    "power law": (hk.PowerLaw(1.8, 0.5), lambda i, j: stats.lomax(0.8, scale=0.5).cdf, 1e-4),
}


def table(n_bins, equal, seed=0):
    rng = np.random.default_rng(seed)
    edges = np.arange(n_bins + 1.0) if equal else rng.uniform(0.3, 2.0, n_bins + 1).cumsum()
    return rng.negative_binomial(1, 0.4, (n_bins, 3)).astype(float), edges


def test_the_determinant_gives_the_law_of_a_branching_process():
    inherited, within = np.array([0.4, 0.2]), np.array([[0.1, 0.3], [0.25, 0.15]])
    rng, size = np.random.default_rng(1), 200_000
    totals = generation = rng.poisson(inherited, (size, 2))
    while generation.any():
        generation = rng.poisson(generation @ within.T)
        totals = totals + generation
    for y in itertools.product(range(4), repeat=2):
        chance = np.exp(plain_counts.log_probability(np.array(y, float), inherited, within))
        assert abs((totals == y).all(axis=1).mean() - chance) < 4 * np.sqrt(chance / size)


@pytest.mark.parametrize("equal", [True, False])
@pytest.mark.parametrize("name", KERNELS)
def test_each_bin_agrees_with_plain_sums(name, equal):
    kernel, cdf, error = KERNELS[name]
    values, edges = table(40, equal)
    values[7], values[8, 1], values[20, [0, 2]] = np.nan, np.nan, np.nan
    counts, model = hk.Counts(values, edges=edges), hk.Model(RATES, BRANCHING, kernel)
    masses = np.outer(np.diff(edges), RATES)
    terms, expected = plain_counts.by_bin(values, edges, masses, BRANCHING, cdf)
    residuals = model.residuals(counts)
    np.testing.assert_allclose(residuals.log_likelihood, terms, atol=error)
    np.testing.assert_allclose(residuals.expected, expected, rtol=error)
    assert model.log_likelihood(counts) == pytest.approx(np.nansum(terms), abs=10 * error)


@pytest.mark.parametrize("equal", [True, False])
def test_merging_distant_bins_changes_little(equal):
    values, edges = table(300, equal)
    model = hk.Model(0.3, 0.8, hk.PowerLaw(1.3, 5.0))
    cdf, masses = stats.lomax(0.3, scale=5.0).cdf, 0.3 * np.diff(edges)[:, None]
    _, expected = plain_counts.by_bin(values[:, :1], edges, masses, [[0.8]], lambda i, j: cdf)
    found = model.residuals(hk.Counts(values[:, 0], edges=edges)).expected
    np.testing.assert_allclose(found, expected, rtol=1e-3)


def test_a_varying_baseline_is_integrated_over_bins_that_straddle_its_steps():
    values, edges = table(30, equal=False)
    model = hk.Model(hk.Periodic(4.0, 2, [[0.2, 1.0]]), 0.5, hk.Exponential(0.7))
    total = edges // 4 * 2.4 + 0.2 * np.minimum(edges % 4, 2) + np.maximum(edges % 4 - 2, 0)
    cdf = KERNELS["exponential"][1]
    terms, _ = plain_counts.by_bin(values[:, :1], edges, np.diff(total)[:, None], [[0.5]], cdf)
    assert model.log_likelihood(hk.Counts(values[:, 0], edges=edges)) == pytest.approx(terms.sum())


def test_a_zero_baseline_takes_the_first_events_as_given():
    model, counts = hk.Model(0.0, 0.9, hk.Gamma(2.0, 1.0)), hk.Counts([0, 0, 3, 2, 0, 1])
    terms = model.residuals(counts).log_likelihood
    assert np.isnan(terms[:3]).all()
    assert model.log_likelihood(counts) == pytest.approx(terms[3:].sum())
    assert model.log_likelihood(counts.slice(3.0)) == pytest.approx(terms[3:].sum())


def test_a_bin_that_nothing_explains_is_named():
    model = hk.Model([1.0, 0.0], [[0.3, 0.0], [0.0, 0.5]], hk.Exponential(1.0))
    with pytest.warns(hk.DataWarning, match="The bin from 2 has events that the model cannot"):
        assert model.log_likelihood(hk.Counts([[1, 0], [2, 0], [0, 3]])) == -np.inf


def test_narrow_bins_approach_the_likelihood_of_the_times():
    model = hk.Model(RATES, BRANCHING, hk.Exponential(0.7))
    events, width = model.simulate(40.0, seed=3), 1e-3
    found = model.log_likelihood(events.binned(width)) - len(events) * np.log(width)
    assert found == pytest.approx(model.log_likelihood(events), abs=0.02)


@settings(max_examples=20, deadline=None, derandomize=True)
@given(st.integers(1, 700), st.floats(0.01, 0.99), st.sampled_from(list(KERNELS)), st.booleans())
def test_the_parts_of_a_split_add_up(n_bins, fraction, name, equal):
    values, edges = table(n_bins, equal, n_bins)
    values[n_bins // 2, 0] = np.nan
    counts, model = hk.Counts(values, edges=edges), hk.Model(RATES, BRANCHING, KERNELS[name][0])
    parts = [model.log_likelihood(part) for part in counts.split(fraction=fraction)]
    assert sum(parts) == pytest.approx(model.log_likelihood(counts), abs=KERNELS[name][2])


def test_tasks_carry_the_past_whatever_the_threads():
    model = hk.Model(0.5, 0.7, hk.SumExponential([2.0, 1e-4], [0.5, 0.5]))
    counts = hk.Counts(np.random.default_rng(0).poisson(1.0, 40_000))
    one, two = (model.log_likelihood(counts, solver=hk.Solver(threads=n)) for n in (1, 2))
    assert one == two == pytest.approx(model.residuals(counts).log_likelihood.sum(), rel=1e-12)


@pytest.mark.parametrize(
    ("kernel", "baseline", "equal"),
    [
        (hk.Exponential(), None, True),
        (hk.Exponential(per="child"), hk.Piecewise(2), False),
        (hk.Gamma(), None, False),
        (hk.LogNormal(), hk.Decaying(), True),
    ],
)
def test_the_fit_is_a_maximum_with_the_curvature_of_differences(kernel, baseline, equal):
    rates = hk.Decaying(0.3, 2.0, 0.02, start=0.0) if isinstance(baseline, hk.Decaying) else 0.4
    truth = hk.Model(rates, [[0.3, 0.3], [0.25, 0.35]], hk.Gamma(1.3, 1.0))
    events, edges = truth.simulate(500.0, seed=2), table(400, equal)[1]
    values = [np.histogram(events.times[events.types == k], edges)[0] for k in (0, 1)]
    counts = hk.Counts(np.column_stack(values), edges=edges)
    fit = hk.fit(counts, kernel, baseline=baseline)
    assert fit.converged
    template, sources = fit.model._blueprint.template(), ("baseline", "branching", "kernel")
    x = np.concatenate([fit.model._core.values(source) for source in sources])
    places = [(source, k) for source in sources for k in range(len(fit._given[source]))]
    covariance = fit._information.covariance(places).reshape(len(x), len(x))
    free = np.flatnonzero(np.isfinite(np.diag(covariance)))
    assert len(free) >= len(x) - 1
    cuts = np.cumsum([len(fit._given[source]) for source in sources])[:-1]
    # In these directions the curvature should be the identity.
    steps = np.zeros((len(free), len(x)))
    steps[:, free] = 2e-3 * np.linalg.cholesky(covariance[np.ix_(free, free)]).T

    def at(step):
        core = template.with_values(**dict(zip(sources, np.split(x + step, cuts), strict=True)))
        return counts._core.log_likelihood(core.complete(), hk.Solver()._to_core())[0]

    assert np.abs([at(a) - at(-a) for a in steps]).max() / 4e-3 < 1e-3
    second = [[at(a - b) + at(b - a) - at(a + b) - at(-a - b) for a in steps] for b in steps]
    np.testing.assert_allclose(np.array(second) / 16e-6, np.eye(len(free)), atol=2e-3)
