"""hawkes-rs, which has no settings and always estimates the decay."""

from typing import Any

from hawkes import multivariate, univariate

from harness.problems import Answer, Fitting, Simulation, Trial, exponential_answer


def fit(problem: Fitting) -> Trial[Any]:
    """Its fit for one type, or for several."""
    sample = problem.sample
    [streams] = sample.streams()

    def read(result: Any) -> Answer:
        found = result.parameters
        return exponential_answer(found.baseline, found.excitation, found.decay)

    if sample.n_types == 1:
        return Trial(lambda: univariate.fit(sample.times, sample.end), read)
    return Trial(lambda: multivariate.fit(streams, sample.end), read)


def simulate(problem: Simulation) -> Trial[Any]:
    """Its thinning for one type, or for several."""

    def run() -> Any:
        baseline, branching, decay = problem.baseline, problem.branching, problem.decay
        if len(baseline) == 1:
            parameters = univariate.Parameters(baseline[0], branching[0, 0], decay)
            return [univariate.simulate(parameters, problem.end, 1)]
        return multivariate.simulate(
            multivariate.Parameters(baseline, branching, decay), problem.end, 1
        )

    return Trial(run, lambda streams: Answer(counts=[len(times) for times in streams]))
