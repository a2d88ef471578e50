"""The events that a saved model is to continue, or to be checked on."""

import argparse
from dataclasses import replace

from .._events.events import Events
from .._events.labels import listing
from .._events.windows import read_bound
from .._model.model import Model
from .._parts.marking import acting_marks
from .._storing.store import Store
from .._time.spelling import UNIX_DIGITS
from ..errors import DataError
from ..etas._threshold import as_modelled
from .output import tell, with_flags
from .reading_options import is_store, read_events


def read_for_model(arguments: argparse.Namespace, model: Model) -> Events:
    """The events that the flags describe. What was guessed about them goes to standard error."""
    marks = [
        name for name in dict.fromkeys(acting_marks(model._blueprint.parts)) if name is not None
    ]
    has_zone = model.timezone == "UTC" or arguments.timezone or is_store(arguments)
    zone = None if has_zone else model.timezone
    events = read_events(arguments, default_zone=zone, mark=marks or None)
    if zone and events.timezone == zone:
        tell("note", f"Dates are taken to be in the model's time zone, {zone}.")
    if events.unit is None and (spelling := model._clock.time_format) in UNIX_DIGITS:
        raise DataError(
            f"the model was fitted to times in {spelling}, but these are plain numbers; say what "
            f"they count, with --time-format {spelling} or with --unit"
        )
    if model.n_types > 1 and arguments.type is None and events.n_types == 1:
        raise DataError(
            f"the model has the types {listing(model.type_names)}; name their column with --type"
        )
    if model._blueprint.kernel._extends and not isinstance(events, Store):
        events = as_modelled(events, model)
    for note in events.notes:
        tell("note", with_flags(note, arguments))
    if events.unit is None and model.unit is not None:
        tell("note", f"The times are taken to be in the model's unit, {model.unit}.")
        events = events._derive(events._core, _clock=replace(events._clock, unit=model.unit))
    return events


def after_store(events: Events, end: str | None, model: Model) -> tuple[Events, float | None]:
    """The history, and the time `end` if that is past a store's window, in the model's unit.

    A file is read up to any time, but a slice of a store stops where the store does.
    """
    if not isinstance(events, Store) or end is None:
        return events, None
    time = read_bound(end, events._clock, (0,), "end")
    if not (isinstance(time, float) and time > events._core.ends.max()):
        return events, None
    tell("note", f"The store is taken to hold every event up to {events._clock.show(time)}.")
    converted = events._in_clock(model._clock, keep_origin=True)
    return converted, time * events._clock.conversion(converted._clock)[0]
