"""The locations and region of events: checked, described, and changed."""

import math
from dataclasses import replace
from numbers import Real
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np

from .. import _core
from ..errors import DataError, ParameterError, warn
from .building import check_seed, core_state
from .region import Region, check_geographic
from .remarks import count
from .shapes import Points, as_points

if TYPE_CHECKING:
    from .events import Events

_Events = TypeVar("_Events", bound="Events")

_BOX_NOTE = "No region was given"


def as_region(region: Any, geographic: bool | None) -> Region:
    """A `Region` from itself, from its shape, or from the four bounds of a box."""
    if isinstance(region, Region):
        if geographic is not None and check_geographic(geographic) != region.geographic:
            raise ParameterError(
                f"geographic is {geographic}, but the region was made with "
                f"geographic={region.geographic}; make them agree"
            )
        return region
    is_flat = isinstance(region, list | tuple) or getattr(region, "shape", ()) == (4,)
    if is_flat and len(region) == 4 and all(isinstance(bound, Real) for bound in region):
        return Region.box(*region, geographic=geographic or False)
    return Region(region, geographic=geographic or False)


def arguments(locations: Any, region: Any, geographic: bool | None) -> dict[str, Any]:
    """What `_core.Events.build` needs to give events these places."""
    if locations is None:
        if region is not None or geographic:
            given = "geographic" if region is None else "region"
            raise DataError(f"{given} was given, but the events have no locations; give those too")
        return {}
    points = as_points(locations, "locations")
    if points.ndim != 2:
        raise DataError(f"locations has shape {points.shape}; it must be (n, 2)")
    if len(bad := np.flatnonzero(~np.isfinite(points).all(axis=1))):
        raise DataError(
            f"the location in row {bad[0]} is {tuple(points[bad[0]].tolist())}; both coordinates "
            f"must be finite, so correct or drop such rows ({len(bad):,} in all)"
        )
    area = None if region is None else as_region(region, geographic)
    is_geographic = area.geographic if area else check_geographic(geographic or False)
    if is_geographic:
        _check_degrees(points)
    if area is None:
        area = _bounding_box(points, is_geographic)
    else:
        _check_inside(points, area)
    return {"locations": tuple(np.ascontiguousarray(points.T)), "region": area._core}


def _check_degrees(points: Points) -> None:
    if len(bad := np.flatnonzero((np.abs(points) > [360, 90]).any(axis=1))):
        x, y = points[bad[0]]
        if (np.abs(points) <= [90, 360]).all():
            remedy = "the coordinates look swapped, so give the longitude first"
        else:
            remedy = "correct or drop such rows, or give geographic=False for plane coordinates"
        raise DataError(
            f"a location has longitude {x:g} and latitude {y:g}, which is not on the Earth "
            f"({count(len(bad))} in all); {remedy}"
        )


def _bounding_box(points: Points, geographic: bool) -> Region:
    x, y = points.T
    if not (len(x) and np.ptp(x) > 0 and np.ptp(y) > 0):
        raise DataError("the locations span no area, so no region can be taken from them; give one")
    if geographic:
        # The box leaves out the widest band of longitude with no event, wherever that is.
        order = np.argsort(x % 360)
        turned = x[order] % 360
        west = x[order[np.diff(turned, prepend=turned[-1] - 360).argmax()]]
        x = x - 360 * np.floor((x - west) / 360)
    if len(x) >= 20:
        most = np.quantile([x, y], [0.02, 0.98], axis=1, method="nearest")
        if 0 < 100 * np.ptp(most, axis=0).prod() < np.ptp(x) * np.ptp(y):
            far = points[(np.abs(np.column_stack([x, y]) - most.mean(axis=0))).sum(axis=1).argmax()]
            warn(
                f"A few locations, such as ({far[0]:g}, {far[1]:g}), lie far from the rest and "
                "make their bounding box over 100 times as large. They may stand for missing "
                "values; drop them, or give region."
            )
    return Region.box(x.min(), x.max(), y.min(), y.max(), geographic=geographic)


def _check_inside(points: Points, region: Region) -> None:
    n_inside = int(region.contains(points).sum())
    if 2 * n_inside >= len(points):
        return
    n_swapped = int(region.contains(points[:, ::-1]).sum())
    if not n_inside:
        (x0, y0), (x1, y1) = points.min(axis=0), points.max(axis=0)
        remedy = "give both in the same coordinates, and a box as x0, x1, y0, y1"
        if n_swapped:
            remedy = (
                f"it would hold {n_swapped:,} with x and y swapped, so give x (longitude) first"
            )
        raise DataError(
            f"the region ({region._show()}) holds no event, as they lie in x {x0:g} to {x1:g} "
            f"and y {y0:g} to {y1:g}; {remedy}"
        )
    if n_swapped > max(3 * n_inside, len(points) / 2):
        warn(
            f"The region holds {count(n_inside)}, but would hold {n_swapped:,} with x and y "
            "swapped; check that x (the longitude) comes first."
        )


def notes(events: "Events") -> list[str]:
    """What a summary should say of the events' places."""
    if (region := events.region) is None:
        return []
    found = []
    if region.geographic:
        found.append(
            "Distances are in km, on an equal-area map that misstates them by at most "
            f"{100 * region.distortion:.2g}% in the region."
        )
    if n_outside := len(events._core) - len(events):
        found.append(f"Outside the region, and so not scored: {count(n_outside)}.")
    return found


def box_note(region: Region) -> str:
    """The note on a region that was taken from the events."""
    return f"{_BOX_NOTE}, so it is the bounding box: {region._show()}."


def located(events: "Events") -> tuple[Points, Region]:
    """The locations, of which there must be some, and their region."""
    if (points := events.locations) is None or (region := events.region) is None:
        raise DataError(
            "the events have no locations; give locations= to Events, location= to read, "
            "or --location to the command"
        )
    return points, region


def with_region(events: _Events, shape: Any) -> _Events:
    """What `Events.with_region` returns."""
    points, old = located(events)
    region = as_region(shape, None if isinstance(shape, Region) else old.geographic)
    if region == old:
        return events
    if region.geographic:
        _check_degrees(points)
    _check_inside(points, region)
    kept = tuple(note for note in events._remarks.notes if not note.startswith(_BOX_NOTE))
    core = events._core.with_region(region._core)
    return events._derive(core, _remarks=replace(events._remarks, notes=kept))


def within_region(events: _Events) -> _Events:
    """What `Events.within_region` returns."""
    if (inside := events.inside) is None or inside.all():
        return events
    note = f"Left out, as outside the region: {count(int((~inside).sum()))}."
    return events._derive(events._core.within_region(), _remarks=events._remarks.adding(note))


def jittered(events: _Events, width: float, seed: int) -> _Events:
    """What `Events.jitter_locations` returns."""
    points, region = located(events)
    if not (isinstance(width, Real) and 0 < width < math.inf):
        raise ParameterError(f"width is {width!r}; it must be a positive distance")
    points, random = points.copy(), np.random.default_rng(check_seed(seed))
    _, place, sizes = np.unique(points @ [1, 1j], return_inverse=True, return_counts=True)
    waiting = np.flatnonzero(sizes[place] > 1)
    n_repeated, plane, inside = len(waiting), region.project(points), region.contains(points)
    for _ in range(200):
        moved = region.unproject(plane[waiting] + width * (random.random((len(waiting), 2)) - 0.5))
        is_good = region.contains(moved) == inside[waiting]
        points[waiting[is_good]], waiting = moved[is_good], waiting[~is_good]
    if len(waiting):
        raise ParameterError(
            f"width is {width:g}, which throws events out of the region ({region._show()}); "
            "give the precision of the locations, such as the length of a block"
        )
    state = core_state(events._core) | {"locations": tuple(np.ascontiguousarray(points.T))}
    note = (
        f"{count(n_repeated)} with a repeated location were spread at random over a square of "
        f"side {width:g}{' km' if region.geographic else ''}."
    )
    return events._derive(_core.Events.build(**state), _remarks=events._remarks.adding(note))
