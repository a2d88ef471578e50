"""The flags that ask for maps, and for a forecast by place."""

import argparse
import os
from functools import partial
from typing import Any

from .. import plot
from .._events.region import Region
from .._fitting.result import Fit
from .._simulating.forecasting import Forecast
from ..errors import ParameterError
from ..plot._axes import MISSING, has_matplotlib
from ..plot._map_layers import Canvas
from .output import check_output, tell

_PICTURES = (".png", ".svg", ".pdf")
_OUTPUTS = ("map", "grid", "csep", "save", "decluster", "report", "paths")


def add_map_arguments(parser: argparse.ArgumentParser) -> None:
    """Add ``--map``, ``--cell``, ``--grid`` and ``--csep``."""
    add = parser.add_argument_group("maps").add_argument
    add("--map", metavar="PATH", help="draw maps as PNG, SVG or PDF")
    add("--cell", type=float, metavar="SIDE", help="the side of a cell; in degrees if geographic")
    add("--grid", metavar="PATH", help="write the forecast's expected count by cell as CSV")
    add("--csep", metavar="PATH", help="write the forecast's paths as pyCSEP's catalogues")


def check_maps(arguments: argparse.Namespace, *, is_spatial: bool, has_forecast: bool) -> None:
    """Refuse, before any long work, flags with which these files could not be written."""
    paths = {name: path for name in _OUTPUTS if (path := vars(arguments).get(name)) is not None}
    places = {name: os.path.realpath(path) for name, path in paths.items()}
    for name in paths.keys() & {"map", "grid", "csep"}:
        check_output(paths[name], f"--{name}", arguments.files)
        if list(places.values()).count(places[name]) > 1:
            raise ParameterError(f"--{name} is {paths[name]!r}, as is another output; change one")
        if not is_spatial:
            raise ParameterError(
                f"--{name} needs a model of places; fit with --spread, or --spatial for ETAS"
            )
        if name != "map" and not has_forecast:
            raise ParameterError(f"--{name} needs --forecast, as in --forecast 7d")
    if arguments.cell is not None and not (arguments.cell > 0 and paths.keys() & {"map", "grid"}):
        raise ParameterError(
            f"--cell is {arguments.cell:g}; it must be above 0, with --map or --grid"
        )
    if arguments.map is not None:
        if not arguments.map.lower().endswith(_PICTURES):
            raise ParameterError(f"--map is {arguments.map!r}; end it in {', '.join(_PICTURES)}")
        if not has_matplotlib():
            raise ParameterError(MISSING)


def write_maps(arguments: argparse.Namespace, fit: Fit | None, forecast: Forecast | None) -> None:
    """Write the files that were asked for."""
    if forecast is not None and arguments.grid is not None:
        forecast.grid(arguments.cell).to_csv(arguments.grid)
    if forecast is not None and arguments.csep is not None:
        forecast.to_csep(arguments.csep)
    if arguments.map is None:
        return
    panels: list[Any] = []
    if fit is not None:
        panels += [partial(plot.map, fit, show) for show in ("events", "background")]
        panels.append(
            partial(plot.map, fit, "residuals", cell=None if forecast else arguments.cell)
        )
    if forecast is not None:
        panels.append(partial(plot.map, forecast, cell=arguments.cell))
    elif fit is not None:
        panels.append(partial(plot.map, fit, "intensity", sequence=fit.events.sequence_names[-1]))
    model = fit.model if fit else forecast._model if forecast else None
    _draw(panels, model.region if model else None, arguments.map)
    tell("note", f"the map is in {arguments.map}")


def _draw(panels: list[Any], region: Region | None, path: str) -> None:
    from matplotlib.figure import Figure

    height, side = 4.0, 2 if len(panels) > 1 else 1
    if region is not None:
        x0, x1, y0, y1 = region.bounds
        height = min(max(4.8 * Canvas.aspect(region) * (y1 - y0) / (x1 - x0), 2.4), 5.2)
    figure = Figure((6.6 * side, (height + 0.8) * side), layout="constrained")
    for place, panel in enumerate(panels, 1):
        panel(ax=figure.add_subplot(side, side, place))
    figure.savefig(path, dpi=130, bbox_inches="tight")
