"""The workloads, their peers and the ratios to reach."""

import os
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from harness import clusters, orders
from harness.problems import Fitting, Floats, Problem, Sample, Simulation, Tracking

DECAY = 2.0
SEED = int(os.environ.get("HAWKERY_SEED", "1"))
HELD_OUT_SEED = 2
TOLERANCE = 0.01

DELAYS: dict[str, clusters.Delays] = {
    "exponential": lambda rng, n: rng.exponential(1 / DECAY, n),
    "sum-exponential": lambda rng, n: rng.exponential(rng.choice([0.05, 2.0], n)),
    "pareto": lambda rng, n: 0.1 * (1 + rng.pareto(1.2, n)),
    "power-law": lambda rng, n: 0.1 * rng.pareto(0.6, n),  # exponent 1.6, scale 0.1
    "log-normal": lambda rng, n: rng.lognormal(-1.0, 1.0, n),
    "gamma": lambda rng, n: rng.gamma(2.0, 0.25, n),
    "weibull": lambda rng, n: 0.5 * rng.weibull(1.5, n),
    "basis": lambda rng, n: rng.triangular(0.0, 0.5, 2.0, n),
}


def network(n_types: int) -> tuple[Floats, Floats]:
    """Baselines and branching: about four parents for each type, and itself, at radius 0.7."""
    if n_types == 1:
        return np.array([1.0]), np.array([[0.6]])
    rng = np.random.default_rng(n_types)
    shape = (n_types, n_types)
    branching = rng.uniform(0.2, 1, shape) * (rng.random(shape) < 4 / n_types) + np.eye(n_types)
    branching *= 0.7 / np.abs(np.linalg.eigvals(branching)).max()
    return np.full(n_types, 1 / n_types), branching


def signed_network(n_types: int) -> tuple[Floats, Floats]:
    """`network`, with a third of its edges negative. Workload U fits it, in `inhibition.py`."""
    baseline, branching = network(n_types)
    edges = np.flatnonzero(branching)
    branching.flat[np.random.default_rng(SEED).choice(edges, len(edges) // 3, replace=False)] *= -1
    return baseline, branching


def fitting(kernel: str, n_events: int, *, n_types: int = 1, decay: float | None = None) -> Fitting:
    """Fit a kernel to one sequence that was drawn from it."""
    sample = clusters.simulate_count(
        *network(n_types), DELAYS[kernel], n_events=n_events, seed=SEED
    )
    return Fitting(sample, kernel, decay)


def simulation(n_events: int, *, n_types: int) -> Simulation:
    """Simulate for as long as `n_events` take at the stationary rate."""
    baseline, branching = network(n_types)
    end = n_events / float(clusters.stationary_rates(baseline, branching).sum())
    return Simulation(baseline, branching, DECAY, end)


def cosine_sample(seed: int) -> Sample:
    """Sequences on [0, 20] with kernels `a * (cos(pi t / 10) + 1.1)`, whose mass is 22 a."""
    grid = np.linspace(0, 20, 20_001)
    cdf = (10 / np.pi * np.sin(np.pi * grid / 10) + 1.1 * grid) / 22
    return clusters.simulate(
        np.full(2, 0.1),
        22 * np.array([[0.012, 0.018], [0.016, 0.011]]),
        lambda rng, n: np.interp(rng.random(n), cdf, grid),
        end=20.0,
        seed=seed,
        n_sequences=5000,
    )


def sparse_network(n_types: int, n_events: int) -> Fitting:
    """Ten edges out of each type: to itself and four others that act, and five that do not."""
    rng = np.random.default_rng(n_types)
    steps = [[0, *(1 + rng.choice(n_types - 1, 9, replace=False))] for _ in range(n_types)]
    children = (np.arange(n_types)[:, None] + steps) % n_types
    weights = rng.uniform(0.2, 1, (n_types, 10)) * (np.arange(10) < 5)
    weights *= 0.7 / weights.sum(axis=1, keepdims=True)
    rate, delays = 0.01, DELAYS["exponential"]
    end = 1.2 * n_events * 0.3 / (rate * n_types)
    sample = clusters.simulate_sparse(rate, children, weights, delays, end=end, seed=SEED)
    edges = (children.ravel(), np.arange(n_types).repeat(10))
    return Fitting(sample.head(n_events), "exponential", edges=edges)


def small_sequences(n_sequences: int) -> Fitting:
    """Sequences of 500 events on average."""
    sample = clusters.simulate(
        *network(1), DELAYS["exponential"], end=200.0, seed=SEED, n_sequences=n_sequences
    )
    return Fitting(sample, "exponential", each=True)


def tracking(n_events: int) -> Tracking:
    """Ten types, with marks that change the number of children."""
    sample = fitting("exponential", n_events, n_types=10).sample
    marks = np.random.default_rng(SEED).exponential(0.4, n_events)
    sample = replace(sample, times=sample.times.round(6))
    return Tracking(sample, marks, *network(10), DECAY, growth=0.5)


@dataclass(frozen=True)
class Workload:
    """A problem, and who runs it. Libraries are named as keys of `entrants.ENTRANTS`."""

    title: str
    problem: Callable[[], Problem]
    must: float = 0.8
    """The least ratio of the release's time to ours."""
    goal: float = 2
    tolerance: float = TOLERANCE
    """How far below the best known log-likelihood a fit may end."""
    goal_tolerance: float = TOLERANCE
    fastest: tuple[str, ...] = ()
    """The peers that are, or come close to being, the fastest."""
    slower: tuple[str, ...] = ()
    unranked: tuple[str, ...] = ()
    """Peers that solve an easier problem: shown, but not used for the ratio."""
    held_out: Callable[[], Sample] | None = None
    """Where given, fits are scored on this sample and not on the one they saw."""


WORKLOADS = {
    "A": Workload(
        "1 type, 1M events, decay estimated",
        lambda: fitting("exponential", 1_000_000),
        fastest=("hawkesbook", "intensify"),
        slower=("hawkes-rs", "HawkesPyLib"),
    ),
    "B": Workload(
        "10 types, 1M events, decay given, an array for each type",
        lambda: replace(fitting("exponential", 1_000_000, n_types=10, decay=DECAY), by_type=True),
        must=1.7,
        goal=4,
        fastest=("sparklen", "intensify"),
        slower=("intensify-tight", "tick-least-squares", "tick-adm4"),
    ),
    "C": Workload(
        "10 types, 1M events, decay estimated",
        lambda: fitting("exponential", 1_000_000, n_types=10),
        fastest=("intensify",),
        slower=("hawkes-rs",),
    ),
    "D": Workload(
        "100 types, 300k events, decay given",
        lambda: fitting("exponential", 300_000, n_types=100, decay=DECAY),
        must=1.7,
        goal=4,
        fastest=("sparklen", "intensify"),
        slower=("intensify-tight", "tick-least-squares", "tick-adm4"),
    ),
    "E": Workload(
        "Exact power law, 5k events",
        lambda: fitting("power-law", 5000),
        fastest=("intensify",),
        slower=("hawkesbook",),
        unranked=("HawkesPyLib",),
    ),
    "F": Workload(
        "Power law, 100k events",
        lambda: fitting("power-law", 100_000),
        fastest=("HawkesPyLib",),
    ),
    "G": Workload(
        "Simulate 1 type, 5M events",
        lambda: simulation(5_000_000, n_types=1),
        fastest=("hawkes-rs",),
        slower=("hawkesbook", "tick", "HawkesPyLib", "intensify"),
    ),
    "H": Workload(
        "Simulate 10 types, 2M events",
        lambda: simulation(2_000_000, n_types=10),
        fastest=("hawkes-rs",),
        slower=("intensify", "tick"),
    ),
    "I": Workload(
        "Simulate 100 types, 100k events",
        lambda: simulation(100_000, n_types=100),
        fastest=("hawkes-rs",),
        slower=("intensify", "tick"),
    ),
    "J": Workload(
        "Kernel shape: 2 types, 5,000 sequences, 100 bins",
        lambda: Fitting(cosine_sample(SEED), "basis", support=20.0, bins=100),
        fastest=("tick-basis",),
        held_out=lambda: cosine_sample(HELD_OUT_SEED),
    ),
    "K": Workload(
        "AAPL orders, 8 exponential terms",
        lambda: Fitting(orders.training(), "sum-exponential", terms=8),
        must=4,
        goal=15,
    ),
    "L": Workload(
        "AAPL orders, a decay for each pair",
        lambda: Fitting(orders.training(), "exponential-per-pair"),
        must=1,
        goal=5,
        tolerance=25,
    ),
    "M": Workload(
        "AAPL orders, kernel shape on a log grid",
        lambda: Fitting(orders.training(), "log-basis", support=60.0),
        must=5,
        goal=30,
        tolerance=100,
        goal_tolerance=100,
        held_out=orders.held_out,
    ),
    "N": Workload(
        "20,000 types, 200,000 edges, 2M events, decay estimated",
        lambda: sparse_network(20_000, 2_000_000),
        must=5,
        goal=12,
    ),
    "O": Workload(
        "1,000 sequences of about 500 events, each fitted alone",
        lambda: small_sequences(1000),
        must=3,
        goal=10,
    ),
    "P": Workload(
        "10,000 updates of a tracker, each a dated event with a mark",
        lambda: tracking(10_000),
        must=10,
        goal=25,
    ),
}
