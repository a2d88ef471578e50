"""Trading hours: one sequence for each local day, so that the night is not scored as silence."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._events.labels import Coded
from .._events.windows import InFrame, read_bound
from .._time.clock import Clock
from .._time.stamps import BILLION, Stamps
from .._time.times import Times, read_times
from .._time.zones import DAY, to_local
from ..errors import DataError, ParameterError
from .labels import JOINER

_DAY = DAY * BILLION


class NoSessionError(DataError):
    """None of the events is in a session."""


class Sessions(NamedTuple):
    """Which events are within the hours, their sequences, and each sequence's window."""

    kept: NDArray[np.int64]
    sequences: Coded
    start: InFrame
    end: InFrame


def read_hours(session: Any) -> tuple[int, int]:
    """The opening, in nanoseconds after midnight, and the closing, which may be the next day."""
    try:
        hours = read_times(session.split("-") if isinstance(session, str) else session, "session")[
            0
        ]
    except DataError:
        hours = None
    if isinstance(hours, Stamps) and not hours.dated and not hours.zone and len(hours) == 2:
        opening, closing = (hours[[index]].earliest() for index in (0, 1))
        if 0 <= opening < _DAY and 0 <= closing <= _DAY:
            return opening, closing if closing > opening else closing + _DAY
    raise ParameterError(
        f"session is {session!r}; it must be an opening and a closing time, such as "
        "('09:30', '16:00')"
    )


def check_local(clock: Clock, timezone: str | None) -> None:
    """Refuse times that do not say what the local clock read."""
    if clock.zone == "UTC" and timezone is None:
        raise ParameterError(
            "session is in local hours, but the times do not say which zone is local; "
            "give timezone, as in timezone='America/New_York' or timezone='UTC'"
        )


def _local(times: Times, clock: Clock) -> Stamps:
    """What the local clock read at each event."""
    if not isinstance(times, Stamps):
        if clock.unit is None:
            raise ParameterError(
                "session needs to know what the times mean; give time_format for Unix times, "
                "or unit if they count from midnight"
            )
        dates = Clock(clock.unit, clock.origin or 0).dates(times)
        times = Stamps.from_numpy(dates)
    return Stamps(to_local(times.seconds, clock.zone), times.nanos)


def divide(
    times: Times,
    sequences: Coded | None,
    clock: Clock,
    hours: tuple[int, int],
    start: Any,
    end: Any,
) -> Sessions:
    """Give each day that has events its own window, cut to `start` and `end` if those are given.

    A session that runs past midnight belongs to the day on which it opens.
    """
    opening, closing = hours
    local = _local(times, clock)
    days, seconds = np.divmod(local.seconds, DAY)
    elapsed = seconds * BILLION + local.nanos - opening
    days -= elapsed < 0
    kept = np.flatnonzero(elapsed % _DAY <= closing - opening)
    if not len(kept):
        raise NoSessionError(
            "no event falls within the session's hours; check session and timezone"
        )

    first_day = int(days[kept].min())
    n_days = int(days[kept].max()) - first_day + 1
    keys = days[kept] - first_day
    if sequences is not None:
        keys += sequences.codes[kept].astype(np.int64) * n_days
    distinct, codes = np.unique(keys, return_inverse=True)
    groups, day_numbers = (distinct // n_days).tolist(), (distinct % n_days + first_day).tolist()

    dated = clock.origin is not None
    windows = []
    for offset, bound, name, tighter in (
        (opening, start, "start", np.maximum),
        (closing, end, "end", np.minimum),
    ):
        edges = Stamps.from_nanoseconds([day * _DAY + offset for day in day_numbers], dated=dated)
        limit = read_bound(bound, clock, (0,), name)
        if not isinstance(limit, float | None):
            raise ParameterError(f"with session, {name} must be one time or be left out")
        try:
            placed = clock.place(edges, name)
        except DataError as error:
            raise ParameterError(
                f"the session's {name} cannot be placed on every day: "
                f"{str(error).partition(';')[0]}; move it out of the hour in which clocks change"
            ) from None
        windows.append(placed if limit is None else tighter(placed, limit))
    is_open = windows[0] < windows[1]
    if not is_open.any():
        raise NoSessionError("no session with events lies between start and end; widen them")

    labels: list[Any] = [str(np.datetime64(day, "D")) if dated else day for day in day_numbers]
    if sequences is not None:
        labels = [
            f"{sequences.names[group]}{JOINER}{day}"
            for group, day in zip(groups, labels, strict=True)
        ]
    inside = is_open[codes]
    coded = Coded(
        (np.cumsum(is_open) - 1).astype(np.uint32)[codes[inside]],
        tuple(label for label, chosen in zip(labels, is_open, strict=True) if chosen),
    )
    return Sessions(kept[inside], coded, InFrame(windows[0][is_open]), InFrame(windows[1][is_open]))
