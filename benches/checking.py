"""The cost of residuals, parents and plots, and how often checks reject a right or a wrong model.

Run ``python benches/checking.py time`` or ``python benches/checking.py calibration``.
"""

import argparse
import io
import time
import warnings
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

import hawkery as hk

EXPONENTIAL = hk.Model(1.0, 0.6, hk.Exponential(2.0))
POWER_LAW = hk.Model(1.0, 0.6, hk.PowerLaw(1.6, 0.1))


def network(n_types: int) -> hk.Model:
    random = np.random.default_rng(0)
    shape = (n_types, n_types)
    edges = random.uniform(0.2, 1, shape) * (random.random(shape) < 4 / n_types) + np.eye(n_types)
    edges *= 0.7 / np.abs(np.linalg.eigvals(edges)).max()
    return hk.Model(np.full(n_types, 1 / n_types), edges, hk.Exponential(2.0))


def seconds(work: Callable[[], Any]) -> str:
    times = []
    for _ in range(2):
        began = time.perf_counter()
        work()
        times.append(time.perf_counter() - began)
    return f"{min(times):.3f}"


def row(model: hk.Model, events: hk.Events) -> list[str]:
    from matplotlib.figure import Figure

    def plot() -> None:
        figure = Figure()
        hk.plot.intensity(model, events, ax=figure.add_subplot())
        figure.savefig(io.BytesIO(), format="png")

    works: list[Callable[[], Any]] = [
        lambda: model.residuals(events).ks,
        lambda: model.parents(events).background,
        lambda: model.parents(events).likely,
        lambda: model.check(events, n_samples=0),
        plot,
    ]
    return [f"{len(events):,}", *map(seconds, works)]


def timings(size: int) -> None:
    print("| Model | Events | Residuals and KS, s | Background | Likely parents | Tests | Plot |")
    print("|---|---|---|---|---|---|---|")
    models = {"Exponential": EXPONENTIAL, "Power law": POWER_LAW, "100 types": network(100)}
    for name, model in models.items():
        for count in (size // 10, size):
            cells = row(model, model.simulate(n_events=count, seed=1))
            print(f"| {name} | {' | '.join(cells)} |", flush=True)
    short = EXPONENTIAL.simulate(4.0, n_sequences=size // 10, seed=1)
    print(f"| {size // 10:,} short sequences | {' | '.join(row(EXPONENTIAL, short))} |")


def recorded(step: float, ties: Any, seed: int) -> hk.Events:
    times = np.floor(EXPONENTIAL.simulate(400.0, seed=seed).times / step) * step
    return hk.Events(times, start=0, end=400, ties=ties, resolution=step)


def stepped(seed: int) -> hk.Events:
    random = np.random.default_rng(seed)
    parts = [random.uniform(a, a + 500, random.poisson(n)) for a, n in ((0, 250), (500, 1500))]
    return hk.Events(np.concatenate(parts), start=0, end=1000)


def calibration(runs: int) -> None:
    cases: dict[str, Callable[..., hk.Events]] = {
        "Right model": partial(EXPONENTIAL.simulate, 400.0),
        "Right, 200 short sequences": partial(EXPONENTIAL.simulate, 3.0, n_sequences=200),
        "Right, clock step 0.1": partial(recorded, 0.1, "keep"),
        "Right, clock step 1": partial(recorded, 1.0, "keep"),
        "Right, clock step 0.1, ties merged": partial(recorded, 0.1, "merge"),
        "Wrong: delays are Gamma(4)": partial(hk.Model(1.0, 0.6, hk.Gamma(4, 0.1)).simulate, 400.0),
        "Wrong: delays are a power law": partial(
            hk.Model(0.3, 0.8, hk.PowerLaw(1.3, 0.01)).simulate, 1000.0
        ),
        "Wrong: Poisson, with a step in its rate": stepped,
    }
    print(f"Exponential fits to about 1,000 events; the share of {runs} checks that reject.\n")
    print("| Events | From 39 simulations | Median p | From formulas |\n|---|---|---|---|")
    for name, draw in cases.items():
        fits = [hk.fit(draw(seed=seed)) for seed in range(runs)]
        simulated = np.array(
            [fit.check(n_samples=39, seed=k).p_value for k, fit in enumerate(fits)]
        )
        plain = np.mean([fit.check(n_samples=0).rejected for fit in fits])
        cells = f"{np.mean(simulated <= 0.05):.0%} | {np.median(simulated):.2f} | {plain:.0%}"
        print(f"| {name} | {cells} |", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("what", choices=["time", "calibration"], nargs="?", default="time")
    parser.add_argument("--events", type=int, default=1_000_000)
    parser.add_argument("--runs", type=int, default=40)
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", hk.HawkeryWarning)
    timings(arguments.events) if arguments.what == "time" else calibration(arguments.runs)


if __name__ == "__main__":
    main()
