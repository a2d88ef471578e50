"""Cutting events into shards, and the work that a shard does on its worker."""

import itertools
import os
import pickle
from collections.abc import Sequence
from typing import Any

import numpy as np

from .. import _core
from .._events.events import Events
from .._storing.store import Store
from ..errors import ClusterError, HawkeryError


def cuts(events: Events, shares: Sequence[int]) -> list[int]:
    """The bounds of at most one shard for each share, in sizes like theirs. None parts a tie."""
    offsets = events._core.offsets
    total, bounds = int(offsets[-1]), {0}
    for share in itertools.accumulate(shares[:-1]):
        index = total * share // sum(shares)
        after = int(np.searchsorted(offsets, index, "right"))
        first, stop = int(offsets[after - 1]), int(offsets[min(after, len(offsets) - 1)])
        # A cut between sequences saves a round in every pass.
        nearest = first if index - first <= stop - index else stop
        if abs(nearest - index) <= 0.02 * total / len(shares):
            bounds.add(nearest)
        elif isinstance(events, Store):
            bounds.add(_core.cut_store(events._core, index))
        else:
            times = events.times[first:stop]
            bounds.add(first + int(np.searchsorted(times, times[index - first - 1], "right")))
    return [*sorted(bounds - {total} | {0}), total]


def openers(events: Events, bounds: Sequence[int]) -> list[int]:
    """For each shard, the first shard with events of the sequence that it starts in."""
    offsets = events._core.offsets
    firsts = offsets[np.searchsorted(offsets, bounds[:-1], "right") - 1]
    return [int(k) for k in np.searchsorted(bounds[:-1], firsts, "right") - 1]


class Shard:
    """What stays on a worker: events or their place in a store, and what no pass sends.

    That is the core's bytes of the baseline, and the pickle of a kernel whose formulas are
    Python's. They are opened in a task, where an error is reported as one.
    """

    def __init__(
        self, events: Events, start: int, stop: int, baseline: bytes, kernel: bytes | None
    ) -> None:
        self._version, self._range = _core.VERSION, (start, stop)
        self._baseline, self._kernel = baseline, kernel
        self._path = os.fspath(events.path) if isinstance(events, Store) else None
        self._events = _describe(events, start, stop)
        self._opened: tuple[_core.Worker, Any] | None = None

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_opened": None}

    def __sizeof__(self) -> int:
        if isinstance(events := self._events, bytes):
            return len(self._baseline) + len(events)
        columns = [events["times"], events["types"], *(values for _, values in events["marks"])]
        return len(self._baseline) + sum(int(column.nbytes) for column in columns)

    def open(self) -> tuple[_core.Worker, Any]:
        """The core's worker, and the events that it runs on."""
        if self._opened is None:
            if vars(self).get("_version") != _core.VERSION:
                raise ClusterError(
                    f"the worker {_address()} has hawkery {_core.VERSION}, but the client has "
                    "another release; install the same one everywhere"
                )
            family = None
            if self._kernel is not None:
                kernel, layout = pickle.loads(self._kernel)
                family = kernel._to_core(layout).family
            if self._path is None:
                self._events = _aligned(self._events)
            events = self._events if self._path is None else self._open_store(self._path)
            self._opened = _core.Worker(*self._range, self._baseline, family), events
        return self._opened

    def _open_store(self, path: str) -> Any:
        try:
            return pickle.loads(self._events)
        except (HawkeryError, OSError) as error:
            reason = (
                f"cannot read the store at {path} ({error})"
                if os.path.isdir(path)
                else f"cannot see the store at {path}"
            )
            raise ClusterError(
                f"the worker {_address()} {reason}. Every worker must see the client's store at "
                "that path; share the folder, or fit events in memory"
            ) from None


def work(shard: Shard, task: str, order: bytes, past: bytes, threads: int) -> bytes:
    """One task on a worker."""
    worker, events = shard.open()
    return worker.run(events, task, order, past, threads)


def _address() -> str:
    import distributed

    return str(distributed.get_worker().address)


def _aligned(value: Any) -> Any:
    """Arrays that came through a socket may start at any byte, and every pass would copy them."""
    if isinstance(value, dict):
        return {name: _aligned(item) for name, item in value.items()}
    if isinstance(value, list | tuple):
        return type(value)(map(_aligned, value))
    return np.require(value, requirements=["C", "A"]) if isinstance(value, np.ndarray) else value


def _describe(events: Events, start: int, stop: int) -> Any:
    core = events._core
    if isinstance(events, Store):
        return pickle.dumps(core)
    offsets = core.offsets
    # An empty sequence goes with the events that follow it.
    first = int(np.searchsorted(offsets, start))
    first -= int(offsets[first] > start)
    last = core.n_sequences if stop == offsets[-1] else int(np.searchsorted(offsets, stop))
    return {
        "times": core.times[start:stop],
        "types": core.types[start:stop],
        "marks": [(name, values[start:stop]) for name, values in core.marks],
        "first": first,
        "offsets": offsets[first : last + 1],
        "n_history": core.n_history[first:last],
        "starts": core.starts[first:last],
        "ends": core.ends[first:last],
    }
