"""Tables of counts, `Counts` itself, and events on a coarse clock."""

import io
import pickle

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import hawkery as hk

NAN = np.nan


def read(text, **options):
    return hk.read(io.StringIO(text.replace(" ; ", "\n") + "\n"), **({"count": "n"} | options))


def days(counts):
    return counts.dates(counts.edges).astype("datetime64[D]").astype(str).tolist()


@pytest.mark.parametrize(
    ("text", "edges"),
    [
        ("day,n ; 2020-01-06,1 ; 2020-01-13,2", ["2020-01-06", "2020-01-13", "2020-01-20"]),
        ("Year,Week,n ; 2020,53,1 ; 2021,1,2", ["2020-12-28", "2021-01-04", "2021-01-11"]),
        ("week,n ; 2020-W53,1 ; 2021-W01,2", ["2020-12-28", "2021-01-04", "2021-01-11"]),
        ("year,month,n ; 2020,1,1 ; 2020,2,2", ["2020-01-01", "2020-02-01", "2020-03-01"]),
        ("month,n ; 2020-01,1 ; 2020-02,2", ["2020-01-01", "2020-02-01", "2020-03-01"]),
        ("date,n ; 2020-01-31,1 ; 2020-02-29,2", ["2020-01-01", "2020-02-01", "2020-03-01"]),
        ("date,n ; 2020-03-31,1 ; 2020-06-30,2", ["2020-01-01", "2020-04-01", "2020-07-01"]),
        ("date,n ; 2020-02-01,2 ; 2020-01-01,1", ["2020-01-01", "2020-02-01", "2020-03-01"]),
    ],
)
def test_dates_weeks_and_months(text, edges):
    counts = read(text)
    assert (days(counts), counts.values.ravel().tolist(), counts.unit) == (edges, [1, 2], "day")


def test_local_days_follow_the_change_of_the_clocks():
    counts = read("date,n ; 2021-03-13,1 ; 2021-03-14,2 ; 2021-03-15,3", timezone="America/Chicago")
    np.testing.assert_allclose(24 * np.diff(counts.edges), [24, 23, 24])


def test_long_and_wide_tables_agree():
    wide = read("t,a,b ; 0,1,4 ; 1,2, ; 2,3,6", count=["a", "b"])
    long = read("t,k,n ; 0,a,1 ; 0,b,4 ; 1,a,2 ; 2,b,6 ; 2,a,3", type="k", absent="unobserved")
    for counts in (wide, long):
        np.testing.assert_array_equal(counts.values, [[1, 4], [2, NAN], [3, 6]])
        assert (counts.type_names, len(counts), counts.n_bins) == (("a", "b"), 14, 2)


def test_absent_rows_are_as_the_user_says():
    text = "t,town,n ; 0,x,1 ; 1,x,2 ; 3,x,3 ; 1,y,5 ; 2,y,1"
    with pytest.raises(hk.ReadError, match=r"at 2 in sequence 'x'\. Give absent='zero'"):
        read(text, sequence="town")
    zeros = read(text, sequence="town", absent="zero")
    assert zeros.values.ravel().tolist() == [1, 2, 0, 3, 0, 5, 1, 0]
    gaps = read(text, sequence="town", absent="unobserved")
    np.testing.assert_array_equal(gaps.values.ravel(), [1, 2, NAN, 3, 5, 1])
    assert (gaps.start.tolist(), gaps.end.tolist()) == ([0, 1], [4, 3])


def test_unequal_bins_are_asked_about():
    text = "t,n ; 0,1 ; 3,2 ; 7,3"
    with pytest.raises(hk.ReadError, match="give width='next'"):
        read(text)
    assert read(text, width="next").edges.tolist() == [0, 3, 7, 11]
    assert read(text, width="previous").edges.tolist() == [-3, 0, 3, 7]
    assert read(text, width=1, absent="zero").values.ravel().tolist() == [1, 0, 0, 2, 0, 0, 0, 3]


def test_the_window_keeps_whole_bins_and_their_history():
    counts = read("t,n ; 0,1 ; 2,2 ; 4,3 ; 6,4", start=1, end=7)
    assert (counts.scored.tolist(), counts.start, counts.end) == ([False, True, True], 2, 6)
    longer = read("t,n ; 2,2 ; 4,3", start=-1, end=8, absent="zero")
    assert (longer.edges.tolist(), longer.values.sum()) == ([0, 2, 4, 6, 8], 5)


@pytest.mark.parametrize("cell", ["-1", "2.5", "<5", "inf"])
def test_a_bad_count_is_named_with_its_line(cell):
    with pytest.raises(hk.ReadError, match=f"line 3: the count in column 'n' is '{cell}', which"):
        read(f"t,n ; 0,1 ; 1,{cell} ; 2,3")
    assert np.isnan(read(f"t,n ; 0,1 ; 1,{cell} ; 2,3", missing=[cell]).values[1, 0])


def test_a_dropped_row_does_not_become_a_zero_silently():
    with pytest.warns(hk.DataWarning) as caught:
        read("t,n ; 0,1 ; 1,? ; 2,3 ; 3,1", on_bad="drop", absent="zero")
    assert any("is taken as 0" in str(warning.message) for warning in caught)


def test_repeated_rows_and_running_totals_are_doubted():
    with pytest.warns(hk.DataWarning, match="Added up from several rows"):
        assert read("t,n ; 0,1 ; 0,2 ; 1,3").values.ravel().tolist() == [3, 3]
    with pytest.warns(hk.HawkeryWarning) as caught:
        hk.fit(hk.Counts(np.random.default_rng(0).poisson(3, 40).cumsum()))
    assert any("running totals" in str(warning.message) for warning in caught)


def test_counts_read_as_events_get_a_warning_that_names_count():
    with pytest.warns(hk.DataWarning, match="count="):
        hk.read("tests/reading/cases/weekly_counts.csv")
    assert hk.read("tests/reading/cases/weekly_counts.csv", count="cases").width == 7


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"counts": [1, -2]}, "bin 1 is -2"),
        ({"counts": [1, 0.5]}, "bin 1 is 0.5"),
        ({"counts": []}, "one or more bins"),
        ({"counts": np.ones((2, 2, 2))}, "from_sequences"),
        ({"counts": [1, 2], "edges": [0, 1]}, "2 edges for 2 bins"),
        ({"counts": [1, 2], "edges": [0, 2, 1]}, "above the edge before"),
        ({"counts": [1, 2], "edges": [0, 1, 2], "width": 1}, "leave out width"),
        ({"counts": [1, 2], "width": 0}, "above 0"),
        ({"counts": [1, 2], "width": "month"}, "no dates"),
        ({"counts": [1, 2], "width": 7, "start": "2020-01-01"}, "give a length"),
        ({"counts": [1, 2], "type_names": ["a", "b"]}, "a row for each bin"),
    ],
)
def test_bad_arguments_are_refused(arguments, words):
    with pytest.raises(hk.HawkeryError, match=words):
        hk.Counts(**arguments)


def test_frames_dates_and_copies():
    index = pd.period_range("2020-01", periods=3, freq="M")
    counts = hk.Counts(pd.DataFrame({"a": [1, 2, 3], "b": [0, None, 1]}, index=index))
    assert days(counts) == ["2020-01-01", "2020-02-01", "2020-03-01", "2020-04-01"]
    same = hk.Counts(counts.values, width="month", start="2020-01-01", type_names=["a", "b"])
    text = io.StringIO()
    counts.to_csv(text)
    again = hk.read(io.StringIO(text.getvalue()), time="date", type="type", count="count")
    for other in (same, again, pickle.loads(pickle.dumps(counts, 5))):
        np.testing.assert_array_equal(other.values, counts.values)
        assert (days(other), other.type_names) == (days(counts), ("a", "b"))
    given = np.array([1.0, 2.0])
    counts, given[0] = hk.Counts(given, width="1h", start="2020-01-01"), 9
    assert (counts.values[0, 0], counts.unit, counts.end) == (1, "s", 7200)


def test_a_model_takes_counts_by_label_and_in_its_unit():
    values = np.array([[1, 0], [3, 2], [0, 1]])
    kernel = hk.Exponential(0.5)
    model = hk.Model([1, 2], [[0.1, 0.4], [0, 0.2]], kernel, type_names=["a", "b"], unit="day")
    daily = hk.Counts(values, type_names=["a", "b"], unit="day")
    hourly = hk.Counts(values[:, ::-1], width=24, type_names=["b", "a"], unit="h")
    assert model.log_likelihood(hourly) == pytest.approx(model.log_likelihood(daily))
    both = hk.Counts.from_sequences({"x": daily, "y": hourly})
    assert model.log_likelihood(both) == pytest.approx(2 * model.log_likelihood(daily))
    with pytest.raises(hk.DataError, match="lack the type 'b'"):
        model.log_likelihood(hk.Counts([1, 2], type_names=["a"]))


@settings(max_examples=40, deadline=None, derandomize=True)
@given(st.lists(st.integers(0, 60), min_size=2, max_size=50), st.sampled_from([1.0, 0.1, 7.0]))
def test_intervals_count_each_event_on_its_step(ticks, step):
    counts = hk.Events(np.array(ticks) * step + 100, ties="interval", resolution=step)
    assert isinstance(counts, hk.Counts)
    assert counts.values.ravel().tolist() == np.bincount(ticks)[min(ticks) :].tolist()
    assert counts.end == pytest.approx((max(ticks) + 1) * step + 100)


def test_intervals_keep_history_and_refuse_what_they_would_lose():
    counts = hk.Events([0, 1, 1, 4], ties="interval", start=1, end=7)
    assert (counts.values.ravel().tolist(), len(counts)) == ([1, 2, 0, 0, 1, 0, 0], 3)
    for options, words in [
        ({"marks": [1, 2, 3]}, "no marks"),
        ({"end": np.inf, "resolution": 0.5}, "no end"),
        ({}, "give resolution"),
        ({"resolution": 1e-12}, "ties='jitter'"),
    ]:
        with pytest.raises(hk.DataError, match=words):
            hk.Events([0, 1, 2.5], ties="interval", **options)
