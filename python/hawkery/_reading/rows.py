"""Turns a batch of one table's cells into checked values. Batches may run on any thread."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from .._time.times import Times
from ..errors import ReadError
from .guessing import guess_time
from .labels import Labels, combine, read_labels
from .names import find_columns, label
from .numbers import NumberColumn
from .options import Options
from .periods import guess_period, month_format
from .places import location_columns
from .table import MISSING, Batch, Table, as_text, plain
from .times import DateOrder, TimeColumn
from .where import RowFilter

BatchCodes = tuple[NDArray[np.int32], list[pa.Array]]


class Fault(NamedTuple):
    """The rows that fail one check, and what to say of a given one."""

    rows: NDArray[np.bool_]
    describe: Callable[[int], str]


@dataclass
class Rows:
    """The good rows of a batch, and counts of the others.

    Attributes:
        kept: The place of each good row in the batch; None if all are good.
        counts: The rows that were "bad", "filtered" or "undecided", and those of `Batch.counts`.
        changes: How many good rows each note on the times applies to.
        eventless: The labels of sequences with no event, column by column.
        first_fault: Given the batch's first row number, says where and what the first fault is.
    """

    times: Times
    types: BatchCodes | None
    sequences: BatchCodes | None
    marks: list[NDArray[np.float64]]
    location: list[NDArray[np.float64]]
    kept: NDArray[np.int64] | None
    n_read: int
    counts: Mapping[str, int]
    changes: Mapping[str, int]
    eventless: list[pa.Array]
    first_fault: Callable[[int], str] | None


class RowReader:
    """The columns of one table that the options name."""

    def __init__(self, table: Table, options: Options, order: DateOrder, *, is_alone: bool) -> None:
        self.table = table
        self._missing = MISSING if options.missing is None else options.missing
        named = find_columns(table, options.time, "time")
        if (counts := find_columns(table, options.count, "count")) and not named:
            others = find_columns(table, (*options.type, *options.sequence), "type or sequence")
            named = guess_period(table, {*counts, *others})
        if counts and len(named) == 1 and options.time_format is None:
            options = replace(options, time_format=month_format(table, named[0]))
        self.time = TimeColumn(
            table, named or guess_time(table, options, is_alone=is_alone), options, order
        )
        self.types = find_columns(table, options.type, "type")
        self.sequences = find_columns(table, options.sequence, "sequence")
        is_implied = not self.sequences and table.sequence_column not in (None, *self.types)
        if is_implied and table.sequence_column is not None:
            self.sequences = [table.sequence_column]
        self.marks = [
            NumberColumn(table, position, options.decimal)
            for position in find_columns(table, options.mark, "mark") or counts
        ]
        self._are_counts = bool(counts)
        if set(counts) & {*self.time.positions, *self.types} or len(set(counts)) < len(counts):
            raise ReadError(
                "count names a column twice, or one of the time or the type; correct it"
            )
        self.location = [
            NumberColumn(table, position, options.decimal)
            for position in location_columns(table, options)
        ]
        per_file = options.per_file or (is_implied and not is_alone)
        self._file = pa.array([table.name]) if per_file else None
        self._filter = (
            RowFilter(options.where, table, options, self.time) if options.where else None
        )
        self.positions = sorted(
            {
                *self.time.positions,
                *self.types,
                *self.sequences,
                *(mark.position for mark in (*self.marks, *self.location)),
                *(self._filter.positions if self._filter else ()),
            }
        )
        if len(set(self.time.positions)) < len(self.time.positions):
            raise ReadError("time names one column twice; give each part of the time once")

    def read(self, make_batch: Callable[[], Batch]) -> Rows:
        """Parse and check one batch."""
        batch = make_batch()
        times, bad_times, time_fault, changes = self.time.read(batch)
        faults = [Fault(bad_times, lambda row: f"the time in {self.time.label} {time_fault(row)}")]
        types = self._labels(batch, self.types, "type", faults)
        sequences = self._labels(batch, self.sequences, "sequence", faults)
        if self._file is not None:
            none = np.zeros(len(batch), bool)
            sequences.insert(0, Labels(np.zeros(len(batch), np.int32), self._file, none))
        marks = [
            self._counts(batch, mark, faults)
            if self._are_counts
            else self._numbers(batch, mark, "mark", faults)
            for mark in self.marks
        ]
        location = [self._numbers(batch, axis, "location", faults) for axis in self.location]

        wanted, undecided = np.ones(len(batch), bool), np.zeros(len(batch), bool)
        if self._filter is not None:
            verdict = self._filter(batch)
            wanted, undecided = verdict.truth == 1, verdict.truth == 0.5
            faults = [Fault(fault.rows & wanted, fault.describe) for fault in faults]
            for position, unreadable in verdict.unreadable:
                describe = partial(
                    self._describe,
                    batch,
                    position,
                    "value",
                    "cannot be compared in where; correct it",
                )
                faults.append(Fault(unreadable & undecided, describe))
        if batch.broken:
            broken = np.zeros(len(batch), bool)
            broken[list(batch.broken)] = True
            faults.insert(0, Fault(broken, lambda row: f"the row {batch.broken[row]}"))

        bad = np.logical_or.reduce([fault.rows for fault in faults])
        n_bad = int(np.count_nonzero(bad))
        if n_bad and batch.careful is not None:
            return self.read(batch.careful)

        def first_fault(first_row: int) -> str:
            row = int(bad.argmax())
            reason = next(fault.describe(row) for fault in faults if fault.rows[row])
            return f"{self.table.name}, {batch.locate(row, first_row)}: {reason}"

        good = wanted & ~bad
        kept = None if good.all() else np.flatnonzero(good)
        return Rows(
            times=times if kept is None else times[kept],
            types=combine(types, kept) if types else None,
            sequences=combine(sequences, kept) if sequences else None,
            marks=marks if kept is None else [values[kept] for values in marks],
            location=location if kept is None else [values[kept] for values in location],
            kept=kept,
            n_read=len(batch),
            counts={
                "bad": n_bad,
                "filtered": int(np.count_nonzero(~wanted & ~bad)),
                "undecided": int(np.count_nonzero(undecided & ~bad)),
                **batch.counts,
            },
            changes={note: int(np.count_nonzero(rows & good)) for note, rows in changes.items()},
            eventless=self._eventless(batch),
            first_fault=first_fault if n_bad else None,
        )

    def _eventless(self, batch: Batch) -> list[pa.Array]:
        cells = batch.eventless or {}
        if not self.sequences or not cells.keys() >= set(self.sequences):
            return []
        labels = [plain(cells[position]) for position in self.sequences]
        return labels if self._file is None else [pa.repeat(self._file[0], len(labels[0])), *labels]

    def _numbers(
        self, batch: Batch, column: NumberColumn, role: str, faults: list[Fault]
    ) -> NDArray[np.float64]:
        values, reason = column.read(batch.columns[column.position]), "is not a finite number"
        describe = partial(self._describe, batch, column.position, role, f"{reason}; correct it")
        faults.append(Fault(~np.isfinite(values), describe))
        return values

    def _counts(
        self, batch: Batch, column: NumberColumn, faults: list[Fault]
    ) -> NDArray[np.float64]:
        """Whole numbers, and NaN where a cell says that its count was not observed."""
        values = column.read(cells := batch.columns[column.position])
        bad = ~((values >= 0) & (values <= 1e15) & (values == np.floor(values)))
        if bad.any():
            values = np.where(bad, np.nan, values)
            texts = as_text(cells).filter(pa.array(bad)).to_pylist()
            bad[bad] = [text.strip() not in ("", *self._missing) for text in texts]
        reason = (
            "is not a whole number from 0 up; give counts and not rates or corrections, and leave "
            "the cell empty, or give its text as missing, if the count was not observed"
        )
        faults.append(Fault(bad, partial(self._describe, batch, column.position, "count", reason)))
        return values

    def _labels(
        self, batch: Batch, positions: list[int], role: str, faults: list[Fault]
    ) -> list[Labels]:
        table = self.table
        columns = [
            read_labels(
                batch.columns[at],
                self._missing,
                is_guarded=table.has_guarded_labels and table.columns[at] in ("type", "sequence"),
            )
            for at in positions
        ]
        reason = "means that it is missing; correct it, or give missing=[] if it is a real label"
        for position, column in zip(positions, columns, strict=True):
            faults.append(Fault(column.bad, partial(self._describe, batch, position, role, reason)))
        return columns

    def _describe(self, batch: Batch, position: int, role: str, reason: str, row: int) -> str:
        text = as_text(batch.columns[position][row : row + 1])[0].as_py().strip()
        fault = f"is {text[:60]!r}, which {reason}" if text else "is missing; fill it in"
        return f"the {role} in {label(self.table, position)} {fault}"
