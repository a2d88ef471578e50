"""Dates and clock times written as text, read under one convention for a whole column."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .. import _core
from ..errors import DataError, ParameterError
from .stamps import Stamps
from .zones import FIRST_SECOND, LAST_SECOND, try_to_utc, unclear_reading

UNIX_DIGITS = {"unix_s": 9, "unix_ms": 6, "unix_us": 3, "unix_ns": 0}
ORDERS = ("day_first", "month_first", "year_first")
HAS_DATE, HAS_CLOCK, HAS_OFFSET, NEEDS_ORDER = 1, 2, 4, 8


class Cells(NamedTuple):
    """A column of UTF-8 text in Arrow's layout."""

    offsets: NDArray[np.int32]
    data: NDArray[np.uint8]

    @classmethod
    def of(cls, texts: Sequence[str]) -> "Cells":
        encoded = [text.encode(errors="replace") for text in texts]
        offsets = np.cumsum([0, *map(len, encoded)]).astype(np.int32)
        return cls(offsets, np.frombuffer(b"".join(encoded), np.uint8))

    def text(self, row: int) -> str:
        return self.data[self.offsets[row] : self.offsets[row + 1]].tobytes().decode()


class Parsed(NamedTuple):
    """What each cell says; an unreadable one has no flags."""

    seconds: NDArray[np.int64]
    nanos: NDArray[np.uint32]
    flags: NDArray[np.uint8]


def check_time_format(time_format: str | None) -> str | None:
    """The format under its usual name, if it is one."""
    if time_format == "unix":
        return "unix_s"
    if time_format is None or time_format in (*UNIX_DIGITS, *ORDERS) or "%" in str(time_format):
        return time_format
    raise ParameterError(
        f"time_format is {time_format!r}; it must be one of {', '.join((*UNIX_DIGITS, *ORDERS))}, "
        "or strftime codes such as '%d/%m/%Y %H:%M:%S'"
    )


def parse_cells(cells: Cells, time_format: str, *, comma: bool = False) -> Parsed:
    """Read each cell in one format; `comma` is for the decimal mark of Unix times."""
    if time_format in UNIX_DIGITS:
        parsed = Parsed(*_core.parse_unix(cells, comma, UNIX_DIGITS[time_format]))
        parsed.flags[(parsed.seconds < FIRST_SECOND) | (parsed.seconds > LAST_SECOND)] = 0
        return parsed
    # Python's codes for a fraction and an offset, in the spelling of the Rust parser.
    layout = time_format.replace(".%f", "%.f").replace("%z", "%#z").replace("%f", "%3f")
    if "%Z" in layout:
        raise ParameterError(
            "time_format holds %Z, but abbreviations such as CST name several zones; "
            "write the letters themselves in time_format, and give timezone"
        )
    return Parsed(*_core.parse_stamps(cells, layout))


def decide_order(column: Iterable[Cells], name: str) -> tuple[str, bool]:
    """The order of day, month and year that reads most of a column, given in parts.

    Also whether the column shows it, which it does not if every order reads it alike.
    """
    unread = dict.fromkeys(ORDERS, 0)
    example, rivals = None, list(ORDERS)
    for cells in column:
        readings = {order: parse_cells(cells, order) for order in rivals}
        for order, parsed in readings.items():
            unread[order] += int(np.count_nonzero(parsed.flags == 0))
        fewest = min(unread[order] for order in rivals)
        rivals = [order for order in rivals if unread[order] == fewest]
        if len(rivals) == 1:
            return rivals[0], True
        for order in rivals[1:]:
            differ = readings[order].seconds != readings[rivals[0]].seconds
            if example is None and differ.any():
                example = cells.text(int(differ.argmax()))
    if example is None:
        return rivals[0], False
    choices = " or ".join(f"time_format={order!r}" for order in rivals)
    raise DataError(
        f"{name} has dates such as {example!r}, and the order of day and month cannot be told "
        f"from them; give {choices}"
    )


def place(parsed: Parsed, kind: int, timezone: str | None) -> tuple[Stamps, NDArray[np.bool_]]:
    """Stamps in one zone, and which cells are unreadable or unlike the flags `kind`."""
    seconds, nanos, flags = parsed
    dated = bool(kind & HAS_DATE)
    zone = (timezone or ("UTC" if kind & HAS_OFFSET else None)) if dated else None
    compared = HAS_DATE if dated and timezone else HAS_DATE | HAS_OFFSET
    bad = (flags == 0) | (flags & compared != kind & compared)
    if dated and timezone:
        local = (flags & HAS_OFFSET == 0) & ~bad
        seconds[local], bad[local] = try_to_utc(seconds[local], timezone)
    return Stamps(seconds, nanos, dated, zone), bad


def usual_kind(flags: NDArray[np.uint8]) -> int:
    """The commonest flags of the readable cells."""
    counts = np.bincount(flags & (HAS_DATE | HAS_CLOCK | HAS_OFFSET), minlength=2)
    return int(counts[1:].argmax()) + 1


def fault(flags: int, kind: int, time_format: str | None, timezone: str | None) -> str:
    """Why `place` refused a cell with these flags, and the remedy."""
    if not flags and time_format:
        return f"is not a time in the format {time_format!r}; correct it or change time_format"
    if not flags:
        return (
            "is not a date or a clock time; correct it, or give its layout, "
            "as in time_format='%d.%m.%Y %H.%M'"
        )
    if (flags ^ kind) & HAS_DATE:
        return f"has {'a' if flags & HAS_DATE else 'no'} date, unlike the others; write them alike"
    if timezone:
        return unclear_reading(timezone)
    return (
        f"has {'an' if flags & HAS_OFFSET else 'no'} offset from UTC, unlike the others; "
        "give timezone for the times without one"
    )


def read_texts(
    texts: Sequence[str], name: str, time_format: str | None, timezone: str | None
) -> tuple[Stamps, str | None]:
    """Stamps from text, and the format that was given or had to be decided."""
    cells = Cells.of(texts)
    layout, is_known = (time_format, True) if time_format else decide_order([cells], name)
    parsed = parse_cells(cells, layout)
    kind = usual_kind(parsed.flags)
    stamps, bad = place(parsed, kind, timezone)
    if bad.any():
        row = int(bad.argmax())
        where = f" in row {row}" if len(texts) > 1 else ""
        reason = fault(int(parsed.flags[row]), kind, time_format, timezone)
        raise DataError(f"{name} is {texts[row]!r}{where}, which {reason}")
    return stamps, layout if is_known else None
