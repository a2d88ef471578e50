"""Where a forecast expects events: on a grid, as pyCSEP's catalogues, and against what came."""

import math
import os
from numbers import Real
from typing import TYPE_CHECKING, Any

import numpy as np

from .. import _core
from .._events.building import subset
from .._events.events import Events
from .._files import replacing
from .._parts.layout import Floats
from .._spec.grid import N_POINTS, Grid, cells_for, region_of
from .._spec.matching import matched
from ..errors import ParameterError
from .explosion import warn_of_capping

if TYPE_CHECKING:
    from .forecasting import Forecast

N_CELLS = 4000
N_EVENTS = 50_000
"""A grid takes paths until they hold about so many events, or are so many themselves."""


def _expected(forecast: "Forecast", cells: _core.Cells) -> Floats:
    # With few events in all the paths, the children of each would show as a false hot spot.
    core, paths = forecast._core, forecast.paths._core
    wanted = int(N_EVENTS / max(len(paths) / forecast.n_paths, 1))
    if wanted > 2 * forecast.n_paths and not forecast.n_capped:
        limit = core.max_events
        core = forecast._remake(n_paths=wanted, max_events=limit)._core
        paths = core.paths()
        n_capped = int((np.diff(paths.offsets) >= limit).sum())
        warn_of_capping(forecast._draws or (forecast._model,), limit, n_capped, wanted)
    return cells.forecast(core, paths)


def grid(forecast: "Forecast", cell: Any, label: Any) -> Grid:
    """See `Forecast.grid`."""
    cells = cells_for(forecast._model, cell, label, N_CELLS)
    return Grid(cells, region_of(forecast._model, "a grid"), _expected(forecast, cells))


def place_scores(forecast: "Forecast", seen: Events) -> dict[str, float]:
    """The columns that a backtest adds for a model of places, given the events that came.

    ``place_gain`` is the sum over them of the log of their cell's share of the forecast over its
    share of the area. One point of the integral is spread evenly, as no less can be told from 0.
    """
    if (region := forecast._model.region) is None:
        return {}
    cells = cells_for(forecast._model, None, None, N_CELLS)
    codes = matched(forecast._model, seen).types
    counts = cells.observed(subset(seen._core, ~forecast._model._is_driver(codes)))
    if not (hit := counts > 0).any():
        return {"place_gain": 0.0}
    expected = _expected(forecast, cells)
    even = np.maximum(cells.areas()[hit] / region.area, 1 / N_POINTS)
    ratios = expected[hit] / max(expected.sum(), 1e-300) / even + 1 / N_POINTS
    return {"place_gain": float(counts[hit] @ np.log(ratios))}


def write_csep(forecast: "Forecast", path: str | os.PathLike[str], mark: Any, depth: Any) -> None:
    """See `Forecast.to_csep`."""
    if not region_of(forecast._model, "pyCSEP's format").geographic:
        raise ParameterError(
            "pyCSEP needs longitudes and latitudes, but the model's region is in a plane; fit "
            "events that were read with geographic=True"
        )
    if forecast._clock.origin is None:
        raise ParameterError(
            "pyCSEP needs dates, but the times are plain numbers; give the events an origin and "
            "a unit"
        )
    if not (isinstance(depth, Real) and math.isfinite(depth)):
        raise ParameterError(f"depth is {depth!r}; it must be a number of km")
    paths = forecast.paths
    magnitudes, offsets = _magnitudes(forecast, mark), paths._core.offsets.tolist()
    points, dates = np.asarray(paths.locations), paths.dates().astype("datetime64[us]")
    with replacing(path) as file:
        file.write("lon,lat,mag,time_string,depth,catalog_id,event_id\n")
        for number in range(forecast.n_paths):
            part = slice(offsets[number], offsets[number + 1])
            times = np.datetime_as_string(dates[part]).tolist()
            rows = zip(points[part].tolist(), magnitudes[part].tolist(), times, strict=True)
            file.writelines(
                f"{x!r},{y!r},{magnitude!r},{time},{float(depth)!r},{number},{place}\n"
                for place, ((x, y), magnitude, time) in enumerate(rows)
            )
            if not times:  # Without a line of its own, pyCSEP would miss an empty last catalogue.
                file.write(f",,,,,{number},\n")


def _magnitudes(forecast: "Forecast", mark: Any) -> Any:
    marks, productivity = forecast.paths.marks, forecast._model._blueprint.productivity
    if mark is None:
        mark = next(iter(marks)) if len(marks) == 1 else getattr(productivity, "mark", None)
    if mark not in marks:
        raise ParameterError(
            f"pyCSEP needs magnitudes, but mark is {mark!r} and the forecast draws {list(marks)}; "
            "name one of those, or give the model a mark_law"
        )
    return marks[mark]
