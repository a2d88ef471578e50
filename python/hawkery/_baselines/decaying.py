"""A rate that falls from a peak to a level."""

import math
from typing import Any, Self

import numpy as np

from .. import _core
from .._events.events import Events
from .._parts.context import FitContext
from .._parts.layout import Slot
from .._time.clock import Clock
from ..errors import DataError, ParameterError
from .base import Varying, windows

_NAMES = ("level", "amplitude", "rate")


class Decaying(Varying):
    """The baseline is ``level + amplitude * exp(-rate * (t - start))``, and `level` before `start`.

    Each parameter is a number or has one value for each type. Those left out are estimated.

    Args:
        level: The rate that lasts.
        amplitude: What is added to it at `start`.
        rate: How fast that falls away.
        start: A time or a date, the same for all sequences. By default it is 0, or, in a fit
            that estimates the amplitude, the earliest start of a window.
    """

    __module__ = "hawkery"
    _kind = _title = "decaying"
    _advice = {  # noqa: RUF012
        ("rate", True): (
            "The decay has become a spike on the events at its start. Start the windows just "
            "after those events, so that they are history, or use a constant baseline."
        ),
        ("rate", False): "The data show no decay; use a constant baseline, or a Piecewise one.",
    }

    def __init__(
        self, level: Any = None, amplitude: Any = None, rate: Any = None, *, start: Any = None
    ) -> None:
        self._start = start
        self._give(level=level, amplitude=amplitude, rate=rate)

    @property
    def level(self) -> Any:
        """The rate that lasts."""
        return self._get("level")

    @property
    def amplitude(self) -> Any:
        """What is added to `level` at `start`."""
        return self._get("amplitude")

    @property
    def rate(self) -> Any:
        """How fast the amplitude falls away."""
        return self._get("rate")

    @property
    def start(self) -> Any:
        """When the decay starts; in a model, as a number in its unit and from its origin."""
        return self._start

    def _slots(self) -> list[Slot]:
        return [Slot(name, "baseline", "child", k, len(_NAMES)) for k, name in enumerate(_NAMES)]

    def _settings(self) -> dict[str, Any]:
        return {"start": self._start}

    def _placed(self, clock: Clock) -> Self:
        if self._start is None:
            return self
        try:
            start = clock.time(self._start, "the baseline's start")
        except DataError as error:
            raise ParameterError(str(error)) from None
        if not math.isfinite(start):
            raise ParameterError(f"the baseline's start is {start}; it must be finite")
        return self._replaced(_start=start)

    def _shifted(self, shift: float) -> Self:
        return self._replaced(_start=(self._start or 0.0) + shift)

    def _for_events(self, events: Events) -> Self:
        if self._start is None and np.isnan(self._values.get("amplitude", np.nan)).all():
            return self._replaced(_start=float(windows(events)[0].min()))
        return self

    def _after_fit(self, core: _core.Model) -> Self:
        return self._replaced(_start=self._start or 0.0)

    def _facts(self, fit: FitContext) -> list[tuple[str, str]]:
        shared = " in every sequence" if fit.events.n_sequences > 1 else ""
        formula = "level + amplitude * exp(-rate * t)"
        return [("Baseline", f"{formula}, where t counts from {self._show(self._start)}{shared}")]

    def _notes(self, fit: FitContext) -> list[str]:
        if self._values["amplitude"].all() or not np.isnan(fit.given["baseline"][2::3]).any():
            return []
        return ["Where the baseline's amplitude is 0, the estimate of its rate means nothing."]
