"""Runs a library in a process of its own, under a time limit."""

import os
import pickle
import signal
import statistics
import subprocess
import sys
import tempfile
from dataclasses import dataclass
from pathlib import Path

from harness.problems import Answer, Fitting, Simulation

BENCHES = Path(__file__).resolve().parents[1]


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


def measure(
    name: str, problem: Fitting | Simulation, *, limit: float, python: str = sys.executable
) -> Timing:
    """Time the named entrant with the given interpreter. `limit` bounds each run, in seconds."""
    # Pinning OpenBLAS to an old processor would slow the peers, which lean on it.
    pins = {"OPENBLAS_CORETYPE", "OPENBLAS_L2_SIZE"}
    environment = {key: value for key, value in os.environ.items() if key not in pins}
    with tempfile.TemporaryDirectory() as folder:
        job, result = Path(folder, "job"), Path(folder, "result")
        job.write_bytes(pickle.dumps((name, problem, limit)))
        process = subprocess.run(
            [os.path.abspath(python), "-m", "harness.worker", str(job), str(result)],
            cwd=BENCHES,
            env=environment,
            capture_output=True,
            text=True,
        )
        if process.returncode == 0:
            seconds, answer = pickle.loads(result.read_bytes())
            return Timing(statistics.median(seconds), len(seconds), answer)
        if process.returncode == -signal.SIGALRM:
            return Timing(limit) if result.exists() else Timing(error="the warm-up did not end")
    print(process.stderr, file=sys.stderr)
    last_lines = process.stderr.strip().splitlines()[-1:]
    return Timing(error=last_lines[0] if last_lines else f"exit status {process.returncode}")
