"""Decides whether each answer is right, and what our ratio is."""

import json
from dataclasses import dataclass

import numpy as np

from harness import clusters
from harness.entrants import OURS
from harness.likelihood import log_likelihood
from harness.problems import Fitting, Sample, Simulation
from harness.timing import BENCHES, Timing
from harness.workloads import Workload

TOLERANCE = 0.01
OPTIMA = BENCHES / "optima.json"


@dataclass(frozen=True)
class Entry:
    """One library's result on one workload. `fault` says what is wrong with it, if anything."""

    name: str
    timing: Timing
    score: str = ""
    fault: str = ""


def recorded_optimum(letter: str, sample: Sample) -> float | None:
    """The maximum that optima.py found, unless this NumPy draws another sample from the seed."""
    record = json.loads(OPTIMA.read_text()).get(letter)
    if record is None or abs(record["end"] / sample.end - 1) > 1e-12:
        return None
    return float(record["log_likelihood"])


def judge_fits(
    timings: dict[str, Timing], sample: Sample, *, optimum: float | None, held_out: bool
) -> list[Entry]:
    """Score every estimate on the sample, against the best of them and the known optimum."""
    scores = {
        name: log_likelihood(timing.answer.estimate, sample)
        for name, timing in timings.items()
        if timing.answer and timing.answer.estimate
    }
    best = max([*scores.values(), -np.inf if optimum is None else optimum])
    entries = []
    for name, timing in timings.items():
        if timing.answer is None:
            entries.append(_unfinished(name, timing))
            continue
        score, claimed = scores[name], timing.answer.log_likelihood
        faults = []
        if not np.isfinite(score):
            faults.append("an event has no positive intensity")
        elif best - score > TOLERANCE:
            faults.append(f"{best - score:,.2f} short")
        if timing.answer.converged is False:
            faults.append("not converged")
        if claimed is not None and not held_out and not abs(claimed - score) <= TOLERANCE:
            faults.append(f"reports {claimed:,.3f}")
        text = f"{'held-out ' if held_out else ''}log-likelihood {score:,.3f}"
        entries.append(Entry(name, timing, text, "; ".join(faults)))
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

    @property
    def ours(self) -> Entry | None:
        """Our entry, if we ran."""
        return next((entry for entry in self.entries if entry.name == OURS), None)

    @property
    def rival(self) -> Entry | None:
        """The fastest ranked peer, even if it stopped short."""
        aside = (OURS, *self.workload.unranked)
        timed = [e for e in self.entries if e.name not in aside and e.timing.seconds is not None]
        return min(timed, key=lambda entry: entry.timing.seconds or 0.0, default=None)

    @property
    def ratio(self) -> float | None:
        """The rival's time over ours. It is a lower bound if the rival timed out."""
        if self.ours is None or self.rival is None or self.ours.timing.timed_out:
            return None
        ours, theirs = self.ours.timing.seconds, self.rival.timing.seconds
        return theirs / ours if ours and theirs else None

    @property
    def verdict(self) -> tuple[bool, str]:
        """Whether nothing was missed, and the outcome in words."""
        if self.ours and self.ours.fault:
            return False, f"does not count: {self.ours.fault}"
        if self.rival is None and any(entry.name != OURS for entry in self.entries):
            return False, "no peer ran"
        if self.ratio is None:
            return True, "" if self.checked else "answer not checked"
        if self.ratio >= self.workload.must:
            return True, "goal met" if self.ratio >= self.workload.goal else "must met"
        return False, "raise --limit" if self.rival and self.rival.timing.timed_out else "missed"


def judge(
    letter: str, workload: Workload, problem: Fitting | Simulation, timings: dict[str, Timing]
) -> Comparison:
    """Check every library's answer to a workload."""
    if isinstance(problem, Simulation):
        return Comparison(letter, workload, judge_simulations(timings, problem))
    sample = workload.held_out() if workload.held_out else problem.sample
    optimum = recorded_optimum(letter, sample)
    entries = judge_fits(timings, sample, optimum=optimum, held_out=bool(workload.held_out))
    return Comparison(letter, workload, entries, checked=optimum is not None or len(entries) > 1)
