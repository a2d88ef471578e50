"""Cascades cut to one age, and their sizes to come."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import hawkery as hk
from hawkery.errors import DataError, ParameterError, StabilityWarning

KERNEL = hk.PowerLaw(1.8, 0.5)
CASCADES = hk.Events(
    [0.0, 5.0, 5.2, 5.9, 6.0, 9.0, 2.0, 2.1], sequences=list("abbbbbcc"), end=np.inf, unit="h"
)


def columns(model, *arguments, **options):
    table = model.forecast_each(*arguments, backend="pyarrow", **options)
    return {name: np.array(values) for name, values in table.to_pydict().items()}


def test_since_first_counts_from_each_sequences_own_first_event():
    early = CASCADES.since_first("60min")
    assert early.times.tolist() == [0.0, 5.0, 5.2, 5.9, 6.0, 2.0, 2.1]
    assert early.end.tolist() == [1.0, 6.0, 3.0]
    for length in (-1, np.inf, np.nan):
        with pytest.raises(ParameterError, match="finite and not negative"):
            CASCADES.since_first(length)


@settings(max_examples=30, deadline=None, derandomize=True)
@given(st.lists(st.tuples(st.integers(0, 20), st.integers(0, 3)), min_size=1), st.integers(0, 25))
def test_since_first_keeps_what_a_plain_filter_does(rows, length):
    times, labels = np.array(rows).T
    early = hk.Events(times, sequences=labels, end=20).since_first(length)
    firsts = {label: times[labels == label].min() for label in labels}
    expected = sorted((k, t) for t, k in rows if t <= firsts[k] + length)
    names = np.array(early.sequence_names)[early.sequences]
    assert sorted(zip(names, early.times, strict=True)) == expected
    assert np.all(early.end <= 20)


def test_final_sizes_have_their_closed_form():
    model, early = hk.Model(0.0, 0.7, KERNEL), CASCADES.since_first(1)
    table = columns(model, early, np.inf)
    waiting = 0.7 * (1 - KERNEL.cdf(early.end[early.sequences] - early.times))
    roots = np.bincount(early.sequences, waiting)
    assert table["sequence"].tolist() == ["a", "b", "c"]
    assert table["observed"].tolist() == [1, 4, 2]
    assert table["mean"] == pytest.approx([1, 4, 2] + roots / 0.3, rel=1e-9)
    assert table["p_none"] == pytest.approx(np.exp(-roots), rel=1e-9)
    assert table["exact"].all()
    counts = 4 + model.forecast(early, np.inf, sequence="b", n_paths=50_000, seed=1).counts
    for name, chance in (("lower", 0.05), ("median", 0.5), ("upper", 0.95)):
        assert np.mean(counts < table[name][1]) - 0.005 < chance
        assert np.mean(counts <= table[name][1]) + 0.005 > chance


def test_the_exact_mean_holds_with_types_and_marks():
    model = hk.Model(
        0.0,
        [[0.3, 0.1], [0.25, 0.2]],
        hk.LogNormal(0.0, 1.0),
        productivity=hk.productivity.Exponential(0.5, reference=0.0, mark="size"),
        mark_law=hk.marks.Exponential(2.0, mark="size"),
    )
    events = hk.Events([0.0, 0.3, 0.6], [0, 1, 1], marks={"size": [3.0, 0.2, 1.0]}, end=1.0)
    forecast = model.forecast(events, np.inf, n_paths=40_000, seed=2)
    errors = forecast.counts.std(axis=0) / 200
    assert not forecast.mean_error.any()
    assert (abs(forecast.counts.mean(axis=0) - forecast.mean) < 4 * errors).all()
    table = columns(model, events, np.inf, seed=1)
    assert table["mean"] == pytest.approx(3 + forecast.mean.sum())
    assert not table["exact"].any()


def test_a_finite_horizon_agrees_with_single_forecasts_whatever_the_threads():
    model, early = hk.Model(0.4, 0.7, KERNEL), CASCADES.since_first(1)
    one, two = (columns(model, early, "3h", n_paths=5000, seed=1, threads=n) for n in (1, 2))
    np.testing.assert_equal(one, two)
    for place, label in enumerate("abc"):
        single = model.forecast(early, "3h", sequence=label, n_paths=5000, seed=9)
        error = np.hypot(one["mean_error"][place], single.mean_error[0])
        assert abs(one["mean"][place] - one["observed"][place] - single.mean[0]) < 4 * error
        assert one["p_none"][place] == pytest.approx(single.p_none)


def test_what_cannot_be_forecast_says_why():
    model = hk.Model(0.0, 1.5, KERNEL)
    with pytest.raises(DataError, match="since_first"):
        model.forecast_each(CASCADES, np.inf)
    with pytest.raises(ParameterError, match="level is 90"):
        model.forecast_each(CASCADES.since_first(1), 1.0, level=90)
    with pytest.warns(StabilityWarning) as caught:
        table = columns(model, CASCADES.since_first(1), np.inf, max_events=50, n_paths=100, seed=1)
    assert "explosive" in str(caught[0].message)
    assert table["n_capped"].all()
