"""Marks with a power-law tail."""

import math
from typing import Any, Self

from .. import _core
from .._events.events import Events
from .._parts.marking import check_mark, finite_setting
from ._base import MarkLaw, check_maximum, sample, show_range, unset


class Pareto(MarkLaw):
    """A density proportional to ``(mark + offset)**-(shape + 1)``.

    Args:
        shape: The index of the tail. It is estimated if left out.
        minimum: The least mark. If it is left out, a fit takes the least that it sees, and a
            `Model` takes ``1 - offset``.
        maximum: The largest mark.
        offset: By default 0, or 1 if the minimum is 0.
        mark: The name of the column.
    """

    __module__ = "hawkery.marks"
    _kind = "pareto"

    def __init__(
        self,
        shape: float | None = None,
        *,
        minimum: float | None = None,
        maximum: float = math.inf,
        offset: float | None = None,
        mark: str | None = None,
    ) -> None:
        self._shape = None if shape is None else finite_setting(shape, "shape")
        self._minimum = None if minimum is None else finite_setting(minimum, "minimum")
        self._offset = None if offset is None else finite_setting(offset, "offset")
        self._maximum, self._mark = check_maximum(maximum), check_mark(mark)
        if self._minimum is not None and self._offset is None:
            self._offset = float(self._minimum == 0)
        maximum = math.inf if self._minimum is None else self._maximum
        self._with_shape(1.0 if self._shape is None else self._shape, maximum)

    @property
    def shape(self) -> float | None:
        """The index of the tail: the smaller, the heavier."""
        return self._shape

    @property
    def minimum(self) -> float | None:
        """The least mark."""
        return self._minimum

    @property
    def maximum(self) -> float:
        """The largest mark."""
        return self._maximum

    @property
    def offset(self) -> float:
        """What is added to each mark."""
        return self._offset or 0.0

    def _least(self) -> float:
        return 1.0 - self.offset if self._minimum is None else self._minimum

    def _with_shape(self, shape: float, maximum: float) -> _core.MarkLaw:
        changes = {"shape": shape, "maximum": maximum}
        return _core.described_law(self._kind, **self._settings() | changes)

    def _build(self) -> _core.MarkLaw:
        if self._shape is None:
            raise unset("shape")
        return self._with_shape(self._shape, self._maximum)

    def _marks(self) -> tuple[str | None, ...]:
        return (self._mark,)

    def _settings(self) -> dict[str, Any]:
        names = ("shape", "minimum", "maximum", "offset", "mark")
        return {name: getattr(self, f"_{name}") for name in names}

    def _for_events(self, events: Events) -> Self:
        if self._minimum is None:
            return self._but(minimum=sample(events, self._mark).min())._for_events(events)
        if self._shape is not None:
            return self._but()
        marks = sample(events, self._mark)
        shape, error = _core.law_estimate(self._with_shape(1.0, self._maximum), marks)
        return self._but(shape=shape)._replaced(_errors={"shape": error})

    def _after_fit(self, core: _core.Model) -> Self:
        return self._replaced(_minimum=self._least(), _offset=self.offset)

    def _estimates(self) -> dict[str, tuple[float, float | None]]:
        return {f"{self.columns[0]}_shape": (self._shape or math.nan, self._errors.get("shape"))}

    def _describe(self) -> str:
        offset = f", with an offset of {self.offset:g}" if self.offset else ""
        return f"{self.columns[0]} is Pareto {show_range(self._minimum, self._maximum)}{offset}"
