"""Simulations, forecasts, residuals and parents of models with a spread, against plain sums."""

import pickle

import numpy as np
import pytest
from scipy import special, stats

import hawkery as hk

BOX = hk.Region.box(0, 4, 0, 2)
NOTCHED = hk.Region([[[0, 0], [4, 0], [4, 2], [2, 0.8], [0, 2]], [[1, 0.2], [1, 0.6], [2, 0.4]]])


def gaussian(sigma=0.3, region=BOX, **changes):
    parts = {"baseline": 1.0, "branching": 0.7, "kernel": hk.Exponential(2.0)} | changes
    parts.setdefault("background", hk.space.Uniform())
    return hk.Model(**parts, spread=hk.space.Gaussian(sigma), region=region)


def scaled(region=NOTCHED):
    return hk.Model(
        baseline=1.0,
        branching=0.4,
        kernel=hk.Exponential(2.0),
        productivity=hk.productivity.Exponential(1.0, reference=0.0),
        mark_law=hk.marks.Exponential(2.3, minimum=0.0),
        spread=hk.space.PowerLaw(0.02, 1.7, 0.8, reference=0.0),
        background=hk.space.Uniform(),
        region=region,
    )


def cell_shares(points, x, y, sigma):
    """The share of a Gaussian about each point in each cell, by point, row and column."""
    across, up = (
        np.diff(special.ndtr((edges - own[:, None]) / sigma))
        for edges, own in ((x, points[:, 0]), (y, points[:, 1]))
    )
    return up[:, :, None] * across[:, None, :]


def test_children_fall_by_the_spread_of_their_parents_mark():
    events = scaled(hk.Region.box(0, 1e4, 0, 1e4)).simulate(3000, seed=1)
    children = np.flatnonzero(events.parents >= 0)
    parents = events.parents[children]
    steps = events.locations[children] - events.locations[parents]
    scales = 0.02 * np.exp(0.8 * events.marks["mark"][parents])
    assert stats.kstest((1 + (steps**2).sum(axis=1) / scales) ** -0.7, "uniform").pvalue > 0.01
    assert stats.kstest(np.arctan2(*steps.T) / np.pi / 2 + 0.5, "uniform").pvalue > 0.01


@pytest.mark.parametrize("method", ["cluster", "thinning", "inversion"])
def test_every_method_loses_the_children_that_fall_outside(method):
    events = gaussian(0.6).simulate(3000, seed=2, method=method)
    assert BOX.contains(events.locations).all()
    assert events.region == BOX
    shares = cell_shares(events.locations, np.array([0, 4]), np.array([0, 2]), 0.6).ravel()
    expected = 0.7 * shares @ -np.expm1(-2 * (3000 - events.times))
    assert abs((events.parents >= 0).sum() - expected) < 3 * np.sqrt(expected)
    assert len(gaussian(0.6).simulate(n_events=500, seed=2, method=method)) == 500


def test_a_history_keeps_its_places_and_excites_from_outside():
    history = hk.Events([0.0, 1.0], locations=[[3, 1], [-0.1, 1]], region=BOX)
    model = gaussian(0.1, baseline=0.0)
    options = {"history": history, "n_sequences": 3000, "seed": 3}
    events = model.simulate(50, **options)
    assert np.array_equal(events.locations, model.simulate(50, **options, threads=1).locations)
    children = np.flatnonzero(events.parents >= 0)
    parents = events.parents[children]
    assert np.abs(events.locations[children] - events.locations[parents]).max() < 0.6
    expected = 3000 * 0.7 * special.ndtr(-1)
    assert abs((events.times[parents] == 1).sum() - expected) < 3 * np.sqrt(expected)


def test_drivers_keep_their_places_and_excite_around_them():
    model = gaussian(
        0.1, baseline=[0.0, 0.0], branching=[[0, 2.0], [0, 0]], type_names=["a", "b"], drivers=["b"]
    )
    given = hk.Events([1.0, 2.0], ["b", "b"], locations=[[0.5, 0.5], [4, 1.5]], region=BOX, end=30)
    events = model.simulate(30, drivers=given, n_sequences=50, seed=1)
    assert np.array_equal(events.locations[events.types == 1], np.tile(given.locations, (50, 1)))
    children = events.types == 0
    assert np.abs(events.locations - events.locations[events.parents])[children].max() < 0.6
    assert model.residuals(events).grid(1.0).observed.sum() == children.sum()
    past = hk.Events([0.0], ["a"], locations=[[2, 1]], region=BOX)
    forecast = model.forecast(past, 30.0, drivers=given, seed=1)
    assert forecast.p_none == pytest.approx(np.exp(-3), rel=1e-5)
    expected = np.array([[2, 0, 0, 0], [0, 0, 0, 1]])
    assert forecast.grid(1.0).expected == pytest.approx(expected, abs=0.01)
    assert forecast.mean[0] == pytest.approx(3, abs=0.17)


def test_residuals_by_cell_are_the_integral_of_the_intensity():
    model = gaussian(baseline=[1.0, 0.5], branching=[[0.3, 0.4], [0.1, 0.2]])
    events = model.simulate(300, seed=4).slice(50, None)
    residuals = model.residuals(events)
    ages = np.maximum([50 - events.times, 300 - events.times], 0)
    masses = -np.diff(np.exp(-2 * ages), axis=0)[0]
    for label, rate, branching in ((None, 1.5, [0.4, 0.6]), (1, 0.5, [0.1, 0.2])):
        grid = residuals.grid(0.5, type=label)
        shares = cell_shares(events.locations, grid.x_edges, grid.y_edges, 0.3)
        children = np.tensordot(masses * np.take(branching, events.types), shares, 1)
        assert grid.expected == pytest.approx(rate * 250 / 32 + children, rel=2e-3)
        x, y = events.locations[events.scored & ((events.types == 1) | (label is None))].T
        assert np.array_equal(grid.observed, np.histogram2d(y, x, (grid.y_edges, grid.x_edges))[0])
    assert grid.areas == pytest.approx(np.full((4, 8), 0.25))
    assert grid.expected.sum() == pytest.approx(residuals.expected[1], rel=1e-3)


def test_a_forecast_counts_only_the_region():
    history = hk.Events([0.0, 0.5, 1.0], locations=[[3, 1], [0.1, 0.1], [-0.1, 1]], region=BOX)
    forecast = gaussian(baseline=0.2).forecast(history, 2.0, n_paths=20_000, seed=5)
    shares = cell_shares(history.locations, np.array([0, 4]), np.array([0, 2]), 0.3).ravel()
    hazard = 0.4 + 0.7 * shares @ np.exp(-2 * (1 - history.times)) * -np.expm1(-4)
    assert forecast.p_none == pytest.approx(np.exp(-hazard), rel=1e-6)
    assert (forecast.counts == 0).mean() == pytest.approx(forecast.p_none, abs=0.011)
    assert forecast.mean_error[0] > 0
    grid, (x, y) = forecast.grid(1.0), forecast.paths.locations.T
    counts = np.histogram2d(y, x, (grid.y_edges, grid.x_edges))[0]
    assert np.abs((counts - 20_000 * grid.expected) / np.sqrt(counts)).max() < 3.5
    assert np.array_equal(pickle.loads(pickle.dumps(forecast)).grid(1.0), grid)
    assert pickle.loads(pickle.dumps(grid)).to_frame("pandas").shape == (8, 4)


def test_draws_of_the_parameters_keep_the_chance_of_no_event():
    model = gaussian(0.6, kernel=hk.Exponential(0.001), branching=0.9)
    events = model.simulate(2000, seed=6)
    known = model.forecast(events, 1.0)
    drawn = hk.Forecast(model, events, 1.0, draws=[model] * 100, n_paths=200, seed=1)
    assert len(events) > 2000
    assert np.log(drawn.p_none) == pytest.approx(np.log(known.p_none), rel=1e-3)
    assert drawn.grid(2.0).expected == pytest.approx(known.grid(2.0).expected, rel=0.01)


def test_parents_are_those_of_the_plain_sum():
    model = scaled()
    events = model.simulate(200, seed=7).with_region(NOTCHED)
    (points, times), marks = (events.locations, events.times), events.marks["mark"]
    delays, scales = times[:, None] - times, 0.02 * np.exp(0.8 * marks)
    squares = ((points[:, None] - points) ** 2).sum(axis=-1)
    terms = 0.4 * np.exp(marks) * 2 * np.exp(-2 * np.abs(delays)) * (delays > 0)
    terms *= 0.7 / (np.pi * scales) * (1 + squares / scales) ** -1.7
    chances = np.column_stack([np.full(len(times), 1 / NOTCHED.area), terms])
    chances /= chances.sum(axis=1, keepdims=True)
    parents = model.parents(events)
    assert parents.background == pytest.approx(chances[:, 0], rel=1e-6)
    assert np.array_equal(parents.likely, chances.argmax(axis=1) - 1)
    assert parents.probability == pytest.approx(chances.max(axis=1), rel=1e-6)
    seen = np.zeros_like(chances)
    for seed in range(200):
        seen[np.arange(len(times)), parents.sample(seed=seed) + 1] += 1
    assert stats.binom.sf(seen - 1, 200, chances).min() > 1e-6
    assert np.abs(seen / 200 - chances).max() < 0.15


def test_events_outside_are_parents_but_have_no_residual():
    small = hk.Region.box(1, 3, 0.5, 1.5)
    events = gaussian().simulate(1500, seed=8).with_region(small)
    model = gaussian(region=small, baseline=0.25)
    residuals, parents = model.residuals(events), model.parents(events)
    for values in (residuals.by_event, parents.background):
        assert np.array_equal(np.isnan(values), ~events.inside)
    assert not events.inside[parents.likely[parents.likely >= 0]].all()
    ranks = residuals.distances()
    assert residuals.ks.p_value > 0.01
    assert stats.kstest(ranks[~np.isnan(ranks)], "uniform").pvalue > 0.01
    gain, last = hk.Gain(model, events), events.times[events.inside][-1]
    rate = len(events) / 1500
    poisson = len(events) * (np.log(rate / small.area) - 1)
    assert gain.total == pytest.approx(model.log_likelihood(events) - poisson)
    quiet = model.log_likelihood_terms(events).quiet[0] + rate * (1500 - last)
    assert np.nansum(gain.by_event) + quiet == pytest.approx(gain.total)
    again = model.simulate(1500, drivers=events, seed=1)
    assert np.array_equal(again.locations[~again.inside], events.locations[~events.inside])
    assert abs(len(again) - len(events)) < 0.25 * len(events)
    check = model.check(events.slice(100, 400), n_samples=19)
    assert (check.rejected, check.n_samples) == (False, 19)


def test_the_check_blames_the_right_part():
    events = gaussian(region=NOTCHED).simulate(500, seed=9)
    assert not gaussian(region=NOTCHED).check(events, n_samples=19).rejected
    narrow = gaussian(0.2, region=NOTCHED).check(events, n_samples=0)
    assert narrow.tests["distances"].p_value < 1e-4
    assert "spread" in narrow.next_steps[0]
    uneven = hk.space.Raster([[1.0, 3.0]], [0, 2, 4], [0, 2])
    tilted = gaussian(region=NOTCHED, background=uneven).check(events, n_samples=0)
    assert tilted.tests["places"].p_value < 1e-4
    assert "background" in tilted.next_steps[0]


@pytest.mark.filterwarnings("ignore::hawkery.HawkeryWarning")
def test_a_fit_recovers_a_simulation_and_its_smoothed_background_is_gridded():
    raster = hk.space.Raster([[1.0, 6.0]], [0, 2, 4], [0, 2])
    events = gaussian(0.1, background=raster).simulate(500, seed=10)
    fit = hk.fit(events, spread=hk.space.Gaussian(), background=raster)
    table = fit.table("pandas").set_index("parameter")
    for name, truth in (("baseline", 1.0), ("branching", 0.7), ("decay", 2.0), ("sigma", 0.1)):
        assert abs(table.estimate[name] - truth) < 3 * table.standard_error[name]
    smoothed = hk.fit(events, spread=hk.space.Gaussian()).model
    alone = gaussian(branching=0.0, background=smoothed.background)
    fine = np.stack(np.meshgrid(np.arange(0.01, 4, 0.02), np.arange(0.01, 2, 0.02)), axis=-1)
    density = alone.background_density(fine.reshape(-1, 2)).reshape(2, 50, 4, 50)
    expected = alone.residuals(events).grid(1.0).expected
    assert expected == pytest.approx(500 * density.mean(axis=(1, 3)), rel=5e-3)


def test_what_has_no_places_refuses_by_name():
    plain = hk.Model(baseline=1.0, branching=0.5, kernel=hk.Exponential(1.0))
    events = plain.simulate(50, seed=1)
    for work in (plain.forecast(events, 1.0).grid, plain.residuals(events).grid):
        with pytest.raises(hk.ParameterError, match="needs a model of places"):
            work(1.0)
    with pytest.raises(hk.HawkeryError, match="region"):
        gaussian(region=None).simulate(10)
    with pytest.raises(hk.HawkeryError, match="locations"):
        gaussian().forecast(events, 1.0)
    residuals = gaussian().residuals(gaussian().simulate(10, seed=1))
    for cell, words in ((0, "positive"), (1e-6, "ten million"), ("5km", "as a number")):
        with pytest.raises(hk.ParameterError, match=words):
            residuals.grid(cell)
