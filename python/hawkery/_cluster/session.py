"""The shards of one set of events, on a cluster for the length of one call."""

import threading
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any, Self, TypeVar

from .. import _core
from .._events.counts import Counts
from .._events.events import Events
from .._spec.blueprint import Blueprint
from .._spec.solver import Solver
from ..errors import ClusterError, HawkeryError
from . import shards

if TYPE_CHECKING:
    from . import placement

_T = TypeVar("_T")

GROWTH_SHARD = 1 << 24
"""The events in a shard on a cluster that had no workers at first."""
MOST_SHARDS = 256


class Session:
    """A context whose `core` stands for the events: on the solver's cluster, if it has one.

    When the cluster fails, the core is interrupted, and `error` is why. It is raised on the way
    out, in place of the core's own exception.
    """

    def __init__(self, events: Events, blueprint: Blueprint, solver: Solver) -> None:
        self._events, self._blueprint, self._solver = events, blueprint, solver
        self._placement: placement.Placement | None = None
        # Small fits climb from several starts at once.
        self._lock = threading.Lock()
        self.core: Any = events._core
        self.error: BaseException | None = None

    def __enter__(self) -> Self:
        if (client := self._solver.client) is None:
            return self
        if self._blueprint.spread:
            _core.require("fitting on a cluster", ["a spread"])
        if self._blueprint.blind_time:
            _core.require("fitting on a cluster", ["a blind time"])
        if isinstance(self._events, Counts):
            _core.require("fitting on a cluster", ["counts"])
        import cloudpickle

        from . import placement

        events, most, blueprint = self._events, self._solver.threads, self._blueprint
        alive, was_empty = placement.first_workers(client)
        shares = [min(count, most or count) for count in alive.values()]
        if was_empty:
            # It may be adaptive. Shards that wait their turn are what makes it grow.
            shares += shares[:1] * (min(len(events) // GROWTH_SHARD, MOST_SHARDS) - len(shares))
        bounds = shards.cuts(events, shares)
        template = replace(blueprint, mark_law=None).template()
        remote = _core.Remote(events._core, template, self, shards.openers(events, bounds))
        baseline, kernel = remote.baseline, None
        if remote.needs_family:
            kernel = cloudpickle.dumps((blueprint.kernel, blueprint.layout))

        def shard(index: int) -> shards.Shard:
            return shards.Shard(events, bounds[index], bounds[index + 1], baseline, kernel)

        self._placement = placement.Placement(client, shard, alive, most)
        try:
            self.guard(partial(self._placement.mend, range(len(bounds) - 1)))
        except BaseException:
            self._placement.release()
            raise
        self.core = remote
        return self

    def __exit__(self, _: Any, error: BaseException | None, __: Any) -> None:
        self.core = None
        if self._placement is not None:
            self._placement.release()
        if isinstance(error, Exception) and self.error is not None:
            raise self.error from self.error.__cause__

    def start(self, task: str, order: bytes, pasts: list[tuple[int, bytes]]) -> "_Waiting":
        """For the core: begin a round."""
        from . import placement

        assert self._placement is not None
        begin = partial(placement.Round, self._placement, task, order, dict(pasts))
        return _Waiting(self, self.guard(begin))

    def guard(self, action: Callable[[], _T]) -> _T:
        """Run `action`, and keep its exception, which the core cannot carry."""
        with self._lock:
            try:
                if self.error is None:
                    return action()
            except (HawkeryError, ClusterError) as error:
                self.error = error
            except Exception as error:
                self.error = ClusterError(
                    f"the cluster failed with {type(error).__name__}: {error}. The scheduler and "
                    "the workers need this release of hawkery, and must see a store at its path"
                )
                self.error.__cause__ = error
            raise self.error


class _Waiting:
    def __init__(self, session: Session, work: "placement.Round") -> None:
        self.wait = lambda: session.guard(work.wait)
