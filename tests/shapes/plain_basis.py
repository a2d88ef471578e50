"""The plain O(N²) twin of the penalised likelihood of a `Basis` kernel, and data to try it on."""

from functools import cache

import numpy as np

import hawkery as hk

SUPPORT = 4.0
BASELINE, BRANCHING = np.array([0.3, 0.2]), np.array([[0.3, 0.2], [0.25, 0.35]])
WEIGHTS = np.array([[[0.9, 0.1], [0.1, 0.9]], [[0.2, 0.8], [1.0, 0.0]]])
FUNCTIONS = [lambda t: np.exp(-3 * t), lambda t: np.exp(-3 * (t - 2.5) ** 2)]


def truth(**options):
    kernel = hk.Basis(SUPPORT, bases=FUNCTIONS, weights=WEIGHTS, **options)
    return hk.Model(BASELINE, BRANCHING, kernel, type_names=["a", "b"])


@cache
def sample(end=500.0, seed=1):
    return truth().simulate(end, seed=seed)


@cache
def awkward():
    """Three sequences, one of them empty, with their own windows, history, ties and marks."""
    one, two = sample(200.0, 2), sample(150.0, 3)
    times = np.concatenate([one.times, one.times[40:49], two.times])
    types = np.concatenate([one.types, one.types[:9], two.types])
    return hk.Events(
        times,
        np.array(["a", "b"])[types],
        marks=np.random.default_rng(0).uniform(0, 2, len(times)),
        sequences=np.repeat([0, 2], [len(one) + 9, len(two)]),
        start={0: 20.0, 1: 0.0, 2: 0.0},
        end={0: 200.0, 1: 7.0, 2: 141.5},
    )


def hats(grid, t):
    """At each delay, each node's triangle and its integral from 0."""
    t, units = np.asarray(t, float), np.eye(len(grid))
    values = np.stack([np.interp(t, grid, unit) for unit in units], axis=-1)
    ends = np.clip(t[..., None], grid[:-1], grid[1:])
    middles = (grid[:-1] + ends) / 2
    areas = [((ends - grid[:-1]) * np.interp(middles, grid, unit)).sum(-1) for unit in units]
    return values * ((t > 0) & (t <= grid[-1]))[..., None], np.stack(areas, axis=-1)


class Plain:
    """The objective on some events, as a function of the values, with each base in any scale."""

    def __init__(self, events, grid, *, factors=None, roots=False):
        self.grid, self.length, rows, children = grid, 0.0, [], []
        self.exposure = np.zeros((events.n_types, len(grid)))
        factors = np.ones(len(events.times)) if factors is None else factors
        windows = zip(np.atleast_1d(events.start), np.atleast_1d(events.end), strict=True)
        for index, (start, end) in enumerate(windows):
            own = events.sequences == index
            times, scored = events.times[own], events.scored[own]
            scored = scored & (times > times[:1].sum()) if roots else scored
            parents = np.eye(events.n_types)[events.types[own]].T * factors[own]
            delays = times[scored, None] - times
            triangles = [np.interp(delays, grid, unit, right=0) for unit in np.eye(len(grid))]
            rows.append(np.stack([(each * (delays > 0)) @ parents.T for each in triangles], -1))
            children.append(events.types[own][scored])
            self.exposure += parents @ (hats(grid, end - times)[1] - hats(grid, start - times)[1])
            self.length += 0.0 if roots else end - start
        self.rows, self.children = np.concatenate(rows), np.concatenate(children)

    def log_likelihood(self, baseline, amplitudes, bases):
        bases = np.reshape(bases, (len(bases), 1, *bases.shape[1:])) if bases.ndim == 3 else bases
        kernels = (amplitudes[..., None] * bases).sum(axis=2)
        rates = baseline[self.children] + (self.rows * kernels[self.children]).sum(axis=(1, 2))
        return np.log(rates).sum() - baseline.sum() * self.length - (kernels * self.exposure).sum()

    def penalty(self, amplitudes, bases):
        """The paper's, on an even grid, at the scale of each base that makes it least."""
        support = self.grid[-1]
        roughness = (np.diff(bases * support) ** 2 / np.diff(self.grid / support)).sum(-1)
        squares = (amplitudes**2).sum(axis=(0, 1)[bases.ndim - 2 :])
        return 2 * np.sqrt(roughness * squares).sum()

    def objective(self, smoothness, baseline, amplitudes, bases):
        penalty = smoothness and smoothness * self.penalty(amplitudes, bases)
        return self.log_likelihood(baseline, amplitudes, bases) - penalty


def values(model):
    """The baseline, the amplitudes and the bases."""
    amplitudes = model.branching[..., None] * np.nan_to_num(_by_pair(model.kernel.weights))
    return model.baseline, amplitudes, np.nan_to_num(model.kernel.bases)


def _by_pair(weights):
    return weights[:, None] if weights.ndim == 2 else weights
