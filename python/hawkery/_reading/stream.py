"""Sources read as a stream of checked batches, in memory that does not grow with their rows."""

import contextlib
import os
from collections import Counter, deque
from collections.abc import Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from .._events.labels import as_label
from .._events.remarks import count
from .._time.doubts import doubt_changes
from .._time.times import Times
from ..errors import ReadError, warn
from . import lists
from .contents import padded_width
from .doubts import Survey
from .labels import Registry
from .left_out import warn_of_half_times, warn_of_zone_names
from .names import label
from .options import Options
from .repeats import warn_of_repeated_rows
from .rows import RowReader, Rows
from .sources import explaining, open_tables
from .times import DateOrder

MAX_TYPES = 50_000
_NOTES = (
    ("long", "row", "Read with a separator in the message at their end: {}."),
    ("unstamped", "line", "Passed over, as having no time stamp: {}."),
    ("eventless", "sequence", "Left out, as having no event and so no window: {}."),
)


@dataclass(frozen=True)
class EventBatch:
    """Good rows in the order of the source.

    Attributes:
        times: Plain numbers, or exact stamps.
        types: Codes from `EventStream.types`, whose `finish` maps them to sorted names.
        sequences: The same, from `EventStream.sequences`.
        marks: Each mark's values, by name.
        location: The two coordinates, or nothing.
        rows: The source row of each event, counted on through all sources.
        source: The position of the source that they came from.
    """

    times: Times
    types: NDArray[np.uint32] | None
    sequences: NDArray[np.uint32] | None
    marks: dict[str, NDArray[np.float64]]
    location: list[NDArray[np.float64]]
    rows: range | NDArray[np.int64]
    source: int


def _n_threads() -> int:
    available = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return min(available or 1, 8)


class EventStream:
    """A context manager that yields each `EventBatch` once. `finish` then gives the notes."""

    def __init__(self, source: Any, options: Options) -> None:
        self._options, self._order = options, DateOrder()
        self._counts: Counter[str] = Counter()
        self._changes: Counter[str] = Counter()
        self._survey = Survey(options)
        self._first_fault: str | None = None
        self.types, self.sequences = Registry("type"), Registry("sequence")
        self._readers = []
        with contextlib.ExitStack() as cleanup:
            tables = open_tables(source, options, cleanup)
            for table in tables:
                with explaining(table.name):
                    rows = lists.by_row(table) if options.per_row else table
                    rows = lists.with_lists_unfolded(rows, options)
                    reader = RowReader(rows, options, self._order, is_alone=len(tables) == 1)
                self._readers.append(reader)
            self._cleanup = cleanup.pop_all()
        first = self._readers[0]
        self.name = first.table.name if len(self._readers) == 1 else "the sources"
        self.mark_names = [first.table.columns[mark.position].strip() for mark in first.marks]
        self.location_names = [first.table.columns[it.position].strip() for it in first.location]
        if len(first.types) == 1:
            sample = first.table.sample(first.types[0])
            if pa.types.is_dictionary(sample.type) and sample.type.ordered:
                self.types.order = [as_label(name) for name in sample.dictionary.to_pylist()]

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        for reader in self._readers:
            reader.table.stop()
        self._cleanup.close()

    @property
    def time_format(self) -> str | None:
        """The format that was given, or the order of day and month that the dates showed."""
        return self._readers[0].time.time_format

    def __iter__(self) -> Iterator[EventBatch]:
        n_threads = _n_threads()
        pool = ThreadPoolExecutor(n_threads)
        self._cleanup.callback(pool.shutdown, cancel_futures=True)
        for source, reader in enumerate(self._readers):
            pending: deque[Future[Rows]] = deque()
            first_row = self._counts["read"]
            with explaining(reader.table.name):
                for part in reader.table.parts(reader.positions):
                    try:
                        pending.append(pool.submit(reader.read, part))
                    except RuntimeError:  # There is no room for another thread's stack.
                        raise MemoryError from None
                    if len(pending) > n_threads + 1:
                        yield self._accept(pending.popleft().result(), source, first_row)
                while pending:
                    yield self._accept(pending.popleft().result(), source, first_row)

    def _accept(self, rows: Rows, source: int, source_start: int) -> EventBatch:
        first = self._counts["read"]
        if rows.first_fault and not self._first_fault:
            self._first_fault = rows.first_fault(first - source_start)
            if self._options.on_bad == "error":
                raise ReadError(f"{self._first_fault}. To leave such rows out, give on_bad='drop'")
        self._counts.update(rows.counts, read=rows.n_read, kept=len(rows.times))
        self._changes.update(rows.changes)
        if rows.eventless and self._options.has_window and not self._options.where:
            self.sequences.add(np.empty(0, np.int32), rows.eventless)
        elif rows.eventless:
            self._counts["eventless"] += len(rows.eventless[0])
        limit = self._options.max_types or MAX_TYPES
        types = self.types.add(*rows.types) if rows.types else None
        if len(self.types) > limit:
            raise self._too_many_types(f"more than {limit:,} different values, the limit")
        sequences = self.sequences.add(*rows.sequences) if rows.sequences else None
        self._survey.add(rows.times, types, sequences, source)
        return EventBatch(
            times=rows.times,
            types=types,
            sequences=sequences,
            marks=dict(zip(self.mark_names, rows.marks, strict=True)),
            location=rows.location,
            rows=range(first, first + rows.n_read) if rows.kept is None else first + rows.kept,
            source=source,
        )

    def _too_many_types(self, found: str) -> ReadError:
        reader = self._readers[0]
        columns = " with ".join(label(reader.table, position) for position in reader.types)
        return ReadError(
            f"type is {columns}, which has {found}; an id for each event is the usual cause. "
            "Choose a column with few values, pass ids as sequence, or raise max_types"
        )

    def finish(self) -> list[str]:
        """Refuse what only the whole source shows to be wrong, warn, and give the notes."""
        counts, options, first = self._counts, self._options, self._readers[0]
        if not counts["kept"]:
            if counts["filtered"]:
                raise ReadError(f"no row of {self.name} passes where={options.where!r}; loosen it")
            if self._first_fault:
                raise ReadError(f"no row can be read. The first is {self._first_fault}")
            raise ReadError(f"{self.name} has no rows; it must have one for each event")
        if options.max_types is None and len(self.types) > max(100, 0.8 * counts["kept"]):
            raise self._too_many_types(f"{len(self.types):,} values in {counts['kept']:,} rows")

        notes = [
            note for reader in self._readers for note in (*reader.table.notes, *reader.time.notes)
        ]
        if not options.time:
            for guess in dict.fromkeys(reader.time.label for reader in self._readers):
                notes.append(f"No time column was given, so {guess} was used.")
        if self._order.decided:
            notes.append(f"Dates were read {self._order.decided.replace('_', ' ')}.")
        notes += [note.format(count(n, "row")) for note, n in self._changes.items() if n]
        notes += [
            note.format(count(counts[kind], noun)) for kind, noun, note in _NOTES if counts[kind]
        ]
        if counts["filtered"]:
            n_empty = counts["undecided"]
            empty = f", {n_empty:,} of them for a missing value" if n_empty else ""
            notes.append(f"The filter left out {count(counts['filtered'], 'row')}{empty}.")
        if counts["bad"]:
            notes.append(f"Dropped as bad: {count(counts['bad'], 'row')} of {counts['read']:,}.")
            warn(f"{notes[-1]} The first is {self._first_fault}")
        if counts["unsorted"]:
            warn(
                f"the times are out of order in {count(counts['unsorted'], 'list')}, and were "
                "sorted; check that they are not gaps, labels or zeros that pad a list"
            )
        if counts["short"]:
            notes.append(f"Read with empty last cells: {count(counts['short'], 'short row')}.")
            warn(f"{notes[-1]} Check that no earlier cell of theirs is the one left out")
        if any(reader.time.was_rounded for reader in self._readers):
            warn(
                f"the times in {first.time.label} have more digits than a float holds, and were "
                "rounded; if they count from 1970, give time_format='unix_s' "
                "or time_format='unix_ns'"
            )
        for table in (reader.table for reader in self._readers):
            if table.doubtful_comment:
                notes.append(
                    f"Lines of {table.name} such as {table.doubtful_comment[:60]!r} were left out "
                    "as comments."
                )
                warn(f"{notes[-1]} If they are rows, put their first cell in quotes")
        with explaining(first.table.name):
            return notes + self._judge(first)

    def _judge(self, reader: RowReader) -> list[str]:
        """Refuse or warn of what was probably misread, and give the notes."""
        table, time, survey = reader.table, reader.time, self._survey
        name = f"{time.label} of {self.name}"
        doubt_changes(survey.sample(), +self._changes, name)
        notes = survey.judge(name, padded_width(table, time.positions[0]))
        if not (self._options.count or warn_of_half_times(reader)) and survey.judge_gaps(name):
            for other in self._readers[:10]:
                warn_of_repeated_rows(other.table, list(other.time.positions))
        self._warn_of_split_decimals(reader)
        warn_of_zone_names(reader)
        return notes

    def warn_of_encoding(self, labels: tuple[Any, ...]) -> None:
        """Warn if the spelling of any of these labels rests on a guessed code page."""
        accented = [name for name in (*labels, *self.mark_names) if not str(name).isascii()]
        for reader in self._readers:
            if accented and reader.table.guessed_encoding:
                warn(
                    f"{reader.table.name} is not UTF-8, and was read as Windows-1252; if "
                    f"{accented[0]!r} looks wrong, give its encoding, as in encoding='cp1250'"
                )
                return

    def _warn_of_split_decimals(self, reader: RowReader) -> None:
        table, options = reader.table, self._options
        is_pair = table.separator == "," and table.columns == ["0", "1"] and reader.positions == [0]
        if is_pair and options.separator is None and options.decimal is None:
            cells = [cell for position in (0, 1) for cell in table.sample(position).to_pylist()]
            if all(map(str.isdecimal, cells)):
                warn(
                    f"each line of {table.name} was read as two whole numbers; give decimal=',' "
                    "if it is one number with a decimal comma, and otherwise separator=','"
                )
