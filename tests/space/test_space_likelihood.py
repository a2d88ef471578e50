"""Likelihoods, intensities and derivatives with a spread, against hand values and the twin."""

import math

import brute
import numpy as np
import plain_baselines
import plain_space
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from plain_space import REGION, Twin, clustered

import hawkery as hk
from hawkery import productivity, space

pytestmark = pytest.mark.filterwarnings("ignore::hawkery.HawkeryWarning")

SQUARE = hk.Region.box(0, 2, 0, 2)
EVENTS = clustered(90, 1, n_types=2, n_sequences=2)
POINTS = np.column_stack([EVENTS._plane[::4], np.linspace(0.3, 2, 23), np.linspace(0, 1, 23)])
PLAIN = {
    "baseline": [0.6, 0.3],
    "branching": [[0.4, 0.1], [0.0, 0.3]],
    "kernel": hk.Exponential(1.3),
    "spread": space.Gaussian(0.5),
    "region": REGION,
}
VARIANTS = {
    "plain": {},
    "scaled gaussian": {"spread": space.Gaussian(0.4, 0.7, reference=1)},
    "power law": {"spread": space.PowerLaw(0.1, 1.4), "kernel": hk.LogNormal(0.0, 1.0)},
    "etas": {
        "spread": space.PowerLaw(0.1, 1.8, 0.9, reference=1),
        "kernel": hk.PowerLaw(0.8, 0.1, horizon=20),
        "productivity": productivity.Exponential(0.8, reference=1),
        "background": space.Smoothed(points=POINTS),
    },
    "pairs": {"kernel": hk.Gamma([[1, 2], [3, 0.7]], [[1, 0.5], [0.2, 2]], per="pair")},
    "mixture": {"kernel": hk.SumExponential([0.3, 3], weights=[0.3, 0.7])},
    "stretched": {"kernel": hk.Stretched(hk.Exponential(2.0), mark="size")},
    **{name: {"baseline": own} for name, own in plain_baselines.examples(True).items()},
}


def by_hand(**marks):
    places = [[1, 1], [1, 1.5], [0.5, 1.5]]
    return hk.Events([1, 2, 4], locations=places, region=SQUARE, start=0, end=5, **marks)


def test_the_gaussian_value_by_hand():
    model = hk.Model(0.4, 0.5, hk.Exponential(1.0), spread=space.Gaussian(0.5))
    assert model.log_likelihood(by_hand()) == pytest.approx(-9.144930302319, abs=1e-11)


def test_the_etas_value_by_hand():
    model = hk.etas.model(
        mu=0.4,
        K=0.5,
        c=1,
        alpha=math.log(2),
        p=2,
        D=0.25,
        q=2,
        gamma=math.log(4),
        reference_magnitude=0,
    )
    found = model.log_likelihood(by_hand(marks=[1, 0, 0]))
    assert found == pytest.approx(-9.171510613376, abs=1e-11)


@pytest.mark.parametrize("name", VARIANTS)
def test_scores_and_intensities_are_the_twin_s(name):
    model = hk.Model(**PLAIN | VARIANTS[name])
    expected = plain_space.log_likelihood(model, EVENTS)
    assert model.log_likelihood(EVENTS) == pytest.approx(expected, abs=1e-7)
    terms = model.log_likelihood_terms(EVENTS)
    assert terms.events.sum() + terms.quiet.sum() == pytest.approx(expected, abs=1e-5)
    assert not terms.events[~EVENTS.scored].any()

    twin, at = Twin(model, EVENTS, 1), np.array([31.0, 9.5, 58.0, 44.4])
    places = twin.places[[np.searchsorted(twin.times, t) - 1 for t in at]] + 0.1
    found = model.intensity(EVENTS, at, locations=places, sequence=1)
    np.testing.assert_allclose(found, twin.intensity(at, places), rtol=1e-7)
    np.testing.assert_allclose(
        model.intensity(EVENTS, at, sequence=1), twin.intensity(at), rtol=1e-6
    )
    expected = [twin.compensator(end) for end in at]
    np.testing.assert_allclose(model.compensator(EVENTS, at, sequence=1), expected, rtol=1e-6)


def test_events_outside_the_region_excite():
    model = hk.Model(**PLAIN)
    assert not EVENTS.inside.all()
    assert abs(model.log_likelihood(EVENTS) - model.log_likelihood(EVENTS.within_region())) > 0.1


@pytest.mark.parametrize(
    "parts",
    [
        {"spread": space.Gaussian()},
        {"spread": space.Gaussian(reference=1), "baseline": hk.Piecewise([0.0, 30.0, 60.0])},
        {"spread": space.PowerLaw(exponent=2.5, reference=1), "background": space.Smoothed(20)},
    ],
    ids=["gaussian", "scaled", "power law"],
)
def test_a_fit_is_a_maximum_of_the_twin_with_its_curvature(parts):
    events = clustered(120, 2)
    parts = {"background": space.Uniform(), "productivity": productivity.Exponential()} | parts
    fit = hk.fit(events, **parts)
    model, table = fit.model, fit.table("pyarrow").to_pylist()
    rows = [row for row in table if row["status"] == "estimated"]
    assert fit.converged and len(rows) == fit.n_parameters
    errors = np.array([row["standard_error"] for row in rows])

    def moved(step):
        changes = {}
        for row, move in zip(rows, step * errors, strict=True):
            name = row["parameter"]
            is_spread = model._blueprint.slots[name].source == "spread"
            key = "spread_" + name.removeprefix("spread_") if is_spread else name
            changes.setdefault(key, []).append(row["estimate"] + move)
        shapes = {"baseline": (1,), "branching": (1, 1), "rates": (1, 2)}
        changes = {k: np.reshape(v, shapes.get(k, ())) for k, v in changes.items()}
        return plain_space.log_likelihood(model, events, **changes)

    assert moved(np.zeros(len(rows))) == pytest.approx(fit.log_likelihood, abs=1e-7)
    gradient, hessian = brute.derivatives(moved, len(rows), 3e-3)
    assert np.abs(gradient).max() < 2e-3
    np.testing.assert_allclose(np.diag(np.linalg.inv(-hessian)), 1, rtol=5e-3)


def test_the_smoothed_background_is_a_fixed_point():
    events = clustered(120, 3)
    model = hk.fit(events, spread=space.Gaussian()).model
    twin, (x, y, widths, weights) = Twin(model, events), model.background.points.T
    distances = np.sort(np.hypot(x[:, None] - x, y[:, None] - y))
    np.testing.assert_allclose(widths, distances[:, 5].clip(REGION.area**0.5 / 200))
    rate = model.baseline[0] * plain_space.background(model, twin.places)
    np.testing.assert_allclose(
        weights, rate / twin.intensity(twin.times, twin.places)[:, 0], atol=1e-5
    )


@settings(max_examples=60, deadline=None, derandomize=True)
@given(
    st.sampled_from([0.0, 2.0, 1e-9, -1e-12]) | st.floats(-3, 5),
    st.sampled_from([0.0, 2.0]) | st.floats(-3, 5),
    st.floats(-4, 2),
)
def test_a_gaussian_s_share_of_a_box_is_a_product_of_error_functions(x, y, power):
    sigma = 10**power
    along = [
        (math.erf((2 - z) / sigma / 2**0.5) + math.erf(z / sigma / 2**0.5)) / 2 for z in (x, y)
    ]
    assert space.Gaussian(sigma).share(SQUARE, [x, y]) == pytest.approx(math.prod(along), abs=1e-9)


@pytest.mark.parametrize("point", [(1, 1), (3, 3), (6, 5), (8, 7), (5.9, 8)])
def test_a_share_is_the_integral_of_the_density(point):
    spread, steps = space.PowerLaw(0.8, 1.3), np.arange(0.01, 10, 0.02)
    grid = np.stack(np.meshgrid(steps, steps), -1).reshape(-1, 2)
    total = spread.pdf(np.hypot(*(grid[REGION.contains(grid)] - point).T)).sum() * 0.02**2
    assert spread.share(REGION, point) == pytest.approx(total, rel=2e-4)


def test_a_raster_is_scaled_over_the_region_alone():
    # The left column holds 5 by 9 less the hole. The right holds the rest of the L.
    raster = space.Raster([[1.0, 3.0]], [-5, 5, 20], [20, -20])
    model = hk.Model(**PLAIN | {"background": raster})
    total = 41 + 3 * (REGION.area - 41)
    np.testing.assert_allclose(model.background_density([[1, 1], [7, 1]]), [1 / total, 3 / total])


def test_a_raster_in_degrees_counts_true_areas_across_the_date_line():
    region = hk.Region.box(170, -170, 40, 60, geographic=True)
    raster = space.Raster([[1.0, 2.0], [3.0, 0.0]], [-180, 180], [-90, 50, 90])
    model = hk.Model(**PLAIN | {"background": raster, "region": region})
    south, north = np.diff(np.sin(np.radians([40, 50, 60])))
    mean = (1.5 * south + 1.5 * north) / (south + north)
    found = model.background_density([[-175, 45], [175, 45], [-175, 55], [175, 55]])
    np.testing.assert_allclose(found * region.area * mean, [1, 2, 3, 0], rtol=1e-7)


def test_an_event_where_nothing_can_happen_is_named():
    model = hk.Model(
        0.4,
        0.5,
        hk.Exponential(1.0),
        spread=space.Gaussian(0.5),
        background=space.Raster([[0.0], [1.0]], [0, 2], [0, 1.2, 2]),
    )
    with pytest.warns(hk.HawkeryWarning, match="zero intensity"):
        assert model.log_likelihood(by_hand()) == -math.inf
