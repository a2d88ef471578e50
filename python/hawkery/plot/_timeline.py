"""Plots against time."""

import math
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

import numpy as np

from .._events.building import subset
from .._events.events import Events
from .._fitting.result import Fit
from .._model.model import Model
from .._parts.layout import Floats
from .._simulating.forecasting import Forecast
from .._spec.preparing import loaded_for, prepared_for
from ..errors import ParameterError
from ._axes import COLOURS, GREY, WIDE, TimeAxis, axes, expect, label, legend, model_of, name_ticks

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MOST_TICKS = 1000
"""More events than this are drawn as rates in bins."""
BINS = 300
MOST_CURVES = 6
MOST_ROWS = 200


def _span(events: Events, frame: Events, start: Any, end: Any) -> tuple[float, float]:
    """The times to show in the clock of `frame`, from bounds in the clock of `events`."""
    first, last = float(frame._core.starts.min()), float(frame._core.ends.max())
    if last == math.inf:
        last = first + 1.05 * (frame.times.max(initial=first) - first)
    last = last if last > first else first + 1
    scale, shift = events._clock.conversion(frame._clock)
    if start is not None:
        first = events._clock.time(start, "start") * scale + shift
    if end is not None:
        last = events._clock.time(end, "end") * scale + shift
    if not 0 < last - first < math.inf:
        show = frame._clock.show
        raise ParameterError(f"the plot would run from {show(first)} to {show(last)}; end it later")
    return first, last


def events(
    events: Events,
    *,
    start: Any = None,
    end: Any = None,
    sequence: Any = None,
    ax: "Axes | None" = None,
) -> "Axes":
    """A row of events for each type, or for each sequence if there is one type.

    Many events are shown as counts in bins, and of many rows the 200 busiest. All sequences are
    laid over each other, unless `sequence` names one.
    """
    expect(events, Events, "events")
    if sequence is not None:
        events = events._select([events._sequence_index(sequence)])
    first, last = _span(events, events, start, end)
    by_sequence = events.n_types == 1 and events.n_sequences > 1
    names = events.sequence_names if by_sequence else events.type_names
    shown = (events.times >= first) & (events.times <= last)
    times, rows = events.times[shown], (events.sequences if by_sequence else events.types)[shown]
    what = "sequence" if by_sequence else "type"
    if len(names) > MOST_ROWS:
        busiest = np.sort(np.argsort(-np.bincount(rows, minlength=len(names)))[:MOST_ROWS])
        kept = np.isin(rows, busiest)
        what = f"{what} ({MOST_ROWS} busiest of {len(names):,})"
        times, rows = times[kept], np.searchsorted(busiest, rows[kept])
        names = tuple(names[k] for k in busiest)
    ax = axes(ax, WIDE)
    x = TimeAxis(ax, events._clock, first, last)
    if len(times) <= 3 * MOST_TICKS and len(times) <= MOST_TICKS * len(names):
        colours = np.array(COLOURS)[rows if len(names) <= len(COLOURS) else 0 * rows].tolist()
        ax.vlines(x(times), rows - 0.4, rows + 0.4, colors=colours, linewidth=0.8)
    elif len(names) == 1:
        heights, edges = np.histogram(times, BINS, (first, last))
        ax.stairs(heights, x(edges), fill=True, color=COLOURS[0])
        ax.set_ylabel("events in a bin")
        return ax
    else:
        from matplotlib.colors import PowerNorm

        bins = np.minimum(((times - first) / (last - first) * BINS).astype(int), BINS - 1)
        counts = np.bincount(rows.astype(np.int64) * BINS + bins, minlength=len(names) * BINS)
        left, right = x([first, last])
        image = ax.imshow(
            counts.reshape(-1, BINS),
            extent=(left, right, len(names) - 0.5, -0.5),
            aspect="auto",
            cmap="Blues",
            norm=PowerNorm(0.5 if counts.max() > 10 * counts.mean() else 1.0, vmin=0),
            interpolation="nearest",
        )
        ax.figure.colorbar(image, ax=ax, label="events in a bin", pad=0.02)
    ax.set_ylim(len(names) - 0.5, -0.5)
    name_ticks(ax.yaxis, ("",) if names == (0,) else names, 16)
    ax.set_ylabel("events" if names == (0,) else what)
    return ax


def intensity(
    model: Model | Fit,
    events: Events | None = None,
    *,
    start: Any = None,
    end: Any = None,
    sequence: Any = None,
    types: Iterable[Any] | None = None,
    log: bool | None = None,
    ax: "Axes | None" = None,
) -> "Axes":
    """The intensity over its dashed baseline, with the events beneath.

    Past 1,000 events it shows the mean intensity in bins, with the observed rate as dots.

    Args:
        model: A model, or a fit, whose events are then the default.
        events: The events that drive the intensity.
        start: The first time to show, as a number or a date.
        end: The last.
        sequence: The label of the sequence to show; by default the busiest.
        types: The labels of the types to show. By default all, as one total if there are over 6.
        log: Whether the scale is logarithmic. By default it is if the peaks hide all else.
        ax: The axes to draw on.
    """
    events = model.events if events is None and isinstance(model, Fit) else events
    model, events = model_of(model), expect(events, Events, "events beside a model")
    index = int(np.diff(events._core.offsets).argmax())
    index = index if sequence is None else events._sequence_index(sequence)
    drawn = events._select([index]) if events.n_sequences > 1 else events
    model = prepared_for(model, drawn, scored=False)
    drawn = loaded_for(model, drawn)
    first, last = _span(events, drawn, start, end)
    curves = _curves(model, types)
    inside = slice(np.searchsorted(drawn.times, first), np.searchsorted(drawn.times, last, "right"))
    codes = np.concatenate(list(curves.values()))
    shown = np.isin(drawn.types[inside], codes)
    times, kinds = drawn.times[inside][shown], drawn.types[inside][shown]
    if is_binned := len(times) > MOST_TICKS:
        n_bins = min(BINS, max(50, len(times) // (25 * len(curves))))
        at = np.linspace(max(first, drawn.start), last, n_bins + 1)
        rates = np.diff(model.compensator(drawn, at), axis=0) / (at[1] - at[0])
    else:
        # Each jump needs a point on either side, and its fall a few close after.
        after = (last - first) * np.array([0, 1e-7, 2e-4, 6e-4])
        at = np.union1d(np.linspace(first, last, 1500), (times[:, None] + after).ravel())
        at = at[at <= last]
        rates = model.intensity(drawn, at)
    quiet = drawn._derive(subset(drawn._core, np.zeros(len(drawn.times), bool)), _lineage={})
    grid = np.linspace(max(first, drawn.start), last, 1000)
    floors = model.intensity(quiet, grid)
    heights = np.column_stack([rates[:, group].sum(axis=1) for group in curves.values()])
    positive = heights[(heights > 0) & np.isfinite(heights)]
    if log is None:
        usual = np.median(np.interp(grid, at[-len(heights) :], heights.max(axis=1)))
        log = bool(0 < 200 * usual < positive.max(initial=0))

    ax = axes(ax, WIDE)
    x = TimeAxis(ax, drawn._clock, first, last)
    row = min(0.05, 0.2 / len(curves))
    for k, (name, group) in enumerate(curves.items()):
        colour, mine = COLOURS[k % len(COLOURS)], times[np.isin(kinds, group)]
        style: dict[str, Any] = {"color": colour, "linewidth": 1.0, "label": name or "intensity"}
        if is_binned:
            seen = np.histogram(mine, n_bins, (at[0], last))[0] / (at[1] - at[0])
            middles = x((at[1:] + at[:-1]) / 2)
            ax.plot(middles, seen, ".", color=colour, markersize=3, alpha=0.6)
            ax.plot(middles, heights[:, k], **style)
        else:
            ax.plot(x(at), heights[:, k], **style)
            low, where = 0.01 + row * (len(curves) - 1 - k), ax.get_xaxis_transform()
            ax.vlines(x(mine), low, low + 0.8 * row, color=colour, lw=0.8, transform=where)
        if (floor := floors[:, group].sum(axis=1)).any():
            ax.plot(x(grid), floor, "--", color=colour, linewidth=0.8)
    if is_binned:
        ax.plot([], [], ".", color=GREY, markersize=3, label="observed rate")
    if floors.any():
        ax.plot([], [], "--", color=GREY, linewidth=0.8, label="baseline")
    room = 0.0 if is_binned else (0.03 + row * len(curves)) / (0.97 - row * len(curves))
    _scale(ax, positive, log, room)
    rate = f"events per {model.unit or drawn.unit or 'unit of time'}"
    ax.set_ylabel(f"{'mean ' * is_binned}intensity\n({rate})")
    if events.n_sequences > 1:
        ax.set_xlabel(f"{ax.get_xlabel()}, in sequence {label(events.sequence_names[index])}")
    legend(ax, above=True)
    return ax


def _curves(model: Model, types: Iterable[Any] | None) -> dict[str, list[int]]:
    """The types that add up to each curve, by its label."""
    if types is None and model.n_types > MOST_CURVES:
        return {f"all {model.n_types:,} types": list(range(model.n_types))}
    if types is None and model.n_types == 1:
        return {"": [0]}
    wanted: Any = model.type_names if types is None else types
    wanted = [wanted] if isinstance(wanted, str) or not isinstance(wanted, Iterable) else wanted
    curves: dict[str, list[int]] = {}
    for code in dict.fromkeys(model._layout.index(name) for name in wanted):
        name = label(model.type_names[code])
        curves[f"{name} ({code})" if name in curves or not name else name] = [code]
    if not curves:
        raise ParameterError("types is empty; name at least one, or leave it out")
    return curves


def _scale(ax: "Axes", heights: Floats, log: bool, room: float) -> None:
    """Set the y axis, with `room` below the curves as a share of their range."""
    if log and len(heights):
        ax.set_yscale("log")
        low, high = ax.get_ylim()
        low = max(low, np.quantile(heights, 0.5) * 1e-4)
        ax.set_ylim(low * (low / high) ** room, high)
        return
    high = max(1.03 * ax.get_ylim()[1], 1e-300)
    ax.set_ylim(0, high)
    ax.set_yticks([tick for tick in ax.get_yticks() if 0 <= tick <= high])
    ax.set_ylim(-room * high, high)


def forecast(
    forecast: Forecast, events: Events | None = None, *, type: Any = None, ax: "Axes | None" = None
) -> "Axes":
    """A fan of the count since the forecast's start, of all types or of one.

    With `events`, of one sequence, it adds the count that led up to the start, and what they
    hold of what came after.
    """
    model, start = expect(forecast, Forecast, "a forecast")._model, forecast.start
    end = forecast.end
    if end == math.inf:
        times = forecast.paths.times
        end = float(np.quantile(times, 0.99)) if len(times) else start + 1
    at, levels = np.linspace(start, end, 61), [0.05, 0.25, 0.5, 0.75, 0.95]
    means = forecast.mean_until(at)
    if type is None:
        fan, mean = forecast.quantile(levels, at=at, total=True), means.sum(axis=1)
    else:
        paths, code = forecast.paths, model._layout.index(type)
        groups = np.where(paths.types == code, paths.sequences, forecast.n_paths)
        counts = forecast._tally(groups, forecast.n_paths + 1, at)[:-1]
        fan, mean = np.quantile(counts, levels, axis=0, method="inverted_cdf"), means[:, code]
    first = start
    if events is not None:
        events = loaded_for(prepared_for(model, events, scored=False), events)._in_clock(
            forecast._clock
        )
        if events.n_sequences > 1:
            raise ParameterError("the events have several sequences; give the one that goes on")
        first = min(start, max(2 * start - end, events.times.min(initial=events.start)))

    ax = axes(ax, WIDE)
    x = TimeAxis(ax, forecast._clock, first, end)
    for k, (name, alpha) in enumerate((("90% of paths", 0.18), ("50% of paths", 0.35))):
        ax.fill_between(x(at), fan[k], fan[-1 - k], color=COLOURS[0], alpha=alpha, lw=0, label=name)
    ax.plot(x(at), mean, color=COLOURS[0], label="mean")
    if events is not None:
        times = events.times if type is None else events.times[events.types == code]
        grid = np.linspace(first, min(end, events.end), 2000)
        seen = np.searchsorted(times, grid, "right") - np.searchsorted(times, start, "right")
        ax.step(x(grid), seen, where="post", color=COLOURS[1], linewidth=1.2, label="observed")
        ax.axvline(float(x(start)), color=GREY, linewidth=0.8)
    what = "events" if type is None else f"{label(model.type_names[code])} events"
    ax.set_ylabel(f"{what} since the start")
    ax.yaxis.get_major_locator().set_params(integer=True)  # type: ignore[call-arg]
    legend(ax, above=True)
    return ax
