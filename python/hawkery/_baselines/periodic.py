"""A rate that follows the hour of the day, the day of the week, or any other cycle."""

import datetime as dt
import math
import re
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from .. import _core
from .._events.remarks import count
from .._limits import MOST_BINS, check_at_most
from .._parts.context import FitContext
from .._parts.layout import Layout
from .._time.clock import NANOSECONDS, Clock
from .._time.stamps import BILLION
from .._time.zones import changes_around, find_zone
from ..errors import ParameterError
from .stepped import Stepped

if TYPE_CHECKING:
    from fractions import Fraction


_DAY, _WEEK = NANOSECONDS["day"], NANOSECONDS["week"]
_WEEKDAYS = ("Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun")
_MONTHS = ("Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec")


def _parts_of_the_year(bins: int) -> list[str]:
    """Months, or where each part starts in a year that is not a leap year."""
    if 12 % bins == 0:
        last = [f"-{name}" * (bins < 12) for name in _MONTHS[12 // bins - 1 :: 12 // bins]]
        return [first + end for first, end in zip(_MONTHS[:: 12 // bins], last, strict=True)]
    starts = (dt.datetime(2001, 1, 1) + dt.timedelta(365 * k / bins) for k in range(bins))
    return [f"from {t.day} {_MONTHS[t.month - 1]}" + f" {t:%H:%M}" * (bins > 365) for t in starts]


def _length(period: Any, clock: Clock) -> float:
    is_unit = isinstance(period, str) and period.isalpha() and period not in ("inf", "nan")
    length = clock.duration(f"1 {period}" if is_unit else period, "period")
    if not 0 < length < math.inf:
        raise ParameterError(f"period is {period!r}; it must be a positive length of time")
    return length


class Periodic(Stepped):
    """The baseline of type ``i`` is ``rates[i, k]`` in the ``k``-th equal bin of each period.

    With dates, days start at local midnight, weeks on Monday and years on 1 January, through
    daylight saving. With plain numbers, a period starts at time 0. An event at 10:00 sharp is in
    hour 10.

    Args:
        period: ``"day"``, ``"week"``, ``"year"``, a length such as ``"12h"``, or a number.
        bins: The number of bins: by default 24 in a day, 7 in a week and 12 in a year.
        rates: One for each bin, or an array indexed [type, bin]. Those left out, or NaN, are
            estimated.
        timezone: The zone whose clocks the cycle follows. By default it is that of the events,
            or UTC if the period neither divides a day nor is a whole number of days.
        calendar: Whether the cycle is the calendar's year, which is so by default for ``"year"``
            if the times are dates. A number of bins that divides 12 then gives whole months,
            and any other cuts each year into equal parts.
    """

    __module__ = "hawkery"
    _kind = _title = "periodic"
    _calendar: bool | None = False
    """None until it is known whether the times are dates."""

    def __init__(
        self,
        period: Any,
        bins: int | None = None,
        rates: Any = None,
        *,
        timezone: str | None = None,
        calendar: bool | None = None,
    ) -> None:
        seconds = _length(period, Clock("s"))
        is_number = isinstance(period, int | float | np.integer | np.floating)
        is_number &= not isinstance(period, np.timedelta64)
        self._period = float(period) if is_number else period
        is_year = isinstance(period, str) and re.fullmatch(r"(1 *)?y(r|ears?)?", period.strip())
        if calendar and not (is_year or is_number):
            raise ParameterError(f"period is {period!r}, but only 'year' can follow the calendar")
        self._calendar = None if is_year and calendar is None else bool(calendar)
        self._give(rates=rates)
        shape = np.shape(self.rates)
        if bins is None:
            usual = None if is_number else {86_400.0: 24, 604_800.0: 7}.get(seconds)
            usual = 12 if is_year else usual
            bins = shape[-1] if shape else usual
        if not isinstance(bins, int | np.integer) or bins < 1 or bins is True:
            raise ParameterError(f"bins is {bins!r}; give the number of equal bins in one period")
        if shape and shape[-1] != bins:
            raise ParameterError(f"rates has shape {shape}; give one rate for each of {bins} bins")
        if not shape:
            check_at_most(bins, "bins", MOST_BINS, "give fewer, or a shorter period")
        if timezone is not None:
            find_zone(timezone)
        self._count, self._timezone = int(bins), timezone

    @property
    def period(self) -> Any:
        """The length of the cycle; in a model, as a number in its unit."""
        return self._period

    @property
    def bins(self) -> int:
        """The number of equal bins in one period."""
        return self._count

    @property
    def timezone(self) -> str | None:
        """The zone whose clocks the cycle follows, if any."""
        return self._timezone

    def _settings(self) -> dict[str, Any]:
        settings = {"period": self._period, "bins": self._count, "timezone": self._timezone}
        is_usual = not self._calendar and isinstance(self._period, float)
        return (
            settings
            if is_usual or self._calendar is None
            else settings | {"calendar": self._calendar}
        )

    def _nanoseconds(self, clock: Clock) -> "Fraction":
        """The period, without the error that a unit such as days gives to an hour."""
        from fractions import Fraction

        exact = Fraction(self._period) * clock._step
        return Fraction(round(exact, -3 if exact > _DAY else 0)) if exact > 10**6 else exact

    def _placed(self, clock: Clock) -> Self:
        part = self._replaced(_period=_length(self._period, clock))
        if self._calendar is None:
            part = part._replaced(_calendar=clock.origin is not None)
        if part._calendar and clock.origin is None:
            raise ParameterError(
                "the baseline follows the calendar, but the times have no dates; give them a unit "
                "and an origin"
            )
        if part._calendar and not math.isclose(part._period * clock._step, NANOSECONDS["year"]):
            raise ParameterError(
                f"period is {self._period!r}, but only 'year' follows the calendar"
            )
        if self._timezone is None:
            length = part._nanoseconds(clock)
            is_civil = part._calendar or _DAY % length == 0 or length % _DAY == 0
            return part._replaced(_timezone=clock.zone if is_civil else None)
        if clock.origin is None or clock.zone is None:
            raise ParameterError(
                f"the baseline follows the clocks of {self._timezone}, but the times have no "
                + (
                    "dates; give them a unit, an origin and a timezone"
                    if clock.origin is None
                    else "time zone; give them the timezone that they are written in"
                )
            )
        return part

    def _to_core(self, layout: Layout, clock: Clock) -> _core.Baseline:
        if (origin := clock.origin) is None:
            return super()._to_core(layout, clock)
        offsets = changes_around(origin // BILLION, self._timezone or "UTC")
        rates, dates = (
            self._flat("baseline", layout),
            (clock._step, origin, self._timezone, offsets),
        )
        return _core.described_baseline(self._kind, rates, dates, **self._settings())

    def _terms(self) -> list[str]:
        if self._calendar:
            return _parts_of_the_year(self._count)
        clock = self._clock or Clock()
        length = self._nanoseconds(clock) if clock.unit else 0
        step, rest = divmod(length, self._count * 60 * BILLION)
        if rest or not (length == _DAY or (length == _WEEK and clock.origin is not None)):
            return [f"from {k * self._period / self._count:.6g}" for k in range(self._count)]
        minutes = range(0, self._count * step, step)
        days = [_WEEKDAYS[minute // 1440] if length == _WEEK else "" for minute in minutes]
        hours = [
            "" if step == 1440 and days[0] else f"{m // 60 % 24:02}:{m % 60:02}" for m in minutes
        ]
        return [f"{day} {hour}".strip() for day, hour in zip(days, hours, strict=True)]

    def _facts(self, fit: FitContext) -> list[tuple[str, str]]:
        clock = self._clock or Clock()
        names: dict[object, str] = {_DAY: "day", _WEEK: "week"} if clock.unit else {}
        period = names.get(self._nanoseconds(clock), f"{self._period:.6g} {clock.unit or ''}")
        period = "year of the calendar" if self._calendar else period
        anchor = ", from time 0" if clock.origin is None else ""
        zone = f", by the clocks of {self._timezone}" if self._timezone else anchor
        return [
            ("Baseline", f"periodic: {count(self._count, 'bin')} in each {period.strip()}{zone}")
        ]
