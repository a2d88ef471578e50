"""Factors that are always one of their values."""

import math
from collections.abc import Sequence
from numbers import Real
from typing import Any, ClassVar, Self

from .. import _core
from .._events.labels import Label
from .._parts.layout import Floats, Layout, Slot
from .._parts.parts import Part
from .._time.clock import Clock
from ..errors import ParameterError


class Table(Part):
    """The base of `LastEvent` and `States`. It is placed in time as a varying baseline is."""

    _role = "factor"
    _title: ClassVar[str]
    _uses_origin: ClassVar[bool] = False
    _sequences: tuple[Label, ...] | None = None
    _clock: Clock | None = None
    _shrinkage: float

    @property
    def shrinkage(self) -> float:
        """How strongly a fit pulls the factors towards each other."""
        return self._shrinkage

    def _shrink_by(self, shrinkage: float) -> None:
        if not (isinstance(shrinkage, Real) and 1e-300 < float(shrinkage) < math.inf):
            raise ParameterError(f"shrinkage is {shrinkage!r}; it must be finite and above 0")
        self._shrinkage = float(shrinkage)

    def _terms(self) -> list[str]:
        """A label for each cell."""
        raise NotImplementedError

    def _n_cells(self) -> int:
        raise NotImplementedError

    def _slots(self) -> list[Slot]:
        return [Slot("factors", "modulation", "child", range(self._n_cells()), self._n_cells())]

    def _for_types(self, names: Sequence[Label]) -> Self:
        """This factor in a model with these types."""
        return self

    def _in_frame(self, clock: Clock) -> Self:
        if (old := self._clock) == clock:
            return self
        if old is not None and old.unit and clock.unit and old.unit != clock.unit:
            raise ParameterError(
                f"the modulation comes from a model in {old.unit!r}, but is now used in "
                f"{clock.unit!r}; give unit={old.unit!r}"
            )
        return self._placed(clock)._replaced(_clock=clock)

    def _placed(self, clock: Clock) -> Self:
        """This factor with its times as numbers in the frame of `clock`."""
        raise NotImplementedError

    def _for_sequences(self, labels: Sequence[Label]) -> Self:
        return self

    def _extended_to(self, start: float, end: float) -> Self:
        return self

    def _warn_of_unseen(self, starts: Floats, ends: Floats) -> None:
        """Warn if these windows reach beyond what is known."""

    def _core_settings(self) -> dict[str, Any]:
        return self._saved_settings()

    def _to_core(self, layout: Layout) -> _core.Modulation:
        settings, values = self._core_settings(), self._flat("modulation", layout)
        return _core.Modulation(self._kind, layout.n_types, values, **settings)

    def __reduce__(self) -> tuple[Any, ...]:
        return object.__new__, (type(self),), vars(self)
