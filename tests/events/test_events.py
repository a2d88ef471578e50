"""Events from numbers: order, windows, ties, labels, splits and bad input."""

import pickle

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import hawkery as hk


@pytest.mark.parametrize(
    "times",
    [
        [1, 2, 4],
        (4.0, 1.0, 2.0),
        np.array([1, 2, 4], np.int64),
        np.array([1, 2, 4], np.float32),
        np.array([1, 2, 4], ">f8"),
        np.array([1.0, 9, 2, 9, 4])[::2],
        pd.Series([1.0, 2, 4], index=[7, 3, 5]),
        pd.Series([1, 2, 4], dtype="Int64"),
        ["1", "2.0", "4e0"],
    ],
)
def test_containers(times):
    events = hk.Events(times, start=0, end=5)
    assert events.times.tolist() == [1, 2, 4]
    assert (len(events), events.start, events.end, events.unit) == (3, 0, 5, None)


def test_types_marks_and_rows_follow_the_sort():
    events = hk.Events([4, 1, 2], ["b", "c", "a"], marks={"m": [40, 10, 20]})
    assert events.type_names == ("a", "b", "c")
    assert events.types.tolist() == [2, 0, 1]
    assert events.marks["m"].tolist() == [10, 20, 40]
    assert events.rows.tolist() == [1, 2, 0]
    assert "first event to the last" in events.notes[0]


def test_arrays_are_private_and_read_only():
    times = np.array([1.0, 2, 4])
    view = hk.Events(times).times
    times[0] = 9
    assert view[0] == 1
    with pytest.raises(ValueError, match="WRITEABLE"):
        view.setflags(write=True)


def test_history_is_kept_and_late_events_are_counted():
    events = hk.Events([0, 1, 2, 3, 4, 5], start=2, end=4)
    assert events.scored.tolist() == [False, False, True, True, True]
    assert len(events) == 3
    assert any("end: 1 event" in note for note in events.notes)


def test_several_sequences_need_an_end():
    times, sequences = [1, 5, 2, 3], ["x", "x", "y", "y"]
    with pytest.raises(hk.DataError, match=r"mapping.*own.*shared.*infinity"):
        hk.Events(times, sequences=sequences)
    for end, expected in [("own", [5, 3]), ("shared", [5, 5]), (np.inf, [np.inf] * 2)]:
        assert hk.Events(times, sequences=sequences, end=end).end.tolist() == expected
    with pytest.raises(hk.DataError, match="no entry for the sequence 'y'"):
        hk.Events(times, sequences=sequences, end={"x": 6})
    with pytest.raises(hk.DataError, match="sequence 'y' is not valid"):
        hk.Events(times, sequences=sequences, start=1, end={"x": 6, "y": 0})


def test_empty_types_and_sequences():
    events = hk.Events.from_streams({"B": [], "A": [1, 2]}, start=0, end=10)
    assert (events.type_names, events.counts.tolist()) == (("B", "A"), [0, 2])
    events = hk.Events([1, 2], sequences=["a", "a"], start=0, end={"a": 10, "b": 7})
    assert (events.sequence_names, events.end.tolist()) == (("a", "b"), [10, 7])
    assert len(hk.Events([], start=0, end=1)) == 0


def test_labels():
    assert hk.Events([1, 2, 3], [10**12, -1, 5]).type_names == (-1, 5, 10**12)
    assert hk.Events([1, 2], [2.0, 1.0]).type_names == (1, 2)
    assert hk.Events([1, 2], [1, 0], type_names=["z", "a"]).types.tolist() == [1, 0]
    ordered = pd.Series(pd.Categorical(["hi", "lo"], ["lo", "hi"], ordered=True))
    assert hk.Events([1, 2], ordered).type_names == ("lo", "hi")
    assert hk.Events(np.arange(20_000), np.arange(20_000)).n_types == 20_000
    with pytest.warns(hk.DataWarning, match="case or spaces"):
        hk.Events([1, 2], ["Buy", "buy "])


def test_recoding_to_a_models_labels():
    events = hk.Events([1, 2], ["b", "a"], type_names=["a", "b", "unused"])
    recoded = events._with_types(["c", "b", "a"])
    assert (recoded.types.tolist(), recoded.counts.tolist()) == ([1, 2], [0, 1, 1])
    with pytest.raises(hk.DataError, match="'b' is not among 'a'"):
        events._with_types(["a"])


@pytest.mark.parametrize(
    ("rule", "mark"), [("max", 5), ("min", 1), ("sum", 9), ("mean", 3), ("first", 3), ("last", 1)]
)
def test_merging_ties(rule, mark):
    events = hk.Events(
        [1, 1, 1, 1, 2], list("abaaa"), marks=[3, 7, 5, 1, 8], ties="merge", merge_marks=rule
    )
    assert events.marks["mark"].tolist() == [mark, 7, 8]
    assert events.n_ties == 1


def test_jitter_is_seeded_stays_in_the_window_and_ignores_row_order():
    times, types = np.array([0, 0, 1, 1, 1, 3, 5, 5]), np.arange(8)
    options = {"start": 1, "end": 5, "ties": "jitter"}
    events = hk.Events(times, types, **options)
    assert (events.n_ties, len(events), events.resolution) == (0, 6, 1)
    assert np.abs(events.times - times[events.rows]).max() < 1
    assert events.times[5] == 3
    backwards = hk.Events(times[::-1], types[::-1], **options)
    assert np.array_equal(backwards.times, events.times)
    assert np.array_equal(backwards.types, events.types)
    assert not np.array_equal(hk.Events(times, seed=1, **options).times, events.times)
    assert len(hk.Events(times, ties="jitter")) == 8


def test_an_event_at_the_split_is_training_also_after_pickling():
    training, test = hk.Events([1, 2, 4], start=0, end=5).split(2)
    assert (training.times.tolist(), training.end) == ([1, 2], 2)
    for events in (test, pickle.loads(pickle.dumps(test))):
        assert (events.scored.tolist(), events.start) == ([False, False, True], 2)


def test_split_by_fraction_and_by_sequences():
    events = hk.Events([1, 6, 2, 9], sequences=list("aabc"), start=0, end=10)
    assert [len(part) for part in events.split(fraction=0.5)] == [2, 2]
    training, test = events.split(sequences=["a"])
    assert (training.sequence_names, test.rows.tolist()) == (("b", "c"), [0, 1])
    assert [part.n_sequences for part in events.split(sequences=0.34)] == [2, 1]
    with pytest.raises(hk.DataError, match="outside the window"):
        events.split(11)


def test_parents_are_renumbered_in_a_subset():
    core = hk.Events([1, 2, 1, 2], sequences=[0, 0, 1, 1], end=3)._core
    events = hk.Events._wrap(core, lineage={"parents": np.array([-1, 0, -1, 2])})
    assert events.split(sequences=[1])[1].parents.tolist() == [-1, 0]


def test_cautions_about_the_window_and_the_clock():
    assert "overstates" in hk.Events([1, 2, 4])._cautions()[0]
    times = np.arange(1000.0)
    assert hk.Events(times)._cautions(delay=50) == []
    assert "same clock" in hk.Events(times + 1.7e9, start=0)._cautions()[0]
    assert 'ties="jitter"' in hk.Events(times // 2)._cautions(delay=1)[0]
    assert hk.Events(np.random.default_rng(0).random(1000)).resolution is None


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"times": [1, np.nan]}, "NaN in row 1"),
        ({"times": [1, np.inf]}, "inf in row 1"),
        ({"times": [1, None]}, "missing in row 1"),
        ({"times": np.ma.array([1, 2], mask=[0, 1])}, "missing in row 1"),
        ({"times": [[1, 2], [3]]}, "from_streams"),
        ({"times": [1j]}, "real numbers"),
        ({"times": []}, "no events"),
        ({"times": [2**60, 2**60 + 1]}, "unix_ns"),
        ({"types": [0]}, "1 entries where 2"),
        ({"types": ["a", np.nan]}, "missing in row 1"),
        ({"marks": [1, np.nan]}, "NaN in row 1"),
        ({"marks": ["a", "b"]}, "must hold numbers"),
        ({"start": 3, "end": 2}, "no later than end"),
        ({"end": np.nan}, "not valid"),
        ({"end": "2020-01-01"}, "plain numbers"),
        ({"ties": "drop"}, "keep"),
        ({"unit": "parsec"}, "unknown"),
        ({"resolution": 0}, "positive"),
        ({"times": [1, 1], "ties": "jitter"}, "give resolution"),
        ({"times": np.zeros(2**20 + 1), "types": np.arange(2**20 + 1)}, "an id for each"),
    ],
)
def test_bad_input(arguments, message):
    with pytest.raises(hk.HawkeryError, match=message):
        hk.Events(**{"times": [1, 2], **arguments})


@settings(max_examples=150, deadline=None, derandomize=True)
@given(
    st.lists(st.tuples(st.integers(0, 2), st.integers(0, 12), st.integers(-3, 3)), min_size=1),
    st.integers(2, 10),
)
def test_events_agree_with_plain_python(rows, at):
    sequences, times, types = zip(*rows, strict=True)
    events = hk.Events(times, types, sequences=sequences, start=2, end=10)
    kept = sorted((row for row in range(len(rows)) if times[row] <= 10), key=lambda r: rows[r][:2])
    for copy in (events, pickle.loads(pickle.dumps(events))):
        assert copy.rows.tolist() == kept
        assert [copy.type_names[code] for code in copy.types] == [types[row] for row in kept]
        assert copy.scored.tolist() == [times[row] >= 2 for row in kept]
        assert copy.n_ties == len(kept) - len({rows[row][:2] for row in kept})
    training, test = events.split(at)
    assert training.rows[training.scored].tolist() == [r for r in kept if 2 <= times[r] <= at]
    assert test.rows[test.scored].tolist() == [r for r in kept if times[r] > at]
