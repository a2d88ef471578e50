"""How the two ends of the window bias a fit, and how hawkery removes the bias.

The process has baseline 1, branching 0.5 and exponential delays, and is seen for a time of 2000.
Children due after the end are unseen; the exact M-step allows for them, and the approximate one
does not. Children of events before the start look like background, unless that history is given.
"""

import argparse
import warnings

import numpy as np

import hawkery as hk

LENGTH = 2000.0
MEAN_DELAYS = (0.01, 0.1, 1.0, 10.0)


def estimates(events: hk.Events, solver: hk.Solver | None = None) -> list[float]:
    """The fitted baseline, branching and mean delay."""
    model = hk.fit(events, solver=solver).model
    return [model.baseline[0], model.branching[0, 0], 1 / model.kernel.decay]


def one_trial(model: hk.Model, seed: int) -> dict[str, list[float]]:
    """Two fits of a process that starts empty, and two of a window cut from a running one."""
    fresh = model.simulate(LENGTH, seed=seed)
    running = model.simulate(LENGTH, stationary=True, seed=seed)
    cut = hk.Events(running.times[running.scored], start=0, end=LENGTH)
    return {
        "with the end correction": estimates(fresh),
        "without it": estimates(fresh, hk.Solver(m_step="approximate")),
        "running, with its history": estimates(running),
        "running, without it": estimates(cut),
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--trials", type=int, default=100, help="data sets (default: 100)")
    trials = parser.parse_args().trials
    if trials < 1:
        parser.error(f"--trials is {trials}, but must be at least 1")
    warnings.simplefilter("once", hk.HawkeryWarning)
    print("| Mean delay | Fit | Baseline (1) | Branching (0.5) | Fitted mean delay |")
    print("|---|---|---|---|---|")
    for delay in MEAN_DELAYS:
        model = hk.Model(1.0, 0.5, hk.Exponential(1 / delay))
        results = [one_trial(model, seed) for seed in range(trials)]
        for name in results[0]:
            low, median, high = np.quantile([r[name] for r in results], [0.25, 0.5, 0.75], axis=0)
            cells = [f"{median[k]:#.3g} ({low[k]:#.3g} to {high[k]:#.3g})" for k in range(3)]
            print(f"| {delay:g} | {name} | {' | '.join(cells)} |")
    print(f"\nMedians and quartiles over {trials} data sets.")


if __name__ == "__main__":
    main()
