"""The time after each event in which smaller ones are missed."""

import math
from collections.abc import Mapping
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import NDArray

from .. import _core
from .._events.events import Events
from .._parts.context import FitContext
from .._parts.layout import Floats, Layout, Slot
from .._parts.marking import column
from .._parts.parts import Part
from .._time.clock import Clock
from ..errors import ParameterError


class BlindTime(Part):
    """A length, and the rate of the exponential mark law, which is estimated with it.

    That rate is estimated if it is NaN, and otherwise is the law's own.
    """

    _role = "blind_time"
    _kind = "after_larger"
    _advice: ClassVar[Mapping[tuple[str, bool], str]] = {
        ("blind_time", False): "The catalogue shows no blind time; leave it out.",
        ("blind_time", True): "The events cannot show it; give its length, or leave it out.",
    }

    def __init__(self, length: float | None = None, rate: float | None = None) -> None:
        given = {"blind_time": length, "mark_rate": rate}
        self._values = {name: np.array(value) for name, value in given.items() if value is not None}

    @classmethod
    def of(cls, length: Any, clock: Clock, law: Any) -> Self:
        """From ``"auto"`` or a length of time. If `law` has no rate, that is estimated."""
        rate = getattr(law, "rate", None) or math.nan
        if isinstance(length, str) and length == "auto":
            return cls(None, rate)
        number = math.nan if isinstance(length, bool) else clock.duration(length, "blind_time")
        if not 0 < number < math.inf:
            raise ParameterError(
                f"blind_time is {length!r}; give 'auto', or a positive length such as '60s'"
            )
        return cls(number, rate)

    @property
    def length(self) -> Any:
        """The blind time, or None if it is to be estimated."""
        return self._get("blind_time")

    def _slots(self) -> list[Slot]:
        names = ("blind_time", "mark_rate")
        return [Slot(name, "blind_time", "all", place, 2) for place, name in enumerate(names)]

    def _added_to(self, template: _core.Template, layout: Layout) -> _core.Template:
        length, rate = self._flat("blind_time", layout)
        return template.with_blind_time(length, "mark_rate" in self._values and math.isnan(rate))

    def _saved_settings(self) -> dict[str, Any]:
        return {"length": self.length}

    @classmethod
    def _from_saved_settings(cls, settings: dict[str, Any]) -> Self:
        return cls(float(settings["length"]))

    def _saved_slots(self) -> list[Slot]:
        return []

    def _from_saved_values(self, values: Mapping[str, Floats], layout: Layout) -> Self:
        return self

    def _facts(self, fit: FitContext) -> list[tuple[str, str]]:
        words = "smaller events are missed so long after each; the parameters are of all events"
        return [("Blind time", f"{self.length:.4g} {fit.unit or ''}".strip() + f": {words}")]

    def __repr__(self) -> str:
        return "'auto'" if self.length is None else f"{self.length:.6g}"


def seen(events: Events, length: float, mark: str, step: float, seed: int) -> NDArray[np.bool_]:
    """Whether each event has no larger one within `length` before it.

    Of two marks that were rounded to one `step`, either is taken at random as the larger.
    """
    marks = column(events, mark)
    marks = marks + step * np.random.default_rng(seed).random(len(marks))
    return _core.seen(events._core, marks, length)
