"""Time hawkery and its peers on the same arrays, and print the comparison as Markdown.

Exits with 1 if an answer of hawkery's is wrong or a "Must" ratio is missed.
"""

import argparse
import os
import shutil
import sys

from harness import markdown
from harness.entrants import ENTRANTS, OURS
from harness.judging import Comparison, Entry, judge
from harness.timing import BENCHES, measure
from harness.worker import MAX_RUNS, REPEAT_SECONDS
from harness.workloads import WORKLOADS, Workload


def parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("workloads", nargs="*", help="letters from A to J (default: all)")
    parser.add_argument(
        "--peers",
        choices=["fastest", "all", "none"],
        default="fastest",
        help="which peers to run (default: the fastest on each workload)",
    )
    parser.add_argument("--only", nargs="+", choices=ENTRANTS, help="run just these libraries")
    parser.add_argument("--without-hawkery", action="store_true", help="run just the peers")
    parser.add_argument("--limit", type=float, default=45, help="seconds for one run (default: 45)")
    parser.add_argument(
        "--peer-python",
        default=os.environ.get("PEER_PYTHON", str(BENCHES.parent / ".venv-peers/bin/python")),
        help="the interpreter that has the peers (default: $PEER_PYTHON, or .venv-peers)",
    )
    arguments = parser.parse_args()
    arguments.workloads = list("".join(arguments.workloads).upper()) or list(WORKLOADS)
    if unknown := [letter for letter in arguments.workloads if letter not in WORKLOADS]:
        parser.error(f"there is no workload {unknown[0]}; choose from {', '.join(WORKLOADS)}")
    if not arguments.limit > 0:
        parser.error(f"--limit is {arguments.limit}, but must be positive")
    if any(set(entrants(WORKLOADS[key], arguments)) - {OURS} for key in arguments.workloads):
        found = shutil.which(arguments.peer_python)
        if found is None:
            parser.error(f"{arguments.peer_python} is missing; use `make bench` or --peer-python")
        arguments.peer_python = found
    return arguments


def entrants(workload: Workload, arguments: argparse.Namespace) -> list[str]:
    everyone = [OURS, *workload.fastest, *workload.slower, *workload.unranked]
    if arguments.only:
        return [name for name in everyone if name in arguments.only]
    names = {"none": [OURS], "fastest": [OURS, *workload.fastest], "all": everyone}[arguments.peers]
    return names[1:] if arguments.without_hawkery else names


def compare(letter: str, arguments: argparse.Namespace) -> Comparison:
    workload = WORKLOADS[letter]
    problem = workload.problem()
    timings = {}
    for name in entrants(workload, arguments):
        python = sys.executable if name == OURS else arguments.peer_python
        timings[name] = measure(name, problem, limit=arguments.limit, python=python)
        print(f"{letter} {name}: {markdown.duration(timings[name])}", file=sys.stderr)
    return judge(letter, workload, problem, timings)


def summary_row(comparison: Comparison) -> list[str]:
    ours, rival, ratio = comparison.ours, comparison.rival, comparison.ratio
    peer = ""
    if rival:
        peer = f"{ENTRANTS[rival.name].label} {markdown.duration(rival.timing)}"
        peer += f" ({rival.fault})" if rival.fault and not rival.timing.timed_out else ""
    bound = "over " if rival and rival.timing.timed_out else ""
    return [
        comparison.letter,
        comparison.workload.title,
        markdown.duration(ours.timing) if ours else "",
        peer,
        "" if ratio is None else f"{bound}{markdown.figure(ratio)}x",
        f"{comparison.workload.must:,}x",
        f"{comparison.workload.goal:,}x",
        comparison.verdict[1],
    ]


def pass_note(entry: Entry) -> str:
    """The whole time, shared out over the passes and the events."""
    answer, seconds = entry.timing.answer, entry.timing.seconds
    if not (answer and answer.passes and answer.n_events and seconds):
        return ""
    each = 1e9 * seconds / (answer.passes * answer.n_events)
    return f"{answer.passes:.1f} passes, at {markdown.figure(each)} ns an event"


def detail_row(comparison: Comparison, entry: Entry) -> list[str]:
    answer = entry.timing.answer
    notes = [
        entry.fault,
        f"{answer.iterations} iterations" if answer and answer.iterations else "",
        pass_note(entry),
        "approximate kernel, not ranked" if entry.name in comparison.workload.unranked else "",
    ]
    return [
        comparison.letter,
        ENTRANTS[entry.name].label,
        markdown.duration(entry.timing),
        str(entry.timing.runs),
        entry.score,
        "; ".join(filter(None, notes)),
    ]


def main() -> int:
    arguments = parse_arguments()
    comparisons = [compare(letter, arguments) for letter in arguments.workloads]
    header = ["", "Workload", "hawkery", "Fastest peer", "Ratio", "Must", "Goal", "Outcome"]
    print(markdown.table(header, map(summary_row, comparisons)), end="\n\n")
    details = [detail_row(each, entry) for each in comparisons for entry in each.entries]
    print(markdown.table(["", "Library", "Time", "Runs", "Result", "Notes"], details), end="\n\n")
    print(
        f"{markdown.machine()}. After a warm-up, each library repeats its run for "
        f"{REPEAT_SECONDS:g} s or {MAX_RUNS} runs; times are medians."
    )
    return 0 if all(comparison.verdict[0] for comparison in comparisons) else 1


if __name__ == "__main__":
    sys.exit(main())
