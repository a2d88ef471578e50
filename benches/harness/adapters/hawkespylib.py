"""HawkesPyLib, for one type. Its power law is a short sum of exponentials.

Its `estimate` starts at random, and starts over whenever the line search stalls, even at the
optimum. One run from a fixed start is repeatable, and spares it those repeats.
"""

from typing import Any

import numpy as np
from HawkesPyLib.inference import uvhp_expo_mle, uvhp_powlaw_mle
from HawkesPyLib.simulation import ExpHawkesProcessSimulation

from harness.problems import Answer, Fitting, Simulation, Trial, exponential_answer

TERMS = 8
SPACING = 5.0


def _read_power_law(found: Any) -> Answer:
    baseline, branching, tail, shortest = found
    means = shortest * SPACING ** np.arange(TERMS).reshape(-1, 1, 1)
    weights = means**-tail
    return exponential_answer(baseline, branching * weights / weights.sum(), 1 / means)


def fit(problem: Fitting) -> Trial[Any]:
    """One run of the optimiser behind `estimate`."""
    times, end = problem.sample.times, problem.sample.end
    start = np.array([len(times) / end / 2, 0.5, 1.0, 1.0])
    if problem.kernel == "power-law":
        return Trial(lambda: uvhp_powlaw_mle(times, end, SPACING, TERMS, start)[0], _read_power_law)
    return Trial(
        lambda: uvhp_expo_mle(times, end, start[:3])[0],
        lambda found: exponential_answer(found[0], found[1], 1 / found[2]),
    )


def simulate(problem: Simulation) -> Trial[Any]:
    """Its thinning."""
    parameters = (float(problem.baseline[0]), float(problem.branching[0, 0]), 1 / problem.decay)
    return Trial(
        lambda: ExpHawkesProcessSimulation(*parameters).simulate(problem.end, seed=1),
        lambda times: Answer(counts=[len(times)]),
    )
