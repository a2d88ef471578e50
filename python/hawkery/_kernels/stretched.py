"""Delays that depend on the parent's mark."""

from typing import Any, Self

import numpy as np

from .. import _core
from .._events.events import Events
from .._parts.context import FitContext
from .._parts.layout import Floats, Layout, Slot
from .._parts.parts import check_part
from .._parts.saved import part_data, part_from, unset_part
from .._time.clock import Clock
from ..errors import ParameterError
from ..productivity import Power, Productivity
from .base import Kernel

_ONE_TYPE = Layout((0,))


class Stretched(Kernel):
    """``f(t / s) / s``: the delays of a kernel ``f``, times a function ``s`` of the parent's mark.

    The kernel's parameters are estimated as usual, and are attributes of this one too.

    Args:
        kernel: The density of the delay where ``s`` is 1.
        by: ``s``: one of `hawkery.productivity`, with its parameter given. By default, the mark
            itself.
        mark: The name of the column, unless `by` has it.
    """

    __module__ = "hawkery"
    _kind = "stretched"

    def __init__(self, kernel: Kernel, by: Any = None, *, mark: str | None = None) -> None:
        inner: Kernel = check_part(kernel, Kernel, "hawkery.Exponential()")
        by = Power(1.0, mark=mark) if by is None else by
        if isinstance(inner, Stretched):
            raise ParameterError("the kernel is already stretched; stretch it by one function")
        if parts := inner._restricted_as():
            _core.require("stretching by a mark", parts)
        if not (isinstance(by, Productivity) and by._values):
            raise ParameterError(
                f"by is {repr(by)[:80]}; a stretch is not estimated, so give a function with its "
                "parameter, such as hawkery.productivity.Power(1.0)"
            )
        if by.per != "all":
            raise ParameterError("a stretch cannot differ by the parent's type; leave out per")
        self._by: Productivity = by if mark is None else by._with_mark(mark)
        self._inner, self._values, self._layout = inner, inner._values, inner._layout
        self._per, self._title = inner._per, f"stretched {inner._title}"
        self._advice = inner._advice  # type: ignore[misc]

    @property
    def kernel(self) -> Any:
        """The density of the delay where the stretch is 1."""
        return self._inner._replaced(_values=self._values, _layout=self._layout)

    @property
    def by(self) -> Productivity:
        """The function of the parent's mark that multiplies delays."""
        return self._by

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):
            raise AttributeError(name)
        return getattr(self.kernel, name)

    def __repr__(self) -> str:
        return f"Stretched({self.kernel!r}, by={self._by!r})"

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.kernel, self._by)

    def _stretch_at(self, mark: Any) -> Any:
        if mark is None:
            raise ParameterError("the delays depend on the parent's mark; give mark")
        stretch = self._by(mark)
        if not (np.isfinite(stretch) & (stretch > 0)).all():
            raise ParameterError(f"mark is {repr(mark)[:80]}; the stretch must be positive there")
        return stretch

    def _evaluate(self, function: str, t: Floats, child: Any, parent: Any) -> Any:
        return self.kernel._evaluate(function, t, child, parent)

    def _medians(self, core: _core.Model) -> Floats:
        return self._inner._medians(core)

    def _is_learned(self) -> bool:
        return bool(self.kernel._is_learned())

    def _slots(self) -> list[Slot]:
        return self._inner._slots()

    def _to_core(self, layout: Layout) -> _core.Kernel:
        return _core.stretched_kernel(self.kernel._to_core(layout), self._by._to_core())

    def _marks(self) -> tuple[str | None, ...]:
        return self._by._marks()

    def _with_mark(self, name: str) -> Self:
        return type(self)(self.kernel, self._by._with_mark(name))

    def _in_frame(self, clock: Clock) -> Self:
        return type(self)(self.kernel._in_frame(clock), self._by)

    def _for_events(self, events: Events) -> Self:
        return type(self)(self.kernel._for_events(events), self._by)

    def _after_fit(self, core: _core.Model) -> Self:
        return type(self)(self.kernel._after_fit(core), self._by._after_fit(core))

    def _compared(self) -> dict[str, Any]:
        return {"kernel": self.kernel, "by": self._by}

    def _saved_settings(self) -> dict[str, Any]:
        by = self._by._bound({k: v.reshape(1) for k, v in self._by._values.items()}, _ONE_TYPE)
        kernel = {"kind": self._inner._kind, **self._inner._saved_settings()}
        return {"kernel": kernel, "by": part_data(by, _ONE_TYPE)}

    @classmethod
    def _from_saved_settings(cls, settings: dict[str, Any]) -> Self:
        by = part_from("productivity", settings["by"], _ONE_TYPE)
        return cls(unset_part("kernel", settings["kernel"]), by)

    def _facts(self, fit: FitContext) -> list[tuple[str, str]]:
        formula = self._by._formula(f"{self._by._get(self._by._name):g}").removesuffix(" ** 1")
        return [*self.kernel._facts(fit), ("Stretch", f"delays are multiplied by {formula}")]
