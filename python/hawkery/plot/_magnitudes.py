"""Plots of the magnitudes of earthquakes, or of any other mark."""

import math
from typing import TYPE_CHECKING, Any

import numpy as np

from .. import marks
from .._events.events import Events
from .._fitting.result import Fit
from .._parts.marking import column, finite_setting, only_mark, scored_column
from ..errors import DataError, ParameterError
from ..marks._grid import find_grid
from ._axes import COLOURS, GREY, WIDE, TimeAxis, axes, expect, label, legend
from ._time_scales import LogTimeAxis
from ._timeline import span_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MOST_DOTS = 2000
"""More dots than this are kept as pixels in a vector image."""
SLACK = 1e-6


def _catalogue(source: Any, mark: str | None) -> tuple[Events, str]:
    """The events of `source`, and the name of their magnitudes."""
    if isinstance(source, Fit):
        mark = mark or getattr(source.model.productivity, "mark", None)
        source = source.events
    events = expect(source, Events, "events or a fit")._in_memory()
    named = [name for name in events.marks if name.strip().lower() in ("magnitude", "mag")]
    return events, mark or (named[0] if len(named) == 1 else only_mark(events))


def magnitudes(
    source: Events | Fit,
    *,
    mark: str | None = None,
    completeness: Any = None,
    start: Any = None,
    end: Any = None,
    log_time: bool = False,
    ax: "Axes | None" = None,
) -> "Axes":
    """Each event's magnitude against its time. Gaps along the bottom are events that were missed.

    Args:
        source: Events, or a fit of them. History is drawn in grey.
        mark: The name of the magnitudes, if it is not plain which mark they are.
        completeness: The result of `etas.completeness` for these events, to draw as a line. By
            default it is that of an ETAS fit.
        start: The first time to show, as a number or a date.
        end: The last.
        log_time: Whether to show the time since the largest event, on a logarithmic axis.
        ax: The axes to draw on.
    """
    events, name = _catalogue(source, mark)
    values, times = column(events, name), events.times
    if completeness is None and mark is None:
        completeness = getattr(source, "completeness", None)
    elif completeness is not None and not hasattr(completeness, "magnitude"):
        raise ParameterError(
            f"completeness is {completeness!r}; give the result of hawkery.etas.completeness"
        )
    first, last = span_of(events, events, start, end)
    first = min(first, times.min(initial=first)) if start is None else first
    shown = (times >= first) & (times <= last)
    if not shown.any():
        raise DataError("no event is in the time to be shown; check start and end")
    ax = axes(ax, WIDE)
    x: TimeAxis | LogTimeAxis
    if log_time:
        first = float(times[shown][values[shown].argmax()])
        shown &= times >= first
        since = f"the largest event, at {events._clock.show(first)}"
        x = LogTimeAxis(ax, events.unit, first, last if last > first else first + 1, times, since)
    else:
        x = TimeAxis(ax, events._clock, first, last)
    low, high = values[shown].min(), values[shown].max()
    areas = 4 + 60 * ((values - low) / (high - low or 1.0)) ** 3
    for chosen, colour, meaning in (
        (shown & events.scored, COLOURS[0], None),
        (shown & ~events.scored, GREY, "not scored"),
    ):
        if chosen.any():
            style: dict[str, Any] = {"color": colour, "alpha": 0.6, "lw": 0, "clip_on": False}
            style["rasterized"] = bool(chosen.sum() > MOST_DOTS)
            ax.scatter(x(times[chosen]), values[chosen], areas[chosen], label=meaning, **style)
    if completeness is not None and np.isfinite(completeness.magnitude).any():
        edges = np.append(completeness.start, completeness.end[-1]).clip(first, last)
        line: dict[str, Any] = {"baseline": None, "color": COLOURS[1], "linewidth": 1.5}
        ax.stairs(completeness.magnitude, x(edges), label="complete from", **line)
    ax.set_ylabel(label(name))
    legend(ax, above=True)
    return ax


def gutenberg_richter(
    source: Events | Fit,
    *,
    threshold: float | None = None,
    mark: str | None = None,
    ax: "Axes | None" = None,
) -> "Axes":
    """The number of events at each magnitude and above it, with the Gutenberg-Richter line.

    Where small events were missed, the counts bend away below the line.

    Args:
        source: Events, or a fit of them. Only the events inside the window count.
        threshold: The magnitude from which the line is estimated. By default the line is the
            fit's law if that is exponential, and otherwise is estimated from all the events.
        mark: The name of the magnitudes, if it is not plain which mark they are.
        ax: The axes to draw on.
    """
    events, name = _catalogue(source, mark)
    values = np.sort(scored_column(events, name))
    if not len(values):
        raise DataError("no event is inside the window; check start and end")
    law = source.model.mark_law if isinstance(source, Fit) and threshold is None else None
    if not (isinstance(law, marks.Exponential) and law.columns[0] in (name, None)):
        least = values[0] if threshold is None else finite_setting(threshold, "threshold")
        above = values[values >= least - SLACK]
        if not len(above):
            raise DataError(
                f"threshold is {least:g}, but the largest magnitude is {values[-1]:g}; give a "
                "lower one"
            )
        fitted = Events(np.arange(len(above)), marks={name: above})
        law = marks.Exponential(minimum=min(least, above[0]), mark=name)._for_events(fitted)
    rate, minimum, step = law.rate or 0.0, law.minimum or 0.0, law.step or 0.0

    lowest, grain = find_grid(values, None, None)
    width = max(0.1, (values[-1] - lowest) / 200)
    width = grain * max(1, round(width / grain)) if grain else width
    counts = np.bincount(((values - lowest + 0.5 * grain) / width + SLACK).clip(0).astype(np.intp))
    levels, filled = lowest + width * np.arange(len(counts)), counts > 0
    ax = axes(ax)
    at_least = counts[::-1].cumsum()[::-1]
    ax.plot(levels[filled], at_least[filled], "o", color=COLOURS[0], ms=3.5, label="this or more")
    hollow: dict[str, Any] = {"color": GREY, "markersize": 3.5, "markerfacecolor": "none"}
    ax.plot(levels[filled], counts[filled], "^", label=f"in a bin of {width:.3g}", **hollow)

    grid = np.linspace(minimum, max(min(values[-1], law.maximum), minimum), 100)
    beyond = math.exp(-rate * (law.maximum + step - minimum))
    shares = (np.exp(-rate * (grid - minimum)) - beyond) / (1 - beyond)
    total = np.count_nonzero(values >= minimum - 0.5 * step - SLACK)
    meaning, error = f"b = {rate / math.log(10):.3f}", law._errors.get("rate")
    meaning += f" ± {error / math.log(10):.3f}" if error else ""
    ax.plot(grid, total * shares, color=COLOURS[1], label=f"{meaning}, from {minimum:g}")
    ax.set(xlabel=label(name), ylabel="events", yscale="log", ylim=(0.6, 4 * len(values)))
    legend(ax)
    return ax
