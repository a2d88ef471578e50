"""Kernels whose horizon grows to cover the times that a model is used on."""

import math
from typing import TYPE_CHECKING

import numpy as np

from ..errors import warn
from .marking import scored_column
from .matching import matched

if TYPE_CHECKING:
    from .._events.events import Events
    from .model import Model


def longest_delay(events: "Events", until: float | None = None) -> float:
    """The most time from a sequence's start or first event to its end, or to `until`."""
    core = events._core
    firsts, filled = core.starts.copy(), np.diff(core.offsets) > 0
    firsts[filled] = np.minimum(firsts[filled], core.times[core.offsets[:-1][filled]])
    ends = core.ends
    if until is not None:
        ends = np.where(ends == math.inf, until, np.maximum(ends, until))
    return float((ends - firsts).max())


def covering(model: "Model", events: "Events") -> "Model":
    """`model` with a horizon that covers `events`."""
    if not model._blueprint.kernel._extends:
        return model
    aligned = matched(model, events)
    _check_threshold(model, aligned)
    return reaching(model, aligned)


def reaching(model: "Model", aligned: "Events", until: float | None = None) -> "Model":
    """`model` with a horizon that covers aligned events, and the time up to `until`."""
    kernel = model._blueprint.kernel
    return kernel._extended(model, longest_delay(aligned, until)) if kernel._extends else model


def _check_threshold(model: "Model", events: "Events") -> None:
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
