"""Draw the README's picture: a minute of the simulated trades under their fitted model."""

import sys
from pathlib import Path

from matplotlib.figure import Figure

import hawkery as hk


def main() -> None:
    events = hk.read(Path(__file__).with_name("simulated_trades.csv"), time="time", type="side")
    figure = Figure((8, 2.8), layout="constrained")
    ax = figure.add_subplot()
    ax.spines[["top", "right"]].set_visible(False)
    hk.plot.intensity(hk.fit(events), start="2025-01-06 10:29:30", end="2025-01-06 10:30:30", ax=ax)
    ax.set_title("Simulated trades", loc="left", fontsize="medium")
    figure.savefig(sys.argv[1] if len(sys.argv) > 1 else "intensity.png", dpi=110)


if __name__ == "__main__":
    main()
