"""Counts against time, with what a model expected of them and what it forecasts."""

from typing import TYPE_CHECKING, Any

import numpy as np

from .. import _core
from .._checking.check import Check
from .._events.counts import Counts
from .._events.events import Events
from .._events.labels import as_label, positions
from .._fitting.result import Fit
from .._model.model import Model
from .._parts.layout import Floats
from .._scoring.bins import BinResiduals
from .._simulating.forecast_bins import counts_by_bin, future_edges
from .._simulating.forecasting import Forecast
from .._spec.matching import matched
from ..errors import ParameterError
from ._axes import COLOURS, GREY, WIDE, TimeAxis, axes, expect, label, legend

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MOST_BINS = 800
"""More than this are drawn as their means in groups."""
MOST_CURVES = 6


def busiest(counts: Counts, sequence: Any) -> Counts:
    """The sequence with this label, or by default the one with the most events."""
    totals = [np.nansum(own.values) for own in counts._core.series]
    index = int(np.argmax(totals)) if sequence is None else counts._sequence_index(sequence)
    return counts._select([index]) if counts.n_sequences > 1 else counts


def without_events(counts: Counts) -> Events:
    """No events, in the window and with the labels of one sequence of counts."""
    types = (np.empty(0, np.uint32), counts.n_types)
    core = _core.Events.build(np.empty(0), types=types, start=counts.start, end=counts.end)
    names: dict[str, Any] = {
        "type_names": counts.type_names,
        "sequence_names": counts.sequence_names,
    }
    return Events._wrap(core, clock=counts._clock, **names)


def _shown(counts: Counts, start: Any, end: Any) -> slice:
    """The bins that lie between two bounds."""
    series, clock = counts._core.series[0], counts._clock
    first = series.n_history if start is None else series.n_begun_before(clock.time(start, "start"))
    last = len(series.values) if end is None else series.n_ended_by(clock.time(end, "end"))
    if first >= last:
        raise ParameterError(f"the plot would have no bin; the counts are {counts._show_window()}")
    return slice(first, last)


def _grouped(values: Floats, size: int) -> Floats:
    """The mean of the finite ones in each group of `size` rows."""
    starts, known = np.arange(0, len(values), size), np.isfinite(values)
    with np.errstate(invalid="ignore"):
        sums = np.add.reduceat(np.where(known, values, 0.0), starts)
        return np.asarray(sums / np.add.reduceat(known.astype(float), starts))


def _codes(names: tuple[Any, ...], kind: Any) -> list[int]:
    return list(range(len(names))) if kind is None else positions([as_label(kind)], names, "type")


def counts(
    source: Counts | Fit | Model,
    counts: Counts | None = None,
    *,
    start: Any = None,
    end: Any = None,
    sequence: Any = None,
    type: Any = None,
    ax: "Axes | None" = None,
) -> "Axes":
    """The count in each bin, and the count that a model expected from the bins before it.

    Bins that were not observed are shaded. Over 800 bins are drawn as their means in groups.

    Args:
        source: Counts; a fit of counts; or a model, with `counts` beside it.
        counts: The counts to show in place of a fit's own.
        start: The first time to show, as a number or a date.
        end: The last.
        sequence: The label of the sequence to show; by default the busiest.
        type: The label of one type to show. By default all are, as one total if there are over 6.
        ax: The axes to draw on.
    """
    model = (
        source.model if isinstance(source, Fit) else source if isinstance(source, Model) else None
    )
    given = counts if counts is not None else source.events if isinstance(source, Fit) else source
    own = busiest(expect(given, Counts, "counts, a fit of counts, or a model and counts"), sequence)
    shown, expected = _shown(own, start, end), None
    if model is not None:
        residuals = BinResiduals(model, own)
        own, expected = residuals.counts, residuals.expected[shown]
    codes, edges = _codes(own.type_names, type), own.edges[shown.start : shown.stop + 1]
    size = -(-(len(edges) - 1) // MOST_BINS)
    ax = axes(ax, WIDE)
    x = TimeAxis(ax, own._clock, edges[0], edges[-1])
    steps = x(np.append(edges[:-1:size], edges[-1]))
    groups = [[code] for code in codes] if len(codes) <= MOST_CURVES else [codes]
    for colour, group in zip(COLOURS, groups, strict=False):
        seen = _grouped(own.values[shown][:, group].sum(axis=1), size)
        name = "observed" if len(groups) == 1 else label(own.type_names[group[0]])
        if len(groups) == 1:
            ax.stairs(seen, steps, fill=True, color="#bbbbbb", label=name)
        else:
            ax.plot((steps[1:] + steps[:-1]) / 2, seen, ".", color=colour, ms=3, label=name)
        if expected is not None:
            means = _grouped(expected[:, group].sum(axis=1), size)
            name = "expected" if len(groups) == 1 else ""
            ax.stairs(means, steps, baseline=None, color=colour, linewidth=1.1, label=name)
    if (gaps := np.isnan(_grouped(own.values[shown][:, codes].sum(axis=1), size))).any():
        shade: dict[str, Any] = {"color": COLOURS[4], "alpha": 0.2, "label": "not observed"}
        ax.stairs(gaps.astype(float), steps, fill=True, transform=ax.get_xaxis_transform(), **shade)
    what = "events" if type is None else f"{label(own.type_names[codes[0]])} events"
    ax.set(ylabel=f"{what} in a bin" + f"\n(means of {size:,})" * (size > 1), ylim=(0, None))
    if isinstance(given, Counts) and given.n_sequences > 1:
        ax.set_xlabel(f"{ax.get_xlabel()}, in sequence {label(own.sequence_names[0])}")
    legend(ax, above=True)
    return ax


def residuals_of(source: Any) -> BinResiduals | None:
    """The residuals of a check or a fit, if they are of counts."""
    if isinstance(source, Fit) and isinstance(source.events, Counts):
        return BinResiduals(source.model, source.events)
    found = source.residuals if isinstance(source, Check) else source
    return found if isinstance(found, BinResiduals) else None


def bin_residuals(residuals: BinResiduals, ax: "Axes | None") -> "Axes":
    """The standardised error of each count against time."""
    own, scored, ax = residuals.counts, residuals.scored, axes(ax, WIDE)
    x = TimeAxis(ax, own._clock, own._core.starts.min(), own._core.ends.max())
    times = x((own.bin_starts + own.bin_ends)[scored] / 2)
    is_named = 1 < own.n_types <= MOST_CURVES
    for code, values in enumerate(residuals.standardised[scored].T):
        style: dict[str, Any] = {"color": COLOURS[code * is_named], "rasterized": len(times) > 5000}
        ax.plot(times, values, ".", ms=3, label=label(own.type_names[code]) * is_named, **style)
    ax.axhspan(-2, 2, color=GREY, alpha=0.2, lw=0, label="two standard deviations")
    ax.set_ylabel("standardised error")
    legend(ax, above=True)
    return ax


def bin_forecast(
    forecast: Forecast, given: Counts | None, kind: Any, sequence: Any, ax: "Axes | None"
) -> "Axes":
    """The intervals of the bins to come, after the counts so far and with any that followed."""
    edges, codes = future_edges(forecast), _codes(forecast.type_names, kind)
    means, paths = counts_by_bin(forecast, edges)
    levels = [0.05, 0.25, 0.75, 0.95]
    fan = np.quantile(paths[..., codes].sum(axis=2), levels, axis=0, method="inverted_cdf")
    ax, first = axes(ax, WIDE), forecast.start
    if given is not None:
        own = given._select([given._sequence_index(sequence)])
        own = matched(forecast._model, own)._in_clock(forecast._clock)
        series = own._core.series[0]
        now, last = series.n_ended_by(forecast.start), series.n_ended_by(forecast.end)
        earliest = max(now - max(26, 3 * len(means)), 0)
        first, seen = min(first, series.edges[earliest]), series.values[:, codes].sum(axis=1)
    x = TimeAxis(ax, forecast._clock, first, forecast.end)
    if given is not None and now:
        steps = x(series.edges[earliest : now + 1])
        ax.stairs(seen[earliest:now], steps, fill=True, color="#bbbbbb", label="so far")
    for k, (name, alpha) in enumerate((("90% of paths", 0.18), ("50% of paths", 0.35))):
        shade: dict[str, Any] = {"color": COLOURS[0], "alpha": alpha, "label": name}
        ax.stairs(fan[-1 - k], x(edges), baseline=fan[k], fill=True, **shade)
    mean = means[:, codes].sum(axis=1)
    ax.stairs(mean, x(edges), baseline=None, color=COLOURS[0], linewidth=1.5, label="mean")
    if given is not None and last > now:
        middles = x((own.bin_starts + own.bin_ends)[now:last] / 2)
        ax.plot(
            middles, seen[now:last], "o", color=COLOURS[1], ms=4, label="observed", clip_on=False
        )
    ax.axvline(float(x(forecast.start)), color=GREY, linewidth=0.8)
    what = "events" if kind is None else f"{label(forecast.type_names[codes[0]])} events"
    ax.set(ylabel=f"{what} in a bin", ylim=(0, max(1.05 * ax.get_ylim()[1], 1)))
    ax.yaxis.get_major_locator().set_params(integer=True)  # type: ignore[call-arg]
    ax.legend(frameon=False, fontsize="small", loc="lower right", bbox_to_anchor=(1, 1), ncols=5)
    return ax
