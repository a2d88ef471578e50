"""One part of a model as plain data. A kind is known once its module has been imported."""

from collections.abc import Mapping
from typing import Any

from ..errors import ParameterError
from .layout import Floats, Layout, Slot, as_numbers, frozen
from .parts import KINDS, Part


def stored(values: Floats, slot: Slot, layout: Layout) -> Any:
    """A parameter in its usual shape, except that a masked model's run over its edges."""
    by_edge = slot.per == "pair" and layout.keys is not None
    return values if by_edge else layout.shaped(values, slot.per)


def restored(data: Any, slot: Slot, layout: Layout) -> Floats:
    values = as_numbers(data, slot.name)
    if slot.per == "pair" and layout.keys is not None:
        return values.reshape(layout.count("pair"), *slot.tail)
    return frozen(layout.spread(values, slot))


def part_data(part: Part, layout: Layout) -> dict[str, Any]:
    """One part of a model, with its kind, settings and parameters."""
    saved = part._saved_values()
    values = {s.name: stored(saved[s.name], s, layout) for s in part._slots()}
    return {"kind": part._kind, **part._saved_settings(), "parameters": values}


def unset_part(role: str, data: Mapping[str, Any]) -> Any:
    """The part of a kind and settings, with no parameter set."""
    settings = dict(data)
    kind = settings.pop("kind")
    if (role, kind) not in KINDS:
        raise ParameterError(f"the {role} {kind!r} is unknown; a newer hawkery may have it")
    return KINDS[role, kind]._from_saved_settings(settings)


def part_from(role: str, data: Mapping[str, Any], layout: Layout) -> Any:
    """The inverse of `part_data`."""
    settings = dict(data)
    values = settings.pop("parameters")
    part = unset_part(role, settings)
    return part._from_saved_values(
        {s.name: restored(values[s.name], s, layout) for s in part._slots()}, layout
    )
