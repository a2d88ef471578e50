"""A model made ready for some events."""

from .._events.events import Events, check_events
from ..errors import warn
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
    for message in unseen_dips(model) if scored else ():
        warn(message)
    return horizon_for(align_baseline(model, events, scored=scored), events)


def unseen_dips(model: Process) -> list[str]:
    """A caution if a baseline of unknown time scale could be clipped where no sample shows it."""
    is_function = (
        "a baseline that is a Python function" in model._blueprint.baseline._restricted_as()
    )
    if not (is_function and model.link == "relu" and (model._core.amplitudes() < 0).any()):
        return []
    return [
        "Under relu, the times at which the rate is clipped are sought on the kernel's time scale. "
        "If the baseline's function varies faster than that, some are missed, and the "
        "log-likelihood is too high. Give its values as Piecewise or Periodic, which are exact."
    ]


def loaded_for(model: Process, events: Events) -> Events:
    """`matched`, with the events in memory."""
    return matched(model, events)._in_memory()
