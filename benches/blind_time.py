"""The bias of ETAS's estimates when events are missed just after larger ones.

python benches/blind_time.py --count 100
"""

import argparse
import math
import time
import warnings
from typing import Any

import numpy as np

import hawkery as hk
from blind_catalogues import seen
from harness.markdown import table

TRUTH: dict[str, Any] = {"mu": 0.5, "K": 0.01, "c": 0.002, "alpha": 1.9, "p": 1.1, "b": 1.0}
BLIND_TIME, DAYS, LEAST = 120 / 86400, 30.0, 3.0
SHOWN = ("b", "p", "alpha", "c", "K", "blind_time")


def catalogues(seed: int, main_shock: float) -> list[hk.Events]:
    """All the aftershocks, those that no larger one hides, and those that the formula lets by.

    The formula hides each event by chance, whichever events came just before it. In both cases,
    missed events still have aftershocks.
    """
    model = hk.etas.model(
        **TRUTH, reference_magnitude=LEAST, max_magnitude=7.5, horizon=DAYS, mark="m", unit="day"
    )
    events = model.simulate(DAYS, history=hk.Events([0.0], marks={"m": [main_shock]}), seed=seed)
    times, sizes = events.times, events.marks["m"]
    hiding = BLIND_TIME * model.intensity(events, times)[:, 0] * 10 ** (LEAST - sizes)
    by_chance = np.random.default_rng(seed).exponential(size=len(times)) > hiding
    return [
        hk.Events(times[kept], marks={"m": sizes[kept]}, start=1e-12, end=DAYS)
        for kept in (slice(None), seen(times, sizes, BLIND_TIME), by_chance)
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--count", type=int, default=40, help="the catalogues to simulate")
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--main-shock", type=float, default=7.5, help="at most 7.5")
    parser.add_argument("--c", type=float, default=TRUTH["c"], help="in days")
    arguments = parser.parse_args()
    TRUTH["c"] = arguments.c
    warnings.simplefilter("ignore", hk.HawkeryWarning)
    cases = {
        "Complete, plain": (0, None),
        "Hidden by larger events, plain": (1, None),
        "Hidden by larger events, auto": (1, "auto"),
        "Hidden by the formula, auto": (2, "auto"),
    }
    options: dict[str, Any] = {"threshold": LEAST, "max_magnitude": 7.5}
    fits: dict[str, list[hk.etas.Fit]] = {case: [] for case in cases}
    for seed in range(arguments.first_seed, arguments.first_seed + arguments.count):
        drawn = catalogues(seed, arguments.main_shock)
        for case, (place, blind) in cases.items():
            solver = hk.Solver(threads=1)
            fits[case].append(hk.etas.fit(drawn[place], blind_time=blind, solver=solver, **options))
    truth = TRUTH | {"blind_time": BLIND_TIME}
    rows = [["Truth", "", *(f"{truth[name]:.4g}" for name in SHOWN), "", ""]]
    for case, made in fits.items():
        row = [case, f"{np.median([len(fit.events) for fit in made]):.0f}"]
        for name in SHOWN:
            values = np.array([fit.parameters.get(name, math.nan) for fit in made])
            mean = f"{values.mean():.3f} ± {values.std(ddof=1) / math.sqrt(len(values)):.3f}"
            row.append(mean if name in SHOWN[:3] else f"{np.median(values):.3g}".replace("nan", ""))
        for name in SHOWN[:2]:
            misses = [abs(fit.parameters[name] - truth[name]) for fit in made]
            held = np.array(misses) < 1.96 * np.array([fit.standard_errors[name] for fit in made])
            row.append(f"{held.mean():.0%}")
        rows.append(row)
    print(table(["Catalogue and fit", "Events", *SHOWN, "b covered", "p covered"], rows))
    print(f"\nThe first three are means, and the others medians. {time.process_time():.0f} s")


if __name__ == "__main__":
    main()
