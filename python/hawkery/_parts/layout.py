"""The types and edges of a model, and arrays that run over them."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal, Self

import numpy as np
from numpy.typing import NDArray

from .. import _core
from .._events.labels import Label, as_label, positions
from .._limits import ensure_memory
from ..errors import ParameterError
from .edges import edge_keys, edge_table

Floats = NDArray[np.float64]
Integers = NDArray[np.int64]
Per = Literal["all", "child", "pair"]
SHARINGS: tuple[Per, ...] = ("all", "child", "pair")


@dataclass(frozen=True)
class Slot:
    """Where one named parameter lies among the core's values.

    The values of a source form a table, with a row for each group that shares them.

    Attributes:
        name: The name in tables, in `init` and among the standard errors.
        source: ``"baseline"``, ``"branching"``, ``"kernel"``, ``"weight"`` or ``"productivity"``.
        per: What the groups are: the whole model, each child, or each edge.
        columns: The parameter's column, or its columns if it has a last axis, such as the terms.
        width: The number of columns of the source.
    """

    name: str
    source: str
    per: Per
    columns: int | range = 0
    width: int = 1

    @property
    def tail(self) -> tuple[int, ...]:
        """The shape of one group's value."""
        return () if isinstance(self.columns, int) else (len(self.columns),)

    def pick(self, values: NDArray[Any]) -> NDArray[Any]:
        """A view of this parameter, by group, among all the values of its source."""
        at = self.columns
        return values.reshape(-1, self.width)[
            :, at if isinstance(at, int) else slice(at.start, at.stop, at.step)
        ]


def as_numbers(value: Any, name: str) -> Floats:
    """A private, read-only array of a parameter that was given."""
    try:
        if np.iscomplexobj(value):
            raise TypeError
        array = np.array(value, np.float64)
    except (TypeError, ValueError, OverflowError):
        raise ParameterError(
            f"{name} is {repr(value)[:80]}; it must be a number or a regular array of numbers"
        ) from None
    if array.ndim == 0 and np.isnan(array):
        raise ParameterError(f"{name} is NaN; give a number, or leave it out to estimate it")
    return frozen(array)


def in_order(value: Any, names: Sequence[Label]) -> Any:
    """A pandas series or frame, with each axis whose labels are the types put in their order."""
    if not hasattr(value, "iloc"):
        return value
    for axis, labels in enumerate(value.axes):
        places = {str(label): place for place, label in enumerate(labels)}
        # The default labels are only positions.
        is_labelled = type(labels).__name__ != "RangeIndex" and len(labels) == len(names)
        if is_labelled and places.keys() == set(map(str, names)):
            value = value.take([places[str(name)] for name in names], axis=axis)
    return value


def frozen(array: NDArray[Any]) -> NDArray[Any]:
    """The same array, made read-only."""
    array.flags.writeable = False
    return array


def is_sparse(value: Any) -> bool:
    """Whether `value` is a SciPy sparse array or matrix."""
    return hasattr(value, "tocoo")


class Layout:
    """Labelled types, and the (child, parent) pairs that are edges.

    Attributes:
        names: The labels of the types.
        keys: The rising ``child * n_types + parent`` of each edge; None if all pairs are edges.
    """

    def __init__(self, names: Sequence[Label], keys: Integers | None = None) -> None:
        self.names, self.keys = tuple(names), keys
        self.n_types = len(self.names)
        self.core = _core.Edges(self.n_types, keys)

    def __reduce__(self) -> tuple[Any, ...]:
        return Layout, (self.names, self.keys)

    @classmethod
    def masked(cls, names: Sequence[Label], mask: Any, name: str = "mask") -> Self:
        """The layout of a table of edges, or of the non-zero entries of a [child, parent] array."""
        n = len(names)
        # A sparse array of the DOK format is a mapping too.
        if not is_sparse(mask) and (table := edge_table(mask, names)) is not None:
            return cls(names, edge_keys(table, names))
        mask = mask if is_sparse(mask) else as_numbers(in_order(mask, names), name)
        if mask.shape != (n, n):
            raise ParameterError(
                f"{name} has shape {mask.shape}; it must be {(n, n)}, indexed [child, parent]"
            )
        if not is_sparse(mask):
            if np.isnan(mask).any():
                raise ParameterError(f"{name} holds NaN; it must be true on the allowed edges")
            return cls(names, np.flatnonzero(mask))
        keys, values = sparse_entries(mask)
        return cls(names, keys[values != 0])

    @cached_property
    def pairs(self) -> tuple[Integers, Integers]:
        """The child and the parent of each edge."""
        keys = np.arange(self.n_types**2) if self.keys is None else self.keys
        return np.divmod(keys, self.n_types)

    def count(self, per: Per) -> int:
        """The number of groups."""
        return 1 if per == "all" else self.n_types if per == "child" else self.core.count

    def same_as(self, other: "Layout") -> bool:
        """Whether the labels and the edges are the same."""
        if self is other or self.names != other.names:
            return self is other
        if self.keys is None or other.keys is None:
            return self.keys is other.keys
        return np.array_equal(self.keys, other.keys)

    def index(self, label: Any) -> int:
        """The position of a type. Among labels that are all text, an integer is a position."""
        label = as_label(label)
        worded = all(isinstance(name, str) for name in self.names) and str(label) not in self.names
        if worded and type(label) is int and 0 <= label < self.n_types:
            return label
        return positions([label], self.names, "type")[0]

    def spread(self, value: Any, slot: Slot) -> Floats:
        """A value for each group, from one for all, an array by type or pair, or a mapping."""
        n, tail = self.n_types, slot.tail
        groups = (self.count(slot.per), *tail)
        if is_sparse(value) and slot.per == "pair" and value.shape == (n, n) and not tail:
            return self._look_up(*sparse_entries(value), 0.0)
        if isinstance(value, Mapping) and slot.per == "child":
            result = np.full(groups, np.nan)
            rows = positions([as_label(label) for label in value], self.names, "type")
            result[rows] = as_numbers(list(value.values()), slot.name)
            return result
        is_ready = is_sparse(value) or (isinstance(value, np.ndarray) and value.dtype == np.float64)
        array = value if is_ready else as_numbers(in_order(value, self.names), slot.name)
        if array.shape in ((), tail):
            return np.full(groups, array)
        shape = (n,) * SHARINGS.index(slot.per) + tail
        if array.shape != shape:
            order = ", indexed [child, parent]" if slot.per == "pair" else ""
            raise ParameterError(
                f"{slot.name} has shape {array.shape}, but with {n} type{'s' * (n > 1)} "
                f"it must have shape {shape}{order}"
            )
        if slot.per == "pair" and self.keys is not None:
            array = array[self.pairs]
        return np.array(array).reshape(groups)

    def take(self, other: "Layout", values: Floats, per: Per, missing: float = np.nan) -> Floats:
        """Values by group of `other`, rearranged by label for this layout."""
        if per == "all" or self.same_as(other):
            return values
        places = np.array(positions(self.names, other.names, "type"))
        if per == "child":
            return values.take(places, axis=0)
        children, parents = self.pairs
        wanted = places[children] * other.n_types + places[parents]
        if other.keys is None:
            return np.asarray(values.take(wanted, axis=0))
        return _look_up(wanted, other.keys, values, missing)

    def _look_up(self, keys: Integers, values: Floats, missing: float) -> Floats:
        children, parents = self.pairs
        return _look_up(children * self.n_types + parents, keys, values, missing)

    def shaped(self, values: Floats, per: Per, missing: float = np.nan) -> Any:
        """Values by group as users see them: a float, or a read-only array by type or pair."""
        if per == "all":
            return float(values[0]) if values.ndim == 1 else frozen(values[0])
        if per == "child":
            return frozen(values[:])
        shape = (self.n_types, self.n_types, *values.shape[1:])
        if self.keys is None:
            return frozen(values.reshape(shape))
        what = f"a dense array for {self.n_types:,} types"
        ensure_memory(8 * math.prod(shape), what, "use edges(), table() or branching_sparse")
        matrix = np.zeros(shape) if missing == 0 else np.full(shape, missing)
        matrix[self.pairs] = values
        return frozen(matrix)

    def sparse(self, values: Floats) -> Any:
        """One value for each edge as a SciPy CSR array, indexed [child, parent]."""
        from scipy.sparse import csr_array

        return csr_array((values.copy(), self.pairs), shape=(self.n_types, self.n_types))


def sparse_entries(matrix: Any) -> tuple[Integers, Floats]:
    """The rising keys of a sparse matrix's stored entries, and their values."""
    entries = matrix.tocoo()
    keys = entries.row.astype(np.int64) * matrix.shape[1] + entries.col
    keys, places = np.unique(keys, return_inverse=True)
    return keys, np.bincount(places, entries.data, len(keys)).astype(np.float64)


def _look_up(wanted: Integers, keys: Integers, values: Floats, missing: float) -> Floats:
    result = np.full((len(wanted), *values.shape[1:]), missing)
    if len(keys):
        places = np.searchsorted(keys, wanted).clip(max=len(keys) - 1)
        found = keys[places] == wanted
        result[found] = values[places[found]]
    return result
