"""Past forecasts beside what happened."""

from typing import TYPE_CHECKING

import numpy as np

from .._checking.backtest_result import Backtest
from ._axes import COLOURS, WIDE, TimeAxis, axes, expect, in_unit, legend

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def backtest(backtest: Backtest, *, level: float = 0.9, ax: "Axes | None" = None) -> "Axes":
    """Each forecast's interval and median, and the count that came.

    The forecasts of one sequence stand at their origins, and those of several in order of size.
    """
    columns = expect(backtest, Backtest, "a backtest")._columns(level)
    origins, observed, covered = columns["origin"], columns["observed"], columns["covered"]
    ax = axes(ax, WIDE)
    if backtest._several:
        x = np.lexsort((columns["mean"], columns["upper"], columns["median"])).argsort() + 1.0
        ax.set_xlabel("forecasts, in order of size")
    else:
        gaps = np.diff(origins)
        since = origins - backtest._start
        if len(gaps) > 2 and gaps[-1] > 20 * gaps[0] > 0:
            x = since
            ax.set_xscale("log")
            ax.set_xlabel(in_unit("origin, as time since the start", backtest._clock.unit))
        else:
            margin = 0.03 * (np.ptp(origins) or since[0])
            x = TimeAxis(ax, backtest._clock, origins[0] - margin, origins[-1] + margin)(origins)
    size = float(np.clip(200 / len(x), 0.7, 6.0))
    name = f"{100 * level:g}% interval"
    ax.vlines(x, columns["lower"], columns["upper"], COLOURS[5], linewidth=size, label=name)
    ax.plot(x, columns["median"], "_", color=COLOURS[0], markersize=1.5 * size, label="median")
    for chosen, marker, colour, what in (
        (covered, "o", 6, "inside"),
        (~covered, "D", 1, "outside"),
    ):
        ax.plot(
            x[chosen],
            observed[chosen],
            marker,
            color=COLOURS[colour],
            markersize=max(0.7 * size, 1.5),
            label=f"observed, {what} ({chosen.sum():,})",
            clip_on=False,
        )
    highest = max(columns["upper"].max(), observed.max())
    if highest > 10 * max(np.median(columns["median"]), 2):
        ax.set_yscale("symlog", linthresh=1, linscale=0.3)
    ax.set_ylim(
        bottom=0 if ax.get_yscale() == "linear" else min(columns["lower"].min(), observed.min()) / 2
    )
    ax.set_ylabel("events within the horizon")
    legend(ax, above=True)
    return ax
