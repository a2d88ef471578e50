"""Plain twins of the varying baselines, added to the excitation of `brute`."""

from itertools import pairwise

import brute
import numpy as np

import hawkery as hk

NAMES = {
    hk.Piecewise: ("rates",),
    hk.Periodic: ("rates",),
    hk.Decaying: ("level", "amplitude", "rate"),
    hk.Covariates: ("level", "coefficients"),
    hk.Scaled: ("factor",),
}
EDGES = np.array([0.0, 7.3, 21.0, 22.5, 41.0, 60.0])
WARMTH = np.array([21.0, 19.5, 23.0, 20.0, 22.0])
SIZE = {0: -1.0, 1: 0.5, 2: 1.5}


def wave(t):
    return 1.2 + np.sin(t / 3) + 0.8 * (t > 17.25)


def _wave_area(t):
    return 1.2 * t - 3 * np.cos(t / 3) + 0.8 * np.maximum(t - 17.25, 0)


def examples(known):
    """One baseline of each kind for two types on [0, 60], with its values if `known`."""
    values = {
        "piecewise": {"rates": [[1.0, 0.3, 2.0, 0.6, 1.2], [0.4, 1.1, 1.5, 0.9, 0.3]]},
        "periodic": {"rates": [[1.5, 0.3, 0.8], [0.4, 0.6, 1.4]]},
        "decaying": {"level": [0.5, 0.4], "amplitude": [6.0, 4.0], "rate": [0.3, 0.15]},
        "covariates": {"level": [2e-3, 50.0], "coefficients": [[0.3, 0.4], [-0.2, -0.3]]},
        "scaled": {"factor": [0.6, 0.3]},
    }
    own = values if known else {name: {} for name in values}
    covariates = {"warmth": WARMTH, "size": SIZE}
    return {
        "piecewise": hk.Piecewise(EDGES, **own["piecewise"]),
        "periodic": hk.Periodic(7.7, 3, **own["periodic"]),
        "decaying": hk.Decaying(start=0.0, **own["decaying"]),
        "covariates": hk.Covariates(covariates, edges=EDGES, **own["covariates"]),
        "scaled": hk.Scaled(wave, **own["scaled"]),
    }


def values(model):
    """A model's parameters by name."""
    own = {name: getattr(model.baseline, name) for name in NAMES[type(model.baseline)]}
    return own | {"branching": model.branching} | brute.kernel_values(model.kernel)


def rate(baseline, own, t, label):
    """The baselines at the times `t`, of shape (len(t), D)."""
    t = np.asarray(t, float)
    if isinstance(baseline, hk.Piecewise):
        return own["rates"].T[(t[:, None] > baseline.edges[1:-1]).sum(1)]
    if isinstance(baseline, hk.Periodic):
        return own["rates"].T[(t % baseline.period / baseline.period * baseline.bins).astype(int)]
    if isinstance(baseline, hk.Decaying):
        age = t[:, None] - baseline.start
        return own["level"] + (age >= 0) * own["amplitude"] * np.exp(-own["rate"] * age)
    if isinstance(baseline, hk.Scaled):
        return wave(t)[:, None] * own["factor"]
    x = np.column_stack([WARMTH[(t[:, None] > EDGES[1:-1]).sum(1)], np.full(len(t), SIZE[label])])
    return own["level"] * np.exp(x @ own["coefficients"].T)


def area(baseline, own, start, end, label):
    """Their integrals, of shape (D,)."""
    if isinstance(baseline, hk.Decaying):
        left = [np.exp(-own["rate"] * max(t - baseline.start, 0)) for t in (start, end)]
        return own["level"] * (end - start) + own["amplitude"] / own["rate"] * (left[0] - left[1])
    if isinstance(baseline, hk.Scaled):
        return own["factor"] * (_wave_area(end) - _wave_area(start))
    is_periodic = isinstance(baseline, hk.Periodic)
    cuts = np.arange(-99, 99) * baseline.period / baseline.bins if is_periodic else baseline.edges
    pieces = np.array(list(pairwise([start, *cuts[(cuts > start) & (cuts < end)], end])))
    return np.diff(pieces).ravel() @ rate(baseline, own, pieces.mean(1), label)


def intensity(model, events, at, sequence=0, **changes):
    """The intensities, of shape (len(at), D)."""
    times, types, _, _ = brute._sequence(model, events, sequence)
    at, children = np.asarray(at, float), np.arange(model.n_types)
    excitation = brute._excitation(model, times, types, at[:, None], children, changes)[0]
    label = events.sequence_names[sequence]
    return rate(model.baseline, values(model) | changes, at, label) + excitation


def compensator(model, events, at, sequence=0, **changes):
    """The integrals of the intensities from the window's start, of shape (len(at), D)."""
    start, label = np.atleast_1d(events.start)[sequence], events.sequence_names[sequence]
    excitation = brute.compensator(model, events, at, sequence, baseline=np.zeros(1), **changes)
    own = values(model) | changes
    return excitation + [area(model.baseline, own, start, end, label) for end in at]


def log_likelihood(model, events, **changes):
    """The textbook log-likelihood."""
    total = 0.0
    for index in range(events.n_sequences):
        times, types, scored, (_, end) = brute._sequence(model, events, index)
        rates = intensity(model, events, times[scored], index, **changes)
        total += np.log(rates[np.arange(len(rates)), types[scored]]).sum()
        total -= compensator(model, events, [end], index, **changes).sum()
    return total
