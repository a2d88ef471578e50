"""Dates and elapsed times held exactly, as whole seconds and nanoseconds."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from ..errors import DataError, ReadError
from .zones import to_utc

BILLION = 10**9
_TICKS_PER_SECOND = {"s": 1, "ms": 10**3, "us": 10**6, "ns": BILLION}


@dataclass(frozen=True)
class Stamps:
    """Times that have not yet been rounded to floats.

    Dated stamps count from 1970: in UTC if they have a `zone`, and as the wall clock reads if
    not. Undated stamps are elapsed times, or clock times counted from midnight.
    """

    seconds: NDArray[np.int64]
    nanos: NDArray[np.uint32]
    dated: bool = True
    zone: str | None = None

    def __len__(self) -> int:
        return len(self.seconds)

    def __getitem__(self, index: Any) -> Self:
        return replace(self, seconds=self.seconds[index], nanos=self.nanos[index])

    @classmethod
    def from_ticks(
        cls, ticks: NDArray[Any], unit: str, *, dated: bool = True, zone: str | None = None
    ) -> Self:
        """From finite counts of ``"s"``, ``"ms"``, ``"us"`` or ``"ns"``."""
        per_second = _TICKS_PER_SECOND[unit]
        whole = (np.floor(ticks) if ticks.dtype.kind == "f" else ticks).astype(np.int64, copy=False)
        seconds = whole // per_second
        nanos = (whole - seconds * per_second) * (BILLION // per_second)
        if ticks.dtype.kind == "f":
            nanos += np.rint((ticks - whole) * (BILLION // per_second)).astype(np.int64)
            seconds, nanos = seconds + nanos // BILLION, nanos % BILLION
        return cls(seconds, nanos.astype(np.uint32), dated, zone)

    @classmethod
    def from_numpy(cls, values: NDArray[Any], zone: str | None = None) -> Self:
        """From ``datetime64`` or ``timedelta64`` values with no NaT."""
        kind = values.dtype.kind
        unit = np.datetime_data(values.dtype)[0]
        if unit not in _TICKS_PER_SECOND:
            unit = "ns" if unit in ("ps", "fs", "as") else "s"
        ticks = values.astype(f"{kind}8[{unit}]", copy=False).view(np.int64)
        return cls.from_ticks(ticks, unit, dated=kind == "M", zone=zone)

    @classmethod
    def from_nanoseconds(
        cls, counts: Sequence[int], *, dated: bool = True, zone: str | None = None
    ) -> Self:
        """From Python integers, which have no limit of range."""
        seconds = np.array([count // BILLION for count in counts], np.int64)
        return cls(seconds, np.array([count % BILLION for count in counts], np.uint32), dated, zone)

    @classmethod
    def concatenate(cls, parts: Sequence[Self]) -> Self:
        """One array from parts of the same kind."""
        filled = [part for part in parts if len(part)] or parts[:1]
        if len({(part.dated, part.zone is None) for part in filled}) > 1:
            raise DataError(
                "some times have a date or a time zone and others have none; "
                "write them alike, or give timezone for those without one"
            )
        return replace(
            filled[0],
            seconds=np.concatenate([part.seconds for part in filled]),
            nanos=np.concatenate([part.nanos for part in filled]),
        )

    def in_zone(self, zone: str | None) -> Self:
        """The same instants shown in `zone`; stamps with no zone are taken as its local time."""
        if zone is None or not self.dated:
            return self
        seconds = self.seconds if self.zone else to_utc(self.seconds, zone)
        return replace(self, seconds=seconds, zone=zone)

    def earliest(self) -> int:
        """The earliest stamp in nanoseconds."""
        second = self.seconds.min()
        return int(second) * BILLION + int(self.nanos[self.seconds == second].min())

    def since(self, origin: int, unit: int) -> NDArray[np.float64]:
        """The time from `origin` in multiples of `unit`, both in nanoseconds."""
        second, nano = divmod(origin, BILLION)
        elapsed = np.empty(len(self))
        # Both terms are exact for 146 years, so only their sum rounds. Slices stay in the cache.
        for first in range(0, len(self), 1 << 15):
            part = slice(first, first + (1 << 15))
            total = (self.seconds[part] - second) * 1e9
            total += self.nanos[part] - np.float64(nano)
            np.divide(total, unit, out=elapsed[part])
        return elapsed

    def keep_apart(self, times: NDArray[np.float64], unit: int) -> None:
        """Where distinct stamps were rounded to one time, move the later up by the last bit."""
        if len(self) < 2:
            return
        blur = 4 * np.spacing(max(times.max(), -times.min())) * unit
        step = 10 ** int(np.ceil(np.log10(max(blur, 1))))
        if step == 1 or not (self.nanos // step * step != self.nanos).any():
            return
        ordered = times if (times[1:] >= times[:-1]).all() else np.sort(times)
        repeated = ordered[1:][ordered[1:] == ordered[:-1]]
        if not len(repeated):
            return
        order = np.lexsort((self.nanos, self.seconds))
        distinct = (np.diff(self.seconds[order]) != 0) | (np.diff(self.nanos[order]) != 0)
        rank = np.concatenate([[0], np.cumsum(distinct)])
        # Floats of one sign are ordered as their bits are, so this makes each rank a step up.
        bits = np.abs(times[order]).view(np.int64) * np.sign(times[order]).astype(np.int64)
        bits = np.maximum.accumulate(bits - rank) + rank
        times[order] = np.abs(bits).view(np.float64) * np.sign(bits)


def join_times(parts: Sequence[NDArray[np.float64] | Stamps]) -> NDArray[np.float64] | Stamps:
    """One column from the parts that several batches or sources gave."""
    stamps = [part for part in parts if isinstance(part, Stamps)]
    numbers = [part for part in parts if not isinstance(part, Stamps)]
    if stamps and numbers:
        raise ReadError(
            "some sources have dates and others plain numbers as times; write them alike"
        )
    return Stamps.concatenate(stamps) if stamps else np.concatenate(numbers)
