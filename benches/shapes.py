"""Repeat the synthetic studies of Zhou, Zha and Song (2013), and print them as Markdown.

As printed, the paper's cosine and 300-type processes explode: their spectral radii are about 13
and 200. Here their coefficients are scaled down, and all else is the paper's. Every sequence is
on [0, 20]. Exits with 1 if a claim fails.

The paper is "Learning Triggering Kernels for Multi-dimensional Hawkes Processes". The cosine
process is scaled down by 10, and the 300-type one to a spectral radius of 1. The exponential
kernels and the true bases get a ridge chosen as the learned kernel's is, and the number of learned
bases is "auto". --size 0.1 uses a tenth of the sequences.
"""

import argparse
import sys
import time
import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

import hawkery as hk
from harness import markdown
from harness.problems import Floats

END = 20.0
FINE = np.linspace(0, END, 4001)
TOY_SEQUENCES, NETWORK_SEQUENCES = 100_000, 200_000
MOST_ERROR = 0.1
RADIUS = 1.0

Function = Callable[[Floats], Floats]


def waves(period: float) -> Function:
    return lambda t: (np.cos(2 * np.pi * t / period) + 2) / (t + 2)


def exponential(mean: float) -> Function:
    return lambda t: np.exp(-t / mean)


@dataclass(frozen=True)
class Truth:
    """The kernels `coefficients[child, parent] @ functions`."""

    baseline: Floats
    coefficients: Floats
    functions: Sequence[Function]

    def curves(self) -> Floats:
        return np.array([function(FINE) for function in self.functions])

    def amplitudes(self) -> Floats:
        return np.asarray(self.coefficients * np.trapezoid(self.curves(), FINE))

    def model(self) -> hk.Model:
        branching = self.amplitudes().sum(axis=-1)
        weights = self.amplitudes() / branching[..., None]
        return hk.Model(
            self.baseline, branching, hk.Basis(END, bases=self.curves(), weights=weights)
        )

    def squared_errors(self, model: hk.Model) -> Floats:
        """For each pair, the integral of the squared error over that of the squared kernel."""
        kernel = model.kernel
        found = [np.interp(FINE, kernel.grid, base) for base in kernel.bases]
        curves = np.concatenate([self.curves(), found])
        gram = np.trapezoid(curves[:, None] * curves, FINE)
        amplitudes = model.branching[..., None] * kernel.weights
        error = np.concatenate([self.coefficients, -amplitudes], axis=-1)
        true = np.concatenate([self.coefficients, 0 * amplitudes], axis=-1)
        return np.asarray(((error @ gram) * error).sum(-1) / ((true @ gram) * true).sum(-1))


def timed_fit(events: hk.Events, kernel: hk.Basis) -> tuple[hk.Fit, str]:
    began = time.perf_counter()
    fit = hk.fit(events, kernel)
    took = f"{markdown.figure(time.perf_counter() - began)} s"
    return fit, took if fit.converged else f"{took}, {fit.ending}"


def two_types(size: float) -> dict[str, bool]:
    random, baseline = np.random.default_rng(1), np.full(2, 0.1)
    cosines: list[Function] = [
        lambda t: np.cos(np.pi * t / 10) + 1.1,
        lambda t: np.cos(np.pi * (t / 10 + 1)) + 1.1,
    ]
    truths = {
        "exponential": Truth(baseline, random.uniform(0.1, 0.2, (2, 2, 1)), [exponential(1)]),
        "cosine": Truth(baseline, random.uniform(0.01, 0.02, (2, 2, 2)), cosines),
    }
    rows, claims, count = [], {}, round(size * TOY_SEQUENCES)
    for name, truth in truths.items():
        events = truth.model().simulate(END, n_sequences=count, seed=1)
        fit, took = timed_fit(events, hk.Basis(END, n_bases=len(truth.functions), bins=100))
        errors = np.sqrt(truth.squared_errors(fit.model)).ravel()
        shown = ", ".join(f"{error:.1%}" for error in errors)
        rows.append([name, f"{count:,}", f"{len(events):,}", shown, took])
        claims[f"The {name} kernels are within 10%"] = bool(errors.max() <= MOST_ERROR)
    header = ["Two types", "Sequences", "Events", "Relative L2 error of each kernel", "Fit"]
    print(markdown.table(header, rows), end="\n\n", flush=True)
    return claims


def network_truth(n_types: int) -> Truth:
    random, functions = np.random.default_rng(2), [waves(period) for period in (1, 3, 5)]
    baseline = random.uniform(0, 0.001 * 300 / n_types, n_types)
    printed = Truth(baseline, random.uniform(0, 0.1, (n_types, n_types, 3)), functions)
    radius = np.abs(np.linalg.eigvals(printed.amplitudes().sum(axis=-1))).max()
    return Truth(baseline, printed.coefficients * RADIUS / radius, functions)


def held_out(fit: hk.Fit, test: hk.Events) -> float:
    """A rare type's baseline can be estimated at 0, so each is worth at least half an event."""
    model, least = fit.model, 0.5 / (END * fit.events.n_sequences)
    floored = hk.Model(np.maximum(model.baseline, least), model.branching, model.kernel)
    return floored.log_likelihood(test)


def network(size: float, n_types: int) -> dict[str, bool]:
    """The rivals are given their bases, and have their ridge chosen in the same way."""
    truth, most = network_truth(n_types), round(size * NETWORK_SEQUENCES)
    model = truth.model()
    test = model.simulate(END, n_sequences=max(most // 20, 100), seed=0)
    best = model.log_likelihood(test)

    def given(*functions: Function) -> hk.Basis:
        return hk.Basis(END, bases=functions, bins=400, ridge="auto")

    rivals = {f"exponential, mean {mean}": given(exponential(mean)) for mean in (5, 3, 1)}
    kernels = {
        "learned": hk.Basis(END, n_bases="auto", bins=200),
        "true bases": given(*truth.functions),
        **rivals,
    }
    rows = []
    losses: list[dict[str, Floats]] = []
    for count in (most, most // 4, most // 16):
        events, loss = model.simulate(END, n_sequences=count, seed=count), {}
        for name, kernel in kernels.items():
            fit, took = timed_fit(events, kernel)
            short = (best - held_out(fit, test)) / len(test)
            loss[name] = np.array([short, truth.squared_errors(fit.model).mean()])
            figures = [f"{-short:.4f}", f"{loss[name][1]:.4f}"]
            rows.append([f"{count:,}", f"{len(events):,}", name, *figures, took])
            print(*rows[-1], sep="; ", file=sys.stderr)
        losses.insert(0, loss)
    header = ["Sequences", "Events", f"Kernel, {n_types} types", "Held-out", "Diff", "Fit"]
    print(markdown.table(header, rows), end="\n\n")
    print(
        f"Held-out is the log-likelihood an event, on {len(test):,} new events, less that of the "
        "true model. Diff is the mean relative squared error of the kernels.\n"
    )
    beats = np.all([losses[-1]["learned"] < losses[-1][name] for name in rivals], axis=0)
    nears = np.all(np.diff([loss["learned"] for loss in losses], axis=0) < 0, axis=0)
    gaps = [np.maximum(loss["learned"] - loss["true bases"], 0) for loss in losses]
    nears &= gaps[-1] <= gaps[0]
    claims = {}
    for k, measure in enumerate(["Held-out likelihood", "Diff"]):
        claims[f"{measure} beats every exponential kernel at the largest size"] = bool(beats[k])
        claims[f"{measure} improves with the data, and nears the true bases'"] = bool(nears[k])
    return claims


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add("--size", type=float, default=3.0, help="times the paper's sequences (default: 3)")
    add("--types", type=int, default=300, help="in the second study (default: 300)")
    add("--only", choices=["two-types", "network"], help="run one study")
    arguments = parser.parse_args()
    if not (arguments.size >= 0.005 and arguments.types >= 1):
        parser.error("--size must be at least 0.005, and --types at least 1")
    # Short windows keep these processes finite, whatever their spectral radius.
    warnings.simplefilter("ignore", hk.StabilityWarning)
    claims = {} if arguments.only == "network" else two_types(arguments.size)
    claims |= {} if arguments.only == "two-types" else network(arguments.size, arguments.types)
    for claim, holds in claims.items():
        print(f"- {claim}: {'met' if holds else 'MISSED'}")
    print(f"\n{markdown.machine()}.")
    return 0 if all(claims.values()) else 1


if __name__ == "__main__":
    sys.exit(main())
