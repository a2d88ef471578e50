"""A time column, or a date column with a clock column, read as numbers or exact stamps."""

import threading
from collections.abc import Callable, Iterator, Sequence
from decimal import Decimal, InvalidOperation
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from .._time import spelling
from .._time.spelling import (
    HAS_CLOCK,
    HAS_DATE,
    HAS_OFFSET,
    NEEDS_ORDER,
    UNIX_DIGITS,
    Cells,
    Parsed,
)
from .._time.stamps import Stamps
from .._time.times import Times, false_ties, integers_as_floats, unix_in_range
from .._time.zones import zone_name
from ..errors import DataError, ReadError
from .names import content, label
from .numbers import NumberColumn
from .options import Options
from .table import Batch, Table, as_cells, as_text, plain

MISSING = "is missing; fill it in"


class TimesRead(NamedTuple):
    """Times, which of them are bad, and why a given row is."""

    times: Times
    bad: NDArray[np.bool_]
    fault: Callable[[int], str]


class DateOrder:
    """The order of day and month in the `columns` of several files, decided when first needed."""

    def __init__(self) -> None:
        self.columns: list[TimeColumn] = []
        self.decided: str | None = None
        self._usable: str | None = None
        self._lock = threading.Lock()

    def get(self) -> str:
        with self._lock:
            if self._usable is None:
                first = self.columns[0]
                cells = (cells for column in self.columns for cells in column.all_cells())
                try:
                    self._usable, is_shown = spelling.decide_order(
                        cells, f"{first.label} of {first.table.name}"
                    )
                except DataError as error:
                    raise ReadError(str(error)) from None
                self.decided = self._usable if is_shown else None
            return self._usable


def _zone_of(array: pa.Array) -> str | None:
    zone = getattr(array.type, "tz", None)
    return zone_name(zone) if zone else None


def _piece(array: pa.Array, is_date: bool) -> pa.Array:
    """The date or the clock of a pair, as text."""
    array = plain(array)
    if pa.types.is_timestamp(array.type):
        array = pc.local_timestamp(array).cast(pa.date32() if is_date else pa.time64("ns"))
    elif pa.types.is_duration(array.type):
        array = array.cast(pa.duration("ns")).cast(pa.int64()).cast(pa.time64("ns"))
    text = as_text(array)
    if is_date and len(text) and ":" in text[0].as_py():
        return pc.replace_substring_regex(text, r"[T ]00?:00(:00(\.0*)?)?\s*$", "")
    return text


class TimeColumn:
    """The times of one table."""

    def __init__(self, table: Table, positions: Sequence[int], options: Options, order: DateOrder):
        self.table, self.positions, self._order = table, positions, order
        self.label = " with ".join(label(table, position) for position in positions)
        self.was_rounded = False
        self._format, self._timezone = options.time_format, options.timezone
        self._numbers = NumberColumn(table, positions[0], options.decimal)
        self._kind: int | None = None
        samples = [table.sample(position) for position in positions]
        self.holds = content(samples[0]) if len(positions) == 1 else "datetime"
        if self.holds == "nothing":
            found = (
                content(part().columns[positions[0]][:100_000]) for part in table.parts(positions)
            )
            self.holds = next((holds for holds in found if holds != "nothing"), "nothing")
        self._pair_zone = _zone_of(plain(samples[0])) if len(positions) > 1 else None
        order.columns.append(self)
        sample = self._cells(Batch(dict(zip(positions, samples, strict=True))))
        layouts = [self._format] if self._format else ["day_first", "month_first"]
        flags = np.concatenate([spelling.parse_cells(sample, layout).flags for layout in layouts])
        if flags.any():
            self._kind = spelling.usual_kind(flags)

    @property
    def time_format(self) -> str | None:
        """The format that was given, or the order of day and month once it has been decided."""
        return self._format or self._order.decided

    def all_cells(self) -> Iterator[Cells]:
        """The whole column as text, in parts."""
        return (self._cells(part()) for part in self.table.parts(self.positions))

    def _cells(self, batch: Batch) -> Cells:
        if len(self.positions) == 1:
            return as_cells(batch.columns[self.positions[0]])
        pieces = [_piece(batch.columns[at], at == self.positions[0]) for at in self.positions]
        return as_cells(pc.binary_join_element_wise(*pieces, " "))

    def read(self, batch: Batch) -> TimesRead:
        """The times of a batch."""
        array = plain(batch.columns[self.positions[0]])
        if len(self.positions) == 1:
            is_number = pa.types.is_integer(array.type) or pa.types.is_floating(array.type)
            if pa.types.is_temporal(array.type):
                return self._from_temporal(array)
            if is_number and self._format in UNIX_DIGITS:
                return self._from_unix_numbers(array, self._format)
            if self._format is None and self.holds in ("number", "nothing"):
                return self._from_numbers(array)
        return self._from_text(self._cells(batch))

    def _placed(self, stamps: Stamps, bad: NDArray[np.bool_], array: pa.Array) -> TimesRead:
        kind = HAS_CLOCK | HAS_DATE * stamps.dated | HAS_OFFSET * bool(stamps.zone)
        parsed = Parsed(stamps.seconds, stamps.nanos, np.where(bad, 0, kind).astype(np.uint8))
        return self._checked(
            parsed,
            kind,
            self._timezone or stamps.zone,
            lambda row: as_text(array[row : row + 1])[0].as_py(),
        )

    def _from_temporal(self, array: pa.Array) -> TimesRead:
        kind, dated = array.type, pa.types.is_timestamp(array.type) or pa.types.is_date(array.type)
        if pa.types.is_date(kind):
            array = array.cast(pa.timestamp("ms"))
        elif pa.types.is_time(kind):
            array = array.cast(pa.time64("ns"))
        ticks = pc.fill_null(array.cast(pa.int64()), 0).to_numpy()
        stamps = Stamps.from_ticks(ticks, array.type.unit, dated=dated, zone=_zone_of(array))
        return self._placed(stamps, array.is_null().to_numpy(zero_copy_only=False), array)

    def _from_unix_numbers(self, array: pa.Array, time_format: str) -> TimesRead:
        good = unix_in_range(self._numbers.read(array), time_format)
        ticks = np.where(good, pc.fill_null(array, 0).to_numpy(), 0)
        ticks = ticks.astype(np.float64) if ticks.dtype.kind == "f" else ticks
        stamps = Stamps.from_ticks(ticks, time_format.removeprefix("unix_"), zone="UTC")
        return self._placed(stamps, ~good, array)

    def _from_numbers(self, array: pa.Array) -> TimesRead:
        times = self._numbers.read(array)
        name = f"{self.label} of {self.table.name}"
        if pa.types.is_integer(array.type):
            integers_as_floats(array.drop_null().to_numpy(), name)
        elif pa.types.is_string(array.type) and len(array):
            self._check_digits(as_cells(array), times, name)

        def fault(row: int) -> str:
            text = as_text(array[row : row + 1])[0].as_py().strip()
            return (
                f"is {text[:60]!r}, which is not a finite number; correct it" if text else MISSING
            )

        return TimesRead(times, ~np.isfinite(times), fault)

    def _check_digits(self, cells: Cells, times: NDArray[np.float64], name: str) -> None:
        """Refuse numbers that differ in digits beyond those of a float."""
        lengths = np.diff(cells.offsets)
        if lengths.max() < 16:
            return
        longest = int(lengths.argmax())
        digits = cells.text(longest).strip().replace(".", "").replace(",", "").rstrip("0")
        self.was_rounded |= len(digits) > 17 and digits.isdecimal() and abs(times[longest]) > 1e9
        order = np.argsort(times, kind="stable")
        tied = np.flatnonzero(np.diff(times[order]) == 0)
        for first, second in zip(order[tied].tolist(), order[tied + 1].tolist(), strict=True):
            texts = cells.text(first), cells.text(second)
            try:
                if (
                    texts[0] != texts[1]
                    and len({Decimal(it.replace(",", ".")) for it in texts}) > 1
                ):
                    raise ReadError(str(false_ties(name)))
            except InvalidOperation:
                continue

    def _from_text(self, cells: Cells) -> TimesRead:
        comma = self._format in UNIX_DIGITS and self._numbers.has_comma(cells)
        layout = self.time_format or "day_first"
        parsed = spelling.parse_cells(cells, layout, comma=comma)
        if layout == "day_first" and not self._format and self._needs_order(cells, parsed):
            parsed = spelling.parse_cells(cells, self._order.get())
        if len(self.positions) > 1 and self._format in (None, *spelling.ORDERS):
            parsed.flags[parsed.flags & (HAS_DATE | HAS_CLOCK) != HAS_DATE | HAS_CLOCK] = 0
        if self._kind is None and parsed.flags.any():
            self._kind = spelling.usual_kind(parsed.flags)
        zone = self._pair_zone or self._timezone
        return self._checked(parsed, self._kind or HAS_DATE, zone, cells.text)

    @staticmethod
    def _needs_order(cells: Cells, parsed: Parsed) -> bool:
        if (parsed.flags & NEEDS_ORDER).any():
            return True
        others = () if parsed.flags.all() else ("month_first", "year_first")
        return any((spelling.parse_cells(cells, it).flags & NEEDS_ORDER).any() for it in others)

    def _checked(
        self, parsed: Parsed, kind: int, zone: str | None, text: Callable[[int], str]
    ) -> TimesRead:
        stamps, bad = spelling.place(parsed, kind, zone)

        def fault(row: int) -> str:
            if not text(row).strip():
                return MISSING
            reason = spelling.fault(int(parsed.flags[row]), kind, self.time_format, zone)
            return f"is {text(row).strip()[:60]!r}, which {reason}"

        return TimesRead(stamps, bad, fault)
