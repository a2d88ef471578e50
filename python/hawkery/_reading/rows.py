"""Turns a batch of one table's cells into checked values. Batches may run on any thread."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from .._time.times import Times
from ..errors import ReadError
from .labels import Labels, combine, read_labels
from .layout import MISSING
from .names import find_columns, guess_time, label
from .numbers import NumberColumn
from .options import Options
from .table import Batch, Table, as_text
from .times import DateOrder, TimeColumn
from .where import RowFilter

OwnCodes = tuple[NDArray[np.int32], list[pa.Array]]


class Fault(NamedTuple):
    """The rows that fail one check, and what to say of a given one."""

    rows: NDArray[np.bool_]
    describe: Callable[[int], str]


@dataclass
class Rows:
    """The good rows of a batch, and counts of the others.

    Attributes:
        kept: The place of each good row in the batch; None if all are good.
        first_fault: Given the batch's first row number, says where and what the first fault is.
    """

    times: Times
    types: OwnCodes | None
    sequences: OwnCodes | None
    marks: list[NDArray[np.float64]]
    kept: NDArray[np.int64] | None
    n_read: int
    n_bad: int
    n_filtered: int
    n_undecided: int
    n_short: int
    first_fault: Callable[[int], str] | None


class RowReader:
    """The columns of one table that the options name."""

    def __init__(self, table: Table, options: Options, order: DateOrder) -> None:
        self.table = table
        self._missing = MISSING if options.missing is None else options.missing
        named = find_columns(table, options.time, "time")
        self.time = TimeColumn(table, named or guess_time(table), options, order)
        self.types = find_columns(table, options.type, "type")
        self.sequences = find_columns(table, options.sequence, "sequence")
        self.marks = [
            NumberColumn(table, position, options.decimal)
            for position in find_columns(table, options.mark, "mark")
        ]
        self._file = pa.array([table.name]) if options.per_file else None
        self._filter = (
            RowFilter(options.where, table, options, self.time) if options.where else None
        )
        self.positions = sorted(
            {
                *self.time.positions,
                *self.types,
                *self.sequences,
                *(mark.position for mark in self.marks),
                *(self._filter.positions if self._filter else ()),
            }
        )
        if len(set(self.time.positions)) < len(self.time.positions):
            raise ReadError("time names one column twice; give a date column and a clock column")

    def read(self, make_batch: Callable[[], Batch]) -> Rows:
        """Parse and check one batch."""
        batch = make_batch()
        times, bad_times, time_fault = self.time.read(batch)
        faults = [Fault(bad_times, lambda row: f"the time in {self.time.label} {time_fault(row)}")]
        types = self._labels(batch, self.types, "type", faults)
        sequences = self._labels(batch, self.sequences, "sequence", faults)
        if self._file is not None:
            none = np.zeros(len(batch), bool)
            sequences.insert(0, Labels(np.zeros(len(batch), np.int32), self._file, none))
        marks = [mark.read(batch.columns[mark.position]) for mark in self.marks]
        for mark, values in zip(self.marks, marks, strict=True):
            describe = partial(
                self._describe, batch, mark.position, "mark", "is not a finite number; correct it"
            )
            faults.append(Fault(~np.isfinite(values), describe))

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
            kept=kept,
            n_read=len(batch),
            n_bad=n_bad,
            n_filtered=int(np.count_nonzero(~wanted & ~bad)),
            n_undecided=int(np.count_nonzero(undecided & ~bad)),
            n_short=batch.n_short,
            first_fault=first_fault if n_bad else None,
        )

    def _labels(
        self, batch: Batch, positions: list[int], role: str, faults: list[Fault]
    ) -> list[Labels]:
        columns = [read_labels(batch.columns[position], self._missing) for position in positions]
        reason = "means that it is missing; correct it, or give missing=[] if it is a real label"
        for position, column in zip(positions, columns, strict=True):
            faults.append(Fault(column.bad, partial(self._describe, batch, position, role, reason)))
        return columns

    def _describe(self, batch: Batch, position: int, role: str, reason: str, row: int) -> str:
        text = as_text(batch.columns[position][row : row + 1])[0].as_py().strip()
        fault = f"is {text[:60]!r}, which {reason}" if text else "is missing; fill it in"
        return f"the {role} in {label(self.table, position)} {fault}"
