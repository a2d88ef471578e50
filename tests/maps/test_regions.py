"""Regions: their shapes, their map, and what is refused."""

import json
import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from matplotlib.path import Path

import hawkery as hk

RADIUS = 6371.0072
OUTER = [[0, 0], [4, 0], [4, 4], [0, 4]]
HOLE = [[1, 1], [1, 2], [2, 2], [2, 1]]


def great_circle(a, b):
    (x0, y0), (x1, y1) = np.radians(a).T, np.radians(b).T
    haversine = np.sin((y1 - y0) / 2) ** 2 + np.cos(y0) * np.cos(y1) * np.sin((x1 - x0) / 2) ** 2
    return 2 * RADIUS * np.arcsin(np.sqrt(haversine))


def test_every_form_of_shape_gives_the_same_region(tmp_path):
    # GeoJSON's holes are known by their place, whichever way they run.
    polygon = {"type": "Polygon", "coordinates": [[*OUTER, OUTER[0]][::-1], [*HOLE, HOLE[0]]]}
    collection = {
        "type": "FeatureCollection",
        "features": [{"type": "Feature", "geometry": polygon}],
    }
    (tmp_path / "a.geojson").write_text(json.dumps(collection))
    rows = [f"{ring},{x},{y}" for ring, part in enumerate([OUTER, HOLE]) for x, y in part]
    (tmp_path / "a.csv").write_text("\n".join(["ring,x,y", *rows]))
    geometry = type("Geometry", (), {"__geo_interface__": polygon})()
    expected = hk.Region([OUTER, HOLE])
    assert expected.area == 15
    files = tmp_path / "a.geojson", str(tmp_path / "a.csv")
    for shape in (np.array([OUTER, HOLE]), polygon, geometry, expected, *files):
        assert hk.Region(shape) == expected
    assert pickle.loads(pickle.dumps(expected)) == expected != hk.Region.box(0, 4, 0, 4)
    assert expected.contains([[3, 3], [1.5, 1.5], [4, 2], [5, 2]]).tolist() == [1, 0, 1, 0]


@settings(max_examples=30, derandomize=True, deadline=None)
@given(st.integers(0, 2**32), st.integers(4, 200))
def test_contains_agrees_with_matplotlib(seed, n_corners):
    random = np.random.default_rng(seed)
    angles = (np.arange(n_corners) + random.random(n_corners) / 2) * 2 * np.pi / n_corners
    ring = random.uniform(0.1, 1, (n_corners, 1)) * np.column_stack(
        [np.cos(angles), np.sin(angles)]
    )
    points = random.uniform(-1.1, 1.1, (300, 2))
    assert (hk.Region(ring).contains(points) == Path(ring).contains_points(points)).all()


def test_the_date_line_is_no_edge():
    box = hk.Region.box(177, -178, -19, -16, geographic=True)
    ring = hk.Region([[177, -19], [-178, -19], [-178, -16], [177, -16]], geographic=True)
    halves = [[[[a, -19], [b, -19], [b, -16], [a, -16]]] for a, b in ((177, 180), (-180, -178))]
    cut = hk.Region({"type": "MultiPolygon", "coordinates": halves}, geographic=True)
    area = RADIUS**2 * np.radians(5) * np.ptp(np.sin(np.radians([16, 19])))
    points = np.array([[179.9, -17], [-179.9, -17], [180.1, -17], [0, -17], [176, -17]])
    for region in (box, ring, cut):
        assert region.area == pytest.approx(area, rel=5e-4)
        assert region.contains(points).tolist() == [1, 1, 1, 0, 0]
        a, b = region.project(points[:2])
        assert np.hypot(*(a - b)) == pytest.approx(great_circle(*points[:2]), rel=1e-4)
        assert region.unproject([a, b]) == pytest.approx(points[:2], abs=1e-10)
    events = hk.Events([1, 2, 3], locations=[[179, 0], [-179, 1], [-178, 2]], geographic=True)
    assert events.region.bounds == (179, 182, 0, 2)
    assert events.inside.all()


def test_distances_are_within_the_stated_error():
    region = hk.Region.box(-20, 10, 30, 48, geographic=True)
    random = np.random.default_rng(0)
    a = random.uniform([-20, 30], [10, 48], (5000, 2))
    b = np.clip(a + random.normal(0, 0.3, a.shape), [-20, 30], [10, 48])
    errors = np.hypot(*(region.project(a) - region.project(b)).T) / great_circle(a, b) - 1
    assert 0.7 * region.distortion < np.abs(errors).max() <= region.distortion < 0.01
    # The southern corners are 46.03 degrees from the middle, and 1 / cos(23.02) is 1.086.
    with pytest.warns(hk.DataWarning, match=r"too large for one flat map.* up to 8\.6%"):
        hk.Region.box(60, 140, 0, 50, geographic=True)


@pytest.mark.parametrize(
    ("shape", "geographic", "words"),
    [
        ([[0, 0], [2, 2], [2, 0], [0, 2]], False, r"crosses itself at \(1.0+, 1.0+\)"),
        ([OUTER, HOLE[::-1]], False, "holes must run clockwise"),
        ([[0, 0], [1, 1], [2, 2]], False, "no area"),
        ([[0, 0], [1, 1]], False, "2 distinct corners"),
        ([[0, 0], [1, np.nan], [2, 0]], False, "must be finite"),
        ([[0, 0, 0], [1, 1, 1], [2, 0, 0]], False, r"must be \(n, 2\)"),
        ([[33, -117], [34, -117], [34, -116]], True, "longitude first"),
        ([[0, 80], [120, 80], [-120, 80]], True, "round a pole"),
        ({"type": "Point", "coordinates": [0, 0]}, False, "only polygons"),
        ({"coordinates": []}, False, "not GeoJSON"),
        ("nowhere.geojson", False, "cannot be read"),
    ],
)
def test_what_is_no_region_is_refused(shape, geographic, words):
    with pytest.raises(hk.DataError, match=words):
        hk.Region(shape, geographic=geographic)
