"""What every mark law shares."""

import math
from collections.abc import Mapping
from typing import Any, Self

import numpy as np

from .. import _core
from .._events.events import Events, check_events
from .._parts import parts
from .._parts.context import FitContext
from .._parts.layout import Floats, Layout, as_numbers
from .._parts.marking import UNNAMED, only_mark, scored_column
from ..errors import DataError, ParameterError, warn


class MarkLaw(parts.MarkLaw):
    """The distribution of an event's marks. Use one of its subclasses."""

    __module__ = "hawkery.marks"
    _errors: Mapping[str, float] = {}
    """The standard error of each parameter that the last fit estimated."""
    _doubts: tuple[tuple[str, float | None], ...] = ()
    """What was amiss in the marks of the last fit, as `Doubt`s in plain tuples."""
    _built: _core.MarkLaw | None = None

    @property
    def columns(self) -> tuple[str, ...]:
        """The names of the marks."""
        return tuple(UNNAMED if name is None else name for name in self._marks())

    def fit(self, events: Events) -> Self:
        """This law, with what was left out estimated from the marks inside the windows."""
        law = self._named(events)._for_events(events)
        for message in law._cautions():
            warn(message)
        return law

    def log_likelihood(self, events: Events) -> float:
        """That of the marks inside the windows; NaN for an empirical law, which has no density."""
        names, total = self._named(events)._marks(), 0.0
        for part in events._in_batches():
            columns = [scored_column(part, name) for name in names]
            total += _core.law_log_likelihood(self._to_core(), columns)
            if math.isnan(total):
                break
        return total

    def _named(self, events: Events) -> Self:
        check_events(events)
        names = self._marks()
        return self._with_mark(only_mark(events, names)) if None in names else self

    def _build(self) -> _core.MarkLaw:
        """The core's form. It raises if something is not set."""
        raise NotImplementedError

    def _describe(self) -> str:
        """The law in a few words."""
        raise NotImplementedError

    def _to_core(self) -> _core.MarkLaw:
        if self._built is None:
            self._built = self._build()
        return self._built

    def _mean(self, productivity: parts.Productivity) -> float:
        return self._to_core().mean(productivity._to_core(Layout((0,))))

    def _but(self, **settings: Any) -> Self:
        """A new law with some settings changed."""
        return type(self)(**self._settings() | settings)

    def _refitted(self, events: Events) -> Self:
        """This law with the parameters that were estimated taken from other events."""
        return (
            self._but(**dict.fromkeys(self._errors))._for_events(events) if self._errors else self
        )

    def _drawn(self, random: np.random.Generator) -> Self:
        drawn = {}
        for name, error in self._errors.items():
            # The rate of an exponential sample has a gamma posterior.
            value = self._settings()[name]
            if 0 < error < math.inf and value > 0:
                drawn[name] = random.gamma((value / error) ** 2, error**2 / value) or value
            elif 0 < error < math.inf:
                drawn[name] = random.normal(value, error)
        return self._but(**drawn) if drawn else self

    def _with_mark(self, name: str) -> Self:
        return self._but(mark=name) if None in self._marks() else self

    def _cautions(self) -> list[str]:
        either = "leave those events out if it is a placeholder, and otherwise use marks.Empirical."
        return [
            f"{finding} That biases the mark law: "
            + (either if cut is None else f"keep the marks from {cut:g} up.")
            for finding, cut in self._doubts
        ]

    def _facts(self, fit: FitContext) -> list[tuple[str, str]]:
        return [("Mark law", self._describe())]

    def __reduce__(self) -> tuple[Any, ...]:
        return (*super().__reduce__(), {"_errors": dict(self._errors), "_doubts": self._doubts})


def sample(events: Events, name: str | None) -> Floats:
    """The marks to estimate from."""
    values = scored_column(events, name)
    if not len(values):
        raise DataError(
            "no event is inside the window, apart from any given roots, so the mark law cannot "
            "be estimated; give all its values"
        )
    return values


def unset(name: str) -> ParameterError:
    """The error for a law that is used before it is complete."""
    return ParameterError(f"the mark law's {name} is not set; give it, or fit the law to events")


def check_maximum(maximum: Any) -> float:
    """One number, which may be infinite."""
    value = as_numbers(math.inf if maximum is None else maximum, "maximum")
    if value.ndim:
        raise ParameterError(f"maximum is {repr(maximum)[:80]}; it must be one number")
    return float(value)


def show_range(minimum: float | None, maximum: float) -> str:
    """A range of marks in words."""
    return f"from {minimum:g} {'up' if maximum == math.inf else f'to {maximum:g}'}"
