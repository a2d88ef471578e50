"""Which events the candidates are fitted to, and which they are scored on.

Holding out the end of a window would favour slow excitation over any baseline that drifts, since
only the first can follow the drift there. So stretches are held out all along the window.
"""

import itertools
import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .. import _core
from .._events.counts import Counts
from .._events.events import Events
from .._events.remarks import count
from .._storing.store import Store
from ..errors import DataError

HELD_OUT = 0.25
MOST_EVENTS = 300_000
"""Of more events, only about so many are used."""
LEAST_EVENTS = 20
_STRETCHES = 16
_LEAST_SEQUENCES = 8
_MOST_HISTORY = 100_000
"""About how many copies of events the stretches may hold as their histories."""
_BINS_IN_STRETCHES = range(64, 20_000)
"""Fewer bins make too few stretches, and with more the histories cost too much."""


@dataclass(frozen=True)
class Split:
    """Training and held-out events. `words` name the held-out ones."""

    training: Events
    held_out: Events
    words: str


@dataclass(frozen=True)
class _Stretch:
    """A window within one sequence, with its history from `earliest` on."""

    sequence: int
    earliest: float
    start: float
    end: float


def split(events: Events, random: np.random.Generator) -> Split:
    """A quarter of the sequences if there are many, and otherwise a quarter of each window."""
    if len(events) < LEAST_EVENTS:
        raise DataError(
            f"there are {count(len(events))}, and choosing a model takes at least "
            f"{LEAST_EVENTS}; use hawkery.fit"
        )
    is_whole = isinstance(events, Counts) or has_places(events)
    share, n_sequences = (
        1.0 if is_whole else min(1.0, MOST_EVENTS / len(events)),
        events.n_sequences,
    )
    is_endless = bool(np.isinf(events._core.ends).any())
    if share * n_sequences >= _LEAST_SEQUENCES or (is_endless and n_sequences > 1):
        found = _by_sequence(events, share, random)
    elif is_endless:
        raise DataError("the window has no end, so no part of it can be held out; give an end")
    elif not is_whole:
        found = _in_time(events, random)
    elif isinstance(events, Counts) and n_sequences == 1 and events.n_bins in _BINS_IN_STRETCHES:
        found = _in_bins(events, random)
    else:
        # A smoothed background would count each copy of an event in a history.
        found = Split(*events.split(fraction=1 - HELD_OUT), "the last quarter of the time")
    if not (len(found.training) and len(found.held_out)):
        raise DataError(
            "the events are so bunched that none was left to fit, or none to hold out; give "
            "validation, or another seed"
        )
    if share < 1:
        used = len(found.training) + len(found.held_out)
        return replace(found, words=f"{found.words}, in a part of {count(used)}")
    return found


def loaded(events: Events) -> Events:
    """In memory, as counts always are."""
    return events if isinstance(events, Counts) else events._in_memory()


def has_places(events: Events) -> bool:
    """Whether they have locations."""
    return not isinstance(events, Counts | Store) and events.locations is not None


def _in_bins(counts: Counts, random: np.random.Generator) -> Split:
    """Like `_in_time`, in whole bins."""
    edges = counts.edges[np.searchsorted(counts.edges, counts.start) :]
    length = (len(edges) - 1) / _STRETCHES
    places = np.arange(_STRETCHES) + random.uniform(0.25, 1 - HELD_OUT, _STRETCHES)
    starts = np.floor(length * places).astype(int)
    held = np.column_stack([starts, starts + int(HELD_OUT * length)]).ravel()
    cuts = edges[[0, *held, -1]].tolist()
    windows = list(itertools.pairwise(cuts))
    training, held_out = (
        Counts.from_sequences([counts.slice(*ends) for ends in part if ends[0] < ends[1]])
        for part in (windows[::2], windows[1::2])
    )
    return Split(training, held_out, f"{_STRETCHES} stretches, a quarter of the bins")


def _by_sequence(events: Events, share: float, random: np.random.Generator) -> Split:
    drawn = random.permutation(events.n_sequences)[: max(2, round(share * events.n_sequences))]
    n_held = max(1, round(HELD_OUT * len(drawn)))
    training, held_out = (
        loaded(events._select(np.sort(part).tolist())) for part in (drawn[n_held:], drawn[:n_held])
    )
    return Split(training, held_out, f"{n_held:,} of {count(len(drawn), 'sequence')}")


def _in_time(events: Events, random: np.random.Generator) -> Split:
    """Cuts each window into equal parts, and holds out a stretch at a random place in each."""
    core = events._core
    chosen = np.sort(random.permutation(events.n_sequences)[:_STRETCHES]).tolist()
    n_parts, size = math.ceil(_STRETCHES / len(chosen)), len(events) * len(chosen)
    share = min(1.0, MOST_EVENTS * events.n_sequences / size)
    training, held_out = [], []
    for sequence in chosen:
        first, last = float(core.starts[sequence]), float(core.ends[sequence])
        length = share * (last - first) / n_parts
        reach = max(0.25, _MOST_HISTORY / len(events) / share) * length
        reach = math.inf if reach >= last - first else reach
        windows: list[list[float]] = []
        for start in np.linspace(first, last - length, n_parts).tolist():
            held = start + length * random.uniform(0.05, 0.95 - HELD_OUT)
            held_out.append(_Stretch(sequence, held - reach, held, held + HELD_OUT * length))
            if not windows or share < 1:
                windows.append([start])
            windows[-1][1:] = [held]
            windows.append([held + HELD_OUT * length, min(start + length, last)])
        training += [_Stretch(sequence, start - reach, start, end) for start, end in windows]
    words = f"{len(held_out)} stretches, a quarter of the time"
    return Split(_gathered(events, training), _gathered(events, held_out), words)


def _gathered(events: Events, stretches: list[_Stretch]) -> Events:
    """Each stretch as a sequence of its own, in one read of the events."""
    places = {name: index for index, name in enumerate(events.sequence_names)}
    pieces: list[list[Any]] = []
    for batch in events._in_batches():
        offsets = batch._core.offsets
        ranges = {places[name]: offsets[k : k + 2] for k, name in enumerate(batch.sequence_names)}
        for code, stretch in enumerate(stretches):
            first, last = ranges.get(stretch.sequence, (0, 0))
            bounds = (stretch.earliest, stretch.end)
            rows = slice(*(first + np.searchsorted(batch.times[first:last], bounds, "right")))
            columns: list[Any] = [batch.times, batch._core.types, *batch.marks.values()]
            codes = np.full(rows.stop - rows.start, code, np.uint32)
            pieces.append([codes, *(column[rows].copy() for column in columns)])
    codes, times, types, *marks = map(np.concatenate, zip(*pieces, strict=True))
    core = _core.Events.build(
        times,
        types=(types, events.n_types),
        sequences=(codes, len(stretches)),
        marks=list(zip(batch.marks, marks, strict=True)),
        start=np.array([stretch.start for stretch in stretches]),
        end=np.array([stretch.end for stretch in stretches]),
    )
    return Events._wrap(core, type_names=events.type_names, clock=events._clock)
