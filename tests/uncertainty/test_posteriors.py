"""Posteriors against plain importance sampling from their priors, and their interface."""

import pickle
import warnings

import numpy as np
import pytest

import hawkery as hk
from hawkery.priors import Gamma, LogNormal, Normal

TRUTH = hk.Model(1.0, 0.5, hk.Exponential(2.0))
FEW = TRUTH.simulate(12.0, seed=3)
SIZE = 60_000


def quietly(function, *arguments, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", hk.HawkeryWarning)
        return function(*arguments, **options)


def likelihoods(events, baseline, amplitudes, decays, factors=None):
    """For one type, by draw. Amplitudes and decays are by draw and term, and factors by event."""
    times, end = events.times, events.end
    factors = np.ones((1, len(times))) if factors is None else factors
    total, level = -baseline * end, np.zeros_like(decays)
    for n, time in enumerate(times):
        if n:
            level = (level + factors[:, n - 1 : n]) * np.exp(-decays * (time - times[n - 1]))
        total += np.log(baseline + (amplitudes * decays * level).sum(axis=1))
        total += factors[:, n] * (amplitudes * np.expm1(-decays * (end - time))).sum(axis=1)
    return np.exp(total - total.max())


def assert_same_law(draws, values, weights):
    """The draws' quantiles have their chances under the weighted values."""
    assert weights.sum() ** 2 / (weights**2).sum() > 1500
    for chance in (0.1, 0.5, 0.9):
        found = weights[values <= np.quantile(draws, chance)].sum() / weights.sum()
        assert abs(found - chance) < 0.08 * np.sqrt(chance * (1 - chance))


def test_the_default_priors_are_those_of_the_manual():
    random, count = np.random.default_rng(0), len(FEW) + 1
    short, long = np.log(np.diff(FEW.times).min()), np.log(FEW.end)
    baseline, branching = random.exponential([[count / FEW.end], [0.5]], (2, SIZE))
    decay = np.exp(random.normal(-(short + long) / 2, max((long - short) / 4, 1.5), SIZE))
    weights = likelihoods(FEW, baseline, branching[:, None], decay[:, None])
    draws = quietly(hk.fit, FEW).posterior(8000).draws
    for name, values in {"baseline": baseline, "branching": branching, "decay": decay}.items():
        assert_same_law(draws[name], values, weights)


@pytest.mark.parametrize("shift", range(3))
def test_each_law_is_a_density_in_each_kind_of_value(shift):
    random = np.random.default_rng(1)

    def law(kind, size):
        return [
            (Normal(size, 0.6 * size), random.normal(size, 0.6 * size, 2 * SIZE)),
            (LogNormal(size, 0.8), size * np.exp(random.normal(0, 0.8, SIZE))),
            (Gamma(2.0, 2.0 / size), random.gamma(2.0, size / 2, SIZE)),
        ][kind % 3]

    sizes = {"baseline": 1.0, "branching": 0.6, "decay": 4.0}
    laws = {name: law(shift + k, size) for k, (name, size) in enumerate(sizes.items())}
    values = {name: own[own > 0][:SIZE] for name, (_, own) in laws.items()}
    baseline, branching, decay = values.values()
    weights = likelihoods(FEW, baseline, branching[:, None], decay[:, None])
    prior = {name: law for name, (law, _) in laws.items()}
    draws = quietly(hk.fit, FEW).posterior(8000, prior=prior).draws
    for name in laws:
        assert_same_law(draws[name], values[name], weights)


@pytest.mark.parametrize("weights_per", ["pair", "all"])
def test_a_mixture_has_its_priors_on_the_branching_and_the_weights(weights_per):
    random, decays = np.random.default_rng(2), np.array([0.3, 2.0, 12.0])
    branching = 0.5 * np.exp(random.normal(0, 0.7, SIZE))
    shares = random.dirichlet(np.ones(3), SIZE)
    spread = np.broadcast_to(decays, shares.shape)
    weights = likelihoods(FEW, np.ones(SIZE), branching[:, None] * shares, spread)
    prior = {"branching": LogNormal(0.5, 0.7), "weights": LogNormal([np.nan, 0.3, np.nan], 0.6)}
    weights *= np.exp(-0.5 * (np.log(shares[:, 1] / 0.3) / 0.6) ** 2) / shares[:, 1]
    fit = quietly(hk.fit, FEW, hk.SumExponential(decays, weights_per=weights_per), baseline=1.0)
    draws = fit.posterior(8000, prior=prior).draws
    assert_same_law(draws["branching"], branching, weights)
    for term in range(3):
        assert_same_law(draws["weights"][..., term], shares[:, term], weights)


def test_neither_the_unit_nor_the_reference_mark_matters():
    growth = hk.productivity.Exponential
    law = hk.marks.Exponential(2.0, mark="size")
    truth = hk.Model(1.0, 0.3, hk.Exponential(2.0), productivity=growth(1.0), mark_law=law)
    events = truth.simulate(40.0, seed=1)
    slow = hk.Events(1e4 * events.times, marks=dict(events.marks), start=0, end=4e5)
    a = hk.fit(events, productivity=growth(reference=0.0)).posterior(3000).draws
    b = hk.fit(slow, productivity=growth(reference=5.0)).posterior(3000, seed=1).draws
    assert_same_law(a["decay"], 1e4 * b["decay"], np.ones(3000))
    assert_same_law(a["baseline"], 1e4 * b["baseline"].ravel(), np.ones(3000))
    assert_same_law(a["spectral_radius"], b["spectral_radius"], np.ones(3000))


@pytest.mark.parametrize("method", ["nuts", "laplace"])
def test_with_many_events_the_posterior_has_the_standard_errors(method):
    truth = hk.Model([0.5, 0.2], [[0.4, 0.2], [0.3, 0.3]], hk.Exponential(2.0))
    fit = hk.fit(truth.simulate(1000.0, seed=1))
    posterior = fit.posterior(1500, method=method)
    table, plain = posterior.table(backend="pandas"), fit.table("pandas")
    assert np.allclose(table["sd"], plain["standard_error"], rtol=0.12)
    assert (abs(table["mean"] - plain["estimate"]) < 0.25 * table["sd"]).all()
    assert posterior.draws["branching"].shape == (1500, 2, 2)
    assert posterior.method == method and not posterior.cautions
    low, high = posterior.intervals(0.999)["half_life"]
    assert (high, low) == pytest.approx(np.log(2) / np.array(posterior.intervals(0.999)["decay"]))


@pytest.mark.parametrize(
    "options",
    [
        {"kernel": hk.PowerLaw()},
        {"kernel": hk.Gamma()},
        {"kernel": hk.LogNormal()},
        {"kernel": hk.Uniform(1.0)},
        {"kernel": hk.SumExponential(terms=2)},
        {"kernel": hk.Exponential(per="pair"), "mask": [[1, 0], [1, 1]]},
        {"kernel": hk.Basis(3.0, bins=4, smoothness=1.0)},
        {"baseline": hk.Periodic(10.0, 3)},
        {"baseline": hk.Decaying()},
        {"penalty": hk.Penalty(l1=2.0)},
        {"penalty": hk.Penalty(nuclear=1.0)},
    ],
    ids=repr,
)
def test_any_fit_gives_models_that_explain_its_events(options):
    truth = hk.Model([0.5, 0.2], [[0.4, 0.0], [0.3, 0.3]], hk.Exponential(2.0))
    fit = quietly(hk.fit, truth.simulate(40.0, seed=2), **options)
    models = fit._draw_models(30, seed=1).models
    losses = fit.log_likelihood - np.array([model.log_likelihood(fit.events) for model in models])
    assert len(set(losses)) > 25  # A chain may stay where it is.
    assert 0.1 < np.median(losses) < 2 + fit.n_parameters


def test_draws_follow_the_seed_alone_and_survive_pickling(tmp_path):
    events = TRUTH.simulate(100.0, seed=1)
    first = hk.fit(events).posterior(403, seed=4)
    again = hk.fit(events, solver=hk.Solver(threads=1)).posterior(403, seed=4)
    assert np.array_equal(first.draws["decay"], again.draws["decay"])
    assert first.draws["decay"].shape == (403,)
    assert repr(pickle.loads(pickle.dumps(first))) == repr(first)
    stored = hk.fit(hk.Store.create(tmp_path, events)).posterior(400, seed=5)
    assert abs(stored.draws["decay"].mean() - first.draws["decay"].mean()) < 0.3


def test_arviz_agrees_on_the_diagnostics():
    arviz = pytest.importorskip("arviz")
    posterior = hk.fit(TRUTH.simulate(100.0, seed=1)).posterior(1000)
    data = posterior.to_arviz()
    assert data.posterior["branching"].dims == ("chain", "draw", "child", "parent")
    assert float(arviz.rhat(data)["decay"]) == pytest.approx(posterior.r_hat["decay"], abs=2e-3)
    assert float(arviz.ess(data)["decay"]) == pytest.approx(posterior.ess["decay"], rel=0.1)


def test_too_few_draws_and_a_rough_approximation_warn():
    fit = quietly(hk.fit, FEW)
    with pytest.warns(hk.ConvergenceWarning, match="Raise n_draws"):
        fit.posterior(40)
    flat = quietly(hk.fit, FEW, hk.Gamma())
    with pytest.warns(hk.ConvergenceWarning, match="far from normal"):
        flat.posterior(method="laplace")


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"n_draws": 0}, "n_draws is 0"),
        ({"n_draws": 10**12}, "at most"),
        ({"chains": 1000}, "1 to 256"),
        ({"target_accept": 1.0}, "below 1"),
        ({"method": "gibbs"}, "'nuts'"),
        ({"prior": {"rate": Normal(0, 1)}}, "the parameters are"),
        ({"prior": {"decay": 2.0}}, "hawkery.priors"),
        ({"prior": {"decay": Normal([1, 2], 1)}}, "shape"),
    ],
)
def test_bad_settings_are_refused(options, words):
    with pytest.raises(hk.ParameterError, match=words):
        quietly(hk.fit, FEW).posterior(**options)


def test_ctrl_c_ends_the_chains(capped):
    ending = capped(
        """
        import os, signal, threading
        fit = hk.fit(hk.Model(1.0, 0.5, hk.Exponential(2.0)).simulate(1e4, seed=1))
        threading.Timer(0.2, os.kill, [os.getpid(), signal.SIGINT]).start()
        fit.posterior(warm_up=10**7)
        """
    )
    assert ending.error == "KeyboardInterrupt"
