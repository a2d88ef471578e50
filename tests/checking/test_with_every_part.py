"""Residuals, parents, checks and plots with marks, varying baselines, masks and penalties."""

import numpy as np
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose

import hawkery as hk

FAST = hk.Exponential(30.0)
SIZES = {"mark_law": hk.marks.Exponential(2.3)}
DAYS = {"unit": "day", "origin": "2024-03-20", "timezone": "Europe/Berlin"}
MASK = np.array([[1, 0], [1, 1]], bool)
# A true model, and the arguments that fit it.
CASES = {
    "productivity": (
        hk.Model(10.0, 0.3, FAST, productivity=hk.productivity.Exponential(1.0), **SIZES),
        {"productivity": hk.productivity.Exponential()},
    ),
    "stretch": (
        hk.Model(10.0, 0.5, hk.Stretched(FAST), **SIZES),
        {"kernel": hk.Stretched(hk.Exponential())},
    ),
    "piecewise": (
        hk.Model(hk.Piecewise([0, 10, 20], [4.0, 16.0]), 0.5, FAST),
        {"baseline": hk.Piecewise([0, 10, 20])},
    ),
    "periodic": (
        hk.Model(hk.Periodic("day", 2, [4.0, 16.0]), 0.5, FAST, **DAYS),
        {"baseline": hk.Periodic("day", 2)},
    ),
    "decaying": (
        hk.Model(hk.Decaying(5.0, 40.0, 0.4), 0.5, FAST),
        {"baseline": hk.Decaying()},
    ),
    "mask and penalty": (
        hk.Model([5.0, 5.0], MASK * 0.35, FAST),
        {"mask": MASK, "penalty": hk.Penalty(l1=1.0)},
    ),
}
pytestmark = pytest.mark.parametrize("name", CASES)


def test_origins_are_shares_of_the_intensity(name):
    model = CASES[name][0]
    events = model.simulate(20.0, seed=1)
    t, k, marks = events.times, events.types, events.marks.get("mark")
    rates = model.kernel.pdf(t[:, None] - t, mark=marks) * (t[:, None] > t)
    rates *= model.branching[k[:, None], k] * (model.productivity or (lambda _: 1.0))(marks)
    shares = rates / model.intensity(events, t)[np.arange(len(t)), k][:, None]
    parents, background = model.parents(events), 1 - shares.sum(axis=1)
    assert_allclose(parents.background, background, atol=1e-6)
    assert_allclose(parents.probability, np.maximum(background, shares.max(axis=1)), atol=1e-6)
    chances = np.c_[shares, background]
    drawn = [chances[np.arange(len(t)), parents.sample(seed=seed)] for seed in range(30)]
    assert np.mean(drawn) == pytest.approx((chances**2).sum(axis=1).mean(), abs=0.01)
    assert_allclose(model.residuals(events).expected, model.compensator(events, [20.0])[0])


def test_the_fit_passes_its_check_and_is_drawn(name):
    model, arguments = CASES[name]
    fit = hk.fit(model.simulate(20.0, seed=1), **arguments)
    check = fit.check(n_samples=19)
    assert check.n_samples == 19 and not check.rejected
    assert fit.gain(model.simulate(20.0, seed=2)).per_event > 0
    ax = hk.plot.intensity(fit, end=5.0, types=[0], ax=Figure().add_subplot())
    assert ax.lines[0].get_ydata().min() >= ax.lines[1].get_ydata().min() - 1e-9 > 0
