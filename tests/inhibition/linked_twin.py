"""The plain twin of a model with a link or a modulation, and a plain simulator of one.

Every rate is a sum over all earlier events, and every integral is taken on a fixed fine grid,
cut at each jump and at each zero of the predictor.
"""

import brute
import numpy as np
from scipy.optimize import brentq

import hawkery as hk

NODES, WEIGHTS = np.polynomial.legendre.leggauss(12)
GRADES = np.concatenate([[0], np.geomspace(1e-22, 1e-5, 18), np.geomspace(2e-5, 1, 90)])


def link(model, x):
    if isinstance(model.link, hk.Softplus):
        return model.link.scale * np.logaddexp(0, x / model.link.scale)
    return np.maximum(x, 0)


def factors_of(model):
    given = model.modulation
    return given if isinstance(given, tuple) else () if given is None else (given,)


class Twin:
    """For one sequence. Times are an origin, which is no later than they are, and offsets."""

    def __init__(self, model, events):
        self.model, self.events = model, events
        self.times, self.types = events.times, events.types
        self.weights, self.stretches = np.ones((2, len(self.times)))
        self.kernel = model.kernel
        if model.productivity is not None:
            self.weights = model.productivity(events.marks["size"])
        if isinstance(self.kernel, hk.Stretched):
            self.kernel, self.stretches = self.kernel.kernel, events.marks["size"]

    def predictor(self, child, origin, offsets, count):
        model, parents = self.model, self.types[:count]
        delays = (origin - self.times[:count] + offsets[:, None]) / self.stretches[:count]
        values = {}
        for name, value in brute.kernel_values(self.kernel).items():
            per = self.kernel.weights_per if name == "weights" else self.kernel.per
            values[name] = {"all": lambda v: v, "child": lambda v: v[child]}.get(
                per, lambda v: v[child, parents]
            )(value)
        densities = brute.FORMULAS[type(self.kernel)][1](self.kernel, delays, **values)[0]
        sizes = model.branching[child, parents] * (self.weights / self.stretches)[:count]
        if isinstance(model.baseline, np.ndarray):
            return model.baseline[child] + densities @ sizes
        return model.baseline.at(origin + offsets)[:, child] + densities @ sizes

    def factor(self, child, origin, offsets, count):
        product = np.ones(len(offsets))
        for own in factors_of(self.model):
            if isinstance(own, hk.States):
                states = own.values[np.searchsorted(own.times, origin + offsets).clip(1) - 1]
                product *= own.factors[child, [own.labels.index(state) for state in states]]
            elif not isinstance(own, hk.LastEvent):
                product *= own.at(origin + offsets)[:, child]
            elif count:
                bins = np.searchsorted(own.edges, origin - self.times[count - 1] + offsets)
                product *= own.factors[child, self.types[count - 1], bins]
        return product

    def rate(self, child, origin, offsets, count):
        where = (child, origin, np.atleast_1d(offsets), count)
        return self.factor(*where) * link(self.model, self.predictor(*where))

    def intensity(self, child, time):
        return self.rate(child, time, 0.0, np.searchsorted(self.times, time))[0]

    def jumps(self):
        found = [self.times]
        for own in (self.model.baseline, *factors_of(self.model)):
            if isinstance(own, hk.LastEvent):
                found.append(np.add.outer(self.times, own.edges).ravel())
            elif isinstance(own, hk.States):
                found.append(own.times)
            elif isinstance(own, hk.Periodic):
                found.append(np.arange(0, self.events.end, own.period / own.bins))
            elif isinstance(own, hk.Piecewise | hk.Covariates):
                found.append(own.edges)
        found += [self.times + getattr(self.kernel, name, 0) for name in ("support", "cutoff")]
        return np.concatenate(found)

    def compensator(self, child, end):
        start, total = self.events.start, 0.0
        cuts = np.unique(np.clip([start, *self.jumps(), end], start, end))
        for origin, length in zip(cuts, np.diff(cuts), strict=False):
            count, edges = np.searchsorted(self.times, origin, "right"), GRADES * length
            if self.model.link == "relu":
                inner = np.append(edges[1:-1], length * (1 - 1e-12))
                above = self.predictor(child, origin, inner, count) > 0

                def at(offset, origin=origin, count=count):
                    return self.predictor(child, origin, np.array([offset]), count)[0]

                changes = np.flatnonzero(np.diff(above))
                edges = np.sort([*edges, *(brentq(at, *inner[k : k + 2]) for k in changes)])
            halves = np.diff(edges)[:, None] / 2
            offsets = (edges[:-1, None] + halves * (1 + NODES)).ravel()
            total += self.rate(child, origin, offsets, count) @ (halves * WEIGHTS).ravel()
        return total

    def log_likelihood(self):
        scored = zip(self.types[self.events.scored], self.times[self.events.scored], strict=True)
        logs = sum(np.log(self.intensity(child, time)) for child, time in scored)
        return logs - sum(self.compensator(k, self.events.end) for k in range(self.model.n_types))


def simulate(model, end, seed):
    """By thinning, for shared exponentials, a constant baseline, and factors that are tables."""
    rng, kernel = np.random.default_rng(seed), model.kernel
    decays = np.atleast_1d(kernel.decay if isinstance(kernel, hk.Exponential) else kernel.decays)
    pushes, levels = model.amplitudes * decays, np.zeros((model.n_types, len(decays)))
    tables, peak = [], np.ones(model.n_types)
    for own in factors_of(model):
        table = own.rates if isinstance(own, hk.Periodic) else own.factors
        peak = peak * table.reshape(model.n_types, -1).max(axis=1).clip(1)
        states = [own.labels.index(s) for s in own.values] if isinstance(own, hk.States) else None
        tables.append((own, table, states))
    baseline, time, times, types = model.baseline, 0.0, [], []
    while True:
        bound = peak @ link(model, baseline + levels.clip(0).sum(axis=1))
        time += (wait := rng.exponential(1 / bound))
        if time > end:
            return hk.Events(times, types, start=0, end=end, type_names=model.type_names)
        levels *= np.exp(-decays * wait)
        rates = link(model, baseline + levels.sum(axis=1))
        for own, table, states in tables:
            if states:
                rates *= table[:, states[np.searchsorted(own.times, time) - 1]]
            elif isinstance(own, hk.Periodic):
                rates *= table[:, int(time / own.period * own.bins) % own.bins]
            elif times:
                rates *= table[:, types[-1], np.searchsorted(own.edges, time - times[-1])]
        if (kind := np.searchsorted(rates.cumsum(), rng.uniform(0, bound))) < model.n_types:
            times.append(time)
            types.append(int(kind))
            levels += pushes[:, kind]
