"""Placeholders and mixed rounding bias the b-value, so they are named, with a remedy that works."""

import math
import warnings

import numpy as np
import pytest

import hawkery as hk
from hawkery.errors import DataWarning
from hawkery.marks._doubts import doubts_of
from hawkery.marks._grid import find_grid


def magnitudes(size, *, b=1.0, seed=0):
    """Exact ones, from 1.95 up."""
    return 1.95 + np.random.default_rng(seed).exponential(1 / (b * math.log(10)), size)


def catalogue(values):
    times = hk.Model(1.0, 0.4, hk.PowerLaw(1.5, 0.05)).simulate(n_events=len(values), seed=1).times
    return hk.Events(times, marks={"mag": values}, unit="day")


def quiet_fit(events, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return hk.etas.fit(events, alpha=0.0, c=0.05, p=1.5, **options)


def mixed(size, share, fine=2):
    exact = magnitudes(size)
    is_coarse = np.random.default_rng(1).random(size) < share
    return np.where(is_coarse, exact.round(1), exact.round(fine))


@pytest.mark.parametrize(("share", "fine"), [(0.7, 2), (0.4, 2), (0.7, 9)])
def test_mixed_rounding_is_named_and_its_remedy_gives_the_b_value(share, fine):
    events = catalogue(mixed(30_000, share, fine))
    fit = quiet_fit(events, threshold=2.2)
    [caution] = [text for text in fit.cautions if "rounded" in text]
    assert "rounded to 0.1" in caution and caution.endswith("give threshold=2.25.")
    assert float(caution.split()[1][:-1]) == pytest.approx(100 * share, abs=5)
    assert fit.parameters["b"] > 1.03
    mended = quiet_fit(events, threshold=2.25)
    assert not any("rounded" in text for text in mended.cautions)
    assert mended.parameters["b"] == pytest.approx(1.0, abs=0.02)


def test_zeros_are_named_and_the_catalogue_is_complete_from_two():
    values = magnitudes(2000).round(1)
    values[::4] = 0.0
    events = catalogue(values)
    with pytest.warns(DataWarning, match="500 of the 2,000 magnitudes are exactly 0,"):
        periods = hk.etas.completeness(events)
    assert periods.magnitude.tolist() == [2.0]
    [caution] = [text for text in quiet_fit(events).cautions if "magnitude" in text]
    assert "exactly 0," in caution and caution.endswith("give threshold=2.")
    mended = quiet_fit(events, threshold=2)
    assert not any("placeholder" in text for text in mended.cautions)
    assert mended.parameters["b"] == pytest.approx(1.0, abs=0.06)


@pytest.mark.parametrize(
    ("shift", "code", "number"),
    [(0, 0.0, 1), (0, -9.99, 3), (0, 99.9, 2), (-1.8, 0.0, 900), (-2.5, 0.0, 900)],
)
def test_other_placeholders(shift, code, number):
    values = (magnitudes(2000) + shift).round(2)
    values[:number] = code
    with pytest.warns(DataWarning, match=f"exactly {code:g},.*biases the mark law"):
        hk.marks.Exponential().fit(catalogue(values))


def test_a_favoured_size_is_not_said_to_be_unknown():
    sizes = np.random.default_rng(0).exponential(300, 2000).round()
    sizes[:800] = 100
    with pytest.warns(
        DataWarning, match="a cap or a favoured value.*otherwise use marks.Empirical"
    ):
        hk.marks.Exponential().fit(catalogue(sizes))


def test_any_fit_with_an_exponential_law_has_the_caution():
    events = catalogue(mixed(5000, 0.7))
    events = hk.etas.select(events, 2.2)
    with pytest.warns(DataWarning, match="keep the marks from 2.25 up"):
        hk.fit(events, mark_law=hk.marks.Exponential())


@pytest.mark.parametrize("step", [0.0, 0.01, 0.1, 0.2, 0.25, 0.5, 1.0])
def test_sound_marks_raise_no_doubt(step):
    for seed in range(60):
        size, b = (60, 300, 5000)[seed % 3], (0.6, 1.0, 1.5, 2.0)[seed % 4]
        values = magnitudes(size, b=b, seed=seed) - (0.0, 1.95)[seed % 2]
        if seed % 5 == 0:  # Small events are missed.
            values = values[np.random.default_rng(seed).random(size) < values - values.min() + 0.1]
        values = step * np.rint(values / step) if step else values
        assert doubts_of(values, *find_grid(values, None, None), "marks") == []


def test_the_zeros_of_a_real_catalogue(shared_data):
    events = hk.read(shared_data / "miyagi_2003.csv", time="time", mark="magnitude", unit="day")
    with pytest.warns(DataWarning, match="of the 2,305 magnitudes are exactly 0,"):
        hk.etas.completeness(events)
