"""intensify. It needs a start: half of the events are background, and delays are about 1.

With several types and the decay estimated, it fits one decay for each pair; it has no shared one.
After a fit it rescales each row of the branching matrix that sums to 1 or more, even in a stable
model. That costs likelihood on the networks here, and the score is of the model that it returns.
"""

from typing import Any

import intensify
import numpy as np
from intensify.core.inference import mle

from harness.problems import (
    Answer,
    Fitting,
    PowerLawEstimate,
    Simulation,
    Trial,
    exponential_answer,
)

# Standard errors are timed for no library, and intensify has no setting that skips them.
assert callable(mle._finite_difference_std_errors)
mle._finite_difference_std_errors = lambda *_: None


def _process(baseline: Any, branching: Any, decay: float) -> Any:
    kernels = [[intensify.ExponentialKernel(entry, decay) for entry in row] for row in branching]
    if len(baseline) == 1:
        return intensify.Hawkes(baseline[0], kernels[0][0])
    return intensify.MultivariateHawkes(len(baseline), baseline, kernels)


def _read_exponential(result: Any) -> Answer:
    process = result.process
    kernels = getattr(process, "kernel_matrix", None) or [[process.kernel]]
    branching = [[kernel.alpha for kernel in row] for row in kernels]
    decay = [[kernel.beta for kernel in row] for row in kernels]
    return exponential_answer(process.mu, branching, decay)


def _read_power_law(result: Any) -> Answer:
    kernel = result.process.kernel  # alpha (t + c)^-(1 + beta)
    branching = kernel.alpha * kernel.c**-kernel.beta / kernel.beta
    return Answer(PowerLawEstimate(result.process.mu, branching, 1 + kernel.beta, kernel.c))


def fit(problem: Fitting, **settings: float) -> Trial[Any]:
    """Maximum likelihood, with its default tolerance unless one is given."""
    sample, engine = problem.sample, mle.MLEInference(**settings)
    [streams] = sample.streams()
    events = streams if sample.n_types > 1 else sample.times
    baseline = np.array([len(times) / sample.end / 2 for times in streams])
    branching = np.full((sample.n_types, sample.n_types), 0.5 / sample.n_types)

    def run_power_law() -> Any:
        process = intensify.Hawkes(baseline[0], intensify.PowerLawKernel(0.5, 1.0, 1.0))
        return engine.fit(process, events, sample.end)

    def run_exponential() -> Any:
        process = _process(baseline, branching, problem.decay or 1.0)
        return engine.fit(process, events, sample.end, fit_decay=problem.decay is None)

    if problem.kernel == "power-law":
        return Trial(run_power_law, _read_power_law)
    return Trial(run_exponential, _read_exponential)


def fit_tightly(problem: Fitting) -> Trial[Any]:
    """What it takes to reach the optimum: a tight tolerance, and no rescaling."""
    intensify.MultivariateHawkes.project_params = lambda _: None
    return fit(problem, tol=1e-12)


def simulate(problem: Simulation) -> Trial[Any]:
    """Its thinning. It refuses a branching of 0, so those entries are 1e-300."""
    branching = np.maximum(problem.branching, 1e-300)

    def run() -> Any:
        events = _process(problem.baseline, branching, problem.decay).simulate(problem.end, seed=1)
        return events if len(branching) > 1 else [events]

    return Trial(run, lambda streams: Answer(counts=[len(times) for times in streams]))
