"""One part of a model as plain data. A kind is known once its module has been imported."""

from collections.abc import Mapping
from typing import Any

from .. import _core
from ..errors import ParameterError
from .layout import Floats, Layout, Slot, frozen
from .parts import KINDS, Part


def groups(layout: Layout) -> _core.Groups:
    """What gives each parameter its shape in a file."""
    return _core.Groups(layout.core, layout.keys is not None)


def stored(values: Floats, slot: Slot, layout: Layout) -> Any:
    """A parameter as it is saved, from its values by group."""
    return groups(layout).shaped(slot.per, values)


def restored(data: Any, slot: Slot, layout: Layout) -> Floats:
    """The inverse of `stored`."""
    values = groups(layout).by_group(slot.name, data, slot.per, slot.tail)
    return frozen(values.reshape(layout.count(slot.per), *slot.tail))


def part_data(part: Part, layout: Layout) -> dict[str, Any]:
    """One part of a model, with its kind, settings and parameters."""
    saved = part._saved_values()
    values = {s.name: stored(saved[s.name], s, layout) for s in part._saved_slots()}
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
        {s.name: restored(values[s.name], s, layout) for s in part._saved_slots()}, layout
    )
