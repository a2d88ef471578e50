"""Runs libraries in processes of their own, under a time limit."""

import os
import signal
import statistics
import subprocess
import sys
import tempfile
from collections.abc import Mapping
from contextlib import ExitStack
from dataclasses import dataclass
from multiprocessing import Pipe
from pathlib import Path
from typing import Any

from harness.problems import Answer, Problem

BENCHES = Path(__file__).resolve().parents[1]
REPEAT_SECONDS = 2.0
MAX_RUNS = 15
RUNS_IN_A_TURN = 3


@dataclass(frozen=True)
class Timing:
    """The median time and the answer; or the limit, if it was reached; or an error."""

    seconds: float | None = None
    runs: int = 0
    answer: Answer | None = None
    error: str | None = None

    @property
    def timed_out(self) -> bool:
        """Whether `seconds` is only a lower bound."""
        return self.seconds is not None and self.answer is None


@dataclass(frozen=True)
class Interpreter:
    """A Python, and the `PYTHONPATH` that it gets if that is not this process's."""

    executable: str = sys.executable
    path: str | None = None

    def environment(self) -> dict[str, str]:
        """The variables that it runs with."""
        # Pinning OpenBLAS to an old processor would slow the peers, which lean on it.
        pins = {"OPENBLAS_CORETYPE", "OPENBLAS_L2_SIZE"}
        environment = {key: value for key, value in os.environ.items() if key not in pins}
        return environment if self.path is None else environment | {"PYTHONPATH": self.path}


class _Worker:
    """A warmed-up `harness.worker`, which `stack` ends."""

    def __init__(
        self, name: str, problem: Problem, limit: float, python: Interpreter, stack: ExitStack
    ) -> None:
        self.seconds: list[float] = []
        self.failure: Timing | None = None
        self._output = stack.enter_context(tempfile.TemporaryFile("w+"))  # noqa: SIM115
        (its_orders, self._orders), (self._replies, its_replies) = Pipe(False), Pipe(False)
        with its_orders, its_replies:
            ends = its_orders.fileno(), its_replies.fileno()
            self._process = subprocess.Popen(
                [os.path.abspath(python.executable), "-m", "harness.worker", *map(str, ends)],
                cwd=BENCHES,
                env=python.environment(),
                pass_fds=ends,
                stdout=subprocess.DEVNULL,
                stderr=self._output,
            )
        for resource in (self._process, self._orders, self._replies):
            stack.enter_context(resource)
        stack.callback(self._process.kill)
        self._on_alarm = Timing(error="the warm-up did not end")
        self._ask((name, problem, limit))
        self._on_alarm = Timing(limit)

    @property
    def wants_more(self) -> bool:
        unspent = sum(self.seconds) < REPEAT_SECONDS and len(self.seconds) < MAX_RUNS
        return unspent and self.failure is None

    def take_turn(self) -> None:
        for _ in range(RUNS_IN_A_TURN):
            if self.wants_more and (seconds := self._ask("run")) is not None:
                self.seconds.append(seconds)

    def timing(self) -> Timing:
        answer = None if self.failure else self._ask("read")
        return self.failure or Timing(statistics.median(self.seconds), len(self.seconds), answer)

    def _ask(self, order: object) -> Any:
        try:
            self._orders.send(order)
            return self._replies.recv()
        except (EOFError, BrokenPipeError):
            status = self._process.wait()
        self._output.seek(0)
        print(output := self._output.read(), end="", file=sys.stderr)
        error = output.strip().rpartition("\n")[2] or f"exit status {status}"
        self.failure = self._on_alarm if status == -signal.SIGALRM else Timing(error=error)
        return None


def measure_in_turns(
    problem: Problem, limits: Mapping[str, float], interpreters: Mapping[str, Interpreter]
) -> dict[str, Timing]:
    """Time the entrants that `limits` names, each with so many seconds for one run.

    They take turns, so that a change in the machine's speed falls on all alike.
    """
    with ExitStack() as stack:
        workers = {
            name: _Worker(name, problem, limit, interpreters[name], stack)
            for name, limit in limits.items()
        }
        while any(worker.wants_more for worker in workers.values()):
            for worker in workers.values():
                worker.take_turn()
        return {name: worker.timing() for name, worker in workers.items()}


def measure(
    name: str, problem: Problem, *, limit: float, python: Interpreter | None = None
) -> Timing:
    """Time one entrant, by default with this interpreter."""
    return measure_in_turns(problem, {name: limit}, {name: python or Interpreter()})[name]
