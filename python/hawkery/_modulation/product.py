"""The factors of a modulation, as one part of a model."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any, Self

import numpy as np

from .. import _core
from .._baselines import Product, Scaled
from .._baselines.base import Varying
from .._events.events import Events
from .._events.labels import Label
from .._parts.context import FitContext
from .._parts.layout import Floats, Layout, Slot
from .._parts.parts import KINDS, Part
from .._parts.saved import part_data, restored, unset_part
from .._time.clock import Clock
from ..errors import ParameterError
from .states import States
from .table import Table

Factor = Table | Varying


class Modulation(Part):
    """A product of factors, each a `Table` or the shape of a varying baseline.

    Each factor holds its own values. Their slots here are named after their kinds.
    """

    _role = "modulation"
    _kind = "product"
    _saved: Sequence[Mapping[str, Any]] = ()

    def __init__(self, factors: Sequence[Factor]) -> None:
        self._factors = tuple(factors)

    def _each(self, change: Callable[[Factor], Factor]) -> Self:
        factors = tuple(map(change, self._factors))
        is_same = all(new is old for new, old in zip(factors, self._factors, strict=True))
        return self if is_same else self._replaced(_factors=factors)

    def _shown(self) -> Any:
        """What `Model.modulation` gives."""
        return self._factors[0] if len(self._factors) == 1 else self._factors

    def _members(self) -> Iterator[tuple[Factor, Slot, Slot]]:
        """Each slot of each factor, as the factor has it and as the model has it."""
        width, first, kinds = sum(f._slots()[0].width for f in self._factors), 0, list[str]()
        for factor in self._factors:
            kinds.append(factor._kind)
            rank = kinds.count(factor._kind)
            for own in factor._slots():
                name = "factors" if own.name == "rates" else own.name
                at = own.columns
                moved = at + first if isinstance(at, int) else range(at[0] + first, at.stop + first)
                prefix = factor._kind + (f"_{rank}" if rank > 1 else "")
                yield factor, own, Slot(f"{prefix}_{name}", "modulation", "child", moved, width)
            first += factor._slots()[0].width

    def _slots(self) -> list[Slot]:
        return [slot for _, _, slot in self._members()]

    def _bound(self, values: Mapping[str, Floats], layout: Layout) -> Self:
        slots = iter(self._slots())
        factors = [
            factor._bound({own.name: values[next(slots).name] for own in factor._slots()}, layout)
            for factor in self._factors
        ]
        return self._replaced(_factors=tuple(factors), _layout=layout)

    def _flat(self, source: str, layout: Layout) -> Floats:
        tables = [factor._flat(factor._slots()[0].source, layout) for factor in self._factors]
        return np.hstack([table.reshape(layout.n_types, -1) for table in tables]).ravel()

    def _for_types(self, names: Sequence[Label]) -> Self:
        return self._each(lambda own: own._for_types(names) if isinstance(own, Table) else own)

    def _for_events(self, events: Events) -> Self:
        return self._each(lambda own: own._for_events(events))

    def _in_frame(self, clock: Clock) -> Self:
        return self._each(lambda own: own._in_frame(clock))

    def _for_sequences(self, labels: Sequence[Label]) -> Self:
        return self._each(lambda own: own._for_sequences(labels))

    def _extended_to(self, start: float, end: float) -> Self:
        return self._each(lambda own: own._extended_to(start, end))

    def _warn_of_unseen(self, starts: Floats, ends: Floats) -> None:
        for factor in self._factors:
            factor._warn_of_unseen(starts, ends)

    @property
    def _uses_origin(self) -> bool:
        return any(factor._uses_origin for factor in self._factors)

    @property
    def _sequences(self) -> tuple[Label, ...] | None:
        """The labels of the sequences in the core's order, if a factor differs between them."""
        return next((own._sequences for own in self._factors if own._sequences), None)

    def _with_states(self, states: Sequence[Any]) -> Self:
        """These factors, with other paths for those that are `States`."""
        count = sum(isinstance(factor, States) for factor in self._factors)
        if len(states) != count or not all(isinstance(own, States) for own in states):
            raise ParameterError(
                f"the modulation has {count} observed state(s); give a States(times, values) "
                "for each, in order"
            )
        given = iter(states)
        return self._each(lambda f: f._with_path(next(given)) if isinstance(f, States) else f)

    def _to_core(self, layout: Layout, clock: Clock) -> _core.Modulation:
        product, *others = (
            factor._to_core(layout)
            if isinstance(factor, Table)
            else _core.Modulation.shape(layout.n_types, factor._to_core(layout, clock))
            for factor in self._factors
        )
        for other in others:
            product = product.times(other)
        return product

    def _facts(self, fit: FitContext) -> list[tuple[str, str]]:
        return [("Modulation", f"by {' and '.join(map(title, self._factors))}")]

    def _saved_settings(self) -> dict[str, Any]:
        assert self._layout is not None
        return {"factors": [part_data(factor, self._layout) for factor in self._factors]}

    def _saved_slots(self) -> list[Slot]:
        return []

    @classmethod
    def _from_saved_settings(cls, settings: dict[str, Any]) -> Self:
        if unknown := settings.keys() - {"factors"}:
            raise ParameterError(f"its entry {min(unknown)!r} is unknown; upgrade hawkery")
        if not settings["factors"]:
            raise ParameterError("its modulation has no factor")
        return cls(())._replaced(_saved=settings["factors"])

    def _from_saved_values(self, values: Mapping[str, Floats], layout: Layout) -> Self:
        factors = []
        for settings in map(dict, self._saved):
            saved = settings.pop("parameters")
            role = "factor" if ("factor", settings["kind"]) in KINDS else "baseline"
            factor = _as_factor(unset_part(role, settings))
            factor = factor._for_types(layout.names) if isinstance(factor, Table) else factor
            own = {slot.name: restored(saved[slot.name], slot, layout) for slot in factor._slots()}
            factors.append(factor._bound(own, layout))
        return type(self)(factors)

    def _compared(self) -> dict[str, Any]:
        return {"factors": self._factors}

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self._factors,), {"_layout": self._layout}

    def __repr__(self) -> str:
        return repr(self._factors[0] if len(self._factors) == 1 else list(self._factors))


def title(factor: Factor) -> str:
    """Words for what a factor depends on."""
    shapes = {"covariates": "covariates", "function": "a function of time"}
    if isinstance(factor, Table):
        return factor._title
    return shapes.get(factor._title, f"a {factor._title} shape")


def _as_factor(factor: Any) -> Factor:
    if isinstance(factor, type) and issubclass(factor, Table):
        factor = factor()
    if isinstance(factor, Table | Varying):
        return factor
    if callable(factor) and not isinstance(factor, type):
        return Scaled(factor, 1.0)
    raise ParameterError(
        f"modulation is {repr(factor)[:80]}; give hawkery.LastEvent(), hawkery.States(times, "
        "values), a varying baseline such as hawkery.Periodic('day'), or a list of these"
    )


def as_modulation(given: Any, clock: Clock) -> Modulation | None:
    """A modulation as users give it, in the frame of `clock`."""
    if isinstance(given, Modulation):
        return given._in_frame(clock)
    listed = given if isinstance(given, list | tuple) else [] if given is None else [given]
    if any(isinstance(own, Product) and own.level is not None for own in listed):
        raise ParameterError("a product's level has no place in a modulation; give its factors")
    listed = [f for own in listed for f in (own.factors if isinstance(own, Product) else [own])]
    return Modulation([_as_factor(own) for own in listed])._in_frame(clock) if listed else None
