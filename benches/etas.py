"""Time ETAS against the unmarked power-law fit, and against the exact E-step."""

import argparse
import math
import signal
import sys
import time
import warnings
from collections.abc import Callable

import hawkery as hk
from harness import markdown

MODEL = hk.etas.model(
    mu=1.0,
    K=0.02,
    c=0.01,
    alpha=1.2,
    p=1.2,
    reference_magnitude=3.0,
    max_magnitude=8.0,
    magnitude_step=0.1,
)
MOST_COST, LEAST_GAIN = 3, 50


def best_time(fit: Callable[[], hk.Fit], repeats: int) -> tuple[float, hk.Fit]:
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        result = fit()
        times.append(time.perf_counter() - start)
    if not result.converged:
        sys.exit(f"a fit did not converge: {result.ending}")
    return min(times), result


def exact_time(events: hk.Events, limit: float) -> tuple[float, hk.Fit | None]:
    """The time of the fit that sums over all pairs; `limit` and None if it takes longer."""
    signal.signal(signal.SIGALRM, signal.default_int_handler)
    signal.setitimer(signal.ITIMER_REAL, limit)
    try:
        return best_time(lambda: hk.etas.fit(events, solver=hk.Solver(e_step="exact")), 1)
    except KeyboardInterrupt:
        if signal.getitimer(signal.ITIMER_REAL)[0]:
            raise
        return limit, None
    finally:
        signal.setitimer(signal.ITIMER_REAL, 0)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--limit", type=float, default=60, help="seconds for the exact fit")
    parser.add_argument("--repeats", type=int, default=3, help="runs of each other fit")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", hk.HawkeryWarning)
    small, large = (MODEL.simulate(n_events=size, seed=1) for size in (50_000, 1_000_000))

    fast, fit = best_time(lambda: hk.etas.fit(small), arguments.repeats + 1)
    marked, _ = best_time(lambda: hk.etas.fit(large), arguments.repeats)
    plain, _ = best_time(lambda: hk.fit(large, hk.PowerLaw()), arguments.repeats)
    slow, exact = exact_time(small, arguments.limit)
    gap = abs(fit.log_likelihood - exact.log_likelihood) if exact else math.nan
    over, show = "" if exact else "over ", markdown.figure
    met = [marked <= MOST_COST * plain, slow >= LEAST_GAIN * fast and not gap > 0.01]
    rows = [
        ["1M", f"{show(marked)} s", "unmarked power law", f"{show(plain)} s"],
        ["50k", f"{show(fast)} s", "exact E-step", f"{over}{show(slow)} s"],
    ]
    rows[0] += [f"{show(marked / plain)}x the time", f"at most {MOST_COST}x"]
    rows[1] += [f"{over}{show(slow / fast)}x faster", f"at least {LEAST_GAIN}x"]
    header = ["Events", "ETAS", "Against", "Its time", "Ratio", "Target", "Result"]
    results = ([*row, "met" if ok else "missed"] for row, ok in zip(rows, met, strict=True))
    print(markdown.table(header, results), end="\n\n")
    agreement = f" The log-likelihoods at 50k differ by {gap:.1g}." if exact else ""
    print(f"{markdown.machine()}. Each pair of fits is of the same events.{agreement}")
    return 0 if all(met) else 1


if __name__ == "__main__":
    sys.exit(main())
