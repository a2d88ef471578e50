"""Check that ten times the events takes at most 13 times as long to fit, for every kernel."""

import argparse
import sys
from dataclasses import replace

from harness import markdown
from harness.entrants import OURS
from harness.timing import measure
from harness.workloads import DELAYS, fitting

SIZES = (100_000, 1_000_000)
MAX_GROWTH = 13


def check(kernel: str, limit: float) -> tuple[bool, list[str]]:
    # Only the basis kernel reads the support and bins; its delays end at 2.
    problems = (replace(fitting(kernel, size), support=2.0, bins=50) for size in SIZES)
    small, large = timings = [measure(OURS, problem, limit=limit) for problem in problems]
    row = [kernel, *map(markdown.duration, timings)]
    print(*row, sep=", ", file=sys.stderr)
    if not (small.answer and large.answer and small.seconds and large.seconds):
        return False, [*row, "", "", small.error or large.error or "timed out"]
    growth = large.seconds / small.seconds
    row += [f"{growth:.1f}x", f"{small.answer.iterations}, {large.answer.iterations}"]
    if not (small.answer.converged and large.answer.converged):
        return False, [*row, "not converged"]
    return growth <= MAX_GROWTH, [*row, "met" if growth <= MAX_GROWTH else "missed"]


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("kernels", nargs="*", help=f"of {', '.join(DELAYS)} (default: all)")
    parser.add_argument("--limit", type=float, default=60, help="seconds for one run (default: 60)")
    arguments = parser.parse_args()
    if unknown := [kernel for kernel in arguments.kernels if kernel not in DELAYS]:
        parser.error(f"there is no kernel {unknown[0]}; choose from {', '.join(DELAYS)}")
    checks = [check(kernel, arguments.limit) for kernel in arguments.kernels or DELAYS]
    header = [
        "Kernel",
        "100k events",
        "1M events",
        "Growth",
        "Iterations",
        f"At most {MAX_GROWTH}x",
    ]
    print(markdown.table(header, (row for _, row in checks)), end="\n\n")
    print(f"{markdown.machine()}. One type, with every parameter estimated but Pareto's cutoff.")
    return 0 if all(passed for passed, _ in checks) else 1


if __name__ == "__main__":
    sys.exit(main())
