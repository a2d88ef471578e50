"""hawkesbook, for one type. Its kernels are `a exp(-b t)` and `k (c + t)^-p`."""

from typing import Any

import hawkesbook
import numpy as np

from harness.problems import (
    Answer,
    Fitting,
    PowerLawEstimate,
    Simulation,
    Trial,
    exponential_answer,
)


def _read_exponential(found: Any) -> Answer:
    baseline, jump, decay = found
    return exponential_answer(baseline, jump / decay, decay)


def _read_power_law(found: Any) -> Answer:
    baseline, k, scale, exponent = map(float, found)
    branching = k * scale ** (1 - exponent) / (exponent - 1)
    return Answer(PowerLawEstimate(baseline, branching, exponent, scale))


def fit(problem: Fitting) -> Trial[Any]:
    """Its fit with gradients where it has one, from its default start."""
    times, end = problem.sample.times, problem.sample.end
    if problem.kernel == "power-law":
        return Trial(lambda: hawkesbook.power_mle(times, end), _read_power_law)
    return Trial(lambda: hawkesbook.exp_mle_with_grad(times, end), _read_exponential)


def simulate(problem: Simulation) -> Trial[Any]:
    """Its thinning."""
    jump = problem.branching[0, 0] * problem.decay
    parameters = np.array([problem.baseline[0], jump, problem.decay])
    hawkesbook.numba_seed(1)
    return Trial(
        lambda: hawkesbook.exp_simulate_by_thinning(parameters, problem.end),
        lambda times: Answer(counts=[len(times)]),
    )
