"""Dates and clock times written as text, read under one convention for a whole column."""

import re
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .. import _core
from ..errors import DataError, ParameterError
from .zones import FIRST_SECOND, LAST_SECOND

UNIX_DIGITS = {"unix_s": 9, "unix_ms": 6, "unix_us": 3, "unix_ns": 0}
ORDERS = ("day_first", "month_first", "year_first")
HAS_DATE, HAS_CLOCK, HAS_OFFSET, NEEDS_ORDER, NEEDS_YEAR = 1, 2, 4, 8, 16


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
        "or strptime codes such as '%d/%m/%Y %H:%M:%S'"
    )


def parse_cells(cells: Cells, time_format: str, *, comma: bool = False, year: int = 1900) -> Parsed:
    """Read each cell in one format.

    `comma` is for the decimal mark of Unix times, and `year` for dates that have none.
    """
    if time_format in UNIX_DIGITS:
        parsed = Parsed(*_core.parse_unix(cells, comma, UNIX_DIGITS[time_format]))
    else:
        parsed = Parsed(*_core.parse_stamps(cells, time_format, year))
    if time_format in UNIX_DIGITS or "%s" in time_format:
        parsed.flags[(parsed.seconds < FIRST_SECOND) | (parsed.seconds > LAST_SECOND)] = 0
    return parsed


def packed_width(time_format: str | None, longest: int) -> int:
    """The digits of a format such as ``%H%M%S``, which numbers reach only with leading zeros.

    A fraction has digits in threes, and so its width comes from the `longest` number.
    """
    if time_format == "%H%M%S%f":
        return max(9, -(-longest // 3) * 3)
    if time_format is None or not re.fullmatch(r"%[mdHy](%[YymdHMS])+", time_format):
        return 0
    return len(time_format) + 2 * time_format.count("%Y")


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


def usual_kind(flags: NDArray[np.uint8]) -> int:
    """The commonest flags of the readable cells."""
    counts = np.bincount(flags & (HAS_DATE | HAS_CLOCK | HAS_OFFSET), minlength=2)
    return int(counts[1:].argmax()) + 1
