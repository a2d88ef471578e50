"""Send Ctrl-C to each long operation at several moments, and check that it answers in a second."""

import argparse
import multiprocessing
import os
import signal
import sys
import tempfile
import threading
import time
import warnings
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from typing import Any

import numpy as np

import hawkery as hk
from harness import markdown

MOST_SECONDS = 1.0
MOMENTS = (0.2, 1.0, 3.0)
EXACT = hk.Solver(e_step="exact")
Operation = Callable[[], Any]


def poisson(n_events: int, n_types: int = 1, **options: Any) -> hk.Events:
    rng = np.random.default_rng(1)
    times = rng.exponential(1.0, n_events).cumsum()
    return hk.Events(times, rng.integers(n_types, size=n_events), start=0.0, **options)


def even(n_types: int, kernel: hk.Kernel) -> hk.Model:
    return hk.Model(0.5 / n_types, np.full((n_types, n_types), 0.5 / n_types), kernel)


def errors_of_a_network() -> Operation:
    start = even(400, hk.Exponential(0.05))
    fit = hk.fit(poisson(4000, 400), start.kernel, init=start, solver=hk.Solver(max_iter=1))
    return lambda: dict(fit.standard_errors)


def radius_of_a_ring() -> Operation:
    ring = np.roll(np.diag(np.random.default_rng(1).uniform(0.1, 0.9, 3000)), 1, axis=0)
    return lambda: hk.Model(1.0, ring, hk.Exponential(1.0)).stationary_rates


def store_of_many() -> Operation:
    events, folder = poisson(30_000_000), tempfile.TemporaryDirectory()
    return lambda: hk.fit(hk.Store.create(os.path.join(folder.name, "store"), events), hk.Gamma())


HEAVY = even(1, hk.Pareto(0.3, 0.01))
# Each entry prepares, off the clock, the operation to interrupt.
OPERATIONS: dict[str, Callable[[], Operation]] = {
    "sort": lambda: partial(hk.Events, np.random.default_rng(1).random(30_000_000)),
    "bins": lambda: partial(hk.fit, poisson(300_000), baseline=hk.Piecewise(1_000_000)),
    "terms": lambda: partial(hk.fit, poisson(20_000, 10), hk.SumExponential(terms=200)),
    "types": lambda: partial(hk.fit, poisson(100_000, 2000)),
    "covariates": lambda: partial(
        hk.fit,
        poisson(50_000),
        baseline=hk.Covariates(
            {str(k): np.random.default_rng(k).random(2000) for k in range(600)},
            edges=np.linspace(0, 6e4, 2001),
        ),
    ),
    "pairs": lambda: partial(hk.fit, poisson(300_000, 20), hk.LogNormal(per="pair")),
    "exact": lambda: partial(HEAVY.log_likelihood, poisson(300_000), solver=EXACT),
    "restarts": lambda: partial(hk.fit, poisson(3000), solver=hk.Solver(restarts=10**6)),
    "nuclear": lambda: partial(
        hk.fit, poisson(30_000, 1000), hk.Exponential(1.0), penalty=hk.Penalty(nuclear=1.0)
    ),
    "basis": lambda: partial(hk.fit, poisson(300_000, 5), hk.Basis(500.0, bins=10_000, n_bases=8)),
    "errors": errors_of_a_network,
    "radius": radius_of_a_ring,
    "intensity": lambda: partial(
        even(300, hk.Gamma(2.0, 9.0)).intensity, poisson(10_000, 300), np.linspace(0, 1e4, 10**5)
    ),
    "residuals": lambda: partial(even(300, hk.Gamma(2.0, 9.0)).residuals, poisson(10**6, 300)),
    "terms of events": lambda: partial(
        even(1000, hk.Exponential(1.0)).log_likelihood_terms, poisson(100_000, 1000)
    ),
    "parents": lambda: partial(lambda e: HEAVY.parents(e).sample(seed=1), poisson(5_000_000)),
    "check": lambda: partial(hk.fit(poisson(1_000_000)).check, n_samples=999),
    "bootstrap": lambda: partial(hk.fit(poisson(1000)).bootstrap, 100_000),
    "simulate": lambda: partial(HEAVY.simulate, 1e6, method="thinning", seed=1),
    "simulate many": lambda: partial(even(1, hk.Exponential(1.0)).simulate, 1e8, seed=1),
    "forecast": lambda: partial(HEAVY.forecast, poisson(100_000), 20.0, n_paths=10**6),
    "tracker": lambda: partial(HEAVY.tracker().update, poisson(300_000)),
    "online": lambda: partial(hk.Online(hk.PowerLaw()).update, poisson(10**7, 10)),
    "store": store_of_many,
}


def slowest_answer(name: str) -> tuple[float, float] | None:
    """The longest wait and the most processor time in one; None if it always ended first."""
    warnings.simplefilter("ignore")
    operation, waits = OPERATIONS[name](), []
    for moment in MOMENTS:
        # A thread of this process would wait for the GIL, as the signal's handler does.
        signal.signal(signal.SIGALRM, signal.default_int_handler)
        used: list[float] = []
        watcher = threading.Timer(moment, lambda used=used: used.append(time.process_time()))
        started = time.perf_counter()
        watcher.start()
        signal.setitimer(signal.ITIMER_REAL, moment)
        try:
            operation()
            signal.setitimer(signal.ITIMER_REAL, 0)
        except KeyboardInterrupt:
            wait = time.perf_counter() - started - moment
            waits.append((wait, time.process_time() - used[0] if used else wait))
        watcher.cancel()
    return max(waits, default=None)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("operations", nargs="*", help=f"of {', '.join(OPERATIONS)} (default: all)")
    names = parser.parse_args().operations or list(OPERATIONS)
    if unknown := [name for name in names if name not in OPERATIONS]:
        parser.error(f"there is no operation {unknown[0]!r}")
    rows, passed = [], True
    for name in names:
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
            slowest = pool.submit(slowest_answer, name).result()
        passed &= slowest is None or slowest[0] <= MOST_SECONDS
        rows.append([name, *([f"{s:.2f} s" for s in slowest] if slowest else ["ended first", ""])])
        print(*rows[-1], sep=", ", file=sys.stderr)
    print(markdown.table(["Operation", "Longest wait", "Processor time in it"], rows), end="\n\n")
    print(f"{markdown.machine()}. The signal came after each of {MOMENTS} seconds.")
    return 0 if passed else 1


if __name__ == "__main__":
    sys.exit(main())
