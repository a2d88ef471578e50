"""tick, with every core where a learner gains from them. It cannot estimate a decay."""

import os
from typing import Any

import numpy as np
from tick.hawkes import HawkesADM4, HawkesBasisKernels, HawkesExpKern, SimuHawkesExpKernels

from harness.problems import Answer, Fitting, Simulation, StepEstimate, Trial, exponential_answer

THREADS = os.cpu_count()


def _fit_exponential(problem: Fitting, learner_class: Any, **settings: object) -> Trial[Any]:
    [streams] = problem.sample.streams()

    def run() -> Any:
        np.random.seed(1)  # Its starts come from the global generator.
        learner = learner_class(problem.decay, **settings)
        learner.fit(streams)
        return learner

    return Trial(run, lambda fit: exponential_answer(fit.baseline, fit.adjacency, problem.decay))


def fit_least_squares(problem: Fitting) -> Trial[Any]:
    """Its default learner, which minimises a least-squares contrast and not the likelihood."""
    return _fit_exponential(problem, HawkesExpKern)


def fit_adm4(problem: Fitting) -> Trial[Any]:
    """ADM4, whose default penalties are slight."""
    return _fit_exponential(problem, HawkesADM4, n_threads=THREADS)


def fit_basis(problem: Fitting) -> Trial[Any]:
    """One base function. Of the powers of ten, this C scores best on a third sample.

    A second thread gains it nothing, and changes its result.
    """
    sample = problem.sample
    streams, ends = sample.streams(), np.full(sample.n_sequences, sample.end)

    def run() -> Any:
        np.random.seed(1)
        learner = HawkesBasisKernels(problem.support, n_basis=1, kernel_size=problem.bins, C=0.01)
        learner.fit(streams, end_times=ends)
        return learner

    def read(learner: Any) -> Answer:
        heights = learner.amplitudes @ learner.basis_kernels
        return Answer(StepEstimate(np.array(learner.baseline), heights, problem.support))

    return Trial(run, read)


def simulate(problem: Simulation) -> Trial[Any]:
    """Its thinning."""

    def run() -> Any:
        process = SimuHawkesExpKernels(
            problem.branching,
            problem.decay,
            baseline=problem.baseline,
            end_time=problem.end,
            seed=1,
            verbose=False,
        )
        process.simulate()
        return process.timestamps

    return Trial(run, lambda streams: Answer(counts=[len(times) for times in streams]))
