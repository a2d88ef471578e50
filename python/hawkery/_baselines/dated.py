"""Covariates from a table with a row for each date, or for each date and sequence."""

import contextlib
import datetime as dt
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._events.labels import Label, as_label, listing
from .._parts.layout import Floats, as_numbers
from .._time.clock import Clock
from .._time.stamps import Stamps
from .._time.times import as_column, read_times
from ..errors import DataError, ParameterError


@dataclass(frozen=True)
class Dated:
    """Covariates by sequence and interval, and the time at which each interval starts."""

    tables: dict[str, Floats]
    starts: Any
    sequences: list[Label] | None


def _is_dated(column: Any) -> bool:
    if isinstance(column, Mapping):
        return False
    try:
        first = as_column(column, "a column")[:1]
    except DataError:
        return False
    return len(first) == 1 and isinstance(first[0], dt.date | np.datetime64)


def time_column(frame: Any, columns: dict[str, Any], time: str | None) -> Any:
    """The rows' times, taken out of `columns`: those named, the only dates, or a dated index."""
    if time is not None:
        if (name := str(time)) not in columns:
            raise ParameterError(f"time is {time!r}, but the columns are {listing(columns)}")
        return columns.pop(name)
    if len(dated := [name for name, column in columns.items() if _is_dated(column)]) > 1:
        raise ParameterError(f"the columns {listing(dated)} all hold dates; name one as time")
    if dated:
        return columns.pop(dated[0])
    index: Any = getattr(frame, "index", None)
    index = index.to_timestamp() if hasattr(index, "to_timestamp") else index
    return index if hasattr(frame, "iloc") and _is_dated(index) else None


def _ranks(times: Any) -> tuple[Any, NDArray[np.intp]]:
    """The distinct times in rising order, and the place of each row's among them."""
    try:
        read = read_times(times, "the time of a covariate")[0]
    except DataError as error:
        raise ParameterError(str(error)) from None
    if not isinstance(read, Stamps):
        return np.unique(read, return_inverse=True)
    clock = Clock.of(read, unit=None, origin=None, timezone=None, time_format=None)
    _, firsts, places = np.unique(clock.place(read, "time"), return_index=True, return_inverse=True)
    given = times.to_pylist() if hasattr(times, "to_pylist") else list(times)
    return tuple(given[row] for row in firsts), places


def by_date(columns: dict[str, Any], times: Any, sequence: str | None) -> Dated:
    """`columns` as tables, from rows in any order."""
    starts, steps = _ranks(times)
    labels: list[Label] | None = None
    rows = np.zeros(len(steps), np.intp)
    if sequence is not None:
        if (name := str(sequence)) not in columns:
            raise ParameterError(
                f"sequence is {sequence!r}, but the columns are {listing(columns)}"
            )
        codes: dict[Label, int] = {}
        given = map(as_label, as_column(columns.pop(name), name).tolist())
        rows = np.array([codes.setdefault(label, len(codes)) for label in given], np.intp)
        labels = list(codes)
    if not columns or len(starts) < 2:
        raise ParameterError("a table of covariates needs at least one, and rows for two times")
    shape = (len(labels or (0,)), len(starts))
    if len(rows) != len(steps):
        raise ParameterError(f"there are {len(steps):,} times, but {len(rows):,} sequences' labels")
    counts = np.bincount(cells := rows * shape[1] + steps, minlength=shape[0] * shape[1])
    if (counts != 1).any():
        row, step = divmod(int(np.argmax(counts != 1)), shape[1])
        where = f" in the sequence {labels[row]!r}" if labels else ""
        remedy = "give exactly one" + ("" if labels else ", or name the column of each sequence")
        raise ParameterError(
            f"the covariates have {counts[row * shape[1] + step]} rows for {starts[step]}{where}; "
            + remedy
        )
    tables, order = {}, np.argsort(cells)
    for name, column in columns.items():
        values = as_numbers(column, f"the covariate {name!r}")
        if values.shape != order.shape:
            raise ParameterError(
                f"the covariate {name!r} has shape {values.shape}; give one value for each of the "
                f"{len(order):,} rows"
            )
        tables[name] = values[order].reshape(shape)
    return Dated(tables, starts, labels)


def closed(starts: Floats, clock: Clock | None = None) -> Floats:
    """`starts`, and then an end that makes the last interval as long as the one before it.

    With a clock, whole months and days are counted on its calendar.
    """
    if clock is not None and clock.origin is not None:
        local = clock.dates(starts[-2:], local=True) + np.timedelta64(500, "ms")
        for unit in ("M", "D"):
            before, last = whole = local.astype(f"datetime64[{unit}]")
            if (local - whole < np.timedelta64(1, "s")).all():
                with contextlib.suppress(DataError):  # A clock change may skip that midnight.
                    end = (last + (last - before)).astype("datetime64[D]")
                    return np.append(starts, clock.time(str(end)))
    return np.append(starts, 2 * starts[-1] - starts[-2])
