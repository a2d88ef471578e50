"""Maps of events, of a model's background and intensity, of residuals and of forecasts."""

import math
from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from .._checking.check import Check
from .._events.events import Events
from .._events.locating import located
from .._events.region import Region
from .._fitting.result import Fit
from .._model.model import Model
from .._parts.layout import Floats
from .._scoring.residuals import Residuals
from .._simulating.forecasting import Forecast
from .._spec.grid import Grid, region_of
from .._spec.preparing import prepared_for
from ..errors import ParameterError
from ._axes import axes, expect
from ._map_layers import MAP, Canvas

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Layer = Literal["events", "background", "intensity", "residuals"]
_LAYERS = ("events", "background", "intensity", "residuals")
N_PIXELS = 30_000


def map(
    source: "Events | Region | Fit | Model | Residuals | Check | Forecast | Grid",
    show: Layer | None = None,
    *,
    events: Events | None = None,
    at: Any = None,
    cell: float | None = None,
    sequence: Any = None,
    ax: "Axes | None" = None,
) -> "Axes":
    """A map, in the region's own coordinates, so that coastlines or streets can be drawn on it.

    Args:
        source: Events or a region; a fit or a model; residuals or a check; a forecast; or a grid.
        show: For a fit or a model: its ``"events"``; its ``"background"``, the default; its
            ``"intensity"``; or its ``"residuals"``, which are red where more events came than
            it expects.
        events: The events of a model, or others than a fit's own. On a forecast or a grid they
            are drawn as dots.
        at: The time of the intensity: by default just after the end of the window.
        cell: The side of a cell of residuals or of a forecast; in degrees if geographic.
        sequence: The sequence whose intensity is shown, if there are several.
        ax: Where to draw.
    """
    is_model = isinstance(source, Fit | Model)
    if show is not None and show not in _LAYERS:
        raise ParameterError(f"show is {show!r}; it must be one of {', '.join(_LAYERS)}")
    if not (is_model or show is None or (show == "events" and isinstance(source, Events))):
        raise ParameterError(f"show is for a fit or a model, not a {type(source).__name__}")
    if at is not None and show != "intensity":
        raise ParameterError("at is the time of an intensity; give a fit and show='intensity'")
    if events is not None:
        expect(events, Events, "Events as events")
    if isinstance(source, Fit | Model):
        events = source.events if events is None and isinstance(source, Fit) else events
        model = source.model if isinstance(source, Fit) else source
        if show in (None, "background"):
            return _background(model, events, ax)
        if events is None:
            raise ParameterError(f"a model holds no events; give events for a map of its {show}")
        if show == "intensity":
            return _intensity(model, events, at, sequence, ax)
        source, events = events if show == "events" else Residuals(model, events), None
    if isinstance(source, Events):
        canvas = Canvas(axes(ax, MAP), located(source)[1])
        canvas.events(source)
        return canvas.ax
    if isinstance(source, Region):
        return Canvas(axes(ax, MAP), source).ax
    title = "Expected events"
    if isinstance(source, Forecast):
        length = f"{source.horizon:.4g} {source.unit or ''}".rstrip()
        title = f"Forecast for {length}\nfrom {source._clock.show(source.start)}"
    source = source.residuals if isinstance(source, Check) else source
    grid = source.grid(cell) if isinstance(source, Forecast | Residuals) else source
    return _grid(expect(grid, Grid, "events, a fit, residuals or a forecast"), events, title, ax)


def _pixels(region: Region) -> tuple[Floats, Floats, Floats]:
    """Edges in x and y, and the middles, row by row."""
    x0, x1, y0, y1 = region.bounds
    shape = np.clip((x1 - x0) / (y1 - y0) / Canvas.aspect(region), 0.02, 50)
    x = np.linspace(x0, x1, round(math.sqrt(N_PIXELS * shape)) + 1)
    y = np.linspace(y0, y1, round(math.sqrt(N_PIXELS / shape)) + 1)
    middles = np.meshgrid((x[1:] + x[:-1]) / 2, (y[1:] + y[:-1]) / 2)
    return x, y, np.stack(middles, axis=-1).reshape(-1, 2)


def _per_area(region: Region) -> str:
    return "per km²" if region.geographic else "per unit of area"


def _background(model: Model, events: Events | None, ax: "Axes | None") -> "Axes":
    model = model if events is None else prepared_for(model, events, scored=False)
    region = region_of(model, "a map of the background")
    x, y, points = _pixels(region)
    ratios = model.background_density(points) * region.area
    canvas = Canvas(axes(ax, MAP), region, "Background")
    canvas.levels(x, y, ratios, "density, as a multiple of its mean", decades=3)
    return canvas.ax


def _intensity(model: Model, events: Events, at: Any, sequence: Any, ax: "Axes | None") -> "Axes":
    region = region_of(prepared_for(model, events, scored=False), "a map of the intensity")
    if at is None:
        end = events._core.ends[events._sequence_index(sequence)]
        at = np.nextafter(end if end < math.inf else events.times.max(), math.inf)
    time = events._clock.time(at, "at")
    x, y, points = _pixels(region)
    rates = model.intensity(events, np.full(len(points), time), locations=points, sequence=sequence)
    canvas = Canvas(axes(ax, MAP), region, f"Intensity\nat {events._clock.show(time)}")
    unit = model.unit or events.unit or "unit of time"
    canvas.levels(x, y, rates.sum(axis=-1), f"events per {unit} {_per_area(region)}")
    return canvas.ax


def _grid(grid: Grid, events: Events | None, title: str, ax: "Axes | None") -> "Axes":
    x, y, residuals = grid.x_edges, grid.y_edges, grid.residuals
    side = f"{x[1] - x[0]:.4g}{'°' * grid.region.geographic}"
    canvas = Canvas(axes(ax, MAP), grid.region, title if residuals is None else "Residuals")
    if residuals is None:
        # A cell on the boundary is shown as if it were whole, since it is drawn cut.
        counts = grid.expected * _whole(grid) / np.where(grid.areas > 0, grid.areas, np.inf)
        canvas.levels(x, y, counts, f"expected events per cell of side {side}")
    else:
        canvas.signed(x, y, residuals, f"observed less expected, in errors; cells of side {side}")
    if events is not None:
        canvas.dots(events)
    return canvas.ax


def _whole(grid: Grid) -> Any:
    """The area of a whole cell in each row."""
    side = grid.x_edges[1] - grid.x_edges[0]
    if not grid.region.geographic:
        return side**2
    sines = np.sin(np.radians(np.clip(grid.y_edges, -90, 90)))
    return 6371.0072**2 * math.radians(side) * np.diff(sines)[:, None]
