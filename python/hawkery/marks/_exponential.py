"""Exponential marks."""

import math
from typing import Any, Self

from .. import _core
from .._events.events import Events
from .._parts.marking import check_mark, finite_setting
from ._base import MarkLaw, check_maximum, sample, show_range, unset
from ._doubts import doubts_of
from ._grid import find_grid


class Exponential(MarkLaw):
    """A density proportional to ``exp(-rate * mark)``: the Gutenberg-Richter law.

    Args:
        rate: ``ln(10)`` times the b-value. It is estimated if left out.
        minimum: The least mark. If it is left out, a fit takes the least that it sees, and a
            `Model` takes 0.
        maximum: The largest mark.
        step: The step to which marks are rounded, which makes the law geometric; 0 if they are
            exact. If it is left out, a fit finds it from the marks, and a `Model` takes 0.
        mark: The name of the column.
    """

    __module__ = "hawkery.marks"
    _kind = "exponential"

    def __init__(
        self,
        rate: float | None = None,
        *,
        minimum: float | None = None,
        maximum: float = math.inf,
        step: float | None = None,
        mark: str | None = None,
    ) -> None:
        self._rate = None if rate is None else finite_setting(rate, "rate")
        self._minimum = None if minimum is None else finite_setting(minimum, "minimum")
        self._step = None if step is None else finite_setting(step, "step")
        self._maximum, self._mark = check_maximum(maximum), check_mark(mark)
        lowest = -1e300 if self._minimum is None else self._minimum
        self._with_rate(1.0 if self._rate is None else self._rate, lowest, self._step or 0.0)

    @property
    def rate(self) -> float | None:
        """The rate at which the density falls."""
        return self._rate

    @property
    def b_value(self) -> float | None:
        """The same in powers of ten: ``rate / ln(10)``."""
        return None if self._rate is None else self._rate / math.log(10)

    @property
    def minimum(self) -> float | None:
        """The least mark; with a `step`, the centre of the first bin."""
        return self._minimum

    @property
    def maximum(self) -> float:
        """The largest mark."""
        return self._maximum

    @property
    def step(self) -> float | None:
        """The step to which marks are rounded."""
        return self._step

    def _with_rate(self, rate: float, minimum: float, step: float) -> _core.MarkLaw:
        changes = {"rate": rate, "minimum": minimum, "step": step}
        return _core.described_law(self._kind, **self._settings() | changes)

    def _build(self) -> _core.MarkLaw:
        if self._rate is None:
            raise unset("rate")
        return self._with_rate(self._rate, self._minimum or 0.0, self._step or 0.0)

    def _marks(self) -> tuple[str | None, ...]:
        return (self._mark,)

    def _settings(self) -> dict[str, Any]:
        names = ("rate", "minimum", "maximum", "step", "mark")
        return {name: getattr(self, f"_{name}") for name in names}

    def _for_events(self, events: Events) -> Self:
        if None not in (self._rate, self._minimum, self._step):
            return self._but()
        marks = sample(events, self._mark)
        minimum, step = find_grid(marks, self._minimum, self._step)
        if self._rate is not None:
            return self._but(minimum=minimum, step=step)
        rate, error = _core.law_estimate(self._with_rate(1.0, minimum, step), marks)
        doubts = doubts_of(marks, minimum, step, f"values of {self.columns[0]!r}")
        law = self._but(rate=rate, minimum=minimum, step=step)
        return law._replaced(_errors={"rate": error}, _doubts=tuple(map(tuple, doubts)))

    def _after_fit(self, core: _core.Model) -> Self:
        if len(values := core.values("blind_time")) and values[1] != self._rate:
            # Under a blind time, the core estimates the rate.
            return self._but(rate=values[1])._after_fit(core)._replaced(_doubts=self._doubts)
        return self._replaced(_minimum=self._minimum or 0.0, _step=self._step or 0.0)

    def _estimates(self) -> dict[str, tuple[float, float | None]]:
        return {f"{self.columns[0]}_rate": (self._rate or math.nan, self._errors.get("rate"))}

    def _describe(self) -> str:
        steps = f", in steps of {self._step:g}" if self._step else ""
        return f"{self.columns[0]} is exponential {show_range(self._minimum, self._maximum)}{steps}"
