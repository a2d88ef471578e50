"""What every varying baseline must get right."""

import pickle
from functools import cache
from pathlib import Path

import brute
import numpy as np
import plain_baselines as plain
import pytest
from scipy import stats

import hawkery as hk

KINDS = list(plain.examples(True))
BRANCHING = [[0.3, 0.15], [0.2, 0.25]]
each_kind = pytest.mark.parametrize("kind", KINDS)


def model_of(kind, kernel=None):
    return hk.Model(plain.examples(True)[kind], BRANCHING, kernel or hk.Exponential(4.0))


@cache
def events_of(kind):
    """Three sequences whose windows differ, two of them with history."""
    whole = model_of(kind).simulate(60.0, n_sequences=3, seed=5)
    windows = {"start": {0: 0.0, 1: 3.1, 2: 9.0}, "end": {0: 45.0, 1: 60.0, 2: 30.0}}
    return hk.Events(whole.times, whole.types, sequences=whole.sequences, **windows)


@each_kind
@pytest.mark.parametrize(
    "kernel",
    [
        hk.Exponential(4.0),
        hk.Exponential([[4.0, 1.0], [2.0, 3.0]], per="pair"),
        hk.PowerLaw(1.8, 0.2),
        hk.LogNormal(-1.0, 0.8),
    ],
    ids=["exponential", "by pair", "power law", "log-normal"],
)
def test_scores_match_plain_sums(kind, kernel):
    model, events = model_of(kind, kernel), events_of(kind)
    expected = plain.log_likelihood(model, events)
    assert model.log_likelihood(events) == pytest.approx(expected, rel=1e-7)
    terms = model.log_likelihood_terms(events)
    assert terms.events.sum() + terms.quiet.sum() == pytest.approx(expected, rel=1e-7)
    at = [55.5, 3.1, 7.3, 17.25, 17.26, 22.0, 60.0]
    for name in ("intensity", "compensator"):
        found = getattr(model, name)(events, at, sequence=1)
        expected = getattr(plain, name)(model, events, at, 1)
        np.testing.assert_allclose(found, expected, rtol=1e-6, atol=1e-9)
    expected = plain.rate(model.baseline, plain.values(model), at, 1)
    np.testing.assert_allclose(model.baseline.at(at, sequence=1), expected, rtol=1e-9)


@each_kind
@pytest.mark.parametrize("per", ["all", "pair"])
def test_the_fit_is_a_maximum_whose_errors_match_numerical_curvature(kind, per):
    events = events_of(kind)
    kernel = (
        hk.Exponential([[np.nan, 4.0], [4.0, 4.0]], per=per) if per == "pair" else hk.Exponential()
    )
    fit = hk.fit(events, kernel, baseline=plain.examples(False)[kind])
    assert fit.converged
    assert fit.log_likelihood > model_of(kind).log_likelihood(events)
    estimates, errors = plain.values(fit.model), fit.standard_errors
    flat = np.concatenate([np.ravel(errors[name]) for name in estimates])
    free = np.flatnonzero(np.isfinite(flat))
    assert len(free) >= fit.n_parameters - 2

    def log_likelihood(move):
        """In steps of one standard error."""
        steps, changes = np.zeros(len(flat)), {}
        steps[free] = move * flat[free]
        for name, value in estimates.items():
            own, steps = steps[: np.size(value)], steps[np.size(value) :]
            changes[name] = value + own.reshape(np.shape(value))
        return plain.log_likelihood(fit.model, events, **changes)

    # Along a column of the claimed covariance, the claimed curvature is 1 in these units.
    covariance = fit._covariance(list(estimates))[np.ix_(free, free)]
    directions = np.linalg.cholesky(covariance / np.outer(flat[free], flat[free]))
    picked = directions @ np.linalg.qr(np.random.default_rng(0).normal(size=(len(free), 4)))[0]
    gradient, hessian = brute.derivatives(lambda move: log_likelihood(picked @ move), 4, 2e-4)
    np.testing.assert_allclose(gradient, 0, atol=2e-3)
    np.testing.assert_allclose(hessian, -np.eye(4), atol=2e-3)


@each_kind
def test_slower_solvers_and_given_starts_reach_the_same_maximum(kind):
    events, baseline = events_of(kind), plain.examples(False)[kind]
    best = hk.fit(events, baseline=baseline)
    assert (np.diff(best.history) >= 0).all()
    for options in ({"solver": hk.Solver(e_step="exact")}, {"init": model_of(kind)}):
        other = hk.fit(events, baseline=baseline, **options)
        assert other.log_likelihood == pytest.approx(best.log_likelihood, abs=1e-6)


@each_kind
def test_simulating_and_then_fitting_recovers_the_model(kind):
    values = plain.values(model_of(kind))
    scale = {"rates", "level", "amplitude", "factor"}
    baseline = model_of(kind).baseline
    busy = {name: value * (100 if name in scale else 1) for name, value in baseline._values.items()}
    model = hk.Model(baseline._replaced(_values=busy), BRANCHING, hk.Exponential(800.0))
    events = model.simulate(60.0, n_sequences=3, seed=1)
    fit = hk.fit(events, baseline=plain.examples(False)[kind])
    assert fit.converged
    for name in values:
        truth, estimate = plain.values(model)[name], plain.values(fit.model)[name]
        assert (np.abs(estimate - truth) < 4 * fit.standard_errors[name]).all(), name
        assert (fit.standard_errors[name] < 0.3 * np.abs(truth)).all(), name


@each_kind
@pytest.mark.parametrize("method", ["cluster", "thinning", "inversion"])
def test_simulations_have_the_models_law(kind, method):
    model = model_of(kind)
    runs = [model.simulate(60.0, n_sequences=3, seed=seed, method=method) for seed in range(8)]
    gaps = [gaps for events in runs for gaps in model.residuals(events).gaps]
    assert stats.kstest(np.concatenate(gaps), "expon").pvalue > 1e-3
    times = np.concatenate([e.times[(e.parents < 0) & (e.sequences == 2)] for e in runs])
    own = plain.values(model)
    areas = np.array([plain.area(model.baseline, own, 0.0, t, 2).sum() for t in [*times, 60.0]])
    assert stats.kstest(areas[:-1] / areas[-1], "uniform").pvalue > 1e-3
    assert abs(len(times) - 8 * areas[-1]) < 4 * np.sqrt(8 * areas[-1])


@each_kind
def test_forecasts_and_parents_use_the_baseline(kind):
    model, events = model_of(kind), events_of(kind)
    own = plain.values(model)
    forecast = model.forecast(events, 0.7, sequence=2, seed=1)
    hazard = np.diff(plain.compensator(model, events, [30.0, 30.7], 2).sum(1))
    assert forecast.p_none == pytest.approx(np.exp(-hazard[0]), rel=1e-8)
    alone = hk.Model(model.baseline, 0.0, model.kernel).forecast(events, 25.0, sequence=2, seed=1)
    assert (
        abs(alone.mean - plain.area(model.baseline, own, 30, 55, 2)) < 4 * alone.mean_error
    ).all()
    chosen = events.scored & (events.sequences == 1)
    times, at = events.times[chosen], (np.arange(chosen.sum()), events.types[chosen])
    shares = plain.rate(model.baseline, own, times, 1) / plain.intensity(model, events, times, 1)
    np.testing.assert_allclose(model.parents(events).background[chosen], shares[at], rtol=1e-8)


@each_kind
def test_held_out_parts_add_up(kind):
    model, events = model_of(kind), events_of(kind)
    for parts in (events.split(21.0), events.split(sequences=[0])):
        total = sum(map(model.log_likelihood, parts))
        assert total == pytest.approx(model.log_likelihood(events), rel=1e-10)


@each_kind
def test_saving_and_pickling_change_nothing(kind, tmp_path):
    events = events_of(kind)
    fit = hk.fit(events, baseline=plain.examples(False)[kind])
    again = pickle.loads(pickle.dumps(fit))
    assert str(again) == str(fit)
    copies = [again.model]
    if kind == "scaled":
        with pytest.raises(hk.ParameterError, match="JSON cannot hold; pickle"):
            fit.model.save(tmp_path / "model.json")
        assert not list(tmp_path.iterdir())
    else:
        fit.model.save(tmp_path / "model.json")
        copies.append(hk.load(tmp_path / "model.json"))
    for copy in copies:
        assert copy == fit.model != model_of(kind)
        assert copy.log_likelihood(events) == pytest.approx(fit.log_likelihood, rel=1e-12)
        a, b = (model.simulate(60.0, n_sequences=3, seed=2) for model in (copy, fit.model))
        np.testing.assert_array_equal(a.times, b.times)


@each_kind
def test_events_in_another_unit_or_from_another_origin_score_the_same(kind):
    frame = {"origin": "2024-03-04 00:00", "unit": "h"}
    model = hk.Model(plain.examples(True)[kind], BRANCHING, hk.Exponential(4.0), **frame)
    events = model.simulate(60.0, n_sequences=3, seed=3)
    start, end = events.dates([0.0, 60.0])
    options = {"sequences": events.sequences, "start": start, "end": end}
    other = hk.Events(
        events.dates(), events.types, unit="min", origin="2024-03-01 07:11", **options
    )
    assert model.log_likelihood(other) == pytest.approx(model.log_likelihood(events), rel=1e-9)
    date = "2024-03-05 06:30"
    ours, theirs = (model.intensity(each, [date], sequence=1) for each in (events, other))
    np.testing.assert_allclose(ours, theirs, rtol=1e-8)
    ours, theirs = (
        model.forecast(each.split(date)[0], "1h", sequence=1) for each in (events, other)
    )
    assert ours.p_none == pytest.approx(theirs.p_none, rel=1e-8)
    assert theirs.start == pytest.approx(other._clock.time(date) / 60)


def test_models_saved_in_the_first_format_load():
    folder = Path(__file__).parent / "version_1"
    for kind in KINDS[:-1]:
        assert hk.load(folder / f"{kind}.json") == model_of(kind)


@pytest.mark.filterwarnings("ignore::hawkery.HawkeryWarning")
@each_kind
def test_checks_and_plots_take_the_baseline(kind):
    from matplotlib.figure import Figure

    model, events = model_of(kind), events_of(kind)._select([2, 1])
    draws = (model.simulate(30.0, n_sequences=3, seed=seed) for seed in range(5))
    checks = [model.check(each, n_samples=19) for each in (events, *draws)]
    # A right model is rejected once in twenty.
    assert sum(check.rejected for check in checks) <= 2
    ax = hk.plot.intensity(model, events, sequence=1, types=[1], ax=Figure().subplots())
    x, y = next(line for line in ax.lines if line.get_linestyle() == "--").get_data()
    np.testing.assert_allclose(y, plain.rate(model.baseline, plain.values(model), x, 1)[:, 1])


@pytest.mark.filterwarnings("ignore::hawkery.HawkeryWarning")
@pytest.mark.parametrize(("kind", "split"), [("piecewise", "time"), ("covariates", "sequence")])
def test_a_penalty_is_chosen_on_held_out_events(kind, split):
    events = model_of(kind).simulate(60.0, n_sequences=3, seed=4)
    penalty = hk.Penalty(l1="auto", split=split, held_out=0.4)
    fit = hk.fit(events, baseline=plain.examples(False)[kind], penalty=penalty)
    assert fit.converged
    assert fit.model.spectral_radius == pytest.approx(0.45, abs=0.2)
