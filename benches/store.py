"""Fit 10 types from a store and from memory, and compare time and peak memory (Linux).

Each fit runs in a new process, with the default settings. The store's time includes opening it
and its first checking read. Its files are in the page cache, so this measures no disk.
The two take turns, and the fastest of each one's runs counts.
"""

import argparse
import multiprocessing
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any

import hawkery as hk
from harness.markdown import figure, machine, table
from harness.workloads import network
from memory import status_bytes

BATCH = 1_000_000
RUNS = 3
KERNELS: dict[str, hk.Kernel] = {
    "exponential": hk.Exponential(),
    "power-law": hk.PowerLaw(),
}


def batches(n_events: int, kernel: str) -> Iterator[hk.Events]:
    """One sequence, in which each batch continues the last 20,000 events of the one before."""
    delays = hk.Exponential(2.0) if kernel == "exponential" else hk.PowerLaw(2.5, 0.5)
    model, history = hk.Model(*network(10), delays), None
    for seed in range(n_events // BATCH):
        events = model.simulate(n_events=BATCH, history=history, seed=seed)
        times, types = events.times[-BATCH:], events.types[-BATCH:]
        window = {"start": events.start, "end": events.end, "type_names": range(10)}
        yield hk.Events(times, types, **window)
        history = hk.Events(times[-20_000:], types[-20_000:], **window)


def build(path: Path, n_events: int, kernel: str) -> tuple[float, int]:
    began = time.perf_counter()
    hk.Store.create(path, batches(n_events, kernel))
    return time.perf_counter() - began, status_bytes("VmHWM")


def fit(path: Path, kernel: str, in_memory: bool) -> dict[str, float]:
    loaded = hk.Store.open(path).load() if in_memory else None
    began = time.perf_counter()
    events = hk.Store.open(path) if loaded is None else loaded
    result = hk.fit(events, KERNELS[kernel])
    middle = time.perf_counter()
    result.model.log_likelihood(events)
    assert result.converged
    return {
        "seconds": middle - began,
        "pass": time.perf_counter() - middle,
        "passes": result._outcome.passes,
        "peak": status_bytes("VmHWM"),
        "value": result.log_likelihood,
    }


def apart(function: Callable[..., Any], *arguments: Any) -> Any:
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(function, *arguments).result()


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--millions", type=int, nargs="+", default=[10, 100])
    parser.add_argument("--kernel", choices=KERNELS, default="exponential")
    parser.add_argument("--folder", type=Path, help="keep the stores here, and use them again")
    arguments, rows, peaks, ratios = parser.parse_args(), [], [], []
    with tempfile.TemporaryDirectory() as scratch:
        for millions in arguments.millions:
            path, n = (
                Path(arguments.folder or scratch, f"{arguments.kernel}-{millions}"),
                millions * BATCH,
            )
            if not (path / "manifest.json").exists():
                seconds, peak = apart(build, path, n, arguments.kernel)
                cost = f"{figure(seconds)} s and {peak / 1e6:.0f} MB"
                print(f"Simulated and stored {millions}M events in {cost}.\n")
            size = sum(file.stat().st_size for file in path.iterdir())
            runs = [apart(fit, path, arguments.kernel, own) for own in (False, True) * RUNS]
            disk, memory = (min(runs[k::2], key=lambda own: own["seconds"]) for k in (0, 1))
            peaks.append(disk["peak"])
            ratios.append(disk["seconds"] / memory["seconds"])
            for name, own in (("store", disk), ("memory", memory)):
                rows.append(
                    [
                        f"{millions}M",
                        name,
                        figure(own["seconds"]),
                        figure(own["seconds"] / n * 1e9),
                        figure(own["passes"]),
                        figure(own["pass"]),
                        figure(size / 1e6) if own is disk else "0",
                        figure(own["peak"] / 1e6),
                        f"{abs(own['value'] / memory['value'] - 1):.1e}" if own is disk else "",
                    ]
                )
    header = ["Events", "From", "Fit, s", "ns an event", "Passes", "Log-likelihood, s"]
    print(table([*header, "MB read a pass", "Peak RSS, MB", "Relative difference"], rows))
    growth = peaks[-1] / peaks[0] - 1
    print(
        f"\n{machine()}. The largest store took {ratios[-1]:.2f} times as long (at most "
        f"1.5), in {peaks[-1] / 1e6:.0f} MB (under 300), "
        f"{growth:+.0%} on the smallest (within 20%)."
    )
    return 0 if ratios[-1] <= 1.5 and peaks[-1] < 300e6 and abs(growth) <= 0.2 else 1


if __name__ == "__main__":
    sys.exit(main())
