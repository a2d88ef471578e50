"""Time the tracker from Python, and compare one online pass with the batch fit.

For the tracker from Rust: cargo run --release -p hawkery-live --example tracker_speed
"""

import argparse
import pickle
import sys
import time

import numpy as np
from scipy import stats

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


def tracked(model: hk.Model, count: int) -> tuple[float, int]:
    """The least processor time of three runs over `count` events, and the bytes of the state."""
    events, seconds = model.simulate(n_events=count, seed=count), np.inf
    for _ in range(3):
        tracker, start = model.tracker(), time.process_time()
        tracker.update(events)
        seconds = min(seconds, time.process_time() - start)
    return seconds, len(pickle.dumps(tracker))


def growth(count: int) -> tuple[str, float]:
    """The cost of ten times the events under each heavy tail, and the largest ratio."""
    law = hk.marks.Exponential(1.0, minimum=0.2)
    models = {
        "Pareto": hk.Model(0.5, 0.5, hk.Pareto(0.5, cutoff=0.1)),
        "Log-normal": hk.Model(0.5, 0.5, hk.LogNormal(1.0, 2.0)),
        "Gamma": hk.Model(0.5, 0.5, hk.Gamma(0.5, 10_000.0)),
        "Weibull, from SciPy": hk.Model(0.5, 0.5, hk.Distribution(stats.weibull_min(0.3))),
        "Stretched power law": hk.Model(
            0.5, 0.5, hk.Stretched(hk.PowerLaw(1.3, 0.5)), mark_law=law
        ),
    }
    rows, ratios = [], []
    for name, model in models.items():
        (few, _), (many, size) = tracked(model, count), tracked(model, 10 * count)
        ratios.append(many / few)
        rows.append([name, *map(figure, [1e5 * many / count, ratios[-1], size / 1e3])])
    header = [f"Tracker, {10 * count:,} events", "µs an event", "Time over that of a tenth"]
    return table([*header, "Pickle, kB"], rows), max(ratios)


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
    tails, ratio = growth(max(count // 1000, 1000))
    print(tracking(), tails, table(header, rows), forgetting(), machine(), sep="\n\n")
    return int(errors[0] > 0.01 or ratio > 15)


if __name__ == "__main__":
    sys.exit(main())
