"""What a fit with no link says of inhibition, which it cannot describe."""

from .. import _core
from .._events.events import Events
from .._spec.preparing import loaded_for
from .._spec.process import Process

MOST_EVENTS = 50_000
"""The core looks at no more, so a store need give no more."""


def signs_of_inhibition(model: Process, events: Events, *, has_remedy: bool = True) -> list[str]:
    """A caution if the events show inhibition that `model` excludes."""
    if not model._is_additive():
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
    after, others = "an event", "others"
    if model.n_types > 1:
        after = f"an event of type {model.type_names[parent]!r}"
        others = f"of type {model.type_names[child]!r}"
    has_remedy = has_remedy and model._blueprint.spread is None
    remedy = ' Give link="relu", or modulation=hawkery.LastEvent().' * has_remedy
    return [
        f"The events show inhibition, which this model excludes: within {delay:.3g}"
        f"{f' {model.unit}' if model.unit else ''} after {after} there are {found:,.0f} {others}, "
        f"where a process without it would have about {expected:,.0f} or more. The branching can "
        f"then be far off, and even look explosive.{remedy}"
    ]
