"""Time fits and simulations of a million events under each kind of baseline."""

import time
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

import hawkery as hk
from harness.markdown import figure, machine, table

HOURS = 24 * 365
RATE = 1e6 * 0.4 / HOURS
FRAME: dict[str, Any] = {"unit": "h", "origin": "2024-01-01", "timezone": "America/New_York"}


def wave(t: Any) -> Any:
    return 1 + 0.7 * np.sin(2 * np.pi * t / 24)


def pairs(rate: float) -> dict[str, tuple[Any, Any]]:
    """Each baseline with its values, and with them left to be estimated."""
    edges = np.arange(HOURS + 1.0)
    random = np.random.default_rng(0)
    values = {"a": random.normal(size=HOURS), "b": random.normal(size=HOURS)}
    return {
        "Constant": (rate, None),
        "Periodic, 24 bins": (
            hk.Periodic("day", rates=rate * wave(np.arange(24))),
            hk.Periodic("day"),
        ),
        "Periodic, 168 bins": (
            hk.Periodic("week", rates=rate * wave(np.arange(168))),
            hk.Periodic("week", 168),
        ),
        "Decaying": (hk.Decaying(0.9 * rate, 5 * rate, 50 / HOURS), hk.Decaying()),
        "Two hourly covariates": (
            hk.Covariates(values, edges=edges, level=0.94 * rate, coefficients=[0.3, -0.2]),
            hk.Covariates(values, edges=edges),
        ),
        "Function": (hk.Scaled(wave, rate), hk.Scaled(wave)),
    }


def best_of_two(work: Callable[[], Any]) -> tuple[Any, str]:
    seconds = []
    for _ in range(2):
        started = time.perf_counter()
        result = work()
        seconds.append(time.perf_counter() - started)
    return result, figure(1000 * min(seconds))


def main() -> None:
    rows = []
    for n_types in (1, 10):
        branching = 0.3 * (np.eye(n_types) + np.roll(np.eye(n_types), 1, axis=0))
        for name, (known, unknown) in pairs(RATE / n_types).items():
            model = hk.Model(known, branching, hk.Exponential(2 * RATE), **FRAME)
            events, simulating = best_of_two(partial(model.simulate, HOURS, seed=1))
            fit, fitting = best_of_two(partial(hk.fit, events, baseline=unknown, progress=False))
            if not (fit.converged and fit.log_likelihood >= model.log_likelihood(events)):
                fitting += " (stopped short)"
            passes = f"{fit._outcome.passes:.1f}"
            rows.append([name, str(n_types), f"{len(events):,}", simulating, fitting, passes])
    print(table(["Baseline", "Types", "Events", "Simulate, ms", "Fit, ms", "Passes"], rows))
    print(f"\nThe best of two runs, with the decay estimated. {machine()}.")


if __name__ == "__main__":
    main()
