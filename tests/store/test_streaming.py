"""Whatever streams from a store agrees with the same events in memory."""

import pickle

import brute
import numpy as np
import pytest
from scipy import sparse, stats

import hawkery as hk
from hawkery._storing import columns

BRANCHING = np.array([[0.4, 0.1], [0.2, 0.3]])
KERNELS = {
    "exponential": hk.Exponential(2.0),
    "by pair": hk.Exponential([[2.0, 0.01], [1.0, 5.0]], per="pair"),
    "mixture": hk.SumExponential([0.02, 3.0], [0.4, 0.6]),
    "power law": hk.PowerLaw(1.3, 0.1),
    "horizon": hk.PowerLaw(0.9, 0.1, horizon=150.0),
    "pareto": hk.Pareto(0.4, 0.05),
    "log-normal": hk.LogNormal(1.0, 2.0),
    "gamma": hk.Gamma(2.0, 30.0),
    "late peak": hk.LogNormal(5.6, 0.03),
    "basis": hk.Basis(120.0, bins=2, bases=[[2 / 180, 1 / 90, 0.0]]),
    "scipy": hk.Distribution(stats.weibull_min(0.5, scale=3.0)),
}


def draw(seed, size=3000, n_sequences=3, **options):
    """Tied events with history, of which most are in one sequence and none in another."""
    rng = np.random.default_rng(seed)
    shares = [0.1, 0.0, 0.9] if n_sequences > 1 else [1.0]
    settings = {"start": 200.0, "end": 1000.0, "sequence_names": range(n_sequences)} | options
    return hk.Events(
        np.round(1000 * rng.random(size) ** 1.5, 1),
        rng.integers(2, size=size),
        marks=rng.exponential(size=size),
        sequences=rng.choice(n_sequences, size, p=shares),
        **settings,
    )


@pytest.fixture(autouse=True)
def nothing_is_loaded(monkeypatch):
    monkeypatch.setattr(columns, "MOST_LOADED", 0)


@pytest.mark.parametrize("name", KERNELS)
def test_scores_agree_with_memory(stored, name):
    events, model = draw(1), hk.Model([0.3, 0.2], BRANCHING, KERNELS[name])
    store, exact = stored(events), hk.Solver(e_step="exact")
    expected = model.log_likelihood(events, solver=exact)
    assert model.log_likelihood(store) == pytest.approx(expected, rel=1e-9)
    assert model.log_likelihood(store, solver=exact) == pytest.approx(expected, rel=1e-12)
    batches, residuals = list(store.evaluate(model)), model.residuals(events)
    assert len(batches) > 10
    gaps, background = (
        np.concatenate([getattr(own, k) for own in batches]) for k in ("gaps", "background")
    )
    np.testing.assert_allclose(gaps, residuals.by_event, atol=1e-7)
    np.testing.assert_allclose(
        background[events.scored], model.parents(events).background[events.scored], rtol=1e-6
    )


@pytest.mark.parametrize("name", ["exponential", "power law", "pareto"])
def test_the_likelihood_is_that_of_plain_sums(stored, name):
    events, model = draw(2, 500), hk.Model([0.3, 0.2], BRANCHING, KERNELS[name])
    found = model.log_likelihood(stored(events, batch_size=1))
    assert found == pytest.approx(brute.log_likelihood(model, events), rel=1e-9)


@pytest.mark.parametrize(
    ("kernel", "options"),
    [
        (hk.Exponential(), {}),
        (hk.Exponential(per="child"), {}),
        (hk.PowerLaw(), {}),
        (hk.PowerLaw(), {"mask": sparse.csr_array(np.tri(2))}),
        (hk.LogNormal(), {"init": {"mu": -1.0, "sigma": 1.5}}),
        (hk.Exponential(), {"solver": hk.Solver(e_step="truncated")}),
    ],
)
def test_fits_agree_with_memory(stored, kernel, options):
    truth = hk.Model([0.3, 0.2], np.tril(BRANCHING), hk.PowerLaw(2.0, 0.3))
    events = truth.simulate(n_events=3000, seed=3)
    expected, found = (hk.fit(own, kernel, **options) for own in (events, stored(events, 700)))
    assert found.converged
    assert found.log_likelihood == pytest.approx(expected.log_likelihood, rel=1e-8)
    np.testing.assert_allclose(found.model.branching, expected.model.branching, atol=1e-4)
    for name, errors in expected.standard_errors.items():
        np.testing.assert_allclose(found.standard_errors[name], errors, rtol=1e-3)
    assert "3,000" in str(found) and found.cautions == expected.cautions


@pytest.mark.parametrize("name", ["exponential", "power law", "pareto", "stretched"])
def test_marked_fits_agree_with_memory(stored, name):
    kernel = KERNELS.get(name) or hk.Stretched(hk.Exponential(2.0))
    parts = {
        "productivity": hk.productivity.Exponential(0.7),
        "mark_law": hk.marks.Empirical([0.2, 0.5, 1.0, 2.0]),
    }
    events = hk.Model(0.5, 0.3, kernel, **parts).simulate(n_events=2000, seed=15)
    expected, found = (
        hk.fit(own, kernel, productivity=hk.productivity.Exponential())
        for own in (events, stored(events, 300))
    )
    assert found.log_likelihood == pytest.approx(expected.log_likelihood, rel=1e-9)
    assert found.model.mark_law == expected.model.mark_law
    assert found.standard_errors.keys() == expected.standard_errors.keys()
    for key, errors in expected.standard_errors.items():
        np.testing.assert_allclose(found.standard_errors[key], errors, rtol=1e-4)
    gaps = np.concatenate([own.gaps for own in found.events.evaluate(expected.model)])
    np.testing.assert_allclose(gaps, expected.model.residuals(events).by_event, atol=1e-7)
    assert "Mark law" in str(found)


def test_the_law_of_many_marks_comes_from_a_sample(stored, monkeypatch):
    monkeypatch.setattr(columns, "SAMPLED", 500)
    events = draw(16)
    with pytest.warns(hk.DataWarning, match="estimated from 500 of"):
        law = hk.marks.Empirical().fit(stored(events))
    marks = events.marks["mark"][events.scored]
    assert (law.values.min(), law.values.max()) == (marks.min(), marks.max())
    assert law.values.mean() == pytest.approx(marks.mean(), abs=0.15)


@pytest.mark.parametrize(
    "options",
    [
        {"baseline": hk.Piecewise([200.0, 400.0, 700.0, 1000.0])},
        {"baseline": hk.Periodic(50.0, 5)},
        {"penalty": hk.Penalty(l1=3.0)},
    ],
)
def test_baselines_and_penalties_agree_with_memory(stored, options):
    events = draw(17)
    store = stored(events)
    expected, found = (hk.fit(own, hk.Exponential(0.5), **options) for own in (events, store))
    assert found.log_likelihood == pytest.approx(expected.log_likelihood, rel=1e-8)
    assert found.cautions == expected.cautions and str(found)
    gaps = np.concatenate([own.gaps for own in store.evaluate(expected.model)])
    np.testing.assert_allclose(gaps, expected.model.residuals(events).by_event, atol=1e-7)


def test_samples_of_a_store_are_those_of_memory(stored):
    events = hk.Model(1.0, 0.6, hk.Exponential(2.0)).simulate(n_events=40_000, seed=4)
    expected, found = hk.fit(events), hk.fit(stored(events, 9000))
    np.testing.assert_allclose(found.history, expected.history, rtol=1e-11)


@pytest.mark.parametrize("name", ["exponential", "power law", "log-normal"])
def test_a_cascade_takes_its_roots_once(stored, name):
    events = draw(5, 1000, start="own", end=np.inf, n_sequences=1)
    model, store = hk.Model(0.0, BRANCHING, KERNELS[name]), stored(events, 50)
    assert model.log_likelihood(store) == pytest.approx(model.log_likelihood(events), rel=1e-9)
    np.testing.assert_allclose(model.residuals(store).expected, model.residuals(events).expected)


@pytest.mark.parametrize("name", ["exponential", "gamma"])
def test_an_impossible_event_is_named(stored, name):
    events = hk.Events(np.arange(500.0), np.arange(500) == 400, start=0, end=500)
    model = hk.Model([1.0, 0.0], np.eye(2) / 2, KERNELS[name], type_names=events.type_names)
    with pytest.warns(hk.DataWarning, match=r"at 400 \(row 400"):
        assert model.log_likelihood(stored(events, 50)) == -np.inf


def test_a_model_converts_the_labels_and_unit(stored):
    events = draw(6, unit="s", type_names=["b", "a", "unseen"])
    model = hk.Model([9.0, 6.0], BRANCHING, hk.Exponential(60.0), type_names=["a", "b"], unit="min")
    assert model.log_likelihood(stored(events)) == pytest.approx(model.log_likelihood(events))


def test_residual_tests_need_no_gaps_in_memory(stored, monkeypatch):
    events, model = draw(7), hk.Model([0.3, 0.2], BRANCHING, KERNELS["exponential"])
    found, expected = model.residuals(stored(events)), model.residuals(events)
    assert len(found) == len(expected)
    for ours, theirs in zip(
        (found.ks, *found.ks_by_type), (expected.ks, *expected.ks_by_type), strict=True
    ):
        assert ours.statistic == pytest.approx(theirs.statistic, abs=1e-6)
    assert found.independence.statistic == pytest.approx(expected.independence.statistic)
    np.testing.assert_allclose(found.censored, expected.censored)
    with pytest.raises(hk.DataError, match="in memory"):
        _ = found.gaps
    monkeypatch.setattr(columns, "MOST_LOADED", 10**6)
    np.testing.assert_allclose(found.gaps[1], expected.gaps[1], atol=1e-9)


@pytest.mark.parametrize("name", ["exponential", "power law", "pareto", "horizon"])
def test_forecasts_keep_the_far_past(stored, name):
    rng = np.random.default_rng(8)
    events = hk.Events(1000 * rng.random(60_000), start=0, end=1000)
    model, store = hk.Model(0.1, 0.5, KERNELS[name]), stored(events, 5000)
    found, expected = (model.forecast(own, 0.2, seed=1, n_paths=2000) for own in (store, events))
    assert np.log(found.p_none) == pytest.approx(np.log(expected.p_none), rel=1e-6)
    assert abs(found.mean - expected.mean) <= 1e-9 + 6 * expected.mean_error
    assert len(store._recent(model, 0, 1001.0)[0].times) < 25_000
    assert pickle.loads(pickle.dumps(found)).p_none == found.p_none


def test_a_forecast_takes_its_own_sequence(stored):
    events, model = draw(9), hk.Model([0.3, 0.2], BRANCHING, KERNELS["power law"])
    for sequence in range(3):
        found, expected = (
            model.forecast(own, 1.0, sequence=sequence) for own in (stored(events), events)
        )
        assert found.p_none == pytest.approx(expected.p_none, rel=1e-9)


def test_threads_change_nothing(stored):
    store, model = stored(draw(10)), hk.Model([0.3, 0.2], BRANCHING, KERNELS["pareto"])
    assert len({model.log_likelihood(store, solver=hk.Solver(threads=n)) for n in (1, 2, 3)}) == 1


def test_a_fit_resumes_from_its_checkpoint(stored, tmp_path):
    store = stored(hk.Model(1.0, 0.6, hk.Exponential(2.0)).simulate(n_events=9000, seed=11), 3000)
    folder, expected = tmp_path / "checkpoint", hk.fit(store)
    with pytest.warns(hk.ConvergenceWarning):
        hk.fit(store, init={"decay": 9.0}, solver=hk.Solver(max_iter=1), checkpoint=folder)
    others = set(folder.iterdir())
    assert hk.fit(store, checkpoint=folder).model == expected.model
    passes = sorted(set(folder.iterdir()) - others, key=lambda file: file.stat().st_mtime_ns)
    assert len(passes) >= 2
    # As if the fit had been killed while it wrote its last pass.
    passes[-1].write_bytes(passes[-1].read_bytes()[:40])
    before = [file.stat().st_ino for file in passes]
    resumed = hk.fit(store, checkpoint=folder)
    assert resumed.model == expected.model and np.array_equal(resumed.history, expected.history)
    assert [file.stat().st_ino for file in passes[:-1]] == before[:-1]
    assert passes[-1].stat().st_size > 40
    store.append(hk.Events([store.end + 1.0], start=store.end))
    assert hk.fit(store, checkpoint=folder).model == hk.fit(store).model != expected.model
    with pytest.raises(hk.ParameterError, match=r"Store\.create"):
        hk.fit(store.load(), checkpoint=folder)


def test_a_fit_keeps_the_events_that_it_had(stored):
    events = hk.Model(1.0, 0.6, hk.Exponential(2.0)).simulate(n_events=500, seed=12)
    store = stored(events)
    fit = hk.fit(store)
    store.append(hk.Events(events.times + events.end, start=events.end))
    fit = pickle.loads(pickle.dumps(fit))
    assert (len(fit.events), len(store)) == (500, 1000)
    assert fit.standard_errors["decay"] == pytest.approx(hk.fit(events).standard_errors["decay"])


def test_fits_of_one_store_are_compared(stored):
    store = stored(hk.Model(1.0, 0.6, hk.Exponential(2.0)).simulate(n_events=1000, seed=13))
    train, test = store.split(fraction=0.7)
    fits = hk.fit(train), hk.fit(train, hk.Exponential(9.0))
    assert len(hk.compare(*fits, test=test)) == 2
    with pytest.raises(hk.HawkeryError, match="differ"):
        hk.compare(fits[0], hk.fit(store))


def test_the_rest_loads_a_small_store_and_refuses_a_large_one(stored, monkeypatch):
    events, model = draw(14, 300, n_sequences=1), hk.Model([0.3, 0.2], BRANCHING, KERNELS["gamma"])
    store = stored(events)
    uses = [
        lambda own: model.intensity(own, [500.0]),
        lambda own: model.log_likelihood_terms(own).events,
        lambda own: model.parents(own).background,
        lambda own: model.simulate(1100, history=own, seed=1).times,
        lambda own: own.times * 2,
        lambda own: own.to_frame("pyarrow")["time"],
    ]
    for use in uses:
        with pytest.raises(hk.DataError, match=r"store\.load\(\)"):
            use(store)
    monkeypatch.setattr(columns, "MOST_LOADED", 300)
    for use in uses:
        np.testing.assert_array_equal(use(store), use(events))
