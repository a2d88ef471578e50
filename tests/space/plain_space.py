"""The plain O(N²) twin of models with a spread, and clustered events to try them on."""

import brute
import marked_brute
import numpy as np
import plain_baselines

import hawkery as hk
from hawkery import space

# An L with a square hole.
RINGS = [
    np.array([[0, 0], [10, 0], [10, 4], [6, 5], [6, 9], [0, 9]], float),
    np.array([[2, 2], [2, 4], [4, 4], [4, 2]], float),
]
REGION = hk.Region(RINGS)
NODES, WEIGHTS = np.polynomial.legendre.leggauss(120)


def clustered(n, seed, *, n_types=1, n_sequences=1, end=60.0, start=8.0):
    """Events in small clusters, some of them history, tied, or outside the region."""
    random = np.random.default_rng(seed)
    centres = random.integers(n // 3, size=n)
    times = random.uniform(0, end - 5, n // 3)[centres] + random.exponential(0.7, n).clip(max=4)
    times[1] = times[0]
    places = random.uniform(-0.5, 10, (n // 3, 2))[centres] + random.normal(0, 0.3, (n, 2))
    return hk.Events(
        times,
        centres % 7 * random.integers(2, size=n) % n_types,
        sequences=centres % n_sequences,
        marks={"size": random.uniform(0.5, 2.5, n)},
        locations=places,
        region=REGION,
        start=start,
        end=end,
    )


def radial(spread, squared, marks, **changes):
    """The density and the tail at squared distances from parents with these marks."""
    own = {k: changes.get(f"spread_{k}", getattr(spread, k)) for k in (*spread._names, "growth")}
    area = np.exp(own["growth"] * (marks - spread.reference))
    if isinstance(spread, space.Gaussian):
        twice = 2 * own["sigma"] ** 2 * area
        return np.exp(-squared / twice) / (np.pi * twice), np.exp(-squared / twice)
    s, q = own["scale"] * area, own["exponent"]
    return (q - 1) / (np.pi * s) * (1 + squared / s) ** -q, (1 + squared / s) ** (1 - q)


def shares(region, points, tail):
    """The share inside `region` about each point, as a sum over the triangles that it makes with
    the sides. `tail` takes squared distances of shape (nodes, points)."""
    total = np.zeros(len(points))
    for ring in map(np.array, region._core.plane_rings):
        for a, b in zip(ring, np.roll(ring, -1, axis=0), strict=True):
            unit = (b - a) / np.linalg.norm(b - a)
            offset = (a - points) @ [unit[1], -unit[0]]
            low, high = (np.arcsinh((end - points) @ unit / np.abs(offset)) for end in (a, b))
            cosh = np.cosh(low + (high - low) * (NODES[:, None] + 1) / 2)
            inside = WEIGHTS @ ((1 - tail((offset * cosh) ** 2)) / cosh)
            total += np.sign(offset) * (high - low) / 2 * inside
    return total / (2 * np.pi)


def background(model, points):
    """A uniform or a smoothed background at points of the plane."""
    if isinstance(model.background, space.Uniform):
        return np.full(len(points), 1 / model.region.area)
    centres, widths, weights = np.split(model.background.points, [2, 3], axis=1)
    twice, weights = 2 * widths.ravel() ** 2, weights.ravel()
    total = weights @ shares(model.region, centres, lambda squared: np.exp(-squared / twice))
    squared = ((points[:, None] - centres) ** 2).sum(-1)
    return np.exp(-squared / twice) / (np.pi * twice) @ weights / total


class Twin:
    """One sequence of events under a model. Changes to the spread start with ``spread_``."""

    def __init__(self, model, events, sequence=0, **changes):
        own = events.sequences == sequence
        self.model, self.changes, self.label = model, changes, events.sequence_names[sequence]
        self.times, self.types, self.scored = (
            events.times[own],
            events.types[own],
            events.scored[own],
        )
        self.places = events._plane[own]
        self.marks = next(iter(events.marks.values()), np.zeros(len(own)))[own]
        self.start, self.end = (np.atleast_1d(x)[sequence] for x in (events.start, events.end))
        self.shares = shares(model.region, self.places, lambda squared: self._radial(squared)[1])

    def _radial(self, squared):
        return radial(self.model.spread, squared, self.marks, **self.changes)

    def _in_time(self, at):
        """The density of each parent's children, and their number so far: [time, child, parent]."""
        model, changes, children = self.model, self.changes, np.arange(self.model.n_types)[:, None]
        delays = np.asarray(at, float)[:, None, None] - self.times
        pdf, cdf = brute.pdf_and_cdf(
            model.kernel, delays, children, self.types, self.marks, **changes
        )
        size = changes.get("branching", model.branching)[children, self.types]
        size = size * marked_brute.factors(model.productivity, self.marks, **changes)
        return size * pdf, size * cdf

    def baseline(self, at):
        if isinstance(rates := self.model.baseline, np.ndarray):
            return np.tile(self.changes.get("baseline", rates), (len(at), 1))
        own = plain_baselines.values(self.model) | self.changes
        return plain_baselines.rate(rates, own, at, self.label)

    def intensity(self, at, places=None):
        if places is None:
            return self.baseline(at) + self._in_time(at)[0] @ self.shares
        density = self._radial(((places[:, None] - self.places) ** 2).sum(-1))[0]
        excitation = (self._in_time(at)[0] * density[:, None]).sum(-1)
        return self.baseline(at) * background(self.model, places)[:, None] + excitation

    def compensator(self, end):
        so_far = self._in_time([self.start, end])[1] @ self.shares
        if isinstance(rates := self.model.baseline, np.ndarray):
            return self.baseline([end])[0] * (end - self.start) + so_far[1] - so_far[0]
        own = plain_baselines.values(self.model) | self.changes
        return plain_baselines.area(rates, own, self.start, end, self.label) + so_far[1] - so_far[0]

    def log_likelihood(self):
        rates = self.intensity(self.times[self.scored], self.places[self.scored])
        logs = np.log(rates[np.arange(len(rates)), self.types[self.scored]])
        return logs.sum() - self.compensator(self.end).sum()


def log_likelihood(model, events, **changes):
    twins = (Twin(model, events, k, **changes) for k in range(events.n_sequences))
    return sum(twin.log_likelihood() for twin in twins)
