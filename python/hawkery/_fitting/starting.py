"""Starting values, from a model or from a mapping by name."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from .. import _core
from .._events.labels import listing
from .._model.model import Model
from .._parts.layout import SHARINGS, Floats, Slot, as_numbers
from .._spec.blueprint import SOURCES, Blueprint
from ..errors import ParameterError
from .result import Fit


def starting_template(init: Any, blueprint: Blueprint, template: _core.Template) -> _core.Template:
    """`template` with the starting values in `init`, and NaN for the rest of what is estimated."""
    init = init.model if isinstance(init, Fit) else init
    if isinstance(init, Model):
        starts = _from_model(init, blueprint)
    elif isinstance(init, Mapping):
        starts = _from_mapping(init, blueprint)
    else:
        raise ParameterError(
            f"init is a {type(init).__name__}; give a Model, or a mapping by name "
            "such as {'decay': 2.0}"
        )
    values = {source: template.values(source) for source in SOURCES}
    for slot, start in starts.items():
        given = slot.pick(values[slot.source])
        np.copyto(given, start, where=np.isnan(given))
    try:
        return template.with_values(**values)
    except ParameterError as error:
        raise ParameterError(f"in init, {error}") from None


def _from_mapping(init: Mapping[Any, Any], blueprint: Blueprint) -> dict[Slot, Floats]:
    slots = blueprint.slots
    if unknown := [name for name in init if name not in slots]:
        raise ParameterError(
            f"init names {listing(unknown)}, but the parameters are {listing(slots)}"
        )
    starts = {}
    for name, value in init.items():
        if isinstance(value, float | np.ndarray):
            value = as_numbers(value, f"in init, {name}")
        starts[slots[name]] = blueprint.layout.spread(value, slots[name])
    return starts


def _from_model(model: Model, blueprint: Blueprint) -> dict[Slot, Floats]:
    """The values of each part that is of the same kind, and shared at least as widely."""
    units = (model.unit, blueprint.clock.unit)
    if all(units) and units[0] != units[1]:
        raise ParameterError(
            f"init is a model in {units[0]!r}, but the events are in {units[1]!r}; "
            f"read them with unit={units[0]!r}"
        )
    layout, old = blueprint.layout, model._blueprint
    source = old.layout
    if model._is_unlabelled() and model.n_types == layout.n_types:
        source = type(layout)(layout.names, source.keys)
    starts = {}
    for name, slot in blueprint.slots.items():
        known = old.slots.get(name)
        if known is None or (known.source, known.tail) != (slot.source, slot.tail):
            continue
        if type(old.owner(known)) is not type(blueprint.owner(slot)):
            continue
        if SHARINGS.index(known.per) > SHARINGS.index(slot.per):
            continue
        values = layout.take(source, known.pick(model._core.values(known.source)), known.per)
        by_child = (known.per, slot.per) == ("child", "pair")
        starts[slot] = values[layout.pairs[0]] if by_child else values
    return starts
