"""Models with a link or a modulation, and their rates by plain sums over all earlier events."""

from itertools import pairwise

import numpy as np
from scipy.integrate import quad

import hawkery as hk

SIGNED = np.array([[-0.8, 0.3], [0.6, -0.5]])
EDGES = [0.2, 1.0]
BY_LAST = np.array([[[0.3, 1.0, 1.5], [2.0, 1.0, 0.7]], [[1.5, 0.5, 1.0], [0.2, 0.8, 1.2]]])
CHANGES = np.arange(0.0, 5000.0, 3.7)
REGIMES = np.where(np.arange(len(CHANGES)) % 3, "calm", "wild")
SIZES = hk.marks.Uniform((0.5, 1.5), mark="size")


def last_event():
    return hk.LastEvent(EDGES, BY_LAST)


def regimes():
    return hk.States(CHANGES, REGIMES, [[0.7, 1.6], [1.2, 0.5]])


def model(kernel=None, branching=SIGNED, baseline=(1.0, 0.5), **parts):
    return hk.Model(baseline, branching, kernel or hk.Exponential(2.0), **parts)


MODELS = {
    "relu": model(link="relu"),
    "softplus": model(baseline=[-0.3, 0.5], link=hk.Softplus(0.7)),
    "mixture": model(hk.SumExponential([1.0, 20.0], [1.4, -0.4]), abs(SIGNED) / 3, link="relu"),
    "power law": model(hk.PowerLaw(2.5, 0.5), link="relu", modulation=regimes()),
    "unbounded": model(hk.Gamma(0.6, 2.0), link="relu", modulation=last_event()),
    "last event": model(branching=abs(SIGNED) / 3, modulation=[last_event(), regimes()]),
    "cycles": model(
        baseline=hk.Periodic(2.5, rates=[0.4, 1.5]),
        link="relu",
        modulation=[hk.Periodic(7.0, rates=[0.5, 1.0, 1.5]), lambda t: 1 + 0.5 * np.sin(t)],
    ),
    "marks": model(
        hk.Stretched(hk.LogNormal(-1.0, 0.5), mark="size"),
        link="relu",
        productivity=hk.productivity.Power([1.0, -1.0], mark="size", per="parent"),
        mark_law=SIZES,
    ),
}


def rates(model, events, time, *, known=np.inf):
    """Just before `time`, from the events and the states up to the time `known`."""
    earlier = np.flatnonzero((events.times < time) & (events.times <= known))
    delays, types = time - events.times[earlier], events.types[earlier]
    kernel, weights = model.kernel, np.ones(len(earlier))
    if model.productivity is not None:
        sizes = events.marks["size"][earlier]
        weights = sizes ** model.productivity.power[types] / sizes
        kernel, delays = kernel.kernel, delays / sizes
    baseline = model.baseline
    total = baseline if isinstance(baseline, np.ndarray) else baseline.at([time])[0]
    total = total + model.branching[:, types] @ (weights * kernel.pdf(delays))
    if model.link == "relu":
        total = np.maximum(total, 0)
    elif model.link is not None:
        total = model.link.scale * np.logaddexp(0, total / model.link.scale)
    factors = model.modulation if isinstance(model.modulation, tuple) else [model.modulation]
    for own in factors:
        if isinstance(own, hk.LastEvent) and len(earlier):
            since = time - events.times[earlier[-1]]
            total = total * own.factors[:, types[-1], np.searchsorted(EDGES, since)]
        elif isinstance(own, hk.States):
            step = np.searchsorted(own.times, min(time, np.nextafter(known, np.inf))) - 1
            total = total * own.factors[:, own.labels.index(own.values[max(step, 0)])]
        elif isinstance(own, hk.Periodic):
            total = total * own.rates[:, int(time % own.period / own.period * own.bins)]
        elif isinstance(own, hk.Scaled):
            total = total * own.function(time)
    return np.where([label in model.drivers for label in model.type_names], 0.0, total)


def integral(model, events, start, end, **options):
    """Of all the rates, between two times with no event between them."""
    last = events.times[events.times <= start][-1:]
    jumps = [
        *CHANGES[:30],
        *np.arange(0, 99, 1.25),
        *np.arange(0, 99, 7 / 3),
        *np.add.outer(last, EDGES).ravel(),
    ]
    cuts = [start, *sorted(jump for jump in jumps if start < jump < end), end]
    total = lambda time: rates(model, events, time, **options).sum()  # noqa: E731
    return sum(quad(total, a, b, epsabs=1e-9, limit=200)[0] for a, b in pairwise(cuts))
