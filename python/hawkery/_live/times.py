"""The times of a stream: Unix numbers as its model read them, and single dates without arrays."""

import datetime as dt
import math
import re
import sys
from collections.abc import Callable
from typing import Any

import numpy as np

from .._parts.layout import Floats
from .._time.clock import NANOSECONDS, Clock
from .._time.spelling import UNIX_DIGITS
from .._time.stamps import BILLION
from .._time.times import read_times
from .._time.zones import DAY, EPOCH, find_zone
from ..errors import warn

_NAIVE_EPOCH = EPOCH.replace(tzinfo=None)
_NUMPY_NANOSECONDS = np.dtype("datetime64[ns]")
_ISO = re.compile(
    r"\d{4}-\d\d-\d\d[T ](?:[01]\d|2[0-3]):\d\d:\d\d(?:\.\d{1,6}(\d{0,3}))?(?:Z|[+-]\d\d:[0-5]\d)?",
    re.ASCII,
).fullmatch


def is_single(times: Any) -> bool:
    """Whether this is one time, and not a column of them."""
    return isinstance(times, str) or not hasattr(times, "__len__") or getattr(times, "ndim", 1) == 0


def is_unix(clock: Clock, number: Any, now: float | None) -> bool:
    """Whether `number` counts from 1970 as the clock's source did, and not from its origin.

    It does if that reading is far nearer to the stream's time, or with no time yet to the origin.
    For an integer, which a time in the frame seldom is, it need only be nearer.
    """
    if clock.time_format not in UNIX_DIGITS or clock.origin is None:
        return False
    nanoseconds = float(number) * 10 ** UNIX_DIGITS[clock.time_format]
    time, margin = (nanoseconds - clock.origin) / clock._step, 1000 if now is None else 10
    if abs(nanoseconds) < NANOSECONDS["year"]:
        margin = 1000  # Ordinary numbers in the frame are Unix times near 1970.
    elif isinstance(number, int | np.integer) and time >= 0:
        margin = 1
    now = now or 0.0
    return bool(margin * abs(time - now) < abs(float(number) - now))


def stream_times(clock: Clock, values: Any, name: str, now: float | None) -> Floats:
    """Like `Clock.times`, but numbers are Unix times if the first of them `is_unix`."""
    if clock.time_format in UNIX_DIGITS:
        values = [values] if is_single(values) else values
        first = np.asarray(values)[:1]
        if first.shape == (1,) and first.dtype.kind in "iuf" and is_unix(clock, first[0], now):
            if first.dtype.kind == "f":
                warn(
                    f"{name} looks like a Unix time, and is read as {clock.time_format!r}, as the "
                    "events were; to leave no doubt, give dates or integers"
                )
            return clock.place(read_times(values, name, clock.time_format, clock.zone)[0], name)
    return clock.times(values, name)


def stream_time(clock: Clock, value: Any, name: str, now: float | None) -> float:
    """Like `stream_times`, for one time."""
    if clock.time_format in UNIX_DIGITS and is_single(value):
        return float(stream_times(clock, value, name, now)[0])
    return clock.time(value, name)


class SingleTimes:
    """Reads one time of a common kind to the same bit as `stream_times`, many times faster.

    Where a time is doubtful or wrong it gives None, and leaves the warning or the error to that.
    """

    def __init__(self, clock: Clock) -> None:
        self._clock, self._step = clock, clock._step
        self._second, self._nano = divmod(clock.origin or 0, BILLION)
        self._zone = None if clock.zone is None else find_zone(clock.zone)
        self._tick = 10 ** UNIX_DIGITS.get(clock.time_format or "", 0)
        self._is_unix = clock.time_format in UNIX_DIGITS and clock.origin is not None
        self.plain_below = clock.least_unix()
        """Numbers below this are in the frame."""
        if self._is_unix and self.plain_below == math.inf:
            self.plain_below = -math.inf  # From an origin before 1970, any number may be either.
        self._readers: dict[type, Callable[[Any], float | None]] = {}
        if clock.origin is not None:
            self._readers = {dt.datetime: self._datetime, np.datetime64: self._numpy}
            if "%" not in (clock.time_format or ""):
                self._readers |= {str: self._text, np.str_: self._text}

    def read(self, value: Any, stream: Any) -> float | None:
        """`value` in the frame. The `time` of `stream` tells how to take a large integer."""
        if (reader := self._readers.get(kind := type(value))) is not None:
            return reader(value)
        if kind is float or kind is np.float64:
            return value if value < self.plain_below else None
        if kind is int or kind is np.int64:
            return self._integer(int(value), stream)
        if self._readers and kind is getattr(sys.modules.get("pandas"), "Timestamp", None):
            self._readers[kind] = self._timestamp
            return self._timestamp(value)
        return None

    def _place(self, second: int, nano: int, is_zoned: bool) -> float | None:
        zone = self._zone
        if is_zoned:
            if zone is None:
                return None
        elif zone is not None and zone is not dt.UTC:
            local = _NAIVE_EPOCH + dt.timedelta(0, second)
            offset = zone.utcoffset(local)
            if offset is None or offset != zone.utcoffset(local.replace(fold=1)):
                return None
            second -= offset.days * DAY + offset.seconds
        return ((second - self._second) * 1e9 + (nano - self._nano)) / self._step

    def _datetime(self, value: dt.datetime, nano: int = 0) -> float | None:
        is_zoned = value.tzinfo is not None
        since = value - (EPOCH if is_zoned else _NAIVE_EPOCH)
        second = since.days * DAY + since.seconds
        return self._place(second, since.microseconds * 1000 + nano, is_zoned)

    def _numpy(self, value: np.datetime64) -> float | None:
        item: Any = value.item()
        if type(item) is dt.datetime:
            return self._datetime(item)
        if type(item) is int and value.dtype == _NUMPY_NANOSECONDS:
            return self._place(item // BILLION, item % BILLION, False)
        return None

    def _timestamp(self, value: Any) -> float | None:
        try:
            count = value.value
        except OverflowError:
            return None
        return self._place(count // BILLION, count % BILLION, value.tzinfo is not None)

    def _text(self, text: str) -> float | None:
        if (match := _ISO(text)) is None:
            return None
        try:
            value = dt.datetime.fromisoformat(text)
        except ValueError:
            return None
        return self._datetime(value, int(match[1].ljust(3, "0")) if match[1] else 0)

    def _integer(self, count: int, stream: Any) -> float | None:
        if abs(count) < 2**53 and count < self.plain_below:
            return float(count)
        nanoseconds = count * self._tick
        if self._is_unix and abs(nanoseconds) < 2**63 and is_unix(self._clock, count, stream.time):
            return self._place(nanoseconds // BILLION, nanoseconds % BILLION, True)
        return None
