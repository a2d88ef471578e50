"""What a fit with no link says of inhibition, which it cannot describe."""

import numpy as np

from .. import _core
from .._events.events import Events
from .._parts.parts import Constant
from .._spec.preparing import loaded_for, prepared_for
from .._spec.process import Process
from .._spec.solver import Solver

MOST_EVENTS = 50_000
"""The core looks at no more, so a store need give no more."""
MOST_SEQUENCES = 20


def _is_expected(model: Process, events: Events, parent: int, child: int, delay: float) -> bool:
    """Whether the model itself has that dip, as when two types are busy at different hours."""
    evaluator = _core.Evaluator(
        prepared_for(model, events)._core, events._core, Solver()._to_core()
    )
    is_parent, found, expected = events.scored & (events.types == parent), 0, 0.0
    for sequence in np.argsort(-np.bincount(events.sequences[is_parent]))[:MOST_SEQUENCES]:
        is_own = events.sequences == sequence
        starts = events.times[is_own & is_parent][:MOST_EVENTS]
        edges = np.concatenate([starts, np.minimum(starts + delay, events._core.ends[sequence])])
        counts = np.searchsorted(events.times[is_own & (events.types == child)], edges, "right")
        masses = evaluator.compensator(int(sequence), edges).reshape(-1, model.n_types)[:, child]
        found += int(np.sum(counts[len(starts) :] - counts[: len(starts)]))
        expected += float(np.sum(masses[len(starts) :] - masses[: len(starts)]))
    return found > 0.8 * expected


def signs_of_inhibition(model: Process, events: Events, *, has_remedy: bool = True) -> list[str]:
    """A caution if the events show inhibition that `model` excludes."""
    if not model._is_additive() or model._blueprint.blind_time is not None:
        return []
    if type(events) is not Events:
        batches = getattr(events, "batches", None)
        if batches is None or (first := next(iter(batches(batch_size=MOST_EVENTS)), None)) is None:
            return []
        events = first
    aligned = loaded_for(model, events)
    if (dip := _core.find_dip(model._core, aligned._core, aligned.resolution or 0.0)) is None:
        return []
    parent, child, delay, found, expected = dip
    varies = not isinstance(model._blueprint.baseline, Constant)
    if varies and _is_expected(model, aligned, parent, child, delay):
        return []
    after, others = "an event", "others"
    if model.n_types > 1:
        after = f"an event of type {model.type_names[parent]!r}"
        others = f"of type {model.type_names[child]!r}"
    has_remedy = has_remedy and model._blueprint.spread is None
    remedy = ' Give link="relu", or modulation=hawkery.LastEvent().' * has_remedy
    if parent != child and not varies:
        remedy += " If the two are only busy at different times, let the baseline vary."
    return [
        f"The events show inhibition, which this model excludes: within {delay:.3g}"
        f"{f' {model.unit}' if model.unit else ''} after {after} there are {found:,.0f} {others}, "
        f"where a process without it would have about {expected:,.0f} or more. The branching can "
        f"then be far off, and even look explosive.{remedy}"
    ]
