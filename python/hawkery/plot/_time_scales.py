"""Axes and bins for events that crowd into a small part of their window."""

import math
from typing import TYPE_CHECKING, Any

import numpy as np

from .._parts.layout import Floats
from ._axes import in_unit

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MOST_BURSTS = 20


def is_crowded(elapsed: Floats, span: float) -> bool:
    """Whether a linear axis would put over half of the later events in its first fiftieth."""
    later = elapsed[elapsed > 0]
    return len(later) >= 10 and float(np.median(later)) < 0.02 * span


class LogTimeAxis:
    """A logarithmic x axis of the time since `start`. It is linear near 0, so that 0 shows.

    Like `TimeAxis`, it maps times to its coordinates.
    """

    def __init__(
        self, ax: "Axes", unit: str | None, start: float, end: float, times: Floats, since: str
    ) -> None:
        self._start, self._span = start, end - start
        later = times[times > start] - start
        short = float(np.quantile(later, 0.01)) if len(later) else self._span / 100
        self._linear = 10.0 ** math.floor(math.log10(max(short, 1e-9 * self._span)))
        ax.set_xscale("symlog", linthresh=self._linear, linscale=0.5)
        ax.set_xlim(-0.1 * self._linear, self._span)
        ax.set_xlabel(f"{in_unit('time', unit)} since {since}")

    def __call__(self, times: Any) -> Floats:
        return np.asarray(times, np.float64) - self._start

    def grid(self, size: int) -> Floats:
        """Times from the start to the end that lie about evenly along the axis."""
        steps = np.linspace(0, math.asinh(2 * self._span / self._linear), size)
        return np.asarray(self._start + np.minimum(self._linear / 2 * np.sinh(steps), self._span))


def edges_at_bursts(edges: Floats, times: Floats, sizes: Floats | None) -> Floats:
    """The edges of bins, of which those nearest to the onset of a burst are moved to it.

    A bin that straddles a main shock would show its aftershocks as a rise before it. A burst
    starts at its event of the greatest `sizes`; without those, where the count falls furthest
    below its straight line.
    """
    places = np.searchsorted(times, edges)
    rates = np.diff(places) / np.diff(edges)
    expected = rates[:-1] * np.diff(edges)[1:]
    excess = np.diff(places)[1:] - 3 * expected - 5 * np.sqrt(expected + 4)
    moved, is_settled = edges.copy(), np.zeros(len(edges), bool)
    is_settled[[0, -1]] = True
    for k in np.argsort(-excess, kind="stable")[: min(MOST_BURSTS, int((excess > 0).sum()))]:
        # The rate rises from bin k to bin k + 1, so the onset is in one of the two.
        near = slice(places[k], places[k + 2])
        if sizes is None:
            shares = (times[near] - edges[k]) / (edges[k + 2] - edges[k])
            onset = times[near][np.argmin(np.arange(len(shares)) - shares * len(shares))]
        else:
            onset = times[near][np.argmax(sizes[near])]
        nearest = int(np.abs(edges - onset).argmin())
        if not is_settled[nearest] and moved[nearest - 1] < onset < moved[nearest + 1]:
            moved[nearest], is_settled[nearest] = onset, True
    return moved
