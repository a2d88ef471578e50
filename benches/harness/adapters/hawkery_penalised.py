"""hawkery with L1 and nuclear-norm penalties."""

import hawkery as hk
from harness.penalised import PenalisedFitting
from harness.problems import Answer, Trial, exponential_answer


def fit(problem: PenalisedFitting) -> Trial[hk.Fit]:
    """Default settings, from arrays to the result."""
    sample, penalty = problem.sample, hk.Penalty(l1=problem.l1, nuclear=problem.nuclear)

    def run() -> hk.Fit:
        events = hk.Events(sample.times, sample.types, start=0.0, end=sample.end)
        return hk.fit(events, hk.Exponential(problem.decay), penalty=penalty)

    def read(fit: hk.Fit) -> Answer:
        return exponential_answer(fit.model.baseline, fit.model.branching, problem.decay)

    return Trial(run, read)
