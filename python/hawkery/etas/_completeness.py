"""The magnitude of completeness, over time.

The catalogue is first cut where its mean magnitude changes: the cuts are those that maximise a
penalised exponential likelihood. Under the Gutenberg-Richter law, the mean excess over a magnitude
is the same at every magnitude, and missing small events raise it. So each period is complete from
the least magnitude whose mean excess is not clearly above those of the next half unit.
"""

import math
from dataclasses import dataclass, field

import numpy as np

from .._events.events import Events
from .._events.remarks import count
from .._parts.layout import Floats, Integers, frozen
from .._parts.marking import finite_setting, scored_column
from .._tables.summary import Table
from .._time.clock import Clock
from ..errors import DataError, ParameterError, warn
from ..marks._doubts import Doubt, placeholder_doubt, placeholders
from ..marks._grid import find_grid
from ._threshold import magnitude_name

LEAST_EVENTS = 50
"""In one period."""
MOST_CUTS = 1000
"""The number of places at which a cut is tried."""
LEAST_ABOVE = 15
"""The events that a mean excess needs."""
DEVIATIONS, SHARE = 3.5, 0.1
"""A mean excess is clearly higher when it is so by this many standard errors and by this share."""


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class Completeness:
    """Periods of a catalogue, and the magnitude from which each seems complete. Print it.

    Attributes:
        start: The time at which each period begins, in the events' frame.
        end: The time at which it ends.
        magnitude: The magnitude of completeness. It is never below the catalogue's least
            magnitude, and is NaN if there are fewer than 50 events.
        n_events: The number of events in the period.
    """

    __module__ = "hawkery.etas"
    start: Floats
    end: Floats
    magnitude: Floats
    n_events: Integers
    _least: float = field(default=math.nan)
    _clock: Clock = field(default_factory=Clock)
    _placeholder: tuple[str, float | None] | None = None

    def __repr__(self) -> str:
        return str(self._table())

    def _table(self) -> Table:
        rows = tuple(
            (self._show(start), self._show(end), f"{size:,}", f"{magnitude:g}")
            for start, end, size, magnitude in zip(
                self.start, self.end, self.n_events, self.magnitude, strict=True
            )
        )
        return Table("Completeness", ("from", "to", "events", "magnitude"), rows, 2)

    def _show(self, time: float) -> str:
        clock = self._clock
        if clock.origin is None or not math.isfinite(time):
            return f"{time:.7g}"
        is_long = (self.end - self.start).min() * clock._step > 3 * 86400e9
        return str(clock.dates([time], local=True)[0]).replace("T", " ")[: 10 if is_long else 16]

    def _caution(self, threshold: float) -> str | None:
        """What to say of a fit from `threshold` up, if events are missing there."""
        if self._placeholder and (cut := self._placeholder[1]) is not None:
            threshold = cut
        short = self.magnitude > self._least
        if short.any():
            # The worst come first: they would need the highest threshold.
            order = np.flatnonzero(short)[np.argsort(-self.magnitude[short], kind="stable")]
            periods = [
                f"below {self.magnitude[k]:g} from {self._show(self.start[k])} to "
                f"{self._show(self.end[k])}"
                for k in order[:3]
            ]
            more = f"; and in {count(len(order) - 3, 'more period')}" if len(order) > 3 else ""
            return (
                f"The catalogue is incomplete at the threshold of {threshold:g}. Events are "
                f"missing {'; '.join(periods)}{more}. That biases every estimate: give "
                f"threshold={self.magnitude[order[0]]:g}, or a start and an end between which the "
                "catalogue is complete; or blind_time='auto', if those periods follow large events."
            )
        if self._least > threshold + 0.1 and np.isfinite(self.magnitude).any():
            return (
                f"The catalogue is incomplete at the threshold of {threshold:g}, as it has no "
                f"event below {self._least:g}. That biases b: give threshold={self._least:g}."
            )
        return None


def completeness(
    events: Events, *, mark: str | None = None, magnitude_step: float | None = None
) -> Completeness:
    """Estimate the magnitude of completeness over time, from the events inside the window.

    Args:
        events: The catalogue. Several sequences are pooled by time.
        mark: The name of the magnitudes, if it is not plain which mark they are.
        magnitude_step: The step to which they are rounded. By default it is found from them.
    """
    found = periods_of(events, mark, magnitude_step)
    if found._placeholder:
        warn(f"{found._placeholder[0]} They are left out here, but a fit would keep them.")
    return found


def periods_of(events: Events, mark: str | None, magnitude_step: float | None) -> Completeness:
    """`completeness`, with no warning."""
    magnitudes = scored_column(events, magnitude_name(events, mark))
    if not len(magnitudes):
        raise DataError("no event is inside the window; check start and end")
    if magnitude_step is not None and finite_setting(magnitude_step, "magnitude_step") < 0:
        raise ParameterError(f"magnitude_step is {magnitude_step:g}, but must not be negative")
    times = events.times if len(events.times) == len(events) else events.times[events.scored]
    if events.n_sequences > 1:
        order = np.argsort(times, kind="stable")
        times, magnitudes = times[order], magnitudes[order]
    doubt: Doubt | None = None
    if unknown := placeholders(magnitudes):
        doubt = placeholder_doubt(magnitudes, unknown, "magnitudes")
        is_real = ~np.isin(magnitudes, unknown)
        times, magnitudes = times[is_real], magnitudes[is_real]
    least, step = find_grid(magnitudes, None, magnitude_step)
    # Bins hold a whole number of steps, and are about a tenth of a unit wide.
    width = step * max(1, round(0.1 / step)) if step else 0.1
    bins = ((magnitudes - (least - 0.5 * step)) / width).clip(0, 1000).astype(np.intp)
    cuts = _cuts(bins)
    firsts = [_first_complete(np.bincount(part), width) for part in np.split(bins, cuts[1:-1])]
    # Neighbours that are complete from the same magnitude are one period.
    changes = np.flatnonzero(np.diff(firsts, prepend=-1) != 0)
    cuts = np.append(cuts[changes], len(bins))
    core = events._core
    bounds = np.concatenate([[core.starts.min()], times[cuts[1:-1]], [core.ends.max()]])
    return Completeness(
        start=frozen(bounds[:-1]),
        end=frozen(bounds[1:]),
        magnitude=frozen(np.round(least + width * np.array(firsts)[changes], 6)),
        n_events=frozen(np.diff(cuts)),
        _least=float(np.round(least, 6)),
        _clock=events._clock,
        _placeholder=doubt and (doubt.finding, doubt.cut),
    )


def _cuts(bins: Integers) -> Integers:
    """The index of the first event of each period, and then the number of events."""
    size = len(bins)
    places = np.unique(np.linspace(0, size, min(size, MOST_CUTS) + 1).astype(np.int64))
    sums = np.append(0.0, np.add.reduceat(bins, places[:-1]).cumsum()) + 0.5 * places
    penalty = 3.0 + math.log(size)
    best, before = np.full(len(places), -np.inf), np.zeros(len(places), np.intp)
    best[0] = 0.0
    for k in range(1, len(places)):
        if last := int(np.searchsorted(places, places[k] - LEAST_EVENTS, "right")):
            counts = places[k] - places[:last]
            scores = best[:last] - counts * np.log((sums[k] - sums[:last]) / counts)
            before[k] = scores.argmax()
            best[k] = scores[before[k]] - penalty
    path = [len(places) - 1]
    while path[-1]:
        path.append(int(before[path[-1]]))
    cuts = places[path[::-1]]
    for k in range(1, len(cuts) - 1):
        cuts[k] = cuts[k - 1] + _best_cut(bins[cuts[k - 1] : cuts[k + 1]])
    return cuts


def _best_cut(bins: Integers) -> int:
    """Where to cut two periods apart, to the event."""
    sums = np.cumsum(bins + 0.5)
    sizes = np.arange(LEAST_EVENTS, len(bins) - LEAST_EVENTS + 1)
    early, rest = sums[sizes - 1], len(bins) - sizes
    losses = sizes * np.log(early / sizes) + rest * np.log((sums[-1] - early) / rest)
    return int(sizes[losses.argmin()])


def _first_complete(counts: Integers, width: float) -> float:
    """The first bin of a histogram from which no events seem to be missing."""
    above = counts[::-1].cumsum()[::-1]
    if above[0] < LEAST_EVENTS:
        return math.nan
    excess = above[::-1].cumsum()[::-1] / above - 0.5
    usable, reach = np.count_nonzero(above >= LEAST_ABOVE), max(1, round(0.5 / width))
    for first in range(usable):
        later = slice(first + 1, min(first + 1 + reach, usable))
        rise = excess[first] - excess[later]
        # The means are of nested samples, so their difference has the difference of variances.
        error = excess[first] * np.sqrt(1 / above[later] - 1 / (above[first] + 1))
        if not (rise > np.maximum(DEVIATIONS * error, SHARE * excess[later])).any():
            break
    # Where events are missing, the evidence can run out before the histogram's peak.
    return max(first, int(counts.argmax())) if first else 0
