"""Masks that are given as tables of labels."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from .._events.labels import Label, as_label, positions
from ..errors import ParameterError

if TYPE_CHECKING:
    from .layout import Integers


def _column_names(table: Any) -> list[Any]:
    return list(getattr(table, "column_names", getattr(table, "columns", table)))


def is_edge_table(mask: Any, names: Sequence[Label]) -> bool:
    """Whether `mask` is a mapping, or a data frame that is not the matrix itself."""
    if hasattr(mask, "columns"):
        columns = _column_names(mask)
        is_worded = all(isinstance(column, str) for column in columns)
        is_foreign = is_worded and set(columns) != set(map(str, names))
        return is_foreign or mask.shape != (len(names),) * 2
    return isinstance(mask, Mapping)


def edge_keys(table: Any, names: Sequence[Label]) -> "Integers":
    """The rising ``child * n_types + parent`` of the rows of `table`."""
    columns = _column_names(table)
    if "parent" not in columns or "child" not in columns:
        raise ParameterError(
            "mask is a table without the columns 'parent' and 'child'; give those, with one row "
            "for each allowed edge, or give an array indexed [child, parent]"
        )

    def codes(column: str) -> "Integers":
        values = table[column]
        if np.ndim(values) != 1:
            raise ParameterError(f"the mask's {column} must be a list of the types' labels")
        labels = values if isinstance(values, list | tuple) else np.asarray(values).tolist()
        return np.array(positions([as_label(label) for label in labels], names, "type"), np.int64)

    parents, children = codes("parent"), codes("child")
    if len(parents) != len(children):
        raise ParameterError(
            f"the mask has {len(parents):,} parents and {len(children):,} children; "
            "give one of each for every edge"
        )
    return np.unique(children * len(names) + parents)
