"""Random fitting problems, each made from its seed alone."""

from dataclasses import dataclass
from typing import Any

import numpy as np

import hawkery as hk

Random = np.random.Generator

# Each class of size: its chance, its least and most events, and its kernels. The costly kernels
# keep to the smaller ones.
ALL_KERNELS = ("exponential", "mixture", "mixture", "power law", "log-normal", "gamma")
SIZES = [
    (0.72, 100, 3000, ALL_KERNELS),
    (0.05, 3000, 20_000, ALL_KERNELS),
    (0.17, 8000, 60_000, ("exponential", "exponential", "mixture")),
    (0.05, 60_000, 300_000, ("exponential", "exponential", "mixture")),
    (0.01, 500_000, 1_000_000, ("exponential",)),
]
PLANTS = ("rare type", "rare parent", "burst", "slow term")


@dataclass(frozen=True)
class Problem:
    """Events, what to fit to them, and starts at what made them."""

    title: str
    events: hk.Events
    family: str
    per: str
    terms: int
    options: dict[str, Any]
    truths: list[Any]

    def kernel(self, *, per: str | None = None, terms: int | None = None) -> hk.Kernel:
        return unset_kernel(self.family, per or self.per, terms or self.terms)


def unset_kernel(family: str, per: Any, terms: int) -> hk.Kernel:
    if terms > 1:
        return hk.SumExponential(terms=terms, per=per)
    kinds: dict[str, Any] = {
        "power law": hk.PowerLaw,
        "log-normal": hk.LogNormal,
        "gamma": hk.Gamma,
    }
    kernel: hk.Kernel = kinds.get(family, hk.Exponential)(per=per)
    return kernel


def log_uniform(random: Random, low: float, high: float, shape: Any = ()) -> Any:
    return np.exp(random.uniform(np.log(low), np.log(high), shape))


def true_kernel(random: Random, family: str, scales: Any, weights: Any) -> hk.Kernel:
    """`scales` has a last axis of terms."""
    if weights is not None:
        return hk.SumExponential(1 / scales, weights)
    scale = scales[..., 0]
    if family == "power law":
        return hk.PowerLaw(random.uniform(1.3, 3, scale.shape), scale)
    if family == "log-normal":
        return hk.LogNormal(np.log(scale), random.uniform(0.3, 1.8, scale.shape))
    if family == "gamma":
        shape = log_uniform(random, 0.6, 8, scale.shape)
        return hk.Gamma(shape, scale / shape)
    return hk.Exponential(1 / scale)


def baselines(random: Random, rates: Any, end: float) -> tuple[str, Any, Any]:
    """The kind of baseline, the true one, and the one to fit."""
    kind = str(random.choice(["constant", "piecewise", "decaying"], p=[0.8, 0.12, 0.08]))
    if kind == "piecewise":
        edges = np.linspace(0, end, 5)
        levels = rates[:, None] * random.uniform(0.4, 1.6, (len(rates), 4))
        return kind, hk.Piecewise(edges, levels), hk.Piecewise(edges)
    if kind == "decaying":
        rate = np.full(len(rates), log_uniform(random, 4, 40) / end)
        return kind, hk.Decaying(0.7 * rates, 0.3 * rates * rate * end, rate), hk.Decaying()
    return kind, rates, None


def with_burst(random: Random, events: hk.Events, end: float) -> tuple[hk.Events, float]:
    """Adds fast clusters of the first type in one short stretch, and gives their decay too."""
    count, decay = len(events) * log_uniform(random, 0.003, 0.04), log_uniform(random, 1e3, 1e6)
    length = end * log_uniform(random, 5e-4, 5e-3)
    storm = hk.Model(0.2 * count / length, 0.8, hk.Exponential(decay))
    added = storm.simulate(length, seed=int(random.integers(2**31))).times
    times = np.append(events.times, added + random.uniform(0, end - length))
    types = np.append(events.types, np.zeros(len(added), int))
    order = np.argsort(times)
    names = events.type_names
    labels = np.asarray(names)[types[order]]
    return hk.Events(times[order], labels, type_names=names, start=0, end=end), decay


def draw(seed: int) -> Problem:
    """The problem of `seed`. Its events come at a rate of about 1."""
    random = np.random.default_rng(seed)
    _, least, most, families = SIZES[random.choice(len(SIZES), p=[size[0] for size in SIZES])]
    end, family = float(log_uniform(random, least, most)), str(random.choice(families))
    plant = str(random.choice(PLANTS)) if end > 8000 and random.random() < 0.75 else "nothing"
    family = "mixture" if plant == "slow term" and end < 400_000 else family
    terms = int(random.choice([2, 3], p=[0.7, 0.3])) if family == "mixture" else 1
    is_cheap = family in ("exponential", "mixture") and end < 15_000
    n_types = int(
        random.choice([1, 2, 3, 5], p=[0.35, 0.3, 0.25, 0.1] if is_cheap else [0.6, 0.4, 0, 0])
    )
    n_types = max(n_types, 2) if plant.startswith("rare") else n_types
    sharings = ["all", "all", "child", "pair" if terms == 1 else "all"]
    per = str(random.choice(sharings)) if n_types > 1 else "all"

    shape = (n_types, n_types)
    branching = random.uniform(0.1, 1, shape) * (random.random(shape) < 0.6) + 0.3 * np.eye(n_types)
    branching *= random.uniform(0.1, 0.85) / np.abs(np.linalg.eigvals(branching)).max()
    rates = random.uniform(0.3, 1, n_types)
    groups = {"all": (), "child": (n_types,), "pair": shape}[per]
    scales = np.sort(log_uniform(random, 0.003, 10, (*groups, terms)))
    weights = random.dirichlet(np.full(terms, 2.0), shape) if terms > 1 else None
    if plant.startswith("rare"):
        branching[-1], branching[:, -1] = 0, 0
        rates[-1] = 0
    rates /= np.linalg.solve(np.eye(n_types) - branching, rates).sum()
    if plant == "rare type":
        rates[-1], branching[-1, -1] = random.uniform(10, 60) / end, 0.6
        if per != "all":
            scales[-1] = log_uniform(random, 1e-3, 300, scales[-1].shape)
    elif plant == "rare parent":
        rates[-1], branching[0, -1] = random.uniform(10, 60) / end, random.uniform(2, 10)
        if weights is not None:
            weights[..., 0], weights[0, -1] = 0, np.eye(terms)[0]
            weights /= weights.sum(axis=-1, keepdims=True)
    elif plant == "slow term" and weights is not None:
        scales[..., -1] = log_uniform(random, 50, 500)
        weights[..., -1] *= 0.15
        weights /= weights.sum(axis=-1, keepdims=True)

    kind, baseline, unset_baseline = baselines(random, rates, end)
    options: dict[str, Any] = {"baseline": unset_baseline}
    marks: dict[str, Any] = {}
    if plant != "burst" and end < 60_000 and random.random() < 0.2:
        growth = random.uniform(0.3, 1.6)
        branching *= 1 - growth / 2.3
        marks["productivity"] = hk.productivity.Exponential(growth, mark="size")
        marks["mark_law"] = hk.marks.Exponential(2.3, minimum=0, maximum=5, mark="size")
        options["productivity"] = hk.productivity.Exponential(mark="size")
    truth = hk.Model(baseline, branching, true_kernel(random, family, scales, weights), **marks)
    events, truths = truth.simulate(end, seed=seed), list[Any]([truth])
    if plant == "burst":
        events, decay = with_burst(random, events, end)
        if family in ("exponential", "mixture"):
            decays = 1 / scales
            decays[(0,) * len(groups)][0] = decay
            truths.append({"decays": decays} if terms > 1 else {"decay": decays[..., 0]})
    has_history = kind == "constant" and end < 3000 and random.random() < 0.2
    if has_history:
        events = events.split(fraction=0.3)[1]
    features = [f"{len(events):,} events", f"{n_types} types", f"{family} x{terms} per {per}", kind]
    features += ["marks"] * bool(marks) + ["history"] * has_history + [plant] * (plant in PLANTS)
    return Problem(", ".join(features), events, family, per, terms, options, truths)
