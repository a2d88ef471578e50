"""What no events look like gets a warning or an error that names the likely cause."""

import io
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import hawkery as hk

CASES = Path(__file__).parent / "cases"
pytestmark = pytest.mark.filterwarnings("error")
RANDOM = np.random.default_rng(0).random(300)


def read(text, **options):
    return hk.read(io.StringIO(text), **options)


@pytest.mark.parametrize(
    ("source", "options", "message"),
    [
        (CASES / "taq_daily_like.psv", {}, "time_format='%H%M%S%f'"),
        (CASES / "weekly_counts.csv", {}, "evenly spaced.*counts"),
        (CASES / "duplicated_rows.csv", {}, "3 of the first 6 rows"),
        (CASES / "label_period.csv", {"type": "side"}, "'sell' and 'sell.'"),
        (CASES / "day?_?s.csv", {"time": 4, "time_format": "unix_us"}, "1970.*like unix_ms"),
        (CASES / "day?_?s.csv", {"time": 4}, "like unix_ms and others like unix_us"),
        (CASES / "day1_ms.csv", {"time": 4, "time_format": "unix_us"}, "time_format='unix_ms'"),
        ({"time": [0, 1.7e9, 1.71e9]}, {"time_format": "unix_s"}, "missing time"),
        ({"time": ["2020-01-01", "2020-03-01", "9999-12-01"]}, {}, "span 2,914,"),
        ({"time": ["0001-01-01", "2020-03-01", "2020-12-01"]}, {}, "stand for a missing one"),
        ({"time": [-9e11, 2e11, 1.7e12]}, {"unit": "day"}, "time_format='unix_ms'"),
        ({"time": ["2020-01-01"] * 30 + ["2020-01-05"] * 30}, {}, "nearly all .* tied"),
        ({"month": pd.date_range("2001", periods=30, freq="MS")}, {}, "evenly spaced"),
        ({"date": pd.bdate_range("2001", periods=60)}, {}, "evenly spaced"),
        ({"time": np.repeat(np.arange(20) / 10, 3)}, {}, "evenly spaced"),
        ({"time": [202401301015, 202401311200, 202402010005]}, {}, "'%Y%m%d%H%M'"),
        ({"time": np.tile(RANDOM, 2), "size": np.tile(RANDOM[::-1], 2)}, {}, "repeat another"),
        ({"time": [1.5, 2, 2, 7], "event_id": list("abbc")}, {}, "1 of the first 4"),
    ],
)
def test_warnings(source, options, message):
    with pytest.warns(hk.DataWarning, match=message):
        hk.read(source, **options)


def test_a_store_gives_the_same_warnings(tmp_path):
    with pytest.warns(hk.DataWarning, match="evenly spaced"):
        hk.Store.create(tmp_path / "store", CASES / "weekly_counts.csv")


def test_real_counts(shared_data):
    with pytest.warns(hk.DataWarning, match="evenly spaced.*counts"):
        hk.read(shared_data / "tokyo_measles.csv")


@pytest.mark.parametrize("layout", ["%H%M", "%H%M%S", "%H%M%S%f"])
def test_packed_clocks_without_leading_zeros(layout):
    moments = pd.Timestamp("2024-03-11 09:30") + pd.to_timedelta(np.sort(RANDOM) * 6, "h")
    with pytest.warns(hk.DataWarning, match=f"time_format='{layout}'"):
        hk.read({"time": moments.strftime(layout).astype(int)})


@pytest.mark.parametrize("name", ["quakes_unix_ms.csv", "quakes.geojson"])
@pytest.mark.parametrize("unit", ["s", "day"])
def test_unix_times_are_not_taken_for_another_unit(name, unit):
    with pytest.raises(hk.ReadError, match="time_format='unix_ms'"):
        hk.read(CASES / name, unit=unit)
    assert any("'unix_ms'" in note for note in hk.read(CASES / name, unit="ms").notes)


def test_events_doubt_mixed_unix_times_too():
    with pytest.warns(hk.DataWarning, match="like unix_ms"):
        hk.Events([1735689598000, 1735689600250000], time_format="unix_us")


@pytest.mark.parametrize("seed", range(4))
def test_ordinary_events_get_no_warning(seed):
    random = np.random.default_rng(seed)
    for _ in range(25):
        size, scale = int(10 ** random.uniform(0.5, 3)), 10 ** random.uniform(0, 5)
        gaps = random.exponential(scale, size) * random.choice([0.01, 1], size)
        times = (random.choice([0, 34_200, 1.7e9]) + np.cumsum(gaps)).round(random.choice([0, 3]))
        with warnings.catch_warnings():
            warnings.simplefilter("error")
            events = hk.read({"time": times, "side": random.integers(0, 2, size)}, unit="s")
        assert np.array_equal(events.times, times)


def test_a_day_with_an_event_in_each_is_not_a_table_of_counts():
    days = np.datetime64("2020-01-01") + (RANDOM * 40).astype(int)
    assert len(hk.read({"date": days, "city": ["Leeds"] * 300})) == 300
