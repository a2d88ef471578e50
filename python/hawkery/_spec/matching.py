"""Events brought into a model's types, marks and frame."""

from typing import TypeVar

from .._events.events import Events, check_events
from .._events.labels import is_placeholder, listing
from .._parts.marking import with_unnamed_mark
from ..errors import DataError, warn
from .process import Process

_Events = TypeVar("_Events", bound=Events)


def matched(model: Process, events: _Events) -> _Events:
    """The events with the model's type codes and unit, and its origin if that matters."""
    check_events(events)
    baseline = model._blueprint.baseline
    if baseline._sequences and baseline._for_sequences(events.sequence_names) is not baseline:
        raise DataError(
            "here the events' sequences must be in the order of the baseline's covariates; "
            f"give them sequence_names=[{listing(baseline._sequences, 4)}]"
        )
    if model.region is not None:
        events = events.with_region(model.region)
    events = with_unnamed_mark(events._seen_by(model._blueprint.parts), model._blueprint.parts)
    modulation = model._blueprint.modulation
    if modulation and modulation._for_sequences(events.sequence_names) is not modulation:
        raise DataError(
            "here the events' sequences must be in the order of the modulation's; "
            f"give them sequence_names=[{listing(modulation._sequences or (), 4)}]"
        )
    ours, theirs = model.type_names, events.type_names
    is_lacking = is_placeholder(theirs, "type" in events._remarks.lacks, ours)
    if len(ours) == len(theirs) == 1 and (0,) in (ours, theirs):
        if not (is_lacking or is_placeholder(ours, False, theirs) or str(*ours) == str(*theirs)):
            warn(
                f"The model's type is {ours[0]!r} and the events' is {theirs[0]!r}, and they are "
                "taken as one. If they are, label them alike; if not, this is the wrong model."
            )
        events = events._derive(events._core, _type_names=model.type_names)
    try:
        events = events._with_types(model.type_names)
    except DataError as error:
        if is_lacking:
            raise DataError(
                f"the model has the types {listing(model.type_names)}, but the events have "
                "none; give their types as you read them"
            ) from None
        if model._is_unlabelled():
            raise DataError(f"{error}, or give the model type_names") from None
        raise
    uses_origin = baseline._uses_origin or (modulation and modulation._uses_origin)
    return events._in_clock(model._clock, keep_origin=not uses_origin)
