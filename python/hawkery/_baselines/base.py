"""What all varying baselines share: a frame of time, and their values at any times."""

from typing import TYPE_CHECKING, Any, ClassVar, Self

import numpy as np

from .. import _core
from .._events.labels import as_label, listing
from .._parts.layout import Floats, Layout
from .._parts.parts import Baseline
from .._time.clock import Clock
from ..errors import DataError, ParameterError

if TYPE_CHECKING:
    from .product import Product


class Varying(Baseline):
    """A baseline whose settings are in the frame of `_clock`, once it is part of a model."""

    _uses_origin = True
    _clock: Clock | None = None
    _STATE: ClassVar[tuple[str, ...]] = ("_clock",)
    """The attributes that pickles keep besides the settings and the values."""

    def at(self, times: Any, *, sequence: Any = None) -> Floats:
        """The rate of each type at each time, of shape (len(times), D).

        Args:
            times: Dates, or numbers in the model's unit and from its origin.
            sequence: The label of the sequence, if the baseline depends on it.
        """
        layout, clock = self._layout, self._clock
        if layout is None or clock is None:
            raise ParameterError("this baseline is in no model; use model.baseline.at")
        if sequence is None and self._sequences and len(self._sequences) > 1:
            raise DataError(
                f"give sequence, as the baseline has several: {listing(self._sequences)}"
            )
        at = np.ascontiguousarray(clock.times(times, "times"))
        if not np.isfinite(at).all():
            raise DataError(f"times holds {at[~np.isfinite(at)][0]}; every time must be finite")
        part = self if sequence is None else self._for_sequences([as_label(sequence)])
        part = part._extended_to(at.min(), at.max()) if len(at) else part
        part._warn_of_unseen(at, at)
        rates = _core.baseline_rates(part._to_core(layout, clock), layout.n_types, 0, at)
        return rates.reshape(len(at), layout.n_types)

    def __mul__(self, other: Any) -> "Product":
        """The `Product` of two baselines, or of one and a function of time."""
        from .product import Product

        return Product([self, other])

    def __rmul__(self, other: Any) -> "Product":
        from .product import Product

        return Product([other, self])

    def _in_frame(self, clock: Clock) -> Self:
        old, part = self._clock, self
        if old == clock:
            return self
        if old is not None:
            if old.unit and clock.unit and old.unit != clock.unit:
                raise ParameterError(
                    f"the baseline comes from a model in {old.unit!r}, but is now used in "
                    f"{clock.unit!r}; give unit={old.unit!r}"
                )
            part = self._shifted(old.conversion(clock)[1])
        return part._placed(clock)._replaced(_clock=clock)

    def _placed(self, clock: Clock) -> Self:
        """This baseline with numbers in the frame of `clock` for its dates and durations."""
        return self

    def _shifted(self, shift: float) -> Self:
        """This baseline in a frame in which every time is greater by `shift`."""
        return self

    def _to_core(self, layout: Layout, clock: Clock) -> _core.Baseline:
        values = self._flat("baseline", layout)
        return _core.described_baseline(self._kind, values, **self._settings())

    def _show(self, time: float) -> str:
        return (self._clock or Clock()).show(time)

    def __reduce__(self) -> tuple[Any, ...]:
        return *super().__reduce__(), {name: getattr(self, name) for name in self._STATE}


def windows(events: Any) -> tuple[Floats, Floats]:
    """The start and the end of each sequence."""
    return np.array(events.start, np.float64, ndmin=1), np.array(events.end, np.float64, ndmin=1)
