"""sparklen's default loss, least squares, which is not the likelihood. It needs the decay.

Its default penalty is turned off, since choosing that penalty's strength takes many fits.
"""

from typing import Any

from sparklen.hawkes.inference import LearnerHawkesExp

from harness.problems import Answer, Fitting, Trial, exponential_answer


def fit(problem: Fitting) -> Trial[Any]:
    """Accelerated gradient descent, with its default tolerance and number of steps."""
    streams = problem.sample.streams()

    def run() -> Any:
        learner = LearnerHawkesExp(problem.decay, penalty="none", verbose_bar=False, verbose=False)
        learner.fit(streams, problem.sample.end)
        return learner.estimated_params

    def read(rows: Any) -> Answer:
        return exponential_answer(rows[:, 0], rows[:, 1:], problem.decay)

    return Trial(run, read)
