"""hawkery, with default settings. Building `Events` or the `Model` is part of the time."""

from typing import Any

import numpy as np

import hawkery as hk
from harness.problems import (
    Answer,
    Estimate,
    Fitting,
    PowerLawEstimate,
    Simulation,
    StepEstimate,
    Trial,
    exponential_answer,
)

CELLS_IN_A_BIN = 20


def _kernel(problem: Fitting) -> Any:
    match problem.kernel:
        case "exponential":
            return hk.Exponential() if problem.decay is None else hk.Exponential(problem.decay)
        case "sum-exponential":
            return hk.SumExponential(terms=2)
        case "pareto":
            return hk.Pareto(cutoff=0.1)
        case "power-law":
            return hk.PowerLaw()
        case "log-normal":
            return hk.LogNormal()
        case "gamma":
            return hk.Gamma()
        case "weibull":
            from scipy.stats import weibull_min

            return hk.Distribution(weibull_min)
        case "basis":
            return hk.Basis(problem.support, n_bases=1, bins=problem.bins)
    raise ValueError(f"no kernel is called {problem.kernel!r}")


def _estimate(model: Any, problem: Fitting) -> Estimate | None:
    kernel = model.kernel
    match problem.kernel:
        case "exponential":
            return exponential_answer(model.baseline, model.branching, kernel.decay).estimate
        case "power-law":
            values = (model.baseline[0], model.branching[0, 0], kernel.exponent, kernel.scale)
            return PowerLawEstimate(*map(float, values))
        case "basis":
            # Cells finer than the bins follow the kernel whatever its shape within a bin.
            edges = np.linspace(0, problem.support, CELLS_IN_A_BIN * problem.bins + 1)
            names = model.type_names
            cdfs = [[kernel.cdf(edges, child=i, parent=j) for j in names] for i in names]
            heights = model.branching[..., None] * np.diff(cdfs) / edges[1]
            return StepEstimate(np.array(model.baseline), heights, problem.support)
    return None


def fit(problem: Fitting) -> Trial[Any]:
    """`hk.fit`."""
    sample = problem.sample
    types = sample.types if sample.n_types > 1 else None
    window: dict[str, Any] = {"start": 0.0, "end": sample.end}
    if sample.n_sequences > 1:
        # The mapping also names the sequences that have no events.
        window["end"] = dict.fromkeys(range(sample.n_sequences), sample.end)
        window["sequences"] = sample.sequences

    def read(result: Any) -> Answer:
        return Answer(
            _estimate(result.model, problem),
            converged=bool(result.converged),
            iterations=len(result.history),
            log_likelihood=float(result.log_likelihood),
            passes=result._outcome.passes,
            n_events=len(sample.times),
        )

    return Trial(lambda: hk.fit(hk.Events(sample.times, types, **window), _kernel(problem)), read)


def simulate(problem: Simulation) -> Trial[Any]:
    """`Model.simulate`, up to having the times and types as NumPy arrays."""

    def run() -> Any:
        model = hk.Model(problem.baseline, problem.branching, hk.Exponential(problem.decay))
        events = model.simulate(problem.end, seed=1)
        return events.times, events.types

    n_types = len(problem.baseline)
    return Trial(run, lambda raw: Answer(counts=np.bincount(raw[1], minlength=n_types).tolist()))
