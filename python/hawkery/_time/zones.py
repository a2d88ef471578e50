"""Time zones applied to whole arrays of seconds since 1970."""

import contextlib
import datetime as dt
import functools
import itertools
import re
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..errors import DataError, ParameterError, warn

DAY = 86_400
_ERA = 25 * 366 * DAY
_NAME_FIELDS = ("key", "zone", "_filename")
EPOCH = dt.datetime(1970, 1, 1, tzinfo=dt.UTC)
# The years 1 to 9999, less a margin for offsets.
FIRST_SECOND, LAST_SECOND = -62_135_596_800 + 4 * DAY, 253_402_300_799 - 4 * DAY


def find_zone(name: str) -> dt.tzinfo:
    """The zone with an IANA name, or with a fixed offset such as ``"+02:00"``."""
    import zoneinfo

    if not isinstance(name, str):
        raise ParameterError(f"timezone is {name!r}; give its name, such as 'Europe/Paris'")
    if name.upper() in ("UTC", "Z"):
        return dt.UTC
    if match := re.fullmatch(r"(?:UTC)?([+-])([01]\d|2[0-3]):?([0-5]\d)", name):
        offset = dt.timedelta(hours=int(match[2]), minutes=int(match[3]))
        return dt.timezone(-offset if match[1] == "-" else offset)
    try:
        return zoneinfo.ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        raise ParameterError(
            f"timezone {name!r} is unknown; give a name such as 'America/New_York' or 'UTC', "
            "or an offset such as '+02:00'"
        ) from None


def zone_name(zone: Any) -> str:
    """The name that `find_zone` and Arrow know, for a name or for any library's zone."""
    # zoneinfo has a key, pytz a zone, and dateutil the path of its file.
    labels = [zone] if isinstance(zone, str) else [getattr(zone, it, None) for it in _NAME_FIELDS]
    for label in (label for label in labels if isinstance(label, str)):
        name = re.sub(r"^dateutil/|^.*/zoneinfo[^/]*/(posix/)?", "", label)
        with contextlib.suppress(ParameterError):
            if not isinstance(found := find_zone(name), dt.timezone):
                return name
            zone = found
    offset = None if isinstance(zone, str) else zone.utcoffset(None)
    if offset is None:
        warn(f"the zone {zone!r} has no known name, so dates are shown in UTC; give timezone")
    minutes, rest = divmod(abs(offset or dt.timedelta()), dt.timedelta(minutes=1))
    if rest or not offset:
        return "UTC"
    return f"{'-' if offset.days < 0 else '+'}{minutes // 60:02}:{minutes % 60:02}"


def _offset_table(
    seconds: NDArray[np.int64], name: str
) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
    """The instants near `seconds` at which the offset changes, and the offsets around them."""
    zone = find_zone(name)

    def offset(second: int) -> int:
        second = min(max(second, FIRST_SECOND), LAST_SECOND)
        shift = (EPOCH + dt.timedelta(seconds=second)).astimezone(zone).utcoffset()
        return int(shift.total_seconds()) if shift else 0

    if isinstance(zone, dt.timezone) or not len(seconds):
        return np.empty(0, np.int64), np.array([offset(0)])
    first, last = int(seconds.min()) // DAY, int(seconds.max()) // DAY
    if last - first < 4000:
        days = np.arange(first - 1, last + 3)
    else:
        days = np.unique(np.unique(seconds // DAY)[:, None] + np.arange(-1, 3))
    probes = (days * DAY).tolist()
    changes, offsets = [], [offset(probes[0])]
    for low, high in itertools.pairwise(probes):
        if (after := offset(high)) != offsets[-1]:
            while high - low > 1:
                middle = (low + high) // 2
                low, high = (low, middle) if offset(middle) == after else (middle, high)
            changes.append(high)
            offsets.append(after)
    return np.array(changes, np.int64), np.array(offsets, np.int64)


def changes_around(second: int, zone: str) -> tuple[list[int], list[int], tuple[float, float]]:
    """The changes of offset for over a century each way, the offsets around them, and that span."""
    return _changes_in_era(second // _ERA, zone)


@functools.lru_cache(maxsize=32)
def _changes_in_era(era: int, zone: str) -> tuple[list[int], list[int], tuple[float, float]]:
    first, last = (era - 4) * _ERA, (era + 5) * _ERA
    # With the days around each, these leave gaps of five days, and no modern offset is so brief.
    changes, offsets = _offset_table(np.arange(first, last, 8 * DAY), zone)
    return changes.tolist(), offsets.tolist(), (first, last) if len(changes) else (-np.inf, np.inf)


def to_local(seconds: NDArray[np.int64], zone: str | None) -> NDArray[np.int64]:
    """What the clocks of `zone` read at these UTC instants."""
    if zone is None:
        return seconds
    changes, offsets = _offset_table(seconds, zone)
    return seconds + offsets[np.searchsorted(changes, seconds, side="right")]


def try_to_utc(
    local: NDArray[np.int64], zone: str, choice: str | None = None
) -> tuple[NDArray[np.int64], NDArray[np.bool_]]:
    """UTC instants of clock readings, and which readings the zone skips or repeats.

    Such a reading has an instant under each offset, and `choice` may be "earlier" or "later".
    """
    changes, offsets = _offset_table(local, zone)
    by_old = np.searchsorted(changes + offsets[:-1], local, side="right")
    by_new = np.searchsorted(changes + offsets[1:], local, side="right")
    offset = offsets[by_old]
    if choice is not None:
        offset = (np.maximum if choice == "earlier" else np.minimum)(offset, offsets[by_new])
    return local - offset, by_old != by_new


def unclear_reading(zone: str, *, has_choice: bool = False) -> str:
    """Why a clock reading has no single instant, and the remedy."""
    remedy = (
        "give repeated_hour='earlier' or repeated_hour='later'"
        if has_choice
        else "write the time with its offset, or give a fixed timezone such as '+01:00'"
    )
    return f"happens twice or never in {zone}, where the clocks change then; {remedy}"


def to_utc(local: NDArray[np.int64], zone: str) -> NDArray[np.int64]:
    """UTC instants of clock readings in `zone`."""
    seconds, unclear = try_to_utc(local, zone)
    if unclear.any():
        reading = np.datetime64(int(local[unclear.argmax()]), "s")
        raise DataError(f"the time {reading} {unclear_reading(zone)}")
    return seconds
