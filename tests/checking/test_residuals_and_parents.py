"""Residuals and origins, against known values, plain sums and their laws."""

import pickle

import brute
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import hawkery as hk

BASE = hk.Model(0.5, 0.5, hk.Exponential(2.0))
BASE_EVENTS = hk.Events([1, 2, 4], start=0, end=5)
KERNELS = {
    "exponential": hk.Exponential([[3.0, 1.0], [2.0, 5.0]]),
    "sum": hk.SumExponential([0.8, 40.0], [0.5, 0.5]),
    "pareto": hk.Pareto(1.2, 0.05),
    "power law": hk.PowerLaw(1.8, 0.03),
    "horizon": hk.PowerLaw(0.9, 0.004, horizon=2.0),
    "log-normal": hk.LogNormal([0.5, -1.0], 0.4),
    "gamma": hk.Gamma(0.6, 0.5),
    "weibull": hk.Distribution(stats.weibull_min(3.0, scale=2.0)),
}
each_kernel = pytest.mark.parametrize("name", KERNELS)


def truth(name):
    return hk.Model([0.4, 0.3], [[0.35, 0.2], [0.25, 0.3]], KERNELS[name], type_names=["a", "b"])


def awkward(model):
    """Three sequences, one of them empty, with history and ties."""
    drawn = model.simulate(80.0, n_sequences=2, seed=1)
    again = np.r_[np.arange(len(drawn)), 20:26]
    return hk.Events(
        drawn.times[again],
        np.array(["a", "b"])[drawn.types[again]],
        sequences=2 * drawn.sequences[again],
        start={0: 10.0, 1: 0.0, 2: 0.0},
        end={0: 80.0, 1: 7.0, 2: 71.5},
    )


def origins(model, events):
    """The chance of each [event, parent], with the background in a last column."""
    t, k, s = events.times, events.types, events.sequences
    pdf = brute.pdf_and_cdf(model.kernel, t[:, None] - t, k[:, None], k)[0]
    rates = np.c_[pdf * model.branching[k[:, None], k] * (s[:, None] == s), model.baseline[k]]
    return rates / rates.sum(axis=1, keepdims=True)


def test_known_values():
    residuals = BASE.residuals(BASE_EVENTS)
    assert_allclose(residuals.gaps[0], [0.5, 0.932332, 1.557270], atol=1e-6)
    assert_allclose(residuals.expected, [3.930925], atol=1e-6)
    assert np.isnan(residuals.ks.p_value)
    assert_allclose(BASE.parents(BASE_EVENTS).background, [1, 0.786986, 0.960072], atol=1e-6)


@each_kernel
def test_gaps_are_those_of_the_plain_compensator(name):
    events = awkward(model := truth(name))
    residuals = model.residuals(events)
    for code in range(2):
        places, passed = [], 0.0
        for index in range(3):
            own = (events.sequences == index) & (events.types == code) & events.scored
            at = np.append(events.times[own], events.end[index])
            *each, passed = passed + brute.compensator(model, events, at, index)[:, code]
            places += each
        assert_allclose(residuals.gaps[code], np.diff([0, *places]), atol=1e-6)
        assert_allclose(residuals.censored[code], passed - places[-1], atol=1e-6)
    assert_array_equal(np.isnan(residuals.by_event), ~events.scored)


@each_kernel
def test_origins_are_those_of_the_plain_sum(name):
    events = awkward(model := truth(name))
    parents, chances, scored = model.parents(events), origins(model, events), events.scored
    assert_allclose(parents.background[scored], chances[scored, -1], rtol=1e-5)
    assert_allclose(parents.probability[scored], chances.max(axis=1)[scored], rtol=1e-5)
    picked = chances[np.arange(len(chances)), parents.likely]
    assert_allclose(picked[scored], chances.max(axis=1)[scored], rtol=1e-5)
    assert np.isnan(parents.background[~scored]).all() and (parents.likely[~scored] == -1).all()


@each_kernel
def test_sampled_parents_have_the_plain_chances(name):
    events = awkward(model := truth(name))
    parents, scored = model.parents(events), np.flatnonzero(events.scored)
    draws = np.array([parents.sample(seed=seed)[scored] for seed in range(60)])
    chances = origins(model, events)[scored]
    rows, below = np.arange(len(scored)), chances.cumsum(axis=1) - chances
    assert (chances[rows, draws] > 0).all()
    within = np.random.default_rng(0).random(draws.shape)
    uniforms = below[rows, draws] + within * chances[rows, draws]
    assert stats.kstest(uniforms.ravel(), "uniform").pvalue > 1e-3


@pytest.mark.parametrize("shape", [(200.0, 1), (1.5, 150)], ids=["long", "many short"])
@pytest.mark.parametrize("name", ["exponential", "power law"])
def test_the_true_model_gives_uniform_p_values(name, shape):
    model = truth(name)
    found = [
        model.residuals(model.simulate(shape[0], n_sequences=shape[1], seed=seed))
        for seed in range(400)
    ]
    for p_values in ([r.ks.p_value for r in found], [r.independence.p_value for r in found]):
        assert stats.kstest(p_values, "uniform").pvalue > 0.005


def test_cascades_have_exponential_gaps_and_no_gap_for_their_roots():
    model = hk.Model(0.0, 0.7, hk.PowerLaw(2.0, 1.0))
    seeds = hk.Events([0.0], start=0, end=0)
    drawn = model.simulate(np.inf, history=seeds, n_sequences=1500, seed=2)
    events = hk.Events(drawn.times, sequences=drawn.sequences, end=np.inf)
    residuals = model.residuals(events)
    assert len(residuals) == len(events) - 1500
    assert residuals.ks.p_value > 0.01
    assert model.parents(events).background.sum() == 1500


def test_the_tests_agree_with_scipy():
    events = BASE.simulate(300.0, seed=4)
    residuals = BASE.residuals(events)
    plain = stats.kstest(residuals.gaps[0], "expon")
    assert residuals.ks.statistic == pytest.approx(plain.statistic)
    assert residuals.ks.p_value == pytest.approx(plain.pvalue, abs=1e-3)
    x = stats.zscore(stats.expon.cdf(residuals.gaps[0]))
    n = len(x)
    q = sum((x[k:] @ x[:-k]) ** 2 / (n - k) for k in range(1, 11)) * (n + 2) / n
    assert residuals.independence.statistic == pytest.approx(q)
    assert residuals.independence.p_value == pytest.approx(stats.chi2.sf(q, 10))


def test_declustering_leaves_a_poisson_process_at_the_baseline():
    drawn = BASE.simulate(20_000.0, seed=3)
    events = hk.Events(drawn.times, marks={"size": drawn.times * 2}, start=100, end=20_000)
    parents = BASE.parents(events)
    kept = parents.decluster(seed=1)
    assert len(kept) == pytest.approx(0.5 * 19_900, abs=350)
    assert stats.kstest(np.diff(kept.times) * 0.5, "expon").pvalue > 0.01
    assert_array_equal(kept.marks["size"], 2 * drawn.times[kept.rows])
    assert (kept.start, kept.end) == (100, 20_000) and kept.scored.all()
    assert_array_equal(kept.times, parents.decluster(seed=1).times)


def test_results_pickle_and_make_frames():
    residuals, parents = pickle.loads(
        pickle.dumps((BASE.residuals(BASE_EVENTS), BASE.parents(BASE_EVENTS)))
    )
    assert_array_equal(residuals.gaps, BASE.residuals(BASE_EVENTS).gaps)
    assert list(parents.to_frame("pandas")) == [
        "time",
        "background",
        "likely_parent",
        "probability",
    ]


def test_no_events_and_endless_windows():
    empty = hk.Events([], start=0, end=4)
    assert_allclose(BASE.residuals(empty).censored, [2.0])
    assert len(BASE.parents(empty).likely) == len(BASE.parents(empty).decluster()) == 0
    with pytest.raises(hk.HawkeryError, match="finite"):
        BASE.residuals(hk.Events([1.0], start=0, end=np.inf))
