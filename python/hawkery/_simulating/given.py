"""What a simulation or a forecast must be told: the drivers' events, and the observed states."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from .. import _core
from .._events.events import Events
from .._events.labels import Label, as_label, listing, positions
from .._modulation import States
from .._parts.marking import with_unnamed_mark
from .._spec.process import AnyProcess, Process
from .._time.clock import Clock
from ..errors import DataError, ParameterError, warn


def driver_events(
    model: Process,
    drivers: Any,
    clock: Clock,
    names: Sequence[Label] | None,
    start: float,
    ends: Any,
) -> _core.Events | None:
    """`drivers` in the frame of `clock`: one sequence for all, or those of `names` in order.

    They are needed from `start` at the earliest, and until `ends`: one time, or one by sequence.
    """
    if drivers is None and model.drivers:
        raise ParameterError(
            f"the model does not explain its drivers, {listing(model.drivers)}, so it needs their "
            f"events that are to come; give drivers={{{model.drivers[0]!r}: times}} or Events, or "
            "drivers={} for none"
        )
    if drivers is None:
        return None
    if not (model.drivers or model.spread):
        raise ParameterError("drivers is given, but the model has none; leave it out")
    if not isinstance(drivers, Events):
        if not model.drivers:
            raise ParameterError("drivers must be Events with locations, outside the region")
        return _listed(model, drivers, clock)._core
    events = with_unnamed_mark(drivers._in_memory(), model._blueprint.parts)
    if model.spread is not None:
        events = events._seen_by(model._blueprint.parts)
    if events.type_names == (0,) and 0 not in model.type_names and len(model.drivers) == 1:
        events = events._derive(events._core, _type_names=model.drivers)
    events = events._with_types(model.type_names)._in_clock(clock, keep_origin=False)
    if events.n_sequences > 1 and names is not None:
        events = events._select([events._sequence_index(name) for name in names])
    if (end := float(events._core.ends.max())) <= start and len(events.times):
        raise DataError(
            f"the window of drivers ends at {clock.show(end)}, but their events are needed after "
            f"{clock.show(start)}; give those that are to come, or drivers={{}} for none"
        )
    known, needed = events._core.ends, np.atleast_1d(ends)
    if len(known) != len(needed):
        known, needed = known.min(keepdims=True), needed.max(initial=start, keepdims=True)
    is_short = np.isfinite(needed) & (needed - known > 1e-9 * (known - start + np.abs(known)))
    if drivers._remarks.end is None and is_short.any():
        place = int(is_short.argmax())
        warn(
            f"The window of drivers ends at {clock.show(known[place])}, so none is taken to come "
            f"from then until {clock.show(needed[place])}. If that is so, give it a later end."
        )
    return events._core


def _listed(model: Process, drivers: Any, clock: Clock) -> Events:
    """Events from times by label, or from the times of the only driver."""
    if not isinstance(drivers, Mapping):
        if len(model.drivers) > 1 and np.size(drivers):
            raise ParameterError(
                f"the model has the drivers {listing(model.drivers)}; give their times as a "
                "mapping by label, or as Events"
            )
        drivers = {model.drivers[0]: drivers}
    try:
        places = positions([as_label(label) for label in drivers], model.drivers, "driver")
    except DataError as error:
        raise ParameterError(f"in drivers, {error}") from None
    times = [clock.times(own, "a driver's time") for own in drivers.values()]
    labels = [model.drivers[k] for k, own in zip(places, times, strict=True) for _ in own]
    every = np.concatenate([np.empty(0), *times])
    window = {"start": float(every.min(initial=0.0)), "end": float(every.max(initial=1.0))}
    return Events(every, labels, type_names=model.type_names, **window)  # type: ignore[arg-type]


def observed(model: Process) -> list[States]:
    """The factors of the modulation that follow an observed state."""
    modulation = model._blueprint.modulation
    return [own for own in modulation._factors if isinstance(own, States)] if modulation else []


def with_states(model: AnyProcess, states: Any) -> AnyProcess:
    """`model` with these paths of its states. A bare state is held throughout."""
    if states is None:
        return model
    factors, modulation = observed(model), model._blueprint.modulation
    given = list(states) if isinstance(states, list | tuple) else [states]
    if modulation is None or len(given) != len(factors):
        raise ParameterError(
            f"the model has {len(factors)} observed state(s), but states has {len(given)}; give "
            "for each a States(times, values), or one value to hold"
        )
    paths = [own if isinstance(own, States) else States([-np.inf], [own]) for own in given]
    return model._wrap(replace(model._blueprint, modulation=modulation._with_states(paths)))


def require_states(model: Process, ends: Mapping[int, float], *, is_stale: bool = False) -> None:
    """Refuse a forecast, up to these ends by sequence, that outruns the path of a state."""
    for factor in observed(model):
        for sequence, end in ends.items():
            place = sequence if factor._sequences else 0
            if is_stale or factor._times[place][-1] < end:
                last = factor.labels[factor._codes[place][-1]]
                raise ParameterError(
                    "the rate depends on an observed state, which is not known up to the end of "
                    "the forecast; give states=hawkery.States(times, values) for the times to "
                    f"come, or one value to hold, such as states={last!r}"
                )
