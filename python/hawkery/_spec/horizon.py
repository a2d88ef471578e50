"""Kernels whose horizon grows to cover the times that a model is used on."""

import math
from dataclasses import replace

import numpy as np

from .._events.counts import Counts
from .._events.events import Events
from .._parts.layout import frozen
from .._parts.marking import scored_column
from ..errors import warn
from .matching import matched
from .process import AnyProcess, Process


def longest_delay(events: Events, until: float | None = None) -> float:
    """The most time from a sequence's start or first event to its end, or to `until`."""
    core = events._core
    if isinstance(events, Counts):
        firsts = np.array([own.edges[0] for own in events._core.series])
    else:
        firsts, filled = core.starts.copy(), np.diff(core.offsets) > 0
        firsts[filled] = np.minimum(firsts[filled], core.times[core.offsets[:-1][filled]])
    ends = core.ends
    if until is not None:
        ends = np.where(ends == math.inf, until, np.maximum(ends, until))
    return float((ends - firsts).max())


def horizon_for(model: AnyProcess, events: Events) -> AnyProcess:
    """`model` with a horizon that covers `events`."""
    if not model._blueprint.kernel._extends:
        return model
    aligned = matched(model, events)
    _check_threshold(model, aligned)
    return extend_horizon(model, aligned)


def extend_horizon(model: AnyProcess, aligned: Events, until: float | None = None) -> AnyProcess:
    """`model` with a horizon that covers aligned events, and the time up to `until`."""
    if not model._blueprint.kernel._extends:
        return model
    return with_longest_delay(model, longest_delay(aligned, until))


def with_longest_delay(model: AnyProcess, longest: float) -> AnyProcess:
    """`model` as it applies to delays of up to `longest`."""
    blueprint = model._blueprint
    if (kernel := blueprint.kernel._extended(longest)) is blueprint.kernel:
        return model
    branching = frozen(blueprint.branching * (blueprint.kernel.pdf(0.0) / kernel.pdf(0.0)))
    return model._wrap(replace(blueprint, kernel=kernel, branching=branching))


def short_horizon(model: Process, events: Events) -> list[str]:
    """A caution if a fit stopped at a horizon that the model's other uses go past."""
    kernel = model.kernel
    if not kernel._extends or (longest := longest_delay(events)) <= kernel.horizon * (1 + 1e-9):
        return []
    return [
        f"The fit left out the delays beyond the horizon, {kernel.horizon:.6g}, but the model's "
        "scores and forecasts include them, so it is not their optimum. Give a horizon of at "
        f"least {longest * (1 + 1e-5):.6g}, or use PowerLaw, which always stops at its own."
    ]


def _check_threshold(model: Process, events: Events) -> None:
    """Warn of a catalogue that was not cut where the model's was."""
    law = model.mark_law
    if getattr(law, "minimum", None) is None or law.columns[0] not in events.marks:
        return
    # A threshold that was the least magnitude seen leaves a few later ones just under it.
    least = law.minimum - max(0.05, getattr(law, "step", 0) / 2)
    parts = (scored_column(part, law.columns[0]) for part in events._in_batches())
    if n_below := sum(np.count_nonzero(marks < least) for marks in parts):
        warn(
            f"{n_below:,} of the events are below the model's least magnitude, {law.minimum:g}, "
            "and count like the rest; leave them out with hawkery.etas.select(events, "
            f"{law.minimum:g}), or as you read them"
        )
