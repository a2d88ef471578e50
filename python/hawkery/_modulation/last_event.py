"""A factor by the last event's type and the time since it."""

import math
from collections.abc import Iterable, Sequence
from itertools import islice
from typing import Any, Self

import numpy as np

from .. import _core
from .._events.events import Events
from .._events.labels import Label, listing
from .._parts.layout import Floats, as_numbers, frozen
from .._time.clock import Clock
from ..errors import ParameterError
from .table import Table

MOST_DEFAULT_BINS = 24
DEFAULT_CELLS = 240
"""By default, a type has about this many factors at most."""
MOST_GAPS = 200_000
"""The edges are placed on about this many gaps at most."""


class LastEvent(Table):
    """The rate of type ``i`` is multiplied by ``factors[i, j, k]``.

    Here ``j`` is the type of the last event of any type, and ``k`` is the bin of the time since
    it: ``edges[k - 1] < time <= edges[k]``. Before a sequence's first event the factor is 1. Of
    events at one time, the last is the last in the data.

    A fit scales each type's factors so that their geometric mean at its events is 1. It shrinks
    them towards a level for each last type, times a smooth shape in time, so that none is 0.

    Args:
        bins: The rising times at which one bin ends and the next starts, as numbers or lengths
            such as ``"5ms"``. In a fit, a whole number places that many bins by the quantiles of
            the gaps between events. The default is up to 24, and fewer for few events or many
            types. With 1, only the last type matters.
        factors: An array indexed [type, last type, bin]; for one type, [bin]. Those left out, or
            NaN, are estimated.
        shrinkage: A factor on the strength of the shrinking.
    """

    __module__ = "hawkery"
    _kind = "last_event"
    _title = "the last event"
    _names: tuple[Label, ...] | None = None

    def __init__(self, bins: Any = None, factors: Any = None, *, shrinkage: float = 1.0) -> None:
        self._shrink_by(shrinkage)
        self._bins: Any = bins
        if isinstance(bins, int | np.integer) and bins is not True and bins >= 1:
            self._bins = int(bins) if bins > 1 else frozen(np.empty(0))
        elif isinstance(bins, Iterable) and not isinstance(bins, str):
            self._bins = tuple(bins)
            if all(type(edge) in (int, float, np.int64, np.float64) for edge in self._bins):
                self._bins = _rising(self._bins)
        elif bins is not None:
            raise ParameterError(
                f"bins is {repr(bins)[:80]}; give a whole number of at least 1, or a list of times"
            )
        if factors is None:
            return
        table = as_numbers(factors, "factors")
        table = table[None, None] if table.ndim == 1 else table
        if not isinstance(self._bins, tuple | np.ndarray):
            raise ParameterError("factors are given, so give bins as the times between the bins")
        if table.ndim != 3 or table.shape[1:] != (len(table), len(self._bins) + 1):
            raise ParameterError(
                f"factors has shape {np.shape(factors)}; indexed [type, last type, bin], it must "
                f"have shape (D, D, {len(self._bins) + 1}) for D types"
            )
        self._values = {"factors": table.reshape(len(table), -1)}

    @property
    def edges(self) -> Any:
        """The times between the bins, one fewer than those; None until a fit places them."""
        return self._bins if isinstance(self._bins, tuple | np.ndarray) else None

    @property
    def factors(self) -> Any:
        """The factors, indexed [type, last type, bin]."""
        table = self._values.get("factors")
        return None if table is None else table.reshape(len(table), len(table), -1)

    def _n_cells(self) -> int:
        given = self._values.get("factors", (0,))
        return len(self._names or given) * (1 if self.edges is None else len(self.edges) + 1)

    def _settings(self) -> dict[str, Any]:
        return {"bins": self._bins, "shrinkage": self._shrinkage}

    def _saved_settings(self) -> dict[str, Any]:
        if self.edges is None:
            raise ParameterError(
                f"bins is {self._bins}, but there are no events to place them by; give the times "
                "between the bins"
            )
        return {"edges": self._bins, "shrinkage": self._shrinkage}

    @classmethod
    def _from_saved_settings(cls, settings: dict[str, Any]) -> Self:
        return cls(np.array(settings.pop("edges"), np.float64), **settings)

    def _for_types(self, names: Sequence[Label]) -> Self:
        given = self._values.get("factors")
        if given is not None and len(given) != len(names):
            raise ParameterError(
                f"the factors of LastEvent are for {len(given)} types, but there are {len(names)}"
            )
        if given is not None and self._names not in (None, tuple(names)):
            raise ParameterError(
                f"the factors of LastEvent are for the types {listing(self._names or ())}, in that "
                f"order, but the types are {listing(names)}; give the events those type_names"
            )
        return self._replaced(_names=tuple(names))

    def _placed(self, clock: Clock) -> Self:
        if not isinstance(self._bins, tuple):
            return self
        return self._replaced(_bins=_rising([clock.duration(e, "an edge") for e in self._bins]))

    def _for_events(self, events: Events) -> Self:
        if self.edges is not None:
            return self
        affordable = min(DEFAULT_CELLS // events.n_types, round(len(events) ** (1 / 3)))
        bins = self._bins or max(min(MOST_DEFAULT_BINS, affordable), 1)
        if bins * events.n_types > _core.MOST_FACTORS:
            raise ParameterError(
                f"{bins:,} bins for each of {events.n_types:,} last types are more than the limit "
                f"of {_core.MOST_FACTORS:,} factors for a type; give fewer bins"
            )
        return self._replaced(_bins=_edges_among(events, bins))

    def _terms(self) -> list[str]:
        spans = [f" within {edge:.3g}" for edge in self._bins]
        spans.append(f" beyond {self._bins[-1]:.3g}" if spans else "")
        names = self._names if self._names and len(self._names) > 1 else ("",)
        return [f"{name}{span}".strip() for name in names for span in spans]


def _rising(edges: Any) -> Floats:
    array = as_numbers(edges, "bins")
    if not (np.isfinite(array).all() and (np.diff(array, prepend=0.0) > 0).all()):
        raise ParameterError(
            f"bins is {repr(array.tolist())[:80]}; the times between the bins must be finite, "
            "above 0 and rising"
        )
    return array


def _edges_among(events: Events, bins: int) -> Floats:
    """Edges at quantiles of the gaps that crowd towards both tails, where the rate changes most.

    Each lies midway between two gaps that differ by more than rounding, so that on a coarse clock
    no event is on an edge.
    """
    found, rounding = [np.empty(0)], 0.0
    for batch in islice(events._in_batches(), 4):
        gaps, firsts = np.diff(batch.times, prepend=math.inf), batch._core.offsets[:-1]
        gaps[firsts[firsts < len(gaps)]] = 0
        gaps = gaps[gaps > 0]
        found.append(gaps[:: len(gaps) // MOST_GAPS + 1])
        rounding = max(rounding, 8 * float(np.spacing(np.abs(batch.times).max(initial=0.0))))
    gaps = np.sort(np.concatenate(found))
    if not len(steps := np.flatnonzero(np.diff(gaps) > rounding)):
        return frozen(np.empty(0))
    ranks = 0.5 * (1 - np.cos(np.pi * np.arange(1, bins) / bins)) * (len(gaps) - 1)
    chosen = np.unique(steps[np.searchsorted(steps, ranks).clip(max=len(steps) - 1)])
    return frozen(0.5 * (gaps[chosen] + gaps[chosen + 1]))
