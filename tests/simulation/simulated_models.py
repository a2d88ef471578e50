"""Small models of every kind of kernel, and a plain O(N²) account of their intensity."""

import numpy as np
from scipy import sparse, stats

import hawkery as hk

METHODS = ["cluster", "thinning", "inversion"]
BASELINE = [0.3, 0.1]
BRANCHING = [[0.3, 0.1], [0.45, 0.2]]
KERNELS = {
    "exponential": hk.Exponential(2.0),
    "per child": hk.Exponential([0.5, 4.0], per="child"),
    "per pair": hk.Exponential([[0.5, 4.0], [9.0, 1.0]], per="pair"),
    "sum": hk.SumExponential([8.0, 0.3], [[[0.7, 0.3], [0.1, 0.9]], [[0.5, 0.5], [1.0, 0.0]]]),
    "pareto": hk.Pareto(1.5, 0.4),
    "power law": hk.PowerLaw(1.6, 0.1),
    "horizon": hk.PowerLaw(0.8, 0.1, horizon=6.0),
    "log-normal": hk.LogNormal([0.0, 1.0], [0.2, 1.0], per="child"),
    "gamma": hk.Gamma(4.0, 0.5),
    "spike": hk.Gamma(0.5, 2.0),
    "weibull": hk.Distribution(stats.weibull_min(2.0, scale=1.5)),
}
MODELS = {name: hk.Model(BASELINE, BRANCHING, kernel) for name, kernel in KERNELS.items()}
MODELS["masked"] = hk.Model(
    BASELINE, sparse.csr_array([[0.0, 0.5], [0.9, 0.0]]), hk.Exponential([1.0, 3.0], per="child")
)
BASE = hk.Model(0.5, 0.5, hk.Exponential(2.0))


def sample_size(name, usual):
    """Fewer sequences for the Gamma kernels, whose compensator is slow to invert."""
    return usual // 4 if name in ("gamma", "spike") else usual


def by_parent(model, function, events, child, times):
    """Branching times the kernel's pdf or cdf, for each of `times` and then each parent."""
    ages = np.asarray(times)[:, None] - events.times
    terms = np.zeros_like(ages)
    for parent in np.flatnonzero(model.branching[child]):
        counts = (ages > 0) & (events.types == parent)
        values = getattr(model.kernel, function)(ages[counts], child=child, parent=int(parent))
        terms[counts] = model.branching[child, parent] * values
    return terms


def compensator(model, events, child, times):
    """The integral of one type's intensity, up to a constant."""
    excited = by_parent(model, "cdf", events, child, times).sum(axis=1)
    return model.baseline[child] * np.asarray(times) + excited


def assert_same_mean(a, b):
    """Two samples have the same mean, to 4.5 standard errors."""
    error = np.sqrt(np.var(a, axis=0) / len(a) + np.var(b, axis=0) / len(b))
    assert np.all(np.abs(np.mean(a, axis=0) - np.mean(b, axis=0)) <= 4.5 * error)


def counts_by_sequence(events):
    """The scored count of each sequence and type."""
    cells = (events.sequences * events.n_types + events.types)[events.scored]
    size = events.n_sequences * events.n_types
    return np.bincount(cells, minlength=size).reshape(events.n_sequences, -1)
