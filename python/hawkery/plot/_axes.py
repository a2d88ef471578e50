"""Axes, colours and labels that all the plots share."""

import importlib.util
import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np

from .._fitting.result import Fit
from .._model.model import Model
from .._parts.layout import Floats
from .._tables.summary import printable
from .._time.clock import Clock
from .._time.zones import find_zone
from ..errors import ParameterError

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_T = TypeVar("_T")

# Okabe and Ito's colours, which stay apart under colour blindness.
COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#333333", "#999933")
GREY = "#888888"
WIDE, SQUARE = (8.0, 3.4), (4.8, 3.8)
MISSING = 'plots need Matplotlib; from a clone of hawkery, run: pip install ".[plot]"'


def has_matplotlib() -> bool:
    return importlib.util.find_spec("matplotlib") is not None


def axes(ax: "Axes | None", size: tuple[float, float] = SQUARE) -> "Axes":
    """`ax`, or the axes of a new figure."""
    if ax is not None:
        return ax
    if not has_matplotlib():
        raise ImportError(MISSING)
    from matplotlib import pyplot

    ax = pyplot.subplots(figsize=size, layout="constrained")[1]
    ax.spines[["top", "right"]].set_visible(False)
    return ax


def expect(value: Any, kind: type[_T], source: str) -> _T:
    """`value`, if it is what a plot takes."""
    if not isinstance(value, kind):
        raise ParameterError(f"this plot takes {source}, not a {type(value).__name__}")
    return value


def model_of(source: Any) -> Model:
    return source.model if isinstance(source, Fit) else expect(source, Model, "a model or a fit")


def label(name: Any, most: int = 24) -> str:
    """A user's label, shortened, that Matplotlib will neither typeset nor hide."""
    text = printable(str(name))
    text = text if len(text) <= most else f"{text[: most - 1]}…"
    return ("\N{ZERO WIDTH SPACE}" if text.startswith("_") else "") + text.replace("$", r"\$")


def legend(ax: "Axes", *, above: bool = False, title: str | None = None) -> None:
    """A legend, in rows above the axes where the data leave no room."""
    if not (count := len(ax.get_legend_handles_labels()[0])):
        return
    place: dict[str, Any] = {"loc": "best"}
    if above:
        place = {"loc": "lower right", "bbox_to_anchor": (1, 1), "ncols": min(count, 4)}
    ax.legend(frameon=False, fontsize="small", title=title, title_fontsize="small", **place)


def name_ticks(axis: Any, names: Sequence[Any], most: int) -> None:
    """Label the positions 0, 1 and so on, or evenly spaced ones if there are over `most`."""
    places = range(0, len(names), math.ceil(len(names) / most))
    size = "small" if len(places) > 10 else "medium"
    axis.set_ticks(list(places), [label(names[k], 16) for k in places], fontsize=size)


def in_unit(what: str, unit: str | None) -> str:
    return f"{what} ({unit})" if unit else what


class TimeAxis:
    """Makes the x axis run from `start` to `end`, and maps times to its coordinates."""

    def __init__(self, ax: "Axes", clock: Clock, start: float, end: float) -> None:
        from matplotlib import dates

        self._scale, self._shift = 1.0, 0.0
        seconds = clock._step / 1e9
        # Matplotlib's dates are days in a float: they resolve microseconds, in the years 1 to 9999.
        if clock.origin is not None and (end - start) * seconds > 1e-3:
            first, last = (clock.origin / 1e9 + time * seconds for time in (start, end))
            if first > -6e10 and last < 2.5e11:
                self._scale = seconds / 86400
                self._shift = float(dates.date2num(clock.dates([0.0]))[0])  # type: ignore[no-untyped-call]
        if (self._scale, self._shift) == (1.0, 0.0):
            ax.set_xlabel(in_unit("time", clock.unit))
            ax.locator_params(axis="x", nbins=5)
        else:
            module: Any = dates
            zone = find_zone(clock.zone or "UTC")
            ax.xaxis_date(zone)
            locator = module.AutoDateLocator(zone, minticks=4, maxticks=9)
            ax.xaxis.set_major_locator(locator)
            formatter = module.ConciseDateFormatter(locator, zone)
            if (end - start) * seconds > 10:
                # Bare seconds, the default, are easily taken for minutes.
                formatter.formats[5] = formatter.zero_formats[5] = "%H:%M:%S"
                formatter.offset_formats[5] = formatter.offset_formats[4]
            ax.xaxis.set_major_formatter(formatter)
            ax.set_xlabel(in_unit("time", clock.zone))
        ax.set_xlim(*self([start, end]))

    def __call__(self, times: Any) -> Floats:
        return np.asarray(times, np.float64) * self._scale + self._shift
