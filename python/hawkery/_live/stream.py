"""What a tracker and an online fit share: one stream of events, taken in order."""

import math
import threading
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._events.building import read_marks
from .._events.events import Events
from .._events.labels import Label, code, is_placeholder, listing
from .._parts.layout import Floats
from .._parts.marking import UNNAMED
from .._storing.store import Store
from .._time.clock import Clock
from .._time.stamps import Stamps
from .._time.times import read_times
from ..errors import DataError, LateEventError
from .times import is_single, stream_time, stream_times

Marks = list[tuple[str, Floats]]
Columns = tuple[Floats, NDArray[np.uint32], Marks]
NO_EVENTS: Columns = (np.empty(0), np.empty(0, np.uint32), [])


def cut(columns: Columns, index: Any) -> Columns:
    """The events that `index` picks."""
    times, types, marks = columns
    return times[index], types[index], [(name, values[index]) for name, values in marks]


def as_columns(time: Any, kind: Any, marks: Any) -> tuple[Any, Any, Any]:
    """One event as a batch."""
    if isinstance(marks, Mapping):
        marks = {name: [value] for name, value in marks.items()}
    elif marks is not None:
        marks = [marks]
    return [time], None if kind is None else [kind], marks


def first_clock(clock: Clock, times: Any) -> Clock:
    """`clock`, with the first of `times` as its origin if they are dates and it has none."""
    if clock.origin is not None:
        return clock
    read = read_times([times] if is_single(times) else times, "times", None, clock.zone)[0]
    if not isinstance(read, Stamps) or not len(read):
        return clock
    return Clock.of(read, unit=clock.unit, origin=None, timezone=None, time_format=None)


@dataclass(frozen=True)
class Frame:
    """How a stream's times, types and marks are read."""

    clock: Clock
    type_names: tuple[Label, ...]
    mark_names: tuple[str, ...]
    """The marks on which the times depend."""

    def columns(self, times: Any, types: Any, marks: Any, now: float | None) -> Columns:
        """Arrays of any kind as the core takes them, in the order given."""
        times = np.require(stream_times(self.clock, times, "times", now), np.float64, ["C", "A"])
        if types is not None and is_single(types):
            codes = np.repeat(code([types], self.type_names, "type").codes, len(times))
        elif types is not None and len(times):
            codes = code(types, self.type_names, "type").codes
        elif len(self.type_names) == 1 or not len(times):
            codes = np.zeros(len(times), np.uint32)
        else:
            raise DataError(f"give types, as there are several: {listing(self.type_names)}")
        needed = self._marks(dict(read_marks(marks))) if len(times) else []
        for name, column in [("types", codes), *needed]:
            if len(column) != len(times):
                raise DataError(
                    f"there are {len(times):,} times but {len(column):,} values of {name}; "
                    "give one for each event"
                )
        return times, np.require(codes, np.uint32, ["C", "A"]), needed

    def _marks(self, given: Mapping[str, Floats]) -> Marks:
        if len(given) == len(self.mark_names) == 1 and UNNAMED in (*given, *self.mark_names):
            given = dict(zip(self.mark_names, given.values(), strict=True))
        if missing := [name for name in self.mark_names if name not in given]:
            have = f"theirs are {listing(given)}" if given else "they have none"
            raise DataError(
                f"the model needs the mark {listing(missing)}, which the events lack; {have}"
            )
        return [(name, np.require(given[name], np.float64, ["C", "A"])) for name in self.mark_names]

    def parts(self, events: Events, now: float | None) -> Iterator[tuple[Columns, int]]:
        """The events in order, in batches that fit in memory, each with its count of history."""
        for part in events.batches() if isinstance(events, Store) else [events.within_region()]:
            ours, theirs = self.type_names, part.type_names
            if len(ours) == len(theirs) == 1 and (
                is_placeholder(theirs, "type" in events._remarks.lacks, ours)
                or is_placeholder(ours, False, theirs)
            ):
                part = part._derive(part._core, _type_names=self.type_names)
            part = part._with_types(self.type_names)
            times = self.moved(part, part.times, now)
            marks = self._marks(part.marks) if len(times) else []
            yield (times, part._core.types, marks), len(times) - len(part)

    def moved(self, events: Events, times: Any, now: float | None) -> Floats:
        """Times in the frame of `events` as times in this one."""
        scale, shift = events._clock.conversion(self.clock)
        if (scale, shift) == (1.0, 0.0):
            return np.asarray(times)
        moved: Floats = np.asarray(times) * scale + shift
        if now is None:
            return moved
        # Each batch has its own origin, so one date may round differently in two of them.
        return np.where(abs(moved - now) <= 4 * np.spacing(max(abs(now), abs(shift))), now, moved)


class Stream:
    """A core that takes events, behind a lock. A call that fails changes nothing."""

    _core: Any
    _frame: Frame
    _lock: threading.RLock
    _closed: float | None = None
    """The end of the last window, if it was given and an event lay on it."""

    @property
    def time(self) -> float | None:
        """The latest time given, or None before any."""
        with self._lock:
            return None if self._core is None else self._core.time

    @property
    def n_events(self) -> int:
        """The number of events taken, without history."""
        with self._lock:
            return 0 if self._core is None else int(self._core.n_events)

    def _ready(self, start: float, end: float) -> None:
        """Make the core ready for the times from `start` to `end`."""

    def _read_time(self, value: Any, name: str) -> float:
        return stream_time(self._frame.clock, value, name, self._core.time)

    def _late(self, error: LateEventError) -> LateEventError:
        time, now = map(self._frame.clock.show, error.args)
        return LateEventError(
            f"the time {time} is late: the stream has reached {now}, and cannot go back. Nothing "
            "was changed; drop late events, or hold events back until they can be put in order"
        )

    def _atomic(self) -> "_Atomic":
        return _Atomic(self)

    def _take_columns(self, columns: Columns) -> tuple[Any, Any]:
        """The core's results for events in any order, and the order in which it took them."""
        times, order = columns[0], None
        if len(times) > 1 and (times[1:] < times[:-1]).any():
            columns = cut(columns, order := np.argsort(times, kind="stable"))
        if len(times):
            self._ready(columns[0][0], columns[0][-1])
        if len(times) > self._core.ATOMIC:
            self._core = self._core.copy()
        return self._core.update(columns), order

    def _take_events(self, events: Events, *, as_history: bool = False) -> list[Any]:
        """The core's results for the events in the window, batch by batch."""
        if events.n_sequences > 1:
            raise DataError(
                f"the events have {events.n_sequences:,} sequences, but a stream is one; "
                "keep one object for each sequence"
            )
        now, results = self._core.time, []
        start, end = self._frame.moved(events, [events.start, events.end], now).tolist()
        self._core = self._core.copy()
        if not as_history:
            self._ready(start, end if end < math.inf else start)
        is_open = now is not None
        for columns, n_history in self._frame.parts(events, now):
            n_history = len(columns[0]) if as_history else n_history
            if n_history and now is None:
                self._core.remember(cut(columns, slice(n_history)), columns[0][n_history - 1])
            elif n_history and columns[0][n_history - 1] > now:
                raise DataError(
                    f"the events have history after {self._frame.clock.show(now)}, which the "
                    "stream has not seen; give those events first, or start a new stream"
                )
            if n_history < len(columns[0]):
                if not is_open:
                    self._core.remember(NO_EVENTS, start)
                elif columns[0][n_history] == start == self._closed and not events._remarks.start:
                    raise DataError(
                        f"this window and the one before both have events at their common bound, "
                        f"{self._frame.clock.show(start)}, which would count twice. Cut with "
                        "split; or, if they are different events, give their times as an array"
                    )
                is_open = True
                self._closed = end if columns[0][-1] == end and not events._remarks.end else None
                results.append(self._take_columns(cut(columns, slice(n_history, None)))[0])
        if as_history:
            last = start if self._core.time is None else self._core.time
            start = end if end < math.inf else max(start, last)
        if not is_open:
            self._core.remember(NO_EVENTS, start)
        if not as_history and self._core.time < end < math.inf:
            self._advance(end)
        return results

    def _advance(self, time: float) -> None:
        self._ready(time, time)
        self._core.advance(time)


class _Atomic:
    """Holds a stream's lock, and on an error puts its attributes back as they were."""

    def __init__(self, stream: Stream) -> None:
        self._stream = stream

    def __enter__(self) -> None:
        self._stream._lock.acquire()
        self._before = vars(self._stream).copy()

    def __exit__(self, _: Any, error: BaseException | None, __: Any) -> None:
        stream = self._stream
        try:
            if isinstance(error, LateEventError) and len(error.args) == 2:
                raise stream._late(error) from None
        finally:
            if error is not None:
                vars(stream).update(self._before)
            stream._lock.release()


def events_clock(events: Events, unit: str | None) -> Clock:
    """The frame of `events`, in `unit` if there is one."""
    return replace(events._clock, unit=unit or events.unit)
