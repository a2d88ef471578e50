"""Blueprints to and from the JSON of saved models, whose rules are the core's."""

import json
import os
from typing import Any

from .. import _core
from .._events.labels import check_names
from .._parts.layout import Layout
from .._parts.saved import groups, part_data, part_from, restored, stored
from .._time.clock import Clock
from ..errors import ParameterError, ReadError
from .blueprint import BRANCHING, Blueprint


def to_json(blueprint: Blueprint) -> str:
    """The text of the file for a complete blueprint."""
    layout = blueprint.layout
    entries = {
        "type_names": layout.names,
        "clock": blueprint.clock.to_data(),
        "branching": stored(blueprint.branching, BRANCHING, layout),
        **{role: part_data(part, layout) for role, part in blueprint.parts.items()},
    }
    return _core.model_to_json(groups(layout), entries)


def from_json(content: bytes) -> Blueprint:
    """The inverse of `to_json`, for this version of the format and every earlier one."""
    try:
        entries, keys = _core.model_from_json(content.decode())
    except (UnicodeDecodeError, ParameterError):
        entries, keys = _core.model_from_json(_strict(content))
    try:
        layout = Layout(check_names(entries.pop("type_names"), "type_names"), keys)
        return Blueprint(
            layout,
            Clock.from_data(entries.pop("clock")),
            branching=restored(entries.pop("branching"), BRANCHING, layout),
            **{role: part_from(role, data, layout) for role, data in entries.items()},
        )
    except KeyError as error:
        raise ParameterError(f"it lacks the entry {error}") from None
    except (AttributeError, IndexError) as error:
        raise ParameterError(str(error)) from None


class _Bare(str):
    """Infinity or NaN that was written as a number, and now has the format's own spelling."""


def _keeping_labels(entries: dict[str, Any]) -> dict[str, Any]:
    """`entries`, unless that spelling would turn a type's label into text."""
    if isinstance(names := entries.get("type_names"), list) and _Bare in map(type, names):
        raise ParameterError("type_names holds a number that is not finite; use text")
    return entries


def _strict(content: bytes) -> str:
    """Strict JSON from all that Python takes as JSON: UTF-16, and a bare Infinity."""
    try:
        return json.dumps(json.loads(content, parse_constant=_Bare, object_hook=_keeping_labels))
    except ParameterError:
        raise
    except (ValueError, RecursionError) as error:
        raise ParameterError(f"it is not JSON: {error}") from None


def read(path: str | os.PathLike[str]) -> bytes:
    """The content of a saved model."""
    try:
        with open(path, "rb") as file:
            return file.read()
    except OSError as error:
        raise ReadError(f"{os.fspath(path)} cannot be read: {error.strerror}") from error
