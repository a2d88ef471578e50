"""Functions of a parent's mark that multiply its number of children.

Each is 1 at its `reference` mark, so a model's ``branching`` is that of a parent with this mark.
The parameter is fixed if it is given, and estimated if it is left out. `mark` names the column,
and is needed only when the events have several. With ``per="parent"`` each type of parent has
its own value of the parameter, which is then a number for all or an array by type.
"""

from collections.abc import Mapping
from typing import Any, ClassVar, Literal, Self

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
    _per = "all"

    def _set_up(self, value: Any, reference: Any, mark: Any, per: str) -> None:
        if per not in ("all", "parent"):
            raise ParameterError(f"per is {per!r}; it must be 'all' or 'parent'")
        if value is not None and per == "all":
            if as_numbers(value, self._name).ndim == 1:
                raise ParameterError(
                    f"{self._name} is {repr(value)[:80]}; it must be one finite number, or one for "
                    "each type with per='parent'"
                )
            value = finite_setting(value, self._name)
        self._give(**{self._name: value})
        self._per = per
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

    @property
    def per(self) -> str:
        """``"all"``, or ``"parent"`` if each type of parent has its own value."""
        return self._per

    def __call__(self, marks: Any) -> Any:
        """The factor at each of `marks`, in their shape; by parent, with a last axis of types."""
        if self._name not in self._values:
            raise ParameterError(f"{self._name} is not set; give it, or use a fitted model's")
        if self._per == "parent":
            return np.stack([own(marks) for own in self._by_parent()], axis=-1)
        marks = as_numbers(marks, "the mark")
        return self._to_core().factors(marks.ravel()).reshape(marks.shape)[()]

    def _formula(self, parameter: str) -> str:
        """The function as summaries show it, with this text for its parameter."""
        raise NotImplementedError

    def _less_reference(self) -> str:
        mark, reference = self._mark or UNNAMED, self.reference
        return f"({mark} {'-+'[reference < 0]} {abs(reference):g})" if reference else mark

    def _slots(self) -> list[Slot]:
        # Slots call one group for each type "child", whatever the type's part.
        return [Slot(self._name, "productivity", "all" if self._per == "all" else "child")]

    def _settings(self) -> dict[str, Any]:
        return {"reference": self._reference, **self._shared_settings()}

    def _shared_settings(self) -> dict[str, Any]:
        return {"mark": self._mark} | ({} if self._per == "all" else {"per": self._per})

    def _by_parent(self) -> list[Self]:
        if self._per == "all":
            return [self]
        values = np.ravel(self._values.get(self._name, np.nan))
        shared = self._replaced(_per="all", _layout=None)
        return [shared._replaced(_values={self._name: np.array(value)}) for value in values]

    def _marks(self) -> tuple[str | None, ...]:
        return (self._mark,)

    def _with_mark(self, name: str) -> Self:
        return self._replaced(_mark=name) if self._mark is None else self

    def _to_core(self, layout: Layout | None = None) -> _core.Productivity:
        if self._per == "parent":
            shared = self._replaced(_per="all", _values={})._to_core()
            return shared.per_parent(self._flat("productivity", layout)) if layout else shared
        value = self._values.get(self._name, np.array(np.nan)).item()
        return _core.mark_function(self._kind, self._name, value, **self._settings())

    def _facts(self, fit: FitContext) -> list[tuple[str, str]]:
        return [("Productivity", self._formula(self._name + "[parent]" * (self._per != "all")))]


def _either_bound(name: str) -> dict[tuple[str, bool], str]:
    advice = f"Give a reference among the marks; if the data still do not pin it down, fix {name}."
    return {(name, False): advice, (name, True): advice}


class Exponential(Productivity):
    """``exp(growth * (mark - reference))``, as for the magnitudes of earthquakes."""

    _kind = "exponential"
    _name = "growth"
    _advice: ClassVar[Mapping[tuple[str, bool], str]] = _either_bound("growth")

    def __init__(
        self,
        growth: Any = None,
        *,
        reference: float = 0.0,
        mark: str | None = None,
        per: Literal["all", "parent"] = "all",
    ) -> None:
        self._set_up(growth, reference, mark, per)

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
        per: With ``"parent"``, each type of parent has its own `power`.
    """

    _kind = "power"
    _name = "power"
    _advice: ClassVar[Mapping[tuple[str, bool], str]] = _either_bound("power")

    def __init__(
        self,
        power: Any = None,
        *,
        reference: float | None = None,
        offset: float | None = None,
        mark: str | None = None,
        per: Literal["all", "parent"] = "all",
    ) -> None:
        self._offset = None if offset is None else finite_setting(offset, "offset")
        self._set_up(power, reference, mark, per)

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
        return {"reference": self._reference, "offset": self._offset, **self._shared_settings()}

    def _for_events(self, events: Events) -> Self:
        if self._offset is None and np.isnan(self._values.get("power", np.nan)).any():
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
        self,
        slope: Any = None,
        *,
        reference: float = 0.0,
        mark: str | None = None,
        per: Literal["all", "parent"] = "all",
    ) -> None:
        self._set_up(slope, reference, mark, per)

    @property
    def slope(self) -> Any:
        """The rise in the factor for each unit of the mark."""
        return self._get("slope")

    def _formula(self, parameter: str) -> str:
        return f"1 + {parameter} * {self._less_reference()}"


def __dir__() -> list[str]:
    return list(__all__)
