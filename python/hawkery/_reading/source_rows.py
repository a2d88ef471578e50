"""The rows of sources as they are written, numbered as `Events.rows` numbers them."""

import contextlib
from collections.abc import Iterator, Mapping
from typing import Any, Self

from . import lists
from .options import Options
from .rows import RowReader
from .sources import explaining, open_tables
from .table import Batch, as_text
from .times import DateOrder


class SourceRows:
    """A context manager that reads sources again, with the `settings` of `read` that they had.

    Iterate for lists of rows, each with a cell of text for each of `columns`.

    Attributes:
        columns: The columns of all the sources. One that a source lacks is empty in its rows.
    """

    def __init__(self, source: Any, settings: Mapping[str, Any]) -> None:
        options, order = Options.of(settings), DateOrder()
        self._readers = []
        with contextlib.ExitStack() as cleanup:
            tables = open_tables(source, options, cleanup)
            for table in tables:
                with explaining(table.name):
                    rows = lists.by_row(table) if options.per_row else table
                    rows = lists.with_lists_unfolded(rows, options)
                    self._readers.append(RowReader(rows, options, order, is_alone=len(tables) == 1))
            self._cleanup = cleanup.pop_all()
        keys = [key for reader in self._readers for key in _keys(reader.table.columns)]
        self._keys = list(dict.fromkeys(keys))
        self.columns = [name for name, _ in self._keys]

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._cleanup.close()

    def __iter__(self) -> Iterator[list[tuple[str, ...]]]:
        for reader in self._readers:
            table = reader.table
            table.last_needed = max(reader.positions)
            places = {key: at for at, key in enumerate(_keys(table.columns))}
            with explaining(table.name):
                for batch in table.batches(range(len(table.columns))):
                    batch = _as_counted(reader, batch)
                    cells = {at: as_text(array).to_pylist() for at, array in batch.columns.items()}
                    blank = [""] * len(batch)
                    wanted = (cells[places[key]] if key in places else blank for key in self._keys)
                    yield list(zip(*wanted, strict=True))


def _keys(names: list[str]) -> list[tuple[str, int]]:
    """Each name, with the number of times that it came before."""
    return [(name, names[:at].count(name)) for at, name in enumerate(names)]


def _as_counted(reader: RowReader, batch: Batch) -> Batch:
    """A batch with a bad row is parsed again, which drops blank rows and repeated headers."""
    if batch.careful is None or reader.read(lambda: batch).n_read == len(batch):
        return batch
    return batch.careful()
