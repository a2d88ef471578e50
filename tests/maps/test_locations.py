"""Locations stay with their events, and are read from files."""

import io
import pickle

import numpy as np
import pytest

import hawkery as hk
from hawkery._command import main

BOX = hk.Region.box(0, 1, 0, 1)
QUAKES = """time,latitude,longitude,mag
2020-01-03T00:00:00,33.5,-116.5,2
2020-01-01T00:00:00,33.2,-116.9,3
2020-01-02T00:00:00,33.9,-116.1,4
2020-01-04T00:00:00,35.0,-116.4,2
"""


def scattered(n=300, **options):
    random = np.random.default_rng(1)
    points = random.uniform(-0.2, 1.2, (n, 2))
    times = random.uniform(0, 100, n).round()
    return hk.Events(times, locations=points, region=BOX, start=10, end=90, **options), points


@pytest.mark.parametrize("ties", ["keep", "merge", "jitter"])
def test_places_follow_their_rows(ties):
    events, points = scattered(ties=ties, sequences=np.arange(300) % 3)
    parts = *events.split(50), events.slice(20, 60, sequences=[2, 0]), events.within_region()
    for part in (events, *parts, pickle.loads(pickle.dumps(events))):
        assert np.array_equal(part.locations, points[part.rows])
        assert np.array_equal(part.inside, ((part.locations >= 0) & (part.locations <= 1)).all(1))
        assert part.region == BOX
        assert len(part) == part.scored.sum() == part.counts.sum() > 0
        assert not part.scored[~part.inside].any()
    assert len(parts[0]) + len(parts[1]) == len(events) == len(parts[3])
    assert np.array_equal(events.to_frame("pandas")[["x", "y"]], events.locations)


def test_long_runs_are_merged_with_their_places():
    times = np.tile(np.arange(10_000.0), 2) + np.repeat([0.5, 0], 10_000)
    events = hk.Events(times, locations=np.column_stack([times, -times]))
    assert np.array_equal(events.locations[:, 0], np.sort(times))


def test_only_ties_at_one_place_merge():
    events = hk.Events([1, 1, 1, 2], locations=[[0, 0], [1, 1], [0, 0], [0, 0]], ties="merge")
    assert events.rows.tolist() == [0, 1, 3]
    assert any("bounding box: x 0 to 1" in note for note in events.notes)


@pytest.mark.filterwarnings("ignore::hawkery.HawkeryWarning")
def test_a_model_with_no_spread_takes_the_events_inside():
    events, _ = scattered()
    plain = hk.Events(events.times[events.inside], start=10, end=90)
    model = hk.Model(baseline=1.0, branching=0.4, kernel=hk.Exponential(0.5))
    assert model.log_likelihood(events) == model.log_likelihood(plain)
    fit = hk.fit(events, hk.Exponential(0.5))
    assert fit.log_likelihood == hk.fit(plain, hk.Exponential(0.5)).log_likelihood
    assert any("outside the region" in note for note in fit.events.notes)
    tracked = (hk.Tracker(model, history=own).intensity(90.0) for own in (events, plain))
    assert np.array_equal(*tracked)
    online = [hk.Online(hk.Exponential(), warm_up=50) for _ in range(2)]
    for estimator, own in zip(online, (events, plain), strict=True):
        estimator.update(own)
    assert online[0].model == online[1].model
    kept = model.parents(events).decluster()
    assert np.array_equal(kept.locations, scattered()[1][kept.rows])


def test_jitter_parts_repeated_addresses_and_keeps_them_inside():
    points = np.array([[0, 0]] * 20 + [[0.5, 0.5], [2, 2], [2, 2]])
    events = hk.Events(np.arange(23), locations=points, region=BOX)
    moved = events.jitter_locations(0.1, seed=3)
    assert (events._n_repeated_locations(), moved._n_repeated_locations()) == (20, 0)
    assert np.array_equal(moved.inside, events.inside)
    assert np.abs(moved.locations - points).max() <= 0.05
    assert moved.locations[20].tolist() == [0.5, 0.5]


def test_reading_takes_degrees_from_the_names():
    def read(**options):
        return hk.read(io.StringIO(QUAKES), location=("longitude", "latitude"), **options)

    events = read(region=(-117, -116, 33, 34))
    assert events.region == hk.Region.box(-117, -116, 33, 34, geographic=True)
    assert events.locations.tolist()[0] == [-116.9, 33.2]
    assert (len(events), events.inside.tolist()) == (3, [1, 1, 1, 0])
    assert read().region.bounds == (-116.9, -116.1, 33.2, 35)
    assert len(read().with_region((-117, -116, 33, 34))) == 3
    assert not read(geographic=False).region.geographic
    with pytest.warns(hk.DataWarning, match="look like degrees"):
        read(region=hk.Region.box(-117, -116, 33, 34))


@pytest.mark.parametrize(
    ("text", "options", "words"),
    [
        (QUAKES.replace("33.9", ""), {}, "line 4: the location in column 'latitude' is missing"),
        (QUAKES, {"location": ("latitude", "longitude")}, "swapped"),
        (QUAKES.replace("latitude,longitude", "longitude,latitude"), {}, "look swapped"),
        (QUAKES, {"location": "longitude"}, "give two columns"),
        (QUAKES, {"region": (0, 1, 0, 1)}, "holds no event, as they lie in x -116.9 to -116.1"),
        (QUAKES, {"region": (33, 34, -117, -116), "geographic": False}, "3 with x and y swapped"),
        (QUAKES, {"region": (-117, -116, 33, 33.3), "start": "2020-01-02"}, "in the window"),
        (QUAKES, {"location": None, "region": BOX}, "no locations"),
    ],
)
def test_bad_places_are_refused(text, options, words):
    with pytest.raises(hk.DataError, match=words):
        hk.read(io.StringIO(text), **{"location": ("longitude", "latitude")} | options)


def test_missing_places_are_dropped_on_request_and_placeholders_named():
    text = io.StringIO(QUAKES.replace("33.9", "NA"))
    with pytest.warns(hk.DataWarning, match="Dropped as bad: 1 row"):
        events = hk.read(text, location="longitude,latitude", on_bad="drop")
    assert events.rows.tolist() == [1, 0, 3]
    with pytest.raises(hk.DataError, match=r"row 1 is \(nan, 1.0\)"):
        hk.Events([1, 2], locations=[[0, 0], [None, 1]])
    points = np.random.default_rng(0).uniform([-87.9, 41.6], [-87.5, 42], (100, 2))
    points[7] = 0
    with pytest.warns(hk.DataWarning, match=r"such as \(0, 0\), lie far"):
        hk.Events(np.arange(100), locations=points)


def test_a_store_refuses_locations(tmp_path, capsys):
    with pytest.raises(hk.DataError, match="cannot hold locations"):
        hk.Store.create(tmp_path / "a", scattered()[0])
    (tmp_path / "q.csv").write_text(QUAKES)
    with pytest.raises(hk.DataError, match="cannot hold locations"):
        hk.Store.create(tmp_path / "b", tmp_path / "q.csv", location=("longitude", "latitude"))
    flags = "--location longitude latitude --box -117 -116 33 34"
    assert main(["fit", str(tmp_path / "q.csv"), *flags.split()]) in (0, 3)
    assert "outside the region: 1 event" in capsys.readouterr().out


def test_real_regions_hold_the_events_that_their_sources_score(shared_data):
    options = {"time": "t", "start": 6568.34755787, "end": 13873.34755787}
    region = shared_data / "iran_region.csv"
    assert (
        len(hk.read(shared_data / "iran_quakes.csv", location="x,y", region=region, **options))
        == 695
    )
    city = hk.Region(shared_data / "chicago_region.csv")
    assert len(city.rings) == 2
    corners = np.loadtxt(shared_data / "chicago_region.csv", delimiter=",", skiprows=1)
    rings = (corners[corners[:, 0] == ring, 1:].T for ring in (0, 1))
    outer, hole = (abs(x @ np.roll(y, 1) - y @ np.roll(x, 1)) / 2 for x, y in rings)
    assert city.area == pytest.approx(outer - hole)
