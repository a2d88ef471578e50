"""Simulating and then fitting recovers each part, and the fast sums keep to their bounds."""

import numpy as np
import pytest

import hawkery as hk
from hawkery import productivity, space

pytestmark = pytest.mark.filterwarnings("ignore::hawkery.HawkeryWarning")

REGION = hk.Region([[0, 0], [100, 0], [100, 60], [40, 100], [0, 100]])
RASTER = space.Raster([[1, 5], [3, 0.5]], [0, 100], [0, 100])
HILLS = space.Smoothed(points=[[30, 30, 12, 1], [70, 40, 8, 1], [50, 50, 40, 1]])
MARKED = {
    "productivity": productivity.Exponential(1.0),
    "mark_law": hk.marks.Exponential(2.3, minimum=0, maximum=4),
}
EXACT = hk.Solver(e_step="exact")


@pytest.mark.parametrize(
    ("spread", "unset", "background"),
    [
        (space.Gaussian(4.0), space.Gaussian(), space.Uniform()),
        (space.Gaussian(2.0, 0.8), space.Gaussian(reference=0), RASTER),
        (space.PowerLaw(3.0, 1.6), space.PowerLaw(growth=0), RASTER),
        (space.PowerLaw(1.0, 2.0, 0.9), space.PowerLaw(), space.Uniform()),
    ],
    ids=repr,
)
def test_each_spread_is_recovered(spread, unset, background):
    parts = {"spread": spread, "background": background, "region": REGION}
    truth = hk.Model(1.0, 0.3, hk.Exponential(0.5), **parts, **MARKED)
    events = truth.simulate(700.0, seed=11)
    fit = hk.fit(
        events, productivity=productivity.Exponential(), spread=unset, background=background
    )
    assert fit.converged and fit.log_likelihood > truth.log_likelihood(events)
    for name, slot in truth._blueprint.slots.items():
        found, true = (
            slot.pick(own._core.values(slot.source)).item() for own in (fit.model, truth)
        )
        assert abs(found - true) < 3.5 * np.ravel(fit.standard_errors[name])[0], name


def test_a_smoothed_background_is_recovered():
    parts = {"spread": space.Gaussian(1.0), "background": HILLS, "region": REGION}
    truth = hk.Model(1.0, 0.5, hk.Exponential(0.5), **parts)
    fit = hk.fit(
        truth.simulate(900.0, seed=12), spread=space.Gaussian(), background=space.Smoothed(20, 3)
    )
    grid = np.stack(np.meshgrid(*[np.arange(1, 100, 2)] * 2), -1).reshape(-1, 2)
    found, true = (
        own.background_density(grid[REGION.contains(grid)]) for own in (fit.model, truth)
    )
    assert 4 * found.sum() == pytest.approx(1, abs=0.01)
    assert 4 * np.abs(found - true).sum() < 0.5 * 4 * np.abs(1 / REGION.area - true).sum()
    assert fit.model.branching[0, 0] == pytest.approx(0.5, abs=0.06)
    assert fit.model.spread.sigma == pytest.approx(1.0, abs=0.08)


@pytest.mark.parametrize(
    ("kernel", "spread", "end", "bound"),
    [
        (hk.PowerLaw(1.1, 0.01, horizon=3000), space.PowerLaw(0.1, 1.7, 0.9), 3600, 1e-4),
        (hk.Gamma(2.0, 20.0), space.Gaussian(1.0, 0.5), 1500, 1e-9),
    ],
    ids=["stand-ins", "skipping"],
)
def test_the_fast_sums_keep_to_their_bound(kernel, spread, end, bound):
    model = hk.Model(1.0, 0.3, kernel, spread=spread, background=RASTER, region=REGION, **MARKED)
    events = model.simulate(end, seed=13)
    at = {"at": events.times, "locations": events.locations}
    errors = np.abs(model.intensity(events, **at) / model.intensity(events, **at, solver=EXACT) - 1)
    # Sums over all pairs would agree to the last bit, so this shows that they were not taken.
    assert 0 < errors.max() < bound
