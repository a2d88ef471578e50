"""The events that a saved model is to continue, or to be checked on."""

import argparse
import csv
from dataclasses import replace
from typing import Any

from .._events.events import Events
from .._events.labels import listing
from .._events.windows import read_bound
from .._model.model import Model
from .._parts.marking import acting_marks
from .._reading import read
from .._storing.store import Store
from .._time.spelling import UNIX_DIGITS
from ..errors import DataError, ParameterError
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
    places: dict[str, Any] = {}
    if (region := model.region) is not None and not is_store(arguments):
        from .._reading.places import DEGREES

        places = {"location": DEGREES if region.geographic else ("x", "y"), "region": region}
        places["geographic"] = region.geographic
    events = read_events(arguments, default_zone=zone, mark=marks or None, **places)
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


def add_given_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the flags for what a model does not explain, and so must be told of the future."""
    add = parser.add_argument_group("what is given", "For a model that needs it.").add_argument
    add(
        "--drivers",
        metavar="FILE",
        help="a CSV file of the drivers' events to come, with the columns time and type, and any "
        "marks and sequence; or 'none'",
    )
    add("--hold-state", action="append", metavar="VALUE", help="the observed state throughout")


def given_options(arguments: argparse.Namespace, model: Model) -> dict[str, Any]:
    """The arguments ``drivers`` and ``states`` that those flags stand for."""
    options: dict[str, Any] = {"states": arguments.hold_state, "drivers": None}
    if arguments.drivers is None and model.drivers:
        raise ParameterError(
            f"the model does not explain its drivers, {listing(model.drivers)}, so it needs their "
            "events that are to come; give --drivers FILE, or --drivers none"
        )
    if arguments.drivers == "none":
        options["drivers"] = {}
    elif arguments.drivers is not None:
        with open(arguments.drivers, encoding="utf-8-sig", errors="replace") as file:
            names = next(csv.reader(file), [])
        law = model.mark_law
        columns: dict[str, Any] = {k: k for k in ("type", "sequence") if k in names}
        columns["mark"] = [name for name in (law.columns if law else ()) if name in names] or None
        zone = None if model.timezone == "UTC" else model.timezone
        options["drivers"] = read(arguments.drivers, time="time", timezone=zone, **columns)
    return options
