"""Plots against time."""

import math
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

import numpy as np

from .._events.building import subset
from .._events.counts import Counts
from .._events.events import Events
from .._fitting.result import Fit
from .._model.model import Model
from .._parts.layout import Floats
from .._spec.preparing import loaded_for, prepared_for
from ..errors import ParameterError
from ._axes import COLOURS, GREY, WIDE, TimeAxis, axes, expect, label, legend, model_of, name_ticks
from ._counts import counts as plot_counts
from ._time_scales import LogTimeAxis, edges_at_bursts, is_crowded

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MOST_TICKS = 1000
"""More events than this are drawn as rates in bins."""
BINS = 300
MOST_CURVES = 6
MOST_ROWS = 200


def span_of(events: Events, frame: Events, start: Any, end: Any) -> tuple[float, float]:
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
    log_time: bool | None = None,
    ax: "Axes | None" = None,
) -> "Axes":
    """A row of events for each type, or for each sequence if there is one type.

    Many events are shown as counts in bins, and of many rows the 200 busiest. All sequences are
    laid over each other, unless `sequence` names one. With `log_time` the axis is logarithmic,
    and shows the time since each sequence's start. By default it is so if a linear axis would
    squeeze most of the events against its start, as it does with cascades.
    """
    if isinstance(events, Counts):
        return plot_counts(events, start=start, end=end, sequence=sequence, ax=ax)
    expect(events, Events, "events")
    if sequence is not None:
        events = events._select([events._sequence_index(sequence)])
    first, last = span_of(events, events, start, end)
    by_sequence = events.n_types == 1 and events.n_sequences > 1
    names = events.sequence_names if by_sequence else events.type_names
    shown = (events.times >= first) & (events.times <= last)
    times, rows = events.times[shown], (events.sequences if by_sequence else events.types)[shown]
    elapsed = times - events._core.starts.clip(first)[events.sequences[shown]]
    if log_time is None:
        log_time = start is None and end is None and is_crowded(elapsed, last - first)
    times = elapsed.clip(0) if log_time else times
    what = "sequence" if by_sequence else "type"
    if len(names) > MOST_ROWS:
        busiest = np.sort(np.argsort(-np.bincount(rows, minlength=len(names)))[:MOST_ROWS])
        kept = np.isin(rows, busiest)
        what = f"{what} ({MOST_ROWS} busiest of {len(names):,})"
        times, rows = times[kept], np.searchsorted(busiest, rows[kept])
        names = tuple(names[k] for k in busiest)
    ax = axes(ax, WIDE)
    x: TimeAxis | LogTimeAxis
    if log_time:
        since = events._clock.show(first) if events.n_sequences == 1 else "the sequence's start"
        longest = 1.5 * times.max(initial=0.0) or last - first
        x = LogTimeAxis(ax, events.unit, 0.0, min(longest, last - first), times, since)
        edges = x.grid(BINS + 1)
    else:
        x, edges = TimeAxis(ax, events._clock, first, last), np.linspace(first, last, BINS + 1)
    if len(times) <= 3 * MOST_TICKS and len(times) <= MOST_TICKS * len(names):
        colours = np.array(COLOURS)[rows if len(names) <= len(COLOURS) else 0 * rows].tolist()
        ax.vlines(x(times), rows - 0.4, rows + 0.4, colors=colours, linewidth=0.8)
    elif len(names) == 1:
        ax.stairs(np.histogram(times, edges)[0], x(edges), fill=True, color=COLOURS[0])
        ax.set_ylabel("events in a bin")
        return ax
    else:
        from matplotlib.colors import PowerNorm

        bins = np.searchsorted(edges[1:-1], times, "right")
        counts = np.bincount(rows.astype(np.int64) * BINS + bins, minlength=len(names) * BINS)
        counts = counts.reshape(-1, BINS)
        norm = PowerNorm(0.5 if counts.max() > 10 * counts.mean() else 1.0, vmin=0)
        shades: dict[str, Any] = {"cmap": "Blues", "norm": norm}
        image: Any
        if log_time:
            # Most bins are empty, and a lone event must show beside the fullest.
            norm.vmin, filled = -0.2 * counts.max(), np.ma.masked_equal(counts, 0)
            sides = np.arange(len(names) + 1) - 0.5
            image = ax.pcolormesh(x(edges), sides, filled, rasterized=True, **shades)
        else:
            extent = (float(x(first)), float(x(last)), len(names) - 0.5, -0.5)
            image = ax.imshow(
                counts, extent=extent, aspect="auto", interpolation="nearest", **shades
            )
        bar = ax.figure.colorbar(image, ax=ax, label="events in a bin", pad=0.02)
        bar.ax.set_ylim(bottom=int(log_time))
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
    log_time: bool | None = None,
    ax: "Axes | None" = None,
) -> "Axes":
    """The intensity over its dashed baseline, with the events beneath.

    Past 1,000 events it shows the mean intensity in bins, with the observed rate as dots. The
    edges of the bins are moved to the onsets of large bursts, so that no rise shows before one.

    Args:
        model: A model, or a fit, whose events are then the default.
        events: The events that drive the intensity.
        start: The first time to show, as a number or a date.
        end: The last.
        sequence: The label of the sequence to show; by default the busiest.
        types: The labels of the types to show. By default all, as one total if there are over 6.
        log: Whether the scale is logarithmic. By default it is if the peaks hide all else.
        log_time: Whether the time since the start is on a logarithmic axis. By default it is if
            most of the events come in the first fiftieth of the window.
        ax: The axes to draw on.
    """
    events = model.events if events is None and isinstance(model, Fit) else events
    model, events = model_of(model), expect(events, Events, "events beside a model")
    if isinstance(events, Counts):
        if types is not None or log or log_time:
            raise ParameterError("counts have no log scales or list of types; use plot.counts")
        return plot_counts(model, events, start=start, end=end, sequence=sequence, ax=ax)
    index = int(np.diff(events._core.offsets).argmax())
    index = index if sequence is None else events._sequence_index(sequence)
    drawn = events._select([index]) if events.n_sequences > 1 else events
    model = prepared_for(model, drawn, scored=False)
    drawn = loaded_for(model, drawn)
    first, last = span_of(events, drawn, start, end)
    curves = curves_of(model, types)
    inside = slice(np.searchsorted(drawn.times, first), np.searchsorted(drawn.times, last, "right"))
    codes = np.concatenate(list(curves.values()))
    shown = np.isin(drawn.types[inside], codes)
    times, kinds = drawn.times[inside][shown], drawn.types[inside][shown]
    if log_time is None:
        log_time = start is None and end is None and is_crowded(times - first, last - first)
    ax = axes(ax, WIDE)
    x: TimeAxis | LogTimeAxis
    if log_time:
        x = LogTimeAxis(ax, drawn.unit, first, last, times, drawn._clock.show(first))
    else:
        x = TimeAxis(ax, drawn._clock, first, last)

    def evenly(size: int, earliest: float) -> Floats:
        if isinstance(x, LogTimeAxis):
            return np.unique(x.grid(size).clip(earliest, last))
        return np.linspace(earliest, last, size)

    if is_binned := len(times) > MOST_TICKS:
        n_bins = min(BINS, max(50, len(times) // (25 * len(curves))))
        sizes = drawn.marks.get(getattr(model.productivity, "mark", ""))
        at = evenly(n_bins + 1, max(first, drawn.start))
        at = edges_at_bursts(at, times, None if sizes is None else sizes[inside][shown])
        rates = np.diff(model.compensator(drawn, at), axis=0) / np.diff(at)[:, None]
    else:
        # Each jump needs a point on either side, and its fall a few close after.
        reach = 5 * (times[:, None] - first) if log_time else last - first
        after = reach * np.array([0, 1e-7, 2e-4, 6e-4])
        at = np.union1d(evenly(1500, first), (times[:, None] + after).ravel())
        at = at[at <= last]
        rates = model.intensity(drawn, at)
    quiet = drawn._derive(subset(drawn._core, np.zeros(len(drawn.times), bool)), _lineage={})
    grid = evenly(1000, max(first, drawn.start))
    floors = model.intensity(quiet, grid)
    heights = np.column_stack([rates[:, group].sum(axis=1) for group in curves.values()])
    positive = heights[(heights > 0) & np.isfinite(heights)]
    if log is None:
        usual = np.median(np.interp(grid, at[-len(heights) :], heights.max(axis=1)))
        log = log_time or bool(0 < 200 * usual < positive.max(initial=0))

    row = min(0.05, 0.2 / len(curves))
    for k, (name, group) in enumerate(curves.items()):
        colour, mine = COLOURS[k % len(COLOURS)], times[np.isin(kinds, group)]
        style: dict[str, Any] = {"color": colour, "linewidth": 1.0, "label": name or "intensity"}
        if is_binned:
            seen = np.histogram(mine, at)[0] / np.diff(at)
            middles = x((at[1:] + at[:-1]) / 2)
            ax.plot(middles, seen, ".", color=colour, markersize=3, alpha=0.6)
            ax.stairs(heights[:, k], x(at), baseline=None, **style)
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


def curves_of(model: Model, types: Iterable[Any] | None) -> dict[str, list[int]]:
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
