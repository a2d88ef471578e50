"""Fit a store on one and on two single-threaded Dask workers, and measure each pass.

Bytes are the payload of the tasks and their answers, without Dask's own messages. The fastest
of several fits counts.
"""

import argparse
import statistics
import sys
import tempfile
import time
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any
from unittest.mock import patch

import numpy as np
from distributed import Client, LocalCluster

import hawkery as hk
from harness.markdown import figure, machine, table
from harness.workloads import network
from hawkery._cluster import placement, shards

KERNELS = {
    "exponential": (hk.Exponential(2.0), hk.Exponential()),
    "power-law": (hk.PowerLaw(1.6, 0.1), hk.PowerLaw()),
}
LEAST_SPEED_UP = 1.6
RUNS = 5
MANY_EVENTS, MANY_WORKERS = 10**10, 100


@dataclass
class Passes:
    """The seconds and the bytes of each pass."""

    seconds: list[float] = field(default_factory=list)
    sent: list[int] = field(default_factory=list)
    received: list[int] = field(default_factory=list)
    is_open: bool = False

    def watching(self) -> Any:
        log = self

        class Round(placement.Round):
            def __init__(self, own: Any, task: str, request: Any, pasts: Any) -> None:
                if not log.is_open:
                    log.seconds.append(-time.perf_counter())
                    log.sent.append(0)
                    log.received.append(0)
                log.sent[-1] += sum(len(request) + len(past) for past in pasts.values())
                log.is_open, self.task = True, task
                super().__init__(own, task, request, pasts)

            def wait(self) -> Any:
                if (answers := super().wait()) is not None:
                    log.received[-1] += sum(len(answer) for answer in answers)
                    if self.task == "statistics":
                        log.seconds[-1] += time.perf_counter()
                        log.is_open = False
                return answers

        return patch.object(placement, "Round", Round)


def timed_fit(source: hk.Events, kernel: hk.Kernel, client: Client) -> tuple[hk.Fit, float, Passes]:
    passes, start = Passes(), time.perf_counter()
    with passes.watching():
        fit = hk.fit(source, kernel, solver=hk.Solver(client=client), progress=False)
    return fit, time.perf_counter() - start, passes


def overhead(truth: hk.Model, kernel: hk.Kernel, client: Client) -> float:
    """The seconds of a pass over many shards that have next to no events."""
    cuts, events = shards.cuts, truth.simulate(n_events=50_000, seed=2)
    with patch.object(shards, "cuts", lambda events, _: cuts(events, [1] * MANY_WORKERS)):
        passes = Passes()
        with passes.watching():
            hk.fit(events, kernel, init=truth, solver=hk.Solver(client=client))
    return statistics.median(passes.seconds)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--events", type=lambda text: int(float(text)), default=50_000_000)
    parser.add_argument("--types", type=int, default=10)
    parser.add_argument("--kernel", choices=list(KERNELS), default="exponential")
    parser.add_argument("--memory", action="store_true", help="send events from memory instead")
    arguments = parser.parse_args()
    (given, kernel), count = KERNELS[arguments.kernel], arguments.events
    truth = hk.Model(*network(arguments.types), given)
    events = truth.simulate(n_events=count, seed=1)
    expected = hk.fit(events, kernel, progress=False).log_likelihood
    options = {"host": "127.0.0.1", "dashboard_address": None, "threads_per_worker": 1}
    rows, runs = [], []
    with tempfile.TemporaryDirectory() as folder:
        if not arguments.memory:
            events = hk.Store.create(Path(folder) / "store", events)
        for workers in (1, 2):
            with LocalCluster(n_workers=workers, **options) as cluster, Client(cluster) as client:
                timed_fit(truth.simulate(n_events=20_000, seed=2), kernel, client)
                repeats = [timed_fit(events, kernel, client) for _ in range(RUNS)]
                fit, seconds, passes = min(repeats, key=lambda run: run[1])
                fixed = overhead(truth, kernel, client) if workers == 2 else np.nan
            each, gap = statistics.median(passes.seconds), abs(fit.log_likelihood / expected - 1)
            runs.append((seconds, each, gap))
            sizes = (f"{max(passes.sent):,}", f"{max(passes.received):,}")
            cells = (figure(seconds), str(len(passes.seconds)), figure(each), *sizes, f"{gap:.1e}")
            rows.append([str(workers), *cells])
    header = [
        "Workers",
        "Fit, s",
        "Passes",
        "A pass, s",
        "Bytes out, a pass",
        "Bytes back, a pass",
        "Relative gap to the log-likelihood in memory",
    ]
    speed_up, each = runs[0][0] / runs[1][0], runs[1][1]
    compute = each * 2 / count * MANY_EVENTS / MANY_WORKERS
    # Two workers have one cut between them, and a hundred have about one each.
    traffic = (max(passes.sent) + max(passes.received)) * MANY_WORKERS
    print(
        f"{count:,} events of {arguments.types} types, {arguments.kernel} kernel, "
        f"from {'memory' if arguments.memory else 'a store'}:",
        table(header, rows),
        f"Two workers are {speed_up:.2f} times as fast as one for the fit, and "
        f"{runs[0][1] / each:.2f} times for a pass. A pass over {MANY_WORKERS} nearly empty shards "
        f"takes {figure(fixed)} s.",
        f"**An estimate, not a measurement:** {MANY_EVENTS:,} events on {MANY_WORKERS} workers "
        f"would take about {figure(compute + fixed)} s a pass ({figure(compute)} s of work and "
        f"{figure(fixed)} s of scheduling) and move at most {figure(traffic / 1e6)} MB. At "
        f"{len(passes.seconds)} passes: {figure((compute + fixed) * len(passes.seconds))} s. "
        "It assumes that each worker reads its part as fast as here, and leaves out the client's "
        "first read of the store.",
        machine(),
        sep="\n\n",
    )
    return int(speed_up < LEAST_SPEED_UP or max(run[2] for run in runs) > 1e-8)


if __name__ == "__main__":
    sys.exit(main())
