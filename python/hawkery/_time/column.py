"""One column of times, whether it came from a file, a frame or an array.

`read` and `Events` differ in how they get at the values, and in what they do with a bad row.
What the values mean is decided here.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..errors import ParameterError
from .spelling import (
    HAS_CLOCK,
    HAS_DATE,
    HAS_OFFSET,
    NEEDS_YEAR,
    UNIX_DIGITS,
    Cells,
    Parsed,
    packed_width,
    parse_cells,
)
from .stamps import Stamps
from .zones import FIRST_SECOND, LAST_SECOND, try_to_utc, unclear_reading

Times = NDArray[np.float64] | Stamps

MISSING = "is missing; fill it in"
# What was done to some rows, as notes with a place for their count.
NO_YEAR = "Put in 1900 for want of a year, which origin would give: {}."
UNPADDED = "Shorter than time_format, and read from the left, so that 130 is 13:00: {}."
_CHOSEN = "Repeated or skipped by a change of the clocks, and taken as the %s: {}."


@dataclass(frozen=True)
class Rules:
    """How to read times.

    Attributes:
        repeated_hour: ``"error"``, ``"earlier"`` or ``"later"``; None where there is no choice.
        first_month: Dates with no year fall in the twelve months from this one.
    """

    time_format: str | None = None
    timezone: str | None = None
    repeated_hour: str | None = None
    first_month: np.datetime64 | None = None

    def __post_init__(self) -> None:
        if self.repeated_hour not in (None, "error", "earlier", "later"):
            raise ParameterError(
                f"repeated_hour is {self.repeated_hour!r}; it must be 'error', 'earlier' or 'later'"
            )


class TimesRead(NamedTuple):
    """Times, which of them are bad, why a given one is, and the rows to which each note applies."""

    times: Times
    bad: NDArray[np.bool_]
    fault: Callable[[int], str]
    changes: Mapping[str, NDArray[np.bool_]] = {}


def parse(cells: Cells, layout: str, rules: Rules, *, comma: bool = False) -> Parsed:
    """What each cell says in one layout, with the year that `rules` give to those without."""
    if rules.first_month is None or layout in UNIX_DIGITS:
        return parse_cells(cells, layout, comma=comma)
    year = 1970 + int(rules.first_month.astype("datetime64[Y]").astype(np.int64))
    parsed = parse_cells(cells, layout, year=year)
    is_early = parsed.seconds < rules.first_month.astype("datetime64[s]").astype(np.int64)
    moved = (parsed.flags == 0) | (is_early & (parsed.flags & NEEDS_YEAR != 0))
    if moved.any():
        for values, later in zip(parsed, parse_cells(cells, layout, year=year + 1), strict=True):
            np.copyto(values, later, where=moved)  # type: ignore[arg-type]
    parsed.flags[:] &= 0xFF ^ NEEDS_YEAR
    return parsed


def from_parsed(parsed: Parsed, kind: int, rules: Rules, text: Callable[[int], str]) -> TimesRead:
    """Stamps in one zone. A cell is bad if it is unreadable, or unlike the flags `kind`."""
    seconds, nanos, flags = parsed
    dated, changes = bool(kind & HAS_DATE), {}
    zone = (rules.timezone or ("UTC" if kind & HAS_OFFSET else None)) if dated else None
    compared = HAS_DATE if dated and rules.timezone else HAS_DATE | HAS_OFFSET
    bad = (flags == 0) | (flags & compared != kind & compared)
    if dated and rules.timezone:
        local, unclear = (flags & HAS_OFFSET == 0) & ~bad, np.zeros(len(bad), bool)
        choice = None if rules.repeated_hour == "error" else rules.repeated_hour
        seconds[local], unclear[local] = try_to_utc(seconds[local], rules.timezone, choice)
        if choice:
            changes[_CHOSEN % choice] = unclear
        else:
            bad |= unclear
    if flags.max(initial=0) >= NEEDS_YEAR:
        changes[NO_YEAR] = flags >= NEEDS_YEAR

    def fault(row: int) -> str:
        shown = text(row).strip()
        if not shown:
            return MISSING
        return f"is {shown[:60]!r}, which {_reason(shown, int(flags[row]), kind, rules)}"

    return TimesRead(Stamps(seconds, nanos, dated, zone), bad, fault, changes)


def from_cells(cells: Cells, parsed: Parsed, kind: int, rules: Rules) -> TimesRead:
    """`from_parsed` for text, which may be a packed clock that has lost its leading zeros."""
    read = from_parsed(parsed, kind, rules, cells.text)
    lengths = np.diff(cells.offsets) if (rules.time_format or "").startswith("%H%M") else None
    if lengths is None or not len(cells.data):
        return read
    lacking = packed_width(rules.time_format, int(lengths.max(initial=0))) - lengths
    first = cells.data.take(cells.offsets[:-1], mode="clip")
    unpadded = (lacking > 1) | ((lacking == 1) & (first < ord("3")))
    return read._replace(changes={**read.changes, UNPADDED: unpadded})


def from_stamps(
    stamps: Stamps, bad: NDArray[np.bool_], rules: Rules, text: Callable[[int], str]
) -> TimesRead:
    """Times that had a type of their own, with `rules.timezone` for those that have no zone."""
    kind = HAS_CLOCK | HAS_DATE * stamps.dated | HAS_OFFSET * bool(stamps.zone)
    seconds = stamps.seconds.copy() if rules.timezone else stamps.seconds
    parsed = Parsed(seconds, stamps.nanos, np.where(bad, np.uint8(0), np.uint8(kind)))
    return from_parsed(parsed, kind, replace(rules, timezone=rules.timezone or stamps.zone), text)


def from_unix(ticks: NDArray[Any], missing: NDArray[np.bool_] | bool, rules: Rules) -> TimesRead:
    """Counts since 1970, which must fall in the years 1 to 9999."""
    assert rules.time_format is not None
    scale = 10.0 ** (9 - UNIX_DIGITS[rules.time_format])
    low, high = max(FIRST_SECOND * scale, -(2.0**63)), min(LAST_SECOND * scale, 2.0**63)
    ticks = ticks.astype(np.float64, copy=False) if ticks.dtype.kind == "f" else ticks
    absent = missing | (ticks != ticks)
    bad = absent | ~((ticks > low) & (ticks < high))
    unit = rules.time_format.removeprefix("unix_")
    stamps = Stamps.from_ticks(np.where(bad, 0, ticks), unit, zone="UTC")
    return from_stamps(stamps, bad, rules, lambda row: "" if absent[row] else str(ticks[row]))


def _reason(text: str, flags: int, kind: int, rules: Rules) -> str:
    """Why a cell with these flags is refused, and the remedy."""
    if not flags:
        layout = rules.time_format or "day_first"
        if parse_cells(Cells.of([text]), layout, year=1904).flags[0] & NEEDS_YEAR:
            return "needs a leap year; give origin, a date in the first month of the events"
        if "%Z" in layout:
            return (
                f"is not in the format {layout!r}, where %Z takes only UTC or GMT, as CST and the "
                "like name several zones; write the letters in time_format, and give timezone"
            )
        if rules.time_format:
            return f"is not a time in the format {layout!r}; correct it or change time_format"
        return (
            "is not a date or a clock time; correct it, or give its layout, "
            "as in time_format='%d.%m.%Y %H.%M'"
        )
    if (flags ^ kind) & HAS_DATE:
        return f"has {'a' if flags & HAS_DATE else 'no'} date, unlike the others; write them alike"
    if rules.timezone:
        return unclear_reading(rules.timezone, has_choice=rules.repeated_hour is not None)
    return (
        f"has {'an' if flags & HAS_OFFSET else 'no'} offset from UTC, unlike the others; "
        "give timezone for the times without one"
    )
