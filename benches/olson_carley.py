"""Repeat the study in section 6 of Olson and Carley (2013), and print it as Markdown.

Exits with 1 if under 99% of the default fits, or of those by exact EM, end at a verified local
optimum or a named boundary, or if log-normal branching is biased at 100,000 events.
"""

import argparse
import os
import sys
from collections.abc import Iterable
from concurrent.futures import ProcessPoolExecutor
from itertools import product
from multiprocessing import get_context
from typing import Literal

import numpy as np
from scipy import stats

import hawkery as hk
from harness import markdown, study
from harness.referee import PARAMETERS, Floats
from harness.study import DEFAULT, METHODS, PATTERNS, Run

OUTCOMES = ["optimum", "boundary", "degenerate", "short"]
JUDGED = [DEFAULT, "EM"]
PARTS = ["small", "bias", "e-steps"]
Results = dict[tuple[str, str, str], list[Run]]


def show(title: str, header: list[str], rows: Iterable[list[str]]) -> None:
    print(f"### {title}\n\n{markdown.table(header, rows)}\n", flush=True)


def small_sets(count: int, others: int) -> Results:
    results: Results = {}
    models = list(product(PARAMETERS, PATTERNS)) * count
    jobs = [
        (kernel, pattern, seed, METHODS if seed < 9 * others else JUDGED)
        for seed, (kernel, pattern) in enumerate(models)
    ]
    # A library's idle threads spin, and would count as the time of a fit.
    os.environ["OPENBLAS_NUM_THREADS"] = "1"
    with ProcessPoolExecutor(mp_context=get_context("spawn")) as pool:
        outcomes = pool.map(study.run_all, *zip(*jobs, strict=True))
        for (kernel, pattern, seed, _), runs in zip(jobs, outcomes, strict=True):
            for method, run in runs.items():
                results.setdefault((kernel, pattern, method), []).append(run)
                if run.outcome == "short" and method in JUDGED:
                    print(f"Short: {method}, {kernel}, {pattern}, seed {seed}", file=sys.stderr)
            if (seed + 1) % 90 == 0:
                print(f"{seed + 1} of {len(jobs)} data sets", file=sys.stderr)
    return results


def pooled(results: Results, kernel: str, method: str) -> list[Run]:
    return [run for pattern in PATTERNS for run in results[kernel, pattern, method]]


def convergence_row(results: Results, kernel: str, method: str) -> list[str]:
    runs = pooled(results, kernel, method)
    defaults = [
        run
        for pattern in PATTERNS
        for run in results[kernel, pattern, DEFAULT][: len(runs) // len(PATTERNS)]
    ]
    lead = np.array([run.log_likelihood for run in runs]) - [d.log_likelihood for d in defaults]
    is_sound = np.array([run.outcome != "degenerate" for run in runs])
    return [
        kernel,
        method,
        str(len(runs)),
        f"{np.mean([run.settled for run in runs]):.1%}",
        f"{np.mean([run.converged for run in runs]):.1%}",
        *(str(sum(run.outcome == outcome for run in runs)) for outcome in OUTCOMES),
        f"{(is_sound & (lead > 0.01)).sum()} / {(lead < -0.01).sum()}",
        markdown.figure(1000 * float(np.median([run.seconds for run in runs]))),
    ]


def error_row(results: Results, kernel: str, method: str) -> list[str]:
    cells = []
    for pattern in PATTERNS:
        truth = study.as_point(kernel, study.true_model(kernel, pattern))
        points = np.array([run.point for run in results[kernel, pattern, method]])
        errors = np.abs(points - truth) / np.where(truth == 0, np.nan, truth)
        groups = np.split(errors, [2, 6], axis=1)
        cells.append(" / ".join(f"{np.nanmedian(group):.2f}" for group in groups))
    return [kernel, method, *cells]


def log_normal_branching(n_events: int, count: int) -> Floats:
    model = study.true_model("log-normal", "symmetric")
    sets = (model.simulate(n_events=n_events, seed=n_events + seed) for seed in range(count))
    fits = (study.timed_fit(events, "log-normal")[0] for events in sets)
    return np.array([fit.model.branching.ravel() for fit in fits])


def bias(count: int) -> bool:
    """Print the means, and tell whether they agree with the truth at the largest size."""
    rows, chance = [], 0.0
    for n_events in (1000, 10_000, 100_000):
        entries = log_normal_branching(n_events, count)
        pairs = np.column_stack([entries[:, [0, 3]].mean(axis=1), entries[:, [1, 2]].mean(axis=1)])
        cells = zip(pairs.mean(axis=0), stats.sem(pairs), strict=True)
        rows.append([f"{n_events:,}", *(f"{mean:.4f} ± {error:.4f}" for mean, error in cells)])
        chance = float(np.min(stats.ttest_1samp(pairs - [0.5, 0.25], 0).pvalue))
    title = f"Log-normal branching: mean and standard error over {count} symmetric data sets"
    show(title, ["Events", "Self (0.5)", "Cross (0.25)"], rows)
    print(f"At the largest size, the lesser p-value against the truth is {chance:.2g}.\n")
    return chance > 0.005


def e_step_row(kernel: str, n_events: int) -> list[str]:
    events = study.true_model(kernel, "symmetric").simulate(n_events=n_events, seed=1)
    steps: list[Literal["auto", "exact", "truncated"]] = ["auto", "truncated", "exact"]
    fits = {
        step: study.timed_fit(events, kernel, solver=hk.Solver(e_step=step))
        for step in steps[: 3 if n_events < 10_000 else 2]
    }
    best = max(fit.log_likelihood for fit, _ in fits.values())
    cells = [
        f"{markdown.figure(1000 * seconds)} ms ({best - fit.log_likelihood:.3f})"
        for fit, seconds in fits.values()
    ]
    return [kernel, f"{n_events:,}", *cells, *[""] * (3 - len(cells))]


def endings(count: int, others: int) -> bool:
    """Print the paper's study, and tell whether our fits end well in 99% of it."""
    results, cases = small_sets(count, others), list(product(PARAMETERS, METHODS))
    header = ["Kernel", "Method", "Fits", "Settled", "Converged", *map(str.title, OUTCOMES)]
    show(
        "How fits of 100 events end",
        [*header, "Above / below default", "Median ms"],
        (convergence_row(results, *case) for case in cases),
    )
    show(
        "Median relative error: baseline / branching / kernel",
        ["Kernel", "Method", *map(str.title, PATTERNS)],
        (error_row(results, *case) for case in cases),
    )
    shares = []
    for method in JUDGED:
        runs = [run for kernel in PARAMETERS for run in pooled(results, kernel, method)]
        shares.append(float(np.mean([run.outcome != "short" for run in runs])))
        print(f"{method}: {shares[-1]:.1%} end at a verified optimum or a named boundary.\n")
    return min(shares) >= 0.99


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add("--parts", nargs="+", choices=PARTS, default=PARTS, help="what to run (default: all)")
    add("--sets", type=int, default=100, help="data sets for each model (default: 100)")
    add("--other-sets", type=int, help="fewer for the approximations and Nelder-Mead, to save time")
    add("--large-sets", type=int, default=12, help="data sets for the bias (default: 12)")
    arguments = parser.parse_args()
    others = arguments.sets if arguments.other_sets is None else arguments.other_sets
    if min(arguments.sets, others) < 1 or arguments.large_sets < 2:
        parser.error("--sets and --other-sets must be at least 1, and --large-sets at least 2")

    passed = True
    if "small" in arguments.parts:
        passed &= endings(arguments.sets, others)
    if "bias" in arguments.parts:
        passed &= bias(arguments.large_sets)
    if "e-steps" in arguments.parts:
        show(
            "Time of one accelerated fit (and log-likelihood lost) by E-step",
            ["Kernel", "Events", "auto", "truncated", "exact"],
            (e_step_row(*case) for case in product(PARAMETERS, (3000, 100_000))),
        )
    print(f"{markdown.machine()}. Times are processor time on one thread.")
    return 0 if passed else 1


if __name__ == "__main__":
    sys.exit(main())
