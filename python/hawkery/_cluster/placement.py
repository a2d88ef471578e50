"""Which worker holds each shard, and running tasks there whatever happens to the workers."""

import contextlib
import time
import uuid
from collections import Counter
from collections.abc import Callable, Iterable, Mapping
from concurrent.futures import CancelledError
from typing import Any

from ..errors import ClusterError
from .shards import Shard, work

PATIENCE = 60.0
"""The seconds to wait for a cluster that has no running workers."""
MOST_LOSSES = 3
"""The times that one shard may be lost in one round."""
_TICK = 0.25


def workers(client: Any) -> dict[str, int]:
    """The threads of each worker that is running, and not paused or retiring, by its address."""
    if client.status != "running":
        raise ClusterError("the Dask client is closed, or has lost its scheduler; make a new one")
    return dict(sorted(client.sync(client.scheduler.ncores_running).items()))


class Vacancy:
    """A time in which the cluster has no running worker."""

    def __init__(self, client: Any) -> None:
        self._deadline = time.monotonic() + PATIENCE
        # An adaptive cluster starts a worker only for a task that waits.
        self._task = client.submit(int, key=f"hawkery-wake-{uuid.uuid4().hex}")

    def wait(self) -> None:
        """Wait a moment, unless it has lasted too long."""
        if time.monotonic() > self._deadline:
            self._task.release()
            raise ClusterError(
                f"the cluster has had no running workers for {PATIENCE:g} seconds; start some, "
                "or give more memory to those that have paused"
            )
        time.sleep(_TICK)


def first_workers(client: Any) -> tuple[dict[str, int], bool]:
    """The `workers`, once there are any, and whether they had to be waited for."""
    vacancy = None
    while not (alive := workers(client)):
        vacancy = vacancy or Vacancy(client)
        vacancy.wait()
    return alive, vacancy is not None


class Placement:
    """Shards, each on one worker. Tasks are pinned there, so Dask never moves the events."""

    def __init__(
        self, client: Any, shard: Callable[[int], Shard], alive: dict[str, int], most: int | None
    ) -> None:
        self.client, self._shard, self._alive, self._most_threads = client, shard, alive, most
        self._homes: dict[int, tuple[str, Any]] = {}

    def place(self, index: int) -> None:
        """Send a shard to the worker with the fewest."""
        self._homes.pop(index, None)
        load = Counter(home for home, _ in self._homes.values())
        home = min(self._alive, key=lambda address: load[address])
        name = f"hawkery-shard-{uuid.uuid4().hex}"
        try:
            sent = self.client.scatter({name: self._shard(index)}, workers=[home], timeout=2)
        except (OSError, KeyError):
            if home in workers(self.client):
                raise
        else:
            self._homes[index] = (home, sent[name])

    def mend(self, indices: Iterable[int]) -> list[int] | None:
        """Send again the shards that are lost, and tell which; None if there are no workers."""
        self._alive = workers(self.client)
        if not self._alive:
            return None
        lost = [index for index in indices if not self._is_held(index)]
        for index in lost:
            self.place(index)
        return lost

    def spread(self) -> None:
        """Give the shards that share a worker to any workers that have fewer."""
        if len({home for home, _ in self._homes.values()}) == len(self._homes):
            return
        self._alive = workers(self.client)
        for index, (home, _) in list(self._homes.items()):
            load = Counter(home for home, _ in self._homes.values())
            if any(load[other] + 1 < load[home] for other in self._alive):
                self.place(index)

    def submit(self, index: int, task: str, order: bytes, past: bytes) -> Any:
        """The future of a task, or None if its shard is lost."""
        if not self._is_held(index):
            return None
        home, shard = self._homes[index]
        threads = min(self._alive[home], self._most_threads or 1024)
        key = f"hawkery-{task}-{uuid.uuid4().hex}"
        try:
            return self.client.submit(
                work, shard, task, order, past, threads, key=key, workers=[home]
            )
        except CancelledError:
            return None

    def release(self) -> None:
        """Have the workers drop the shards, and any work on them."""
        shards = [shard for _, shard in self._homes.values()]
        self._homes.clear()
        if self.client.status == "running":
            with contextlib.suppress(OSError):
                self.client.cancel(shards)

    def _is_held(self, index: int) -> bool:
        home, shard = self._homes.get(index, (None, None))
        return home in self._alive and shard is not None and shard.status == "finished"


class Round:
    """One task on each of some shards."""

    def __init__(
        self, placement: Placement, task: str, order: bytes, pasts: Mapping[int, bytes]
    ) -> None:
        self._placement, self._indices = placement, list(pasts)
        self._submit: Callable[[int], Any] = lambda k: placement.submit(k, task, order, pasts[k])
        self._answers: dict[int, bytes] = {}
        self._losses: Counter[int] = Counter()
        self._vacancy: Vacancy | None = None
        self._limit = 2.0
        placement.spread()
        self._futures = {index: self._submit(index) for index in pasts}

    def wait(self) -> list[bytes] | None:
        """The answers in order, or None if they have not all come after a moment."""
        import distributed

        wait: Callable[..., Any] = distributed.wait

        with self._placement.client.as_current(), contextlib.suppress(TimeoutError, CancelledError):
            wait([future for future in self._futures.values() if future is not None], _TICK)
        broken = []
        for index, future in self._futures.items():
            status = "lost" if future is None else future.status
            if status == "error" and not isinstance(
                error := future.exception(), distributed.KilledWorker
            ):
                raise error
            if status not in ("pending", "finished"):
                broken.append(index)
        self._gather()
        if not self._futures:
            return [self._answers[index] for index in self._indices]
        self._recover(broken)
        return None

    def _gather(self) -> None:
        client = self._placement.client
        done = {
            k: future
            for k, future in self._futures.items()
            if future and future.status == "finished"
        }
        if not done:
            return
        try:
            # An answer whose worker has just died is waited for long, or for ever.
            answers = client.sync(
                lambda: client.gather(done, errors="skip", asynchronous=True),
                callback_timeout=self._limit,
            )
        except (TimeoutError, CancelledError):
            # Large answers may simply need longer.
            self._limit = min(2 * self._limit, 10 * PATIENCE)
            return
        for index, answer in answers.items():
            if answer is not None:
                self._answers[index] = bytes(answer)
                self._futures.pop(index).release()

    def _recover(self, broken: list[int]) -> None:
        lost = self._placement.mend(self._futures)
        if lost is None:
            self._vacancy = self._vacancy or Vacancy(self._placement.client)
            self._vacancy.wait()
            return
        self._vacancy = None
        for index in {*lost, *broken}:
            self._losses[index] += index in lost
            if self._losses[index] > MOST_LOSSES:
                raise ClusterError(
                    f"a shard was lost with its worker {self._losses[index]} times in one pass. "
                    "The workers may be running out of memory; add workers, or fit a Store"
                )
            self._futures[index] = self._submit(index)
