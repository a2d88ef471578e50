"""Write simulated_trades.csv: two hours of made-up buys and sells from a known Hawkes process.

It uses NumPy alone, so the file is an independent check of what hawkery fits to it.
"""

from collections.abc import Iterator
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np

SIDES = ("buy", "sell")
BASELINE = np.array([0.12, 0.08])  # events a second
BRANCHING = np.array([[0.45, 0.10], [0.20, 0.35]])  # [child, parent]
DECAY = 2.0  # a second
SECONDS = 7200.0
OPENING = datetime(2025, 1, 6, 9, 30)


def trades(rng: np.random.Generator) -> Iterator[tuple[float, str]]:
    """Thinning: the intensity only falls between events, so its present value bounds it."""
    now, excitation = 0.0, np.zeros(len(SIDES))
    while True:
        bound = (BASELINE + excitation).sum()
        wait = rng.exponential(1 / bound)
        now += wait
        if now > SECONDS:
            return
        excitation *= np.exp(-DECAY * wait)
        side = np.searchsorted(np.cumsum(BASELINE + excitation), rng.uniform(0, bound))
        if side < len(SIDES):
            excitation += DECAY * BRANCHING[:, side]
            yield now, SIDES[side]


def main() -> None:
    lines = ["time,side"]
    for seconds, side in trades(np.random.default_rng(1)):
        moment = OPENING + timedelta(seconds=seconds)
        lines.append(f"{moment.isoformat(timespec='microseconds')},{side}")
    Path(__file__).with_name("simulated_trades.csv").write_text("\n".join(lines) + "\n")


if __name__ == "__main__":
    main()
