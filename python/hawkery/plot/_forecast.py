"""The fan of a forecast."""

import math
from typing import TYPE_CHECKING, Any

import numpy as np

from .._events.counts import Counts
from .._events.events import Events
from .._simulating.forecasting import Forecast
from .._spec.preparing import loaded_for, prepared_for
from ._axes import COLOURS, GREY, WIDE, TimeAxis, axes, expect, label
from ._counts import bin_forecast

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def forecast(
    forecast: Forecast,
    events: Events | None = None,
    *,
    type: Any = None,
    sequence: Any = None,
    ax: "Axes | None" = None,
) -> "Axes":
    """A fan of the count since the forecast's start, or after `Counts` of that in each bin.

    Args:
        forecast: The forecast.
        events: What was observed. The count over as long a time before the start is drawn for
            comparison, and then the count starts again from 0 for what came after.
        type: The label of one type to count. By default all are counted together.
        sequence: The label of the sequence of `events` that goes on, if they have several.
        ax: The axes to draw on.
    """
    model, start = expect(forecast, Forecast, "a forecast")._model, forecast.start
    end = forecast.end
    if forecast._past_edges is not None and end < math.inf and isinstance(events, Counts | None):
        return bin_forecast(forecast, events, type, sequence, ax)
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
        index = expect(events, Events, "events beside a forecast")._sequence_index(sequence)
        events = events._select([index]) if events.n_sequences > 1 else events
        events = loaded_for(prepared_for(model, events, scored=False), events)
        events = events._in_clock(forecast._clock)
        first = min(start, max(2 * start - end, events.times.min(initial=events.start)))

    ax = axes(ax, WIDE)
    x = TimeAxis(ax, forecast._clock, first, end)
    for k, (name, alpha) in enumerate((("90% of paths", 0.18), ("50% of paths", 0.35))):
        ax.fill_between(x(at), fan[k], fan[-1 - k], color=COLOURS[0], alpha=alpha, lw=0, label=name)
    ax.plot(x(at), mean, color=COLOURS[0], label="mean")
    if events is not None:
        times = events.times if type is None else events.times[events.types == code]
        steps: dict[str, Any] = {"where": "post", "linewidth": 1.2}
        if events.end > start:
            grid = np.linspace(start, min(end, events.end), 1000)
            seen = np.searchsorted(times, grid, "right") - np.searchsorted(times, start, "right")
            ax.step(x(grid), seen, color=COLOURS[1], label="observed", **steps)
        if first < min(start, events.end):
            grid = np.linspace(first, min(start, events.end), 1000)
            seen = np.searchsorted(times, grid, "right") - np.searchsorted(times, first)
            ax.step(x(grid), seen, color=COLOURS[6], label="the time before", **steps)
        ax.axvline(float(x(start)), color=GREY, linewidth=0.8)
    what = "events" if type is None else f"{label(model.type_names[code])} events"
    ax.set(ylabel=f"{what} so far", ylim=(0, None))
    ax.yaxis.get_major_locator().set_params(integer=True)  # type: ignore[call-arg]
    ax.legend(frameon=False, fontsize="small", loc="lower right", bbox_to_anchor=(1, 1), ncols=5)
    return ax
