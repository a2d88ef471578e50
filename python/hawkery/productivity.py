"""Functions of a parent's mark that multiply its number of children.

Each is 1 at its `reference` mark, so a model's ``branching`` is that of a parent with this mark.
The parameter is fixed if it is given, and estimated if it is left out. `mark` names the column,
and is needed only when the events have several.
"""

from collections.abc import Mapping
from typing import Any, ClassVar, Self

import numpy as np

from . import _core
from ._events.events import Events
from ._parts import parts
from ._parts.context import FitContext
from ._parts.layout import Layout, Slot, as_numbers
from ._parts.marking import UNNAMED, check_mark, column, finite_setting, only_mark
from .errors import ParameterError

__all__ = ["Exponential", "Linear", "Power", "Productivity"]


class Productivity(parts.Productivity):
    """A function of a mark, which can be called on marks. Use one of its subclasses."""

    _name: ClassVar[str]
    """The name of the one parameter."""
    _reference: float | None
    _offset: float | None = None

    def _set_up(self, value: Any, reference: Any, mark: Any) -> None:
        self._give(**{self._name: None if value is None else finite_setting(value, self._name)})
        self._reference = None if reference is None else finite_setting(reference, "reference")
        self._mark = check_mark(mark)
        self._to_core()

    @property
    def mark(self) -> str | None:
        """The name of the column; None stands for the only one."""
        return self._mark

    @property
    def reference(self) -> float:
        """The mark at which the function is 1."""
        return self._reference or 0.0

    def __call__(self, marks: Any) -> Any:
        """The factor at each of `marks`, in their shape."""
        if self._name not in self._values:
            raise ParameterError(f"{self._name} is not set; give it, or use a fitted model's")
        marks = as_numbers(marks, "the mark")
        return self._to_core().factors(marks.ravel()).reshape(marks.shape)[()]

    def _formula(self, parameter: str) -> str:
        """The function as summaries show it, with this text for its parameter."""
        raise NotImplementedError

    def _less_reference(self) -> str:
        mark, reference = self._mark or UNNAMED, self.reference
        return f"({mark} {'-+'[reference < 0]} {abs(reference):g})" if reference else mark

    def _slots(self) -> list[Slot]:
        return [Slot(self._name, "productivity", "all")]

    def _settings(self) -> dict[str, Any]:
        return {"reference": self._reference, "mark": self._mark}

    def _marks(self) -> tuple[str | None, ...]:
        return (self._mark,)

    def _with_mark(self, name: str) -> Self:
        return self._replaced(_mark=name) if self._mark is None else self

    def _to_core(self, layout: Layout | None = None) -> _core.Productivity:
        value = self._values.get(self._name, np.array(np.nan)).item()
        return _core.mark_function(self._kind, self._name, value, **self._settings())

    def _facts(self, fit: FitContext) -> list[tuple[str, str]]:
        return [("Productivity", self._formula(self._name))]


def _either_bound(name: str) -> dict[tuple[str, bool], str]:
    advice = f"Give a reference among the marks; if the data still do not pin it down, fix {name}."
    return {(name, False): advice, (name, True): advice}


class Exponential(Productivity):
    """``exp(growth * (mark - reference))``, as for the magnitudes of earthquakes."""

    _kind = "exponential"
    _name = "growth"
    _advice: ClassVar[Mapping[tuple[str, bool], str]] = _either_bound("growth")

    def __init__(
        self, growth: float | None = None, *, reference: float = 0.0, mark: str | None = None
    ) -> None:
        self._set_up(growth, reference, mark)

    @property
    def growth(self) -> Any:
        """The rise in the log of the number of children for each unit of the mark."""
        return self._get("growth")

    def _formula(self, parameter: str) -> str:
        return f"exp({parameter} * {self._less_reference()})"


class Power(Productivity):
    """``((mark + offset) / (reference + offset))**power``, as for counts of followers.

    Args:
        power: It is estimated if left out.
        reference: By default ``1 - offset``, which gives ``(mark + offset)**power``.
        offset: By default 0, except that a fit which estimates `power` takes 1 if the least
            mark is 0. Without it, such a parent could have no children.
        mark: The name of the column.
    """

    _kind = "power"
    _name = "power"
    _advice: ClassVar[Mapping[tuple[str, bool], str]] = _either_bound("power")

    def __init__(
        self,
        power: float | None = None,
        *,
        reference: float | None = None,
        offset: float | None = None,
        mark: str | None = None,
    ) -> None:
        self._offset = None if offset is None else finite_setting(offset, "offset")
        self._set_up(power, reference, mark)

    @property
    def power(self) -> Any:
        """The exponent."""
        return self._get("power")

    @property
    def offset(self) -> float:
        """What is added to each mark."""
        return self._offset or 0.0

    @property
    def reference(self) -> float:
        """The mark at which the function is 1."""
        return 1.0 - self.offset if self._reference is None else self._reference

    def _settings(self) -> dict[str, Any]:
        return {"reference": self._reference, "offset": self._offset, "mark": self._mark}

    def _for_events(self, events: Events) -> Self:
        if self._offset is None and self.power is None:
            column(events, self._mark)
            least = events._mark_range(self._mark or only_mark(events))[0]
            return self._replaced(_offset=float(least == 0))
        return self

    def _after_fit(self, core: _core.Model) -> Self:
        return self._replaced(_reference=self.reference, _offset=self.offset)

    def _formula(self, parameter: str) -> str:
        base, unit = self._mark or UNNAMED, self.reference + self.offset
        if self.offset:
            base = f"({base} {'+-'[self.offset < 0]} {abs(self.offset):g})"
        return f"{base if unit == 1 else f'({base} / {unit:g})'} ** {parameter}"


class Linear(Productivity):
    """``max(0, 1 + slope * (mark - reference))``.

    A fit keeps to the slopes that leave every event of the data a positive factor.
    """

    _kind = "linear"
    _name = "slope"
    _advice: ClassVar[Mapping[tuple[str, bool], str]] = dict.fromkeys(
        [("slope", False), ("slope", True)],
        "There, a parent at one end of the marks has next to no children; "
        "try a power or an exponential productivity.",
    )

    def __init__(
        self, slope: float | None = None, *, reference: float = 0.0, mark: str | None = None
    ) -> None:
        self._set_up(slope, reference, mark)

    @property
    def slope(self) -> Any:
        """The rise in the factor for each unit of the mark."""
        return self._get("slope")

    def _formula(self, parameter: str) -> str:
        return f"1 + {parameter} * {self._less_reference()}"


def __dir__() -> list[str]:
    return list(__all__)
