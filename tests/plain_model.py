"""The plain O(N²) twin of a model with any kernel, baseline and productivity together."""

import brute
import marked_brute
import numpy as np
import plain_baselines
import plain_basis

import hawkery as hk


def _pdf_and_cdf(kernel, t, child, parent):
    if isinstance(kernel, hk.Uniform):
        return ((t > 0) & (t <= kernel.support)) / kernel.support, np.clip(t / kernel.support, 0, 1)
    if not isinstance(kernel, hk.Basis):
        return brute.pdf_and_cdf(kernel, t, child, parent)
    shapes = (kernel.weights[..., None] * _by_pair(kernel.bases, 2)).sum(-2)
    heights = np.nan_to_num(np.broadcast_to(shapes, (2, 2, len(kernel.grid))))[child, parent]
    return [(each * heights).sum(-1) for each in plain_basis.hats(kernel.grid, t)]


def _by_pair(values, tail):
    return values[:, None] if values.ndim == tail + 1 else values


class Plain:
    """One sequence of events that have the model's types and frame, and one mark."""

    def __init__(self, model, events, index):
        self.model, self.label = model, events.sequence_names[index]
        self.own = events.sequences == index
        self.times, self.types, self.scored, window = brute._sequence(model, events, index)
        self.start, self.end = window
        (marks,) = (values[self.own] for values in events.marks.values())
        is_stretched = isinstance(model.kernel, hk.Stretched)
        self.kernel = model.kernel.kernel if is_stretched else model.kernel
        self.stretch = marked_brute.factors(model.kernel.by if is_stretched else None, marks)
        self.factors = marked_brute.factors(model.productivity, marks)
        self.is_constant = isinstance(model.baseline, np.ndarray)

    def _excitation(self, at):
        """The rate and the number of children, indexed [time, child type, parent event]."""
        delays = (np.asarray(at)[:, None, None] - self.times) / self.stretch
        child = np.arange(self.model.n_types)[:, None]
        pdf, cdf = _pdf_and_cdf(self.kernel, delays, child, self.types)
        size = self.model.branching[child, self.types] * self.factors
        return size * pdf / self.stretch, size * cdf

    def _baseline(self, function, *arguments):
        baseline = self.model.baseline
        own = {name: getattr(baseline, name) for name in plain_baselines.NAMES[type(baseline)]}
        return function(baseline, own, *arguments, self.label)

    def background(self, at):
        if self.is_constant:
            return np.tile(self.model.baseline, (len(at), 1))
        return self._baseline(plain_baselines.rate, at)

    def intensity(self, at):
        return self.background(at) + self._excitation(at)[0].sum(-1)

    def compensator(self, start, end):
        early, late = self._excitation([start, end])[1].sum(-1)
        if self.is_constant:
            return late - early + self.model.baseline * (end - start)
        return late - early + self._baseline(plain_baselines.area, start, end)

    def at_events(self, function):
        """`background` or `intensity`, of each scored event's own type."""
        rates = function(self.times[self.scored])
        return rates[np.arange(len(rates)), self.types[self.scored]]

    def log_likelihood(self):
        expected = self.compensator(self.start, self.end).sum()
        return np.log(self.at_events(self.intensity)).sum() - expected
