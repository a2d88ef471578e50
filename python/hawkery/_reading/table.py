"""What every source looks like to the reader: named columns that arrive in batches."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import CancelledError
from dataclasses import dataclass, field
from types import MappingProxyType
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from .._time.spelling import Cells

MISSING = ("", "NA", "N/A", "n/a", "#N/A", "NaN", "nan", "NaT", "null", "NULL", "\\N")
SAMPLE_ROWS = 500


@dataclass
class Batch:
    """Some consecutive rows of a table.

    Attributes:
        columns: The columns asked for, by position.
        lines: The line of the file for each row, counted within the batch, where known.
        first_line: Finds the line on which the batch starts; None for a source without lines.
        broken: Why a row could not be split into cells, by row. Its cells are empty.
        counts: The numbers of odd lines, by kind: "short", "long", "unstamped" and "unsorted".
        eventless: The cells of the sequences here that have no event, by position.
        careful: Parses the same text again, slowly, so as to skip blank rows and find `lines`.
    """

    columns: Mapping[int, pa.Array]
    lines: Sequence[int] | None = None
    first_line: Callable[[], int] | None = None
    broken: dict[int, str] = field(default_factory=dict)
    counts: Mapping[str, int] = field(default_factory=dict)
    eventless: Mapping[int, pa.Array] | None = None
    careful: Callable[[], "Batch"] | None = None

    def __len__(self) -> int:
        return len(next(iter(self.columns.values())))

    def locate(self, row: int, first_row: int) -> str:
        """Where a row is, for a message."""
        if self.lines is None or self.first_line is None:
            return f"row {first_row + row}"
        return f"line {self.first_line() + self.lines[row]}"


class Table:
    """A source that can be read more than once.

    Attributes:
        name: What messages call it.
        columns: The names of its columns; their positions as text if it has no header.
        has_header: Whether the names are surely a header.
        separator: What parts its cells, if it is delimited text.
        guessed_encoding: Whether some bytes were not UTF-8 and were taken as Windows-1252.
        doubtful_comment: A line that was taken as a comment, but could be a row.
        time_column: The position of the times, if the format says where they are.
        sequence_column: The same for the labels of sequences.
        has_guarded_labels: Whether it is as `Events.to_csv` writes, which guards against formulas.
        last_needed: The last column that a short row must have; by default the last asked for.
        notes: What a summary should say of how it was read.
    """

    name: str
    columns: list[str]
    has_header = True
    separator: str | None = None
    guessed_encoding = False
    doubtful_comment: str | None = None
    time_column: int | None = None
    sequence_column: int | None = None
    has_guarded_labels = False
    last_needed: int | None = None
    notes: tuple[str, ...] = ()
    _is_stopped = False
    _samples: Mapping[int, pa.Array] = MappingProxyType({})

    def parts(self, positions: Sequence[int]) -> Iterator[Callable[[], Batch]]:
        """For each batch in turn, a function that makes it and may run on another thread."""
        raise NotImplementedError

    def stop(self) -> None:
        """Make the threads that are reading this table give up soon."""
        self._is_stopped = True

    def batches(self, positions: Sequence[int]) -> Iterator[Batch]:
        """Each batch in turn, on this thread."""
        for part in self.parts(positions):
            if self._is_stopped:
                raise CancelledError
            yield part()

    def top(self, positions: Sequence[int], n_rows: int) -> Mapping[int, pa.Array]:
        """The first rows of these columns."""
        batches: list[Batch] = []
        for batch in self.batches(positions):
            batches += [batch] if len(batch) else []
            if sum(map(len, batches)) >= n_rows:
                break
        parts = {
            at: [it.columns[at] for it in batches] or [pa.array([], pa.string())]
            for at in positions
        }
        return {at: pa.concat_arrays(arrays)[:n_rows] for at, arrays in parts.items()}

    def sample(self, position: int) -> pa.Array:
        """The first values of one column, enough to tell what it holds."""
        if position not in self._samples:
            self._samples = {**self._samples, **self.top([position], SAMPLE_ROWS)}
        return self._samples[position]


def plain(array: pa.Array) -> pa.Array:
    """An array with no dictionary, and with text in Arrow's ordinary layout."""
    kind = array.type.value_type if pa.types.is_dictionary(array.type) else array.type
    if pa.types.is_dictionary(array.type):
        return plain(array.dictionary).take(array.indices)
    if isinstance(kind, pa.BaseExtensionType):
        return _spelled(array, str)
    is_text = pa.types.is_large_string(kind) or pa.types.is_string_view(kind)
    if pa.types.is_binary(kind) or pa.types.is_fixed_size_binary(kind):
        try:
            return array.cast(pa.string())
        except pa.ArrowInvalid:
            return _spelled(array, _decoded)
    if is_text or pa.types.is_decimal(kind) or pa.types.is_null(kind):
        return array.cast(pa.string())
    return array


def _spelled(array: pa.Array, spell: Callable[[Any], str]) -> pa.Array:
    return pa.array([None if it is None else spell(it) for it in array.to_pylist()], pa.string())


def _decoded(value: bytes) -> str:
    try:
        return value.decode()
    except UnicodeDecodeError:
        return value.hex()


def as_text(array: pa.Array) -> pa.Array:
    """Any column as text, empty where it is missing."""
    array = plain(array)
    if not pa.types.is_string(array.type):
        try:
            array = array.cast(pa.string())
        except (pa.ArrowNotImplementedError, pa.ArrowInvalid):
            array = _spelled(array, str)
    return pc.fill_null(array, "") if array.null_count else array


def as_cells(array: pa.Array) -> Cells:
    """Any column as text for the Rust parsers, without a copy if it is text already."""
    array = as_text(array)
    if not len(array):
        return Cells.of([])
    _, offsets, data = array.buffers()
    return Cells(
        np.frombuffer(offsets, np.int32, len(array) + 1, 4 * array.offset),
        np.frombuffer(data or b"", np.uint8),
    )
