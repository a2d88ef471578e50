"""The plain O(N²) twin of the likelihood, and a plain simulator.

It reads a model's public values and shares no formula with the package. Functions take
`changes`, which replace parameters by name, so that derivatives can be taken numerically.
"""

import numpy as np
from scipy import special

import hawkery as hk


def _exponential(kernel, t, decay):
    return decay * np.exp(-decay * t), -np.expm1(-decay * t)


def _sum_exponential(kernel, t, decays, weights):
    return tuple((weights * each).sum(-1) for each in _exponential(kernel, t[..., None], decays))


def _pareto(kernel, t, shape):
    left = np.minimum(kernel.cutoff / t, 1.0) ** shape
    return np.where(t >= kernel.cutoff * (1 - 1e-9), shape / t * left, 0.0), 1 - left


def _power_law(kernel, t, exponent, scale):
    def area(t):
        return scale * special.boxcox1p(t / scale, 1 - exponent)

    total = area(kernel.horizon) if np.isfinite(kernel.horizon) else scale / (exponent - 1)
    density = np.where(t <= kernel.horizon * (1 + 1e-9), (1 + t / scale) ** -exponent, 0.0)
    return density / total, area(np.minimum(t, kernel.horizon)) / total


def _log_normal(kernel, t, mu, sigma):
    z = (np.log(t) - mu) / sigma
    return np.exp(-z * z / 2) / (t * sigma * np.sqrt(2 * np.pi)), special.ndtr(z)


def _gamma(kernel, t, shape, scale):
    x = t / scale
    log = (shape - 1) * np.log(x) - x - special.gammaln(shape)
    return np.exp(log) / scale, special.gammainc(shape, x)


def _distribution(kernel, t, **values):
    functions = (kernel.distribution.pdf, kernel.distribution.cdf)
    return tuple(function(t, loc=kernel.loc, **values) for function in functions)


def _uniform(kernel, t):
    return (t <= kernel.support * (1 + 1e-9)) / kernel.support, np.minimum(t / kernel.support, 1)


def _basis(kernel, t, weights):
    """For base functions that are given, and that all pairs share."""
    grid, pdf, cdf = kernel.grid, 0.0, 0.0
    inside = np.minimum(t, grid[-1])
    left = np.minimum(np.searchsorted(grid, inside, "right"), kernel.bins) - 1
    for k, heights in enumerate(kernel.bases):
        areas = np.append(0, np.cumsum(np.diff(grid) * (heights[1:] + heights[:-1]) / 2))
        height = np.interp(inside, grid, heights)
        pdf += weights[..., k] * height * (t <= grid[-1] * (1 + 1e-9))
        cdf += weights[..., k] * (
            areas[left] + (inside - grid[left]) * (heights[left] + height) / 2
        )
    return pdf, cdf


def _omori(kernel, t, exponent, scale):
    """It is a density up to its horizon, and goes on beyond."""
    total = scale * special.boxcox1p(kernel.horizon / scale, 1 - exponent)
    area = scale * special.boxcox1p(t / scale, 1 - exponent)
    return (1 + t / scale) ** -exponent / total, area / total


# For each kind of kernel, its parameters and its density and distribution function at t > 0.
FORMULAS = {
    hk.Exponential: (("decay",), _exponential),
    hk.SumExponential: (("decays", "weights"), _sum_exponential),
    hk.Pareto: (("shape",), _pareto),
    hk.PowerLaw: (("exponent", "scale"), _power_law),
    hk.LogNormal: (("mu", "sigma"), _log_normal),
    hk.Gamma: (("shape", "scale"), _gamma),
    hk.Distribution: (None, _distribution),
    hk.Uniform: ((), _uniform),
    hk.Basis: (("weights",), _basis),
    hk.etas.Omori: (("exponent", "scale"), _omori),
}


def kernel_values(kernel):
    """A kernel's parameters by name."""
    kernel = kernel.kernel if isinstance(kernel, hk.Stretched) else kernel
    if (names := FORMULAS[type(kernel)][0]) is None:
        names = [*(kernel.distribution.shapes or "").replace(",", " ").split(), "scale"]
    return {name: getattr(kernel, name) for name in names}


def values(model):
    """A model's parameters by name."""
    return {"baseline": model.baseline, "branching": model.branching} | kernel_values(model.kernel)


def pdf_and_cdf(kernel, t, child, parent, mark=1.0, **changes):
    """Both functions at any delays, for arrays of type codes and marks that broadcast with them."""
    if isinstance(kernel, hk.Stretched):
        stretch = np.asarray(mark) ** kernel.by.power
        pdf, cdf = pdf_and_cdf(kernel.kernel, t / stretch, child, parent, **changes)
        return pdf / stretch, cdf
    t, child, parent = np.broadcast_arrays(np.asarray(t, float), child, parent)
    inside = (t > 0) & np.isfinite(t)
    picked = {}
    for name, value in kernel_values(kernel).items():
        value = np.asarray(changes.get(name, value))
        axes = value.ndim - isinstance(kernel, hk.SumExponential | hk.Basis)
        picked[name] = value[(child[inside], parent[inside])[:axes]]
    pdf, cdf = np.zeros(t.shape), np.array(t == np.inf, float)
    with np.errstate(all="ignore"):
        pdf[inside], cdf[inside] = FORMULAS[type(kernel)][1](kernel, t[inside], **picked)
    # Off a mask the parameters are NaN, and the branching is 0.
    return np.nan_to_num(pdf), np.nan_to_num(cdf)


def _sequence(model, events, index):
    """The times, the model's type codes, the scored mask and the window of one sequence."""
    own = events.sequences == index
    codes = np.array([model.type_names.index(name) for name in events.type_names])
    window = (np.atleast_1d(events.start)[index], np.atleast_1d(events.end)[index])
    return events.times[own], codes[events.types[own]], events.scored[own], window


def _mark(events, index):
    """The argument of `pdf_and_cdf` for the parents in one sequence, if they have sizes."""
    has_sizes = "size" in events.marks
    return {"mark": events.marks["size"][events.sequences == index]} if has_sizes else {}


def sizes(times):
    """Marks from 0.5 to 2 that are as good as random, though they follow from the times."""
    return 1.25 + 0.75 * np.sin(1e6 * times)


def _excitation(model, times, types, at, child, changes):
    """Sums over the events of branching times each function, at `at` for the types `child`."""
    at, child = np.asarray(at, float)[..., None], np.asarray(child)[..., None]
    branching = changes.get("branching", model.branching)[child, types]
    both = pdf_and_cdf(model.kernel, at - times, child, types, **changes)
    return [(branching * each).sum(-1) for each in both]


def intensity(model, events, at, sequence=0):
    """The intensities, of shape (len(at), D)."""
    times, types, _, _ = _sequence(model, events, sequence)
    at, mark = np.asarray(at, float)[:, None], _mark(events, sequence)
    return model.baseline + _excitation(model, times, types, at, np.arange(model.n_types), mark)[0]


def compensator(model, events, at, sequence=0, **changes):
    """The integrals of the intensities from the window's start, of shape (len(at), D)."""
    times, types, _, (start, _) = _sequence(model, events, sequence)
    at, changes = np.append(at, start)[:, None], changes | _mark(events, sequence)
    mass = _excitation(model, times, types, at, np.arange(model.n_types), changes)[1]
    baseline = changes.get("baseline", model.baseline)
    return baseline * np.where(baseline == 0, 0.0, at[:-1] - start) + mass[:-1] - mass[-1]


def log_likelihood(model, events, **changes):
    """The textbook log-likelihood."""
    baseline, total = changes.get("baseline", model.baseline), 0.0
    for index in range(events.n_sequences):
        times, types, scored, (_, end) = _sequence(model, events, index)
        if not baseline.any() and scored.all() and len(times):
            scored = times > times[0]
        marked = changes | _mark(events, index)
        rates = _excitation(model, times, types, times[scored], types[scored], marked)[0]
        with np.errstate(divide="ignore"):
            total += np.log(baseline[types[scored]] + rates).sum()
        total -= compensator(model, events, [end], index, **changes).sum()
    return total


def simulate(model, end, seed):
    """Times and type codes on [0, end], by drawing each generation from the one before."""
    random = np.random.default_rng(seed)
    types = np.repeat(np.arange(model.n_types), random.poisson(model.baseline * end))
    generations = [(random.uniform(0, end, len(types)), types)]
    while len(generations[-1][0]):
        times, types = generations[-1]
        counts = random.poisson(model.branching[:, types])
        child, source = (np.repeat(k.ravel(), counts.ravel()) for k in np.indices(counts.shape))
        chances, parents = random.random(len(child)), (types[source], sizes(times[source]))
        low, high = np.full(len(child), -40.0), np.full(len(child), 40.0)
        for _ in range(40):
            middle = (low + high) / 2
            short = pdf_and_cdf(model.kernel, np.exp(middle), child, *parents)[1] < chances
            low, high = np.where(short, middle, low), np.where(short, high, middle)
        times = times[source] + np.exp(high)
        generations.append((times[times <= end], child[times <= end]))
    return tuple(np.concatenate(column) for column in zip(*generations, strict=True))


def sample(model, end, seed, **options):
    """`simulate` as events."""
    times, types = simulate(model, end, seed)
    options = {"start": 0.0, "end": end, "type_names": model.type_names} | options
    if isinstance(model.kernel, hk.Stretched):
        options["marks"] = {"size": sizes(times)}
    return hk.Events(times, np.array(model.type_names)[types], **options)


def derivatives(function, size, step=1e-3):
    """The gradient and Hessian at 0, by central differences."""
    moves, centre = np.eye(size) * step, function(np.zeros(size))
    up, down = (np.array([function(sign * move) for move in moves]) for sign in (1, -1))
    seconds = up + down - 2 * centre
    hessian = np.diag(seconds)
    for a in range(size):
        for b in range(a):
            both = function(moves[a] + moves[b]) + function(-moves[a] - moves[b]) - 2 * centre
            hessian[a, b] = hessian[b, a] = (both - seconds[a] - seconds[b]) / 2
    return (up - down) / (2 * step), hessian / step**2
