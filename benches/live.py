"""Time the tracker from Python, and compare one online pass with the batch fit.

For the tracker from Rust: cargo run --release -p hawkery-live --example tracker_speed
"""

import argparse
import pickle
import sys
import time

import numpy as np

import hawkery as hk
from harness.markdown import figure, machine, table
from harness.workloads import network


def values(model: hk.Model) -> np.ndarray:
    kernel = [np.ravel(value) for value in model.kernel._values.values()]
    return np.concatenate([model.baseline, model.branching.ravel(), *kernel])


def tracking() -> str:
    rows = []
    for name, kernel in (
        ("Exponential", hk.Exponential(2.0)),
        ("Power law", hk.PowerLaw(1.6, 0.1)),
    ):
        model = hk.Model(*network(10), kernel)
        events = model.simulate(n_events=500_000, seed=1)
        pairs = list(zip(events.times[:50_000].tolist(), events.types.tolist(), strict=False))
        batch = single = np.inf
        for _ in range(3):
            tracker, start = model.tracker(), time.perf_counter()
            tracker.update(events.times, events.types)
            batch = min(batch, (time.perf_counter() - start) / len(events))
            tracker, start = model.tracker(), time.perf_counter()
            for pair in pairs:
                tracker.update(*pair)
            single = min(single, (time.perf_counter() - start) / len(pairs))
        rows.append([name, figure(batch * 1e9), figure(single * 1e9)])
    return table(["Tracker, 10 types", "ns an event, in a batch", "ns an event, singly"], rows)


def online_pass(
    name: str, truth: hk.Model, kernel: hk.Kernel, count: int
) -> tuple[list[str], float]:
    events = truth.simulate(n_events=count, seed=1)
    online, start = hk.Online(kernel), time.perf_counter()
    for first in range(0, count, 10_000):
        online.update(events.times[first : first + 10_000], events.types[first : first + 10_000])
    seconds = time.perf_counter() - start
    fit = hk.fit(events, kernel)
    present = values(truth) > 0
    error = float(np.abs(values(online.model)[present] / values(fit.model)[present] - 1).max())
    lost = fit.log_likelihood - online.model.log_likelihood(events)
    cells = [figure(1e9 * seconds / count), f"{error:.3%}", figure(lost)]
    return [name, f"{count:,}", *cells, figure(len(pickle.dumps(online)) / 1e3)], error


def forgetting() -> str:
    before, after = hk.Model(1.0, 0.6, hk.Exponential(2.0)), hk.Model(2.0, 0.3, hk.Exponential(6.0))
    online, half_life, change = hk.Online(half_life=10_000.0), 10_000.0, 400_000.0
    online.update(before.simulate(change, seed=1))
    rows = [["Truth before", *map(figure, values(before))]]
    for step in range(9):
        if step in (0, 1, 2, 4, 8):
            rows.append([f"{step} half-lives after", *map(figure, values(online.model))])
        start = change + step * half_life
        online.update(after.simulate(start + half_life, start=start, seed=2 + step))
    rows.append(["Truth after", *map(figure, values(after))])
    return table(["A change, with a half-life of 10,000", "Baseline", "Branching", "Decay"], rows)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--events", type=lambda text: int(float(text)), default=10_000_000)
    count, one = parser.parse_args().events, network(1)
    cases = [
        ("Exponential", hk.Model(*one, hk.Exponential(2.0)), hk.Exponential(), count),
        ("Power law", hk.Model(*one, hk.PowerLaw(1.6, 0.1)), hk.PowerLaw(), count // 5),
        ("10 types", hk.Model(*network(10), hk.Exponential(2.0)), hk.Exponential(), count // 2),
    ]
    rows, errors = zip(*(online_pass(*case) for case in cases), strict=True)
    header = [
        "Online, in batches of 10,000",
        "Events",
        "ns an event",
        "Largest gap to the batch fit",
        "Log-likelihood short",
        "State, kB",
    ]
    print(tracking(), table(header, rows), forgetting(), machine(), sep="\n\n")
    return int(errors[0] > 0.01)


if __name__ == "__main__":
    sys.exit(main())
