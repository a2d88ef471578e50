"""A baseline that varies in time."""

from typing import TYPE_CHECKING, Any

import numpy as np

from .._baselines import Periodic, Product
from .._events.building import subset
from .._events.counts import Counts
from .._events.events import Events
from .._fitting.result import Fit
from .._model.model import Model
from .._spec.preparing import loaded_for, prepared_for
from ..errors import ParameterError
from ._axes import COLOURS, WIDE, TimeAxis, axes, expect, label, legend, model_of
from ._counts import busiest, without_events
from ._timeline import curves_of, span_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MOST_LABELS = 12


def baseline(
    model: Model | Fit,
    events: Events | None = None,
    *,
    types: Any = None,
    sequence: Any = None,
    factor: int | None = None,
    ax: "Axes | None" = None,
) -> "Axes":
    """The rate of events with no parent: over one cycle if it is periodic, else over the window.

    The bins of a fitted cycle get bars of two standard errors, unless types are added together.

    Args:
        model: A model, or a fit, whose events are then the default.
        events: The events whose window is shown. A periodic baseline needs none.
        types: The labels of the types to show. By default all, as one total if there are over 6.
        sequence: The label of the sequence to show; by default the busiest.
        factor: For a `Product`, the place of a periodic factor, to show over its own cycle.
        ax: The axes to draw on.
    """
    fit, model = model if isinstance(model, Fit) else None, model_of(model)
    curves, cycle = curves_of(model, types), model._blueprint.baseline
    parameter, meaning = "rates", f"baseline\n(events per {model.unit or 'unit of time'})"
    if factor is not None:
        if factor not in (places := periodic_factors(model)):
            raise ParameterError(
                f"factor is {factor!r}; the baseline's periodic factors are {places or 'none'}"
            )
        cycle = model.baseline.factors[factor]
        parameter, meaning = f"rates_{factor}", "factor on the baseline"
    if isinstance(cycle, Periodic):
        ax, edges = axes(ax, WIDE), np.arange(cycle.bins + 1.0)
        errors = None if fit is None or cycle.bins > 200 else fit.standard_errors[parameter]
        for k, (name, group) in enumerate(curves.items()):
            rates, colour = cycle.rates[group].sum(axis=0), COLOURS[k % len(COLOURS)]
            rates = rates if factor is None else rates / len(group)
            ax.stairs(rates, edges, baseline=None, color=colour, lw=1.3, label=name or None)
            if errors is not None and len(group) == 1:
                middles, reach = edges[:-1] + (k + 1) / (len(curves) + 1), 2 * errors[group[0]]
                ax.vlines(middles, rates - reach, rates + reach, color=colour, lw=0.8, alpha=0.5)
        _name_bins(ax, cycle._terms())
    else:
        events = expect(fit.events if fit and events is None else events, Events, "events too")
        if isinstance(events, Counts):
            events = without_events(busiest(events, sequence))
        index = int(np.diff(events._core.offsets).argmax())
        index = index if sequence is None else events._sequence_index(sequence)
        drawn = events._select([index]) if events.n_sequences > 1 else events
        model = prepared_for(model, drawn, scored=False)
        drawn = loaded_for(model, drawn)
        first, last = span_of(events, drawn, None, None)
        quiet = drawn._derive(subset(drawn._core, np.zeros(len(drawn.times), bool)), _lineage={})
        grid = np.linspace(first, last, 2001)
        grid = (grid[1:] + grid[:-1]) / 2
        rates, ax = model.intensity(quiet, grid), axes(ax, WIDE)
        x = TimeAxis(ax, drawn._clock, first, last)
        for k, (name, group) in enumerate(curves.items()):
            colour = COLOURS[k % len(COLOURS)]
            ax.plot(x(grid), rates[:, group].sum(axis=1), color=colour, lw=1.2, label=name or None)
        if events.n_sequences > 1:
            ax.set_xlabel(f"{ax.get_xlabel()}, in sequence {label(events.sequence_names[index])}")
    ax.set(ylabel=meaning, ylim=(min(0.0, ax.dataLim.ymin) if model.link else 0.0, None))
    legend(ax, above=True)
    return ax


def periodic_factors(model: Model) -> list[int]:
    """The places of the periodic factors of a baseline that is a product."""
    factors = model.baseline.factors if isinstance(model.baseline, Product) else ()
    return [place for place, factor in enumerate(factors) if isinstance(factor, Periodic)]


def _name_bins(ax: "Axes", names: list[str]) -> None:
    """Label the bins: a clock time at its bin's start, and a day or a month in its middle."""
    size = len(names)
    steps = [k for k in range(1, size + 1) if size <= k * MOST_LABELS]
    whole = [k for k in steps if size % k == 0 and (size % 7 or (size // 7) % k == 0)]
    step = whole[0] if whole and size >= 4 * whole[0] else steps[0]
    is_named = step == 1 and all(name.replace("-", "").isalpha() for name in names)
    places = np.arange(0, size, step)
    ax.set_xticks(places + 0.5 * is_named, [label(names[k].removeprefix("from ")) for k in places])
    ax.set(xlabel="part of the cycle", xlim=(0, size))
