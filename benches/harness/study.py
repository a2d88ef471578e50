"""The models and methods of section 6 of Olson and Carley (2013), and one run of each method."""

import time
import warnings
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

import hawkery as hk
from harness.referee import CUTOFF, GAIN, PARAMETERS, Floats, Likelihood, nearby_gain, nelder_mead

TRUE_KERNELS = {
    "exponential": hk.Exponential([0.1] * 2, per="child"),
    "Pareto": hk.Pareto([10 / 9.9] * 2, CUTOFF, per="child"),
    "log-normal": hk.LogNormal([np.log(10)] * 2, [1.0] * 2, per="child"),
}
FREE_KERNELS = {
    "exponential": hk.Exponential(per="child"),
    "Pareto": hk.Pareto(cutoff=CUTOFF, per="child"),
    "log-normal": hk.LogNormal(per="child"),
}
PATTERNS = {
    "symmetric": [[0.5, 0.25], [0.25, 0.5]],
    "asymmetric": [[0.5, 0.0], [0.25, 0.5]],
    "independent": [[0.5, 0.0], [0.0, 0.5]],
}
DEFAULT, SIMPLEX = "default", "Nelder-Mead"
EM = {
    "EM": hk.Solver(accelerate=False, e_step="exact"),
    "EM, truncated E": hk.Solver(accelerate=False, e_step="truncated"),
    "EM, approximate M": hk.Solver(accelerate=False, e_step="exact", m_step="approximate"),
    "EM, both": hk.Solver(accelerate=False, e_step="truncated", m_step="approximate"),
}
METHODS = [DEFAULT, *EM, SIMPLEX]
# The paper stops every method after this many iterations.
ITERATIONS = 500


@dataclass(frozen=True)
class Run:
    """What one method made of one data set.

    `outcome` is "optimum" if the referee verifies one, "boundary" or "degenerate" if the fit says
    so, and otherwise "short". `settled` is the paper's test of convergence.
    """

    point: Floats
    log_likelihood: float
    seconds: float
    converged: bool
    settled: bool
    outcome: str


def true_model(kernel: str, pattern: str) -> hk.Model:
    """The model of the paper's Table 1."""
    return hk.Model([0.01, 0.01], PATTERNS[pattern], TRUE_KERNELS[kernel])


def as_point(kernel: str, model: hk.Model) -> Floats:
    """A model's values in the referee's order."""
    own = [getattr(model.kernel, name) for name in PARAMETERS[kernel]]
    return np.concatenate([model.baseline, model.branching.ravel(), *own])


def timed_fit(
    events: hk.Events, kernel: str, solver: hk.Solver | None = None, init: Any = None
) -> tuple[hk.Fit, float]:
    """A fit on one thread, and its processor seconds. Its warnings stay in its cautions."""
    solver = replace(solver or hk.Solver(), threads=1)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", hk.HawkeryWarning)
        began = time.process_time()
        fit = hk.fit(events, FREE_KERNELS[kernel], solver=solver, init=init, progress=False)
        return fit, time.process_time() - began


def plain_start(kernel: str, events: hk.Events) -> dict[str, Floats]:
    """Half the events are background, and delays are about one mean gap."""
    gap = events.end / len(events)
    own = {"decay": 1 / gap, "shape": 0.5, "mu": np.log(gap), "sigma": 1.5}
    return {
        "baseline": np.full(2, 0.25 / gap),
        "branching": np.full((2, 2), 0.25),
        **{name: np.full(2, own[name]) for name in PARAMETERS[kernel]},
    }


def _settles(fit: hk.Fit) -> bool:
    """Whether an iteration within the limit changes no value's first three digits.

    Values below a millionth count as zero: one that decays towards it changes digits for ever.
    """
    if fit.converged and fit.iterations <= ITERATIONS:
        return True
    rows = np.hstack([values.reshape(len(values), -1) for values in fit.trace.values()])
    rows = np.where(np.abs(rows) < 1e-6, 0, rows)[: ITERATIONS + 1]
    unit = 10 ** (np.floor(np.log10(np.maximum(np.abs(rows), 1e-6))) - 2)
    return bool((np.diff(np.round(rows / unit) * unit, axis=0) == 0).all(axis=1).any())


def run(method: str, kernel: str, events: hk.Events) -> Run:
    """Apply one method, and have the referee judge it by the objective that the method climbs."""
    data = kernel, events.times, events.types, events.n_types, events.end
    exact = objective = Likelihood(*data)
    start, outcome = plain_start(kernel, events), None
    if method == SIMPLEX:
        first = np.concatenate([values.ravel() for values in start.values()])
        began = time.process_time()
        point, converged = nelder_mead(exact, first, ITERATIONS)
        seconds, settled = time.process_time() - began, converged
    else:
        fit, seconds = timed_fit(events, kernel, EM.get(method), start if method in EM else None)
        point, converged, settled = as_point(kernel, fit.model), fit.converged, _settles(fit)
        if fit.ending == "degenerate":
            outcome = "degenerate"
        elif any("ran to its" in caution for caution in fit.cautions):
            outcome = "boundary"
        elif abs(fit.log_likelihood - exact(point)) > 1e-4:
            raise RuntimeError(f"{method} reports {fit.log_likelihood}, not {exact(point)}")
        if method in EM and EM[method].m_step == "approximate":
            objective = Likelihood(*data, corrected=False)
    outcome = outcome or ("optimum" if nearby_gain(objective, point) <= GAIN else "short")
    return Run(point, exact(point), seconds, converged, settled, outcome)


def run_all(kernel: str, pattern: str, seed: int, methods: list[str]) -> dict[str, Run]:
    """Each of `methods` on one data set of 100 events."""
    events = true_model(kernel, pattern).simulate(n_events=100, seed=seed)
    return {method: run(method, kernel, events) for method in methods}
