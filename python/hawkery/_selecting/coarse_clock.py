"""Events on a clock so coarse that a model could gain by fitting its grid."""

import contextlib
from typing import Any

import numpy as np

from .. import _core
from .._events.building import core_state
from .._events.counts import Counts
from .._events.events import Events
from .._events.remarks import Remarks
from .._parts.layout import Floats
from ..errors import HawkeryError
from .holding_out import MOST_EVENTS, has_places

_MOST_COUNTS = 1_000_000


def gaps(events: Events) -> Floats:
    """The time from each scored event back to the one before it in its sequence."""
    follows = (np.diff(events.sequences) == 0) & events.scored[1:]
    return np.asarray(np.diff(events.times)[follows])


def coarse_step(events: Events) -> float | None:
    """The step of the clock, if the events come close enough together for a model to feel it."""
    if isinstance(events, Counts) or (step := events.resolution) is None:
        return None
    steps = gaps(next(iter(events._in_batches()))) / step
    is_felt = np.count_nonzero((steps > 0.5) & (steps < 3.5)) > 0.01 * len(steps)
    return step if is_felt else None


def counted(events: Events, step: float) -> Events | None:
    """The count on each step, whose likelihood has no bias; None if that would lose something."""
    size = np.sum(events._core.ends - events._core.starts) / step * events.n_types
    if events.marks or has_places(events) or size > _MOST_COUNTS or len(events) > 10 * MOST_EVENTS:
        return None
    with contextlib.suppress(HawkeryError):
        return events.binned(step)
    return None


def dithered(events: Events, step: float, random: np.random.Generator) -> Events:
    """With each event moved at random within its step, and on its side of the window's start."""
    core, codes, times = events._core, events.sequences, events.times
    starts, ends = core.starts[codes], core.ends[codes]
    is_history = np.arange(len(times)) < (core.offsets[:-1] + core.n_history)[codes]
    low = np.where(is_history, times - step / 2, np.maximum(times - step / 2, starts))
    high = np.minimum(times + step / 2, np.where(is_history, np.nextafter(starts, -np.inf), ends))
    state: dict[str, Any] = core_state(core) | {"resolution": None, "open_starts": None}
    state["times"] = low + (high - low) * random.random(len(times))
    return events._derive(_core.Events.build(**state), _remarks=Remarks(), _lineage={})
