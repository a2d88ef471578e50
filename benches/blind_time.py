"""The bias of ETAS's estimates when events are missed just after larger ones.

python benches/blind_time.py --count 100
"""

import argparse
import math
import time
import warnings

import numpy as np

import hawkery as hk
from blind_catalogues import seen
from harness.markdown import table

TRUTH = {"mu": 0.5, "K": 0.01, "c": 0.002, "alpha": 1.9, "p": 1.1, "b": 1.0}
BLIND_TIME, DAYS, LEAST = 120 / 86400, 30.0, 3.0
SHOWN = ("b", "p", "alpha", "c", "K", "blind_time")


def catalogues(seed: int) -> tuple[hk.Events, hk.Events]:
    """All the aftershocks of a magnitude 7, and those that are seen. Missed ones trigger too."""
    model = hk.etas.model(
        **TRUTH, reference_magnitude=LEAST, max_magnitude=7.5, horizon=DAYS, mark="m", unit="day"
    )
    events = model.simulate(DAYS, history=hk.Events([0.0], marks={"m": [7.0]}), seed=seed)
    kept = seen(events.times, events.marks["m"], BLIND_TIME)
    whole, part = (
        hk.Events(events.times[own], marks={"m": events.marks["m"][own]}, start=1e-12, end=DAYS)
        for own in (slice(None), kept)
    )
    return whole, part


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--count", type=int, default=40, help="the catalogues to simulate")
    parser.add_argument("--first-seed", type=int, default=0)
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", hk.HawkeryWarning)
    fits: dict[str, list[hk.etas.Fit]] = {"Complete": [], "Missed, plain": [], "Missed, auto": []}
    for seed in range(arguments.first_seed, arguments.first_seed + arguments.count):
        whole, part = catalogues(seed)
        cases = ((whole, None), (part, None), (part, "auto"))
        for made, (events, blind) in zip(fits.values(), cases, strict=True):
            solver = hk.Solver(threads=1)
            made.append(
                hk.etas.fit(
                    events, threshold=LEAST, max_magnitude=7.5, blind_time=blind, solver=solver
                )
            )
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
