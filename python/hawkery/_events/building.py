"""From what users pass to `Events` to checked core events, and back for pickling."""

import contextlib
import re
from collections.abc import Iterable, Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .. import _core
from .._tables.foreign import frame_columns
from .._time.clock import Clock
from .._time.column import Rules
from .._time.spelling import check_time_format
from .._time.stamps import Stamps
from .._time.times import Times, as_floats, month_of, read_events_column, read_times
from .._time.zones import find_zone
from ..errors import DataError, ParameterError, warn
from .labels import Coded, Label, are_positions, check_names, code, sort_key, warn_of_lookalikes
from .windows import by_label


def code_types(types: Any, names: Iterable[Any] | None) -> tuple[Coded | None, tuple[Label, ...]]:
    """The coded types, or None if there is just one, and their names."""
    if types is None:
        labels = (0,) if names is None else check_names(names, "type_names")
        if len(labels) != 1:
            raise DataError(f"type_names has {len(labels)} labels but types is not given; give it")
        return None, labels
    coded = code(types, names, "type")
    warn_of_lookalikes(coded.names, "type")
    found = types.names if isinstance(types, Coded) else ()
    if found and 0 not in found and are_positions(found, coded.names):
        first = int(found[0])
        warn(
            f"the types were taken as positions in type_names, counted from 0, so {first} is "
            f"{coded.names[first]!r}; if they count from 1, put a spare name first"
        )
    return coded, coded.names or (0,)


def code_sequences(
    sequences: Any, names: Iterable[Any] | None, bounds: Iterable[Any]
) -> tuple[Coded | None, tuple[Label, ...]]:
    """The coded sequences and their names. A label only in the `bounds` is an empty sequence."""
    if sequences is None:
        labels = (0,) if names is None else check_names(names, "sequence_names")
        if len(labels) != 1:
            raise DataError("sequence_names has several labels but sequences is not given; give it")
        return None, labels
    coded = code(sequences, names, "sequence")
    warn_of_lookalikes(coded.names, "sequence")
    if names is None and (keys := {key for bound in bounds for key in by_label(bound) or ()}):
        known = {*coded.names, *map(str, coded.names)}
        if extra := [key for key in keys if key not in known and str(key) not in known]:
            coded = coded.renamed(sorted([*coded.names, *extra], key=sort_key), "sequence")
    return coded, coded.names or (0,)


def read_marks(marks: Any) -> list[tuple[str, NDArray[np.float64]]]:
    """Named columns from a mapping, a data frame, or one array, which is named "mark"."""
    if marks is None:
        return []
    if isinstance(marks, Mapping):
        columns = list(marks.items())
    elif (table := frame_columns(marks, "marks")) is not None:
        columns = list(table.items())
    else:
        columns = [("mark", marks)]
    return [(str(name), as_floats(values, f"the mark {name!r}")) for name, values in columns]


def merge_rules(rules: str | Mapping[str, str], names: Iterable[str]) -> list[tuple[str, str]]:
    """The rule for each mark."""
    if isinstance(rules, Mapping):
        return list(
            (dict.fromkeys(names, "max") | {str(k): str(v) for k, v in rules.items()}).items()
        )
    return [(name, str(rules)) for name in names]


def check_seed(seed: Any) -> int:
    """A seed that the core can take."""
    if not isinstance(seed, int | np.integer) or not 0 <= seed < 2**64:
        raise ParameterError(f"seed is {seed!r}; it must be an integer from 0 to 2**64 - 1")
    return int(seed)


def time_rules(
    time_format: str | None, timezone: str | None, repeated_hour: str, origin: Any
) -> Rules:
    """The checked options that say how to read the times of events."""
    if timezone is not None:
        find_zone(timezone)
    return Rules(check_time_format(time_format), timezone, repeated_hour, month_of(origin))


def join_streams(streams: Any, rules: Rules) -> tuple[Times, Coded]:
    """One column of times and one of types, from an array of times for each type."""
    if not isinstance(streams, Iterable):
        raise DataError(f"streams is {streams!r}; give one array of times for each type")
    named = streams if isinstance(streams, Mapping) else dict(enumerate(streams))
    if not named:
        raise DataError("there are no streams; give one array of times for each type")
    parts = [
        read_events_column(times, f"the stream {name!r}", rules).times
        for name, times in named.items()
    ]
    codes = np.repeat(np.arange(len(parts), dtype=np.uint32), [len(part) for part in parts])
    types = Coded(codes, check_names(named, "streams"))
    stamps = [part for part in parts if isinstance(part, Stamps)]
    numbers = [part for part in parts if not isinstance(part, Stamps)]
    if not stamps:
        return np.concatenate(numbers), types
    if any(len(part) for part in numbers):
        raise DataError("some streams hold dates and others numbers; write them alike")
    return Stamps.concatenate(stamps), types


def core_state(core: _core.Events) -> dict[str, Any]:
    """The arguments with which `_core.Events.build` makes these events again."""
    offsets, times, starts = core.offsets, core.times, core.starts
    has_history = core.n_history > 0
    open_starts = np.zeros(core.n_sequences, bool)
    last_history = (offsets[:-1] + core.n_history - 1)[has_history]
    open_starts[has_history] = times[last_history] == starts[has_history]
    rows = core.rows
    codes = np.repeat(np.arange(core.n_sequences, dtype=np.uint32), np.diff(offsets))
    places = {"locations": core.locations, "region": core.region} if core.region else {}
    return {
        **places,
        "times": times,
        "types": (core.types, core.n_types) if core.n_types > 1 else None,
        "sequences": (codes, core.n_sequences) if core.n_sequences > 1 else None,
        "marks": core.marks,
        "rows": None if np.array_equal(rows, np.arange(len(rows))) else rows,
        "start": starts,
        "end": core.ends,
        "open_starts": open_starts.tolist(),
        "resolution": core.resolution,
    }


def subset(core: _core.Events, kept: NDArray[np.bool_], **changes: Any) -> _core.Events:
    """The events where `kept` is true, with `changes` to the arguments of ``build``."""
    state = core_state(core)
    state["times"], state["rows"] = core.times[kept], core.rows[kept]
    state["marks"] = [(name, values[kept]) for name, values in core.marks]
    if core.locations:
        state["locations"] = tuple(values[kept] for values in core.locations)
    for name in ("types", "sequences"):
        state[name] = state[name] and (state[name][0][kept], state[name][1])
    return _core.Events.build(**state | changes)


class FromRows(NamedTuple):
    """Times for `Events` that came from these rows of a source, and already have their clock."""

    times: Times
    rows: NDArray[np.int64] | None
    clock: Clock


def clock_for(
    times: Times,
    start: Any,
    unit: str | None,
    origin: Any,
    timezone: str | None,
    time_format: str | None,
) -> Clock:
    """The clock of new events. With no events, a start that is a date serves as the origin."""
    if origin is None and not len(times) and start is not None and np.ndim(start) == 0:
        with contextlib.suppress(DataError):
            first = read_times([start], "start", time_format, timezone)[0]
            times = first if isinstance(first, Stamps) else times
    return Clock.of(times, unit=unit, origin=origin, timezone=timezone, time_format=time_format)


@contextlib.contextmanager
def naming_sequences(names: tuple[Label, ...], clock: Clock) -> Iterator[None]:
    """Put labels in place of the positions by which the core's errors name sequences.

    Their windows are shown in dates, if there are any.
    """

    def label(match: re.Match[str]) -> str:
        return f"sequence {names[int(match[1])]!r}" if len(names) > 1 else "the sequence"

    def window(match: re.Match[str]) -> str:
        return f"window [{clock.show(float(match[1]))}, {clock.show(float(match[2]))}]"

    try:
        yield
    except DataError as error:
        message = str(error)
        if clock.origin is not None:
            message = re.sub(r"window \[(-?[\d.]+), (-?[\d.]+)\]", window, message)
        raise DataError(
            re.sub(r"sequence (\d+)(?= is not valid| has no)", label, message)
        ) from None
