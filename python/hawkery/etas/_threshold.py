"""The magnitudes of a catalogue, and the events at or above one."""

from .._events.building import check_seed, subset
from .._events.events import Events, check_events
from .._events.remarks import count
from .._model.model import Model
from .._parts.marking import check_mark, column, finite_setting, only_mark
from .._spec.preparing import loaded_for
from ..errors import DataError, ParameterError

NAMES = ("magnitude", "mag")
SLACK = 1e-6
"""A magnitude this close to the threshold is at it, as single precision cannot tell them apart."""


def magnitude_name(events: Events, mark: str | None) -> str:
    """`mark`, or the mark that is called a magnitude, or the only one."""
    check_events(events)
    if check_mark(mark) is not None:
        return str(mark)
    named = [name for name in events.marks if name.strip().lower() in NAMES]
    return named[0] if len(named) == 1 else only_mark(events)


def select(events: Events, threshold: float, *, mark: str | None = None) -> Events:
    """The events with a magnitude of at least `threshold`, in the same windows.

    History below the threshold goes too. ``rows`` still leads to the source.
    """
    name = magnitude_name(events, mark)
    events = events._in_memory()
    magnitudes = column(events, name)
    kept = magnitudes >= finite_setting(threshold, "threshold") - SLACK
    if kept.all():
        return events
    note = f"Left out, as below magnitude {threshold:g}: {count(int((~kept).sum()))}."
    chosen = events._derive(events._core, _remarks=events._remarks.adding(note), _lineage={})
    chosen._core = subset(events._core, kept)
    return chosen


def detected(events: Events, model: Model, *, seed: int = 0) -> Events:
    """The true `events` that are seen under the blind time of `model`, in the same windows.

    An event is missed if a larger one, seen or not, came within that time before it. The `seed`
    decides which is the larger of two magnitudes that were rounded alike.
    """
    if getattr(model, "blind_time", None) is None:
        raise ParameterError("the model has no blind time; give etas.model a blind_time")
    kept = model._seen(loaded_for(model, events), check_seed(seed))
    events = events._in_memory()
    chosen = events._derive(events._core, _lineage={})
    chosen._core = subset(events._core, kept)
    return chosen


def as_modelled(events: Events, model: Model) -> Events:
    """The events that round to the least magnitude of an ETAS model, or to more."""
    law = model.mark_law
    if getattr(law, "minimum", None) is None or model.productivity is None:
        return events
    least = law.minimum - 0.5 * (getattr(law, "step", None) or 0.0)
    return select(events, least, mark=model.productivity.mark)


def catalogue(events: Events, threshold: float | None, mark: str) -> Events:
    """The events to fit, of which there must be some."""
    events = events._in_memory()
    magnitudes = column(events, mark)
    if events.n_types > 1:
        raise DataError(
            f"the events have {events.n_types} types, but ETAS has one; read them without type, "
            "or use hawkery.fit with an exponential productivity"
        )
    chosen = events if threshold is None else select(events, threshold, mark=mark)
    if len(chosen):
        return chosen
    if len(events):
        raise DataError(
            f"threshold is {threshold:g}, but the largest magnitude in the window is "
            f"{magnitudes[events.scored].max():g}; give a lower one"
        )
    raise DataError("no event is inside the window; check start and end")
