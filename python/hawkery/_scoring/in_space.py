"""The intensity and the background of a model with a spread, at places."""

from typing import Any

import numpy as np

from .. import _core
from .._events.events import Events
from .._events.region import Region
from .._parts.layout import Floats
from .._spec.preparing import loaded_for, prepared_for
from .._spec.process import Process
from .._spec.solver import Solver, check_solver
from ..errors import DataError, ParameterError


def region_of(model: Process) -> Region:
    """The model's region, which it must have."""
    if model.spread is None:
        raise ParameterError(
            "the model has no spread, so it says nothing of places; fit or make it with one"
        )
    if model.region is None:
        raise ParameterError("the model has no region; give it one, as in Model(..., region=)")
    return model.region


def _plane(model: Process, locations: Any) -> Floats:
    points = region_of(model).project(locations)
    if not np.isfinite(points).all():
        raise DataError("a location is not finite; correct or drop it")
    return points


def background_density(model: Process, locations: Any) -> Any:
    """What `Model.background_density` returns."""
    points = _plane(model, locations)
    return _core.background_density(model._core, points.ravel()).reshape(points.shape[:-1])[()]


def intensity_at(
    model: Process,
    aligned: Events,
    index: int,
    times: Floats,
    locations: Any,
    solver: Solver | None,
) -> Floats:
    """The intensity at times in the model's frame and at places. One of either serves for all."""
    points = _plane(model, locations).reshape(-1, 2)
    if len(times) != len(points) and 1 not in (len(times), len(points)):
        raise DataError(
            f"there are {len(times):,} times and {len(points):,} locations; give one time for "
            "each location, or a single time or location for all"
        )
    size = len(points) if len(times) == 1 else len(times)
    times, flat = np.broadcast_to(times, size).copy(), np.broadcast_to(points, (size, 2)).ravel()
    settings = check_solver(solver)._to_core()
    values = _core.intensity_at(model._core, aligned._core, settings, index, times, flat)
    return values.reshape(size, model.n_types)


def event_rates(
    model: Process, events: Events, solver: Solver | None = None
) -> tuple[Floats, Floats]:
    """At every event, scored or not, the background's part of its intensity, and the whole."""
    model = prepared_for(model, events)
    aligned = loaded_for(model, events)
    return _core.event_rates(model._core, aligned._core, check_solver(solver)._to_core())
