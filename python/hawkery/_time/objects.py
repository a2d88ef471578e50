"""Columns of Python's, NumPy's and pandas' own dates and durations, as exact stamps."""

import datetime as dt
from collections.abc import Sequence
from typing import Any

import numpy as np

from .stamps import BILLION, Stamps
from .zones import EPOCH, zone_name

MOMENTS = dt.date | dt.time | dt.timedelta | np.datetime64 | np.timedelta64
_MICROSECOND = dt.timedelta(microseconds=1)


def is_missing(value: Any) -> bool:
    """Whether `value` is None, NaN, NaT or pandas' NA."""
    return value is None or type(value).__name__ == "NAType" or bool(value != value)


def _nanoseconds(value: Any) -> tuple[int, bool]:
    """Nanoseconds, and whether they count from 1970."""
    if isinstance(value, np.datetime64 | np.timedelta64):
        stamps = Stamps.from_numpy(np.array([value]))
        return stamps.earliest(), stamps.dated
    if isinstance(value, dt.datetime):
        elapsed = dt.datetime.combine(value.date(), value.timetz(), value.tzinfo or dt.UTC) - EPOCH
        return elapsed // _MICROSECOND * 1000 + getattr(value, "nanosecond", 0), True
    if isinstance(value, dt.date):
        return (value - EPOCH.date()).days * 86_400 * BILLION, True
    if isinstance(value, dt.timedelta):
        return value // _MICROSECOND * 1000 + getattr(value, "nanoseconds", 0), False
    seconds = value.hour * 3600 + value.minute * 60 + value.second
    return seconds * BILLION + value.microsecond * 1000, False


def from_objects(values: Sequence[Any]) -> Stamps | None:
    """Stamps of values that are all present and of one kind; None if they are not.

    Those of mixed kinds, such as some with a zone and some without, are then read by their text.
    """
    if not values or not all(issubclass(kind, MOMENTS) for kind in set(map(type, values))):
        return None
    counts, dated = zip(*map(_nanoseconds, values), strict=True)
    zones = (value.tzinfo if isinstance(value, dt.datetime) else None for value in values)
    names = {
        zone_name(zone) if zone else None for zone in {id(zone): zone for zone in zones}.values()
    }
    if len(set(dated)) > 1 or (None in names and len(names) > 1):
        return None
    name = names.pop() if len(names) == 1 else "UTC"
    return Stamps.from_nanoseconds(counts, dated=dated[0], zone=name)
