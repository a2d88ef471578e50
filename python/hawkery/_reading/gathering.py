"""Gathers a stream of batches into events in memory."""

import inspect
import itertools
from collections.abc import Mapping
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from .._events.building import FromRows
from .._events.events import Events
from .._events.labels import Coded, listing
from .._events.remarks import count
from .._time.clock import Clock
from .._time.stamps import Stamps, join_times
from .._time.times import Times
from ..errors import ParameterError, ReadError
from . import counts, read, sessions
from .labels import Registry
from .memory import check_room
from .options import Options
from .places import is_geographic
from .sources import TOO_LARGE, explaining
from .stream import EventBatch, EventStream

_OF_EVENTS = ("start", "end", "ties", "resolution", "merge_marks", "seed", "type_names")


@dataclass(frozen=True)
class Columns:
    """All good rows of the sources."""

    times: Times
    types: Coded | None
    sequences: Coded | None
    marks: dict[str, NDArray[np.float64]]
    rows: NDArray[np.int64] | None
    locations: NDArray[np.float64] | None = None

    def within(self, days: sessions.Sessions) -> Self:
        kept = days.kept
        return type(self)(
            self.times[kept],
            self.types and Coded(self.types.codes[kept], self.types.names),
            days.sequences,
            {name: values[kept] for name, values in self.marks.items()},
            kept if self.rows is None else self.rows[kept],
            None if self.locations is None else self.locations[kept],
        )


def _join_labels(parts: list[NDArray[np.uint32] | None], registry: Registry) -> Coded | None:
    if not len(registry):
        return None
    final = registry.finish()
    codes = np.concatenate([part for part in parts if part is not None])
    if not np.array_equal(final.codes, np.arange(len(final.codes))):
        for first in range(0, len(codes), 1 << 16):  # In place, and within the cache.
            part = codes[first : first + (1 << 16)]
            part[:] = final.codes.take(part)
    return Coded(codes, final.names)


def _join(batches: list[EventBatch], stream: EventStream) -> Columns:
    ranges = [batch.rows for batch in batches if isinstance(batch.rows, range)]
    is_whole = len(ranges) == len(batches) and ranges[-1].stop == sum(map(len, ranges))
    rows = (
        np.arange(batch.rows.start, batch.rows.stop)
        if isinstance(batch.rows, range)
        else batch.rows
        for batch in batches
    )
    # Much of the cost is the clearing of new memory, which two threads can share.
    with ThreadPoolExecutor(1) as pool:
        times = pool.submit(join_times, [batch.times for batch in batches])
        types = _join_labels([batch.types for batch in batches], stream.types)
        sequences = _join_labels([batch.sequences for batch in batches], stream.sequences)
        marks = {
            name: np.concatenate([batch.marks[name] for batch in batches])
            for name in stream.mark_names
        }
    kept = None if is_whole else np.concatenate(list(rows))
    points = np.hstack([batch.location for batch in batches]).T if stream.location_names else None
    return Columns(times.result(), types, sequences, marks, kept, points)


def _collect(stream: EventStream) -> list[EventBatch]:
    """All the batches that have events, unless there is no room left to make events of them."""
    batches, n_rows = [], 0
    for batch in stream:
        batches += [batch] if len(batch.times) else []
        n_rows += len(batch.times)
        # The columns are joined, and then the events get their times and types in order.
        n_labels = (batch.types is not None) + (batch.sequences is not None)
        row_bytes = 24 + 4 * n_labels + 8 * len(batch.marks) + 56 * len(batch.location)
        check_room(n_rows * row_bytes, f"{stream.name}, with over {n_rows:,} events,", TOO_LARGE)
    return batches


def with_defaults(given: Mapping[str, Any]) -> dict[str, Any]:
    """All the keyword arguments of `read`, from those that were given."""
    parameters = list(inspect.signature(read).parameters.values())[1:]
    settings = {parameter.name: parameter.default for parameter in parameters}
    if unknown := [name for name in given if name not in settings]:
        raise ParameterError(f"{listing(unknown)} is not an option of hawkery.read; leave it out")
    return settings | dict(given)


def gather(source: Any, settings: Mapping[str, Any], default_zone: str | None = None) -> Events:
    """Read everything into memory, with all the keyword arguments of `read`.

    `default_zone` stands in for `timezone` if the times turn out to be dates.
    """
    timezone = settings["timezone"] or default_zone
    counts.check_options(settings)
    options = Options.of({**settings, "timezone": timezone})
    hours = None if settings["session"] is None else sessions.read_hours(settings["session"])
    with EventStream(source, options) as stream:
        batches = _collect(stream)
        notes = stream.finish()
    with explaining(stream.name):
        columns = _join(batches, stream)
    del batches
    labels = [coded.names for coded in (columns.types, columns.sequences) if coded]
    stream.warn_of_encoding(tuple(itertools.chain(*labels)))

    is_dated = isinstance(columns.times, Stamps) and columns.times.dated
    if not (is_dated or options.origin is not None):
        timezone = settings["timezone"]
    if isinstance(columns.times, Stamps):
        columns = replace(columns, times=columns.times.in_zone(timezone))
    if options.count:
        frame = {"unit": options.unit, "origin": options.origin, "timezone": timezone}
        table = counts.gather_counts(columns, settings, frame, stream)
        table._remarks = table._remarks.adding(*notes)
        return table
    clock = Clock.of(
        columns.times,
        unit=options.unit,
        origin=options.origin,
        timezone=timezone,
        time_format=stream.time_format,
    )
    if hours is not None:
        sessions.check_local(clock, timezone)
        days = sessions.divide(
            columns.times, columns.sequences, clock, hours, settings["start"], settings["end"]
        )
        if n_outside := len(columns.times) - len(days.kept):
            notes.append(f"Left out, as outside the sessions: {count(n_outside)}.")
        columns = columns.within(days)
        settings = {**settings, "start": days.start, "end": days.end}
    events = Events(
        FromRows(columns.times, columns.rows, clock),
        columns.types,
        marks=columns.marks,
        sequences=columns.sequences,
        locations=columns.locations,
        region=settings["region"],
        geographic=is_geographic(stream.location_names, settings),
        **{name: settings[name] for name in _OF_EVENTS},
    )
    if len(events._core) and not len(events):
        raise ReadError(
            f"the region holds no event of {stream.name} in the window, {events._show_window()}; "
            "check region, start and end"
        )
    if not len(events):
        first, last = map(clock.show, np.percentile(clock.event_times(columns.times), [0, 100]))
        raise ReadError(
            f"no event of {stream.name} is in the window, {events._show_window()}; they run from "
            f"{first} to {last}, so check start and end"
        )
    events._remarks = events._remarks.adding(*notes)
    return events
