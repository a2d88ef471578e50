"""Masks that are given as tables of labels."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from .._events.labels import Label, as_label, positions
from .._tables.foreign import frame_columns
from ..errors import ParameterError

if TYPE_CHECKING:
    from .layout import Integers


def edge_table(mask: Any, names: Sequence[Label]) -> Mapping[Any, Any] | None:
    """The columns of a mapping, or of a data frame that is not the matrix itself; or None."""
    if isinstance(mask, Mapping):
        return mask
    if (table := frame_columns(mask, "mask")) is None:
        return None
    is_foreign = all(isinstance(k, str) for k in table) and set(table) != set(map(str, names))
    is_square = [len(column) for column in table.values()] == [len(names)] * len(names)
    return table if is_foreign or not is_square else None


def edge_keys(table: Mapping[Any, Any], names: Sequence[Label]) -> "Integers":
    """The rising ``child * n_types + parent`` of the rows of `table`."""
    if "parent" not in table or "child" not in table:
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
