"""Bins that follow one rule: a fixed width, local days, or calendar months."""

import re
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._time.clock import Clock
from .._time.stamps import Stamps
from .._time.zones import DAY, try_to_utc
from ..errors import DataError, ParameterError
from .bins import Floats

Integers = NDArray[np.int64]

_MONTHS = {"month": 1, "quarter": 3, "year": 12}
_OFF = 1e-3
"""The share of a bin by which a time may miss its edge, as one that was printed may."""


@dataclass(frozen=True)
class Lattice:
    """Bins with the edges ``anchor + step * k``, for whole k, on one of three scales.

    Attributes:
        scale: ``"time"`` for the clock's own numbers, ``"local"`` for the seconds that its zone's
            clocks show, or ``"month"`` for the months since 1970.
    """

    clock: Clock
    scale: str
    anchor: float
    step: float

    def places(self, times: Floats) -> Floats:
        """Where each time lies, in steps from the anchor. A month's last day is at its start."""
        return (_on_scale(times, self.clock, self.scale) - self.anchor) / self.step

    def bins(self, times: Floats) -> Integers:
        """The bin that holds each time."""
        return np.floor(self.places(times) + _OFF).astype(np.int64)

    def misses(self, times: Floats) -> NDArray[np.bool_]:
        """Whether each time is off the edges."""
        places = self.places(times)
        return np.abs(places - np.rint(places)) > _OFF

    def edges(self, first: int, last: int) -> Floats:
        """The edges of the bins from `first` to `last`, both included."""
        return self.at(np.arange(first, last + 2))

    def at(self, bins: Any) -> Floats:
        """The start of each of `bins`."""
        values, clock = self.anchor + self.step * np.asarray(bins), self.clock
        if self.scale == "time":
            return np.asarray(values, np.float64)
        seconds = np.rint(values).astype(np.int64)
        if self.scale == "month":
            seconds = seconds.astype("datetime64[M]").astype("datetime64[s]").astype(np.int64)
        if clock.zone:
            seconds = try_to_utc(seconds, clock.zone, "later")[0]
        stamps = Stamps(seconds, np.zeros(len(seconds), np.uint32))
        return stamps.since(clock.origin or 0, clock._step)

    def __str__(self) -> str:
        if self.scale == "month":
            return f"{self.step:g} month{'' if self.step == 1 else 's'}"
        width = self.step if self.scale == "time" else self.step * 1e9 / self.clock._step
        return f"{width:.6g} {self.clock.unit or ''}".rstrip()


def _local(times: Floats, clock: Clock) -> NDArray[np.datetime64]:
    return (clock.dates(times, local=True) + np.timedelta64(500, "ms")).astype("datetime64[s]")


def _on_scale(times: Floats, clock: Clock, scale: str) -> Floats:
    if scale == "time":
        return times
    dates = _local(times, clock)
    return (dates.astype("datetime64[M]") if scale == "month" else dates).astype(np.float64)


def _are_months(times: Floats, clock: Clock) -> bool:
    """Whether all are on one day of their months, or on the last, and in different months."""
    dates = _local(times, clock)
    days, months = dates.astype("datetime64[D]"), dates.astype("datetime64[M]")
    are_last = ((days + 1).astype("datetime64[M]") != months).all()
    is_alike = are_last or len(np.unique(days - months)) == 1
    return bool(is_alike and len(np.unique(months)) == len(months))


def lattice_of(times: Floats, clock: Clock, width: Any = None, name: str = "width") -> Lattice:
    """The bins of `width` that begin at the first of some distinct, rising `times`.

    With no `width`, it is the least step between them.
    """
    is_dated = clock.origin is not None
    named = isinstance(width, str) and re.fullmatch(r"\s*(\d*)\s*(month|quarter|year)s?\s*", width)
    if named and is_dated:
        month = float(_on_scale(times[:1], clock, "month")[0])
        return Lattice(clock, "month", month, max(int(named[1] or 1), 1) * _MONTHS[named[2]])
    if named and named[2] != "year":
        raise ParameterError(f"{name} is {width!r}, but the times have no dates; give a number")
    if width is None and len(times) < 2:
        raise DataError(f"there is only one time, which shows no step; give {name}")
    if width is None and is_dated and np.diff(times).min() * clock._step > 27e9 * DAY:  # noqa: SIM102
        if _are_months(times, clock):
            months = _on_scale(times, clock, "month")
            step = np.diff(months).min()
            # The last day of a quarter or a year stands for the whole of it.
            ends_one = step in (3, 12) and months[0] % step == step - 1
            is_last = _on_scale(times[:1] + 1e9 * DAY / clock._step, clock, "month") > months[0]
            return Lattice(clock, "month", months[0] - (step - 1) * (ends_one and is_last[0]), step)
    if isinstance(width, str) and width.strip().isalpha():
        width = f"1{width.strip()}"
    step = _least_step(times) if width is None else clock.duration(width, name)
    if not 0 < step < np.inf:
        raise ParameterError(f"{name} is {width!r}; it must be a length of time above 0")
    days = step * clock._step / 1e9 / DAY
    if is_dated and clock.zone and days > 0.9 and abs(days - round(days)) < 0.05:
        local = _on_scale(times, clock, "local")
        by_day = Lattice(clock, "local", local[0], round(days) * DAY)
        if len(times) == 1 or not by_day.misses(times).any():
            return by_day
    return Lattice(clock, "time", float(times[0]), step)


def _least_step(times: Floats) -> float:
    """The least gap, made exact by the number of such steps in the whole span."""
    gaps = np.diff(times)
    step = float(np.mean(gaps[gaps <= gaps.min() * (1 + 2 * _OFF)]))
    even = float(times[-1] - times[0]) / float(np.rint(gaps / step).sum())
    return even if abs(even - step) <= _OFF * step else step


def labels_miss(lattice: Lattice, times: Floats) -> NDArray[np.bool_]:
    """Whether each of some distinct, rising `times` fails to stand for a bin of its own."""
    if lattice.scale == "month":
        return np.append(False, np.diff(lattice.bins(times)) == 0)
    return lattice.misses(times)


def continued(edges: Floats, clock: Clock, until: float) -> Floats:
    """Edges from the last of `edges` to `until`, by their rule or else by the last width."""
    recent = edges[-13:]
    lattice = lattice_of(recent, clock)
    if not np.array_equal(lattice.bins(recent), np.arange(len(recent))) or (
        lattice.misses(recent).any()
    ):
        lattice = Lattice(clock, "time", float(edges[-1]), float(edges[-1] - edges[-2]))
    first, last = lattice.bins(np.array([edges[-1], until]))
    inner = lattice.at(np.arange(first + 1, last + 1))
    inner = inner[inner < until - _OFF * (edges[-1] - edges[-2])]
    return np.concatenate([edges[-1:], inner, [until]])
