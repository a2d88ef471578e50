"""From what users pass to `Counts` to arrays."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from .._tables.foreign import frame_columns
from .._time.clock import Clock
from .._time.stamps import Stamps
from .._time.times import Times, as_floats, read_times
from .._time.zones import DAY
from ..errors import DataError, ParameterError
from .bins import Floats
from .labels import Label, check_names, listing, positions
from .lattice import Lattice, labels_miss, lattice_of

MOST_COUNTS = 100_000_000
"""The bins times the types that are made from times or from a table with absent rows."""


def table(counts: Any, names: Iterable[Any] | None) -> tuple[Floats, tuple[Label, ...] | None]:
    """A copy of the counts with the shape (bins, D), and the labels of the types if any."""
    labels = None if names is None else check_names(names, "type_names")
    if (
        columns := counts if isinstance(counts, Mapping) else frame_columns(counts, "counts")
    ) is None:
        try:
            is_masked = np.ma.isMaskedArray(counts)
            array = counts.astype(float).filled(np.nan) if is_masked else np.asarray(counts)
        except (TypeError, ValueError):
            array = np.empty((0, 0, 0))
        if array.ndim not in (1, 2):
            raise DataError(
                "counts must have the shape (bins,) or (bins, types); join sequences with "
                "Counts.from_sequences"
            )
        parts = [array] if array.ndim == 1 else list(array.T)
        arrays = [as_floats(part, "counts") for part in parts]
    else:
        found = check_names(columns, "counts")
        arrays = [
            as_floats(part, f"the column {name!r} of counts") for name, part in columns.items()
        ]
        if labels is not None and set(labels) == set(found):
            arrays = [arrays[place] for place in positions(labels, found, "type")]
        labels = labels or found
    if len({len(array) for array in arrays}) != 1 or not len(arrays[0]):
        raise DataError("counts must have one or more bins, and the same number for each type")
    if labels is not None and len(labels) != len(arrays):
        raise DataError(
            f"type_names is {listing(labels)}, but the counts have {len(arrays)} column(s) of "
            f"{len(arrays[0])} bins; give a row for each bin, and a label for each column"
        )
    return np.column_stack(arrays), labels


def clock_for(times: Times, frame: Mapping[str, Any], time_format: str | None = None) -> Clock:
    """The clock of bins that begin at `times`: for dates, in days unless `frame` has a unit."""
    is_dated = isinstance(times, Stamps) and times.dated
    unit = frame["unit"] or ("day" if is_dated else None)
    return Clock.of(times, **{**frame, "unit": unit}, time_format=time_format)


def in_usual_unit(clock: Clock, unit: str | None, width: float) -> tuple[Clock, float]:
    """The clock in seconds if no `unit` was given and `width` is under a day, and the scale."""
    if unit is None and clock.unit == "day" and width < 0.9:
        return replace(clock, unit="s"), float(DAY)
    return clock, 1.0


def _read(values: Any, name: str, frame: Mapping[str, Any]) -> tuple[Floats, Clock]:
    times = read_times(values, name, None, frame["timezone"])[0]
    times = times.in_zone(frame["timezone"]) if isinstance(times, Stamps) else times
    clock = clock_for(times, frame)
    return np.array(clock.event_times(times), np.float64), clock


def edges_for(
    counts: Any, n_bins: int, width: Any, start: Any, edges: Any, frame: Mapping[str, Any]
) -> tuple[Floats, Clock]:
    """The edges of the bins, and their clock."""
    index: Any = getattr(counts, "index", None)
    index = index.to_timestamp() if type(index).__name__ == "PeriodIndex" else index
    if edges is not None:
        if width is not None or start is not None:
            raise ParameterError("edges say where the bins are, so leave out width and start")
        times, clock = _read(edges, "edges", frame)
    elif start is None and type(index).__name__ == "DatetimeIndex":
        labels, clock = _read(index, "the index of counts", frame)
        lattice = lattice_of(np.unique(labels), clock, width)
        if labels_miss(lattice, labels).any() or (np.diff(lattice.bins(labels)) != 1).any():
            raise DataError(
                f"the dates of the index do not rise by steps of {lattice}; give edges, or use "
                "hawkery.read(frame, count=...), which takes absent rows"
            )
        times = lattice.edges(0, n_bins - 1)
    else:
        first, clock = _read([0.0 if start is None else start], "start", frame)
        if frame["unit"] is None and clock.origin is not None and not hasattr(width, "dtype"):  # noqa: SIM102
            if width is None or isinstance(width, int | float):
                raise ParameterError(
                    f"start is a date, but width is {width!r}; give a length, such as '7d'"
                )
        times = lattice_of(first, clock, 1.0 if width is None else width).edges(0, n_bins - 1)
    if len(times) != n_bins + 1:
        raise DataError(f"there are {len(times)} edges for {n_bins} bins; give {n_bins + 1}")
    if clock.origin is None:
        return times, clock
    clock, scale = in_usual_unit(clock, frame["unit"], float(np.diff(times).min()))
    return times * scale, clock


def check_size(n_bins: float, n_types: int, lattice: Lattice, remedy: str) -> None:
    """Refuse more bins than could be meant."""
    if not n_bins * n_types <= MOST_COUNTS:
        raise DataError(
            f"bins of {lattice} would make {n_bins * n_types:,.0f} counts, and the limit is "
            f"{MOST_COUNTS:,}; {remedy}"
        )
