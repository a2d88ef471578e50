"""The columns of a store, which are read when they are indexed."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin
from numpy.typing import NDArray

from .. import _core
from .._events.events import Events
from ..errors import DataError, warn

MOST_LOADED = 10_000_000
"""The most events that are brought into memory without being asked for."""
SAMPLED = 1 << 18
"""The events from which the law of a mark is estimated, if they are too many to load."""
_STRIDE = 1 << 18


def check_size(count: int) -> None:
    """Refuse to load more than `MOST_LOADED` events behind the user's back."""
    if count > MOST_LOADED:
        raise DataError(
            f"this needs all {count:,} events of the store in memory, and no more than "
            f"{MOST_LOADED:,} are loaded unasked; take a part with store.slice(start, end)"
            ".load(history=False), go through store.batches(), or load them all with store.load()"
        )


class Column(NDArrayOperatorsMixin):
    """One value for each event of a store. Index it as an array; other uses read all of it."""

    def __init__(
        self, length: int, dtype: Any, fetch: Callable[[NDArray[np.uintp]], NDArray[Any]]
    ) -> None:
        self.shape, self.ndim, self.size, self.dtype = (length,), 1, length, np.dtype(dtype)
        self._fetch = fetch

    def __len__(self) -> int:
        return self.size

    def __repr__(self) -> str:
        return f"<Column: {self.size:,} values of {self.dtype} on disk>"

    def __getitem__(self, index: Any) -> Any:
        if isinstance(index, slice):
            chosen = range(self.size)[index]
            values = np.empty(len(chosen), self.dtype)
            for first in range(0, len(chosen), _STRIDE):
                part = chosen[first : first + _STRIDE]
                places = np.arange(part.start, part.stop, part.step).astype(np.uintp)
                values[first : first + _STRIDE] = self._fetch(places)
            return values
        given = np.asarray(index)
        if isinstance(index, tuple) or given.dtype.kind not in "iu":
            return np.asarray(self)[index]
        if given.size and not -self.size <= given.min() <= given.max() < self.size:
            raise IndexError(f"an index is out of range for {self.size:,} events")
        places = (given.astype(np.int64).ravel() % max(self.size, 1)).astype(np.uintp)
        return self._fetch(places).astype(self.dtype, copy=False).reshape(given.shape)[()]

    def __iter__(self) -> Any:
        for first in range(0, self.size, _STRIDE):
            yield from self[first : first + _STRIDE]

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> NDArray[Any]:
        check_size(self.size)
        return np.asarray(self[:], dtype)

    def __array_ufunc__(self, ufunc: Any, method: str, *inputs: Any, **options: Any) -> Any:
        if any(isinstance(out, Column) for out in options.get("out", ())):
            return NotImplemented
        arrays = (
            np.asarray(operand) if isinstance(operand, Column) else operand for operand in inputs
        )
        return getattr(ufunc, method)(*arrays, **options)

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_") or not hasattr(np.ndarray, name):
            raise AttributeError(f"a column has no attribute {name!r}")
        values = np.asarray(self)
        values.flags.writeable = False
        return getattr(values, name)


def times(core: _core.Store) -> Column:
    return Column(core.n_stored, np.float64, lambda places: core.take(places)[0])


def types(core: _core.Store) -> Column:
    return Column(core.n_stored, np.int32, lambda places: core.take(places)[1])


def marks(core: _core.Store) -> list[tuple[str, Column]]:
    def fetch(mark: int, places: NDArray[np.uintp]) -> NDArray[np.float64]:
        return core.take(places)[2][mark]

    return [
        (name, Column(core.n_stored, np.float64, partial(fetch, mark)))
        for mark, name in enumerate(core.mark_names)
    ]


def rows(core: _core.Store) -> Column:
    return Column(core.n_stored, np.int64, core.take_rows)


def sequences(core: _core.Store) -> Column:
    stops = core.offsets[1:].astype(np.uintp)
    return Column(core.n_stored, np.int64, lambda places: np.searchsorted(stops, places, "right"))


def scored(core: _core.Store) -> Column:
    firsts, owners = (core.offsets[:-1] + core.n_history).astype(np.uintp), sequences(core)
    return Column(core.n_stored, np.bool_, lambda places: places >= firsts[owners[places]])


def scored_mark(core: _core.Store, name: str) -> NDArray[np.float64]:
    """A mark inside the windows, to fit a law to. Of too many it gives a sample, and warns."""
    place, size = core.mark_names.index(name), len(core)
    if size <= max(MOST_LOADED, SAMPLED):
        ranks = np.arange(size)
    else:
        warn(
            f"the law of the mark {name!r} is estimated from {SAMPLED:,} of the store's {size:,} "
            "events; to choose it yourself, give a complete mark_law"
        )
        # One from each of equal stretches, and the same events for every mark.
        shares = (np.arange(SAMPLED) + np.random.default_rng(0).random(SAMPLED)) / SAMPLED
        ranks = np.minimum(shares * size, size - 1).astype(np.int64)
    skipped = core.n_history.cumsum()
    owners = np.searchsorted(core.offsets[1:] - skipped, ranks, "right")
    values: NDArray[np.float64] = marks(core)[place][1][ranks + skipped[owners]]
    if len(values) < size:
        # A law whose range comes from the sample must still cover every event.
        values[[values.argmin(), values.argmax()]] = _scored_range(core, place)
    return values


def _scored_range(core: _core.Store, place: int) -> tuple[float, float]:
    """The least and greatest value of a mark inside the windows."""
    if not core.n_history.any():
        return core.mark_ranges[place]
    low, high, cursor = np.inf, -np.inf, _core.StoreCursor(core)
    while (batch := cursor.events()) is not None:
        part = Events._wrap(batch[0])
        values = part._scored_mark(core.mark_names[place])
        low, high = values.min(initial=low), values.max(initial=high)
    return float(low), float(high)
