"""One event at a time is read as a batch reads it, and Unix numbers as the fit read them."""

import datetime as dt
import pickle
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import hawkery as hk
from hawkery._live.times import SingleTimes
from hawkery._time.clock import Clock

ORIGIN = 1_709_978_400 * 10**9
PARIS = ZoneInfo("Europe/Paris")


def spellings(nanoseconds):
    stamp = pd.Timestamp(nanoseconds)
    zoned = stamp.tz_localize("UTC").tz_convert(PARIS)
    dates = [own.to_pydatetime(warn=False) for own in (stamp, zoned)]
    numpy = [np.datetime64(nanoseconds, "ns").astype(f"M8[{unit}]") for unit in ("ns", "ms", "s")]
    texts = [stamp.isoformat(), zoned.isoformat(" "), stamp.isoformat(timespec="seconds") + "Z"]
    return [stamp, zoned, stamp.as_unit("ms"), *dates, *numpy, *texts]


# The clocks of Paris skip an hour at the first of these, and repeat one at the second.
CHANGES = st.sampled_from([1_711_850_400, 1_729_994_400]).flatmap(
    lambda second: st.integers((second - 7200) * 10**9, (second + 7200) * 10**9)
)


@settings(max_examples=120, derandomize=True, deadline=None)
@given(
    st.integers(-(2**62), 2**62) | CHANGES,
    st.sampled_from([None, "UTC", "+05:30", "Europe/Paris"]),
    st.sampled_from(["ms", "s", "year"]),
    st.sampled_from([None, "day_first", "unix_ms"]),
)
def test_a_date_is_read_to_the_bit_or_left_to_the_error(nanoseconds, zone, unit, time_format):
    clock = Clock(unit, ORIGIN + 123_456_789, zone, time_format)
    reader = SingleTimes(clock)
    for value in spellings(nanoseconds):
        try:
            expected = clock.time(value)
        except hk.DataError:
            expected = None
        # Text whose offset has seconds, as before 1911, is left to the batches.
        is_rare = isinstance(value, str) and value.endswith(":21")
        assert reader.read(value, None) in ({expected, None} if is_rare else {expected}), value


def marked(**more):
    productivity = hk.productivity.Exponential(0.5, mark="size")
    branching, names = np.full((2, 2), 0.2), ["buy", "sell"]
    options = {"productivity": productivity, "type_names": names, "unit": "s"} | more
    return hk.Model([0.3, 0.2], branching, hk.Exponential(0.1), origin="2024-03-09", **options)


def test_dated_and_marked_events_one_by_one_equal_a_batch():
    rng = np.random.default_rng(1)
    counts = ORIGIN + np.sort(rng.integers(0, 300, 60)) * 10**9
    labels, sizes = rng.choice(["buy", "sell"], 60), rng.exponential(1.0, 60)
    expected = marked().tracker().update(counts.view("M8[ns]"), labels, marks=sizes)
    tracker, seen = marked().tracker(), []
    for k, (count, label, size) in enumerate(zip(counts.tolist(), labels, sizes, strict=True)):
        naive = [own for own in spellings(count) if str(own)[-1] != "Z" and "+" not in str(own)]
        marks = [size, {"size": size, "other": 1}, float(size), {"mark": size}][k % 4]
        seen.append(tracker.update(naive[k % len(naive)], label, marks=marks))
    for field in ("surprise", "intensity", "gap"):
        assert [getattr(own, field) for own in seen] == getattr(expected, field).tolist()
    assert pickle.loads(pickle.dumps(seen[0])).gap == seen[0].gap


@pytest.mark.parametrize(
    ("time", "label", "marks", "text"),
    [
        (dt.datetime(2024, 3, 9, 1), "buy", 1.0, "2024-03-09 01:00:00 is late"),
        (dt.datetime(2024, 3, 9, 3, tzinfo=dt.UTC), "buy", 1.0, "has a time zone"),
        (np.datetime64("NaT"), "buy", 1.0, "missing"),
        (pd.NaT, "buy", 1.0, "missing"),
        ("2024-13-39 03:00:00", "buy", 1.0, "not a date"),
        ("2024-03-09 03:00:00", "hold", 1.0, "'hold' is not among"),
        ("2024-03-09 03:00:00", 2, 1.0, "2 is not among"),
        ("2024-03-09 03:00:00", "buy", None, "needs the mark 'size'"),
        ("2024-03-09 03:00:00", "buy", {"depth": 1.0}, "needs the mark 'size'"),
        ("2024-03-09 03:00:00", "buy", np.nan, "must be finite"),
        ("2024-03-09 03:00:00", "buy", 1e6, "too large"),
        ("2024-03-09 03:00:00", "buy", 10**400, "must hold numbers"),
    ],
    ids=lambda value: str(value)[:24],
)
def test_a_bad_single_event_is_named_and_changes_nothing(time, label, marks, text):
    tracker = marked().tracker(start="2024-03-09 02:00")
    before = pickle.dumps(tracker)
    with pytest.raises(hk.errors.HawkeryError, match=text):
        tracker.update(time, label, marks=marks)
    assert pickle.dumps(tracker) == before


def test_integers_are_positions_only_among_labels_of_text():
    def intensity(names, label):
        model = hk.Model([0.25, 0.5], np.zeros((2, 2)), hk.Exponential(1.0), type_names=names)
        single, batch = model.tracker().update(1.0, label), model.tracker().update([1.0], [label])
        assert single.intensity == batch.intensity[0]
        return single.intensity

    assert intensity(["buy", "sell"], 1) == intensity(["buy", "sell"], "sell") == 0.5
    assert intensity([1, 0], 1) == 0.25


@pytest.mark.parametrize(("time_format", "tick"), [("unix_ns", 1), ("unix_s", 10**9)])
def test_unix_numbers_are_read_as_the_fit_read_them(time_format, tick):
    times = hk.Model(0.01, 0.5, hk.Exponential(0.02)).simulate(n_events=400, seed=1).times
    counts = np.unique(ORIGIN + (times * 1e9).astype(np.int64) // tick * tick)
    events, later = hk.Events(counts[:300] // tick, time_format=time_format), counts[300:]
    model, numbers = hk.fit(events).model, later // tick
    dates = pd.to_datetime(later, utc=True)
    expected = model.tracker(events).update(dates).surprise.tolist()

    assert model.tracker(events).update(numbers).surprise.tolist() == expected
    tracker = pickle.loads(pickle.dumps(model.tracker(events)))
    assert [tracker.update(number).surprise for number in numbers.tolist()] == expected
    last = int(numbers[-1]) + 10**9 // tick
    assert tracker.intensity(last) == pytest.approx(tracker.intensity(tracker.time + 1))
    tracker.advance(last)
    assert tracker.time == pytest.approx((later[-1] - counts[0]) / 1e9 + 1)
    assert model.tracker(start=last).time == tracker.time
    # Small numbers stay times in the frame.
    tracker.update(int(tracker.time) + 5)
    assert tracker.time == int(tracker.time)

    online = hk.Online(init=model)
    online.update(numbers[:50])
    online.update(int(numbers[50]))
    assert online.time == pytest.approx((later[50] - counts[0]) / 1e9)


def test_times_in_a_frame_of_decades_are_not_taken_for_unix_seconds():
    window = {"start": 315_532_800, "end": 1_700_000_000, "origin": 315_532_800}
    events = hk.Events([400_000_000, 1_600_000_000], time_format="unix_s", **window)
    model = hk.fit(events, hk.Exponential(1.0), branching=0.0).model
    tracker = model.tracker()
    tracker.update([5e8, 9e8])
    assert tracker.time == 9e8


def unix_model(origin, unit):
    window = {"start": origin, "end": origin + 10**6, "origin": origin, "unit": unit}
    events = hk.Events([origin + 10, origin + 1000], time_format="unix_s", **window)
    return hk.fit(events, hk.Exponential(1.0), branching=0.0).model, events


@pytest.mark.parametrize("number", [-290_000_000, 1_000_000])
def test_a_unix_time_from_before_1971_is_read_alike_alone_and_in_a_batch(number):
    model, events = unix_model(-300_000_000 if number < 0 else -60_000_000, "day")
    single, batch = model.tracker(events), model.tracker(events)
    single.update(number)
    batch.update([number])
    assert single.time == batch.time == (number + (3e8 if number < 0 else 6e7)) / 86_400


def test_a_unix_float_after_a_long_lull_is_read_as_one_with_a_warning():
    model, events = unix_model(1_700_000_000, "s")
    tracker = model.tracker(events)
    with pytest.warns(hk.DataWarning, match="is read as 'unix_s'"):
        tracker.update(1.7e9 + 3e7 + 0.5)
    assert tracker.time == 3e7 + 0.5
