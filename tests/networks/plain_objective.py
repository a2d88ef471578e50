"""The penalised objective in plain NumPy, a general optimiser for it, and small networks."""

from functools import cache

import brute
import numpy as np
from scipy import optimize

import hawkery as hk

DECAY = 2.0


@cache
def network(n_types=6, end=120.0, seed=1):
    """Events of two communities, and their model."""
    group = np.arange(n_types) % 2
    weights = np.random.default_rng(seed).uniform(0.5, 1.5, (n_types, n_types))
    branching = 1.1 / n_types * weights * (group[:, None] == group)
    model = hk.Model(np.full(n_types, 1.2 / n_types), branching, hk.Exponential(DECAY))
    return model.simulate(end, seed=seed), model


def cost(branching, l1=0.0, l2=0.0, nuclear=0.0):
    """What the penalties take from the log-likelihood."""
    norm = np.linalg.svd(branching, compute_uv=False).sum()
    return l1 * branching.sum() + l2 / 2 * (branching**2).sum() + nuclear * norm


def objective(model, events, strengths, **changes):
    branching = changes.get("branching", model.branching)
    return brute.log_likelihood(model, events, **changes) - cost(branching, **strengths)


def maximum(events, allowed=True, l1=0.0, l2=0.0, nuclear=0.0):
    """The best objective at `DECAY` that L-BFGS-B finds, as a smoothed norm is sharpened."""
    n, times, own = events.n_types, events.times, np.eye(events.n_types)[events.types]
    delays = times[:, None] - times
    columns = (DECAY * np.exp(-DECAY * np.abs(delays)) * (delays > 0)) @ own
    exposure = -np.expm1(-DECAY * (events.end - times)) @ own

    def loss(x, blur):
        baseline, branching = x[:n], x[n:].reshape(n, n)
        rates = baseline[events.types] + (branching[events.types] * columns).sum(1)
        left, values, right = np.linalg.svd(branching)
        smooth = np.hypot(values, blur) + 1e-300
        value = baseline.sum() * events.end + (branching @ exposure).sum() - np.log(rates).sum()
        value += cost(branching, l1, l2) + nuclear * smooth.sum()
        slope = exposure + l1 + l2 * branching - own.T @ (columns / rates[:, None])
        slope += nuclear * (left * values / smooth) @ right
        return value, np.append(events.end - own.T @ (1 / rates), slope)

    free = np.broadcast_to(allowed, (n, n)).ravel()
    bounds = [(1e-9, None)] * n + [(0, None if edge else 0) for edge in free]
    x, options = np.append(np.full(n, 0.1), 0.05 * free), {"ftol": 1e-15, "maxiter": 400}
    for blur in (1e-2, 1e-3, 1e-4, 1e-5, 1e-6) if nuclear else (0.0,):
        x = optimize.minimize(loss, x, (blur,), jac=True, bounds=bounds, options=options).x
    return -loss(x, 0.0)[0]
