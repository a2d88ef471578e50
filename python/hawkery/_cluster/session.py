"""The shards of one set of events, on a cluster for the length of one call."""

import threading
import time
from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING, Any, Self, TypeVar

from .. import _core
from .._events.events import Events
from .._parts.layout import Floats
from .._spec.blueprint import Blueprint
from .._spec.solver import Solver
from ..errors import ClusterError, HawkeryError
from . import shards

if TYPE_CHECKING:
    from . import placement

_T = TypeVar("_T")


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
        import cloudpickle

        from . import placement

        deadline = time.monotonic() + placement.PATIENCE
        while not (alive := placement.workers(client)):
            if time.monotonic() > deadline:
                raise placement.no_workers()
            time.sleep(0.1)
        events, most = self._events, self._solver.threads
        bounds = shards.cuts(events, [min(count, most or count) for count in alive.values()])
        form = cloudpickle.dumps(_Form(self._blueprint))

        def shard(index: int) -> shards.Shard:
            return shards.Shard(events, bounds[index], bounds[index + 1], form)

        self._placement = placement.Placement(client, shard, alive, most)
        try:
            self.guard(partial(self._placement.mend, range(len(bounds) - 1)))
        except BaseException:
            self._placement.release()
            raise
        self.core = _core.Remote(events._core, self, shards.openers(events, bounds))
        return self

    def __exit__(self, _: Any, error: BaseException | None, __: Any) -> None:
        self.core = None
        if self._placement is not None:
            self._placement.release()
        if isinstance(error, Exception) and self.error is not None:
            raise self.error from self.error.__cause__

    def start(self, task: str, request: Floats, pasts: list[tuple[int, Floats]]) -> "_Waiting":
        """For the core: begin a round."""
        from . import placement

        own = self._placement
        assert own is not None
        return _Waiting(self, self.guard(lambda: placement.Round(own, task, request, dict(pasts))))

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


class _Form:
    """A blueprint as far as a worker needs it."""

    def __init__(self, blueprint: Blueprint) -> None:
        parts = {role: part for role, part in blueprint.parts.items() if role != "mark_law"}
        self._arguments = (blueprint.layout, blueprint.clock)
        self._type = type(blueprint)
        self._parts: dict[str, Any] = {"branching": blueprint.branching, **parts}

    def template(self) -> _core.Template:
        return self._type(*self._arguments, **self._parts).template()
