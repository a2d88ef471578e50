"""sparklen's default loss, least squares, which is not the likelihood. It needs the decay.

Its default penalty is turned off, since choosing that penalty's strength takes many fits. Its time
is quadratic in the events of one path, and would be hours here. It is made for many short paths,
so it gets the window cut into such, which loses the excitation across the cuts.
"""

import math
from typing import Any

import numpy as np
from sparklen.hawkes.inference import LearnerHawkesExp

from harness.problems import Answer, Fitting, Trial, exponential_answer

# A path costs the square of its events once, and a power of the types at every step.
EVENTS_IN_A_PATH_FOR_A_TYPE = 30


def fit(problem: Fitting) -> Trial[Any]:
    """Accelerated gradient descent, with its default tolerance and number of steps."""
    sample = problem.sample
    n_paths = math.ceil(len(sample.times) / (EVENTS_IN_A_PATH_FOR_A_TYPE * sample.n_types))
    length = sample.end / n_paths
    starts = length * np.arange(n_paths)
    pieces = [np.split(times, np.searchsorted(times, starts[1:])) for times in sample.streams()[0]]
    paths = [[parts[k] - start for parts in pieces] for k, start in enumerate(starts)]

    def run() -> Any:
        learner = LearnerHawkesExp(problem.decay, penalty="none", verbose_bar=False, verbose=False)
        learner.fit(paths, length)
        return learner.estimated_params

    def read(rows: Any) -> Answer:
        return exponential_answer(rows[:, 0], rows[:, 1:], problem.decay)

    return Trial(run, read)
