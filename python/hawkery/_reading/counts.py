"""The rows of a table of counts, put into bins."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from .._events import building
from .._events.bins import Floats, Series
from .._events.count_input import check_size, clock_for, in_usual_unit
from .._events.counts import Counts
from .._events.labels import Label, check_names, positions
from .._events.lattice import Integers, Lattice, labels_miss, lattice_of
from .._events.remarks import Remarks, count
from .._events.windows import read_bound
from .._limits import ensure_memory
from .._time.clock import Clock
from ..errors import ParameterError, ReadError, warn
from .stream import EventStream

if TYPE_CHECKING:
    from .gathering import Columns

_OF_EVENTS = {
    "mark": None,
    "location": None,
    "region": None,
    "session": None,
    "resolution": None,
    "per_row": False,
    "ties": "keep",
}


def check_options(settings: Mapping[str, Any]) -> None:
    """Refuse the options of `read` that do not go with `count`, or that need it."""
    if settings["absent"] not in (None, "zero", "unobserved"):
        raise ParameterError(f"absent is {settings['absent']!r}; it must be 'zero' or 'unobserved'")
    if settings["count"] is None:
        for name in ("width", "absent"):
            if settings[name] is not None:
                raise ParameterError(f"{name} is for a table of counts; give count too")
        return
    if isinstance(settings["count"], list | tuple) and not settings["count"]:
        raise ParameterError("count is empty; give one or more columns")
    for name, default in _OF_EVENTS.items():
        if settings[name] is not default and not (default and settings[name] == default):
            instead = "give width" if name == "resolution" else "leave it out"
            raise ParameterError(f"{name} is for events with times, and not for counts; {instead}")


@dataclass(frozen=True)
class _Rows:
    """The rows of one sequence."""

    times: Floats
    codes: Integers
    """The type of each count, with a column for each column of counts."""
    counts: Floats


def _types(columns: "Columns", names: Any) -> tuple[Integers, tuple[Label, ...] | None]:
    """The type of each count, and the labels of the types if there are any."""
    headers, n_rows = list(columns.marks), len(columns.times)
    if len(headers) == 1:
        coded, labels = building.code_types(columns.types, names)
        codes = np.zeros(n_rows, np.int64) if coded is None else coded.codes.astype(np.int64)
        return codes[:, None], None if coded is None and names is None else labels
    found: tuple[Label, ...] = tuple(headers)
    codes = np.tile(np.arange(len(headers)), (n_rows, 1))
    if columns.types is not None:
        found = tuple(f"{name}/{header}" for name in columns.types.names for header in headers)
        codes += len(headers) * columns.types.codes.astype(np.int64)[:, None]
    labels = found if names is None else check_names(names, "type_names")
    return np.array(positions(found, labels, "type"))[codes], labels


def _lattice(times: Floats, clock: Clock, width: Any, name: str) -> Lattice:
    lattice = lattice_of(times, clock, width)
    if (misses := labels_miss(lattice, times)).any():
        raise ReadError(
            f"the rows of {name} are not on steps of {lattice} from {clock.show(times[0])}, as "
            f"{clock.show(times[misses.argmax()])} shows. Correct it or give width; or, if the "
            "bins are unequal, give width='next' to end each at the next row, or width='previous' "
            "to begin each at the row before"
        )
    return lattice


def _between_rows(times: Floats, width: str) -> tuple[Floats, Integers]:
    """The edges of bins from row to row, and each row's bin. The open one is like the next."""
    labels, bins = np.unique(times, return_inverse=True)
    if len(labels) < 2:
        raise ReadError(f"width={width!r} needs at least two times in each sequence; give a length")
    if width == "next":
        return np.append(labels, 2 * labels[-1] - labels[-2]), bins
    return np.append(2 * labels[0] - labels[1], labels), bins


def _tally(rows: _Rows, bins: Integers, n_bins: int, n_types: int) -> tuple[Floats, NDArray[Any]]:
    """The sum of the rows for each bin and type, and their number."""
    ensure_memory(64 * n_bins * n_types, f"{n_bins * n_types:,} counts", "give a larger width")
    kept = bins < n_bins
    cells = (bins[kept, None] * n_types + rows.codes[kept]).ravel()
    sums = np.bincount(cells, rows.counts[kept].ravel(), n_bins * n_types).astype(np.float64)
    return sums.reshape(-1, n_types), np.bincount(cells, None, n_bins * n_types).reshape(
        -1, n_types
    )


def gather_counts(
    columns: "Columns", settings: Mapping[str, Any], frame: Mapping[str, Any], stream: EventStream
) -> Counts:
    """The counts in `columns`, whose marks hold them. `frame` has the arguments of the clock."""
    name, clock = stream.name, clock_for(columns.times, frame, stream.time_format)
    times, width, absent = clock.event_times(columns.times), settings["width"], settings["absent"]
    codes, type_names = _types(columns, settings["type_names"])
    n_types, table = len(type_names or [0]), np.column_stack(list(columns.marks.values()))
    coded, labels = building.code_sequences(columns.sequences, None, ())
    owners = np.zeros(len(times), np.int64) if coded is None else coded.codes
    order = np.argsort(owners, kind="stable")
    groups = np.split(order, np.searchsorted(owners[order], np.arange(1, len(labels))))
    is_by_row = isinstance(width, str) and width in ("next", "previous")
    lattice = None if is_by_row else _lattice(np.unique(times), clock, width, name)
    # Absent rows that are zeros may lie before a sequence's first row, or after its last.
    default = "shared" if absent == "zero" else "own"
    start, end = (read_bound(settings[it], clock, labels, it) for it in ("start", "end"))
    series, n_absent, n_repeats, example = [], 0, 0, ""
    for index, group in enumerate(groups):
        rows = _Rows(times[group], codes[group], table[group])
        low, high = (
            _bound(default if rule is None else rule, index, pick, times, rows.times)
            for rule, pick in ((start, np.min), (end, np.max))
        )
        if lattice is None:
            edges, bins = _between_rows(rows.times, width)
        else:
            first, last = lattice.bins(np.array([low, high])).tolist()
            bins = lattice.bins(rows.times)
            first += lattice.at([first])[0] < low - 1e-3 * np.ptp(lattice.edges(first, first))
            first = min(first, int(bins.min(initial=first)))
            last = max(first, last - (end is not None and not isinstance(end, str)))
            check_size(
                (last + 1 - first) * len(groups), n_types, lattice, "check the times and width"
            )
            edges, bins = lattice.edges(first, last), bins - first
        values, n_rows = _tally(rows, bins, len(edges) - 1, n_types)
        if not n_rows.all() and not example:
            bin_, code = np.argwhere(n_rows == 0)[0]
            example = clock.show(edges[bin_]).removesuffix(" 00:00:00")
            example += f" of type {type_names[code]!r}" if type_names and n_types > 1 else ""
            example += f" in sequence {labels[index]!r}" if len(labels) > 1 else ""
        n_absent, n_repeats = n_absent + (n_rows == 0).sum(), n_repeats + (n_rows > 1).sum()
        values[n_rows == 0] = 0.0 if absent == "zero" else np.nan
        own = Series(values, edges)
        first = 0 if start is None or isinstance(start, str) else own.n_begun_before(low)
        last = len(values) if end is None or isinstance(end, str) else own.n_ended_by(high)
        series.append(own.part(first, last))
    if n_absent and absent == "zero" and stream._counts["bad"]:
        warn(
            "With absent='zero', the count of each row that was dropped as bad is taken as 0. If "
            "those counts are unknown, empty their cells, or give their text as missing"
        )
    notes = _notes(name, int(n_absent), int(n_repeats), example, absent, lattice)
    if lattice is None or width is None:
        span = {"next": "up to the next row", "previous": "since the row before"}.get(width)
        notes.insert(0, f"Each row counts the events {span or f'of a bin of {lattice}'}.")
    if clock.origin is not None:
        narrowest = min(float(np.diff(own.edges).min()) for own in series)
        clock, scale = in_usual_unit(clock, frame["unit"], narrowest)
        series = [own._replace(edges=own.edges * scale) for own in series]
    lacks = ("type",) * (type_names is None) + ("sequence",) * (coded is None)
    remarks = Remarks(notes=tuple(notes), lacks=lacks)
    counts = object.__new__(Counts)._adopt(series, type_names, labels, clock, remarks)
    if not counts.n_bins:
        raise ReadError(
            f"no bin of {name} has all its counts and lies in the window, {counts._show_window()}; "
            "check count, start and end"
        )
    return counts


def _bound(rule: Any, index: int, pick: Any, everyone: Floats, own: Floats) -> float:
    """One end of a sequence's window: the time given, or that of its first or last row."""
    if isinstance(rule, str):
        return float(pick(own if rule == "own" and len(own) else everyone))
    if not np.isfinite(time := float(rule if np.ndim(rule) == 0 else rule[index])):
        raise ParameterError(f"a bound of the window is {time}, but bins need a finite one")
    return time


def _notes(
    name: str, n_absent: int, n_repeats: int, example: str, absent: Any, lattice: Lattice | None
) -> list[str]:
    """What became of absent and repeated rows. It is an error if the user has to say."""
    notes = []
    if n_absent and absent is None:
        unequal = f" If the bins are not all of {lattice}, give width." if lattice else ""
        raise ReadError(
            f"{name} has no row for {count(n_absent, 'count')}, such as that at {example}. Give "
            f"absent='zero' if there were no events, or absent='unobserved' if nobody knows."
            f"{unequal}"
        )
    if n_absent:
        taken = "zeros" if absent == "zero" else "not observed"
        notes.append(f"Taken as {taken}, as they have no row: {count(n_absent, 'count')}.")
    if n_repeats:
        notes.append(f"Added up from several rows each: {count(n_repeats, 'count')}.")
        warn(
            f"{notes[-1]} If a column tells those rows of {name} apart, give it as type or "
            "sequence; if they are copies or totals, leave them out"
        )
    return notes
