"""A window of events, in memory or in a store."""

import datetime as dt
import math
from collections.abc import Iterable
from dataclasses import replace
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np

from .._time.clock import Clock
from .._time.durations import is_duration
from ..errors import DataError, ParameterError
from .labels import check_names, positions

if TYPE_CHECKING:
    from .events import Events

_Events = TypeVar("_Events", bound="Events")


def sliced(events: _Events, start: Any, end: Any, sequences: Iterable[Any] | None) -> _Events:
    """What `Events.slice` returns."""
    part = events._derive(events._core)
    if sequences is not None:
        labels = check_names(sequences, "sequences")
        part = part._select(positions(labels, events.sequence_names, "sequence"))
    if start is None and end is None:
        return part
    first, last = float(part._core.starts.min()), float(part._core.ends.max())
    low, high = _bounds(start, end, events._clock, first, last)
    if not (low <= high and low < math.inf and high > -math.inf):
        raise DataError(
            f"the slice runs from {events._clock.show(low)} to {events._clock.show(high)}; its "
            "start must be no later than its end"
        )
    if low > last or high < first:
        raise DataError(
            f"the slice lies outside the window, {part._show_window()}; choose times in it"
        )
    remarks = replace(
        events._remarks,
        start=None if low > first else events._remarks.start,
        end=None if high < last else events._remarks.end,
    )
    return part._derive(part._core.slice(low, high), _remarks=remarks)


def since_first(events: "Events", length: Any) -> "Events":
    """What `Events.since_first` returns."""
    number = events._clock.duration(length, "length")
    if not 0 <= number < math.inf:
        raise ParameterError(f"length is {length!r}; it must be finite and not negative")
    remarks = replace(events._remarks, end=None)
    return events._derive(events._core.since_first(number), _remarks=remarks)


def _is_length(value: Any, clock: Clock) -> bool:
    # Events with no dates may have been given as timedeltas, so there one is a time.
    is_time = isinstance(value, dt.timedelta | np.timedelta64) and clock.origin is None
    return is_duration(value) and not is_time


def _bounds(start: Any, end: Any, clock: Clock, first: float, last: float) -> tuple[float, float]:
    """The two times. A length counts from the other, or else from `first` or back from `last`."""
    if _is_length(start, clock):
        if _is_length(end, clock):
            raise ParameterError(
                f"start is {start!r} and end is {end!r}, which are both lengths; give one as a time"
            )
        high = last if end is None else clock.time(end, "end")
        if high == math.inf:
            raise DataError(f"start is {start!r}, but there is no end to count back from; give end")
        return high - clock.duration(start, "start"), high
    low = -math.inf if start is None else clock.time(start, "start")
    if _is_length(end, clock):
        return low, (first if low == -math.inf else low) + clock.duration(end, "end")
    return low, math.inf if end is None else clock.time(end, "end")
