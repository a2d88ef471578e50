"""Simulated events follow the model's law, by every method."""

import numpy as np
import pytest
from scipy import stats
from simulated_models import (
    BASE,
    METHODS,
    MODELS,
    assert_same_mean,
    by_parent,
    compensator,
    counts_by_sequence,
    sample_size,
)

import hawkery as hk

# "count" is the cluster method in order of time, which stopping at a count selects.
WAYS = {method: {"method": method} for method in METHODS} | {"count": {"n_events": 10**9}}
CASES = [(name, way) for name in MODELS for way in WAYS if (name, way) != ("spike", "thinning")]
HISTORY = hk.Events([-30.0, -2.0, -0.3, -0.1, -0.1, 0.0], [0, 1, 0, 0, 1, 0], end=0.0)


@pytest.mark.parametrize(("name", "way"), CASES)
def test_rescaled_gaps_are_exponential_and_parents_have_their_posterior(name, way):
    model, rng = MODELS[name], np.random.default_rng(0)
    events = model.simulate(1200, seed=3, **WAYS[way])
    gaps, ranks = [], []
    for child in range(2):
        own = events.types == child
        times = events.times[own]
        gaps.extend(np.diff(compensator(model, events, child, times)))
        shares = by_parent(model, "pdf", events, child, times)
        shares = np.column_stack([np.full(len(times), model.baseline[child]), shares])
        chosen = np.arange(len(times)), events.parents[own] + 1
        assert (shares[chosen] > 0).all()
        rank = shares.cumsum(axis=1)[chosen] - rng.random(len(times)) * shares[chosen]
        ranks.extend(rank / shares.sum(axis=1))
    assert len(gaps) > 700
    assert stats.kstest(gaps, "expon").pvalue > 1e-4
    assert stats.kstest(ranks, "uniform").pvalue > 1e-4


def test_the_gaps_would_expose_a_wrong_kernel():
    events = MODELS["per pair"].simulate(1200, seed=3)
    gaps = np.diff(compensator(MODELS["gamma"], events, 1, events.times[events.types == 1]))
    assert stats.kstest(gaps, "expon").pvalue < 1e-4


@pytest.mark.parametrize("name", MODELS)
def test_methods_agree_after_a_history(name):
    def features(way, seed):
        options = {"history": HISTORY, "n_sequences": sample_size(name, 4000), "seed": seed}
        events = MODELS[name].simulate(4, **options, **WAYS[way])
        counts = counts_by_sequence(events)
        first = np.searchsorted(events.sequences, events.sequences)
        parents = np.where(events.parents < 0, -1, events.parents - first)
        assert (parents >= -1).all()
        children = [np.bincount(events.sequences, parents == k) for k in range(6)]
        return np.column_stack([counts, counts.sum(axis=1) ** 2, *children])

    reference = features("inversion", 0)
    for seed, way in enumerate(["cluster", "count", "thinning"], 1):
        if (name, way) in CASES:
            assert_same_mean(features(way, seed), reference)


@pytest.mark.parametrize("way", WAYS)
@pytest.mark.parametrize("name", ["exponential", "sum", "masked"])
def test_long_runs_reach_the_stationary_rates(name, way):
    events = MODELS[name].simulate(200_000, seed=1, **WAYS[way])
    assert events.counts / 200_000 == pytest.approx(MODELS[name].stationary_rates, rel=0.035)


@pytest.mark.parametrize("name", MODELS)
def test_every_kernel_has_the_stationary_rates_by_every_method(name):
    model = MODELS[name]
    for seed, way in enumerate(way for way in WAYS if (name, way) in CASES):
        options = {
            "stationary": True,
            "burn_in": 5,
            "n_sequences": sample_size(name, 600),
            "seed": seed,
        }
        counts = counts_by_sequence(model.simulate(15, **options, **WAYS[way]))
        assert_same_mean(counts, [15 * model.stationary_rates])


@pytest.mark.parametrize("branching", [0.6, [[0.1, 0.0], [2.5, 0.4]], [[0.0, 0.0], [3.5, 0.2]]])
def test_each_parent_has_a_poisson_litter(branching):
    model = hk.Model(np.ones(len(np.atleast_2d(branching))), branching, hk.Exponential(50.0))
    events = model.simulate(40_000, seed=1)
    litters = np.bincount(events.parents + 1, minlength=len(events) + 1)[1:]
    for kind, mean in enumerate(model.branching.sum(axis=0)):
        own = litters[events.types == kind]
        assert_same_mean(own[:, None] == np.arange(4), [stats.poisson.pmf(np.arange(4), mean)])
        assert abs(np.corrcoef(own[1:], own[:-1])[0, 1]) < 4.5 / np.sqrt(len(own))


@pytest.mark.parametrize("name", ["per pair", "power law", "log-normal"])
def test_family_trees_hold_across_blocks(name):
    model = MODELS[name]
    events = model.simulate(300_000, history=HISTORY, seed=2)
    born = events.parents >= 0
    parents = events.parents[born]
    assert (events.delays[born] > 0).all() and np.isnan(events.delays[~born]).all()
    assert (events.generations[born] == events.generations[parents] + 1).all()
    assert (events.generations[~born] == 0).all()
    for child, parent in np.ndindex(2, 2):
        pair = (events.types[born] == child) & (events.types[parents] == parent)
        expected = model.branching[child, parent] * events.counts[parent]
        assert abs(pair.sum() - expected) < 4.5 * np.sqrt(expected)
        chances = model.kernel.cdf(events.delays[born][pair], child=child, parent=parent)
        assert stats.kstest(chances, "uniform").pvalue > 1e-4


def test_parents_are_right_when_every_delay_spans_blocks():
    model = hk.Model(1.0, 0.7, hk.LogNormal(np.log(9000.0), 1e-3))
    history = hk.Events(np.linspace(-5000, 0, 300), end=0)
    events = model.simulate(100_000, history=history, seed=1)
    assert events.delays[events.parents >= 0] == pytest.approx(9000, rel=0.01)
    assert np.isin(events.parents, np.arange(300)).sum() == pytest.approx(210, abs=60)


@pytest.mark.parametrize("way", WAYS)
def test_cascade_sizes_are_borel(way):
    model, root = hk.Model(0.0, 0.6, hk.PowerLaw(2.5, 1.0)), hk.Events([0.0])
    events = model.simulate(np.inf, history=root, n_sequences=5000, seed=1, **WAYS[way])
    sizes = np.bincount(events.sequences)
    for size in range(1, 5):
        chance = stats.poisson.pmf(size - 1, 0.6 * size) / size
        assert stats.binomtest(int((sizes == size).sum()), 5000, chance).pvalue > 1e-4
    assert (events.parents[events.scored] >= 0).all()


@pytest.mark.parametrize("way", ["cluster", "count"])
@pytest.mark.parametrize("litter", [40, 3000])
def test_large_litters(way, litter):
    model = hk.Model([0.01, 0], [[0, 0], [litter, 0]], hk.Exponential(0.5))
    history = hk.Events([-1.0], [0], end=0, type_names=[0, 1])
    events = model.simulate(2000, history=history, seed=4, **WAYS[way])
    expected = np.diff(compensator(model, events, 1, [0.0, 2000.0]))[0]
    assert abs(events.counts[1] - expected) < 4.5 * np.sqrt(expected)
    assert stats.kstest(events.delays[events.parents > 0], "expon", (0, 2)).pvalue > 1e-4


@pytest.mark.parametrize("way", WAYS)
@pytest.mark.parametrize(
    ("name", "burn_in"), [("per pair", None), ("power law", 3.0), ("gamma", 0.0)]
)
def test_a_stationary_start_has_the_stationary_rates_at_once(name, burn_in, way):
    model = MODELS[name]
    options = {"stationary": True, "burn_in": burn_in, "n_sequences": 4000, "seed": 5}
    events = model.simulate(12, start=10, **options, **WAYS[way])
    assert_same_mean(counts_by_sequence(events), [2 * model.stationary_rates])
    assert (events.start == 10).all()


def test_a_stationary_start_has_the_stationary_variance():
    counts = counts_by_sequence(BASE.simulate(1, stationary=True, n_sequences=40_000, seed=1))
    # With branching 1/2 and decay 2, the covariance density is 1.5 exp(-|t|).
    assert_same_mean((counts - 1.0) ** 2, [[1 + 3 * np.exp(-1)]])


def test_a_short_burn_in_is_reported():
    with pytest.warns(hk.HawkeryWarning, match="longer than the burn-in"):
        hk.Model(1.0, 0.5, hk.PowerLaw(1.05, 1.0)).simulate(10, stationary=True, seed=1)


def test_no_hidden_cap():
    events = hk.Model(1.0, 0.0, hk.Exponential(1.0)).simulate(2e6, seed=1)
    assert abs(len(events) - 2e6) < 4.5 * np.sqrt(2e6)
    assert (np.diff(events.times) >= 0).all() and 0 < events.times[0] < events.times[-1] <= 2e6
    assert stats.kstest(np.diff(events.times)[::20], "expon").pvalue > 1e-4
