"""A rate that follows a function from the user."""

from collections.abc import Callable
from typing import Any, Self

import numpy as np

from .. import _core
from .._events.events import Events
from .._parts.context import FitContext
from .._parts.layout import Floats, Layout, Slot
from .._time.clock import Clock
from ..errors import ParameterError
from .base import Varying, windows


class Scaled(Varying):
    """The baseline of type ``i`` is ``factor[i] * function(t)``.

    A bare function given as the baseline is ``Scaled(function, factor=1)``. The function is
    tabulated to about ten digits over the times that a call needs, which must be finite.

    Args:
        function: Maps an array of times, in the model's unit and from its origin, to rates of
            shape (n,), or (n, D) in the order of the types. One that takes only single numbers
            also works, more slowly.
        factor: A number, or one for each type. It is estimated if left out.
    """

    __module__ = "hawkery"
    _kind = _title = "function"
    _STATE = ("_clock", "_span", "_shift")
    _span: tuple[float, float] | None = None
    """The times to tabulate."""
    _shift = 0.0
    """The time in this frame of the function's time 0."""

    def __init__(self, function: Callable[[Any], Any], factor: Any = None) -> None:
        if not callable(function):
            raise ParameterError(f"function is {repr(function)[:80]}; it must map times to rates")
        self._function = function
        self._give(factor=factor)

    @property
    def function(self) -> Callable[[Any], Any]:
        """The shape of the baseline."""
        return self._function

    @property
    def factor(self) -> Any:
        """What multiplies the function."""
        return self._get("factor")

    def _slots(self) -> list[Slot]:
        return [Slot("factor", "baseline", "child")]

    def _settings(self) -> dict[str, Any]:
        return {"function": self._function}

    def _compared(self) -> dict[str, Any]:
        return super()._compared() | {"shift": self._shift}

    def _saved_settings(self) -> dict[str, Any]:
        raise ParameterError(
            "the baseline is a Python function, which JSON cannot hold; pickle the model, or give "
            "its values as a Piecewise baseline"
        )

    def _shifted(self, shift: float) -> Self:
        return self._replaced(_shift=self._shift + shift, _span=None) if shift else self

    def _extended_to(self, start: float, end: float) -> Self:
        if not np.isfinite([start, end]).all():
            raise ParameterError(
                f"the baseline is a function, which cannot be tabulated from {start} to {end}; "
                "give a finite end"
            )
        span = (float(min(start, end)), float(max(start, end)))
        return self if span == self._span else self._replaced(_span=span)

    def _untabulated(self) -> Self:
        return self._replaced(_span=None)

    def _is_checked_at_each_use(self) -> bool:
        return True

    def _restricted_as(self) -> tuple[str, ...]:
        return ("a baseline that is a Python function",)

    def _for_events(self, events: Events) -> Self:
        starts, ends = windows(events)
        return self._extended_to(starts.min(), ends.max())

    def _rates(self, times: Floats, n_types: int) -> Floats:
        """The function's values, by time and then type if they differ by type."""
        try:
            values = self._function(times - self._shift)
        except (TypeError, ValueError):
            values = [self._function(time) for time in (times - self._shift).tolist()]
        try:
            rates = np.array(values, np.float64)
        except (TypeError, ValueError):
            raise ParameterError(
                f"the baseline's function gave {repr(values)[:80]}; it must give numbers"
            ) from None
        shapes = [(), times.shape, (len(times), 1), (len(times), n_types)]
        if rates.shape not in shapes:
            raise ParameterError(
                f"the baseline's function gave shape {rates.shape} for an array of shape "
                f"{times.shape}; it must give {shapes[1]} or {shapes[3]}"
            )
        return rates.ravel() if rates.ndim else np.full(len(times), rates)

    def _to_core(self, layout: Layout, clock: Clock) -> _core.Baseline:
        return _core.function_baseline(
            lambda times: self._rates(times, layout.n_types),
            self._span,
            self._flat("baseline", layout),
        )

    def _facts(self, fit: FitContext) -> list[tuple[str, str]]:
        return [("Baseline", f"factor * {getattr(self._function, '__name__', 'function')}(t)")]
