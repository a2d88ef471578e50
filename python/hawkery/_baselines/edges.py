"""The edges of intervals of time, as users give them."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from .._events.counts import Counts
from .._events.events import Events
from .._parts.layout import Floats, as_numbers, frozen
from .._time.clock import Clock
from ..errors import DataError, ParameterError

# A fit warns when more than this share of the events are exactly on an edge.
MOST_ON_EDGES = 0.2


def read_edges(edges: Any) -> Any:
    """An array of rising numbers, or dates that `place_edges` turns into one."""
    is_list = isinstance(edges, Iterable) and not isinstance(edges, str)
    if not is_list or np.ndim(edges := _own(edges)) != 1:
        raise ParameterError(f"edges is {repr(edges)[:80]}; it must be a list of times or dates")
    if len(edges) < 2:
        raise ParameterError("edges must hold at least a start and an end")
    is_numeric = np.asarray(edges).dtype.kind in "iuf"
    return _rising(as_numbers(edges, "edges"), Clock()) if is_numeric else edges


def _own(edges: Any) -> Any:
    return frozen(edges.copy()) if isinstance(edges, np.ndarray) else tuple(edges)


def _rising(edges: Floats, clock: Clock) -> Floats:
    if len(falls := np.flatnonzero(~(edges[1:] > edges[:-1]))):
        earlier, later = map(clock.show, edges[falls[0] : falls[0] + 2])
        raise ParameterError(f"edges must rise, but {later} follows {earlier}")
    return frozen(edges)


def place_edges(edges: Any, clock: Clock) -> Floats:
    """The result of `read_edges` as numbers in the frame of `clock`."""
    if isinstance(edges, np.ndarray) and edges.dtype == np.float64:
        return edges
    try:
        return _rising(np.array(clock.times(edges, "an edge of the baseline")), clock)
    except DataError as error:
        raise ParameterError(str(error)) from None


def events_on_edges(edges: Floats, events: Any) -> list[str]:
    """A caution if many events are on an edge, as when both are dates with no time of day."""
    if not isinstance(events, Events) or isinstance(events, Counts) or len(edges) < 3:
        return []
    times, inner = events.times[:: max(len(events.times) // 10_000, 1)], edges[1:-1]
    on_edge = inner[np.searchsorted(inner, times).clip(max=len(inner) - 1)] == times
    if on_edge.sum() < 10 or on_edge.mean() <= MOST_ON_EDGES:
        return []
    return [
        f"{on_edge.mean():.0%} of the events are exactly on an edge of the baseline, and count in "
        "the interval before it. If their times were rounded down, as dates are, move the edges "
        "a little earlier."
    ]
