"""Known ways for a search to end short. Each gives a fit, and a log-likelihood to reach."""

from collections.abc import Callable
from pathlib import Path

import numpy as np

import hawkery as hk

Verdict = tuple[hk.Fit, float]

# The best log-likelihoods known for the AAPL orders: by the number of terms, and for each pair.
BEST_MIXTURES = {3: 214236.412, 5: 216279.151, 6: 216544.260, 8: 216828.862}
BEST_FOR_EACH_PAIR = 205298.201


def against_truth(truth: hk.Model, events: hk.Events, kernel: hk.Kernel) -> Verdict:
    return hk.fit(events, kernel), hk.fit(events, kernel, init=truth).log_likelihood


def rare_type(seed: int, size: float = 1.0) -> Verdict:
    """A type with about a hundred events, and a time scale of its own."""
    truth = hk.Model([0.5, 1e-4 / size], [[0.5, 0], [0, 0.6]], hk.Exponential([1, 0.01]))
    return against_truth(truth, truth.simulate(4e5 * size, seed=seed), hk.Exponential(per="child"))


def burst_events(seed: int, size: float = 1.0) -> hk.Events:
    end, length = 3e5 * size, 300 * size
    calm = hk.Model(0.7, 0.3, hk.Exponential(3)).simulate(end, seed=seed)
    storm = hk.Model(5, 0.8, hk.Exponential(1e5)).simulate(length, seed=seed + 1000)
    start = np.random.default_rng(seed).uniform(0, end - length)
    return hk.Events(np.sort(np.append(calm.times, start + storm.times)), start=0, end=end)


def burst(seed: int, size: float = 1.0) -> Verdict:
    """A thousandth of the window holds excitation that is far faster than the rest."""
    events = burst_events(seed, size)
    rivals = [hk.fit(events, init={"decay": decay}).log_likelihood for decay in (3.0, 1e5)]
    return hk.fit(events), max(rivals)


def rare_parents(seed: int, size: float = 1.0) -> Verdict:
    """About fifty events have eight children each, and need a term to themselves."""
    weights = [[[1, 0], [0, 1]], [[0.5, 0.5], [0.5, 0.5]]]
    truth = hk.Model([0.5, 2e-4 / size], [[0.5, 8], [0, 0]], hk.SumExponential([1, 50], weights))
    return against_truth(truth, truth.simulate(2.5e5 * size, seed=seed), hk.SumExponential())


def slow_weak_term(seed: int, size: float = 1.0) -> Verdict:
    """A term that gains a few units of log-likelihood on all the events, and none on a sample."""
    truth = hk.Model(0.45, 0.55, hk.SumExponential([10, 1 / 300], [10 / 11, 1 / 11]))
    return against_truth(truth, truth.simulate(4e5 * size, seed=seed), hk.SumExponential())


SIMULATED: dict[str, Callable[..., Verdict]] = {
    "A rare type": rare_type,
    "A burst outside the sample": burst,
    "Rare parents": rare_parents,
    "A slow, weak term": slow_weak_term,
}


KERNELS: dict[str, hk.Kernel] = {
    "A rare type": hk.Exponential(per="child"),
    "A burst outside the sample": hk.Exponential(),
    "Rare parents": hk.SumExponential(),
    "A slow, weak term": hk.SumExponential(),
}
"""What each of those fits, for the same events in a store or on a cluster."""


def aapl_orders(folder: Path) -> hk.Events:
    """The first three quarters of an hour of LOBSTER's messages, by kind and direction."""
    path = folder / "aapl_messages.csv"
    events = hk.read(path, time=0, type=[1, 5], start=34200, end=37800, unit="s", ties="merge")
    return events.split(fraction=0.75)[0]


def mixture(folder: Path, terms: int) -> Verdict:
    return hk.fit(aapl_orders(folder), hk.SumExponential(terms=terms)), BEST_MIXTURES[terms]


def each_pair(folder: Path) -> Verdict:
    return hk.fit(aapl_orders(folder), hk.Exponential(per="pair")), BEST_FOR_EACH_PAIR


def dead_term(folder: Path) -> Verdict:
    """A start from which a climb loses one term."""
    init = {"decays": np.geomspace(1, 1e5, 5)}
    return hk.fit(aapl_orders(folder), hk.SumExponential(terms=5), init=init), BEST_MIXTURES[5]


def warm_start(folder: Path) -> Verdict:
    """A refit of a later window, which searches as well as starting from the fit before."""
    orders, kernel = aapl_orders(folder), hk.Exponential(per="pair")
    earlier, later = orders.split(fraction=0.4)[0].split(fraction=0.5)
    warm = hk.fit(later, kernel, init=hk.fit(earlier, kernel), solver=hk.Solver(restarts=1))
    return warm, hk.fit(later, kernel).log_likelihood


def early_aftershocks(times: np.ndarray, magnitudes: np.ndarray) -> Verdict:
    """ETAS on the first hours of a sequence, where a baseline of 0 fits as well as any."""
    kept = times <= 0.15
    marks = {"magnitude": magnitudes[kept]}
    events = hk.Events(times[kept], marks=marks, start=0.01, end=0.15, unit="day")
    nested = hk.etas.fit(events, threshold=2.5, baseline=0)
    return hk.etas.fit(events, threshold=2.5), nested.log_likelihood


def miyagi(folder: Path) -> Verdict:
    table = np.genfromtxt(folder / "miyagi_2003.csv", delimiter=",", names=True)
    return early_aftershocks(table["time"], table["magnitude"])


REAL: dict[str, Callable[[Path], Verdict]] = {
    **{f"AAPL orders, {n} terms": lambda at, n=n: mixture(at, n) for n in BEST_MIXTURES},
    "AAPL orders, a decay for each pair": each_pair,
    "A dead term": dead_term,
    "A warm start": warm_start,
    "Miyagi's first hours": miyagi,
}
