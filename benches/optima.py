"""Find the maximum log-likelihood of workloads A to F with SciPy, and write optima.json.

The peers often stop short, so without these values nothing would notice if hawkery did too.
Run this again after a change to a workload's data. It takes a few minutes.

The file's other values are not maxima found here. Those of K and L are the best known from many
starts, and that of M is the release's held-out score.
"""

import argparse
import json
import math

import numpy as np
from scipy.optimize import minimize, minimize_scalar

from harness.judging import OPTIMA
from harness.likelihood import exponential_mass, exponential_sums, power_law_sums
from harness.problems import Fitting, Floats, Sample
from harness.workloads import DECAY, WORKLOADS


def best_weights(sums: list[Floats], masses: list[float], end: float) -> float:
    """One child's log-likelihood, maximised over its baseline and branching: a concave problem."""
    n_events = len(sums[0])
    # Each weight is the share of the child's events that its source explains.
    densities = np.array([np.ones(n_events), *sums]) / np.array([end, *masses])[:, None]

    def loss(shares: Floats) -> tuple[float, Floats]:
        intensity = n_events * (shares @ densities)
        value = n_events * shares.sum() - np.log(intensity).sum()
        return float(value), n_events * (1 - densities @ (1 / intensity))

    start = np.full(len(densities), 1 / len(densities))
    bounds = [(1e-12, None)] + [(0.0, None)] * len(sums)
    found = minimize(loss, start, jac=True, bounds=bounds, method="L-BFGS-B", tol=1e-14)
    return -float(found.fun)


def exponential_profile(sample: Sample, decay: float) -> float:
    [streams] = sample.streams()
    masses = [exponential_mass(parents, sample.end, decay) for parents in streams]
    return sum(
        best_weights(
            [exponential_sums(parents, at, decay) for parents in streams], masses, sample.end
        )
        for at in streams
    )


def maximum(problem: Fitting) -> float:
    """Search the kernel's shape, starting near the truth."""
    sample = problem.sample
    if problem.decay is not None:
        return exponential_profile(sample, problem.decay)
    if problem.kernel == "exponential":
        line = minimize_scalar(
            lambda decay: -exponential_profile(sample, float(decay)),
            bounds=(DECAY / 2, DECAY * 2),
            method="bounded",
        )
        return -float(line.fun)

    def loss(logs: Floats) -> float:
        sums, mass = power_law_sums(sample, 1 + math.exp(logs[0]), math.exp(logs[1]))
        return -best_weights([sums], [mass], sample.end)

    return -float(minimize(loss, np.log([0.6, 0.1]), method="Nelder-Mead", tol=3e-4).fun)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("workloads", nargs="?", default="ABCDEF", help="such as ABF")
    for letter in parser.parse_args().workloads:
        problem = WORKLOADS[letter].problem()
        if not isinstance(problem, Fitting) or letter not in "ABCDEF":
            parser.error(f"workload {letter} has no maximum to find; choose from A to F")
        record = {"end": problem.sample.end, "log_likelihood": round(maximum(problem), 4)}
        print(letter, record)
        optima = json.loads(OPTIMA.read_text()) | {letter: record}
        OPTIMA.write_text(json.dumps(optima, indent=2, sort_keys=True) + "\n")


if __name__ == "__main__":
    main()
