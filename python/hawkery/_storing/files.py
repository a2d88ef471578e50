"""Files and frames into a store, in memory that does not grow with their rows.

The origin, the order of the labels and the windows are known only after the last row. So the
rows are first spooled to a nameless file beside the store, and go to its sorter from there.
"""

import contextlib
import pickle
import shutil
import tempfile
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import IO, Any

import numpy as np

from .. import _core
from .._events import building
from .._events.events import Events
from .._events.labels import Coded
from .._events.remarks import Remarks, count
from .._events.windows import InFrame
from .._reading import gathering, sessions
from .._reading.gathering import Columns
from .._reading.options import Options
from .._reading.stream import EventBatch, EventStream
from .._time.clock import Clock, check_unit
from .._time.stamps import Stamps, join_times
from .._time.times import Times
from ..errors import DataError, ParameterError, ReadError
from .store import Store
from .writing import Addition

ROWS = 1 << 19
"""About how many rows are converted at once."""


@dataclass
class Spool:
    """All good rows of the sources, on disk, with what only the whole of them shows."""

    file: IO[bytes]
    n_groups: int
    n_rows: int
    types: Coded | None
    sequences: Coded | None
    earliest: Times
    notes: list[str]
    time_format: str | None
    timezone: str | None

    def __iter__(self) -> Iterator[Columns]:
        def coded(final: Coded | None, codes: Any) -> Coded | None:
            return final and Coded(final.codes[codes], final.names)

        self.file.seek(0)
        for _ in range(self.n_groups):
            times, types, sequences, marks = pickle.load(self.file)
            times = times.in_zone(self.timezone) if isinstance(times, Stamps) else times
            yield Columns(
                times, coded(self.types, types), coded(self.sequences, sequences), marks, None
            )


def _groups(stream: EventStream) -> Iterator[list[EventBatch]]:
    group: list[EventBatch] = []
    for batch in stream:
        group += [batch] if len(batch.times) else []
        if sum(len(part.times) for part in group) >= ROWS:
            yield group
            group = []
    if group:
        yield group


def _spool(source: Any, options: Options, file: IO[bytes]) -> Spool:
    firsts: list[Times] = []
    n_rows = 0
    with EventStream(source, options) as stream:
        for group in _groups(stream):
            times = join_times([batch.times for batch in group])
            types, sequences = (
                None if parts[0] is None else np.concatenate(parts)
                for parts in ([getattr(it, k) for it in group] for k in ("types", "sequences"))
            )
            marks = {k: np.concatenate([it.marks[k] for it in group]) for k in stream.mark_names}
            pickle.dump((times, types, sequences, marks), file, pickle.HIGHEST_PROTOCOL)
            n_rows += len(times)
            if isinstance(times, Stamps):
                zoned = times.in_zone(options.timezone)
                first = Stamps.from_nanoseconds(
                    [zoned.earliest()], dated=times.dated, zone=zoned.zone
                )
                firsts.append(first)
            else:
                firsts.append(times[:1].copy())
        notes = stream.finish()
    labels = [it.finish() if len(it) else None for it in (stream.types, stream.sequences)]
    stream.warn_of_encoding(tuple(name for coded in labels if coded for name in coded.names))
    earliest = join_times(firsts)
    return Spool(
        file,
        len(firsts),
        n_rows,
        labels[0],
        labels[1],
        earliest,
        notes,
        stream.time_format,
        options.timezone,
    )


def _clock(spool: Spool, known: Clock | None, unit: str | None, origin: Any) -> Clock:
    """The clock of the rows. Dates go straight onto that of a store that has one."""
    is_exact = isinstance(spool.earliest, Stamps)
    found = Clock.of(
        spool.earliest,
        unit=unit or (known.unit if known and not is_exact else None),
        origin=origin,
        timezone=spool.timezone,
        time_format=spool.time_format,
    )
    if known is None or not is_exact or not known.unit:
        return found
    if unit is not None and check_unit(unit) != known.unit:
        raise ParameterError(f"unit is {unit!r}, but the store's is {known.unit!r}; leave it out")
    if found.origin is None or known.origin is None or (found.zone and not known.zone):
        return replace(found, unit=known.unit)
    return replace(known, time_format=found.time_format, zone=found.zone or known.zone)


def _numbers(times: Times, clock: Clock) -> Any:
    return clock.event_times(times.in_zone(clock.zone) if isinstance(times, Stamps) else times)


def _outline(spool: Spool, clock: Clock, settings: dict[str, Any]) -> Events:
    """The first and last event of each sequence, which are enough to settle the windows."""
    size = len(spool.sequences.names) if spool.sequences else 1
    extremes = np.array([np.full(size, np.inf), np.full(size, -np.inf)])
    for rows in spool:
        times = _numbers(rows.times, clock)
        codes = rows.sequences.codes if rows.sequences else np.zeros(len(times), np.uint32)
        np.minimum.at(extremes[0], codes, times)
        np.maximum.at(extremes[1], codes, times)
    filled = np.flatnonzero(np.isfinite(extremes[0])).astype(np.uint32)
    return Events(
        building.FromRows(extremes[:, filled].ravel(), None, clock),
        sequences=spool.sequences and Coded(np.tile(filled, 2), spool.sequences.names),
        **{name: settings[name] for name in ("start", "end", "resolution")},
    )


def _windowed(spool: Spool, clock: Clock, settings: dict[str, Any]) -> Iterator[Events]:
    outline = _outline(spool, clock, settings)
    types, type_names = building.code_types(
        spool.types and _each(spool.types), settings["type_names"]
    )
    owners = spool.sequences and _each(spool.sequences).renamed(outline.sequence_names, "sequence")
    for rows in spool:
        core = _core.Events.build(
            _numbers(rows.times, clock),
            types=(types.codes[rows.types.codes], len(type_names))
            if types and rows.types
            else None,
            sequences=(owners.codes[rows.sequences.codes], len(owners.names))
            if owners and rows.sequences
            else None,
            marks=list(rows.marks.items()),
            start=outline._core.starts,
            end=outline._core.ends,
            resolution=outline._core.resolution,
        )
        yield outline._derive(core, _type_names=type_names)


def _each(labels: Coded) -> Coded:
    return Coded(np.arange(len(labels.names), dtype=np.uint32), labels.names)


def _in_sessions(spool: Spool, clock: Clock, settings: dict[str, Any]) -> Iterator[Events]:
    hours, refusal = sessions.read_hours(settings["session"]), None
    sessions.check_local(clock, spool.timezone)
    n_empty = 0
    for rows in spool:
        if isinstance(rows.times, Stamps):
            rows = replace(rows, times=rows.times.in_zone(clock.zone))
        try:
            days = sessions.divide(
                rows.times, rows.sequences, clock, hours, settings["start"], settings["end"]
            )
        except sessions.NoSessionError as error:
            refusal, n_empty = error, n_empty + 1
            continue
        rows = rows.within(days)
        yield Events(
            building.FromRows(rows.times, None, clock),
            rows.types,
            marks=rows.marks,
            sequences=rows.sequences,
            start=InFrame(days.start.times),
            end=InFrame(days.end.times),
            type_names=settings["type_names"],
            resolution=settings["resolution"],
        )
    if refusal and n_empty == spool.n_groups:
        raise refusal


def _untied(
    addition: Addition, batches: Iterator[Events], settings: dict[str, Any]
) -> Iterator[Events]:
    """The batches with their ties merged or spread. Ties meet only once the rows are sorted."""
    folder = addition.path / "ties.part"
    shutil.rmtree(folder, ignore_errors=True)
    try:
        with contextlib.closing(Addition(folder, create=True)) as draft:
            for batch in batches:
                draft.push(batch)
            draft.remark(replace(batch._remarks, notes=()), is_first=True)
            draft.commit(lambda _: None)
        store = Store.open(folder, batch_size=ROWS)
        rules = building.merge_rules(settings["merge_marks"], store.marks)
        step = store._core.resolution
        if settings["ties"] == "jitter":
            step = step or store._core.smallest_gap
        seeds = np.random.default_rng(building.check_seed(settings["seed"]))
        starts, ends, cursor = store._core.starts, store._core.ends, store._cursor(None)
        while (found := cursor.events()) is not None:
            span = slice(found[1], found[1] + found[0].n_sequences)
            state = building.core_state(found[0])
            state |= {"start": starts[span], "end": ends[span], "resolution": step}
            seed = int(seeds.integers(2**63))
            core = _core.Events.build(
                **state, ties=str(settings["ties"]), merge_marks=rules, seed=seed
            )
            part = store._part(core, found[1])
            part._remarks = store._remarks
            yield part
    finally:
        shutil.rmtree(folder, ignore_errors=True)


def add_files(addition: Addition, source: Any, given: dict[str, Any]) -> None:
    """Push the rows of anything that `read` takes, read with the options `given`."""
    settings = gathering.with_defaults(given)
    options = Options.of(settings)
    if options.location or settings["region"] is not None:
        raise DataError(
            "a store cannot hold locations; read these events into memory, or store the two "
            "coordinates as marks"
        )
    if options.count or settings["ties"] == "interval":
        _core.require("streaming from a store", ["counts"])
    _core.Events.build(
        np.zeros(1), ties=str(settings["ties"])
    )  # Refuses a bad rule before the work.
    with tempfile.TemporaryFile(dir=addition.path) as file:
        spool = _spool(source, options, file)
        pairs = ((spool.types, addition.types), (spool.sequences, addition.sequences))
        lacks = tuple(codes.what for labels, codes in pairs if labels is None)
        for labels, codes in pairs:
            is_named = settings["type_names" if codes.what == "type" else "session"] is not None
            if labels is None and len(codes.names) > 1 and not is_named:
                raise DataError(
                    f"the store has {count(len(codes.names), codes.what)}; give {codes.what}"
                )
        clock = _clock(spool, addition.clock, settings["unit"], settings["origin"])
        divide = _windowed if settings["session"] is None else _in_sessions
        batches = divide(spool, clock, settings)
        if settings["ties"] != "keep":
            batches = _untied(addition, batches, settings)
        n_kept = n_scored = n_merged = n_jittered = 0
        remarks, step = Remarks(), None
        with contextlib.closing(batches):  # type: ignore[type-var]
            for batch in batches:
                addition.push(batch, lacks)
                core, remarks = batch._core, batch._remarks
                n_kept, n_scored = n_kept + len(core.times), n_scored + len(core)
                n_merged, n_jittered = n_merged + core.n_merged, n_jittered + core.n_jittered
                step = step or core.jitter_step
    if not n_scored:
        raise ReadError("no event of the source is in the window; check start and end")
    outside = (
        "later than the window's end" if settings["session"] is None else "outside the sessions"
    )
    changes = [
        (spool.n_rows - n_kept - n_merged, f"Left out, as {outside}: {{}}."),
        (n_merged, "Merging ties removed {}."),
        (n_jittered, f"Spread at random over the clock's step of {step or 0:.6g}: {{}}."),
    ]
    notes = (*(text.format(count(number)) for number, text in changes if number), *spool.notes)
    remarks = replace(remarks, notes=notes, had_ties=bool(n_merged or n_jittered), jitter_step=step)
    addition.remark(remarks, is_first=True, prefix="" if addition.is_new else "In one append: ")
