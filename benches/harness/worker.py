"""The process that times one library on one problem: `python -m harness.worker JOB RESULT`."""

import importlib
import pickle
import signal
import sys
import time
from pathlib import Path
from typing import Any

from harness.entrants import ENTRANTS
from harness.problems import Fitting, Simulation, Trial

WARM_UP_LIMIT = 120.0
REPEAT_SECONDS = 2.0
MAX_RUNS = 15


def prepare(name: str, problem: Fitting | Simulation) -> Trial[Any]:
    """Lay the problem out as the library wants it."""
    entrant = ENTRANTS[name]
    adapter = importlib.import_module(f"harness.adapters.{entrant.module}")
    function = entrant.fit if isinstance(problem, Fitting) else "simulate"
    trial: Trial[Any] = getattr(adapter, function)(problem)
    return trial


def main(job: Path, result: Path) -> None:
    """Warm up, then repeat the run until it has had its share of time."""
    name, problem, limit = pickle.loads(job.read_bytes())
    # SIGALRM has no handler, so it ends the process even inside native code.
    signal.setitimer(signal.ITIMER_REAL, WARM_UP_LIMIT)
    prepare(name, problem.warm_up()).run()
    trial = prepare(name, problem)
    result.touch()
    seconds: list[float] = []
    while sum(seconds) < REPEAT_SECONDS and len(seconds) < MAX_RUNS:
        raw = None  # The last result is freed off the clock.
        signal.setitimer(signal.ITIMER_REAL, limit)
        started = time.perf_counter()
        raw = trial.run()
        seconds.append(time.perf_counter() - started)
        signal.setitimer(signal.ITIMER_REAL, 0)
    result.write_bytes(pickle.dumps((seconds, trial.read(raw))))


if __name__ == "__main__":
    main(Path(sys.argv[1]), Path(sys.argv[2]))
