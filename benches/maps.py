"""Simulate models of places and fit them again, judge the check, and time simulation and grids."""

import argparse
import time
import warnings
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

import hawkery as hk
from harness import markdown

REGION = hk.Region([[[0, 0], [20, 0], [20, 10], [10, 6], [0, 10]], [[4, 2], [4, 4], [7, 3]]])
RASTER = hk.space.Raster([[1, 4, 1], [8, 1, 2]], [0, 20], [0, 10])
# Each is the truth, and what the fit is given.
SPREADS = {
    "Gaussian": (hk.space.Gaussian(0.3), hk.space.Gaussian()),
    "Gaussian, by mark": (
        hk.space.Gaussian(0.3, 0.8, reference=0.0),
        hk.space.Gaussian(reference=0.0),
    ),
    "Power law": (hk.space.PowerLaw(0.05, 1.8, 0.0), hk.space.PowerLaw(growth=0.0)),
    "Power law, by mark": (
        hk.space.PowerLaw(0.05, 1.8, 0.8, reference=0.0),
        hk.space.PowerLaw(reference=0.0),
    ),
}
BACKGROUNDS = {
    "uniform": (hk.space.Uniform(), hk.space.Uniform()),
    "raster": (RASTER, RASTER),
    "smoothed": (RASTER, hk.space.Smoothed()),
}


def model_of(spread: Any, background: Any) -> hk.Model:
    return hk.Model(
        baseline=1.0,
        branching=0.6,
        kernel=hk.Exponential(1.0),
        mark_law=hk.marks.Exponential(2.3, minimum=0.0),
        spread=spread,
        background=background,
        region=REGION,
    )


def recovery(n_events: int, seeds: range) -> None:
    """The estimates' distances from the truth, in their standard errors."""
    rows = []
    for spread_name, (spread, unknown) in SPREADS.items():
        for background_name, (background, given) in BACKGROUNDS.items():
            model, scores, gaps = model_of(spread, background), [], []
            truth = [1.0, 0.6, 1.0, *model._core.values("spread")]
            for seed in seeds:
                events = model.simulate(n_events=n_events, seed=seed)
                fit = hk.fit(events, spread=unknown, background=given)
                table = fit.table("pandas")
                table = table[table.status == "estimated"]
                scores.append((table.estimate - truth[: len(table)]) / table.standard_error)
                points = events.locations[events.parents < 0]  # type: ignore[index, operator]
                gaps.append(
                    np.log(
                        fit.model.background_density(points) / model.background_density(points)
                    ).std()
                )
            worst = int(np.abs(np.mean(scores, axis=0)).argmax())
            bias = f"{np.mean(scores, axis=0)[worst]:+.2f} ({table.parameter.iloc[worst]})"
            covered = f"{np.mean(np.abs(scores) < 1.96):.0%}"
            rows.append([spread_name, background_name, covered, bias, f"{np.mean(gaps):.2f}"])
    headers = [
        "Spread",
        "Background",
        "Within 1.96 errors",
        "Largest mean score",
        "Error of ln density",
    ]
    print(markdown.table(headers, rows))


def rejections(n_events: int, seeds: range) -> None:
    """How often each test in space rejects at 5%, by its formula."""
    truth, rows = model_of(hk.space.PowerLaw(0.05, 1.8, 0.0), RASTER), []
    models = {
        "The truth": truth,
        "Twice the spread's area": model_of(hk.space.PowerLaw(0.1, 1.8, 0.0), RASTER),
        "A uniform background": model_of(truth.spread, hk.space.Uniform()),
    }
    for name, model in models.items():
        samples = (truth.simulate(n_events=n_events, seed=seed) for seed in seeds)
        checks = [model.check(events, n_samples=0) for events in samples]
        shares = [
            np.mean([check.tests[test].p_value <= 0.05 for check in checks])
            for test in ("places", "distances")
        ]
        rows.append([name, *(f"{share:.1%}" for share in shares)])
    print(markdown.table(["Model", "places", "distances"], rows))


def speed(n_events: int) -> None:
    def seconds(work: Callable[[], object]) -> str:
        start = time.process_time()
        work()
        return f"{time.process_time() - start:.2f}"

    model = model_of(SPREADS["Power law, by mark"][0], RASTER)
    events = model.simulate(n_events=n_events // 100, seed=1)
    forecast = model.forecast(events, 50.0, seed=1)
    jobs: dict[str, Callable[[], object]] = {
        f"Simulate {n_events:,} events": partial(model.simulate, n_events=n_events, seed=1),
        f"A forecast's grid, after {len(events):,} events": partial(forecast.grid, 0.2),
        "Their residuals by cell": lambda: model.residuals(events).grid(0.5),
        "Their likeliest parents": lambda: model.parents(events).likely,
    }
    print(markdown.table(["Work", "Seconds"], [[name, seconds(job)] for name, job in jobs.items()]))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("study", choices=["recovery", "rejections", "speed"])
    parser.add_argument("--events", type=int, help="1,000 by default, or a million for speed")
    parser.add_argument("--seeds", type=int, default=20)
    parser.add_argument("--first-seed", type=int, default=0)
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", hk.HawkeryWarning)
    if arguments.study == "speed":
        return speed(arguments.events or 1_000_000)
    seeds = range(arguments.first_seed, arguments.first_seed + arguments.seeds)
    (recovery if arguments.study == "recovery" else rejections)(arguments.events or 1000, seeds)


if __name__ == "__main__":
    main()
