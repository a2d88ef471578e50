"""Whether robust errors, tests of edges and posteriors have the rates that they claim.

    python benches/error_studies.py [agreement coverage edges calibration orders] [--size 1.0]

It prints Markdown. `--size` scales the number of simulations, and `orders` needs `--data`.
"""

import argparse
import warnings
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import stats

import hawkery as hk
from hawkery.priors import Gamma, LogNormal, Normal

Floats = NDArray[np.float64]
NAMES = ("baseline", "branching", "decay")
PLAIN = hk.Model(1.0, 0.5, hk.Exponential(2.0))
ONE_THREAD = hk.Solver(threads=1)


def fitted(events: hk.Events, *arguments: Any, **options: Any) -> hk.Fit:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", hk.HawkeryWarning)
        return hk.fit(events, *arguments, solver=ONE_THREAD, **options)


def flat(values: Any, names: tuple[str, ...] = NAMES) -> Floats:
    return np.concatenate([np.ravel(values[name]) for name in names])


def estimates(fit: hk.Fit) -> Floats:
    model = fit.model
    return np.concatenate([model.baseline, model.branching.ravel(), [model.kernel.decay]])


def agreement(end: float, seeds: range) -> tuple[Floats, float]:
    """Robust over plain errors under the right model, and the share of summaries that object."""
    fits = [fitted(PLAIN.simulate(end, seed=seed)) for seed in seeds]
    ratios = [flat(fit.robust_errors) / flat(fit.standard_errors) for fit in fits]
    return np.array(ratios), float(np.mean(["robust error" in repr(fit) for fit in fits]))


def power_law(scale: float, seed: int) -> hk.Events:
    return hk.Model(0.4, 0.6, hk.PowerLaw(1.8, 0.1)).simulate(1e4 * scale, seed=seed)


def regimes(scale: float, seed: int) -> hk.Events:
    count = int(200 * scale)
    levels = np.random.default_rng(seed).gamma(3.0, 0.5 / 3, (1, count))
    baseline = hk.Piecewise(50.0 * np.arange(count + 1), levels)
    return hk.Model(baseline, 0.5, hk.Exponential(2.0)).simulate(50.0 * count, seed=seed)


def hidden_marks(scale: float, seed: int) -> hk.Events:
    model = hk.Model(
        0.5,
        0.3,
        hk.Exponential(2.0),
        productivity=hk.productivity.Exponential(1.2, reference=0.0),
        mark_law=hk.marks.Exponential(2.3, maximum=4.0),
    )
    events = model.simulate(1e4 * scale, seed=seed)
    return hk.Events(events.times, start=0.0, end=events.end)


def unlike_sequences(scale: float, seed: int) -> hk.Events:
    count, random = int(100 * scale), np.random.default_rng(seed)
    models = [hk.Model(0.5, 0.5, hk.Exponential(decay)) for decay in (0.5, 8.0)]
    sizes = random.multinomial(count, [0.5, 0.5])
    parts = [
        model.simulate(100.0, n_sequences=int(size), seed=2 * seed + k)
        for k, (model, size) in enumerate(zip(models, sizes, strict=True))
    ]
    codes = np.concatenate([parts[0].sequences, parts[1].sequences + sizes[0]])
    times = np.concatenate([part.times for part in parts])
    return hk.Events(times, sequences=random.permutation(count)[codes], start=0.0, end=100.0)


WRONG: dict[str, Callable[[float, int], hk.Events]] = {
    "A power law": power_law,
    "A baseline that jumps at random": regimes,
    "Marks that are not seen": hidden_marks,
    "Sequences of two kinds": unlike_sequences,
}


def coverage(make: Callable[[float, int], hk.Events], seeds: range, scale: float) -> Floats:
    """How often plain and robust 95% intervals hold the estimates from `scale` times the events."""
    limit, hits = estimates(fitted(make(scale, 10**6))), []
    for seed in seeds:
        fit = fitted(make(1.0, seed))
        ends = [flat(fit.intervals(robust=robust)).reshape(3, 2) for robust in (False, True)]
        hits.append([(own[:, 0] < limit) & (limit < own[:, 1]) for own in ends])
    return np.asarray(np.mean(hits, axis=0))


RING = 0.3 * np.eye(5) + 0.2 * np.roll(np.eye(5), 1, axis=0)
NETWORK = hk.Model(np.full(5, 0.2), RING, hk.Exponential(2.0))
RARE = hk.Model([0.5, 0.02, 0.02], np.diag([0.5, 0.0, 0.0]), hk.Exponential(2.0))
HEAVY = hk.Model(np.full(5, 0.2), RING, hk.PowerLaw(1.8, 0.2))
NULLS: dict[str, tuple[hk.Model, float, dict[str, Any]]] = {
    "5 types, 2,000 events": (NETWORK, 1000.0, {}),
    "5 types, 300 events": (NETWORK, 150.0, {}),
    "Two rare types": (RARE, 1000.0, {}),
    "A power law": (HEAVY, 500.0, {"kernel": hk.PowerLaw()}),
    "Three fixed terms": (NETWORK, 1000.0, {"kernel": hk.SumExponential([0.3, 2.0, 15.0])}),
    "A decay for each pair": (NETWORK, 1000.0, {"kernel": hk.Exponential(per="pair")}),
    "One type with no excitation": (hk.Model(1.0, 0.0, hk.Exponential(1.0)), 1000.0, {}),
}


def edge_rates(case: str, seeds: range, robust: bool = False) -> tuple[int, float, float, float]:
    """The null edges, the share rejected at 5%, the false discovery rate, and the power."""
    truth, end, options = NULLS[case]
    is_null, tests = truth.branching.ravel() == 0, []
    for seed in seeds:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", hk.HawkeryWarning)
            fit = fitted(truth.simulate(end, seed=seed), **options)
            table = fit.test_edges("pyarrow", robust=robust)
        tests.append([table[name].to_numpy() < 0.05 for name in ("p_value", "q_value")])
    rejected, found = np.moveaxis(np.array(tests), 1, 0)
    false = found[:, is_null].sum(axis=1) / np.maximum(found.sum(axis=1), 1)
    power = found[:, ~is_null].mean() if not is_null.all() else np.nan
    return rejected[:, is_null].size, rejected[:, is_null].mean(), false.mean(), power


def _drawn(prior: hk.priors.Prior, shape: tuple[int, ...], random: np.random.Generator) -> Any:
    a, b = prior._given.values()
    if isinstance(prior, Gamma):
        return random.gamma(a, 1 / b, shape)
    if isinstance(prior, LogNormal):
        return a * np.exp(b * random.normal(size=shape))
    return stats.truncnorm.rvs(-a / b, np.inf, a, b, shape, random_state=random)


def _mixture(values: dict[str, Any], random: np.random.Generator) -> dict[str, Any]:
    values["weights"] = random.dirichlet([1.0, 1.0], (2, 2))
    return {"kernel": hk.SumExponential([1.0, 8.0], weights=values["weights"])}


def _marked(values: dict[str, Any], _: np.random.Generator) -> dict[str, Any]:
    return {
        "kernel": hk.PowerLaw(2.0, values["scale"]),
        "productivity": hk.productivity.Exponential(values["growth"], reference=0.0),
        "mark_law": hk.marks.Exponential(2.3, maximum=2.0),
    }


# The types, the priors, the model's parts from their values, and the fit's arguments.
CALIBRATED: dict[str, tuple[int, dict[str, Any], Any, dict[str, Any]]] = {
    "Exponential": (
        1,
        {"baseline": Gamma(4, 4), "branching": Normal(0.3, 0.2), "decay": LogNormal(2.0, 0.7)},
        lambda values, _: {"kernel": hk.Exponential(values["decay"])},
        {},
    ),
    "Two types, two terms": (
        2,
        {"baseline": LogNormal(0.5, 0.4), "branching": Gamma(2, 12)},
        _mixture,
        {"kernel": hk.SumExponential([1.0, 8.0])},
    ),
    "Power law with marks": (
        1,
        {
            "baseline": Gamma(6, 10),
            "branching": LogNormal(0.25, 0.3),
            "scale": Gamma(3, 10),
            "growth": Gamma(4, 8),
        },
        _marked,
        {"kernel": hk.PowerLaw(2.0), "productivity": hk.productivity.Exponential(reference=0.0)},
    ),
}


def calibration(case: str, seeds: range) -> dict[str, Floats]:
    """The truth's rank among 99 draws, for parameters drawn from their priors. It is uniform."""
    n_types, priors, parts, options = CALIBRATED[case]
    shapes = {"baseline": (n_types,), "branching": (n_types, n_types)}
    ranks: dict[str, list[int]] = {}
    for seed in seeds:
        random = np.random.default_rng(seed)
        values = {name: _drawn(own, shapes.get(name, ()), random) for name, own in priors.items()}
        truth = hk.Model(values["baseline"], values["branching"], **parts(values, random))
        # Choosing by the events alone leaves the ranks uniform.
        if len(events := truth.simulate(30.0, seed=seed)) < 3:
            continue
        fit = fitted(events, **options)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", hk.ConvergenceWarning)
            draws = fit.posterior(297, prior=priors, seed=seed, chains=1, warm_up=100).draws
        for name, value in values.items():
            first = draws[name][::3].reshape(99, -1)[:, 0]
            ranks.setdefault(name, []).append(int((first < np.ravel(value)[0]).sum()))
    return {name: np.array(own, float) for name, own in ranks.items()}


def uniformity(ranks: Floats) -> float:
    """The p-value of a chi-squared test over ten bins."""
    return float(stats.chisquare(np.bincount(ranks.astype(int) // 10, minlength=10)).pvalue)


def orders(folder: Path, n_blocks: int = 24) -> tuple[float, float, float, float]:
    """The decay of the AAPL orders, and its plain, robust and block jackknife errors."""
    window: dict[str, Any] = {"start": 34200, "end": 37800, "unit": "s", "ties": "merge"}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", hk.HawkeryWarning)
        events = hk.read(folder / "aapl_messages.csv", time=0, type=[1, 5], **window)
    fit, cuts, decays = fitted(events), np.linspace(34200, 37800, n_blocks + 1), []
    block = np.searchsorted(cuts[1:-1], events.times)
    labels = np.array(events.type_names)[events.types]
    for k in range(n_blocks):
        # Later events move up to close the gap, which the kernel is far too short to notice.
        length, kept = cuts[k + 1] - cuts[k], block != k
        times = (events.times - length * (block > k))[kept]
        rest = hk.Events(times, labels[kept], start=34200, end=37800 - length, unit="s")
        decays.append(fitted(rest, init=fit).model.kernel.decay)
    jackknife = float(np.std(decays) * np.sqrt(n_blocks - 1))
    errors = (fit.standard_errors["decay"], fit.robust_errors["decay"])
    return fit.model.kernel.decay, *errors, jackknife


def _tables(study: str, seeds: Callable[[int], range], data: Path) -> Iterator[tuple[Any, ...]]:
    if study == "agreement":
        yield "Events", "Robust over plain: 5%", "50%", "95%", "Summaries that object"
        for end in (250.0, 2500.0, 25000.0):
            ratios, objecting = agreement(end, seeds(200))
            quantiles = (f"{own:.2f}" for own in np.quantile(ratios, [0.05, 0.5, 0.95]))
            yield f"{2 * end:,.0f}", *quantiles, f"{objecting:.1%}"
    elif study == "coverage":
        yield "The truth", *(f"{kind} {name}" for kind in ("Plain", "Robust") for name in NAMES)
        for case, make in WRONG.items():
            yield case, *(f"{own:.1%}" for own in coverage(make, seeds(400), 300.0).flat)
    elif study == "edges":
        yield "Case", "Null edges", "Rejected at 5%", "False discoveries at 5%", "Power"
        for case, robust in [*((case, False) for case in NULLS), (next(iter(NULLS)), True)]:
            count = {"One": 1500, "Two": 400}.get(case[:3], 120)
            nulls, *rates = edge_rates(case, seeds(count), robust)
            yield case + ", robust" * robust, f"{nulls:,}", *(f"{own:.1%}" for own in rates)
    elif study == "calibration":
        yield "Model", "Parameter", "Inside 90% intervals", "p-value of uniform ranks"
        for case in CALIBRATED:
            for name, ranks in calibration(case, seeds(300)).items():
                inside = np.mean((ranks >= 5) & (ranks < 95))
                yield case, name, f"{inside:.1%}", f"{uniformity(ranks):.2f}"
    else:
        yield "Decay", "Plain error", "Robust error", "Jackknife over 24 blocks"
        yield tuple(f"{own:.1f}" for own in orders(data))


def main() -> None:
    studies = ["agreement", "coverage", "edges", "calibration", "orders"]
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("studies", nargs="*", default=studies[:-1])
    parser.add_argument("--size", type=float, default=1.0)
    parser.add_argument("--first-seed", type=int, default=10_000)
    parser.add_argument("--data", type=Path, default=Path("../shared/data"))
    arguments = parser.parse_args()
    if unknown := set(arguments.studies) - set(studies):
        parser.error(f"{sorted(unknown)} are not among {studies}")

    def seeds(count: int) -> range:
        return range(arguments.first_seed, arguments.first_seed + int(count * arguments.size))

    for study in arguments.studies:
        for place, row in enumerate(_tables(study, seeds, arguments.data)):
            print(f"| {' | '.join(row)} |" + f"\n|{'---|' * len(row)}" * (place == 0), flush=True)
        print()


if __name__ == "__main__":
    main()
