"""Time hawkery, its release R1 and its peers on the same arrays, and print tables in Markdown.

Exits with 1 if an answer of hawkery's is wrong or a "Must" ratio to R1 is missed.
"""

import argparse
import os
import shutil
import sys
from pathlib import Path

from harness import markdown, orders
from harness.entrants import ENTRANTS, OURS, RELEASE
from harness.judging import Comparison, Entry, judge
from harness.timing import BENCHES, MAX_RUNS, REPEAT_SECONDS, Interpreter, Timing, measure_in_turns
from harness.workloads import TOLERANCE, WORKLOADS, Workload

# The targets need the release's whole time, and it takes minutes on some workloads.
RELEASE_LIMIT = 600.0


def parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("workloads", nargs="*", help="letters from A to P (default: all)")
    parser.add_argument(
        "--peers",
        choices=["fastest", "all", "none"],
        default="fastest",
        help="which peers to run (default: the fastest on each workload)",
    )
    parser.add_argument("--only", nargs="+", choices=ENTRANTS, help="run just these libraries")
    parser.add_argument("--without-hawkery", action="store_true", help="run just the peers")
    parser.add_argument("--without-release", action="store_true", help="leave out R1")
    parser.add_argument(
        "--release",
        type=Path,
        default=os.environ.get("HAWKERY_R1"),
        help="a folder that holds R1's built package (default: $HAWKERY_R1, or use .venv-r1)",
    )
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
    names = {name for key in arguments.workloads for name in entrants(WORKLOADS[key], arguments)}
    arguments.interpreters = {OURS: Interpreter()}
    if RELEASE in names:
        arguments.interpreters[RELEASE] = release_interpreter(arguments.release, parser)
    if peers := names - {OURS, RELEASE}:
        found = shutil.which(arguments.peer_python)
        if found is None:
            parser.error(f"{arguments.peer_python} is missing; use `make bench` or --peer-python")
        arguments.interpreters |= dict.fromkeys(peers, Interpreter(found))
    return arguments


def release_interpreter(folder: Path | None, parser: argparse.ArgumentParser) -> Interpreter:
    if folder is not None:
        if not (folder / "hawkery").is_dir():
            parser.error(f"{folder} holds no folder named hawkery; name the one that does")
        return Interpreter(path=str(folder.resolve()))
    python = BENCHES.parent / ".venv-r1/bin/python"
    if not python.exists():
        parser.error(f"{python} is missing; use `make bench`, --release or --without-release")
    return Interpreter(str(python), path="")


def entrants(workload: Workload, arguments: argparse.Namespace) -> list[str]:
    peers = [*workload.fastest, *workload.slower, *workload.unranked]
    if arguments.only:
        return [name for name in (OURS, RELEASE, *peers) if name in arguments.only]
    ours = [] if arguments.without_hawkery else [OURS, RELEASE][: 2 - arguments.without_release]
    return [*ours, *{"none": [], "fastest": workload.fastest, "all": peers}[arguments.peers]]


def compare(letter: str, arguments: argparse.Namespace) -> Comparison:
    workload = WORKLOADS[letter]
    problem = workload.problem()
    names = entrants(workload, arguments)
    timings: dict[str, Timing] = {}
    # Each peer runs by itself, since some keep threads spinning while they wait.
    ours = [name for name in names if name in (OURS, RELEASE)]
    for group in [ours, *([name] for name in names if name not in ours)]:
        limits = {name: RELEASE_LIMIT if name == RELEASE else arguments.limit for name in group}
        timings |= measure_in_turns(problem, limits, arguments.interpreters)
        for name in group:
            print(f"{letter} {name}: {markdown.duration(timings[name])}", file=sys.stderr)
    return judge(letter, workload, problem, timings)


def ratio_row(comparison: Comparison, other: Entry) -> list[str]:
    ours, ratio = comparison.entry(OURS), comparison.ratio(other)
    label = "" if other.name == RELEASE else f"{ENTRANTS[other.name].label} "
    fault = f" ({other.fault})" if other.fault and not other.timing.timed_out else ""
    bound = "over " if other.timing.timed_out else ""
    return [
        comparison.letter,
        comparison.workload.title,
        markdown.duration(ours.timing) if ours else "",
        f"{label}{markdown.duration(other.timing)}{fault}",
        "" if ratio is None else f"{bound}{markdown.figure(ratio)}x",
    ]


def target_row(comparison: Comparison, release: Entry) -> list[str]:
    targets = (f"{ratio:g}x" for ratio in (comparison.workload.must, comparison.workload.goal))
    return [*ratio_row(comparison, release), *targets, comparison.verdict[1]]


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
        f"{entry.shortfall:,.2f} short" if entry.shortfall > TOLERANCE and not entry.fault else "",
        "" if comparison.checked else "not checked against another answer",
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
    comparisons = []
    for letter in arguments.workloads:
        try:
            comparisons.append(compare(letter, arguments))
        except orders.MissingDataError as error:
            print(f"{letter} is left out: {error}\n")
    header = ["", "Workload", "hawkery"]
    if rows := [ratio_row(each, each.rival) for each in comparisons if each.rival]:
        print(markdown.table([*header, "Fastest peer", "Ratio"], rows), end="\n\n")
    if rows := [target_row(each, old) for each in comparisons if (old := each.entry(RELEASE))]:
        header += [RELEASE, "Ratio", "Must", "Goal", "Outcome"]
        print(markdown.table(header, rows), end="\n\n")
    details = [detail_row(each, entry) for each in comparisons for entry in each.entries]
    print(markdown.table(["", "Library", "Time", "Runs", "Result", "Notes"], details), end="\n\n")
    print(
        f"{markdown.machine()}. After a warm-up, each library repeats its run for "
        f"{REPEAT_SECONDS:g} s or {MAX_RUNS} runs, hawkery and R1 in turns; times are medians."
    )
    return 0 if all(comparison.verdict[0] for comparison in comparisons) else 1


if __name__ == "__main__":
    sys.exit(main())
