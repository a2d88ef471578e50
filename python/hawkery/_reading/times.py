"""The time of a table's rows, in one column or several, read as numbers or exact stamps."""

import threading
from collections.abc import Iterator, Sequence
from dataclasses import replace
from decimal import Decimal, InvalidOperation
from functools import cached_property

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from .._time import column, spelling
from .._time.column import MISSING, Rules, TimesRead
from .._time.spelling import HAS_CLOCK, HAS_DATE, NEEDS_ORDER, UNIX_DIGITS, Cells, Parsed
from .._time.stamps import Stamps
from .._time.times import false_ties, integers_as_floats
from .._time.zones import zone_name
from ..errors import DataError, ReadError
from . import date_parts
from .contents import content, holds, holds_dates_alone, numbers_of
from .names import label
from .numbers import NumberColumn
from .options import Options
from .table import Batch, Table, as_cells, as_text, plain

_MIDNIGHT = r"[T ](00?:00(:00(\.0*)?)?|12:00(:00)? ?[Aa][Mm])\s*$"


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
                cells = (cells for time in self.columns for cells in time.all_cells())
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


def _as_digits(array: pa.Array, time_format: str | None) -> pa.Array:
    """A column as text. Whole numbers get the leading zeros that a packed format needs."""
    array = plain(array)
    if pa.types.is_floating(array.type):
        values = numbers_of(array)
        if not (np.nan_to_num(values) % 1).any() and not (np.abs(values) > 2**62).any():
            array = pa.array(np.nan_to_num(values).astype(np.int64), mask=np.isnan(values))
    return (
        _padded(as_text(array), time_format) if pa.types.is_integer(array.type) else as_text(array)
    )


def _padded(text: pa.Array, time_format: str | None) -> pa.Array:
    width = spelling.packed_width(time_format, pc.max(pc.binary_length(text)).as_py() or 0)
    return (
        pc.if_else(pc.utf8_is_decimal(text), pc.utf8_lpad(text, width, "0"), text)
        if width
        else text
    )


def _half(array: pa.Array, is_date: bool) -> pa.Array:
    """The date or the clock of a time in several columns, as text."""
    array = plain(array)
    if pa.types.is_timestamp(array.type):
        array = pc.local_timestamp(array).cast(pa.date32() if is_date else pa.time64("ns"))
    elif pa.types.is_duration(array.type):
        array = array.cast(pa.duration("ns")).cast(pa.int64()).cast(pa.time64("ns"))
    return _as_digits(array, None)


class TimeColumn:
    """The times of one table.

    Several columns are added up as `parts` if each can be told, and else are joined as text.
    """

    def __init__(self, table: Table, positions: Sequence[int], options: Options, order: DateOrder):
        self.table, self.positions, self._order = table, positions, order
        self.label = " with ".join(label(table, position) for position in positions)
        self.was_rounded = False
        self.notes: list[str] = []
        self._rules, self._format = options.time_rules(), options.time_format
        self._numbers = {at: NumberColumn(table, at, options.decimal) for at in positions}
        self.holds = holds(table, positions[0]) if len(positions) == 1 else "datetime"
        if self.holds == "nothing":
            batches = table.batches(positions)
            found = (content(batch.columns[positions[0]][:100_000]) for batch in batches)
            self.holds = next((holds for holds in found if holds != "nothing"), "nothing")
        order.columns.append(self)
        sample = Batch({position: table.sample(position) for position in positions})
        self._parts: date_parts.Parts = {}
        self._packed_digits, self._drops_midnight = 0, False
        if len(positions) > 1:
            self._arrange(sample)
        flags = self._flags(sample)
        self._kind = spelling.usual_kind(flags) if flags.any() and not self._parts else None

    def _flags(self, sample: Batch) -> NDArray[np.uint8]:
        cells, layouts = (
            self._cells(sample),
            [self._format] if self._format else spelling.ORDERS[:2],
        )
        return np.concatenate([column.parse(cells, it, self._rules).flags for it in layouts])

    def _arrange(self, sample: Batch) -> None:
        """Settle how several columns make one time."""
        table, first = self.table, self.positions[0]
        if zone := _zone_of(plain(table.sample(first))):
            self._rules = replace(self._rules, timezone=zone)
        has_format = self._format not in (None, *spelling.ORDERS)
        if has_format:
            for drops_midnight in (False, True):
                self._drops_midnight = drops_midnight
                if self._flags(sample).any():
                    return
            cells = as_cells(_as_digits(table.sample(first), self._format))
            if not column.parse(cells, self._format or "", self._rules).flags.any():
                return
        parts = date_parts.assign_parts(table, self.positions, has_format=has_format) or {}
        if "packed" in parts:
            unit, self._packed_digits = date_parts.clock_in_numbers(table, parts["packed"])
            if unit != "packed":
                parts[unit] = parts.pop("packed")
                self.notes.append(
                    f"The {unit}s after midnight were in {label(table, parts[unit])}."
                )
        self._parts, self._drops_midnight = parts, holds_dates_alone(table, first)

    @property
    def time_format(self) -> str | None:
        """The format that was given, or the order of day and month once it has been decided."""
        return self._format or self._order.decided

    @property
    def rules(self) -> Rules:
        """How other text is read, so as to be compared with these times."""
        return replace(self._rules, time_format=self.time_format)

    @cached_property
    def _has_short_years(self) -> bool:
        at = self._parts["year"]
        return not any((numbers_of(it.columns[at]) >= 100).any() for it in self.table.batches([at]))

    def all_cells(self) -> Iterator[Cells]:
        """The whole column of dates as text, in parts."""
        return map(self._cells, self.table.batches(self.positions))

    def _cells(self, batch: Batch) -> Cells:
        """The text that holds the date."""
        arrays = [batch.columns[position] for position in self.positions]
        if len(arrays) == 1:
            return as_cells(_as_digits(arrays[0], self._format))
        if "date" in self._parts:
            array = batch.columns[self._parts["date"]]
            is_day = self._parts.keys() & {"clock", "packed", "hour", "minute", "second"}
            return as_cells(_half(array, True) if is_day else _as_digits(array, self._format))
        pieces = [_half(array, place == 0) for place, array in enumerate(arrays)]
        if self._drops_midnight:
            pieces[0] = pc.replace_substring_regex(pieces[0], _MIDNIGHT, "")
        if self._format and len(layouts := self._format.split()) > 1:
            pieces[0], pieces[-1] = _padded(pieces[0], layouts[0]), _padded(pieces[-1], layouts[-1])
        return as_cells(pc.binary_join_element_wise(*pieces, " "))

    def read(self, batch: Batch) -> TimesRead:
        """The times of a batch."""
        if self._parts:
            return self._from_parts(batch)
        if len(self.positions) == 1:
            given = batch.columns[self.positions[0]]
            array = plain(given)
            is_number = pa.types.is_integer(array.type) or pa.types.is_floating(array.type)
            if pa.types.is_temporal(array.type):
                return self._from_temporal(array)
            if is_number and self._format in UNIX_DIGITS:
                missing = array.is_null().to_numpy(zero_copy_only=False)
                return column.from_unix(pc.fill_null(array, 0).to_numpy(), missing, self._rules)
            if self._format is None and self.holds in ("number", "nothing"):
                return self._from_numbers(given, array)
        cells = self._cells(batch)
        parsed = self._parse(cells, batch.columns[self.positions[0]])
        if len(self.positions) > 1 and self._format in (None, *spelling.ORDERS):
            lacks_clock = parsed.flags & HAS_CLOCK == 0
            parsed.flags[lacks_clock & bool((self._kind or HAS_CLOCK) & HAS_CLOCK)] = 0
        return column.from_cells(cells, parsed, self._usual_kind(parsed), self.rules)

    def _usual_kind(self, parsed: Parsed) -> int:
        if self._kind is None and parsed.flags.any():
            self._kind = spelling.usual_kind(parsed.flags)
        return self._kind or HAS_DATE

    def _parse(self, cells: Cells, array: pa.Array) -> Parsed:
        is_unix_text = self._format in UNIX_DIGITS and not pa.types.is_decimal(array.type)
        comma = is_unix_text and self._numbers[self.positions[0]].has_comma(cells)
        layout = self.time_format or "day_first"
        parsed = column.parse(cells, layout, self._rules, comma=comma)
        if layout == "day_first" and not self._format and self._needs_order(cells, parsed):
            parsed = column.parse(cells, self._order.get(), self._rules)
        return parsed

    @staticmethod
    def _needs_order(cells: Cells, parsed: Parsed) -> bool:
        if (parsed.flags & NEEDS_ORDER).any():
            return True
        others = () if parsed.flags.all() else ("month_first", "year_first")
        return any((spelling.parse_cells(cells, it).flags & NEEDS_ORDER).any() for it in others)

    def _from_parts(self, batch: Batch) -> TimesRead:
        texts, numbers = {}, {}
        for part, at in self._parts.items():
            array = batch.columns[at]
            if part == "date":
                texts[part] = self._parse(self._cells(batch), array)
            elif part == "clock":
                texts[part] = spelling.parse_cells(as_cells(_half(array, False)), "day_first")
            elif part == "month" and holds(self.table, at) == "text":
                numbers[part] = date_parts.month_numbers(array)
            else:
                numbers[part] = self._numbers[at].read(array)
        parsed, changes = date_parts.add_up(
            texts, numbers, self._packed_digits, lambda: self._has_short_years
        )

        def text(row: int) -> str:
            cells = (as_text(batch.columns[at][row : row + 1])[0].as_py() for at in self.positions)
            return " ".join(cells)

        read = column.from_parsed(parsed, self._usual_kind(parsed), self.rules, text)

        def fault(row: int) -> str:
            if (
                parsed.flags[row]
                or not text(row).strip()
                or ("date" in texts and not texts["date"].flags[row])
            ):
                return read.fault(row)
            shown = text(row).strip()[:60]
            return f"is {shown!r}, in which a part is missing or impossible; correct it"

        return TimesRead(read.times, read.bad, fault, {**read.changes, **changes})

    def _from_temporal(self, array: pa.Array) -> TimesRead:
        kind, dated = array.type, pa.types.is_timestamp(array.type) or pa.types.is_date(array.type)
        if pa.types.is_date(kind):
            array = array.cast(pa.timestamp("ms"))
        elif pa.types.is_time(kind):
            array = array.cast(pa.time64("ns"))
        ticks = pc.fill_null(array.cast(pa.int64()), 0).to_numpy()
        return column.from_stamps(
            Stamps.from_ticks(ticks, array.type.unit, dated=dated, zone=_zone_of(array)),
            array.is_null().to_numpy(zero_copy_only=False),
            self._rules,
            lambda row: as_text(array[row : row + 1])[0].as_py(),
        )

    def _from_numbers(self, given: pa.Array, array: pa.Array) -> TimesRead:
        times = self._numbers[self.positions[0]].read(given)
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
