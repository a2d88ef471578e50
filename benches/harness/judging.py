"""Decides whether each answer is right, and what our ratios are."""

import json
from dataclasses import dataclass
from functools import reduce

import numpy as np

from harness import clusters
from harness.entrants import OURS, RELEASE
from harness.likelihood import log_likelihood, tracked_intensities
from harness.problems import Answer, Floats, Problem, Sample, Simulation, Tracking
from harness.timing import BENCHES, Timing
from harness.workloads import TOLERANCE, Workload

OPTIMA = BENCHES / "optima.json"


@dataclass(frozen=True)
class Entry:
    """One library's result on one workload. `fault` says what is wrong with it, if anything."""

    name: str
    timing: Timing
    score: str = ""
    fault: str = ""
    shortfall: float = 0.0
    """How far the fit, or the worst of several, is below the best known log-likelihood."""


def recorded_optimum(letter: str, sample: Sample) -> float | None:
    """The best known value, unless this NumPy draws another sample from the seed."""
    record = json.loads(OPTIMA.read_text()).get(letter)
    if record is None or abs(record["end"] / sample.end - 1) > 1e-12:
        return None
    return float(record["log_likelihood"])


def _scores(answer: Answer, sample: Sample) -> Floats:
    """The log-likelihood of each fit that the answer holds."""
    if answer.estimate:
        return np.array([log_likelihood(answer.estimate, sample)])
    fits = zip(answer.estimates or (), sample.apart(), strict=True)
    return np.array([log_likelihood(*fit) for fit in fits])


def judge_fits(
    timings: dict[str, Timing],
    sample: Sample,
    *,
    optimum: float | None,
    held_out: bool,
    tolerance: float = TOLERANCE,
) -> list[Entry]:
    """Score every estimate on the sample, against the best of them and the known optimum."""
    scores = {name: _scores(each.answer, sample) for name, each in timings.items() if each.answer}
    best = reduce(np.fmax, scores.values(), np.array([-np.inf if optimum is None else optimum]))
    entries = []
    for name, timing in timings.items():
        if timing.answer is None:
            entries.append(_unfinished(name, timing))
            continue
        score, claimed = scores[name].sum(), timing.answer.log_likelihood
        shortfall = float((best - scores[name]).max()) if np.isfinite(score) else np.inf
        faults = []
        if not np.isfinite(score):
            faults.append("an event has no positive intensity")
        elif shortfall > tolerance:
            faults.append(f"{shortfall:,.2f} short")
        if timing.answer.converged is False:
            faults.append("not converged")
        if claimed is not None and not held_out and not abs(claimed - score) <= TOLERANCE:
            faults.append(f"reports {claimed:,.3f}")
        text = f"{'held-out ' if held_out else ''}log-likelihood {score:,.3f}"
        entries.append(Entry(name, timing, text, "; ".join(faults), shortfall))
    return entries


def judge_simulations(timings: dict[str, Timing], problem: Simulation) -> list[Entry]:
    """Each type's count must be within five standard deviations of its stationary mean."""
    expected = problem.end * clusters.stationary_rates(problem.baseline, problem.branching)
    # Over a long window the counts have covariance R diag(expected) R', where R = (I - B)^-1.
    descendants = np.linalg.inv(np.eye(len(expected)) - problem.branching)
    deviations = np.sqrt(descendants**2 @ expected)
    entries = []
    for name, timing in timings.items():
        if timing.answer is None or timing.answer.counts is None:
            entries.append(_unfinished(name, timing))
            continue
        counts = np.array(timing.answer.counts)
        worst = (np.abs(counts - expected) / deviations).max()
        fault = f"a count is off by {worst:.0f} standard deviations" if worst > 5 else ""
        entries.append(Entry(name, timing, f"{counts.sum():,} events", fault))
    return entries


def judge_trackers(timings: dict[str, Timing], problem: Tracking) -> list[Entry]:
    """Each intensity must be that of plain sums, to a millionth."""
    expected, entries = tracked_intensities(problem), []
    for name, timing in timings.items():
        if timing.answer is None or timing.answer.intensities is None:
            entries.append(_unfinished(name, timing))
            continue
        worst = np.abs(timing.answer.intensities / expected - 1).max()
        fault = "" if worst <= 1e-6 else "an intensity is wrong"
        entries.append(Entry(name, timing, f"intensities within {worst:.0e}", fault))
    return entries


def _unfinished(name: str, timing: Timing) -> Entry:
    return Entry(name, timing, fault=timing.error or "timed out")


@dataclass(frozen=True)
class Comparison:
    """Everything that was measured on one workload."""

    letter: str
    workload: Workload
    entries: list[Entry]
    checked: bool = True
    """Whether there was anything to compare our answer with."""

    def entry(self, name: str) -> Entry | None:
        """The named entrant's result, if it ran."""
        return next((entry for entry in self.entries if entry.name == name), None)

    @property
    def rival(self) -> Entry | None:
        """The fastest ranked peer, even if it stopped short."""
        aside = (OURS, RELEASE, *self.workload.unranked)
        timed = [e for e in self.entries if e.name not in aside and e.timing.seconds is not None]
        return min(timed, key=lambda entry: entry.timing.seconds or 0.0, default=None)

    def ratio(self, other: Entry | None) -> float | None:
        """The other's time over ours. It is a lower bound if the other timed out."""
        ours = self.entry(OURS)
        if ours is None or other is None or ours.timing.timed_out:
            return None
        seconds, theirs = ours.timing.seconds, other.timing.seconds
        return theirs / seconds if seconds and theirs else None

    @property
    def verdict(self) -> tuple[bool, str]:
        """Whether nothing was missed, and the outcome in words."""
        ours, release, workload = self.entry(OURS), self.entry(RELEASE), self.workload
        if ours and ours.fault:
            return False, f"does not count: {ours.fault}"
        if self.rival is None and any(e.name not in (OURS, RELEASE) for e in self.entries):
            return False, "no peer ran"
        if release and release.timing.seconds is None:
            return False, f"{RELEASE} failed"
        ratio = self.ratio(release)
        if ours is None or release is None or ratio is None:
            return True, "" if self.checked else "answer not checked"
        if ratio < workload.must:
            return False, f"{RELEASE} timed out" if release.timing.timed_out else "missed"
        is_goal = ratio >= workload.goal and ours.shortfall <= workload.goal_tolerance
        return True, "goal met" if is_goal else "must met"


def judge(
    letter: str, workload: Workload, problem: Problem, timings: dict[str, Timing]
) -> Comparison:
    """Check every library's answer to a workload."""
    if isinstance(problem, Simulation):
        return Comparison(letter, workload, judge_simulations(timings, problem))
    if isinstance(problem, Tracking):
        return Comparison(letter, workload, judge_trackers(timings, problem))
    sample = workload.held_out() if workload.held_out else problem.sample
    optimum, held_out = recorded_optimum(letter, sample), bool(workload.held_out)
    entries = judge_fits(
        timings, sample, optimum=optimum, held_out=held_out, tolerance=workload.tolerance
    )
    return Comparison(letter, workload, entries, checked=optimum is not None or len(entries) > 1)
