"""Baselines that multiply: the hour by the weekday by the season by covariates."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any, Self

import numpy as np

from .. import _core
from .._events.events import Events
from .._events.labels import Label
from .._parts.context import FitContext
from .._parts.layout import Floats, Layout, Slot
from .._parts.parts import Part, brief
from .._parts.saved import unset_part
from .._time.clock import Clock
from ..errors import ParameterError
from .base import Varying
from .covariates import Covariates
from .scaled import Scaled

_LEVEL = Slot("level", "baseline", "child")
_MULTIPLIERS = ("rates", "level", "amplitude", "factor")


def _with_scale(factor: Varying) -> Varying:
    """`factor`, with 1 for a lone scale that is left out, since the level does its work."""
    name = {Covariates: "level", Scaled: "factor"}.get(type(factor))
    if name is None or name in factor._values:
        return factor
    return factor._replaced(_values={**factor._values, name: np.array(1.0)})


class Product(Varying):
    """The baseline of type ``i`` is ``level[i]`` times each of the `factors`.

    Make one with ``*``, as in ``Periodic("day") * Periodic("year") * Covariates(...)``. The
    factors' rates become plain multipliers. A fit holds that of each factor's busiest bin at 1,
    so the others are relative to it, and `level` is the rate in those bins. In tables a
    parameter carries the place of its factor: ``rates_0`` is ``factors[0].rates``.

    Args:
        factors: Baselines that vary. At most one may be `Decaying` or a function.
        level: A number, or one for each type. Left out, it is estimated if any parameter of a
            factor is, and is 1 otherwise.
    """

    __module__ = "hawkery"
    _kind = _title = "product"

    def __init__(self, factors: Iterable[Any], level: Any = None) -> None:
        self._give(level=level)
        found: list[Varying] = []
        for factor in factors if isinstance(factors, Iterable) else [factors]:
            if isinstance(factor, Product):
                found += factor.factors
                self._take_level(factor)
            elif isinstance(factor, Varying):
                found.append(factor)
            elif callable(factor) and not isinstance(factor, type | Part):
                found.append(Scaled(factor, 1.0))
            else:
                raise ParameterError(
                    f"a factor of the baseline is {repr(factor)[:80]}; give one such as "
                    "hawkery.Periodic('day'), or give a number as Product(factors, level=...)"
                )
        if not found:
            raise ParameterError("factors is empty; give at least one baseline that varies")
        labels = {factor._sequences for factor in found} - {None}
        if len(labels) > 1:
            raise ParameterError(
                "the factors have covariates for different sequences, or in different orders; "
                "join them in one Covariates"
            )
        self._hold(found)

    @property
    def factors(self) -> tuple[Any, ...]:
        """The baselines that are multiplied, each with its own parameters."""
        return self._factors

    @property
    def level(self) -> Any:
        """The rate where every factor is 1."""
        return self._get("level")

    def with_values(self, values: Any, **options: Any) -> Self:
        """The same product with other values of its covariates; see `Covariates.with_values`."""
        if (count := sum(isinstance(own, Covariates) for own in self._factors)) != 1:
            raise ParameterError(
                f"{count} of the factors are Covariates, and with_values needs exactly one; "
                "multiply the factors anew, with Product(factors, level)"
            )
        return self._mapped(
            lambda own: own.with_values(values, **options) if isinstance(own, Covariates) else own
        )

    def __repr__(self) -> str:
        level = "" if self.level is None else f", level={brief(self.level)}"
        return f"Product({list(self._factors)!r}{level})"

    def _take_level(self, other: "Product") -> None:
        if "level" in other._values:
            if "level" in self._values:
                raise ParameterError(
                    "two levels are given for one product; multiply the factors of each, as in "
                    "Product([*a.factors, *b.factors], level)"
                )
            self._values, self._layout = {"level": other._values["level"]}, other._layout

    def _hold(self, factors: Sequence[Varying]) -> None:
        self._factors = tuple(factors)
        self._sequences = next((own._sequences for own in factors if own._sequences), None)
        # A multiplier of 0 is an ordinary estimate, and advice of "" makes no caution of it.
        advice: dict[tuple[str, bool], str] = {}
        for k, factor in enumerate(self._factors):
            advice |= {(f"{name}_{k}", False): "" for name in _MULTIPLIERS}
            advice |= {(f"{name}_{k}", up): text for (name, up), text in factor._advice.items()}
        vars(self)["_advice"] = advice

    def _mapped(self, change: Callable[[Any], Varying]) -> Self:
        factors = [change(factor) for factor in self._factors]
        if all(new is old for new, old in zip(factors, self._factors, strict=True)):
            return self
        part = self._replaced()
        part._hold(factors)
        return part

    def _slots(self) -> list[Slot]:
        widths = [factor._slots()[0].width for factor in self._factors]
        width, first = 1 + sum(widths), 1
        slots = [replace(_LEVEL, width=width)]
        for k, factor in enumerate(self._factors):
            for slot in factor._slots():
                at = slot.columns
                at = at + first if isinstance(at, int) else range(at.start + first, at.stop + first)
                slots.append(replace(slot, name=f"{slot.name}_{k}", columns=at, width=width))
            first += widths[k]
        return slots

    def _settings(self) -> dict[str, Any]:
        return {"factors": self._factors}

    def _compared(self) -> dict[str, Any]:
        return {"factors": self._factors, "level": self._values.get("level")}

    def _saved_settings(self) -> dict[str, Any]:
        return {"factors": [{"kind": f._kind, **f._saved_settings()} for f in self._factors]}

    @classmethod
    def _from_saved_settings(cls, settings: dict[str, Any]) -> Self:
        factors = [unset_part("baseline", data) for data in settings.pop("factors")]
        return cls(factors, **settings)

    def _saved_values(self) -> Mapping[str, Floats]:
        named = (
            (f"{name}_{k}", values)
            for k, factor in enumerate(self._factors)
            for name, values in factor._saved_values().items()
        )
        return {"level": self._values["level"], **dict(named)}

    def _from_saved_values(self, values: Mapping[str, Floats], layout: Layout) -> Self:
        return self._sharing_out(values, layout, "_from_saved_values")

    def _bound(self, values: Mapping[str, Floats], layout: Layout) -> Self:
        return self._sharing_out(values, layout, "_bound")

    def _sharing_out(self, values: Mapping[str, Floats], layout: Layout, method: str) -> Self:
        """This product with `values`, of which each factor takes its own through `method`."""
        part = super()._bound({"level": values["level"]}, layout)
        part._hold(
            [
                getattr(own, method)(
                    {s.name: values[f"{s.name}_{k}"] for s in own._slots()}, layout
                )
                for k, own in enumerate(self._factors)
            ]
        )
        return part

    def _flat(self, source: str, layout: Layout) -> Floats:
        own = [_with_scale(factor)._flat(source, layout) for factor in self._factors]
        columns = [values.reshape(layout.n_types, -1) for values in own]
        if (given := self._values.get("level")) is None:
            level = np.full(layout.n_types, np.nan if np.isnan(np.concatenate(own)).any() else 1.0)
        elif self._layout is None:
            level = layout.spread(given, _LEVEL)
        else:
            level = layout.take(self._layout, given, "child")
        return np.column_stack([level, *columns]).ravel()

    def _types(self) -> tuple[Any, ...] | None:
        known = (factor._types() for factor in self._factors)
        return super()._types() or next(filter(None, known), None)

    def _to_core(self, layout: Layout, clock: Clock) -> _core.Baseline:
        levels = self._flat("baseline", layout).reshape(layout.n_types, -1)[:, 0].copy()
        factors = [_with_scale(factor)._to_core(layout, clock) for factor in self._factors]
        return _core.product_baseline(levels, factors)

    def _in_frame(self, clock: Clock) -> Self:
        part = self._mapped(lambda factor: factor._in_frame(clock))
        return part if part._clock == clock else part._replaced(_clock=clock)

    def _for_sequences(self, labels: Sequence[Label]) -> Self:
        return self._mapped(lambda factor: factor._for_sequences(labels))

    def _extended_to(self, start: float, end: float) -> Self:
        return self._mapped(lambda factor: factor._extended_to(start, end))

    def _untabulated(self) -> Self:
        return self._mapped(lambda factor: factor._untabulated())

    def _for_events(self, events: Events) -> Self:
        return self._mapped(lambda factor: factor._for_events(events))

    def _after_fit(self, core: _core.Model) -> Self:
        return self._mapped(lambda factor: factor._after_fit(core))

    def _restricted_as(self) -> tuple[str, ...]:
        return tuple(words for factor in self._factors for words in factor._restricted_as())

    def _is_checked_at_each_use(self) -> bool:
        return any(factor._is_checked_at_each_use() for factor in self._factors)

    def _warn_of_unseen(self, starts: Floats, ends: Floats) -> None:
        for factor in self._factors:
            factor._warn_of_unseen(starts, ends)

    def _terms_of(self, name: str) -> list[str]:
        place = name.rpartition("_")[2]
        return self._factors[int(place)]._terms() if place.isdigit() else []

    def _facts(self, fit: FitContext) -> list[tuple[str, str]]:
        facts = [("Baseline", "level times these factors, each relative to its bin fixed at 1")]
        for k, factor in enumerate(self._factors):
            facts += [(f"Factor {k}", text) for _, text in factor._facts(fit)]
        return facts

    def _cautions(self, fit: FitContext) -> list[str]:
        return [caution for factor in self._factors for caution in factor._cautions(fit)]
