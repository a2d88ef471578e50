"""Points and rings, from arrays, GeoJSON, other libraries' geometries and files of corners."""

import csv
import json
import os
import re
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._tables.foreign import frame_columns
from ..errors import DataError, ReadError

Points = NDArray[np.float64]

LONGITUDES = ("longitude", "lon", "long", "lng")
LATITUDES = ("latitude", "lat")


def axis_of(name: Any) -> str | None:
    """The word "longitude" or "latitude", if a column's name says which it is."""
    words = {word.lower() for word in re.findall(r"[A-Z]+(?![a-z])|[A-Z]?[a-z]+", str(name))}
    found = [names[0] for names in (LONGITUDES, LATITUDES) if words.intersection(names)]
    return found[0] if len(found) == 1 else None


def check_order(names: list[Any], what: str) -> None:
    """Refuse two columns whose names show that the latitude comes first."""
    if [axis_of(name) for name in names] == ["latitude", "longitude"]:
        raise DataError(
            f"{what} has {names[0]!r} and then {names[1]!r}, which are swapped; "
            "give the longitude first"
        )


def as_points(value: Any, name: str) -> Points:
    """An array whose last axis has x and y. What is missing becomes NaN."""
    if (columns := frame_columns(value, name) if hasattr(value, "columns") else None) is not None:
        check_order(list(columns), name)
        value = np.transpose([np.asarray(column) for column in columns.values()])
    try:
        if np.ma.isMaskedArray(value):
            value = np.ma.filled(value.astype(np.float64), np.nan)
        points = np.array(value, np.float64, order="C")
    except (TypeError, ValueError) as error:
        raise DataError(f"{name} must be numbers in an array of shape (n, 2): {error}") from None
    if points.shape == (0,):
        return points.reshape(0, 2)
    if points.shape[-1:] != (2,):
        raise DataError(
            f"{name} has shape {points.shape}; it must be (n, 2), as from np.column_stack([x, y])"
        )
    return points


def rings_of(shape: Any, geographic: bool) -> list[Points]:
    """The rings of whatever `Region` takes."""
    if isinstance(shape, str | os.PathLike):
        return _read(Path(shape), geographic)
    shape = getattr(shape, "__geo_interface__", shape)
    if isinstance(shape, Mapping):
        return _from_geojson(shape, geographic)
    is_list = isinstance(shape, list | tuple) or getattr(shape, "ndim", 0) == 3
    first = next(iter(shape), ()) if is_list else ()
    is_nested = hasattr(first, "__len__") and len(first) > 2 and _has_rows(first)
    return [_ring(ring) for ring in (shape if is_nested else [shape])]


def _has_rows(value: Any) -> bool:
    return getattr(value, "ndim", 0) == 2 or hasattr(next(iter(value)), "__len__")


def _ring(corners: Any) -> Points:
    ring = as_points(corners, "a ring of the region")
    if ring.ndim != 2:
        raise DataError(f"a ring of the region has shape {ring.shape}; it must be (n, 2)")
    return ring


def _polygons(item: Any) -> Iterator[Any]:
    """The coordinates of each polygon in a GeoJSON object."""
    kind = item["type"]
    if kind == "Polygon":
        yield item["coordinates"]
    elif kind == "MultiPolygon":
        yield from item["coordinates"]
    elif kind == "Feature":
        yield from _polygons(item["geometry"]) if item["geometry"] else ()
    elif kind in ("FeatureCollection", "GeometryCollection"):
        for member in item["features" if kind == "FeatureCollection" else "geometries"]:
            yield from _polygons(member)
    else:
        raise DataError(f"the region holds a {kind!r}, which has no area; give only polygons")


def _from_geojson(item: Any, geographic: bool) -> list[Points]:
    """Each polygon's first ring is its outline, and the rest are holes, whichever way they run."""
    try:
        rings = [
            _oriented(_ring([corner[:2] for corner in ring]), place > 0, geographic)
            for polygon in _polygons(item)
            for place, ring in enumerate(polygon)
        ]
    except (KeyError, TypeError, RecursionError) as error:
        fault = f"it lacks {error}" if isinstance(error, KeyError) else error
        raise DataError(f"the region is not GeoJSON ({fault}); give a Polygon") from None
    if not rings:
        raise DataError("the region holds no polygon; give one")
    return rings


def _oriented(ring: Points, is_hole: bool, geographic: bool) -> Points:
    if not (len(ring) and (np.abs(ring) < 1e100).all()):
        return ring
    x, y = (ring - ring[0]).T
    x = np.unwrap(x, period=360) if geographic else x
    is_clockwise = np.dot(x, np.roll(y, -1) - np.roll(y, 1)) < 0
    return ring if is_clockwise == is_hole else ring[::-1]


def _read(path: Path, geographic: bool) -> list[Points]:
    forms = "give GeoJSON, or CSV with a row for each corner"
    try:
        text = path.read_text(encoding="utf-8-sig", errors="replace")
    except OSError as error:
        raise ReadError(
            f"the region {str(path)!r} cannot be read ({error.strerror}); {forms}"
        ) from None
    try:
        if text.lstrip().startswith("{"):
            return _from_geojson(json.loads(text), geographic)
        header, *rows = (row for row in csv.reader(text.splitlines()) if any(row))
        names = [name.strip().lower() for name in header]
        axes = [axis_of(name) for name in header]
        if "x" in names and "y" in names and not (geographic and "longitude" in axes):
            x, y = names.index("x"), names.index("y")
        elif "longitude" in axes and "latitude" in axes:
            x, y = axes.index("longitude"), axes.index("latitude")
        else:
            raise ValueError("it has no columns x and y, or lon and lat")
        rings: dict[str, list[tuple[float, float]]] = {}
        for row in rows:
            label = row[names.index("ring")] if "ring" in names else ""
            rings.setdefault(label, []).append((float(row[x]), float(row[y])))
    except DataError:
        raise
    except (ValueError, IndexError, RecursionError, csv.Error) as error:
        raise ReadError(f"the region {str(path)!r} cannot be read ({error}); {forms}") from None
    return [np.array(ring) for ring in rings.values()]
