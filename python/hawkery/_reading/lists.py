"""Sources that have a row for each sequence, with a list of its times, as rows of events."""

import json
import re
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from .._events.labels import listing
from ..errors import ReadError
from . import opening
from .contents import content, holds, numbers_of
from .conversion import to_arrow
from .names import find_columns, has_time_word, is_aside, is_time_name, names_times
from .options import Options
from .splitting import COMMENT, split_lines
from .table import MISSING, Batch, Table, as_text
from .typed import FrameTable

ROW = "row"
"""The name of the column that tells which row of the source an event was listed in."""
_DECODER = json.JSONDecoder(parse_float=str, parse_int=str, parse_constant=str)


def _is_list_type(kind: pa.DataType) -> bool:
    tests = (pa.types.is_list, pa.types.is_large_list, pa.types.is_fixed_size_list)
    return any(test(kind) for test in tests)


def _is_list(table: Table, position: int) -> bool:
    """Whether a column holds lists, as Arrow's or as text in square brackets."""
    sample = table.sample(position)
    if pa.types.is_nested(sample.type) or holds(table, position) != "text":
        return _is_list_type(sample.type)
    texts = [text.strip() for text in as_text(sample[:50]).to_pylist() if text.strip()]
    lists = [text for text in texts if text[0] == "[" and text[-1] == "]"]
    has_several = table.separator is None or any(len(_items(text)) > 1 for text in lists)
    return 2 * len(lists) > len(texts) and has_several


def _items(text: str) -> list[str]:
    """The items of a list as JSON, Python or NumPy writes it."""
    if '"' in text:
        try:
            if isinstance(items := _DECODER.decode(text), list):
                return ["" if item is None else str(item) for item in items]
        except (ValueError, RecursionError):
            pass
    inner = text.strip().removeprefix("[").removesuffix("]")
    return [item.strip(" '\n") for item in inner.split("," if "," in inner else None)]


def _flat(array: pa.Array) -> tuple[NDArray[np.int64], pa.Array]:
    """The length of each list, and all their items."""
    if not _is_list_type(array.type):
        array = pa.array(map(_items, as_text(array).to_pylist()), pa.list_(pa.string()))
    return pc.fill_null(pc.list_value_length(array), 0).to_numpy().astype(np.int64), array.flatten()


class ListTable(Table):
    """A table with its lists unfolded. Other cells are repeated for each item."""

    def __init__(self, inner: Table, time: int, lists: Iterable[int]) -> None:
        self.name, self._inner, self._lists = inner.name, inner, set(lists)
        self.time_column, self.sequence_column = time, inner.sequence_column
        self.columns, self.separator = list(inner.columns), inner.separator
        if self.sequence_column is None:
            self.sequence_column = len(self.columns)
            self.columns.append(ROW if ROW not in self.columns else f"{ROW} number")
        self.notes = inner.notes

    def stop(self) -> None:
        self._inner.stop()

    def parts(self, positions: Sequence[int]) -> Iterator[Callable[[], Batch]]:
        assert self.time_column is not None
        n_columns, first = len(self._inner.columns), 0
        needed = sorted({self.time_column, *(at for at in positions if at < n_columns)})
        for batch in self._inner.batches(needed):
            batch = batch.careful() if batch.careful else batch
            columns = {**batch.columns, n_columns: pa.array(np.arange(first, first + len(batch)))}
            first += len(batch)
            self.guessed_encoding |= self._inner.guessed_encoding
            yield partial(self._unfold, batch, columns, positions)

    def _unfold(
        self, batch: Batch, columns: Mapping[int, pa.Array], positions: Sequence[int]
    ) -> Batch:
        lists = {at: _flat(array) for at, array in columns.items() if at in self._lists}
        broken, lengths = dict(batch.broken), lists[self.time_column or 0][0].copy()
        for at, (others, _) in lists.items():
            for row in np.flatnonzero(others != lengths).tolist():
                found = f"{others[row]:,} items in {self.columns[at]!r} for {lengths[row]:,} times"
                broken.setdefault(row, f"has {found}; give one for each")
        lengths[list(broken)] = 1
        owners, starts = np.repeat(np.arange(len(batch)), lengths), np.cumsum(lengths) - lengths
        places, is_broken = np.arange(len(owners)) - starts[owners], np.isin(owners, list(broken))

        def unfolded(at: int) -> pa.Array:
            if at not in lists:
                return columns[at].take(owners)
            sizes, items = lists[at]
            return items.take(pa.array((np.cumsum(sizes) - sizes)[owners] + places, mask=is_broken))

        empty = np.flatnonzero(lengths == 0)
        falls = (np.diff(numbers_of(unfolded(self.time_column or 0))) < 0) & (places[1:] > 0)
        return Batch(
            {at: unfolded(at) for at in positions},
            None if batch.lines is None else np.array(batch.lines, int)[owners].tolist(),
            batch.first_line,
            {int(starts[row]): reason for row, reason in broken.items()},
            counts={"unsorted": len(np.unique(owners[1:][falls]))},
            eventless={at: columns[at].take(empty) for at in positions if at not in lists},
        )


def _list_of_times(table: Table, lists: list[int]) -> int | None:
    """The list that holds the times, if no column of single values has a better claim."""
    names = table.columns
    exact = [at for at in lists if is_time_name(names[at])]
    others = [at for at in range(len(names)) if at not in lists and not is_aside(names[at])]
    if any(is_time_name(names[at]) for at in others):
        return None
    is_timed = (has_time_word(names[at]) or "date" in holds(table, at) for at in others)
    if not any(at in exact or "times" in names[at].lower().split("_") for at in lists) and any(
        is_timed
    ):
        return None
    usable = [at for at in lists if content(_flat(table.sample(at)[:20])[1][:500]) != "text"]
    found = (
        exact
        or [at for at in usable if is_time_name(names[at].rpartition(".")[2])]
        or [at for at in usable if names_times(names[at])]
        or (usable if not any(holds(table, at) == "number" for at in others) else [])
    )
    if len(found) > 1:
        shown = listing(names[at] for at in found)
        raise ReadError(f"{table.name} has several lists that may be times; give time: {shown}")
    return found[0] if found else None


def with_lists_unfolded(table: Table, options: Options) -> Table:
    """The table as it is, unless its times come in lists."""
    named = find_columns(table, options.time, "time")
    if (options.time_format or "").startswith("[") or (named and not _is_list(table, named[0])):
        return table
    lists = [at for at in range(len(table.columns)) if _is_list(table, at)]
    time = named[0] if named else _list_of_times(table, lists) if lists else None
    return table if time is None else ListTable(table, time, lists)


def table_of_lists(lists: Mapping[Any, Any], name: str) -> Table:
    """A table from the times of each sequence, by its label. Missing values are only padding."""
    arrays = []
    for label, times in lists.items():
        if isinstance(times, str) or not hasattr(times, "__len__"):
            raise ReadError(f"{name} has {times!r:.60} for {label!r}; it must be a list of times")
        array = to_arrow(times).drop_null()
        if pa.types.is_string(array.type):
            padding = pc.is_in(pc.utf8_trim_whitespace(array), pa.array(MISSING))
            array = array.filter(pc.invert(padding))
        arrays.append(array)
    kinds = {array.type for array in arrays if len(array)}
    arrays = [as_text(array) if len(kinds) > 1 else array for array in arrays]
    filled = [array for array in arrays if len(array)] or [pa.array([], pa.string())]
    offsets = pa.array(np.cumsum([0, *map(len, arrays)]))
    times = pa.LargeListArray.from_arrays(offsets, pa.concat_arrays(filled))
    table = FrameTable({ROW: list(lists), "time": times}, name)
    table.sequence_column = 0
    return table


def _labelled(rows: list[list[Any]], name: str) -> Table:
    """Rows of times, of which each may begin with a label that is not a time."""
    firsts = [row[0] for row in rows if row]
    if content(to_arrow(firsts)) != "text":
        return table_of_lists(dict(enumerate(rows)), name)
    if len(set(map(str, firsts))) < len(firsts):
        raise ReadError(f"{name} has two rows with one label; with per_row, give each its own")
    return table_of_lists({str(row[0]): row[1:] for row in rows if row}, name)


def by_row(table: Table) -> Table:
    """A table in which the cells of each row are the times of one sequence."""
    if table.sequence_column is not None:
        return table
    rows: list[list[Any]] = []
    for batch in table.batches(range(len(table.columns))):
        rows += map(list, zip(*(it.to_pylist() for it in batch.columns.values()), strict=True))
    return _labelled(rows, table.name)


def open_rows_of_times(
    opener: opening.Opener, name: str, encoding: str | None, options: Options
) -> Table:
    """Text with a line of times for each sequence. A blank line is a sequence with none."""
    text = opening.whole_text(opener, encoding, name)[0]
    lines = split_lines(text.rstrip())[options.skip_rows :]
    lines = [line.strip() for line in lines if not COMMENT.match(line)]
    marks = ";\t|" if options.decimal == "," else ";\t|,"
    separator = options.separator or next(
        (mark for mark in marks if any(mark in it for it in lines)), " "
    )
    pattern = r"\s+" if separator == " " else rf" *{re.escape(separator)} *"
    rows = [[it.strip('"[]') for it in re.split(pattern, line)] if line else [] for line in lines]
    has_header = options.header
    if has_header is None and rows:
        has_header = content(to_arrow(rows[0])) == "text"
    table = _labelled(rows[bool(has_header) :], name)
    table.separator = separator
    return table


def rises_along_rows(table: Table) -> bool:
    """Whether every row of a table with no header is numbers that rise from left to right."""
    if table.has_header or len(table.columns) < 3:
        return False
    values = np.array([numbers_of(table.sample(at)) for at in range(min(len(table.columns), 50))])
    return not np.isnan(values[0]).any() and not (np.diff(values, axis=0) < 0).any()
