"""Batches are joined by their labels and windows, and nothing is merged or repeated unasked."""

import pytest

import hawkery as hk


def test_a_label_of_zero_is_a_label(tmp_path):
    store = hk.Store.create(tmp_path / "a", hk.Events([1.0, 2.0], [1, 1], start=0, end=3))
    store.append(hk.Events([4.0], [0], end=6))
    store.append({"time": [7.0], "kind": [0]}, type="kind")
    assert (store.type_names, store.counts.tolist()) == ((1, 0), [2, 2])
    batches = [hk.Events([1.0 + k], sequences=[k], start=0, end=3) for k in (1, 0)]
    assert hk.Store.create(tmp_path / "b", batches).sequence_names == (0, 1)


def test_events_without_labels_join_the_only_type(tmp_path):
    store = hk.Store.create(tmp_path / "a", hk.Events([1.0], [1], start=0, end=3))
    store.append(hk.Events([4.0]))
    store.append({"time": [5.0]})
    assert (store.type_names, len(store)) == ((1,), 3)
    store.append(hk.Events([6.0], [2]))
    with pytest.raises(hk.DataError, match="have no types"):
        store.append(hk.Events([7.0]))


def test_history_is_not_stored_beside_the_events_that_it_repeats(tmp_path):
    first, second = hk.Events([1.0, 2, 3, 4], start=0, end=5).split(2.5)
    assert len(hk.Store.create(tmp_path / "a", [first, second])) == 4
    with pytest.raises(hk.DataError, match="in order of time"):
        hk.Store.create(tmp_path / "b", [second, first])


def test_an_append_names_the_time_format_that_it_lacks(tmp_path):
    store = hk.Store.create(tmp_path / "a", {"time": [1.7e9, 1.8e9]}, time_format="unix_s")
    with pytest.raises(hk.DataError, match="time_format='unix_s'"):
        store.append({"time": [1.9e9]})
