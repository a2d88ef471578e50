"""A model made ready for some events."""

from .._events.events import Events, check_events
from .baseline_alignment import align_baseline
from .horizon import horizon_for
from .matching import matched
from .process import AnyProcess, Process


def prepared_for(model: AnyProcess, events: Events, *, scored: bool = True) -> AnyProcess:
    """`model` as it applies to these events. Take it before `matched`, `loaded_for` or its core.

    They are not `scored` if they are only the history of what is to come.
    """
    check_events(events)
    if events.unit is None:
        model._clock.warn_if_unix_time(events._core.starts[0], "the events' start")
    if model.spread is not None and model.region is None:
        model = model._wrap(model._blueprint.placed(events))
    return horizon_for(align_baseline(model, events, scored=scored), events)


def loaded_for(model: Process, events: Events) -> Events:
    """`matched`, with the events in memory."""
    return matched(model, events)._in_memory()
