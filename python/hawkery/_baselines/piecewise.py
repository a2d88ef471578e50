"""A rate that is constant between edges."""

from typing import Any, Self

import numpy as np

from .. import _core
from .._events.events import Events
from .._events.remarks import count
from .._limits import MOST_BINS, check_at_most
from .._parts.context import FitContext
from .._parts.layout import Layout, frozen
from .._time.clock import Clock
from ..errors import ParameterError
from .base import windows
from .edges import events_on_edges, place_edges, read_edges
from .stepped import Stepped


class Piecewise(Stepped):
    """The baseline of type ``i`` is ``rates[i, k]`` for ``edges[k] < t <= edges[k + 1]``.

    Args:
        edges: Rising times or dates, from the start of the first interval to the end of the
            last. In a fit, a whole number cuts the window into that many equal intervals.
        rates: One for each interval, or an array indexed [type, interval]. Those left out, or
            NaN, are estimated.
        extend: Whether the first and last rates hold beyond the edges. If not, scoring,
            simulating or forecasting there is refused.
    """

    __module__ = "hawkery"
    _kind = _title = "piecewise"

    def __init__(self, edges: Any, rates: Any = None, *, extend: bool = False) -> None:
        if isinstance(edges, int | np.integer):
            if edges < 1 or edges is True:
                raise ParameterError(f"edges is {edges}; give times, or a number of at least 1")
            check_at_most(edges, "edges", MOST_BINS, "give fewer intervals, or a list of times")
            self._edges: Any = int(edges)
            self._count = int(edges)
        else:
            self._edges = read_edges(edges)
            self._count = len(self._edges) - 1
        self._extend = bool(extend)
        self._give(rates=rates)
        if (shape := np.shape(self.rates)) and shape[-1] != self._count:
            raise ParameterError(
                f"rates has shape {shape}, but there are {count(self._count, 'interval')}; "
                "give one rate for each, which is one fewer than the edges"
            )

    @property
    def edges(self) -> Any:
        """The edges; in a model, as numbers in its unit and from its origin."""
        return self._edges

    @property
    def extend(self) -> bool:
        """Whether the first and last rates hold beyond the edges."""
        return self._extend

    def _settings(self) -> dict[str, Any]:
        return {"edges": self._edges, "extend": self._extend}

    @classmethod
    def _from_saved_settings(cls, settings: dict[str, Any]) -> Self:
        settings["edges"] = np.array(settings["edges"], np.float64)
        return cls(**settings)

    def _placed(self, clock: Clock) -> Self:
        if isinstance(self._edges, int):
            return self
        return self._replaced(_edges=place_edges(self._edges, clock))

    def _shifted(self, shift: float) -> Self:
        return self._replaced(_edges=frozen(self._edges + shift))

    def _for_events(self, events: Events) -> Self:
        if not isinstance(self._edges, int):
            return super()._for_events(events)
        starts, ends = windows(events)
        if not 0 < ends.max() - starts.min() < np.inf:
            raise ParameterError(
                f"the window, {starts.min()} to {ends.max()}, cannot be cut into equal intervals; "
                "give the baseline's edges"
            )
        edges = np.linspace(starts.min(), ends.max(), self._count + 1)
        return self._replaced(_edges=frozen(edges))._for_events(events)

    def _to_core(self, layout: Layout, clock: Clock) -> _core.Baseline:
        if isinstance(self._edges, int):
            raise ParameterError(
                f"edges is {self._edges}, but with no events there is no window to cut; give times"
            )
        return super()._to_core(layout, clock)

    def _terms(self) -> list[str]:
        clock = self._clock or Clock()
        if clock.origin is None:
            return [f"from {edge:.10g}" for edge in self._edges[:-1]]
        # Equal intervals start at odd fractions of a second, which say nothing.
        is_coarse = np.diff(self._edges).min() * clock._step >= 60e9
        return [
            f"from {clock.show(edge)[: 19 if is_coarse else None]}" for edge in self._edges[:-1]
        ]

    def _facts(self, fit: FitContext) -> list[tuple[str, str]]:
        span = f"from {self._show(self._edges[0])} to {self._show(self._edges[-1])}"
        beyond = ", and held beyond" if self._extend else ""
        return [("Baseline", f"piecewise: {count(self._count, 'interval')} {span}{beyond}")]

    def _cautions(self, fit: FitContext) -> list[str]:
        return [*super()._cautions(fit), *events_on_edges(self._edges, fit.events)]
