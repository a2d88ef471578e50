"""A column read as numbers, with one decimal mark for all of it."""

import threading

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from .. import _core
from .._time.spelling import Cells
from ..errors import ReadError
from .names import label
from .table import Table, as_cells, plain


def _evidence(cells: Cells) -> tuple[int, str | None]:
    """How many more cells need a decimal comma than a point, and one that both would read."""
    point, comma = _core.parse_numbers(cells, False), _core.parse_numbers(cells, True)
    balance = np.count_nonzero(np.isnan(point)) - np.count_nonzero(np.isnan(comma))
    differ = (point != comma) & ~np.isnan(point) & ~np.isnan(comma)
    return int(balance), cells.text(int(differ.argmax())).strip() if differ.any() else None


class NumberColumn:
    """One column of one table."""

    def __init__(self, table: Table, position: int, decimal: str | None) -> None:
        self.table, self.position = table, position
        self._comma = None if decimal is None else decimal == ","
        self._lock = threading.Lock()

    def read(self, array: pa.Array) -> NDArray[np.float64]:
        """The numbers in a part of the column; NaN where there is none."""
        if pa.types.is_decimal(array.type):  # Its text has a point, whatever the file's habit.
            return _core.parse_numbers(as_cells(array), False)
        array = plain(array)
        kind = array.type
        if pa.types.is_integer(kind) or pa.types.is_floating(kind) or pa.types.is_boolean(kind):
            return np.asarray(array.cast(pa.float64(), safe=False).to_numpy(zero_copy_only=False))
        cells = as_cells(array)
        return _core.parse_numbers(cells, self.has_comma(cells))

    def has_comma(self, cells: Cells) -> bool:
        """Whether the decimal mark is a comma; decided only once `cells` make it matter."""
        if self._comma is None:
            text = cells.data[cells.offsets[0] : cells.offsets[-1]].tobytes()
            if b"," not in text and (self.table.separator in (",", None) or b"." not in text):
                return False
            with self._lock:
                if self._comma is None:
                    self._comma = self._decide()
        return self._comma

    def _decide(self) -> bool:
        balance, example = _evidence(as_cells(self.table.sample(self.position)))
        for batch in self.table.batches([self.position]) if not balance else ():
            balance, found = _evidence(as_cells(batch.columns[self.position]))
            example = example or found
            if balance:
                break
        if balance or example is None:
            return balance > 0
        # Every cell is like 1.234 or 1,234. The other columns may show the file's habit.
        others = range(len(self.table.columns))
        if balance := sum(_evidence(as_cells(self.table.sample(at)))[0] for at in others):
            return balance > 0
        if (self.table.separator == ";") == ("," in example):
            return "," in example
        raise ReadError(
            f"{label(self.table, self.position)} of {self.table.name} has numbers such as "
            f"{example!r}, where the mark may part decimals or thousands; "
            "give decimal='.' or decimal=','"
        )
