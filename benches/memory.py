"""Check that the fit of workload A needs at most 40 bytes an event beyond its input (Linux)."""

import argparse
import multiprocessing
import sys
import tempfile
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np

from harness.entrants import ENTRANTS, OURS
from harness.problems import Fitting, Sample
from harness.worker import prepare
from harness.workloads import WORKLOADS

MAX_BYTES = 40


def status_bytes(field: str) -> int:
    lines = Path("/proc/self/status").read_text().splitlines()
    return next(1024 * int(line.split()[1]) for line in lines if line.startswith(f"{field}:"))


def extra_bytes(name: str, path: Path, end: float) -> int:
    """Peak resident memory during the fit, less what was resident with the input loaded."""
    times = np.load(path)
    zeros = np.broadcast_to(np.int64(0), len(times))
    problem = Fitting(Sample(times, zeros, zeros, end, n_types=1), "exponential")
    prepare(name, problem.warm_up()).run()  # Loads the code, which is no cost for each event.
    trial = prepare(name, problem)
    before = status_bytes("VmRSS")
    trial.run()
    return status_bytes("VmHWM") - before


def main() -> int:
    workload = WORKLOADS["A"]
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--library",
        choices=[OURS, *workload.fastest, *workload.slower],
        default=OURS,
        help="measure a peer instead, if this interpreter has it",
    )
    name = parser.parse_args().library
    problem = workload.problem()
    assert isinstance(problem, Fitting)
    sample = problem.sample
    # A new process has no freed memory from the simulation for the fit to reuse unseen.
    context = multiprocessing.get_context("spawn")
    with tempfile.TemporaryDirectory() as folder, ProcessPoolExecutor(1, context) as pool:
        path = Path(folder, "times.npy")
        np.save(path, sample.times)
        each = pool.submit(extra_bytes, name, path, sample.end).result() / len(sample.times)
    print(
        f"{ENTRANTS[name].label} fits workload A with {each:.1f} bytes an event beyond its input, "
        f"by peak RSS (at most {MAX_BYTES}: {'met' if each <= MAX_BYTES else 'missed'})."
    )
    return 0 if each <= MAX_BYTES else 1


if __name__ == "__main__":
    sys.exit(main())
