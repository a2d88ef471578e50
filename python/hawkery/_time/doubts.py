"""Signs that times which could be read do not mean what they were taken to."""

from collections.abc import Collection
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..errors import DataError, warn
from .column import NO_YEAR, UNPADDED, Times
from .spelling import UNIX_DIGITS
from .stamps import Stamps
from .zones import DAY

_RECENT = (1e8, 4.2e9)
"""The Unix seconds of the years 1973 to 2103."""
_MARCH_1900 = int(np.datetime64("1900-03-01", "s").astype(np.int64))


def unix_format_of(values: NDArray[Any]) -> str | None:
    """The kind of Unix time that would put all these numbers in the years 1973 to 2103."""
    low, high = (float(values.min()), float(values.max())) if len(values) else (0.0, 0.0)
    for name, digits in UNIX_DIGITS.items():
        scale = 10.0 ** (9 - digits)
        if _RECENT[0] * scale <= low and high <= _RECENT[1] * scale:
            return name
    return None


def share_packed(seconds: NDArray[Any]) -> float:
    """The share of numbers that are valid as HHMMSS."""
    whole = np.floor(seconds)
    valid = (whole >= 0) & (whole <= 240_000) & (whole // 100 % 100 < 60) & (whole % 100 < 60)
    return float(valid.mean()) if len(valid) else 0.0


def packed_clock_format(values: NDArray[Any], width: int = 0) -> str | None:
    """The format of numbers that are clock times such as 93059, beyond reasonable chance.

    `width` is the length of their text, if it is fixed by leading zeros.
    """
    top = float(values.max(initial=0))
    digits = max(width, len(f"{min(top, 1e20):.0f}"))
    if not 3 <= digits <= 15 or (digits not in (5, 6) and (values % 1 != 0).any()):
        return None
    seconds = values * 100 if digits <= 4 else values // 10 ** (-(-digits // 3) * 3 - 6)
    if share_packed(seconds) < 1 or top < 100 or np.median(seconds) < 10_000:
        return None
    # Other numbers pass with a chance of 0.6 for each ten minutes, and ten seconds, that they meet.
    field = 1000 if digits <= 4 else 10
    n_tests = sum(len(np.unique(seconds // tens)) for tens in {1000, field})
    is_varied = len(np.unique(seconds // field % 10)) > 2 and np.ptp(seconds // (10 * field)) > 1
    if not ((n_tests >= 16 and is_varied) or (width and np.ptp(seconds // (10 * field)) > 0)):
        return None
    return "%H%M" if digits <= 4 else "%H%M%S%f" if digits > 6 else "%H%M%S.%f"


def warn_of_unix_precision(times: Times, time_format: str | None) -> None:
    """Warn of Unix times that do not all count the unit that they were read in."""
    if not len(times):
        return
    if not isinstance(times, Stamps):
        if (top := unix_format_of(times.max(keepdims=True))) and times.min() >= 9e8:
            low = times[times < times.max() / 500]
            if (bottom := unix_format_of(low)) and unix_format_of(times[times > low.max()]) == top:
                warn(
                    f"some times look like {bottom} and others like {top}; convert them to one "
                    "unit, and give it as time_format"
                )
        return
    if time_format not in UNIX_DIGITS or not 0 <= times.seconds.min() < 30 * DAY:
        return
    seconds = times.seconds + times.nanos / 1e9
    early, later = seconds[seconds < 30 * DAY], seconds[seconds >= 30 * DAY]
    meant = unix_format_of(early * 10 ** (9 - UNIX_DIGITS[time_format]))
    if len(later) and later.min() > 6e8:
        cause = f"they look like {meant}" if meant else "0 may stand for a missing time"
        warn(
            f"as {time_format}, some times fall in January 1970, decades before the rest: {cause}; "
            "convert them, or read each file with its own time_format"
        )
    elif meant and not len(later) and meant != "unix_s" * (time_format == "unix_ns"):
        in_seconds = early.min() * 10.0 ** (UNIX_DIGITS[meant] - UNIX_DIGITS[time_format])
        if 1e9 < in_seconds < 2.2e9:
            warn(f"as {time_format}, the times fall in January 1970; give time_format={meant!r}")


def doubt_changes(times: Times, notes: Collection[str], name: str) -> None:
    """Refuse, or warn of, what the `notes` of `TimesRead.changes` may have got wrong."""
    if UNPADDED in notes:
        warn(
            f"some clock times in {name} have lost their leading zeros, and time_format reads 130 "
            "as 13:00; pad them with zeros, or give them as integers"
        )
    if NO_YEAR not in notes or not isinstance(times, Stamps):
        return
    remedy = "give origin, a date in the first month of the events, as in origin='2023-12-01'"
    days = np.unique(times.seconds // DAY)
    if np.diff(days).max(initial=0) > 183:
        raise DataError(f"the dates in {name} need a year, and seem to pass a new year; {remedy}")
    has_changes = times.zone is not None and "/" in times.zone
    if has_changes or days[0] < _MARCH_1900 // DAY <= days[-1]:
        doubt = "the days on which the clocks change" if has_changes else "29 February"
        warn(f"the dates in {name} have no year, so {doubt} cannot be known; {remedy}")
