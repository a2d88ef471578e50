"""The plain O(N²) twin of marked models, and a plain simulator of them."""

import brute
import numpy as np

import hawkery as hk
from hawkery import productivity

NAMES = {
    productivity.Exponential: "growth",
    productivity.Power: "power",
    productivity.Linear: "slope",
}


def factors(function, marks, **changes):
    """A productivity or a stretch at each mark."""
    if function is None:
        return np.ones(len(marks))
    name = NAMES[type(function)]
    value, reference = changes.get(name, getattr(function, name)), function.reference
    if name == "growth":
        return np.exp(value * (marks - reference))
    if name == "power":
        return ((marks + function.offset) / (reference + function.offset)) ** value
    return np.maximum(0, 1 + value * (marks - reference))


def _both(model, delays, child, parent, marks, changes):
    """The expected children's density and number by each delay."""
    kernel, stretch = model.kernel, np.ones(len(marks))
    if isinstance(kernel, hk.Stretched):
        kernel, stretch = kernel.kernel, factors(kernel.by, marks)
    t = delays / stretch
    if isinstance(kernel, hk.Uniform):
        pdf = ((t > 0) & (t <= kernel.support)) / kernel.support
        cdf = np.clip(t / kernel.support, 0, 1)
    else:
        pdf, cdf = brute.pdf_and_cdf(kernel, t, child, parent, **changes)
    size = changes.get("branching", model.branching)[child, parent]
    size = size * factors(model.productivity, marks, **changes)
    return (size * pdf / stretch).sum(-1), (size * cdf).sum(-1)


def log_likelihood(model, events, **changes):
    """The textbook log-likelihood, of events with one mark and the model's order of types."""
    baseline, total = changes.get("baseline", model.baseline), 0.0
    columns = (events.times, events.types, *events.marks.values(), events.scored)
    sequences = events.sequences
    for index in range(events.n_sequences):
        own = sequences == index
        times, types, marks, scored = (column[own] for column in columns)
        start, end = np.atleast_1d(events.start)[index], np.atleast_1d(events.end)[index]
        if not baseline.any() and scored.all():
            scored = times > times[0]
        delays = times[scored, None] - times
        rates = _both(model, delays, types[scored, None], types, marks, changes)[0]
        total += np.log(baseline[types[scored]] + rates).sum()
        children = np.arange(model.n_types)[:, None]
        late, early = (
            _both(model, t - times, children, types, marks, changes)[1] for t in (end, start)
        )
        total -= (late - early).sum() + (baseline.sum() * (end - start) if baseline.any() else 0)
    return total


def etas_intensity(events, at, reference, mu, K, c, alpha, p):
    """The classical intensity, which has no horizon."""
    (marks,) = events.marks.values()
    delays = np.asarray(at)[:, None] - events.times
    terms = K * np.exp(alpha * (marks - reference)) * (np.abs(delays) + c) ** -p
    return mu + (terms * (delays > 0)).sum(1)


def etas_integral(events, start, end, reference, mu, K, c, alpha, p):
    """Its integral."""
    (marks,) = events.marks.values()
    low, high = (np.maximum(t - events.times, 0) + c for t in (start, end))
    areas = (high ** (1 - p) - low ** (1 - p)) / (1 - p)
    return mu * (end - start) + (K * np.exp(alpha * (marks - reference)) * areas).sum()


def etas_log_likelihood(events, reference, **values):
    """Its log-likelihood."""
    rates = etas_intensity(events, events.times[events.scored], reference, **values)
    return np.log(rates).sum() - etas_integral(
        events, events.start, events.end, reference, **values
    )
