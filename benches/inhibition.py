"""Held-out scores under a link and a modulation, and the cost of a link.

    python benches/inhibition.py scores --data ../shared/data [taxi spikes orders]
    python benches/inhibition.py speed [--events 1000000]
    python benches/inhibition.py quadrature

Each setting is chosen on training and development events. The test events are scored once.
"""

import argparse
import statistics
import time
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

import hawkery as hk
from harness import workloads

Options = dict[str, Any]
PRIOR = hk.GammaPrior(baseline_shape=1.5)


def bank(low: float, high: float, terms: int) -> hk.SumExponential:
    """Exponentials with fixed decays, evenly spaced in the logarithm."""
    return hk.SumExponential(np.geomspace(low, high, terms))


def sequences(path: Path) -> hk.Events:
    """Sequences as EasyTPP scores them: from just after the first event to the last."""
    return hk.read(path, time="time", type="type", sequence="sequence", start=1e-12, end="own")


def score(fit: hk.Fit, events: hk.Events) -> float:
    """The log-likelihood for each event."""
    return fit.model.log_likelihood(events) / len(events)


def timed(events: hk.Events, options: Options) -> tuple[hk.Fit, float]:
    """A fit, and its processor time."""
    start = time.process_time()
    return hk.fit(events, **options), time.process_time() - start


def choose(
    training: hk.Events, development: hk.Events, tried: dict[str, Options]
) -> tuple[str, hk.Fit]:
    """The candidate that scores best on the development events, and its fit."""
    print("| Candidate | Development | Processor time | Ending |\n|---|---|---|---|")
    found = {}
    for name, options in tried.items():
        fit, seconds = timed(training, options)
        found[name] = score(fit, development), fit
        print(f"| {name} | {found[name][0]:.4f} | {seconds:.1f} s | {fit.ending} |", flush=True)
    best = max(found, key=lambda name: found[name][0])
    return best, found[best][1]


def taxi(folder: Path) -> None:
    training, development, test = (
        sequences(folder / f"taxi_{part}.csv") for part in ("train", "dev", "test")
    )
    state = {"modulation": hk.LastEvent(), "penalty": PRIOR}
    name, fit = choose(
        training,
        development,
        {
            "LastEvent, one decay": {"kernel": hk.Exponential(1.0), **state},
            "LastEvent, four decays": {"kernel": bank(0.1, 10, 4), **state},
            "Softplus, four decays": {
                "kernel": bank(0.3, 30, 4),
                "link": hk.Softplus(1.0),
                "penalty": hk.Penalty(l2=0.01),
            },
        },
    )
    guesses = np.asarray(fit.model.predict_next(test).probabilities).argmax(axis=1)
    types = np.array([fit.model.type_names.index(label) for label in test.type_names])[test.types]
    error = np.mean((guesses != types)[test.scored])
    print(f"\nTaxi, {name}: {score(fit, test):.4f} an event, and a type error of {error:.2%}\n")


def spikes(folder: Path) -> None:
    training, test = sequences(folder / "turtle_spikes.csv").split(sequences=[2, 4, 6, 8, 10])
    tried: dict[str, Options] = {
        f"Softplus({scale}), l2={l2}": {
            "kernel": bank(0.3, 1000, 6),
            "link": hk.Softplus(scale),
            "penalty": hk.Penalty(l2=l2),
        }
        for scale, l2 in [(3.0, 10.0), (10.0, 1.0), (10.0, 10.0), (30.0, 1.0)]
    }
    tried["LastEvent"] = {
        "kernel": bank(0.3, 1000, 6),
        "modulation": hk.LastEvent(),
        "penalty": PRIOR,
    }
    name, _ = choose(*training.split(sequences=[5]), tried)
    fit, seconds = timed(training, tried[name])
    print(f"\nSpikes, {name}: {score(fit, test):.4f} an event, fitted in {seconds:.1f} s\n")


def orders(folder: Path) -> None:
    window: Options = {"start": 34200, "end": 37800, "unit": "s", "ties": "merge"}
    events = hk.read(folder / "aapl_messages.csv", time=0, type=[1, 5], **window)
    training, test = events.split(fraction=0.75)
    plain = hk.fit(training, hk.SumExponential(terms=6))
    kernel = hk.SumExponential(plain.model.kernel.decays)
    tried: dict[str, Options] = {
        f"LastEvent({bins})": {"kernel": kernel, "modulation": hk.LastEvent(bins), "penalty": PRIOR}
        for bins in (8, 24)
    }
    name, _ = choose(*training.split(fraction=0.75), tried)
    fit, seconds = timed(training, tried[name])
    print(
        f"\nOrders, {name}: {score(fit, test):.4f} an event, against {score(plain, test):.4f} for "
        f"six plain terms; fitted in {seconds:.1f} s\n"
    )


def median_time(run: Callable[[], object], repeats: int) -> float:
    """The median wall time."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        run()
        times.append(time.perf_counter() - start)
    return statistics.median(times)


def speed(n_events: int, repeats: int) -> bool:
    """Workload U: workload C's network with a third of its edges negative, under relu."""
    plain = workloads.fitting("exponential", n_events, n_types=10).sample
    baseline, branching = workloads.signed_network(10)
    truth = hk.Model(baseline, branching, hk.Exponential(workloads.DECAY), link="relu")
    signed = truth.simulate(n_events=n_events, seed=workloads.SEED)
    times, types, end = np.array(signed.times), np.array(signed.types), float(signed.end)
    fits = {}

    def run_c() -> None:
        fits["C"] = hk.fit(hk.Events(plain.times, plain.types, start=0.0, end=plain.end))

    def run_u() -> None:
        fits["U"] = hk.fit(hk.Events(times, types, start=0.0, end=end), link="relu")

    c, u = median_time(run_c, repeats), median_time(run_u, repeats)
    shortfall = hk.fit(signed, link="relu", init=truth).log_likelihood - fits["U"].log_likelihood
    print("| Workload | Time | Passes |\n|---|---|---|")
    print(f"| C | {c:.3f} s | {fits['C'].passes:.1f} |\n| U | {u:.3f} s | {fits['U'].passes:.1f} |")
    print(f"\nU takes {u / c:.1f} times C, and ends {shortfall:.2g} below a climb from the truth.")
    return bool(shortfall <= workloads.TOLERANCE and u <= 10 * c)


def quadrature() -> None:
    """The error of softplus's integral, against SciPy's adaptive rule on each gap."""
    from scipy.integrate import quad

    rng, worst = np.random.default_rng(1), 0.0
    for _ in range(40):
        decays, scale = 10 ** np.sort(rng.uniform(-1, 4, 3)), 10 ** rng.uniform(-2, 1)
        terms, times = rng.normal(0, 0.5, 3), np.cumsum(rng.exponential(size=21))
        kernel = hk.SumExponential(decays, terms / terms.sum())
        model = hk.Model(1.0, terms.sum(), kernel, link=hk.Softplus(scale))
        exact = 0.0
        for k, gap in enumerate(np.diff(times)):
            sizes = terms * decays * np.exp(-np.outer(times[k] - times[: k + 1], decays)).sum(0)

            def rate(offset: float, a: Any = sizes, b: Any = decays, s: float = scale) -> float:
                return float(s * np.logaddexp(0, (1 + a @ np.exp(-b * offset)) / s))

            cuts = np.geomspace(1e-6, 1, 30)[:-1] * gap
            exact += quad(rate, 0, gap, points=cuts, epsabs=1e-13, epsrel=1e-13, limit=500)[0]
        found = model.compensator(hk.Events(times, start=times[0], end=times[-1]), times[-1:])
        worst = max(worst, abs(found.item() - exact) / 20)
    print(f"The largest error, over 40 random mixtures, is {worst:.1e} for each event.")


def main() -> None:
    studies = {"taxi": taxi, "spikes": spikes, "orders": orders}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("study", choices=("scores", "speed", "quadrature"))
    parser.add_argument("names", nargs="*", help=f"of the scores: {', '.join(studies)}")
    parser.add_argument("--data", type=Path, default=Path("../shared/data"))
    parser.add_argument("--events", type=int, default=1_000_000)
    parser.add_argument("--repeats", type=int, default=5)
    arguments = parser.parse_intermixed_args()
    warnings.simplefilter("ignore", hk.HawkeryWarning)
    if arguments.study == "speed":
        raise SystemExit(not speed(arguments.events, arguments.repeats))
    if arguments.study == "quadrature":
        return quadrature()
    for name in arguments.names or studies:
        studies[name](arguments.data)


if __name__ == "__main__":
    main()
