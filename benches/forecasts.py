"""How often 90% forecast intervals hold the count that comes.

python benches/forecasts.py short --count 400
python benches/forecasts.py aftershocks --count 200
python benches/forecasts.py from-prior --count 200
python benches/forecasts.py real --data ../shared/data
"""

import argparse
import math
import time
import warnings
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np

import hawkery as hk
from harness.markdown import table

PATHS: dict[str, Any] = {"n_paths": 400, "threads": 1}
ONE_THREAD = hk.Solver(threads=1)
Row = list[str]


def outcome(forecast: hk.Forecast, observed: int) -> list[float]:
    """Whether the interval held the count, whether that was above it, and its relative width."""
    low, median, high = forecast.quantile([0.05, 0.5, 0.95], total=True)
    return [low <= observed <= high, observed > high, (high - low) / max(median, 1)]


def cells(outcomes: list[list[float]]) -> Row:
    held, above, width = np.array(outcomes, float).T
    error = held.std() / math.sqrt(len(held))
    return [f"{held.mean():.1%} ± {error:.1%}", f"{above.mean():.1%}", f"{np.median(width):.2f}"]


def short(count: int, first_seed: int) -> Iterator[Row]:
    """Baseline 1, branching 0.5 and decay 2, with a forecast three times as long as the history."""
    truth = hk.Model(1.0, 0.5, hk.Exponential(2.0))
    for case, length in enumerate((25, 30, 50, 100)):
        known, drawn = [], []
        for seed in range(first_seed + case * count, first_seed + (case + 1) * count):
            history, future = truth.simulate(4 * length, seed=seed).split(at=length)
            fit = hk.fit(history, solver=ONE_THREAD)
            # A path that stops there is far above any interval of use.
            options: dict[str, Any] = PATHS | {"seed": seed + 10**6, "max_events": 60 * length}
            known.append(outcome(fit.model.forecast(history, 3 * length, **options), len(future)))
            drawn.append(outcome(fit.forecast(3 * length, n_draws=100, **options), len(future)))
        yield [f"{2 * length} events", *cells(known), *cells(drawn)]


def sequence_model(random: np.random.Generator) -> hk.Model:
    """A sequence's own parameters. They are not drawn from the generic prior."""
    p, c, alpha = (
        random.uniform(0.95, 1.25),
        10 ** random.uniform(-3, -1.5),
        random.uniform(1.8, 2.3),
    )
    settings: dict[str, Any] = {"mu": 0.0, "c": c, "alpha": alpha, "p": p, "horizon": 10.0}
    settings |= {"reference_magnitude": 3.0, "max_magnitude": 7.5, "mark": "m", "unit": "day"}
    ratio = random.uniform(0.2, 0.7)
    return hk.etas.model(K=ratio / hk.etas.model(K=1.0, **settings).spectral_radius, **settings)


def generic_model(random: np.random.Generator) -> hk.Model:
    """Parameters drawn from the generic prior, for that main shock and threshold."""
    entries = [
        [0.395**2 / 2099, 2.63e-6, 3.75e-5],
        [2.63e-6, 7.67e-6, 4.5e-5],
        [3.75e-5, 4.5e-5, 8.99e-4],
    ]
    mean = -2.43 + math.log10(5 / 6.5)
    a, p, log_c = random.multivariate_normal([mean, 0.966, -2.565], 2099 * np.array(entries))
    alpha = math.log(10) * (1 + (random.normal(mean, 0.395) - a) / 3.5)
    settings: dict[str, Any] = {"mu": 0.0, "c": 10**log_c, "alpha": alpha, "p": p, "horizon": 10.0}
    settings |= {"reference_magnitude": 3.0, "max_magnitude": 9.5, "mark": "m", "unit": "day"}
    return hk.etas.model(K=10**a, b=random.gamma(100, 0.01), **settings)


def from_prior(count: int, first_seed: int) -> Iterator[Row]:
    """As `aftershocks`, where the prior is right. Histories of 300 events are passed over."""
    shock = hk.Events([0.0], marks={"m": [6.5]}, unit="day")
    options: dict[str, Any] = {"threshold": 3.0, "magnitude_step": 0.0, "solver": ONE_THREAD}
    for case, hours in enumerate((1, 6, 24)):
        known, drawn, sizes = [], [], []
        for seed in range(first_seed + case * count, first_seed + (case + 1) * count):
            truth, origin = generic_model(np.random.default_rng(seed)), hours / 24
            early = truth.simulate(origin, history=shock, n_events=300, seed=seed)
            if len(early) == 300:
                continue
            history = hk.Events(early.times, marks=dict(early.marks), unit="day", end=origin)
            future = truth.simulate(origin + 7, history=history, n_events=2000, seed=seed + 10**7)
            paths: dict[str, Any] = PATHS | {"seed": seed + 10**6, "max_events": 2000}
            fit = hk.etas.fit(history, prior="generic", **options)
            drawn.append(outcome(fit.forecast(7, n_draws=100, **paths), len(future)))
            known.append(outcome(hk.etas.forecast(fit, 7, **paths), len(future)))
            sizes.append(len(history))
        yield [f"{hours} h, {np.median(sizes):.0f} events", *cells(known), *cells(drawn)]


def aftershocks(count: int, first_seed: int) -> Iterator[Row]:
    """A main shock of 6.5 above a threshold of 3, with a forecast of the next week."""
    shock = hk.Events([0.0], marks={"m": [6.5]}, unit="day")
    options: dict[str, Any] = {"threshold": 3.0, "magnitude_step": 0.0, "solver": ONE_THREAD}
    for case, hours in enumerate((1, 6, 24)):
        known, drawn, sizes = [], [], []
        for seed in range(first_seed + case * count, first_seed + (case + 1) * count):
            truth = sequence_model(np.random.default_rng(seed))
            events = truth.simulate(hours / 24 + 7, history=shock, seed=seed)
            history, future = events.split(at=hours / 24)
            paths: dict[str, Any] = PATHS | {"seed": seed + 10**6, "max_events": 5000}
            fit = hk.etas.fit(history, prior="generic", **options)
            drawn.append(outcome(fit.forecast(7, n_draws=100, **paths), len(future)))
            known.append(outcome(hk.etas.forecast(fit, 7, **paths), len(future)))
            sizes.append(len(history))
        yield [f"{hours} h, {np.median(sizes):.0f} events", *cells(known), *cells(drawn)]


def backtests(
    name: str, events: hk.Events, fitters: dict[str, Callable[[hk.Events], Any]], **options: Any
) -> Iterator[Row]:
    for how, fitter in fitters.items():
        result = hk.backtest(events, fitter, progress=False, **PATHS | options)
        yield [
            name,
            how,
            f"{len(result):,}" + (f" ({len(result.failures)} failed)" if result.failures else ""),
            f"{np.median(result.observed):g}",
            f"{result.coverage():.0%}",
            f"{result.expected_coverage():.0%}",
            f"{result.width():g}",
            f"{result.coverage(0.8):.0%}",
            f"{result.width(0.8):g}",
            f"{result.score:.3g}",
            f"{result.poisson_score:.3g}",
        ]


def miyagi(data: Path) -> Iterator[Row]:
    """From 1 hour to 9 days after the main shock, each forecast as long as the time so far."""
    events = hk.read(data / "miyagi_2003.csv", time="time", mark="magnitude", unit="day")
    events, origins = hk.etas.select(events, 2.5), np.geomspace(1 / 24, 9, 16)
    options: dict[str, Any] = {"threshold": 2.5, "max_magnitude": 7.5, "solver": ONE_THREAD}
    fitters: dict[str, Callable[[hk.Events], Any]] = {
        "known": lambda part: hk.etas.fit(part, **options).model,
        "with error": lambda part: hk.etas.fit(part, **options),
        "generic prior": lambda part: hk.etas.fit(part, prior="generic", **options),
        "and blind time": lambda part: hk.etas.fit(
            part, prior="generic", blind_time="auto", **options
        ),
    }
    settings: dict[str, Any] = {"origins": origins, "horizon": origins, "max_events": 1000}
    return backtests("Miyagi", events, fitters, **settings)


def san_jacinto(data: Path) -> Iterator[Row]:
    """Magnitude 2 and up, for 30 days from each of 40 origins in the last five years."""
    events = hk.read(data / "san_jacinto.csv", time="t", mark="mag", unit="day")
    options: dict[str, Any] = {"threshold": 2.0, "max_magnitude": 7.5, "solver": ONE_THREAD}
    fitters: dict[str, Callable[[hk.Events], Any]] = {
        "known": lambda part: hk.etas.fit(part, **options).model,
        "with error": lambda part: hk.etas.fit(part, **options),
    }
    settings: dict[str, Any] = {"origins": 40, "horizon": 30, "max_events": 2000}
    return backtests("San Jacinto", hk.etas.select(events, 2.0), fitters, **settings)


def auspol(data: Path) -> Iterator[Row]:
    """The rest of each cascade after its first hour."""
    path = data / "auspol_cascades.csv"
    events = hk.read(path, time="time", sequence="cascade", end=math.inf, ties="merge", unit="s")
    earlier, later = events.split(sequences=0.5)

    def fit(part: hk.Events) -> hk.Fit:
        return hk.fit(part, hk.PowerLaw(), baseline=0, solver=ONE_THREAD)

    whole = fit(earlier)
    fitters: dict[str, Callable[[hk.Events], Any]] = {
        "their own first hours": fit,
        "other, finished cascades": lambda _: whole,
    }
    return backtests("Auspol", later, fitters, origins=["1h"], horizon=math.inf, max_events=10_000)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    simulated = {"short": short, "aftershocks": aftershocks, "from-prior": from_prior}
    real = {"miyagi": miyagi, "san-jacinto": san_jacinto, "auspol": auspol}
    parser.add_argument("study", choices=[*simulated, "real", *real])
    parser.add_argument("--count", type=int, default=100, help="simulations for each row")
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--data", type=Path, default=Path("../shared/data"))
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", hk.HawkeryWarning)
    if study := simulated.get(arguments.study):
        headers = ["History", "Known: covered", "above", "width", "With error: covered"]
        headers += ["above", "width"]
        rows = list(study(arguments.count, arguments.first_seed))
    else:
        headers = ["Data", "Fit", "Forecasts", "Median count", "Covered", "Expected", "Width"]
        headers += ["80%: covered", "width", "Score", "Poisson's"]
        chosen = [run for name, run in real.items() if arguments.study in (name, "real")]
        rows = [row for run in chosen for row in run(arguments.data)]
    print(table(headers, rows), f"{time.process_time():.0f} s of processor time", sep="\n\n")


if __name__ == "__main__":
    main()
