"""Sources whose columns have types: data frames, Arrow and Parquet."""

import contextlib
import itertools
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial
from typing import IO, Any

import pyarrow as pa
import pyarrow.compute as pc

from ..errors import ReadError
from .conversion import to_arrow
from .opening import Opener
from .table import Batch, Table

BATCH_ROWS = 1 << 18


def _whole(array: pa.Array) -> pa.Array:
    return array.combine_chunks() if isinstance(array, pa.ChunkedArray) else array


class FrameTable(Table):
    """A pandas, Polars or Arrow frame, or a mapping of columns. Only those used are converted."""

    def __init__(self, frame: Any, name: str, decimal: str | None = None) -> None:
        self.name, self._decimal = name, decimal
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

    def top(self, positions: Sequence[int], n_rows: int) -> Mapping[int, pa.Array]:
        heads = {
            at: getattr(self._values[at], "iloc", self._values[at])[:n_rows] for at in positions
        }
        return {at: _whole(to_arrow(head, self._decimal)) for at, head in heads.items()}

    def parts(self, positions: Sequence[int]) -> Iterator[Callable[[], Batch]]:
        for position in positions:
            if position not in self._arrays:
                self._arrays[position] = to_arrow(self._values[position], self._decimal)
        for first in range(0, self._length, BATCH_ROWS):
            columns = {at: _whole(self._arrays[at].slice(first, BATCH_ROWS)) for at in positions}
            yield partial(Batch, columns)


class ArrowTable(Table):
    """An Arrow IPC file or stream, read a batch at a time."""

    def __init__(self, opener: Opener, name: str, *, is_stream: bool) -> None:
        self.name, self._opener, self._is_stream = name, opener, is_stream
        with opener() as stream:
            self.columns = self._reader(stream).schema.names

    def _reader(self, stream: IO[bytes]) -> Any:
        return (pa.ipc.open_stream if self._is_stream else pa.ipc.open_file)(stream)

    def parts(self, positions: Sequence[int]) -> Iterator[Callable[[], Batch]]:
        with self._opener() as stream:
            reader = self._reader(stream)
            places = () if self._is_stream else range(reader.num_record_batches)
            for batch in reader if self._is_stream else map(reader.get_batch, places):
                for at in positions:
                    batch.column(at).validate(full=True)
                for first in range(0, len(batch), BATCH_ROWS):
                    part = batch.slice(first, BATCH_ROWS)
                    yield partial(Batch, {at: part.column(at) for at in positions})


class ParquetTable(Table):
    """A Parquet file, read a batch at a time."""

    def __init__(self, opener: Opener, name: str) -> None:
        self.name, self._opener = name, opener
        with self._open("ns") as file:
            self.columns = file.schema_arrow.names
            self._int96 = {it.path for it in file.schema if it.physical_type == "INT96"}

    @contextlib.contextmanager
    def _open(self, int96_unit: str) -> Iterator[Any]:
        from pyarrow.parquet import ParquetFile

        # By default Arrow keeps every byte that it has read, and reads a row group at once.
        with self._opener() as stream:
            yield ParquetFile(
                stream,
                pre_buffer=False,
                buffer_size=1 << 20,
                coerce_int96_timestamp_unit=int96_unit,
            )

    def _read(self, positions: Sequence[int], n_rows: int, unit: str) -> Iterator[dict[int, Any]]:
        names = self.columns
        with self._open(unit) as file:
            for batch in file.iter_batches(n_rows, columns=list({names[at] for at in positions})):
                # A name that the file repeats brings all its columns, in their order.
                places = {at: batch.schema.get_all_field_indices(names[at]) for at in positions}
                yield {
                    at: batch.column(it[names[:at].count(names[at])]) for at, it in places.items()
                }

    def _columns(self, positions: Sequence[int], n_rows: int) -> Iterator[dict[int, pa.Array]]:
        """Old files' dates wrap around as nanoseconds, unless they are from 1678 to 2261."""
        old = [at for at in positions if self.columns[at] in self._int96]
        coarser = self._read(old, n_rows, "us") if old else itertools.repeat({})
        for columns, others in zip(self._read(positions, n_rows, "ns"), coarser, strict=False):
            for at, array in others.items():
                if (pc.max(pc.abs(array.cast(pa.int64()))).as_py() or 0) > 9e15:
                    columns[at] = array
            yield columns

    def top(self, positions: Sequence[int], n_rows: int) -> Mapping[int, pa.Array]:
        nothing = dict.fromkeys(positions, pa.array([], pa.string()))
        return next(self._columns(positions, n_rows), nothing)

    def parts(self, positions: Sequence[int]) -> Iterator[Callable[[], Batch]]:
        return (partial(Batch, columns) for columns in self._columns(positions, BATCH_ROWS))
