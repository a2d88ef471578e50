"""The arrays behind `Counts`, with the attributes and methods of the core's events."""

from collections.abc import Sequence
from typing import Any, NamedTuple, NoReturn, Self

import numpy as np
from numpy.typing import NDArray

from .. import _core
from ..errors import DataError

Floats = NDArray[np.float64]

NEEDS_TIMES = (
    "this needs the time of each event, and counts have only their bins; see what counts offer in "
    "help(hawkery.Counts), or read events with times, with ties='jitter' if the clock is coarse"
)
SLACK = 1e-6
"""The share of a bin by which a time may miss an edge, and still be taken as on it."""


class Series(NamedTuple):
    """One sequence: counts of shape (bins, D), their edges, and how many bins are history."""

    values: Floats
    edges: Floats
    n_history: int = 0

    @property
    def scored(self) -> NDArray[np.bool_]:
        """Whether each bin is neither history nor lacking a count."""
        scored = np.asarray(~np.isnan(self.values).any(axis=1))
        scored[: self.n_history] = False
        return scored

    def n_ended_by(self, time: float) -> int:
        """The number of bins that end no later than `time`."""
        return int(np.searchsorted(self.edges[1:] - SLACK * np.diff(self.edges), time, "right"))

    def n_begun_before(self, time: float) -> int:
        """The number of bins that begin before `time`."""
        return int(np.searchsorted(self.edges[:-1] + SLACK * np.diff(self.edges), time))

    def part(self, first: int, last: int) -> "Series":
        """The bins up to `last`, of which those before `first` are history."""
        if last == 0:  # A sequence must have a bin, so this one gets an empty bin of history.
            edges = np.array([2 * self.edges[0] - self.edges[1], self.edges[0]])
            return Series(np.zeros_like(self.values[:1]), edges, 1)
        history = min(max(first, self.n_history), last)
        return Series(self.values[:last], self.edges[: last + 1], history)


class Bins(_core.Counts):
    """Checked counts. What asks them for the times of events gets a clear error."""

    series: tuple[Series, ...]
    starts: Floats
    ends: Floats
    marks: tuple[Any, ...] = ()
    n_ties = 0

    def __new__(cls, series: Sequence[Series]) -> Self:
        for own in series:
            own.values.flags.writeable = own.edges.flags.writeable = False
        flat = [(own.values.ravel(), own.edges, own.n_history) for own in series]
        bins = super().__new__(cls, flat, series[0].values.shape[1])
        bins.series = tuple(series)
        bins.starts = np.array([own.edges[own.n_history] for own in series])
        bins.ends = np.array([own.edges[-1] for own in series])
        return bins

    def __len__(self) -> int:
        return int(self.counts.sum())

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.series,)

    @property
    def n_types(self) -> int:
        return int(self.series[0].values.shape[1])

    @property
    def n_sequences(self) -> int:
        return len(self.series)

    def _refuse(self) -> NoReturn:
        raise DataError(NEEDS_TIMES)

    times = types = rows = offsets = n_history = property(_refuse)

    def slice(self, start: float, end: float) -> "Bins":
        """The bins that lie wholly within a window, with the earlier ones as history."""
        return Bins(
            [own.part(own.n_begun_before(start), own.n_ended_by(end)) for own in self.series]
        )

    def split(self, at: Sequence[float]) -> tuple["Bins", "Bins"]:
        """The bins that end by each sequence's time, and the rest."""
        cuts = [(own, own.n_ended_by(time)) for own, time in zip(self.series, at, strict=True)]
        before = [own.part(0, cut) for own, cut in cuts]
        return Bins(before), Bins([own.part(cut, len(own.values)) for own, cut in cuts])

    def select(self, indices: Sequence[int]) -> "Bins":
        return Bins([self.series[index] for index in indices])

    def rescale(self, scale: float, shift: float) -> "Bins":
        return Bins([own._replace(edges=own.edges * scale + shift) for own in self.series])
