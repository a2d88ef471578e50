"""Marks drawn from those that were seen."""

from collections.abc import Mapping, Sequence
from typing import Any, Self

import numpy as np

from .. import _core
from .._events.events import Events
from .._events.remarks import count
from .._parts.layout import Floats, as_numbers
from .._parts.marking import check_mark
from ..errors import ParameterError
from ._base import MarkLaw, sample, unset


class Empirical(MarkLaw):
    """Marks drawn from a list. Several columns are drawn together, a row at a time.

    A fit gives this law to any mark that the model depends on and that has no other.

    Args:
        values: The marks: an array, one with a column for each name in `mark`, or a mapping of
            arrays by name. If they are left out, a fit takes those of the events.
        weights: How likely each row is. By default they all are equally.
        mark: The name of the column, or the names of several.
    """

    __module__ = "hawkery.marks"
    _kind = "empirical"

    def __init__(
        self, values: Any = None, weights: Any = None, *, mark: str | Sequence[str] | None = None
    ) -> None:
        if isinstance(values, Mapping):
            mark, values = list(values), as_numbers(list(values.values()), "values").T
        self._names = tuple(map(check_mark, mark if isinstance(mark, list | tuple) else [mark]))
        self._rows = None if values is None else as_numbers(values, "values")
        self._weights = None if weights is None else as_numbers(weights, "weights")
        if self._rows is None:
            if weights is not None or not self._names:
                raise ParameterError("an empirical law needs a mark, and takes weights with values")
            return
        width, shape = len(self._names), self._rows.shape
        if not (shape and self._rows.size and (shape[1:] or (1,)) == (width,)):
            raise ParameterError(
                f"values has shape {shape}; it must have at least one row, and a column for "
                f"each of {count(width, 'mark')}"
            )
        if self._weights is not None and self._weights.shape != shape[:1]:
            raise ParameterError(f"weights has shape {self._weights.shape}; give one for each row")
        self._rows = self._rows.reshape(-1) if width == 1 else self._rows
        self._to_core()

    @property
    def values(self) -> Floats | None:
        """The marks, with a column for each if there are several."""
        return self._rows

    @property
    def weights(self) -> Floats | None:
        """How likely each row is; None if they all are equally."""
        return self._weights

    def _build(self) -> _core.MarkLaw:
        if self._rows is None:
            raise unset("list of values")
        columns = self._rows.reshape(len(self._rows), -1).T
        return _core.empirical_law(list(zip(self.columns, columns, strict=True)), self._weights)

    def _marks(self) -> tuple[str | None, ...]:
        return self._names

    def _settings(self) -> dict[str, Any]:
        mark = list(self._names) if len(self._names) > 1 else self._names[0]
        return {"values": self._rows, "weights": self._weights, "mark": mark}

    def _for_events(self, events: Events) -> Self:
        if self._rows is not None:
            return self
        columns = [sample(events, name) for name in self._names]
        if len(columns) > 1:
            return self._but(values=np.column_stack(columns))
        # Counting repeats keeps the model small. A glance tells whether there are enough of them.
        glance = columns[0][:: len(columns[0]) // 8192 + 1]
        if 4 * len(np.unique(glance)) > 3 * len(glance):
            return self._but(values=columns[0])
        values, counts = np.unique(columns[0], return_counts=True)
        return self._but(values=values, weights=counts)

    def _describe(self) -> str:
        size = 0 if self._rows is None else len(self._rows)
        return f"{', '.join(self.columns)}: drawn from a list of {count(size, 'value')}"
