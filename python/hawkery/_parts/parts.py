"""The parts of a model: immutable sets of settings and named parameters.

A new kernel, baseline, productivity or mark law subclasses its role's base, sets `_kind`, and
gives `_slots`, `_settings` and `_to_core`. Tables, standard errors, starting values, pickling
and saving follow from those. Importing the class registers it for `load`.
"""

from collections.abc import Mapping, Sequence
from typing import Any, ClassVar, Self

import numpy as np

from .. import _core
from .._events.events import Events
from .._events.labels import Label
from .._limits import BYTES_FOR_A_VALUE, ensure_memory
from .._time.clock import Clock
from ..errors import ParameterError
from .context import FitContext
from .layout import SHARINGS, Floats, Layout, Slot, as_numbers, frozen

KINDS: dict[tuple[str, str], type["Part"]] = {}


class Immutable:
    """Public attributes cannot be set or deleted."""

    def __setattr__(self, name: str, value: Any) -> None:
        if not name.startswith("_"):
            self.__delattr__(name)
        object.__setattr__(self, name, value)

    def __delattr__(self, name: str) -> None:
        raise AttributeError(f"a {type(self).__name__} is immutable; make a new one for {name}")


class Part(Immutable):
    """Settings, and parameters of which each is given or left to be estimated."""

    _role: ClassVar[str]
    """The argument of `Model` that takes this part."""
    _kind: ClassVar[str]
    """The name in saved models, which can never change."""
    _advice: ClassVar[Mapping[tuple[str, bool], str]] = {}
    """What to do when a parameter runs to its upper (True) or lower (False) bound."""

    _values: Mapping[str, Floats] = {}
    """The parameters that are set: as given, or by group once there is a `_layout`."""
    _layout: Layout | None = None

    def __init_subclass__(cls) -> None:
        if "_kind" in vars(cls):
            KINDS[cls._role, cls._kind] = cls

    def _slots(self) -> list[Slot]:
        """The parameters that the core holds."""
        return []

    def _settings(self) -> dict[str, Any]:
        """The constructor's arguments that make this part with no parameter set."""
        return {}

    def _saved_settings(self) -> dict[str, Any]:
        """`_settings` as plain data. A part that cannot be saved raises here, with the reason."""
        return self._settings()

    @classmethod
    def _from_saved_settings(cls, settings: dict[str, Any]) -> Self:
        """The inverse of `_saved_settings`."""
        return cls(**settings)

    def _saved_slots(self) -> list[Slot]:
        """The parameters that are saved beside the settings, and not within them."""
        return self._slots()

    def _saved_values(self) -> Mapping[str, Floats]:
        """The parameters as they are saved."""
        return self._values

    def _from_saved_values(self, values: Mapping[str, Floats], layout: Layout) -> Self:
        """The inverse of `_saved_values`."""
        return self._bound(values, layout)

    def _for_events(self, events: Events) -> Self:
        """This part with whatever it takes from the events, before a fit to them."""
        return self

    def _after_fit(self, core: _core.Model) -> Self:
        """This part with the settings that the core took from the events."""
        return self

    def _facts(self, fit: FitContext) -> list[tuple[str, str]]:
        """Lines for the head of a fit's summary, each a label and its text."""
        return []

    def _marks(self) -> tuple[str | None, ...]:
        """The marks that this part reads or draws. None stands for the events' only one."""
        return ()

    def _restricted_as(self) -> tuple[str, ...]:
        """The parts in ``_core.RESTRICTIONS`` that this is, where the core cannot tell."""
        return ()

    def _with_mark(self, name: str) -> Self:
        """This part with `name` for the mark that it does not name."""
        return self

    def _give(self, **values: Any) -> None:
        """For constructors: keep the parameters that are not None."""
        self._values = {k: as_numbers(v, k) for k, v in values.items() if v is not None}

    def _get(self, name: str) -> Any:
        """For properties: a float or a read-only array, or None if left to be estimated."""
        value = self._values.get(name)
        if value is None or self._layout is None:
            return value if value is None or value.ndim else float(value)
        per = next(slot.per for slot in self._slots() if slot.name == name)
        return self._layout.shaped(value, per)

    def _replaced(self, **attributes: Any) -> Self:
        part = object.__new__(type(self))
        vars(part).update(vars(self), **attributes)
        return part

    def _bound(self, values: Mapping[str, Floats], layout: Layout) -> Self:
        """This part with these values, which are by group of `layout`."""
        return self._replaced(_values={k: frozen(v) for k, v in values.items()}, _layout=layout)

    def _flat(self, source: str, layout: Layout) -> Floats:
        """The values of one source in the core's order, with NaN where they are not set."""
        slots = [slot for slot in self._slots() if slot.source == source]
        size = layout.count(slots[0].per) * slots[0].width if slots else 0
        what = f"a {self._role} of {size:,} values"
        ensure_memory(BYTES_FOR_A_VALUE * size, what, "use fewer bins or terms, or share them")
        flat = np.full(size, np.nan)
        for slot in slots:
            if (value := self._values.get(slot.name)) is None:
                continue
            if self._layout is None:
                slot.pick(flat)[...] = layout.spread(value, slot)
            else:
                slot.pick(flat)[...] = layout.take(self._layout, value, slot.per)
        return flat

    def _types(self) -> tuple[Any, ...] | None:
        """The types that the values are for, if they differ by type."""
        for slot in self._slots():
            if slot.per != "all" and (value := self._values.get(slot.name)) is not None:
                if self._layout is not None:
                    return self._layout.names
                if value.ndim == SHARINGS.index(slot.per) + len(slot.tail):
                    return tuple(range(len(value)))
        return None

    def _compared(self) -> dict[str, Any]:
        """All that equal parts have in common."""
        return {**self._settings(), **self._values}

    def __reduce__(self) -> tuple[Any, ...]:
        return _restore, (type(self), self._settings(), dict(self._values), self._layout)

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Part) or type(other) is not type(self):
            return NotImplemented
        mine, theirs = self._compared(), other._compared()
        return mine.keys() == theirs.keys() and all(_equal(mine[k], theirs[k]) for k in mine)

    def __hash__(self) -> int:
        return hash(type(self))

    def __repr__(self) -> str:
        is_large = self._layout is not None and self._layout.n_types > 8
        shown = {
            name: value if is_large and len(value) > 1 else self._get(name)
            for name, value in self._values.items()
        }
        shown |= {k: v for k, v in self._settings().items() if not _equal(v, "all")}
        arguments = (f"{k}={brief(v)}" for k, v in shown.items() if v is not None)
        return f"{type(self).__name__}({', '.join(arguments)})"


def _equal(a: Any, b: Any) -> bool:
    if isinstance(a, np.ndarray) and isinstance(b, np.ndarray):
        return np.array_equal(a.ravel(), b.ravel(), equal_nan=a.dtype.kind == b.dtype.kind == "f")
    return not isinstance(a, np.ndarray) and not isinstance(b, np.ndarray) and bool(a == b)


def _restore(cls: type[Part], settings: Any, values: Any, layout: Layout | None) -> Part:
    values = {name: frozen(value) for name, value in values.items()}
    return cls(**settings)._replaced(_values=values, _layout=layout)


def brief(value: Any) -> str:
    """A value on one line, for a `repr`."""
    if not isinstance(value, np.ndarray):
        return f"{value:.6g}" if isinstance(value, float) else repr(value)
    if value.size > 18:
        return f"<{value.size:,} values>"
    return f"[{', '.join(map(brief, value))}]" if value.ndim else brief(value.item())


class Baseline(Part):
    """The base of baselines. Its slots have the source ``"baseline"`` and are per child."""

    _role = "baseline"
    _uses_origin: ClassVar[bool] = True
    """Whether the events and the baseline must be brought to one origin."""
    _title: ClassVar[str] = "constant"
    _sequences: tuple[Label, ...] | None = None
    """The labels of the sequences in the core's order, if the rate differs between them."""

    def _in_frame(self, clock: Clock) -> Self:
        """This baseline with its times as numbers in the frame of `clock`."""
        return self

    def _for_sequences(self, labels: Sequence[Label]) -> Self:
        """This baseline with these as the core's first sequences."""
        return self

    def _extended_to(self, start: float, end: float) -> Self:
        """This baseline, ready for the times from `start` to `end`."""
        return self

    def _terms(self) -> list[str]:
        """A label for each place on the last axis of its parameters."""
        return []

    def _terms_of(self, name: str) -> list[str]:
        """Those of one parameter."""
        return self._terms()

    def _untabulated(self) -> Self:
        """This baseline without what `_extended_to` adds."""
        return self

    def _is_checked_at_each_use(self) -> bool:
        """Whether `_extended_to` or `_warn_of_unseen` has anything to do."""
        return False

    def _warn_of_unseen(self, starts: Floats, ends: Floats) -> None:
        """Warn if the fit never saw a part of these windows, or of these times if both are one."""

    def _notes(self, fit: FitContext) -> list[str]:
        """Notes for a fit's summary."""
        return []

    def _cautions(self, fit: FitContext) -> list[str]:
        """What a fit should warn of."""
        return []

    def _to_core(self, layout: Layout, clock: Clock) -> _core.Baseline:
        raise NotImplementedError


class Constant(Baseline):
    """A constant rate for each type, which users give and get as an array."""

    _kind = "constant"
    _uses_origin = False
    SLOT = Slot("baseline", "baseline", "child")

    def __init__(self, baseline: Any = None) -> None:
        self._give(baseline=baseline)

    def _slots(self) -> list[Slot]:
        return [self.SLOT]

    def _to_core(self, layout: Layout, clock: Clock) -> _core.Baseline:
        return _core.Baseline.constant(self._flat("baseline", layout))


class Productivity(Part):
    """The base of functions of a parent's mark. Its slots have the source ``"productivity"``."""

    _role = "productivity"

    def _to_core(self, layout: Layout) -> _core.Productivity:
        raise NotImplementedError

    def _by_parent(self) -> list[Self]:
        """The function of each type of parent, or the one that they share."""
        return [self]


class MarkLaw(Part):
    """The base of distributions of marks.

    The likelihood of the times does not involve them, so they have no slots: `_for_events`
    returns the fitted law, and `_settings` holds all that defines it.
    """

    _role = "mark_law"

    def _to_core(self) -> _core.MarkLaw | None:
        """The law that simulations draw from, or None while it is still to be fitted."""
        return None

    def _mean(self, productivity: Productivity) -> float:
        """The mean of `productivity` under this law, which may be infinite."""
        raise NotImplementedError

    def _cautions(self) -> list[str]:
        """What the marks that it was fitted to give reason to doubt."""
        return []

    def _drawn(self, random: np.random.Generator) -> Self:
        """This law with its estimates drawn from their uncertainty; itself if it has none."""
        return self

    def _estimates(self) -> dict[str, tuple[float, float | None]]:
        """Each parameter by name, with its standard error, or None if it was given."""
        return {}


def check_part(part: Any, base: type[Part], example: str) -> Any:
    """`part`, if it can take the role of `base`. A class stands for its default instance."""
    if isinstance(part, type) and issubclass(part, base):
        part = part()
    if not isinstance(part, base):
        raise ParameterError(f"{base._role} is {repr(part)[:80]}; give one such as {example}")
    return part
