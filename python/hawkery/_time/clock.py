"""The frame that times are given in: a unit, and for dates an origin and a zone."""

import datetime as dt
import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from ..errors import DataError, ParameterError, warn
from .column import Rules
from .spelling import UNIX_DIGITS, check_time_format
from .stamps import BILLION, Stamps
from .times import Times, read_column, read_times
from .zones import DAY, find_zone, to_local, try_to_utc

NANOSECONDS = {
    "ns": 1,
    "us": 10**3,
    "ms": 10**6,
    "s": BILLION,
    "min": 60 * BILLION,
    "h": 3600 * BILLION,
    "day": DAY * BILLION,
    "week": 7 * DAY * BILLION,
    "year": 31_557_600 * BILLION,  # 365.25 days
}
_ALIASES = {
    "nanosecond": "ns",
    "microsecond": "us",
    "µs": "us",
    "millisecond": "ms",
    "sec": "s",
    "second": "s",
    "minute": "min",
    "hr": "h",
    "hour": "h",
    "d": "day",
    "w": "week",
    "y": "year",
    "yr": "year",
}
_TERM = r"\s*((?:\d+\.?\d*|\.\d+)(?:e[+-]?\d+)?)\s*([a-zA-Zµ]+)\s*"


def check_unit(unit: str) -> str:
    """The usual name of a unit."""
    word = "min" if unit == "m" else str(unit).strip().lower()
    for name in (word, word.removesuffix("s")):
        if _ALIASES.get(name, name) in NANOSECONDS:
            return _ALIASES.get(name, name)
    raise ParameterError(f"the unit {unit!r} is unknown; use one of {', '.join(NANOSECONDS)}")


def _is_scalar(value: Any) -> bool:
    return isinstance(value, str) or not hasattr(value, "__len__") or getattr(value, "ndim", 1) == 0


@dataclass(frozen=True)
class Clock:
    """How numbers map to times. The default is plain numbers with no unit.

    Attributes:
        unit: What one step of the numbers stands for.
        origin: The date of time 0, in nanoseconds from 1970; in UTC if there is a `zone`.
        zone: The zone in which dates are shown, and read when they have no offset.
        time_format: How the source spelled its times; later text may be spelled the same way.
    """

    unit: str | None = None
    origin: int | None = None
    zone: str | None = None
    time_format: str | None = None

    @property
    def _step(self) -> int:
        return NANOSECONDS[self.unit or "s"]

    def times(self, values: Any, name: str = "the time") -> NDArray[np.float64]:
        """Numbers in this frame from numbers, which stay as they are, or from dates or text.

        One value gives an array of length 1.
        """
        values = [values] if _is_scalar(values) else values
        if not isinstance(next(iter(values), None), str):
            return self.place(read_times(values, name)[0], name)
        rules = Rules(self.time_format, self.zone, None, self._first_month())
        try:
            read = read_column(values, name, rules).times
        except DataError:
            if self.time_format is None:
                raise
            read = read_column(values, name, replace(rules, time_format=None)).times
        return self.place(read, name)

    def _first_month(self) -> np.datetime64 | None:
        """Dates with no year follow the origin's month, unless the events had no year either."""
        if self.origin is None:
            return None
        month = np.datetime64(self.origin // BILLION, "s").astype("datetime64[M]")
        return None if str(month).startswith("1900") else month

    def time(self, value: Any, name: str = "the time") -> float:
        """One number in this frame; see `times`."""
        if isinstance(value, float):
            self.warn_if_unix_time(value, name)
            return float(value)
        if not _is_scalar(value):
            raise DataError(f"{name} is {value!r}; it must be one number or date")
        return float(self.times(value, name)[0])

    def place(self, times: Times, name: str) -> NDArray[np.float64]:
        """Numbers in this frame from numbers or stamps."""
        if not isinstance(times, Stamps):
            if len(times):
                self.warn_if_unix_time(times[0], name)
            return times
        if not times.dated:
            if self.unit is None:
                raise DataError(
                    f"{name} is a clock time or a duration, but the events have no unit; "
                    "give a number, or give the events a unit"
                )
            if self.origin is not None:
                raise DataError(f"{name} has no date, but the events are dated; add the date")
            return times.since(0, self._step)
        if self.origin is None:
            raise DataError(
                f"{name} is a date, but the events' times are plain numbers; give a number, "
                "or say what the numbers mean, with time_format or with unit and origin"
            )
        if times.zone and not self.zone:
            raise DataError(
                f"{name} has a time zone, but the events have none; "
                "leave it out, or give the events a timezone"
            )
        return times.in_zone(self.zone).since(self.origin, self._step)

    def _unix_format(self) -> str | None:
        """The spelling of Unix times that plain numbers in this frame could be mistaken for."""
        if self.time_format in UNIX_DIGITS:
            return self.time_format
        # In a finer unit, ordinary numbers grow as large as Unix times within weeks.
        return "unix_s" if self.unit and self._step >= 10**9 else None

    def least_unix(self) -> float:
        """A bound below which `warn_if_unix_time` doubts no number, for origins after 1970."""
        if (spelling := self._unix_format()) is None or self.origin is None or self.origin <= 0:
            return np.inf
        return float(self.origin / 10 ** UNIX_DIGITS[spelling] / 2)

    def warn_if_unix_time(self, number: float, name: str) -> None:
        """Warn of a number in this frame that was more likely meant as a Unix time."""
        if (spelling := self._unix_format()) is None or self.origin is None:
            return
        as_unix = float(number) * 10 ** UNIX_DIGITS[spelling] - self.origin
        if 2 * abs(as_unix) < abs(self.origin) and 10 * abs(as_unix) < abs(number) * self._step:
            warn(
                f"{name} looks like a Unix time ({number:.15g}), but plain numbers here count "
                f"{self.unit} from {self.show(0.0)}; give dates, or events that were read with "
                f"time_format={spelling!r}"
            )

    def duration(self, value: Any, name: str = "the duration") -> float:
        """A length of time in this unit, from a number, a timedelta, or text such as ``"7d"``."""
        if isinstance(value, dt.timedelta | np.timedelta64):
            stamps = read_times([value], name)[0]
            assert isinstance(stamps, Stamps)
            nanoseconds = float(stamps.earliest())
        else:
            try:
                return float(value)
            except (TypeError, ValueError):
                if not (isinstance(value, str) and re.fullmatch(f"(?:{_TERM})+", value)):
                    raise ParameterError(
                        f"{name} is {value!r}; it must be a number, a timedelta, "
                        "or text such as '7d' or '1h30min'"
                    ) from None
            terms = re.findall(_TERM, value)
            nanoseconds = sum(float(size) * NANOSECONDS[check_unit(unit)] for size, unit in terms)
        if self.unit is None:
            raise ParameterError(
                f"{name} is {value!r}, but the times have no unit; give a plain number, "
                "or give the events a unit, as in unit='day'"
            )
        return nanoseconds / self._step

    def dates(self, times: Any, *, local: bool = False) -> NDArray[np.datetime64]:
        """The dates of numbers in this frame; NaT where they are not finite.

        With a zone they are in UTC, or as its clocks read if `local`.
        """
        if self.origin is None:
            raise DataError(
                "the times are plain numbers, with no dates; "
                "give the events a time_format, or a unit and an origin"
            )
        numbers = np.asarray(times, np.float64)
        elapsed = numbers.ravel() * self._step
        finite = np.abs(elapsed) < 1e21
        elapsed = np.where(finite, elapsed, 0.0)
        whole = np.floor(elapsed / 1e9)
        # Digits below the rounding error of the floats are noise, so round them away.
        grain = 10 ** np.clip(np.ceil(np.log10(np.spacing(np.abs(elapsed)) * 4 + 1e-9)), 0, 9)
        nanos = (np.rint((elapsed - whole * 1e9) / grain) * grain).astype(np.int64)
        nanos += self.origin % BILLION
        seconds = whole.astype(np.int64) + self.origin // BILLION + nanos // BILLION
        nanos %= BILLION
        seconds = to_local(seconds, self.zone) if local else seconds
        if (np.abs(seconds) < 9.2e9).all():
            dates = (seconds * BILLION + nanos).view("datetime64[ns]")
        else:
            dates = (seconds * 10**6 + nanos // 1000).view("datetime64[us]")
        dates[~finite] = np.iinfo(np.int64).min
        return np.reshape(dates, numbers.shape)

    def show(self, time: float) -> str:
        """One time for people to read: a local date if there is one, else a number."""
        if self.origin is None or not abs(time * self._step) < 1e20:
            return f"{time:.15g}"
        text = str(self.dates([time], local=True)[0]).replace("T", " ").rstrip("0").rstrip(".")
        return f"{text} {self.zone}" if self.zone else text

    def conversion(self, target: "Clock") -> tuple[float, float]:
        """The scale and shift with which time ``t`` reads ``t * scale + shift`` on `target`.

        What either clock leaves unsaid, unit or origin, is taken to be the same on both.
        """
        scale = self._step / target._step if self.unit and target.unit else 1.0
        if self.origin is None or target.origin is None:
            return scale, 0.0
        zone = self.zone or target.zone
        return scale, (self._utc_origin(zone) - target._utc_origin(zone)) / target._step

    def _utc_origin(self, zone: str | None) -> int:
        second, nano = divmod(self.origin or 0, BILLION)
        if zone and not self.zone:
            second = int(try_to_utc(np.array([second]), zone)[0][0])
        return second * BILLION + nano

    def to_data(self) -> dict[str, str | None]:
        """Plain data for JSON. The origin is ISO text, as JSON numbers would round it."""
        origin = None
        if self.origin is not None:
            second, nano = divmod(self.origin, BILLION)
            origin = f"{np.datetime64(second, 's')}.{nano:09d}{'Z' if self.zone else ''}"
        return {
            "unit": self.unit,
            "origin": origin,
            "timezone": self.zone,
            "time_format": self.time_format,
        }

    @classmethod
    def from_data(cls, data: Mapping[str, Any] | None) -> Self:
        """The inverse of `to_data`."""
        data = {} if data is None else data
        if not isinstance(data, Mapping) or not all(
            isinstance(value, str | None) for value in data.values()
        ):
            raise DataError(f"the clock is {data!r}; it must map unit, origin and timezone to text")
        return cls.of(
            np.empty(0),
            unit=data.get("unit"),
            origin=data.get("origin"),
            timezone=data.get("timezone"),
            time_format=check_time_format(data.get("time_format")),
        )

    @classmethod
    def of(
        cls,
        times: Times,
        *,
        unit: str | None,
        origin: Any,
        timezone: str | None,
        time_format: str | None,
    ) -> Self:
        """The clock for these times. Dates count from the earliest unless `origin` is given."""
        unit = None if unit is None else check_unit(unit)
        if timezone is not None:
            find_zone(timezone)
        stamps = times if isinstance(times, Stamps) else None
        clock = cls(unit or (None if stamps is None else "s"), None, None, time_format)
        if origin is not None:
            if clock.unit is None:
                raise ParameterError("origin is given but unit is not; say what the times count")
            if stamps is not None:
                timezone = timezone or stamps.zone
            is_unix = time_format in UNIX_DIGITS and not isinstance(origin, str)
            spelling = time_format if is_unix or time_format not in UNIX_DIGITS else None
            try:
                zero = read_times([origin], "origin", spelling, timezone)[0]
            except DataError:
                zero = read_times([origin], "origin", None, timezone)[0]
            if not (isinstance(zero, Stamps) and zero.dated):
                raise ParameterError(f"origin is {origin!r}; it must be a date")
            if stamps is not None and stamps.dated and zero.zone and not stamps.zone:
                raise DataError("origin has a time zone, but the times have none; give timezone")
            return replace(clock, origin=zero.earliest(), zone=zero.zone)
        if stamps is not None and stamps.dated:
            return replace(clock, origin=stamps.earliest() if len(stamps) else 0, zone=stamps.zone)
        if timezone is not None:
            raise ParameterError(
                f"timezone is {timezone!r}, but the times have no dates; "
                "if they count from 1970, give time_format='unix_s' (or unix_ms, unix_us, unix_ns)"
            )
        return clock

    def event_times(self, times: Times) -> NDArray[np.float64]:
        """The times that this clock was made for, as floats with no false ties."""
        if not isinstance(times, Stamps):
            return times
        numbers = times.since((self.origin or 0) if times.dated else 0, self._step)
        times.keep_apart(numbers, self._step)
        return numbers
