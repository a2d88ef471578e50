"""Gathers a stream of batches into events in memory."""

import itertools
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from .._events.building import FromRows
from .._events.events import Events
from .._events.labels import Coded
from .._events.remarks import count
from .._time.clock import Clock
from .._time.stamps import Stamps
from .._time.times import Times
from ..errors import ReadError, warn
from . import sessions
from .labels import Registry
from .options import Options
from .stream import EventBatch, EventStream


@dataclass(frozen=True)
class Columns:
    """All good rows of the sources."""

    times: Times
    types: Coded | None
    sequences: Coded | None
    marks: dict[str, NDArray[np.float64]]
    rows: NDArray[np.int64] | None

    def within(self, days: sessions.Sessions) -> Self:
        kept = days.kept
        return type(self)(
            self.times[kept],
            self.types and Coded(self.types.codes[kept], self.types.names),
            days.sequences,
            {name: values[kept] for name, values in self.marks.items()},
            kept if self.rows is None else self.rows[kept],
        )


def join_times(parts: list[Times]) -> Times:
    stamps = [part for part in parts if isinstance(part, Stamps)]
    numbers = [part for part in parts if not isinstance(part, Stamps)]
    if stamps and numbers:
        raise ReadError(
            "some sources have dates and others plain numbers as times; write them alike"
        )
    return Stamps.concatenate(stamps) if stamps else np.concatenate(numbers)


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
    return Columns(times.result(), types, sequences, marks, kept)


def _seconds(times: Times) -> NDArray[Any]:
    return times.seconds if isinstance(times, Stamps) else times


def warn_of_misreadings(batches: list[EventBatch], columns: Columns) -> None:
    """Warn of times that are readable, but probably do not mean what they are taken to."""
    times = columns.times
    if not isinstance(times, Stamps):
        head = times[:1000]
        days = head // 10**6 if head[0] > 1e13 else head
        month, day = days // 100 % 100, days % 100
        in_range = (
            (days > 19e6) & (days < 21e6) & (month >= 1) & (month <= 12) & (day >= 1) & (day <= 31)
        )
        if (in_range & (days % 1 == 0)).all() and len(np.unique(head)) > 2:
            layout = "%Y%m%d%H%M%S" if head[0] > 1e13 else "%Y%m%d"
            warn(
                f"times such as {head[0]:.0f} look like dates, but were read as plain numbers; "
                f"if they are dates, give time_format={layout!r}"
            )
    if columns.sequences is not None or (isinstance(times, Stamps) and times.dated):
        return
    if isinstance(times, Stamps) and batches[-1].source == 0:
        steps = np.diff(times.seconds)
        if len(back := steps[steps < 0]) and (back < -43_200).all() and len(back) < len(steps) / 2:
            warn(
                "the clock times have no date and seem to run past midnight, so different days "
                "were laid over each other; give time as a pair of date and clock columns"
            )
    spans = []
    for _, group in (
        itertools.groupby(batches, lambda batch: batch.source) if batches[-1].source else ()
    ):
        parts = list(group)
        values = np.concatenate([_seconds(part.times) for part in parts])
        types = {0} if parts[0].types is None else set(parts[0].types.tolist())
        spans.append((values.min(), values.max(), types))
    spans.sort(key=lambda span: span[0])
    if any(
        later[0] < earlier[1] and later[2] & earlier[2]
        for earlier, later in itertools.pairwise(spans)
    ):
        warn(
            "the sources overlap in time, and were merged into one sequence; if each is a day or "
            "a run of its own, give per_file=True"
        )


def gather(source: Any, options: Options, session: Any, settings: dict[str, Any]) -> Events:
    """Read everything into memory; `settings` are passed on to `Events`."""
    hours = None if session is None else sessions.read_hours(session)
    with EventStream(source, options) as stream:
        batches = [batch for batch in stream if len(batch.times)]
        notes = stream.finish()
    columns = _join(batches, stream)
    warn_of_misreadings(batches, columns)
    del batches
    labels = [coded.names for coded in (columns.types, columns.sequences) if coded]
    stream.warn_of_encoding(tuple(itertools.chain(*labels)))

    if isinstance(columns.times, Stamps):
        columns = replace(columns, times=columns.times.in_zone(options.timezone))
    clock = Clock.of(
        columns.times,
        unit=settings.pop("unit"),
        origin=settings.pop("origin"),
        timezone=options.timezone,
        time_format=stream.time_format,
    )
    if hours is not None:
        sessions.check_local(clock, options.timezone)
        days = sessions.divide(
            columns.times, columns.sequences, clock, hours, settings["start"], settings["end"]
        )
        if n_outside := len(columns.times) - len(days.kept):
            notes.append(f"Left out, as outside the sessions: {count(n_outside)}.")
        columns = columns.within(days)
        settings |= {"start": days.start, "end": days.end}
    events = Events(
        FromRows(columns.times, columns.rows, clock),
        columns.types,
        marks=columns.marks,
        sequences=columns.sequences,
        **settings,
    )
    if not len(events):
        first, last = map(clock.show, np.percentile(clock.event_times(columns.times), [0, 100]))
        raise ReadError(
            f"no event of {stream.name} is in the window, {events._show_window()}; they run from "
            f"{first} to {last}, so check start and end"
        )
    events._remarks = events._remarks.adding(*notes)
    return events
