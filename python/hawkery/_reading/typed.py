"""Sources whose columns have types: data frames, Arrow and Parquet."""

import contextlib
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial
from typing import Any

import pyarrow as pa

from .._time.times import is_missing
from ..errors import ReadError
from .table import Batch, Table

BATCH_ROWS = 1 << 18
_BY_THEIR_TEXT = ("period", "interval")
"""Types of pandas whose values Arrow holds as bare numbers."""


def _to_arrow(values: Any) -> pa.Array:
    if hasattr(values, "to_arrow"):
        values = values.to_arrow()
    kind = getattr(values, "dtype", None)
    if str(getattr(getattr(kind, "categories", None), "dtype", kind)).startswith(_BY_THEIR_TEXT):
        values = [None if is_missing(value) else str(value) for value in values]
    try:
        return (
            values
            if isinstance(values, pa.Array | pa.ChunkedArray)
            else pa.array(values, from_pandas=True)
        )
    except (pa.ArrowException, TypeError, OverflowError):
        # A column of mixed Python objects: each is judged by its text.
        return pa.array(
            [None if is_missing(value) else str(value) for value in values], pa.string()
        )


def _whole(array: pa.Array) -> pa.Array:
    return array.combine_chunks() if isinstance(array, pa.ChunkedArray) else array


class FrameTable(Table):
    """A pandas, Polars or Arrow frame, or a mapping of columns. Only those used are converted."""

    def __init__(self, frame: Any, name: str = "the data frame") -> None:
        self.name = name
        if hasattr(frame, "collect") and hasattr(frame, "collect_schema"):
            frame = frame.collect()
        if hasattr(frame, "to_frame") and not hasattr(frame, "columns"):
            frame = frame.to_frame()
        if isinstance(frame, Mapping):
            named = list(frame.items())
        elif hasattr(frame, "iloc"):
            named = list(frame.items())
            for level, label in enumerate(frame.index.names):
                values = frame.index.get_level_values(level)
                if (label is not None or values.dtype.kind in "Mm") and label not in frame.columns:
                    named.append(("index" if label is None else label, values))
        elif hasattr(frame, "get_columns"):
            named = [(column.name, column) for column in frame.get_columns()]
        else:
            table = pa.table(frame)
            named = list(zip(table.column_names, table.columns, strict=True))
        self.columns = [str(label) for label, _ in named]
        self._values = [values for _, values in named]
        self._arrays: dict[int, pa.Array] = {}
        lengths = {len(values) if hasattr(values, "__len__") else -1 for values in self._values}
        if len(lengths) != 1 or -1 in lengths:
            raise ReadError(f"{name} must have columns, all of one length")
        (self._length,) = lengths

    def sample(self, position: int) -> pa.Array:
        values = self._values[position]
        return _whole(_to_arrow(getattr(values, "iloc", values)[:500]))

    def parts(self, positions: Sequence[int]) -> Iterator[Callable[[], Batch]]:
        for position in positions:
            if position not in self._arrays:
                self._arrays[position] = _to_arrow(self._values[position])
        for first in range(0, self._length, BATCH_ROWS):
            columns = {at: _whole(self._arrays[at].slice(first, BATCH_ROWS)) for at in positions}
            yield partial(Batch, columns)


class ParquetTable(Table):
    """A Parquet file, read a batch at a time."""

    def __init__(self, open_file: Callable[[], Any], name: str) -> None:
        self.name, self._open_file = name, open_file
        with self._open() as file:
            self.columns = file.schema_arrow.names

    @contextlib.contextmanager
    def _open(self) -> Iterator[Any]:
        from pyarrow.parquet import ParquetFile

        # By default Arrow keeps every byte that it has read, and reads a row group at once.
        with self._open_file() as stream:
            yield ParquetFile(stream, pre_buffer=False, buffer_size=1 << 20)

    def parts(self, positions: Sequence[int]) -> Iterator[Callable[[], Batch]]:
        with self._open() as file:
            for batch in file.iter_batches(
                BATCH_ROWS, columns=[self.columns[at] for at in positions]
            ):
                yield partial(Batch, {at: batch.column(self.columns[at]) for at in positions})
