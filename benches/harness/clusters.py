"""Benchmark data from the cluster construction, in NumPy alone."""

from collections.abc import Callable

import numpy as np

from harness.problems import Floats, Integers, Sample

Delays = Callable[[np.random.Generator, int], Floats]


def simulate(
    baseline: Floats,
    branching: Floats,
    delays: Delays,
    *,
    end: float,
    seed: int,
    n_sequences: int = 1,
) -> Sample:
    """Draw the background, then one generation after another until none falls in the window."""
    rng = np.random.default_rng(seed)
    n_types = len(baseline)
    types = np.repeat(np.arange(n_types), rng.poisson(baseline * end * n_sequences))
    times = rng.uniform(0, end, len(types))
    sequences = rng.integers(n_sequences, size=len(types))
    generations = [(times, types, sequences)]
    fertility = branching.sum(axis=0)
    while len(times):
        parents = np.repeat(np.arange(len(times)), rng.poisson(fertility[types]))
        times = times[parents] + delays(rng, len(parents))
        inside = times <= end
        times, parents = times[inside], parents[inside]
        sequences, parent_types = sequences[parents], types[parents]
        types = np.empty_like(parent_types)
        for parent in np.unique(parent_types):
            born = parent_types == parent
            shares = branching[:, parent] / fertility[parent]
            types[born] = rng.choice(n_types, size=np.count_nonzero(born), p=shares)
        generations.append((times, types, sequences))
    times, types, sequences = (np.concatenate(part) for part in zip(*generations, strict=True))
    order = np.lexsort((times, sequences))
    return Sample(times[order], types[order], sequences[order], end, n_types, n_sequences)


def simulate_sparse(
    rate: float, children: Integers, branching: Floats, delays: Delays, *, end: float, seed: int
) -> Sample:
    """One sequence, in which type `j` has `branching[j, k]` children of type `children[j, k]`."""
    rng = np.random.default_rng(seed)
    n_types = len(children)
    types = np.repeat(np.arange(n_types), rng.poisson(rate * end, n_types))
    times = rng.uniform(0, end, len(types))
    generations = [(times, types)]
    while len(times):
        counts = rng.poisson(branching[types])
        types = children[types].repeat(counts.ravel())
        times = times.repeat(counts.sum(axis=1)) + delays(rng, len(types))
        times, types = times[times <= end], types[times <= end]
        generations.append((times, types))
    times, types = (np.concatenate(part) for part in zip(*generations, strict=True))
    order = np.argsort(times)
    return Sample(times[order], types[order], np.zeros_like(types), end, n_types)


def stationary_rates(baseline: Floats, branching: Floats) -> Floats:
    """The solution of `rates = baseline + branching @ rates`."""
    return np.linalg.solve(np.eye(len(baseline)) - branching, baseline).astype(np.float64)


def simulate_count(
    baseline: Floats, branching: Floats, delays: Delays, *, n_events: int, seed: int
) -> Sample:
    """One sequence of exactly `n_events` events."""
    end = n_events / float(stationary_rates(baseline, branching).sum())
    while True:
        end *= 1.1
        sample = simulate(baseline, branching, delays, end=end, seed=seed)
        if len(sample.times) > n_events:
            return sample.head(n_events)
