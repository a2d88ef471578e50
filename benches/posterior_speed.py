"""Workload V: the time for 1,000 effective posterior draws, of one type with 5,000 events.

    python benches/posterior_speed.py [--peer PYTHON]

The peer is an interpreter that has `intensify[bayesian]`. Both run with their defaults, from the
times to the draws, and are timed after a first run. ArviZ finds the effective draws of both, and
the parameter with the fewest counts. The status is 1 if the two posteriors disagree.
"""

import argparse
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

END = 2500.0


def with_hawkery(times: Any, seed: int) -> Any:
    """The draws by parameter, chain and draw."""
    import hawkery as hk

    draws = hk.fit(hk.Events(times, start=0.0, end=END)).posterior(seed=seed).draws
    return np.array([draws[name].reshape(4, -1) for name in ("baseline", "branching", "decay")])


def with_intensify(times: Any, seed: int) -> Any:
    """Likewise."""
    import intensify
    from intensify.core.inference.bayesian import BayesianInference

    process = intensify.Hawkes(1.0, intensify.ExponentialKernel(0.5, 1.0))
    draws = BayesianInference().fit(process, times, END, seed=seed).posterior_samples_
    return np.array([draws[name][None] for name in ("mu", "alpha", "beta")])


def timed(run: Callable[[Any, int], Any], times: Any, repeats: int) -> dict[str, Any]:
    """The draws of each repeat, with its wall and processor seconds."""
    draws, seconds = [], []
    for seed in range(repeats + 1):
        began = np.array([time.perf_counter(), time.process_time()])
        draws.append(run(times, seed))
        seconds.append(np.array([time.perf_counter(), time.process_time()]) - began)
    return {"draws": np.array(draws[1:]), "seconds": np.array(seconds[1:])}


def cost(result: Any) -> tuple[float, Any]:
    """The effective draws of a run, and the wall and processor seconds for 1,000."""
    import arviz

    sizes = np.array([min(float(arviz.ess(own)) for own in draws) for draws in result["draws"]])
    return float(np.median(sizes)), np.median(1000 * result["seconds"] / sizes[:, None], axis=0)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--peer", metavar="PYTHON")
    parser.add_argument("--as-peer", type=Path, help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    if folder := arguments.as_peer:
        np.savez(folder / "result.npz", **timed(with_intensify, np.load(folder / "times.npy"), 1))
        return 0
    import hawkery as hk

    times = np.array(hk.Model(1.0, 0.5, hk.Exponential(2.0)).simulate(END, seed=7).times)
    results = {"hawkery": timed(with_hawkery, times, 5)}
    if arguments.peer:
        with tempfile.TemporaryDirectory() as name:
            np.save(Path(name) / "times.npy", times)
            command = [arguments.peer, "-I", __file__, "--as-peer", name]
            subprocess.run(command, check=True, stderr=subprocess.PIPE)
            results["intensify"] = dict(np.load(Path(name) / "result.npz"))
    print(f"{len(times):,} events\n")
    print("| | Effective draws | Seconds for 1,000 | Ratio | Processor seconds | Ratio |")
    print("|---" * 6 + "|")
    own = cost(results["hawkery"])[1]
    for name, result in results.items():
        size, seconds = cost(result)
        cells = " | ".join(f"{a:.3g} | {a / b:.0f}" for a, b in zip(seconds, own, strict=True))
        print(f"| {name} | {size:,.0f} | {cells} |")
    draws = [result["draws"][0].reshape(3, -1) for result in results.values()]
    gap = np.abs(draws[0].mean(axis=1) - draws[-1].mean(axis=1)) / draws[0].std(axis=1)
    if arguments.peer:
        print(f"\nThe means differ by at most {gap.max():.2f} standard deviations.")
    return int(gap.max() > 0.3)


if __name__ == "__main__":
    sys.exit(main())
