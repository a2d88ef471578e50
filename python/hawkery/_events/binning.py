"""Events counted in bins."""

from dataclasses import replace
from typing import Any

import numpy as np

from .._limits import ensure_memory
from ..errors import DataError
from .bins import Series
from .count_input import check_size
from .counts import Counts
from .events import Events
from .lattice import Lattice, labels_miss, lattice_of
from .remarks import count


def _series(events: Events, lattice: Lattice, *, on_ticks: bool, remedy: str) -> list[Series]:
    """The whole bins in each window. With `on_ticks`, also those that its ends open."""
    core, n_types = events._core, events.n_types
    if not np.isfinite(core.ends).all():
        raise DataError("the window has no end, so it would have endless bins; give a finite end")
    span = np.abs(lattice.places(core.ends) - lattice.places(core.starts)).sum()
    check_size(span, n_types, lattice, remedy)
    bins, offsets, n_history = lattice.bins(events.times), core.offsets, core.n_history
    firsts, lasts = lattice.bins(core.starts), lattice.bins(core.ends) - 1
    if not on_ticks:
        firsts += lattice.at(firsts) < core.starts - 1e-3 * (lattice.at(firsts + 1) - core.starts)
    series = []
    for index, (first, last) in enumerate(zip(firsts.tolist(), lasts.tolist(), strict=True)):
        own = slice(offsets[index], offsets[index + 1])
        if on_ticks:
            last = max(last, first, int(bins[own].max(initial=first)))
            first += bool(n_history[index] and bins[own][n_history[index] - 1] >= first)
        elif last < first:
            raise DataError(f"a window is shorter than a bin of {lattice}; give a smaller width")
        earliest = min(first, int(bins[own].min(initial=first)))
        size = (last + 1 - earliest) * n_types
        check_size(last + 1 - earliest, n_types, lattice, remedy)
        ensure_memory(56 * size, f"{size:,} counts", remedy)
        cells = (bins[own] - earliest) * n_types + events.types[own]
        values = np.bincount(cells[cells < size], minlength=size).reshape(-1, n_types)
        series.append(Series(values.astype(float), lattice.edges(earliest, last), first - earliest))
    return series


def binned(events: Events, width: Any) -> Counts:
    """What `Events.binned` returns."""
    events = events._in_memory().within_region()
    lattice = lattice_of(events._core.starts.min(keepdims=True), events._clock, width)
    series = _series(events, lattice, on_ticks=False, remedy="give a larger width")
    remarks = replace(events._remarks, start=None, end=None, had_ties=False, jitter_step=None)
    names = (events.type_names, events.sequence_names)
    counts = object.__new__(Counts)._adopt(series, *names, events._clock, remarks)
    if n_lost := len(events) - len(counts):
        note = f"Not scored, as in a bin that the window covers only in part: {count(n_lost)}."
        counts._remarks = remarks.adding(note)
    return counts


def as_intervals(events: Events, resolution: Any) -> None:
    """Make new events into their counts on each step of the clock."""
    if events.marks or events.locations is not None:
        raise DataError(
            "ties='interval' keeps only the count on each step of the clock, and no marks or "
            "locations; leave those out, or give ties='jitter'"
        )
    ticks, clock = np.unique(events.times), events._clock
    if not len(ticks):
        raise DataError("there are no events, so they show no clock; use hawkery.Counts")
    lattice = lattice_of(ticks, clock, resolution, "resolution")
    if labels_miss(lattice, ticks).any() and resolution is None:
        raise DataError(
            f"the times are not on steps of {lattice}, their least gap, so the clock is unknown; "
            "give resolution"
        )
    if lattice.scale == "time" and lattice.misses(ticks).any():
        # The times are finer than the stated step, so the steps count from a round time.
        zero = 0.0 if clock.origin is None else -(clock.origin % (86_400 * 10**9)) / clock._step
        lattice = replace(lattice, anchor=zero)
    remedy = "a clock this fine needs only ties='jitter', or give a coarser resolution"
    series = _series(events, lattice, on_ticks=True, remedy=remedy)
    notes = [it for it in events._remarks.sentences(events._core) if not it.startswith("History")]
    notes.append(f"Each event lies somewhere in the {lattice} from its time, so they were counted.")
    remarks = replace(events._remarks, start=None, end=None, notes=tuple(notes))
    events.__class__ = Counts
    assert isinstance(events, Counts)
    events._adopt(series, events.type_names, events.sequence_names, clock, remarks)
