"""Cutting events into shards, and the work that a shard does on its worker."""

import itertools
import pickle
from collections.abc import Sequence
from typing import Any

import numpy as np

from .. import _core
from .._events.events import Events
from .._parts.layout import Floats
from .._storing.store import Store
from ..errors import ClusterError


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
    """What stays on a worker: events or their place in a store, and the model's form."""

    def __init__(self, events: Events, start: int, stop: int, form: bytes) -> None:
        self._sent: dict[str, Any] = {
            "version": _core.VERSION,
            "range": {"start": start, "stop": stop},
            "form": form,
            "events": _describe(events, start, stop),
        }
        self._opened: dict[str, Any] | None = None

    def __getstate__(self) -> dict[str, Any]:
        return {"_sent": self._sent, "_opened": None}

    def __sizeof__(self) -> int:
        events = self._sent["events"]
        if isinstance(events, bytes):
            return len(events) + len(self._sent["form"])
        columns = [events["times"], events["types"], *(values for _, values in events["marks"])]
        return len(self._sent["form"]) + sum(int(column.nbytes) for column in columns)

    def open(self) -> dict[str, Any]:
        """The arguments of the core's work."""
        if self._opened is None:
            sent = self._sent
            if sent["version"] != _core.VERSION:
                raise ClusterError(
                    f"a worker has hawkery {_core.VERSION}, but the client has {sent['version']}; "
                    "install the same release everywhere"
                )
            if isinstance(sent["events"], bytes):
                events = pickle.loads(sent["events"])
            else:
                events = sent["events"] = _aligned(sent["events"])
            template = pickle.loads(sent["form"]).template()
            self._opened = {"template": template, "events": events, **sent["range"]}
        return self._opened


def work(shard: Shard, task: str, request: Floats, past: Floats, threads: int) -> Floats:
    """One task on a worker."""
    request, past = _aligned(request), _aligned(past)
    return _core.work_on_shard(task, request, past, threads=threads, **shard.open())


def _aligned(value: Any) -> Any:
    """Arrays that came through a socket may start at any byte."""
    if isinstance(value, dict):
        return {name: _aligned(own) for name, own in value.items()}
    if isinstance(value, list | tuple):
        return type(value)(map(_aligned, value))
    return np.require(value, requirements=["C", "A"]) if isinstance(value, np.ndarray) else value


def _describe(events: Events, start: int, stop: int) -> Any:
    core = events._core
    if isinstance(events, Store):
        # It is opened in a task, where an error is reported as one.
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
