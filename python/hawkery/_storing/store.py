"""Events on disk."""

from __future__ import annotations

import os
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any, Self, cast

import numpy as np
from numpy.typing import NDArray

from .. import _core
from .._events.events import Events
from .._events.labels import Label, positions
from .._events.remarks import Remarks
from .._spec.process import Process
from .._time.clock import Clock
from ..errors import DataError, ParameterError
from .catalogue import Catalogue

if TYPE_CHECKING:
    from pathlib import Path

    from .._scoring.stored import Scored

__all__ = ["Store"]


class Store(Events):
    """Events in a folder, which may be far larger than memory. It is accepted wherever `Events` is.

    A store is a snapshot: appends by others do not change it. Fits, log-likelihoods, residuals
    and forecasts stream from it. Its arrays with an entry for each event, such as `times`, are
    read when they are indexed, and `rows` counts through the store's own files.
    """

    __module__ = "hawkery"
    __slots__ = ("_is_whole",)
    _core: Any  # A `_core.Store`, which has the attributes of `_core.Events`.
    _is_whole: bool

    def __init__(self, *_: Any, **__: Any) -> None:
        raise TypeError("a Store comes from Store.create(path, source) or Store.open(path)")

    @classmethod
    def create(cls, path: str | os.PathLike[str], source: Any, **options: Any) -> Self:
        """Make a store in a new or empty folder. If this fails, no store is left.

        Args:
            path: The folder.
            source: `Events`; an iterable of them, whose types and sequences are matched by label
                and whose windows are joined; or anything that `read` takes. It need not be sorted.
            options: Those of `read`, if the source is files or frames.
        """
        from .writing import write

        store = object.__new__(cls)
        write(_as_path(path), source, options, create=True, wait=0, adopt=store._adopt)
        return store

    @classmethod
    def open(cls, path: str | os.PathLike[str], *, batch_size: int | None = None) -> Self:
        """The store as it is now. No event is read.

        Args:
            path: The folder.
            batch_size: About how many events to read at once: by default 524,288.
        """
        store = object.__new__(cls)
        core = _core.Store(_as_path(path))
        store._adopt(core if batch_size is None else core.with_batch_size(_size(batch_size)))
        return store

    def append(self, source: Any, *, wait: float = 0, **options: Any) -> None:
        """Add all the events of `source`, or none. When this returns, they are safe on disk.

        This object then shows the whole store. Earlier fits and slices keep the events they had.

        Args:
            source: As for `create`. New types and sequences are added after the others. No event
                may precede the last one stored of its sequence.
            wait: The seconds to wait for another writer, before `errors.StoreBusyError`.
            options: Those of `read`, if the source is files or frames.
        """
        from .writing import write

        if not self._is_whole:
            raise DataError("this is a slice of a store; append to Store.open(store.path)")
        size = self._core.batch_size

        def adopt(core: _core.Store) -> None:
            self._adopt(core.with_batch_size(size))

        write(self.path, source, options, create=False, wait=wait, adopt=adopt)

    @property
    def path(self) -> Path:
        """The folder."""
        return _as_path(self._core.path)

    @property
    def types(self) -> NDArray[np.int32]:
        """The type of each event, as an index into `type_names`."""
        return self._column("types")

    @property
    def sequences(self) -> NDArray[np.int64]:
        """The sequence of each event, as an index into `sequence_names`."""
        return self._column("sequences")

    @property
    def scored(self) -> NDArray[np.bool_]:
        """Whether each event is inside its window, and so not history."""
        return self._column("scored")

    def load(self, *, history: bool = True) -> Events:
        """These events in memory. Without `history`, the earlier events are not even read."""
        events = self._part(self._core.load(bool(history)), 0)
        events._remarks = self._remarks
        return events

    def batches(self, *, batch_size: int | None = None) -> Iterator[Events]:
        """The events in order, about `batch_size` at a time. Events at one time stay together.

        A sequence that spans batches has a part of its window in each, and none repeats the
        events of an earlier batch as history.
        """
        cursor = self._cursor(batch_size)
        while (batch := cursor.events()) is not None:
            yield self._part(*batch)

    def evaluate(self, model: Process, *, batch_size: int | None = None) -> Iterator[Scored]:
        """`batches`, each with the model's results for its events, given all the earlier ones."""
        from .._scoring.stored import evaluate

        return evaluate(model, self, batch_size)

    def verify(self) -> None:
        """Read every event, and raise a `ReadError` that names any damaged file."""
        self._core.verify()

    def to_frame(self, backend: Any = None) -> Any:
        """As for `Events`, if the store is small enough to load."""
        return self._in_memory().to_frame(backend)

    def to_csv(self, path: Any) -> None:
        """As for `Events`, if the store is small enough to load."""
        self._in_memory().to_csv(path)

    def __repr__(self) -> str:
        return super().__repr__().replace("<Events:", f"<Store {os.fspath(self.path)!r}:", 1)

    def __getstate__(self) -> dict[str, Any]:
        catalogue = (self._type_names, self._sequence_names, self._clock.to_data())
        return {
            "version": 1,
            "core": self._core,
            "catalogue": catalogue,
            "remarks": vars(self._remarks),
            "is_whole": self._is_whole,
        }

    def __setstate__(self, state: dict[str, Any]) -> None:
        if state["version"] != 1:
            raise DataError("this store was pickled by a newer hawkery; upgrade to load it")
        self._core, self._is_whole, self._lineage = state["core"], state["is_whole"], {}
        self._type_names, self._sequence_names, clock = state["catalogue"]
        self._clock, self._remarks = Clock.from_data(clock), Remarks(**state["remarks"])

    # What follows is for the rest of the package.

    def _adopt(self, core: _core.Store) -> None:
        catalogue = Catalogue.of(core)
        self._core, self._lineage, self._is_whole = core, {}, True
        self._type_names, self._sequence_names = catalogue.type_names, catalogue.sequence_names
        self._clock, self._remarks = catalogue.clock, catalogue.remarks

    def _column(self, name: str) -> NDArray[Any]:
        from . import columns

        column: NDArray[Any] = getattr(columns, name)(self._core)
        return column

    def _cursor(self, size: int | None) -> _core.StoreCursor:
        core = self._core if size is None else self._core.with_batch_size(_size(size))
        return _core.StoreCursor(core)

    def _part(self, core: _core.Events, first_sequence: int) -> Events:
        """Some of these events, in memory."""
        names = self._sequence_names[first_sequence : first_sequence + core.n_sequences]
        part = Events._wrap(
            core, type_names=self._type_names, sequence_names=names, clock=self._clock
        )
        part._remarks = replace(self._remarks, start=None, end=None, notes=())
        return part

    def _derive(self, core: Any, **changes: Any) -> Self:
        """A slice, or events in memory if that is where `core` is."""
        is_stored = isinstance(core, _core.Store)
        derived: Any = object.__new__(type(self) if is_stored else Events)
        for slot in Events.__slots__:
            setattr(derived, slot, changes.get(slot, getattr(self, slot)))
        derived._core = core
        if is_stored:
            derived._is_whole = False
        return cast(Self, derived)

    def _with_types(self, names: Sequence[Label]) -> Self:
        if tuple(names) == self._type_names:
            return self
        try:
            codes = positions(self._type_names, names, "type")
        except DataError:
            # Only a read of all the events can tell that the unknown types have none.
            present = zip(self._type_names, self._core.present, strict=True)
            codes = positions([name if any_ else names[0] for name, any_ in present], names, "type")
        return self._derive(self._core.recode(codes, len(names)), _type_names=tuple(names))

    def _is_same_as(self, other: Store) -> bool:
        """Whether both are one slice of one snapshot, whatever their batch sizes."""
        mine, theirs = self._core.__getnewargs__(), other._core.__getnewargs__()
        return bool(mine[1] == theirs[1] and mine[2][:-1] == theirs[2][:-1])

    def _in_memory(self) -> Events:
        from .columns import check_size

        check_size(self._core.n_stored)
        return self.load()

    def _in_batches(self) -> Iterable[Events]:
        return self.batches()

    def _for_fit(self, checkpoint: Any = None) -> Self:
        core = self._core
        if checkpoint is not None:
            core = core.with_checkpoint(_as_path(checkpoint, "checkpoint"))
        return self._derive(core)

    def _recent(self, model: Process, sequence: int, until: float) -> tuple[Any, Any]:
        history: tuple[Any, Any] = self._core.history(model._core, sequence, until)
        return history

    def _with_mark_names(self, names: Sequence[str]) -> Self:
        return self._derive(self._core.rename_marks(list(names)))

    def _mark_range(self, name: str) -> tuple[float, float]:
        low, high = self._core.mark_ranges[self._core.mark_names.index(name)]
        return low, high

    def _scored_mark(self, name: str) -> NDArray[np.float64]:
        from .columns import scored_mark

        return scored_mark(self._core, name)


def _as_path(path: Any, name: str = "path") -> Path:
    from pathlib import Path

    if not isinstance(path, str | os.PathLike) or not os.fspath(path):
        raise ParameterError(f"{name} is {repr(path)[:80]}; it must be the path of a folder")
    return Path(path)


def _size(size: Any) -> int:
    if not isinstance(size, int | np.integer) or not 1 <= size < 2**63:
        raise ParameterError(f"the batch size is {size!r}; it must be a whole number from 1")
    return int(size)
