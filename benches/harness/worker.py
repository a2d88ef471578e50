"""The process that runs one library on one problem: `python -m harness.worker ORDERS REPLIES`.

The arguments are the descriptors of two pipes. The first order is the job, which is answered after
a warm-up. Then "run" is answered with the seconds that a run took, and "read" with its result.
"""

import importlib
import signal
import sys
import time
from multiprocessing.connection import Connection
from typing import Any

from harness.entrants import ENTRANTS
from harness.problems import Problem, Simulation, Tracking, Trial

WARM_UP_LIMIT = 120.0


def prepare(name: str, problem: Problem) -> Trial[Any]:
    """Lay the problem out as the library wants it."""
    entrant = ENTRANTS[name]
    adapter = importlib.import_module(f"harness.adapters.{entrant.module}")
    function = {Simulation: "simulate", Tracking: "track"}.get(type(problem), entrant.fit)
    trial: Trial[Any] = getattr(adapter, function)(problem)
    return trial


def main(orders: "Connection[Any, Any]", replies: "Connection[Any, Any]") -> None:
    """Warm up, then run as often as told."""
    name, problem, limit = orders.recv()
    # SIGALRM has no handler, so it ends the process even inside native code.
    signal.setitimer(signal.ITIMER_REAL, WARM_UP_LIMIT)
    prepare(name, problem.warm_up()).run()
    trial, raw = prepare(name, problem), None
    signal.setitimer(signal.ITIMER_REAL, 0)
    replies.send("ready")
    while orders.recv() == "run":
        raw = None  # The last result is freed off the clock.
        signal.setitimer(signal.ITIMER_REAL, limit)
        started = time.perf_counter()
        raw = trial.run()
        seconds = time.perf_counter() - started
        signal.setitimer(signal.ITIMER_REAL, 0)
        replies.send(seconds)
    replies.send(trial.read(raw))


if __name__ == "__main__":
    main(Connection(int(sys.argv[1]), writable=False), Connection(int(sys.argv[2]), readable=False))
