"""Write simulated_quakes.csv: five years of made-up earthquakes from a known ETAS model.

It uses NumPy alone, so the file is an independent check of what hawkery fits to it.
"""

from datetime import datetime, timedelta
from pathlib import Path

import numpy as np

MU, K, C, ALPHA, P = 0.4, 0.015, 0.01, 1.5, 1.2  # in days, with K for the least magnitude
B, LEAST, STEP = 1.0, 3.0, 0.1
DAYS = 1826.0
FIRST_DAY = datetime(2020, 1, 1)


def main() -> None:
    rng = np.random.default_rng(1)
    times = rng.uniform(0, DAYS, rng.poisson(MU * DAYS))
    quakes: list[tuple[float, float]] = []
    while len(times):
        excess = STEP * np.floor(rng.exponential(1 / (B * np.log(10)), len(times)) / STEP)
        quakes += zip(times, LEAST + excess, strict=True)
        parents = np.repeat(times, rng.poisson(K * np.exp(ALPHA * excess) * C ** (1 - P) / (P - 1)))
        times = parents + C * rng.pareto(P - 1, len(parents))
        times = times[times <= DAYS]
    lines = ["time,mag"]
    for days, magnitude in sorted(quakes):
        moment = FIRST_DAY + timedelta(days=days)
        lines.append(f"{moment.isoformat(timespec='milliseconds')}Z,{magnitude:.1f}")
    Path(__file__).with_name("simulated_quakes.csv").write_text("\n".join(lines) + "\n")


if __name__ == "__main__":
    main()
