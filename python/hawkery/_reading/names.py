"""Finds columns by name or position, and the time column when none is named."""

import difflib
import re
import unicodedata
from collections.abc import Sequence

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from .. import _core
from .._events.labels import listing
from .._time.spelling import HAS_CLOCK, HAS_DATE, parse_cells, usual_kind
from ..errors import ReadError
from .options import AnyOf, Column
from .table import Table, as_cells, plain

TIME_NAMES = frozenset(
    [
        "t",
        "ts",
        "time",
        "times",
        "timestamp",
        "timestamps",
        "datetime",
        "date",
        "eventtime",
        "origintime",
    ]
)
_TIME_WORD = re.compile(r"(?<![a-z])(time|timestamp|datetime|date|ts|epoch)(?![a-z])|^t\W")


def fold(name: str) -> str:
    """A name without its letter case, spaces and underscores."""
    return re.sub(r"[\s_\u200b\ufeff]", "", unicodedata.normalize("NFKC", name).casefold())


def find_column(table: Table, column: Column, role: str) -> int:
    """The position of a column given by its name, in any case or spacing, or by its position."""
    names = table.columns
    if isinstance(column, AnyOf):
        column = next((name for name in column.names if name in map(fold, names)), column)
    if isinstance(column, str):
        for same in (str, str.strip, fold):
            found = [at for at, name in enumerate(names) if same(name) == same(column)]
            if len(found) == 1:
                return found[0]
            if found:
                raise ReadError(
                    f"{table.name} has {len(found)} columns named {column!r}; "
                    f"give {role} as one of the positions {listing(found)}"
                )
        if position := re.fullmatch(r"(?:column_?)?(\d{1,9})", column):
            column = int(position[1])
    if isinstance(column, int):
        if 0 <= column < len(names):
            return column
        raise ReadError(
            f"{role} is column {column}, but the columns of {table.name} are 0 to {len(names) - 1}"
        )
    if names == [str(at) for at in range(len(names))]:
        raise ReadError(
            f"{table.name} has no header, so it has no column {column!r}; "
            f"give {role} as a position from 0 to {len(names) - 1}"
        )
    by_fold = {fold(name): name for name in names if name.strip()}
    close = difflib.get_close_matches(fold(column), by_fold, 1)
    close = close or [name for name in by_fold if fold(column) in name][:1]
    hint = f"did you mean {by_fold[close[0]]!r}? Its" if close else "its"
    raise ReadError(
        f"{table.name} has no column {column!r} for {role}; {hint} columns are {listing(names, 30)}"
    )


def find_columns(table: Table, columns: Sequence[Column], role: str) -> list[int]:
    """The positions of columns. Text that names no column may list several, parted by commas."""
    positions = []
    for column in columns:
        is_list = (
            isinstance(column, str)
            and "," in column
            and fold(column) not in map(fold, table.columns)
        )
        for one in str(column).split(",") if is_list else [column]:
            positions.append(find_column(table, one, role))
    return positions


def content(sample: pa.Array) -> str:
    """What a column mostly holds: "number", "date", "clock", "datetime", "text" or "nothing"."""
    sample = plain(sample).drop_null()
    kind = sample.type
    if pa.types.is_integer(kind) or pa.types.is_floating(kind):
        return "number"
    if pa.types.is_time(kind) or pa.types.is_duration(kind):
        return "clock"
    if pa.types.is_temporal(kind):
        return "date" if pa.types.is_date(kind) else "datetime"
    cells = as_cells(sample)
    n_filled = np.count_nonzero(np.diff(cells.offsets))
    numbers = _numbers(sample)
    flags = parse_cells(cells, "day_first").flags | parse_cells(cells, "month_first").flags
    n_numbers = np.count_nonzero(~np.isnan(numbers))
    n_stamps = np.count_nonzero(flags[np.isnan(numbers)])
    if 4 * max(n_numbers, n_stamps) <= n_filled or not n_filled:
        return "text" if n_filled else "nothing"
    if n_numbers >= n_stamps:
        return "number"
    return {HAS_DATE: "date", HAS_CLOCK: "clock"}.get(usual_kind(flags) & 3, "datetime")


def _numbers(sample: pa.Array) -> NDArray[np.float64]:
    cells = as_cells(sample)
    point = _core.parse_numbers(cells, False)
    return np.where(np.isnan(point), _core.parse_numbers(cells, True), point)


def _is_in_order(sample: pa.Array) -> bool:
    return bool((np.diff(_numbers(sample)) >= 0).all())


def _may_be_times(sample: pa.Array) -> bool:
    """Whether numbers are varied enough to be times, and are not row numbers."""
    values = _numbers(sample)
    is_counter = len(values) > 2 and values[0] in (0, 1) and (np.diff(values) == 1).all()
    return not is_counter and 2 * len(np.unique(values)) > len(values)


def guess_time(table: Table) -> list[int]:
    """The one obvious time column, or pair of date and clock columns."""
    everything = range(len(table.columns))
    if len(everything) == 1:
        return [0]
    holds = [content(table.sample(at)) for at in everything]
    if set(holds) == {"nothing"}:
        raise ReadError(f"{table.name} has no rows; it must have one for each event")
    usable = [at for at in everything if holds[at] not in ("text", "nothing")]
    dated = [at for at in usable if holds[at] != "number"]
    exact = [at for at in everything if fold(table.columns[at]) in TIME_NAMES]
    worded = [at for at in usable if _TIME_WORD.search(table.columns[at].lower())]
    pair = sorted(dated, key=lambda at: holds[at], reverse=True)
    if [holds[at] for at in pair] == ["date", "clock"] and set(exact) <= set(pair):
        return pair
    numbers = [at for at in usable if holds[at] == "number" and _may_be_times(table.sample(at))]
    if table.has_header:  # Its name is no help, so only a lone column in order is obvious.
        numbers = [at for at in numbers if usable == [at] and _is_in_order(table.sample(at))]
    for candidates in (exact, sorted({*worded, *dated}), numbers):
        if len(candidates) == 1:
            return candidates
        if candidates:
            break
    shown = ", ".join(
        f"{label(table, at)} (such as {str(next(iter(table.sample(at)), ''))[:40].strip()})"
        for at in (candidates or usable or everything)[:12]
    )
    raise ReadError(f"{table.name} has no one obvious time column; give time as one of: {shown}")


def label(table: Table, position: int) -> str:
    """A column as messages name it."""
    name = table.columns[position].strip()
    return f"column {position}" if name in ("", str(position)) else f"column {name!r}"
