"""Fits of counts: their bias and coverage beside jitter and a Poisson autoregression, and speed."""

import argparse
import statistics
import time
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import optimize, signal

import hawkery as hk
from harness import markdown, workloads

Floats = NDArray[np.float64]
STUDIES = ("one", "three", "speed")
NETWORKS = {
    "Chain": np.array([[0.4, 0.0, 0.0], [0.3, 0.3, 0.0], [0.0, 0.3, 0.2]]),
    "Cycle": np.array([[0.2, 0.5, 0.0], [0.0, 0.2, 0.5], [0.4, 0.0, 0.1]]),
}


def simulated(model: hk.Model, n_events: int, width: float, seed: int) -> hk.Counts:
    """About `n_events` in whole bins, from an empty past."""
    end = width * round(n_events / model.stationary_rates.sum() / width)
    return model.simulate(end, seed=seed).binned(width)


def by_jitter(counts: hk.Counts, seed: int) -> tuple[Floats, float]:
    """The branching and mean delay from events put at random in their bins."""
    cells = np.repeat(np.arange(counts.values.size), counts.values.ravel().astype(int))
    bins, types = np.divmod(cells, counts.n_types)
    times = (bins + np.random.default_rng(seed).random(len(bins))) * counts.edges[1]
    model = hk.fit(hk.Events(times, types, start=0.0, end=counts.end)).model
    return model.branching, 1 / model.kernel.decay


def by_autoregression(counts: hk.Counts) -> tuple[Floats, float]:
    """The same from Poisson counts whose means are linear in the past, at geometric lags."""
    y, n = counts.values, counts.n_types

    def loss(x: Floats) -> tuple[float, Floats]:
        level, branching, q = x[:n], x[n:-1].reshape(n, n), x[-1]
        past = signal.lfilter([0, 1 - q], [1, -q], y, axis=0)
        slope = signal.lfilter([0, 1], [1, -q], past - y, axis=0)
        means = level + past @ branching.T
        errors = 1 - y / means
        parts = [
            errors.sum(axis=0),
            (errors.T @ past).ravel(),
            [(errors @ branching * slope).sum()],
        ]
        return float((means - y * np.log(means)).sum()) / len(y), np.concatenate(parts) / len(y)

    start = np.concatenate([y.mean(axis=0) / 2, np.full(n * n, 0.5 / n), [0.4]])
    bounds = [(1e-6, np.inf)] * n + [(0.0, 2.0)] * n * n + [(1e-9, 0.999)]
    x = optimize.minimize(loss, start, jac=True, method="L-BFGS-B", bounds=bounds).x
    return x[n:-1].reshape(n, n), float(-counts.edges[1] / np.log(x[-1]))


def one(draws: int, n_events: int, baseline: float, first_seed: int) -> str:
    """One type with a mean delay of 1. Each cell is the mean branching and the mean delay."""
    rows = []
    for branching in (0.3, 0.6, 0.9):
        truth = hk.Model(baseline, branching, hk.Exponential(1.0))
        for width in (0.5, 2.0, 10.0):
            ours: list[Any] = []
            others: list[Any] = []
            for seed in range(first_seed, first_seed + draws):
                counts = simulated(truth, n_events, width, seed)
                fit = hk.fit(counts)
                value, delay = fit.model.branching[0, 0], 1 / fit.model.kernel.decay
                errors = (fit.standard_errors["branching"][0, 0], fit.standard_errors["decay"])
                # An interval for the delay is the estimate, give or take 1.96 of its own errors.
                hits = (
                    abs(value - branching) < 1.96 * errors[0],
                    abs(delay - 1) < 1.96 * errors[1] * delay**2,
                )
                ours.append((value, delay, *hits, any("delay" in text for text in fit.cautions)))
                if len(others) < 10:
                    found = (by_jitter(counts, seed), by_autoregression(counts))
                    others.append([(matrix[0, 0], delay) for matrix, delay in found])
            means = np.mean(ours, axis=0)
            cells = [f"{a:.3f} / {b:.2f}" for a, b in (means[:2], *np.mean(others, axis=0))]
            shares = [f"{means[2]:.0%} / {means[3]:.0%}", f"{means[4]:.0%}"]
            rows.append([f"{branching}", f"{width:g}", cells[0], *shares, *cells[1:]])
    header = ["Branching", "Width", "Counts", "Coverage", "Cautioned", "Jitter", "Autoregression"]
    return markdown.table(header, rows)


def three(draws: int, first_seed: int) -> str:
    """Three types at 200,000 events, in bins of one mean delay: the largest error of any entry."""
    rows = []
    for name, branching in NETWORKS.items():
        truth = hk.Model([0.5, 0.3, 0.4], branching, hk.Exponential(1.0))
        tables = [simulated(truth, 200_000, 1.0, first_seed + k) for k in range(draws)]
        ours = np.array([hk.fit(counts).model.branching for counts in tables]) - branching
        others = (by_jitter(tables[0], first_seed), by_autoregression(tables[0]))
        errors = [ours.mean(axis=0), ours, *(matrix - branching for matrix, _ in others)]
        rows.append([name, *(f"{np.abs(error).max():.3f}" for error in errors)])
    header = ["Network", "Counts, mean", "Counts, worst draw", "Jitter", "Autoregression"]
    return markdown.table(header, rows)


def median_time(work: Callable[[], hk.Fit], clock: Callable[[], float]) -> float:
    times = []
    for _ in range(9):
        started = clock()
        if not work().converged:
            raise RuntimeError("a fit did not converge")
        times.append(clock() - started)
    return statistics.median(times)


def speed(threads: int | None) -> str:
    """A million bins beside workload A, each from NumPy arrays. With `threads`, in CPU time."""
    clock = time.perf_counter if threads is None else time.process_time
    sample, solver = workloads.fitting("exponential", 1_000_000).sample, hk.Solver(threads=threads)
    reference = median_time(
        lambda: hk.fit(hk.Events(sample.times, start=0.0, end=sample.end), solver=solver), clock
    )
    rows = [["Workload A", f"{len(sample.times):,}", f"{1e3 * reference:.1f} ms", "1"]]
    for baseline in (0.04, 0.4, 4.0):
        model = hk.Model(baseline, 0.6, hk.Exponential(1.0))
        values = np.array(model.simulate(1e6, seed=1).binned(1.0).values[:, 0])
        seconds = median_time(lambda y=values: hk.fit(hk.Counts(y), solver=solver), clock)  # type: ignore[misc]
        figures = [f"{values.sum():,.0f}", f"{1e3 * seconds:.1f} ms", f"{seconds / reference:.1f}"]
        rows.append(["A million bins", *figures])
    return markdown.table(["Fit", "Events", "Time", "Ratio"], rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("studies", nargs="*", help=f"any of {', '.join(STUDIES)} (default: all)")
    parser.add_argument(
        "--draws", type=int, default=200, help="for one type; a twentieth for three"
    )
    parser.add_argument("--events", type=int, default=20_000, help="in each draw of one type")
    parser.add_argument("--baseline", type=float, default=1.0, help="of one type, per mean delay")
    parser.add_argument("--first-seed", type=int, default=1000)
    parser.add_argument("--threads", type=int, help="time the processor, on so many threads")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", hk.HawkeryWarning)
    runs = {
        "one": lambda: one(
            arguments.draws, arguments.events, arguments.baseline, arguments.first_seed
        ),
        "three": lambda: three(max(arguments.draws // 20, 1), arguments.first_seed),
        "speed": lambda: speed(arguments.threads),
    }
    for study in arguments.studies or STUDIES:
        print(runs[study](), end="\n\n", flush=True)


if __name__ == "__main__":
    main()
